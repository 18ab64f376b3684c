"""Searches a lattice of candidates whose table does not fit in memory.

It begins with a coarser lattice. Each later table has the candidates near the sensors that are placed,
and a few from anywhere. Every table has all the points, so each cover that is found is a full one.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.placement.candidate_pool import CandidatePool
from sensor_tasking.solvers.placement.candidates import CandidateSensors, eyes_at
from sensor_tasking.solvers.placement.local_search import CoverSearch
from sensor_tasking.solvers.placement.pool_bound import bound_by_area, bound_by_points
from sensor_tasking.solvers.placement.set_cover import PurchaseLimits, SetCover

_NEAR, _ANYWHERE = 0.15, 0.03  # of the room for a table
_MOST_MOVING = 1000  # sensors that get candidates near them in one table
_FIRST, _BOUNDING = 0.2, 0.15  # of the time
_SEARCHING = 2.0  # times as long as a table took to make


def search_finely(
    pool: CandidatePool, seed: int, seconds: float, progress: Callable[[float, float], None]
) -> tuple[CandidateSensors, float]:
    """The existing sensors and then those of the cheapest cover found; and a bound on its cost."""
    began, random = time.perf_counter(), np.random.default_rng(seed)
    table, wanted = pool.first_table(), pool.requirement.wanted
    cover = SetCover(table.detection, wanted, pool.costs(table), pool.own)
    if not len(points := cover.points):
        return table.only(pool.own), 0.0
    search = CoverSearch(cover.completed(cover.nothing, PurchaseLimits()), len(points), random)
    # The points that cannot be covered are left out of every table alike.
    wanted = wanted * (np.bincount(points, minlength=len(wanted)) > 0)
    needs = pool.needs() * (wanted > 0)
    bound, now = bound_by_area(pool, needs), time.perf_counter()
    seconds = max(seconds - (now - began), seconds / 2)
    deadline, until = now + (1 - _BOUNDING) * seconds, now + _FIRST * seconds
    while True:
        search.run(cover, cover.costs, until, None, bound, lambda cost: progress(cost, bound))
        if (now := time.perf_counter()) >= deadline or cover.costs[search.best].sum() <= bound:
            break
        kept = np.append(pool.own, np.flatnonzero(search.in_use))
        table, moving = table.only(kept), np.flatnonzero(search.placed[kept])
        del cover
        table = pool.extended(table, _proposals(pool, table, moving, random))
        cover = SetCover(table.detection, wanted, pool.costs(table), pool.own)
        search.renumber(kept, len(table.types))
        making = time.perf_counter() - now
        until = now + (1 + _SEARCHING) * making
        until = deadline if until + 2 * making > deadline else until
    best = cover.completed(search.best, PurchaseLimits())
    cost, table = cover.costs[best].sum(), table.only(np.append(pool.own, np.flatnonzero(best)))
    del cover
    if cost > bound:
        weights = np.bincount(points, search.weights, len(wanted)).astype(float)
        bound = max(bound, bound_by_points(pool, needs, weights, _BOUNDING * seconds))
    return table, float(min(bound, cost))


def _proposals(
    pool: CandidatePool, table: CandidateSensors, moving: Ints, random: np.random.Generator
) -> Iterator[CandidateSensors]:
    """Candidates near the `moving` rows of the table, and then some from anywhere."""
    places, step = pool.free_places(table), pool.deployment.stride or 1
    sensors = table.only(random.permutation(moving)[:_MOST_MOVING])
    count = math.ceil(_NEAR * pool.room / max(3 * sensors.size, 1))
    for number, eye, yaw in zip(sensors.types, sensors.eyes, sensors.yaws, strict=True):
        kind = pool.deployment.types[number]
        # A type with one heading has three times the places instead.
        turns = np.arange(-1, 2)[: kind.headings] * (kind.headings > 1)
        offsets = random.normal(0, pool.stride / step * 0.5, (3 * count // len(turns), 2))
        eyes = _on_places(eye + step * np.rint(offsets), places)
        yield from pool.tracer.candidates(
            kind,
            eyes,
            ((round(yaw / math.tau * kind.headings) + turns) * math.tau / kind.headings).tolist(),
        )
    eyes = eyes_at(places)
    count = min(int(_ANYWHERE * pool.room / pool.size_a_place), len(eyes))
    yield from pool.tracer.everywhere(eyes[random.choice(len(eyes), count, replace=False)])


def _on_places(eyes: Floats, places: Bools) -> Floats:
    """Those that are on a place, each once."""
    eyes = np.unique(eyes[((eyes > 0) & (eyes < places.shape[::-1])).all(axis=1)], axis=0)
    return eyes[places[tuple(eyes.astype(int).T[::-1])]]
