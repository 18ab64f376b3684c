"""Pinhole cameras, and where a camera was when it took a frame."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.geometry import Pose

# Columns: the optical frame's right, down and forward, in a body frame of forward, left and up.
BODY_FROM_OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class Placement(NamedTuple):
    """A frame in its parent. Unlike a `Pose` it has a roll."""

    position: Floats
    rotation: Floats

    @classmethod
    def of(cls, pose: Pose) -> "Placement":
        return cls(np.array(pose.position, dtype=float), euler2mat(0.0, pose.tilt, pose.pan))

    def then(self, child: "Placement") -> "Placement":
        return Placement(
            self.position + self.rotation @ child.position, self.rotation @ child.rotation
        )

    @property
    def pose(self) -> Pose:
        (x, y, z), (ahead, left, up) = self.position.tolist(), self.rotation[:, 0]
        return Pose(
            (x, y, z), float(np.arctan2(left, ahead)), float(np.arctan2(-up, np.hypot(ahead, left)))
        )


class Trail:
    """A frame's recent placements, to look up by time."""

    def __init__(self, length: int = 500) -> None:
        self._times: deque[float] = deque(maxlen=length)
        self._placements: deque[Placement] = deque(maxlen=length)

    @property
    def latest(self) -> float:
        return self._times[-1] if self._times else -np.inf

    def add(self, time: float, placement: Placement) -> None:
        if time < self.latest - 1.0:  # the clock was set back
            self._times.clear()
            self._placements.clear()
        if time > self.latest:
            self._times.append(time)
            self._placements.append(placement)

    def at(self, time: float, slack: float = 0.0) -> Placement | None:
        """Between two placements, or the nearest within `slack` seconds of the trail's ends."""
        if not self._times or not self._times[0] - slack <= time <= self.latest + slack:
            return None
        after = min(bisect_left(self._times, time), len(self._times) - 1)
        before = max(after - 1, 0)
        span = self._times[after] - self._times[before]
        share = min((time - self._times[before]) / span, 1.0) if span else 0.0
        first, second = self._placements[before], self._placements[after]
        left, _, right = np.linalg.svd((1 - share) * first.rotation + share * second.rotation)
        return Placement((1 - share) * first.position + share * second.position, left @ right)


@dataclass(frozen=True, eq=False)
class Pinhole:
    """As `CameraInfo` has it. The middle of the top left pixel is (0, 0)."""

    width: int
    height: int
    matrix: Floats
    distortion: tuple[float, ...] = ()  # k1, k2, p1, p2, k3, and for a rational model k4, k5, k6

    def __post_init__(self) -> None:
        finite = np.isfinite(self.matrix).all() and np.isfinite(self.distortion).all()
        if not (finite and min(self.width, self.height, self.matrix[0, 0], self.matrix[1, 1]) > 0):
            raise ValueError("the camera is not calibrated: it has no size or no focal length")

    def project(self, camera: Placement, points: Floats) -> tuple[Floats, Bools]:
        """Each point's (column, row), and whether that is in the image. `camera` has x forward."""
        right, down, depth = ((points - camera.position) @ camera.rotation @ BODY_FROM_OPTICAL).T
        ahead = depth > 1e-6
        x, y = (np.clip(part / np.where(ahead, depth, 1.0), -1e3, 1e3) for part in (right, down))
        k1, k2, p1, p2, k3, k4, k5, k6 = (*self.distortion, *[0.0] * 8)[:8]

        def stretch(r2: Floats) -> Floats:
            return (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))

        r2 = x * x + y * y
        bent_x = x * stretch(r2) + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        bent_y = y * stretch(r2) + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
        pixels = np.column_stack([bent_x, bent_y, np.ones(len(x))]) @ self.matrix[:2].T
        # Far outside the view a distortion polynomial folds back into the image.
        unfolded = (stretch(r2) > 0) & (1.01 * stretch(1.01**2 * r2) > stretch(r2))
        inside = (pixels >= -0.5) & (pixels < np.array([self.width, self.height]) - 0.5)
        return pixels, ahead & unfolded & inside.all(axis=1)
