"""Which way each directional sensor should point, for the most information about the targets."""

import math
import time
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from sensor_tasking.model.arrays import (
    Floats,
    Ints,
    frozen,
    non_negative,
    numbers,
    weights_or_ones,
    whole,
)
from sensor_tasking.model.targets import check_covariance
from sensor_tasking.solvers.pointing import kernels as kernel
from sensor_tasking.solvers.pointing.bound import crowding_bounds
from sensor_tasking.solvers.pointing.branch_and_bound import EXACT_SENSORS, first_choice, improve
from sensor_tasking.solvers.pointing.bundles import EVERY_BRANCH
from sensor_tasking.solvers.pointing.priced_bound import PricedBound, priced_bounds
from sensor_tasking.solvers.pointing.problem import PointingProblem
from sensor_tasking.solvers.pointing.rollout import map_to_targets, roll_out

METHODS = ("auto", "exact", "h1", "h2", "rh1", "rh2", "mh1")
_AUTO_SECONDS = 0.19
_FEW = 4  # sensors, that are solved in less time than it takes to split them into groups
_BOUND_STEPS = 25
_PRICING_SHARE = 0.98  # of the time, at most
_PRICING_ITERATIONS = 250  # of the search, that take about as long as pricing


@dataclass(frozen=True, eq=False)
class Pointing:
    """The result of `choose_directions`.

    Attributes:
        choice: The index of each sensor's direction.
        value: The objective's value for this choice, less its costs.
        bound: An upper bound on the value of any choice.
    """

    choice: Ints
    value: float
    bound: float


