"""`demo --gazebo --json`, with a baseline's planner and fusion in place of ours.

The guard tour's fusion reads its tour, so those two nodes share a process. The others are as they ship.
"""

import argparse
import json
import multiprocessing
from unittest.mock import patch

from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.cli.live import run_live
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.nodes.fusion import FusionNode
from sensor_tasking.nodes.planner import PlannerNode
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.node_specs import mission_nodes
from sensor_tasking.ros.process import spin_until
from sensor_tasking.sim.gazebo.optics import PEOPLE, with_rendered_video
from sensor_tasking.sim.truth import Truth
from sensor_tasking.tasks import task_of


def serve(path: str, policy: str) -> None:
    task = task_of(with_rendered_video(load_scenario(path)))
    _, tour, centre = task.baseline(policy)
    centre = centre or task.fusion_centre()
    settings = [f"scenario:={path}", "use_sim_time:=true", "simulated:=true", "rendered:=true"]
    start_ros(["--ros-args", *(word for each in settings for word in ("-p", each))])
    nodes = PlannerNode(), FusionNode()
    with patch.multiple(type(task), policy=lambda _: tour, fusion_centre=lambda *_: centre):
        for node in nodes:
            node.trigger_configure()
            node.trigger_activate()
    spin_until(nodes[0], lambda: False, others=nodes[1:])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--policy", required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=3600.0)
    arguments = parser.parse_args()
    scenario = load_scenario(arguments.scenario)
    run_log, task = RunLog(scenario), task_of(scenario)
    specs = [spec for spec in mission_nodes(scenario, True, True, rendered=True) if spec.sensors]
    specs += gazebo_nodes(scenario, PEOPLE, arguments.seed)
    with private_domain():
        multiprocessing.get_context("spawn").Process(
            target=serve, args=(arguments.scenario, arguments.policy), daemon=True
        ).start()
        status = run_live(
            run_log,
            specs,
            "/",
            lambda: task.is_finished(run_log) or run_log.elapsed >= arguments.time_limit,
        )
    print(json.dumps(outcome_of(run_log, Truth(scenario, arguments.seed))))
    return status


if __name__ == "__main__":
    raise SystemExit(main())
