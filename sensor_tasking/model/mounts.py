"""How a head's own angles relate to ours: counter-clockwise pan and downward tilt, on a level base."""

from dataclasses import dataclass

import numpy as np
from transforms3d.euler import euler2mat

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import axes, directions, wrap


@dataclass(frozen=True)
class Mount:
    """How a head is mounted: the signs and offsets of its joints, and the lean of its base."""

    signs: tuple[int, int] = (1, 1)  # of pan and tilt, as if it stood upright
    offsets: tuple[float, float] = (0.0, 0.0)  # what it reads when it points at our zero
    scales: tuple[float, float] = (
        1.0,
        1.0,
    )  # how far it really turns for each radian that it reads
    upside_down: bool = False
    lean: tuple[float, float] = (0.0, 0.0)  # the roll and pitch of its base

    def leaning(self, pan: float, tilt: float, inverse: bool = False) -> tuple[float, float]:
        """A level direction as seen from the leaning base, or back."""
        if not any(self.lean):
            return pan, tilt
        rotation = euler2mat(*self.lean, 0.0)
        turned, dipped = directions(axes(pan, tilt) @ (rotation.T if inverse else rotation))
        return pan + float(wrap(turned - pan)), float(dipped)

    @property
    def _factors(self) -> np.ndarray:
        return np.divide(self.signs, self.scales) * (-1 if self.upside_down else 1)

    def to_device(self, pan: float, tilt: float) -> tuple[float, float]:
        own_pan, own_tilt = (self._factors * (pan, tilt) + self.offsets).tolist()
        return own_pan, own_tilt

    def from_device(self, pan: float, tilt: float) -> tuple[float, float]:
        our_pan, our_tilt = (np.subtract((pan, tilt), self.offsets) / self._factors).tolist()
        return our_pan, our_tilt

    def own_angles(self, pan: float, tilt: float) -> tuple[float, float]:
        """What the head reads when it points in that level direction, counted from its yaw."""
        return self.to_device(*self.leaning(pan, tilt))

    def rotation(self, yaw: float, own_angles: tuple[float, float], roll: float) -> Floats:
        """Its camera's. On a base that leans, the picture rolls as the head pans."""
        pan, tilt = self.from_device(*own_angles)
        return np.asarray(euler2mat(*self.lean, yaw) @ euler2mat(roll, tilt, pan))
