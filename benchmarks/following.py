"""Following walking intruders in the yard, against the auto-tracking that cameras have built in."""

from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import heading, in_parallel, mean_text, parser, row, scenario_from
from benchmarks.yard import yard_keys
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks.verify.baselines import SequentialTour
from sensor_tasking.tasks.verify.task import VerifyTask

ON_TOURS = "auto-track-on-tours"
POLICIES = ("adaptive", "auto-track", ON_TOURS)
WALK, STAY, EVERY = 200, 45, 200  # s
RUN_ON = 60  # s after the last moment that counts, in which most sites get their next decision
ZOOMING = {"fov_deg": [8, 24], "zoom_time": 1.0}


class Figures(NamedTuple):
    in_view: list[bool]  # for each intruder and step, from its alarm until it leaves
    # For each site and second while one is about: the time until the site's next decision.
    waits: list[float]
    ages: list[float]  # the same, since its last


def yard(seed: int, duration: float, max_age: float) -> Scenario:
    """An intruder comes about every EVERY seconds, stands for STAY on average, and walks for WALK."""
    keys = yard_keys(seed)
    return scenario_from(
        errors=keys["errors"],
        sites=[site | {"prior": STAY / EVERY / len(keys["sites"])} for site in keys["sites"]],
        sensors=[sensor | ZOOMING for sensor in keys["sensors"]],
        watch={"revisit": 0, "max_age": max_age, "change_time": STAY, "duration": duration},
        follow={"simulated_walk": WALK, "patience": duration},
    )


def is_in_view(simulation: Simulation, place: np.ndarray) -> bool:
    """Of a head that is steady, so that its frames count."""
    world = simulation.world
    return any(
        body.is_sharp(world.time) and body.sensor.in_view(body.eye, place[None])[0][0]
        for body in world.bodies.values()
    )


def simulation_of(scenario: Scenario, seed: int, policy: str) -> Simulation:
    """`auto-track` has our planner for the heads that are free. The usual system has them on tours."""
    if policy != ON_TOURS:
        return Simulation(scenario, seed, policy)
    with patch.object(VerifyTask, "policy", lambda _: SequentialTour()):
        return Simulation(scenario, seed, "auto-track")


def run(policy: str, duration: float, max_age: float, seed: int) -> Figures:
    simulation = simulation_of(scenario := yard(seed, duration + RUN_ON, max_age), seed, policy)
    world, log, alarmed, in_view, busy = simulation.world, simulation.run_log, set(), [], []
    while world.time < duration + RUN_ON:
        simulation.step()
        names, places = world.truth.people(world.time)
        for name, place in zip(names, places, strict=True) if world.time < duration else ():
            site_id, _, came = name.partition(" at ")
            if (last := log.decisions.get(site_id)) and last.hypothesis and last.time > float(came):
                alarmed.add(name)
            if name in alarmed:
                in_view.append(is_in_view(simulation, place))
        if not world.time % 1 and world.time < duration and alarmed.intersection(names):
            busy.append(world.time)
    waits, ages = [], []
    for site_id in scenario.sites.ids:
        times = np.array([0, *(time for time, _ in log.verdicts[site_id]), world.time])
        after = np.searchsorted(times, busy)
        waits, ages = (
            waits + (times[after] - busy).tolist(),
            ages + (busy - times[after - 1]).tolist(),
        )
    return Figures(in_view, waits, ages)


def main() -> None:
    options = parser(__doc__, runs=12)
    options.add_argument("--duration", type=float, default=400)
    options.add_argument("--max-age", type=float, default=300)
    options.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    arguments = options.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    heading(
        "Policy",
        "In view (%)",
        "The sites' delay (s)",
        "Older than `max_age` (%)",
        "Seconds of intruders",
    )
    for policy in arguments.policies:
        runs = [
            r
            for r in in_parallel(partial(run, policy, arguments.duration, arguments.max_age), seeds)
            if r.waits
        ]
        row(
            policy,
            mean_text([100 * np.mean(r.in_view) for r in runs]),
            mean_text([np.mean(r.waits) for r in runs]),
            f"{100 * np.mean([age > arguments.max_age for r in runs for age in r.ages]):.2f}",
            f"{sum(len(r.in_view) for r in runs) / 20:,.0f}",
        )


if __name__ == "__main__":
    main()
