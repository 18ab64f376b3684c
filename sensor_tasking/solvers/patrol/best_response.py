"""A patrol planner for any team: its paths over a long horizon, by repeated best responses."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.solvers.compiling import IS_COMPILED
from sensor_tasking.solvers.patrol import kernels as kernel
from sensor_tasking.solvers.patrol.free_space import FreeSpace
from sensor_tasking.solvers.patrol.intensity import Intensity

LEGS = 24  # in the horizon
_TRIES = 2 if IS_COMPILED else 1  # new endings for each path in each plan
_STEPS = 30 if IS_COMPILED else 1  # up the gradient, for each of those
_EDGE = 0.75  # the width of a footprint's soft edge, in radii
_SURE = 5.0  # the hazard that stands for certain detection


class PatrolVehicle(NamedTuple):
    """A patrolling vehicle: its sensor, where it is, and where it may go."""

    sensor: Sensor
    place: Floats
    ground: FreeSpace


class TimedPath(NamedTuple):
    """Where a vehicle is to be at each time."""

    times: Floats
    places: Floats

    def at(self, times: Floats | float) -> Floats:
        return np.stack([np.interp(times, self.times, axis) for axis in self.places.T], axis=-1)


class PathPlanner(Protocol):
    """The interface of a method that plans the paths of patrolling vehicles."""

    period: float

    def plan(
        self, intensity: Intensity, vehicles: Sequence[PatrolVehicle], worths: Floats, known: Floats
    ) -> Mapping[str, TimedPath]:
        """`worths[particle]` is what catching it adds. `known` is detected intruders' x, y and velocity."""


class BestResponsePlanner:
    """Improves each vehicle's path in turn, given the paths of the others."""

    def __init__(self, patrol: Patrol, leg: float, seed: int) -> None:
        self._patrol, self._leg, self.period = patrol, leg, 2 * leg
        self._random = np.random.default_rng(seed)
        self._courses: dict[str, TimedPath] = {}

    def plan(
        self, intensity: Intensity, vehicles: Sequence[PatrolVehicle], worths: Floats, known: Floats
    ) -> Mapping[str, TimedPath]:
        times, tracks = intensity.time + self._leg * np.arange(LEGS + 1), intensity.tracks
        # One that outlives the horizon may well be caught later, so catching it now is worth less.
        left = worths * np.exp(
            -1.5 * np.maximum(tracks.gone - times[-1], 0.0) / self._patrol.longest_crossing
        )
        all_params = [params_of(vehicle, self._leg) for vehicle in vehicles]
        grid = self._particle_grid(
            intensity, times[1:], min(params.outer for params in all_params) / 2
        )
        scratch = kernel.Scratch(
            np.zeros(len(left)), np.zeros(len(left), dtype=int), np.empty((4 * len(left), 4))
        )
        moves, paths = np.zeros((2, len(all_params), LEGS, 2))
        for vehicle, params, own, path in zip(vehicles, all_params, moves, paths, strict=True):
            if earlier := self._courses.get(vehicle.sensor.id):
                own[:] = pursuit(params, earlier.at(times[1:]))
                own[times[1:] > earlier.times[-1] + 1e-6] = own[
                    max(np.searchsorted(times[1:], earlier.times[-1]) - 1, 0)
                ]
            kernel.walk(params, own, path)
            kernel.claim(grid, params, path, scratch, left, 1.0)

        for _ in range(1 if self._courses else 4):
            for vehicle, params, own, path in zip(vehicles, all_params, moves, paths, strict=True):
                kernel.claim(grid, params, path, scratch, left, -1.0)
                incumbent = kernel.refine(grid, params, own, scratch, left, 2 * _STEPS, 0.1)
                for _ in range(_TRIES):
                    kernel.walk(params, own, path)
                    trial = self._other_ending(vehicle, params, own, path)
                    if (
                        caught := kernel.refine(grid, params, trial, scratch, left, _STEPS, 0.25)
                    ) > incumbent:
                        incumbent, own[:] = caught, trial
                kernel.walk(params, own, path)
                kernel.claim(grid, params, path, scratch, left, 1.0)
        self._courses = {
            v.sensor.id: TimedPath(times, np.vstack([(c.x, c.y), path]))
            for v, c, path in zip(vehicles, all_params, paths, strict=True)
        }
        return self._courses

    def _particle_grid(
        self, intensity: Intensity, times: Floats, side: float
    ) -> kernel.ParticleGrid:
        (left, bottom) = self._patrol.bounds[0].tolist()
        size = np.ptp(self._patrol.bounds, axis=0)
        tracks = intensity.tracks
        side = max(side, math.sqrt(size.prod() / max(len(tracks.born), 1)))
        columns, rows = (np.floor(size / side).astype(int) + 1).tolist()
        shape = len(times), len(tracks.born)
        first = np.zeros((len(times), columns * rows + 1), dtype=np.int32)
        grid = kernel.ParticleGrid(
            first,
            np.empty((*shape, 2), np.float32),
            np.empty(shape, np.int32),
            left,
            bottom,
            side,
            columns,
            rows,
        )
        kernel.sort_particles(
            tracks.origins, tracks.velocities, tracks.born, tracks.gone, times, grid
        )
        return grid

    def _other_ending(
        self, vehicle: PatrolVehicle, params: kernel.VehicleParams, moves: Floats, path: Floats
    ) -> Floats:
        """The gradient only bends a path. This changes it from some leg on, for the gradient to work on."""
        random, trial = self._random, moves.copy()
        cut = int(LEGS * random.random() ** 0.6)
        start = path[cut - 1] if cut else np.array([params.x, params.y])
        if random.random() < 0.5:
            starts, ends, *_ = self._patrol.columns
            source = np.argsort(np.linalg.norm(starts - start, axis=1))[
                int(min(len(starts), 16) * random.random() ** 2)
            ]
            way = vehicle.ground.way(start, (starts[source] + ends[source]) / 2)
            along = np.append(0.0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())
            places = TimedPath(along, way).at(params.reach * np.arange(LEGS - cut + 1))
            trial[cut:] = np.diff(places, axis=0) / params.reach
            return trial
        while cut < LEGS:
            angle = random.uniform(0, math.tau)
            trial[cut:], cut = (math.cos(angle), math.sin(angle)), cut + int(random.integers(3, 16))
        return trial


def params_of(vehicle: PatrolVehicle, leg: float, softness: float = _EDGE) -> kernel.VehicleParams:
    sensor, ground = vehicle.sensor, vehicle.ground
    hazard = min(-math.log(max(sensor.miss_chance(leg), 1e-9)), _SURE)
    radius = sensor.footprint_radius
    # The soft edge is placed so that a pass at the true edge is caught about half the time.
    edge = softness * radius
    outer = radius + edge * min(2 / 3, math.sqrt(0.45 / hazard))
    x, y = ground.nearest_free(vehicle.place).tolist()
    return kernel.VehicleParams(
        x,
        y,
        sensor.speed * leg,
        outer,
        edge,
        hazard,
        sensor.square,
        ground.free,
        ground.cell,
        *ground.low.tolist(),
    )


def pursuit(params: kernel.VehicleParams, places: Floats) -> Floats:
    """The moves that keep closest to these places, from where the vehicle really is."""
    moves, x, y = [], params.x, params.y
    for to_x, to_y in places.tolist():
        scale = 1 / max(math.hypot(to_x - x, to_y - y), params.reach)
        moves.append(((to_x - x) * scale, (to_y - y) * scale))
        x, y = x + moves[-1][0] * params.reach, y + moves[-1][1] * params.reach
    return np.array(moves)
