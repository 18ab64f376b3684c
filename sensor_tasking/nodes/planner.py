"""The planner node: sites, poses and beliefs in, schedules and tours out."""

import sys
import threading
import time
import traceback
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from sensor_tasking import msg
from sensor_tasking.fusion.sharding import BeliefMerger
from sensor_tasking.mission.fusion_watchdog import FusionWatchdog
from sensor_tasking.mission.plan_repair import PlanRepair
from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.events import CoverageGaps, Plan
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target, edited
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.battery_log import BatteryLog
from sensor_tasking.ros.convert import (
    markers,
    messages,
    mission_messages,
    target_messages,
    track_messages,
    view_messages,
    watch_messages,
)
from sensor_tasking.ros.convert.battery_messages import BatteryGauge
from sensor_tasking.ros.convert.serialised import decode_beliefs
from sensor_tasking.ros.kept_state import KeptState
from sensor_tasking.ros.plan_topics import PlanTopics
from sensor_tasking.ros.process import run_node
from sensor_tasking.ros.site_feed import follow_sites
from sensor_tasking.ros.stop_switch import StopSwitch
from sensor_tasking.tasks.base import Need

# Seconds. DDS may take three to hand a latched or lost message over, unless another follows it.
_REPEAT = 0.5
_HUNG = 30.0
_SAVE_PERIOD = 10.0


