"""Solves where a camera points, and if asked where it is, from landmarks of known position."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole
from sensor_tasking.model.commissioning import Landmark
from sensor_tasking.model.geometry import directions, wrap
from sensor_tasking.model.sensors import Sensor

FEWEST_LANDMARKS = 3
_NOISE = 0.005  # of the field of view, in a landmark's pixel and its position together
# How far each unknown is likely to be from what the scenario says. They keep a fit of few points sane.
_FIXED = {"yaw": 3.0, "tilt": 1.0, "roll": 0.3}
_HEAD = {"yaw": 3.0, "tilt": 0.5, "lean_roll": 0.08, "lean_pitch": 0.08}
_POSITION = {"x": 10.0, "y": 10.0, "z": 3.0}


class Sighting(NamedTuple):
    """A landmark, with the head's own angles and the lens of the picture that shows it."""

    landmark: Landmark
    angles: tuple[float, float]
    lens: Pinhole


class Alignment(NamedTuple):
    """A camera as its landmarks place it, and how well they do so. Angles are in radians."""

    sensor: Sensor
    keys: dict[str, Any]
    residuals: list[float]  # between where each landmark is seen and where it is
    uncertainty: float  # two standard deviations of the aim, at the site where that is most


def align(
    sensor: Sensor, sightings: Sequence[Sighting], sites: Floats, solve_position: bool
) -> Alignment:
    """`sites` are the positions at which the aim matters."""
    spreads = (_HEAD if sensor.turns_its_camera else _FIXED) | (_POSITION if solve_position else {})
    places = np.array([each.landmark.position for each in sightings])
    rays = np.array([each.lens.rays(np.array([each.landmark.pixel]))[0] for each in sightings])
    rays, angles = rays @ BODY_FROM_OPTICAL.T, [each.angles for each in sightings]
    noise = _NOISE * sensor.fov

    def changed(changes: Floats) -> Sensor:
        return _changed(sensor, dict(zip(spreads, changes.tolist(), strict=True)))

    def terms(changes: Floats) -> Floats:
        misses = _misses(changed(changes), places, rays, angles)
        return np.hstack([misses.ravel() / noise, changes / list(spreads.values())])

    # Its yaw may be anything, and is first found by itself.
    start, seen = np.zeros(len(spreads)), _seen(sensor, rays, angles)
    start[0] = np.angle(
        np.exp(1j * (directions(places - sensor.position)[0] - directions(seen)[0])).sum()
    )
    fit = least_squares(terms, start, x_scale=list(spreads.values()))
    solved = changed(fit.x)

    # The same sites, as the solved camera would see them, under changes as large as the fit allows.
    pans, tilts = directions(sites - solved.position)
    aims = [
        solved.mount.own_angles(pan - solved.yaw, tilt)
        for pan, tilt in zip(pans, tilts, strict=True)
    ]
    views = _seen_from(solved, sites, aims)
    steps = np.linalg.cholesky(np.linalg.inv(fit.jac.T @ fit.jac)).T
    variances = sum(
        (_misses(changed(fit.x + step), sites, views, aims) ** 2).sum(axis=1) for step in steps
    )
    return Alignment(
        solved,
        _keys(solved, solve_position),
        np.linalg.norm(_misses(solved, places, rays, angles), axis=1).tolist(),
        2 * math.sqrt(np.max(variances, initial=0.0)),
    )


def _changed(sensor: Sensor, by: dict[str, float]) -> Sensor:
    x, y, z = (at + by.get(axis, 0.0) for at, axis in zip(sensor.position, "xyz", strict=True))
    sensor = replace(sensor, position=(x, y, z), yaw=sensor.yaw + by["yaw"])
    if not (sensor.turns_its_camera and sensor.driver):
        return replace(sensor, tilt=sensor.tilt + by["tilt"], roll=sensor.roll + by["roll"])
    (pan, tilt), (roll, pitch) = sensor.mount.offsets, sensor.mount.lean
    lean = roll + by["lean_roll"], pitch + by["lean_pitch"]
    mount = replace(sensor.mount, offsets=(pan, tilt + by["tilt"]), lean=lean)
    return replace(sensor, driver=replace(sensor.driver, mount=mount))


def _rotations(sensor: Sensor, angles: Sequence[tuple[float, float]]) -> Floats:
    return np.reshape([sensor.rotation_at(each) for each in angles], (-1, 3, 3))


def _seen(sensor: Sensor, rays: Floats, angles: Sequence[tuple[float, float]]) -> Floats:
    return np.asarray(np.einsum("nij,nj->ni", _rotations(sensor, angles), rays))


def _toward(sensor: Sensor, places: Floats) -> Floats:
    offsets = places - sensor.position
    return np.asarray(offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9))


def _seen_from(sensor: Sensor, places: Floats, angles: Sequence[tuple[float, float]]) -> Floats:
    return np.asarray(np.einsum("nij,ni->nj", _rotations(sensor, angles), _toward(sensor, places)))


def _misses(
    sensor: Sensor, places: Floats, rays: Floats, angles: Sequence[tuple[float, float]]
) -> Floats:
    return _seen(sensor, rays, angles) - _toward(sensor, places)


def _keys(sensor: Sensor, with_position: bool) -> dict[str, Any]:
    def degrees(angle: float) -> float:
        return round(math.degrees(angle), 2)

    keys: dict[str, Any] = {"yaw_deg": degrees(wrap(sensor.yaw))}
    if sensor.turns_its_camera:
        keys["tilt_offset_deg"] = degrees(sensor.mount.offsets[1])
        keys["lean_deg"] = [*map(degrees, sensor.mount.lean)]
    else:
        keys |= {"tilt_deg": degrees(sensor.tilt), "roll_deg": degrees(wrap(sensor.roll))}
    return keys | ({"position": [round(at, 3) for at in sensor.position]} if with_position else {})
