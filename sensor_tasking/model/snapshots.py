"""Pictures that are kept for people to look at, and the boxes in them that a person has dismissed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D

PATCH_SHAPE = (24, 12, 3)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A picture that a camera node has read."""

    time: float
    sensor_id: str
    jpeg: bytes
    camera: Pose6D
    lens: Pinhole
    boxes: Floats  # [box, 4]: left, top, right and bottom, in the lens's pixels
    site_ids: tuple[str, ...]  # for which it gave a value

    def rays(self, pixels: Floats) -> Floats:
        """The unit vector through each pixel, in the map's frame."""
        return np.asarray(self.lens.rays(pixels) @ (self.camera.rotation @ BODY_FROM_OPTICAL).T)

    def ground_at(self, across: float, down: float) -> tuple[float, float]:
        """The place at z = 0 that is shown at those shares of its width and its height."""
        (ray,) = self.rays(np.array([[across * self.lens.width, down * self.lens.height]]) - 0.5)
        eye = self.camera.position
        if ray[2] > -1e-3 or eye[2] <= 0:
            raise ValueError("That point is not on the ground. Choose one below the horizon.")
        x, y, _ = (eye - ray * eye[2] / ray[2]).tolist()
        return x, y


@dataclass(frozen=True, eq=False)
class DismissedBox:
    """Where a false box was, in directions that hold at any aim and zoom, and what it looked like."""

    sensor_id: str
    eye: Floats
    rays: Floats  # [4, 3], to its corners
    patch: NDArray[np.uint8]  # of PATCH_SHAPE


@dataclass(frozen=True, eq=False)
class Dismissal:
    """An alarm that an operator has called false. It has no box if the alarm had no picture."""

    id: str
    site_id: str
    time: float
    box: DismissedBox | None
