"""Sets decisions against what was really there."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.events import Decision
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.replay.truth import UNKNOWN

SHORTEST_STAY = 1.0  # s
_TICK = 1e-6  # s


class FinishedTest(NamedTuple):
    """A decision, with the frames on which it rests."""

    decision: Decision
    began: float  # the time of the first frame that it weighed
    first_frame: int | None  # None for a guess that no frame went into
    last_frame: int | None


class Stay(NamedTuple):
    """A time for which a site was occupied without a break."""

    site_id: str
    began: float
    ended: float  # the time of its last frame
    delay: float | None  # to the first alarm during it


@dataclass(frozen=True, eq=False)
class TruthHistory:
    """Each site's truth in each frame."""

    sites: SiteTable
    times: Floats
    truths: Ints  # [frame, site]

    def truth_of(self, test: FinishedTest) -> int | None:
        """None unless the site kept one known truth throughout the test."""
        began, ended = test.began, test.decision.time
        if began < self.times[0] - _TICK or ended > self.times[-1] + self.frame_period:
            return None
        first = np.searchsorted(self.times, began + _TICK) - 1
        last = np.searchsorted(self.times, ended - _TICK)
        kept = self._truths_of(test.decision.site_id, slice(first, last + 1))
        return int(kept[0]) if kept[0] != UNKNOWN and (kept == kept[0]).all() else None

    def _truths_of(self, site_id: str, frames: slice) -> Ints:
        """An area is occupied if any of its cells is, and clear if all are."""
        parts = self.truths[frames, self.sites.rows_of(site_id)]
        return np.where(parts.max(axis=1) > 0, parts.max(axis=1), parts.min(axis=1))

    @property
    def frame_period(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def stays(self, decisions: Sequence[Decision]) -> list[Stay]:
        """Those of a second or more. One is caught by an alarm on one of its own frames."""
        alarms: dict[str, list[float]] = {}
        for decision in decisions:
            if decision.hypothesis:
                alarms.setdefault(decision.site_id, []).append(decision.time)
        stays, period = [], self.frame_period
        for site_id in self.sites.reported_ids:
            first, truths = 0, self._truths_of(site_id, slice(None))
            for is_occupied, run in groupby((truths > 0).tolist()):
                count = len(list(run))
                began, ended = self.times[[first, first + count - 1]].tolist()
                first += count
                if is_occupied and ended - began + period >= SHORTEST_STAY - _TICK:
                    own = [
                        t for t in alarms.get(site_id, ()) if began - _TICK <= t <= ended + _TICK
                    ]
                    delay = max(min(own) - began, 0.0) if own else None
                    stays.append(Stay(site_id, began, ended, delay))
        return stays
