"""Listens to a running mission on behalf of the command line, and keeps its record."""

import atexit
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.type_support import check_for_type_support
from std_msgs.msg import Empty

from sensor_tasking import msg
from sensor_tasking.fusion.sharding import BeliefMerger
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.geometry import Point
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import (
    messages,
    mission_messages,
    target_messages,
    track_messages,
    view_messages,
    watch_messages,
)
from sensor_tasking.ros.inputs import Inputs
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.node_specs import NodeSpec
from sensor_tasking.ros.process import leave_graph, spin_until
from sensor_tasking.ros.site_feed import follow_sites
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Need


def check_messages() -> None:
    """Raises an error if this package's messages cannot be loaded."""
    check_for_type_support(msg.Decision)


class Monitor(Node):
    """A node that listens to a running mission, and fills the command line's run log."""

    def __init__(self, run_log: RunLog, namespace: str, specs: Sequence[NodeSpec]) -> None:
        context = rclpy.Context()
        start_ros([], context)
        use_sim_time = specs[0].parameters["use_sim_time"]
        sim_time = Parameter("use_sim_time", value=use_sim_time)
        super().__init__(
            "monitor", context=context, namespace=namespace, parameter_overrides=[sim_time]
        )
        self._run_log, self._scenario = run_log, run_log.scenario
        self._needs = task_of(run_log.scenario).needs
        self._merger = BeliefMerger(run_log.scenario.shards)
        self._ready = self.create_publisher(Empty, "monitor/ready", qos.offered())
        self.inputs = inputs = Inputs(self)
        kept = qos.decisions(len(run_log.sites))
        inputs.listen(msg.DecisionDetail, "decision_details", self._on_decision, kept)
        self._places: dict[str, tuple[float, tuple[Point, ...]]] = {}  # of each area's last alarm
        if self._scenario.sites.areas:
            inputs.listen(msg.DecisionDetail, "cell_decisions", self._on_decision, kept)
            inputs.listen(msg.AreaAlarm, "area_alarms", self._on_area_alarm, kept)
        inputs.listen(msg.BeliefArray, "beliefs", self._on_beliefs, qos.latched(100))
        inputs.listen(msg.MissionStatus, "mission_status", self._on_gaps, qos.latched())
        inputs.listen(msg.SensorStatus, "sensor_status", self._on_status, qos.latched(1000))
        if self._scenario.watch:
            inputs.listen(msg.StaleSites, "stale_sites", self._on_stale, qos.latched(100))
        follow_sites(inputs, self._scenario, run_log.note_sites)
        if Need.POSITIONS_IN_PLANNER in self._needs:
            inputs.listen(
                msg.PositionMeasurement,
                "position_measurements",
                self._on_positions,
                qos.lenient(2000),
            )
        if Need.TRACKS in self._needs:
            inputs.listen(msg.TrackArray, "tracks", self._on_tracks, qos.latched(100))
        if Need.TARGET_PRIORS in self._needs:
            inputs.listen_to_any(msg.TargetArray, "target_priors", self._on_priors)
            inputs.listen(msg.TargetArray, "target_estimates", self._on_estimates, qos.latched(100))
        for sensor in self._scenario.sensors if run_log.detailed else ():
            handle = partial(self._on_pose, sensor.id)
            inputs.listen(PoseStamped, f"{sensor.name}/pose", handle, qos.lenient(100))

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def tell_readiness(self) -> None:
        """Lets the embedded world start its clock, once the record would miss nothing."""
        run_log, count = self._run_log, len(self._scenario.sensors)
        hears_poses = not run_log.detailed or len(run_log.poses) == count
        if (
            hears_poses
            and len(run_log.activities) == count
            and run_log.beliefs
            and not run_log.time
        ):
            self._ready.publish(Empty())

    def _on_decision(self, message: Any) -> None:
        self._run_log.note_decision(decision := view_messages.read_detail(message, self._scenario))
        self._add_places(decision.site_id)

    def _on_area_alarm(self, message: Any) -> None:
        if message.site_id in self._scenario.sites.areas:
            places = tuple(map(messages.read_point, message.positions))
            self._places[message.site_id] = messages.seconds(message.header.stamp), places
            self._add_places(message.site_id)

    def _add_places(self, site_id: str) -> None:
        """An alarm and its places come on two topics, in either order."""
        decision, (time, places) = (
            self._run_log.decisions.get(site_id),
            self._places.get(site_id, (0.0, ())),
        )
        if decision and decision.hypothesis and places and decision.time == time:
            self._run_log.decisions[site_id] = replace(decision, places=places)

    def _on_beliefs(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp)
        self._run_log.note_beliefs(
            self._merger.add(
                message.shard, mission_messages.read_beliefs(message, self._scenario, time)
            )
        )

    def _on_stale(self, message: Any) -> None:
        stale = watch_messages.read_notes(message, self._scenario)
        self._run_log.note_stale(messages.seconds(message.header.stamp), stale, message.shard)

    def _on_gaps(self, message: Any) -> None:
        self._run_log.note_gaps(self.now(), mission_messages.read_mission_status(message))
        self._run_log.plan_figures = {"source_rates": message.source_rates}

    def _on_status(self, message: Any) -> None:
        sensor_id, activity = mission_messages.read_sensor_status(message, self._scenario)
        self._run_log.note_activity(messages.seconds(message.header.stamp), sensor_id, activity)

    def _on_positions(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp) or self.now()
        self._run_log.note_positions(
            target_messages.read_position_frame(message, self._scenario.frame, time)
        )

    def _on_tracks(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp)
        self._run_log.tracks.note(track_messages.read_tracks(message, self._scenario.frame, time))

    def _on_priors(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp) or self.now()
        priors, removed = target_messages.read_targets(message, self._scenario.frame, time)
        self._run_log.note_priors(priors, removed)
        if Need.TARGET_TRACKER not in self._needs:
            self._run_log.note_estimates(priors)

    def _on_estimates(self, message: Any) -> None:
        time = messages.seconds(message.header.stamp)
        self._run_log.note_estimates(
            target_messages.read_targets(message, self._scenario.frame, time)[0]
        )

    def _on_pose(self, sensor_id: str, message: PoseStamped) -> None:
        pose = messages.read_pose(message.pose)
        self._run_log.note_pose(messages.seconds(message.header.stamp), sensor_id, pose)


def watch(
    run_log: RunLog,
    namespace: str,
    specs: Sequence[NodeSpec],
    done: Callable[[], bool],
) -> None:
    """Fills the log until `done()`. A world that waits begins at zero, and others as this does."""
    monitor = Monitor(run_log, namespace, specs)
    atexit.register(leave_graph, monitor)  # which may hang, so not before the results are written
    from_zero = any(spec.executable == "world" or "rendered" in spec.parameters for spec in specs)

    def poll() -> bool:
        monitor.inputs.catch_up()
        if from_zero:
            monitor.tell_readiness()
        elif not run_log.began:
            run_log.began = monitor.now()
        run_log.note_time(monitor.now())
        return done()

    spin_until(monitor, poll)
