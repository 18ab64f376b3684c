"""Rays from sensors to the points of a survey, and the detection that follows from them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.placement_problem import PlacementProblem, SensorType
from sensor_tasking.solvers.compiling import compiled

FAINTEST = 1e-4  # a probability below this is not stored, which errs on the safe side
ENTRIES_A_CANDIDATE = 5  # which take as much memory as a candidate does by itself
_BATCH = 50_000  # rays


@compiled
def integral(density: Floats, x: float, y: float, to_x: float, to_y: float) -> float:
    """Of `density[row, column]` along a line, in cells. A sensor may hang in an opaque cell."""
    dx, dy, column, row = to_x - x, to_y - y, math.floor(x), math.floor(y)
    right, up = (1 if dx > 0 else -1), (1 if dy > 0 else -1)
    pace_x, pace_y = 1 / max(abs(dx), 1e-300), 1 / max(abs(dy), 1e-300)
    next_x = (column + 1 - x if dx > 0 else x - column) * pace_x if dx else np.inf
    next_y = (row + 1 - y if dy > 0 else y - row) * pace_y if dy else np.inf
    done, total, own = 0.0, 0.0, True
    while True:
        reached = min(next_x, next_y, 1.0)
        if density[row, column] < np.inf:
            total += density[row, column] * (reached - done)
        elif not own:
            return np.inf
        if reached >= 1 - 1e-12:
            return total * math.sqrt(dx * dx + dy * dy)
        done, own = reached, False
        # It does not slip between two cells that meet at a corner, nor graze either.
        if (
            abs(next_x - next_y) < 1e-9
            and max(density[row, column + right], density[row + up, column]) == np.inf
        ):
            return np.inf
        if next_x <= next_y:
            column, next_x = column + right, next_x + pace_x
        else:
            row, next_y = row + up, next_y + pace_y


@compiled
def _trace(
    density: Floats,
    before: Ints,
    columns: Ints,
    eyes: Floats,
    cone: tuple[float, float, float, float],
    is_clear: bool,
    found: Floats,
) -> tuple[int, int]:
    """Fills `found` with the eye, the point, the offset and the integral of each ray that arrives.

    Points are numbered along the rows, and `before[row, column]` of them come before that cell. `cone`
    is the reach, the unit vector of the axis and the cosine of half the angle. It stops when `found` is
    half full, and gives the numbers of eyes and of rays.
    """
    count, (reach, axis_x, axis_y, cosine) = 0, cone
    for eye in range(len(eyes)):
        if 2 * count > found.shape[1]:
            return eye, count
        x, y = eyes[eye, 0], eyes[eye, 1]
        left, right = max(int(x - reach), 0), min(int(x + reach) + 1, density.shape[1])
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, density.shape[0])):
            for point in range(before[row, left], before[row, right]):
                dx, dy = columns[point] + 0.5 - x, row + 0.5 - y
                square = dx * dx + dy * dy
                if square <= reach * reach and dx * axis_x + dy * axis_y >= cosine * math.sqrt(
                    square
                ):
                    loss = (
                        0.0
                        if is_clear
                        else integral(density, x, y, columns[point] + 0.5, row + 0.5)
                    )
                    if loss < np.inf:
                        found[0, count], found[1, count], found[4, count] = eye, point, loss
                        found[2, count], found[3, count] = dx, dy
                        count += 1
    return len(eyes), count


def density_of(deployment: PlacementProblem) -> Floats:
    """The attenuation in each cell's width."""
    return np.where(
        deployment.grid.blocked, np.inf, deployment.attenuation * deployment.grid.resolution
    )


class CandidateSensors(NamedTuple):
    """The sensors that could be placed, with the probability that each detects at each point."""

    detection: csr_matrix  # [candidate, condition x point]
    types: Ints
    eyes: Floats  # in cells
    yaws: Floats  # in the map's frame

    @property
    def size(self) -> int:
        """The memory that a search among them takes, in entries of the table."""
        return int(self.detection.nnz) + ENTRIES_A_CANDIDATE * len(self.types)

    def only(self, rows: Ints) -> "CandidateSensors":
        return CandidateSensors(
            self.detection[rows], self.types[rows], self.eyes[rows], self.yaws[rows]
        )


