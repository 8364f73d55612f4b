"""`calibrate`: fit a scenario's parameters to field observations."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, ModelWarning, did_you_mean, listing
from ammocoete.core.notes import Note, emit_warnings, merge_notes, warning
from ammocoete.core.settings import Listed, Settings, setting
from ammocoete.habitat.mapping import habitat_of
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.report.text_files import write_text
from ammocoete.scenarios.files import as_scenario, scenario_text, with_streams_saved
from ammocoete.scenarios.likelihood import residuals
from ammocoete.scenarios.measures import predict
from ammocoete.scenarios.observations import Observations, read_observations
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import RunSpec, check_ranges, run_specs, with_values
from ammocoete.sim.hatch import hatch_size
from ammocoete.sim.parameters import Parameters, biology_of
from ammocoete.sim.stream_setup import set_up_stream
from ammocoete.studies.calibrate import fitting
from ammocoete.tables.reading import TableSource

_INSEPARABLE = 50  # a variance inflation of 50 is a multiple correlation of 0.99


class FitRequest(Settings):
    """A scenario's `[calibrate]` table."""

    observations: Any = setting(None, "", "The table of observations")
    fit: Annotated[tuple[str, ...], Listed] = setting(
        (), "", "Parameters to fit, within a factor of ten"
    )
    ranges: dict[str, Annotated[tuple[float, float], Listed]] = setting(
        {}, "", "Parameters to fit, with bounds"
    )


@dataclass(frozen=True, eq=False)
class Calibration(Presentable):
    """Parameters that were fitted to observations. `calibrate` returns one.

    Attributes:
        estimates: Each parameter, with its 95% interval.
        predictions: Each observation beside the `start`ing, `fitted`, `individual`-engine and
            `left_out` predictions.
        streams: Their errors by stream, in standard errors.
        correlation: Among the estimates.
        scenario: The scenario with the fitted values in it.
        warnings: What not to trust in the fit.
        notes: What was estimated or assumed of the streams.

    >>> import pandas as pd
    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", parameters={"years": 1})
    >>> seen = pd.DataFrame([{"measure": "abundance", "value": 40_000, "se": 2000}])
    >>> fitted = am.calibrate(scenario, seen, fit=["hatch"], checks=False)
    >>> print(fitted.warnings[-1])
    There are no more observations than parameters, so a close fit proves nothing
    """

    _command = "calibrate"

    estimates: pd.DataFrame
    predictions: pd.DataFrame
    streams: pd.DataFrame
    correlation: pd.DataFrame
    scenario: Scenario
    warnings: tuple[Note, ...]
    notes: tuple[Note, ...]

    _caveats: tuple[str, ...] = field(default=(), repr=False)

    def _present(self, output: Output) -> None:
        from ammocoete.report.panels import caveat_caption
        from ammocoete.studies.calibrate import views

        output.notes += [*self.warnings, *self.notes]
        output.writers.append(self._write_scenario)
        caveats = [(stream.name, stream.caveat) for stream in self.scenario.loaded.values()]
        caption = caveat_caption(pd.DataFrame(caveats, columns=["stream", "caveat"]))
        views.present(output, self.estimates, self.predictions, self.streams, caption)

    def _write_scenario(self, folder: Path, home: Path) -> None:
        """Write `calibrated.toml`, with the fit's warnings as comments at its top."""
        comments = "".join(f"# Warning: {' '.join(text.split())}.\n" for text in self.warnings)
        scenario = with_streams_saved(self.scenario, folder, home)
        write_text(comments + scenario_text(scenario, home), folder / "calibrated.toml")


