"""What operators do today, to compare with: a guard tour, and the same tour with sequential tests."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import bdtr

from sensor_tasking.fusion.batches import AdmittedFrame
from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.mission.policy import LookRequest, PlanningInput, PolicyOutput, SensorState
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.detectors import Categorical
from sensor_tasking.model.events import Decision
from sensor_tasking.model.geometry import axes
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.observation.base import Sightings
from sensor_tasking.observation.range_model import apparent_distances
from sensor_tasking.solvers.tours.ordering import short_path

_MOST_FRAMES = 200_000


class SequentialTour:
    """Each site goes to the nearest sensor that sees it, which stays until the site is decided.

    A head takes its sites in bearing order from where it points, and a vehicle by a short tour.
    When a sensor is lost, its sites go to the nearest of the rest.
    """

    def __init__(self, period: float = 60.0) -> None:
        self.period = period
        self.tours: dict[str, list[tuple[int, int]]] = {}  # each site, with its sighting
        self.distances: dict[str, dict[int, float]] = {}  # from its best view of each site
        self._basis: object = None

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        states = inputs.sensors
        if (basis := [state.reach for state in states.values()]) != self._basis or self._orphans(
            inputs
        ):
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
        return PolicyOutput(looks)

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
                s: math.dist(state.pose.position[:2], places[site, :2])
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


def fixed_sample_test(
    sensor: Sensor, distance: float, error_rates: Sequence[float]
) -> tuple[int, int | None]:
    """The fewest frames that meet the error rates at that distance, and the hits that mean "occupied".

    Exact for a binary detector with independent frames. Otherwise the count is from Chernoff's
    bound, the likeliest hypothesis wins, and there is no number of hits.
    """
    detector, narrowest = (
        sensor.detector.by_apparent_distance,
        sensor.zoom.narrowest if sensor.zoom else 0.0,
    )
    sighting = Sightings(np.zeros(1, dtype=int), np.array([distance]), np.array([narrowest]))
    at = apparent_distances(sensor, sensor.detector, sighting)
    if (
        type(detector) is Categorical
        and np.shape(detector.confusion) == (2, 2)
        and not detector.correlation_time
    ):
        clear, occupied = detector.probabilities(at)[0, :, 1]
        most = 0  # hits that still mean "clear"; it only rises with the frames
        for frames in range(1, _MOST_FRAMES if occupied > clear else 0):
            while 1 - bdtr(most, frames, clear) > error_rates[0]:
                most += 1
            if bdtr(most, frames, occupied) <= error_rates[1]:
                return frames, most + 1
    powers = np.linspace(0.02, 0.98, 49)
    exponents = -detector.log_moments(np.repeat(at, len(powers)), powers).min(axis=0)
    repeat = float(detector.persistence(np.array(1 / sensor.rate_hz)))
    weakest = exponents[~np.eye(len(exponents), dtype=bool)].min() * (1 - repeat) / (1 + repeat)
    needed = math.log((len(exponents) - 1) / min(error_rates))
    return math.ceil(min(needed / max(weakest, 1e-12), _MOST_FRAMES)), None


class GuardTourCentre(FusionCentre):
    """Decides a site by a fixed number of one sensor's frames: the fewest that do at its distance.

    So each preset of the tour has a dwell of its own. Every site in a frame counts, and the frames
    that a site gets at earlier presets are taken off its own.
    """

    def __init__(self, scenario: Scenario, tour: SequentialTour) -> None:
        super().__init__(scenario)
        self._tour, self._least_evidence = tour, -math.inf
        self._design = cache(self._design_for)
        # For each site and sensor: the values, and the distances from which they were taken.
        self._samples: dict[int, dict[str, list[tuple[float, float]]]] = defaultdict(dict)
        self._reached: dict[int, int] = {}  # the verdicts that the present frame brings

    def weigh_admitted(self, frames: Sequence[AdmittedFrame]) -> list[Decision]:
        return [decision for each in frames for decision in self._weigh_one(each)]

    def _weigh_one(self, admitted: AdmittedFrame) -> list[Decision]:
        frame = admitted.frame
        if not frame.site_ids:
            return super()._weigh_one(admitted)
        assert frame.ranges is not None
        planned, self._reached = self._tour.distances.get(frame.sensor_id, {}), {}
        for site_id, value, distance in zip(
            frame.site_ids, frame.values, frame.ranges, strict=True
        ):
            row = self.sites.index[site_id]
            # A vehicle sees a site before it arrives, from farther than the dwell allows for.
            if self.tests.verdicts[row] == UNDECIDED and distance <= planned.get(row, -1.0) + 0.5:
                self._samples[row].setdefault(frame.sensor_id, []).append((value, distance))
                self._judge(frame.sensor_id, row, planned[row])
        return super()._weigh_one(admitted)

    def _design_for(self, sensor_id: str, distance: float) -> tuple[int, int | None]:
        rates = self._scenario.error_rates or self._scenario.posterior_errors
        return fixed_sample_test(self._scenario.sensor(sensor_id), distance, rates)

    def _judge(self, sensor_id: str, row: int, distance: float) -> None:
        frames, hits = self._design(sensor_id, distance)
        if len(self._samples[row][sensor_id]) < frames:
            return
        values, distances = np.transpose(self._samples.pop(row)[sensor_id])
        sensor = self._scenario.sensor(sensor_id)
        fovs = np.full(len(values), sensor.zoom.narrowest if sensor.zoom else 0.0)
        apparent = apparent_distances(
            sensor, sensor.detector, Sightings(np.full(len(values), row), distances, fovs)
        )
        logs = sensor.detector.by_apparent_distance.log_likelihoods(values, apparent)
        self._reached[row] = int(
            logs.sum(axis=0).argmax() if hits is None else values.sum() >= hits
        )

    def _verdicts(self, rows: Ints, evidence: Floats) -> Ints:
        return np.array([self._reached.get(row, UNDECIDED) for row in rows.tolist()])
