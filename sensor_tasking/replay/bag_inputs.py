"""Recordings in a bag: a sensor's pictures, its detector's messages, or its measurements."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from sensor_tasking.control.schedule_follower import ScheduleFollower
from sensor_tasking.files.rosbag import MEASUREMENT, POSE, Bag, BagMessage
from sensor_tasking.model.camera import Pose6D, PoseHistory
from sensor_tasking.model.events import Frame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception import detector_messages
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.detector_output import DetectorOutput, axes_of_points
from sensor_tasking.perception.errors import VideoError
from sensor_tasking.perception.video.pictures import Picture, decode_message
from sensor_tasking.replay.file_inputs import PictureInput
from sensor_tasking.replay.inputs import RecordedFrame, RecordedInput

_IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_DETECTIONS = (
    "vision_msgs/msg/Detection2DArray",
    "vision_msgs/msg/Detection3DArray",
    "yolo_msgs/msg/DetectionArray",
)


def open_bag(path: Path, scenario: Scenario, sensor: Sensor, warnings: list[str]) -> RecordedInput:
    """Takes the earliest stage that the bag holds, so that the most of the scenario is tried."""
    bag, camera, detections = Bag(path), sensor.camera, sensor.detections
    stages: list[tuple[Any, list[str]]] = []
    if camera and camera.source_kind == "topic":
        stages.append((ImageBag, bag.named(camera.source, *_IMAGES)))
    # The poses from TF, and the frames that a silent detector left out, are only in `measurements`.
    if detections and not (detections.tf or detections.silent_when_empty):
        stages.append((DetectionBag, bag.named(detections.topic, *_DETECTIONS)))
    stages.append((MeasurementBag, bag.named("measurements", MEASUREMENT)))
    if camera:
        own = bag.named(f"{sensor.name}/picture/compressed", *_IMAGES)
        stages.append((ImageBag, own or bag.of_type(*_IMAGES)))
    for kind, topics in stages:
        if len(topics) > 1:
            problem = f"several topics could be those of '{sensor.id}': {', '.join(topics)}"
            cure = "Name one in full in the scenario, or filter the bag with `ros2 bag convert`."
            raise InputError(path, "", problem, cure)
        if topics:
            recorded: RecordedInput = kind(bag, topics[0], scenario, sensor, warnings)
            return recorded
    problem = f"the bag has no pictures, detections or measurements that '{sensor.id}' can use"
    cure = f"Record 'measurements', or the topic that the scenario names. It has: {', '.join(bag.types)}."
    raise InputError(path, "", problem, cure)


class _RecordedPoses:
    """Where a camera was, and whether it had settled, by the driver's own rule."""

    def __init__(self, bag: Bag, scenario: Scenario, sensor: Sensor, are_needed: bool) -> None:
        self._sensor, self._trail, self._follower = (
            sensor,
            PoseHistory(),
            ScheduleFollower(scenario, sensor),
        )
        self._timeout = scenario.planner.sensor_timeout
        with_roll = bag.named(f"{sensor.name}/camera_pose", POSE)
        topics = (with_roll or bag.named(f"{sensor.name}/pose", POSE))[:1] * sensor.moves_its_camera
        if sensor.moves_its_camera and are_needed and not topics:
            problem = f"'{sensor.id}' moves, and the bag does not hold its poses"
            raise InputError(bag.path, "", problem, f"Record {sensor.name}/pose too.")
        poses = [(each.time, _placement(each.message.pose)) for each in bag.messages(topics)]
        poses = [
            (time, at) for time, at in poses if np.isfinite([*at.position, *at.rotation.flat]).all()
        ]
        if not with_roll:
            poses = [(time, Pose6D.of(at.pose, sensor.roll)) for time, at in poses]
        self._coming = deque(sorted(poses, key=lambda pose: pose[0]))
        self._before = -math.inf

    def at(self, time: float, must_be_still: bool = True) -> Pose6D | None:
        """Times must be asked for in order."""
        sensor = self._sensor
        if not sensor.moves_its_camera:
            return sensor.fixed_camera(sensor.position)
        while self._coming and self._trail.latest < time:
            self._before, (stamp, pose_6d) = self._trail.latest, self._coming.popleft()
            self._trail.add(stamp, pose_6d)
            self._follower.update(stamp, pose_6d.pose)
        is_in_a_gap = (
            self._trail.latest > time and self._trail.latest - self._before > self._timeout
        )
        if is_in_a_gap or (must_be_still and not self._follower.counts(time)):
            return None
        return self._trail.at(time)


def _placement(pose: Any) -> Pose6D:
    at, turn = pose.position, pose.orientation
    return Pose6D(np.array([at.x, at.y, at.z]), quat2mat((turn.w, turn.x, turn.y, turn.z)))


