"""Recordings of a camera that stands still: a video, or the boxes that a detector found in one."""

from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from pathlib import Path

import numpy as np

from sensor_tasking.files.mot_challenge import read_mot, read_sequence_info
from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception.camera_reader import CameraReader, Reading, within_window
from sensor_tasking.perception.health.inspector import PictureInspector
from sensor_tasking.perception.models import model_for
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.perception.video.files import VideoFile
from sensor_tasking.replay.inputs import RecordedFrame, RecordedInput

_MOST_OFF_THE_PICTURE = 0.05  # of the boxes. A tracker follows a few beyond the edge.


class PictureInput(RecordedInput):
    """Its frames hold pictures, in which the camera's model finds the boxes."""

    has_pictures = True

    @cached_property
    def _reader(self) -> CameraReader:
        return CameraReader(self.sensor, self.scenario.labels)

    def rewind(self) -> None:
        self._inspector = PictureInspector(self.sensor, is_live=False)

    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading:
        assert self.sensor.camera is not None and frame.camera is not None
        pixels, scenario = frame.content.pixels, self.scenario
        inspection = self._inspector.inspect(frame.time, pixels)
        if inspection.fault:
            raise ValueError(inspection.fault.value)
        pose_6d = Pose6D.of(aim) if aim else frame.camera
        exposure = self._reader.exposure(
            pose_6d, pixels.shape[1], pixels.shape[0], aim.fov if aim else 0.0
        )
        found = self._reader.prepare(model_for(self.sensor.camera), pixels, exposure)()
        reading = self._reader.read(frame.time, scenario.sites, scenario.map, exposure, found)
        seen = self._inspector.vetted(reading, inspection, scenario.sites)
        if self._inspector.is_knocked:
            raise ValueError(self._inspector.trouble)
        return seen


class VideoInput(PictureInput):
    """A video file from a camera that stands still."""

    def __init__(self, path: Path, scenario: Scenario, sensor: Sensor, warnings: list[str]) -> None:
        super().__init__(path, scenario, sensor, warnings)
        self._video = VideoFile(path, sensor.camera.fps if sensor.camera else None)
        self._camera, self.count = self._fixed_camera(), self._video.count
        with closing(self._video.pictures()) as pictures:
            self._take_size(*next(pictures).pixels.shape[1::-1])

    def frames(self) -> Iterator[RecordedFrame]:
        for picture in self._video.pictures():
            yield RecordedFrame(picture.number, picture.time, picture, self._camera)
        if self._video.damaged:
            self.warnings.append(f"{self.path} is damaged, and some of its frames were left out.")


class BoxFileInput(RecordedInput):
    """MOTChallenge detections. Each is of the first of the camera's classes."""

    def __init__(self, path: Path, scenario: Scenario, sensor: Sensor, warnings: list[str]) -> None:
        super().__init__(path, scenario, sensor, warnings)
        self._boxes, info = read_mot(path, warnings), read_sequence_info(path)
        self._camera = self._fixed_camera()
        assert sensor.camera is not None
        self._class, lens = next(iter(sensor.camera.classes)), sensor.camera.lens
        if not (info.size or sensor.camera.size_is_known):
            cure = "Give 'size' or 'calibration' under the sensor's 'camera'."
            raise InputError(path, "", "the size of its pictures is not known", cure)
        self._take_size(*info.size or (lens.width, lens.height))
        self.count = max(int(self._boxes.frames[-1]), info.length or 0)
        if info.fps and abs(info.fps / sensor.rate_hz - 1) > 0.01:
            warnings.append(
                f"{path} was filmed at {info.fps:g} frames a second, and is replayed at "
                f"the sensor's rate_hz of {sensor.rate_hz:g}."
            )
        self._refuse_if_blind(sensor.camera.min_score)
        self._reader = CameraReader(self.sensor, scenario.labels)

    def _refuse_if_blind(self, min_score: float) -> None:
        """Boxes that can count for no site would have every site called clear."""
        assert self.lens is not None
        if (best := self._boxes.scores.max()) < min_score:
            problem = f"its best score is {best:g}, and 'min_score' is {min_score:g}"
            raise InputError(self.path, "", problem, "Lower that, under the sensor's 'camera'.")
        size = f"{self.lens.width} x {self.lens.height}"
        cure = f"Give them in the pixels of the {size} picture, or correct the camera's 'size'."
        if self._boxes.places[:, 2:].max() <= 1:
            raise InputError(self.path, "", "its boxes are all under a pixel in size", cure)
        middles = self._boxes.places[:, :2] / (self.lens.width, self.lens.height)
        if (np.abs(middles - 0.5) > 0.5).any(axis=1).mean() > _MOST_OFF_THE_PICTURE:
            raise InputError(self.path, "", "many of its boxes lie off the picture", cure)

    def frames(self) -> Iterator[RecordedFrame]:
        for number in range(1, (self.count or 0) + 1):
            rows = self._boxes.rows_of(number)
            yield RecordedFrame(number, (number - 1) / self.sensor.rate_hz, rows, self._camera)

    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading:
        assert self.lens is not None
        places, scores = self._boxes.places[frame.content], self._boxes.scores[frame.content]
        found = [
            Detection(place, [(self._class, score)])
            for place, score in zip(places, scores.tolist(), strict=True)
        ]
        pose_6d = Pose6D.of(aim) if aim else self._camera
        exposure = self._reader.exposure(
            pose_6d, self.lens.width, self.lens.height, aim.fov if aim else 0.0
        )
        sites, walls = self.scenario.sites, self.scenario.map
        return self._reader.read(frame.time, sites, walls, exposure, within_window(found, exposure))
