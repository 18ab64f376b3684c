"""What a driver knows of its camera's pictures, whichever node checks them."""

import math
import time
from typing import Any

from sensor_tasking import msg
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.detections import DetectionAdapter

_GONE = 3.0  # s without a word from the camera node


class PictureNews:
    """Says whether a sensor's video is coming, and why its frames give no evidence."""

    def __init__(
        self, node: TaskingNode, sensor: Sensor, detections: DetectionAdapter | None
    ) -> None:
        self._sensor, self._detections = sensor, detections
        self._status, self._heard = msg.PictureStatus(), -math.inf
        if sensor.camera and sensor.has_video:
            topic = f"{sensor.name}/picture_status"
            node.inputs.listen(msg.PictureStatus, topic, self._on_status, qos.lenient(1))
        if sensor.moves_its_camera and not (
            sensor.measures_its_delay or node.flag_parameter("simulated")
        ):
            node.get_logger().info(
                f"The delay of the frames of {sensor.id} is not measured, and is taken as "
                f"{sensor.delay:g} s. If they are stamped later than that, they count for the wrong "
                "place: set 'delay'."
            )

    def _on_status(self, message: Any) -> None:
        self._status, self._heard = message, time.monotonic()

    @property
    def _is_current(self) -> bool:
        return time.monotonic() - self._heard < _GONE

    @property
    def awaits_video(self) -> bool:
        """Whether a head must hold still, as a move that nobody saw could not be confirmed."""
        if not self._sensor.measures_its_delay:
            return False
        if self._detections and self._detections.pictures:
            return not self._detections.pictures.video.is_playing
        return not (self._is_current and self._status.has_video)

    @property
    def trouble(self) -> str:
        if self._detections:
            return self._detections.trouble
        if self._sensor.has_video and not self._is_current:
            return "its camera node is not running"
        return str(self._status.fault)