class _BagInput(RecordedInput):
    """Each message of its topic is a frame."""

    def __init__(
        self, bag: Bag, topic: str, scenario: Scenario, sensor: Sensor, warnings: list[str]
    ) -> None:
        super().__init__(bag.path, scenario, sensor, warnings)
        self._bag, self._topic, self.count = bag, topic, bag.counts[topic]
        first = next(self._messages(), None)
        if first is None:
            problem = f"{topic} has no frame of '{sensor.id}'"
            raise InputError(bag.path, "", problem, "Check the sensor's id.")
        self.first_stamp = first.time
        self._prepare()

    def _prepare(self) -> None:
        """Finds the lens."""

    def _messages(self) -> Iterator[BagMessage]:
        return self._bag.messages([self._topic])

    def frames(self) -> Iterator[RecordedFrame]:
        poses = _RecordedPoses(self._bag, self.scenario, self.sensor, are_needed=True)
        # The camera node has allowed for the delay in the pictures that it publishes.
        delay = self.sensor.delay * (
            not self._topic.endswith(f"{self.sensor.name}/picture/compressed")
        )
        for number, (_, time, message) in enumerate(self._messages(), 1):
            yield RecordedFrame(number, time, message, poses.at(time - delay))


class ImageBag(_BagInput, PictureInput):
    """A bag of one camera's pictures."""

    def _prepare(self) -> None:
        fault = None
        for each in self._messages():
            try:
                return self._take_size(*decode_message(each.message).shape[1::-1])
            except VideoError as error:
                fault = error
        problem, _, cure = str(fault).partition(": ")
        raise InputError(
            self.path, self._topic, problem, f"{cure or 'record it again'}.".capitalize()
        )

    def frames(self) -> Iterator[RecordedFrame]:
        for frame in super().frames():
            picture = Picture(frame.number, frame.time, partial(decode_message, frame.content))
            yield frame._replace(content=picture)


class DetectionBag(_BagInput):
    """A bag of the messages of a user's detector."""

    def _prepare(self) -> None:
        assert self.sensor.detections is not None
        self._settings = settings = self.sensor.detections
        self._output = DetectorOutput(self.sensor, settings, self.scenario.labels, self._note)
        if settings.label_info:
            topics = self._bag.named(settings.label_info, "vision_msgs/msg/LabelInfo")
            for each in self._bag.messages(topics):
                self._output.note_names({c.class_id: c.class_name for c in each.message.class_map})
        if settings.type == "3d":
            return
        topics = self._bag.named(settings.camera_info or "", "sensor_msgs/msg/CameraInfo")
        self._lenses = self._bag.messages(topics[:1])
        self._next_lens = next(self._lenses, None)
        if self._next_lens is None:
            problem = f"the bag has no CameraInfo on {settings.camera_info}"
            raise InputError(self.path, "", problem, "Record that topic too.")
        try:
            self.lens = detector_messages.read_lens(self._next_lens.message, settings.rectified)
        except ValueError as error:
            raise InputError(self.path, topics[0], str(error), "Then replay it again.") from None

    def _note(self, text: str) -> None:
        if (warning := f"{self._topic}: {text}.") not in self.warnings:
            self.warnings.append(warning)

    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading:
        assert frame.camera is not None
        scenario, message, camera = self.scenario, frame.content, frame.camera
        scene = frame.time, scenario.sites, scenario.map, camera
        if self._settings.type == "3d":
            name = detector_messages.frame_of_points(message)
            axes = axes_of_points(self._settings, name, scenario.frame, camera)
            return self._output.from_points(*scene, axes, detector_messages.read_points(message))
        while self._next_lens and self._next_lens.time <= frame.time:  # a zoom changes the lens
            latest, self._next_lens = self._next_lens.message, next(self._lenses, None)
            self.lens = None
            self.lens = detector_messages.read_lens(latest, self._settings.rectified)
        if self.lens is None:
            raise ValueError("its latest CameraInfo was refused")
        return self._output.from_boxes(*scene, self.lens, detector_messages.read_boxes(message))


class MeasurementBag(_BagInput):
    """A bag of this package's own measurements.

    The driver has left out the frames that did not count.
    """

    can_be_cropped = False

    def _prepare(self) -> None:
        camera = self.sensor.camera
        self.lens = camera.lens if camera and camera.size_is_known else None

    def _messages(self) -> Iterator[BagMessage]:
        return (m for m in super()._messages() if m.message.sensor_id == self.sensor.id)

    def frames(self) -> Iterator[RecordedFrame]:
        poses = _RecordedPoses(self._bag, self.scenario, self.sensor, are_needed=False)
        camera = Pose6D.of(self.sensor.home, self.sensor.roll)
        for number, (_, time, message) in enumerate(self._messages(), 1):
            camera = poses.at(time, must_be_still=False) or camera
            yield RecordedFrame(number, time, message, camera)

    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading:
        message, known = frame.content, self.scenario.sites.index
        ranges = np.asarray(message.ranges) if len(message.ranges) else None
        whole = Frame(frame.time, self.sensor.id, message.site_ids, message.values, ranges)
        return Reading(whole.only([site_id in known for site_id in message.site_ids]))
