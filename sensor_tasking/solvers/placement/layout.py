"""Lays sensors out over a survey: the candidates, the choice among them, and how safe it is."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.placement_problem import PlacedSensor, PlacementProblem
from sensor_tasking.solvers.placement.candidate_pool import CandidatePool, entries_for
from sensor_tasking.solvers.placement.candidates import CandidateSensors, joined
from sensor_tasking.solvers.placement.fine_search import search_finely
from sensor_tasking.solvers.placement.kernels import SLACK, warm_up
from sensor_tasking.solvers.placement.pool_bound import bound_by_area, bound_by_points
from sensor_tasking.solvers.placement.requirement import Requirement, bands_of
from sensor_tasking.solvers.placement.safe_modes import safe_mode_map
from sensor_tasking.solvers.placement.set_cover import PurchaseLimits, coverage, log_miss
from sensor_tasking.solvers.placement.solve import solve_placement

_MOST_BANDS = 2**20  # of sensors at points under conditions, that are worked on at once
Progress = Callable[[float, float], None]


@dataclass(frozen=True, eq=False)
class SensorLayout:
    """The sensors that `place` chose, and how well they cover each point."""

    added: tuple[PlacedSensor, ...]
    costs: Floats
    bound: float
    candidates: int
    stride: int
    probabilities: Floats  # [condition, point]
    short: Bools  # [point], under any condition
    uncoverable: Bools
    safe_independent: (
        Floats  # [point]: the safe-mode probability, as if each sensor had its own weather
    )
    safe_joint: Floats  # and counted over the conditions


class _Choice(NamedTuple):
    sensors: CandidateSensors  # the existing ones first, in credited probabilities
    bound: float
    candidates: int
    stride: int
    uncoverable: Bools  # [condition x point]


def offer(deployment: PlacementProblem) -> tuple[CandidateSensors, int]:
    """The existing sensors and then all the candidates, however many; and the cells between those."""
    pool = CandidatePool(deployment, math.inf if deployment.stride else entries_for(deployment))
    return pool.first_table(), pool.stride


def lay_out(
    deployment: PlacementProblem,
    seed: int = 0,
    seconds: float = 10.0,
    progress: Progress | None = None,
    most_entries: float | None = None,
) -> SensorLayout:
    """Raises TooLargeError if not even a cover by itself fits in `most_entries`."""
    pool = CandidatePool(deployment, most_entries or entries_for(deployment))
    progress = progress or (lambda cost, bound: None)
    warm_up()
    if deployment.stride and not pool.is_whole and deployment.method == "auto":
        choice = _among_all(pool, seed, seconds, progress)
    else:
        choice = _in_table(pool, seed, seconds, progress)

    # The chosen sensors are traced afresh, so what is reported does not rest on the search's table.
    sensors, required = choice.sensors, pool.requirement.points
    shape, new = (len(deployment.conditions), -1), slice(len(pool.own), None)
    detection = joined(pool.traced(sensors), pool.tracer.width).detection
    logs = coverage(detection).reshape(shape)
    short = np.asarray((logs < log_miss(required) * (1 - 3 * SLACK)).any(axis=0))
    if deployment.views > 1:
        short |= pool.needs(sensors).reshape(shape).any(axis=0)
    places = deployment.grid.to_world(sensors.eyes[new]).tolist()
    return SensorLayout(
        tuple(
            PlacedSensor(deployment.types[kind], (x, y), yaw % math.tau)
            for kind, (x, y), yaw in zip(
                sensors.types[new], places, sensors.yaws[new].tolist(), strict=True
            )
        ),
        pool.costs(sensors)[new],
        choice.bound,
        choice.candidates,
        choice.stride,
        -np.expm1(-logs),
        short,
        short & choice.uncoverable.reshape(shape).any(axis=0),
        *_safety(deployment, detection.tocsc(), pool.requirement),
    )


def _in_table(
    pool: CandidatePool,
    seed: int,
    seconds: float,
    progress: Progress,
) -> _Choice:
    """Chooses among the candidates of one table."""
    began, deployment, table = time.perf_counter(), pool.deployment, pool.first_table()
    seconds = max(seconds - (time.perf_counter() - began), seconds / 2)
    # For several views the table keeps only some candidates of each place, so its bound may be too high.
    is_thinned = deployment.views > 1 and sum(kind.headings for kind in deployment.types) > 1
    is_walk = deployment.method in ("greedy", "worst_first")
    found = solve_placement(
        table.detection,
        pool.requirement.wanted,
        pool.costs(table),
        method=deployment.method,
        seed=seed,
        time_limit=seconds * (0.85 if is_thinned else 1.0),
        existing=pool.own,
        most=deployment.most,
        budget=deployment.budget,
        weights=np.repeat(deployment.chances, len(pool.requirement.points)),
        positions=table.eyes,
        points=np.tile(deployment.cells + 0.5, (len(deployment.conditions), 1))
        if is_walk
        else None,
        balance=deployment.balance,
        progress=lambda cost, bound: progress(cost, 0.0 if is_thinned else bound),
    )
    count, table = len(table.types) - len(pool.own), table.only(np.append(pool.own, found.chosen))
    uncoverable, bound = np.zeros(pool.tracer.width, dtype=bool), found.bound
    uncoverable[found.uncoverable] = True
    needs = pool.needs() * ~uncoverable
    if is_thinned and bound:
        bound = bound_by_points(pool, needs, np.zeros(len(needs)), 0.15 * seconds)
    if not is_walk:
        bound = max(bound, bound_by_area(pool, needs))
    if len(found.short) == len(found.uncoverable):
        bound = min(bound, found.cost)
    return _Choice(table, bound, count, pool.stride, uncoverable)


def _among_all(pool: CandidatePool, seed: int, seconds: float, progress: Progress) -> _Choice:
    """Chooses among more candidates than one table can hold."""
    deployment, deadline = pool.deployment, time.perf_counter() + seconds
    limits = PurchaseLimits(
        *(math.inf if x is None else x for x in (deployment.most, deployment.budget))
    )
    sensors, bound = search_finely(
        pool, seed, seconds * (1 if limits == PurchaseLimits() else 0.6), progress
    )
    count = int(pool.places.sum()) * sum(kind.headings for kind in deployment.types)
    choice = _Choice(sensors, bound, count, pool.finest_stride, pool.needs(sensors) > 0)
    if limits.allow(pool.costs(sensors)[len(pool.own) :]):
        return choice
    left = max(deadline - time.perf_counter(), 0.4 * seconds)
    within = _in_table(pool, seed, left, lambda cost, _: progress(cost, bound))
    return choice._replace(sensors=within.sensors)


def _safety(
    deployment: PlacementProblem, rows: Any, requirement: Requirement
) -> tuple[Floats, Floats]:
    floors, (independent, joint) = (
        np.array(deployment.bands),
        np.zeros((2, len(requirement.points))),
    )
    rows.data = bands_of(rows.data, floors).astype(np.int8)
    rows.eliminate_zeros()
    for level in np.unique(requirement.points).tolist():
        for points, bands in _bands_in_parts(
            rows, np.flatnonzero(requirement.points == level), len(joint)
        ):
            chances = np.stack(
                [np.tensordot(deployment.chances, bands == b, 1) for b in range(len(floors))],
                axis=1,
            )
            independent[points] = safe_mode_map(chances, floors, level)
            joint[points] = deployment.chances @ (
                log_miss(floors)[bands].sum(axis=1) >= log_miss(np.array(level)) * (1 - SLACK)
            )
    return independent, joint


def _bands_in_parts(
    rows: Any, points: np.ndarray, count: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the points, with the bands `[condition, slot, point]` of the sensors that reach each.

    A slot holds one sensor under all conditions, but other sensors at other points.
    """
    conditions, sensors = rows.shape[1] // count, rows.shape[0]
    reaching = np.diff(rows.indptr).reshape(conditions, -1).sum(axis=0)[points].max()
    size = max(_MOST_BANDS // (conditions * min(max(reaching, 1), max(sensors, 1))), 1)
    for first in range(0, len(points), size := min(size, 20_000)):
        some = points[first : first + size]
        part = rows[:, (np.arange(conditions)[:, None] * count + some).ravel()].tocoo()
        condition, point = np.divmod(part.col.astype(np.int64), len(some))
        pairs, pair = np.unique(point * sensors + part.row, return_inverse=True)
        slot = pair - np.searchsorted(pairs, point * sensors)
        bands = np.zeros((conditions, slot.max(initial=-1) + 1, len(some)), dtype=np.int8)
        bands[condition, slot, point] = part.data
        yield some, bands
