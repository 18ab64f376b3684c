"""The views that one sensor is to visit, and the time that it spends between them."""

from collections.abc import Sequence
from functools import cached_property
from operator import add, sub
from typing import NamedTuple

import numpy as np

from sensor_tasking.mission.policy import SensorState
from sensor_tasking.model.arrays import Floats


class Edit(NamedTuple):
    """The stops that a route would have, and how much longer it would take."""

    stops: list[int]
    added_seconds: float


class Route:
    """An open path through some views.

    It starts from the view `here`, which the sensor is in or is making for, or with -1 from its pose.
    """

    def __init__(self, state: SensorState, here: int, stops: Sequence[int]) -> None:
        self._state, self.here, self.stops = state, here, list(stops)
        self._wait = 0.5 / state.sensor.rate_hz  # for the first frame at a stop
        start = state.travel if here < 0 else state.reach.times_from(here)
        # The travel times to every view, from the start and from each stop.
        self._rows = [start, *map(state.reach.times_from, stops)]
        self._legs = [row.item(stop) for row, stop in zip(self._rows, stops, strict=False)]
        under_way = state.travel.item(here) if here >= 0 else 0.0
        self.seconds: float = under_way + sum(self._legs) + self._wait * len(stops)

    def edited(self, dropped: Sequence[int], added: int | None) -> Edit:
        """Without some views, and with one put in where it costs least.

        Travel from that one is taken to be as long as travel to it.
        """
        stops, rows, legs = self.stops.copy(), self._rows.copy(), self._legs.copy()
        for place in (stops.index(view) for view in dropped if view != self.here):
            del stops[place], rows[place + 1], legs[place]
            if place < len(stops):
                legs[place] = rows[place].item(stops[place])
        seconds = sum(legs) - sum(self._legs)
        if added is not None and added != self.here:
            times = [row.item(added) for row in rows]
            detours = [*map(sub, map(add, times, times[1:]), legs), times[-1]]
            stops.insert(detours.index(least := min(detours)), added)
            seconds += max(least, 0.0)
        return Edit(stops, seconds + self._wait * (len(stops) - len(self.stops)))

    def through(self, stops: Sequence[int]) -> "Route":
        return self if stops == self.stops else Route(self._state, self.here, stops)

    @cached_property
    def detours(self) -> Floats:
        """For each view, what it would add to the route, or for a stop what leaving it out would save."""
        rows, legs = np.array(self._rows), np.array(self._legs)
        detours = np.minimum(
            rows[-1], (rows[:-1] + rows[1:] - legs[:, None]).min(axis=0, initial=np.inf)
        )
        if self.stops:
            legs[:-1] += legs[1:] - rows[np.arange(len(legs) - 1), self.stops[1:]]
            detours[self.stops] = legs
        detours = np.maximum(detours, 0.0) + self._wait
        if self.here >= 0:
            detours[self.here] = 0.0
        return np.asarray(detours)
