"""A step of the app on Bronte, beside one of Mesa's Schelling example: python -m benchmarks.app

Each is timed in Chromium, from the click on Step until new pictures have been decoded.
"""

from __future__ import annotations

import statistics
from typing import Any

from benchmarks.measure import Report
from tests.browser import choose, open_browser, open_page, serving

STEPS = 8
SCHELLING = "from ammocoete.viz.app.server import *; serve('mesa.examples.basic.schelling.app', listen(0), print)"
TIME_A_STEP = """async () => {
  const pictures = () => [...document.querySelectorAll("img")].filter(image => image.width > 200);
  const before = new Set(pictures().map(image => image.src)), start = performance.now();
  [...document.querySelectorAll("button")].find(button => button.innerText === "STEP").click();
  while (pictures().filter(image => !before.has(image.src)).length < 2) await new Promise(r => setTimeout(r, 2));
  await Promise.all(pictures().map(image => image.decode()));
  return (performance.now() - start) / 1000;
}"""


def time_a_step(page: Any) -> float:
    page.bring_to_front()
    page.wait_for_timeout(1000)
    return page.evaluate(TIME_A_STEP)


def main() -> None:
    report = Report()
    with (
        serving("-m", "ammocoete", "app", "--no-open", "--port", 0) as ours,
        serving("-c", SCHELLING) as theirs,
        open_browser() as browser,
    ):
        bronte, schelling = (open_page(browser, address)[0] for address in (ours, theirs))
        choose(bronte, "stream", "Bronte")
        bronte.get_by_text("Bronte, year 0").wait_for()
        schelling.get_by_text("Happy agents").wait_for()
        times = [(time_a_step(bronte), time_a_step(schelling)) for _ in range(STEPS)]
    app, example = (statistics.median(column) for column in zip(*times, strict=True))
    report.line("The app on Bronte: seconds a step", app)
    report.line("Schelling: seconds a step", example)
    report.line("The app over Schelling", app / example, most=2)
    report.finish()


if __name__ == "__main__":
    main()
