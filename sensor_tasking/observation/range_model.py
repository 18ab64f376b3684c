"""The observation model of a detector whose quality depends on distance, and on size in the picture."""

import math
from collections.abc import Hashable

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.detectors import Detector
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.occupants import fits_in_picture, floors_of
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.zoom import TOLERANCE
from sensor_tasking.observation.base import Sightings
from sensor_tasking.observation.evidence import evidence_of


def apparent_distances(sensor: Sensor, detector: Detector, sightings: Sightings) -> Floats:
    """The distances that `detector.by_apparent_distance` takes."""
    if not detector.falloff_pixels:
        return sightings.distances
    pixels = sensor.pixels_on_occupant(sightings.distances, sightings.fovs)
    return detector.apparent_distances(sightings.distances, pixels)


class RangeModel:
    """Sees the sites in its field of view that no wall hides, less well the farther and smaller they are."""

    def __init__(self, sensor: Sensor, walls: OccupancyMap | None) -> None:
        self._sensor, self._detector, self._walls = (
            sensor,
            sensor.detector.by_apparent_distance,
            walls,
        )
        # A head takes many views from one place, so the lines of sight from there are kept.
        self._standpoint: object = None
        self._open_lines: dict[int, bool] = {}

    @property
    def evidence_key(self) -> Hashable:
        return self._sensor.id if self._sensor.detector.falloff_pixels else self._detector

    def visible(
        self, view: Pose, sites: SiteTable, with_margin: bool = False, among: Ints | None = None
    ) -> Sightings:
        sensor, asked = self._sensor, slice(None) if among is None else among
        fov = view.fov
        if sensor.zoom and with_margin and not sensor.is_digital:
            view = view._replace(fov=(fov or sensor.fov) * (1 - TOLERANCE))
        if sensor.camera:
            radii = sites.radii(sensor.site_radius)[asked]
            inside, distances = self._in_picture(view, sites.positions[asked], radii, with_margin)
        else:
            inside, distances = sensor.in_view(view, sites.positions[asked], with_margin)
        seen = Sightings(
            np.flatnonzero(inside) if among is None else among[inside], distances[inside]
        )
        if sites.areas and not sensor.camera:  # a picture's edge is allowed for already
            seen = seen.only(
                sites.are_whole(seen.sites, lambda at: sensor.in_view(view, at, with_margin)[0])
            )
        if sensor.zoom:
            seen = seen._replace(fovs=np.full(len(seen.sites), fov))
        if not (self._walls and len(seen.sites)):
            return seen
        drift = with_margin * sensor.position_tolerance
        return seen.only(self._in_sight(self._walls, view.position, drift, sites, seen.sites))

    def evidence(
        self, values: Floats, sightings: Sightings, earlier: Floats, gaps: Floats
    ) -> Floats:
        return evidence_of(self._detector, values, self._apparent(sightings), earlier, gaps)

    def evidence_rates(self, sightings: Sightings, gap: float | None = None) -> Floats:
        rate_hz = 1 / gap if gap else self._sensor.rate_hz
        return self._detector.evidence_rates(self._apparent(sightings), rate_hz)

    def signal_rates(self, sightings: Sightings) -> Floats:
        return self._detector.ratio_rates(self._apparent(sightings), self._sensor.rate_hz)

    def outcomes(self, sighting: Sightings) -> tuple[Floats, Floats]:
        logs, probabilities = self._detector.outcomes(float(self._apparent(sighting)[0]))
        repeat = self._detector.persistence(np.array(1 / self._sensor.rate_hz))
        return logs * (1 - repeat) / (1 + repeat), probabilities

    def _apparent(self, sightings: Sightings) -> Floats:
        return apparent_distances(self._sensor, self._sensor.detector, sightings)

    def _in_picture(
        self, view: Pose, places: Floats, radii: Floats, with_margin: bool
    ) -> tuple[Bools, Floats]:
        """A camera sees a site only if an occupant would fit in its picture."""
        sensor, distances = self._sensor, np.linalg.norm(places - view.position, axis=1)
        drift = with_margin * sensor.position_tolerance
        inside = distances <= sensor.range - drift
        camera, lens = sensor.picture_at(view)
        if sensor.kind is not Kind.FIXED and not sensor.is_digital:
            margin = math.ceil(with_margin * sensor.tolerance * lens.matrix[0, 0])
            sides = (max(side - 2 * margin, 1) for side in (lens.width, lens.height))
            lens = lens.cropped(margin, margin, *sides)
        feet = floors_of(places[inside], sensor.occupant)
        inside[inside] = fits_in_picture(lens, camera, feet, radii[inside] + drift, sensor.occupant)
        return inside, distances

    def _in_sight(
        self, walls: OccupancyMap, eye: Point, drift: float, sites: SiteTable, rows: Ints
    ) -> Bools:
        """Whether the line to each site is open from the eye, and from `drift` to each side of it."""
        if self._standpoint != (eye, drift, sites):
            self._standpoint, self._open_lines = (eye, drift, sites), {}
        shifts = [(0.0, 0.0)] + [(drift, 0), (-drift, 0), (0, drift), (0, -drift)] * (drift > 0)
        for row in set(rows.tolist()) - self._open_lines.keys():
            self._open_lines[row] = all(
                walls.sees((eye[0] + x, eye[1] + y, eye[2]), point)
                for point in sites.points_of(row)
                for x, y in shifts
            )
        return np.array([self._open_lines[row] for row in rows.tolist()])
