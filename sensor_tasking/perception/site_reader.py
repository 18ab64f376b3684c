"""Turns what an object detector found into a value for every site in the picture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.areas import holds
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.camera_settings import CameraSettings
from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.model.detectors import Categorical, Detector, Poisson, Scores
from sensor_tasking.model.events import Frame
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.occupants import ObjectSize, fits_in_picture, floors_of, usual_size
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.tracks import Scan
from sensor_tasking.perception.box_rule import BoxRule
from sensor_tasking.perception.scan_reader import scan_of_boxes, scan_of_points

_FARTHEST_DEPTH = 300.0  # m, for any sensor that measures it


class Detection(NamedTuple):
    """One detection: a box as its middle and its size in pixels, or a point in space."""

    place: Floats
    guesses: Sequence[tuple[str, float]]  # class and score; none if the detector has no classes


class _Verdict(NamedTuple):
    """The best of a detection's guesses that counts."""

    score: float
    hypothesis: int
    name: str


_NOTHING = _Verdict(0.0, 0, "")


class SiteReader:
    """Turns a detector's boxes or points into a value for every site in the picture."""

    def __init__(
        self, sensor: Sensor, settings: DetectionSettings | CameraSettings, labels: Sequence[str]
    ) -> None:
        self._sensor, self._settings, self._labels = sensor, settings, labels
        self._least_hit = _least_hit(sensor.detector)
        self._last_view: tuple[object, tuple[Ints, Floats], object] | None = None

    def from_boxes(
        self,
        time: float,
        sites: SiteTable,
        walls: OccupancyMap | None,
        camera: Pose6D,
        lens: Pinhole,
        found: Sequence[Detection],
    ) -> Frame:
        """A box counts for the sites at which its object stands.

        The frame leaves out the sites whose occupant would be cut off, or hidden by a nearer box.
        """
        occupant, radii = self._sensor.occupant, sites.radii(self._settings.radius)
        rows, distances = self._seen_whole(sites, walls, camera, lens)

        found = [each for each in found if self._is_believed(each)]
        verdicts = [self._judged(each) for each in found]
        places = np.reshape([each.place for each in found], (-1, 4))
        corners = np.hstack([places[:, :2] - places[:, 2:] / 2, places[:, :2] + places[:, 2:] / 2])
        counted = np.flatnonzero([verdict.hypothesis for verdict in verdicts])
        sizes = [self._size_of(verdicts[box].name) for box in counted]
        rule = BoxRule(lens, camera, corners, occupant, self._sensor.ignored)
        weights, is_unknown = rule.claims(
            sites.positions[rows], radii[rows], counted, sizes, sites.shapes(rows)
        )
        if isinstance(self._sensor.detector, Poisson):  # a count has no weaker form
            is_unknown |= weights.any(axis=0)
            weights = np.round(weights + 1e-9)
        frame = self._frame(time, sites, rows, distances, verdicts, weights)
        return frame.only((weights.any(axis=0) | ~is_unknown).tolist())

    def from_points(
        self,
        time: float,
        sites: SiteTable,
        walls: OccupancyMap | None,
        camera: Pose6D,
        frame: Pose6D,
        found: Sequence[Detection],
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
        distances = np.linalg.norm(points - camera.position, axis=1)
        if len(points) and distances.min() > max(10 * self._sensor.range, _FARTHEST_DEPTH):
            raise ValueError(
                f"its detections are {distances.min():.0f} m away, as if in pixels or "
                "millimetres: have it give metres"
            )

        def in_view(places: Floats) -> Bools:
            return self._sensor.in_view(camera.pose, places)[0]

        inside = in_view(sites.positions) & sites.are_whole(np.arange(len(sites)), in_view)
        rows, distances = self._in_sight(sites, walls, camera, inside)
        gaps = np.linalg.norm(points[:, None, :2] - sites.positions[rows, :2], axis=2)
        weights = 1.0 * (gaps <= sites.radii(self._settings.radius)[rows])
        x, y = points[:, :2].T
        for column, shape in enumerate(sites.shapes(rows)):
            weights[:, column] *= holds(shape, x, y) if shape else 1.0
        if self._sensor.ignored:
            weights[holds(self._sensor.ignored, x, y)] = 0.0
        return self._frame(time, sites, rows, distances, [*map(self._judged, found)], weights)

    def scan_boxes(
        self, time: float, camera: Pose6D, lens: Pinhole, fov: float, found: Sequence[Detection]
    ) -> Scan | None:
        """Where the boxes that count stand, if the scenario tracks them."""
        if not self._sensor.is_scanning:
            return None
        places, names = self.counted(found, 4)
        sizes = [self._size_of(name) for name in names]
        return scan_of_boxes(self._sensor, time, camera, lens, fov, places, sizes)

    def scan_points(
        self, time: float, camera: Pose6D, frame: Pose6D, found: Sequence[Detection]
    ) -> Scan | None:
        if not self._sensor.is_scanning:
            return None
        points = frame.position + self.counted(found, 3)[0] @ frame.rotation.T
        return scan_of_points(self._sensor, time, camera, points)

    def counted(self, found: Sequence[Detection], size: int) -> tuple[Floats, list[str]]:
        """The places and the classes of the detections that count."""
        judged = [(each.place, self._judged(each)) for each in found]
        places = np.reshape([place for place, verdict in judged if verdict.hypothesis], (-1, size))
        return places, [verdict.name for _, verdict in judged if verdict.hypothesis]

    def _ahead(self, camera: Pose6D, points: Floats) -> Bools:
        """Within the view and a good margin, for the corners of a picture lie outside its cone."""
        limit = 1 + max(np.radians(15) / (self._sensor.fov / 2), 0.45)
        return np.asarray(
            self._sensor.off_axis_fraction(points - camera.position, camera.rotation[:, 0]) <= limit
        )

    def _seen_whole(
        self, sites: SiteTable, walls: OccupancyMap | None, camera: Pose6D, lens: Pinhole
    ) -> tuple[Ints, Floats]:
        """The answer is kept, as a camera mostly stands still."""
        optics = lens.width, lens.height, lens.distortion, lens.fisheye
        view = id(sites), id(walls), optics, *(part.tobytes() for part in (*camera, lens.matrix))
        if self._last_view is None or self._last_view[0] != view:
            occupant, radii = self._sensor.occupant, sites.radii(self._settings.radius)
            near = np.linalg.norm(sites.positions - camera.position, axis=1) <= self._sensor.range
            feet = floors_of(sites.positions[near], occupant)
            near[near] = fits_in_picture(lens, camera, feet, radii[near], occupant)
            # Holding the sites and the walls keeps their ids from being used again.
            self._last_view = view, self._in_sight(sites, walls, camera, near), (sites, walls)
        return self._last_view[1]

    def _in_sight(
        self, sites: SiteTable, walls: OccupancyMap | None, camera: Pose6D, inside: Bools
    ) -> tuple[Ints, Floats]:
        distances = np.linalg.norm(sites.positions - camera.position, axis=1)
        eye = camera.pose.position
        near = np.flatnonzero(inside & (distances <= self._sensor.range)).tolist()
        rows = np.array(
            [r for r in near if not walls or all(walls.sees(eye, at) for at in sites.points_of(r))],
            dtype=int,
        )
        return rows, distances[rows]

    def _is_believed(self, found: Detection) -> bool:
        """Whether something is there, of any class."""
        return max((s for _, s in found.guesses), default=math.inf) >= self._settings.min_score

    def _size_of(self, class_name: str) -> ObjectSize | None:
        return self._sensor.object_size or usual_size(class_name)

    def _judged(self, found: Detection) -> _Verdict:
        guesses = found.guesses or ([] if self._settings.classes else [("", 1.0)])
        verdicts = [_Verdict(score, self._hypothesis_of(name), name) for name, score in guesses]
        counted = [v for v in verdicts if v.hypothesis and v.score >= self._settings.min_score]
        best = max(counted, default=_NOTHING)
        # Where a class was asked for by its number, it is its name that tells its size.
        names = (v.name for v in verdicts if v.score == best.score and not v.name.isdecimal())
        return best._replace(name=next(names, "")) if best.name.isdecimal() else best

    def _hypothesis_of(self, class_name: str) -> int:
        name = class_name.strip().casefold()
        if self._settings.classes:
            return self._settings.classes.get(name, 0)
        if len(self._labels) == 2:
            return 1
        return next((k for k, label in enumerate(self._labels) if label.casefold() == name), 0)

    def _frame(
        self,
        time: float,
        sites: SiteTable,
        rows: Ints,
        distances: Floats,
        verdicts: Sequence[_Verdict],
        weights: Floats,
    ) -> Frame:
        """`weights[detection, site]` say how much each counts there. The weightiest gives the value."""
        # The first entry stands for "nothing there", and wins where no detection counts.
        scores, hypotheses = np.array([verdict[:2] for verdict in (_NOTHING, *verdicts)]).T
        weights = np.vstack([np.zeros(len(rows)), weights]) * (hypotheses[:, None] > 0)
        is_weightiest = (weights > 0) & (weights == weights.max(axis=0))
        best = np.where(is_weightiest, scores[:, None], -np.inf).argmax(axis=0)
        detector, doubts = self._sensor.detector, (1 - weights.max(axis=0)) * (best > 0)
        if isinstance(detector, Poisson):
            values = weights.sum(axis=0)
        elif isinstance(detector, Categorical) and not isinstance(detector, Scores):
            values = np.minimum(hypotheses[best], len(detector.confusion[0]) - 1) - doubts
        else:
            values = scores[best] - doubts * np.maximum(scores[best] - self._least_hit, 0.0)
        return Frame(time, self._sensor.id, [sites.ids[row] for row in rows], values, distances)


def _least_hit(detector: Detector) -> float:
    """The lowest score that speaks against "clear", below which doubt about a box takes none."""
    if isinstance(detector, Poisson | Categorical) and not isinstance(detector, Scores):
        return 1.0
    scores = np.linspace(0, 1, 101)
    logs = detector.log_likelihoods(scores, np.zeros(len(scores)))
    return float(scores[logs[:, 1:].max(axis=1) > logs[:, 0]].min(initial=1.0))
