"""The closed loop against two tours and a lower bound, on the same layouts and truths."""

from collections.abc import Callable, Iterable
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.common import heading, in_parallel, mean_text, parser, row, scenario_from
from benchmarks.yard_bound import least_times
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.sim.truth import Truth

POLICIES = ("guard-tour", "sequential-tour", "adaptive")
LAYOUTS = ("yard", "clustered", "mixed", "failure")
DETECTOR = {"model": "binary", "detection": 0.85, "false_alarm": 0.1, "falloff": 60}
HEAD = {"kind": "pan_tilt", "fov_deg": 8, "range": 90, "slew_deg_s": 90, "settle": 0.3}
UAV = {"kind": "uav", "fov_deg": 50, "range": 60, "altitude": 25, "speed": 8}


def yard_keys(
    seed: int, layout: str = "yard", detector: dict[str, Any] = DETECTOR, sites: int = 40
) -> dict[str, Any]:
    random = np.random.default_rng([2024, seed])
    places = random.uniform(0, 200, (sites, 2))
    if layout == "clustered":
        centres = random.uniform(20, 180, (4, 2))
        places = np.clip(
            np.repeat(centres, -(-sites // 4), axis=0)[:sites] + random.normal(0, 12, (sites, 2)),
            0,
            200,
        )
    posts = [[50, 50], [150, 50], [50, 150], [150, 150]]
    sensors: list[dict[str, Any]] = [
        {"id": f"head{i}", "position": post, **HEAD} for i, post in enumerate(posts)
    ]
    if layout == "mixed":
        sensors.append({"id": "uav", "position": [100, 100], **UAV})
    if layout == "failure":
        # A fifth head, since no other could see the far corner of one of the four.
        sensors.append({"id": "middle", "position": [100, 100], **HEAD, "fails_at": 15})
    return {
        "errors": {"false_alarm": 0.001, "miss": 0.001},
        "sites": [
            {"id": f"s{i}", "position": p, "prior": 0.2} for i, p in enumerate(places.tolist())
        ],
        "sensors": [sensor | {"rate_hz": 5, "detector": detector} for sensor in sensors],
    }


def run(scenario: Scenario, seed: int, policy: str = "adaptive") -> dict[str, Any]:
    simulation = Simulation(scenario, seed, policy)
    return outcome_of(simulation.run(20_000), simulation.world.truth)


def show_times(
    title: str, choices: Iterable[Any], one: Callable[[Any, int], dict[str, Any]], seeds: range
) -> None:
    """Prints a row for each choice, from `one(choice, seed)`, with the first one's time over its own."""
    times_taken = "Time to clear (s)", "The first ÷ this", "Mean time to a decision (s)"
    heading(title, *times_taken, "Wrong", "Undecided")
    first = 0.0
    for choice in choices:
        outcomes = in_parallel(partial(one, choice), seeds)
        times = [outcome["time_to_clear"] for outcome in outcomes]
        first = first or fmean(times)
        row(
            choice,
            mean_text(times),
            f"{first / fmean(times):.2f}",
            mean_text([outcome["mean_time_to_decision"] for outcome in outcomes]),
            sum(outcome["wrong"] for outcome in outcomes),
            sum(len(outcome["sites"]) - outcome["decided"] for outcome in outcomes),
        )


def _compare(layout: str, sites: int, policies: list[str], seed: int) -> list[dict[str, Any]]:
    scenario = scenario_from(**yard_keys(seed, layout, sites=sites))
    return [run(scenario, seed, policy) for policy in policies]


def _bounds(layout: str, sites: int, seed: int) -> tuple[float, float]:
    scenario = scenario_from(**yard_keys(seed, layout, sites=sites))
    return least_times(scenario, list(map(Truth(scenario, seed).of, scenario.sites.sites)), seed)


def main() -> None:
    options = parser(__doc__, runs=200)
    options.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    options.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    options.add_argument("--sites", type=int, default=40)
    arguments = options.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    heading(
        "Layout",
        "Policy",
        "Time to clear (s)",
        "Last ÷ this",
        "The same, from the 10th to the 90th percentile of the layouts",
        "Mean time to a decision (s)",
        "Wrong",
        "Undecided",
    )
    for layout in arguments.layouts:
        compare = partial(_compare, layout, arguments.sites, arguments.policies)
        results = list(zip(*in_parallel(compare, seeds), strict=True))
        ours = [outcome["time_to_clear"] for outcome in results[-1]]
        for policy, outcomes in zip(arguments.policies, results, strict=True):
            times = [outcome["time_to_clear"] for outcome in outcomes]
            row(
                layout,
                policy,
                mean_text(times),
                f"{fmean(ours) / fmean(times):.3f}",
                "{:.2f} to {:.2f}".format(*np.percentile(np.divide(ours, times), [10, 90])),
                mean_text([outcome["mean_time_to_decision"] for outcome in outcomes]),
                sum(outcome["wrong"] for outcome in outcomes),
                sum(arguments.sites - outcome["decided"] for outcome in outcomes),
            )
        if layout in ("yard", "clustered"):
            bounds = zip(
                *in_parallel(partial(_bounds, layout, arguments.sites), seeds), strict=True
            )
            for tests, times in zip(("any tests", "our tests"), bounds, strict=True):
                ratio = f"{fmean(ours) / fmean(times):.3f}"
                row(layout, f"the bound, with {tests}", mean_text(times), ratio, *[""] * 4)


if __name__ == "__main__":
    main()
