"""Lets a world of people run only as fast as its pictures are read."""

import math
import time
from collections.abc import Sequence
from functools import partial

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.gazebo.cameras import VideoCamera
from sensor_tasking.ros.gazebo.services import RUN_UNTIL

STRIDE = 0.1  # s for which the world runs at a time
_DRIVER_LAG = 0.25  # s, as a driver tells its pose only every tenth of a second
_DRIVER_DEAD_AFTER = 5.0  # wall seconds
_ASK_AGAIN = 10.0  # wall seconds, which is longer than a call of Gazebo's service may take


class Pacer:
    """Runs the world in strides, and takes the pictures between them.

    A picture is read during the next stride, in which the pose for its time arrives, and the world then
    waits for it. So every picture is read, and in the same mission time on any machine.
    """

    def __init__(self, node: TaskingNode, cameras: Sequence[VideoCamera], timeout: float) -> None:
        self._node, self._cameras, self._timeout = node, cameras, timeout
        self._strides = node.output(Float64, RUN_UNTIL, qos.latched())

    def start(self) -> None:
        node, listen = self._node, self._node.inputs.listen
        self._start_by = time.monotonic() + self._timeout
        self._now, self._goal = -math.inf, 0.0
        self._stirred = math.inf  # the wall time at which the world last ran, or was asked to
        self._awaited = {"planner", "fusion"}
        self._echoes: dict[str, tuple[float, float]] = {}
        listen(Clock, "/clock", self._on_clock, qos.lenient(1))
        listen(
            msg.MissionStatus, "mission_status", partial(self._on_news, "planner"), qos.latched()
        )
        listen(msg.KnownSites, "known_sites", partial(self._on_news, "fusion"), qos.latched())
        for sensor in (sensor for sensor in node.scenario.sensors if sensor.moves_its_camera):
            handle = partial(self._on_echo, sensor.id)
            listen(PoseStamped, f"{sensor.name}/pose", handle, qos.lenient(1))
        node.every(0.01, self._advance)

    @property
    def is_starting(self) -> bool:
        """Whether the world is held at zero for nodes that are not yet at work."""
        if self._goal or time.monotonic() > self._start_by:
            return False
        return bool(self._awaited) or not all(camera.has_reader for camera in self._cameras)

    def _on_clock(self, message: Clock) -> None:
        earlier, self._now = self._now, messages.seconds(message.clock)
        for camera in self._cameras:
            camera.shutter.count_loop()
        if self._now < earlier - 1.0:  # the world was reset
            self._goal = 0.0
            self._echoes.clear()
        if self._now != earlier:
            self._stirred = time.monotonic()
        elif self._now < self._goal - 1e-3 and time.monotonic() - self._stirred > _ASK_AGAIN:
            self._ask()  # the request was lost

    def _on_news(self, node: str, _: object) -> None:
        self._awaited.discard(node)

    def _on_echo(self, sensor_id: str, message: PoseStamped) -> None:
        self._echoes[sensor_id] = messages.seconds(message.header.stamp), time.monotonic()

    def _advance(self) -> None:
        now, wall_time = self._now, time.monotonic()
        if now < self._goal - 1e-3 or self.is_starting:
            return
        if any(camera.has_unread(now - 1e-3) for camera in self._cameras) or any(
            now - stamp > _DRIVER_LAG and wall_time - heard < _DRIVER_DEAD_AFTER
            for stamp, heard in self._echoes.values()
        ):
            return
        for camera in self._cameras:
            camera.shutter.advance(now)
        if all(camera.shutter.has_rested for camera in self._cameras):
            self._goal = (round(now / STRIDE) + 1) * STRIDE
            self._ask()

    def _ask(self) -> None:
        self._stirred = time.monotonic()
        self._strides.publish(Float64(data=self._goal))
