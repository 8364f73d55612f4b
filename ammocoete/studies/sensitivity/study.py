"""`sensitivity`: which parameters drive the results, by Morris's or Sobol's method."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing, require_extra
from ammocoete.core.limits import MAX_RUNS
from ammocoete.core.notes import Note, merge_notes
from ammocoete.core.options import spread
from ammocoete.core.settings import Listed, Settings, setting
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.scenarios.ensemble import Ensemble, Execution
from ammocoete.scenarios.files import as_scenario
from ammocoete.scenarios.scenario import Case, Scenario
from ammocoete.scenarios.specs import check_ranges, run_specs
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.stream_setup import set_up_stream
from ammocoete.studies.compare.tables import MEASURES, RANKED

_DEFAULT_PARAMETERS = (
    *("base_mortality", "crowding_mortality", "mortality_half_density"),
    *("growth_intercept_mm", "growth_slope", "growth_half_density", "transformation_half_mm"),
    "downstream_share",
    *("yearlings_per_m2", "first_year_survival", "larval_survival", "growth_mm_day"),
    *("stunting_power", "metamorphosis_length_mm", "hatchling_drift_m"),
)
_DEFAULT_SPREAD = 0.25
# SALib's names for each method's indices, and ours.
_INDICES = {
    "morris": {
        "mu_star": "mu_star",
        "mu_star_conf": "mu_star_margin",
        "mu": "mu",
        "sigma": "sigma",
    },
    "sobol": {"S1": "first_order", "S1_conf": "first_order_margin"}
    | {"ST": "total", "ST_conf": "total_margin"},
}


class Design(Settings):
    """A scenario's `[sensitivity]` table."""

    method: Literal["morris", "sobol"] = setting("morris", "", "The method")
    samples: int | None = setting(
        None, "", "Morris's trajectories (20), or Sobol's base samples (256)", ge=2
    )
    ranges: dict[str, Annotated[tuple[float, float], Listed]] = setting(
        {}, "", "Each parameter's bounds"
    )
    measures: Annotated[tuple[str, ...], Listed] = setting(RANKED, "", "The results to explain")


class SensitivityTable(ResultTable):
    """The table that `sensitivity` returns."""

    _command = "sensitivity"

    def _present(self, output: Output) -> None:
        from ammocoete.studies.sensitivity import views

        output.notes += self._notes
        views.present(output, self)


