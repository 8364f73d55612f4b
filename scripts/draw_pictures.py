"""Redraw the manual's pictures from its examples, and show the tutorial's output.

    python -m scripts.draw_pictures

It needs Chromium. The picture of QGIS is drawn by `draw_in_qgis.py`.
"""

import contextlib
import shlex
import tempfile
from pathlib import Path

from PIL import Image

from tests.browser import open_browser, open_page, press, serving, type_in, wait_for_plans
from tests.manual import TUTORIAL, follow_tutorial, printed_by

FOLDER = TUTORIAL.parent / "pictures"
# By picture, the folder of the tutorial's that has it.
OF_THE_TUTORIAL = {"forecast": "today", "map": "today", "map_2": "best", "differences": "plans"}
RECORDS = "--treatments work/treatments.csv --observations work/surveys.csv"
# By picture, a command and the figure of it.
OF_COMMANDS = {
    "your-river": ("habitat work/channel.csv", "substrate"),
    "river-layers": ("habitat synthetic", "map"),
    "barriers": ("forecast synthetic --set barriers.33=0", "map"),
    "choosing-barriers": (
        "barriers synthetic --sites work/templates/sites.csv --budget 0,200000,500000,1000000",
        "trade_offs",
    ),
    "records": (f"forecast work/channel.csv {RECORDS}", "forecast"),
    "scenarios": ("compare work/plans.toml --draws 200", "transformers"),
    "calibration": ("calibrate work/scenario.toml", "calibration"),
    "lake": ("lake", "budget"),
    "flow": ("flow", "flow"),
    "surveys": ("survey estr", "estr"),
    "field-sheets": ("survey removal", "removal"),
    "adults": ("adults status", "status_huron"),
    "python": ("run salem --treat-years 10", "abundance"),
    "your-biology": ("run salem --set base_mortality=0.3", "abundance"),
}


def keep(source: Path | str, name: str) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((1366, 900))
    # The default method would lose the colour of a small mark in a key.
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(FOLDER / f"{name}.png", optimize=True)


def draw_pages() -> None:
    """Draw the first screen of the tutorial's report, and of the app with two plans."""
    with open_browser() as browser:
        page, _ = open_page(browser, Path("work/today/report.html").resolve().as_uri(), (1040, 768))
        page.locator("#map[data-colour]").wait_for()
        page.screenshot(path="screen.png")
        keep("screen.png", "report")
        with serving("-m", "ammocoete", "app", "--no-open", "--port", 0) as address:
            page, _ = open_page(browser, address)
            wait_for_plans(page)
            type_in(page, "plan-name", "Lampricide")
            type_in(page, "treat-years", "4 every 4")
            type_in(page, "budget", "2")
            type_in(page, "cut-off", "24")
            press(page, "Find, and add as a plan")
            wait_for_plans(page, "Best 2 barriers")
            page.wait_for_timeout(1000)
            page.screenshot(path="screen.png")
            keep("screen.png", "app")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(*follow_tutorial(), sep="\n")
        for name, results in OF_THE_TUTORIAL.items():
            keep(f"work/{results}/{name}.png", name)
        for name, (command, figure) in OF_COMMANDS.items():
            printed_by(["ammocoete", *shlex.split(command), "--out", name])
            keep(f"{name}/{figure}.png", name)
        draw_pages()
