"""The default policy: share what is left of the evidence among all sensors, again and again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

import numpy as np

from sensor_tasking.mission.policy import LookRequest, PlanningInput, PolicyOutput, SensorState
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.sensors import Kind
from sensor_tasking.solvers.dwell.load_balancing import share_work
from sensor_tasking.solvers.tours.ordering import urgent_path
from sensor_tasking.tasks.verify.candidate_looks import CandidateLook, candidate_looks
from sensor_tasking.tasks.verify.vehicle_assignment import assign_to_vehicles

_TYPICAL_TURN = 0.6  # radians between one view of a head and its next
_CURRENT_VIEW_DISCOUNT = 0.93  # what a second in the view that a head already has counts as
_LEAST_SHARE_WORTH_A_SLEW = 0.3  # of the time that a view's longest comparison takes
_WEIGHT_URGENCY = 2.0
_UNSHARED_LOOK_URGENCY = 1.5
_LONG_LOOK_URGENCY = 0.3
_PREEMPTION_RATIO = 2.0  # times the weight of the present view, to make a sensor leave it

Candidates = Mapping[str, Mapping[int, CandidateLook]]
Shares = dict[str, dict[int, float]]  # seconds, by sensor and view


class VerifyPolicy:
    """Shares the remaining evidence among all sensors so that the last site is decided soonest."""

    period = 0.6

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        states = inputs.sensors
        candidates = {
            s: found for s, a in states.items() if (found := candidate_looks(a, inputs.weights))
        }
        heads = {s: o for s, o in candidates.items() if not states[s].sensor.is_vehicle}
        vehicles = {s: (states[s], o) for s, o in candidates.items() if s not in heads}

        shares = _share(states, heads, set())
        if vehicles:
            vehicle_shares, taken = assign_to_vehicles(
                vehicles, *_head_loads(states, heads, shares)
            )
            if any(taken.intersection(heads[s][v].seconds) for s in shares for v in shares[s]):
                shares = _share(states, heads, taken)
            shares |= vehicle_shares
        speeds = _joint_speeds(heads)
        lightest = min(
            (o.weight for found in candidates.values() for o in found.values()), default=1
        )
        looks = {
            s: self._schedule(
                states[s], found, shares.get(s) or _spare_work(states[s], found), lightest, speeds
            )
            for s, found in candidates.items()
        }
        return PolicyOutput(looks)

    def _schedule(
        self,
        state: SensorState,
        candidates: Mapping[int, CandidateLook],
        share: Mapping[int, float],
        lightest: float,
        speeds: Mapping[int, float],
    ) -> list[LookRequest]:
        """Puts a sensor's share in order: weighty sites early, with little slewing or travel."""
        if not share:
            return []
        heaviest = max(candidates[view].weight for view in share)
        first = []
        if state.view in share and heaviest < _PREEMPTION_RATIO * candidates[state.view].weight:
            first = [state.view]
        rest = [view for view in share if view not in first]
        travel = state.reach.times_from(first[0]) if first else state.travel
        weights = np.array([candidates[view].weight for view in rest])
        urgencies = _WEIGHT_URGENCY * (weights / lightest - 1) / max(len(rest), 1)
        dwells = np.array([share[view] for view in rest])
        # A zoom takes longer than a turn, so for a head that zooms a short way matters more.
        if not (state.sensor.is_vehicle or state.sensor.zoom) and rest:
            urgencies = urgencies + _risks([candidates[view] for view in rest], dwells, speeds)
        order = urgent_path(travel[rest], state.reach.times_between(rest), dwells, urgencies)
        # No look runs out before the next plan: only a plan or a decision moves a sensor on.
        least = 2 * self.period + 1 / state.sensor.rate_hz
        return [
            LookRequest(view, max(share[view], least)) for view in first + [rest[i] for i in order]
        ]


def _joint_speeds(heads: Candidates) -> dict[int, float]:
    """The share of each comparison that all heads together would do in a second."""
    speeds: dict[int, float] = defaultdict(float)
    for found in heads.values():
        for comparison, seconds in {
            t: s for o in found.values() for t, s in o.seconds.items()
        }.items():
            speeds[comparison] += 1 / seconds
    return speeds


def _risks(
    candidates: Sequence[CandidateLook], dwells: Floats, speeds: Mapping[int, float]
) -> Floats:
    """How much it matters that each of a head's looks comes early.

    A test may run long. So looks that no other head could take over go first, and long ones, which
    leaves for the end what can still be handed on. So does a look that serves several sites, before
    another head spends time on one of them.
    """
    unshared, extra = np.zeros((2, len(candidates)))
    for i, (candidate, dwell) in enumerate(zip(candidates, dwells.tolist(), strict=True)):
        hardest = max(candidate.seconds, key=candidate.seconds.__getitem__)
        unshared[i] = 1 / (candidate.longest * speeds[hardest])
        saved = [
            min(1, dwell / s) / speeds[comparison] for comparison, s in candidate.seconds.items()
        ]
        extra[i] = sum(saved) - max(saved)
    return (
        (_UNSHARED_LOOK_URGENCY * unshared + _LONG_LOOK_URGENCY * dwells / dwells.max()) * dwells
        + extra
    ) / dwells.sum()


