"""What a head owes to the sites that no other sensor could see to in its place."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sensor_tasking.mission.policy import PlanningInput, SensorState
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.tasks.site_worth import PATIENCE, dwell_times

_NO_WORSE = 3.0, 5.0  # times a head's own seconds, or so many, in which another is as good
# Times the mean dwell of the tests that are left, and seconds more: at which they must be begun in short
# turns, and at which they must be done without a break. The turns to them take a time that is known.
_DUE, _OVERDUE = (2.5, 8.0), (1.5, 3.0)


class Arrears(NamedTuple):
    """One head's own sites that wait for it."""

    worth: float  # of their tests, in nats a second
    due: int | None  # the view that it must take soon, or one of them would go stale
    travel: float  # s to that view
    is_overdue: bool


def _decision_times(state: SensorState, sites: int, times_over: float = 1.0) -> Floats:
    """For each site: the seconds to get there and finish its test, if that takes so many times its mean."""
    dwells, times = times_over * dwell_times(state), np.full(sites, np.inf)
    seconds = np.where(dwells > 0, dwells + state.travel[state.views.view], np.inf)
    np.minimum.at(times, state.views.site, seconds)
    return times


def arrears_of(
    scenario: Scenario, inputs: PlanningInput, heads: Mapping[str, SensorState], busy: set[str]
) -> dict[str, Arrears]:
    """For each of `heads`. Those that are `busy` cannot stand in for another."""
    sites, found = inputs.sites, {}
    times = {s: _decision_times(state, len(sites)) for s, state in inputs.sensors.items()}
    left = np.full(len(sites), np.inf)
    if watch := scenario.watch:
        left = watch.max_ages(sites.weights) - watch.revisit_after(sites.weights) - inputs.waited
    for sensor_id, state in heads.items():
        own = times[sensor_id]
        others = [each for s, each in times.items() if s != sensor_id and s not in busy]
        elsewhere = np.min([np.full(len(sites), np.inf), *others], axis=0)
        rows = np.flatnonzero(elsewhere > np.maximum(_NO_WORSE[0] * own, _NO_WORSE[1]))
        rows = rows[np.argsort(left[rows])]
        worths = sites.weights[rows] * inputs.waited[rows] / PATIENCE / np.maximum(own[rows], 1.0)
        rows = rows[_DUE[0] * elsewhere[rows] > left[rows]]  # the rest are left to other sensors
        is_due, is_overdue = (
            bool(
                (
                    left[rows]
                    < _decision_times(state, len(sites), times_over)[rows].cumsum() + spare
                ).any()
            )
            for times_over, spare in (_DUE, _OVERDUE)
        )
        due = None
        if is_due:
            dwells = dwell_times(state)
            sightings = np.flatnonzero((state.views.site == rows[0]) & (dwells > 0))
            views = state.views.view[sightings]
            due = int(views[(state.travel[views] + dwells[sightings]).argmin()])
        worth = scenario.pointing.site_weight * float(worths.max(initial=0.0))
        found[sensor_id] = Arrears(
            worth, due, 0.0 if due is None else state.travel[due], is_overdue
        )
    return found
