"""The tracks as arrays, and their Kalman filters."""

import math
from dataclasses import dataclass, fields

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.targets import motion
from sensor_tasking.model.tracks import TrackingSettings

_STAYS_WITHIN = 2.0  # s of motion, for one who is expected to stay
_LEAST_MOVE = 1.0  # m
_SWAY = 0.3**2 * np.eye(2)  # m², of a filter's estimate of one who stands


def _rings() -> tuple[Floats, Floats]:
    """Points that stand for a standard normal in the plane, far into its tail, and their masses."""
    beyond = np.array([1, 0.7, 0.35, 0.1, 0.02, 2e-3, 0])
    radii, masses = np.sqrt(-2 * np.log((beyond[:-1] + beyond[1:]) / 2)), -np.diff(beyond)
    turns = (np.arange(6) + 0.38 * np.arange(len(radii))[:, None]) * math.tau / 6
    points = radii[:, None, None] * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    return points.reshape(-1, 2), np.repeat(masses / 6, 6)


DRAWS, MASSES = _rings()


@dataclass(eq=False)
class TrackTable:
    """One row for each track, confirmed or not. A row's filter holds at its latest detection."""

    numbers: Ints  # 0 until it is confirmed
    means: Floats
    covariances: Floats
    began: Floats
    seen: Floats
    scores: Floats  # the log-ratio of "an object" to "false detections"
    # [track, draw]: the chance that each of DRAWS would have been missed in every scan since then.
    unseen: Floats
    rests: Floats  # [track, 2]: the place that it has kept to
    rested: Floats  # since when
    is_new: Bools  # it may yet turn out to be an earlier track
    has_entered: Bools  # the patrol's region
    hit: Floats  # [track, sensor]: when each last detected it
    missed: Floats  # the same, for a miss in plain view
    runs: Floats  # [track, sensor, 2]: where each one's run of detections in one place began

    @classmethod
    def begun(
        cls, time: float, places: Floats, noises: Floats, sensors: int, settings: TrackingSettings
    ) -> "TrackTable":
        count = len(places)
        covariances = np.tile(np.eye(4) * velocity_variance(settings), (count, 1, 1))
        covariances[:, :2, :2] = noises
        return cls(
            numbers=np.zeros(count, dtype=int),
            means=np.hstack([places, np.zeros((count, 2))]),
            covariances=covariances,
            began=np.full(count, time),
            seen=np.full(count, time),
            scores=np.zeros(count),
            unseen=np.ones((count, len(DRAWS))),
            rests=places.copy(),
            rested=np.full(count, time),
            is_new=np.ones(count, dtype=bool),
            has_entered=np.zeros(count, dtype=bool),
            hit=np.full((count, sensors), -np.inf),
            missed=np.full((count, sensors), -np.inf),
            runs=np.repeat(places[:, None], sensors, axis=1),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, kept: np.ndarray) -> "TrackTable":
        return TrackTable(*(getattr(self, column.name)[kept] for column in fields(self)))

    def joined(self, other: "TrackTable") -> "TrackTable":
        names = (column.name for column in fields(self))
        return TrackTable(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def shift(self, seconds: float) -> None:
        for times in (self.began, self.seen, self.rested, self.hit, self.missed):
            times += seconds

    @property
    def presences(self) -> Floats:
        """The chance of all the misses since its last detection, if its object is there."""
        return self.unseen @ MASSES

    def at(
        self, time: float | Floats, rows: Ints | slice, settings: TrackingSettings
    ) -> tuple[Floats, Floats]:
        """The means and covariances at that time, which for a late scan is before the last detection."""
        spans = time - self.seen[rows]
        stays = self.seen[rows] - self.rested[rows] >= settings.patience
        spans = np.where(stays, np.minimum(spans, _STAYS_WITHIN), spans)[:, None, None]
        transitions, noises = motion(spans)
        covariances = transitions @ self.covariances[rows] @ transitions.swapaxes(1, 2)
        means = (transitions @ self.means[rows, :, None])[..., 0]
        return means, covariances + settings.process_noise * noises

    def update(
        self, time: float, rows: Ints, places: Floats, noises: Floats, settings: TrackingSettings
    ) -> None:
        """A late detection is of where the object was then, and is trusted less for what it did since."""
        latest = np.maximum(self.seen[rows], time)
        means, covariances = self.at(latest, rows, settings)
        lags = (latest - time)[:, None, None]
        observed = np.eye(2, 4) - lags * np.eye(2, 4, k=2)
        noises = noises + settings.process_noise * lags**3 / 3 * np.eye(2)
        shared = covariances @ observed.swapaxes(1, 2)
        gains = shared @ np.linalg.inv(observed @ shared + noises)
        means += (gains @ (places[..., None] - observed @ means[..., None]))[..., 0]
        # Joseph's form, as the usual one can leave a negative variance.
        kept = np.eye(4) - gains @ observed
        covariances = kept @ covariances @ kept.swapaxes(1, 2) + gains @ noises @ gains.swapaxes(
            1, 2
        )
        self.means[rows], self.covariances[rows] = (
            means,
            (covariances + covariances.swapaxes(1, 2)) / 2,
        )
        self.seen[rows], self.unseen[rows] = latest, 1.0
        moves = means[:, :2] - self.rests[rows]
        moved = rows[
            (np.hypot(*moves.T) > _LEAST_MOVE) & (squared_distances(moves, noises + _SWAY) > 9)
        ]
        self.rests[moved], self.rested[moved] = self.means[moved, :2], self.seen[moved]


def velocity_variance(settings: TrackingSettings) -> float:
    """On each axis, of an object that has just been found."""
    return 0.7 * settings.speed**2


def squared_distances(offsets: Floats, covariances: Floats) -> Floats:
    """Mahalanobis's. The two arrays broadcast."""
    return np.asarray(np.einsum("...i,...ij,...j", offsets, np.linalg.inv(covariances), offsets))


def log_densities(offsets: Floats, covariances: Floats, gate: float) -> Floats:
    """Of a normal distribution, and minus infinity beyond that squared distance."""
    distances = squared_distances(offsets, covariances)
    logs = -(distances + np.linalg.slogdet(math.tau * covariances)[1]) / 2
    return np.where(distances <= gate, logs, -np.inf)
