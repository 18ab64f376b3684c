"""Makes each sensor's schedule out of the comparisons that it has been given."""

from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.sensors import Kind
from sensor_tasking.solvers.tours.ordering import urgent_path
from sensor_tasking.tasks.verify.assignment import Assignment
from sensor_tasking.tasks.verify.candidate_looks import CandidateLooks

_WEIGHT_URGENCY = 2.0
_UNSHARED_LOOK_URGENCY = 1.5
_PREEMPTION_RATIO = 2.0  # times the weight of the present view, to make a sensor leave it
_HELPING_TRAVEL = 2.0  # times its length: the test may be over before the helper is there


class Stop(NamedTuple):
    """One look of a schedule, with its expected dwell."""

    view: int
    dwell: float
    sites: tuple[int, ...]  # whose decisions end it


class Schedules:
    """Puts each sensor's looks in order, and finds work for the heads that have little or none."""

    def __init__(self, candidates: CandidateLooks, assignment: Assignment, weights: Floats) -> None:
        self._candidates, self._assignment = candidates, assignment
        self._weights = weights[candidates.site]  # [entry]
        self._lightest = float(self._weights.min())
        self._worths = assignment.comparison_prices * self._weights[assignment.chosen]
        # The share of each comparison that is done in a second, by its own look and by those that help.
        self._speeds = 1 / candidates.seconds[assignment.chosen]
        self._dwells = assignment.dwells
        self._chosen = np.sort(assignment.chosen)
        self._firsts = np.searchsorted(self._chosen, candidates.first_entry).tolist()

    def chosen_by(self, sensor: int) -> Ints:
        return self._chosen[self._firsts[sensor] : self._firsts[sensor + 1]]

    def of(self, sensor: int) -> list[Stop]:
        """A vehicle with no work of its own saves its battery.

        A head has a second look if there is one to be had, to which it can turn without a new plan.
        """
        stops = self._in_order(sensor)
        kind = self._candidates.states[sensor].sensor.kind
        wanted = {Kind.PAN_TILT: 2, Kind.FIXED: 1}.get(kind, 0)
        while len(stops) < wanted and (stop := self._helping(sensor, stops)):
            stops.append(stop)
        return stops

    def _in_order(self, sensor: int) -> list[Stop]:
        """Weighty sites come early, with little slewing or travel."""
        candidates, entries = self._candidates, self.chosen_by(sensor)
        if not len(entries):
            return []
        state, route = candidates.states[sensor], self._assignment.routes[sensor]
        looks, starts = np.unique(candidates.look[entries], return_index=True)
        views, dwells = looks - candidates.first_look[sensor], self._dwells[looks]
        weights = np.maximum.reduceat(self._weights[entries], starts)
        urgencies = _WEIGHT_URGENCY * (weights / self._lightest - 1) / len(views)
        # A zoom takes longer than a turn, so for a head that zooms a short way matters more.
        if not (state.sensor.is_vehicle or state.sensor.zoom):
            # A test may run long. So looks that no other head could take over go first, which leaves
            # for the end what can still be handed on.
            seconds = candidates.seconds[entries]
            alone = 1 / candidates.joint_speeds[candidates.comparison[entries]]
            unshared = np.add.reduceat(alone, starts) / np.add.reduceat(seconds, starts)
            urgencies += _UNSHARED_LOOK_URGENCY * unshared * dwells / dwells.sum()

        places = {view: place for place, view in enumerate(views.tolist())}
        order = [places[view] for view in (route.here, *route.stops) if view in places]
        stays = route.here in places and weights.max() < _PREEMPTION_RATIO * weights[order[0]]
        first, rest = order[: int(stays)], np.array(order[int(stays) :], dtype=int)
        travel = state.reach.times_from(route.here) if stays else state.travel
        path = urgent_path(
            travel[views[rest]],
            state.reach.times_between(views[rest].tolist()),
            dwells[rest],
            urgencies[rest],
        )
        sites, ends = candidates.site[entries].tolist(), [*starts.tolist(), len(entries)]
        return [
            Stop(views.item(place), dwells.item(place), tuple(sites[ends[place] : ends[place + 1]]))
            for place in first + rest[path].tolist()
        ]

    def _helping(self, sensor: int, before: list[Stop]) -> Stop | None:
        """The look that saves other sensors the most, after those."""
        candidates, own = self._candidates, self._candidates.entries_of(sensor)
        state, first_look = candidates.states[sensor], candidates.first_look[sensor]
        views, comparisons = candidates.look[own] - first_look, candidates.comparison[own]
        travel = state.reach.times_from(before[-1].view) if before else state.travel
        helps = 1 / (candidates.seconds[own] + _HELPING_TRAVEL * travel[views])
        speeds = self._speeds[comparisons]
        gains = self._worths[comparisons] * helps / (speeds * (speeds + helps))
        for stop in before:
            gains[views == stop.view] = 0.0
            for site in stop.sites:
                gains[candidates.site[own] == site] = 0.0
        if not gains.any():
            return None
        view = int(np.bincount(views, gains).argmax())
        is_served = (views == view) & (gains > 0)
        if not before:
            self._speeds[comparisons[is_served]] += helps[is_served]
        sites = tuple(candidates.site[own][is_served].tolist())
        return Stop(view, float(candidates.seconds[own][is_served].max()), sites)
