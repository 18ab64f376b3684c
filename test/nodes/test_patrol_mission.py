"""A patrol over DDS."""

import json
import shutil

import numpy as np
import pytest
from builders import ROOT, sensor, write_scenario
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid

from sensor_tasking import msg

UAV = {
    "id": "u",
    "kind": "uav",
    "position": [80, 80],
    "altitude": 15,
    "fov_deg": 90,
    "range": 40,
    "speed": 8,
}
PATROL = {
    "region": [[0, 0], [100, 0], [100, 100], [0, 100]],
    "sources": [{"position": [20, 0], "rate": 1, "spread_deg": 10}],
    "speed": 5,
    "duration": 20,
}


def test_the_planner_shows_the_intensity_and_sends_the_vehicle_to_it(graph, tmp_path):
    graph.start("planner", write_scenario(tmp_path, [], [UAV], patrol=PATROL))
    grids, tours = graph.collect(OccupancyGrid, "intensity"), graph.collect(msg.TourArray, "tours")
    poses, pose = graph.publisher(PoseStamped, "u/pose"), PoseStamped()
    pose.pose.position.x, pose.pose.position.y, pose.pose.position.z = 80.0, 80.0, 15.0
    graph.wait(
        lambda: grids and tours and tours[-1].tours and tours[-1].tours[0].stops,
        lambda: poses.publish(pose),
    )
    cells = np.reshape(grids[-1].data, (grids[-1].info.height, -1))
    assert (
        abs(
            np.average(np.arange(cells.shape[1]) + 0.5, weights=cells.sum(axis=0))
            * grids[-1].info.resolution
            - 20
        )
        < 3
    )
    assert tours[-1].tours[0].stops[0].position.x < 70


def test_the_demo_catches_a_stream_that_starts_out_of_sight(graph, tmp_path):
    path = write_scenario(tmp_path, [], [UAV], patrol=PATROL)
    assert graph.wait_for_exit(graph.start_cli("simulate", path)) == 0  # which compiles the planner
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--speed", 6)) == 0
    outcome = json.loads(graph.output("cli"))
    assert outcome["transport"] == "ros2" and outcome["detected_fraction"] > 0.8


def test_the_learnt_rates_outlive_the_planner(graph, tmp_path):
    shutil.copy(ROOT / "test/stored/v1/state/learnt.json", saved := tmp_path / "learnt.json")
    stored, post = saved.read_text(), sensor("fixed", "post", 90, 90, range=5)
    graph.start(
        "planner", write_scenario(tmp_path, [], [post], patrol=PATROL), state_folder=str(tmp_path)
    )
    statuses = graph.collect(msg.MissionStatus, "mission_status")
    graph.wait(lambda: statuses and saved.read_text() != stored)
    assert list(statuses[0].source_rates) == pytest.approx([3.0], rel=0.02)
    (learnt,) = json.loads(saved.read_text())["sources"].values()
    assert learnt == pytest.approx([280, 80], rel=0.02)
