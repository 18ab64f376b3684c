"""A search for closed paths, all of one period, that catch the most of a steady stream of intruders.

With periodic paths, an intruder's fate depends only on its ray and on the phase at which it enters. So a
particle for each ray and phase gives the catch over all time, with no horizon to cut it short.
"""

import math
from collections.abc import Sequence

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.solvers.patrol import kernels as kernel
from sensor_tasking.solvers.patrol.best_response import PatrolVehicle, params_of

_RAYS, _POLISHING_RAYS = 24, 60  # for each source
_SOFTNESS, _POLISHING_SOFTNESS = 0.45, 0.3  # the width of a footprint's soft edge, in radii
_HEAT = 0.008  # at the start, as a share of the intruders, divided by the number of vehicles
_FAR = 0.3  # the share of moves that take a vehicle to another part of the region
_HOPEFUL = (
    0.88  # of a vehicle's old catch, below which no neighbour is asked to adapt to its new orbit
)
_NEIGHBOURS = 2


class SteadyStream:
    """The particles of one period, and what a set of orbits leaves of them."""

    def __init__(
        self,
        patrol: Patrol,
        rates: Floats,
        rays: int,
        leg: float,
        legs: int,
        side: float,
        random: np.random.Generator,
    ) -> None:
        sources, numbers = np.divmod(np.arange(len(rates) * rays), rays)
        offsets = random.random((len(rates), 4))[sources]
        spread = (offsets + numbers[:, None] * [0.0, 0.414214, 0.732051, 0.618034]) % 1
        spread[:, 0] = (numbers + spread[:, 0]) / rays
        tracks = patrol.tracks(sources, np.zeros(len(sources)), spread[:, :3])
        counts = np.floor(tracks.gone / leg - spread[:, 3]).astype(int) + 1
        ray = np.repeat(np.arange(len(counts)), counts)
        ages = np.arange(len(ray)) - (counts.cumsum() - counts)[ray]
        places = (
            tracks.origins[ray] + tracks.velocities[ray] * leg * (ages + spread[ray, 3])[:, None]
        )

        # The same places are taken at every leg, each by the particle that entered so many legs before.
        low, size = patrol.bounds[0], np.ptp(patrol.bounds, axis=0)
        side = max(side, math.sqrt(size.prod() / max(len(ray), 1)))
        shape = np.floor(size / side).astype(int) + 1
        cells = np.clip((places - low) / side, 0, shape - 1).astype(int) @ [1, shape[0]]
        order = np.argsort(cells)
        first = np.searchsorted(cells[order], np.arange(shape.prod() + 1))
        phases = (np.arange(legs)[:, None] - np.arange(legs)) % legs
        self.grid = kernel.ParticleGrid(
            np.tile(first.astype(np.int32), (legs, 1)),
            np.tile(places[order].astype(np.float32), (legs, 1, 1)),
            np.ascontiguousarray(ray[order] * legs + phases[:, ages[order] % legs], dtype=np.int32),
            float(low[0]),
            float(low[1]),
            side,
            int(shape[0]),
            int(shape[1]),
        )
        self.left = np.repeat(rates[sources] / (rates.sum() * rays * legs), legs)
        count, self._phases = len(self.left), phases
        self._scratch = kernel.Scratch(
            np.zeros(count), np.zeros(count, dtype=int), np.empty((4 * count, 4))
        )

    @property
    def caught(self) -> float:
        """The share of all intruders."""
        return 1 - float(self.left.sum())

    def claim(self, params: kernel.VehicleParams, orbit: Floats, sign: float = 1.0) -> None:
        kernel.claim(self.grid, params, orbit, self._scratch, self.left, sign)

    def refine(self, params: kernel.VehicleParams, orbit: Floats, steps: int, size: float) -> float:
        return kernel.refine_orbit(self.grid, params, orbit, self._scratch, self.left, steps, size)

    def best_timing(self, params: kernel.VehicleParams, orbit: Floats) -> tuple[float, Floats]:
        """An orbit's catch at the best of its delays, and the orbit so delayed."""
        missed, legs = np.ones(len(self.left)), len(orbit)
        kernel.claim(self.grid, params, orbit, self._scratch, missed, 1.0)
        pairs = self.left.reshape(-1, legs).T @ (1 - missed).reshape(-1, legs)
        catches = np.bincount(self._phases.ravel(), pairs.ravel())
        return float(catches.max()), orbit[self._phases[:, catches.argmax()]]

    def busy_place(self, random: np.random.Generator) -> Floats:
        """The place of a particle, drawn by what is left of it."""
        entries = random.integers(self.grid.particles.shape[1], size=64)
        totals = self.left[self.grid.particles[0, entries]].cumsum()
        return self.grid.places[0, entries[np.searchsorted(totals, random.random() * totals[-1])]]


