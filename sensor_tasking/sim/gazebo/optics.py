"""The cameras that Gazebo renders for a sensor, and the pictures that are made of theirs.

Gazebo has no zoom, and no view under 5.73 degrees. So a head has a camera for each of its zoom levels,
and any other view is the middle of the next wider one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image

from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor

PEOPLE = "people"  # the kind of world whose pictures go to the camera node
WIDEST_VIEW = math.radians(150)
_NARROWEST_VIEW = 0.1  # rad. SDF refuses any less.
_BALL_SIZE = (240, 240)
_USUAL_SIZE = (640, 360)  # of a `camera` that states none
_MOST_ENLARGED = 4


class Optics(NamedTuple):
    """One camera in Gazebo."""

    fov: float
    width: int
    height: int


def picture_size(sensor: Sensor, camera: str) -> tuple[int, int]:
    if camera != PEOPLE or not sensor.camera:
        return _BALL_SIZE
    lens = sensor.camera.lens
    return (lens.width, lens.height) if sensor.camera.size_is_known else _USUAL_SIZE


def has_joints(sensor: Sensor, camera: str) -> bool:
    """Among balls a digital head is played as one that turns."""
    return sensor.turns_its_camera or (sensor.is_digital and camera != PEOPLE)


def widest_view(sensor: Sensor, camera: str) -> float:
    is_cropped = sensor.is_digital and not has_joints(sensor, camera)
    return sensor.camera.lens.fov if is_cropped and sensor.camera else sensor.fov


def optics_of(sensor: Sensor, camera: str = "rendered") -> list[Optics]:
    """From the narrowest to the widest."""
    zooms = sensor.zoom and has_joints(sensor, camera)
    levels = sensor.zoom.levels if sensor.zoom and zooms else [widest_view(sensor, camera)]
    made = []
    for level in levels:
        fov = max(level, _NARROWEST_VIEW)
        scale = min(fov / level, _MOST_ENLARGED)
        made.append(Optics(fov, *(round(side * scale) for side in picture_size(sensor, camera))))
    return made


def level_for(levels: list[Optics], fov: float) -> int:
    """The narrowest camera that shows all of that view."""
    return next((n for n, each in enumerate(levels) if each.fov >= fov - 1e-6), len(levels) - 1)


def middle_of(pixels: np.ndarray, whole: float, fov: float, size: tuple[int, int]) -> np.ndarray:
    """The picture of that size and field of view, from one whose field of view is `whole`."""
    height, width, _ = pixels.shape
    margin = max(1 - math.tan(fov / 2) / math.tan(whole / 2), 0.0) / 2
    if margin < 1e-6 and (width, height) == size:
        return pixels
    box = width * margin, height * margin, width * (1 - margin), height * (1 - margin)
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BICUBIC, box))


def video_topic(sensor: Sensor) -> str:
    return f"{sensor.name}/image"


def with_rendered_video(scenario: Scenario) -> Scenario:
    """The simulated scenario, with each camera's video from Gazebo through a lens without distortion."""
    sensors = []
    for real, sensor in zip(scenario.sensors, scenario.simulated.sensors, strict=True):
        if sensor.camera:
            camera = replace(
                sensor.camera,
                source=video_topic(sensor),
                source_kind="topic",
                lens=Pinhole.ideal(*picture_size(sensor, PEOPLE), widest_view(sensor, PEOPLE)),
                size_is_known=True,
            )
            # Its reference pictures are of the real place, so it would seem to have been knocked.
            # The stamps are exact, and a measured delay would have it wait for a world that waits.
            skipped = sensor.skipped_checks | {PictureFault.UNMOVED}
            sensor = replace(sensor, camera=camera, references=(), skipped_checks=skipped)
        sensors.append(replace(sensor, driver=real.driver) if real.is_digital else sensor)
    return replace(scenario.simulated, sensors=tuple(sensors))
