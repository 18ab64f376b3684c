"""From a picture to a frame: crops it for a digital head, detects, and reads the sites."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.camera_settings import CropWindow
from sensor_tasking.model.events import Frame
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.tracks import Scan
from sensor_tasking.perception.models.base import Model
from sensor_tasking.perception.site_reader import Detection, SiteReader
from sensor_tasking.perception.video.pictures import Pixels

_LEAST_IN_CROP = 0.4  # of a recorded box, for a detector to have found it in a crop


class Exposure(NamedTuple):
    """How one picture was taken, and the part of it that the detector gets."""

    camera: Pose6D
    lens: Pinhole  # of the whole picture
    window: CropWindow
    fov: float = 0.0  # of a head that zooms


class Reading(NamedTuple):
    """One frame, with the exposure and the detections from which it was made."""

    frame: Frame
    exposure: Exposure | None = None
    found: Sequence[Detection] = ()  # in the window's pixels
    scan: Scan | None = None  # if the scenario tracks


class CameraReader:
    """Turns a camera's pictures into frames."""

    def __init__(self, sensor: Sensor, labels: Sequence[str]) -> None:
        assert sensor.camera is not None
        self._sensor, self._settings = sensor, sensor.camera
        self._sites = SiteReader(sensor, sensor.camera, labels)

    def exposure(self, aim: Pose6D, width: int, height: int, fov: float = 0.0) -> Exposure:
        """Raises ValueError if a picture of that size cannot be this camera's."""
        lens = self._settings.lens_for(width, height)
        if not self._sensor.is_digital:
            return Exposure(
                aim, lens.zoomed(fov) if fov else lens, CropWindow(0, 0, width, height), fov
            )
        camera, window = self._sensor.window_at(aim.pose._replace(fov=fov), lens)
        return Exposure(camera, lens, window, fov)

    def prepare(
        self, model: Model, pixels: Pixels, exposure: Exposure
    ) -> Callable[[], list[Detection]]:
        """Makes the model's input, and gives the call that runs the model on it."""
        left, top, width, height = exposure.window
        crop = pixels[top : top + height, left : left + width]
        return partial(model.detect, crop, self._settings.min_score, model.prepare(crop))

    def read(
        self,
        time: float,
        sites: SiteTable,
        walls: OccupancyMap | None,
        exposure: Exposure,
        found: Sequence[Detection],
    ) -> Reading:
        lens = exposure.lens.cropped(*exposure.window)
        frame = self._sites.from_boxes(time, sites, walls, exposure.camera, lens, found)
        scan = self._sites.scan_boxes(time, exposure.camera, lens, exposure.fov, found)
        return Reading(replace(frame, fov=exposure.fov), exposure, found, scan)


def within_window(found: Sequence[Detection], exposure: Exposure) -> list[Detection]:
    """Boxes of the whole picture, as a detector that got only the window would have drawn them."""
    corner, size = np.reshape(exposure.window, (2, 2))
    if tuple(size) == (exposure.lens.width, exposure.lens.height):
        return list(found)
    kept = []
    for place, guesses in found:
        ends = place[:2] + np.outer((-0.5, 0.5), place[2:])
        low, high = np.clip(ends - corner, -0.5, size - 0.5)
        if (high - low).prod() >= _LEAST_IN_CROP * place[2:].prod():
            kept.append(Detection(np.hstack([(low + high) / 2, high - low]), guesses))
    return kept
