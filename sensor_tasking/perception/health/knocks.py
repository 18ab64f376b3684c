"""Compares a camera's pictures with those that it took when it was aligned."""

import math
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.picture_files import PictureTooLargeError, open_picture
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.health.registration import Pair
from sensor_tasking.perception.health.thumbnail import Thumbnail

_KNOCK = 0.04  # of the field of view
_SLACK = math.radians(0.3)  # within which a head returns to an aim
_NEAR, _SAME_ZOOM = 0.45, 0.3  # of the field of view, and as a log-ratio
_AGAIN = 20.0  # s, after which a view that has stayed the same is compared again
_LOST = 10.0  # s without a match, after which that is worth telling of
_VIEWS_KEPT = 64


class _Kept(NamedTuple):
    picture: Thumbnail
    rotation: Floats
    fov: float


class _Finding(NamedTuple):
    picture: Thumbnail
    time: float
    angle: float | None  # by which it is off, or None if the two did not match


class KnockCheck:
    """Says whether a camera still sees, at each aim, what it saw there when it was aligned."""

    def __init__(self, sensor: Sensor) -> None:
        self._references, self._unread = list[_Kept](), ""
        for reference in sensor.references:
            try:
                with open_picture(reference.picture) as saved:
                    picture = Thumbnail(np.asarray(saved.convert("RGB")))
                self._references.append(
                    _Kept(picture, sensor.rotation_at(reference.angles), reference.fov)
                )
            except PictureTooLargeError as error:
                self._unread = f"its reference picture {reference.picture} is too large: {error}"
            except (OSError, ValueError, SyntaxError):
                self._unread = f"its reference picture {reference.picture} cannot be read"
        self._findings: dict[bytes, _Finding] = {}
        self._unmatched_since = math.inf
        self.is_knocked = self._is_lost = False

    @property
    def has_matched(self) -> bool:
        """Whether the last picture that had a reference showed the same scene."""
        return self._unmatched_since == math.inf

    @property
    def doubt(self) -> str:
        """Why a knock would not be noticed."""
        lost = "its picture does not match the reference: it may have been knocked, or the light differs"
        return self._unread or lost * self._is_lost

    def note(self, time: float, picture: Thumbnail, camera: Pose6D, lens: Pinhole) -> None:
        """A knock moves every view, so it holds until one of them is seen to be in its place."""
        fov, axis = lens.fov, camera.rotation[:, 0]
        near = [
            (offset, kept)
            for kept in self._references
            if abs(math.log((kept.fov or fov) / fov)) < _SAME_ZOOM
            and (offset := float(np.linalg.norm(kept.rotation[:, 0] - axis))) < _NEAR * fov
        ]
        if not near:
            return
        view = np.round([*axis / fov * 50, 50 * math.log(fov)]).astype(int).tobytes()
        finding = self._findings.pop(view, None)
        if not (
            finding
            and abs(time - finding.time) < _AGAIN
            and picture.shows_the_view_of(finding.picture)
        ):
            kept = min(near, key=lambda each: each[0])[1]
            finding = _Finding(picture, time, _angle_off(kept, picture, camera, lens))
        self._findings[view] = finding
        if len(self._findings) > _VIEWS_KEPT:
            del self._findings[next(iter(self._findings))]
        if finding.angle is None:
            self._unmatched_since = min(self._unmatched_since, time)
        else:
            self._unmatched_since = math.inf
            self.is_knocked = finding.angle > max(_KNOCK * fov, _SLACK)
        self._is_lost = time - self._unmatched_since > _LOST


def _angle_off(kept: _Kept, picture: Thumbnail, camera: Pose6D, lens: Pinhole) -> float | None:
    """How far the points of the picture are from where the camera's pose would have them."""
    expected = kept.rotation.T @ camera.rotation
    found = Pair(kept.picture, picture, lens.zoomed(kept.fov) if kept.fov else lens).match(
        lens, expected
    )
    return found and float(np.linalg.norm(found.first - found.second @ expected.T, axis=1).mean())
