"""Gives each open comparison to one look, so that the last sensor finishes soonest.

It is a local search that starts from the last plan. So it mends that plan where something has changed,
and goes on improving it from one plan to the next.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sensor_tasking.mission.policy import SensorState
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.tasks.verify.candidate_looks import CandidateLooks
from sensor_tasking.tasks.verify.route import Edit, Route

# Tests run long or short, so any sensor may turn out the last. The search therefore lowers the sum of
# the loads to this power: nearly their maximum, but every sensor counts.
_LOAD_POWER = 4
# For the same reason a look lasts longer than its slowest test is expected to. Its dwell is taken as
# this norm of its tests' times.
_DWELL_NORM = 4
_TRIES = 300  # moves in a round
_LEAST_GAIN = 1e-4  # seconds, for a move to be worth making


def _dwell(mass: Floats | float) -> Floats:
    return np.maximum(mass, 0.0) ** (1 / _DWELL_NORM)


def _sums(groups: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    return np.bincount(groups, values, count).astype(float)


class Assignment:
    """The look that each comparison is given to, with the route and the load that follow for each sensor.

    `was_chosen` marks the entries of the last plan, and `orders` has each sensor's views in that plan.
    """

    def __init__(
        self, candidates: CandidateLooks, was_chosen: Bools, orders: Sequence[Sequence[int]]
    ) -> None:
        self._candidates, looks = candidates, len(candidates.sensor)
        self._masses = candidates.seconds**_DWELL_NORM  # [entry]
        self.chosen = np.full(candidates.comparison_count, -1)  # each comparison's entry
        self.chosen[candidates.comparison[was_chosen]] = np.flatnonzero(was_chosen)
        self._is_free = np.ones(candidates.comparison_count, dtype=bool)
        heres = [self._here(sensor, state) for sensor, state in enumerate(candidates.states)]
        entries = self.chosen[self.chosen >= 0]
        self._count = np.bincount(candidates.look[entries], minlength=looks)
        self._mass = _sums(candidates.look[entries], self._masses[entries], looks)
        self.routes: list[Route] = []
        for sensor, (state, here) in enumerate(zip(candidates.states, heres, strict=True)):
            used = set(np.flatnonzero(self._count[candidates.looks_of(sensor)]).tolist()) - {here}
            self.routes.append(Route(state, here, [v for v in orders[sensor] if v in used]))
        self.loads = _sums(candidates.sensor, self.dwells, len(heres))
        self.loads += [route.seconds for route in self.routes]
        self.is_mostly_new = 2 * len(entries) < len(self.chosen)
        if len(entries) < len(self.chosen):
            self._place_the_rest()

    @property
    def dwells(self) -> Floats:
        """Seconds in each look."""
        return _dwell(self._mass)

    def _here(self, sensor: int, state: SensorState) -> int:
        """The view that the sensor is in or making for, if there is anything to do in it."""
        if state.view < 0:
            return -1
        entries = self._candidates.entries_in(self._candidates.first_look[sensor] + state.view)
        if state.sensor.is_vehicle:  # it keeps its goal, or it would turn back at every new belief
            entries = entries[self._is_free[self._candidates.comparison[entries]]]
            comparisons = self._candidates.comparison[entries]
            self.chosen[comparisons], self._is_free[comparisons] = entries, False
        return state.view if len(entries) else -1

    def _place_the_rest(self) -> None:
        """By cheapest insertion, the slowest comparison first."""
        candidates = self._candidates
        left = np.flatnonzero(self.chosen[candidates.comparison] < 0)
        travel = np.concatenate([state.travel for state in candidates.states])
        soonest = np.full(len(self.chosen), np.inf)
        np.minimum.at(
            soonest,
            candidates.comparison[left],
            candidates.seconds[left] + travel[candidates.look[left]],
        )
        unplaced = np.bincount(candidates.look[left], minlength=len(travel))
        detours = np.concatenate([route.detours for route in self.routes])
        # A sensor's price rises with its load, and the first to be placed must allow for what is to come.
        comparisons = np.flatnonzero(self.chosen < 0)
        to_come = soonest[comparisons].sum() / len(self.routes)
        for comparison in comparisons[np.argsort(-soonest[comparisons], kind="stable")].tolist():
            entries = candidates.entries_for(comparison)
            looks = candidates.look[entries]
            mass, loads = self._mass[looks], self.loads[candidates.sensor[looks]] + to_come
            added = _dwell(mass + self._masses[entries]) - _dwell(mass)
            added += detours[looks] * (self._count[looks] == 0) / unplaced[looks]
            entry = int(entries[((loads + added) ** _LOAD_POWER - loads**_LOAD_POWER).argmin()])
            unplaced[looks] -= 1
            to_come -= soonest[comparison] / len(self.routes)
            look = candidates.look.item(entry)
            sensor = candidates.sensor.item(look)
            view, route = look - candidates.first_look[sensor], self.routes[sensor]
            self.move([entry], at_any_cost=True)
            if self.routes[sensor] is not route:  # only the new stop can have come nearer to a view
                state, own = candidates.states[sensor], detours[candidates.looks_of(sensor)]
                np.minimum(own, state.reach.times_from(view), out=own)

    def improve(self, rounds: int) -> None:
        """Each round prices all moves at once, and then tries the most promising in turn."""
        for _ in range(rounds):
            if not sum(self.move(entries) for entries in self._promising_moves()):
                return

    def widen(self) -> None:
        """Turns each look of a head to the view that holds the most beside its own comparisons.

        That costs next to nothing, and the evidence of the others comes free.
        """
        candidates, looks = self._candidates, len(self._candidates.sensor)
        sources = self.chosen[candidates.comparison]
        to, away = candidates.look, candidates.look[sources]
        speeds = _sums(to, 1 / candidates.seconds, looks)
        may_leave = np.ones(looks, dtype=bool)
        for sensor, (state, route) in enumerate(zip(candidates.states, self.routes, strict=True)):
            own = may_leave[candidates.looks_of(sensor)]
            own[:] = not (state.sensor.is_vehicle or state.sensor.zoom)
            own[route.here] &= route.here < 0
        is_wider = (candidates.sensor[to] == candidates.sensor[away]) & (speeds[to] > speeds[away])
        entries = np.flatnonzero(is_wider & may_leave[away] & (self._count[to] == 0))
        pairs, counts = np.unique(to[entries] * looks + away[entries], return_counts=True)
        takers, givers = np.divmod(pairs[counts == self._count[pairs % looks]], looks)
        order = np.argsort(speeds[takers], kind="stable")
        for giver, taker in dict(
            zip(givers[order].tolist(), takers[order].tolist(), strict=True)
        ).items():
            own_entries = candidates.entries_in(taker)
            self.move(own_entries[away[own_entries] == giver].tolist(), at_any_cost=True)

    def _promising_moves(self) -> list[list[int]]:
        """A move gives one look a comparison, or all that it sees, or all of those that its sensor has."""
        candidates = self._candidates
        sources = self.chosen[candidates.comparison]
        entries = np.flatnonzero(
            (sources != np.arange(len(sources))) & self._is_free[candidates.comparison]
        )
        if not len(entries):
            return []
        to, sources = candidates.look[entries], sources[entries]
        away, looks = candidates.look[sources], len(candidates.sensor)
        detours, dwells = np.concatenate([route.detours for route in self.routes]), self.dwells

        def saved(look: Ints, mass: Floats, count: Ints | int) -> Floats:
            rest = np.where(
                self._count[look] == count, -detours[look], _dwell(self._mass[look] - mass)
            )
            return np.asarray(dwells[look] - rest)

        def added(look: Ints, mass: Floats) -> Floats:
            detour = np.where(self._count[look], 0.0, detours[look])
            return np.asarray(_dwell(self._mass[look] + mass) - dwells[look] + detour)

        def strain(look: Ints, seconds: Floats) -> Floats:
            loads = self.loads[candidates.sensor[look]]
            return np.asarray((loads + seconds) ** _LOAD_POWER - loads**_LOAD_POWER)

        is_own = candidates.sensor[to] == candidates.sensor[away]
        savings = saved(away, self._masses[sources], 1)
        singles = strain(to, added(to, self._masses[entries]) - savings * is_own)
        singles += strain(away, -savings) * ~is_own

        pairs, pair = np.unique(to * looks + away, return_inverse=True)
        taker, giver = np.divmod(pairs, looks)
        is_within = candidates.sensor[taker] == candidates.sensor[giver]
        savings = saved(giver, _sums(pair, self._masses[sources]), np.bincount(pair))
        own_savings = _sums(taker, savings * is_within, looks)
        relief = _sums(taker, strain(giver, -savings) * ~is_within, looks)
        counts, own_counts = np.bincount(to, minlength=looks), _sums(to, is_own, looks)
        all_in = np.flatnonzero(counts > np.maximum(own_counts, 1))
        own_in = np.flatnonzero(own_counts > 1)
        masses = _sums(to, self._masses[entries], looks)[all_in]
        own_masses = _sums(to, self._masses[entries] * is_own, looks)[own_in]
        changes = np.concatenate(
            [
                singles,
                strain(all_in, added(all_in, masses) - own_savings[all_in]) + relief[all_in],
                strain(own_in, added(own_in, own_masses) - own_savings[own_in]),
            ]
        )
        takers = np.concatenate([to, all_in, own_in])
        hopeful = np.flatnonzero(changes < -_LEAST_GAIN * self._prices[candidates.sensor[takers]])
        moves = []
        for move in hopeful[np.argsort(changes[hopeful], kind="stable")[:_TRIES]].tolist():
            if move < len(entries):
                moves.append([entries.item(move)])
                continue
            part = slice(*np.searchsorted(to, (takers[move], takers[move] + 1)))
            is_all = move < len(entries) + len(all_in)
            moves.append(entries[part][is_own[part] | is_all].tolist())
        return moves

    @property
    def _prices(self) -> Floats:
        """What one more second of each sensor adds to the sum that is lowered."""
        return _LOAD_POWER * np.maximum(self.loads, 1e-3) ** (_LOAD_POWER - 1)

    @property
    def comparison_prices(self) -> Floats:
        """The price of the sensor that has each comparison."""
        return self._prices[self._candidates.sensor[self._candidates.look[self.chosen]]]

    def move(self, entries: Sequence[int], at_any_cost: bool = False) -> bool:
        """Chooses these entries, which are of one look, if that is better. Says whether it did."""
        candidates = self._candidates
        changes: dict[int, list[float]] = defaultdict(lambda: [0.0, 0])  # mass and count, by look
        for entry in entries:
            source = self.chosen.item(candidates.comparison.item(entry))
            for each, sign in ((entry, 1), (source, -1)) if source != entry else ():
                if each >= 0:
                    change = changes[candidates.look.item(each)]
                    change[0] += sign * self._masses.item(each)
                    change[1] += sign
        if not changes:
            return False
        after = {}
        for look, (mass, count) in changes.items():
            count += self._count.item(look)
            after[look] = max(self._mass.item(look) + mass, 0.0) * bool(count), count
        loads, edits = self._dwelling_and_edits(after)

        def is_better(travel: Mapping[int, float]) -> bool:
            before = [self.loads.item(sensor) for sensor in loads]
            then = [load + travel.get(sensor, 0.0) for sensor, load in loads.items()]
            gain = sum(b**_LOAD_POWER - t**_LOAD_POWER for b, t in zip(before, then, strict=True))
            return at_any_cost or gain > _LEAST_GAIN * max(before) ** (_LOAD_POWER - 1)

        if not is_better({sensor: edit.added_seconds for sensor, edit in edits.items()}):
            return False
        # The way back may be longer, but working that out for a new stop takes a search of the map.
        routes = {sensor: self.routes[sensor].through(edit.stops) for sensor, edit in edits.items()}
        travel = {s: route.seconds - self.routes[s].seconds for s, route in routes.items()}
        if not is_better(travel):
            return False
        self.chosen[candidates.comparison[entries]] = entries
        for look, (mass, count) in after.items():
            self._mass[look], self._count[look] = mass, count
        for sensor, load in loads.items():
            self.loads[sensor] = load + travel.get(sensor, 0.0)
            self.routes[sensor] = routes.get(sensor, self.routes[sensor])
        return True

    def _dwelling_and_edits(
        self, after: Mapping[int, tuple[float, float]]
    ) -> tuple[dict[int, float], dict[int, Edit]]:
        """If these looks had that mass and count: the loads with the travel as it is, and the new routes."""
        loads: dict[int, float] = {}
        emptied: dict[int, list[int]] = defaultdict(list)
        opened = {}
        for look, (mass, count) in after.items():
            sensor = self._candidates.sensor.item(look)
            view = look - self._candidates.first_look[sensor]
            longer = mass ** (1 / _DWELL_NORM) - self._mass.item(look) ** (1 / _DWELL_NORM)
            loads[sensor] = loads.get(sensor, self.loads.item(sensor)) + longer
            if not count:
                emptied[sensor].append(view)
            elif not self._count.item(look):
                opened[sensor] = view
        return loads, {
            sensor: self.routes[sensor].edited(emptied[sensor], opened.get(sensor))
            for sensor in emptied.keys() | opened.keys()
        }