def joined(parts: Iterable[CandidateSensors], width: int) -> CandidateSensors:
    """The arrays grow in place, so the parts and the whole are never in memory together."""
    whole = [np.zeros(0, kind) for kind in "diiidd"]  # doubles and 32-bit integers
    for part in parts:
        table = part.detection
        pieces = table.data, table.indices, np.diff(table.indptr), part.types, part.eyes, part.yaws
        for array, piece in zip(whole, pieces, strict=True):
            length = len(array)
            array.resize(length + piece.size, refcheck=False)
            array[length:] = piece.ravel()
    chances, points, lengths, types, eyes, yaws = whole
    matrix = csr_matrix((chances, points, np.append(0, np.cumsum(lengths))), (len(types), width))
    return CandidateSensors(matrix, types, eyes.reshape(-1, 2), yaws)


def headings_of(kind: SensorType) -> list[float]:
    return [number * math.tau / kind.headings for number in range(kind.headings)]


def eyes_at(places: Bools) -> Floats:
    """The middles of those cells."""
    return np.argwhere(places)[:, ::-1] + 0.5


class RayTracer:
    """Gives sensors' detection at the cells of `points`, which by default are all that need cover."""

    def __init__(self, deployment: PlacementProblem, points: Bools | None = None) -> None:
        points = deployment.required > 0 if points is None else points
        self._deployment, self._density = deployment, density_of(deployment)
        self._is_clear = not self._density.any()
        self._columns = np.ascontiguousarray(np.nonzero(points)[1])
        counts = np.pad(points, ((0, 0), (1, 0)))
        self._before = np.cumsum(counts, dtype=np.int32).reshape(counts.shape)
        self.width = len(self._columns) * len(deployment.conditions)
        self.rays = 0  # that have arrived so far
        # Half of it holds a batch, and the other half the rays of any one more eye.
        self._found = np.empty((5, 2 * max(_BATCH, len(self._columns))))

    def everywhere(self, eyes: Floats) -> Iterator[CandidateSensors]:
        """Each type at each of those places, with each of its headings."""
        for kind in self._deployment.types:
            yield from self.candidates(kind, eyes, headings_of(kind))

    def existing(self) -> Iterator[CandidateSensors]:
        for sensor in self._deployment.existing:
            eyes = self._deployment.grid.to_grid(np.array([sensor.position]))
            yield from self.candidates(sensor.kind, eyes, [sensor.yaw])

    def candidates(
        self, kind: SensorType, eyes: Floats, yaws: Sequence[float]
    ) -> Iterator[CandidateSensors]:
        """A sensor of one type at each place and heading, in batches."""
        deployment, grid, count = self._deployment, self._deployment.grid, len(self._columns)
        axis = (max(yaws) + min(yaws)) / 2 - grid.origin[2]
        half = (max(yaws) - min(yaws) + kind.coverage_angle) / 2 + 1e-3
        reach = min(kind.range / grid.resolution * (1 - 1e-9), 1e9)
        cone = reach, math.cos(axis), math.sin(axis), math.cos(half) if half < math.pi else -2.0
        eyes = np.ascontiguousarray(eyes, dtype=float)
        while len(eyes):
            done, rays = _trace(
                self._density,
                self._before,
                self._columns,
                eyes[:_BATCH],
                cone,
                self._is_clear,
                self._found,
            )
            batch, eyes, self.rays = eyes[:done], eyes[done:], self.rays + rays
            rows, points, dx, dy, losses = self._found[:, :rays]
            lengths, points = np.sqrt(dx * dx + dy * dy), points.astype(np.int32)
            firsts = np.searchsorted(rows, np.arange(done + 1))
            edges = lengths * math.cos(kind.coverage_angle / 2) - 1e-9
            chances = [
                c.detection(kind, lengths * grid.resolution, losses) for c in deployment.conditions
            ]
            for yaw in yaws:
                turn, parts = yaw - grid.origin[2], []
                ahead = np.flatnonzero(dx * math.cos(turn) + dy * math.sin(turn) >= edges)
                for chance in chances:
                    kept = ahead[chance[ahead] >= FAINTEST]
                    starts = np.searchsorted(kept, firsts)
                    parts.append(csr_matrix((chance[kept], points[kept], starts), (done, count)))
                yield CandidateSensors(
                    hstack(parts, "csr") if len(parts) > 1 else parts[0],
                    np.full(done, deployment.types.index(kind)),
                    batch,
                    np.full(done, yaw),
                )
