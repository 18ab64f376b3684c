"""The exact pointing method, and the default that falls back on rollout with local search."""

import math
import time

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.compiling import batches
from sensor_tasking.solvers.pointing import kernels as kernel
from sensor_tasking.solvers.pointing.kernels import UNSET
from sensor_tasking.solvers.pointing.problem import PointingProblem

EXACT_SENSORS = 14  # the default does not try branch and bound on a larger group
_EXACT_SHARE = 0.7  # of the time
_NODES = 40  # of branch and bound, that take about as long as one rollout
_NEIGHBOURS = 5


def first_choice(problem: PointingProblem, warm_start: Ints | None) -> None:
    """The better of H2 and the warm start, each improved one sensor at a time."""
    sensors = np.arange(problem.sensors)
    problem.complete(sensors, pick_order=True)
    problem.respond(sensors)
    if warm_start is not None:
        try_choice(problem, warm_start)


def try_choice(problem: PointingProblem, choice: Ints) -> None:
    """Improves a choice one sensor at a time, and takes it unless the problem's own is better."""
    sensors, earlier, incumbent = np.arange(problem.sensors), problem.choice.copy(), problem.gain
    allowed = np.isfinite(problem.table.costs[sensors, choice])
    problem.turn(sensors, np.where(allowed, choice, earlier))
    problem.respond(sensors)
    if problem.gain < incumbent - 1e-9:
        problem.turn(sensors, earlier)


def solve_exactly(
    problem: PointingProblem, sensors: Ints, seconds: float | None, nodes: int | None
) -> bool:
    """Improves one group's choice by branch and bound. Says whether it proved that the best."""
    count, best, incumbent = len(sensors), problem.choice[sensors], problem.gain
    problem.turn(sensors, UNSET)
    gains = np.zeros((count, count, problem.directions))
    gains[0] = problem.table.alone[sensors]
    branched = np.full(count, gains[0].max(axis=1).argmax())
    tree = kernel.SearchTree(
        gains,
        np.zeros(count),
        branched,
        np.zeros(1, dtype=int),
        np.array([incumbent - problem.gain]),
        best,
    )
    for size, *_ in batches(seconds, nodes):
        kernel.branch(problem.table, problem.state, problem.choice, sensors, tree, size)
        if tree.depth[0] < 0:
            break
    # The search turned sensors without counting, so what it left set is taken away uncounted too.
    without = problem.gain
    problem.turn(sensors, UNSET)
    problem.gain = without
    problem.turn(sensors, tree.best)
    return bool(tree.depth[0] < 0)


def improve(
    problem: PointingProblem,
    groups: Ints,
    overlaps: Floats,
    exact: bool,
    seed: int,
    deadline: float,
    iterations: int | None,
) -> Bools:
    """Solves each group exactly if it can, and the rest by rollouts. Says which groups are proven."""
    sizes = np.bincount(groups)
    proven = sizes == 1
    tried = [
        g
        for g in np.argsort(sizes, kind="stable")
        if sizes[g] > 1 and (exact or sizes[g] <= EXACT_SENSORS)
    ]
    for group in tried:
        share = 1.0 if exact else _EXACT_SHARE * sizes[group] / sizes[~proven].sum()
        seconds = None if deadline == math.inf else share * (deadline - time.perf_counter())
        nodes = None if iterations is None else _NODES * iterations
        proven[group] = solve_exactly(problem, np.flatnonzero(groups == group), seconds, nodes)

    random, sensors = np.random.default_rng(seed), np.flatnonzero(~proven[groups])
    done = 0
    while (
        len(sensors)
        and time.perf_counter() < deadline
        and (iterations is None or done < iterations)
    ):
        sensor, done = sensors[done % len(sensors)], done + 1
        keenness = overlaps[sensor] * random.uniform(0.5, 1, problem.sensors)
        keenness[sensor] = 0.0
        others = np.argsort(-keenness)[: min(_NEIGHBOURS, np.count_nonzero(keenness))]
        direction = problem.table.ranked[sensor, int(problem.directions * random.random() ** 2)]
        if direction != problem.choice[sensor] and np.isfinite(
            problem.table.costs[sensor, direction]
        ):
            problem.gain += kernel.roll_out(
                problem.table, problem.state, problem.choice, sensor, direction, others
            )
    return proven
