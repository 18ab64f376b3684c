"""What fixed and pan-tilt cameras add to a patrol."""

import math
from collections.abc import Sequence

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Pose, axes, directions
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.solvers.patrol.best_response import LEGS
from sensor_tasking.solvers.patrol.intensity import Intensity

_AIMS = 48
_SOON = 6  # legs, over which a head's aim is judged
_CURRENT_VIEW_BONUS = 1.15  # what a move must beat, so that a head does not dither


def point_heads(
    intensity: Intensity,
    walls: OccupancyMap | None,
    cameras: Sequence[tuple[Sensor, Pose, Pose]],
    worths: Floats,
    leg: float,
) -> dict[str, Pose]:
    """Returns the heads' aims, and takes each camera's catch off `worths`.

    A camera comes with its last aim and its pose.
    A fixed camera's catch is taken off over the whole horizon, and a head's until it may turn again.
    """
    aims = {}
    for sensor, held, pose in sorted(cameras, key=lambda camera: camera[0].kind is Kind.PAN_TILT):
        turns = sensor.kind is Kind.PAN_TILT
        rows, places, times = _in_sight(
            intensity,
            walls,
            sensor,
            pose,
            leg / 2 * np.arange(1, 2 * (_SOON if turns else LEGS) + 1),
        )
        offsets = places - pose.position + (0, 0, sensor.occupant.height / 2 * sensor.reads_boxes)
        units = offsets / np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)[:, None]
        pans, tilts = (
            np.array([[held.pan], [held.tilt]]) if turns else np.array([[pose.pan], [pose.tilt]])
        )
        if turns:
            picks = np.searchsorted(
                worths[rows].cumsum(), (np.arange(_AIMS) + 0.5) / _AIMS * worths[rows].sum()
            )
            more_pans, more_tilts = directions(units[picks[picks < len(rows)]])
            pans = sensor.yaw + sensor.joint_for(np.append(pans, more_pans), 0.0)
            tilts = sensor.within_tilt_stops(np.append(tilts, more_tilts))
        moves = sensor.turns(pose, pans, tilts)
        ready = (moves / sensor.slew + sensor.settle) * (moves > sensor.tolerance) * turns
        inside = (axes(pans, tilts) @ units.T >= math.cos(min(sensor.half_angles()))) & (
            times >= ready[:, None]
        )
        particles, index = np.unique(rows, return_inverse=True)
        chances = np.array(
            [
                1 - sensor.miss_chance(leg / 2) ** np.bincount(index[row], minlength=len(particles))
                for row in inside
            ]
        )
        best = int(
            np.argmax(
                chances @ worths[particles] * np.append(_CURRENT_VIEW_BONUS, np.ones(len(pans) - 1))
            )
        )
        worths[particles] *= 1 - chances[best]
        if turns:
            aims[sensor.id] = Pose(pose.position, float(pans[best]), float(tilts[best]))
    return aims


def _in_sight(
    intensity: Intensity, walls: OccupancyMap | None, sensor: Sensor, pose: Pose, delays: Floats
) -> tuple[np.ndarray, Floats, Floats]:
    """Each particle that comes within range and sight after each delay: its row, its place and the delay."""
    parts = []
    for delay in delays.tolist():
        rows, places = intensity.tracks.at(intensity.time + delay)
        places = np.pad(places, ((0, 0), (0, 1)))
        near = np.linalg.norm(places - pose.position, axis=1) <= sensor.range
        if sensor.kind is Kind.FIXED:
            near[near] = sensor.in_view(pose, places[near])[0]
        parts.append((rows[near], places[near], np.full(near.sum(), delay)))
    rows, places, times = map(np.concatenate, zip(*parts, strict=True))
    clear = walls.sees_roughly(pose.position, places) if walls else np.ones(len(rows), dtype=bool)
    return rows[clear], places[clear], times[clear]
