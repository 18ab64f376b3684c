"""Measures how far a head's video lags its reports, and tells when each picture was taken."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.perception.health.head_moves import NOTICEABLE, Aim, HeadMoves
from sensor_tasking.perception.health.thumbnail import Thumbnail

LONGEST_DELAY = 5.0  # s
LEAD_IN = 0.8  # s of pictures before a first move, which show that it did not come early
_STEP = 0.01  # s
_DELAYS = np.arange(-50, round(LONGEST_DELAY / _STEP) + 1) * _STEP  # reports can lag the video too
_JITTER = 0.05  # s, in the stamps of pictures and reports
_NEAR = 0.3  # s, within which a new measurement continues the last
_FRESH_ANCHOR = 2.0  # s
_VIEWS_KEPT = 16


@dataclass(eq=False)
class Shot:
    """Pictures in a row that show the same view."""

    first: float
    last: float
    anchor: Thumbnail
    anchored: float
    appeared: float  # when its view did, which was earlier if something has passed in front
    expected: Bools  # the delays near those that were plausible when it began
    aim: Aim | None = None  # once every plausible delay gives the same
    follows: float | None = None  # the end of the shot before it, if that was of another view
    is_placed: bool = False  # whether its beginning has been compared with the head's moves
    is_doubted: bool = False  # it began without a move, or has lasted through one
    was_measured_again: bool = False


class DelayMeter:
    """Keeps the set of delays that fit everything seen so far.

    The picture cannot stand still through a move, which rules delays out from both sides. A picture
    counts only if all that remain give it the same aim. If none remains, it measures afresh, but only
    after the head has rested: among many moves, a change of view could be the work of any.
    """

    def __init__(self, stated: float, longest_gap: float, settle: float) -> None:
        self._stated, self._longest_gap, self._settle = stated, longest_gap, settle
        self._forget()

    def _forget(self) -> None:
        self._head = HeadMoves()
        self._plausible = np.ones(len(_DELAYS), dtype=bool)
        self._is_measured = self._is_cut = self._is_reckoned = self.needs_rest = False
        self._views: deque[Shot] = deque(maxlen=_VIEWS_KEPT)
        self._shot: Shot | None = None
        self._earlier: deque[Shot] = deque(maxlen=2)  # of two pictures or more
        self._since = -math.inf  # pictures from before this may have had another delay

    @property
    def delay(self) -> float | None:
        """The middle of the shortest delays that fit. None until a move has shown in the picture."""
        if not self._is_measured:
            return None
        delays = _DELAYS[self._plausible]
        count = int(np.append(np.diff(delays) > _NEAR, True).argmax()) + 1
        return float(delays[:count].mean())

    def note_aim(self, time: float, aim: Aim) -> None:
        if time < self._head.latest - 1.0:  # the clock was set back
            self._forget()
        self._head.note(time, aim)

    def note_bad_picture(self) -> None:
        self._is_cut = True

    def note_picture(self, time: float, picture: Thumbnail) -> Shot:
        shot = self._shot
        is_in_time = shot and 0 <= time - shot.last <= self._longest_gap and not self._is_cut
        if shot and is_in_time and picture.shows_the_view_of(shot.anchor):
            shot.last = time
            if time - shot.anchored > _FRESH_ANCHOR:  # the light changes, and things are moved
                shot.anchor, shot.anchored = picture, time
                shot.aim = self._aim_in(shot, time) or shot.aim
        else:
            shot = self._begin(time, picture)
        self._narrow(shot)
        return shot

    def _begin(self, time: float, picture: Thumbnail) -> Shot:
        if self._shot and self._shot.last > self._shot.first:
            self._earlier.append(self._shot)
        self._shot = shot = Shot(time, time, picture, time, time, _widened(self._plausible, _NEAR))
        self._is_cut, shot.follows = False, self._earlier[-1].last if self._earlier else None
        for earlier in reversed(self._earlier):
            if picture.shows_the_view_of(earlier.anchor):  # something has passed in front of it
                shot.aim, shot.is_doubted, shot.follows = earlier.aim, earlier.is_doubted, None
                shot.appeared = earlier.appeared
                break
            if not earlier.is_doubted:
                break
        return shot

    def _narrow(self, shot: Shot) -> None:
        if shot.last == shot.first:
            return
        began = self._head.moves[-1][0] if self._head.moves else -math.inf
        if self.needs_rest:
            shot.is_placed = shot.is_doubted = True
            self.needs_rest = shot.last - self._head.moved <= LONGEST_DELAY + LEAD_IN
            self._since = shot.last - LEAD_IN
        else:
            self._rule_out(shot)
        # Any move has shown by now, so a view that came after the last is that of the present aim.
        has_rested = shot.last - max(shot.appeared, self._head.moved) > LONGEST_DELAY + _NEAR
        if has_rested and shot.appeared > began + _DELAYS[0]:
            shot.is_doubted = False
        if shot.aim is None and shot.is_placed and not shot.is_doubted:
            self._find_aim(shot)

    def _rule_out(self, shot: Shot) -> None:
        if not shot.is_placed:
            self._place(shot)
        shots = [(max(each.first, self._since), each.last) for each in (*self._earlier, shot)]
        fits = _outside(self._head.moves, shots)
        fits &= self._is_reckoned or _outside(self._head.steps, shots)
        if (self._plausible & fits).any():
            self._plausible &= fits
        else:
            self._measure_again(shot)

    def _place(self, shot: Shot) -> None:
        """A new view is the work of a move, unless the scene has changed or the delay has."""
        if shot.follows is None:
            shot.is_placed = True
            return
        explains = self._explains(shot)
        # Whether a move explains it at some delay is known only once the reports reach that far.
        is_open = ~explains & (shot.first - _DELAYS > self._head.latest)
        if (self._plausible & explains).any():
            self._plausible &= explains | is_open
            shot.is_placed = not (self._plausible & is_open).any()
            if shot.is_placed:  # the delay may drift
                self._is_measured, self._since = True, max(self._since, self._earlier[-1].first)
                self._plausible = _widened(self._plausible, _JITTER)
        elif not (self._plausible & is_open).any():
            shot.is_placed = shot.is_doubted = True

    def _measure_again(self, shot: Shot) -> None:
        """The delay may have drifted a little. One that is tried too often is some other move's."""
        span = [(shot.first, shot.last)]
        near = self._explains(shot) & shot.expected & _outside(self._head.moves, span)
        fits = near & _outside(self._head.steps, span)
        if near.any() and not fits.any() and not self._views:
            self._is_reckoned = True  # its first reports went on after its picture had come to rest
        fits = near if self._is_reckoned else fits
        is_often = any(each.was_measured_again for each in self._earlier)
        if fits.any() and not is_often:
            self._plausible, self._since = fits, shot.first
            shot.is_doubted, shot.was_measured_again = False, True
        else:
            self._start_afresh(shot)

    def _start_afresh(self, shot: Shot) -> None:
        self._plausible[:], self._since, self._is_measured = True, shot.last, False
        shot.is_doubted = self.needs_rest = True
        self._is_reckoned = False
        self._views.clear()

    def _find_aim(self, shot: Shot) -> None:
        """Sets it once every plausible delay gives the same, unless that view had another before."""
        delays = _DELAYS[self._plausible]
        if (reported := min(shot.last, self._head.latest + delays[0])) < shot.first:
            return
        aim, *others = self._head.aims_at(reported - delays)
        if any(aim.shift_to(other) > NOTICEABLE / 2 for other in others):
            return
        for known in [each for each in self._views if shot.anchor.shows_the_view_of(each.anchor)]:
            if known.aim and known.aim.shift_to(aim) > 2 * NOTICEABLE:
                return self._start_afresh(shot)
            self._views.remove(known)
        shot.aim = aim
        if self._is_measured:
            self._views.append(shot)

    def _explains(self, shot: Shot) -> Bools:
        """The delays at which the head was moving while the view changed to this shot's."""
        if shot.follows is None:
            return np.zeros(len(_DELAYS), dtype=bool)
        began, ended = np.reshape(self._head.motions, (-1, 2)).T
        return _within(shot.follows - ended - self._settle - _JITTER, shot.first - began + _JITTER)

    def taken_at(self, time: float, shot: Shot) -> float | None:
        """On the clock of the head's reports. None if its aim at that time is not sure."""
        if self.awaits_reports(time) or self._aim_in(shot, time) is None:
            return None
        return time - self.lag

    def awaits_reports(self, time: float) -> bool:
        return time - self.lag > self._head.latest

    def has_missed_a_move(self, time: float, shot: Shot) -> bool:
        """Whether a picture still shows the view that the head says it has left."""
        if shot.is_doubted:
            return bool(self._head.moves) and shot.appeared < self._head.moves[-1][0]
        is_sure = not (self.awaits_reports(time) or self.is_moving(time))
        return bool(shot.aim) and is_sure and self._aim_in(shot, time) is None

    @property
    def lag(self) -> float:
        """The measured delay, or until there is one the stated delay."""
        return self._stated if (delay := self.delay) is None else delay

    def _aim_in(self, shot: Shot, time: float) -> Aim | None:
        if not shot.is_placed or shot.is_doubted or self._head.latest == -math.inf:
            return None
        aims = self._head.aims_at(np.array([time - self.lag]))
        if shot.aim and all(shot.aim.shift_to(aim) < NOTICEABLE for aim in aims):
            return aims[0]
        return None

    def is_moving(self, time: float) -> bool:
        """Whether a picture with that stamp may have been taken on the move."""
        taken = time - self.lag
        margin = self._settle + _NEAR
        return any(began - _NEAR <= taken <= ended + margin for began, ended in self._head.motions)


def _widened(delays: Bools, seconds: float) -> Bools:
    return np.asarray(maximum_filter1d(delays, 2 * round(seconds / _STEP) + 1))


def _outside(spans: Iterable[tuple[float, float]], shots: Iterable[tuple[float, float]]) -> Bools:
    """The delays at which none of the spans falls wholly within a shot."""
    began, ended = np.reshape(list(spans), (-1, 2)).T
    ruled_out = [_within(first - began + _JITTER, last - ended - _JITTER) for first, last in shots]
    return np.asarray(~np.any(ruled_out, axis=0))


def _within(lows: Floats, highs: Floats) -> Bools:
    """The delays that lie in any of those intervals."""
    matters = (lows <= highs) & (highs >= _DELAYS[0]) & (lows <= _DELAYS[-1])
    return np.asarray(
        ((lows[matters, None] <= _DELAYS) & (highs[matters, None] >= _DELAYS)).any(axis=0)
    )
