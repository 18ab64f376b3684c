"""What a simulated camera and its detector report."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial

import numpy as np
from scipy.special import ndtr, ndtri

from sensor_tasking.mission.events import Fixes, Frame, Selection
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.sim.bodies import Body
from sensor_tasking.sim.streams import random_stream
from sensor_tasking.sim.truth import Truth


class SharedNoise:
    """White noise at each site that reaches every sensor, each averaging it over its own frame."""

    _TICK = 1e-3  # s, the length of the shortest frame

    def __init__(self, correlation: float, seed: int) -> None:
        self._correlation, self._seed = correlation, seed
        self._second = lru_cache(maxsize=4096)(self._draw)

    def _draw(self, site_id: str, second: int) -> Floats:
        return random_stream(self._seed, "shared", site_id, str(second)).standard_normal(1000)

    def mixed(self, quantiles: Floats, site_ids: list[str], time: float, length: float) -> Floats:
        last = round(time / self._TICK)
        first = min(round((time - length) / self._TICK), last - 1)
        seconds, common = range(first // 1000, last // 1000 + 1), []
        for site_id in site_ids:
            ticks = np.concatenate([self._second(site_id, second) for second in seconds])
            common.append(ticks[first % 1000 :][: last - first].sum() / math.sqrt(last - first))
        own = ndtri(quantiles) * math.sqrt(1 - self._correlation)
        return np.asarray(ndtr(own + np.array(common) * math.sqrt(self._correlation)))


class Camera:
    def __init__(self, body: Body, truth: Truth, seed: int, shared: SharedNoise | None) -> None:
        self._body, self._truth, self._shared = body, truth, shared
        # A stream for each site, so that two policies meet the same luck and compare closely.
        self._stream = cache(partial(random_stream, seed, "noise", body.sensor.id))
        self._taken, self._answered = 0, (0, 0)
        self._detector = body.sensor.simulated_detector or body.sensor.detector
        self._last: dict[str, tuple[float, float]] = {}  # the time and quantile at each site
        self._view: tuple[Pose, SiteTable] | None = None
        self._seen: tuple[Ints, Floats] = np.zeros(0, dtype=int), np.zeros(0)

    def frames(self, time: float, sites: SiteTable) -> list[Frame]:
        """The frames that have fallen due by `time`. The camera runs while it moves too."""
        rate = self._body.sensor.rate_hz
        first, self._taken = self._taken + 1, math.floor(time * rate + 1e-6)
        return [self._take(number / rate, sites) for number in range(first, self._taken + 1)]

    def answer(self, time: float, sites: SiteTable, selection: Selection) -> list[Frame]:
        """On a shared channel: a sample starts when the sensor is selected, and takes a frame's time."""
        period = 1 / self._body.sensor.rate_hz
        due = math.floor((time - selection.time) / period + 1e-6)
        if due < 1 or (selection.turn, due) == self._answered:
            return []
        self._answered = selection.turn, due
        return [self._take(selection.time + due * period, sites)]

    def fixes(self, time: float, targets: Sequence[Target]) -> Fixes | None:
        """The noisy positions of the targets in view. A blurred frame finds none."""
        body, sensor, pose = self._body, self._body.sensor, self._body.eye
        if not (targets and sensor.noise and body.is_sharp(time)):
            return None
        places = np.array([self._truth.targets.position(target, time) for target in targets])
        inside = np.flatnonzero(sensor.in_view(pose, places)[0]).tolist()
        rows = [
            row
            for row in inside
            if not body.walls or body.walls.sees(pose.position, tuple(places[row]))
        ]
        if not rows:
            return None
        roots = np.linalg.cholesky(sensor.position_covariances(pose, places[rows]))
        errors = roots @ self._stream("\0positions").standard_normal((len(rows), 2, 1))
        return Fixes(
            time, sensor.id, [targets[row].id for row in rows], places[rows, :2] + errors[..., 0]
        )

    def _quantiles(self, time: float, site_ids: list[str]) -> Floats:
        quantiles, chances = np.array([self._stream(s).random(2) for s in site_ids]).T
        if self._shared:
            quantiles = self._shared.mixed(quantiles, site_ids, time, 1 / self._body.sensor.rate_hz)
        if self._detector.correlation_time:
            times, held = np.array([self._last.get(s, (-math.inf, 0.0)) for s in site_ids]).T
            repeats = chances < self._detector.persistence(time - times)
            quantiles = np.where(repeats, held, quantiles)
            self._last.update(
                {s: (time, q) for s, q in zip(site_ids, quantiles.tolist(), strict=True)}
            )
        return quantiles

    def _take(self, time: float, sites: SiteTable) -> Frame:
        sensor = self._body.sensor
        rows, distances = self._in_view(sites)
        # Blur hides a target, so a site reads as clear. This is why such frames must not count.
        sharp = self._body.is_sharp(time)
        truths = np.array(
            [sharp * self._truth.of(sites.sites[row], time) for row in rows], dtype=int
        )
        values, site_ids = distances, [sites.ids[row] for row in rows]
        if len(rows):
            values = self._detector.draw(truths, distances, self._quantiles(time, site_ids))
        return Frame(time, sensor.id, site_ids, values, distances)

    def _in_view(self, sites: SiteTable) -> tuple[Ints, Floats]:
        pose, walls = self._body.eye, self._body.walls
        if self._view != (pose, sites):
            inside, distances = self._body.sensor.in_view(pose, sites.positions)
            rows = np.flatnonzero(inside)
            if walls and len(rows):
                rows = rows[[walls.sees(pose.position, sites.sites[row].position) for row in rows]]
            self._view, self._seen = (pose, sites), (rows, distances[rows])
        return self._seen
