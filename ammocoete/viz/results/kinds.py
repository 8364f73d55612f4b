"""Which function describes each kind of result."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ammocoete.viz.results.output import Output

# By the result's class, or for a plain table by the function that made it: its command, and the
# module and function that describe it. They are loaded by name, since the estimators load slowly.
_KINDS = {
    "Result": ("run", "model", "run"),
    "Habitat": ("habitat", "model", "habitat"),
    "Forecast": ("forecast", "model", "forecast"),
    "Lake": ("lake", "lake", "lake"),
    "Flow": ("flow", "flow", "flow"),
    "Comparison": ("compare", "studies", "comparison"),
    "sensitivity": ("sensitivity", "studies", "sensitivity"),
    "Calibration": ("calibrate", "studies", "calibration"),
    "SurveyTrial": ("survey simulate", "studies", "survey_trial"),
    "estimate_removal": ("survey removal", "surveys", "removal"),
    "estimate_recapture": ("survey recapture", "surveys", "recapture"),
    "CatchabilityModel": ("survey efficiency", "surveys", "efficiency"),
    "ProfileResult": ("survey profile", "surveys", "profile"),
    "allocate_effort": ("survey allocate", "surveys", "allocation"),
    "EstrResult": ("survey estr", "surveys", "estr"),
    "estimate_area": ("survey area", "surveys", "area"),
    "adult_run_size": ("adults run-size", "adults", "run_size"),
    "LakewideAbundance": ("adults lakewide", "adults", "lakewide"),
    "AdultIndex": ("adults index", "adults", "index"),
    "adult_status": ("adults status", "adults", "status"),
}


def describe(result: Any, output: Output) -> None:
    names = [*(kind.__name__ for kind in type(result).__mro__), result._asked.get("by")]
    output.command, module, name = next(_KINDS[name] for name in names if name in _KINDS)
    fill: Callable[[Any, Output], None] = getattr(import_module(f"{__package__}.{module}"), name)
    for caveat in result._caveats:
        output.add_caveat(caveat)
    fill(result, output)
