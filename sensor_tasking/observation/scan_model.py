"""What a scan should have shown, and what it may show that is not there."""

import math
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.detectors import Detector
from sensor_tasking.model.geometry import Pose, directions, wrap
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.observation.base import Sightings
from sensor_tasking.observation.range_model import apparent_distances

USUAL_FALSE_DETECTIONS = 0.2  # in a frame
_FILLED = 0.7  # the share of its sector that a view covers, at the least
_PARTS_SEEN = (0.2, 0.8)  # of an object's height, which must both be in a picture


class Sector(NamedTuple):
    """The part of a ring round a sensor that holds all the ground in its view."""

    bearing: float
    half_width: float
    nearest: float
    farthest: float

    @property
    def area(self) -> float:
        return self.half_width * (self.farthest**2 - self.nearest**2)


class ScanModel:
    """One sensor's chances of finding an object on the ground, and of finding what is not there.

    They follow its detector model, if it has one: the same fall-off, and mistakes that last as long.
    """

    def __init__(self, sensor: Sensor, detector: Detector) -> None:
        self._sensor, self._detector = sensor, detector
        stated = sensor.false_detections
        self.false_detections = USUAL_FALSE_DETECTIONS if stated is None else stated
        farthest = 3.0 if detector.falloff_pixels else min(sensor.range, detector.max_range)
        self._distances = np.linspace(0, farthest, 48)
        self._chances = np.full(len(self._distances), float(sensor.detection_probability))
        if detector.max_range:
            seen_as = detector.by_apparent_distance
            self._chances *= [_chance_of_a_hit(seen_as, each) for each in self._distances]

    def hit_chances(self, distances: Floats, fov: float) -> Floats:
        """Of an object that is in view."""
        seen = Sightings(np.zeros(0, dtype=int), distances, np.array(fov) if fov else None)
        apparent = apparent_distances(self._sensor, self._detector, seen)
        return np.interp(apparent, self._distances, self._chances)

    def persistences(self, gaps: Floats) -> tuple[Floats, Floats]:
        """That a false detection comes again after each gap, and that a hit or a miss does."""
        chances = self._detector.persistences(np.minimum(np.abs(gaps), 1e6))
        return chances[:, 0], chances[:, 1]

    def shows(
        self, view: Pose, border: Floats | None, walls: OccupancyMap | None, feet: Floats
    ) -> Bools:
        """Whether an object that stood at each place would be in view."""
        sensor = self._sensor
        heights = np.multiply(_PARTS_SEEN, sensor.occupant.height) if sensor.reads_boxes else [0.0]
        inside = np.linalg.norm(feet - view.position, axis=1) <= sensor.range
        for height in heights:
            points = feet[inside] + (0, 0, height)
            if border is None:
                inside[inside] = sensor.in_view(view, points)[0]
            else:
                inside[inside] = _is_within(border, points - view.position)
        if walls and inside.any():
            inside[inside] = walls.sees_roughly(view.position, feet[inside])
        return inside

    def sector(self, view: Pose, border: Floats | None) -> Sector:
        height, limit = abs(view.position[2]), self._sensor.range
        across, down = self._sensor.half_angles(view.fov)
        bearing, shallowest, steepest = view.pan, view.tilt - down, view.tilt + down
        half_width = across / max(math.cos(min(abs(view.tilt) + down / 2, 1.5)), 0.1)
        if border is not None:
            pans, dips = directions(border)
            turns = wrap(pans - view.pan)
            bearing, half_width = view.pan + (turns.max() + turns.min()) / 2, np.ptp(turns) / 2
            shallowest, steepest = dips.min(), dips.max()
            steepest = math.pi if _is_within(border, np.array([[0, 0, -1.0]]))[0] else steepest
        farthest = math.sqrt(max(limit**2 - height**2, 1.0))
        if shallowest > 1e-3 and height:
            corner = math.sqrt(2) if self._sensor.square else 1.0
            farthest = min(farthest, corner * height / math.tan(shallowest))
        if steepest >= math.pi / 2:
            return Sector(bearing, math.pi, 0.0, farthest)
        nearest = min(height / math.tan(max(steepest, 1e-3)), 0.9 * farthest)
        return Sector(bearing, min(half_width, math.pi), nearest, farthest)

    def false_densities(self, view: Pose, border: Floats | None, places: Floats) -> Floats:
        """False detections in a frame, for each square metre at those places.

        It is the higher of two: as if they were spread evenly over the ground, and over the picture.
        """
        sector, height = self.sector(view, border), abs(view.position[2])
        densities = np.full(len(places), 1 / sector.area)
        if self._sensor.reads_boxes and height > 0.5:
            rims = 1 / np.hypot([sector.nearest, sector.farthest], height)
            slants = np.hypot(np.linalg.norm(places - view.position[:2], axis=1), height)
            in_picture = 1 / (2 * sector.half_width * (rims[0] - rims[1]) * slants**3)
            densities = np.maximum(densities, in_picture)
        return self.false_detections * densities / _FILLED


def _chance_of_a_hit(detector: Detector, distance: float) -> float:
    """Beyond what a false alarm at the same place would explain."""
    logs, chances = detector.outcomes(distance)
    by_chance, in_all = chances[logs[:, 1] > logs[:, 0]].sum(axis=0)[:2]
    return float(max(in_all - by_chance, 0.0) / max(1 - by_chance, 1e-9))


def _is_within(border: Floats, offsets: Floats) -> Bools:
    normals = np.cross(border, np.roll(border, -1, axis=0))
    inward = normals * np.sign((normals @ border.sum(axis=0)).sum())
    return np.asarray((offsets @ inward.T >= 0).all(axis=1))
