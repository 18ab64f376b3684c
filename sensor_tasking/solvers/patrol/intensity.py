"""The intensity of the intruders that have not been detected, and the rates of their sources."""

import math
from collections.abc import Sequence

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.sensors import Sensor

# Steps of a low-discrepancy sequence: the golden ratio for headings, which matter most.
_STRIDES = np.array([(math.sqrt(5) - 1) / 2, math.sqrt(2) - 1, math.sqrt(3) - 1])
_TRUST = 20.0  # a stated rate counts as much as this many detections
_MEMORY = 3600.0  # s


class Intensity:
    """The density of the intruders who have not been detected, and the rate of each source.

    It is held as evenly spread particles, each standing for `shares` seconds of its source's stream.
    The streams are Poisson, so a detection says nothing about the intruders that were not detected.
    Only looking thins them. What a detection does tell is its source's rate.
    """

    def __init__(self, patrol: Patrol, time: float, ahead: float, particles: int) -> None:
        self._patrol, self._ahead, self.time = patrol, ahead, time
        self._stated = np.array([source.rate for source in patrol.sources])
        # A quiet source may turn out to be busy, so it has more than its share of particles.
        keenness = np.sqrt(self._stated) / np.sqrt(self._stated).sum()
        self.shares = (patrol.longest_crossing / 2 + ahead) / (particles * keenness)
        self._began, self._made = time - patrol.longest_crossing, np.zeros(len(keenness), dtype=int)
        self.tracks = patrol.tracks(self._made[:0], np.zeros(0), np.zeros((0, 3)))
        self.unseen = np.zeros(0)  # [particle]: the chance that it has not been detected
        self._counts, self._exposures = np.zeros((2, len(keenness)))
        self.advance(time)

    @property
    def rates(self) -> Floats:
        """Each source's gamma posterior mean. Its exposure is the part of its stream that was seen."""
        return (_TRUST + self._counts) / (_TRUST / self._stated + self._exposures)

    @property
    def weights(self) -> Floats:
        return self.unseen * (self.rates * self.shares)[self.tracks.sources]

    @property
    def learnt(self) -> Floats:
        """[2, source]: the detections and the exposures, on which the rates rest."""
        return np.array([self._counts, self._exposures])

    def recall(self, learnt: Floats) -> None:
        self._counts, self._exposures = np.array(learnt, dtype=float)

    def catch(self, sensor: Sensor, poses: Sequence[Pose], step: float) -> float:
        """The intruders a second that a sensor would detect in those poses, one each `step` from now."""
        missed = np.ones(len(self.unseen))
        for number, pose in enumerate(poses, 1):
            rows, places = self.tracks.at(self.time + number * step)
            places = np.pad(places, ((0, 0), (0, 1)))
            missed[rows[self._is_seen(sensor, pose, places)]] *= sensor.miss_chance(step)
        return float(self.weights @ (1 - missed)) / (len(poses) * step)

    def _is_seen(self, sensor: Sensor, pose: Pose, places: Floats) -> Bools:
        inside = sensor.in_view(pose, places)[0]
        if self._patrol.walls and inside.any():
            inside[inside] = self._patrol.walls.sees_roughly(pose.position, places[inside])
        return inside

    def advance(self, time: float) -> None:
        fading, self.time = math.exp(-max(time - self.time, 0.0) / _MEMORY), time
        self._counts, self._exposures = fading * self._counts, fading * self._exposures
        wanted = np.ceil((time + self._ahead - self._began) / self.shares).astype(int)
        sources = np.repeat(np.arange(len(wanted)), np.maximum(wanted - self._made, 0))
        numbers = np.concatenate(
            [np.arange(*pair) for pair in zip(self._made, wanted, strict=True)]
        )
        quantiles = (numbers[:, None] * _STRIDES + sources[:, None] * 0.37) % 1
        born = self._patrol.tracks(sources, self._began + numbers * self.shares[sources], quantiles)
        tracks, unseen = self.tracks.joined(born), np.append(self.unseen, np.ones(len(sources)))
        kept = (tracks.gone >= time) & (unseen > 1e-3)
        self.tracks = tracks.only(kept)
        self.unseen = unseen[kept]
        self._made = np.maximum(wanted, self._made)

    def look(self, views: Sequence[tuple[Sensor, Pose]], seconds: float) -> None:
        """Thins what is in view now, as by that many seconds of frames."""
        rows, places = self.tracks.at(self.time)
        order = np.argsort(places[:, 0])
        rows, places = rows[order], np.pad(places[order], ((0, 0), (0, 1)))
        for sensor, pose in views:
            reach = (
                min(sensor.range, 1.5 * sensor.footprint_radius)
                if sensor.is_vehicle and sensor.altitude
                else sensor.range
            )
            slab = slice(
                *np.searchsorted(places[:, 0], pose.position[0] + np.array([-reach, reach]))
            )
            seen = rows[slab][self._is_seen(sensor, pose, places[slab])]
            caught = self.unseen[seen] * (1 - sensor.miss_chance(seconds))
            self.unseen[seen] -= caught
            self._exposures += self.shares * np.bincount(
                self.tracks.sources[seen], caught, len(self.shares)
            )

    def note_intruder(self, place: Floats, heading: float | None, doubt: float) -> None:
        """Shares a first detection among the sources that it may have come from. `doubt` is the heading's."""
        starts, ends, headings, spreads = self._patrol.columns
        offsets = place - (starts + (ends - starts) * np.linspace(0.05, 0.95, 10)[:, None, None])
        distances = np.maximum(
            np.linalg.norm(offsets, axis=2), 1e-3 * math.dist(*self._patrol.bounds)
        )
        bearings = np.arctan2(offsets[..., 1], offsets[..., 0])
        blur = (
            0.03
            + (0.01 * math.dist(*self._patrol.bounds) + 0.1 * np.linalg.norm(ends - starts, axis=1))
            / distances
        )
        misfits = np.maximum(np.abs(wrap(bearings - headings)) - spreads / 2, 0.0) / blur
        densities = np.exp(-np.square(misfits) / 2) / ((spreads + 2.5 * blur) * distances)
        if heading is not None:
            widths = np.hypot(blur, doubt)
            densities *= np.exp(-np.square(wrap(bearings - heading) / widths) / 2) / widths
        odds = self.rates * densities.mean(axis=0)
        if odds.sum() > 1e-300:
            self._counts += odds / odds.sum()

    def grid(self, cells: int) -> tuple[Floats, float, Floats]:
        """The expected undetected intruders in each cell, row 0 at the bottom; a cell's side; the corner."""
        low, high = self._patrol.bounds
        side = float(np.max(high - low)) / cells
        rows, places = self.tracks.at(self.time)
        edges = [
            start + side * np.arange(math.ceil((end - start) / side - 1e-9) + 1)
            for start, end in zip(low, high, strict=True)
        ]
        return np.histogramdd(places, edges, weights=self.weights[rows])[0].T, side, low
