"""Takes pictures with cameras that render only when they are told to."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import Bool

from sensor_tasking.model.camera import Pinhole
from sensor_tasking.perception.video.pictures import decode_message
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.sim.gazebo import optics
from sensor_tasking.sim.gazebo.bridge import ros_topic
from sensor_tasking.sim.gazebo.rigs import Rig

_ASK_AGAIN = 1.0  # wall seconds. Gazebo drops a trigger that comes before its camera is made.
_LOOPS_AT_REST = 4


class Shutter:
    """Has the camera of a sensor's present zoom render a picture, `rate_hz` times a second."""

    def __init__(self, node: TaskingNode, rig: Rig, camera: str, first: float = 0.0) -> None:
        self._node, self._rig, sensor = node, rig, rig.sensor
        self._levels, self._size = (
            optics.optics_of(sensor, camera),
            optics.picture_size(sensor, camera),
        )
        self._widest = optics.widest_view(sensor, camera)
        self._zooms = optics.has_joints(sensor, camera)
        self._triggers = [
            node.output(Bool, ros_topic(sensor, f"trigger_{level}"), qos.offered())
            for level in range(len(self._levels))
        ]
        self._due, self._taken, self._asked = first, -math.inf, -math.inf
        self._fov: float | None = None  # of the picture that is awaited
        self._loops_at_rest = 0

    def listen(self, handle: Callable[[float, Pinhole, np.ndarray], None]) -> None:
        self._handle = handle
        for level in range(len(self._levels)):
            topic = ros_topic(self._rig.sensor, f"image_{level}")
            self._node.inputs.listen(Image, topic, partial(self._on_image, level), qos.offered(5))

    @property
    def is_open(self) -> bool:
        return self._fov is not None

    @property
    def has_rested(self) -> bool:
        """Whether a paused world may run on.

        After a picture, gz-sim 8 gives its rendering thread one more job for the same instant. If the time
        moves before that thread has taken the job, `Sensors::PostUpdate` can wait for ever. Nothing tells
        when it has, so a few of Gazebo's loops must pass, and likewise after it has made its cameras.
        """
        return not self.is_open and self._loops_at_rest >= _LOOPS_AT_REST

    def count_loop(self) -> None:
        """Call it for each message of the clock, which Gazebo sends in every loop."""
        self._loops_at_rest += 1

    @property
    def awaited(self) -> list[str]:
        """Each picture has a name of its own."""
        return [f"{self._rig.sensor.id}'s picture for {self._opened:.1f} s"] if self.is_open else []

    def advance(self, now: float) -> None:
        period = 1 / self._rig.sensor.rate_hz
        if now < self._taken - 1.0:  # the world was reset
            self._due, self._taken = now, -math.inf
        if not self.is_open and now >= self._due - 1e-3 and now > self._taken + 1e-3:
            self._due, self._opened = max(self._due + period, now), now
            self._fov, self._asked = (self._zooms and self._rig.fov) or self._widest, -math.inf
        if self._fov and time.monotonic() - self._asked > _ASK_AGAIN:
            self._asked = time.monotonic()
            self._triggers[optics.level_for(self._levels, self._fov)].publish(Bool(data=True))

    def _on_image(self, level: int, message: Image) -> None:
        stamp, fov = messages.seconds(message.header.stamp), self._fov
        self._loops_at_rest = 0  # after the picture for a repeated trigger too
        if fov and level == optics.level_for(self._levels, fov) and stamp > self._taken:
            self._fov, self._taken = None, stamp
            pixels = optics.middle_of(
                decode_message(message), self._levels[level].fov, fov, self._size
            )
            self._handle(stamp, Pinhole.ideal(*self._size, fov), pixels)
