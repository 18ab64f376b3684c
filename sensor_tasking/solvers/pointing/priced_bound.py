"""A tight upper bound on the pointing objective, by Lagrangian decomposition over the targets.

Put any price on each sighting. A choice of directions gives each target a bundle of sightings, at most one
from each sensor. Add each chosen sighting's price to its sensor and take it from its target:

    gain = sum over sensors of (the prices of its direction's sightings - that direction's cost)
         + sum over targets of (its bundle's gain - its bundle's prices).

Each term is at most its own maximum, over that sensor's directions or over that target's bundles. So the
sum of those maxima bounds every choice, whatever the prices are. `bundles.py` bounds the targets' maxima.

The rest of this file only looks for good prices, and cannot make the bound untrue. In each round it searches
the targets, keeps the bundles that came near the best, and moves each price toward the level at which
the sensor offers that sighting as often as the target takes it. The kept bundles describe a target only
near the prices at which they were found, so a round may not lower a price by much. Only the last round
searches every branch.
"""

import math
import time

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.solvers.compiling import compiled
from sensor_tasking.solvers.pointing.bound import crowding_bounds
from sensor_tasking.solvers.pointing.branch_and_bound import try_choice
from sensor_tasking.solvers.pointing.bundles import (
    BEST_BRANCHES,
    EVERY_BRANCH,
    Bundles,
    market_of,
    near_best,
    search_bundles,
    single_bundles,
)
from sensor_tasking.solvers.pointing.kernels import TIE, UNSET
from sensor_tasking.solvers.pointing.problem import PointingProblem

_CROWDING_STEPS = 10  # of the quick bound, whose terms are the first prices
_ROUNDS = 6  # before the last
_ROUNDS_SHARE = 0.5  # of the time, at most
_LAST_ROUND = 6  # times as long as the others, if the targets are crowded
_STEPS = 10  # of the prices, in each round
_MOMENTUM = 0.6
_MOST_EFFORT = 40_000  # gains worked out for the average target


@compiled
def _surpluses(bundles: Bundles, prices: Floats, targets: int) -> tuple[Floats, Floats]:
    """Each bundle's, and each target's best."""
    surpluses, best, members = bundles.gains.copy(), np.zeros(targets), bundles.members
    for bundle in range(len(surpluses)):
        for place in range(members.shape[1]):
            if members[bundle, place] == UNSET:
                break
            surpluses[bundle] -= prices[members[bundle, place]]
        target = bundles.targets[bundle]
        best[target] = max(best[target], surpluses[bundle])
    return surpluses, best


@compiled
def _demand(bundles: Bundles, prices: Floats, softness: Floats) -> Floats:
    """[sighting]: how often it is taken, if each target draws a bundle by the softmax of the surpluses."""
    surpluses, best = _surpluses(bundles, prices, len(softness))
    totals, demand, members = np.exp(-best / softness), np.zeros(len(prices)), bundles.members
    odds = np.zeros(len(surpluses))
    for bundle, target in enumerate(bundles.targets):
        exponent = (surpluses[bundle] - best[target]) / softness[target]
        if exponent > -8:
            odds[bundle] = math.exp(exponent)
            totals[target] += odds[bundle]
    for bundle, target in enumerate(bundles.targets):
        for place in range(members.shape[1] if odds[bundle] else 0):
            if members[bundle, place] == UNSET:
                break
            demand[members[bundle, place]] += odds[bundle] / totals[target]
    return demand


