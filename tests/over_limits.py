"""A command that is just over each limit that the manual states, with the made-up files that they need."""

import zipfile
from pathlib import Path

import numpy as np

# By name: the command, and words that its refusal must have.
OVER = {
    "rows": ("flow cells.csv", "over the limit of 5,000,000 rows"),
    "rows of a survey": ("survey removal cells.csv", "over the limit of 5,000,000 rows"),
    "rows of sites": ("barriers --sites cells.csv --budget 1", "over the limit of 5,000,000 rows"),
    "rows of surveys": ("forecast salem --observations cells.csv", "limit of 5,000,000 rows"),
    "rows of treatments": ("lake --treatments cells.csv", "over the limit of 5,000,000 rows"),
    "bytes": ("run huge.csv", "over the limit of 1,073,741,824 bytes"),
    "segments in a table": ("forecast long.csv", "2,000,001 segments is over the limit"),
    "segments in a layer": ("habitat long.parquet", "2,000,001 segments is over the limit"),
    "segments by cutting": ("run synthetic --max-length 0.001", "over the limit of 2,000,000"),
    "cells of a sheet": ("run wide.xlsx", "The limit is 30,000,000"),
    "unpacked workbook": ("run packed.xlsx", "over the limit of 1,073,741,824 bytes"),
    "unpacked zip": ("run packed.zip", "over the limit of 21,474,836,480 bytes"),
    "years of a run": ("run --years 1001", "1000"),
    "years of a forecast": ("forecast --years 1001", "1000"),
    "years of a lake": ("lake --years 1001", "1000"),
    "hatch": ("run --hatch 2e12", "1000000000000"),
    "replicates": ("compare plans.toml --replicates 500001", "Use fewer replicates"),
    "swept values": ("compare sweep.toml", "or swept values"),
    "samples": ("sensitivity plans.toml --samples 999999 --vary hatch=1,9", "Use fewer samples"),
    "draws of a forecast": ("forecast salem --draws 1000001", "1,000,001 draws is over the limit"),
    "draws of four streams": ("forecast --draws 250001", "at most 250,000 draws, or fewer streams"),
    "draws of variants": ("compare plans.toml --draws 500001", "at most 500,000 draws"),
    "draws of barriers": ("barriers --budget 1 --draws 1000001", "1,000,001 draws is over"),
    "draws of a lake": ("lake --draws 1000001", "draws, or fewer budgets or policies"),
    "values of a forecast": ("forecast synthetic --draws 999999", "Draws × years × segments"),
    "values of variants": ("compare plans.toml --draws 499999", "Draws × years × segments"),
    "values of barriers": ("barriers --budget 1 --draws 999999", "Draws × years × segments"),
    "budgets": (f"barriers --budget {','.join(map(str, range(101)))}", "at most 100"),
    "draws of a survey": ("survey estr --draws 100001", "from 100 to 100,000"),
    "sites to allocate": ("survey allocate --sites 100001", "from 1 to 100,000"),
    "plots to simulate": ("survey simulate --sites 10001", "20,000 plots in a survey"),
    "passes": ("survey removal passes.csv", "100"),
}


def write_files(folder):
    """Write the files that the commands name. They take about 100 MB."""
    header = "cell,discharge_m3s,area_m2,depth_m,velocity_ms\n"
    (folder / "cells.csv").write_text(header + "1,1,1,1,1\n" * 5_000_001)
    (folder / "long.csv").write_text("length_m,width_m\r\n" + "10,2\r\n" * 2_000_001, newline="")
    with (folder / "huge.csv").open("wb") as file:
        file.truncate((1 << 30) + 1)
    (folder / "passes.csv").write_text(
        "site,pass,catch\n" + "".join(f"a,{n},1\n" for n in range(1, 102))
    )
    (folder / "plans.toml").write_text(
        'streams = "example:synthetic"\n[parameters]\nbiology = "field"\nyears = 20\n'
        "[variants.none]\n[variants.treated]\ntreat_every = 4\n"
    )
    values = list(range(1, 1002))
    (folder / "sweep.toml").write_text(
        f'streams = "example:salem"\n[sweep]\nhatch = {values}\nmax_agents = {values}\n'
    )
    _write_layer(folder / "long.parquet", 2_000_001)
    _write_workbook(folder / "wide.xlsx", rows=30_001, last_column="ALL")  # the 1,000th
    _write_claiming(folder / "packed.xlsx", (1 << 30) + 1)
    _write_claiming(folder / "packed.zip", (20 << 30) + 1)


def _write_layer(path, count):
    import geopandas
    import pyarrow.parquet
    import shapely

    line = shapely.LineString([(0, 0), (0, 10)])
    geopandas.GeoDataFrame(geometry=[line], crs="EPSG:26917").to_parquet(path)
    one = pyarrow.parquet.read_table(path)
    pyarrow.parquet.write_table(one.take(np.zeros(count, int)), path)


def _write_workbook(path, rows, last_column):
    """Write a workbook with a number at each end of every row."""
    cells = '<row r="{0}"><c r="A{0}"><v>1</v></c><c r="{1}{0}"><v>1</v></c></row>'
    sheet = "".join(cells.format(row, last_column) for row in range(1, rows + 1))
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("xl/workbook.xml", '<w xmlns:r="r"><sheet name="a" r:id="1"/></w>')
        book.writestr("xl/_rels/workbook.xml.rels", '<r><l Id="1" Target="a.xml"/></r>')
        book.writestr("xl/a.xml", f"<sheetData>{sheet}</sheetData>")


def _write_claiming(path: Path, size):
    """Write a zip whose list of contents gives this size."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("river.gpkg", "")
        archive.filelist[0].file_size = size
