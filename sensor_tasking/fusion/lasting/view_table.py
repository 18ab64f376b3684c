"""The independent views that there may be of each site, and what their evidence adds up to.

A view's *raw* evidence is what its frames would be worth if it were sound. Arrays of it have the
shape [site, view, k, j].
"""

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.lasting_mistakes import common_chances, shown_as
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.observation.bearings import BETWEEN, bearing_count

CERTAIN = 150.0  # nats that stand for any larger amount
_UNREAD = 0.5  # the chance that a silent detector reads no picture at all, for want of any proof


def allowing_for(shown: Floats, evidence: Floats) -> Floats:
    """The evidence for k against j, if hypothesis k is shown as s with the chance `shown[k, s]`.

    It is the log-ratio of the two mixtures' likelihoods, which is a martingale like any other. With
    two hypotheses the ratio r becomes ((1 - b) r + b) / (c r + 1 - c).
    """
    mixtures = shown @ np.exp(np.clip(evidence, -CERTAIN, CERTAIN))
    return np.log(mixtures / np.einsum("...jj->...j", mixtures)[..., None, :])


def raw_for(shown: tuple[Floats, Floats, Floats, Floats], wanted: Floats) -> Floats:
    """The inverse, between two hypotheses: infinite for what lies beyond the cap.

    `shown` has the chances of k as k, of k as j, of j as k, and of j as j.
    """
    own, missed, faked, rival = shown
    ratio = np.exp(np.clip(wanted, -CERTAIN, CERTAIN))
    above, below = np.maximum(ratio * rival - missed, 1e-200), own - ratio * faked
    return np.where(below > 0, np.log(above) - np.log(np.maximum(below, 1e-200)), np.inf)


def view_names(scenario: Scenario) -> list[str]:
    """In the order of their numbers, as a journal and a message have them."""
    return ["", *(f"{s.id}/{bearing}" for s in scenario.sensors for bearing in _own_views(s))]


def _own_views(sensor: Sensor) -> range:
    return range(bearing_count(sensor) if sensor.detector.lasting else sensor.is_unproven)


class ViewTable:
    """Numbers the views: one for each sensor and bearing.

    All the sensors that make no lasting mistake share view 0. A view whose empty frames are
    unproven may raise an alarm, and hardly holds one up, but it gives no evidence for "clear".
    """

    def __init__(self, scenario: Scenario, sites: SiteTable) -> None:
        count, mistakes = sites.hypotheses, [s.detector.lasting for s in scenario.sensors]
        self.names = view_names(scenario)
        self._first = dict.fromkeys((sensor.id for sensor in scenario.sensors), 0)
        chances: list[Floats] = [np.zeros((len(sites), count, count))]
        shares, unproven = [False], [False]
        for sensor in scenario.sensors:
            if not (bearings := _own_views(sensor)):
                continue
            own = np.zeros_like(chances[0])
            if lasting := sensor.detector.lasting:
                own = np.tile(lasting.own_chances(), (len(sites), 1, 1))
                for site_id in sites.index.keys() & {view.site for view in lasting.views}:
                    own[sites.index[site_id]] = lasting.own_chances(site_id)
            if sensor.is_unproven:
                own[:, 1:] *= 1 - _UNREAD
                own[:, 1:, 0] += _UNREAD
            self._first[sensor.id] = len(chances)
            chances += [own for _ in bearings]
            shares += [bool(lasting and lasting.common > 0) for _ in bearings]
            unproven += [sensor.is_unproven for _ in bearings]
        self.is_unproven = np.array(unproven)
        self.shown = shown_as(np.stack(chances, axis=1))
        self.common = shown_as(common_chances(list(filter(None, mistakes)), count))
        self._shares_mistakes = np.array(shares)
        # The raw evidence of a view that has shown k beyond doubt: [k, s, j].
        self.sure = CERTAIN * (np.eye(count)[:, :, None] - np.eye(count)[:, None, :])

    def numbers(self, sensor: Sensor, bearings: Ints) -> Ints:
        if not sensor.detector.lasting:
            return np.full(len(bearings), self._first[sensor.id])
        return np.where(bearings == BETWEEN, BETWEEN, self._first[sensor.id] + bearings)

    def all_of(self, sensor: Sensor) -> Ints:
        return self.numbers(sensor, np.arange(bearing_count(sensor)))

    def capped(self, rows: Ints, raw: Floats) -> Floats:
        capped = allowing_for(self.shown[rows], raw)
        if self.is_unproven.any():
            capped[:, self.is_unproven, 0] = np.minimum(capped[:, self.is_unproven, 0], 0.0)
        return capped

    def combined(self, rows: Ints, raw: Floats) -> Floats:
        """Each site's evidence from all its views: [site, k, j]."""
        capped, shares = self.capped(rows, raw), self._shares_mistakes
        if not shares.any():
            return np.asarray(capped.sum(axis=1))
        together = allowing_for(self.common, capped[:, shares].sum(axis=1))
        return np.asarray(together + capped[:, ~shares].sum(axis=1))

    def most(self, rows: Ints, raw: Floats, open_to: np.ndarray) -> Floats:
        """What each k would have against each j if the views `open_to[site, view, k]` came to show k."""
        each = [
            self.combined(rows, np.where(open_to[:, :, k, None, None], sure, raw))[:, k]
            for k, sure in enumerate(self.sure)
        ]
        return np.stack(each, axis=1)
