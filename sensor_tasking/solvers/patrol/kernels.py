"""The compiled loops of the patrol planners: one vehicle's best response to the others' paths.

A path is a velocity for each leg. At the end of each leg the vehicle adds a hazard to the particles in its
footprint, whose edge is soft so that the expected catch has a gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.compiling import compiled

_FADE = 0.9


class ParticleGrid(NamedTuple):
    """The particles at the end of each leg, sorted into square cells."""

    first: Ints  # [leg, cell + 1]
    places: Floats  # [leg, entry, 2]
    particles: Ints  # [leg, entry]
    left: float
    bottom: float
    side: float
    columns: int
    rows: int


class VehicleParams(NamedTuple):
    """One vehicle's start, speed, footprint and free space, in the form that the kernels take."""

    x: float
    y: float
    reach: float  # the farthest that it goes in a leg
    outer: float  # where its hazard begins
    edge: float  # the width over which that rises
    hazard: float
    square: bool
    free: Bools  # [row, column]: where it may be
    cell: float
    left: float
    bottom: float


@compiled
def sort_particles(
    origins: Floats,
    velocities: Floats,
    born: Floats,
    gone: Floats,
    times: Floats,
    grid: ParticleGrid,
) -> None:
    cells = np.empty(len(born), dtype=np.int64)
    for leg, time in enumerate(times):
        first = grid.first[leg]
        for p in range(len(born)):
            cells[p] = -1
            if born[p] <= time <= gone[p]:
                column = int(
                    (origins[p, 0] + velocities[p, 0] * (time - born[p]) - grid.left) / grid.side
                )
                row = int(
                    (origins[p, 1] + velocities[p, 1] * (time - born[p]) - grid.bottom) / grid.side
                )
                cells[p] = min(max(row, 0), grid.rows - 1) * grid.columns + min(
                    max(column, 0), grid.columns - 1
                )
                first[cells[p]] += 1
        for cell in range(1, len(first)):
            first[cell] += first[cell - 1]
        for p in range(len(born)):
            if cells[p] >= 0:
                first[cells[p]] -= 1
                grid.particles[leg, first[cells[p]]] = p
                for axis in range(2):
                    grid.places[leg, first[cells[p]], axis] = origins[p, axis] + velocities[
                        p, axis
                    ] * (time - born[p])


@compiled
def _is_free(params: VehicleParams, x: float, y: float) -> bool:
    column = math.floor((x - params.left) / params.cell)
    row = math.floor((y - params.bottom) / params.cell)
    return (
        0 <= row < params.free.shape[0]
        and 0 <= column < params.free.shape[1]
        and params.free[row, column]
    )


@compiled
def can_go(params: VehicleParams, x: float, y: float, dx: float, dy: float) -> bool:
    steps = 1 + int(2 * math.sqrt(dx * dx + dy * dy) / params.cell)
    for step in range(steps, 0, -1):  # noqa: SIM110
        if not _is_free(params, x + dx * step / steps, y + dy * step / steps):
            return False
    return True


@compiled
def walk(params: VehicleParams, moves: Floats, path: Floats) -> None:
    """Fills in where each leg ends. A move that is barred slides along the barrier, or is not made."""
    x, y = params.x, params.y
    for leg in range(len(moves)):
        dx, dy = moves[leg, 0] * params.reach, moves[leg, 1] * params.reach
        if not can_go(params, x, y, dx, dy):
            if abs(dx) >= abs(dy) and can_go(params, x, y, dx, 0.0):
                dy = 0.0
            elif can_go(params, x, y, 0.0, dy):
                dx = 0.0
            else:
                dx, dy = dx * can_go(params, x, y, dx, 0.0), 0.0
            moves[leg, 0], moves[leg, 1] = dx / params.reach, dy / params.reach
        x, y = x + dx, y + dy
        path[leg, 0], path[leg, 1] = x, y


