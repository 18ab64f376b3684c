"""Turns what an object detector found into a value for every site in the picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensor_tasking.mission.events import Frame
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.detections import DetectionSettings
from sensor_tasking.model.detectors import Categorical, Poisson, Scores
from sensor_tasking.model.maps import Map
from sensor_tasking.model.optics import BODY_FROM_OPTICAL, Pinhole, Placement
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable


class Found(NamedTuple):
    """One detection: a box as its middle and its size in pixels, or a point in space."""

    place: Floats
    guesses: Sequence[tuple[str, float]]  # class and score; none if the detector has no classes


class SiteReader:
    def __init__(self, sensor: Sensor, settings: DetectionSettings, labels: Sequence[str]) -> None:
        self._sensor, self._settings, self._labels = sensor, settings, labels

    def from_boxes(
        self,
        time: float,
        sites: SiteTable,
        walls: Map | None,
        camera: Placement,
        lens: Pinhole,
        found: Sequence[Found],
    ) -> Frame:
        """A box counts for each site that it holds, give or take the sites' radius."""
        pixels, inside = lens.project(camera, sites.positions)
        rows, distances = self._in_sight(sites, walls, camera, inside)
        margins = lens.matrix[0, 0] * self._settings.radius / np.maximum(distances, 1e-3)
        boxes = np.reshape([f.place for f in found], (-1, 1, 4))
        outside = np.maximum(np.abs(pixels[rows] - boxes[..., :2]) - boxes[..., 2:] / 2, 0.0)
        return self._frame(
            time, sites, rows, distances, found, np.linalg.norm(outside, axis=2) <= margins
        )

    def from_points(
        self,
        time: float,
        sites: SiteTable,
        walls: Map | None,
        camera: Placement,
        frame: Placement,
        found: Sequence[Found],
    ) -> Frame:
        """The points are given in `frame`. One counts for each site within the radius, heights aside."""
        local = np.reshape([f.place for f in found], (-1, 3))
        points = frame.position + local @ frame.rotation.T
        if len(points) and not self._ahead(camera, points).any():
            for turn, name in ((BODY_FROM_OPTICAL, "optical"), (BODY_FROM_OPTICAL.T, "body")):
                if self._ahead(camera, frame.position + local @ (frame.rotation @ turn).T).all():
                    # Its misses would be wrong too, so nothing of it counts.
                    raise ValueError(
                        f"its detections lie outside the view, as if in other axes: set 'axes: {name}'"
                    )
        rows, distances = self._in_sight(
            sites, walls, camera, self._sensor.in_view(camera.pose, sites.positions)[0]
        )
        gaps = np.linalg.norm(points[:, None, :2] - sites.positions[rows, :2], axis=2)
        return self._frame(time, sites, rows, distances, found, gaps <= self._settings.radius)

    def _ahead(self, camera: Placement, points: Floats) -> Bools:
        """Within the view and a good margin, for the corners of a picture lie outside its cone."""
        limit = 1 + max(np.radians(15) / (self._sensor.fov / 2), 0.45)
        return np.asarray(
            self._sensor.squints(points - camera.position, camera.rotation[:, 0]) <= limit
        )

    def _in_sight(
        self, sites: SiteTable, walls: Map | None, camera: Placement, inside: Bools
    ) -> tuple[Ints, Floats]:
        distances = np.linalg.norm(sites.positions - camera.position, axis=1)
        eye = camera.pose.position
        near = np.flatnonzero(inside & (distances <= self._sensor.range)).tolist()
        rows = np.array(
            [r for r in near if not walls or walls.sees(eye, sites.sites[r].position)], dtype=int
        )
        return rows, distances[rows]

    def _judged(self, found: Found) -> tuple[int, float]:
        """Its hypothesis and its score, or 0 for both if it is of no interest."""
        classes = self._settings.classes
        wanted = [
            (score, classes.get(name.strip().casefold(), 0) if classes else self._by_label(name))
            for name, score in found.guesses or ([] if classes else [("", 1.0)])
        ]
        score, hypothesis = max(
            ((s, k) for s, k in wanted if k and s >= self._settings.min_score), default=(0.0, 0)
        )
        return hypothesis, score

    def _by_label(self, name: str) -> int:
        names = [label.casefold() for label in self._labels]
        return (
            1
            if len(names) == 2
            else names.index(name.casefold())
            if name.casefold() in names
            else 0
        )

    def _frame(
        self,
        time: float,
        sites: SiteTable,
        rows: Ints,
        distances: Floats,
        found: Sequence[Found],
        holds: Bools,
    ) -> Frame:
        # The last entry stands for "nothing there", and wins where no detection counts.
        hypotheses, scores = np.array([*map(self._judged, found), (0, 0.0)]).T
        holds = holds & (hypotheses[:-1, None] > 0)
        best = np.vstack(
            [np.where(holds, scores[:-1, None], -np.inf), np.full(len(rows), -1e300)]
        ).argmax(axis=0)
        detector, values = self._sensor.detector, scores[best]
        if isinstance(detector, Poisson):
            values = holds.sum(axis=0).astype(float)
        elif isinstance(detector, Categorical) and not isinstance(detector, Scores):
            values = np.minimum(hypotheses[best], len(detector.confusion[0]) - 1)
        return Frame(time, self._sensor.id, [sites.ids[row] for row in rows], values, distances)
