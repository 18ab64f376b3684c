"""An occupancy grid, and the sight lines and clearances on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.geofence import Geofence
from sensor_tasking.model.geometry import Point, Polygon


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """An occupancy grid, which blocks sight and ground travel.

    Row 0 is the bottom. Unknown cells block as walls do: nobody can vouch that they are open.

    Off the map there is nothing to block sight, and nowhere for a ground robot to drive.
    """

    occupied: Bools
    unknown: Bools
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw of the lower-left corner
    wall_height: float = math.inf

    @cached_property
    def blocked(self) -> Bools:
        return self.occupied | self.unknown

    @cached_property
    def _rotation(self) -> Floats:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])

    def to_grid(self, points: Floats) -> Floats:
        """(column, row) in cells, not rounded, of `points[..., 2 or 3]`."""
        return (points[..., :2] - self.origin[:2]) @ self._rotation / self.resolution

    def to_world(self, cells: Floats) -> Floats:
        return (cells * self.resolution) @ self._rotation.T + self.origin[:2]

    def _look_up(self, grid: np.ndarray, cells: Ints, outside: float) -> np.ndarray:
        columns, rows = cells[..., 0], cells[..., 1]
        height, width = grid.shape
        on_map = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        return np.where(on_map, grid[rows * on_map, columns * on_map], outside)

    def is_blocked(self, points: Floats) -> Bools:
        return self._look_up(self.blocked, np.floor(self.to_grid(points)).astype(int), False)

    @cached_property
    def clearances(self) -> Floats:
        """Metres from the middle of each cell to the edge of the nearest wall or of the map."""
        from scipy.ndimage import distance_transform_edt

        cells = distance_transform_edt(np.pad(~self.blocked, 1))[1:-1, 1:-1]
        return (np.maximum(cells - 0.5, 0.0) * self.resolution).astype(np.float32)

    def clearance(self, points: Floats) -> Floats:
        return self._look_up(self.clearances, np.floor(self.to_grid(points)).astype(int), 0.0)

    def sees(self, eye: Point, target: Point) -> bool:
        """Whether the line between two points passes through no wall.

        Every cell that the line touches is tested, so it cannot slip through a wall that is one
        cell thick and runs diagonally. The cells of the two ends are not, so a camera may hang on
        a wall.
        """
        start, end = self.to_grid(np.array([eye, target], dtype=float))
        step = end - start
        cuts = [np.array([0.0, 1.0])]
        for axis, size in enumerate(self.blocked.shape[::-1]):
            low, high = sorted((start[axis], end[axis]))
            if high > low:
                lines = np.arange(max(math.ceil(low), 0), min(math.floor(high), size) + 1)
                # The second term tilts the line off exact corners, so one of their cells counts.
                cuts.append((lines - start[axis]) / step[axis] + axis * 1e-9)
        along = np.sort(np.concatenate(cuts))
        middles = (along[:-1] + along[1:]) / 2
        cells = np.floor(start + middles[:, None] * step + np.sign(step) * (0, -1e-7)).astype(int)
        hit = self._look_up(self.blocked, cells, False)
        if not hit.any():
            return True
        heights = eye[2] + along * (target[2] - eye[2])
        hit &= np.minimum(heights[:-1], heights[1:]) < self.wall_height
        for own in (start, end):
            hit &= (cells != np.floor(own)).any(axis=1)
        return not hit.any()

    def sees_roughly(self, eye: Point, targets: Floats) -> Bools:
        """`sees` for many targets at once, by samples along each line, which may slip past a thin corner."""
        clear = np.ones(len(targets), dtype=bool)
        for first in range(0, len(targets), 2000):
            offsets = targets[first : first + 2000] - eye
            steps = min(
                3 + int(np.linalg.norm(offsets[:, :2], axis=1).max() / self.resolution), 200
            )
            points = eye + np.linspace(0, 1, steps + 2)[2:-2, None, None] * offsets
            clear[first : first + 2000] = ~(
                self.is_blocked(points) & (points[..., 2] < self.wall_height)
            ).any(axis=0)
        return clear

    def covered_by(self, shape: Any) -> Bools:
        """The cells whose middles are in a shapely geometry."""
        import shapely

        x, y = self.to_world(np.indices(self.blocked.shape[::-1]).T + 0.5).transpose(2, 0, 1)
        return np.asarray(shapely.intersects_xy(shape, x, y))

    def with_obstacles(self, obstacles: tuple[Polygon, ...]) -> "OccupancyMap":
        if not obstacles:
            return self
        import shapely

        solid = shapely.union_all([shapely.Polygon(shape) for shape in obstacles])
        return replace(
            self, occupied=self.occupied | self.covered_by(solid.buffer(self.resolution / 2))
        )

    def fenced(self, fence: Geofence) -> "OccupancyMap":
        """The map to drive on, with a wall wherever the fence forbids."""
        return replace(self, unknown=self.unknown | self.covered_by(fence.forbidden))

    def rectangles(self) -> Floats:
        """The occupied cells merged into rectangles, as world corners: shape [n, 4, 2]."""
        boxes = []
        growing: dict[tuple[int, int], int] = {}
        for row, cells in enumerate(np.pad(self.occupied, ((0, 1), (1, 1)))):
            edges = np.flatnonzero(cells[1:] != cells[:-1]).tolist()
            runs = set(zip(edges[::2], edges[1::2], strict=True))
            for left, right in sorted(growing.keys() - runs):
                bottom = growing.pop((left, right))
                boxes.append([(left, bottom), (right, bottom), (right, row), (left, row)])
            for run in runs:
                growing.setdefault(run, row)
        return self.to_world(np.array(boxes, dtype=float).reshape(-1, 4, 2))
