"""What operators do today, to compare with: each sensor goes round its own sites in a fixed order."""

import math

import numpy as np

from sensor_tasking.mission.policy import LookRequest, PlanningInput, PolicyOutput, SensorState
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import axes
from sensor_tasking.solvers.tours.ordering import short_path

_PATIENCE = 3.0  # times the expected dwell, for which a sensor may always stay


class SequentialTour:
    """Each site goes to the nearest sensor that sees it, which stays until the site is decided.

    A head takes its sites in bearing order from where it points, and a vehicle by a short tour.
    When a sensor is lost, its sites go to the nearest of the rest. So does a site that is still open
    after `longest_stay`, since a view whose boxes are all doubtful may never decide it.
    """

    def __init__(self, period: float = 60.0, longest_stay: float = math.inf) -> None:
        self.period, self._longest_stay = period, longest_stay
        self._stays: dict[str, tuple[int, float]] = {}  # each sensor's site, and when to leave it
        self._left: dict[tuple[str, int], float] = {}  # when a sensor last gave a site up
        self.tours: dict[str, list[tuple[int, int]]] = {}  # each site, with its sighting
        self.distances: dict[str, dict[int, float]] = {}  # from its best view of each site
        self._basis: object = None

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        states = inputs.sensors
        basis = [state.reach for state in states.values()]
        if self._gives_up(inputs) or basis != self._basis or self._orphans(inputs):
            self._basis = basis
            self._assign(inputs)
        looks = {}
        for sensor_id, state in states.items():
            tour = self.tours[sensor_id]
            able = state.seconds.min(axis=1) < np.inf
            if turn := next((i for i, (_, sighting) in enumerate(tour, 1) if able[sighting]), 0):
                self.tours[sensor_id] = tour = tour[turn - 1 :] + tour[: turn - 1]
                site, sighting = tour[0]
                view = int(state.views.view[sighting])
                looks[sensor_id] = [LookRequest(view, 1e6, (site,))]
                if not state.dwelling or self._stays.get(sensor_id, (-1,))[0] != site:
                    stay = max(self._longest_stay, _PATIENCE * state.seconds[sighting].min())
                    self._stays[sensor_id] = site, inputs.time + stay
        self._stays = {sensor_id: self._stays[sensor_id] for sensor_id in looks}
        return PolicyOutput(looks)

    def _gives_up(self, inputs: PlanningInput) -> bool:
        """Whether some sensor has stayed too long at its site."""
        late = [(s, site) for s, (site, until) in self._stays.items() if inputs.time > until]
        for sensor_id, site in late:
            self._left[sensor_id, site] = inputs.time
            del self._stays[sensor_id]
        return bool(late)

    def _orphans(self, inputs: PlanningInput) -> bool:
        """Whether some site could be served, but not by the sensor that has it."""
        servable: set[int] = set()
        served: set[int] = set()
        for sensor_id, state in inputs.sensors.items():
            able = state.seconds.min(axis=1) < np.inf
            servable.update(state.views.site[able].tolist())
            served.update(site for site, sighting in self.tours[sensor_id] if able[sighting])
        return servable != served

    def _assign(self, inputs: PlanningInput) -> None:
        places = inputs.sites.positions
        sightings = {s: _best_sightings(state, places) for s, state in inputs.sensors.items()}
        owned: dict[str, list[int]] = {sensor_id: [] for sensor_id in sightings}
        for site in sorted({site for found in sightings.values() for site in found}):
            gaps = {
                s: (
                    self._left.get((s, site), -math.inf),
                    math.dist(state.pose.position[:2], places[site, :2]),
                )
                for s, state in inputs.sensors.items()
                if site in sightings[s]
            }
            owned[min(gaps, key=gaps.__getitem__)].append(site)
        for sensor_id, sites in owned.items():
            state, chosen = inputs.sensors[sensor_id], [sightings[sensor_id][s] for s in sites]
            views = state.views.view[chosen].tolist()
            if state.sensor.is_vehicle:
                order = short_path(state.travel[views], state.reach.times_between(views))
            else:
                pans = np.array([state.views.poses[view].pan for view in views])
                order = np.argsort((pans - state.pose.pan + 1e-6) % math.tau).tolist()
            order = sorted(order, key=lambda i: self._left.get((sensor_id, sites[i]), -math.inf))
            self.tours[sensor_id] = [(sites[i], chosen[i]) for i in order]
            self.distances.setdefault(sensor_id, {}).update(
                {site: state.views.distance[seen] for site, seen in sightings[sensor_id].items()}
            )


def _best_sightings(state: SensorState, places: Floats) -> dict[int, int]:
    """For each open site that the sensor can see, the sighting that aims straightest at it."""
    views = state.views
    best: dict[int, tuple[float, ...]] = {}
    for sighting in np.flatnonzero(np.isfinite(state.seconds).any(axis=1)).tolist():
        pose, site = views.poses[views.view[sighting]], int(views.site[sighting])
        distance = views.distance[sighting]
        off_axis = 1 - (places[site] - pose.position) @ axes(pose.pan, pose.tilt) / max(
            distance, 1e-9
        )
        best[site] = min(
            best.get(site, (math.inf,)), (round(distance, 6), pose.fov, off_axis, sighting)
        )
    return {site: int(key[-1]) for site, key in best.items()}
