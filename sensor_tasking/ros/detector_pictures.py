"""Checks the pictures that a user's detector reads, and finds those behind each of its messages."""

from typing import NamedTuple

from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.health.checked_video import CheckedVideo
from sensor_tasking.perception.health.inspector import Inspection, PictureInspector
from sensor_tasking.perception.video.pictures import Picture
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.image_topic import ImageTopic
from sensor_tasking.ros.tf_tree import MissingTransformError

_SAME_STAMP = 1e-5  # s
_KEPT = 12  # pictures, of which one may still get its boxes
_KEPT_INSPECTIONS = 120


class Proof(NamedTuple):
    """When a detector's picture was taken, and the checked picture that stands for it."""

    taken: float
    inspection: Inspection


class DetectorPictures:
    """The `image` topic of a sensor's `detections`."""

    def __init__(self, node: TaskingNode, sensor: Sensor) -> None:
        assert sensor.detections and sensor.detections.image
        self._topic, self._latency = (
            ImageTopic(node, sensor.detections.image, _KEPT),
            sensor.detections.latency,
        )
        self.inspector = PictureInspector(sensor)
        self.video = CheckedVideo(self._topic, self.inspector, node.steady_time, _KEPT_INSPECTIONS)
        self._topic.start()
        self.video.start()

    @property
    def trouble(self) -> str:
        return self._topic.trouble or self.video.trouble

    def nearest(self, stamp: float) -> Picture | None:
        return min(self._topic.recent, key=lambda picture: abs(picture.time - stamp), default=None)

    def proof_for(self, stamp: float) -> Proof | None:
        """None unless the checked pictures on both sides of it are good, and of one view."""
        # A message with a stamp of its own may be of any picture that was still being worked on.
        is_own = any(abs(stamp - each) < _SAME_STAMP for each in reversed(self._topic.stamps))
        earliest, recent = stamp - self._latency * (not is_own), self.video.recent
        gap = self.inspector.longest_gap
        before = [each for each in recent if -_SAME_STAMP < earliest - each.time < gap]
        after = [each for each in recent if -_SAME_STAMP < each.time - stamp < gap]
        if not after:
            raise MissingTransformError(f"no picture of its time has come on {self._topic.name}")
        if self.inspector.awaits_reports(after[0]):
            raise MissingTransformError(
                "the head's pose is not known for its time: check its feedback"
            )
        if not before:
            return None
        around = [each for each in recent if before[-1].time <= each.time <= after[0].time]
        times = [self.inspector.taken_at(each) for each in around]
        if not around or None in times or any(each.shot is not around[0].shot for each in around):
            return None
        return Proof(stamp - self.inspector.lag, after[0])
