"""The loop without ROS at large sizes: a ground robot on a floor plan, a full yard, and many heads.

Times are the processor's. A mission's baseline is the sequential tour, and a repair's is a new plan.
"""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from PIL import Image

from benchmarks.common import heading, parser, row, scenario_from
from benchmarks.yard import DETECTOR, yard_keys
from sensor_tasking.mission.plan_repair import PlanRepair
from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.events import Decision, Plan
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

ROOMS, ROOM, DOOR, CELL = (10, 8), 100, 26, 0.05  # the sides are in cells, and a cell's in metres
_MOST_FOR_THE_TOUR = 10_000  # sites. It plans anew at every decision.


def floor_plan(sites: int, seed: int) -> Scenario:
    """1,000 x 800 cells. Each room has a door to the one above it, and most have one to the side."""
    random, free = np.random.default_rng(seed), 254
    grey = np.full((ROOM * ROOMS[1], ROOM * ROOMS[0]), free, np.uint8)
    for walls, share in ((grey, 1.0), (grey.T, 0.7)):
        walls[:3] = walls[-3:] = 0
        for at in range(ROOM, len(walls), ROOM):
            walls[at - 1 : at + 2] = 0
            for room in range(0, walls.shape[1], ROOM):
                if random.random() < share:
                    door = room + random.integers(10, 60)
                    walls[at - 1 : at + 2, door : door + DOOR] = free
    places = (
        random.integers(ROOMS, size=(sites, 2)) + random.uniform(0.12, 0.88, (sites, 2))
    ) * ROOM
    robot = {"id": "robot", "kind": "ground", "position": [2.5, 2.5, 0.5], "speed": 1}
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(grey).save(Path(folder, "floor.png"))
        keys = {"image": "floor.png", "resolution": CELL, "origin": [0, 0, 0]}
        (path := Path(folder, "floor.yaml")).write_text(
            yaml.safe_dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.2})
        )
        return scenario_from(
            map=str(path),
            sites=[
                {"id": f"s{i}", "position": place, "prior": 0.2}
                for i, place in enumerate((CELL * places).tolist())
            ],
            sensors=[robot | {"fov_deg": 70, "range": 6, "rate_hz": 5, "detector": DETECTOR}],
        )


def fleet_keys(sensors: int, sites: int, seed: int) -> dict[str, Any]:
    """A site to each 400 square metres. The first head stands in the middle."""
    random, side = np.random.default_rng(seed), 20 * sites**0.5
    places = [[side / 2] * 2, *random.uniform(0, side, (sensors - 1, 2)).tolist()]
    level = {"model": "gaussian", "means": [0, 1], "deviation": 1}  # a value of 0.5 is no evidence
    head = {"kind": "pan_tilt", "fov_deg": 8, "range": 90, "slew_deg_s": 90, "detector": level}
    return {
        "sensors": [
            {"id": f"h{i}", "position": [*place, 5], **head} for i, place in enumerate(places)
        ],
        "sites": [
            {"id": f"s{i}", "position": place, "prior": 0.2}
            for i, place in enumerate(random.uniform(0, side, (sites, 2)).tolist())
        ],
    }


class Timed(NamedTuple):
    mission: float
    start: float  # until the first plan is made
    total: float
    replans: list[float]
    decided: int


def timed(scenario: Scenario, seed: int, policy: str) -> Timed:
    began, replans = time.process_time(), []
    simulation = Simulation(scenario, seed, policy)
    start, update = time.process_time() - began, simulation.planner.update

    def timed_update(now: float) -> Plan | None:
        before = time.process_time()
        if plan := update(now):
            replans.append(time.process_time() - before)
        return plan

    simulation.planner.update = timed_update
    run_log = simulation.run(100_000)
    total = time.process_time() - began
    return Timed(run_log.elapsed, start, total, replans, len(run_log.decisions))


def _cells(scenario: Scenario, seed: int) -> tuple[Timed, list[str]]:
    ours, ratios = timed(scenario, seed, "adaptive"), ["", ""]
    if len(scenario.sites) <= _MOST_FOR_THE_TOUR:
        tour = timed(scenario, seed, "sequential-tour")
        ratios = [f"{ours.mission / tour.mission:.2f}", f"{ours.total / tour.total:.2f}"]
    return ours, [
        f"{ours.decided:,} of {len(scenario.sites):,}",
        f"{ours.mission:.0f}",
        ratios[0],
        f"{ours.total:.1f}",
        ratios[1],
        f"{ours.start:.1f}",
        "{:.1f}, {:.1f}".format(*1e3 * np.percentile(ours.replans, [50, 99])),
    ]


_HEADINGS = (
    "Sites decided",
    "Mission (s)",
    "÷ the tour's",
    "Processor (s)",
    "÷ the tour's",
    "Of that, to the first plan",
    "Replan (ms): median, 99th percentile",
)


def robot(seed: int) -> None:
    heading(*_HEADINGS, "÷ real time")
    for sites in (160, 1600):
        ours, cells = _cells(floor_plan(sites, seed), seed)
        row(*cells, f"{ours.mission / ours.total:.0f}")


def yard(seed: int) -> None:
    heading(*_HEADINGS, "Processor for a frame (ms)")
    for sites in (40, 400, 4000, 40_000):
        scenario = scenario_from(**yard_keys(seed, sites=sites))
        ours, cells = _cells(scenario, seed)
        frames = ours.mission * sum(sensor.rate_hz for sensor in scenario.sensors)
        row(*cells, f"{1e3 * ours.total / frames:.2f}")


def fleet(seed: int) -> None:
    """The planner alone. Each of 20 heads in turn has the sites of its first look decided."""
    heading("Sensors x sites", "First plan (s)", "Replan (ms)", "Repair (ms)", "Repair ÷ replan")
    for sensors, sites in ((100, 1000), (1000, 10_000)):
        scenario = scenario_from(**fleet_keys(sensors, sites, seed))
        planner, repair = Planner(scenario, task_of(scenario).policy()), PlanRepair()
        replans, repairs = [], []
        for head in range(20):
            planner.forget_plan()
            began = time.process_time()
            plan = planner.update(0.0)
            replans.append(time.process_time() - began)
            first, *_ = list(repair.adopt(3.0 * head, plan).ends.values())[head]
            began = time.process_time()
            changes = [
                repair.note_decision(3.0 * head, Decision(1.0, s, 0, (1, 0), 1)) for s in first
            ]
            repairs.append(time.process_time() - began)
            assert changes[-1]
        replan, mend = 1e3 * np.median(replans), 1e3 * np.median(repairs)
        cells = f"{replans[0]:.1f}", f"{replan:.0f}", f"{mend:.2f}", f"{mend / replan:.4f}"
        row(f"{sensors} x {sites}", *cells)


def main() -> None:
    parts = {part.__name__: part for part in (robot, yard, fleet)}
    options = parser(__doc__, runs=1)
    options.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = options.parse_args()
    for name in arguments.parts:
        for seed in range(arguments.seed, arguments.seed + arguments.runs):
            parts[name](seed)


if __name__ == "__main__":
    main()
