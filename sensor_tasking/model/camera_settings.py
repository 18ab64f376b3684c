"""A camera whose video the package reads itself, and the crops that a digital head takes of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.geometry import Pose, axes

SourceKind = Literal["file", "stream", "device", "topic", "onvif"]

DEFAULT_MODEL = "onnx-community/rtdetr_v2_r18vd-ONNX"

_SAME_SHAPE = 0.02  # the difference in aspect ratio that rounding to a codec's blocks explains


class ModelChoice(NamedTuple):
    """The neural network that a camera uses, and how it is run.

    Cameras whose choices are equal share one loaded model.
    """

    name: str = DEFAULT_MODEL  # a path, or a name on the Hugging Face hub
    input_size: tuple[int, int] | None = None
    class_names: tuple[str, ...] | None = None
    threads: int | None = None


@dataclass(frozen=True, kw_only=True)
class CameraSettings:
    """A sensor's `camera`: its video source, its lens and its detection model."""

    source: str = field(repr=False)  # it may hold a password; empty if there is none
    source_kind: SourceKind
    lens: Pinhole  # of the whole picture
    size_is_known: bool  # if not, the lens has the right angle and a guessed size
    fps: float | None
    username: str | None
    password_env: str
    password_file: Path | None
    model: ModelChoice
    classes: Mapping[str, int]  # the hypothesis of each class that counts
    min_score: float
    radius: float  # of the sites that state none

    def counts(self, guesses: Iterable[tuple[str, float]]) -> bool:
        """Whether a detection with those classes and scores is of an occupant."""
        return any(self.classes.get(name.strip().casefold()) for name, _ in guesses)

    def lens_for(self, width: int, height: int) -> Pinhole:
        """The lens for pictures of that size. Raises ValueError if they cannot be of this camera."""
        lens = self.lens
        if (width, height) == (lens.width, lens.height):
            return lens
        if not self.size_is_known:
            return Pinhole.ideal(width, height, lens.fov)
        if abs(width / height * lens.height / lens.width - 1) > _SAME_SHAPE:
            raise ValueError(
                f"the pictures are {width} x {height}, which is not the shape of the "
                f"{lens.width} x {lens.height} that the scenario gives. If they are the same view "
                f"squeezed, set 'size: [{width}, {height}]' under 'camera'; if not, calibrate again"
            )
        return lens.resized(width, height)


class CropWindow(NamedTuple):
    """A part of a picture, in whole pixels."""

    left: int
    top: int
    width: int
    height: int


def crop_window(lens: Pinhole, camera: Pose6D, aim: Pose, fov: float) -> CropWindow:
    """The crop of that horizontal angle which is as near the aim as the picture's edges allow."""
    half = fov / 2 if lens.fisheye else math.tan(fov / 2)
    share = min(2 * half * lens.matrix[0, 0] / lens.width, 1.0)
    whole = np.array([lens.width, lens.height])
    size = np.maximum(np.round(share * whole), 1)
    middle = lens.pixels(camera, camera.position + axes(aim.pan, aim.tilt)[None])[0][0]
    corner = np.clip(np.round(middle + 0.5 - size / 2), 0, whole - size)
    return CropWindow(*corner.astype(int).tolist(), *size.astype(int).tolist())
