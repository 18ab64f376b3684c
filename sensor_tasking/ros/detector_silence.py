"""What it means when a user's detector publishes nothing."""

import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Header

from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.model.optional_imports import MissingLibraryError
from sensor_tasking.perception.silent_detector import ProcessedFrames, SilentDetector
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.found_topic import FoundTopic
from sensor_tasking.ros.liveness import Liveness

_NOT_THE_DETECTOR = "name a topic of stamped messages that the detector publishes for each picture"


class DetectorSilence:
    """Gives the empty frames of a detector that is silent when empty, and says when one is dead.

    `is_understood` tells whether its detections would arrive, were there any.
    """

    def __init__(
        self,
        node: TaskingNode,
        settings: DetectionSettings,
        rate_hz: float,
        is_understood: Callable[[], bool],
    ) -> None:
        self._node, self._settings, self._is_understood = node, settings, is_understood
        self._guesses = SilentDetector(1 / rate_hz, settings.latency)
        self._proofs = ProcessedFrames(1 / rate_hz, settings.latency)
        self._liveness, self._heard = Liveness(node, settings.topic), time.monotonic()
        self._patience = max(3.0, 3 / rate_hz)
        self._processed = settings.processed and FoundTopic(
            node, settings.processed, _stamped_type, self._on_processed, 50
        )

    def close(self) -> None:
        self._liveness.close()

    @property
    def _could_speak(self) -> bool:
        return self._liveness.is_alive and self._is_understood()

    def note_camera_frame(self, stamp: float) -> None:
        if self._settings.silent_when_empty and not self._processed and self._could_speak:
            self._guesses.note_frame(stamp)

    def note_detections(self, stamp: float) -> None:
        """Before the message is read: a frame that had a bad one was not empty."""
        self._heard = time.monotonic()
        self._guesses.note_detections(stamp)
        self._proofs.note_detections(stamp, self._heard)

    def _on_processed(self, message: Any) -> None:
        self._heard = time.monotonic()
        if self._could_speak:
            header = message if isinstance(message, Header) else message.header
            self._proofs.note_processed(self._node.time_of(header), self._heard)

    def empty_frames(self) -> list[float]:
        if not self._liveness.is_alive:
            self._guesses.forget()
        guessed = self._guesses.empty_frames(self._liveness.alive_at)
        return guessed + self._proofs.empty_frames(time.monotonic())

    @property
    def trouble(self) -> str:
        node, topic = self._node, self._settings.topic
        if self._processed and self._processed.trouble:
            return self._processed.trouble
        is_quiet = time.monotonic() - self._heard > self._patience
        if not (is_quiet and node.count_publishers(node.resolve_topic_name(topic))):
            return ""
        if not self._liveness.is_alive:
            return f"the detector on {topic} is dead: it publishes nothing and does not answer"
        if self._processed:
            return (
                f"the detector on {topic} finishes no picture, as {self._settings.processed} shows"
            )
        if self._settings.silent_when_empty:
            return ""
        cure = "if it does so when it sees nothing, set 'silent_when_empty: true'"
        return f"the detector on {topic} is running but publishes nothing: {cure}"


def _stamped_type(name: str) -> Any:
    package, _, kind = name.split("/")
    try:
        found = messages.optional_type(package, "msg", kind)
    except MissingLibraryError as error:
        raise ValueError(str(error)) from None
    # A CameraInfo comes from the camera, whether the detector is at work or not.
    if kind == "CameraInfo" or not (
        found is Header or isinstance(getattr(found(), "header", 0), Header)
    ):
        raise ValueError(_NOT_THE_DETECTOR)
    return found
