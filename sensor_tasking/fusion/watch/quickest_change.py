"""The fusion centre of a watch that has a budget of false alarms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.fusion.admission import AdmittedFrame
from sensor_tasking.fusion.centre import FileEdits
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.fusion.watch.change_statistics import ChangeStatistics
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SUSPICIOUS
from sensor_tasking.observation.bearings import BETWEEN

_NO_HISTORY = "its view has not yet shown it empty, so this alarm is outside the daily budget"


class QuickestChangeCentre(WatchCentre):
    """Alarms come from each site's quickest-change statistic, and "clear" from its sequential test.

    An alarm is told once. While it stands, the sequential test renews it or ends it.
    """

    def __init__(self, scenario: Scenario, time: float = 0.0, seed: int = 0) -> None:
        super().__init__(scenario, time, seed)
        self._takes_batches = False
        self._changed: set[str] = set()  # the sites whose alarm in hand came from the statistic
        self._untold: set[str] = set()  # the alarms that stood before a restart

    @property
    def _statistics(self) -> ChangeStatistics:
        assert self.tests.changes is not None
        return self.tests.changes

    def state(self) -> dict[str, Any]:
        return super().state() | {"alarms": dict(self._alarms)}

    def resume(
        self, state: Mapping[str, Any], tests: Sequence[Mapping[str, Any]], edits: FileEdits
    ) -> None:
        self._alarms = dict(state.get("alarms", {}))
        super().resume(state, tests, edits)
        self._untold = set(self._alarms)

    def advance(self, time: float) -> list[Decision]:
        if time < self._time - 1.0:  # the clock was set back
            self._statistics.times += time - self._time
        return super().advance(time)

    def thresholds(self) -> Floats:
        thresholds = np.array(super().thresholds())
        thresholds[:, 1:, 0] = -np.log(self._statistics.stakes)[:, None]
        return thresholds

    def _start_anew(self, time: float, site_id: str) -> None:
        super()._start_anew(time, site_id)
        self._statistics.reset([self.sites.index[site_id]], time)

    def _observe(self, admitted: AdmittedFrame, rows: Ints, gains: Floats) -> list[Decision]:
        ledger, statistics = self.tests.ledger, self._statistics
        views = ledger.views_of(admitted.sensor, admitted.eye, rows) if ledger else None
        is_quiet = np.array([site_id not in self._alarms for site_id in admitted.frame.site_ids])
        counts = is_quiet & self._is_armed[rows] & (views is None or views != BETWEEN)
        rows, gains = rows[counts], gains[counts, 1:, 0]
        statistics.add(self._time, rows, None if views is None else views[counts], gains)
        self.revision += 1
        sums = statistics.sums(rows, ledger.assurance.planned[rows] if ledger else None)
        return [
            self._raise_alarm(admitted, int(rows[i]), sums[i])
            for i in np.flatnonzero((sums.sum(axis=1) >= 1) & (gains.max(axis=1) > 0))
        ]

    def _raise_alarm(self, admitted: AdmittedFrame, row: int, sums: Floats) -> Decision:
        time, stake, tests = admitted.frame.time, float(self._statistics.stakes[row]), self.tests
        if tests.verdicts[row] != UNDECIDED:
            self.reopen(time, self.sites.ids[row])
        tests.samples[row] += 1
        # It is what the journal shows, and what the decision's posterior follows from.
        logs = np.log(np.append(1.0, np.maximum(sums * len(sums) / stake, 1e-100)))
        tests.evidence[row], tests.expected[row] = (
            logs[:, None] - logs,
            self.sites.watched_priors[row],
        )
        self._changed.add(self.sites.ids[row])
        decision = self._decide(time, row, 1 + int(sums.argmax()), admitted.sensor.id)
        return replace(decision, error_rate=stake)

    def _may_decide(self, row: int, hypothesis: int) -> bool:
        if self.sites.ids[row] in self._alarms:
            return True
        if hypothesis:
            return bool(self._statistics.unexplained(row).any())
        return bool(self._statistics.suspicions(self._time, np.array([row])).max() < SUSPICIOUS)

    def _finish(self, decisions: list[Decision]) -> list[Decision]:
        news = []
        for decision in decisions:
            site_id, row = decision.site_id, self.sites.index[decision.site_id]
            standing = self._alarms.get(site_id, 0)
            if decision.hypothesis or standing:
                self._statistics.reset([row], self._time)
            if decision.hypothesis:
                self._statistics.is_reported[row] |= self._statistics.unexplained(row)
            if decision.hypothesis and not standing and site_id not in self._changed:
                decision = replace(decision, meets_error_rate=False, reason=_NO_HISTORY)
            if not standing or decision.hypothesis != standing or site_id in self._untold:
                news.append(decision)
            self._untold.discard(site_id)
        self._changed.clear()
        return super()._finish(news)

    def _posteriors(self, time: float) -> Floats:
        """Where no alarm stands they are the statistic's, which knows of the time since the last look."""
        odds = self.sites.watched_priors.copy()
        odds[:, 1:] *= self._statistics.suspicions(time, slice(None)) + 1e-12
        posteriors = odds / odds.sum(axis=1, keepdims=True)
        posteriors[~self._is_armed] = self.sites.priors[~self._is_armed]
        if rows := [self.sites.index[site_id] for site_id in self._alarms]:
            posteriors[rows] = super()._posteriors(time)[rows]
        return np.asarray(posteriors)
