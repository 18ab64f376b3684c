"""A watch with a budget of false alarms in the yard, against the best guard tour and a plain watch.

Every policy is held to the same number of false alarms a day.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2

from benchmarks.common import heading, mean_text, parser, row, scenario_from
from benchmarks.yard import yard_keys
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.loop import Simulation

DAY = 86_400
STAY = 240.0  # s for which an intruder stays, which is long enough for every policy
WARM_UP = 60.0
MISS_RATES = (0.1, 0.3, 0.49)  # of one visit of a guard tour, which set its dwells


def yard(seed: int, false_alarm: float = 0.001, miss: float = 0.001, **watch: Any) -> Scenario:
    keys = yard_keys(seed) | {"errors": {"false_alarm": false_alarm, "miss": miss}}
    return scenario_from(**keys, watch={"revisit": 0, "duration": DAY, **watch})


def delays(scenario: Scenario, policy: str, seed: int, span: float) -> list[float]:
    """Each site gets one intruder, at a random time within `span`.

    An intruder leaves once it has raised its alarm, so few are there at a time.
    """
    simulation, ids = Simulation(scenario, seed, policy), scenario.sites.ids
    times = WARM_UP + span * np.random.default_rng([7, seed]).random(len(ids))
    waiting, found = dict(zip(ids, times.tolist(), strict=True)), []
    simulation.world.truth.of = lambda site, time=0.0: int(time >= waiting.get(site.id, math.inf))
    log = simulation.run_log
    while waiting and simulation.world.time < WARM_UP + span + STAY:
        simulation.step()
        for site_id, came in list(waiting.items()):
            if (last := log.decisions.get(site_id)) and last.hypothesis and last.time >= came:
                found.append(last.time - waiting.pop(site_id))
    return found + [simulation.world.time - came for came in waiting.values()]


def tests_a_day(scenario: Scenario, policy: str) -> float:
    simulation = Simulation(scenario, 0, policy)
    simulation.world.truth.is_empty = True
    return sum(map(len, simulation.run(WARM_UP).verdicts.values())) * DAY / WARM_UP


def matched(seed: int, policy: str, miss: float, budget: float) -> Scenario:
    """With the rate for each test at which the policy's tests of a day would raise that many alarms."""
    guess = budget / tests_a_day(yard(seed, budget / 3e4, miss), policy)
    return yard(seed, guess, miss)


def compare(seeds: range, budget: float, span: float) -> None:
    choices = [("The budget", "adaptive", None)]
    choices += [(f"A plain watch, miss {miss:g}", "adaptive", miss) for miss in (0.001, 0.3)]
    choices += [(f"A guard tour, miss {miss:g}", "guard-tour", miss) for miss in MISS_RATES]
    heading("Policy", "Mean delay (s)", "The budget's ÷ this", "90th percentile (s)")
    ours = math.nan
    for name, policy, miss in choices:
        made = partial(matched, policy=policy, miss=miss, budget=budget)
        scenarios = (made(s) if miss else yard(s, false_alarms_per_day=budget) for s in seeds)
        found = [
            delay
            for seed, scenario in zip(seeds, scenarios, strict=True)
            for delay in delays(scenario, policy, seed, span)
        ]
        ours = ours if miss else float(np.mean(found))
        row(
            name,
            mean_text(found),
            f"{ours / np.mean(found):.2f}",
            f"{np.percentile(found, 90):.0f}",
        )


def count_false_alarms(seeds: range, budget: float, hours: float) -> None:
    alarms = 0
    for seed in seeds:
        simulation = Simulation(yard(seed, false_alarms_per_day=budget), seed)
        simulation.world.truth.is_empty = True
        verdicts = simulation.run(3600 * hours / len(seeds)).verdicts.values()
        alarms += sum(bool(verdict) for own in verdicts for _, verdict in own)
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * alarms, 2 * alarms + 2])) * 12 / hours
    heading("Budget a day", "Hours", "False alarms", "A day")
    row(f"{budget:g}", f"{hours:g}", alarms, f"{alarms * 24 / hours:.3g} ({low:.3g} to {high:.3g})")


def main() -> None:
    arguments = parser(__doc__, runs=4)
    arguments.add_argument("--budget", type=float, default=1.0, help="false alarms a day")
    arguments.add_argument(
        "--span", type=float, default=300.0, help="seconds in which intruders come"
    )
    arguments.add_argument("--empty-hours", type=float, help="count false alarms instead")
    given = arguments.parse_args()
    seeds = range(given.seed, given.seed + given.runs)
    if given.empty_hours:
        count_false_alarms(seeds, given.budget, given.empty_hours)
    else:
        compare(seeds, given.budget, given.span)


if __name__ == "__main__":
    main()
