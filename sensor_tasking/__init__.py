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
__all__ = ["evidence_needed", "plan_switching", "predict_switching"]

# Imported on first use, so that a driver process does not pay for the solvers.
_HOMES = {
    "evidence_needed": "fusion.switching",
    "plan_switching": "fusion.switching",
    "predict_switching": "fusion.switching",
}

if TYPE_CHECKING:
    from sensor_tasking.fusion.switching import evidence_needed, plan_switching, predict_switching


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
