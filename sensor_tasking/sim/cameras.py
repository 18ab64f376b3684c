"""What a simulated camera and its detector report."""

import math

import numpy as np

from sensor_tasking.mission.events import Frame
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.sim.bodies import Body
from sensor_tasking.sim.truth import Truth, random_stream


class Camera:
    def __init__(self, body: Body, truth: Truth, seed: int) -> None:
        self._body, self._truth = body, truth
        self._random = random_stream(seed, "noise", body.sensor.id)
        self._taken = 0
        self._view: tuple[Pose, SiteTable] | None = None
        self._seen: tuple[Ints, Floats] = np.zeros(0, dtype=int), np.zeros(0)

    def frames(self, time: float, sites: SiteTable) -> list[Frame]:
        """The frames that have fallen due by `time`. The camera runs while it moves too."""
        rate = self._body.sensor.rate_hz
        first, self._taken = self._taken + 1, math.floor(time * rate + 1e-6)
        return [self._take(number / rate, sites) for number in range(first, self._taken + 1)]

    def _take(self, time: float, sites: SiteTable) -> Frame:
        sensor = self._body.sensor
        rows, distances = self._in_view(sites)
        # Blur hides a target, so a site reads as clear. This is why such frames must not count.
        sharp = self._body.is_sharp(time)
        truths = np.array([sharp * self._truth.of(sites.sites[row]) for row in rows], dtype=int)
        values = distances
        if len(rows):
            values = sensor.detector.draw(truths, distances, self._random.random(len(rows)))
        return Frame(time, sensor.id, [sites.ids[row] for row in rows], values, distances)

    def _in_view(self, sites: SiteTable) -> tuple[Ints, Floats]:
        pose, walls = self._body.pose, self._body.walls
        if self._view != (pose, sites):
            inside, distances = self._body.sensor.in_view(pose, sites.positions)
            rows = np.flatnonzero(inside)
            if walls and len(rows):
                rows = rows[[walls.sees(pose.position, sites.sites[row].position) for row in rows]]
            self._view, self._seen = (pose, sites), (rows, distances[rows])
        return self._seen
