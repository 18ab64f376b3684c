"""The occupants of sites as people who stand there, and who then walk off. No planner sees this."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site
from sensor_tasking.sim.random_streams import random_stream

_SPELL = 60.0  # s for which the visits are worked out at once
_STRIDE = 0.5  # s
_PACE = 1.4  # m/s
_VEERS = 0.12  # rad, as the standard deviation of a stride's turn
_TURNS_EVERY = 20.0  # s, on average, by up to a right angle
_ROOM = 0.4  # m from a wall
_BEYOND = 5.0  # m outside the sites' bounds, at which a walker turns back


class Visit(NamedTuple):
    """One person's places, from when it comes until it leaves the world."""

    name: str
    times: Floats
    places: Floats  # [time, 2]


class Walkers:
    """Each stay at a site is one person. Under `follow` it then wanders among the sites for a while.

    `changes` gives a site's truths until a time. A walker does not occupy the sites that it crosses.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        changes: Callable[[Site, float], list[tuple[float, int]]],
    ) -> None:
        self._scenario, self._seed, self._changes = scenario, seed, changes
        self._walk = scenario.follow.simulated_walk if scenario.follow else 0.0
        self._spells: dict[int, list[Visit]] = {}

    def at(self, time: float) -> tuple[list[str], Floats]:
        spell = max(math.floor(time / _SPELL), 0)
        if spell not in self._spells:
            self._spells = dict(list(self._spells.items())[-20:])
            self._spells[spell] = self.visits(spell * _SPELL, (spell + 1) * _SPELL)
        there = [v for v in self._spells[spell] if v.times[0] <= time < v.times[-1]]
        places = [[np.interp(time, v.times, axis) for axis in v.places.T] + [0.0] for v in there]
        return [visit.name for visit in there], np.reshape(places, (-1, 3))

    def visits(self, start: float, end: float) -> list[Visit]:
        """Those who are in the world at some time between the two."""
        visits = []
        for site in self._scenario.sites.sites:
            changes = self._changes(site, end)
            ends = [time for time, _ in changes[1:]] + [end + 1]
            for (comes, state), goes in zip(changes, ends, strict=True):
                if state and goes + self._walk >= start:
                    name = f"{site.id} at {comes:.3f}"
                    way = self._way(name, site) if goes <= end else np.array([site.position[:2]])
                    times = np.append(comes, goes + _STRIDE * np.arange(len(way)))
                    visits.append(Visit(name, times, np.vstack([way[0], way])))
        return visits

    def _way(self, name: str, site: Site) -> Floats:
        random, walls = random_stream(self._seed, "walk", name), self._scenario.map
        places = self._scenario.sites.positions[:, :2]
        low, high = places.min(axis=0) - _BEYOND, places.max(axis=0) + _BEYOND
        way, heading = [np.array(site.position[:2], dtype=float)], random.uniform(0, math.tau)
        for _ in range(round(self._walk / _STRIDE)):
            heading += random.normal(0, _VEERS)
            heading += (
                random.uniform(-1, 1) * math.pi / 2 * (random.random() < _STRIDE / _TURNS_EVERY)
            )
            ahead = way[-1] + _PACE * _STRIDE * np.array([math.cos(heading), math.sin(heading)])
            is_free = (low <= ahead).all() and (ahead <= high).all()
            if not is_free or (
                walls and walls.clearance(ahead) < np.minimum(_ROOM, walls.clearance(way[-1]))
            ):
                ahead, heading = way[-1], heading + random.uniform(1.5, math.tau - 1.5)
            way.append(ahead)
        return np.array(way)
