"""Turns the best free sensor to a site that has been cued, whatever else was planned for it."""

import math
from collections.abc import Mapping

import numpy as np

from sensor_tasking.mission.policy import (
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.model.sensors import Kind
from sensor_tasking.model.sites import Site, SiteTable, full_prior
from sensor_tasking.visibility.views import head_poses, views_from

_MOST_SAVED = 20.0  # s that a sensor may spend on cues beyond half its time
_CUE_PERIOD = 2.0  # s between plans, at most, while a cue is served
UNTIL_NEXT_PLAN = 3600.0  # s, as the duration of a look that only a new plan ends


def quickest_look(
    states: Mapping[str, SensorState], row: int, dwells: Mapping[str, Floats]
) -> tuple[str, int] | None:
    """The sensor and the view that would be done with that site soonest, given each sighting's dwell."""
    best: tuple[float, str, int] = math.inf, "", 0
    for sensor_id, state in states.items():
        views = state.views.view[is_own := state.views.site == row]
        if len(views):
            times = state.travel[views] + dwells[sensor_id][is_own]
            best = min(best, (float(times.min()), sensor_id, int(views[times.argmin()])))
    return best[1:] if best[0] < math.inf else None


def _glance(
    states: Mapping[str, SensorState], place: Point, hypotheses: int
) -> tuple[str, Pose] | None:
    """The head that can show a place soonest, and its aim. No vehicle is sent where there is no site."""
    table = SiteTable([Site("cue", place, full_prior((), hypotheses))], hypotheses)
    offers = []
    for sensor_id, state in states.items():
        sensor = state.sensor
        if sensor.kind is Kind.PAN_TILT:
            aims = head_poses(sensor, state.reach.anchor.position, table.positions)
            for aim in views_from(sensor, state.reach.model, aims, table).poses:
                turning = float(sensor.turns(state.pose, aim.pan, aim.tilt)) / sensor.slew
                offers.append((turning + sensor.settle, -aim.fov, sensor_id, aim))
    return min(offers)[2:] if offers else None


class AttentionPolicy:
    """Gives each cue the sensor that can decide its site soonest. `others` plans for the rest.

    A sensor that has spent over half its time on cues takes no new one, so no flood of them can starve
    the other sites.
    """

    def __init__(self, others: Policy) -> None:
        self._others = others
        self._saved: dict[str, float] = {}  # s that each sensor may still spend on cues
        self._resting: set[str] = set()  # those that have spent it, until they have half of it back
        self._serving: dict[str, str] = {}  # each busy sensor's site
        self._time = math.nan

    @property
    def period(self) -> float:
        return min(self._others.period, _CUE_PERIOD if self._serving else math.inf)

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        passed = min(abs(inputs.time - self._time), _MOST_SAVED) if self._saved else 0.0
        self._time, earlier, self._serving = inputs.time, self._serving, {}
        movers = {s: a for s, a in inputs.sensors.items() if a.sensor.kind is not Kind.FIXED}
        for sensor_id in movers:
            saved = self._saved.get(sensor_id, _MOST_SAVED)
            self._saved[sensor_id] = min(
                saved + passed * (-1) ** (sensor_id in earlier), _MOST_SAVED
            )
        self._resting = {
            sensor_id
            for sensor_id, saved in self._saved.items()
            if saved <= _MOST_SAVED / 2 * (sensor_id in self._resting)
        }
        output = self._others.plan(inputs)
        looks, dwells = dict(output.looks), {s: a.seconds.min(axis=1) for s, a in movers.items()}
        held_by = {site_id: sensor_id for sensor_id, site_id in earlier.items()}
        is_in_hand = np.zeros(len(inputs.sites), dtype=bool)
        for row in sorted(
            inputs.cued,
            key=lambda r: (inputs.sites.ids[r] not in held_by, -inputs.sites.weights[r]),
        ):
            site_id = inputs.sites.ids[row]
            free = {s: a for s, a in movers.items() if s not in self._serving}
            own = {s: a for s, a in free.items() if s == held_by.get(site_id)}
            rested = {s: a for s, a in free.items() if s not in self._resting}
            if not is_in_hand[row] and (
                found := quickest_look(own, row, dwells) or quickest_look(rested, row, dwells)
            ):
                sensor_id, view = found
                looks[sensor_id], self._serving[sensor_id] = (
                    [LookRequest(view, UNTIL_NEXT_PLAN)],
                    site_id,
                )
                views = movers[sensor_id].views
                seen = views.sightings(view)
                is_in_hand[views.site[seen][np.isfinite(dwells[sensor_id][seen])]] = True
        busy = self._serving.keys() | (self._resting - {held_by.get("")})
        if inputs.cued_place and (
            glance := _glance(
                {s: movers[s] for s in movers.keys() - busy},
                inputs.cued_place,
                inputs.sites.hypotheses,
            )
        ):
            looks[glance[0]], self._serving[glance[0]] = (
                [LookRequest(glance[1], UNTIL_NEXT_PLAN)],
                "",
            )
        return output._replace(looks=looks)
