"""What passes between the parts of a mission, whether over ROS or by a call."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import compress
from typing import Any

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.geometry import Point, Pose, check_point
from sensor_tasking.model.targets import check_covariance

DISARMED = "it is disarmed"  # how the reason of such a site begins
STAMP_LEAD = 1.0  # s by which a stamp may lead its arrival, and still be believed


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of one sensor: the detector's output for each site that it looked at."""

    time: float
    sensor_id: str
    site_ids: Sequence[str]
    values: Floats
    ranges: Floats | None = None
    fov: float = 0.0  # of a head that zooms. 0 stands for its widest.

    def __post_init__(self) -> None:
        if not 0 <= self.fov <= math.tau:
            raise ValueError(f"the field of view {self.fov} is not an angle")
        if len(self.values) != len(self.site_ids):
            raise ValueError(f"{len(self.values)} values came for {len(self.site_ids)} sites")
        if self.ranges is not None and not (
            len(self.ranges) == len(self.site_ids)
            and ((self.ranges >= 0) & (self.ranges < 1e9)).all()
        ):
            raise ValueError("ranges must hold one finite distance for each site, or none")

    def only(self, kept: Sequence[bool]) -> "Frame":
        site_ids = list(compress(self.site_ids, kept))
        ranges = None if self.ranges is None else self.ranges.compress(kept)
        return Frame(
            self.time, self.sensor_id, site_ids, self.values.compress(kept), ranges, self.fov
        )


@dataclass(frozen=True, eq=False)
class PositionFrame:
    """One frame of one sensor: the positions at which it found targets or intruders."""

    time: float
    sensor_id: str
    target_ids: Sequence[str]
    positions: Floats  # [target, 2]
    covariances: Floats | None = None

    def __post_init__(self) -> None:
        if not len(self.positions) == len(self.target_ids) == len(set(self.target_ids)):
            raise ValueError("each target needs one position, and may be named once")
        for row, target_id in enumerate(self.target_ids):
            x, y = self.positions[row].tolist()
            check_point((x, y, 0.0), f"the position of target {target_id!r}")
            if self.covariances is not None:
                check_covariance(self.covariances[row], f"the covariance of target {target_id!r}")


@dataclass(frozen=True)
class Decision:
    """The end of one site's test: the hypothesis that was accepted, and on what evidence."""

    time: float
    site_id: str
    hypothesis: int
    posterior: tuple[float, ...]
    samples: int
    meets_error_rate: bool = True
    last_sensor: str = field(default="", compare=False)  # whose frame decided it, if one did
    # The most that the chance of this decision can be, where it is wrong. None for a guess.
    error_rate: float | None = field(default=None, compare=False)
    reason: str = field(default="", compare=False)  # why that is above the stated rate, if it is
    # For an alarm in an area: the middles of its occupied cells, the latest first.
    places: tuple[Point, ...] = field(default=(), compare=False)


def name_of_place(point: Point) -> str:
    """What stands for a site's id, in a cue of a place where there is none."""
    return "[{:.2f}, {:.2f}, {:.2f}]".format(*point)


def place_named(name: str) -> Point | None:
    found = re.fullmatch(r"\[{0}, {0}, {0}\]".format(r"(-?\d{1,9}\.\d\d)"), name)
    return (float(found[1]), float(found[2]), float(found[3])) if found else None


@dataclass(frozen=True)
class ChannelTurn:
    """The sensor whose turn it is on a shared channel. An empty id means that it is nobody's."""

    time: float
    sensor_id: str
    turn: int


@dataclass(frozen=True, eq=False)
class Beliefs:
    """The state of every site's test at one time."""

    time: float
    site_ids: tuple[str, ...]
    evidence: Floats
    posteriors: Floats
    samples: Ints
    verdicts: Ints
    opened: Floats
    ratios: Floats  # under a budget, the squared signal-to-noise ratio gathered
    frames: Mapping[str, int]  # heard so far from each sensor
    silent: tuple[str, ...] = ()  # on a shared channel: selected, and did not answer


@dataclass(frozen=True, eq=False)
class ViewEvidence:
    """Where mistakes may last: what each independent view has shown of each site."""

    site_ids: tuple[str, ...]
    raw: Floats  # [site, view, k, j]: the evidence as if the view were sound
    stalled: Bools  # its test can get no farther, and may not say "clear"
    withheld: Bools  # a test has stalled since its last decision


@dataclass(frozen=True)
class Look:
    """One step of a sensor's schedule: go by `way` to the view at `pose`, and dwell there for `duration`."""

    site_ids: tuple[str, ...]
    pose: Pose
    duration: float
    way: tuple[Point, ...] = ()
    speeds: tuple[
        float, ...
    ] = ()  # to each corner and to the pose. With these it does not slow at corners.

    def __post_init__(self) -> None:
        for point in (self.pose.position, *self.way):
            check_point(point, "a place in the schedule")
        if not (abs(self.pose.pan) < 1e3 and abs(self.pose.tilt) <= math.pi / 2 + 1e-6):
            raise ValueError(f"pan {self.pose.pan} and tilt {self.pose.tilt} are not a direction")
        if self.speeds and not (
            len(self.speeds) == len(self.way) + 1 and all(0 < v < math.inf for v in self.speeds)
        ):
            raise ValueError("speeds must hold one speed above zero for each leg, or none")
        if not 0 <= self.duration < math.inf:
            raise ValueError(f"the duration {self.duration} is not a time")


class Phase(IntEnum):
    """What a sensor is doing. The numbers are those of the `SensorStatus` message."""

    IDLE = 0
    MOVING = 1
    SETTLING = 2
    DWELLING = 3
    STUCK = 4
    OPERATOR = 5


@dataclass(frozen=True)
class Activity:
    """What a sensor is doing, and for which sites."""

    phase: Phase = Phase.IDLE
    site_ids: tuple[str, ...] = ()
    reason: str = ""  # why it is stuck or not ours to command, or why its aim is in doubt


@dataclass(frozen=True)
class CoverageGaps:
    """The sites that the planner cannot serve and the sensors that it has lost, each with the reason."""

    unseen_sites: Mapping[str, str] = field(default_factory=dict)
    waiting_sites: Mapping[str, str] = field(default_factory=dict)
    lost_sensors: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Plan:
    """The planner's result: a schedule of looks for each sensor, and what it cannot cover."""

    time: float
    schedules: Mapping[str, tuple[Look, ...]]
    gaps: CoverageGaps
    warning: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)  # as in the policy's output
    open_sites: int = 0
    # For each look of some heads: the sites whose decisions end it, and when their tests began.
    ends: Mapping[str, tuple[Mapping[str, float], ...]] = field(default_factory=dict)
