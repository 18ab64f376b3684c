"""The aims that a sensor is taken through: a survey of its surroundings, and a round of its sites."""

import math

import numpy as np

from sensor_tasking.model.events import Look
from sensor_tasking.model.geometry import Pose, directions
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.visibility.travel_times import reachable_views

_OVERLAP = 0.85  # of a picture, from one aim of a survey to the next
_MOST_PICTURES = 60
_AROUND = math.radians(30)  # on either side of its sites, since its yaw is not yet sure


def round_of(scenario: Scenario, sensor: Sensor, seconds: float) -> list[Look]:
    """Looks that hold every site that it can see, each about as well as it can, from right to left."""
    views = reachable_views(
        sensor, sensor.home, scenario.sites, scenario.map, scenario.fence_of(sensor)
    ).views
    rates = views.rates.sum(axis=(1, 2))
    best = np.zeros(len(scenario.sites))
    np.maximum.at(best, views.site, rates)
    wanted, looks = rates >= 0.5 * best[views.site], []
    while wanted.any():
        view = int(np.bincount(views.view[wanted]).argmax())
        rows = views.site[wanted & (views.view == view)]
        wanted &= ~np.isin(views.site, rows)
        looks.append(
            Look(tuple(scenario.sites.ids[row] for row in rows), views.poses[view], seconds)
        )
    return sorted(looks, key=lambda look: float(sensor.joint_for(look.pose.pan, 0.0)))


def survey_of(scenario: Scenario, sensor: Sensor, height: float) -> list[Pose]:
    """Overlapping pictures at its widest, over its sites and up to the horizon.

    `height` is the vertical angle of a picture.
    """
    offsets = scenario.sites.positions - sensor.position
    pans, tilts = directions(offsets[np.linalg.norm(offsets, axis=1) <= sensor.range])
    pans = sensor.joint_for(pans, 0.0) if len(pans) else np.array([-math.pi, math.pi])
    left = sensor.within_pan_stops(min(pans.max() + _AROUND, pans.min() - _AROUND + math.tau))
    columns = _spaced(sensor.within_pan_stops(pans.min() - _AROUND), left, sensor.fov)
    rows = _spaced(min(tilts.min(initial=0.0), 0.0), tilts.max(initial=0.0) + height / 4, height)
    rows = sensor.within_tilt_stops(rows)[-max(_MOST_PICTURES // len(columns), 1) :]
    return [
        Pose(sensor.position, sensor.yaw + float(pan), float(tilt), sensor.fov * bool(sensor.zoom))
        for number, tilt in enumerate(np.unique(rows))
        for pan in columns[:: -1 if number % 2 else 1]
    ]


def _spaced(low: float, high: float, size: float) -> np.ndarray:
    """The middles of the fewest pictures of that size that span the interval."""
    count = max(math.ceil((high - low) / (_OVERLAP * size)), 1)
    return low + (high - low) * (np.arange(count) + 0.5) / count
