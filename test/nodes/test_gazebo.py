"""`demo --gazebo`, on the real Gazebo with rendered cameras."""

import itertools
import json
import math

import pytest
from builders import head, scenario_of, sensor, site, write_scenario
from gazebo_runs import CHANGING, CHANGING_SEED, demo, need_gazebo, start, wait_for_the_changes

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.node_specs import mission_nodes

SURE = {"detection": 0.999, "false_alarm": 0.001}
STRICT = {"false_alarm": 1e-6, "miss": 1e-6}


@pytest.fixture
def gazebo():
    need_gazebo()


def test_a_narrow_head_a_uav_and_a_camera_with_sites_in_line_decide_rightly(tmp_path, gazebo):
    places = {
        "near": (20, 0, 1),
        "behind it": (22, 0, 0),
        "far": (0, 60, 1),
        "beside it": (-9, 60, 0),
    }
    places |= {"field": (-45, -20, 1), "lane": (-45, -40, 0)}
    sites = [site(name, x, y, prior=truth) for name, (x, y, truth) in places.items()]
    sensors = [
        sensor("fixed", "cam", position=[0, 0, 3], tilt_deg=8, range=30, detector=SURE),
        head(position=[0, 5, 8], yaw_deg=90, pan_limits_deg=[-30, 30], fov_deg=4, detector=SURE),
        sensor("uav", "drone", position=[-35, -20, 10], range=20, battery=60, detector=SURE),
    ]
    done = demo(write_scenario(tmp_path, sites, sensors, errors=STRICT))
    assert done.returncode == 0, done.stderr
    decided = {each["id"]: each["decision"] for each in json.loads(done.stdout)["sites"]}
    assert decided == {name: truth for name, (*_, truth) in places.items()}


def test_a_ball_is_never_counted_for_a_site_in_line_with_it(tmp_path, gazebo):
    sites, sensors = [], []
    for number, (fov, truths) in enumerate(itertools.product((20, 60), ((1, 0), (0, 1), (1, 1)))):
        y = 100 * number
        sites += [
            site(f"{fov} {truths} {x}", x, y, prior=k)
            for x, k in zip((20, 22), truths, strict=True)
        ]
        keys = {"position": [0, y, 3], "tilt_deg": 8, "range": 30, "fov_deg": fov, "rate_hz": 2}
        sensors.append(sensor("fixed", f"c{number}", detector=SURE, **keys))
    done = demo(write_scenario(tmp_path, sites, sensors, errors=STRICT))
    assert done.returncode == 0, done.stderr
    assert [each["decision"] for each in json.loads(done.stdout)["sites"]] == [
        s["prior"] for s in sites
    ]


def test_a_gazebo_without_egl_ends_the_run_with_the_cause(gazebo, tmp_path):
    done = demo("courtyard", __EGL_VENDOR_LIBRARY_FILENAMES=str(tmp_path / "none.json"))
    assert done.returncode == 2 and "libegl-mesa0" in done.stderr.splitlines()[-1]


def test_without_gazebo_the_ways_to_get_it_are_named(tmp_path):
    done = demo("courtyard", PATH=str(tmp_path), SENSOR_TASKING_GAZEBO=str(tmp_path))
    assert done.returncode == 2 and "apt install" in done.stderr and "micromamba" in done.stderr


def test_balls_come_and_go_under_a_watch_and_a_head_zooms(tmp_path, graph, gazebo):
    detector = SURE | {"falloff_pixels": 40}
    zooming = head(position=[0, 0, 5], fov_deg=[4, 30], zoom_time=0.5, detector=detector)
    scenario = scenario_of(tmp_path, sensors=[zooming], **CHANGING)
    frames = graph.collect(msg.ZoomedMeasurement, "zoomed_measurements", qos.offered(100))
    decisions = graph.collect(msg.Decision, "decisions")
    world = gazebo_nodes(scenario, "rendered", CHANGING_SEED, noise=False)
    start(graph, [*mission_nodes(scenario, True, True), *world])
    wait_for_the_changes(graph, decisions)
    assert 8 <= decisions[-1].header.stamp.sec < 20
    assert min(frame.fov for frame in frames) < math.radians(15)
