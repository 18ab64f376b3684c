"""The nodes through which `commission` works a camera's head, and takes sensors round their sites."""

import atexit
import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo

from sensor_tasking import msg
from sensor_tasking.commissioning.rig import StepError
from sensor_tasking.control.steering import HeadSteering
from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.events import Frame, Look, Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception import detector_messages
from sensor_tasking.perception.health.thumbnail import Thumbnail
from sensor_tasking.perception.video.pictures import Picture, Pixels
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import mission_messages, view_messages
from sensor_tasking.ros.device_link import DeviceLink
from sensor_tasking.ros.drivers import driver_for
from sensor_tasking.ros.image_topic import video_of
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.process import leave_graph

_DISCOVERY = 3.0  # s, within which DDS finds the other nodes
_FIRST_NEWS = 30.0  # s
_KEPT = 1500  # reports and pictures


class Bench(TaskingNode):
    """A node in the command's own process, which serves its topics only while it waits.

    `is_interrupted` ends any wait with KeyboardInterrupt.
    """

    def __init__(
        self, namespace: str, use_sim_time: bool, is_interrupted: Callable[[], bool]
    ) -> None:
        context = rclpy.Context()
        start_ros([], context)
        super().__init__(
            f"commission_{os.getpid()}",
            context=context,
            namespace=namespace,
            parameter_overrides=[Parameter("use_sim_time", value=use_sim_time)],
        )
        atexit.register(leave_graph, self)  # which may hang, so not before the results are printed
        self._is_interrupted, self._spinner = (
            is_interrupted,
            SingleThreadedExecutor(context=context),
        )
        self._spinner.add_node(self)

    def begin(self, scenario: Scenario) -> None:
        """Until `release`."""
        self.scenario, self._active = scenario, True
        self.every(0.1, self.inputs.catch_up)

    def wait(self, until: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not until():
            if self._is_interrupted():
                raise KeyboardInterrupt
            if time.monotonic() > deadline:
                return False
            self._spinner.spin_once(timeout_sec=0.01)
        return True

    def refuse_a_running_mission(self, sensors: Sequence[Sensor]) -> None:
        topics = [
            self.resolve_topic_name(t)
            for t in ("dwell_schedule", *(f"{s.name}/pose" for s in sensors))
        ]
        if self.wait(lambda: any(map(self.count_publishers, topics)), _DISCOVERY):
            raise StepError("a mission is running, and would fight over the devices: stop it first")


class LiveRig:
    """A `CameraRig` of a real camera, as a context. Its head is halted if that is left on the move."""

    def __init__(self, bench: Bench, scenario: Scenario, sensor: Sensor) -> None:
        self._bench, self._scenario, self._driver_class = bench, scenario, None
        if sensor.turns_its_camera and sensor.driver:
            self._driver_class, settings = driver_for(sensor, sensor.driver)
            sensor = replace(sensor, driver=settings)
        self.sensor, self.now = sensor, bench.now
        self.reports: list[tuple[float, Pose]] = []
        self.pictures: list[tuple[float, Thumbnail]] = []
        self._newest: Picture | None = None
        self._stated_lens: Pinhole | None = None
        self._steering: HeadSteering | None = None
        self._link: DeviceLink | None = None
        self._trouble = ""

    def __enter__(self) -> "LiveRig":
        bench, detections = self._bench, self.sensor.detections
        bench.begin(self._scenario)
        self._video = video_of(bench, self.sensor)
        try:
            self._video.start()
            bench.every(0.005, self._take_picture)
            if detections and detections.camera_info:
                bench.inputs.listen(
                    CameraInfo, detections.camera_info, self._on_lens, qos.lenient(1)
                )
            self._open(self.sensor)
            if not self.wait(lambda: not self._missing, _FIRST_NEWS):
                causes = [self._video.trouble, bench.inputs.last_fault, *bench.complaints()]
                raise StepError("; ".join(filter(None, [f"{self._missing} has come", *causes])))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._link:
            if self._steering and self.reports:
                self._link.send(self._steering.halt(self.reports[-1][1]))
            self._link.close()
        self._video.close()
        self._bench.release()

    def _open(self, sensor: Sensor) -> None:
        if self._driver_class:
            self._link = DeviceLink(self._bench, sensor, False, self._on_pose, self._on_failure)
            self._link.open(self._driver_class)

    @property
    def _missing(self) -> str:
        if len(self.pictures) < 2:
            return "no picture"
        if self.sensor.detections and self.sensor.detections.camera_info and not self._stated_lens:
            return "no CameraInfo"
        return "no report of its head" * bool(self._link and not self.reports)

    @property
    def description(self) -> str:
        return self._link.built_in.description if self._link else ""

    @property
    def may_not_tell_its_aim(self) -> bool:
        """Some cameras tell no position, and some always tell zero."""
        pose, sensor = self.reports[-1][1], self.sensor
        own = sensor.mount.own_angles(pose.pan - sensor.yaw, pose.tilt)
        return bool(self._link and self._link.built_in.doubts_feedback and math.hypot(*own) < 1e-6)

    @property
    def pixels(self) -> Pixels:
        assert self._newest is not None
        return self._newest.pixels

    @property
    def lens(self) -> Pinhole:
        sensor, (width, height) = self.sensor, self.pictures[-1][1].size
        if sensor.camera:
            return sensor.camera.lens_for(width, height)
        lens = (self._stated_lens or Pinhole.ideal(width, height, sensor.fov)).resized(
            width, height
        )
        return lens.zoomed(sensor.fov) if sensor.zoom else lens

    def wait(self, until: Callable[[], bool], seconds: float) -> bool:
        def has_failed() -> bool:
            link = self._link
            if trouble := self._trouble or (link and (link.settings_error or link.standing_by)):
                raise StepError(trouble)
            return False

        return self._bench.wait(lambda: has_failed() or until(), seconds)

    def point(self, aim: Pose) -> None:
        self._steering = HeadSteering(self.sensor)
        self._steering.start(Look((), aim, 0.0))

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        assert self._link is not None
        self.reports.append((stamp, pose))
        del self.reports[1:-_KEPT]
        if self._steering:
            self._steering.doubts_feedback = self._link.doubts_feedback
            has_arrived, command = self._steering.steer(stamp, pose)
            self._link.send(command)
            if has_arrived:
                self._steering = None
                self._link.release()

    def _on_failure(self, reason: str) -> None:
        self._trouble = reason

    def _on_lens(self, message: CameraInfo) -> None:
        assert self.sensor.detections is not None
        self._stated_lens = detector_messages.read_lens(message, self.sensor.detections.rectified)

    def _take_picture(self) -> None:
        if (picture := self._video.newest) and picture is not self._newest:
            self.pictures.append((picture.time, Thumbnail(picture.pixels)))
            self._newest = picture
            del self.pictures[1:-_KEPT]


class RoundGiver:
    """Sends each sensor round its looks in the planner's place, and hands on the frames that count."""

    def __init__(
        self,
        bench: Bench,
        scenario: Scenario,
        rounds: Mapping[str, Sequence[Look]],
        note: Callable[[Frame], None],
    ) -> None:
        self._bench, self._note = bench, note
        self._heads = {s: tuple(looks) for s, looks in rounds.items()}
        self.troubles: dict[str, str] = {}  # the last that each sensor's driver told of
        bench.begin(scenario)
        self._dwells = bench.output(msg.DwellSchedule, "dwell_schedule", qos.latched())
        self._zooms = bench.output(msg.ZoomSchedule, "zoom_schedule", qos.latched())
        bench.inputs.listen(msg.Measurement, "measurements", self._on_frame, qos.lenient(100))
        bench.inputs.listen(msg.SensorStatus, "sensor_status", self._on_status, qos.latched(100))
        bench.every(0.5, self._send)

    def _send(self) -> None:
        dwells = mission_messages.dwell_schedule_message(
            self._heads, self._bench.header(self._bench.now())
        )
        self._zooms.publish(view_messages.zoom_schedule_message(self._heads, dwells))
        self._dwells.publish(dwells)

    def _on_frame(self, message: Any) -> None:
        if message.sensor_id in self._heads:
            self._note(
                mission_messages.read_measurement(message, self._bench.time_of(message.header))
            )

    def _on_status(self, message: Any) -> None:
        if message.reason or Phase(message.phase) is Phase.DWELLING:
            self.troubles[message.sensor_id] = message.reason
