"""Video that comes on a topic."""

import itertools
from collections import deque
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from sensor_tasking.devices.onvif.profile import stream_finder
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.video.live import LiveVideo
from sensor_tasking.perception.video.pictures import Picture, decode_message
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.found_topic import FoundTopic

_IMAGE_TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}


class ImageTopic:
    """Keeps the newest picture of a topic, which is raw or compressed as its publisher has it."""

    def __init__(self, node: TaskingNode, topic: str, kept: int = 0) -> None:
        self._node, self.name = node, topic
        self.recent: deque[Picture] = deque(maxlen=kept)
        self.newest: Picture | None = None
        self.stamps: deque[float] = deque(maxlen=1000)
        self._topic: FoundTopic | None = None
        self._numbers = itertools.count(1)

    @property
    def trouble(self) -> str:
        return self._topic.trouble if self._topic else ""

    @property
    def connections(self) -> int:
        return int(bool(self._topic and self._topic.is_subscribed))

    def start(self) -> None:
        self._topic = FoundTopic(self._node, self.name, _image_type, self._on_image, 1)

    def close(self) -> None:
        """The node closes its subscriptions."""

    def _on_image(self, message: Any) -> None:
        stamp = self._node.time_of(message.header)
        if self.newest and self.newest.time == stamp and self._node.flag_parameter("use_sim_time"):
            return  # a simulation that stands still may send its picture again
        self.stamps.append(stamp)
        self.newest = Picture(next(self._numbers), stamp, lambda: decode_message(message))
        self.recent.append(self.newest)


def _image_type(name: str) -> Any:
    if name not in _IMAGE_TYPES:
        raise ValueError("name a topic of Image or CompressedImage")
    return _IMAGE_TYPES[name]


def video_of(node: TaskingNode, sensor: Sensor) -> LiveVideo | ImageTopic:
    """That of its `camera`, or the `image` of its `detections`. It has yet to be started."""
    if sensor.camera is None:
        assert sensor.detections and sensor.detections.image
        return ImageTopic(node, sensor.detections.image)
    if sensor.camera.source_kind == "topic":
        return ImageTopic(node, sensor.camera.source)
    return LiveVideo(sensor.camera, node.now, stream_finder(sensor))
