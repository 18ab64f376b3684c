"""Chooses sensors that cover every point at the least cost."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix, issparse
from scipy.spatial import KDTree

from sensor_tasking.model.arrays import (
    Bools,
    Floats,
    Ints,
    frozen,
    non_negative,
    numbers,
    weights_or_ones,
    whole,
)
from sensor_tasking.model.placement_problem import PLACEMENT_METHODS
from sensor_tasking.solvers.compiling import IS_COMPILED
from sensor_tasking.solvers.placement import kernels as kernel
from sensor_tasking.solvers.placement.local_search import CoverSearch
from sensor_tasking.solvers.placement.milp import relax, rounded_up, solve_exactly
from sensor_tasking.solvers.placement.set_cover import (
    PurchaseLimits,
    SetCover,
    best_within,
    coverage,
    log_miss,
    paper_greedy,
    worst_first,
)

_ON_ARRAYS = ("auto", "exact", "greedy")
_FEW_STEPS = 3000 if IS_COMPILED else 50  # of local search, where the exact solver follows
_SMALL = 150_000  # entries of a program that HiGHS takes in its stride


@dataclass(frozen=True)
class Placement:
    """The result of `place_sensors`.

    Attributes:
        chosen: The indices of the candidates to add, without the existing sensors.
        cost: Their total cost.
        bound: A cost below which no choice covers all the points that can be covered.
        probabilities: The probability of detection at each point, from all sensors together.
        short: The points that are left below their requirement.
        uncoverable: Those of them that even all the candidates together would leave short.
    """

    chosen: Ints
    cost: float
    bound: float
    probabilities: Floats
    short: Ints
    uncoverable: Ints


def place_sensors(
    detection: Any,
    required: ArrayLike,
    costs: ArrayLike | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float = 10.0,
    iterations: int | None = None,
    warm_start: ArrayLike = (),
    existing: ArrayLike = (),
    most: int | None = None,
    budget: float | None = None,
) -> Placement:
    """Chooses the cheapest candidates that together detect a target at every point.

    Args:
        detection: `detection[k, q]`, dense or sparse, is the probability that candidate k alone detects
            a target at point q. Candidates detect independently.
        required: The probability that is needed at each point, or one for all points.
        costs: The cost of each candidate. By default, 1.
        method: "auto" improves a greedy cover by local search, and gives the exact solver the time that
            is left. "exact" is a binary program, and "greedy" is the paper's quick method.
        seed: Seeds the search.
        time_limit: The seconds after which the best choice so far is returned.
        iterations: For "auto", a number of steps in place of a time. The exact solver is then left
            out, and the result repeats.
        warm_start: Candidates to begin from.
        existing: Candidates that are installed already, and cost nothing.
        most: The most new sensors. If this or `budget` allows no full cover, as many points as
            possible are covered.
        budget: The most that the new sensors may cost.

    Returns:
        The chosen candidates, their cost, a lower bound on the cost, and the coverage of each point.
    """
    if method not in _ON_ARRAYS:
        raise ValueError(f"method is {method!r}; it must be one of {', '.join(_ON_ARRAYS)}")
    return solve_placement(
        detection,
        required,
        costs,
        method=method,
        seed=seed,
        time_limit=time_limit,
        iterations=iterations,
        warm_start=warm_start,
        existing=existing,
        most=most,
        budget=budget,
    )


def solve_placement(
    detection: Any,
    required: ArrayLike,
    costs: ArrayLike | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float = 10.0,
    iterations: int | None = None,
    existing: ArrayLike = (),
    warm_start: ArrayLike = (),
    most: int | None = None,
    budget: float | None = None,
    weights: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    points: ArrayLike | None = None,
    balance: ArrayLike = (1.0, 1.0),
    progress: Callable[[float, float], None] | None = None,
) -> Placement:
    """`place_sensors`, with what a placement file adds.

    "worst_first" needs the candidates' `positions` and the `points`, and with them "greedy" skips
    places that are covered. `weights` say what each point is worth where no full cover is allowed.
    `progress` is called with the best cost and the bound so far.
    """
    kernel.warm_up()
    began, matrix = time.perf_counter(), _probabilities(detection)
    count, size = matrix.shape
    wanted = non_negative(
        "required", np.full(size, required) if np.ndim(required) == 0 else required, (size,)
    )
    if (wanted > 1).any():
        raise ValueError(f"required[{wanted.argmax()}] is {wanted.max()}; it must be a probability")
    if method not in PLACEMENT_METHODS:
        raise ValueError(f"method is {method!r}; it must be one of {', '.join(PLACEMENT_METHODS)}")
    prices = np.ones(count) if costs is None else non_negative("costs", costs, (count,))
    seconds = float(non_negative("time_limit", time_limit, ()))
    limits = PurchaseLimits(
        math.inf if most is None else whole("most", most),
        math.inf if budget is None else float(non_negative("budget", budget, ())),
    )
    own = _indices("existing", existing, count)
    pair = non_negative("balance", balance, (2,))
    homes = None
    if (
        method in ("greedy", "worst_first")
        and positions is not None
        and points is not None
        and size
    ):
        places = numbers("positions", positions, (count, 2))
        homes = KDTree(numbers("points", points, (size, 2))).query(places)[1]
    elif method == "worst_first":
        raise ValueError("worst_first needs the candidates' positions, and the points")

    cover = SetCover(matrix, wanted, prices, own)
    worths = weights_or_ones(weights, size)[cover.points]
    search = _Search(
        cover,
        whole("seed", seed),
        None if iterations is None else whole("iterations", iterations),
        progress,
    )
    if not len(cover.points):
        placed = cover.nothing
    elif method == "greedy":
        placed = paper_greedy(cover, limits, pair, homes)
    elif method == "worst_first":
        placed = worst_first(cover, limits, pair, places, np.asarray(homes))
    else:
        start = cover.nothing
        start[np.setdiff1d(_indices("warm_start", warm_start, count), own)] = True
        placed = search.within(limits, start, worths, method == "exact", began + seconds)

    logs, needs = coverage(matrix, np.append(own, np.flatnonzero(placed))), log_miss(wanted)
    short, cost = np.flatnonzero(logs < needs * (1 - 3 * kernel.SLACK)), float(prices[placed].sum())
    bound = min(search.bound, cost) if len(short) == len(cover.uncoverable) else search.bound
    return Placement(
        frozen(np.flatnonzero(placed)),
        cost,
        bound,
        frozen(-np.expm1(-logs)),
        frozen(short),
        frozen(cover.uncoverable),
    )


def _probabilities(detection: Any) -> csr_matrix:
    if issparse(detection):
        matrix = csr_matrix(detection, dtype=float)
    else:
        matrix = _compressed(numbers("detection", detection, (None, None)))
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if not (matrix.data.min(initial=0) >= 0 and matrix.data.max(initial=0) <= 1):
        bad = np.flatnonzero(~((matrix.data >= 0) & (matrix.data <= 1)))
        place = f"{np.searchsorted(matrix.indptr, bad[0], 'right') - 1}, {matrix.indices[bad[0]]}"
        raise ValueError(f"detection[{place}] is {matrix.data[bad[0]]}; it must be a probability")
    return matrix


def _compressed(table: Floats) -> csr_matrix:
    """SciPy's own conversion goes by way of coordinates, which takes three times the memory."""
    kept = table != 0
    columns = np.broadcast_to(np.arange(table.shape[1], dtype=np.int32), table.shape)
    starts = np.append(0, np.cumsum(np.count_nonzero(kept, axis=1)))
    return csr_matrix((table[kept], columns[kept], starts), table.shape)


