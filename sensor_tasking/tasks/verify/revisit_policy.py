"""The policy for heads whose detector repeats its mistakes: take a frame, move on, and come back."""

import numpy as np

from sensor_tasking.mission.policy import (
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.visibility.views import Views

_GAPS = np.array([0.25, 0.5, 1, 2, 4, 8])  # correlation times, at which a frame's worth is tabled
_TYPICAL_TURN = 0.4  # radians
_FRAME_WAIT = 0.5  # frame periods, from when a head has settled to its next frame
_PERIOD = 2.0  # s between plans
_HORIZON = 5.0  # s that a plan covers
# The heads minimise this norm of the times that the sites will take. The largest time alone would be
# too sharp, since it is not known which site will turn out to be the last.
_NORM = 2.5
_OVERSHOOT = 1.0  # frames that a test takes beyond its need, as frames come whole
_SHARING_STEPS = 30
_LEAST_MARGIN = (
    0.02  # of a frame's worth, so that staring at the last site is still worth something
)


def gains_by_sweeping(sensor: Sensor) -> bool:
    """Whether a frame of another site, with the turn to it, is worth more than staying as long."""
    detector, near = sensor.detector.by_apparent_distance, np.array([0.0])
    if sensor.kind is not Kind.PAN_TILT or sensor.is_digital or not detector.correlation_time:
        return False
    long_gap = _GAPS[-1] * detector.correlation_time
    fresh = detector.evidence_rates(near, 1 / long_gap)[0] * long_gap
    staring = detector.evidence_rates(near, sensor.rate_hz)[0] * _visit_time(sensor)
    return bool(fresh[0, 1:].sum() > staring[0, 1:].sum())


def _visit_time(sensor: Sensor) -> float:
    return sensor.settle + _TYPICAL_TURN / sensor.slew + _FRAME_WAIT / sensor.rate_hz


class _Head:
    """One head's sightings of the open comparisons, as the shares of them that a frame would do."""

    def __init__(
        self, state: SensorState, inputs: PlanningInput, worths: Floats, gaps: Floats
    ) -> None:
        sightings, rivals = np.nonzero(np.isfinite(state.seconds))
        self.state = state
        self.sites, self.views = state.views.site[sightings], state.views.view[sightings]
        parts = 0 if state.parts is None else state.parts[sightings, rivals]
        tests = parts * len(inputs.sites) + self.sites
        self.comparisons = tests * inputs.sites.hypotheses + rivals
        # The share of each comparison that a second of staring does.
        self.paces = 1 / np.maximum(state.seconds[sightings, rivals], 1e-3)
        self.visit_time = _visit_time(state.sensor)
        self.seen_at = state.looked.copy()
        leaders = inputs.open_tests.leaders[self.sites]
        self._gaps = gaps
        shares = worths[:, sightings, leaders, rivals] * self.paces  # [gap, entry]
        self._shares = shares / (1 + _OVERSHOOT * shares)
        losses = gaps[:, None] * np.gradient(self._shares, gaps, axis=0)
        self._margins = np.maximum(self._shares - losses, _LEAST_MARGIN * self._shares)
        self._margins[-1] = self._shares[-1]

    def shares_after(self, gaps: Floats) -> tuple[Floats, Floats]:
        """What a frame does after so many seconds without one, and what one more such frame adds.

        The second is less, as each further frame shortens the gaps of the others.
        """
        gaps = np.clip(gaps, self._gaps[0], self._gaps[-1])
        below = np.minimum(np.searchsorted(self._gaps, gaps, "right") - 1, len(self._gaps) - 2)
        entries = np.arange(len(gaps))
        within = (gaps - self._gaps[below]) / np.diff(self._gaps)[below]
        shares, margins = (
            table[below, entries] * (1 - within) + table[below + 1, entries] * within
            for table in (self._shares, self._margins)
        )
        return shares, margins


def _values(heads: list[_Head]) -> Floats:
    """What progress on each comparison is worth, if the heads share out their time as well as they can.

    Each head's split of its time among its views is improved by multiplicative steps. The values are
    the gradient of the norm of the finishing times there. A comparison that would take long even
    with every head staring at it counts as later, since bad luck there cannot be made up for.
    """
    count = max(head.comparisons.max() for head in heads) + 1
    paces = np.zeros((len(heads), count))
    for own, head in zip(paces, heads, strict=True):
        np.maximum.at(own, head.comparisons, head.paces)
    is_open = paces.any(axis=0)
    least_times = np.divide(1.0, paces.sum(axis=0), out=np.zeros(count), where=is_open)
    views = [np.unique(head.views, return_inverse=True)[1] for head in heads]
    tests = [np.unique(head.comparisons, return_inverse=True)[1] for head in heads]
    splits = [np.full(view.max() + 1, 1 / (view.max() + 1)) for view in views]
    for _ in range(_SHARING_STEPS):
        rates, margins = np.zeros(count), []
        for head, view, test, split in zip(heads, views, tests, splits, strict=True):
            visits = split[view] / head.visit_time  # a second
            gaps = 1 / np.maximum(np.bincount(test, visits)[test], 1e-9)
            shares, margin = head.shares_after(gaps)
            rates += np.bincount(head.comparisons, visits * shares, count)
            margins.append(margin)
        times = is_open / np.maximum(rates, 1e-12)
        ends = times + least_times
        values: Floats = (ends / ends.max()) ** (_NORM - 1) * (times / times.max()) ** 2
        for head, view, split, margin in zip(heads, views, splits, margins, strict=True):
            pulls = np.bincount(view, values[head.comparisons] * margin) + 1e-300
            split *= np.clip(pulls / (split @ pulls), 0.1, 10) ** (1 / (_NORM + 1))
            split /= split.sum()
    return values


def _round(head: _Head, values: Floats, now: float) -> list[LookRequest]:
    """The head's next frames: each time the one that does most for each second, turn included."""
    state, period = head.state, 1 / head.state.sensor.rate_hz
    travel, time, looks = state.travel, now, list[LookRequest]()
    here = state.current if state.current in head.views else -1
    while time < now + _HORIZON:
        costs = travel + _FRAME_WAIT * period
        if here >= 0 and (looks or state.is_on_current):
            costs[here] = period
        _, margins = head.shares_after(time + costs[head.views] - head.seen_at[head.sites])
        gains = np.bincount(head.views, values * margins, len(costs))
        # A head that has set out takes its frame first.
        view = here if here >= 0 and not looks else int((gains / costs).argmax())
        if looks and view == here:
            looks[-1] = looks[-1]._replace(duration=looks[-1].duration + period)
        else:
            looks.append(LookRequest(view, period))
        time, here, travel = time + costs[view], view, state.reach.times_from(view)
        head.seen_at[head.sites[head.views == view]] = time
    return looks


class RevisitPolicy:
    """Sends heads round the open sites a frame at a time, most often to those that will take longest.

    A frame counts in full only once the detector's last mistake there has had time to fade.
    `others` plans for every other sensor. It is told of these heads too, so that it leaves them their share.
    """

    def __init__(self, others: Policy, sensors: list[Sensor]) -> None:
        self._others = others
        self._sweeping = {sensor.id for sensor in sensors if gains_by_sweeping(sensor)}
        self.period = _PERIOD if len(self._sweeping) == len(sensors) else others.period
        self._worths: dict[str, tuple[Views, Floats, Floats]] = {}

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        has_others = bool(inputs.sensors.keys() - self._sweeping)
        output = self._others.plan(inputs) if has_others else PolicyOutput({})
        heads = {
            key: _Head(state, inputs, *self._worths_of(state))
            for key, state in inputs.sensors.items()
            if key in self._sweeping and np.isfinite(state.seconds).any()
        }
        if not heads:
            return output
        values = _values(list(heads.values()))
        looks = {
            key: _round(head, values[head.comparisons] * inputs.weights[head.sites], inputs.time)
            for key, head in heads.items()
        }
        return output._replace(looks={**output.looks, **looks})

    def _worths_of(self, state: SensorState) -> tuple[Floats, Floats]:
        """The seconds of staring that one frame is worth after each of some gaps, and those gaps."""
        sensor, views = state.sensor, state.views
        if sensor.id not in self._worths or self._worths[sensor.id][0] is not views:
            period, model = 1 / sensor.rate_hz, state.reach.model
            gaps = np.append(period, period + _GAPS * sensor.detector.correlation_time)
            nats = np.array(
                [gap * model.evidence_rates(views.all_sightings, gap) for gap in gaps.tolist()]
            )
            self._worths[sensor.id] = views, nats / np.maximum(views.rates, 1e-12), gaps
        return self._worths[sensor.id][1:]
