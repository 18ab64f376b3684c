"""The looks in which the sensors could do something for the open comparisons."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sensor_tasking.mission.policy import SensorState
from sensor_tasking.model.arrays import Floats, Ints


class CandidateLooks:
    """Every view of every sensor, and the dwell that each comparison in it would need.

    A look is one view of one sensor, and the looks of all sensors are numbered in one run. An entry
    is one comparison in one look. Each further part of a comparison counts as one of its own.
    """

    def __init__(self, states: Sequence[SensorState], site_count: int) -> None:
        self.states = states
        counts = [len(state.travel) for state in states]
        self.first_look = np.cumsum([0, *counts]).tolist()  # [sensor]
        self.sensor = np.repeat(np.arange(len(states)), counts)  # [look]
        columns = [_entries(state, site_count) for state in states]
        self.first_entry = np.cumsum([0, *(len(column[0]) for column in columns)]).tolist()
        # These have a row for each entry, and are sorted by look.
        self.sighting, views, self.site, names, self.seconds = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self.look = views + np.repeat(self.first_look[:-1], np.diff(self.first_entry))
        is_open = np.bincount(names) > 0
        self.comparison = (np.cumsum(is_open) - 1)[names]
        self.comparison_count = int(is_open.sum())
        self._starts = np.searchsorted(self.look, np.arange(len(self.sensor) + 1))

    def looks_of(self, sensor: int) -> slice:
        return slice(self.first_look[sensor], self.first_look[sensor + 1])

    def entries_of(self, sensor: int) -> slice:
        return slice(self.first_entry[sensor], self.first_entry[sensor + 1])

    def entries_in(self, look: int) -> Ints:
        return np.arange(self._starts[look], self._starts[look + 1])

    def entries_for(self, comparison: int) -> Ints:
        order, starts = self._by_comparison
        return order[starts[comparison] : starts[comparison + 1]]

    @cached_property
    def _by_comparison(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.comparison, kind="stable")
        return order, np.searchsorted(self.comparison[order], np.arange(self.comparison_count + 1))

    @cached_property
    def joint_speeds(self) -> Floats:
        """The share of each comparison that all heads together would do in a second."""
        speeds = np.zeros(self.comparison_count)
        for sensor, state in enumerate(self.states):
            if not state.sensor.is_vehicle:
                own = self.entries_of(sensor)
                speeds[self.comparison[own]] += 1 / self.seconds[own]  # once, in however many views
        return speeds


def _entries(state: SensorState, site_count: int) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    sightings, rivals = np.nonzero(np.isfinite(state.seconds))
    sites = state.views.site[sightings]
    parts = 0 if state.parts is None else state.parts[sightings, rivals]
    names = (parts * site_count + sites) * state.seconds.shape[1] + rivals
    # A test ends on a whole frame, on average half of one after the evidence is in.
    seconds = state.seconds[sightings, rivals] + 0.5 / state.sensor.rate_hz
    return sightings, state.views.view[sightings], sites, names, seconds
