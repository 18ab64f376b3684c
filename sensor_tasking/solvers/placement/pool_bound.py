"""Lower bounds on the cost that hold for all of a pool's candidates, without their whole table."""

import time

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.solvers.placement.candidate_pool import CandidatePool, TooLargeError, spread
from sensor_tasking.solvers.placement.milp import relax, rounded_up
from sensor_tasking.solvers.placement.open_ground import most_given
from sensor_tasking.solvers.placement.set_cover import PurchaseLimits, SetCover


def bound_by_area(pool: CandidatePool, needs: Floats) -> float:
    """All the `needs`, which are log-misses, at the best price that any type offers on open ground."""
    if not needs.any():
        return 0.0
    deployment = pool.deployment
    totals = needs.reshape(len(deployment.conditions), -1).sum(axis=1)
    surcharge = deployment.surcharges[pool.places].min()
    prices = [
        (kind.cost + surcharge)
        / np.maximum(most_given(deployment, pool.requirement, kind, needs.max()), 1e-100)
        for kind in deployment.types
    ]
    return _rounded_up(pool, float((totals * np.min(prices, axis=0)).max()) * (1 - 1e-8))


def bound_by_points(pool: CandidatePool, needs: Floats, weights: Floats, seconds: float) -> float:
    """The linear bound for some points alone, which a cover of all the points covers too.

    Half of them are those that `weights` show to be the hardest to cover.
    """
    deployment, deadline = pool.deployment, time.perf_counter() + seconds
    if not needs.any():
        return 0.0
    by_point = (len(deployment.conditions), -1)
    needy = np.flatnonzero(needs.reshape(by_point).any(axis=0))
    hardness = weights.reshape(by_point).sum(axis=0)[needy]
    ranked = needy[np.lexsort((np.random.default_rng(0).random(len(needy)), -hardness))]
    count = pool.points_at_once(pool.places)
    points = np.union1d(ranked[: count // 2], spread(ranked[count // 2 :], count - count // 2))
    try:
        columns, table = pool.at_points(points, pool.places)
    except TooLargeError:  # more candidates reach even one point than fit in memory
        return 0.0
    cover = SetCover(table.detection, -np.expm1(-needs[columns]), pool.costs(table), pool.own[:0])
    if not len(cover.points):
        return 0.0
    placed = cover.completed(cover.nothing, PurchaseLimits())
    first = spread(np.arange(len(cover.points)), 4 * int(placed.sum()))
    deadline = max(deadline, time.perf_counter() + seconds / 2)
    return _rounded_up(pool, relax(cover, placed, first, deadline, 200)[0])


def _rounded_up(pool: CandidatePool, bound: float) -> float:
    surcharges = np.unique(pool.deployment.surcharges[pool.places])
    costs = np.add.outer([kind.cost for kind in pool.deployment.types], surcharges)
    return rounded_up(bound, costs.ravel())