def _overheads(state: SensorState, candidates: Mapping[int, CandidateLook]) -> dict[int, float]:
    """What a second in each of a head's views costs it, with the slew spread over the whole dwell.

    The slew is the detour from the sweep that the head is already making, so that it is not handed
    a site that it has passed.
    """
    sensor, views = state.sensor, list(candidates)
    sweep = [v for v in dict.fromkeys(state.planned) if v in candidates]
    if sensor.kind is Kind.FIXED:
        return dict.fromkeys(views, 1.0)
    slews = np.full(len(state.travel), sensor.settle + _TYPICAL_TURN / sensor.slew)
    if state.planned:
        rows = np.array([state.travel, *map(state.reach.times_from, sweep)])
        detours = rows.copy()
        detours[:-1] += rows[1:] - rows[np.arange(len(sweep)), sweep][:, None]
        slews = np.maximum(detours.min(axis=0), sensor.settle)
        for i, view in enumerate(sweep):  # a view of the sweep costs what leaving it out would save
            slews[view] = rows[i, view]
            for onward in sweep[i + 1 : i + 2]:
                slews[view] += rows[i + 1, onward] - rows[i, onward]
        slews = slews + 0.5 / sensor.rate_hz  # the wait for the first frame
    costs = {view: 1 + slews[view] / candidates[view].longest for view in views}
    if state.view in candidates:
        costs[state.view] = _CURRENT_VIEW_DISCOUNT * (
            1 + min(state.travel[state.view], slews[state.view]) / candidates[state.view].longest
        )
    return costs


def _share(states: Mapping[str, SensorState], heads: Candidates, taken: Set[int]) -> Shares:
    columns = [(s, candidate) for s, found in heads.items() for candidate in found.values()]
    entries = [
        (column, comparison, 1 / seconds)
        for column, (_, candidate) in enumerate(columns)
        for comparison, seconds in candidate.seconds.items()
        if comparison not in taken
    ]
    shares: Shares = {sensor_id: {} for sensor_id in heads}
    if not entries:
        return shares
    numbers = {sensor_id: number for number, sensor_id in enumerate(heads)}
    views, comparisons, speeds = (np.array(part) for part in zip(*entries, strict=True))
    owners = np.array([numbers[sensor_id] for sensor_id, _ in columns])
    costs = np.array(
        [c for s, found in heads.items() for c in _overheads(states[s], found).values()]
    )
    for (sensor_id, candidate), time in zip(
        columns, share_work(owners, costs, views, comparisons, speeds).tolist(), strict=True
    ):
        if time > 1e-6:
            shares[sensor_id][candidate.view] = time
    for sensor_id, share in shares.items():
        state, found = states[sensor_id], heads[sensor_id]
        worthwhile = {
            v: t
            for v, t in share.items()
            if v == state.view or t >= _LEAST_SHARE_WORTH_A_SLEW * found[v].longest
        }
        # A small share is put off, but a watch always has other work. So it is taken once it weighs more.
        heaviest = max((found[v].weight for v in worthwhile), default=0.0)
        shares[sensor_id] = {
            v: t for v, t in share.items() if v in worthwhile or found[v].weight > heaviest
        }
        # A head that has set out sees its look through, at least until it has some frames.
        if state.view in found and not state.dwelling:
            shares[sensor_id].setdefault(state.view, 0.0)
    return shares


def _head_loads(
    states: Mapping[str, SensorState], heads: Candidates, shares: Shares
) -> tuple[Floats, dict[int, Floats]]:
    """Each head's load, and for each comparison that some head can do, the part of each load that it is."""
    loads = np.zeros(len(heads))
    head_times: dict[int, Floats] = {
        t: np.zeros(len(heads))
        for found in heads.values()
        for o in found.values()
        for t in o.seconds
    }
    for number, (sensor_id, found) in enumerate(heads.items()):
        overheads = _overheads(states[sensor_id], found)
        for view, time in shares[sensor_id].items():
            cost, seconds = time * overheads[view], found[view].seconds
            loads[number] += cost
            for comparison in seconds:
                head_times[comparison][number] += cost * seconds[comparison] / sum(seconds.values())
    return loads, head_times


def _spare_work(state: SensorState, candidates: Mapping[int, CandidateLook]) -> dict[int, float]:
    """For a head with no share: the view where it helps most. A vehicle saves its battery."""
    if state.sensor.is_vehicle:
        return {}
    best = candidates.get(state.view) or max(
        candidates.values(),
        key=lambda o: o.weight * sum(1 / (s + state.travel[o.view]) for s in o.seconds.values()),
    )
    return {best.view: best.longest}
