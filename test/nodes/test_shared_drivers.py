"""Drivers that share a process: each is the node that it is alone, and none holds up another."""

import json
import math
import os
import signal
import threading
from contextlib import ExitStack

import pytest
from builders import PATIENT, head, scenario_of, sensor, site, write_scenario
from driven_heads import install_driver
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from onvif_cameras import PASSWORD, USER, MockCamera, serving
from rcl_interfaces.srv import GetParameters
from ros_graph import child_named, living_children
from std_srvs.srv import SetBool

from sensor_tasking import msg
from sensor_tasking.cli.processes import command_for
from sensor_tasking.ros import qos
from sensor_tasking.ros.driver_sharing import with_shared_drivers
from sensor_tasking.ros.node_specs import NodeSpec, mission_nodes


class SilentCamera(MockCamera):
    """Takes the request for one action, and never answers it."""

    def __init__(self, action, *quirks, **options):
        super().__init__(*quirks, **options)
        self.action, self.is_asked, self.is_over = action, False, threading.Event()

    def __call__(self, action, body, request):
        if action == self.action:
            self.is_asked = True
            self.is_over.wait()
        return super().__call__(action, body, request)


@pytest.fixture
def onvif(monkeypatch):
    """Serves a camera, and gives the head that has it. It waits longer than a test takes."""
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    with ExitStack() as servers:

        def serve(name, camera, x=0):
            url = servers.enter_context(serving(camera))
            if isinstance(camera, SilentCamera):
                servers.callback(camera.is_over.set)
            return head(
                name, x, driver={"type": "onvif", "url": url, "username": USER, "timeout": 60}
            )

        yield serve


def aim(plans, pan, *names):
    dwells = [msg.Dwell(sensor_id=name, pan=pan, tilt=0.1, duration=99.0) for name in names]
    plans.publish(msg.DwellSchedule(dwells=dwells))


def is_at(camera, pan):
    return abs(camera.angles[0] + math.degrees(pan)) < 1


FAULTY = """
import time
from pathlib import Path
from sensor_tasking import HeadDriver

class Faulty(HeadDriver):
    defaults = {"fault": "", "note": ""}

    def __init__(self, link, settings):
        super().__init__(link, settings)
        self.note = Path(settings["note"])
        if settings["fault"] == "refuses":
            raise ValueError("its port is missing")
        if settings["fault"] == "raises" and not self.note.exists():
            link.node.create_timer(0.05, lambda: 1 / 0)
        link.every(0.05, lambda: link.report_joints(0.0, 0.0))

    def point(self, pan, tilt, seconds):
        if self.settings["fault"] == "sleeps":
            self.note.touch()
            time.sleep(600)

    def close(self):
        self.note.touch()
"""
IMPATIENT = """
import sys
from sensor_tasking.nodes import drivers
from sensor_tasking.ros import node_thread, shared_process
node_thread._BLOCKED_AFTER, shared_process._STOP_WITHIN, sys.argv = 1, 3, {arguments}
sys.exit(drivers.main())
"""


def test_no_driver_that_blocks_raises_or_refuses_keeps_another_from_moving_or_stopping(
    graph, tmp_path, monkeypatch, onvif
):
    install_driver(tmp_path, monkeypatch, FAULTY, "sensor_tasking.drivers", "faulty", "mine:Faulty")
    # Both of these must ask for their services, and only one is answered.
    asking = {"failing": {"GetCapabilities": "fault"}}
    silent, good = SilentCamera("GetServices", **asking), MockCamera("spherical", **asking)
    good.failing["GetProfiles"] = "dropped"
    sensors = [onvif("silent", silent), onvif("good", good)] + [
        head(fault, driver={"type": "faulty", "fault": fault, "note": str(tmp_path / fault)})
        for fault in ("sleeps", "raises", "refuses")
    ]
    path, state = write_scenario(tmp_path, [], sensors, **PATIENT), tmp_path / "state"
    spec = NodeSpec("drivers", "drivers", {"scenario": str(path), "state_folder": str(state)})
    process = graph.start_python("all", IMPATIENT.format(arguments=command_for(spec, "/")[2:]))
    plans = graph.node.create_publisher(msg.DwellSchedule, "dwell_schedule", qos.latched())
    aim(plans, 0.5, "sleeps")
    graph.wait(lambda: silent.is_asked and (tmp_path / "sleeps").exists())
    del good.failing["GetProfiles"]
    aim(plans, -0.5, "good")
    graph.wait(lambda: is_at(good, -0.5), timeout=30)

    graph.wait(lambda: graph.diagnostic("/driver_raises", "message"))
    graph.wait(lambda: "[driver_sleeps]: One call has blocked" in graph.log("all"))
    assert "ZeroDivisionError" in graph.log("all") and "starts again in 0.5 s" in graph.log("all")
    assert "[driver_refuses]: its port is missing" in graph.log("all")
    graph.wait(lambda: graph.node.get_node_names().count("driver_raises") == 1)
    graph.wait(lambda: "driver_refuses" not in graph.node.get_node_names())

    good.failing["AbsoluteMove"] = "ignored"  # so that it is still on its way
    good.requests.clear()
    aim(plans, 2.0, "good")
    graph.wait(lambda: "AbsoluteMove" in good.moves)
    process.terminate()
    assert graph.wait_for_exit(process) == 1 and good.moves[-1] == "Stop"
    assert "[driver_sleeps]: The node is blocked, and could not stop" in graph.log("all")
    # The next start stops whatever a driver that did not end cleanly has left moving.
    assert [
        json.loads((state / f"{name}.running.json").read_text())["running"]
        for name in ("sleeps", "good", "raises")
    ] == [True, False, False]


