"""The covering problem on HiGHS: its relaxation, which bounds the cost, and the binary program."""

import math
import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.placement.kernels import SLACK
from sensor_tasking.solvers.placement.set_cover import PurchaseLimits, SetCover

_MARGIN = 3e-6  # more than HiGHS lets a constraint be short by


def rounded_up(bound: float, costs: Floats) -> float:
    """Where all costs are multiples of one step, so is the cost of any cover."""
    cents = np.rint(costs * 100)
    if (
        not (bound < math.inf and 0 < cents.max(initial=0) < 2**53)
        or np.abs(costs * 100 - cents).max() > 1e-9
    ):
        return bound
    step = int(np.gcd.reduce(cents.astype(np.int64))) / 100
    return step * math.ceil(bound / step - 1e-6)


def _some_of(ranked: Ints, count: int) -> Ints:
    """Spread over the ranks, as the first few are all neighbours."""
    return (
        ranked[np.unique((np.linspace(0, 1, count) ** 2 * (len(ranked) - 1)).astype(int))]
        if len(ranked)
        else ranked
    )


def relax(
    cover: SetCover, placed: Bools, points: Ints, deadline: float, rounds: int
) -> tuple[float, Floats]:
    """A lower bound on the cost, and what each candidate would add to it.

    The linear program grows from a few points and candidates. Any prices on the points give a true bound.
    """
    costs, sensors = cover.costs, np.flatnonzero(placed)
    bound, extras = 0.0, costs
    for _ in range(rounds):
        if (seconds := deadline - time.perf_counter()) <= 0:
            break
        part = cover.matrix[sensors][:, points].T
        found = linprog(
            costs[sensors],
            -part,
            np.full(len(points), SLACK - 1),
            bounds=(0, 1),
            method="highs-ipm" if part.nnz > 30_000 else "highs-ds",
            options={"time_limit": seconds, "presolve": False},
        )
        if found.status:
            break
        prices = np.maximum(-found.ineqlin.marginals, 0.0)
        worths = cover.columns[:, points[prices > 0]] @ prices[prices > 0]
        for scale in np.linspace(1, 0.3, 71):
            value = scale * prices.sum() * (1 - SLACK) + np.minimum(costs - scale * worths, 0).sum()
            if value > bound:
                bound, extras = float(value), np.maximum(costs - scale * worths, 0)
        ratios, covers = worths / np.maximum(costs, 1e-300), found.x @ cover.matrix[sensors]
        better = np.setdiff1d(np.flatnonzero(ratios > 1 + 1e-6), sensors)
        short = np.setdiff1d(np.flatnonzero(covers < 1 - 1e-6), points)
        if not (len(better) or len(short)):
            break
        count = max(100, 3 * int(placed.sum()))
        if len(sensors) > 3 * count:
            sensors = sensors[(ratios[sensors] > 0.97) | placed[sensors]]
        sensors = np.union1d(sensors, _some_of(better[np.argsort(-ratios[better])], count))
        if len(better) < len(costs) / 20 or not len(points):
            points = np.union1d(points, _some_of(short[np.argsort(covers[short])], count))
    return bound, extras


def solve_exactly(
    cover: SetCover, sensors: Ints, points: Ints, limits: PurchaseLimits, deadline: float
) -> tuple[Bools | None, float]:
    """The last choice found among `sensors`, which may be short if time ran out; and a bound for those.

    It starts from `points`, and adds those that its answer leaves short.
    """
    placed, bound, costs = None, 0.0, cover.costs[sensors]
    floors = np.full(len(cover.points), 1 - SLACK)
    caps = [
        LinearConstraint(row, ub=cap)
        for row, cap in ((np.ones(len(costs)), limits.most), (costs, limits.budget))
        if cap < math.inf
    ]
    while (seconds := deadline - time.perf_counter()) > 0:
        part = cover.columns[:, points][sensors].T
        options = {"time_limit": seconds, "mip_rel_gap": 0.0, "presolve": part.nnz < 50_000}
        found = milp(
            costs,
            integrality=np.ones(len(costs)),
            bounds=Bounds(0, 1),
            constraints=[LinearConstraint(part, floors[points]), *caps],
            options=options,
        )
        if (floors < 1).all():
            bound = max(
                bound, math.inf if found.status == 2 else found.get("mip_dual_bound") or 0.0
            )
        if found.x is None:
            break
        placed = cover.nothing
        placed[sensors[found.x > 0.5]] = True
        covers = cover.covers(placed)
        if not len(short := np.flatnonzero(covers < 1 - SLACK)):
            break
        floors[np.intersect1d(short, points)] += _MARGIN
        points = np.union1d(points, _some_of(short[np.argsort(covers[short])], 50))
    return placed, bound
