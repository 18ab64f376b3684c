"""The fusion node: measurements in, beliefs and decisions out."""

import math
import sys
import time
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped

from sensor_tasking import msg, srv
from sensor_tasking.fusion.batches import AdmittedFrame
from sensor_tasking.fusion.journal.journal import Journal
from sensor_tasking.fusion.sharding import Shard, shard_of
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.model.events import STAMP_LEAD, Decision, Frame
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import (
    markers,
    messages,
    mission_messages,
    view_messages,
    watch_messages,
)
from sensor_tasking.ros.convert.serialised import decode_measurement
from sensor_tasking.ros.process import run_node
from sensor_tasking.ros.site_feed import follow_sites
from sensor_tasking.ros.tracking_desk import TrackingDesk
from sensor_tasking.ros.watch_desk import WatchDesk
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Need

_BELIEF_PERIOD = 0.2  # mission seconds, unless there is a decision to tell
_OTHER_CLOCK, _FAR_AHEAD = 60.0, 10.0  # s between a stamp and its arrival, for a warning
_HEARTBEAT = 0.5
_SAVE_PERIOD = 0.4
_ZOOM_HOLDS = (
    600.0  # s after a zoomed frame, for which that sensor's plain ones are taken for copies
)
_LARGEST_BACKLOG = 256  # frames
_BELIEF_SHARE = 0.2  # the most of this node's time that publishing beliefs may take