def _indices(name: str, values: ArrayLike, count: int) -> Ints:
    return np.unique(
        [
            whole(f"an index in {name}", value, 0, count - 1)
            for value in numbers(name, values, (None,)).tolist()
        ]
    ).astype(int)


class _Search:
    """Greedy, then local search, then the exact solver. With `iterations`, the clock decides nothing."""

    def __init__(
        self,
        cover: SetCover,
        seed: int,
        iterations: int | None,
        progress: Callable[[float, float], None] | None,
    ) -> None:
        self._cover, self._iterations, self._progress = cover, iterations, progress
        self._random, self.bound = np.random.default_rng(seed), 0.0

    def within(
        self, limits: PurchaseLimits, start: Bools, worths: Floats, exact: bool, deadline: float
    ) -> Bools:
        cover, now = self._cover, time.perf_counter()
        if exact:
            everything = np.arange(len(cover.points))
            first = (
                everything
                if cover.matrix.nnz < _SMALL
                else everything[:: len(everything) // 50 + 1]
            )
            found, bound = solve_exactly(cover, np.arange(len(start)), first, limits, deadline)
            self.bound = rounded_up(bound, cover.costs) if limits == PurchaseLimits() else 0.0
            if found is not None:
                return cover.completed(found, limits)
        else:
            placed = self._cheapest(
                start, deadline if limits == PurchaseLimits() else (2 * now + deadline) / 3
            )
            if (
                not limits.allow(cover.costs[placed])
                and placed.sum() > limits.most
                and np.ptp(cover.costs)
            ):
                placed = self._fewest(placed, (now + 2 * deadline) / 3)
            if limits.allow(cover.costs[placed]):
                return placed
        return best_within(
            cover,
            limits,
            worths,
            lambda: self._iterations is None and time.perf_counter() > deadline,
        )

    def _walk(self, placed: Bools) -> CoverSearch:
        return CoverSearch(placed, len(self._cover.points), self._random)

    def _go(
        self, walk: CoverSearch, costs: Floats, until: float, steps: int | None, bound: float
    ) -> None:
        def report(cost: float) -> None:
            if self._progress:
                self._progress(cost, self.bound)

        if self._iterations is not None:
            until, steps = math.inf, self._iterations // 2
        walk.run(self._cover, costs, until, steps, bound, report)

    def _fewest(self, placed: Bools, deadline: float) -> Bools:
        walk = self._walk(placed)
        self._go(walk, np.ones(len(placed)), deadline, 200 * len(placed), 1.0)
        return walk.best

    def _cheapest(self, start: Bools, deadline: float) -> Bools:
        cover, costs, timed = self._cover, self._cover.costs, self._iterations is None
        walk = self._walk(cover.completed(start, PurchaseLimits()))
        began, is_small = time.perf_counter(), cover.matrix.nnz < _SMALL

        def after(share: float) -> float:
            return began + share * (deadline - began) if timed else math.inf

        self._go(walk, costs, after(0.25), _FEW_STEPS if is_small else None, 0.0)
        binding = np.flatnonzero(walk.weights) if walk.weights.any() else np.arange(1)
        bound, extras = relax(cover, walk.best, binding, after(0.5), 60)
        self.bound = rounded_up(bound, costs)
        self._go(walk, costs, after(0.85), _FEW_STEPS if is_small else None, self.bound)

        best, cost = walk.best, float(costs[walk.best].sum())
        # A candidate that adds more to the bound than the gap is in no cheaper cover.
        hopeful = np.flatnonzero((bound + extras < cost) | best)
        binding = (
            np.arange(len(cover.points))
            if is_small
            else np.union1d(binding, np.flatnonzero(walk.weights))
        )
        if timed and cost > self.bound and cover.count_entries(hopeful, binding) < _SMALL:
            found, proven = solve_exactly(cover, hopeful, binding, PurchaseLimits(), deadline)
            self.bound = max(self.bound, min(rounded_up(proven, costs), cost))
            if found is not None and cover.is_met(found) and costs[found].sum() < cost:
                best = found
        elif timed:
            self._go(walk, costs, deadline - 0.02 * (deadline - began), None, self.bound)
        return cover.completed(best, PurchaseLimits())
