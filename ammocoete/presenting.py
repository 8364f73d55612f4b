"""What every result can do in a notebook: show itself, plot itself and save itself.

The work is done in `viz.results`, which is found only when it is called for. That is the one place
where a lower part reaches a higher one, so the science still loads without any drawing code.
"""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from types import MappingProxyType, ModuleType
from typing import Any


def presenter() -> ModuleType:
    return import_module("ammocoete.viz.results")


class Presentable:
    # An estimator's arguments, and what its tables say of themselves. See `records.results`.
    _asked: Mapping[str, Any] = MappingProxyType({})
    _caveats: tuple[str, ...] = ()

    def plot(self, name: str | None = None) -> Any:
        """Draw one of the figures that `save` writes. It shows in a notebook, or by `plt.show()`.

        Args:
            name: The figure's file name, without its ending. With none, the main figure.

        Returns:
            The Matplotlib figure.
        """
        return presenter().plot(self, name)

    def save(self, folder: str | PathLike[str], *, figures: str = "png") -> None:
        """Write the tables, figures and report that the command would. No file of yours is replaced.

        Args:
            folder: Where to write them. It is made if need be.
            figures: Their format: `png`, `pdf` or `svg`. With `none` there is no report either.
        """
        presenter().save(self, folder, figures)

    def _repr_html_(self) -> str:
        return presenter().html(self)
