"""What a sensor could do on open ground, which no wall, zone or border lets it exceed."""

import math

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.placement_problem import PlacementProblem, SensorType
from sensor_tasking.solvers.placement.candidates import FAINTEST
from sensor_tasking.solvers.placement.requirement import Requirement
from sensor_tasking.solvers.placement.set_cover import log_miss

_BEARINGS = 36_000
_ROWS = 64  # of offsets that are worked on at once


def most_given(
    deployment: PlacementProblem, requirement: Requirement, kind: SensorType, cap: float
) -> Floats:
    """The most log-miss that one sensor gives all points together, with up to `cap` at each.

    There is one figure for each condition. It holds at any heading.
    """
    grid = deployment.grid
    reach = kind.range / grid.resolution * (1 - 1e-9)
    up, across = (
        np.arange(-(n := int(min(reach, size - 1))), n + 1) for size in grid.blocked.shape
    )
    sums, own = (
        np.zeros((len(deployment.conditions), _BEARINGS)),
        np.zeros(len(deployment.conditions)),
    )
    for rows in np.array_split(up, len(up) // _ROWS + 1):
        lengths = np.hypot(rows[:, None], across)
        turns = np.arctan2(rows[:, None], across)[lengths <= reach] / math.tau
        bearings, lengths = (
            np.floor(turns * _BEARINGS).astype(int) % _BEARINGS,
            lengths[lengths <= reach],
        )
        for number, condition in enumerate(deployment.conditions):
            chances = condition.detection(kind, lengths * grid.resolution, np.zeros(len(lengths)))
            logs = log_miss(
                requirement.credited(chances * (chances >= FAINTEST), requirement.points.min())
            )
            logs = np.minimum(logs, cap)
            sums[number] += np.bincount(bearings, logs * (lengths > 0), _BEARINGS)
            own[number] += logs[lengths == 0].sum()
    # A window that is a little too wide holds a field of view however that lies across the bins.
    width = min(math.ceil(kind.coverage_angle / math.tau * _BEARINGS) + 3, _BEARINGS)
    running = np.cumsum(np.hstack([sums, sums]), axis=1)
    return (own + (running[:, width:] - running[:, :-width]).max(axis=1)) * (1 + 1e-9)