def calibrate(
    scenario: Scenario | str | PathLike[str],
    observations: TableSource | None = None,
    *,
    fit: Sequence[str] = (),
    ranges: Mapping[str, Any] | None = None,
    checks: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Calibration:
    """Fit parameters, shared by all streams, to observations of the scenario's baseline.

    Args:
        scenario: A `Scenario`, or the path of its file.
        observations: A table or its path, with the columns in docs/calibration.md. This and the next
            two replace those in the scenario's `[calibrate]`.
        fit: Parameters to fit, each within a factor of ten of its value.
        ranges: Parameters to fit, each with its lowest and highest value.
        checks: Also run the individual engine, and fit again without each stream.
        progress: Called with 1 for each model run.

    Returns:
        The estimates, and a scenario that has them.

    >>> import pandas as pd
    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", parameters={"years": 1})
    >>> seen = pd.DataFrame([{"measure": "abundance", "value": 40_000, "se": 2000}])
    >>> fitted = am.calibrate(scenario, seen, fit=["hatch"], checks=False)
    >>> round(fitted.scenario.parameters["hatch"], -3)
    49000.0
    """
    scenario = as_scenario(scenario)
    chosen = {}
    if fit or ranges:
        chosen = {"fit": fit, "ranges": ranges or {}}
    request = FitRequest.checked({**scenario.calibrate, **chosen}, f"{scenario.label}, calibrate")
    if observations is None:
        source = request.observations
    else:
        source = observations
    if source is None or not (request.fit or request.ranges):
        raise InputError(
            f"{scenario.label}: calibration needs observations, and parameters to fit. Name both."
        )
    base = run_specs(scenario)
    observed = read_observations(source, base)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        problem = _Problem(scenario, observed, _ranges(request, scenario, base), progress)
        calibration = problem.solve(checks)
    emit_warnings(calibration.warnings)
    return calibration


def _value(name: str, base: Sequence[RunSpec]) -> Any:
    """Return a parameter's value in the scenario. An unset hatch is the mean of the streams' own."""
    if name == "hatch":
        return float(np.mean([hatch_size(habitat_of(s, p), p, p.years) for s, p, _ in base]))
    return getattr(set_up_stream(*base[0][:2]).biology.parameters, name)


def _ranges(
    request: FitRequest, scenario: Scenario, base: Sequence[RunSpec]
) -> dict[str, tuple[float, float, float]]:
    """Return each fitted parameter's starting value, lowest value and highest value."""
    names = list(dict.fromkeys([*request.fit, *request.ranges]))
    fields = Parameters.model_fields
    if unknown := [n for n in names if n not in fields]:
        hints = {name: did_you_mean(name, fields, 0) for name in unknown}
        raise InputError(*(f"calibrate: unknown parameter {n!r}.{h}" for n, h in hints.items()))
    ranges = {}
    for name in names:
        value = _value(name, base)
        if name in request.ranges:
            low, high = request.ranges[name]
        elif isinstance(value, float) and value > 0:
            low = value / 10
            high = min(value * 10, Parameters.ceiling(name))
        else:
            raise InputError(
                f"calibrate: {name} has no value above 0 to start from. Give its range."
            )
        inside = isinstance(value, float) and low < value < high
        ranges[name] = value if inside else (low + high) / 2, low, high
    check_ranges({name: bounds[1:] for name, bounds in ranges.items()}, scenario, "calibrate")
    if idle := set(names) & set(biology_of(base[0].parameters.biology).ignores):
        raise InputError(
            f"calibrate: this biology does not use {listing(idle)}. Fit one of its own."
        )
    return ranges


class _Problem:
    """One calibration. In its methods, `x` is a vector of the parameters being fitted."""

    def __init__(
        self,
        scenario: Scenario,
        observed: Observations,
        ranges: dict[str, tuple[float, float, float]],
        progress: Callable[[int], None] | None,
    ) -> None:
        self.observed = observed
        table = observed.table.frame
        self.scenario = scenario
        self.table = table
        self.names = list(ranges)
        self.start, self.low, self.high = np.array(list(ranges.values())).T
        self.advance = progress or (lambda _: None)
        self.rows = table.groupby("stream", sort=False).indices
        self.records = {
            name: [observed.questions[row] for row in rows] for name, rows in self.rows.items()
        }

    def run_specs(self, x: np.ndarray, engine: str) -> list[RunSpec]:
        """Return the observed streams' specs at `x`."""
        # One draw of a random hatch is no basis for a fit, so its mean is used.
        values = dict(zip(self.names, x.tolist(), strict=True)) | {
            "engine": engine,
            "hatch_cv": 0,
            "recruitment_sd": 0,
        }
        return [s for s in run_specs(self.scenario, None, values) if s.stream.name in self.rows]

    def predicted(
        self, x: np.ndarray, engine: str = "cohort", without: str | None = None
    ) -> np.ndarray:
        """Return the model's value for each observation, with NaN for those of the stream `without`."""
        values = np.full(len(self.table), np.nan)
        for spec in self.run_specs(x, engine):
            if (name := spec.stream.name) != without:
                values[self.rows[name]] = predict(spec, self.records[name], self.scenario.seed)
                self.advance(1)
        return values

    def residuals(self, without: str | None = None) -> fitting.Residuals:
        """Return a function from `x` to the residuals.

        It leaves out the observations of the stream `without`.
        """
        kept = (self.table["stream"] != without).to_numpy()
        return lambda x: residuals(self.table, self.predicted(x, without=without))[kept]

    def solve(self, checks: bool) -> Calibration:
        """Fit the parameters.

        With `checks`, also run the individual engine, and leave out each stream in turn.
        """
        best = fitting.fit(self.residuals(), self.start, self.low, self.high)
        spread = fitting.uncertainty(self.residuals(), best, self.low, self.high)
        columns = {"start": self.predicted(self.start), "fitted": self.predicted(best)}
        if checks:
            columns["individual"] = self.predicted(best, "individual")
        if checks and len(self.rows) > 1:
            columns["left_out"] = np.empty(len(self.table))
            for name, rows in self.rows.items():
                refit = fitting.fit(self.residuals(name), self.start, self.low, self.high)
                columns["left_out"][rows] = self.predicted(refit)[rows]
        errors = pd.DataFrame(
            {name: residuals(self.table, values) for name, values in columns.items()}
        )
        by_stream = errors.pow(2).groupby(self.table["stream"].to_numpy(), sort=False)
        streams = (by_stream.mean() ** 0.5).add_suffix("_error").rename_axis("stream")
        streams.insert(0, "observations", by_stream.size())

        estimates = {
            "parameter": self.names,
            "estimate": best,
            "se": spread.se,
            "lower": np.maximum(best - spread.margin, self.low),
            "upper": np.minimum(best + spread.margin, self.high),
            "start": self.start,
            "low": self.low,
            "high": self.high,
        }
        notes = (
            note for s, p, _ in self.run_specs(best, "cohort") for note in habitat_of(s, p).notes
        )
        predictions = self.table.assign(**columns, residual=errors["fitted"].to_numpy())
        caveat = self.observed.table.caveat
        return Calibration(
            pd.DataFrame(estimates),
            self.observed.table.labelled(predictions, undated=self.observed.any_undated),
            streams.reset_index(),
            pd.DataFrame(spread.correlation, self.names, self.names),
            replace(
                with_values(self.scenario, dict(zip(self.names, best.tolist(), strict=True))),
                calibrate={},
            ),
            tuple(
                map(
                    warning, (*self._warnings(best, spread), *_engine_gap(errors, self.table.index))
                )
            ),
            tuple(merge_notes([*self.observed.table.notes, *notes, *self.scenario.input_notes()])),
            (caveat,) if caveat else (),
        )

    def _warnings(self, best: np.ndarray, spread: fitting.Uncertainty) -> list[str]:
        """Return the reasons not to trust the fit, such as parameters that the data cannot tell apart."""
        texts = []
        span = self.high - self.low
        partners = np.abs(spread.correlation - np.eye(len(best))).argmax(axis=1)
        for i, name in enumerate(self.names):
            if spread.inflation[i] > _INSEPARABLE:
                a, b = sorted((i, partners[i]))
                texts.append(
                    f"The data cannot tell {self.names[a]} and {self.names[b]} apart (correlation "
                    f"{spread.correlation[a, b]:.3f}). Fix one, or add another kind of observation"
                )
            elif spread.margin[i] > span[i]:
                texts.append(
                    f"The data say almost nothing about {name}: its interval is its whole range"
                )
            elif min(best[i] - self.low[i], self.high[i] - best[i]) < 1e-4 * span[i]:
                texts.append(f"{name} ended at a bound of its range, so its interval means little")
        if spread.misfit > 1:
            texts.append(
                f"The model misses the observations by {np.sqrt(spread.misfit):.1f} times their errors. "
                "The intervals were widened to match, but the model may be wrong for these data"
            )
        if len(self.table) <= len(best):
            texts.append(
                "There are no more observations than parameters, so a close fit proves nothing"
            )
        return list(dict.fromkeys(texts))


def _engine_gap(errors: pd.DataFrame, rows: pd.Index) -> list[str]:
    """Return a warning's text if the individual engine's predictions are far from the fitted ones."""
    if "individual" not in errors:
        return []
    apart = rows[(errors["individual"] - errors["fitted"]).abs().to_numpy() > 1]
    text = f"The individual engine is over one standard error from the fit at row {listing(apart)}"
    return [text] if len(apart) else []