class FusionNode(TaskingNode):
    """Weighs measurements, and publishes beliefs, decisions target estimates and tracks."""

    def __init__(self) -> None:
        super().__init__("fusion")
        self.declare("journal", "", "A file to keep the tests in, and to resume from.")
        self.declare("shard", 0, "Which of the scenario's shards this is, from 0.")
        self.declare_state()
        self._journal: Journal | None = None
        self._backlog: list[AdmittedFrame] = []

    def prepare(self) -> None:
        count = self.scenario.shards
        self._shard = Shard(int(self.number_parameter("shard", 0, count - 1)), count)
        own = self._shard.scenario(self.scenario)
        self._centre = task_of(own).fusion_centre(self.now())
        self._beliefs = self.output(msg.BeliefArray, "beliefs", qos.latched())
        self._known = self.output(msg.KnownSites, "known_sites", qos.latched())
        self._told_sites: SiteTable | None = None
        self._decisions = self.output(
            msg.Decision, "decisions", qos.decisions(len(self.scenario.sites))
        )
        self._details = self.output(
            msg.DecisionDetail, "decision_details", qos.decisions(len(self.scenario.sites))
        )
        if self.scenario.sites.areas:
            kept = qos.decisions(len(self.scenario.sites))
            self._cell_decisions = self.output(msg.DecisionDetail, "cell_decisions", kept)
            self._area_alarms = self.output(msg.AreaAlarm, "area_alarms", kept)
        if self.scenario.has_lasting_mistakes:
            self._views = self.output(msg.ViewEvidenceArray, "view_evidence", qos.latched())
        self._desk: WatchDesk | None = None
        if self.scenario.watch and isinstance(self._centre, WatchCentre):
            self._desk = WatchDesk(self, self._centre, self._shard)
        self._zoomed_heard: dict[str, float] = {}
        if self._centre.channel:
            self._selections = self.output(msg.SensorSelection, "sensor_selection", qos.latched())
        self._tracking: TrackingDesk | None = None
        if self.task.needs & (Need.TARGET_TRACKER | Need.TRACKS) and not self._shard.number:
            self._tracking = TrackingDesk(self)
        self._turn, self._now = -1, self.now()
        self._stamps: dict[str, tuple[float, float]] = {}  # each sensor's last, and when it came
        self._writer = mission_messages.BeliefWriter(self._shard.number)
        self._told_revision, self._told_time, self._told_wall_time = -1, 0.0, 0.0
        self._urgent, self._rest_until = True, 0.0
        if name := self.text_parameter("journal"):
            path, warnings = Path(name).expanduser(), list[str]()
            path = path.with_stem(f"{path.stem}-{self._shard.number}") if count > 1 else path
            self._journal = Journal(path, own, self._shard, self._centre, warnings)
            for warning in filter(None, (*warnings, self._journal.trouble)):
                self.get_logger().warning(warning)
            self._publish(self._journal.standing)

    def release(self) -> None:
        super().release()
        if self._journal:
            self._journal.close()
            self._journal = None

    def start(self) -> None:
        self.inputs.listen(
            msg.Measurement,
            "measurements",
            self._on_measurement,
            qos.lenient(2000),
            decode_measurement,
        )
        if any(sensor.zoom for sensor in self.scenario.sensors):
            self.inputs.listen(
                msg.ZoomedMeasurement, "zoomed_measurements", self._on_zoomed, qos.lenient(2000)
            )
        if self.scenario.has_lasting_mistakes or self.scenario.tracking:
            self.watch_map(self._on_map)
        if self._desk:
            self._desk.start(self._save)
            self.inputs.listen(msg.MissionStatus, "mission_status", self._on_gaps, qos.latched())
        self.inputs.listen_to_any(msg.SiteArray, "sites", self._on_sites)
        for sensor in self.scenario.sensors:
            handle = partial(self._on_pose, sensor.id)
            self.inputs.listen(PoseStamped, f"{sensor.name}/pose", handle, qos.lenient())
        if self._centre.channel or Need.COMMON_START in self.task.needs:
            self.inputs.listen(
                msg.SensorStatus, "sensor_status", self._on_status, qos.latched(1000)
            )
        if self._tracking:
            self._tracking.start()
        if self._tracking and self._shard.of > 1:
            self._all_sites = follow_sites(self.inputs, self.scenario)
            kept = qos.decisions(len(self.scenario.sites))
            for topic in (
                "decision_details",
                *["cell_decisions"] * bool(self.scenario.sites.areas),
            ):
                self.inputs.listen(msg.DecisionDetail, topic, self._on_any_decision, kept)
        if self._journal and not self._shard.number:
            self.inputs.listen(
                msg.OperatorAction, "operator_actions", self._on_action, qos.latched(200)
            )
        self.serve(srv.ReopenSite, "~/" * (self._shard.of > 1) + "reopen_site", self._on_reopen)
        self.every(0.02, self._tick)
        self.every(_SAVE_PERIOD, self._save)

    def stop(self) -> None:
        self._weigh()
        if self._tracking:
            self._tracking.stop()

    def _save(self) -> None:
        self._weigh()
        if journal := self._journal:
            earlier = journal.trouble
            journal.save()
            if earlier and not journal.trouble:
                self.get_logger().info("The journal has caught up.")

    def _tick(self) -> None:
        self._weigh()
        self._now = self.now()
        if self._now:  # else /clock has yet to come
            self._announce(self._centre.advance(self._now))
        self._tell()
        if self._tracking:
            self._tracking.tick(self._now)

    def _on_map(self, walls: OccupancyMap) -> None:
        self._centre.note_map(walls)
        if self._tracking:
            self._tracking.note_map(walls)

    def _on_any_decision(self, message: Any) -> None:
        """The first shard keeps the tracks, which the other shards' alarms start too."""
        decision = view_messages.read_detail(message, self.scenario)
        if self._tracking and decision.site_id not in self._centre.sites.index:
            self._tracking.note_decisions([decision], self._all_sites.table)

    def _on_reopen(self, request: Any, response: Any) -> Any:
        self._weigh()
        try:
            if not self._shard.owns(request.site_id):
                raise ValueError(
                    f"that site is for shard {shard_of(request.site_id, self._shard.of)}"
                )
            self._centre.reopen(self.now(), request.site_id)
        except ValueError as error:
            response.message = str(error)
        else:
            response.success = self._urgent = True
            self._save()
        return response

    def _on_action(self, message: Any) -> None:
        if self._journal:
            names = ("id", "origin", "action", "subject", "result")
            texts = {name: getattr(message, name)[:500] for name in names}
            self._journal.note_action(texts | {"time": messages.seconds(message.time)})

    def _on_gaps(self, message: Any) -> None:
        self._centre.note_gaps(mission_messages.read_mission_status(message))

    def _on_status(self, message: Any) -> None:
        self._weigh()
        self._centre.begin(self.now())
        if self._centre.channel:
            self._centre.channel.note_activity(
                *mission_messages.read_sensor_status(message, self.scenario)
            )

    def _on_measurement(self, message: Any) -> None:
        # A zoom head's driver sends each frame both ways. By itself, a plain one counts as at the widest.
        if time.monotonic() - self._zoomed_heard.get(message.sensor_id, -math.inf) > _ZOOM_HOLDS:
            self._admit(mission_messages.read_measurement(message, self.time_of(message.header)))

    def _on_zoomed(self, message: Any) -> None:
        plain = message.measurement
        self._zoomed_heard[self.scenario.sensor(plain.sensor_id).id] = time.monotonic()
        self._admit(
            replace(
                mission_messages.read_measurement(plain, self.time_of(plain.header)),
                fov=message.fov,
            )
        )

    def _admit(self, frame: Frame) -> None:
        admitted = self._centre.admit(self._shard.frame(frame))
        if (
            self._now
            and frame.time > self._now + STAMP_LEAD
            and frame.time > (now := self.now()) + STAMP_LEAD
        ):
            # No frame is taken after it arrives. Its stamp would hold up its sites' later tests.
            admitted = admitted._replace(frame=replace(admitted.frame, time=now))
        self._backlog.append(admitted)
        self._stamps[frame.sensor_id] = frame.time, self._now
        if len(self._backlog) == 1:
            # Its turn comes after the messages that have arrived, so a lone frame does not wait.
            self.executor.create_task(self.guarded(self._weigh))
        elif len(self._backlog) >= _LARGEST_BACKLOG:
            self._weigh()

    def _weigh(self) -> None:
        """Weighs the frames that came together. Whatever else changes the tests calls this first."""
        if backlog := self._backlog:
            self._backlog = []
            self._announce(self._centre.weigh_admitted(backlog))

    def _on_sites(self, message: Any) -> None:
        self._weigh()
        sites = mission_messages.read_sites(message, self.scenario)
        own = [site for site in sites if self._shard.owns(site.id)]
        self._centre.edit_sites(self.now(), own, message.removed_ids)
        self._urgent = True

    def _on_pose(self, sensor_id: str, message: PoseStamped) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        position = messages.read_point(message.pose.position)
        self._centre.locate(self.time_of(message.header), sensor_id, position)
        if self._tracking:
            self._tracking.targets.locate(
                self.time_of(message.header), sensor_id, messages.read_pose(message.pose)
            )

    def _publish(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            message = mission_messages.decision_message(
                decision, self.header(decision.time), self.scenario
            )
            detail, sites = view_messages.detail_message(decision, message), self._centre.sites
            if decision.site_id in sites.index and sites.is_cell[sites.index[decision.site_id]]:
                self._cell_decisions.publish(detail)
                continue
            if decision.places:
                self._area_alarms.publish(
                    watch_messages.area_alarm_message(decision, message.header)
                )
            self._decisions.publish(message)
            self._details.publish(detail)

    def _announce(self, decisions: list[Decision]) -> None:
        if decisions:
            if self._journal:
                self._journal.note(decisions)
            self._publish(decisions)
            if self._tracking:
                self._tracking.note_decisions(decisions, self._centre.sites)
            self._urgent = True
            self._tell()
        if self._centre.channel and self._centre.channel.selection.turn != self._turn:
            began, sensor_id, self._turn = astuple(self._centre.channel.selection)
            self._selections.publish(
                msg.SensorSelection(header=self.header(began), sensor_id=sensor_id, turn=self._turn)
            )

    def _tell(self) -> None:
        now, began = self.now(), time.monotonic()
        period = _HEARTBEAT if self._centre.revision == self._told_revision else _BELIEF_PERIOD
        waited = max(abs(now - self._told_time), began - self._told_wall_time)
        if began < self._rest_until or not (self._urgent or waited >= period - 1e-6):
            return
        if (sites := self._centre.sites) is not self._told_sites:
            self._told_sites = sites
            self._known.publish(
                mission_messages.known_sites_message(sites, self._shard.number, self.header(now))
            )
        self._beliefs.publish(self._writer.message(self._centre.beliefs(now), self.header(now)))
        if views := self._centre.view_evidence():
            self._views.publish(
                view_messages.view_evidence_message(
                    views, self.scenario, self._shard.number, self.header(now)
                )
            )
        if self._desk:
            self._desk.tell()
        self._told_revision = self._centre.revision
        self._told_time = now
        self._told_wall_time = began
        self._urgent, self._rest_until = False, began + (time.monotonic() - began) / _BELIEF_SHARE

    def health(self) -> tuple[str, dict[str, object]]:
        beliefs = self._centre.beliefs(self.now())
        warnings = [f"{s} did not answer in its turn" for s in beliefs.silent] + [
            f"{s} stamps its frames by another clock: check use_sim_time and the device's time"
            for s, (stamp, came) in self._stamps.items()
            if not -_OTHER_CLOCK <= stamp - came <= _FAR_AHEAD
        ]
        stale, disarmed = self._centre.stale, self._centre.disarmed
        if lapsed := [
            s for s in self._centre.sites.reported_ids if s in stale and s not in disarmed
        ]:
            warnings.append(f"these sites' decisions are stale: {', '.join(lapsed[:10])}")
        warnings += [self._journal.trouble] if self._journal and self._journal.trouble else []
        warnings += [desk.trouble for desk in (self._desk, self._tracking) if desk and desk.trouble]
        return "; ".join(warnings), {
            "sites": len(beliefs.site_ids),
            "decided": int((beliefs.verdicts != UNDECIDED).sum()),
            "frames": sum(beliefs.frames.values()),
        }

    def markers(self) -> list[Any]:
        centre, unit = self._centre, markers.unit_of(self.scenario)
        beliefs = centre.beliefs(self.now())
        made = markers.site_markers(
            centre.sites,
            beliefs,
            centre.thresholds(),
            self.scenario.labels,
            unit,
            centre.stale,
            centre.disarmed,
        )
        for marker in made if self._shard.number else ():
            marker.ns += f" {self._shard.number}"
        return made


def main() -> int:
    return run_node(FusionNode)


if __name__ == "__main__":
    sys.exit(main())
