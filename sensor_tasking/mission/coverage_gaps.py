"""Says which open sites no working sensor can serve, and why."""

from collections.abc import Mapping

import numpy as np

from sensor_tasking.mission.policy import PlanningInput, SensorState
from sensor_tasking.mission.sensor_health import SensorHealth
from sensor_tasking.mission.view_quotas import ViewQuotas
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.events import CoverageGaps
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty


def find_gaps(
    scenario: Scenario,
    inputs: PlanningInput,
    fleet: Mapping[str, SensorState],
    lost: Mapping[str, str],
    missed: dict[str, str],
    health: SensorHealth,
    quotas: ViewQuotas | None = None,
) -> CoverageGaps:
    sites, open_tests, limit = inputs.sites, inputs.open_tests, scenario.planner.longest_dwell

    def served(state: SensorState, seconds: Floats) -> Bools:
        rows = state.views.site[seconds.min(axis=1) <= limit]
        return np.bincount(rows, minlength=len(sites)) > 0

    neglected = np.asarray(open_tests.pending.any(axis=1))
    for state in inputs.sensors.values():
        neglected &= ~served(state, state.seconds)
    if quotas:
        for row in np.flatnonzero(quotas.withheld & open_tests.pending.any(axis=1)).tolist():
            could_see = quotas.assurance.planned[row] & quotas.views_of(
                fleet[s].sensor for s in lost
            )
            if quotas.assurance.is_short[row, 0] or not could_see.any():
                missed[sites.ids[row]], neglected[row] = quotas.assurance.why_not_clear(row), False
    unwatched = _unwatched(inputs, fleet, lost) if scenario.watch and lost else {}
    if not neglected.any():
        return CoverageGaps(missed, unwatched, lost)

    able = {s: served(a, open_tests.seconds(a.views.site, a.views.rates)) for s, a in fleet.items()}
    in_view = np.zeros(len(sites), dtype=bool)
    for state in fleet.values():
        in_view[state.views.site] = True
    unseen, waiting = {}, unwatched
    for row in np.flatnonzero(neglected).tolist():
        causes = [
            f"{s} can see it, but {lost.get(s) or health.why_unserved(s, sites.ids[row])}"
            for s in able
            if able[s][row]
            and (s in lost or not (quotas and quotas.has_settled(fleet[s].sensor, row)))
        ]
        if not causes and any(sees[row] for sees in able.values()):
            causes = ["it needs another view, and none can be had just now"]
        if causes:
            waiting[sites.ids[row]] = "; ".join(causes)
        elif in_view[row]:
            unseen[sites.ids[row]] = (
                f"no sensor can see it well enough to decide within {limit:g} s"
            )
        elif scenario.map and scenario.map.is_blocked(sites.positions[row]):
            unseen[sites.ids[row]] = (
                "no sensor can see it: it is in a wall or an unknown part of the map"
            )
        else:
            has_reserved = any(Duty.SITES not in sensor.duties for sensor in scenario.sensors)
            others = ", of those whose 'tasks' include sites" * has_reserved
            unseen[sites.ids[row]] = f"no sensor can see it{others}"
    return CoverageGaps(
        missed | unseen, {s: why for s, why in waiting.items() if s not in missed}, lost
    )


def _unwatched(
    inputs: PlanningInput, fleet: Mapping[str, SensorState], lost: Mapping[str, str]
) -> dict[str, str]:
    """The decided sites that only lost sensors can see."""
    is_unwatched = ~np.asarray(inputs.open_tests.pending.any(axis=1))
    for state in inputs.sensors.values():
        is_unwatched[state.views.site] = False
    causes: dict[str, list[str]] = {}
    for sensor_id, fault in lost.items():
        rows = np.unique(fleet[sensor_id].views.site)
        for row in rows[is_unwatched[rows]].tolist():
            cause = f"{sensor_id} can see it, but {fault}"
            causes.setdefault(inputs.sites.ids[row], []).append(cause)
    return {site_id: "; ".join(each) for site_id, each in causes.items()}
