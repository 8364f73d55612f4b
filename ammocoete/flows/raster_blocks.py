"""Cutting a raster into windows, so that memory does not grow with its length or its width."""

from collections.abc import Iterator
from typing import Any

from rasterio.windows import Window

TILE = 256  # cells across a tile of the GeoTIFF that is written
_CELLS_AT_A_TIME = 500_000


def is_read_in_rows(grid: Any) -> bool:
    """Return whether an open raster is stored as whole rows, and is too wide to take a row of tiles.

    Reading it by tiles would unpack each row many times over.
    """
    _, block_width = grid.block_shapes[0]
    return block_width >= grid.width > max(_CELLS_AT_A_TIME // TILE, TILE)


def windows_of(grid: Any) -> Iterator[Window]:
    """Yield the windows of an open raster, from the top left. Each is of whole tiles, or whole rows."""
    if is_read_in_rows(grid):
        columns = grid.width
        rows = max(_CELLS_AT_A_TIME // columns, 1)
    else:
        columns = min(TILE * max(_CELLS_AT_A_TIME // TILE**2, 1), grid.width)
        rows = TILE * max(_CELLS_AT_A_TIME // (columns * TILE), 1)
    for top in range(0, grid.height, rows):
        for left in range(0, grid.width, columns):
            yield Window(left, top, min(columns, grid.width - left), min(rows, grid.height - top))
