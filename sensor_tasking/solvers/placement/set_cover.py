"""Placement as a covering problem, and the strategies that add one sensor at a time.

Independent sensors multiply their chances to miss, so their log-misses add. A sensor's share at a point is
its log-miss over the one that is required there, and no more than 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.placement.kernels import (
    SLACK,
    SparseLists,
    add_gains,
    add_greedily,
    drop_spare,
    shift,
)

_CERTAIN = 1e9  # the log-miss that stands for a probability of 1
_CHUNK = 2**18  # entries that are worked on at once, so that no temporary is as large as the table


def log_miss(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-probabilities), _CERTAIN)


def coverage(detection: csr_matrix, sensors: Ints | None = None) -> Floats:
    """The log-miss of these sensors together, or of all, at each point."""
    rows = detection if sensors is None else detection[sensors]
    logs = np.zeros(rows.shape[1])
    for first in range(0, rows.nnz, step := max(_CHUNK, len(logs))):
        part = slice(first, first + step)
        logs += np.bincount(rows.indices[part], log_miss(rows.data[part]), len(logs))
    return logs


@dataclass(frozen=True)
class PurchaseLimits:
    """The most sensors, and the most money, that a placement may use."""

    most: float = math.inf
    budget: float = math.inf

    def allow(self, costs: Floats) -> bool:
        return len(costs) <= self.most and costs.sum() <= self.budget * (1 + SLACK)

    def room(self, costs: Floats, placed: Bools) -> Bools:
        """The candidates that could still be added."""
        return (
            ~placed
            & (placed.sum() < self.most)
            & (costs <= self.budget * (1 + SLACK) - costs[placed].sum())
        )


class SetCover:
    """Placement as a weighted covering problem.

    It holds only the `points` that the existing sensors leave short, and that can be covered.
    """

    def __init__(
        self, detection: csr_matrix, required: Floats, costs: Floats, existing: Ints
    ) -> None:
        self.detection = detection
        self.required = required
        self.costs = costs
        self.existing = existing
        wanted = log_miss(required)
        needs = wanted - coverage(detection, existing)
        is_open, shares = needs > SLACK * wanted, np.empty(detection.nnz)
        divisors = np.where(is_open, needs, np.inf)
        for first in range(0, len(shares), _CHUNK):
            part = slice(first, min(first + _CHUNK, len(shares)))
            logs = log_miss(detection.data[part])
            shares[part] = np.minimum(logs / divisors[detection.indices[part]], 1.0)
        for row in existing.tolist():
            shares[detection.indptr[row] : detection.indptr[row + 1]] = 0.0
        matrix = csr_matrix((shares, detection.indices, detection.indptr), detection.shape)
        possible = np.asarray(matrix.sum(axis=0)).ravel() >= 1 - SLACK
        self.uncoverable = np.flatnonzero(is_open & ~possible)
        self.points = np.flatnonzero(is_open & possible)
        self.needs = np.minimum(needs[self.points], 50.0)
        self.matrix = matrix if len(self.points) == len(required) else matrix[:, self.points]
        del matrix, shares
        self.columns = self.matrix.tocsc()
        self.columns.eliminate_zeros()
        self.by_sensor, self.by_point = (
            SparseLists(m.indptr, m.indices, m.data) for m in (self.matrix, self.columns)
        )

    def covers(self, placed: Bools) -> Floats:
        return np.asarray(self.matrix[placed].sum(axis=0)).ravel()

    def count_entries(self, sensors: Ints, points: Ints) -> int:
        """Of that part of the matrix, without a copy of it."""
        is_counted, first = self.nothing, self.columns.indptr
        is_counted[sensors] = True
        return sum(
            int(is_counted[self.columns.indices[first[point] : first[point + 1]]].sum())
            for point in points.tolist()
        )

    def is_met(self, placed: Bools) -> bool:
        return bool((self.covers(placed) >= 1 - SLACK).all())

    def gains(self, covers: Floats, weights: Floats, finishing: float = 0.0) -> Floats:
        gains = np.zeros(len(self.costs))
        add_gains(self.by_point, covers, weights, finishing, gains)
        return gains

    def grown(
        self,
        placed: Bools,
        limits: PurchaseLimits,
        weights: Floats,
        choose: Callable[[Ints, Floats, Bools], int],
    ) -> Bools:
        """Adds what `choose` picks from the candidates that help, given their gains and what is placed."""
        placed, covers = placed.copy(), self.covers(placed)
        while True:
            gains = self.gains(covers, weights)
            useful = np.flatnonzero((gains > 0) & limits.room(self.costs, placed))
            if not len(useful):
                return placed
            chosen = int(useful[choose(useful, gains[useful], placed)])
            placed[chosen] = True
            shift(self.by_sensor, chosen, 1.0, covers)

    def completed(
        self, placed: Bools, limits: PurchaseLimits, weights: Floats | None = None
    ) -> Bools:
        """Greedy, by gain for the cost; then without the sensors that turn out to be spare."""
        prices = (
            np.maximum(self.costs, 1e-300)
            if limits.budget < math.inf or limits.most == math.inf
            else np.ones(len(placed))
        )
        weights = np.ones(len(self.points)) if weights is None else weights
        placed, covers = placed.copy(), self.covers(placed)
        gains, most, budget = self.gains(covers, weights), float(limits.most), float(limits.budget)
        add_greedily(
            self.by_sensor, weights, gains, prices, self.costs, most, budget, placed, covers
        )
        sensors = np.flatnonzero(placed)
        drop_spare(
            self.by_sensor, sensors[np.argsort(-self.costs[sensors], kind="stable")], placed, covers
        )
        return placed

    @property
    def nothing(self) -> Bools:
        return np.zeros(len(self.costs), dtype=bool)


def _scaled(values: Floats) -> Floats:
    span = np.ptp(values)
    return (
        (values - values.min()) / span
        if span > 1e-12 * np.abs(values).max()
        else np.zeros(len(values))
    )


def paper_greedy(
    cover: SetCover, limits: PurchaseLimits, balance: Floats, homes: Ints | None
) -> Bools:
    """Strategy 2's walk, by equation 26. Given the point at each candidate, it skips covered places."""

    def choose(useful: Ints, gains: Floats, placed: Bools) -> int:
        kept = np.arange(len(useful))
        if homes is not None:
            short = np.isin(homes[useful], cover.points[cover.covers(placed) < 1 - SLACK])
            kept = kept[short] if short.any() else kept
        return int(
            kept[
                np.argmin(
                    balance[0] * _scaled(-gains[kept])
                    + balance[1] * _scaled(cover.costs[useful[kept]])
                )
            ]
        )

    return cover.grown(cover.nothing, limits, cover.needs, choose)


