"""The launch files, under ROS's real `launch`. They need this package built by colcon."""

import math
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from builders import head, sensor, site, write_map, write_scenario
from geometry_msgs.msg import PoseStamped
from matplotlib.image import imsave
from ros_graph import child_named
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image

from sensor_tasking import msg
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.node_specs import mission_nodes
from sensor_tasking.sim.intruders import all_crossings
from sensor_tasking.sim.truth import Truth

launch_pytest = pytest.importorskip("launch_pytest", reason="ROS's launch_pytest is not installed")
launch = pytest.importorskip("launch")
packages = pytest.importorskip("ament_index_python.packages")

INSTALLED = packages.get_packages_with_prefixes()
if not Path(INSTALLED.get("sensor_tasking", ""), "share/sensor_tasking/launch").is_dir():
    pytest.skip("sensor_tasking was not built by colcon", allow_module_level=True)
needs_gazebo = pytest.mark.skipif(
    not ("ros_gz_bridge" in INSTALLED and shutil.which("gz")),
    reason="Gazebo and ros_gz are not installed",
)
STRICT = {"false_alarm": 1e-6, "miss": 1e-6}


@pytest.fixture
def exits():
    """Each process's name and exit status, once it has ended."""
    return {}


@launch_pytest.fixture
def launched(graph, exits, arguments, monkeypatch):
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", f"sensor_tasking_{graph.domain}")
    file = Path(packages.get_package_share_directory("sensor_tasking"), "launch", arguments["file"])
    given = {name: str(value) for name, value in arguments.items() if name != "file"}
    note = launch.event_handlers.OnProcessExit(
        on_exit=lambda event, _: exits.update({event.process_name: event.returncode})
    )
    return launch.LaunchDescription(
        [
            launch.actions.RegisterEventHandler(note),
            launch.actions.IncludeLaunchDescription(
                str(file), launch_arguments=(given | {"headless": "true"}).items()
            ),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


def truths_of(scenario, seed=0):
    loaded = load_scenario(scenario)
    return {place.id: Truth(loaded, seed).of(place) for place in loaded.sites.sites}


def wait_for_decisions(graph, decisions, truths):
    graph.wait(lambda: len({d.site_id for d in decisions}) == len(truths), timeout=600)
    assert {d.site_id: d.hypothesis for d in decisions} == truths


def reddened(picture):
    return np.sum((picture[..., 0] > 200) & (picture[..., 1] < 80))


def assert_clean_shutdown(exits, count):
    assert len(exits) == count
    assert {name: status for name, status in exits.items() if status} == {}
    partition = f"GZ_PARTITION={os.environ['GZ_PARTITION']}".encode()
    left = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if partition in (process / "environ").read_bytes().split(b"\0"):
                left.append((process / "cmdline").read_text())
        except OSError:
            continue
    assert left == []


class TestForDevices:
    @pytest.fixture
    def arguments(self, tmp_path):
        (tmp_path / "params.yaml").write_text(
            "/**/fusion:\n  ros__parameters:\n    autostart: false\n"
        )
        scenario = write_scenario(tmp_path, [site("a", 9, 0)], [head("007"), sensor("uav", "no")])
        return {
            "file": "tasking.launch.py",
            "scenario": scenario,
            "namespace": "yard",
            "params_file": tmp_path / "params.yaml",
        }

    @pytest.mark.launch(fixture=launched)
    def test_it_starts_the_nodes_of_run_in_a_namespace_with_the_parameters_file(
        self, graph, arguments, exits
    ):
        wanted = {
            (spec.name, "/yard")
            for spec in mission_nodes(load_scenario(arguments["scenario"]), False)
        }
        plans = graph.collect(msg.DwellSchedule, "/yard/dwell_schedule")
        graph.wait(
            lambda: set(graph.node.get_node_names_and_namespaces()) - {("tester", "/")} >= wanted
        )
        graph.wait(
            lambda: (
                plans
                and graph.diagnostic("/yard/driver_no", "phase")
                and graph.diagnostic("/yard/driver_sensor_007", "phase")
            )
        )
        assert graph.node.count_publishers("/yard/beliefs") == 0
        yield
        assert_clean_shutdown(exits, len(wanted))


class TestRestarts:
    @pytest.fixture
    def arguments(self, tmp_path):
        scenario = write_scenario(tmp_path, [site("a", 9, 0)], [head()])
        return {"file": "tasking.launch.py", "scenario": scenario}

    @pytest.mark.launch(fixture=launched)
    def test_each_killed_node_is_started_again(self, graph, exits):
        for name in ("planner", "fusion", "driver_head"):
            graph.wait(lambda name=name: graph.diagnostic(f"/{name}", "message"))
            os.kill(killed := child_named(os.getpid(), name), signal.SIGKILL)
            graph.wait(lambda n=name, k=killed: child_named(os.getpid(), n) not in (None, k))
        assert list(exits.values()) == [-signal.SIGKILL] * 3


class TestWithTheEmbeddedWorld:
    @pytest.fixture
    def arguments(self):
        return {"file": "sim.launch.py", "speed": 10, "seed": 2}

    @pytest.mark.launch(fixture=launched)
    def test_the_default_scenario_is_cleared(self, graph, exits):
        wait_for_decisions(
            graph, graph.collect(msg.Decision, "decisions"), truths_of("compound", 2)
        )
        yield
        assert_clean_shutdown(exits, 8)


@needs_gazebo
class TestInGazebo:
    @pytest.fixture(params=["rendered", "logical"])
    def arguments(self, request):
        return {"file": "gazebo.launch.py", "camera": request.param}

    @pytest.mark.launch(fixture=launched)
    def test_the_heads_slew_the_uav_flies_and_every_decision_is_right(
        self, graph, exits, arguments, tmp_path
    ):
        images = [
            graph.collect(Image, f"gazebo/{name}/image", qos.offered())
            for name in ("west", "east", "drone")
        ]
        poses = {
            name: graph.collect(PoseStamped, f"{name}/pose", qos.lenient(1000))
            for name in ("west", "east", "drone")
        }
        frames = graph.collect(msg.Measurement, "measurements", qos.offered(1000))
        tours, truths = graph.collect(msg.TourArray, "tours"), truths_of("courtyard")
        wait_for_decisions(graph, graph.collect(msg.Decision, "decisions"), truths)
        assert 2 <= sum(truths.values()) <= len(truths) - 2

        for name in ("west", "east"):
            times = np.array([messages.seconds(p.header.stamp) for p in poses[name]])
            pans = np.unwrap([messages.read_pose(p.pose).pan for p in poses[name]])
            speeds = np.abs(np.diff(pans)) / np.maximum(np.diff(times), 1e-3)
            assert np.ptp(pans) > 1 and math.degrees(speeds.max()) == pytest.approx(60, rel=0.1)
        track = np.array([messages.read_point(p.pose.position) for p in poses["drone"]])
        stops = {
            messages.read_point(s.position)
            for t in tours
            for s in t.tours[0].stops
            if "store" in s.site_ids
        }
        assert track[-1, 2] == pytest.approx(10, abs=1)
        assert (
            min(np.linalg.norm(track - stop, axis=1).min() for stop in stops)
            < 5
            < math.dist(track[0], min(stops))
        )
        assert {frame.sensor_id for frame in frames if "store" in frame.site_ids} == {"drone"}
        if arguments["camera"] == "rendered":
            # Each camera's frame with the most of a red ball in it, kept for a look after a failure.
            best = [
                max((np.reshape(m.data, (m.height, m.width, 3)) for m in some), key=reddened)
                for some in images
            ]
            imsave(tmp_path / "frames.png", np.hstack(best))
            assert reddened(best[2]) > 10
        yield
        assert_clean_shutdown(exits, 7)


@needs_gazebo
class TestAScenarioOfOnesOwn:
    @pytest.fixture
    def arguments(self, tmp_path):
        """Three hypotheses, a robot with a head on it that goes round a wall, and a camera at height 0."""
        detector = {
            "model": "categorical",
            "confusion": [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]],
        }
        sensors = [
            sensor("ground", "rover", position=[3, 2, 0.4], range=4, detector=detector),
            head(
                "rider",
                position=[0, 0, 0.6],
                carrier="rover",
                fov_deg=30,
                range=5,
                detector=detector,
            ),
            sensor("fixed", "door <1>", 1, 8, range=6, detector=detector),
        ]
        sites = [
            site(f"s{k}", x, y, prior=np.eye(3)[k % 3].tolist())
            for k, (x, y) in enumerate([(5, 9), (5, 7), (16, 2), (17, 8), (13, 1)])
        ]
        keys = {
            "hypotheses": ["clear", "person", "cart"],
            "errors": STRICT,
            "map": write_map(tmp_path, [(9, 0, 10, 7)]),
        }
        return {
            "file": "gazebo.launch.py",
            "scenario": write_scenario(tmp_path, sites, sensors, **keys),
            "noise": "false",
            "namespace": "lab",
        }

    @pytest.mark.launch(fixture=launched)
    def test_it_runs_with_no_sdf_to_write(self, graph, arguments):
        wait_for_decisions(
            graph, graph.collect(msg.Decision, "/lab/decisions"), truths_of(arguments["scenario"])
        )


@needs_gazebo
class TestPausingAndResetting:
    @pytest.fixture
    def arguments(self):
        return {"file": "gazebo.launch.py", "seed": 1}

    @pytest.mark.launch(fixture=launched)
    def test_neither_does_harm(self, graph, exits):
        def control(request):
            service = [
                "-s",
                "/world/tasking/control",
                "--reqtype",
                "gz.msgs.WorldControl",
                "--reptype",
                "gz.msgs.Boolean",
            ]
            assert "true" in subprocess.check_output(
                ["gz", "service", *service, "--timeout", "20000", "--req", request], text=True
            )

        def now():
            return messages.seconds(clock[-1].clock) if clock else 0.0

        clock = graph.collect(Clock, "/clock", qos.lenient(1))
        decisions = graph.collect(msg.Decision, "decisions")
        statuses = graph.collect(msg.MissionStatus, "mission_status")
        graph.wait(lambda: decisions and now() > 4, timeout=300)
        control("pause: true")
        paused = len(statuses)
        graph.wait(lambda: len(statuses) > paused + 10)  # longer than a sensor may be silent
        assert not statuses[-1].lost_sensors
        control("pause: false")
        before = now()
        graph.wait(lambda: now() > before + 1)
        assert len(decisions) < 9
        control("reset: {all: true}")
        graph.wait(lambda: now() < before)
        wait_for_decisions(graph, decisions, truths_of("courtyard", 1))
        assert not exits


@needs_gazebo
class TestAPatrol:
    @pytest.fixture(params=["rendered", "logical"])
    def arguments(self, request, tmp_path):
        sources = [{"position": [10, 0], "rate": 0.5, "spread_deg": 10}]
        patrol = {
            "region": [[0, 0], [50, 0], [50, 50], [0, 50]],
            "sources": sources,
            "speed": 3,
            "warm_up": 5,
            "duration": 25,
        }
        drone = {
            "id": "drone",
            "kind": "uav",
            "position": [35, 25],
            "altitude": 8,
            "fov_deg": 90,
            "range": 20,
            "acceleration": 3,
        }
        return {
            "file": "gazebo.launch.py",
            "scenario": write_scenario(tmp_path, [], [drone], patrol=patrol),
            "camera": request.param,
        }

    @pytest.mark.launch(fixture=launched)
    def test_the_uav_flies_to_the_stream_and_finds_its_intruders(self, graph, arguments):
        position_frame = graph.collect(
            msg.PositionMeasurement, "position_measurements", qos.offered(1000)
        )
        count = len(all_crossings(load_scenario(arguments["scenario"]), 0).born)
        graph.wait(
            lambda: len({name for f in position_frame for name in f.target_ids}) >= 0.6 * count > 3,
            timeout=200,
        )
