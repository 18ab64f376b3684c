"""What the console shows of the sensors: their views, plans and troubles, and the tracks."""

import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped

from sensor_tasking import msg
from sensor_tasking.console.state import ViewOutlines
from sensor_tasking.model.events import Activity, Look, Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.ros import qos
from sensor_tasking.ros.alarm_desk import AlarmDesk
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, mission_messages, track_messages, view_messages
from sensor_tasking.ros.situation_feed import SILENT_AFTER

_LOOKS_SHOWN = 4


class FleetFeed:
    """It keeps only the latest message of each kind, and reads it when the page is next drawn."""

    def __init__(self, node: TaskingNode, desk: AlarmDesk) -> None:
        self._node, self._desk, listen = node, desk, node.inputs.listen
        self._poses: dict[str, Pose] = {}
        self._fovs: dict[str, float] = {}
        self._activities: dict[str, Activity] = {}
        self._looks: dict[str, list[Look]] = {}
        self._warnings: dict[str, tuple[str, float]] = {}  # by node, and when each was heard
        self._faults: dict[str, str] = {}
        self._views: dict[str, tuple[object, Any]] = {}
        self._outlines, self.tracks = ViewOutlines(), list[dict[str, Any]]()
        for sensor in node.scenario.sensors:
            name, one = sensor.name, qos.lenient(1)
            listen(PoseStamped, f"{name}/pose", partial(self._on_pose, sensor.id), one)
            if sensor.zoom:
                listen(msg.Zoom, f"{name}/zoom", partial(self._on_zoom, sensor.id), one)
            if sensor.camera:
                listen(
                    msg.PictureStatus,
                    f"{name}/picture_status",
                    partial(self._on_picture, sensor.id),
                    one,
                )
        listen(msg.SensorStatus, "sensor_status", self._on_status, qos.latched(1000))
        listen(msg.DwellSchedule, "dwell_schedule", partial(self._on_plan, False), qos.latched())
        listen(msg.TourArray, "tours", partial(self._on_plan, True), qos.latched())
        listen(msg.TrackArray, "tracks", self._on_tracks, qos.latched())
        listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.lenient(200))

    def _on_pose(self, sensor_id: str, message: PoseStamped) -> None:
        messages.check_frame(message.header, self._node.scenario.frame)
        self._poses[sensor_id] = messages.read_pose(message.pose)

    def _on_zoom(self, sensor_id: str, message: Any) -> None:
        self._fovs[sensor_id] = view_messages.read_fov(message.fov)

    def _on_picture(self, sensor_id: str, message: Any) -> None:
        self._faults[sensor_id] = message.fault

    def _on_status(self, message: Any) -> None:
        sensor_id, activity = mission_messages.read_sensor_status(message, self._node.scenario)
        self._activities[sensor_id] = activity

    def _on_plan(self, is_for_vehicles: bool, message: Any) -> None:
        read = mission_messages.read_tour if is_for_vehicles else mission_messages.read_dwells
        for sensor in self._node.scenario.sensors:
            if sensor.is_vehicle == is_for_vehicles:
                self._looks[sensor.id] = read(message, sensor)[:_LOOKS_SHOWN]

    def _on_tracks(self, message: Any) -> None:
        stamp = messages.seconds(message.header.stamp)
        self.tracks = [
            {
                "id": track.id,
                "position": track.last_place.round(2).tolist(),
                "is_seen": bool(track.seen_by),
                "alarm": track.alarm,
            }
            for track in track_messages.read_tracks(message, self._node.scenario.frame, stamp)
            if not track.has_ended
        ]

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        own = self._node.get_namespace().rstrip("/")
        for status in message.status:
            namespace, slash, name = status.name.rpartition("/")
            if slash and namespace == own and status.level != DiagnosticStatus.OK:
                self._warnings[name] = status.message, time.monotonic()
            elif namespace == own:
                self._warnings.pop(name, None)

    def warnings(self) -> dict[str, str]:
        """By node."""
        now = time.monotonic()
        self._warnings = {n: w for n, w in self._warnings.items() if now - w[1] < SILENT_AFTER}
        found = {name: text for name, (text, _) in sorted(self._warnings.items())}
        if now - self._desk.feed.planner_heard > SILENT_AFTER:
            found["planner"] = "it is not running or cannot be heard, so every sensor holds still"
        return found

    def sensors(self, warnings: dict[str, str]) -> dict[str, Any]:
        """It takes the drivers' own out of `warnings`."""
        return {
            sensor.id: self._entry(sensor, warnings.pop(f"driver_{sensor.name}", ""))
            for sensor in self._node.scenario.sensors
        }

    def _entry(self, sensor: Sensor, warning: str) -> dict[str, Any]:
        pose = self._poses.get(sensor.id, sensor.home)._replace(fov=self._fovs.get(sensor.id, 0.0))
        walls, looks = self._node.scenario.map, self._looks.get(sensor.id, [])
        if (pose, id(walls)) != self._views.get(sensor.id, (None,))[0]:
            self._views[sensor.id] = (pose, id(walls)), self._outlines.of(sensor, pose, walls)
        activity = self._activities.get(sensor.id, Activity(Phase.IDLE, (), ""))
        lost = self._desk.situation.gaps.lost_sensors.get(sensor.id, "")
        troubles = [lost, activity.reason, self._faults.get(sensor.id, ""), warning]
        snapshot = self._desk.snapshots.latest(sensor.id)
        way = (point for look in looks for point in (*look.way, look.pose.position))
        return {
            "id": sensor.id,
            "kind": sensor.kind.value,
            "position": [round(x, 2) for x in pose.position],
            "phase": activity.phase.name.lower(),
            "is_lost": bool(lost),
            "troubles": list(dict.fromkeys(filter(None, troubles))),
            "view": self._views[sensor.id][1],
            "next_sites": list(dict.fromkeys(s for look in looks for s in look.site_ids))[:20],
            "way": [[round(x, 2), round(y, 2)] for x, y, _ in way] if sensor.is_vehicle else [],
            "picture_time": snapshot and snapshot.time,
        }
