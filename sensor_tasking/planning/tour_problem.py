"""A team's routes and dwell times as one problem, and what given routes are worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.planning.dwell import DwellAllocation, best_allocation
from sensor_tasking.planning.dwell_limits import Limits

Routes = list[list[int]]


def quickest_from(travel: Floats, start: int) -> tuple[Floats, list[int]]:
    """The least time to each point by way of any others, and the point before it on that way."""
    times, previous = travel[start].copy(), np.full(len(travel), start)
    fresh = np.flatnonzero(np.isfinite(times))
    while len(fresh):
        onward = times[fresh, None] + travel[fresh]
        better = np.flatnonzero(onward.min(axis=0) < times * (1 - 1e-12))
        previous[better] = fresh[onward[:, better].argmin(axis=0)]
        times[better], fresh = onward[:, better].min(axis=0), better
    return times, previous.tolist()


@dataclass(frozen=True, eq=False)
class TourProblem:
    """Every route has an end. An open one ends at a point that is no time away from anywhere."""

    travel: tuple[Floats, ...]  # each vehicle's [from, to]; like vehicles share one array
    rates: Floats
    budgets: Floats
    starts: tuple[int, ...]
    ends: tuple[int, ...]
    weights: Floats
    gathered: Floats  # the ratio that each site has already
    least: Floats  # [vehicle, point]: above zero, the point must be visited for so long
    most: Floats  # [point]

    @property
    def slack(self) -> Floats:
        """Rounding in a sum of legs must not make a route that fits exactly too long."""
        return 1e-12 * self.budgets

    def length(self, vehicle: int, route: Sequence[int]) -> float:
        return float(self.travel[vehicle][route[:-1], route[1:]].sum())

    def fits(self, vehicle: int, route: Sequence[int]) -> bool:
        return self.length(vehicle, route) <= self.budgets[vehicle] + self.slack[vehicle]

    def allocate(self, routes: Routes, limits: Limits | None = None) -> DwellAllocation:
        """The best use of the time that travel leaves."""
        rates = np.zeros(self.rates.shape)
        for vehicle, route in enumerate(routes):
            rates[vehicle, route] = self.rates[vehicle, route]
        left = self.budgets - [self.length(*pair) for pair in enumerate(routes)]
        return best_allocation(rates, np.maximum(left, 0.0), self.weights, self.gathered, limits)

    def alone(self, vehicle: int, times: Floats) -> "TourProblem":
        """One vehicle's problem, when the others dwell for `times`."""
        others, one = np.arange(len(times)) != vehicle, slice(vehicle, vehicle + 1)
        return replace(
            self,
            travel=self.travel[one],
            rates=self.rates[one],
            budgets=self.budgets[one],
            starts=self.starts[one],
            ends=self.ends[one],
            gathered=self.gathered + (self.rates * times)[others].sum(axis=0),
            least=self.least[one],
        )

    @cached_property
    def _ways(self) -> list[tuple[Floats, list[int], Floats]]:
        return [
            (*quickest_from(travel, start), quickest_from(travel.T, end)[0])
            for travel, start, end in zip(self.travel, self.starts, self.ends, strict=True)
        ]

    @cached_property
    def reachable(self) -> Bools:
        """[vehicle, point]: whether it can get there, and on to its end, with time left to look."""
        return np.array([out + back for out, _, back in self._ways]) < self.budgets[:, None]

    @cached_property
    def useful(self) -> Bools:
        return self.reachable & (self.rates > 0) & (self.weights > 0)

    def shortest_route(self, vehicle: int) -> list[int]:
        """Straight from the start to the end, or by way of other points if only that fits."""
        route = [self.starts[vehicle], self.ends[vehicle]]
        previous = self._ways[vehicle][1]
        if not self.fits(vehicle, route):
            while previous[route[1]] != route[0]:
                route.insert(1, previous[route[1]])
        return route
