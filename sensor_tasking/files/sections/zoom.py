"""Reads a head's zoom: its range from the sensor, and its table from the driver."""

import math
from typing import Any

import numpy as np

from sensor_tasking.devices.driver_types import BUILT_IN, driver_type
from sensor_tasking.model.device_settings import DriverSettings
from sensor_tasking.model.zoom import TOLERANCE, Zoom
from sensor_tasking.parsing.schema import Option, number, several
from sensor_tasking.parsing.yaml_document import Entry

_WIDEST = 170  # degrees


def _table(entry: Entry) -> tuple[tuple[float, float], ...]:
    pair = several(number(), 2, 2, "[position, fov_deg]")
    pairs = sorted(several(pair, 2, like="[[0, 55], [0.5, 12], [1, 4]]")(entry))
    positions, fovs = np.transpose(pairs)
    steps = np.sign(np.diff(fovs))
    if not (np.diff(positions).all() and steps.all() and (steps == steps[0]).all()):
        entry.fail("the angles do not fall or rise steadily with the position", "Check each pair.")
    if not 0 < fovs.min() <= fovs.max() <= _WIDEST:
        entry.fail(
            f"an angle is not between 0 and {_WIDEST} degrees",
            "Write each pair as [position, fov_deg].",
        )
    return tuple((position, math.radians(fov)) for position, fov in pairs)


ZOOM_TABLE = Option(
    "zoom_table",
    _table,
    (),
    "Pairs of a zoom position and the `fov_deg` that was [measured](zoom.md#the-table) there.",
)


def read_zoom(
    entry: Entry, keys: dict[str, Any], narrowest_deg: float, driver: DriverSettings | None
) -> Zoom:
    if not (driver and "zoom_time" in keys):
        entry.fail("only a head can zoom", "Give one angle as 'fov_deg'.")
    if keys["fov_deg"] > _WIDEST:
        entry.fail(f"no zoom lens spans {keys['fov_deg']:g} degrees", "Check 'fov_deg'.")
    position = driver_type(driver.type).zoom_position
    if not position and driver.type in BUILT_IN:
        able = ", ".join(name for name, each in BUILT_IN.items() if each.zoom_position)
        entry.fail(
            f"the driver {driver.type} cannot zoom",
            f"Give one angle as 'fov_deg', or use one of {able}.",
        )
    ends = narrowest, widest = math.radians(narrowest_deg), math.radians(keys["fov_deg"])
    if table := driver.zoom_table:
        fovs = [fov for _, fov in table]
        if min(fovs) > narrowest * (1 + TOLERANCE / 2) or max(fovs) < widest * (1 - TOLERANCE / 2):
            entry.fail(
                "the zoom_table does not span fov_deg", "Extend the table, or narrow the range."
            )
    elif position != "angle":
        magnification = math.tan(widest / 2) / math.tan(narrowest / 2)
        table = tuple(
            zip(
                (magnification, 1.0) if position == "magnification" else (1.0, 0.0),
                ends,
                strict=True,
            )
        )
    return Zoom(
        *ends, keys["zoom_time"], table, has_ends_only=bool(table) and not driver.zoom_table
    )
