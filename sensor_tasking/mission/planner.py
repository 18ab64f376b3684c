"""Keeps track of sites, beliefs and sensors, and asks a policy for a plan when one is due."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sensor_tasking.fusion.stopping import UNDECIDED, LikelihoodRule, posteriors
from sensor_tasking.mission.events import Beliefs, Gaps, Look, Phase, Plan
from sensor_tasking.mission.roster import Roster
from sensor_tasking.mission.situation import Agent, Policy, Situation, Tasks, Visit
from sensor_tasking.model.arrays import Bools, Floats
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
        self._rule = LikelihoodRule(scenario.error_rates)
        self._beliefs: Beliefs | None = None
        self._reaches: dict[str, Reach] = {}
        self._goals: dict[str, Look] = {}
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

        tasks = self._tasks()
        fleet = {s.id: self._agent(s, tasks, barred[s.id]) for s in self._scenario.sensors}
        agents = {sensor_id: agent for sensor_id, agent in fleet.items() if sensor_id not in lost}
        visits = self._policy.plan(Situation(time, self.sites, tasks, agents))
        schedules = {s: self._looks(agent, visits.get(s, ())) for s, agent in fleet.items()}
        self._goals = {sensor_id: looks[0] for sensor_id, looks in schedules.items() if looks}
        return Plan(time, schedules, self._gaps(tasks, agents, lost))

    def sites_seen_by(self, sensor_id: str) -> list[str]:
        views = self._reach(self._scenario.sensor(sensor_id)).views
        return [self.sites.ids[row] for row in np.unique(views.site)]

    def _reach(self, sensor: Sensor) -> Reach:
        reach, pose = self._reaches.get(sensor.id), self.roster.pose(sensor.id)
        if reach is None or _remounted(sensor, reach.anchor, pose):
            reach = reach_of(sensor, pose, self.sites.positions, self._scenario.map)
            self._reaches[sensor.id] = reach
        return reach

    def _tasks(self) -> Tasks:
        count = self.sites.hypotheses
        evidence = np.zeros((len(self.sites), count, count))
        running = np.ones(len(self.sites), dtype=bool)
        if beliefs := self._beliefs:
            theirs = [
                i for i, site_id in enumerate(beliefs.site_ids) if site_id in self.sites.index
            ]
            ours = [self.sites.index[beliefs.site_ids[i]] for i in theirs]
            evidence[ours] = beliefs.evidence[theirs]
            running[ours] = beliefs.verdicts[theirs] == UNDECIDED
        chances = posteriors(evidence, self.sites.priors)
        needs = np.maximum(self._rule.thresholds(self.sites.priors) - evidence, 0.0)
        leaders = chances.argmax(axis=1)
        pending = (needs[np.arange(len(leaders)), leaders] > 0) & running[:, None]
        return Tasks(leaders, pending, chances, needs)

    def _seconds(self, reach: Reach, tasks: Tasks) -> Floats:
        seconds = tasks.seconds(reach.views.site, reach.views.rates)
        return np.where(seconds <= self._scenario.planner.longest_dwell, seconds, np.inf)

    def _agent(self, sensor: Sensor, tasks: Tasks, barred: frozenset[str]) -> Agent:
        reach, pose = self._reaches[sensor.id], self.roster.pose(sensor.id)
        travel, seconds = reach.times(pose), self._seconds(reach, tasks)
        seconds[~np.isfinite(travel[reach.views.view])] = np.inf
        if barred:
            rows = [self.sites.index[site_id] for site_id in barred & self.sites.index.keys()]
            seconds[np.isin(reach.views.site, rows)] = np.inf
        goal = self._goals.get(sensor.id)
        poses = reach.views.poses
        view = poses.index(goal.pose) if goal and goal.pose in poses else None
        dwelling = (
            view is not None
            and self.roster.activity(sensor.id).phase is Phase.DWELLING
            and travel[view] < sensor.settle + 0.25
        )
        if dwelling:
            travel[view] = 0.0
        return Agent(reach, pose, view, bool(dwelling), travel, seconds)

    def _looks(self, agent: Agent, visits: Sequence[Visit]) -> tuple[Look, ...]:
        views, looks = agent.reach.views, []
        useful = agent.seconds.min(axis=1) < np.inf
        start = agent.pose.position
        for view, duration in visits:
            sightings = views.sightings(view)
            site_ids = tuple(self.sites.ids[i] for i in views.site[sightings][useful[sightings]])
            looks.append(Look(site_ids, views.poses[view], duration, agent.reach.way(start, view)))
            start = views.poses[view].position
        if len(looks) > 1 and (back := agent.reach.way(start, visits[0].view)) != looks[0].way:
            # The driver starts again at the end, and the first look's way begins somewhere else.
            looks.append(Look(looks[0].site_ids, looks[0].pose, looks[0].duration, back))
        return tuple(looks)

    def _served(self, reach: Reach, seconds: Floats) -> Bools:
        served = np.zeros(len(self.sites), dtype=bool)
        served[reach.views.site[np.isfinite(seconds).any(axis=1)]] = True
        return served

    def _gaps(self, tasks: Tasks, agents: Mapping[str, Agent], lost: Mapping[str, str]) -> Gaps:
        neglected = tasks.pending.any(axis=1)
        for agent in agents.values():
            neglected &= ~self._served(agent.reach, agent.seconds)
        unseen, waiting = {}, {}
        if neglected.any():
            able = {s: self._served(r, self._seconds(r, tasks)) for s, r in self._reaches.items()}
            for row in np.flatnonzero(neglected).tolist():
                causes = [
                    f"{s} can see it, but {lost.get(s, 'could not reach it or did not report it')}"
                    for s in able
                    if able[s][row]
                ]
                if causes:
                    waiting[self.sites.ids[row]] = "; ".join(causes)
                else:
                    unseen[self.sites.ids[row]] = self._why_unseen(row)
        return Gaps(unseen, waiting, lost)

    def _why_unseen(self, row: int) -> str:
        if any(row in reach.views.site for reach in self._reaches.values()):
            limit = self._scenario.planner.longest_dwell
            return f"no sensor can see it well enough to decide within {limit:g} s"
        walls = self._scenario.map
        if walls and walls.is_blocked(self.sites.positions[row]):
            return "no sensor can see it: it is in a wall or an unknown part of the map"
        return "no sensor can see it"


def _remounted(sensor: Sensor, assumed: Pose, reported: Pose) -> bool:
    """Whether a camera that should stay in place is not where its views were worked out for."""
    if sensor.is_vehicle or reported is assumed:
        return False
    turned = max(abs(wrap(reported.pan - assumed.pan)), abs(reported.tilt - assumed.tilt))
    moved = math.dist(assumed.position, reported.position)
    return moved > _REMOUNTED or (sensor.kind is Kind.FIXED and turned > _REMOUNTED / 10)
