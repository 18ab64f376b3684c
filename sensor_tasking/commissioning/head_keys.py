"""Turns the measurements of a head into the keys of a scenario."""

import math
from typing import Any

import numpy as np

from sensor_tasking.commissioning.head import JOINTS, MeasuredHead
from sensor_tasking.model.sensors import Sensor

_EXACT = 0.02  # how near 1 a scale must be to be taken for it
_WRONG_LENS = 0.25  # the most by which a stated field of view is taken to be wrong
_SAME_SPEED = 0.15
_LEAST_SETTLE = 0.1  # s


def keys_for(
    sensor: Sensor, head: MeasuredHead, is_calibrated: bool, has_ranges: bool
) -> dict[str, Any]:
    """`has_ranges` is for an ONVIF camera whose units are given by the angles at their ends."""
    assert sensor.driver is not None
    sizes = [abs(gain) for gain in head.gains if gain]
    # A picture shows angles through its lens, so an error that both joints share is the lens's.
    shared = float(np.mean(sizes))
    is_lens = (
        len(sizes) == 2 and np.ptp(sizes) < 2 * _EXACT and _EXACT < abs(shared - 1) < _WRONG_LENS
    )
    shared = shared if is_lens and not is_calibrated else 1.0
    keys: dict[str, Any] = {}
    for joint, (name, gain) in enumerate(zip(JOINTS, head.gains, strict=True)):
        if gain is None:
            continue
        keys[f"{name}_sign"] = sensor.mount.signs[joint] * (1 if gain > 0 else -1)
        scale = abs(gain) / shared if abs(abs(gain) / shared - 1) > _EXACT else 1.0
        if has_ranges:
            ends = sensor.driver.own[f"{name}_range_deg"]
            keys[f"{name}_range_deg"] = [round(end * scale, 2) for end in ends]
            if sensor.mount.offsets[joint]:
                keys[f"{name}_offset_deg"] = round(
                    math.degrees(sensor.mount.offsets[joint]) * scale, 2
                )
        else:
            keys[f"{name}_scale"] = round(sensor.mount.scales[joint] * scale, 4)

    half = math.tan(sensor.fov / 2) / shared
    if head.zoom:
        fovs = [
            round(2 * math.degrees(math.atan(half / each)), 2) for each in head.zoom.magnifications
        ]
        keys["zoom_table"] = [
            [round(at, 5), fov] for at, fov in zip(head.zoom.positions, fovs, strict=True)
        ]
        keys |= {"fov_deg": [fovs[-1], fovs[0]], "zoom_time": round(head.zoom.seconds, 1)}
    elif shared != 1:
        keys["fov_deg"] = round(2 * math.degrees(math.atan(half)), 2)
    # Most heads go at the speed that they are told, and would be slowed a little by each measurement.
    slew = (
        sensor.slew
        if abs(head.slew / shared / sensor.slew - 1) < _SAME_SPEED
        else head.slew / shared
    )
    return keys | {
        "slew_deg_s": float(np.clip(round(math.degrees(slew)), 1, 3600)),
        "settle": round(head.settle + _LEAST_SETTLE, 2),
        "delay": round(max(head.delay, 0.0), 2),
    }
