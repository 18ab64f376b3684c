"""Targets with Gaussian beliefs, and the noise with which sensors measure their positions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import LARGEST_COORDINATE

MOST_TARGETS = 10_000
_PLACES, _VELOCITIES, _RATES = np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1]), np.eye(4, k=2)


def check_covariance(matrix: Floats, what: str) -> None:
    """Raise ValueError unless a 2 x 2 matrix is finite, symmetric and positive definite."""
    (xx, xy), (yx, yy) = matrix.tolist()
    if not all(abs(entry) < 1e100 for entry in (xx, xy, yx, yy)):
        raise ValueError(f"{what} is not finite")
    if abs(xy - yx) > 1e-6 * abs(xx + yy):
        raise ValueError(f"{what} is not symmetric")
    if not (xx > 1e-100 and yy > 1e-100 and xy * xy < (1 - 1e-12) * xx * yy):
        raise ValueError(f"{what} is singular, or not positive definite")


def matrix_roots(covariances: Floats) -> Floats:
    """The symmetric square roots, which exist for a velocity that is known exactly too."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def motion(seconds: float | Floats) -> tuple[Floats, Floats]:
    """The constant-velocity model's transition, and its noise for a unit of `process_noise`.

    Many spans at once have the shape [n, 1, 1]. One that is negative goes back in time.
    """
    length = np.abs(seconds)
    noise = (
        length**3 / 3 * _PLACES + seconds * length / 2 * (_RATES + _RATES.T) + length * _VELOCITIES
    )
    return _PLACES + _VELOCITIES + seconds * _RATES, noise


@dataclass(frozen=True, eq=False)
class Target:
    """A Gaussian estimate of one target's position and velocity."""

    id: str
    mean: Floats  # x, y, and their rates
    covariance: Floats  # 4 x 4; zero in the rates for a target that stands still
    time: float = 0.0
    height: float = 0.0
    process_noise: float = 0.0  # the spectral density of its acceleration, in m^2/s^3
    weight: float = 1.0
    group: str = ""
    correlation: float = 0.0  # the share of its variance that is common to its group

    def checked(self) -> "Target":
        name = f"target {self.id!r}"
        if not self.id.strip():
            raise ValueError("a target needs an id")
        if not (np.abs([*self.mean, self.height]) <= LARGEST_COORDINATE).all():
            raise ValueError(f"the position or the velocity of {name} is not finite")
        check_covariance(self.covariance[:2, :2], f"the covariance of {name}")
        scale = np.abs(self.covariance).max()
        if not (scale < 1e30 and np.abs(self.covariance - self.covariance.T).max() <= 1e-6 * scale):
            raise ValueError(f"the covariance of {name} is not finite and symmetric")
        if np.linalg.eigvalsh(self.covariance)[0] < -1e-9 * scale:
            raise ValueError(f"the covariance of {name} is not positive semidefinite")
        if not (
            0 < self.weight < 1e12 and 0 <= self.process_noise < 1e12 and 0 <= self.correlation <= 1
        ):
            raise ValueError(
                f"{name} needs a weight above 0, noise from 0, and a correlation from 0 to 1"
            )
        return self

    @property
    def moves(self) -> bool:
        return bool(self.process_noise or self.mean[2:].any() or self.covariance[2:].any())

    def ellipse(self) -> Floats:
        """A closed outline that holds the target with probability 0.95."""
        turns = np.linspace(0, math.tau, 49)
        circle = math.sqrt(-2 * math.log(0.05)) * np.column_stack([np.cos(turns), np.sin(turns)])
        return self.mean[:2] + circle @ matrix_roots(self.covariance[:2, :2])

    def at(self, time: float) -> "Target":
        """The belief carried forward to a later time."""
        if time <= self.time:
            return self
        if not self.moves:
            return replace(self, time=time)
        transition, noise = motion(time - self.time)
        covariance = transition @ self.covariance @ transition.T + self.process_noise * noise
        return replace(self, mean=transition @ self.mean, covariance=covariance, time=time)


def edited(
    targets: Mapping[str, Target], changed: Iterable[Target], removed: Sequence[str]
) -> dict[str, Target]:
    merged = {**targets, **{target.id: target for target in changed}}
    for target_id in removed:
        merged.pop(target_id, None)
    if len(merged) > MOST_TARGETS:
        raise ValueError(f"there would be more than {MOST_TARGETS:,} targets")
    return merged


@dataclass(frozen=True)
class PositionNoise:
    """Standard deviations along the line of sight and across it."""

    range: float = 0.5
    range_share: float = 0.02
    bearing: float = math.radians(0.3)
    off_axis: float = 1.0  # how much of both is added at the edge of the view

    def covariances(self, offsets: Floats, off_axis_fraction: Floats) -> Floats:
        """For targets at `offsets[..., 3]`. The fraction is 0 on the view's axis, and 1 at its edge."""
        distances = np.linalg.norm(offsets, axis=-1)
        bearings = np.arctan2(offsets[..., 1], offsets[..., 0])
        along = np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)
        radial = np.square(self.range + self.range_share * distances)[..., None, None]
        across = np.square(self.bearing * np.maximum(distances, 1.0))[..., None, None]
        shape = across * np.eye(2) + (radial - across) * along[..., :, None] * along[..., None, :]
        return (
            np.square(1 + self.off_axis * np.square(np.minimum(off_axis_fraction, 1.0)))[
                ..., None, None
            ]
            * shape
        )
