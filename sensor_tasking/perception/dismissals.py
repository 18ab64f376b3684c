"""Keeps a box that an operator has dismissed from raising its alarm again."""

import io
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.picture_files import open_picture
from sensor_tasking.model.snapshots import PATCH_SHAPE, DismissedBox, Snapshot
from sensor_tasking.perception.camera_reader import Exposure, Reading
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.perception.video.pictures import Pixels

_SAME_EYE = 0.5  # m
_LEAST_OVERLAP = 0.7  # as the intersection over the union, which bounds both place and size
_GAINS = (0.6, 1.6)  # by which the light may have changed
_BLOCK = 4  # pixels of a patch. A person's leg or head fills about one block.
_MOST_CHANGE = 20.0  # levels of 255, as the mean of any block


def _patch(picture: Image.Image, box: Floats, lens: Pinhole) -> Pixels | None:
    """The picture may have been scaled from the lens's size."""
    box = (box + 0.5) * picture.width / lens.width
    left, top, right, bottom = np.clip(box, 0, picture.size * 2).tolist()
    if min(right - left, bottom - top) < 2:
        return None
    size = PATCH_SHAPE[1], PATCH_SHAPE[0]
    return np.asarray(picture.resize(size, Image.Resampling.BOX, (left, top, right, bottom)))


def box_at(snapshot: Snapshot, feet: Floats) -> DismissedBox | None:
    """Of the box that stands nearest to that place in the picture."""
    (pixel,), (is_imaged,) = snapshot.lens.pixels(snapshot.camera, feet[None])
    if not (is_imaged and len(boxes := snapshot.boxes)):
        return None
    box = boxes[np.hypot(boxes[:, ::2].mean(axis=1) - pixel[0], boxes[:, 3] - pixel[1]).argmin()]
    picture = open_picture(io.BytesIO(snapshot.jpeg)).convert("RGB")
    if (patch := _patch(picture, box, snapshot.lens)) is None:
        return None
    rays = snapshot.rays(box[[[0, 1], [2, 1], [2, 3], [0, 3]]])
    return DismissedBox(snapshot.sensor_id, snapshot.camera.position, rays, patch)


def _overlap(first: Floats, second: Floats) -> float:
    shared = (np.minimum(first[2:], second[2:]) - np.maximum(first[:2], second[:2])).clip(0).prod()
    whole = sum((box[2:] - box[:2]).prod() for box in (first, second)) - shared
    return float(shared / max(whole, 1e-9))


def _looks_the_same(then: Pixels, now: Pixels | None) -> bool:
    """Every part must, so that someone who covers a little of it makes it a new sight."""
    if now is None:
        return False
    gain = np.clip((np.median(then) + 1) / (np.median(now) + 1), *_GAINS)
    changes = np.abs(gain * now - then).max(axis=2)
    blocks = changes.reshape(-1, _BLOCK, PATCH_SHAPE[1] // _BLOCK, _BLOCK).mean(axis=(1, 3))
    # In the dark all changes are small.
    return bool(blocks.max() <= min(_MOST_CHANGE, 4 + then.mean() / 4))


def _is_dismissed(
    found: Detection, dismissed: Sequence[DismissedBox], pixels: Pixels, exposure: Exposure
) -> bool:
    middle, half = found.place[:2] + exposure.window[:2], found.place[2:] / 2
    box = np.hstack([middle - half, middle + half])
    for known in dismissed:
        if np.linalg.norm(known.eye - exposure.camera.position) > _SAME_EYE:
            continue
        corners, is_imaged = exposure.lens.pixels(
            exposure.camera, exposure.camera.position + known.rays
        )
        expected = np.hstack([corners.min(axis=0), corners.max(axis=0)])
        if is_imaged.all() and _overlap(box, expected) >= _LEAST_OVERLAP:
            # A detector's boxes jitter, and so does a head's aim. Either frame may be the better one.
            picture = Image.fromarray(pixels)
            if any(
                _looks_the_same(known.patch, _patch(picture, at, exposure.lens))
                for at in (expected, box)
            ):
                return True
    return False


def without_dismissed(
    read: Callable[[Sequence[Detection]], Reading],
    reading: Reading,
    dismissed: Sequence[DismissedBox],
    pixels: Pixels,
) -> Reading:
    """The same picture, with those boxes counting for nothing either way.

    Someone may be behind what was dismissed. So a site that it stands at or hides gets no value.
    """
    if not (dismissed and (exposure := reading.exposure)):
        return reading
    kept = [each for each in reading.found if not _is_dismissed(each, dismissed, pixels, exposure)]
    if len(kept) == len(reading.found):
        return reading
    rest, before = read(kept), dict(zip(reading.frame.site_ids, reading.frame.values, strict=True))
    values = zip(rest.frame.site_ids, rest.frame.values.tolist(), strict=True)
    # A site's value is the same with no box at all if no box that is left counts for it.
    empty = read([]).frame
    nothing = dict(zip(empty.site_ids, empty.values.tolist(), strict=True))
    counts = [value != nothing.get(s) or value == before.get(s) for s, value in values]
    return rest._replace(frame=rest.frame.only(counts))
