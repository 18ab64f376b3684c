"""Keeps each view's evidence apart, and says when a test has got as far as its views can take it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sensor_tasking.fusion.lasting.assurance import UNPROVEN, WORTHLESS, Assurance
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.events import ViewEvidence
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.observation.bearings import bearings_of

_LEAST_LOST = 10.0  # s without a pose, after which a sensor's views are not waited for
_WITHIN_REACH = 0.1  # nats beyond a threshold, as a cap itself is never reached
_OUTVOTED = 0.1  # the miss rate below which other views outweigh one that shows an occupant
_HEADROOM = 2.0  # nats beyond what a view needs to give all that it can


class WeakerVerdict(NamedTuple):
    """The end of a test that cannot keep the stated rate."""

    row: int
    hypothesis: int
    error_rate: float | None  # None if nothing bounds it
    reason: str


class ViewLedger:
    """The raw evidence of each view of each site, and the verdicts that fall short of the stated rates."""

    def __init__(self, scenario: Scenario, sites: SiteTable, time: float) -> None:
        self._scenario, self._sites = scenario, sites
        self.assurance = Assurance(scenario, sites)
        self.table = self.assurance.table
        self.raw = np.zeros_like(self.table.shown)
        self.last_news = np.full(len(sites), time)  # from a view that still had some to give
        self.stalled = np.zeros(len(sites), dtype=bool)  # it can get no farther, and has no verdict
        self.withheld = np.zeros(len(sites), dtype=bool)  # it has stalled since its last decision
        self.poses_heard: dict[str, float] = {}

    def carry_over(self, earlier: "ViewLedger") -> None:
        here, there = self._sites.carried_over(earlier._sites)
        for name in ("raw", "last_news", "stalled", "withheld"):
            getattr(self, name)[here] = getattr(earlier, name)[there]
        self.poses_heard = earlier.poses_heard

    def saved(self, row: int) -> dict[str, Any]:
        used = np.flatnonzero(self.raw[row].any(axis=(1, 2))).tolist()
        return {self.table.names[view]: self.raw[row, view].tolist() for view in used}

    def restore(self, saved: Sequence[Mapping[str, Any]]) -> None:
        """The evidence of a view that the scenario no longer has is dropped."""
        numbers = {name: view for view, name in enumerate(self.table.names)}
        for row, views in enumerate(saved):
            for name in views.keys() & numbers.keys():
                self.raw[row, numbers[name]] = views[name]

    def reopen(self, rows: Ints, time: float) -> None:
        self.raw[rows], self.stalled[rows], self.last_news[rows] = 0.0, False, time

    def views_of(self, sensor: Sensor, eye: Point, rows: Ints) -> Ints:
        return self.table.numbers(sensor, bearings_of(sensor, eye - self._sites.positions[rows]))

    def store(self, time: float, rows: Ints, views: Ints, raw: Floats) -> None:
        """Takes those views' raw evidence, with a frame added to it."""
        levels = self.assurance.levels[rows, views]
        was_settled = np.any((self.raw[rows, views] >= levels).all(axis=2), axis=1)
        self.last_news[rows[~was_settled]] = time
        if self._scenario.watch:
            # While a test waits for another view, this one must stay quick to see an arrival.
            most = np.maximum(levels, self.assurance.stated[rows])[:, 0, 1:] + _HEADROOM
            raw[:, 0, 1:], raw[:, 1:, 0] = (
                np.minimum(raw[:, 0, 1:], most),
                np.maximum(raw[:, 1:, 0], -most),
            )
        self.raw[rows, views] = raw

    def weaker_verdicts(self, time: float, rows: Ints, raw: Floats) -> list[WeakerVerdict]:
        """For running tests that the stated rates have not ended. It marks those that have stalled."""
        assurance, evidence = self.assurance, self.table.combined(rows, raw)
        # A weaker verdict is still as sure against the mistakes that fade as a full one would be.
        is_sure = raw.sum(axis=1) >= assurance.stated[rows]
        reached = ((evidence >= assurance.thresholds[rows]) & is_sure).all(axis=2)
        reached &= assurance.is_short[rows] & (assurance.rates[rows] < WORTHLESS)
        settled = assurance.settled(rows, raw)
        is_over = np.asarray(reached.any(axis=1))
        if (some := np.flatnonzero(~is_over & settled.any(axis=(1, 2)))).size:
            is_over[some] = self._has_no_more(time, rows[some], raw[some], settled[some])
        verdicts = []
        self.stalled[rows] = False
        for i in np.flatnonzero(is_over).tolist():
            row = int(rows[i])
            if reached[i].any():
                k = int(reached[i].argmax())
                verdict = WeakerVerdict(
                    row, k, float(assurance.rates[row, k]), assurance.shortfall(row, k)
                )
            else:
                verdict = self._as_it_stands(row, raw[i], evidence[i], settled[i])
            best_effort = self._scenario.best_effort
            if verdict.hypothesis or (best_effort and (verdict.error_rate or 0.0) < WORTHLESS):
                verdicts.append(verdict)
            elif best_effort and settled[i, self.table.is_unproven, 0].any():
                verdicts.append(WeakerVerdict(row, 0, None, UNPROVEN))
            else:
                self.stalled[row] = self.withheld[row] = True
        return verdicts

    def _has_no_more(self, time: float, rows: Ints, raw: Floats, settled: Bools) -> Bools:
        """Whether no view that can still be had would bring a verdict, or none has come in time."""
        live = (self.assurance.planned[rows] | raw.any(axis=(2, 3))) & self._live_views(time)
        is_open = live & ~settled.any(axis=2)
        most = self.table.most(rows, raw, is_open[:, :, None] | (settled & live[:, :, None]))
        needed = self.assurance.thresholds[rows] + _WITHIN_REACH * (1 - np.eye(raw.shape[-1]))
        is_in_reach = (most >= needed).all(axis=2) & (self.assurance.rates[rows] < WORTHLESS)
        is_late = np.abs(time - self.last_news[rows]) > self._scenario.second_view_wait
        if not (self._scenario.best_effort or self._scenario.watch):
            # Nothing is gained by giving up on a "clear", and a busy planner will still come to it.
            is_late &= self.assurance.alarming(rows, raw).any(axis=(1, 2))
        return np.asarray(is_late | ~(is_open.any(axis=1) | is_in_reach.any(axis=1)))

    def _live_views(self, time: float) -> Bools:
        live, patience = (
            np.zeros(len(self.table.names), dtype=bool),
            self._scenario.planner.sensor_timeout,
        )
        for sensor in self._scenario.sensors:
            silence = abs(time - self.poses_heard.get(sensor.id, time))
            live[self.table.all_of(sensor)] |= silence <= max(patience, _LEAST_LOST)
        return live

    def _as_it_stands(
        self, row: int, raw: Floats, evidence: Floats, settled: Bools
    ) -> WeakerVerdict:
        rows = np.array([row])
        alarming = self.assurance.alarming(rows, raw[None])[0]
        cause = (
            "its views disagree"
            if settled.any(axis=0).sum() > 1
            else "no other view of it could be had"
        )
        # By Ville's inequality the evidence bounds the rate, whenever the test is stopped.
        rate = float(self.assurance.rates_at(rows, evidence[None])[0, 0])
        if not alarming.any() or (self._scenario.best_effort and rate < _OUTVOTED):
            return WeakerVerdict(row, 0, rate, f"{cause}, so its miss rate is {rate:.2g}")
        # Any one of its views could have raised this alarm, by a lasting mistake or a fading one.
        fooled = 1 - self.table.shown[row, self.assurance.planned[row] | raw.any(axis=(1, 2)), 0, 0]
        fading = math.exp(-self.assurance.stated[row, 1:, 0].min()) * (len(evidence) - 1)
        rate = (
            2 * np.maximum(fooled[2 * fooled < WORTHLESS], fading).sum()
            + 1
            - self.table.common[0, 0]
        )
        shown = np.where(alarming, raw[:, :, 0], -np.inf).max(axis=0)
        rate = min(float(rate * self._sites.siblings[row]), 1.0)
        return WeakerVerdict(
            row, int(shown.argmax()), rate, f"{cause}, so its false-alarm rate is {rate:.2g}"
        )

    def evidence(self) -> ViewEvidence:
        return ViewEvidence(
            self._sites.ids, self.raw.copy(), self.stalled.copy(), self.withheld.copy()
        )