class OrbitSearch:
    """Simulated annealing on a team's orbits, a round at a time. Each round draws its rays afresh."""

    def __init__(
        self, patrol: Patrol, vehicles: Sequence[PatrolVehicle], leg: float, legs: int, seed: int
    ) -> None:
        self._patrol, self._vehicles, self.leg = patrol, vehicles, leg
        self._random = np.random.default_rng(seed)
        self._params = [params_of(vehicle, leg, _SOFTNESS) for vehicle in vehicles]
        self.orbits = np.array([np.tile((p.x, p.y), (legs, 1)) for p in self._params])

    def anneal(self, rates: Floats, progress: Floats) -> None:
        """Makes a move for each entry of `progress`, which runs from 0 to 1 over the whole search."""
        stream = self._stream(rates, _RAYS)
        for done in progress.tolist():
            self._move(stream, _HEAT * (1 - done) / len(self.orbits) * self._random.exponential())

    def sharpen(self) -> None:
        """Halves the legs and the footprints' soft edges, for `polish`."""
        middles = (self.orbits + np.roll(self.orbits, -1, axis=1)) / 2
        self.orbits = np.stack([self.orbits, middles], axis=2).reshape(len(middles), -1, 2)
        self.leg /= 2
        self._params = [
            params_of(vehicle, self.leg, _POLISHING_SOFTNESS) for vehicle in self._vehicles
        ]

    def polish(self, rates: Floats, numbers: Sequence[int]) -> None:
        """Bends some of the orbits a little."""
        stream = self._stream(rates, _POLISHING_RAYS)
        for number in numbers:
            params, orbit = self._params[number], self.orbits[number]
            stream.claim(params, orbit, -1.0)
            stream.refine(params, orbit, 10, 0.01)
            stream.claim(params, orbit)

    def _stream(self, rates: Floats, rays: int) -> SteadyStream:
        side, legs = min(params.outer for params in self._params) / 4, self.orbits.shape[1]
        stream = SteadyStream(self._patrol, rates, rays, self.leg, legs, side, self._random)
        for params, orbit in zip(self._params, self.orbits, strict=True):
            stream.claim(params, orbit)
        return stream

    def _move(self, stream: SteadyStream, allowance: float) -> None:
        """Gives one vehicle a new orbit, and lets others adapt. It may lose up to `allowance`."""
        random, orbits = self._random, self.orbits
        earlier, left, before = orbits.copy(), stream.left.copy(), stream.caught
        mover = int(random.integers(len(orbits)))
        params, middles = self._params[mover], orbits.mean(axis=1)
        stream.claim(params, orbits[mover], -1.0)
        own = before - stream.caught
        is_far = random.random() < _FAR and stream.grid.particles.size > 0
        trials = [
            self._shuttle(
                params,
                stream.busy_place(random)
                if is_far
                else random.normal(middles[mover], 0.7 * params.outer),
            )
            for _ in range(8 if is_far else 4)
        ]
        orbit = max((stream.best_timing(params, t) for t in trials), key=lambda pair: pair[0])[1]
        caught = stream.refine(params, orbit, 12, 0.1)
        if caught > max(_HOPEFUL * own - allowance, 0.0):
            orbits[mover] = orbit
            stream.claim(params, orbit)
            gaps = np.linalg.norm(middles - orbit.mean(axis=0), axis=1)
            gaps = np.minimum(gaps, np.linalg.norm(middles - middles[mover], axis=1))
            gaps[mover] = np.inf
            for number in [*np.argsort(gaps)[: min(_NEIGHBOURS, len(gaps) - 1)], mover]:
                params = self._params[number]
                stream.claim(params, orbits[number], -1.0)
                orbits[number] = stream.best_timing(params, orbits[number])[1]
                stream.refine(params, orbits[number], 6, 0.05)
                stream.claim(params, orbits[number])
            if stream.caught > before - allowance:
                return
        orbits[:], stream.left[:] = earlier, left

    def _shuttle(self, params: kernel.VehicleParams, middle: Floats) -> Floats:
        """A path to and fro along a line of any heading, at top speed."""
        legs, angle = self.orbits.shape[1], self._random.uniform(0, math.tau)
        trips = 2 if self._random.random() < 0.15 else 1
        along = (np.abs(np.arange(legs) * trips / legs % 1 - 0.5) - 0.25) * legs / trips
        return middle + np.outer(along * params.reach, (math.cos(angle), math.sin(angle)))
