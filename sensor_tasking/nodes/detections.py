"""Turns a detector's `vision_msgs` into frames, with the misses as well as the hits."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import CameraInfo

from sensor_tasking.devices.silence import Silence
from sensor_tasking.mission.events import Frame
from sensor_tasking.mission.site_register import SiteRegister
from sensor_tasking.model.detections import DetectionSettings
from sensor_tasking.model.optics import BODY_FROM_OPTICAL, Pinhole, Placement
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.nodes import messages, qos
from sensor_tasking.nodes.base import TaskingNode
from sensor_tasking.nodes.liveness import Liveness
from sensor_tasking.nodes.transforms import MissingTransformError, Transforms
from sensor_tasking.perception.site_reader import Found, SiteReader

_WAIT = 1.5  # s for the pose of a frame's own time; some heads report only once a second
_TO_OPTICAL, _TO_BODY = (
    Placement(np.zeros(3), turn) for turn in (BODY_FROM_OPTICAL, BODY_FROM_OPTICAL.T)
)


class _Picture(NamedTuple):
    time: float
    frame: str
    found: list[Found]
    came: float


def _guesses(detection: Any) -> list[tuple[str, float]]:
    guesses = [
        (result.hypothesis.class_id, result.hypothesis.score) for result in detection.results
    ]
    messages.finite("a score", *(score for _, score in guesses))
    return guesses


def _box(detection: Any) -> Found:
    middle, box = detection.bbox.center.position, detection.bbox
    messages.finite("a box", middle.x, middle.y, box.size_x, box.size_y)
    return Found(
        np.array([middle.x, middle.y, abs(box.size_x), abs(box.size_y)]), _guesses(detection)
    )


def _point(detection: Any) -> Found:
    """Some detectors fill in the box, and others the result's pose."""
    places = [
        detection.bbox.center.position,
        *(result.pose.pose.position for result in detection.results),
    ]
    points = [messages.read_point(place) for place in places]
    return Found(np.array(next(filter(any, points), points[0])), _guesses(detection))


class Detections:
    def __init__(
        self,
        node: TaskingNode,
        sensor: Sensor,
        settings: DetectionSettings,
        sites: SiteRegister,
        camera_at: Callable[[float], Placement | None],
        deliver: Callable[[Frame], None],
    ) -> None:
        self._node = node
        self._settings = settings
        self._camera_at = camera_at
        self._deliver = deliver
        self._sites = sites
        self._reader = SiteReader(sensor, settings, node.scenario.labels)
        self._transforms = (
            Transforms(node, settings.tf_namespace, settings.frame_prefix) if settings.tf else None
        )
        self._lens: Pinhole | None = None
        self._lens_frame = ""
        self._waiting: deque[_Picture] = deque(maxlen=200)
        self._silence = (
            Silence(1 / sensor.rate_hz, settings.latency) if settings.silent_when_empty else None
        )
        self._liveness, self._heard = Liveness(node, settings.topic), time.monotonic()
        self._patience = max(3.0, 3 / sensor.rate_hz)

        kind = messages.optional_type(
            "vision_msgs", "msg", f"Detection{settings.type.upper()}Array"
        )
        node.inputs.listen(kind, settings.topic, self._on_detections, qos.lenient(50))
        node.inputs.expect(kind, settings.topic, qos.lenient(), may_be_silent=True)
        if settings.camera_info:
            node.inputs.listen(CameraInfo, settings.camera_info, self._on_camera, qos.lenient(50))
            node.inputs.expect(CameraInfo, settings.camera_info, qos.lenient())
        node.watch_map()
        node.every(0.02, self._work)

    def close(self) -> None:
        self._liveness.close()

    def _on_camera(self, message: CameraInfo) -> None:
        self._lens_frame = message.header.frame_id
        if self._settings.type == "2d":
            self._lens = messages.read_lens(message, self._settings.rectified)
        if self._silence and self._liveness.is_alive:
            self._silence.note_frame(self._node.time_of(message.header))

    def _on_detections(self, message: Any) -> None:
        stamp, self._heard = self._node.time_of(message.header), time.monotonic()
        if self._silence:  # before it is read: a frame that had a bad message was not empty
            self._silence.note_detections(stamp)
        found = list(map(_box if self._settings.type == "2d" else _point, message.detections))
        self._waiting.append(_Picture(stamp, message.header.frame_id, found, time.monotonic()))

    def _work(self) -> None:
        alive, topic = self._liveness.is_alive, self._settings.topic
        if time.monotonic() - self._heard > self._patience and self._node.count_publishers(
            self._node.resolve_topic_name(topic)
        ):
            if not alive:
                self._node.notice(
                    f"the detector on {topic} is dead: it publishes nothing and does not answer"
                )
            elif not self._silence:
                cure = "if it does so when it sees nothing, set 'silent_when_empty: true'"
                self._node.notice(
                    f"the detector on {topic} is running but publishes nothing: {cure}"
                )
        if self._silence and not alive:
            self._silence.forget()
        for stamp in self._silence.empty_frames(self._liveness.alive_at) if self._silence else ():
            self._waiting.append(_Picture(stamp, self._lens_frame, [], time.monotonic()))
        for picture in [self._waiting.popleft() for _ in range(len(self._waiting))]:
            try:
                self._deliver(self._read(picture))
            except ValueError as error:
                if (
                    isinstance(error, MissingTransformError)
                    and time.monotonic() - picture.came < _WAIT
                ):
                    self._waiting.append(picture)
                else:
                    self._node.inputs.note_fault(topic, error)

    def _read(self, picture: _Picture) -> Frame:
        if self._node.lacks_map:
            raise ValueError(
                "the map has not come, so it is not known which sites are behind walls"
            )
        walls, camera = self._node.scenario.map, self._camera(picture)
        if self._settings.type == "3d":
            return self._reader.from_points(
                picture.time,
                self._sites.table,
                walls,
                camera,
                self._frame_of(picture, camera),
                picture.found,
            )
        if self._lens is None:
            raise MissingTransformError(f"no CameraInfo has come on {self._settings.camera_info}")
        return self._reader.from_boxes(
            picture.time, self._sites.table, walls, camera, self._lens, picture.found
        )

    def _is_fixed(self, frame: str) -> bool:
        return frame.lstrip("/") == self._node.scenario.frame.lstrip("/")

    def _camera(self, picture: _Picture) -> Placement:
        """With x along its line of sight."""
        frame = self._lens_frame or picture.frame
        if self._transforms and not self._is_fixed(frame):
            placement = self._transforms.look_up(frame, picture.time)[1]
            # By REP 103 a CameraInfo's frame is optical, whatever it is called.
            return placement.then(_TO_BODY) if self._lens_frame or "optical" in frame else placement
        if camera := self._camera_at(picture.time):
            return camera
        lag = self._node.now() - picture.time
        cure = (
            "wall time may be mixed with simulated time: check use_sim_time"
            if math.fabs(lag) > 60
            else "check the sensor's feedback"
        )
        raise MissingTransformError(f"the sensor's pose is not known for {lag:.1f} s ago; {cure}")

    def _frame_of(self, picture: _Picture, camera: Placement) -> Placement:
        if self._is_fixed(picture.frame):
            return Placement(np.zeros(3), np.eye(3))
        named = "optical" if "optical" in picture.frame else "body"
        body = camera
        if self._transforms:
            body = self._transforms.look_up(picture.frame, picture.time)[1]
            body = body.then(_TO_BODY) if named == "optical" else body
        return body.then(_TO_OPTICAL) if (self._settings.axes or named) == "optical" else body