def worst_first(
    cover: SetCover, limits: PurchaseLimits, balance: Floats, positions: Floats, homes: Ints
) -> Bools:
    """Strategy 1: the place that is shortest and most remote, and there the sensor that covers the most."""
    areas = np.asarray(cover.matrix.sum(axis=1)).ravel()

    def choose(useful: Ints, gains: Floats, placed: Bools) -> int:
        sensors, places = np.append(cover.existing, np.flatnonzero(placed)), positions[useful]
        shortfalls = (cover.required + np.expm1(-coverage(cover.detection, sensors)))[homes[useful]]
        if len(sensors):
            gaps = KDTree(positions[sensors]).query(places)[0]
            best = np.argmax(
                balance[0] * _scaled(shortfalls) + balance[1] * gaps / max(gaps.max(), 1e-300)
            )
        else:
            worst = np.flatnonzero(shortfalls >= shortfalls.max() - 1e-12)
            best = worst[
                np.linalg.norm(places[worst] - places[worst].mean(axis=0), axis=1).argmin()
            ]
        there = np.flatnonzero((places == places[best]).all(axis=1))
        return int(there[np.lexsort((gains[there], areas[useful[there]].round(6)))[-1]])

    return cover.grown(cover.nothing, limits, cover.needs, choose)


def best_within(
    cover: SetCover, limits: PurchaseLimits, weights: Floats, is_late: Callable[[], bool]
) -> Bools:
    """The greatest weight of covered points that the limits allow, by greedy and then relocation."""
    finishing = 10.0

    def worth(covers: Floats) -> float:
        return float(weights @ (np.minimum(covers, 1) + finishing * (covers >= 1 - SLACK)))

    placed, improved = cover.completed(cover.nothing, limits, weights), True
    while improved:
        improved = False
        for candidate in np.flatnonzero(placed).tolist():
            if is_late():
                return placed
            trial = placed.copy()
            trial[candidate] = False
            gains = cover.gains(cover.covers(trial), weights, finishing)
            trial[np.argmax(np.where(limits.room(cover.costs, trial), gains, -1.0))] = True
            trial = (
                cover.completed(trial, limits, weights)
                if limits.room(cover.costs, trial).any()
                else trial
            )
            if limits.allow(cover.costs[trial]) and worth(cover.covers(trial)) > worth(
                cover.covers(placed)
            ) * (1 + SLACK):
                placed, improved = trial, True
    return placed