@spread("execution", Execution)
def sensitivity(
    scenario: Scenario | str | PathLike[str],
    *,
    execution: Execution,
    method: str | None = None,
    samples: int | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    measures: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Find which parameters drive the results, around the scenario's baseline.

    Args:
        scenario: A `Scenario`, or the path of its file.
        execution: The fields of `Execution`, each as a keyword.
        method: `morris` screens quickly, and `sobol` shares out the variance. This and the rest
            replace those in the scenario's `[sensitivity]`.
        samples: Morris's trajectories (20), or Sobol's base samples (256).
        ranges: By parameter, its lowest and highest value. With none, the main rates vary by 25%.
        measures: The results to explain, such as `abundance`.

    Returns:
        A row of indices for each stream, measure and parameter. A margin is half of a 95% interval.
        `attrs["notes"]` has the notes.

    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", parameters={"years": 1})
    >>> ranges = {"hatch": (1000, 2000), "drift_m": (50, 200)}
    >>> table = am.sensitivity(scenario, ranges=ranges, measures="abundance", samples=4)
    >>> table["mu_star"].round(-2).tolist()
    [800.0, 0.0]
    """
    require_extra("sensitivity", "Sensitivity", "SALib")
    from SALib.analyze import morris, sobol

    scenario = as_scenario(scenario)
    asked = {"method": method, "samples": samples, "ranges": ranges, "measures": measures}
    chosen = {name: value for name, value in asked.items() if value is not None}
    design = Design.checked({**scenario.sensitivity, **chosen}, f"{scenario.label}, sensitivity")
    if unknown := [name for name in design.measures if name not in MEASURES]:
        raise InputError(f"{listing(unknown)}: the measures are {listing(MEASURES, 20)}.")
    scenario, ranges, notes = _prepare(scenario, design)
    problem = {
        "num_vars": len(ranges),
        "names": list(ranges),
        "bounds": [list(r) for r in ranges.values()],
    }
    points = _sample(problem, design, scenario)
    variant = next(scenario.cases()).variant

    def cases() -> Iterator[Case]:
        return (Case(variant, dict(zip(ranges, point.tolist(), strict=True))) for point in points)

    with closing(Ensemble(scenario, cases, execution)) as ensemble:
        ensemble.run()
        results = np.array([_mean_result(ensemble, case, design.measures) for case in cases()])
        notes += ensemble.notes()

    tables = []
    for i, (stream, p, _) in enumerate(run_specs(scenario)):
        for m, measure in enumerate(design.measures):
            y = results[:, i, m]
            if (
                np.ptp(y) <= 1e-12 * np.abs(y).max()
            ):  # or its indices would be those of rounding errors
                analysis: Any = dict.fromkeys(_INDICES[design.method], 0.0)
                notes.append(
                    Note(f"{measure} never changes in {stream.name}, so its indices are 0")
                )
            elif design.method == "morris":
                analysis = morris.analyze(problem, points, y, seed=scenario.seed + 1)
            else:
                analysis = sobol.analyze(
                    problem, y, calc_second_order=False, seed=scenario.seed + 1
                )
            lead = {"stream": stream.name, "measure": measure, "parameter": list(ranges)}
            bounds = dict(zip(("low", "high"), np.array(problem["bounds"]).T, strict=True))
            indices = {
                ours: np.asarray(analysis[key]) for key, ours in _INDICES[design.method].items()
            }
            terms = {"method": design.method, "engine": p.engine, "rules": p.rules}
            tables.append(
                pd.DataFrame(lead | bounds | indices | terms).assign(caveat=stream.caveat)
            )
    return SensitivityTable.of(pd.concat(tables, ignore_index=True), merge_notes(notes))


def _prepare(
    scenario: Scenario, design: Design
) -> tuple[Scenario, dict[str, tuple[float, float]], list[Note]]:
    """Return the scenario as it will be run, the parameters' ranges, and notes on defaults."""
    notes = []
    if not any("engine" in spec.parameters.model_fields_set for spec in run_specs(scenario)):
        scenario = replace(scenario, parameters={"engine": "cohort", **scenario.parameters})
        notes.append(Note("The scenario names no engine, so the cohort engine was used"))
    baseline = run_specs(scenario)
    ranges = dict(design.ranges)
    if not ranges:
        biologies = [set_up_stream(stream, p).biology for stream, p, _ in baseline]
        used = [name for name in _DEFAULT_PARAMETERS if name not in biologies[0].ignores]
        values = {name: {getattr(b.parameters, name) for b in biologies} for name in used}
        shared = {name: value for name, (value, *others) in values.items() if value and not others}
        for name, value in shared.items():
            highest = min(value * (1 + _DEFAULT_SPREAD), Parameters.ceiling(name))
            ranges[name] = value * (1 - _DEFAULT_SPREAD), highest
        notes.append(
            Note(
                "No ranges were given, so the main rates that all streams share were varied by "
                f"{_DEFAULT_SPREAD:.0%} each way, within their bounds"
            )
        )
    check_ranges(ranges, scenario, "sensitivity")
    if not any(spec.is_random for spec in baseline) and not {"hatch_cv", "recruitment_sd"} & set(
        ranges
    ):
        scenario = replace(scenario, replicates=1)  # they would all be alike
    return scenario, ranges, notes


def _sample(problem: dict[str, Any], design: Design, scenario: Scenario) -> np.ndarray:
    """Return the points at which to run the model, as rows with a column for each parameter."""
    from SALib.sample import morris, sobol

    samples = design.samples or (20 if design.method == "morris" else 256)
    points = samples * (problem["num_vars"] + (2 if design.method == "sobol" else 1))
    runs = points * scenario.replicates * len(scenario.loaded)
    if runs > MAX_RUNS:
        raise InputError(
            f"{runs:,} runs is over the limit of {MAX_RUNS:,}. Use fewer samples or parameters."
        )
    if design.method == "morris":
        return morris.sample(problem, samples, seed=scenario.seed + 1)
    if samples & (samples - 1):
        raise InputError(
            f"samples = {samples}: Sobol's method needs a power of two, such as {2 ** samples.bit_length()}."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return sobol.sample(problem, samples, calc_second_order=False, seed=scenario.seed + 1)


def _mean_result(ensemble: Ensemble, case: Case, measures: tuple[str, ...]) -> np.ndarray:
    """Return one case's mean over its replicates, as streams by `measures`."""
    total: Any = 0.0
    for outcomes in ensemble.read(case):
        if errors := [outcome["error"] for outcome in outcomes if "error" in outcome]:
            raise InputError(
                f"The indices need every run, and the one at {case.point} failed: {errors[0]}"
            )
        total = total + np.array(
            [[outcome["row"][name] for name in measures] for outcome in outcomes]
        )
    return total / ensemble.scenario.replicates
