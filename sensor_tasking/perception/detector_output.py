"""Makes frames of what a user's detector found, and refuses them where that cannot be right.

A detector that is misread finds nobody at any site. So once a message has shown a misreading, its
empty messages are refused too, until one with detections reads well.
"""

import difflib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.camera_settings import CropWindow
from sensor_tasking.model.class_names import COCO_80, check_classes
from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.model.events import Frame
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.perception import box_scales
from sensor_tasking.perception.camera_reader import Exposure, Reading
from sensor_tasking.perception.site_reader import Detection, SiteReader

TO_OPTICAL = Pose6D(np.zeros(3), BODY_FROM_OPTICAL)

_GIVE_THE_SIZE = (
    "set 'input_size' and 'fit' under 'detections' to the image that the detector works on"
)
_MISSPELT = 0.85  # the likeness of two names


class DetectorOutput:
    """Turns what a user's detector found into frames.

    `notice` takes a warning about frames that still count.
    """

    def __init__(
        self,
        sensor: Sensor,
        settings: DetectionSettings,
        labels: Sequence[str],
        notice: Callable[[str], None],
    ) -> None:
        self._settings, self._notice, self._zooms = settings, notice, bool(sensor.zoom)
        self._reader = SiteReader(sensor, settings, labels)
        by_label = [label.casefold() for label in labels[1:]] * (len(labels) > 2)
        self._wanted = list(settings.classes) or by_label
        self._names = {str(n): name for n, name in enumerate(settings.class_names or ())}
        self._lacking = self._refusal = ""
        self._farthest_edge = 0.0

    def note_names(self, names: Mapping[int, str]) -> None:
        """The detector's own list of its classes."""
        self._names, self._lacking = {str(number): name for number, name in names.items()}, ""
        try:
            wanted = [name for name in self._settings.classes if name not in self._names]
            check_classes(wanted, list(names.values()), "the detector")
        except ValueError as error:
            self._lacking = str(error)

    def from_boxes(
        self,
        time: float,
        sites: SiteTable,
        walls: OccupancyMap | None,
        camera: Pose6D,
        lens: Pinhole,
        found: Sequence[Detection],
    ) -> Reading:
        size, fit = self._settings.input_size, self._settings.fit
        window = CropWindow(0, 0, lens.width, lens.height)
        if size and fit == "crop":  # the detector never saw the rest
            window, fit = CropWindow(*box_scales.part_seen(lens, size)), "stretch"
        exposure, lens = Exposure(camera, lens, window), lens.cropped(*window)
        found = box_scales.in_picture(self._named(found), lens, size, fit)
        impossible = box_scales.why_impossible(found, lens)
        self._vet(found, impossible and f"{impossible}: {_GIVE_THE_SIZE}")

        def read(boxes: Sequence[Detection]) -> Frame:
            return self._reader.from_boxes(time, sites, walls, camera, lens, boxes)

        frame = read(found)
        self._farthest_edge = max(self._farthest_edge, box_scales.farthest_edge(found))
        if found and not size and not (frame.values >= 1).any():
            frame = self._without_doubted(frame, lens, found, read)
        fov = lens.fov if self._zooms else 0.0
        return Reading(
            frame, exposure, found, self._reader.scan_boxes(time, camera, lens, fov, found)
        )

    def again(
        self,
        first: Reading,
        sites: SiteTable,
        walls: OccupancyMap | None,
        found: Sequence[Detection],
    ) -> Reading:
        """With only some of the boxes that `from_boxes` has read."""
        assert first.exposure is not None
        (camera, lens, window, _), time = first.exposure, first.frame.time
        lens = lens.cropped(*window)
        frame = self._reader.from_boxes(time, sites, walls, camera, lens, found)
        scan = self._reader.scan_boxes(time, camera, lens, lens.fov * self._zooms, found)
        return Reading(frame, first.exposure, found, scan)

    def counted_boxes(self, reading: Reading) -> Floats:
        return self._reader.counted(reading.found, 4)[0]

    def from_points(
        self,
        time: float,
        sites: SiteTable,
        walls: OccupancyMap | None,
        camera: Pose6D,
        axes: Pose6D,
        found: Sequence[Detection],
    ) -> Reading:
        found = self._named(found)
        try:
            frame = self._reader.from_points(time, sites, walls, camera, axes, found)
        except ValueError as error:
            self._refusal = str(error)
            raise
        self._vet(found, "")
        return Reading(frame, scan=self._reader.scan_points(time, camera, axes, found))

    def _named(self, found: Sequence[Detection]) -> list[Detection]:
        """A class then goes by its name as well as its number."""
        return [
            Detection(
                place, [*((self._names[n], s) for n, s in guesses if n in self._names), *guesses]
            )
            for place, guesses in found
        ]

    def _vet(self, found: Sequence[Detection], fault: str) -> None:
        if found:
            self._refusal = fault or self._why_no_class_fits(found)
        if refusal := self._lacking or self._refusal:
            raise ValueError(refusal)

    def _why_no_class_fits(self, found: Sequence[Detection]) -> str:
        given = {name.strip().casefold() for each in found for name, _ in each.guesses} - {""}
        if not self._wanted or given.intersection(self._wanted):
            return ""
        if not given:
            return "its detections have no class: leave 'classes' out, so that all count"
        kinds = [
            {name.lstrip("-").isdecimal() for name in names} for names in (given, self._wanted)
        ]
        if kinds[0].isdisjoint(kinds[1]):
            cure = "list its 'class_names', or give" if True in kinds[0] else "give"
            return (
                f"its classes come as '{min(given)}', which can never be '{self._wanted[0]}': "
                f"{cure} 'classes' in the form in which it sends them"
            )
        for name in set(self._wanted).difference(COCO_80, map(str.casefold, self._names.values())):
            if close := difflib.get_close_matches(name, given, n=1, cutoff=_MISSPELT):
                cure = "correct that, or list its 'class_names'"
                return f"it sends '{close[0]}', and 'classes' has '{name}': {cure}"
        return ""

    def _without_doubted(
        self,
        frame: Frame,
        lens: Pinhole,
        found: Sequence[Detection],
        read: Callable[[Sequence[Detection]], Frame],
    ) -> Frame:
        """Leaves out the sites at which the boxes would stand, were they in a network's pixels.

        That is possible for as long as every box has kept to the picture's top left corner.
        """
        doubted: set[str] = set()
        for side in box_scales.USUAL_INPUTS:
            is_possible = self._farthest_edge <= side + 1 and side < max(lens.width, lens.height)
            for fit in ("stretch", "letterbox", "pad", "crop") * is_possible:
                other = read(box_scales.in_picture(found, lens, (side, side), fit))
                doubted.update(other.only((other.values > 0).tolist()).site_ids)
        kept = [
            bool(v) or s not in doubted for s, v in zip(frame.site_ids, frame.values, strict=True)
        ]
        if not all(kept):
            self._notice(
                f"its boxes have all kept to the top left of the {lens.width} x {lens.height} "
                f"picture, as a network's own would, so some sites get no evidence: {_GIVE_THE_SIZE}"
            )
        return frame.only(kept)


def axes_of_points(
    settings: DetectionSettings, frame: str, fixed_frame: str, camera: Pose6D
) -> Pose6D:
    """Where the frame of 3D detections is, given where its body is."""
    if frame.lstrip("/") == fixed_frame.lstrip("/"):
        return Pose6D(np.zeros(3), np.eye(3))
    is_optical = settings.axes == "optical" if settings.axes else "optical" in frame
    return camera.then(TO_OPTICAL) if is_optical else camera