class PlannerNode(TaskingNode):
    """Publishes each sensor's schedule, from the sites, the poses and the beliefs.

    It plans on a thread of its own, so that a long plan does not make live sensors look silent.
    A decision does not wait for that thread: the plan in force is repaired, and sent at once.
    """

    def __init__(self) -> None:
        super().__init__("planner")
        self.declare_state()
        self.declare("await_fusion", False, "Move nothing until fusion has been heard.")

    def prepare(self) -> None:
        self._planner = Planner(self.scenario, self.task.policy())
        self._targets = {target.id: target for target in self.scenario.targets}
        self._merger = BeliefMerger(self.scenario.shards)
        self._topics = PlanTopics(self)
        self._repair, self._repairs, self._published = PlanRepair(), 0, 0.0
        self._plans, self._plan_seconds, self._failure = 0, 0.0, ""
        self._walls: list[Any] | None = None
        # Only the latest news on each subject is kept, so a flood cannot grow a queue.
        self._news: dict[Hashable, Callable[[], None]] = {}
        self._publishing, self._woke = threading.Lock(), 0.0
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._pause = StopSwitch(self, "pause", self.state_file("pause"))
        self._planner.paused = self._pause.is_on
        self._battery_log = BatteryLog(
            self.state_file("batteries"),
            self._planner.batteries,
            by_wall_clock=not self.flag_parameter("use_sim_time"),
        )
        self._kept = KeptState(self.state_file("learnt"), _SAVE_PERIOD, "the patrol's rates")
        self._kept.restore(lambda keys, _: self._planner.recall(keys), self.get_logger().warning)

    def start(self) -> None:
        self._fusion = FusionWatchdog(
            self.scenario.shards,
            self.scenario.planner.plan_timeout,
            time.monotonic() if self.flag_parameter("await_fusion") else None,
        )
        self._register = follow_sites(self.inputs, self.scenario, self._on_sites)
        depth = qos.latched(2 * self.scenario.shards - 1)
        self.inputs.listen(msg.BeliefArray, "beliefs", self._on_beliefs, depth, decode_beliefs)
        self.inputs.listen(msg.SensorStatus, "sensor_status", self._on_status, qos.latched(1000))
        if self.scenario.has_lasting_mistakes:
            depth = qos.latched(2 * self.scenario.shards - 1)
            self.inputs.listen(msg.ViewEvidenceArray, "view_evidence", self._on_views, depth)
        self._fovs: dict[str, float] = {}
        for sensor in self.scenario.sensors:
            if sensor.zoom:
                self.inputs.listen(
                    msg.Zoom,
                    f"{sensor.name}/zoom",
                    partial(self._on_zoom, sensor.id),
                    qos.lenient(1),
                )
            handle = partial(self._on_pose, sensor.id)
            self.inputs.listen(PoseStamped, f"{sensor.name}/pose", handle, qos.lenient(1))
            if sensor.rides and not sensor.carrier:
                handle = partial(self._on_base, sensor.id)
                self.inputs.listen(PoseStamped, f"{sensor.name}/base_pose", handle, qos.lenient(1))
        depth = qos.decisions(len(self.scenario.sites))
        self.inputs.listen(msg.Decision, "decisions", self._on_decision, depth)
        if self.scenario.sites.areas:
            self.inputs.listen(
                msg.DecisionDetail, "cell_decisions", lambda m: self._on_decision(m.decision), depth
            )
        for topic, note in (
            (
                ("disarmed_sites", self._planner.note_disarmed),
                ("cued_sites", self._planner.note_cued),
            )
            if self.scenario.watch
            else ()
        ):
            depth = qos.latched(2 * self.scenario.shards - 1)
            self.inputs.listen(msg.SiteNotes, topic, partial(self._on_notes, topic, note), depth)
        self.inputs.listen_to_any(msg.TargetArray, "target_priors", self._on_priors)
        if Need.TARGET_TRACKER in self.task.needs:
            self.inputs.listen(
                msg.TargetArray, "target_estimates", self._on_estimates, qos.latched()
            )
        if Need.TRACKS in self.task.needs:
            self.inputs.listen(msg.TrackArray, "tracks", self._on_tracks, qos.latched())
        if Need.POSITIONS_IN_PLANNER in self.task.needs:
            self.inputs.listen(
                msg.PositionMeasurement,
                "position_measurements",
                self._on_positions,
                qos.lenient(500),
            )
        self.watch_map(self._on_map)
        self._pause.serve(self._on_pause)
        for sensor in map(self.scenario.sensor, self._planner.batteries.used):
            change = partial(self._on_battery_changed, sensor.id)
            self.serve(Trigger, f"{sensor.name}/battery_changed", change)
            if sensor.battery_topic:
                read = partial(self._on_battery, sensor.id, BatteryGauge())
                self.inputs.listen(BatteryState, sensor.battery_topic, read, qos.lenient())
                self.inputs.expect(
                    BatteryState, sensor.battery_topic, qos.lenient(), may_be_silent=True
                )
        self.every(_REPEAT / 2, self._repeat)
        self._planner.forget_plan()
        self._running = True
        self._worker = threading.Thread(target=self._work, name="planning")
        self._worker.start()

    def stop(self) -> None:
        self._running = False
        self._wake.set()
        idle = dict.fromkeys((sensor.id for sensor in self.scenario.sensors), ())
        self._publish(Plan(self.now(), idle, CoverageGaps(), open_sites=self._plan.open_sites))
        self._worker.join()
        self._battery_log.save()
        if self._planner.learnt:
            self._kept.save(lambda: self._planner.learnt)
        self._topics.await_delivery()

    def _post(self, subject: Hashable, apply: Callable[[], None], urgent: bool = False) -> None:
        with self._lock:
            self._news.pop(subject, None)  # so that the news is applied in its order
            self._news[subject] = apply
        if urgent:
            self._wake.set()

    def _on_sites(self, sites: SiteTable) -> None:
        self._post("sites", partial(self._planner.note_sites, sites), urgent=True)

    def _on_priors(self, message: Any) -> None:
        if Need.TARGET_PRIORS not in self.task.needs:
            raise ValueError("the scenario takes no targets; add 'pointing: {}' to it")
        priors, removed = target_messages.read_targets(
            message, self.scenario.frame, self.time_of(message.header)
        )
        self._post_targets(edited(self._targets, priors, removed))

    def _on_estimates(self, message: Any) -> None:
        estimates, _ = target_messages.read_targets(
            message, self.scenario.frame, self.time_of(message.header)
        )
        self._post_targets(edited({}, estimates, ()))

    def _on_tracks(self, message: Any) -> None:
        tracks = track_messages.read_tracks(
            message, self.scenario.frame, self.time_of(message.header)
        )
        self._post("tracks", partial(self._planner.note_tracks, tracks))

    def _post_targets(self, targets: dict[str, Target]) -> None:
        self._targets = targets
        self._post("targets", partial(self._planner.note_targets, list(targets.values())))

    def _on_beliefs(self, message: Any) -> None:
        beliefs = self._merger.add(
            message.shard, mission_messages.read_beliefs(message, self.scenario, self.now())
        )
        self._post("beliefs", partial(self._planner.note_beliefs, beliefs), urgent=True)
        self._fusion.note_beliefs(time.monotonic(), message.shard)

    def _on_views(self, message: Any) -> None:
        evidence = view_messages.read_view_evidence(message, self.scenario)
        note = partial(self._planner.note_view_evidence, evidence, message.shard)
        self._post(("views", message.shard), note, urgent=True)

    def _on_zoom(self, sensor_id: str, message: Any) -> None:
        self._fovs[sensor_id] = view_messages.read_fov(message.fov)

    def _on_decision(self, message: Any) -> None:
        decision = mission_messages.read_decision(message, self.scenario)
        subject = "decision", decision.site_id, bool(decision.hypothesis)
        self._post(subject, partial(self._planner.note_decision, decision))
        with self._publishing:
            if self._repair.note_decision(self.now(), decision) and self._is_planning:
                self._repairs += 1
                self._send()

    def _on_notes(self, topic: str, note: Callable[[Any, int], None], message: Any) -> None:
        site_ids = watch_messages.read_notes(message, self.scenario)
        self._post((topic, message.shard), partial(note, site_ids, message.shard), urgent=True)

    def _on_battery(self, sensor_id: str, gauge: BatteryGauge, message: BatteryState) -> None:
        if (share := gauge.read(message)) is not None:
            note = partial(self._planner.batteries.note_reading, self.now(), sensor_id, share)
            self._post(("reading", sensor_id), note)

    def _on_status(self, message: Any) -> None:
        sensor_id, activity = mission_messages.read_sensor_status(message, self.scenario)
        note = partial(self._planner.sensor_health.note_activity, self.now(), sensor_id, activity)
        self._post(("status", sensor_id), note)

    def _on_pose(self, sensor_id: str, message: PoseStamped) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        pose = messages.read_pose(message.pose)._replace(fov=self._fovs.get(sensor_id, 0.0))
        self._post(
            ("pose", sensor_id),
            partial(self._planner.sensor_health.note_pose, self.now(), sensor_id, pose),
        )

    def _on_positions(self, message: Any) -> None:
        self._planner.note_positions(
            target_messages.read_position_frame(
                message, self.scenario.frame, self.time_of(message.header)
            )
        )

    def _on_base(self, sensor_id: str, message: PoseStamped) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        self._post(
            ("base", sensor_id),
            partial(
                self._planner.sensor_health.note_base, sensor_id, messages.read_pose(message.pose)
            ),
        )

    def _on_map(self, walls: OccupancyMap) -> None:
        self._walls = None
        self._post("map", partial(self._planner.note_map, walls), urgent=True)

    def _on_pause(self) -> str:
        self._planner.paused = self._pause.is_on
        if self._pause.is_on:  # at once, whatever the planning thread is busy with
            self._publish()
        self._wake.set()
        return "paused" if self._pause.is_on else "running"

    def _on_battery_changed(self, sensor_id: str, _: Any, response: Any) -> Any:
        def change() -> None:
            self._planner.batteries.change(sensor_id)
            self._planner.forget_plan()
            self._battery_log.save()

        self._post(("battery", sensor_id), change, urgent=True)
        response.success, response.message = True, f"{sensor_id} has a full battery"
        return response

    @property
    def _is_planning(self) -> bool:
        return bool(self._plans) and not self._failure and time.monotonic() - self._woke < _HUNG

    def _repeat(self) -> None:
        """Drivers hold still when this stops, as it does if planning fails or hangs."""
        if self._is_planning and time.monotonic() - self._published > _REPEAT:
            self._publish()

    def _work(self) -> None:
        while self._running:
            self._wake.clear()
            with self._lock:
                now, news, self._news = self.now(), self._news, {}
                waiting = self.lacks_map or self._fusion.is_starting(time.monotonic())
                self._planner.hold = self._fusion.trouble(time.monotonic())
            try:
                for apply in news.values():
                    apply()
                self._woke = began = time.monotonic()
                if not waiting and (plan := self._planner.update(now)):
                    self._plans, self._plan_seconds = self._plans + 1, time.monotonic() - began
                    self._failure = ""
                    self._battery_log.save_if_due()
                    self._publish(plan)
                    if self._planner.learnt:
                        self._kept.save_if_due(lambda: self._planner.learnt)
            except Exception as error:  # the next plan may well succeed
                self._failure = f"planning failed: {error!r}"
                self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            self._wake.wait(0.05)

    def _publish(self, plan: Plan | None = None) -> None:
        """Sends a new plan, or the last one again."""
        with self._publishing:
            if plan:
                for sensor_id, reason in plan.gaps.lost_sensors.items():
                    if sensor_id not in self._plan.gaps.lost_sensors:
                        self.get_logger().warning(f"Planning without {sensor_id}: {reason}")
                self._repair.adopt(self.now(), plan)
            self._send()

    @property
    def _plan(self) -> Plan:
        return self._repair.plan

    def _send(self) -> None:
        if self._planner.paused or not self._running:
            idle = dict.fromkeys(self._plan.schedules, ())
            self._repair.adopt(self.now(), replace(self._plan, schedules=idle, ends={}))
        self._post("sent", partial(self._planner.note_repair, self._plan))
        self._topics.publish(self._plan, self._planner.sensor_health.pose, self._planner.paused)
        self._published = time.monotonic()

    def health(self) -> tuple[str, dict[str, object]]:
        gaps = self._plan.gaps
        losses = "; ".join(f"{s} is lost: {reason}" for s, reason in gaps.lost_sensors.items())
        warnings = [self._failure or self._planner.hold or losses or self._plan.warning]
        if self._pause.is_on:
            warnings = [text for text in warnings if text != "the mission is paused"]
            warnings.append(f"the mission is paused: {self._pause.advice}")
        warnings += [self._pause.trouble, self._battery_log.trouble, self._kept.trouble]
        if untested := self._register.untested:
            warnings.append(
                f"fusion does not know the added sites {', '.join(untested[:10])}: "
                "publish them again, or give it a journal"
            )
        return "; ".join(filter(None, warnings)), {
            "plans": self._plans,
            "repairs": self._repairs,
            "last_plan_ms": round(1e3 * self._plan_seconds, 1),
            "unseen_sites": len(gaps.unseen_sites),
        }

    def markers(self) -> list[Any]:
        if self._walls is None:
            self._walls = markers.wall_markers(self.scenario.map) + markers.zone_markers(
                self.scenario
            )
        starts = {
            s.id: self._planner.sensor_health.pose(s.id).position for s in self.scenario.sensors
        }
        unit = markers.unit_of(self.scenario)
        targets = [
            target.at(self.now()) for target in self._planner.targets.values() if target.time
        ]
        targets += [
            track.estimate for track in self._planner.tracks if track.seen_by or track.alarm
        ]
        return (
            self._walls
            + markers.target_markers(targets, unit)
            + markers.plan_markers(self._plan, starts, self.scenario, self._planner.sites, unit)
        )


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
