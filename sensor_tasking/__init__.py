"""Live sensor tasking: where to look, for how long, and with what error rate.

The names in `__all__` are the Python interface. They need no ROS. Every subpackage other than
`msg` and `srv` is internal.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Python started in a checkout finds the source before the installed package, and only the
# installed package holds the generated `msg` and `srv`.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__ = "0.1.0"
__all__ = [
    "DwellGroup",
    "HeadDriver",
    "InfeasibleError",
    "VehicleDriver",
    "allocate_dwell",
    "choose_directions",
    "evidence_needed",
    "fixed_time_test",
    "place_sensors",
    "plan_switching",
    "plan_tours",
    "predict_switching",
    "safe_mode_probability",
    "select_sites",
]

# Imported on first use, so that a driver process does not pay for the solvers.
_HOMES = {
    "DwellGroup": "planning.dwell_limits",
    "HeadDriver": "devices.drivers",
    "VehicleDriver": "devices.drivers",
    "InfeasibleError": "planning.dwell_limits",
    "allocate_dwell": "planning.dwell",
    "choose_directions": "planning.pointing",
    "evidence_needed": "fusion.switching",
    "fixed_time_test": "fusion.fixed_time",
    "plan_switching": "fusion.switching",
    "place_sensors": "planning.placement",
    "safe_mode_probability": "planning.safe_modes",
    "plan_tours": "planning.tours",
    "predict_switching": "fusion.switching",
    "select_sites": "planning.selection",
}

if TYPE_CHECKING:
    from sensor_tasking.devices.drivers import HeadDriver, VehicleDriver
    from sensor_tasking.fusion.fixed_time import fixed_time_test
    from sensor_tasking.fusion.switching import evidence_needed, plan_switching, predict_switching
    from sensor_tasking.planning.dwell import allocate_dwell
    from sensor_tasking.planning.dwell_limits import DwellGroup, InfeasibleError
    from sensor_tasking.planning.placement import place_sensors
    from sensor_tasking.planning.pointing import choose_directions
    from sensor_tasking.planning.safe_modes import safe_mode_probability
    from sensor_tasking.planning.selection import select_sites
    from sensor_tasking.planning.tours import plan_tours


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
