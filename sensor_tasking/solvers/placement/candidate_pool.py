"""Picks candidates whose table of detection fits in memory, and that leave no point out."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.placement_problem import PlacementProblem
from sensor_tasking.solvers.placement.candidates import (
    ENTRIES_A_CANDIDATE,
    CandidateSensors,
    RayTracer,
    eyes_at,
    joined,
)
from sensor_tasking.solvers.placement.kernels import SLACK
from sensor_tasking.solvers.placement.open_ground import most_given
from sensor_tasking.solvers.placement.requirement import Requirement
from sensor_tasking.solvers.placement.set_cover import PurchaseLimits, SetCover, coverage, log_miss
from sensor_tasking.solvers.placement.several_views import keep_one_view_a_place

_USUAL_ENTRIES = 18_000_000
_BYTES_AN_ENTRY = 36  # at most, during a search
_ENTRIES_A_POINT = 5  # which take as much memory as a point does, under one condition
_RAYS_AN_ENTRY = 3  # beyond which tracing, and not memory, limits a table
_LEEWAY = 1.05  # for the error of a sample
_MOST_THINNINGS = 4
_SAMPLE = 40  # places


class TooLargeError(ValueError):
    """A placement that cannot be worked out in memory. Its arguments are the problem and the cure."""


def entries_for(deployment: PlacementProblem) -> int:
    """The memory that a site is given, in entries. It is under 1 GB unless the points alone need more.

    Raises:
        TooLargeError: If this computer does not have that much.
    """
    points, conditions = np.count_nonzero(deployment.required), len(deployment.conditions)
    entries = points * conditions * (_ENTRIES_A_POINT + max(4, 2 * deployment.views))
    if entries <= _USUAL_ENTRIES:
        return _USUAL_ENTRIES
    need, memory = entries * _BYTES_AN_ENTRY, _physical_memory()
    if need > memory:
        raise TooLargeError(
            f"{points:,} points, with their conditions and views, need {need / 1e9:,.1f} GB of memory, "
            f"and this computer has {memory / 1e9:,.1f} GB",
            "Give a coarser 'resolution', or fewer conditions, or divide the site.",
        )
    return int(entries)


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # the system does not say
        return math.inf


def lattice(deployment: PlacementProblem, stride: int, step: int = 1) -> Bools:
    """The allowed cells that are `stride` apart, or every `step`-th of those in each direction."""
    places, first = np.zeros_like(deployment.allowed), stride // 2 + step // 2 * stride
    places[first :: stride * step, first :: stride * step] = True
    return places & deployment.allowed


def spread(values: Ints, count: int) -> Ints:
    """No more than `count` of them, in their order."""
    if len(values) <= count:
        return values
    return values[np.sort(np.random.default_rng(0).choice(len(values), count, replace=False))]


class CandidatePool:
    """The candidates of a placement file, of which only some may fit in memory at once.

    Each table is in credited probabilities, and begins with the existing sensors.

    Attributes:
        places: Where the file lets a candidate stand.
        finest_stride: The cells between those places.
        room: The entries that a table may have.
        size_a_place: The mean entries of all the candidates at one place.
    """

    def __init__(self, deployment: PlacementProblem, most_entries: float) -> None:
        self.deployment, self.requirement = deployment, Requirement(deployment)
        self.tracer, self.own = RayTracer(deployment), np.arange(len(deployment.existing))
        self.room = max(most_entries - _ENTRIES_A_POINT * self.tracer.width, most_entries / 3)
        self._existing = self._joined(self.tracer.existing(), self.room / 2, "the existing sensors")
        self.finest_stride = deployment.stride or 1
        if not lattice(deployment, self.finest_stride).any():
            self.finest_stride = 1
        self.places = lattice(deployment, self.finest_stride)
        self.size_a_place, self._step = self._size_a_place(), 1
        while self._first.sum() * self.size_a_place > self.room - self._existing.size:
            self._step += 1 + self._step // 20

    @property
    def stride(self) -> int:
        """The cells between the places of the first table."""
        return self.finest_stride * self._step

    @property
    def is_whole(self) -> bool:
        """Whether the first table has all the candidates."""
        return self._step == 1

    @property
    def _first(self) -> Bools:
        return lattice(self.deployment, self.finest_stride, self._step)

    def costs(self, sensors: CandidateSensors) -> Floats:
        column, row = sensors.eyes.astype(int).T
        prices = np.array([kind.cost for kind in self.deployment.types], dtype=float)
        return prices[sensors.types] + self.deployment.surcharges[row, column]

    def needs(self, sensors: CandidateSensors | None = None) -> Floats:
        """The log-miss that those sensors together, or else the existing ones, leave to be found."""
        sensors, wanted = sensors or self._existing, log_miss(self.requirement.wanted)
        needs = wanted - coverage(sensors.detection)
        return needs * (needs > SLACK * wanted)

    def first_table(self) -> CandidateSensors:
        """The finest lattice that fits, and candidates for the points that it would lose."""
        while True:
            offered = map(self.requirement.credit, self.tracer.everywhere(eyes_at(self._first)))
            parts = _within(chain([self._existing], offered), _LEEWAY * self.room, "the lattice")
            try:
                table = self._distinct(joined(parts, self.tracer.width), len(self.own))
                break
            except TooLargeError:  # the sample had too few of the places that see far
                self._step += 1 + self._step // 5
        if self.is_whole:
            return table
        tables = [self.extended(table, self.tracer.everywhere(self._near_lost(table)))]
        del table
        return self._mended(tables)

    def extended(
        self, table: CandidateSensors, more: Iterable[CandidateSensors]
    ) -> CandidateSensors:
        """With as many of the batches of `more` as there is room for."""

        def fitting(size: float) -> Iterator[CandidateSensors]:
            for part in map(self.requirement.credit, more):
                if (size := size + part.size) > self.room:
                    return
                yield part

        added = self._distinct(joined(fitting(table.size), self.tracer.width), 0)
        return joined([table, added], self.tracer.width) if len(added.types) else table

    def free_places(self, table: CandidateSensors) -> Bools:
        """Where more candidates may stand. A second at one place would pass for a second view."""
        places = self.places.copy()
        if self.deployment.views > 1:
            places[tuple(table.eyes.astype(int).T[::-1])] = False
        return places

    def at_points(self, points: Ints, places: Bools) -> tuple[Ints, CandidateSensors]:
        """The table of every candidate at `places` that reaches those points, over those points alone.

        It takes fewer of the points if that is too large, and gives the columns that it has.
        """
        from scipy.ndimage import maximum_filter

        deployment = self.deployment
        reach = max(kind.range for kind in deployment.types) / deployment.grid.resolution
        cells, count = np.flatnonzero(deployment.required > 0), len(self.requirement.points)
        while True:
            wanted = np.zeros_like(places)
            wanted.flat[cells[points]] = True
            near = maximum_filter(wanted, [2 * int(min(reach, n)) + 1 for n in wanted.shape])
            tracer, requirement = RayTracer(deployment, wanted), Requirement(deployment, wanted)
            parts = map(requirement.credit, tracer.everywhere(eyes_at(places & near)))
            useful = (part.only(np.flatnonzero(np.diff(part.detection.indptr))) for part in parts)
            try:
                most = self.room / (4 if len(points) > 1 else 2)
                table = joined(
                    _within(useful, most, "the candidates that reach one point"), tracer.width
                )
            except TooLargeError:
                if len(points) == 1:
                    raise
                points = spread(points, len(points) // 2)
            else:
                return (
                    np.arange(len(deployment.conditions))[:, None] * count + points
                ).ravel(), table

    def points_at_once(self, places: Bools) -> int:
        """About how many points `at_points` can take."""
        size_a_point = self.size_a_place * max(places.sum(), 1) / len(self.requirement.points)
        return int(min(max(self.room / 8 / size_a_point, 1), len(self.requirement.points)))

    def traced(self, sensors: CandidateSensors) -> Iterator[CandidateSensors]:
        """Those sensors, in another order, with their own probabilities at all the points."""
        for kind, yaw in sorted(
            set(zip(sensors.types.tolist(), sensors.yaws.tolist(), strict=True))
        ):
            eyes = sensors.eyes[(sensors.types == kind) & (sensors.yaws == yaw)]
            yield from self.tracer.candidates(self.deployment.types[kind], eyes, [yaw])

    def _joined(
        self, parts: Iterable[CandidateSensors], most: float, what: str
    ) -> CandidateSensors:
        credited = map(self.requirement.credit, parts)
        return joined(_within(credited, most, what), self.tracer.width)

    def _distinct(self, table: CandidateSensors, existing: int) -> CandidateSensors:
        if self.deployment.views > 1:
            keep_one_view_a_place(table.detection, table.eyes, existing)
        return table

    def _size_a_place(self) -> float:
        """By a sample, which is smaller where places are large."""
        eyes, entries, size, count = eyes_at(self.places), 0, 0.0, 0
        eyes, rays = (
            eyes[np.random.default_rng(0).permutation(len(eyes))[:_SAMPLE]],
            self.tracer.rays,
        )
        while count < len(eyes) and size < self.room / 4:
            entries += sum(
                part.size for part in self.tracer.everywhere(eyes[count : 2 * count + 1])
            )
            size = max(entries, (self.tracer.rays - rays) / _RAYS_AN_ENTRY)
            count = min(2 * count + 1, len(eyes))
        return size / count

    def _near_lost(self, table: CandidateSensors) -> Floats:
        """Places around the points that the table cannot cover, such as one in a nook."""
        from scipy.ndimage import binary_dilation

        lost = np.zeros_like(self.places)
        lost[self.deployment.required > 0] = self._by_point(self.needs(table) > 0)
        near = (
            binary_dilation(lost, iterations=self.stride) & self.free_places(table) & ~self._first
        )
        count = min((self.room - table.size) / 2 / self.size_a_place, max(self._first.sum(), 200))
        eyes = eyes_at(near)
        return eyes[spread(np.arange(len(eyes)), max(int(count), 0))]

    def _by_point(self, columns: Bools) -> Bools:
        return np.asarray(columns.reshape(len(self.deployment.conditions), -1).any(axis=0))

    def _mended(self, added: list[CandidateSensors]) -> CandidateSensors:
        """Adds candidates until each point is covered, or is shown to be beyond all of them together.

        The table comes in a list, so that it can be replaced without the caller keeping it in memory.
        """
        needs, deployment = self.needs(added[0]), self.deployment
        if not needs.any():
            return added[0]
        # No point gets more from all the places than one place gives to all points.
        most = sum(
            kind.headings * most_given(deployment, self.requirement, kind, math.inf)
            for kind in deployment.types
        )
        is_possible = self.needs() <= np.repeat(most, len(self.requirement.points))
        free, step, thinnings = self.free_places(added[0]), self._step, 0
        slack = SLACK * log_miss(self.requirement.wanted)
        # Among fewer places it can weigh more points at once, so it tries the coarser lattices first.
        while step > 1:
            step, is_open = max(step // 3, 1), is_possible.copy()
            places = lattice(deployment, self.finest_stride, step)
            count = self.points_at_once(places)
            while len(lost := np.flatnonzero(self._by_point(is_open & (needs > slack)))):
                columns, reaching = self.at_points(spread(lost, count), places & free)
                count *= 1 + (reaching.size < self.room / 16 and count < len(lost))
                chosen = self._greedy_cover(
                    reaching, (needs * (is_open & (needs > slack)))[columns]
                )
                is_open[columns] = False
                del reaching
                rows = self._joined(self.traced(chosen), self.room / 2, "the sensors that it needs")
                if rows.size + sum(part.size for part in added) > _LEEWAY * self.room:
                    if (thinnings := thinnings + 1) > _MOST_THINNINGS:
                        raise _too_large("the sensors that it needs")
                    added[:] = [joined(added, self.tracer.width)]
                    added[:] = [self._thinned(added[0])]
                    needs = self.needs(added[0])
                    # Those points were to be covered with the help of candidates that are now gone.
                    is_open[columns] = True
                added.append(self._distinct(rows, 0))
                needs -= coverage(rows.detection)
                free &= self.free_places(chosen)
        return joined(added, self.tracer.width) if len(added) > 1 else added[0]

    def _thinned(self, table: CandidateSensors) -> CandidateSensors:
        """A cover of all that the table can cover, and others of its candidates up to half the room."""
        cover = SetCover(table.detection, self.requirement.wanted, self.costs(table), self.own)
        kept = cover.completed(cover.nothing, PurchaseLimits())
        del cover
        kept[self.own], sizes = True, np.diff(table.detection.indptr) + ENTRIES_A_CANDIDATE
        if sizes[kept].sum() > 0.8 * self.room:
            raise _too_large("the sensors that it needs")
        others = np.random.default_rng(0).permutation(np.flatnonzero(~kept))
        kept[others[np.cumsum(sizes[others]) <= self.room / 2 - sizes[kept].sum()]] = True
        return table.only(np.flatnonzero(kept))

    def _greedy_cover(self, table: CandidateSensors, needs: Floats) -> CandidateSensors:
        detection = self._distinct(table, 0).detection
        cover = SetCover(detection, -np.expm1(-needs), self.costs(table), self.own[:0])
        return table.only(np.flatnonzero(cover.completed(cover.nothing, PurchaseLimits())))


def _within(
    parts: Iterable[CandidateSensors], most: float, what: str
) -> Iterator[CandidateSensors]:
    size = 0
    for part in parts:
        if (size := size + part.size) > most:
            raise _too_large(what)
        yield part


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(
        f"the site does not fit in memory, as {what} would make too many pairs of a sensor and a point",
        "Give a coarser 'resolution', or shorter ranges, or divide the site.",
    )
