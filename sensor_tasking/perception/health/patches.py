"""Finds the sites that lie in a dazzled, black or covered part of an otherwise good picture."""

from collections.abc import Collection

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.occupants import ObjectSize, floors_of
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.perception.health.content import BLACK, WHITE
from sensor_tasking.perception.health.thumbnail import Thumbnail, slopes

_CELL = 8  # thumbnail pixels
_MOSTLY = 0.7  # of the place where an occupant would be
_LOST_DETAIL = 0.15  # of a view's, which is more than a walker takes away by leaving
_MUCH = 0.05  # of the picture
_VIEWS_KEPT = 256

_WORDS = {
    PictureFault.DAZZLED: "a part of its picture is dazzled",
    PictureFault.BLACK: "a part of its picture is black",
    PictureFault.COVERED: "a part of its picture is covered",
}


class PatchCheck:
    """Says which sites of a picture would not show an occupant.

    A bare floor has no detail either, so a part counts as covered only if it used to have some.
    """

    def __init__(self, occupant: ObjectSize, skipped: Collection[PictureFault]) -> None:
        self._occupant, self._skipped = occupant, skipped
        self._usual: dict[bytes, Bools] = {}
        self.hides_ground = False  # in the last picture: whether much is hidden below the horizon

    def hidden(
        self, picture: Thumbnail, camera: Pose6D, lens: Pinhole, sites: Floats
    ) -> tuple[Bools, str]:
        """For each site, and the cause if any is. `lens` is that of the whole picture."""
        grey = picture.grey
        patches = {
            PictureFault.DAZZLED: grey > WHITE,
            PictureFault.BLACK: grey < BLACK / 2,
            PictureFault.COVERED: self._covered(picture, camera, lens),
        }
        hidden, cause = np.zeros(len(sites), dtype=bool), ""
        boxes = self._boxes(camera, lens.resized(*grey.shape[::-1]), sites)
        level = camera.position + camera.rotation[:, 0] * (1, 1, 0)
        horizon, is_ahead = lens.resized(*grey.shape[::-1]).pixels(camera, level[None])
        ground, self.hides_ground = int(max(horizon[0, 1], 0) * is_ahead[0]), False
        for fault, patch in patches.items():
            if fault not in self._skipped and patch.any():
                self.hides_ground |= bool(patch[ground:].sum() > _MUCH * patch.size)
                inside = _shares(patch, boxes) > _MOSTLY
                hidden, cause = hidden | inside, cause or _WORDS[fault] * bool(inside.any())
        return hidden, cause

    def _boxes(self, camera: Pose6D, lens: Pinhole, sites: Floats) -> Floats:
        """Where each site's occupant would be: [site, left top right bottom]."""
        feet, (width, height) = floors_of(sites, self._occupant), self._occupant
        corners = np.stack(
            [
                lens.pixels(camera, feet + side * camera.rotation[:, 1] + (0, 0, rise))[0]
                for side in (-width / 2, width / 2)
                for rise in (0, height)
            ]
        )
        return np.hstack([corners.min(axis=0), corners.max(axis=0)])

    def _covered(self, picture: Thumbnail, camera: Pose6D, lens: Pinhole) -> Bools:
        rows, columns = (max(size // _CELL, 1) for size in picture.grey.shape)
        steep = np.hypot(*slopes(picture.grey, 1.5)) > 3 * picture.faintest_edge
        starts = np.arange(rows) * _CELL, np.arange(columns) * _CELL
        counts = np.add.reduceat(np.add.reduceat(steep * 1, starts[0], 0), starts[1], 1)
        detailed = counts >= _CELL
        step = lens.fov / 20
        place = [*camera.position, *camera.rotation[:, 0] / step, 20 * np.log(step), rows, columns]
        view = np.round(place).astype(int).tobytes()
        usual = self._usual.pop(view, detailed)
        is_covered = (usual & (counts == 0)).sum() > _LOST_DETAIL * max(usual.sum(), 100)
        self._usual[view] = usual if is_covered else detailed
        if len(self._usual) > _VIEWS_KEPT:
            del self._usual[next(iter(self._usual))]
        cells = [
            np.minimum(np.arange(n) // _CELL, m - 1)
            for n, m in zip(steep.shape, counts.shape, strict=True)
        ]
        return np.asarray((is_covered & ~detailed)[np.ix_(*cells)])


def _shares(patch: Bools, boxes: Floats) -> Floats:
    """How much of each box the patch takes up."""
    sums = np.pad(patch.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    last = np.array(patch.shape[::-1]) - 1
    left, top = np.clip(np.round(boxes[:, :2]), 0, last).astype(int).T
    right, bottom = np.clip(np.round(boxes[:, 2:]), 0, last).astype(int).T + 1
    inside = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
    return np.asarray(inside / ((right - left) * (bottom - top)))
