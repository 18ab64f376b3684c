"""`demo --gazebo`, on the real Gazebo with rendered cameras."""

import itertools
import json
import math
import os
import signal
import subprocess
import sys

import pytest
from builders import ROOT, head, scenario_of, sensor, site, write_scenario
from gazebo_runs import CHANGING, CHANGING_SEED, demo, need_gazebo, start, wait_for_the_changes

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.gazebo.services import WorldServices
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.node_specs import mission_nodes
from sensor_tasking.sim.gazebo.installation import find_gazebo, path_for
from sensor_tasking.sim.gazebo.world import world_files, write_world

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


def test_without_the_bindings_gazebo_s_own_command_runs_the_world_to_a_time(
    tmp_path, graph, gazebo
):
    scenario, program = scenario_of(tmp_path, [], [head()]), find_gazebo().program
    write_world(tmp_path, world_files(scenario, 0, "logical"))
    private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"test_{os.getpid()}"}
    environment = os.environ | private | path_for(program)

    def clock():
        listen = [program, "topic", "--echo", "--num", "1", "--json-output", "--topic", "/clock"]
        said = subprocess.check_output(listen, env=environment, text=True, timeout=120)
        return json.loads(said.splitlines()[0]).get("sim", {})

    command = find_gazebo().command(tmp_path / "world.sdf", has_window=False, is_paused=True)
    server = subprocess.Popen(command, env=environment, start_new_session=True)
    services = WorldServices(None, program, private)
    try:
        assert clock() == {}
        services.run_until(0.3)
        graph.wait(lambda: clock() == {"nsec": 300_000_000})
    finally:
        services.close()
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def test_the_script_offers_the_figure_only_where_people_are_wanted(tmp_path):
    def lacking(*arguments):
        command = [sys.executable, "-m", "scripts.lacking_for_people", "--gazebo", *arguments]
        environment = os.environ | {"SENSOR_TASKING_GAZEBO": str(tmp_path)}
        return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).split()

    path = write_scenario(tmp_path, [], [head(camera={"model": "model.onnx"})])
    assert lacking(path) == ["figure"] * (not os.path.isdir("/usr/share/gazebo-11"))
    assert lacking(path, "--detector", "colour") == []
