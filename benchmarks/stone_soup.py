"""Pointing beside Stone Soup's sensor managers, with the same headings and the same objective."""

import copy
import math
import time
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager import BruteForceSensorManager, GreedySensorManager
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVector

from benchmarks.common import heading, parser, row
from benchmarks.pointing_cases import FOV, RANGE, Case, case
from sensor_tasking import choose_directions

START, DIRECTIONS = datetime(2025, 1, 1), 10
REPEATS = 20
END = START + timedelta(seconds=1)


def radars_of(problem: Case) -> list[Any]:
    """Each can turn 162 degrees either way from half a step off the grid: ten headings, none twice."""
    radars = []
    for place in problem.places:
        radar = RadarRotatingBearingRange(
            position_mapping=(0, 1),
            noise_covar=np.eye(2),
            ndim_state=2,
            position=StateVector(place),
            rpm=30 * (DIRECTIONS - 1) / DIRECTIONS,
            fov_angle=FOV,
            max_range=RANGE,
            dwell_centre=StateVector([math.pi / DIRECTIONS]),
            resolution=Angle(math.tau / DIRECTIONS),
        )
        radar.timestamp = START
        (actions,) = radar.actions(END)
        assert sorted(index_of(action.target_value) for action in actions) == list(
            range(DIRECTIONS)
        )
        radars.append(radar)
    return radars


def index_of(pan: Any) -> int:
    steps = float(pan) * DIRECTIONS / math.tau
    assert abs(steps - round(steps)) < 1e-6
    return round(steps) % DIRECTIONS


class LogDeterminant:
    """Our objective as a reward. The stock one sums changes of a matrix norm.

    As the stock rewards do, it lets a copy of each sensor act. With `tabulated` it reads the heading
    off the action and looks up a table, which leaves only the manager's own cost.
    """

    def __init__(self, problem: Case, radars: list[Any], tabulated: bool) -> None:
        self._problem, self._radars, self._tabulated = problem, radars, tabulated
        self._priors, self._information, self._visible = problem.arrays()

    def _added(self, radar: Any, actions: Any) -> np.ndarray:
        if self._tabulated:
            index = self._radars.index(radar), index_of(actions[0].target_value)
            return self._visible[index][..., None, None] * self._information[index]
        predicted = copy.deepcopy(radar)
        predicted.add_actions(actions)
        predicted.act(END, noise=False)
        pan = np.array([float(predicted.dwell_centre[0, 0])])
        information, visible = self._problem.look(np.ravel(predicted.position).astype(float), pan)
        return visible[0][..., None, None] * information[0]

    def __call__(self, config: dict[Any, Any], *_: Any) -> float:
        total = self._priors + sum(self._added(*pair) for pair in config.items())
        gains = np.linalg.slogdet(total)[1] - np.linalg.slogdet(self._priors)[1]
        return float(gains.sum(axis=1).mean())


def theirs(problem: Case, manager: type, tabulated: bool) -> tuple[float, float]:
    radars = radars_of(problem)
    began = time.process_time()
    reward = LogDeterminant(problem, radars, tabulated)
    (config,) = manager(set(radars), reward_function=reward).choose_actions(set(), END)
    return time.process_time() - began, reward(config)


def ours(problem: Case) -> tuple[float, float]:
    """From the geometry, so that making the arrays counts too. One call is too short to time alone."""
    began = time.process_time()
    for _ in range(REPEATS):
        arrays = problem.arrays()
        value = choose_directions(*arrays).value
    return (time.process_time() - began) / REPEATS, value - np.linalg.slogdet(arrays[0])[1].sum()


def main() -> None:
    arguments = parser(__doc__, runs=5).parse_args()
    ours(case(2, 2, 2, 0))
    heading("Sensors", "Manager", "Its reward", "Its time ÷ ours", "Our gain ÷ its")
    for sensors, manager in ((3, BruteForceSensorManager), (10, GreedySensorManager)):
        problems = [
            case(sensors, 9, DIRECTIONS, arguments.seed + run) for run in range(arguments.runs)
        ]
        for tabulated in (False, True):
            found = np.array(
                [(theirs(problem, manager, tabulated), ours(problem)) for problem in problems]
            )
            times, gains = (found[:, 0] / found[:, 1]).T
            style = "looks up a table" if tabulated else "acts on copies"
            row(
                sensors,
                f"`{manager.__name__}`",
                style,
                f"{np.median(times):,.1f}",
                f"{np.mean(1 / gains):.4f}",
            )


if __name__ == "__main__":
    main()
