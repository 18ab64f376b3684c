"""The error rates that a site's views can vouch for. They are fixed before its test begins."""

import math
from collections.abc import Iterable

import numpy as np

from sensor_tasking.fusion.lasting.view_table import ViewTable
from sensor_tasking.fusion.stopping import rule_of, stated_rates, thresholds_of
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.visibility.travel_times import ReachableViews, reachable_views

# The evidence only approaches its cap, so a threshold lies this far inside it.
_INSIDE = math.log(2)
_SURE = math.log(4)  # beyond its cap, for a view's raw evidence to have no more to give
WORTHLESS = 0.5  # an error rate
ANOTHER_VIEW = "add a sensor that sees it from another place"
UNPROVEN = "nothing shows that its detector read the pictures in which it found nobody"
PROOF = "name a 'processed' topic under 'detections', or have the detector publish empty arrays"


class Assurance:
    """Each site's thresholds, and its best error rates, given the views that the sensors can take.

    Without `reaches`, the views are worked out for the sensors as the scenario places them.
    """

    def __init__(
        self, scenario: Scenario, sites: SiteTable, reaches: Iterable[ReachableViews] | None = None
    ) -> None:
        self.table = table = ViewTable(scenario, sites)
        self._scenario, count, rows = scenario, sites.hypotheses, np.arange(len(sites))
        self._rivals = ~np.eye(count, dtype=bool)
        self.stated = np.array(thresholds_of(rule_of(scenario), sites))
        self.planned = np.zeros(table.shown.shape[:2], dtype=bool)  # [site, view]
        for reach in reaches or _reaches_in(scenario, sites):
            views = reach.views
            # A view that would take too long to tell any two hypotheses apart is never taken.
            nats = views.rates * scenario.planner.longest_dwell
            tells = (nats >= np.maximum(self.stated[views.site], 1e-9)).any(axis=(1, 2))
            self.planned[views.site[tells], table.numbers(reach.sensor, views.bearing[tells])] = (
                True
            )

        every = np.repeat(self.planned[:, :, None], count, axis=2)
        caps = table.most(rows, np.zeros_like(table.shown), every)
        is_seen = np.asarray(self.planned.any(axis=1))[:, None, None] & self._rivals
        self.best = np.minimum(self.rates_at(rows, np.where(is_seen, caps - _INSIDE, 0.0)), 1.0)
        self.thresholds = np.where(is_seen, np.minimum(self.stated, caps - _INSIDE), self.stated)
        self.is_short = np.asarray((self.thresholds < self.stated).any(axis=2))  # [site, decision]
        self.rates = np.minimum(self.rates_at(rows, self.thresholds), 1.0)
        # The raw evidence for k against j at which a view has no more to give.
        faked = np.maximum(
            table.shown.swapaxes(2, 3), np.exp(-np.maximum(self.stated, 2.0))[:, None]
        )
        self.levels = (_SURE - np.log(faked)) * self._rivals
        # A silence is capped at once, so it is heard for as long as a proven "clear" would take.
        silent = self.levels[:, table.is_unproven, 0]
        self.levels[:, table.is_unproven, 0] = (
            np.maximum(silent, self.stated[:, None, 0]) * self._rivals[0]
        )

    def rests_on_silence(self, row: int) -> bool:
        """Whether its only views are those of detectors whose empty frames are unproven."""
        return bool(self.planned[row].any() and self.table.is_unproven[self.planned[row]].all())

    def rates_at(self, rows: Ints, evidence: Floats) -> Floats:
        """The error rate of each decision, were it made on that evidence: [site, decision]."""
        rates = stated_rates(self._scenario) * np.exp(self.stated[rows] - evidence)
        return np.asarray(np.where(self._rivals, rates, 0.0).max(axis=2))

    def settled(self, rows: Ints, raw: Floats) -> Bools:
        """Whether each view has shown each hypothesis so surely that it has no more to give."""
        return np.asarray((raw >= self.levels[rows]).all(axis=3))

    def alarming(self, rows: Ints, raw: Floats) -> Bools:
        """Whether each view shows each occupant, and is not one that is known to be fooled."""
        is_believed = 2 * self.table.shown[rows, :, 0] < WORTHLESS
        is_shown = raw[..., 0] >= self.levels[rows][..., 0]
        is_believed[:, :, 0] = False
        return np.asarray(is_shown & is_believed)

    def shortfall(self, row: int, decision: int) -> str:
        """Why that decision cannot keep the stated rate there."""
        if not decision and self.rests_on_silence(row):
            return UNPROVEN
        count, rate = int(self.planned[row].sum()), self.rates[row, decision]
        views = "its one view" if count == 1 else f"its {count} views"
        kind = "false-alarm" if decision else "miss"
        if rate >= WORTHLESS:
            return f"{views} cannot vouch for any {kind} rate"
        return f"{views} can vouch only for a {kind} rate of {rate:.2g}"

    def why_not_clear(self, row: int) -> str:
        """With the cure."""
        is_silent = self.rests_on_silence(row)
        cure = PROOF if is_silent else ANOTHER_VIEW
        if not self._scenario.best_effort and (is_silent or self.rates[row, 0] < WORTHLESS):
            cure += ", or set 'errors: {best_effort: true}'"
        cause = (
            self.shortfall(row, 0) if self.is_short[row, 0] else "its views have no more to give"
        )
        return f"{cause}: {cure}"


def _reaches_in(scenario: Scenario, sites: SiteTable) -> Iterable[ReachableViews]:
    for sensor in scenario.sensors:
        placed = sensor.mounted(scenario.sensor(sensor.carrier).home) if sensor.carrier else sensor
        yield reachable_views(placed, placed.home, sites, scenario.map, scenario.fence_of(sensor))
