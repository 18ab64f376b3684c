"""Live video whose pictures are checked as they come."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from sensor_tasking.perception.health.delay import LEAD_IN
from sensor_tasking.perception.health.inspector import Inspection, PictureInspector
from sensor_tasking.perception.video.pictures import Picture

_PERIOD = 1 / 15  # s between the pictures that are checked
_IDLE = 0.003  # s
_GONE = 3.0  # s without a picture
_LONGEST_HOLD = 10.0  # s


class Video(Protocol):
    """A source of live pictures."""

    newest: Picture | None


class CheckedPicture(NamedTuple):
    """A picture, and what its checks found."""

    picture: Picture
    inspection: Inspection


class CheckedVideo:
    """Checks the newest picture whenever it is asked for one, or all the time once it is started."""

    def __init__(
        self, video: Video, inspector: PictureInspector, clock: Callable[[], float], kept: int = 0
    ) -> None:
        """`kept` is how many inspections `recent` holds."""
        self._video, self.inspector, self._clock = video, inspector, clock
        self._seen: Picture | None = None
        self._newest: CheckedPicture | None = None
        self._recent: deque[Inspection] = deque(maxlen=kept)
        self._first = self._last = -math.inf
        self._good_since, self._unreadable = math.inf, ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_checking, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    @property
    def is_playing(self) -> bool:
        """Whether pictures have been coming for a little while, and would show a move of the head."""
        # A head that begins on a blank wall must be let go in the end.
        is_warm = self._last - min(self._good_since, self._first + _LONGEST_HOLD) >= LEAD_IN
        return is_warm and not (self._has_stopped or self.inspector.needs_rest)

    @property
    def _has_stopped(self) -> bool:
        return abs(self._clock() - self._last) > max(self.inspector.longest_gap, _GONE)

    @property
    def trouble(self) -> str:
        return self._unreadable or (
            "no picture is coming" if self._has_stopped else self.inspector.trouble
        )

    @property
    def recent(self) -> list[Inspection]:
        """Only once it is started."""
        return list(self._recent)

    def newest(self) -> CheckedPicture | None:
        if not self._thread.is_alive():
            self._check()
        return self._newest

    def _keep_checking(self) -> None:
        due = time.monotonic()
        while not self._closing.wait(max(due - time.monotonic(), _IDLE)):
            began = time.monotonic()
            if self._check() and self._newest:
                self._newest.inspection.picture.forget_edges()
                self._recent.append(self._newest.inspection)
                due = max(due + _PERIOD, began + _PERIOD / 2)

    def _check(self) -> bool:
        """Says whether there was a new picture that could be read."""
        if (picture := self._video.newest) is None or picture is self._seen:
            return False
        self._seen = picture
        try:
            self._newest = CheckedPicture(
                picture, self.inspector.inspect(picture.time, picture.pixels)
            )
        except Exception as error:  # no picture may end a thread
            self._unreadable = str(error) if isinstance(error, ValueError) else repr(error)
            return False
        now, self._unreadable = self._clock(), ""
        if self._has_stopped:
            self._first, self._good_since = now, math.inf
        if self._newest.inspection.fault is None:
            self._good_since = min(self._good_since, now)
        self._last = now
        return True
