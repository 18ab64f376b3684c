"""Each site's quickest-change statistic, which is an e-detector of Shiryaev and Roberts's kind.

An occupant may have come at any time. The statistic is the sum, over those times, of a small stake on each,
multiplied by the likelihood ratio of all the frames since. At a clear site each such ratio has a mean of at
most 1. So if an alarm is raised and the sum reset whenever it reaches 1, the expected number of alarms is
at most the sum of the stakes, however the frames are chosen. The stakes are laid at the budget's rate.

Stakes fade with the watch's `change_time`, as occupants leave. A *level* is the sum as a multiple of what
it would come to without any frames.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from sensor_tasking.fusion.lasting.view_table import CERTAIN, ViewTable
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable

_DAY = 86_400.0  # s
_MOST_STAKED = 0.05  # on one site, so that even a large budget raises no alarm without evidence
_SURELY_FOOLED, _SURELY_SOUND = 25.0, -5.0  # log-odds that a view is fooled


class ChangeStatistics:
    """The levels of every site: one for all its views together, and one for each view by itself.

    A view by itself finds an occupant to whom the others are blind. Each view is also weighed against
    its own history, since one that has shown the site empty is not a fooled one.
    """

    def __init__(self, scenario: Scenario, sites: SiteTable, time: float) -> None:
        assert scenario.watch and scenario.watch.false_alarms_per_day
        self._change_time, self._sites = scenario.watch.change_time, sites
        # The weighted delay is least if each site's share of the budget follows its weight.
        shares = sites.weights / sites.siblings
        rate = scenario.watch.false_alarms_per_day / _DAY / scenario.shards
        self.stakes = np.minimum(shares / shares.sum() * rate * self._change_time, _MOST_STAKED)
        self._names: list[str] = []
        fooled = np.zeros((len(sites), 0, sites.hypotheses - 1))
        if scenario.has_lasting_mistakes:
            table = ViewTable(scenario, sites)
            self._names, fooled = table.names, table.shown[:, :, 0, 1:] + table.common[0, 1:]
        self._first_odds = logit(np.clip(fooled, math.exp(-CERTAIN), 0.999))
        self._can_be_fooled = fooled > 0
        self.fooled_odds = self._first_odds.copy()  # [site, view, occupant], if the site was clear
        self.is_reported = np.zeros(fooled.shape[:2], dtype=bool)  # it has had its one early alarm
        self.levels = np.zeros((len(sites), 1 + len(self._names), sites.hypotheses - 1))
        self.times = np.full(len(sites), time)  # for which the levels hold

    def carry_over(self, earlier: "ChangeStatistics") -> None:
        here, there = self._sites.carried_over(earlier._sites)
        for name in ("fooled_odds", "is_reported", "levels", "times"):
            getattr(self, name)[here] = getattr(earlier, name)[there]

    def saved(self, row: int) -> dict[str, Any]:
        """The levels are left out: they say little after a stop, and would be staked twice."""
        views = np.flatnonzero((self.fooled_odds[row] != self._first_odds[row]).any(axis=1))
        return {
            self._names[view]: [bool(self.is_reported[row, view]), *self.fooled_odds[row, view]]
            for view in views.tolist()
        }

    def restore(self, saved: Sequence[Mapping[str, Any]]) -> None:
        numbers = {name: view for view, name in enumerate(self._names)}
        for row, views in enumerate(saved):
            for name in views.keys() & numbers.keys():
                self.is_reported[row, numbers[name]] = views[name][0]
                self.fooled_odds[row, numbers[name]] = views[name][1:]

    def forget_history(self) -> None:
        self.fooled_odds[:], self.is_reported[:] = self._first_odds, False

    def reset(self, rows: Ints | Sequence[int], time: float) -> None:
        self.levels[rows], self.times[rows] = 0.0, time

    def add(self, time: float, rows: Ints, views: Ints | None, gains: Floats) -> None:
        """`gains[row, occupant]` are a frame's log-ratios against "clear", as if its view were sound."""
        levels = self._levels_at(time, rows)
        if views is not None:
            odds = self.fooled_odds[rows, views]
            fooled = expit(odds) * self._can_be_fooled[rows, views]
            odds = self.fooled_odds[rows, views] = np.clip(odds + gains, -CERTAIN, _SURELY_FOOLED)
            self.is_reported[rows, views] &= odds.max(axis=1) > _SURELY_SOUND
            # A fooled view of a clear site shows what a sound view of an occupied one does.
            gains = gains - np.log1p(fooled * np.expm1(gains.clip(-30, CERTAIN)))
        ratios = np.exp(np.minimum(gains, CERTAIN))
        levels[:, 0] *= ratios
        if views is not None:
            levels[np.arange(len(rows)), 1 + views] *= ratios
        self.levels[rows], self.times[rows] = levels, time

    def sums(self, rows: Ints, planned: Bools | None) -> Floats:
        """The statistic's part for each occupant. Half the stakes go to the `planned` views, singly."""
        levels = self.levels[rows]
        mean = levels[:, 0]
        if planned is not None:
            counts = np.maximum(planned.sum(axis=1, keepdims=True), 1)
            mean = (mean + (levels[:, 1:] * planned[:, :, None]).sum(axis=1) / counts) / 2
        return np.asarray(mean * self.stakes[rows, None] / mean.shape[1])

    def suspicions(self, time: float, rows: Ints | slice) -> Floats:
        """For each occupant: the level of all views, or what one view's has gained beyond 1."""
        levels = self._levels_at(time, rows)
        return np.maximum(levels[:, 0], levels[:, 1:].max(axis=1, initial=0.0) - 1)

    def unexplained(self, row: int) -> Bools:
        """The views that show an occupant, have no quiet history to judge that by, and have not said so."""
        is_showing = (self.fooled_odds[row] > 0) & self._can_be_fooled[row]
        return np.asarray(is_showing.any(axis=1) & ~self.is_reported[row])

    def _levels_at(self, time: float, rows: Ints | slice) -> Floats:
        passed = np.maximum(time - self.times[rows], 0.0)[:, None, None]
        faded = -np.expm1(-passed / self._change_time)
        return np.asarray(self.levels[rows] * (1 - faded) + faded)
