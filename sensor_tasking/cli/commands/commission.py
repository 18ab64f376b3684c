"""`sensor-tasking commission`"""

import argparse

from sensor_tasking.cli import live
from sensor_tasking.cli.arguments import COMMISSIONING_STEPS
from sensor_tasking.cli.commission.job import Job
from sensor_tasking.cli.output import log, open_scenario, print_json
from sensor_tasking.commissioning.rig import StepError
from sensor_tasking.files.commissioning import records_path
from sensor_tasking.files.scenario import examples
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.errors import InputError, suggestion


def main(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    ids = _chosen(scenario, arguments)
    if reason := live.why_no_ros():
        raise InputError(
            arguments.scenario, "", f"cannot be commissioned, as {reason}", "See docs/install.md."
        )
    from sensor_tasking.cli.commission import align_step, head_step, pass_steps
    from sensor_tasking.ros.commissioning_nodes import Bench

    runs = head_step.run, align_step.run, pass_steps.run_empty, pass_steps.run_walk
    trouble = ""
    with live.caught_signals() as signals:
        bench = Bench(arguments.namespace, arguments.use_sim_time, lambda: bool(signals))
        job = Job(arguments, scenario, bench, ids)
        try:
            bench.refuse_a_running_mission(job.sensors)
            job.refuse_stopped_heads()
            for step, run in zip(COMMISSIONING_STEPS, runs, strict=True):
                if step in (arguments.step or COMMISSIONING_STEPS):
                    run(job)
        except InputError:
            raise
        except (StepError, ValueError, OSError) as error:
            trouble = str(error)
    if (path := records_path(job.path)).exists():
        log.print(f"The results so far are in {path}, which is read with the scenario.")
    if arguments.json:
        print_json({"finished": not trouble, "reason": trouble or None, **job.results})
    if trouble:
        log.print(f"Commissioning is not finished: {trouble}.")
    return int(bool(trouble))


def _chosen(scenario: Scenario, arguments: argparse.Namespace) -> list[str]:
    """The sensors that stay in one place. No vehicle is ever moved."""
    path = arguments.scenario
    if scenario.path in examples().values():
        raise InputError(path, "", "is a shipped example", "Commission a scenario of your own.")
    able = [sensor.id for sensor in scenario.sensors if not (sensor.is_vehicle or sensor.rides)]
    if not able:
        raise InputError(
            path, "", "has no sensor that stays in one place", "Only those can be commissioned."
        )
    for name in arguments.sensor or ():
        if name not in able:
            raise InputError(
                path, "", f"has no sensor '{name}' that stays in one place", suggestion(name, able)
            )
    return [name for name in able if name in (arguments.sensor or able)]
