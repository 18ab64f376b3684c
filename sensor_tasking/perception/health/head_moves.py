"""When a head moved, by its own reports."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats

NOTICEABLE = 0.03  # of the picture's width: a move of that size is sure to show
_AT_REST = 0.003  # of the width, which is above an encoder's noise
_KEPT = 30.0  # s
_LONGEST_STEP = 1.5  # s. A slower move may pass for a change of the scene.


class Aim(NamedTuple):
    """Where a head points, and how widely it sees."""

    axis: Floats
    fov: float

    def turn_to(self, other: "Aim") -> float:
        """In picture widths."""
        return float(np.linalg.norm(self.axis - other.axis)) / max(self.fov, other.fov)

    def shift_to(self, other: "Aim") -> float:
        """How far its picture moves, in widths. A zoom moves it less, and its middle not at all."""
        return max(self.turn_to(other), abs(math.log(self.fov / other.fov)) / 8)


class HeadMoves:
    """A head's recent aims, and the spans of time in which it moved."""

    def __init__(self) -> None:
        self.latest = -math.inf
        self._times: deque[float] = deque()
        self._aims: deque[Aim] = deque()
        self.motions: deque[tuple[float, float]] = deque()  # in which it may have moved at all
        self.steps: deque[tuple[float, float]] = deque()  # the shortest that hold a noticeable turn
        self.moves: deque[tuple[float, float]] = deque()  # noticeable ones, from rest to rest
        self._rest: Aim | None = None
        self._left: tuple[float, Aim] | None = None  # its last rest, while it is on the move

    def note(self, time: float, aim: Aim) -> None:
        if time <= self.latest:
            return
        if self._rest is None:
            self._rest = aim
        elif aim.shift_to(self._rest) > _AT_REST:
            self.motions.append((self.latest, time))
            self._left, self._rest = self._left or (self.latest, self._rest), aim
            self._note_step(time, aim)
        elif self._left and time - self.motions[-1][1] > 0.1:
            if aim.shift_to(self._left[1]) > NOTICEABLE:
                self.moves.append((self._left[0], self.motions[-1][1]))
            self._left = None
        self.latest = time
        self._times.append(time)
        self._aims.append(aim)
        while self._times[0] < time - _KEPT:
            self._times.popleft()
            self._aims.popleft()
        for spans in (self.motions, self.steps, self.moves):
            while len(spans) > 1 and spans[0][1] < time - _KEPT:
                spans.popleft()

    @property
    def moved(self) -> float:
        """When it last made a noticeable move."""
        return max((spans[-1][1] for spans in (self.steps, self.moves) if spans), default=-math.inf)

    def _note_step(self, time: float, aim: Aim) -> None:
        for then, earlier in zip(reversed(self._times), reversed(self._aims), strict=True):
            if time - then > _LONGEST_STEP:
                return
            if aim.turn_to(earlier) > NOTICEABLE:
                self.steps.append((then, time))
                return

    def aims_at(self, times: Floats) -> list[Aim]:
        """The reports on either side of those times. Before its first, it is taken to have rested."""
        after = np.searchsorted(np.array(self._times), times)
        rows = np.unique(np.clip([after - 1, after], 0, len(self._times) - 1))
        aims = list(self._aims)
        return [aims[row] for row in rows.tolist()]
