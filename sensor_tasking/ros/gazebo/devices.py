"""Makes one of Gazebo's models look like an ordinary device."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from sensor_tasking.control.steering import JointGoal
from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import Kind
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.convert.device_messages import Device, twist_message
from sensor_tasking.sim.gazebo.bridge import ros_topic
from sensor_tasking.sim.gazebo.models import joint_name
from sensor_tasking.sim.gazebo.rigs import Rig

_STATE_PERIOD = 0.039  # s between the states passed on to a driver


class GazeboDevice:
    """One device's topics, on the driver's side and on the bridge's."""

    def __init__(self, node: TaskingNode, rig: Rig, device: Device) -> None:
        self._node, self._rig, self._sensor, self._device = node, rig, rig.sensor, device
        self._states = node.output(device.state_type, device.state_topic, qos.offered())
        roles = {"twist": Twist} if rig.sensor.is_vehicle else {"pan": Float64, "tilt": Float64}
        self._commands = {
            role: node.output(kind, ros_topic(rig.sensor, role), qos.offered())
            for role, kind in roles.items()
        }
        self._told, self._heard = -math.inf, -math.inf

    def listen(self, on_state: Callable[[], None]) -> None:
        self._on_state, sensor, device = on_state, self._sensor, self._device
        listen = self._node.inputs.listen
        if sensor.is_vehicle:
            listen(Odometry, ros_topic(sensor, "odometry"), self._on_odometry, qos.offered(5))
        else:
            listen(JointState, ros_topic(sensor, "joint_states"), self._on_joints, qos.offered(5))
        listen(device.command_type, device.topic, self._on_command, qos.lenient())

    def awaited(self, now: float) -> list[str]:
        """A vehicle has no odometry until the world has run."""
        return [f"{self._sensor.id}'s first state"] * (self._heard < 0 < now)

    def _on_command(self, message: Any) -> None:
        command, sensor = self._device.read_command(message), self._sensor
        if not isinstance(command, JointGoal):
            self._rig.command(command)
            return
        pan, tilt = sensor.within_pan_stops(command.pan), sensor.within_tilt_stops(command.tilt)
        self._commands["pan"].publish(Float64(data=float(sensor.yaw + pan - sensor.home.pan)))
        self._commands["tilt"].publish(Float64(data=float(tilt - sensor.home.tilt)))
        self._rig.zoom_to(command.fov)

    def _on_joints(self, message: JointState) -> None:
        angles = dict(zip(message.name, message.position, strict=True))
        pan, tilt = (angles.get(joint_name(self._sensor, j), math.nan) for j in ("pan", "tilt"))
        messages.finite("a joint's position", pan, tilt)
        time = messages.seconds(message.header.stamp)
        self._pass_on(time, self._rig.note_joints(time, pan, tilt))

    def _on_odometry(self, message: Odometry) -> None:
        time, body = (
            messages.seconds(message.header.stamp),
            messages.read_pose_6d(message.pose.pose),
        )
        leaning = body if self._sensor.kind is Kind.UAV else None
        if self._pass_on(time, self._rig.note_body(time, body), leaning):
            self._commands["twist"].publish(twist_message(self._rig.velocity))

    def _pass_on(self, time: float, pose: Pose, leaning: Pose6D | None = None) -> bool:
        """The state in which the world has come to stand still is always passed on."""
        is_last, self._heard = self._heard == time != self._told, time
        if due := is_last or abs(time - self._told) >= _STATE_PERIOD:
            self._told, state = time, self._device.state_message(pose, self._node.header(time))
            if leaning:  # its camera leans with it
                state.pose.pose = messages.pose_6d_message(leaning)
            self._states.publish(state)
        self._on_state()
        return due
