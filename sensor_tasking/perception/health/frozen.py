"""Tells live video from one picture that is sent again under new stamps."""

import zlib
from collections import deque

import numpy as np
from numpy.typing import NDArray

from sensor_tasking.perception.health.thumbnail import WIDTH, without_captions
from sensor_tasking.perception.video.pictures import Pixels

_DIGESTS_KEPT = 1000  # so a loop of that many pictures is known too
_FRESH_KEPT = 8
_NOISY_SHARE = 0.4  # of the pixels, which a sensor's noise changes and an encoder's does not
_MOVED_PIXELS, _MOVED_LEVELS = 20, 25  # something small that has moved
_LONGEST_GAP = 4.0  # s between the key frames of a quiet scene
_GAP_KEPT = 600.0  # s


class FreezeCheck:
    """Says whether each picture is a new look at the scene.

    An encoder keeps polishing a frozen picture, and sends little more for a quiet scene that is live.
    So a picture that differs only slightly counts only soon after two that are plainly fresh. How soon
    follows from the longest gap that there has lately been between such pictures.
    """

    def __init__(self, trusts_first: bool) -> None:
        """The first picture of live video may have been frozen for hours."""
        self._trusts_first = trusts_first
        self._digests: deque[int] = deque(maxlen=_DIGESTS_KEPT)
        self._fresh: deque[NDArray[np.int16]] = deque(maxlen=_FRESH_KEPT)
        self._proved: deque[float] = deque(maxlen=2)
        self._gap, self._gap_seen = 0.0, 0.0
        self._last: list[NDArray[np.int16]] = []

    def is_new(self, time: float, pixels: Pixels) -> bool:
        # Single pixels, since an average would take away the noise that shows life.
        step = -(-pixels.shape[1] // WIDTH)
        sample = without_captions(pixels)[::step, ::step, 1].astype(np.int16)
        if (digest := zlib.crc32(sample.tobytes())) in self._digests:
            return False
        self._digests.append(digest)
        others, self._last = [*self._last, *reversed(self._fresh)], [sample]
        if all(_differ(sample, other) for other in others):
            if others:
                self._note_proof(time)
            self._fresh.append(sample)
            return bool(others) or self._trusts_first
        return len(self._proved) == 2 and abs(time - self._proved[0]) <= 2.5 * self._gap

    def _note_proof(self, time: float) -> None:
        gap = time - self._proved[-1] if self._proved else 0.0
        is_old = abs(time - self._gap_seen) > _GAP_KEPT
        if 0 < gap < 1.1 * _LONGEST_GAP and (gap > self._gap or is_old):
            self._gap, self._gap_seen = gap, time
        self._proved.append(time)


def _differ(first: NDArray[np.int16], second: NDArray[np.int16]) -> bool:
    if first.shape != second.shape:
        return True
    changes = np.abs(first - second)
    return bool(
        np.count_nonzero(changes) > _NOISY_SHARE * changes.size
        or np.count_nonzero(changes > _MOVED_LEVELS) >= _MOVED_PIXELS
    )
