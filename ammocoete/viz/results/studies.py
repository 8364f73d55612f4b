"""What the studies of a scenario have to give."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.io.output import write_text
from ammocoete.scenarios.definition.files import in_full, scenario_text, with_streams_saved
from ammocoete.scenarios.definition.scenario import Case, case_name
from ammocoete.scenarios.studies.calibration import Calibration
from ammocoete.scenarios.studies.comparison import Comparison
from ammocoete.scenarios.studies.difference import cases_to_map, difference, first_replicate
from ammocoete.scenarios.virtual_survey.trials import SurveyTrial
from ammocoete.viz.calibration import observed_against_predicted
from ammocoete.viz.ensembles import sensitivity_indices
from ammocoete.viz.gallery import caption_for, comparison_figures
from ammocoete.viz.headlines import headlines, key_to_headlines
from ammocoete.viz.maps import difference_map
from ammocoete.viz.report import comparison_report
from ammocoete.viz.results.output import Output
from ammocoete.viz.survey_trials import design_figure

COMPARISON_FILES = {"runs": "runs", "summary": "comparison", "ranks": "ranks", "years": "years"}
CALIBRATION_FILES = ("estimates", "predictions", "streams")


def comparison(made: Comparison, output: Output, mapped: list[Case] | None = None) -> None:
    """The difference between the two `mapped` cases is mapped: by default, the first two."""
    scenario = made.scenario
    for table, name in (
        COMPARISON_FILES | ({"failures": "failures"} if made.failed else {})
    ).items():
        output.write(name, made.parts[table])
    output.notes += made.notes
    output.scenario = in_full(scenario)
    cases = cases_to_map(scenario, None) if mapped is None else mapped
    named = {case_name(case): case for case in (next(scenario.cases()), *cases)}

    @cache
    def segments(name: str) -> pd.DataFrame:
        return first_replicate(scenario, named[name])

    @cache
    def change() -> pd.DataFrame:
        return difference(*(segments(case_name(case)) for case in cases))

    class Change:  # it takes two runs, so it is made only if it is written
        def __iter__(self) -> Iterator[pd.DataFrame]:
            yield change()

    def draw_change() -> dict[str, Figure]:
        caveats = caption_for(change().reindex(columns=["stream", "caveat"]))
        caption = f"The first replicate of each. Grey is no change. {caveats}"
        title = "From {} to {}".format(*map(case_name, cases))
        return {"difference_map": difference_map(change(), title, caption)}

    def report(images: Mapping[str, bytes]) -> str:
        baseline = None if made.failed else segments(next(iter(named)))
        return comparison_report(made, baseline, images, output.notes)

    output.drawings.append(lambda: comparison_figures(made))
    if len(cases) == 2 and not made.failed:
        output.write("difference", Change())
        output.drawings.append(draw_change)
    output.report = report
    for title, table in headlines(made).items():
        output.show(table, None, title, notes=False)
    output.say(key_to_headlines(made))


def sensitivity(table: pd.DataFrame, output: Output) -> None:
    output.write("sensitivity", table)
    output.draw("sensitivity", sensitivity_indices, table, caption=caption_for(table))
    output.notes += table.attrs["notes"]
    output.has_report = False
    index = "total" if "total" in table else "mu_star"
    title = "Sobol's total index" if "total" in table else "Morris's mean absolute effect"
    wide = table.pivot_table(index, ["stream", "parameter"], "measure", sort=False).reset_index()
    output.show(wide, None, title)


def calibration(fitted: Calibration, output: Output) -> None:
    def write_scenario(folder: Path, home: Path) -> None:
        comments = "".join(f"# Warning: {' '.join(text.split())}.\n" for text in fitted.warnings)
        scenario = with_streams_saved(fitted.scenario, folder, home)
        write_text(comments + scenario_text(scenario, home), folder / "calibrated.toml")

    for name in CALIBRATION_FILES:
        output.write(name, getattr(fitted, name))
    output.notes += [*fitted.warnings, *fitted.notes]
    output.writers.append(write_scenario)
    caveats = [(s.name, s.caveat) for s in fitted.scenario.loaded.values()]
    caption = caption_for(pd.DataFrame(caveats, columns=["stream", "caveat"]))
    output.draw("calibration", observed_against_predicted, fitted.predictions, caption=caption)

    headings = {n: n.title() for n in ("parameter", "estimate", "lower", "upper", "start")}
    output.show(fitted.estimates, headings, "Fitted on the cohort engine, with 95% intervals")
    headings = {n: n.removesuffix("_error").replace("_", " ").capitalize() for n in fitted.streams}
    title = "Root mean square error, in standard errors (about 1 is a good fit)"
    output.show(fitted.streams, headings, title)


def survey_trial(trial: SurveyTrial, output: Output) -> None:
    output.write("simulate", trial.designs)
    output.draw("simulate", design_figure, trial.designs, caption=caption_for(trial.designs))
    output.add_caveat("These surveys are simulated: none of their numbers is a measurement")
    output.notes += trial.notes
    for name, table in trial.sheets.items():
        output.write(name, table)
    larvae = trial.designs[trial.designs["measure"] == "larvae"]
    percent = {"bias": "Bias %", "cv": "CV %", "coverage": "Coverage %"}
    shown = larvae.assign(**{name: (100 * larvae[name]).round(1) for name in percent})
    names = ("stream", "sites", "plots", "catchability", "estimator", "truth", "surveys")
    headings = {name: name.title() for name in names} | percent
    output.show(shown, headings, "Estimates of larvae, against the truth")
