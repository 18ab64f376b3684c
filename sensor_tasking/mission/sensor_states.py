"""Describes a sensor to a policy, and turns the views that the policy asks for into looks."""

from collections.abc import Sequence

import numpy as np

from sensor_tasking.mission.policy import LookRequest, PlanningInput, SensorState
from sensor_tasking.mission.sensor_health import SensorHealth
from sensor_tasking.model.events import Look, Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.visibility.travel_times import ReachableViews


def sensor_state(
    scenario: Scenario,
    health: SensorHealth,
    sensor: Sensor,
    reach: ReachableViews,
    inputs: PlanningInput,
    barred: frozenset[str],
    schedule: Sequence[Look],
    battery: float,
) -> SensorState:
    """`schedule` is the one that it follows now, and `barred` names the sites that it must leave."""
    pose, sites = health.pose(sensor.id), inputs.sites
    travel = reach.times(pose)
    seconds = inputs.open_tests.seconds(reach.views.site, reach.views.rates)
    seconds[seconds > scenario.planner.longest_dwell] = np.inf
    is_allowed = np.isfinite(travel[reach.views.view])
    if barred:
        rows = [sites.index[site_id] for site_id in barred & sites.index.keys()]
        is_allowed &= ~np.isin(reach.views.site, rows)
    for other in scenario.sensors if sensor.kind is Kind.UAV else ():
        if other.kind is Kind.UAV and other.id != sensor.id:
            # A stop that another UAV is at, or all but at, is that one's.
            theirs = reach.distances(health.pose(other.id).position)
            taken = (theirs < 1.1 * scenario.separation) & (theirs < reach.distances(pose.position))
            is_allowed &= ~taken[reach.views.view]
    seconds[~is_allowed] = np.inf
    known = reach.views.index
    planned = tuple(known[k.pose] for k in schedule if k.pose in known)
    if sensor.rides and not planned and schedule:
        # Its views have moved with it. The one that it had is the nearest to where it was told to point.
        turns = reach.times(schedule[0].pose) - sensor.settle
        if schedule[0].site_ids and turns.min(initial=np.inf) < sensor.fov / sensor.slew:
            planned = (int(turns.argmin()),)
    activity = health.activity(sensor.id)
    dwelling = (
        bool(planned)
        and activity.phase is Phase.DWELLING
        and bool(travel[planned[0]] < sensor.settle + 0.25)
    )
    if dwelling:
        travel[planned[0]] = 0.0
    reached = (k for k in schedule if k.site_ids == activity.site_ids)
    current = next((known.get(k.pose, -1) for k in reached), -1)
    return SensorState(
        reach,
        pose,
        planned,
        dwelling,
        travel,
        seconds,
        activity,
        battery,
        current,
        health.looked(sensor.id, sites),
        is_allowed,
        health.is_heard(inputs.time, sensor.id),
    )


def schedule_of(
    sites: SiteTable, state: SensorState, requests: Sequence[LookRequest]
) -> tuple[Look, ...]:
    views, looks = state.views, []
    useful = state.seconds.min(axis=1) < np.inf
    start = state.pose.position
    for view, duration, rows, _ in requests:
        if isinstance(view, Pose | Look):
            looks.append(view if isinstance(view, Look) else Look((), view, duration))
            continue
        sightings = views.sightings(view)
        site_ids = tuple(sites.ids[i] for i in rows or views.site[sightings][useful[sightings]])
        looks.append(Look(site_ids, views.poses[view], duration, state.reach.way(start, view)))
        start = views.poses[view].position
    first = requests[0].view if len(requests) > 1 else None
    if isinstance(first, int) and (back := state.reach.way(start, first)) != looks[0].way:
        # The driver starts again at the end, and the first look's way begins somewhere else.
        looks.append(Look(looks[0].site_ids, looks[0].pose, looks[0].duration, back))
    return tuple(looks)