def test_a_shared_driver_has_the_interface_the_parameters_and_the_lifecycle_of_one_alone(
    graph, tmp_path
):
    path = write_scenario(tmp_path, [], [head("007"), head("late"), head("other")])
    (tmp_path / "p.yaml").write_text("/**/driver_late:\n  ros__parameters:\n    autostart: false\n")
    graph.start("driver", path, "driver_sensor_007", "/alone", sensor="007")
    spec = NodeSpec("drivers", "drivers", {"scenario": str(path), "sensors": "007,late"})
    command = [*command_for(spec, "/shared"), "--params-file", str(tmp_path / "p.yaml")]
    process, node = graph.spawn("drivers", command), graph.node

    def interface(space):
        return [
            {
                (name.removeprefix(space), *types)
                for name, types in listed("driver_sensor_007", space)
            }
            for listed in (
                node.get_publisher_names_and_types_by_node,
                node.get_subscriber_names_and_types_by_node,
                node.get_service_names_and_types_by_node,
            )
        ]

    for space in ("/alone", "/shared"):
        graph.wait(lambda space=space: graph.diagnostic(f"{space}/driver_sensor_007", "message"))
        graph.wait(lambda s=space: ("driver_sensor_007", s) in node.get_node_names_and_namespaces())
    graph.wait(lambda: all(interface("/alone")) and interface("/alone") == interface("/shared"))
    asked = GetParameters.Request(names=["sensor"])
    answer = graph.call(GetParameters, "/shared/driver_late/get_parameters", asked)
    assert answer.values[0].string_value == "late"
    assert not graph.diagnostic("/shared/driver_late", "message")

    def change(step):
        request = ChangeState.Request(transition=Transition(id=step))
        return graph.call(ChangeState, "/shared/driver_late/change_state", request).success

    saved = path.read_text()
    path.write_text(saved.replace("late", "renamed"))  # it reads the file when it configures
    assert not change(Transition.TRANSITION_CONFIGURE)
    path.write_text(saved)
    assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
    graph.wait(lambda: graph.diagnostic("/shared/driver_late", "message"))
    assert "driver_other" not in node.get_node_names()
    process.send_signal(signal.SIGINT)
    assert graph.wait_for_exit(process) == 0


def test_run_shares_five_heads_and_after_a_kill_leaves_alone_the_one_that_is_handed_over(
    graph, tmp_path, onvif
):
    cameras = [MockCamera("spherical") for _ in range(5)]
    sensors = [onvif(f"h{n}", camera, 300 * n) for n, camera in enumerate(cameras)]
    sites = [site(f"s{n}", 300 * n, 20) for n in range(5)]
    run = graph.start_cli(
        "run", write_scenario(tmp_path, sites, sensors, planner={"sensor_timeout": 600})
    )
    graph.wait(lambda: all(is_at(camera, math.pi / 2) for camera in cameras))
    assert len(living_children(run.pid)) == 3 and "7 ROS 2 nodes in 3 processes" in graph.log("cli")
    assert graph.call(SetBool, "h0/hand_over", SetBool.Request(data=True)).success
    os.kill(child_named(run.pid, "drivers"), signal.SIGKILL)
    graph.wait(lambda: "drivers ended with status -9. It starts again" in graph.log("cli"))
    for camera in cameras:
        camera.requests.clear()
        camera.angles[0] = 0.0
    graph.wait(lambda: all(is_at(camera, math.pi / 2) for camera in cameras[1:]))
    graph.wait(lambda: len(cameras[0].requests) > 15)
    assert not cameras[0].moves and all("Stop" in camera.moves for camera in cameras[1:])


def test_run_names_the_shared_driver_whose_settings_can_never_work(graph, tmp_path, onvif):
    sensors = [head("first"), onvif("gate", MockCamera("motor steps")), sensor("uav", "drone")]
    run = graph.start_cli("run", write_scenario(tmp_path, [], sensors), "--share-drivers", "all")
    assert graph.wait_for_exit(run) == 2 and "in 3 processes" in graph.log("cli")
    last = graph.log("cli").splitlines()[-1]
    assert "driver_gate cannot work" in last and "pan_range_deg" in last


@pytest.mark.parametrize(
    ("heads", "sharing", "simulated", "sizes"),
    [
        (4, "auto", False, []),
        (5, "auto", False, [5]),
        (4, "auto", True, [6]),  # a simulation has no plug-in and no detector
        (51, "auto", False, [17, 17, 17]),
        (1, "all", False, [4]),
        (9, "none", False, []),
    ],
)
def test_who_shares_a_process(tmp_path, monkeypatch, heads, sharing, simulated, sizes):
    install_driver(tmp_path, monkeypatch, "", "sensor_tasking.drivers", "mine", "mine:Mine")
    monkeypatch.syspath_prepend(tmp_path)
    detections = {"topic": "boxes", "image": "image", "camera_info": "info"}
    sensors = [head(f"h{n}") for n in range(heads)] + [
        sensor("ground", "rover"),
        head("plug_in", driver={"type": "mine"}),
        sensor("fixed", "checked", detections=detections),
    ]
    scenario = scenario_of(tmp_path, [], sensors)
    alone = mission_nodes(scenario, False, simulated, dry_run=True)
    specs = with_shared_drivers(alone, scenario, sharing)
    shared = [spec for spec in specs if spec.executable == "drivers"]
    assert [len(spec.sensors) for spec in shared] == sizes
    assert all(spec.parameters["dry_run"] for spec in shared)
    assert len({spec.name for spec in specs}) == len(specs)
    assert sorted(n for spec in specs for n in spec.node_names) == sorted(s.name for s in alone)
