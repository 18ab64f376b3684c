"""The package's own bridge to Gazebo, for where `ros_gz_bridge` is not installed."""

import contextlib
import pickle
import subprocess
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, JointState
from std_msgs.msg import Bool, Float64

from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.sim.gazebo.bridge import BridgedTopic

_TYPES = {
    "Clock": Clock,
    "Image": Image,
    "CameraInfo": CameraInfo,
    "Model": JointState,
    "Odometry": Odometry,
    "Boolean": Bool,
    "Double": Float64,
    "Twist": Twist,
}


def message_of(kind: str, content: Sequence[Any]) -> Any:
    """From what the relay sends."""
    message, stamp, values = _TYPES[kind](), messages.stamp(content[0]), content[1:]
    if kind == "Clock":
        return Clock(clock=stamp)
    message.header.stamp = stamp
    if kind == "Image":
        message.width, message.height, message.step, data = values
        message.encoding = "rgb8"
        message.data.frombytes(data)
    elif kind == "CameraInfo":
        message.width, message.height, message.k = values
    elif kind == "Model":
        message.name, message.position = list(values[0]), list(values[0].values())
    else:
        at, turn = message.pose.pose.position, message.pose.pose.orientation
        (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w) = values
    return message


class OwnBridge:
    """Joins the topics of the table to a relay, which is a process whose streams are pipes."""

    def __init__(self, node: TaskingNode, topics: Sequence[BridgedTopic]) -> None:
        self._outputs, self._table = {}, []
        for number, topic in enumerate(topics):
            kind, is_command = topic.gz_type_name.rpartition(".")[2], topic.direction == "ROS_TO_GZ"
            self._table.append((topic.gz_topic_name, kind, is_command))
            if is_command:
                handle = partial(self._on_command, number)
                node.inputs.listen(_TYPES[kind], topic.ros_topic_name, handle, qos.offered())
            else:
                self._outputs[number] = (
                    kind,
                    node.output(_TYPES[kind], topic.ros_topic_name, qos.offered()),
                )

    def join(self, relay: "subprocess.Popen[bytes]") -> None:
        """A relay before it must have ended."""
        self._relay = relay
        self._send(self._table)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def close(self) -> None:
        """After the relay has ended."""
        self._reader.join()

    def _on_command(self, number: int, message: Any) -> None:
        if isinstance(message, Float64 | Bool):
            self._send((number, message.data))
        else:
            self._send((number, [(v.x, v.y, v.z) for v in (message.linear, message.angular)]))

    def _send(self, value: object) -> None:
        assert self._relay.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # the node tells of a relay that has ended
            pickle.dump(value, self._relay.stdin, protocol=4)
            self._relay.stdin.flush()

    def _read(self) -> None:
        assert self._relay.stdout is not None
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                number, content = pickle.load(self._relay.stdout)
                kind, output = self._outputs[number]
                output.publish(message_of(kind, content))
