"""The balls that stand for occupants: how large they are, and which site's ball a colour belongs to."""

import math

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.gazebo.colour_detector import LEAST_PIXELS, WINDOW, class_of, classes_at
from sensor_tasking.sim.gazebo.optics import optics_of

FLOOR = -0.05  # the floor is drawn a little low, so that a camera at height zero is above it
HIDDEN = -1
_MARGIN = 0.5  # pixels


def floor_height(scenario: Scenario) -> float:
    return float(scenario.sites.positions[:, 2].min(initial=0.0)) + FLOOR


def ball_radius(scenario: Scenario, place: Point | None) -> float:
    """Large enough to fill a few pixels of any camera that could report it, there or anywhere."""
    radius = 0.3
    for sensor in scenario.sensors:
        moves = sensor.is_vehicle or sensor.carrier
        distance = sensor.range if moves or place is None else math.dist(place, sensor.position)
        if distance <= sensor.range:
            fov, size, _ = optics_of(sensor)[-1]
            radius = max(radius, 4 * distance * 2 * math.tan(fov / 2) / size)
    return round(radius, 3)


class BallReader:
    """Reads the colour at each site. Of sites in line, each is read where no other's ball could be."""

    def __init__(self, scenario: Scenario) -> None:
        self._places, self._hypotheses = scenario.sites.positions, len(scenario.labels)
        self._radii = np.array(
            [ball_radius(scenario, site.position) for site in scenario.sites.sites]
        )
        self._floor = floor_height(scenario)

    def classes(self, image: np.ndarray, camera: Pose6D, lens: Pinhole, rows: Ints) -> Ints:
        """For sites that are in the picture. It is `HIDDEN` for one that has no pixels of its own."""
        pixels = lens.project(camera, self._places[rows])[0]
        classes = classes_at(image, pixels, self._hypotheses)
        distances = np.linalg.norm(self._places[rows] - camera.position, axis=1)
        sizes = lens.matrix[0, 0] * self._radii[rows] / np.maximum(distances, 1e-9)
        coloured = np.flatnonzero(classes)
        for one in coloured.tolist():
            gaps = np.linalg.norm(pixels[coloured] - pixels[one], axis=1)
            others = coloured[(gaps < sizes[coloured] + 2 * WINDOW) & (coloured != one)]
            if len(others):
                own = self._own_pixels(
                    camera, lens, pixels[one], sizes[one], rows[one], rows[others]
                )
                colours = image[own[:, 1], own[:, 0]]
                is_enough = len(own) >= LEAST_PIXELS
                classes[one] = (
                    class_of(colours, self._hypotheses, len(own) / 2) if is_enough else HIDDEN
                )
        return classes

    def _own_pixels(
        self, camera: Pose6D, lens: Pinhole, middle: Floats, size: float, row: int, others: Ints
    ) -> Ints:
        low = np.maximum(middle - size, 0).astype(int)
        high = np.minimum(middle + size + 1, (lens.width, lens.height)).astype(int)
        pixels = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
        rays = lens.rays(pixels * 1.0) @ (camera.rotation @ BODY_FROM_OPTICAL).T
        margin = _MARGIN / lens.matrix[0, 0]
        is_own = self._meet(camera, rays, row, -margin)
        for other in others.tolist():
            is_own &= ~self._meet(camera, rays, other, margin)
        return np.asarray(pixels[is_own])

    def _meet(self, camera: Pose6D, rays: Floats, row: int, margin: float) -> Bools:
        """Which rays would meet that site's ball before the floor, were it larger by that angle."""
        offset = self._places[row] - camera.position
        slack, along = margin * np.linalg.norm(offset), rays @ offset
        inside = (self._radii[row] + slack) ** 2 - (offset @ offset - along**2)
        heights = camera.position[2] + rays[:, 2] * (along - np.sqrt(np.maximum(inside, 0.0)))
        return np.asarray((inside > 0) & (heights > self._floor - slack))


def ball_name(row: int, hypothesis: int) -> str:
    return f"target_{row}_is_{hypothesis}"


def ball_place(scenario: Scenario, row: int, is_there: bool) -> Point:
    """One that is not there waits far under the floor, where no camera's range reaches."""
    x, y, z = scenario.sites.sites[row].position
    return x, y, z if is_there else -10 * max(sensor.range for sensor in scenario.sensors)
