"""`sensor-tasking simulate`"""

import argparse
from pathlib import Path

from sensor_tasking.cli import output
from sensor_tasking.cli.simulation_progress import SimulationProgress
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.report.summary import describe, summary_of
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import OWN_POLICY, Figures, GroundTruth


def _simulate(
    arguments: argparse.Namespace, scenario: Scenario, seed: int, progress: SimulationProgress
) -> tuple[RunLog, Figures, GroundTruth]:
    detailed = bool(arguments.report) and seed == arguments.seed
    simulation = Simulation(scenario, seed, arguments.policy, detailed)
    if simulation.warning and seed == arguments.seed:
        output.log.print(f"Warning: {simulation.warning}.")
    run_log = simulation.run(
        arguments.time_limit, lambda: progress.update(seed - arguments.seed, simulation)
    )
    about = {"transport": "in-process", "scenario": Path(arguments.scenario).stem, "seed": seed}
    truth = simulation.world.truth
    return run_log, outcome_of(run_log, truth, policy=arguments.policy, **about), truth


def run_once(arguments: argparse.Namespace, scenario: Scenario) -> int:
    with SimulationProgress(1, arguments.time_limit) as progress:
        result = _simulate(arguments, scenario, arguments.seed, progress)
    output.conclude(arguments, *result)
    return 0


def main(arguments: argparse.Namespace) -> int:
    scenario = output.open_scenario(arguments.scenario)
    task = task_of(scenario)
    if arguments.policy not in (policies := (OWN_POLICY, *task.baselines)):
        cure = f"Use {', '.join(policies)}."
        raise InputError(
            arguments.scenario,
            "",
            f"the policy {arguments.policy} is for another kind of mission",
            cure,
        )
    if arguments.runs == 1:
        return run_once(arguments, scenario)
    with SimulationProgress(arguments.runs, arguments.time_limit) as progress:
        run_log, outcome, truth = _simulate(arguments, scenario, arguments.seed, progress)
        seeds = range(arguments.seed + 1, arguments.seed + arguments.runs)
        outcomes = [outcome] + [_simulate(arguments, scenario, seed, progress)[1] for seed in seeds]
    summary = summary_of(task, outcomes)
    if arguments.json:
        output.print_json({"summary": summary, "runs": outcomes})
    else:
        print(describe(task, summary))
    output.write_report(arguments, run_log, outcome, truth)
    return 0
