"""The policy for digital heads: sweep the fewest crops that hold every site, and favour the busy ones."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from sensor_tasking.mission.policy import (
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.solvers.placement.solve import place_sensors
from sensor_tasking.visibility.views import Views

_SEARCH_STEPS = 2000
_MOST_EFFORT = 4.0  # times the frames of the easiest crop, which a hard one may get
_QUIET = 0.02  # what a site without a sign of life counts as, where one that just alarmed is 1
_COOLING = 2.0  # s in which an alarm's pull falls to 1/e
_LEAST_SHARE = 0.25  # of an even share of the frames, which every crop keeps


def crops_of(views: Views) -> Ints:
    """The fewest views that between them hold every site which any of them holds."""
    if not len(views.site):
        return np.zeros(0, dtype=int)
    sites = np.unique(views.site, return_inverse=True)[1]
    holds = csr_array((np.full(len(sites), 0.9), (views.view, sites)))
    cover = place_sensors(holds, np.full(holds.shape[1], 0.5), iterations=_SEARCH_STEPS)
    return np.sort(cover.chosen)


def zoomed_crops_of(views: Views) -> dict[int, float]:
    """The crops of a head that zooms, each with the seconds that a nat takes at its hardest site.

    Each crop that is chosen serves the most sites for that time, of those that are left.
    """
    paces = 1 / np.maximum(
        np.minimum(views.rates[:, 0, 1:], views.rates[:, 1:, 0]).min(axis=1), 1e-9
    )
    order = np.lexsort((paces, views.view))
    crops: dict[int, float] = {}
    while len(order):
        owners = views.view[order]
        served = np.arange(len(order)) - np.searchsorted(owners, owners) + 1
        best = int((served / paces[order]).argmax())
        crops[int(owners[best])] = float(paces[order[best]])
        order = order[
            ~np.isin(views.site[order], views.site[order[best + 1 - served[best] : best + 1]])
        ]
    return dict(sorted(crops.items()))


class DigitalHeadPolicy:
    """Sweeps each digital head over the fewest crops that hold every site, favouring the busy ones.

    `others` plans for every other kind of sensor. One that `searches` looks between tests too.
    """

    def __init__(self, others: Policy, searches: bool = False) -> None:
        self._others, self.period, self._searches = others, others.period, searches
        self._crops: dict[str, tuple[Views, dict[int, float]]] = {}

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        heads = {s: state for s, state in inputs.sensors.items() if state.sensor.is_digital}
        rest = {s: state for s, state in inputs.sensors.items() if s not in heads}
        output = self._others.plan(replace(inputs, sensors=rest)) if rest else PolicyOutput({})
        urgencies = (_risks if self._searches else _urgencies)(inputs)
        looks = {s: self._sweep(state, inputs, urgencies) for s, state in heads.items()}
        return output._replace(looks={**output.looks, **looks})

    def _sweep(
        self, state: SensorState, inputs: PlanningInput, urgencies: Floats
    ) -> list[LookRequest]:
        views, sensor = state.views, state.sensor
        if sensor.id not in self._crops or self._crops[sensor.id][0] is not views:
            self._crops[sensor.id] = (
                views,
                (
                    zoomed_crops_of(views)
                    if sensor.zoom
                    else dict.fromkeys(crops_of(views).tolist(), 1.0)
                ),
            )
        paces = self._crops[sensor.id][1]
        is_open = np.asarray(inputs.open_tests.pending.any(axis=1))
        if self._searches:
            is_open = np.bincount(views.site[state.is_allowed], minlength=len(is_open)) > 0
        elif state.parts is not None:  # its own view of a site may have no more to give
            is_open = (
                np.bincount(
                    views.site[np.isfinite(state.seconds).any(axis=1)], minlength=len(is_open)
                )
                > 0
            )
        held = {crop: views.site[views.sightings(crop)] for crop in paces}
        held = {crop: sites for crop, sites in held.items() if is_open[sites].any()}
        if not held:
            return []
        # A site that several crops hold is seen by each, so they divide its urgency.
        overlaps = np.bincount(np.concatenate(list(held.values())), minlength=len(is_open))
        pulls = np.array([(urgencies / overlaps.clip(1))[sites].sum() for sites in held.values()])
        efforts = np.array([paces[crop] for crop in held])
        pulls *= np.minimum(efforts / efforts.min(), _MOST_EFFORT)
        frames = _LEAST_SHARE + (1 - _LEAST_SHARE) * pulls / pulls.mean()
        return [
            LookRequest(crop, round(count, 2) / sensor.rate_hz)
            for crop, count in zip(held, frames.tolist(), strict=True)
        ]


def _risks(inputs: PlanningInput) -> Floats:
    """The same under a budget of false alarms, where an alarm is told once and then stands."""
    suspicions = np.maximum(inputs.levels - 1, 0.0)
    return inputs.sites.weights * (_QUIET + suspicions / (1 + suspicions) + inputs.is_alarming)


def _urgencies(inputs: PlanningInput) -> Floats:
    """A test that leans toward an alarm needs one more look. And people move on from where they were
    just found, so the next stay is likely to be in the same crop.
    """
    needs = inputs.open_tests.needs
    leanings = (needs[:, 0, 1:] - needs[:, 1:, 0]).max(axis=1) / 2
    suspicions = np.maximum(2 * expit(leanings) - 1, 0.0) * inputs.open_tests.pending.any(axis=1)
    ages = inputs.time - np.array([inputs.alarms.get(s, -np.inf) for s in inputs.sites.ids])
    return inputs.sites.weights * (_QUIET + suspicions + np.exp(-np.abs(ages) / _COOLING))
