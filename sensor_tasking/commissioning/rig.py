"""What the steps need of one camera and its head, and the record of one move."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.health.content import content_fault
from sensor_tasking.perception.health.delay import LONGEST_DELAY
from sensor_tasking.perception.health.thumbnail import Thumbnail
from sensor_tasking.perception.video.pictures import Pixels

_QUIET = 0.5  # s without a change, after which reports or pictures are at rest
_AT_REST = np.radians(0.05)
_LONGEST_MOVE = 60.0  # s


class StepError(Exception):
    """A step cannot be finished. The text says why, and what to do."""


class CameraRig(Protocol):
    """One camera, whose reports and pictures of the last while are kept with their stamps."""

    sensor: Sensor
    reports: list[tuple[float, Pose]]
    pictures: list[tuple[float, Thumbnail]]

    @property
    def pixels(self) -> Pixels:
        """Of its newest picture."""

    @property
    def lens(self) -> Pinhole:
        """At its widest, for pictures of the size that come."""

    def now(self) -> float:
        """On the clock of the stamps."""

    def point(self, aim: Pose) -> None:
        """Sends the head there, and keeps at it."""

    def wait(self, until: Callable[[], bool], seconds: float) -> bool:
        """Says whether it came to pass in time."""


@dataclass(frozen=True)
class Move:
    """The reports and the pictures from just before a command until all is at rest again."""

    reports: list[tuple[float, Pose]]
    pictures: list[tuple[float, Thumbnail]]

    @property
    def turn(self) -> tuple[float, float]:
        """As it was reported."""
        first, last = self.reports[0][1], self.reports[-1][1]
        return float(wrap(last.pan - first.pan)), last.tilt - first.tilt

    @property
    def has_shown(self) -> bool:
        return not self.pictures[-1][1].shows_the_view_of(self.pictures[0][1])

    @property
    def duration(self) -> float:
        """How long its picture was between the two views, to within the time between pictures."""
        times, pictures = zip(*self.pictures, strict=True)
        left = next(
            (i for i, each in enumerate(pictures) if not each.shows_the_view_of(pictures[0])), 0
        )
        came = next(
            (i for i in range(left, len(times)) if pictures[i].shows_the_view_of(pictures[-1])),
            left,
        )
        for picture in pictures:
            picture.forget_edges()
        return float(times[came] - times[left] + np.median(np.diff(times)) / 2)


def difference(first: Pose, second: Pose) -> float:
    return max(
        abs(wrap(first.pan - second.pan)),
        abs(first.tilt - second.tilt),
        abs(first.fov - second.fov),
    )


def move(rig: CameraRig, aim: Pose) -> Move:
    """Waits for the picture too, for as long as the longest delay if it does not change."""
    del rig.reports[:-1], rig.pictures[:-1]
    began, start, before = rig.now(), rig.reports[0][1], rig.pictures[0][1]
    rest, still = (began, start), (began, before)
    checked = 0

    def is_over() -> bool:
        nonlocal rest, still, checked
        (reported, pose), now = rig.reports[-1], rig.now()
        rest = (reported, pose) if difference(pose, rest[1]) > _AT_REST else rest
        for time, picture in rig.pictures[checked:]:
            still = still if picture.shows_the_view_of(still[1]) else (time, picture)
            picture.forget_edges()
        checked = len(rig.pictures)
        has_arrived = difference(pose, aim) <= max(2 * rig.sensor.tolerance, 0.05 * (aim.fov or 0))
        if reported - rest[0] < (_QUIET if has_arrived else 3.0):
            return False
        is_new = (
            still[1] is not before and rig.pictures[-1][0] - still[0] >= _QUIET + rig.sensor.settle
        )
        return is_new or now - rest[0] > LONGEST_DELAY + _QUIET

    rig.point(aim)
    if not rig.wait(is_over, _LONGEST_MOVE):
        raise StepError(
            "its head does not come to rest, or has stopped reporting: check it with `doctor`"
        )
    if rig.now() - rig.pictures[-1][0] > LONGEST_DELAY:
        raise StepError("its video has stopped: check it with `doctor`")
    return Move(list(rig.reports), list(rig.pictures))


def require_good_picture(rig: CameraRig) -> None:
    if (fault := content_fault(rig.pictures[-1][1])) and fault not in rig.sensor.skipped_checks:
        raise StepError(f"{fault.value}: point it at a lit scene with some detail")
