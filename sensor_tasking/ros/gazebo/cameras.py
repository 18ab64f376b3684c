"""What becomes of a Gazebo camera's pictures: frames by the colour detector, or video."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image
from visualization_msgs.msg import ImageMarker

from sensor_tasking import msg
from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.events import Frame, PositionFrame
from sensor_tasking.model.patrol import Crossings
from sensor_tasking.perception.detector_messages import read_lens
from sensor_tasking.perception.video.pictures import decode_message
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, mission_messages, target_messages
from sensor_tasking.ros.gazebo.shutter import Shutter
from sensor_tasking.sim.gazebo.bridge import is_triggered, ros_topic
from sensor_tasking.sim.gazebo.optics import PEOPLE, video_topic
from sensor_tasking.sim.gazebo.rigs import Rig
from sensor_tasking.sim.random_streams import random_stream

_GRAIN = 3  # grey levels either way, as a real sensor has. Without it the video would seem frozen.
_SEND_AGAIN = 2.0  # wall seconds. The camera node may not have subscribed yet.
_GIVE_UP = 120.0  # wall seconds


class GazeboCamera(ABC):
    """One sensor's camera in the adapter."""

    def __init__(self, node: TaskingNode, rig: Rig) -> None:
        self._node, self._rig, self.sensor = node, rig, rig.sensor
        self.frames = 0

    @abstractmethod
    def listen(self) -> None: ...

    @abstractmethod
    def on_state(self) -> None:
        """Its device has reported."""

    @abstractmethod
    def awaited(self, now: float) -> list[str]:
        """What Gazebo should have sent it by that time."""


class BallCamera(GazeboCamera):
    """Publishes frames of the balls that a picture shows, or that a logical camera lists."""

    def __init__(
        self, node: TaskingNode, rig: Rig, crossings: Crossings | None, camera: str
    ) -> None:
        super().__init__(node, rig)
        self._camera, self._crossings = camera, crossings
        if crossings:
            self._position_frames = node.output(
                msg.PositionMeasurement, f"{self.sensor.name}/position_frames", qos.offered(100)
            )
        self._frames = node.output(msg.Measurement, f"{self.sensor.name}/frames", qos.offered(100))
        self._shutter = Shutter(node, rig, camera) if is_triggered(self.sensor, camera) else None
        self._lens: Pinhole | None = None
        self._waiting: deque[tuple[float, Pinhole, np.ndarray]] = deque(maxlen=5)

    def listen(self) -> None:
        def bridged(kind: Any, role: str, handle: Callable[[Any], None]) -> None:
            # The bridge publishes reliably, and an image is too large to come whole otherwise.
            self._node.inputs.listen(kind, ros_topic(self.sensor, role), handle, qos.offered(5))

        if self._shutter:
            self._shutter.listen(self._on_picture)
        elif self._camera == "rendered":
            bridged(CameraInfo, "camera_info", self._on_lens)
            bridged(Image, "image", self._on_image)
        else:
            kind = messages.optional_type("ros_gz_interfaces", "msg", "LogicalCameraImage")
            bridged(kind, "models", self._on_models)

    def on_state(self) -> None:
        if self._shutter:
            self._shutter.advance(self._rig.trail.latest)
        self._detect()

    def awaited(self, now: float) -> list[str]:
        if self._shutter:
            return self._shutter.awaited
        is_late = not self.frames and now > 2 / self.sensor.rate_hz
        return [f"{self.sensor.id}'s first picture"] * is_late

    def _on_lens(self, message: CameraInfo) -> None:
        self._lens = read_lens(message)

    def _on_image(self, message: Image) -> None:
        if self._lens:
            stamp = messages.seconds(message.header.stamp)
            self._on_picture(stamp, self._lens, decode_message(message))

    def _on_picture(self, stamp: float, lens: Pinhole, pixels: np.ndarray) -> None:
        self._waiting.append((stamp, lens, pixels))
        self._detect()

    def _on_models(self, message: Any) -> None:
        stamp, camera = messages.seconds(message.header.stamp), messages.read_pose_6d(message.pose)
        models = {m.name: np.array(messages.read_point(m.pose.position)) for m in message.model}
        if self._crossings:
            self._tell_positions(
                stamp, self._rig.intruders_in_models(self._crossings, stamp, camera, models)
            )
        self._publish(self._rig.from_models(stamp, camera, models))

    def _detect(self) -> None:
        """An image may come before the state that says where the camera was."""
        for _ in range(len(self._waiting)):
            stamp, lens, image = self._waiting.popleft()
            if not (camera := self._rig.camera_at(stamp)):
                self._waiting.append((stamp, lens, image))
                continue
            if self._crossings:
                self._tell_positions(
                    stamp, self._rig.intruders_in_image(self._crossings, stamp, camera, lens, image)
                )
            self._publish(self._rig.from_image(stamp, camera, lens, image))

    def _tell_positions(self, stamp: float, found: PositionFrame | None) -> None:
        """A scenario that tracks gets no ids, and hears of empty frames too."""
        if not (found or self.sensor.is_scanning):
            return
        found = found or PositionFrame(stamp, self.sensor.id, [], np.zeros((0, 2)))
        message = target_messages.position_frame_message(found, self._node.header(stamp))
        message.target_ids = [] if self.sensor.is_scanning else message.target_ids
        self._position_frames.publish(message)

    def _publish(self, frame: Frame) -> None:
        self.frames += 1
        self._frames.publish(
            mission_messages.measurement_message(frame, self._node.header(frame.time))
        )