class Scratch(NamedTuple):
    """Working arrays that the kernels reuse between calls."""

    hazards: Floats  # [particle], and zero between calls
    touched: Ints
    edges: Floats  # [entry, 4]: the leg, the particle, and the hazard's slope in x and y


@compiled
def _expose(
    grid: ParticleGrid, params: VehicleParams, path: Floats, scratch: Scratch
) -> tuple[int, int]:
    """Sums a path's hazards. Returns how many particles it touches, and how many edge entries it made."""
    hazards, places, touched, edges = scratch.hazards, grid.places, 0, 0
    for leg in range(len(path)):
        x, y = path[leg, 0], path[leg, 1]
        west = max(int((x - params.outer - grid.left) / grid.side), 0)
        east = min(int((x + params.outer - grid.left) / grid.side), grid.columns - 1)
        south = max(int((y - params.outer - grid.bottom) / grid.side), 0)
        for row in range(
            south,
            min(int((y + params.outer - grid.bottom) / grid.side), grid.rows - 1) + 1
            if west <= east
            else 0,
        ):
            for entry in range(
                grid.first[leg, row * grid.columns + west],
                grid.first[leg, row * grid.columns + east + 1],
            ):
                dx, dy = places[leg, entry, 0] - x, places[leg, entry, 1] - y
                if params.square:
                    dx, dy = (dx, 0.0) if abs(dx) > abs(dy) else (0.0, dy)
                if dx * dx + dy * dy >= params.outer**2:
                    continue
                distance, particle = math.sqrt(dx * dx + dy * dy), grid.particles[leg, entry]
                depth = min((params.outer - distance) / params.edge, 1.0)
                if hazards[particle] == 0:
                    scratch.touched[touched] = particle
                    touched += 1
                hazards[particle] += params.hazard * depth * depth + 1e-12
                if depth < 1 and edges < len(scratch.edges):
                    slope = 2 * params.hazard * depth / (params.edge * distance)
                    scratch.edges[edges, 0], scratch.edges[edges, 1] = leg, particle
                    scratch.edges[edges, 2], scratch.edges[edges, 3] = slope * dx, slope * dy
                    edges += 1
    return touched, edges


@compiled
def claim(
    grid: ParticleGrid,
    params: VehicleParams,
    path: Floats,
    scratch: Scratch,
    left: Floats,
    sign: float,
) -> None:
    """Takes a path's catch out of what is `left`, or with sign -1 puts it back."""
    for particle in scratch.touched[: _expose(grid, params, path, scratch)[0]]:
        left[particle] *= math.exp(-sign * min(scratch.hazards[particle], 30.0))
        scratch.hazards[particle] = 0.0


@compiled
def _catch(
    grid: ParticleGrid,
    params: VehicleParams,
    path: Floats,
    scratch: Scratch,
    left: Floats,
    slopes: Floats,
) -> float:
    """A path's expected catch. `slopes` gets its gradient in each leg's end."""
    touched, edges = _expose(grid, params, path, scratch)
    total, hazards = 0.0, scratch.hazards
    for particle in scratch.touched[:touched]:
        hazards[particle] = left[particle] * math.exp(-hazards[particle])
        total += left[particle] - hazards[particle]
    slopes[:] = 0.0
    for entry in range(edges):
        leg, missed = int(scratch.edges[entry, 0]), hazards[int(scratch.edges[entry, 1])]
        slopes[leg, 0] += missed * scratch.edges[entry, 2]
        slopes[leg, 1] += missed * scratch.edges[entry, 3]
    for particle in scratch.touched[:touched]:
        hazards[particle] = 0.0
    return total


