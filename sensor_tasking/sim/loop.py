"""Runs a mission in the embedded world, with calls in place of ROS topics."""

import math
from collections.abc import Callable, Sequence

from sensor_tasking.control import follower_of
from sensor_tasking.fusion.target_tracker import TargetTracker
from sensor_tasking.fusion.tracking.tracker import Tracker
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.mission.plan_repair import PlanRepair
from sensor_tasking.mission.planner import Planner
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.events import Decision, Frame, Plan
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.world import STEP, World
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import OWN_POLICY, Baseline, Need

_HEARTBEAT = 0.5  # s between beliefs when nothing changes
_ESTIMATE_PERIOD = 0.2


class Simulation:
    """Runs the planner, the fusion centre and the followers against the embedded world, without ROS."""

    def __init__(
        self, scenario: Scenario, seed: int, policy: str = OWN_POLICY, detailed: bool = False
    ) -> None:
        task = task_of(scenario.simulated)
        own = policy == OWN_POLICY
        scenario, chosen, centre = (
            Baseline(task.scenario, task.policy()) if own else task.baseline(policy)
        )
        self.task, self.world = task_of(scenario), World(scenario, seed)
        self.planner, self.tracker = Planner(scenario, chosen), TargetTracker(scenario)
        self.tracks = Tracker(scenario, 0.0, self.tracker) if scenario.tracking else None
        self.fusion = centre or self.task.fusion_centre(seed=seed)
        self.run_log = RunLog(scenario, detailed)
        self.followers = {sensor.id: follower_of(scenario, sensor) for sensor in scenario.sensors}
        self._told = (-1, 0.0)  # the revision and time of the last beliefs
        self.warning, self._estimated = "", -_ESTIMATE_PERIOD
        self._latency_steps = own * math.ceil(scenario.planner.simulated_latency / STEP - 1e-6)
        self._pending: Plan | None = None
        self._repair, self._is_repaired = PlanRepair(), False
        self._steps_left = 0  # until that plan is ready
        self._drive()
        if scenario.watch:  # the first plan must know which sites are disarmed
            self.fusion.advance(0.0)
        self._plan()
        self.fusion.begin(0.0)
        self.fusion.advance(0.0)

    def step(self) -> list[Frame]:
        """Gives the frames that counted."""
        if self.fusion.channel:
            self.world.selection = self.fusion.channel.selection
        frames = self.world.step()
        self._drive()
        self._track(frames)
        counted = []
        for frame in frames:
            if self.followers[frame.sensor_id].counts(frame.time):
                counted.append(frame)
                self._tell(self.fusion.weigh(frame))
            self._note_frame(frame)
        for position_frame in self.world.position_frames(frames):
            if not self.followers[position_frame.sensor_id].counts(position_frame.time):
                continue
            if Need.POSITIONS_IN_PLANNER in self.task.needs:
                self.planner.note_positions(position_frame)
                self.run_log.note_positions(position_frame)
            if Need.TARGET_PRIORS in self.task.needs:
                self.tracker.weigh(position_frame)
        for cue in self.world.contacts.tripped(self.world.time):
            assert isinstance(self.fusion, WatchCentre)
            self.fusion.cue(str(cue.topic), sorted(cue.site_ids or ()))
        for sensor_id, share in self.world.battery_readings().items():
            self.planner.batteries.note_reading(self.world.time, sensor_id, share)
        self._tell(self.fusion.advance(self.world.time))
        self._plan()
        self.run_log.note_time(self.world.time)
        return counted

    def _track(self, frames: Sequence[Frame]) -> None:
        self.tracker.advance(self.world.time)
        if self.tracks:
            self.tracks.advance(self.world.time)
            for scan in self.world.scans(frames):
                if self.followers[scan.sensor_id].counts(scan.time):
                    self.tracks.weigh(scan)

    def _tell(self, decisions: Sequence[Decision]) -> None:
        for decision in decisions:
            if self.tracks:
                self.tracks.note_alarm(decision, self.fusion.sites)
            self.run_log.note_decision(decision)
            self.planner.note_decision(decision)
            self._is_repaired |= self._repair.note_decision(self.world.time, decision)

    def _note_frame(self, frame: Frame) -> None:
        """As the driver node does, it sets off at once if that frame ends the look."""
        follower = self.followers[frame.sensor_id]
        look = follower.look
        follower.note_frame(frame.time)
        if follower.look is not look:
            self._drive()

    def run(self, time_limit: float, after_step: Callable[[], None] = lambda: None) -> RunLog:
        while not self.task.is_finished(self.run_log) and self.world.time < time_limit:
            self.step()
            after_step()
        return self.run_log

    def _drive(self) -> None:
        time = self.world.time
        for sensor_id, body in self.world.bodies.items():
            follower, pose = self.followers[sensor_id], body.eye
            if body.carrier:
                follower.ride(body.carrier.pose)
            for other in follower.guard.others.keys() & self.world.bodies.keys():
                follower.guard.others[other] = self.world.bodies[other].pose.position
            command = follower.update(time, body.pose)
            self.tracker.locate(time, sensor_id, pose)
            if command is not None:
                self.world.command(sensor_id, command)
            for listener in (self.planner.sensor_health, self.run_log):
                listener.note_pose(time, sensor_id, pose)
                listener.note_activity(time, sensor_id, follower.activity)
            self.fusion.locate(time, sensor_id, pose.position)
            if self.fusion.channel:
                self.fusion.channel.note_activity(sensor_id, follower.activity)

    def _plan(self) -> None:
        time = self.world.time
        if self.fusion.revision != self._told[0] or abs(time - self._told[1]) >= _HEARTBEAT:
            self._told = self.fusion.revision, time
            beliefs = self.fusion.beliefs(time)
            self.planner.note_beliefs(beliefs)
            self.run_log.note_beliefs(beliefs)
            self.run_log.note_stale(time, self.fusion.stale)
            self.planner.note_disarmed(self.fusion.disarmed)
            self.planner.note_cued(self.fusion.cued)
            if views := self.fusion.view_evidence():
                self.planner.note_view_evidence(views)
        if abs(time - self._estimated) >= _ESTIMATE_PERIOD - 1e-6:
            self._estimated, estimates = time, self.tracker.estimates(time)
            self.planner.note_targets(estimates)
            self.run_log.note_estimates(estimates)
            if self.tracks:
                self.planner.note_tracks(tracks := self.tracks.review())
                self.run_log.tracks.note(tracks)
        if self._is_repaired:
            self._follow(self._repair.plan)
        # As on a robot, the planner works on one plan at a time, while the sensors follow the last.
        if self._pending is None and (plan := self.planner.update(time)):
            self._pending, self._steps_left = plan, self._latency_steps * bool(time)
        if self._pending and not self._steps_left:
            plan, self._pending = self._pending, None
            self.warning, self.run_log.plan_figures = plan.warning, plan.figures
            self.run_log.note_gaps(time, plan.gaps)
            self.fusion.note_gaps(plan.gaps)
            self._follow(self._repair.adopt(time, plan))
        self._steps_left -= 1

    def _follow(self, plan: Plan) -> None:
        self._is_repaired = False
        self.planner.note_repair(plan)
        for sensor_id, looks in plan.schedules.items():
            if looks != (follower := self.followers[sensor_id]).looks:
                follower.check(looks)
                follower.assign(looks)
        # As a driver does, each acts on a new plan at once, from its latest feedback.
        self._drive()
