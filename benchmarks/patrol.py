"""The patrol paper's Table 1, in the mission loop that `simulate` and the nodes run.

`responses` is `auto` without its orbits, as it plans beside cameras or other tasks.
With --as-the-paper it uses the paper's own simulation, in which all move 10 m a step.
"""

import argparse
import math
import time
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.common import heading, in_parallel, mean_text, parser, row, scenario_from
from sensor_tasking.model.events import PositionFrame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.intruders import Intruders
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.solvers.patrol.best_response import BestResponsePlanner
from sensor_tasking.tasks.base import OWN_POLICY
from sensor_tasking.tasks.patrol.baselines import FixedPosts, PerimeterSweep
from sensor_tasking.tasks.patrol.planner import PatrolPlanner
from sensor_tasking.tasks.patrol.task import PatrolTask

METHODS = ("a", "b", "c", "posts", "perimeter", "responses", "auto")
ROWS = list(product((500, 600, 700, 800), (0.3, 0.6), (16, 20)))
PAPER = {  # percent detected by A, B and C
    "a": "80.31 79.77 79.92 79.61 80.03 79.42 79.81 79.48 79.91 79.14 79.58 78.90 80.41 80.07 79.88 79.34",
    "b": "79.72 79.43 79.39 78.76 79.07 78.61 78.84 78.22 78.66 78.32 78.24 77.86 80.03 79.81 79.11 78.60",
    "c": "76.44 74.14 76.29 73.98 75.61 73.86 74.77 73.18 76.15 75.62 75.71 74.09 75.46 73.99 75.11 73.67",
}
BATCHES = 8  # of one long run, for its confidence interval


def square(
    side: int, rate: float, sources: int, footprint: str, duration: float, seed: int
) -> Scenario:
    count, random = side // 100, np.random.default_rng([8, seed])
    turns = (np.arange(count) + random.random()) * math.tau / count
    uav = {
        "kind": "uav",
        "altitude": 50,
        "fov_deg": 90,
        "range": 100,
        "speed": 10,
        "rate_hz": 1,
        "footprint": footprint,
    }
    places = side / 2 + 0.35 * side * np.column_stack([np.cos(turns), np.sin(turns)])
    region = [[0, 0], [side, 0], [side, side], [0, side]]
    return scenario_from(
        patrol={
            "region": region,
            "sources": sources,
            "rate": rate,
            "speed": 10,
            "duration": duration,
        },
        sensors=[
            {"id": f"u{i}", "position": place, **uav} for i, place in enumerate(places.tolist())
        ],
    )


def simulate(
    scenario: Scenario, method: str, seed: int, steps: int | None = None
) -> tuple[np.ndarray, list[float]]:
    """The percent detected in each batch, and the seconds that each plan took."""
    patrol, sensors = scenario.patrol, scenario.sensors
    responses = partial(BestResponsePlanner, seed=seed)
    baseline = {"posts": FixedPosts, "perimeter": PerimeterSweep, "responses": responses}.get(
        method
    )
    patrol_planner = PatrolPlanner(
        scenario, replace(patrol, method=method), seed, baseline and partial(baseline, patrol)
    )
    intruders, poses, detected, took = Intruders(patrol, seed), [s.home for s in sensors], set(), []
    for step in range(
        steps or math.ceil(patrol.warm_up + patrol.duration + patrol.longest_crossing) + 1
    ):
        ids, places = intruders.at(step)
        for m, sensor in enumerate(sensors):
            if course := patrol_planner.courses.get(sensor.id):
                offset = course.at(step) - poses[m].position[:2]
                x, y = poses[m].position[:2] + offset * min(
                    1, sensor.speed / max(math.hypot(*offset), 1e-9)
                )
                poses[m] = Pose((x, y, sensor.altitude), 0.0, sensor.tilt)
            rows = np.flatnonzero(sensor.in_view(poses[m], places)[0])
            detected.update(ids[i] for i in rows)
            patrol_planner.note_positions(
                PositionFrame(step, sensor.id, [ids[i] for i in rows], places[rows, :2])
            )
        courses, began = patrol_planner.courses, time.process_time()
        patrol_planner.update(step, list(zip(sensors, poses, strict=True)), [True] * len(sensors))
        took += [time.process_time() - began] * (patrol_planner.courses is not courses)
    return percent_in_batches(patrol, seed, detected), took


