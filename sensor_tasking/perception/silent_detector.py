"""The empty frames of a detector that publishes nothing when it sees nothing."""

from collections import deque


class SilentDetector:
    """Infers the empty frames of a detector that publishes nothing when it finds nothing.

    A camera frame counts as empty once the detector has had time for it, and has since been seen alive.
    """

    def __init__(self, period: float, latency: float) -> None:
        self._period, self._latency = period, latency
        self._frames: deque[float] = deque(maxlen=200)
        self._spoke: deque[float] = deque(maxlen=1000)
        self._last = -1e300

    def note_frame(self, time: float) -> None:
        """The camera may be faster than the detector, whose own rate is all that counts."""
        if not 0 <= time - self._last < 0.99 * self._period:
            self._last = time
            self._frames.append(time)

    def note_detections(self, time: float) -> None:
        self._spoke.append(time)

    def forget(self) -> None:
        """The detector was not there for the frames that are waiting."""
        self._frames.clear()

    def empty_frames(self, alive_at: float) -> list[float]:
        empty = []
        while self._frames and self._frames[0] + self._latency <= alive_at:
            time = self._frames.popleft()
            if all(abs(time - spoke) >= self._period for spoke in self._spoke):
                empty.append(time)
        return empty


class ProcessedFrames:
    """The empty frames of a silent detector that says which pictures it has finished.

    `now` is on a steady clock. Its detections come on another topic, and get `latency` to arrive.
    """

    def __init__(self, period: float, latency: float) -> None:
        self._period, self._latency = period, latency
        self._finished: deque[tuple[float, float]] = deque(maxlen=200)
        self._spoke: deque[tuple[float, float]] = deque(maxlen=1000)

    def note_processed(self, time: float, now: float) -> None:
        self._finished.append((time, now))

    def note_detections(self, time: float, now: float) -> None:
        self._spoke.append((time, now))

    def empty_frames(self, now: float) -> list[float]:
        empty = []
        while self._finished and self._finished[0][1] + self._latency <= now:
            time, came = self._finished.popleft()
            # By their arrival too, as some detectors put a new stamp on their detections.
            gaps = (min(abs(time - stamp), abs(came - heard)) for stamp, heard in self._spoke)
            if all(gap >= self._period for gap in gaps):
                empty.append(time)
        return empty
