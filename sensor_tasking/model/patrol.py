"""A region that intruders cross in straight lines, from sources on its edge."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.geometry import Polygon
from sensor_tasking.model.occupancy_map import OccupancyMap

PATROL_METHODS = ("auto", "a", "b", "c")


@dataclass(frozen=True)
class IntruderSource:
    """A point or a stretch from which intruders enter a patrolled region."""

    start: tuple[float, float]
    end: tuple[float, float]  # the same, for a point
    rate: float  # intruders a second
    heading: float
    spread: float  # the full angle, over which headings are uniform
    simulated_rate: float | None = None


class Crossings(NamedTuple):
    """Straight crossings, each in the region from `born` until `gone`."""

    sources: Ints
    origins: Floats
    velocities: Floats
    born: Floats
    gone: Floats

    def at(self, time: float) -> tuple[Ints, Floats]:
        """Those that are in the region, and where."""
        rows = np.flatnonzero((self.born <= time) & (time <= self.gone))
        return rows, self.origins[rows] + self.velocities[rows] * (time - self.born[rows, None])

    def only(self, kept: np.ndarray) -> "Crossings":
        return Crossings(*(column[kept] for column in self))

    def joined(self, other: "Crossings") -> "Crossings":
        return Crossings._make(map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Patrol:
    """A scenario's `patrol`: the region, and a model of the intruders who cross it."""

    region: Polygon
    sources: tuple[IntruderSource, ...]
    speeds: tuple[float, float]  # uniform between these
    walls: OccupancyMap | None = None
    method: str = "auto"
    warm_up: float = 0.0
    duration: float = 300.0
    weight: float = 10.0
    obstacles: tuple[Polygon, ...] = ()  # which `walls` holds

    @cached_property
    def bounds(self) -> Floats:
        return np.array([np.min(self.region, axis=0), np.max(self.region, axis=0)])

    @property
    def longest_crossing(self) -> float:
        return math.dist(*self.bounds) / self.speeds[0]

    @cached_property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The sources' starts, ends, headings and spreads."""
        start, end, heading, spread = (
            np.array([getattr(s, n) for s in self.sources], dtype=float)
            for n in ("start", "end", "heading", "spread")
        )
        return start, end, heading, spread

    def tracks(self, sources: Ints, born: Floats, quantiles: Floats) -> Crossings:
        """`quantiles[:, 3]` choose each one's heading, speed and place along its source."""
        starts, ends, headings, spreads = (column[sources] for column in self.columns)
        angles = headings + spreads * (quantiles[:, 0] - 0.5)
        speeds = self.speeds[0] + (self.speeds[1] - self.speeds[0]) * quantiles[:, 1]
        origins = starts + (ends - starts) * quantiles[:, 2:]
        lines = np.column_stack([np.cos(angles), np.sin(angles)])
        return Crossings(
            sources,
            origins,
            lines * speeds[:, None],
            born,
            born + self._lengths(origins, lines) / speeds,
        )

    def _lengths(self, origins: Floats, lines: Floats) -> Floats:
        """How far each goes before it leaves the region, or meets a wall."""
        size = math.dist(*self.bounds)
        lengths, corners = np.full(len(origins), np.inf), np.array(self.region, dtype=float)
        # With the corners counter-clockwise, the sign says whether a line leaves by an edge or enters.
        following = np.roll(corners, -1, axis=0)
        sense = np.sign(np.sum(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]))
        for corner, (x, y) in zip(corners, following - corners, strict=True):
            offsets, across = corner - origins, lines[:, 0] * y - lines[:, 1] * x
            leaving = sense * across > 1e-12
            across = np.where(leaving, across, 1.0)
            distance = (offsets[:, 0] * y - offsets[:, 1] * x) / across
            along = (offsets[:, 0] * lines[:, 1] - offsets[:, 1] * lines[:, 0]) / across
            leaving &= (distance > -1e-9 * size) & (along >= -1e-9) & (along <= 1 + 1e-9)
            lengths = np.where(leaving, np.minimum(lengths, distance), lengths)
        lengths = np.where(np.isfinite(lengths), np.maximum(lengths, 0.0), 0.0)
        going, travelled = np.arange(len(origins)), np.zeros(len(origins))
        while self.walls and len(going):
            travelled[going] += np.maximum(
                self.walls.clearance(origins[going] + lines[going] * travelled[going, None]),
                0.7 * self.walls.resolution,
            )
            stopped = self.walls.is_blocked(origins[going] + lines[going] * travelled[going, None])
            lengths[going[stopped]] = np.minimum(lengths[going[stopped]], travelled[going[stopped]])
            going = going[travelled[going] < lengths[going]]
        return lengths