def choose_directions(
    prior_information: ArrayLike,
    information: ArrayLike,
    visible: ArrayLike,
    *,
    method: str = "auto",
    depth: int = 1,
    weights: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    aims: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    warm_start: ArrayLike | None = None,
) -> Pointing:
    """Chooses a direction for each sensor, for the most information about the targets.

    It maximises the sum over targets of the log-determinant of the posterior information, averaged over
    samples of where the targets are.

    Args:
        prior_information: `[n]` is the inverse of target n's 2 x 2 covariance.
        information: `[m, k, n]` is what sensor m adds to that from direction k, if it sees the target.
        visible: `[m, k, s, n]` says whether it does see the target in sample s.
        method: "exact" is branch and bound. "auto" is exact where that is quick, and otherwise improves
            H2 by Lagrangian prices, rollouts and local search. "h1", "h2", "rh1", "rh2" and "mh1" are the
            paper's, and come with a quicker but looser bound.
        depth: How many sensors ahead "rh1" and "rh2" look.
        weights: The importance of each target, which scales its term. By default, 1.
        costs: `[m, k]` is taken off the value if that direction is chosen. Infinity rules it out.
        aims: For "mh1", `[m, n]` is the direction of sensor m that points at target n. By default it is
            the one that sees the target most often.
        seed: Seeds the search.
        time_limit: The seconds after which the best choice so far is returned. For "auto", 0.19.
        iterations: For "auto" and "exact", a number of steps in place of a time, so that the result
            repeats.
        warm_start: For "auto" and "exact", a choice to begin from.

    Returns:
        The directions, their value, and an upper bound on the value.
    """
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; use one of {', '.join(METHODS)}")
    warm_up()
    began = time.perf_counter()
    priors = numbers("prior_information", prior_information, (None, 2, 2))
    for target, matrix in enumerate(priors):
        check_covariance(matrix, f"prior_information[{target}], of target {target},")
    information = numbers("information", information, (None, None, len(priors), 2, 2))
    sensors, directions, targets = information.shape[:3]
    visible = np.asarray(visible, dtype=bool)
    if (
        visible.ndim != 4
        or (*visible.shape[:2], visible.shape[3]) != information.shape[:3]
        or not visible.shape[2]
    ):
        raise ValueError(
            f"visible must have shape ({sensors}, {directions}, samples, {targets}), not {visible.shape}"
        )
    prices = (
        np.zeros((sensors, directions))
        if costs is None
        else numbers("costs", costs, (sensors, directions))
    )
    if not ((prices > -np.inf).all() and (prices < np.inf).any(axis=1).all()):
        raise ValueError("each sensor needs a direction of finite cost, and costs must be numbers")
    seconds = math.inf if time_limit is None else float(non_negative("time_limit", time_limit, ()))
    if method == "auto" and time_limit is None and iterations is None:
        seconds = _AUTO_SECONDS
    steps = None if iterations is None else whole("iterations", iterations)
    if method in ("auto", "exact") and _is_priced(sensors, seconds, steps):
        paused = time.perf_counter()
        _warm_up_pricing()
        began += time.perf_counter() - paused

    def indices(name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Ints | None:
        if given is None:
            return None
        if not np.isin(numbers(name, given, shape), np.arange(directions)).all():
            raise ValueError(f"{name} must hold directions from 0 to {directions - 1}")
        return np.asarray(given).astype(int)

    problem = PointingProblem(
        priors, information, visible, weights_or_ones(weights, targets), prices
    )
    bound = 0.0
    if sensors:
        _start(
            problem,
            method,
            whole("depth", depth, 1),
            indices("aims", aims, (sensors, targets)),
            indices("warm_start", warm_start, (sensors,)),
            began + seconds,
        )
        bound = _finish(problem, method, whole("seed", seed), began + seconds, steps)
    value = problem.prior_value + problem.gain
    return Pointing(frozen(problem.choice), value, max(problem.prior_value + bound, value))


def _start(
    problem: PointingProblem,
    method: str,
    depth: int,
    aims: Ints | None,
    warm_start: Ints | None,
    deadline: float,
) -> None:
    if method in ("h1", "h2"):
        problem.complete(np.arange(problem.sensors), method == "h2")
    elif method in ("rh1", "rh2"):
        roll_out(problem, method == "rh2", depth, deadline)
    elif method == "mh1":
        map_to_targets(problem, aims)
    else:
        first_choice(problem, warm_start)


def _finish(
    problem: PointingProblem, method: str, seed: int, deadline: float, iterations: int | None
) -> float:
    """Searches on where the method does, and returns a bound on the gain."""
    overlaps: Floats
    if problem.sensors <= _FEW and method in ("auto", "exact"):
        overlaps, groups = np.ones((problem.sensors,) * 2), np.zeros(problem.sensors, dtype=int)
    else:
        overlaps = problem.overlaps()
        groups = connected_components(overlaps > 0, directed=False)[1].astype(int)
    proven, bounds = np.zeros(groups.max() + 1, dtype=bool), None
    if method in ("auto", "exact"):
        # A large problem will need the bound, which then has to come out of the time limit.
        if np.bincount(groups).max() > 8:
            bounds = _early_bounds(problem, groups, deadline, iterations)
        proven = improve(problem, groups, overlaps, method == "exact", seed, deadline, iterations)
    problem.recount()
    if proven.all():
        return problem.gain
    bounds = crowding_bounds(problem, groups, _BOUND_STEPS)[0] if bounds is None else bounds
    return float(np.where(proven, _group_gains(problem, groups), bounds).sum())


def _early_bounds(
    problem: PointingProblem, groups: Ints, deadline: float, iterations: int | None
) -> Floats:
    """The priced bound, unless an exact search may well finish or there is no time for it."""
    bounds, now = None, time.perf_counter()
    if _is_priced(np.bincount(groups).max(), deadline, iterations):
        bounds = priced_bounds(problem, groups, now + _PRICING_SHARE * (deadline - now))
    return crowding_bounds(problem, groups, _BOUND_STEPS)[0] if bounds is None else bounds


def _is_priced(sensors: int, deadline: float, iterations: int | None) -> bool:
    has_time = deadline < math.inf if iterations is None else iterations >= _PRICING_ITERATIONS
    return sensors > EXACT_SENSORS and has_time


def _group_gains(problem: PointingProblem, groups: Ints) -> Floats:
    state = kernel.empty_state(len(problem.state), problem.samples)
    choice = np.full(problem.sensors, kernel.UNSET)
    gains = [kernel.turn(problem.table, state, choice, m, k) for m, k in enumerate(problem.choice)]
    return np.bincount(groups, gains).astype(float)


@cache
def warm_up() -> None:
    """Compiles the loops, or loads them compiled, so that no time limit has to pay for that."""
    problem, sensors = _tiny_problem(), np.arange(2)
    first_choice(problem, None)
    improve(problem, 0 * sensors, problem.overlaps(), True, 0, math.inf, None)
    kernel.roll_out(problem.table, problem.state, problem.choice, 0, 1, sensors[1:])
    crowding_bounds(problem, 0 * sensors, 1)


@cache
def _warm_up_pricing() -> None:
    """It takes seconds to compile, and small problems never need it."""
    problem = _tiny_problem()
    priced = PricedBound(problem, np.ones(len(problem.actions)))
    for _ in range(2):
        priced.tighten(EVERY_BRANCH, math.inf)


def _tiny_problem() -> PointingProblem:
    eye = np.eye(2)[None]
    visible = np.ones((2, 2, 1, 1), dtype=bool)
    return PointingProblem(
        eye, np.tile(eye, (2, 2, 1, 1, 1)), visible, np.ones(1), np.zeros((2, 2))
    )
