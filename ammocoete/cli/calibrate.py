"""`ammocoete calibrate`."""

from pathlib import Path
from typing import Annotated

from ammocoete.cli import options as o
from ammocoete.cli.ensembles import open_scenario
from ammocoete.cli.results import results
from ammocoete.cli.river import Biology
from ammocoete.cli.terminal import Out, progress, say


def calibrate(
    file: o.ScenarioArgument,
    out: Out = Path("results/calibrate"),
    observations: Annotated[
        Path | None, o.option("--observations", "FILE", "The observations, in place of the file's.")
    ] = None,
    fit: Annotated[
        list[str] | None,
        o.option(
            "--fit",
            "NAME[=LOW,HIGH]",
            "A parameter to fit, in place of the file's. Can be repeated.",
        ),
    ] = None,
    biology: Biology = None,
    column: o.Columns = None,
    sheet: o.Sheet = None,
    figures: o.Figures = o.FigureFormat.png,
    workbook: o.Workbook = False,
) -> None:
    """Fit parameters to field observations, and write a scenario."""
    from ammocoete.scenarios.studies import calibration
    from ammocoete.scenarios.studies.observations import COLUMNS
    from ammocoete.viz.results.studies import CALIBRATION_FILES

    scenario = open_scenario(file, biology)
    names = [item.partition("=")[0].strip() for item in fit or []]
    ranges = o.pairs([item for item in fit or [] if "=" in item], "--fit")
    expected = ["calibrated.toml", *(f"{name}.csv" for name in CALIBRATION_FILES)]
    with results("calibrate", out, expected, figures, column, workbook) as files:
        source = observations or scenario.calibrate.get("observations")
        seen = files.read(Path(source), COLUMNS, sheet) if source else None
        with progress("Fitting", None) as advance:
            fitted = calibration.calibrate(
                scenario, seen, fit=names, ranges=ranges, progress=advance
            )
        files.add(fitted)
    say(f"Next: ammocoete run --scenario {out / 'calibrated.toml'}")
