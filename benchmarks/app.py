"""The app and the report in Chromium: python -m benchmarks.app [RIVER]

A step is timed from the click until the new pictures are decoded and the map is painted, beside one
of Mesa's Schelling example. RIVER is by default the synthetic river. The docs' figure is for the Yahara.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from benchmarks.measure import Report
from benchmarks.networks import generate_layer
from tests.browser import choose, open_browser, open_page, press, serving, view_of

STEPS, SEGMENTS = 9, 20_000
SETTLING_MS = 10_000  # for Schelling's first pictures
SCHELLING = (
    "from ammocoete.app.server import *; from mesa.examples.basic.schelling import app; "
    "serve(app, listen(0), print)"
)
TIME_A_STEP = """async (wanted) => {
  const pictures = () => [...document.querySelectorAll("img")].filter(image => image.width > 200);
  const before = new Set(pictures().map(image => image.src)), start = performance.now();
  [...document.querySelectorAll("button")].find(button => button.innerText === "STEP").click();
  while (pictures().filter(image => !before.has(image.src)).length < wanted) {
    if (performance.now() - start > 30000) throw new Error("The step was not drawn.");
    await new Promise(r => setTimeout(r, 2));
  }
  await Promise.all(pictures().map(image => image.decode()));
  for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""


def time_a_step(page: Any, pictures: int) -> float:
    page.bring_to_front()
    page.wait_for_timeout(1000)
    return page.evaluate(TIME_A_STEP, pictures)


def median_steps(browser: Any, app: Any) -> tuple[float, float]:
    """Return the seconds of a step of the app, and of Schelling, which take turns.

    Schelling is started anew, since it stops once its agents are happy, and its Reset goes on
    redrawing for a time.
    """
    with serving("-c", SCHELLING) as address:
        schelling, _ = open_page(browser, address)
        schelling.get_by_text("Happy agents").wait_for()
        schelling.wait_for_timeout(SETTLING_MS)
        times = [(time_a_step(app, 1), time_a_step(schelling, 2)) for _ in range(STEPS)]
        # Both must be up to date, or an old redraw was timed as a step.
        assert app.locator("#year").inner_text() == f"year {STEPS}"
        assert schelling.get_by_text(f"Step: {STEPS}").is_visible()
        schelling.close()
    own, example = zip(*times, strict=True)
    return statistics.median(own), statistics.median(example)


def steps(report: Report, browser: Any, river: str) -> None:
    words = ["app", river, "--biology", "field", "--no-open", "--port", 0]
    with serving("-m", "ammocoete", *words) as address:
        app, _ = open_page(browser, address)
        press(app, "Year by year")
        for biology in ("field", "thesis"):
            choose(app, "biology", biology)
            app.get_by_text(f"{biology.title()} biology").wait_for()
            own, example = median_steps(browser, app)
            report.line(f"The app, {biology} biology: seconds a step", own)
            report.line("  over a step of Schelling", own / example, most=1)


def large_report(report: Report, browser: Any, folder: Path) -> None:
    """Of a generated river whose every line wiggles through 40 points."""
    generate_layer(path := folder / "river.gpkg", SEGMENTS, linked=True)
    river = geopandas.read_file(path)
    lines, rng = shapely.segmentize(river.geometry.to_numpy(), 12.5), np.random.default_rng(1)
    river.geometry = shapely.transform(
        lines, lambda xy: xy + (xy % 500).any(1)[:, None] * rng.normal(0, 15, xy.shape)
    )
    river.to_file(path)
    words = ["run", path, "--biology", "field", "--engine", "cohort", "--out", folder / "run"]
    subprocess.run([sys.executable, "-m", "ammocoete", *words], check=True, capture_output=True)
    page_file = folder / "run" / "report.html"
    report.line(f"The report of {SEGMENTS:,} segments: MB", page_file.stat().st_size / 1e6, most=25)
    start = time.perf_counter()
    page, troubles = open_page(browser, page_file.as_uri())
    whole_m = view_of(page)[4]
    press(page, "Zoom in")
    report.line("  seconds to open it and zoom", time.perf_counter() - start)
    report.line("  faults in doing so", len(troubles) + (view_of(page)[4] >= whole_m), most=0)


def main() -> None:
    report = Report()
    with open_browser() as browser, tempfile.TemporaryDirectory() as folder:
        steps(report, browser, sys.argv[1] if sys.argv[1:] else "synthetic")
        large_report(report, browser, Path(folder))
    report.finish()


if __name__ == "__main__":
    main()
