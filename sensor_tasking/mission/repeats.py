"""Tells a frame that has been counted from a new one."""

import math
from collections import deque

_KEPT = 500  # frames
_PATIENCE = (
    5.0  # s of nothing but old frames, after which the sensor's clock must have been set back
)


class Repeats:
    """One sensor's recent frames. Of those that it no longer holds, it keeps only the latest stamp."""

    def __init__(self, floor: float = -math.inf) -> None:
        self._order: deque[tuple[float, int]] = deque()
        self._keys: set[tuple[float, int]] = set()
        self._floor = self.latest = floor
        self._old_since: float | None = None

    def admit(self, now: float, stamp: float, sites: int) -> None:
        """Raises ValueError unless the frame is new. `sites` is a hash of those that it names."""
        key = stamp, sites
        if key in self._keys:
            raise ValueError("has sent a frame with this stamp and these sites already")
        if stamp <= self._floor:
            self._old_since = now if self._old_since is None else self._old_since
            if now - self._old_since < _PATIENCE:
                raise ValueError("sent a frame so late that it may have been counted already")
            self._floor = self.latest = -math.inf
            self._order.clear()
            self._keys.clear()
        self._old_since, self.latest = None, max(self.latest, stamp)
        self._order.append(key)
        self._keys.add(key)
        if len(self._order) > _KEPT:
            self._keys.discard(oldest := self._order.popleft())
            self._floor = max(self._floor, oldest[0])
