"""The built-in drivers, and finding a driver by its type."""

import importlib
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any

from sensor_tasking.devices.driver_api import Driver, HeadDriver, VehicleDriver
from sensor_tasking.devices.driver_types import BUILT_IN, ENTRY_POINTS, DriverType
from sensor_tasking.model.device_settings import DriverSettings
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.parsing.errors import suggestion
from sensor_tasking.parsing.numerals import parse_number
from sensor_tasking.parsing.schema import FLAGS

_CONVENTIONS: dict[str, tuple[Any, ...]] = {
    "pan_sign": (1, -1),
    "tilt_sign": (1, -1),
    "wraps": (False, True),
    "steering": ("setpoint", "goal"),
}


def driver_for(sensor: Sensor, settings: DriverSettings) -> tuple[type[Driver], DriverSettings]:
    """The driver's class, and the settings as that class has them."""
    if declared := BUILT_IN.get(settings.type):
        module, name = declared.implementation.split(".")
        kind = getattr(importlib.import_module(f"{__name__}.{module}"), name)
        return kind, replace(settings, own={**settings.own, "sensor": sensor})
    kind = next(iter(entry_points(group=ENTRY_POINTS, name=settings.type))).load()
    base = VehicleDriver if sensor.is_vehicle else HeadDriver
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise ValueError(
            f"The driver '{settings.type}' is no {base.__name__}, which '{sensor.id}' needs."
        )
    for key, value in kind.conventions.items():
        if key not in _CONVENTIONS:
            raise ValueError(f"There is no convention '{key}'. {suggestion(key, _CONVENTIONS)}")
        if value not in _CONVENTIONS[key]:
            raise ValueError(f"The convention '{key}' must be one of {_CONVENTIONS[key]}.")
    if sensor.kind is Kind.UAV and kind.conventions.get("steering") == "goal":
        raise ValueError("A UAV cannot be steered by goals: its way must be ours to keep it clear.")
    if sensor.zoom and not callable(getattr(kind, "zoom", None)):
        raise ValueError(
            f"The driver '{settings.type}' has no method zoom. Give '{sensor.id}' one fov_deg."
        )
    own = {key: _as_default(kind, key, text) for key, text in settings.own.items()}
    settings = replace(settings, own={**kind.defaults, **own})
    return kind, DriverType(**kind.conventions).applied_to(settings)


def _as_default(kind: type[Driver], key: str, text: str) -> Any:
    if key not in kind.defaults:
        raise ValueError(f"The driver has no key '{key}'. {suggestion(key, kind.defaults)}")
    wanted = type(kind.defaults[key])
    try:
        return (
            FLAGS[text.lower()]
            if wanted is bool
            else wanted(parse_number(text))
            if wanted in (int, float)
            else text
        )
    except (KeyError, ValueError):
        raise ValueError(f"The driver's '{key}' is not a {wanted.__name__}.") from None
