"""What a recording of one sensor gives, whatever kind of file it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.video.pictures import Pixels


class RecordedFrame(NamedTuple):
    """One frame of a recording, with its number, its time and its camera's pose."""

    number: int  # from 1
    time: float
    content: Any  # a picture, boxes or a message, which only its own input can read
    camera: Pose6D | None  # None if it was on the move, or its pose is not known


class RecordedInput(ABC):
    """The base class of one sensor's recording.

    `warnings` grows as the frames are read.
    """

    count: int | None = None  # of its frames, if the file says
    first_stamp: float | None = None  # in a bag. Other files begin at time 0.
    lens: Pinhole | None = None  # of the whole picture
    can_be_cropped = True  # for a digital head
    has_pictures = False  # which a model must read, at no more than the sensor's rate

    def __init__(self, path: Path, scenario: Scenario, sensor: Sensor, warnings: list[str]) -> None:
        self.path, self.scenario, self.sensor, self.warnings = path, scenario, sensor, warnings

    @abstractmethod
    def frames(self) -> Iterator[RecordedFrame]:
        """In order of time."""

    @abstractmethod
    def read(self, frame: RecordedFrame, aim: Pose | None) -> Reading:
        """`aim` is a digital head's. Raises ValueError for a frame that cannot count."""

    def rewind(self) -> None:  # noqa: B027
        """Forgets the frames that it has read, before a pass through them."""

    def pixels(self, frame: RecordedFrame) -> Pixels | None:
        return frame.content.pixels if self.has_pictures else None

    def _fixed_camera(self) -> Pose6D:
        """For a file that holds no poses."""
        sensor = self.sensor
        if not sensor.camera:
            problem = f"the sensor '{sensor.id}' has no 'camera', so its lens is not known"
            cure = "Add one to the scenario. It needs no 'source'."
            raise InputError(self.path, "", problem, cure)
        if sensor.moves_its_camera:
            problem = f"the sensor '{sensor.id}' moves, and this file does not hold its poses"
            raise InputError(self.path, "", problem, "Give a bag, or make it 'kind: fixed'.")
        return sensor.fixed_camera(sensor.position)

    def _take_size(self, width: int, height: int) -> None:
        """From here on, the sensor's lens is that of the recording's pictures."""
        assert self.sensor.camera is not None
        try:
            self.lens = self.sensor.camera.lens_for(width, height)
        except ValueError as error:
            problem, _, cure = str(error).partition(". ")
            raise InputError(self.path, "", problem, f"{cure}.") from None
        camera = replace(self.sensor.camera, lens=self.lens, size_is_known=True)
        self.sensor = replace(self.sensor, camera=camera)
