"""Joins one sensor's device to the rest: commands go out through here, and feedback comes back."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any, cast

import numpy as np
from geometry_msgs.msg import PoseStamped

from sensor_tasking.control.gimbal_track import GimbalTrack
from sensor_tasking.control.steering import Command, JointGoal, JointStop, Velocity
from sensor_tasking.devices.driver_api import Driver, HeadDriver, VehicleDriver
from sensor_tasking.devices.joint_angles import JointAngles
from sensor_tasking.devices.zoom_axis import ZoomAxis
from sensor_tasking.model.camera import Pose6D, PoseHistory
from sensor_tasking.model.geometry import Point, Pose, carried, check_point, directions
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.delivery import await_delivery
from sensor_tasking.ros.drivers.base import BuiltInDriver, SteeredDriver
from sensor_tasking.ros.pose_sources import PoseSource

_IN_FLIGHT = 2.0  # s for which a command may still be on its way


class _Mute:
    def publish(self, message: Any) -> None:
        """A dry run commands nothing."""

    def get_subscription_count(self) -> int:
        return 0


class DeviceLink:
    """Joins one driver to its node, and tracks where its camera is.

    The `Link` of a driver. A riding sensor's poses are in the frame of its `base`.
    """

    def __init__(
        self,
        node: TaskingNode,
        sensor: Sensor,
        dry_run: bool,
        on_pose: Callable[[float, Pose], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self.node, self._sensor, self.is_dry_run = node, sensor, dry_run
        self.standing_by = ""  # why the device is not ours to command just now
        self.settings_error = ""  # why the driver can never work as it is set up
        self._zoom = ZoomAxis(sensor.zoom) if sensor.zoom else None
        self.gimbal = GimbalTrack()
        self._has_gimbal = bool(
            sensor.driver and sensor.driver.type == "mavros" and sensor.driver.own["gimbal"]
        )
        self._commanded = -math.inf
        self._on_pose, self.fail = on_pose, on_failure
        self.position = sensor.position  # a vehicle's, as it was last reported
        self.base: Pose | None = None
        self._base_heard = -math.inf
        self._trail, self._base_trail = PoseHistory(), PoseHistory()
        self._publishers: list[Any] = []
        self._driver: Driver | None = None

    @property
    def sensor(self) -> Sensor:
        return self._sensor

    def open(self, driver_class: type[Driver] | None) -> None:
        node, sensor = self.node, self._sensor
        if sensor.carrier:
            self.listen(
                PoseStamped, f"{node.scenario.sensor(sensor.carrier).name}/pose", self._on_carrier
            )
        elif sensor.pose:
            PoseSource(node, sensor.pose, self._on_body if sensor.is_vehicle else self._on_base)
        if sensor.driver and driver_class:
            self._angles = JointAngles(sensor, sensor.driver)
            self._driver = driver_class(self, sensor.driver.own)

    def close(self) -> None:
        if self._driver:
            self._driver.close()
        self._driver = None
        if monotonic() - self._commanded < _IN_FLIGHT:
            await_delivery(self._publishers)
        while self._publishers:
            self.node.destroy_publisher(self._publishers.pop())

    def publisher(self, message_type: Any, topic: str) -> Any:
        self.node.inputs.expect(message_type, topic, qos.offered(), outward=True)
        if self.is_dry_run:
            return _Mute()
        self._publishers.append(self.node.create_publisher(message_type, topic, qos.offered()))
        return self._publishers[-1]

    def listen(self, message_type: Any, topic: str, handle: Callable[[Any], None]) -> None:
        self.listen_if_any(message_type, topic, handle)
        self.node.inputs.expect(message_type, topic, qos.lenient())

    def listen_if_any(self, message_type: Any, topic: str, handle: Callable[[Any], None]) -> None:
        # Deep enough for a topic that several devices share.
        self.node.inputs.listen(message_type, topic, handle, qos.lenient(50))

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self.node.every(period, callback)

    def report_joints(self, pan: float, tilt: float, time: float | None = None) -> None:
        fov = self._zoom.fov(self.node.now()) if self._zoom else 0.0
        self.report(time or self.node.now(), self._angles.read(pan, tilt)._replace(fov=fov))

    def report_zoom(self, position: float) -> None:
        if self._zoom:
            self._zoom.note_position(position)

    @property
    def doubts_feedback(self) -> bool:
        """Whether the head's aim or its zoom is still only a guess."""
        return self.built_in.doubts_feedback or bool(
            self._zoom and self._zoom.is_doubtful(self.node.now())
        )

    @property
    def caveat(self) -> str:
        return self.built_in.caveat or (self._zoom.caveat(self.node.now()) if self._zoom else "")

    def stand_down(self) -> None:
        """Says that an operator has the device from now on."""
        self.built_in.stand_down()
        if self._zoom:
            self._zoom.forget()

    def report_pose(self, position: Point, heading: float, time: float | None = None) -> None:
        check_point(position, "the position")
        messages.finite("the heading", heading)
        self._on_body(time or self.node.now(), Pose6D.of(Pose(position, heading, 0.0)))

    def report(self, time: float, pose: Pose) -> None:
        if self._sensor.detections or self._sensor.camera:
            self._trail.add(time, self._sensor.camera_for(pose))
        placed = (
            abs(self.node.now() - self._base_heard) <= self.node.scenario.planner.sensor_timeout
        )
        if placed or not self._sensor.rides:
            self._on_pose(time, pose)

    def _on_body(self, time: float, body: Pose6D) -> None:
        sensor, ((x, y, z), heading, *_) = self._sensor, body.pose
        pose = Pose(
            (x, y, z if sensor.kind is Kind.UAV else sensor.position[2]), heading, sensor.tilt
        )
        if sensor.detections or sensor.camera:
            # A UAV's camera leans with it, unless a gimbal holds it.
            leans = sensor.kind is Kind.UAV and not (
                sensor.driver and sensor.driver.own.get("gimbal")
            )
            camera = body.then(Pose6D.of(Pose((0.0, 0.0, 0.0), 0.0, sensor.tilt), sensor.roll))
            if self.gimbal.camera:
                lens = Pose6D.of(Pose((0.0, 0.0, 0.0), 0.0, 0.0), sensor.roll)
                level = Pose6D.of(pose._replace(tilt=0.0))
                camera, leans = level.then(self.gimbal.camera).then(lens), True
            self._trail.add(time, camera if leans else Pose6D.of(pose, sensor.roll))
        self.position = pose.position
        self._on_pose(time, pose)

    def _on_carrier(self, message: PoseStamped) -> None:
        messages.check_frame(message.header, self.node.scenario.frame)
        level = messages.read_pose(message.pose)._replace(tilt=0.0)
        self._on_base(self.node.time_of(message.header), Pose6D.of(level))

    def _on_base(self, time: float, base: Pose6D) -> None:
        self.base, self._base_heard = base.pose, self.node.now()
        self._base_trail.add(time, base)

    def in_map(self, pose: Pose) -> Pose:
        return carried(self.base, pose) if self.base else pose

    def camera_at(self, time: float) -> Pose6D | None:
        """None until feedback from that time has come."""
        sensor = self._sensor
        own = (
            Pose6D.of(sensor.home, sensor.roll)
            if sensor.kind is Kind.FIXED
            else self._trail.at(time)
        )
        if own and sensor.rides:
            base = self._base_trail.at(time)
            return base and base.then(own)
        return own

    def latest_camera(self) -> tuple[float, Pose6D] | None:
        """The camera's placement at the last time for which all its feedback has come."""
        times = [self._trail.latest] * (self._sensor.kind is not Kind.FIXED)
        time = min(times + [self._base_trail.latest] * self._sensor.rides, default=-math.inf)
        camera = self.camera_at(time) if time > -math.inf else None
        return camera and (time, camera)

    def aims_at_sites(self) -> list[tuple[float, float]]:
        """For a head that stays in place: its own angles for the sites that it should be able to face."""
        sensor = self._sensor
        offsets = self.node.scenario.sites.positions - sensor.position
        pans, tilts = directions(offsets[np.linalg.norm(offsets, axis=1) <= sensor.range])
        aims = zip(sensor.joint_for(pans, 0.0).tolist(), tilts.tolist(), strict=True)
        return [] if sensor.rides else [self._angles.write(*aim) for aim in aims]

    def shows_aim(self, time: float) -> bool:
        """False if a UAV's gimbal was not seen to look straight down at that time."""
        return not self._has_gimbal or self.gimbal.was_on_aim(time)

    @property
    def built_in(self) -> BuiltInDriver:
        """The driver, or for a plug-in one that adds nothing to it."""
        return self._driver if isinstance(self._driver, BuiltInDriver) else BuiltInDriver(self, {})

    def recover(self) -> None:
        """Stops what an earlier driver, which did not end cleanly, may have left moving."""
        if not self.is_dry_run:
            self.built_in.recover()
            self.send(Velocity())

    def send(self, command: Command | None) -> None:
        driver = self._driver
        if command is None or self.is_dry_run:
            return
        self._commanded = monotonic()
        if isinstance(command, JointStop) and self.built_in.halt():
            return
        if isinstance(command, JointGoal) and isinstance(driver, HeadDriver):
            if self._zoom and command.fov:
                cast(Any, driver).zoom(self._zoom.command(self.node.now(), command.fov))
            driver.point(*self._angles.write(command.pan, command.tilt), float(command.duration))
        elif isinstance(driver, SteeredDriver):
            driver.move(command)
        elif isinstance(command, Velocity) and isinstance(driver, VehicleDriver):
            driver.stop()
        elif not isinstance(command, JointGoal | Velocity) and isinstance(driver, VehicleDriver):
            check_point(command.position, "the goal")
            messages.finite("the heading", command.heading)
            driver.go(command.position, command.heading)

    def release(self) -> None:
        """Says that a head has no goal to keep, so that whoever moves it next is not fought."""
        if isinstance(self._driver, HeadDriver):
            self._driver.release()