def percent_in_batches(patrol: Patrol, seed: int, detected: set[str]) -> np.ndarray:
    intruders = Intruders(patrol, seed)
    edges = patrol.warm_up + patrol.duration * np.arange(BATCHES + 1) / BATCHES
    batches = [intruders.entering(*edges[i : i + 2])[0] for i in range(BATCHES)]
    return np.array([100 * len(detected.intersection(ids)) / len(ids) for ids in batches])


def run_the_mission(scenario: Scenario, method: str, seed: int) -> np.ndarray:
    """The percent detected in each batch."""
    policy = method if method in PatrolTask.baselines else OWN_POLICY
    patrol = replace(scenario.patrol, method=method if policy == OWN_POLICY else "auto")
    run_log = Simulation(replace(scenario, patrol=patrol), seed, policy).run(math.inf)
    return percent_in_batches(patrol, seed, set(run_log.intruders))


def _one(footprint: str, arguments: argparse.Namespace, number: int) -> list[np.ndarray]:
    seed = arguments.seed + number
    scenario = square(*ROWS[number], footprint, arguments.duration, seed)
    if arguments.as_the_paper:
        return [simulate(scenario, method, seed)[0] for method in arguments.methods]
    return [run_the_mission(scenario, method, seed) for method in arguments.methods]


def speed(seed: int) -> None:
    """The first plans are the slowest: up to 20 sensors, they search for orbits too."""
    heading("Sensors", "Median replan (ms)", "For each sensor (ms)")
    for side in (800, 2000, 4000, 8000):
        scenario = square(side, 0.3, side // 50, "disc", 300, seed)
        took = simulate(scenario, "auto", seed, steps=30)[1][1:]
        row(side // 100, f"{1e3 * np.median(took):.0f}", f"{1e5 * np.median(took) / side:.1f}")


def ten_times(duration: float, seed: int) -> None:
    """Ten times the first setting's side, sources and sensors, in the paper's own simulation."""
    heading("Method", "Percent detected", "÷ `perimeter`", "Median plan (ms)", "Longest (ms)")
    scenario, baseline = square(5000, 0.1, 160, "disc", duration, seed), None
    for method in ("perimeter", "auto"):
        batches, took = simulate(scenario, method, seed)
        baseline = baseline or batches.mean()
        times = (f"{1e3 * of(took[1:]):.0f}" for of in (np.median, np.max))
        row(f"`{method}`", mean_text(batches.tolist()), f"{batches.mean() / baseline:.3f}", *times)


def main() -> None:
    options = parser(__doc__, runs=1)
    options.add_argument("--duration", type=float, default=400)
    options.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options.add_argument("--footprints", nargs="+", default=("disc", "square"))
    options.add_argument("--rows", nargs="+", type=int, default=range(len(ROWS)))
    options.add_argument("--as-the-paper", action="store_true")
    options.add_argument("--speed", action="store_true", help="time the planner instead")
    options.add_argument("--ten-times", action="store_true", help="run one large region instead")
    arguments = options.parse_args()
    if arguments.ten_times:
        return ten_times(arguments.duration, arguments.seed)
    if not arguments.as_the_paper:  # no scenario asks for it
        arguments.methods = [method for method in arguments.methods if method != "responses"]
    if arguments.speed:
        return speed(arguments.seed)
    for footprint in arguments.footprints:
        heading(
            f"{footprint}: side, rate, sources",
            "Paper's A, B, C",
            *(f"`{method}`" for method in arguments.methods),
        )
        results = in_parallel(partial(_one, footprint, arguments), arguments.rows)
        for number, found in zip(arguments.rows, results, strict=True):
            paper = ", ".join(f"{float(figures.split()[number]):.1f}" for figures in PAPER.values())
            row(
                ", ".join(map(str, ROWS[number])),
                paper,
                *(mean_text(batches.tolist()) for batches in found),
            )
        paper = ", ".join(
            f"{np.mean(np.array(f.split(), float)[list(arguments.rows)]):.1f}"
            for f in PAPER.values()
        )
        row("Mean", paper, *(mean_text(batches.tolist()) for batches in np.mean(results, axis=0)))
    return None


if __name__ == "__main__":
    main()
