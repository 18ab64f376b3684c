"""The policy of a watch that has a budget of false alarms: it minimises the weighted delay to an alarm.

A site's *level* is its odds of holding an occupant who has not been found, over its prior odds. It grows
while the site is unseen, falls with each empty frame, and leaps with each hit.
"""

from dataclasses import replace

import numpy as np

from sensor_tasking.mission.policy import (
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.scenario import WatchSettings
from sensor_tasking.model.sensors import Kind
from sensor_tasking.model.sites import SUSPICIOUS
from sensor_tasking.tasks.verify.attention import UNTIL_NEXT_PLAN, quickest_look
from sensor_tasking.visibility.views import Views

_FRAMES = np.array([1.0, 2, 3, 5, 8, 14, 30, 80])  # the lengths of the looks that are weighed
_CONFIRMING = 8.0  # nats that a suspicious site is taken to need
_SECOND_VIEW = 0.05  # of an unseen site's level, for one whose test waits for this view
_DUE = 0.4  # of the time until it is stale, at which a test counts as much as an unseen site
_FRUITLESS = 3.0  # nats that a view should have given and did not, beyond which it counts less
_RECOVERY = 60.0  # s in which that is forgotten


class _Head:
    """What each of one head's looks would do."""

    def __init__(self, state: SensorState, sites: int) -> None:
        self.views: Views = state.views
        sensor, views = state.sensor, state.views
        self.period = 1 / sensor.rate_hz
        self.rates = views.rates[:, 0, 1:].min(axis=1)  # nats a second
        # The first frame of a look counts in full, as the detector's last mistake there has faded.
        gap = self.period + 4 * sensor.detector.correlation_time
        first = gap * state.reach.model.evidence_rates(views.all_sightings, gap)[:, 0, 1:].min(
            axis=1
        )
        self.first = -np.expm1(-(first + (_FRAMES[:, None] - 1) * self.rates * self.period))
        self.further = -np.expm1(-self.rates * self.period)
        self.starts = np.searchsorted(views.view, np.arange(len(views.poses)))
        self.fruitless = np.zeros(sites)

    def note(self, state: SensorState, passed: float, changes: Floats) -> None:
        """A view that is fooled, or in which something hides the site, must not hold the head."""
        self.fruitless *= np.exp(-passed / _RECOVERY)
        if state.dwelling:
            seen = self.views.sightings(state.view)
            sites = self.views.site[seen]
            owed = self.fruitless[sites] + np.minimum(self.rates[seen], 5.0) * passed / 2
            self.fruitless[sites] = np.maximum(owed - changes[sites], 0.0)

    def best_view(self, state: SensorState, risks: Floats, dues: Floats) -> int | None:
        """The view that takes away the most risk for each second, the turn to it included."""
        sites, seconds = self.views.site, state.seconds.min(axis=1)
        trust = np.exp(-np.maximum(self.fruitless - _FRUITLESS, 0.0))[sites] * state.is_allowed
        risks, dues = risks[sites] * trust, dues[sites] * trust
        dwells = _FRAMES[:, None] * self.period
        gains = risks * self.first + dues * np.minimum(dwells / seconds, 1.0)
        times = state.travel + dwells - self.period / 2
        paces = (np.add.reduceat(gains, self.starts, axis=1) / np.maximum(times, 1e-3)).max(axis=0)
        if state.view >= 0 and paces[state.view] > 0:
            if not state.dwelling:  # a head that has set out takes its frame first
                return state.view
            seen = self.views.sightings(state.view)
            staying = risks[seen] @ self.further[seen] / self.period
            paces[state.view] = staying + dues[seen] @ (1 / np.maximum(seconds[seen], self.period))
        return int(paces.argmax()) if paces.max() > 0 else None


class SearchPolicy:
    """Keeps each head on its view for as long as that lowers the risk faster than a turn would.

    So a look ends after a few empty frames, and lasts while there are hits. `others` plans for the
    vehicles, which take the tests that no camera in place can serve.
    """

    period = 0.2

    def __init__(self, others: Policy, watch: WatchSettings) -> None:
        self._others, self._watch = others, watch
        self._heads: dict[str, _Head] = {}
        self._last: tuple[float, Floats] | None = None  # the time, and the logs of the levels
        self._tours: tuple[object, float, PolicyOutput] | None = None

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        sites, levels = inputs.sites, inputs.levels
        # Looks that follow the square root of weight times chance give the least weighted delay.
        worths = np.sqrt(sites.weights * (1 - sites.watched_priors[:, 0]))
        allowed = np.maximum(
            self._watch.max_ages(sites.weights) - self._watch.revisit_after(sites.weights), 1.0
        )
        lateness = _SECOND_VIEW + (inputs.waited / (_DUE * allowed)) ** 2
        lateness = np.where(inputs.is_alarming, np.maximum(lateness, 1.0), lateness)
        risks, dues = worths * levels, worths * lateness * inputs.waited / self._watch.change_time

        vehicles = {s: state for s, state in inputs.sensors.items() if state.sensor.is_vehicle}
        output = self._plan_vehicles(inputs, vehicles) if vehicles else PolicyOutput({})
        looks, heads = dict(output.looks), self._heads_of(inputs)
        # A head that is on its way has the first claim, and no two search one site.
        for sensor_id in sorted(heads, key=lambda s: inputs.sensors[s].dwelling):
            state = inputs.sensors[sensor_id]
            others = [
                a
                for s, a in inputs.sensors.items()
                if s in heads and s not in looks and a is not state
            ]
            own = risks.copy()
            own[_held(others) & (levels < SUSPICIOUS) & ~_held([state])] = 0.0
            if (view := heads[sensor_id].best_view(state, own, dues)) is not None:
                looks[sensor_id] = [_look(state, view)]
                seen = state.views.sightings(view)
                taken = state.views.site[seen]
                risks[taken] *= np.where(
                    levels[taken] < SUSPICIOUS, 1 - heads[sensor_id].first[2, seen], 1
                )
        return output._replace(looks=looks)

    def _heads_of(self, inputs: PlanningInput) -> dict[str, _Head]:
        logs = np.log(inputs.levels + 1e-12)
        then, earlier = self._last or (inputs.time, logs)
        changes = np.abs(logs - earlier) if len(earlier) == len(logs) else np.zeros(len(logs))
        changes[inputs.is_alarming] = np.inf
        self._last, heads = (inputs.time, logs), {}
        for sensor_id, state in inputs.sensors.items():
            if state.sensor.kind is Kind.PAN_TILT and len(state.views.site):
                head = self._heads.get(sensor_id)
                if (
                    head is None
                    or head.views is not state.views
                    or len(head.fruitless) != len(logs)
                ):
                    head = self._heads[sensor_id] = _Head(state, len(logs))
                head.note(state, min(abs(inputs.time - then), 1.0), changes)
                heads[sensor_id] = head
        return heads

    def _plan_vehicles(
        self, inputs: PlanningInput, vehicles: dict[str, SensorState]
    ) -> PolicyOutput:
        is_served, is_seen = np.zeros((2, len(inputs.sites)), dtype=bool)
        for state in (a for s, a in inputs.sensors.items() if s not in vehicles):
            is_seen[state.views.site[state.is_allowed]] = True
            is_served[state.views.site[np.isfinite(state.seconds).any(axis=1)]] = True
        left = {
            s: replace(a, seconds=np.where(is_served[a.views.site, None], np.inf, a.seconds))
            for s, a in vehicles.items()
        }
        basis = [(s, a.views, np.isfinite(a.seconds).tobytes()) for s, a in left.items()]
        if (
            not self._tours
            or self._tours[0] != basis
            or abs(inputs.time - self._tours[1]) >= self._others.period
        ):
            self._tours = basis, inputs.time, self._others.plan(replace(inputs, sensors=left))
        looks, free = dict(self._tours[2].looks), dict(vehicles)
        is_theirs = ~is_seen | _held(list(vehicles.values()))
        for row in np.flatnonzero((inputs.levels >= SUSPICIOUS) & is_theirs).tolist():
            dwells = {
                s: np.where(
                    a.is_allowed,
                    _CONFIRMING / a.views.rates[:, 1:, 0].min(axis=1).clip(1e-9),
                    np.inf,
                )
                for s, a in free.items()
            }
            if found := quickest_look(free, row, dwells):
                looks[found[0]] = [_look(free.pop(found[0]), found[1])]
        return self._tours[2]._replace(looks=looks)


def _held(states: list[SensorState]) -> Bools:
    """The sites in the views that these sensors are in, or are making for."""
    is_held = np.zeros(len(states[0].looked) if states else 1, dtype=bool)
    for state in (state for state in states if state.view >= 0):
        is_held[state.views.site[state.views.sightings(state.view)]] = True
    return is_held


def _look(state: SensorState, view: int) -> LookRequest:
    seen = state.views.sightings(view)
    rows = state.views.site[seen][state.is_allowed[seen]]
    return LookRequest(view, UNTIL_NEXT_PLAN, tuple(rows.tolist()))
