"""The default policy: share what is left of the evidence among all sensors, again and again."""

from typing import NamedTuple

import numpy as np

from sensor_tasking.mission.policy import LookRequest, PlanningInput, PolicyOutput, SensorState
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.sensors import Kind
from sensor_tasking.tasks.verify.assignment import Assignment
from sensor_tasking.tasks.verify.candidate_looks import CandidateLooks
from sensor_tasking.tasks.verify.schedules import Schedules
from sensor_tasking.visibility.views import Views

_PERIOD = 0.6  # s
_ROUNDS, _FIRST_ROUNDS = 3, 20  # of the search
# A large plan is kept for longer: this many seconds for each of its entries, but for no more than
# this share of the time for which every sensor has work.
_KEPT_PER_ENTRY, _KEPT_SHARE = 2e-4, 0.02


class _LastPlan(NamedTuple):
    views: Views
    order: list[int]
    was_chosen: Bools  # [sighting]


class VerifyPolicy:
    """Shares the remaining evidence among all sensors so that the last site is decided soonest."""

    def __init__(self) -> None:
        self.period = _PERIOD
        self._last: dict[str, _LastPlan] = {}

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        states = [state for state in inputs.sensors.values() if np.isfinite(state.seconds).any()]
        if not states:
            self.period, self._last = _PERIOD, {}
            return PolicyOutput({})
        candidates = CandidateLooks(states, len(inputs.sites))
        earlier = [self._last_plan(state) for state in states]
        was_chosen = [
            last.was_chosen[candidates.sighting[candidates.entries_of(sensor)]]
            for sensor, last in enumerate(earlier)
        ]
        assignment = Assignment(
            candidates, np.concatenate(was_chosen), [last.order for last in earlier]
        )
        assignment.improve(_FIRST_ROUNDS if assignment.is_mostly_new else _ROUNDS)
        assignment.widen()
        self.period = _period(candidates, assignment.loads)

        schedules = Schedules(candidates, assignment, inputs.weights)
        looks, self._last = {}, {}
        for sensor, state in enumerate(states):
            requests = schedules.of(sensor)
            # No look runs out before the next plan: only a plan or a decision moves a sensor on.
            least = 2 * self.period + 1 / state.sensor.rate_hz
            looks[state.sensor.id] = [
                LookRequest(view, max(dwell, least), until=sites) for view, dwell, sites in requests
            ]
            is_chosen = np.zeros(len(state.seconds), dtype=bool)
            is_chosen[candidates.sighting[schedules.chosen_by(sensor)]] = True
            order = [view for view, *_ in requests]
            self._last[state.sensor.id] = _LastPlan(state.views, order, is_chosen)
        return PolicyOutput(looks, keeps=self.period - _PERIOD)

    def _last_plan(self, state: SensorState) -> _LastPlan:
        last = self._last.get(state.sensor.id)
        if last is None or last.views is not state.views:
            return _LastPlan(state.views, [], np.zeros(len(state.seconds), dtype=bool))
        return last


def _period(candidates: CandidateLooks, loads: Floats) -> float:
    """Only a new plan tells that a view has no more to give, or has moved with its carrier."""
    states = candidates.states
    if any(s.parts is not None or s.sensor.rides or s.sensor.is_vehicle for s in states):
        return _PERIOD
    turning = [state.sensor.kind is Kind.PAN_TILT for state in states]
    shortest = float(loads[turning].min(initial=np.inf))
    return max(_PERIOD, min(_KEPT_PER_ENTRY * len(candidates.look), _KEPT_SHARE * shortest))
