"""Turns a detector's `vision_msgs` or `yolo_msgs` into frames, with the misses as well as the hits."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import CameraInfo

from sensor_tasking.mission.site_register import SiteRegister
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import Scan
from sensor_tasking.perception import detector_messages
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.detector_output import DetectorOutput, axes_of_points
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.class_lists import ClassLists
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.detector_pictures import DetectorPictures
from sensor_tasking.ros.detector_silence import DetectorSilence
from sensor_tasking.ros.snapshot_output import SnapshotOutput
from sensor_tasking.ros.tf_tree import MissingTransformError, TfTree

_WAIT = 1.5  # s for the pose of a frame's own time; some heads report only once a second
_TO_BODY = Pose6D(np.zeros(3), BODY_FROM_OPTICAL.T)


class _Picture(NamedTuple):
    time: float
    frame: str
    found: list[Detection]
    came: float


class DetectionAdapter:
    """Turns the messages of a user's detector into frames."""

    def __init__(
        self,
        node: TaskingNode,
        sensor: Sensor,
        settings: DetectionSettings,
        sites: SiteRegister,
        camera_at: Callable[[float], Pose6D | None],
        fov_at: Callable[[float], float],
        deliver: Callable[[Frame, Scan | None], None],
    ) -> None:
        self._node, self._sensor = node, sensor
        self._settings = settings
        self._camera_at, self._fov_at = camera_at, fov_at
        self._deliver = deliver
        self._sites = sites
        self._reader = DetectorOutput(
            sensor,
            settings,
            node.scenario.labels,
            lambda text: node.notice(f"{settings.topic}: {text}"),
        )
        self._class_lists = ClassLists(node, settings, self._reader.note_names)
        self._transforms = (
            TfTree(node, settings.tf_namespace, settings.frame_prefix) if settings.tf else None
        )
        self._lens: Pinhole | None = None
        self._lens_frame = ""
        self._waiting: deque[_Picture] = deque(maxlen=200)
        self._silence = DetectorSilence(node, settings, sensor.rate_hz, self._is_understood)
        self.pictures = DetectorPictures(node, sensor) if settings.image else None
        self._snapshots = SnapshotOutput(node, sensor) if sensor.has_snapshots else None
        if self._snapshots:
            self._snapshots.listen()
        self._encoder = ThreadPoolExecutor(1)  # so that no picture holds up the device's commands
        self._encoding: Future[None] | None = None

        self._types = {
            "vision_msgs": f"Detection{settings.type.upper()}Array",
            "yolo_msgs": "DetectionArray",
        }
        installed = [package for package in self._types if find_spec(package)] or ["vision_msgs"]
        self._subscribed_as = ""
        if len(installed) == 1:
            self._subscribe(installed[0])
        else:
            node.every(0.2, self._find_type)
        if settings.camera_info:
            node.inputs.listen(CameraInfo, settings.camera_info, self._on_camera, qos.lenient(50))
            node.inputs.expect(CameraInfo, settings.camera_info, qos.lenient())
        node.watch_map()
        node.every(0.02, self._work)

    def close(self) -> None:
        self._silence.close()
        self._class_lists.close()
        self._encoder.shutdown()
        if self.pictures:
            self.pictures.video.close()

    @property
    def trouble(self) -> str:
        """Why its frames give no evidence."""
        return (self.pictures.trouble if self.pictures else "") or self._silence.trouble

    def _find_type(self) -> None:
        """One node cannot subscribe to a topic with two types, so it waits to see the publisher's."""
        if self._subscribed_as:
            return
        topic = self._node.resolve_topic_name(self._settings.topic)
        if ends := self._node.get_publishers_info_by_topic(topic):
            self._subscribe(
                "yolo_msgs" if ends[0].topic_type.startswith("yolo_msgs/") else "vision_msgs"
            )
        else:
            self._node.notice(
                f"nothing publishes {topic}: start its node, or correct the name in the scenario"
            )

    def _subscribe(self, package: str) -> None:
        kind = messages.optional_type(package, "msg", self._types[package])
        self._node.inputs.listen(kind, self._settings.topic, self._on_detections, qos.lenient(50))
        self._node.inputs.expect(kind, self._settings.topic, qos.lenient(), may_be_silent=True)
        self._subscribed_as = f"{package}/msg/{self._types[package]}"

    def _is_understood(self) -> bool:
        """A detector whose messages are of another type seems silent, whatever it sees."""
        topic = self._node.resolve_topic_name(self._settings.topic)
        ends = self._node.get_publishers_info_by_topic(topic)
        return any(end.topic_type == self._subscribed_as for end in ends)

    def _on_camera(self, message: CameraInfo) -> None:
        self._lens_frame = message.header.frame_id
        if self._settings.type == "2d":
            self._lens = None  # if this one is refused, the last no longer holds
            self._lens = detector_messages.read_lens(message, self._settings.rectified)
        self._silence.note_camera_frame(self._node.time_of(message.header))

    def _on_detections(self, message: Any) -> None:
        self._silence.note_detections(stamp := self._node.time_of(message.header))
        if self._settings.type == "2d":
            frame, found = message.header.frame_id, detector_messages.read_boxes(message)
        else:
            frame, found = (
                detector_messages.frame_of_points(message),
                detector_messages.read_points(message),
            )
        self._waiting.append(_Picture(stamp, frame, found, time.monotonic()))

    def _work(self) -> None:
        if trouble := self.trouble:
            self._node.notice(trouble, 0.5)
        for stamp in self._silence.empty_frames():
            self._waiting.append(_Picture(stamp, self._lens_frame, [], time.monotonic()))
        for picture in [self._waiting.popleft() for _ in range(len(self._waiting))]:
            try:
                reading = self._checked(picture)
                self._deliver(reading.frame, reading.scan)
            except ValueError as error:
                if (
                    isinstance(error, MissingTransformError)
                    and time.monotonic() - picture.came < _WAIT
                ):
                    self._waiting.append(picture)
                else:
                    self._node.inputs.note_fault(self._settings.topic, error)

    def _checked(self, picture: _Picture) -> Reading:
        """A picture that is not good gives a frame of no sites, which shows that it is alive."""
        if not self.pictures:
            return self._read(picture._replace(time=picture.time - self._sensor.delay))
        if (proof := self.pictures.proof_for(picture.time)) is None:
            return Reading(Frame(picture.time, self._sensor.id, [], np.zeros(0)))
        reading = self._read(picture._replace(time=proof.taken))
        sites, snapshots, image = (
            self._sites.table,
            self._snapshots,
            self.pictures.nearest(picture.time),
        )
        if snapshots and image:
            read = partial(self._reader.again, reading, sites, self._node.scenario.map)
            reading = snapshots.without_dismissed(read, reading, image)
        reading = self.pictures.inspector.vetted(reading, proof.inspection, sites)
        is_free = self._encoding is None or self._encoding.done()
        if snapshots and image and snapshots.is_wanted and is_free:
            boxes = self._reader.counted_boxes(reading)
            self._encoding = self._encoder.submit(snapshots.publish, reading, boxes, image)
        return reading

    def _read(self, picture: _Picture) -> Reading:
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
                self._axes_of(picture, camera),
                picture.found,
            )
        if self._lens is None:
            raise MissingTransformError(f"no CameraInfo has come on {self._settings.camera_info}")
        # Few drivers of zoom cameras keep their CameraInfo up to date.
        lens = self._lens.zoomed(fov) if (fov := self._fov_at(picture.time)) else self._lens
        return self._reader.from_boxes(
            picture.time, self._sites.table, walls, camera, lens, picture.found
        )

    def _is_fixed(self, frame: str) -> bool:
        return frame.lstrip("/") == self._node.scenario.frame.lstrip("/")

    def _camera(self, picture: _Picture) -> Pose6D:
        """With x along its line of sight."""
        frame = self._lens_frame or picture.frame
        if self._transforms and not self._is_fixed(frame):
            pose_6d = self._transforms.look_up(frame, picture.time)[1]
            # By REP 103 a CameraInfo's frame is optical, whatever it is called.
            return pose_6d.then(_TO_BODY) if self._lens_frame or "optical" in frame else pose_6d
        if camera := self._camera_at(picture.time):
            return camera
        lag = self._node.now() - picture.time
        cure = (
            "wall time may be mixed with simulated time: check use_sim_time"
            if math.fabs(lag) > 60
            else "check the sensor's feedback"
        )
        raise MissingTransformError(f"the sensor's pose is not known for {lag:.1f} s ago; {cure}")

    def _axes_of(self, picture: _Picture, camera: Pose6D) -> Pose6D:
        if self._transforms and not self._is_fixed(picture.frame):
            camera = self._transforms.look_up(picture.frame, picture.time)[1]
            camera = camera.then(_TO_BODY) if "optical" in picture.frame else camera
        return axes_of_points(self._settings, picture.frame, self._node.scenario.frame, camera)
