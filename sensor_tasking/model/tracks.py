"""Detections that carry no identity, and the tracks that are made of them."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import LARGEST_COORDINATE, Polygon, Pose
from sensor_tasking.model.targets import Target, check_covariance

MOST_DETECTIONS = 1000  # in one scan


@dataclass(frozen=True)
class TrackingSettings:
    """A scenario's `tracking`, with what a patrol knows of its intruders."""

    false_tracks_per_hour: float = 1.0
    miss: float = 0.001
    speed: float = 1.5
    process_noise: float = 0.3
    memory: float = 60.0
    density: float = 1e-3  # of objects that have no track, for each square metre
    patience: float = 10.0  # s of standing still, after which an object is expected to stay
    region: Polygon | None = None  # in which those who move are intruders
    slowest: float = 0.0  # of those


@dataclass(frozen=True)
class FollowSettings:
    """A scenario's `follow`."""

    weight: float = 100.0
    patience: float = 60.0
    simulated_walk: float = 60.0


@dataclass(frozen=True, eq=False)
class Scan:
    """One frame of one sensor: where on the ground it found something, and what it had in view."""

    time: float
    sensor_id: str
    view: Pose
    positions: Floats  # [detection, 2]
    covariances: Floats | None = None  # None: from the sensor's noise
    # [ray, 3]: directions round the picture's edge, in order. None: the sensor's own view.
    border: Floats | None = None
    shows_absence: bool = True  # whether what it did not find is evidence

    def __post_init__(self) -> None:
        if len(self.positions) > MOST_DETECTIONS:
            raise ValueError(f"it has over {MOST_DETECTIONS} detections")
        if not (np.abs(self.positions) <= LARGEST_COORDINATE).all():
            raise ValueError("a position is not a finite place on the map")
        if self.covariances is not None:
            if len(self.covariances) != len(self.positions):
                raise ValueError("covariances must hold four values for each position, or none")
            for covariance in self.covariances:
                check_covariance(covariance, "a covariance")
        if not 0 <= self.view.fov <= math.tau:
            raise ValueError(f"the field of view {self.view.fov} is not an angle")
        if self.border is not None and not (
            3 <= len(self.border) <= 100
            and (abs(np.linalg.norm(self.border, axis=1) - 1) < 0.01).all()
        ):
            raise ValueError("the border must hold from 3 to 100 unit vectors, or none")


class TrackState(IntEnum):
    """What is known of a track's object. The numbers are those of the `Track` message."""

    SEEN = 0
    LOST = 1  # it has not been detected of late, and may be anywhere that its covariance allows
    GONE = 2  # views that should have shown it did not
    FORGOTTEN = 3  # it was lost for so long that nothing is known of it


@dataclass(frozen=True, eq=False)
class Track:
    """A confirmed track, at one time."""

    estimate: Target
    state: TrackState
    began: float
    last_seen: float
    seen_by: tuple[str, ...] = ()
    still_for: float = 0.0  # seconds for which it had been in one place when it was last seen
    is_intruder: bool = False  # whether a patrol counts it
    alarm: str = ""  # the site at which it raised one
    target_id: str = ""  # the target that it is taken for
    former_ids: tuple[str, ...] = ()  # of later tracks that turned out to be this one

    @property
    def id(self) -> str:
        return self.estimate.id

    @property
    def number(self) -> int:
        return int(self.id.rpartition("-")[2])

    @property
    def has_ended(self) -> bool:
        return self.state >= TrackState.GONE

    @property
    def last_place(self) -> Floats:
        """Where it was when it was last seen."""
        mean = self.estimate.mean
        return np.asarray(mean[:2] - mean[2:] * max(self.estimate.time - self.last_seen, 0.0))
