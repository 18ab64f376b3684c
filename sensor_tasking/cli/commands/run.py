"""`sensor-tasking run`"""

import argparse
import tempfile
from pathlib import Path

from sensor_tasking.cli import BAD_INPUT, INTERRUPTED, live
from sensor_tasking.cli.output import conclude, log, open_scenario
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.ros.driver_sharing import with_shared_drivers
from sensor_tasking.ros.node_specs import mission_nodes
from sensor_tasking.tasks import task_of


def main(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    if reason := live.why_no_ros():
        log.print(
            f"sensor-tasking: {reason}. Build with colcon on a sourced ROS, or install '.[ros]'."
        )
        return 1
    run_log = RunLog(scenario, detailed=bool(arguments.report), endless=True)
    task = task_of(scenario)
    with tempfile.TemporaryDirectory(prefix="sensor_tasking_") as scratch:
        specs = mission_nodes(
            scenario,
            arguments.use_sim_time,
            dry_run=arguments.dry_run,
            journal=str(arguments.journal.absolute()) if arguments.journal else "",
            scratch=scratch,
            console=arguments.console,
        )
        specs = with_shared_drivers(specs, scenario, arguments.share_drivers)
        log.print(f"Starting {live.describe(specs)}. Ctrl-C stops them.")
        status = live.run_live(
            run_log,
            specs,
            arguments.namespace,
            lambda: arguments.until_clear and task.is_finished(run_log),
        )
    if status == BAD_INPUT:
        return status
    about = {"transport": "ros2", "scenario": Path(arguments.scenario).stem}
    conclude(arguments, run_log, outcome_of(run_log, None, **about), None)
    return 0 if status == INTERRUPTED else status
