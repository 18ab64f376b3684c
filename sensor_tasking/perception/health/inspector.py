"""Puts the checks of one camera's pictures together, and keeps what they last found."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.events import Frame
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.health.content import content_fault
from sensor_tasking.perception.health.delay import DelayMeter, Shot
from sensor_tasking.perception.health.frozen import FreezeCheck
from sensor_tasking.perception.health.head_moves import Aim
from sensor_tasking.perception.health.knocks import KnockCheck
from sensor_tasking.perception.health.patches import PatchCheck
from sensor_tasking.perception.health.thumbnail import Thumbnail
from sensor_tasking.perception.video.pictures import Pixels

_LASTING = 1.0  # s, after which a fault is worth telling of


class Inspection(NamedTuple):
    """What the checks found in one picture."""

    time: float  # as it was stamped
    picture: Thumbnail
    fault: PictureFault | None = None
    shot: Shot | None = None

    @property
    def is_unconfirmed(self) -> bool:
        """Whether no other picture has shown its view yet, so that it may have been taken on the move."""
        return bool(self.shot and self.shot.first == self.shot.last)


class PictureInspector:
    """Checks the pictures of one camera, which must be given in their order. Threads may share it."""

    def __init__(self, sensor: Sensor, is_live: bool = True) -> None:
        self._sensor, self._skipped = sensor, sensor.skipped_checks
        self._freeze, self._patches = (
            FreezeCheck(not is_live),
            PatchCheck(sensor.occupant, self._skipped),
        )
        self.longest_gap = max(1.5, 3 / sensor.rate_hz)  # s between pictures that follow each other
        self._meter: DelayMeter | None = None
        if is_live and sensor.measures_its_delay:
            self._meter = DelayMeter(sensor.delay, self.longest_gap, sensor.settle)
        checks_knocks = sensor.references and PictureFault.KNOCKED not in self._skipped
        self._knocks = KnockCheck(sensor) if checks_knocks else None
        self._lock = threading.Lock()
        self._bad_since, self._trouble, self._patch_trouble = math.inf, "", ""

    @property
    def delay(self) -> float | None:
        """As it was measured."""
        with self._lock:
            return self._meter.delay if self._meter else None

    @property
    def needs_rest(self) -> bool:
        """Whether its head must hold still for a while, so that the delay can be measured again."""
        return bool(self._meter and self._meter.needs_rest)

    @property
    def lag(self) -> float:
        """The measured delay, or until there is one the stated delay."""
        with self._lock:
            return self._meter.lag if self._meter else self._sensor.delay

    @property
    def trouble(self) -> str:
        """Why pictures, or some sites in them, give no evidence or are in doubt."""
        troubles = (
            self._trouble,
            PictureFault.UNMOVED.value * self.needs_rest,
            PictureFault.KNOCKED.value * self.is_knocked,
            self._patch_trouble,
            self._knocks.doubt if self._knocks else "",
        )
        return next(filter(None, troubles), "")

    @property
    def is_knocked(self) -> bool:
        return bool(self._knocks and self._knocks.is_knocked)

    def note_pose(self, time: float, camera: Pose6D, fov: float) -> None:
        if self._meter:
            with self._lock:
                self._meter.note_aim(time, Aim(camera.rotation[:, 0], fov or self._sensor.fov))

    def inspect(self, time: float, pixels: Pixels) -> Inspection:
        picture, shot = Thumbnail(pixels), None
        is_new = PictureFault.FROZEN in self._skipped or self._freeze.is_new(time, pixels)
        fault = content_fault(picture)
        if fault is None or fault in self._skipped:
            fault = None if is_new else PictureFault.FROZEN
        with self._lock:
            if self._meter and fault is None:
                shot = self._meter.note_picture(time, picture)
                is_unmoved = self._meter.has_missed_a_move(time, shot)
                fault = PictureFault.UNMOVED if is_unmoved else None
            elif self._meter and fault is not PictureFault.FROZEN:
                self._meter.note_bad_picture()
            self._note(time, fault)
        return Inspection(time, picture, fault, shot)

    def _note(self, time: float, fault: PictureFault | None) -> None:
        is_smeared = fault in (PictureFault.BLURRED, PictureFault.COVERED)
        if self._meter and (is_smeared or fault is None) and self._meter.is_moving(time):
            return
        if fault is None:
            self._bad_since, self._trouble = math.inf, ""
        else:
            self._bad_since = min(self._bad_since, time)
            self._trouble = fault.value if time - self._bad_since >= _LASTING else self._trouble

    def awaits_reports(self, inspection: Inspection) -> bool:
        """Whether its head has yet to report the time at which that picture was taken."""
        with self._lock:
            return bool(self._meter and self._meter.awaits_reports(inspection.time))

    def taken_at(self, inspection: Inspection) -> float | None:
        """When a good picture was really taken. None if it is not good, or its aim is not sure."""
        if inspection.fault:
            return None
        if not (self._meter and inspection.shot):
            return inspection.time - self._sensor.delay
        with self._lock:
            return self._meter.taken_at(inspection.time, inspection.shot)

    def vetted(self, reading: Reading, inspection: Inspection, sites: SiteTable) -> Reading:
        """`without_hidden` for a frame and its scan. A scan with a bad part on the ground ends no track."""
        if reading.exposure is None:
            return reading
        camera, lens, *_ = reading.exposure
        frame = self.without_hidden(reading.frame, inspection, sites, camera, lens)
        scan = None if self.is_knocked else reading.scan
        if scan and self._patches.hides_ground:
            scan = replace(scan, shows_absence=False)
        return reading._replace(frame=frame, scan=scan)

    def without_hidden(
        self, frame: Frame, inspection: Inspection, sites: SiteTable, camera: Pose6D, lens: Pinhole
    ) -> Frame:
        """Leaves out the misses in a bad part of the picture. What was found there still counts.

        Nothing does from a camera that has been knocked, as it would count for the wrong site.
        """
        if self._knocks:
            self._knocks.note(inspection.time, inspection.picture, camera, lens)
        if self.is_knocked:
            return frame.only([False] * len(frame.site_ids))
        places = sites.positions[[sites.index[site_id] for site_id in frame.site_ids]]
        hidden, cause = self._patches.hidden(inspection.picture, camera, lens, places)
        hidden &= frame.values == 0
        self._patch_trouble = cause if hidden.any() else ""
        return frame.only((~hidden).tolist())
