"""Keeps track of sites, beliefs and sensors, and asks a policy for a plan when one is due."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensor_tasking.fusion.stopping import UNDECIDED, rule_of
from sensor_tasking.mission.events import Beliefs, Look, Phase, Plan
from sensor_tasking.mission.gaps import find_gaps
from sensor_tasking.mission.roster import Roster
from sensor_tasking.mission.situation import Agent, Policy, Situation, Tasks, Visit
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import Site
from sensor_tasking.planning.reach import Reach, reach_of

_REMOUNTED = 0.1  # metres or radians that a camera may be off its assumed pose


class Planner:
    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.sites = scenario.sites
        self.roster = Roster(scenario)
        self._scenario, self._policy = scenario, policy
        self._rule = rule_of(scenario)
        self._beliefs: Beliefs | None = None
        self._reaches: dict[str, Reach] = {}
        self._schedules: dict[str, tuple[Look, ...]] = {}
        self._planned = -math.inf
        self._basis: object = None

    def edit_sites(self, sites: Sequence[Site], removed: Sequence[str] = ()) -> None:
        table = self.sites.edited(sites, removed)
        if not np.array_equal(table.positions, self.sites.positions):
            self._reaches.clear()
        self.sites = table

    def note_beliefs(self, beliefs: Beliefs) -> None:
        self._beliefs = beliefs
        self.roster.note_beliefs(beliefs)

    def forget_plan(self) -> None:
        """Makes the next update plan, whatever has changed."""
        self._basis = None

    def update(self, time: float) -> Plan | None:
        """A new plan, if something that the last one rested on has changed or it has grown old."""
        lost = self.roster.lost(time)
        barred = {s.id: self.roster.barred(time, s.id) for s in self._scenario.sensors}
        beliefs = self._beliefs
        verdicts = beliefs and (beliefs.site_ids, beliefs.verdicts.tobytes())
        basis = (
            self.sites,
            lost,
            barred,
            verdicts,
            [self._reach(s) for s in self._scenario.sensors],
        )
        if basis == self._basis and abs(time - self._planned) < self._policy.period - 1e-6:
            return None
        self._basis, self._planned = basis, time

        tasks, weights = self._work_left(time)
        fleet = {s.id: self._agent(s, tasks, barred[s.id]) for s in self._scenario.sensors}
        agents = {sensor_id: agent for sensor_id, agent in fleet.items() if sensor_id not in lost}
        situation = Situation(time, self.sites, weights, tasks, agents)
        visits = self._policy.plan(situation)
        schedules = {s: self._looks(agent, visits.get(s, ())) for s, agent in fleet.items()}
        for sensor_id, looks in schedules.items():
            if len(looks) > 1 and looks == self._schedules.get(sensor_id):
                # A driver takes the same looks for a repeat, and would not start its dwell again.
                first = replace(looks[0], duration=looks[0].duration + 1e-6)
                schedules[sensor_id] = (first, *looks[1:])
        self._schedules = schedules
        return Plan(time, schedules, find_gaps(self._scenario, situation, fleet, lost))

    def sites_seen_by(self, sensor_id: str) -> list[str]:
        views = self._reach(self._scenario.sensor(sensor_id)).views
        return [self.sites.ids[row] for row in np.unique(views.site)]

    def _reach(self, sensor: Sensor) -> Reach:
        reach, pose = self._reaches.get(sensor.id), self.roster.pose(sensor.id)
        if reach is None or _remounted(sensor, reach.anchor, pose):
            reach = reach_of(sensor, pose, self.sites.positions, self._scenario.map)
            self._reaches[sensor.id] = reach
        return reach

    def _work_left(self, time: float) -> tuple[Tasks, Floats]:
        """The open tasks, and each site's weight."""
        sites = self.sites
        rows = np.arange(len(sites))
        evidence = np.zeros((len(sites), sites.hypotheses, sites.hypotheses))
        chances, waited = sites.priors.copy(), np.zeros(len(sites))
        running = np.ones(len(sites), dtype=bool)
        if beliefs := self._beliefs:
            theirs = [i for i, site_id in enumerate(beliefs.site_ids) if site_id in sites.index]
            ours = [sites.index[beliefs.site_ids[i]] for i in theirs]
            evidence[ours], chances[ours] = beliefs.evidence[theirs], beliefs.posteriors[theirs]
            running[ours] = beliefs.verdicts[theirs] == UNDECIDED
            waited[ours] = np.maximum(time - beliefs.opened[theirs], 0.0)
        leaders = chances.argmax(axis=1)
        needs = self._rule.thresholds(sites.priors) - evidence
        against = np.where(
            np.arange(sites.hypotheses) == leaders[:, None], -np.inf, needs[rows, leaders]
        )
        # A strong prior may leave nothing to prove, but a test stops only on a frame.
        pending = (against > 0) | (against == against.max(axis=1, keepdims=True))
        weights = sites.weights
        if watch := self._scenario.watch:
            weights = weights * (1 + watch.revisit_after(weights) + waited)
        return Tasks(leaders, pending & running[:, None], chances, np.maximum(needs, 1e-3)), weights

    def _agent(self, sensor: Sensor, tasks: Tasks, barred: frozenset[str]) -> Agent:
        reach, pose = self._reaches[sensor.id], self.roster.pose(sensor.id)
        travel, seconds = reach.times(pose), tasks.seconds(reach.views.site, reach.views.rates)
        seconds[seconds > self._scenario.planner.longest_dwell] = np.inf
        seconds[~np.isfinite(travel[reach.views.view])] = np.inf
        if barred:
            rows = [self.sites.index[site_id] for site_id in barred & self.sites.index.keys()]
            seconds[np.isin(reach.views.site, rows)] = np.inf
        known = reach.views.index
        planned = tuple(
            known[k.pose] for k in self._schedules.get(sensor.id, ()) if k.pose in known
        )
        dwelling = (
            bool(planned)
            and self.roster.activity(sensor.id).phase is Phase.DWELLING
            and bool(travel[planned[0]] < sensor.settle + 0.25)
        )
        if dwelling:
            travel[planned[0]] = 0.0
        return Agent(reach, pose, planned, dwelling, travel, seconds)

    def _looks(self, agent: Agent, visits: Sequence[Visit]) -> tuple[Look, ...]:
        views, looks = agent.reach.views, []
        useful = agent.seconds.min(axis=1) < np.inf
        start = agent.pose.position
        for view, duration, rows in visits:
            sightings = views.sightings(view)
            site_ids = tuple(
                self.sites.ids[i] for i in rows or views.site[sightings][useful[sightings]]
            )
            looks.append(Look(site_ids, views.poses[view], duration, agent.reach.way(start, view)))
            start = views.poses[view].position
        if len(looks) > 1 and (back := agent.reach.way(start, visits[0].view)) != looks[0].way:
            # The driver starts again at the end, and the first look's way begins somewhere else.
            looks.append(Look(looks[0].site_ids, looks[0].pose, looks[0].duration, back))
        return tuple(looks)


def _remounted(sensor: Sensor, assumed: Pose, reported: Pose) -> bool:
    """Whether a camera that should stay in place is not where its views were worked out for."""
    if sensor.is_vehicle or reported is assumed:
        return False
    turned = max(abs(wrap(reported.pan - assumed.pan)), abs(reported.tilt - assumed.tilt))
    moved = math.dist(assumed.position, reported.position)
    return moved > _REMOUNTED or (sensor.kind is Kind.FIXED and turned > _REMOUNTED / 10)
