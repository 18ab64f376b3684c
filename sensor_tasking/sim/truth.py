"""What is really at each site. The planner and the fusion centre never see this."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.patrol import Crossings
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site
from sensor_tasking.model.targets import Target
from sensor_tasking.sim.intruders import Intruders
from sensor_tasking.sim.random_streams import random_stream
from sensor_tasking.sim.target_truth import TargetTruth
from sensor_tasking.sim.walkers import Walkers
from sensor_tasking.tasks import task_of


@dataclass
class _History:
    prior: tuple[float, ...]
    random: np.random.Generator
    times: list[float]
    states: list[int]
    next_draw: float = 0.0


class Truth:
    """Each site's hypothesis, drawn from the prior that the site had when it was first met.

    Under a standing watch it is drawn again at random times, `change_time` apart on average.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._seed = seed
        self._change_time = scenario.watch.change_time if scenario.watch else math.inf
        patrol = task_of(scenario).intruders
        self.intruders = Intruders(patrol, seed) if patrol else None
        self.targets = TargetTruth(seed)
        self.priors = scenario.targets  # of the targets that are in the world
        self.walkers = Walkers(scenario, seed, self.changes)
        self.is_empty = False  # if so, every site is clear whatever its prior
        self._histories: dict[str, _History] = {}

    def of(self, site: Site, time: float = 0.0) -> int:
        if self.is_empty:
            return 0
        history = self._history(site, time)
        return history.states[max(bisect_right(history.times, time) - 1, 0)]

    def changes(self, site: Site, until: float) -> list[tuple[float, int]]:
        """The site's state at time zero, and each new one since, with its time."""
        history = self._history(site, until)
        return [
            (t, state) for t, state in zip(history.times, history.states, strict=True) if t <= until
        ]

    def target_position(self, target: Target, time: float) -> Floats:
        return self.targets.position(target, time)

    def crossings(self, start: float, end: float) -> tuple[list[str], Crossings]:
        assert self.intruders is not None
        return self.intruders.entering(start, end)

    def people(self, time: float) -> tuple[list[str], Floats]:
        """All that a detector could find: occupants, intruders and targets."""
        if self.is_empty:
            return [], np.zeros((0, 3))
        ids, places = self.walkers.at(time)
        others, theirs = self.moving(time)
        return ids + others, np.vstack([places, theirs])

    def moving(self, time: float) -> tuple[list[str], Floats]:
        """The intruders and the targets, which are what a detector that gives ids knows."""
        ids, places = self.intruders.at(time) if self.intruders else ([], np.zeros((0, 3)))
        targets = [self.targets.position(target, time) for target in self.priors]
        return ids + [target.id for target in self.priors], np.vstack([places, *targets])

    def _history(self, site: Site, until: float) -> _History:
        history = self._histories.get(site.id)
        if history is None:
            # The cells of an area make the same draws, which say in which of them the occupant is.
            whole = site.cell.area if site.cell else site
            history = _History(whole.prior, random_stream(self._seed, "truth", whole.id), [], [])
            self._histories[site.id] = history
        while history.next_draw <= max(until, 0.0):
            state = int(history.random.choice(len(history.prior), p=history.prior))
            if site.cell:
                state *= int(history.random.integers(site.cell.area.count)) + 1 == site.cell.number
            if history.states[-1:] != [state]:
                history.times.append(history.next_draw)
                history.states.append(state)
            history.next_draw += self._change_time * history.random.exponential()
        return history
