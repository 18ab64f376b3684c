"""The SROS 2 policy against what the nodes really use."""

import shutil
import subprocess
from fnmatch import fnmatchcase
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest
from builders import ROOT, head, sensor, site, write_scenario
from toy_models import bright_figure_model

from sensor_tasking import msg

POLICY = ROOT / "config/sros2_policy.xml"


def test_the_policy_allows_all_that_each_node_uses_and_only_the_planner_sends_plans(
    graph, tmp_path
):
    camera = {"source": "crop/image_raw", "model": bright_figure_model(tmp_path / "m.onnx")}
    crop = head("crop", camera=camera, driver={"type": "digital", "picture_fov_deg": 60})
    drone = sensor("uav", "drone", battery=600, battery_topic="drone/battery_state")
    sensors = [head(), drone, crop]
    sites = [site("a", 9, 0), {"id": "fence", "line": [[20, 0], [20, 4]]}]
    path = write_scenario(tmp_path, sites, sensors, pointing={}, watch={})
    nodes = {
        "planner": {},
        "fusion": {},
        "driver_head": {"sensor": "head"},
        "driver_drone": {"sensor": "drone"},
        "driver_crop": {"sensor": "crop"},
        "camera_crop": {},
        "alerts": {},
        "console": {"address": "127.0.0.1:0"},
    }
    for name, parameters in nodes.items():
        graph.start(name.split("_")[0], path, name, **parameters)
    policy, node = ElementTree.parse(POLICY), graph.node

    def allows(kind, verb, name):
        patterns = policy.findall(f".//profile[@node='{kind}']/*[@{verb}='ALLOW']/*")
        return any(fnmatchcase(name, f"/{pattern.text}") for pattern in patterns)

    for name in nodes:
        graph.wait(
            lambda name=name: (
                graph.diagnostic(f"/{name}", "message") and name in node.get_node_names()
            )
        )
        for verb, listed in (
            ("publish", node.get_publisher_names_and_types_by_node),
            ("subscribe", node.get_subscriber_names_and_types_by_node),
            ("reply", node.get_service_names_and_types_by_node),
        ):
            used = graph.wait(lambda listed=listed, name=name: listed(name, "/"))
            assert [topic for topic, _ in used if not allows(name.split("_")[0], verb, topic)] == []
    assert [
        k for k in ("planner", "fusion", "driver", "operator") if allows(k, "publish", "/tours")
    ] == ["planner"]


DEVICE = """
import rclpy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from sensor_tasking.msg import DwellSchedule, Measurement
rclpy.init()
node, state = rclpy.create_node("device"), JointState(name=["pan", "tilt"], position=[0.0, 0.0])
try:
    node.create_publisher(DwellSchedule, "dwell_schedule", 1)
except Exception:
    print("it may not send plans", flush=True)
states = node.create_publisher(JointState, "head/joint_states", 1)
frames = node.create_publisher(Measurement, "head/frames", 1)
def obey(command):
    state.position = command.points[-1].positions
def report():
    states.publish(state)
    frames.publish(Measurement(site_ids=["a"], values=[1.0]))
node.create_subscription(JointTrajectory, "head/joint_trajectory", obey, 1)
node.create_timer(0.1, report)
rclpy.spin(node)
"""
OPERATOR = """
import rclpy
from sensor_tasking.msg import Decision
from sensor_tasking.ros import qos
rclpy.init()
node = rclpy.create_node("operator")
node.create_subscription(Decision, "decisions", lambda d: print(d.label, flush=True), qos.latched())
rclpy.spin(node)
"""


@pytest.mark.skipif(not (find_spec("sros2") and shutil.which("ros2")), reason="no SROS 2")
def test_with_security_on_the_mission_runs_and_a_node_without_keys_has_no_part(graph, tmp_path):
    keys = tmp_path / "keystore"
    subprocess.run(["ros2", "security", "generate_artifacts", "-k", keys, "-p", POLICY], check=True)

    def enclave(name):
        return [
            "env",
            "ROS_SECURITY_ENABLE=true",
            "ROS_SECURITY_STRATEGY=Enforce",
            f"ROS_SECURITY_KEYSTORE={keys}",
            f"ROS_SECURITY_ENCLAVE_OVERRIDE=/sensor_tasking/{name}",
        ]

    overheard = graph.collect(msg.Decision, "decisions")
    forged = graph.publisher(msg.Measurement, "measurements", subscribers=0)
    clear = msg.Measurement(sensor_id="head", site_ids=["a"], values=[0.0])
    path = write_scenario(tmp_path, [site("a", 9, 9)], [head()])
    graph.start("planner", path, host=enclave("planner"))
    graph.start("fusion", path, host=enclave("fusion"))
    graph.start("driver", path, "driver_head", host=enclave("driver"), sensor="head")
    graph.start_python("device", DEVICE, enclave("device"))
    graph.start_python("operator", OPERATOR, enclave("operator"))
    graph.wait(lambda: graph.output("operator"), lambda: forged.publish(clear))
    assert graph.output("operator") == "occupied\n"
    assert graph.output("device") == "it may not send plans\n"
    assert not overheard and not forged.get_subscription_count()