class PricedBound:
    """The prices, and the bundles that have been found. Each call of `tighten` is one round."""

    def __init__(self, problem: PointingProblem, prices: Floats) -> None:
        self._problem, self._market = problem, market_of(problem)
        self._prices = self._searched = np.minimum(prices, self._market.alone)
        self._bundles, self._rounds = single_bundles(problem.table, self._market), 0
        self._efforts = np.ones(len(problem.state))  # [target]: of its latest search

    @property
    def choice(self) -> Ints:
        """The direction in which each sensor earns most."""
        return np.asarray(self._problem.earnings(self._prices).argmax(axis=1))

    def tighten(
        self, widths: Ints, deadline: float, haste: float = 1.0
    ) -> tuple[Floats, Floats] | None:
        """The sensors' terms of the bound and the targets', or None if they would take too long.

        A `haste` above 1 moves the prices toward a shorter search and a looser bound.
        """
        table, market = self._problem.table, self._market
        if self._rounds:
            self._keep_bundles()
            self._move_prices(haste)
        self._rounds += 1
        prices, count = self._levelled(), len(market.scales)
        known = _surpluses(self._bundles, prices, count)[1]
        least = near_best(market, known)[table.targets]
        found, records = single_bundles(table, market), least.copy()
        ceilings, began, spent = np.zeros(count), time.perf_counter(), 0
        for target, surplus in enumerate(known.tolist()):
            # It gives up as soon as it is well behind, so that the search has the time instead.
            allowed = (deadline - began) * min(target / count + 0.5, 1.0)
            if time.perf_counter() - began > allowed or spent > _MOST_EFFORT * (target + 25):
                return None
            ceilings[target], effort = search_bundles(
                table, market, prices, target, surplus, found, records, widths
            )
            self._efforts[target], spent = effort + 1, spent + effort
        self._bundles = self._bundles.joined(found.only(np.flatnonzero(records > least + TIE)))
        self._searched = prices
        return self._problem.earnings(prices).max(axis=1), ceilings

    def _keep_bundles(self) -> None:
        """Drops those that were far from the best at the latest search, and those found twice."""
        bundles = self._bundles
        surpluses, best = _surpluses(bundles, self._searched, len(self._efforts))
        near = np.flatnonzero(surpluses > near_best(self._market, best)[bundles.targets])
        # Two bundles that share this key by chance only cost the search for prices one of them.
        keys = np.einsum("ij,ij->i", bundles.members, bundles.members, dtype=np.int64)
        self._bundles = bundles.only(near[np.unique(keys[near], return_index=True)[1]])

    def _levelled(self) -> Floats:
        """The prices, raised until each direction earns about as much as its sensor's best.

        That costs the sensors nothing. A direction's prices rise by equal amounts, which soon takes its
        faint sightings out of the targets' searches.
        """
        actions, spare = self._problem.actions, self._market.alone - self._prices
        earnings = self._problem.earnings(self._prices)
        wanted = np.minimum(earnings.max(axis=1, keepdims=True) - earnings, 1e100).ravel()
        for _ in range(4):
            sharers = np.maximum(np.bincount(actions, spare > 0, len(wanted)), 1)
            raised = np.minimum((wanted / sharers)[actions], spare)
            spare, wanted = spare - raised, wanted - np.bincount(actions, raised, len(wanted))
        return self._market.alone - spare

    def _move_prices(self, haste: float) -> None:
        problem, market, prices = self._problem, self._market, self._prices
        targets = problem.table.targets
        softness = 0.007 * 0.75 ** (self._rounds - 1) * market.scales
        lowest = np.maximum(prices - 0.07 * 0.85 ** (self._rounds - 1) * market.alone, 0.0)
        sizes = softness[targets] * np.sqrt(market.alone / market.scales[targets])
        # A sensor is twice as soft as the targets that it sees are on average.
        sightings = np.maximum(np.bincount(market.sensors, minlength=problem.sensors), 1)
        own = (
            2 * np.bincount(market.sensors, softness[targets], problem.sensors) / sightings + 1e-15
        )
        # A target that is slow to search is made dearer. That shortens its search, at little loss.
        slowness = np.maximum(haste * self._efforts / self._efforts.mean(), 1.0)
        markups = (slowness ** min(0.6 * haste, 1.5))[targets]
        velocity = np.zeros(len(prices))
        for _ in range(_STEPS):
            earnings = problem.earnings(prices)
            behind = (earnings.max(axis=1, keepdims=True) - earnings) / own[:, None]
            odds = np.exp(-np.minimum(behind, 50))
            supply = (odds / odds.sum(axis=1, keepdims=True)).ravel()[problem.actions]
            demand = markups * _demand(self._bundles, prices, softness)
            velocity = _MOMENTUM * velocity + sizes * (demand - supply) / (demand + supply + 0.01)
            prices = np.minimum(np.maximum(prices + velocity, lowest), market.alone)
        self._prices = prices


def priced_bounds(problem: PointingProblem, groups: Ints, deadline: float) -> Floats | None:
    """The most that each group can gain, or None if that would take too long.

    It also tries the choices that the prices suggest.
    """
    began = time.perf_counter()
    until = began + _ROUNDS_SHARE * (deadline - began)
    quick, terms = crowding_bounds(problem, groups, _CROWDING_STEPS)
    priced, haste = PricedBound(problem, terms), 1.0
    for number in range(_ROUNDS):
        began = time.perf_counter()
        if priced.tighten(BEST_BRANCHES, deadline, haste) is None:
            return None
        took = time.perf_counter() - began
        haste = (
            max(_LAST_ROUND * took / max(deadline - until, 1e-9), 1.0) if until < math.inf else 1.0
        )
        if number in (3, 5):
            try_choice(problem, priced.choice)
        if time.perf_counter() + took / 2 > until:
            break
    if (found := priced.tighten(EVERY_BRANCH, deadline, haste)) is None:
        return None
    try_choice(problem, priced.choice)
    earnings, surpluses = found
    of_targets = np.bincount(problem.owners(groups), surpluses, len(quick))[: len(quick)]
    return np.minimum(quick, np.bincount(groups, earnings) + of_targets)