class VideoCamera(GazeboCamera):
    """Publishes video for the camera node, and knows whether that is done with the last picture."""

    def __init__(self, node: TaskingNode, rig: Rig, seed: int, first: float) -> None:
        super().__init__(node, rig)
        self.shutter = Shutter(node, rig, PEOPLE, first)
        self._video = node.output(Image, video_topic(self.sensor), qos.offered(2))
        self._boxes_topic = f"{self.sensor.name}/picture/boxes"
        self._random = random_stream(seed, "grain", self.sensor.id)
        self._unread: Image | None = None
        self._first_sent = self._sent = -math.inf

    def listen(self) -> None:
        self.shutter.listen(self._on_picture)
        self._node.inputs.listen(ImageMarker, self._boxes_topic, self._on_boxes, qos.latched())

    def on_state(self) -> None:
        """The clock says when its pictures are taken."""

    def awaited(self, now: float) -> list[str]:
        return self.shutter.awaited

    @property
    def has_reader(self) -> bool:
        topic = self._node.resolve_topic_name(self._boxes_topic)
        return bool(self._video.get_subscription_count() and self._node.count_publishers(topic))

    def has_unread(self, before: float) -> bool:
        """Whether a camera node has yet to finish with a picture from before that time."""
        if not self._unread or messages.seconds(self._unread.header.stamp) >= before:
            return False
        now = time.monotonic()
        if now - self._sent > _SEND_AGAIN:
            self._sent = now
            self._video.publish(self._unread)
        return self.has_reader and now - self._first_sent < _GIVE_UP

    def _on_picture(self, stamp: float, lens: Pinhole, pixels: np.ndarray) -> None:
        grain = self._random.integers(-_GRAIN, _GRAIN + 1, pixels.shape, dtype=np.int16)
        height, width, _ = pixels.shape
        image = Image(width=width, height=height, step=3 * width, encoding="rgb8")
        image.header = self._node.header(stamp)
        image.data.frombytes((pixels + grain).clip(0, 255).astype(np.uint8).tobytes())
        self._unread, self.frames = image, self.frames + 1
        self._first_sent = self._sent = time.monotonic()
        self._video.publish(image)

    def _on_boxes(self, message: ImageMarker) -> None:
        stamp = messages.seconds(message.header.stamp)
        if not self._unread or stamp < messages.seconds(self._unread.header.stamp) - 1e-6:
            return
        self._unread = None
