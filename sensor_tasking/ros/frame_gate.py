"""A driver's frames: takes them from its detector, and passes on those that count."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sensor_tasking import msg
from sensor_tasking.control.frame_filter import FrameFilter
from sensor_tasking.control.frame_pace import FramePace
from sensor_tasking.mission.site_register import SiteRegister
from sensor_tasking.model.events import Frame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import Scan
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, mission_messages, track_messages, view_messages
from sensor_tasking.tasks.base import Need

_LEAST_CAP = 100.0  # frames a second


class FrameGate:
    """Passes on the frames that were taken on aim, with the sites in view, at the sensor's rate."""

    def __init__(self, node: TaskingNode, sensor: Sensor) -> None:
        self._node, self._sensor = node, sensor
        self._measurements = node.output(msg.Measurement, "measurements", qos.offered(100))
        if sensor.zoom:
            self._zoomed = node.output(
                msg.ZoomedMeasurement, "zoomed_measurements", qos.offered(100)
            )
        if Need.POSITION_FRAMES in node.task.needs:
            self._positions = node.output(
                msg.PositionMeasurement, "position_measurements", qos.offered(100)
            )
        if sensor.is_scanning:
            self._scans = node.output(msg.Scan, "scans", qos.offered(100))
        self.passed = self.voided = self.surplus = 0
        self._pace = FramePace(sensor.rate_hz)
        self._debts: dict[Any, tuple[float, float]] = {}

    def start(
        self,
        sites: SiteRegister,
        was_on_aim: Callable[[float], bool],
        note_frame: Callable[[float], None],
    ) -> None:
        """Both calls take the time at which a frame was taken."""
        self._sites, self._was_on_aim, self._note_frame = sites, was_on_aim, note_frame
        self._filter = FrameFilter(self._sensor)
        name, listen, profile = self._sensor.name, self._node.inputs.listen, qos.lenient(100)
        listen(msg.Measurement, f"{name}/frames", self._on_frame, profile)
        if self._sensor.zoom:
            listen(msg.ZoomedMeasurement, f"{name}/zoomed_frames", self._on_zoomed_frame, profile)
        if Need.POSITION_FRAMES in self._node.task.needs:
            listen(msg.PositionMeasurement, f"{name}/position_frames", self._on_positions, profile)
        if self._sensor.is_scanning:
            listen(msg.Scan, f"{name}/scans", self._on_scan, profile)

    def note_pose(self, time: float, pose: Pose) -> None:
        self._filter.note_pose(time, pose)

    def fov_at(self, time: float) -> float:
        return self._filter.fov_at(time)

    def take_detected(self, frame: Frame, scan: Scan | None) -> None:
        """What was made of a detector's own messages."""
        if scan:
            self._pass_on_scan(scan)
        if self._counts(frame.time, self._measurements, harmless=not frame.site_ids):
            self._pass_on(frame)

    def _on_zoomed_frame(self, message: Any) -> None:
        self._on_frame(message.measurement, view_messages.read_fov(message.fov))

    def _on_frame(self, message: Any, fov: float = 0.0) -> None:
        # The camera node has allowed for the delay.
        stamp = self._claim(message) - self._sensor.delay * (not self._sensor.has_video)
        # A frame of no sites can do no harm, and shows that the detector is alive.
        if self._counts(stamp, self._measurements, harmless=not message.site_ids):
            frame = mission_messages.read_measurement(message, stamp)
            if not all(kept := self._filter.could_see(frame, self._sites.table)):
                self._node.notice(
                    f"{self._sensor.name}/frames lists sites that are not in view, which are left out: "
                    "list only those in the picture, and check fov_deg, range and the signs"
                )
            self._pass_on(replace(frame.only(kept), fov=fov))
        if message.site_ids or not self._sensor.has_video:  # a picture that was withheld is no look
            self._note_frame(stamp)

    def _on_positions(self, message: Any) -> None:
        stamp = self._claim(message) - self._sensor.delay
        if self._sensor.is_scanning and not message.target_ids:
            frame, view = self._node.scenario.frame, self._filter.pose_at(stamp)
            self._pass_on_scan(track_messages.read_nameless(message, frame, stamp, view))
        elif self._counts(stamp, self._positions, harmless=False):
            message.header.stamp = messages.stamp(stamp)
            self._positions.publish(message)

    def _on_scan(self, message: Any) -> None:
        stamp = self._claim(message) - self._sensor.delay * (not self._sensor.has_video)
        self._pass_on_scan(track_messages.read_scan(message, self._node.scenario.frame, stamp))

    def _pass_on_scan(self, scan: Scan) -> None:
        if self._was_on_aim(scan.time) and self._is_within_rate(self._scans):
            self._scans.publish(track_messages.scan_message(scan, self._node.header(scan.time)))

    def _claim(self, message: Any) -> float:
        """Marks a frame as this sensor's, and gives its stamp."""
        if message.sensor_id not in ("", self._sensor.id):
            raise ValueError(f"it is from '{message.sensor_id}', not '{self._sensor.id}'")
        message.sensor_id = self._sensor.id
        return self._node.time_of(message.header)

    def _pass_on(self, frame: Frame) -> None:
        paced = self._pace.allows(self._node.now(), frame.time, frame.site_ids)
        self.surplus += not all(paced)
        if paced and not any(paced):
            return
        message = mission_messages.measurement_message(
            frame.only(paced), self._node.header(frame.time)
        )
        if self._sensor.zoom:
            fov = frame.fov or self.fov_at(frame.time)
            self._zoomed.publish(msg.ZoomedMeasurement(measurement=message, fov=fov))
        self._measurements.publish(message)

    def _counts(self, stamp: float, output: Any, harmless: bool) -> bool:
        counts = (self._was_on_aim(stamp) or harmless) and self._is_within_rate(output)
        self.passed += counts
        self.voided += not counts
        return counts

    def _is_within_rate(self, output: Any) -> bool:
        """Keeps a detector that floods from crowding the other sensors out of the topic that they share."""
        most, now = max(4 * self._sensor.rate_hz, _LEAST_CAP), self._node.now()
        then, owed = self._debts.get(output, (now, 0.0))
        owed = max(owed - abs(now - then) * most, 0.0)
        self._debts[output] = now, owed + (owed < most)
        if owed >= most:
            self._node.notice(
                f"over {most:g} frames a second are coming, and the rest are dropped: "
                "check the detector, or raise rate_hz"
            )
        return owed < most
