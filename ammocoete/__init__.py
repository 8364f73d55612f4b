"""How larval sea lampreys use stream habitat.

>>> import ammocoete as am
>>> result = am.StreamModel(am.example("salem"), engine="cohort").run(years=20)
>>> round(result.summary.loc[0, "hsi"], 2)
0.27
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ammocoete._version import __version__
from ammocoete.errors import InputError, ModelWarning

if TYPE_CHECKING:
    from ammocoete.habitat.mapping import Habitat, map_habitat
    from ammocoete.habitat.stream import Stream
    from ammocoete.io.examples import example
    from ammocoete.io.gis_export import write_gis
    from ammocoete.io.streams import read_streams
    from ammocoete.scenarios.calibration import Calibration, calibrate
    from ammocoete.scenarios.comparison import Comparison, compare
    from ammocoete.scenarios.files import read_scenario
    from ammocoete.scenarios.global_sensitivity import sensitivity
    from ammocoete.scenarios.scenario import Scenario
    from ammocoete.scenarios.survey_trials import SurveyTrial, simulate_survey
    from ammocoete.sim.model import StreamModel
    from ammocoete.sim.parameters import Parameters
    from ammocoete.sim.result import Result

__all__ = [
    "Calibration",
    "Comparison",
    "Habitat",
    "InputError",
    "ModelWarning",
    "Parameters",
    "Result",
    "Scenario",
    "Stream",
    "StreamModel",
    "SurveyTrial",
    "__version__",
    "calibrate",
    "compare",
    "example",
    "map_habitat",
    "read_scenario",
    "read_streams",
    "sensitivity",
    "simulate_survey",
    "write_gis",
]

# Loaded on first use, so that `ammocoete --help` does not wait for NumPy, Numba and Mesa.
_HOMES = {
    "SurveyTrial": "scenarios.survey_trials",
    "simulate_survey": "scenarios.survey_trials",
    "Calibration": "scenarios.calibration",
    "calibrate": "scenarios.calibration",
    "Comparison": "scenarios.comparison",
    "Scenario": "scenarios.scenario",
    "compare": "scenarios.comparison",
    "read_scenario": "scenarios.files",
    "sensitivity": "scenarios.global_sensitivity",
    "Habitat": "habitat.mapping",
    "Parameters": "sim.parameters",
    "Result": "sim.result",
    "Stream": "habitat.stream",
    "StreamModel": "sim.model",
    "example": "io.examples",
    "map_habitat": "habitat.mapping",
    "read_streams": "io.streams",
    "write_gis": "io.gis_export",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ammocoete' has no attribute {name!r}")
    return getattr(import_module(f"ammocoete.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
