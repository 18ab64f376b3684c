"""Converts the topics of ordinary devices, for the driver's end and for the embedded world's."""

from abc import ABC, abstractmethod
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sensor_tasking.mission.steering import Command, JointGoal, Velocity
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import DriverSettings, Kind, Sensor
from sensor_tasking.nodes.messages import check_frame, finite, pose_message, read_pose, stamp


class Device(ABC):
    """One device's two topics. Readers raise ValueError on a bad message."""

    command_type: Any
    state_type: Any

    def __init__(self, sensor: Sensor, settings: DriverSettings, frame: str) -> None:
        self.sensor, self.settings, self.frame = sensor, settings, frame

    @abstractmethod
    def command_message(self, command: Any) -> Any: ...

    @abstractmethod
    def read_command(self, message: Any) -> Command: ...

    @abstractmethod
    def state_message(self, pose: Pose, header: Header) -> Any: ...

    @abstractmethod
    def read_state(self, message: Any) -> Pose | None:
        """The camera's pose, or None if the message is about some other device."""


class JointDevice(Device):
    command_type, state_type = JointTrajectory, JointState

    def command_message(self, command: JointGoal) -> JointTrajectory:
        joints = list(self.settings.joints)
        point = JointTrajectoryPoint(
            positions=[float(command.pan), float(command.tilt)][: len(joints)],
            time_from_start=stamp(max(command.duration, 0.01), Duration),
        )
        # The stamp stays zero, which a controller reads as "now" whatever its clock says.
        return JointTrajectory(joint_names=joints, points=[point])

    def read_command(self, message: JointTrajectory) -> JointGoal:
        angles = message.points and self._angles(message.joint_names, message.points[-1].positions)
        if not angles:
            raise ValueError(f"it has no point for the joints {', '.join(self.settings.joints)}")
        return JointGoal(angles[0], angles[1], 0.0)

    def state_message(self, pose: Pose, header: Header) -> JointState:
        joints = list(self.settings.joints)
        positions = [float(pose.pan - self.sensor.yaw), float(pose.tilt)][: len(joints)]
        return JointState(header=Header(stamp=header.stamp), name=joints, position=positions)

    def read_state(self, message: JointState) -> Pose | None:
        angles = self._angles(message.name, message.position)
        return angles and Pose(self.sensor.position, self.sensor.yaw + angles[0], angles[1])

    def _angles(self, names: list[str], positions: Any) -> tuple[float, float] | None:
        if not all(joint in names for joint in self.settings.joints):
            return None
        if len(positions) != len(names):
            raise ValueError(f"it has {len(positions)} positions for {len(names)} joints")
        pan, tilt = [*(positions[names.index(joint)] for joint in self.settings.joints), 0.0][:2]
        finite("a joint's position", pan, tilt)
        return pan, tilt


class TwistDevice(Device):
    command_type, state_type = Twist, Odometry

    def command_message(self, command: Velocity) -> Twist:
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = map(float, command)
        return twist

    def read_command(self, message: Twist) -> Velocity:
        velocity = Velocity(message.linear.x, message.linear.y, message.linear.z, message.angular.z)
        finite("the velocity", *velocity)
        return velocity

    def state_message(self, pose: Pose, header: Header) -> Odometry:
        x, y, z = pose.position
        body = Pose((x, y, z if self.sensor.kind is Kind.UAV else 0.0), pose.pan, 0.0)
        odometry = Odometry(header=header, child_frame_id=f"{self.sensor.name}/base_link")
        odometry.pose.pose = pose_message(body)
        return odometry

    def read_state(self, message: Odometry) -> Pose:
        check_frame(message.header, self.frame)
        (x, y, z), heading, _ = read_pose(message.pose.pose)
        height = z if self.sensor.kind is Kind.UAV else self.sensor.position[2]
        return Pose((x, y, height), heading, self.sensor.tilt)


def device_of(sensor: Sensor, frame: str) -> Device | None:
    if sensor.driver is None:
        return None
    kinds: dict[str, type[Device]] = {"joint_trajectory": JointDevice, "twist": TwistDevice}
    return kinds[sensor.driver.type](sensor, sensor.driver, frame)
