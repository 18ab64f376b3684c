"""What a look at sites is worth, in the units in which tasks bid for sensors."""

import math

import numpy as np

from sensor_tasking.mission.policy import PlanningInput, Policy, PolicyOutput, SensorState
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SUSPICIOUS

PATIENCE = 30.0  # s of waiting that double what a site is worth, so that none waits for ever
NOT_ON_A_CHANNEL = {"channel": "a channel gives its turns by the sites' tests alone"}


def dwell_times(state: SensorState) -> Floats:
    """For each sighting: the seconds that its test needs there, or 0 if it has none to do."""
    return np.asarray(np.where(np.isfinite(state.seconds), state.seconds, 0.0).max(axis=1))


def view_worths(state: SensorState, inputs: PlanningInput, site_weight: float) -> Floats:
    """For each view: the worth of its sites' decisions, over the seconds until each would come."""
    views, dwells = state.views, dwell_times(state)
    worths = (inputs.sites.weights * (1 + inputs.waited / PATIENCE))[views.site] * (dwells > 0)
    seconds = np.maximum(state.travel[views.view] + dwells, 1.0)
    return site_weight * np.bincount(views.view, worths / seconds, len(views.poses))


class SiteBids:
    """Adds its worth to each look that `sites` plans.

    No other task may take a sensor from a cue, from a suspicious site, or from a budget's timetable.
    """

    def __init__(self, scenario: Scenario, sites: Policy, has_fixed_time: bool) -> None:
        self._scenario, self._sites, self._has_fixed_time = scenario, sites, has_fixed_time
        self.period = sites.period

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        output, worths = self._sites.plan(inputs), {}
        is_urgent = np.zeros(len(inputs.sites), dtype=bool)
        if self._scenario.has_alarm_budget:
            is_urgent |= inputs.levels >= SUSPICIOUS
        is_urgent[list(inputs.cued)] = True
        for sensor_id, looks in output.looks.items():
            if not looks:
                continue
            state, view = inputs.sensors[sensor_id], looks[0].view
            is_bound = self._has_fixed_time and bool(inputs.open_tests.pending.any())
            if (
                is_bound
                or not isinstance(view, int)
                or is_urgent[state.views.site[state.views.sightings(view)]].any()
            ):
                worths[sensor_id] = math.inf
            else:
                weight = self._scenario.pointing.site_weight
                worths[sensor_id] = float(view_worths(state, inputs, weight)[view])
        return output._replace(worths=worths)
