"""Tells what kind of recording a file is, and goes through its frames."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sensor_tasking.files.mot_challenge import looks_like_mot
from sensor_tasking.files.rosbag import is_bag
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.errors import ModelError
from sensor_tasking.replay.bag_inputs import open_bag
from sensor_tasking.replay.file_inputs import BoxFileInput, VideoInput
from sensor_tasking.replay.inputs import RecordedFrame, RecordedInput

TABLES = (".txt", ".csv", ".tsv")


class FrameRange(NamedTuple):
    """A range of frames.

    Frames count from 1, and both ends are included.
    """

    first: int = 1
    last: float = math.inf


def open_input(
    path: Path, scenario: Scenario, sensor: Sensor, warnings: list[str]
) -> RecordedInput:
    if not path.exists():
        raise InputError(path, "", "does not exist", "Check the path.")
    if is_bag(path):
        return open_bag(path, scenario, sensor, warnings)
    has_boxes = path.suffix.lower() in TABLES or looks_like_mot(path)
    return (BoxFileInput if has_boxes else VideoInput)(path, scenario, sensor, warnings)


class Playback:
    """One pass through a range of an input's frames, which takes those that the live nodes would."""

    def __init__(self, source: RecordedInput, span: FrameRange) -> None:
        self.source, self._span = source, span
        self.counted = 0
        self._due = -math.inf
        self._refusals = Counter[str]()
        source.rewind()

    @property
    def length(self) -> int | None:
        last = min(self._span.last, self.source.count or math.inf)
        return None if last == math.inf else max(int(last) - self._span.first + 1, 0)

    def frames(self) -> Iterator[RecordedFrame]:
        source, (first, last), number = self.source, self._span, 0
        for frame in source.frames():
            if (number := frame.number) > last:
                break
            if number >= first:
                yield frame
        if number < first:
            raise InputError(source.path, "", f"ends at frame {number}", "Correct --frames.")
        if number < last < math.inf:
            source.warnings.append(f"{source.path} ends at frame {number}, before frame {last}.")

    def is_due(self, frame: RecordedFrame) -> bool:
        """A model reads no more pictures in a second than the sensor's rate."""
        if frame.camera is None:
            self._refusals["the camera was moving, or its pose is not known"] += 1
            return False
        if self.source.has_pictures:
            if frame.time < self._due - 1e-6:
                return False
            period = 1 / self.source.sensor.rate_hz
            self._due = (self._due if frame.time < self._due + period else frame.time) + period
        return True

    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading | None:
        """None for a frame that cannot count, which `finish` reports."""
        try:
            reading = self.source.read(frame, aim)
            if not np.isfinite(reading.frame.values).all():
                raise ValueError("a value is not finite")
        except (InputError, ModelError):
            raise
        except ValueError as error:
            self._refusals[str(error)] += 1
            return None
        self.counted += 1
        return reading

    @property
    def has_refused(self) -> bool:
        return bool(self._refusals)

    def refuse(self, error: ValueError) -> None:
        """Takes back the frame that was last read."""
        self.counted -= 1
        self._refusals[str(error)] += 1

    def finish(self) -> None:
        path, causes = self.source.path, self._refusals.most_common(3)
        if not self.counted:
            cause = causes[0][0] if causes else "there is none in that range"
            raise InputError(path, "", f"no frame counts: {cause}", "Correct that, and run again.")
        self.source.warnings.extend(
            f"{count} frames of {path} were left out: {cause}." for cause, count in causes
        )
