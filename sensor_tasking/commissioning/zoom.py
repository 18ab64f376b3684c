"""Measures a head's field of view along its zoom, from how much its picture grows."""

import math
from typing import NamedTuple

from sensor_tasking.commissioning.rig import CameraRig, StepError, move
from sensor_tasking.model.geometry import Pose
from sensor_tasking.perception.health.registration import fov_after_zoom

_WANTED, _MOST = 1.5, 2.2  # magnification in one step
_LEAST_STEP = 1 / 200  # of its travel


class MeasuredZoom(NamedTuple):
    """Its positions from the widest on, how much each magnifies, and the time from end to end."""

    positions: list[float]
    magnifications: list[float]
    seconds: float


def measure_zoom(rig: CameraRig, start: Pose) -> MeasuredZoom:
    """It begins and ends at its widest."""
    zoom = rig.sensor.zoom
    assert zoom is not None
    wide, narrow = zoom.position_for(zoom.widest), zoom.position_for(zoom.narrowest)
    positions, fovs, picture = [wide], [rig.lens.fov], rig.pictures[-1][1]
    done, step = 0.0, math.log(_WANTED) / math.log(max(zoom.widest / zoom.narrowest, _WANTED**3))
    while done < 1:
        share = 1.0 if done + 1.3 * step > 1 else done + step
        made = move(rig, start._replace(fov=zoom.fov_at(wide + share * (narrow - wide))))
        fov = fov_after_zoom(picture, made.pictures[-1][1], rig.lens.zoomed(fovs[-1]), _MOST)
        if fov is None and step > _LEAST_STEP:
            step /= 3
            continue
        if fov is None or (not done and fov > 0.99 * fovs[-1]):
            raise StepError(
                "its picture does not grow as it zooms, or has too little detail to tell: point it at "
                "a far and busy scene, and check that it zooms"
            )
        growth = math.tan(fovs[-1] / 2) / math.tan(fov / 2)
        if growth > 1.01:
            positions.append(zoom.position_for(made.reports[-1][1].fov))
            fovs.append(fov)
            picture = made.pictures[-1][1]
        done, step = share, step * min(math.log(_WANTED) / math.log(max(growth, 1.01)), 2.0)
    seconds = move(rig, start).duration
    return MeasuredZoom(
        positions, [math.tan(fovs[0] / 2) / math.tan(fov / 2) for fov in fovs], seconds
    )
