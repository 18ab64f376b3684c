"""The default planner for a team of vehicles: best responses, until a search has found good orbits."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.solvers.compiling import IS_COMPILED
from sensor_tasking.solvers.patrol import kernels as kernel
from sensor_tasking.solvers.patrol.best_response import (
    LEGS,
    BestResponsePlanner,
    PatrolVehicle,
    TimedPath,
    params_of,
    pursuit,
)
from sensor_tasking.solvers.patrol.intensity import Intensity
from sensor_tasking.solvers.patrol.orbits import OrbitSearch

_MOVES = 150  # of the search, for each vehicle
_MOVES_A_PLAN = 120
_FEWEST_PLANS = 8  # over which the search is spread
_POLISHED = 8  # orbits in each plan
_PERIOD = 4.8  # in the times that an intruder takes to go a footprint's radius
_MOST_LEGS = 20  # in a period. Vehicles so much faster than the intruders do better to roam.
_MOST_STREAM = (
    6000  # sources times the legs of the longest crossing, which a plan's time grows with
)
_RATES_MOVED = (
    0.2  # the share of the stream that has changed its source, at which the search begins again
)


class OrbitPlanner:
    """Flies periodic orbits where those suit, and otherwise leaves the paths to best responses.

    The search for orbits takes a part of each plan until it is done. It begins again when the team changes,
    or when the sources' rates have changed much.
    """

    def __init__(self, patrol: Patrol, leg: float, seed: int) -> None:
        self._patrol, self._leg, self._seed = patrol, leg, seed
        self._responses = BestResponsePlanner(patrol, leg, seed)
        self.period = self._responses.period
        self._search: OrbitSearch | None = None
        self._team, self._shares = list[str](), np.zeros(len(patrol.sources))
        self._numbers: list[int] = []  # of each vehicle's orbit, once they are flown
        self._began, self._moves, self._plans = 0.0, 0, 0

    def plan(
        self, intensity: Intensity, vehicles: Sequence[PatrolVehicle], worths: Floats, known: Floats
    ) -> Mapping[str, TimedPath]:
        team, shares = [v.sensor.id for v in vehicles], intensity.rates / intensity.rates.sum()
        if team != self._team or np.abs(shares - self._shares).sum() / 2 > _RATES_MOVED:
            self._team, self._shares, self._numbers = team, shares, []
            self._search, self._moves = self._new_search(vehicles), 0
        search, total = self._search, _MOVES * len(vehicles)
        if search and self._moves < total:
            done = min(self._moves + min(_MOVES_A_PLAN, math.ceil(total / _FEWEST_PLANS)), total)
            search.anneal(shares, np.arange(self._moves, done) / total)
            self._moves = done
            if done == total:
                search.sharpen()
                self._join(search, vehicles, intensity.time)
        if not (search and self._numbers):
            return self._responses.plan(intensity, vehicles, worths, known)
        count, self._plans = min(_POLISHED, len(team)), self._plans + 1
        search.polish(shares, [(self._plans * count + i) % len(team) for i in range(count)])
        return {
            vehicle.sensor.id: self._course(
                vehicle, search.orbits[number], search.leg, intensity.time
            )
            for vehicle, number in zip(vehicles, self._numbers, strict=True)
        }

    def _new_search(self, vehicles: Sequence[PatrolVehicle]) -> OrbitSearch | None:
        radius = float(np.mean([vehicle.sensor.footprint_radius for vehicle in vehicles]))
        legs = round(_PERIOD * radius / (float(np.mean(self._patrol.speeds)) * self._leg))
        size = len(self._patrol.sources) * self._patrol.longest_crossing / self._leg
        if not (IS_COMPILED and 4 <= legs <= _MOST_LEGS and size <= _MOST_STREAM):
            return None
        return OrbitSearch(self._patrol, vehicles, self._leg, legs, self._seed)

    def _join(self, search: OrbitSearch, vehicles: Sequence[PatrolVehicle], time: float) -> None:
        """Vehicles of one kind share out their orbits, so that all are soon on them."""
        all_params = [params_of(vehicle, self._leg) for vehicle in vehicles]
        kinds = [(p.reach, p.outer, p.hazard, p.square, id(p.free)) for p in all_params]
        middles = search.orbits.mean(axis=1)
        costs = np.array(
            [
                [
                    math.dist(vehicle.place, middle) ** 2 if kind == other else np.inf
                    for other, middle in zip(kinds, middles, strict=True)
                ]
                for kind, vehicle in zip(kinds, vehicles, strict=True)
            ]
        )
        numbers = linear_sum_assignment(costs)[1].tolist()
        ways = (v.ground.way(v.place, middles[n]) for v, n in zip(vehicles, numbers, strict=True))
        if all(len(way) > 1 for way in ways):
            self._numbers, self._began = numbers, time

    def _course(self, vehicle: PatrolVehicle, orbit: Floats, leg: float, time: float) -> TimedPath:
        """Along the orbit, or toward where it is to be on it."""
        params, times = params_of(vehicle, leg), time + leg * np.arange(2 * LEGS + 1)
        phases, knots = (times[1:] - self._began) / leg, np.arange(len(orbit))
        places = np.column_stack([np.interp(phases, knots, a, period=len(orbit)) for a in orbit.T])
        start = np.array([params.x, params.y])
        if not kernel.can_go(params, *start, *(places[0] - start)):
            way = vehicle.ground.way(start, places[0])
            along = np.append(0.0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())
            steps = params.reach * np.arange(
                1, min(math.ceil(along[-1] / params.reach), len(places)) + 1
            )
            places[: len(steps)] = TimedPath(along, way).at(steps)
        path = np.empty_like(places)
        kernel.walk(params, pursuit(params, places), path)
        return TimedPath(times, np.vstack([start, path]))
