"""`sensor-tasking demo`"""

import argparse
from pathlib import Path

from sensor_tasking.cli import live
from sensor_tasking.cli.commands import simulate
from sensor_tasking.cli.commands.world import unfit_for_gazebo
from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.cli.output import conclude, log, open_scenario
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.ros.driver_sharing import with_shared_drivers
from sensor_tasking.ros.gazebo.specs import gazebo_nodes, kind_of_world
from sensor_tasking.ros.node_specs import NodeSpec, has_screen, mission_nodes, simulator_node
from sensor_tasking.sim.gazebo.installation import find_gazebo
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.gazebo.world import world_files
from sensor_tasking.sim.truth import Truth
from sensor_tasking.tasks import task_of


def main(arguments: argparse.Namespace) -> int:
    arguments.scenario = arguments.scenario or ("courtyard" if arguments.gazebo else "compound")
    scenario = open_scenario(arguments.scenario)
    if reason := live.why_no_ros():
        if arguments.gazebo:
            raise InputError(
                arguments.scenario, "", f"cannot run in Gazebo, as {reason}", "See docs/install.md."
            )
        log.print(
            f"{reason}, so the demo runs in-process, without ROS, and has no console or alerts."
        )
        return simulate.run_once(arguments, scenario)

    run_log = RunLog(scenario, detailed=bool(arguments.report))
    specs = (_gazebo if arguments.gazebo else _embedded_world)(scenario, arguments)
    specs = with_shared_drivers(specs, scenario, arguments.share_drivers)
    with private_domain(arguments.domain_id) as domain:
        log.print(f"Starting {live.describe(specs)} on this machine, with ROS_DOMAIN_ID={domain}.")
        task = task_of(scenario)
        status = live.run_live(
            run_log,
            specs,
            "/",
            lambda: task.is_finished(run_log) or run_log.elapsed >= arguments.time_limit,
        )
    about = {"transport": "ros2", "scenario": Path(arguments.scenario).stem, "seed": arguments.seed}
    truth = Truth(scenario, arguments.seed)
    conclude(
        arguments, run_log, outcome_of(run_log, truth, policy=arguments.policy, **about), truth
    )
    return status


def _embedded_world(scenario: Scenario, arguments: argparse.Namespace) -> list[NodeSpec]:
    pace = {"speed": arguments.speed, "start_timeout": 90, "await_monitor": True}
    return [
        *mission_nodes(scenario, use_sim_time=True, simulated=True, console=arguments.console),
        simulator_node("world", scenario, seed=arguments.seed, **pace),
    ]


def _gazebo(scenario: Scenario, arguments: argparse.Namespace) -> list[NodeSpec]:
    try:  # before any node is started
        find_gazebo()
        camera = kind_of_world(scenario, arguments.detector, log.print)
        world_files(scenario, arguments.seed, camera)
    except ValueError as error:
        raise unfit_for_gazebo(arguments.scenario, error) from None
    return [
        *mission_nodes(
            scenario,
            use_sim_time=True,
            simulated=True,
            rendered=camera == PEOPLE,
            console=arguments.console,
        ),
        *gazebo_nodes(scenario, camera, arguments.seed, headless=not has_screen()),
    ]