@compiled
def refine(
    grid: ParticleGrid,
    params: VehicleParams,
    moves: Floats,
    scratch: Scratch,
    left: Floats,
    steps: int,
    size: float,
) -> float:
    """Climbs the gradient, with moves no longer than 1. Leaves the best, and returns their catch."""
    path = np.empty_like(moves)
    slopes = np.empty_like(moves)
    momentum = np.zeros_like(moves)
    trial = moves.copy()
    incumbent = -1.0
    for step in range(steps + 1):
        walk(params, trial, path)
        caught = _catch(grid, params, path, scratch, left, slopes)
        if caught > incumbent:
            incumbent, moves[:] = caught, trial
        pull_x = pull_y = scale = 0.0
        for leg in range(len(moves) - 1, -1, -1):
            # A move shifts all that follows it. Later moves can make up for that, so the pull fades.
            pull_x, pull_y = _FADE * pull_x + slopes[leg, 0], _FADE * pull_y + slopes[leg, 1]
            slopes[leg, 0], slopes[leg, 1] = pull_x, pull_y
            scale += math.sqrt(pull_x**2 + pull_y**2) / len(moves)
        for leg in range(len(moves)):
            for axis in range(2):
                momentum[leg, axis] = 0.6 * momentum[leg, axis] + slopes[leg, axis] / (
                    scale + 1e-300
                )
                trial[leg, axis] += size * (1 - step / (steps + 1)) * momentum[leg, axis]
            length = max(math.sqrt(trial[leg, 0] ** 2 + trial[leg, 1] ** 2), 1.0)
            trial[leg, 0], trial[leg, 1] = trial[leg, 0] / length, trial[leg, 1] / length
    return incumbent


@compiled
def _shorten(params: VehicleParams, orbit: Floats) -> None:
    """Draws together the ends of each leg of a closed path that is too long, back and forth."""
    count = len(orbit)
    for sweep in range(24):
        for place in range(count):
            leg = place if sweep % 2 else count - 1 - place
            end = leg + 1 if leg + 1 < count else 0
            dx, dy = orbit[end, 0] - orbit[leg, 0], orbit[end, 1] - orbit[leg, 1]
            if dx * dx + dy * dy > params.reach**2:
                excess = 0.5 - 0.5 * params.reach / math.sqrt(dx * dx + dy * dy)
                orbit[leg, 0], orbit[leg, 1] = (
                    orbit[leg, 0] + excess * dx,
                    orbit[leg, 1] + excess * dy,
                )
                orbit[end, 0], orbit[end, 1] = (
                    orbit[end, 0] - excess * dx,
                    orbit[end, 1] - excess * dy,
                )


@compiled
def can_orbit(params: VehicleParams, orbit: Floats) -> bool:
    for leg in range(len(orbit)):
        x, y = orbit[leg - 1, 0], orbit[leg - 1, 1]
        if not can_go(params, x, y, orbit[leg, 0] - x, orbit[leg, 1] - y):
            return False
    return True


@compiled
def refine_orbit(
    grid: ParticleGrid,
    params: VehicleParams,
    orbit: Floats,
    scratch: Scratch,
    left: Floats,
    steps: int,
    size: float,
) -> float:
    """As `refine`, for a closed path. It returns -1 if every path that it tried was barred."""
    slopes, momentum, trial = np.empty_like(orbit), np.zeros_like(orbit), orbit.copy()
    incumbent = -1.0
    for step in range(steps + 1):
        _shorten(params, trial)
        caught = _catch(grid, params, trial, scratch, left, slopes)
        if caught > incumbent and can_orbit(params, trial):
            incumbent, orbit[:] = caught, trial
        scale = 1e-300
        for leg in range(len(orbit)):
            scale += math.sqrt(slopes[leg, 0] ** 2 + slopes[leg, 1] ** 2) / len(orbit)
        stride = size * params.outer * (1 - step / (steps + 1))
        for leg in range(len(orbit)):
            for axis in range(2):
                momentum[leg, axis] = 0.6 * momentum[leg, axis] + slopes[leg, axis] / scale
            x, y = (
                trial[leg, 0] + stride * momentum[leg, 0],
                trial[leg, 1] + stride * momentum[leg, 1],
            )
            if _is_free(params, x, y):
                trial[leg, 0], trial[leg, 1] = x, y
    return incumbent
