"""Divides what a test still needs among the independent views of its site, each of which is capped."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from sensor_tasking.fusion.lasting.assurance import WORTHLESS, Assurance
from sensor_tasking.fusion.lasting.view_table import raw_for
from sensor_tasking.mission.policy import OpenTests, SensorState
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.events import ViewEvidence
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable

# The shares of what is left below a view's cap. The last of it takes by far the longest.
_CHEAP, _ALL = 0.9, 0.995
_LEAST = 1e-3  # nats


class ViewQuotas:
    """What each view should still gather.

    A test that needs several more views is split into as many parts. Each view can do only one
    part, so that no plan has one view do the work of two.
    """

    def __init__(
        self, assurance: Assurance, sites: SiteTable, evidence: Mapping[int, ViewEvidence]
    ) -> None:
        """`evidence` is the latest from each fusion shard."""
        self.assurance, self._table, self._rows = assurance, assurance.table, np.arange(len(sites))
        self._raw = np.zeros_like(self._table.shown)
        self.stalled, self.withheld = np.zeros((2, len(sites)), dtype=bool)
        for part in evidence.values():
            ours, theirs = sites.matched(part.site_ids)
            self._raw[ours] = part.raw[theirs]
            self.stalled[ours], self.withheld[ours] = part.stalled[theirs], part.withheld[theirs]
        self._capped = self._table.capped(self._rows, self._raw)
        self._settled = assurance.settled(self._rows, self._raw)

    @property
    def awaiting_confirmation(self) -> Bools:
        """The sites at which some view shows an occupant."""
        return np.asarray(self.assurance.alarming(self._rows, self._raw).any(axis=(1, 2)))

    def views_of(self, sensors: Iterable[Sensor]) -> Bools:
        theirs = np.zeros(len(self._table.names), dtype=bool)
        for sensor in sensors:
            theirs[self._table.all_of(sensor)] = True
        return theirs

    def has_settled(self, sensor: Sensor, row: int) -> bool:
        return bool(self._settled[row, self._table.all_of(sensor)].any())

    def applied_to(
        self, states: Mapping[str, SensorState], tests: OpenTests
    ) -> dict[str, SensorState]:
        """The same sensors, with the dwell that each sighting's own quota would take."""
        numbers = {s: self._table.numbers(a.sensor, a.views.bearing) for s, a in states.items()}
        seconds = {s: np.full_like(state.seconds, np.inf) for s, state in states.items()}
        parts = {s: np.zeros(state.seconds.shape, dtype=int) for s, state in states.items()}
        for rival in np.flatnonzero(tests.pending.any(axis=0)).tolist():
            leaders, rivals = tests.leaders, np.full(len(self._rows), rival)
            paces, travels = np.full((2, *self._raw.shape[:2]), np.inf)
            for sensor_id, state in states.items():
                views, able = state.views, np.isfinite(state.seconds[:, rival])
                pair = views.site[able], numbers[sensor_id][able]
                rates = views.rates[able, leaders[pair[0]], rival]
                np.minimum.at(paces, pair, 1 / np.maximum(rates, 1e-12))
                np.minimum.at(
                    travels, pair, state.travel[views.view[able]] * state.sensor.is_vehicle
                )
            ahead, part = self._quotas(leaders, rivals, paces, travels)
            behind = self._quotas(rivals, leaders, paces, travels)[0]
            for sensor_id, state in states.items():
                views, own = state.views, np.arange(len(state.views.site))
                pair, leader = (views.site, numbers[sensor_id]), leaders[views.site]
                if_right = ahead[pair] / np.maximum(views.rates[own, leader, rival], 1e-12)
                if_wrong = behind[pair] / np.maximum(views.rates[own, rival, leader], 1e-12)
                if_wrong = np.where(np.isfinite(if_wrong), if_wrong, if_right)
                chances = (
                    tests.posteriors[views.site, leader],
                    tests.posteriors[views.site, rival] + 1e-12,
                )
                expected = (chances[0] * if_right + chances[1] * if_wrong) / (
                    chances[0] + chances[1]
                )
                is_wanted = np.isfinite(state.seconds[:, rival]) & ~self.stalled[views.site]
                seconds[sensor_id][:, rival] = np.where(is_wanted, expected, np.inf)
                parts[sensor_id][:, rival] = part[pair]
        return {
            s: replace(state, seconds=seconds[s], parts=parts[s]) for s, state in states.items()
        }

    def _quotas(self, k: Ints, j: Ints, paces: Floats, travels: Floats) -> tuple[Floats, Ints]:
        """For each site's k against its j: the raw nats that each view should add, and its part.

        `paces` are each view's seconds for a nat, which are infinite if it cannot be had.
        """
        rows, table, assurance = self._rows, self._table, self.assurance
        raw, capped = self._raw[rows, :, k, j], self._capped[rows, :, k, j]
        pairs = (k, k), (k, j), (j, k), (j, j)
        own, missed, faked, rival = (table.shown[rows, :, a, b] for a, b in pairs)
        kk, kj, jk, jj = (table.common[a, b] for a, b in pairs)
        threshold = assurance.thresholds[rows, k, j]
        before_common = raw_for((kk, kj, jk, jj), threshold)
        needed = np.where(np.isfinite(before_common), before_common, threshold) - capped.sum(axis=1)
        needed = np.maximum(needed, _LEAST)[:, None]

        def raw_to_gain(gains: Floats) -> Floats:
            return np.maximum(raw_for((own, missed, faked, rival), capped + gains) - raw, _LEAST)

        is_open = np.isfinite(paces) & ~self._settled.any(axis=2)
        can_help = is_open | (np.isfinite(paces) & self._settled[rows, :, k])
        left = np.maximum(np.log(own / np.maximum(faked, 1e-100)) - capped, 0.0) * can_help
        left[np.ix_(k == 0, table.is_unproven)] = 0.0
        usable = np.minimum(left, needed / _CHEAP + 1e-9)
        costs = (raw_to_gain(_CHEAP * usable) * paces + travels) / np.maximum(usable, 1e-12)
        order = np.argsort(np.where(usable > 0, costs, np.inf), axis=1, kind="stable")
        ranks, in_order = np.argsort(order, axis=1), np.take_along_axis(usable, order, axis=1)
        totals = in_order.cumsum(axis=1)
        counts = np.minimum((_CHEAP * totals < needed).sum(axis=1) + 1, (usable > 0).sum(axis=1))
        counts = np.maximum(counts, 1)[:, None]
        shares = needed / np.maximum(np.take_along_axis(totals, counts - 1, axis=1), 1e-12)

        # A view that is not among the cheapest can stand in for one that is, the dearest first.
        parts = np.where(ranks < counts, ranks, counts - 1 - ranks % counts)
        gains = np.minimum(shares, _ALL) * np.take_along_axis(in_order, parts, axis=1)
        fading = (assurance.stated[rows, k, j] - raw.sum(axis=1))[:, None] / counts
        quotas = np.maximum(raw_to_gain(gains), fading * assurance.is_short[rows, k][:, None])
        quotas = np.where(gains <= np.where(ranks < counts, left, _CHEAP * left), quotas, np.inf)
        quotas[usable <= 0] = np.inf

        # If the views cannot bring that verdict, each that has more to give is heard out.
        is_beyond = (shares > _ALL) | (assurance.rates[rows, k] >= WORTHLESS)[:, None]
        to_the_end = np.maximum(assurance.levels[rows, :, k, j] - raw, _LEAST)
        quotas = np.where(is_beyond, np.where(is_open, to_the_end, np.inf), quotas)
        return quotas, np.where(is_beyond, ranks, parts)
