"""Random pointing problems like the paper's: a 36-degree view, and noise that grows with range."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensor_tasking.model.geometry import wrap
from sensor_tasking.model.targets import PositionNoise

FOV, RANGE, NOISE = math.radians(36), 80.0, PositionNoise(0.5, 0.03, math.radians(1), 1.0)


@dataclass(frozen=True)
class Case:
    places: np.ndarray  # of the sensors
    means: np.ndarray
    covariances: np.ndarray
    samples: np.ndarray  # [sample, target, 2]
    pans: np.ndarray

    def look(self, place: np.ndarray, pans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information [pan, ..., target, 2, 2], and who is in view [pan, ..., sample, target]."""

        def off_axis_fraction(offsets: np.ndarray) -> np.ndarray:
            bearings = np.arctan2(offsets[..., 1], offsets[..., 0])
            return np.abs(wrap(np.subtract.outer(pans, bearings))) / (FOV / 2)

        offsets, drawn = self.means - place[..., None, :], self.samples - place[..., None, None, :]
        covariances = NOISE.covariances(offsets, off_axis_fraction(offsets))
        return np.linalg.inv(covariances), (off_axis_fraction(drawn) <= 1) & (
            np.linalg.norm(drawn, axis=-1) <= RANGE
        )

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        information, visible = self.look(self.places, self.pans)
        return np.linalg.inv(self.covariances), information.swapaxes(0, 1), visible.swapaxes(0, 1)

    def large_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same problem, worked out a sensor at a time and only for the targets in its range."""
        shape, (samples, targets, _) = (len(self.places), len(self.pans)), self.samples.shape
        information = np.zeros((*shape, targets, 2, 2))
        visible = np.zeros((*shape, samples, targets), dtype=bool)
        for sensor, place in enumerate(self.places):
            near = np.linalg.norm(self.samples - place, axis=-1).min(axis=0) <= RANGE
            part = replace(self, means=self.means[near], samples=self.samples[:, near])
            information[sensor][:, near], visible[sensor][..., near] = part.look(place, self.pans)
        return np.linalg.inv(self.covariances), information, visible


def case(sensors: int, targets: int, directions: int, seed: int, samples: int = 50) -> Case:
    """The square grows with the fleet, from 100 m for six sensors."""
    random, side = np.random.default_rng([3, seed]), 100 * math.sqrt(max(sensors, 6) / 6)
    means, roots = random.uniform(0, side, (targets, 2)), random.normal(0, 2.5, (targets, 2, 2))
    covariances = roots @ roots.swapaxes(1, 2) + 4 * np.eye(2)
    errors = np.linalg.cholesky(covariances) @ random.standard_normal((samples, targets, 2, 1))
    pans = np.arange(directions) * math.tau / directions
    return Case(
        random.uniform(0, side, (sensors, 2)), means, covariances, means + errors[..., 0], pans
    )
