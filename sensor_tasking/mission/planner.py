"""Keeps track of sites, beliefs and sensors, and asks a policy for a plan when one is due."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.fusion.lasting.assurance import Assurance
from sensor_tasking.fusion.stopping import rule_of
from sensor_tasking.mission.batteries import CHECK_PERIOD, Batteries
from sensor_tasking.mission.coverage_gaps import find_gaps
from sensor_tasking.mission.policy import (
    PARKED,
    LookRequest,
    PlanningInput,
    Policy,
    SensorState,
)
from sensor_tasking.mission.sensor_health import SensorHealth
from sensor_tasking.mission.sensor_states import schedule_of, sensor_state
from sensor_tasking.mission.view_quotas import ViewQuotas
from sensor_tasking.mission.work_left import work_left
from sensor_tasking.model.events import (
    Beliefs,
    Decision,
    Look,
    Plan,
    PositionFrame,
    ViewEvidence,
    place_named,
)
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Track
from sensor_tasking.visibility.travel_times import ReachableViews, reachable_views

_CONFIRMATION_WEIGHT = 4.0  # of a site whose alarm waits for a second view
_REMOUNTED = 0.1  # metres or radians that a camera may be off its assumed pose


class Planner:
    """Keeps track of sites, beliefs and sensors, and asks a policy for a plan when one is due."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.sites = scenario.sites
        self.targets = {target.id: target for target in scenario.targets}
        self.sensor_health = SensorHealth(scenario)
        self._scenario, self._policy = scenario, policy
        self._rule = rule_of(scenario)
        self._least_settled = 1.0 + max(self._rule.least, 0.0)  # nats
        self._beliefs: Beliefs | None = None
        self._view_evidence: dict[int, ViewEvidence] = {}  # by shard
        self._assured: tuple[object, Assurance] | None = None
        self._reaches: dict[str, ReachableViews] = {}
        self._schedules: dict[str, tuple[Look, ...]] = {}
        self._planned = -math.inf
        self._basis: object = None
        self._verdicts: object = None
        self._keeps = 0.0
        self.paused = False
        self._alarms: dict[str, float] = {}
        self._standing: set[str] = set()  # the sites whose last decision was an alarm
        self._disarmed: dict[int, frozenset[str]] = {}  # by shard
        self._cued: dict[int, tuple[str, ...]] = {}
        self._position_frames: deque[PositionFrame] = deque(maxlen=10_000)
        self.hold = ""  # why every device must keep still, though no operator has asked for that
        self.batteries = Batteries(scenario.sensors)
        self.tracks: Sequence[Track] = ()
        self.learnt: Mapping[str, Any] = {}

    @property
    def _period(self) -> float:
        return min(self._policy.period, CHECK_PERIOD if self.batteries.used else math.inf)

    def recall(self, learnt: Mapping[str, Any]) -> None:
        """What the policy had learnt before a restart."""
        self.learnt = learnt

    def note_tracks(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks

    def note_sites(self, sites: SiteTable) -> None:
        if not (
            np.array_equal(sites.positions, self.sites.positions)
            and np.array_equal(sites.radii(0.0), self.sites.radii(0.0))
        ):
            self._reaches.clear()
        self.sites = sites
        self._alarms = {s: time for s, time in self._alarms.items() if s in sites.index}
        self._standing &= sites.index.keys()

    def note_disarmed(self, site_ids: Iterable[str], shard: int = 0) -> None:
        self._disarmed[shard] = frozenset(site_ids)
        self._standing -= self._disarmed[shard]

    def note_cued(self, site_ids: Iterable[str], shard: int = 0) -> None:
        self._cued[shard] = tuple(site_ids)

    def note_positions(self, position_frame: PositionFrame) -> None:
        self._position_frames.append(position_frame)

    def note_decision(self, decision: Decision) -> None:
        """Where a test starts again at once, the beliefs may never show its alarm."""
        self._standing.discard(decision.site_id)
        if decision.hypothesis and decision.site_id in self.sites.index:
            self._standing.add(decision.site_id)
            self._alarms[decision.site_id] = decision.time

    def note_map(self, walls: OccupancyMap) -> None:
        self._scenario = replace(self._scenario, map=walls)
        self._reaches.clear()

    def note_targets(self, targets: Sequence[Target]) -> None:
        """A prior from the scenario has no time, and keeps the one that its first plan gave it."""
        self.targets = {t.id: t if t.time else self.targets.get(t.id, t) for t in targets}

    def note_beliefs(self, beliefs: Beliefs) -> None:
        self._beliefs = beliefs
        self.sensor_health.note_beliefs(beliefs)

    def note_view_evidence(self, evidence: ViewEvidence, shard: int = 0) -> None:
        earlier, self._view_evidence[shard] = self._view_evidence.get(shard), evidence
        if earlier and earlier.site_ids == evidence.site_ids:
            has_changed = (earlier.raw != evidence.raw).any(axis=(2, 3))
            views = self.assurance().table
            if self._scenario.has_alarm_budget:  # a view that has no more to give is still searched
                has_changed |= np.abs(evidence.raw).max(axis=(2, 3)) >= self._least_settled
            for sensor in self._scenario.sensors:
                rows = np.flatnonzero(has_changed[:, views.all_of(sensor)].any(axis=1))
                self.sensor_health.note_reports(sensor.id, (evidence.site_ids[r] for r in rows))

    def note_repair(self, plan: Plan) -> None:
        """The plan that the sensors really follow."""
        self._schedules = dict(plan.schedules)

    def forget_plan(self) -> None:
        """Makes the next update plan, whatever has changed."""
        self._basis = None

    def update(self, time: float) -> Plan | None:
        """A new plan, if something that the last one rested on has changed or it has grown old."""
        self.batteries.advance(time)
        lost = self.sensor_health.lost(time)
        barred = {s.id: self.sensor_health.barred(time, s.id) for s in self._scenario.sensors}
        beliefs = self._beliefs
        verdicts = beliefs and (beliefs.site_ids, beliefs.verdicts.tobytes())
        basis = (
            self.sites,
            lost,
            barred,
            [each.stalled.tobytes() for each in self._view_evidence.values()],
            list(self.targets),
            [track.id for track in self.tracks if track.alarm],
            [*self._disarmed.values(), *self._cued.values()],
            self.paused,
            self.hold,
            [self.reach(s) for s in self._scenario.sensors if not s.rides],
        )
        lasts = self._period if verdicts == self._verdicts else min(self._keeps, self._period)
        if basis == self._basis and abs(time - self._planned) < lasts - 1e-6:
            return None
        self._basis, self._verdicts, self._planned = basis, verdicts, time

        if time:  # the scenario's own priors hold at the first plan by a running clock
            self.targets = {
                i: t if t.time else replace(t, time=time) for i, t in self.targets.items()
            }
        disarmed = frozenset[str]().union(*self._disarmed.values())
        inputs = work_left(self._scenario, self._rule, self.sites, beliefs, disarmed, time)
        fleet = {
            s.id: self._sensor_state(s, inputs, barred[s.id] | disarmed)
            for s in self._scenario.sensors
        }
        self.batteries.check(fleet)
        # Once it is back it is sent nowhere, not even to its base, as someone may carry it off.
        homing = {s: fleet[s] for s in sorted(self.batteries.recalled - self.batteries.returned)}
        for sensor_id, state in homing.items():
            if self.sensor_health.is_dwelling_at(
                state.sensor, state.views.poses[state.reach.base].position
            ):
                self.batteries.returned.add(sensor_id)
        grounded = {s: self.batteries.why_grounded(state.sensor) for s, state in fleet.items()}
        lost = {s: reason for s, reason in grounded.items() if reason} | lost
        inputs = replace(inputs, sensors={s: a for s, a in fleet.items() if s not in lost})
        quotas = None
        if self._scenario.has_lasting_mistakes:
            quotas = ViewQuotas(self.assurance(), self.sites, self._view_evidence)
            working = quotas.applied_to(inputs.sensors, inputs.open_tests)
            urgency = np.where(quotas.awaiting_confirmation, _CONFIRMATION_WEIGHT, 1.0)
            inputs, fleet = (
                replace(inputs, sensors=working, weights=urgency * inputs.weights),
                fleet | working,
            )
        frames = [self._position_frames.popleft() for _ in range(len(self._position_frames))]
        cued = [name for names in self._cued.values() for name in names]
        places = (place_named(name) for name in cued if name not in self.sites.index)
        output = self._policy.plan(
            replace(
                inputs,
                targets=self.targets,
                position_frames=frames,
                alarms=self._alarms,
                standing_alarms=self._standing,
                cued=[row for site_id in cued for row in self.sites.rows_of(site_id)],
                cued_place=next(filter(None, places), None),
                tracks=self.tracks,
                walls=self._scenario.map,
                learnt=self.learnt,
            )
        )
        self.learnt, self._keeps = output.learnt or self.learnt, output.keeps
        requests = dict(output.looks)
        for sensor_id, state in homing.items():
            if np.isfinite(state.travel[state.reach.base]):
                requests[sensor_id] = [LookRequest(state.reach.base, PARKED)]
        if self.paused or self.hold:
            requests, output = {}, output._replace(warning=self.hold or "the mission is paused")
        schedules = {
            s: schedule_of(self.sites, state, requests.get(s, ())) for s, state in fleet.items()
        }
        for sensor_id, looks in schedules.items():
            if len(looks) > 1 and looks == self._schedules.get(sensor_id):
                # A driver takes the same looks for a repeat, and would not start its dwell again.
                first = replace(looks[0], duration=looks[0].duration + 1e-6)
                schedules[sensor_id] = (first, *looks[1:])
        self._schedules = schedules
        gaps = find_gaps(
            self._scenario,
            inputs,
            fleet,
            lost,
            dict(output.missed_sites),
            self.sensor_health,
            quotas,
        )
        open_sites = int(inputs.open_tests.pending.any(axis=1).sum())
        ends = self._ends({s: own for s, own in requests.items() if s in fleet}, fleet)
        return Plan(time, schedules, gaps, output.warning, output.figures, open_sites, ends)

    def _ends(
        self, requests: Mapping[str, Sequence[LookRequest]], fleet: Mapping[str, SensorState]
    ) -> dict[str, tuple[dict[str, float], ...]]:
        """Only a head can leave out a look: a vehicle's way to its next stop begins at this one."""
        ids, opened = self.sites.ids, np.zeros(len(self.sites))
        if beliefs := self._beliefs:
            ours, theirs = self.sites.matched(beliefs.site_ids)
            opened[ours] = beliefs.opened[theirs]
        return {
            sensor_id: tuple({ids[row]: opened.item(row) for row in look.until} for look in own)
            for sensor_id, own in requests.items()
            if fleet[sensor_id].sensor.kind is Kind.PAN_TILT and len(own) > 1 and own[0].until
        }

    def assurance(self) -> Assurance:
        """The error rates that the sensors can vouch for at each site."""
        reaches = [self.reach(sensor) for sensor in self._scenario.sensors]
        if self._assured is None or self._assured[0] != (self.sites, reaches):
            self._assured = (self.sites, reaches), Assurance(self._scenario, self.sites, reaches)
        return self._assured[1]

    def sites_seen_by(self, sensor_id: str) -> list[str]:
        views = self.reach(self._scenario.sensor(sensor_id)).views
        return [self.sites.ids[row] for row in np.unique(views.site)]

    def reach(self, sensor: Sensor) -> ReachableViews:
        reach, pose = self._reaches.get(sensor.id), self.sensor_health.pose(sensor.id)
        sensor = self.sensor_health.placed(sensor)
        if reach is None or _remounted(sensor, reach, pose):
            reach = reachable_views(
                sensor,
                pose,
                self.sites,
                self._scenario.map,
                self._scenario.fence_of(sensor),
            )
            self._reaches[sensor.id] = reach
        return reach

    def _sensor_state(
        self, sensor: Sensor, inputs: PlanningInput, barred: frozenset[str]
    ) -> SensorState:
        return sensor_state(
            self._scenario,
            self.sensor_health,
            sensor,
            self.reach(sensor),
            inputs,
            barred,
            self._schedules.get(sensor.id, ()),
            self.batteries.left(sensor),
        )


def _remounted(sensor: Sensor, reach: ReachableViews, reported: Pose) -> bool:
    """Whether a camera that should stay in place is not where its views were worked out for."""
    assumed = reach.anchor
    if abs(wrap(sensor.yaw - reach.sensor.yaw)) > _REMOUNTED / 10:
        return True
    if sensor.is_vehicle or reported is assumed:
        return False
    turned = max(abs(wrap(reported.pan - assumed.pan)), abs(reported.tilt - assumed.tilt))
    moved = math.dist(assumed.position, reported.position)
    return moved > _REMOUNTED or (sensor.kind is Kind.FIXED and turned > _REMOUNTED / 10)
