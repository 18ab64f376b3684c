"""`doctor` on devices, cameras and detectors that are on topics."""

import json

from builders import head, sensor, site, write_scenario
from camera_scenes import Scene
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, JointState
from toy_models import bright_figure_model, picture_of
from trajectory_msgs.msg import JointTrajectory

from sensor_tasking import msg
from sensor_tasking.ros import qos


def examine(graph, scenario, streams, *flags):
    outputs = [(graph.publisher(type(m), topic, subscribers=0), m) for topic, m in streams.items()]
    doctor = graph.start_cli("doctor", scenario, "--json", *flags)
    graph.wait(
        lambda: doctor.poll() is not None, lambda: [output.publish(m) for output, m in outputs]
    )
    findings = json.loads(graph.output("cli"))["findings"]
    return doctor.returncode, {
        f"{f['sensor']} {f['part']}": f"{f['status']}: {f['message']}" for f in findings
    }


def test_a_sound_site_passes_and_nothing_is_commanded(graph, tmp_path):
    camera = {"source": "image", "model": str(bright_figure_model(tmp_path / "toy.onnx"))}
    sensors = [head(camera=camera, rate_hz=1), sensor("ground", "rover")]
    commands = [
        graph.collect(JointTrajectory, "/yard/head/joint_trajectory", qos.lenient()),
        graph.collect(Twist, "/yard/rover/cmd_vel", qos.lenient()),
    ]
    streams = {
        "/yard/head/joint_states": JointState(name=["pan", "tilt"], position=[0.5, -0.1]),
        "/yard/image": Image(
            width=320,
            height=180,
            step=960,
            encoding="rgb8",
            data=picture_of(Scene(), None, 4).tobytes(),
        ),
        "/yard/rover/odom": Odometry(),
        "/yard/rover/frames": msg.Measurement(),
    }
    scenario = write_scenario(tmp_path, [site("a", 9, 9)], sensors)
    status, found = examine(graph, scenario, streams, "--namespace", "yard", "--timeout", 60)
    assert status == 0 and commands == [[], []] and len(found) == 5, found
    assert found["head device"] == "ok: it faces 28.6° and looks 5.7° up"
    assert (
        found["head camera"].startswith("ok: pictures of 320 x 180")
        and "rover/frames" in found["rover detector"]
    )


def test_each_fault_is_named_with_its_cure(graph, tmp_path):
    sensors = [head("absent"), head("misnamed", 5), head("deaf", 9)]
    graph.collect(JointTrajectory, "misnamed/joint_trajectory", qos.lenient())
    streams = {
        "misnamed/joint_states": JointState(name=["yaw", "pitch"], position=[0.0, 0.0]),
        "deaf/joint_states": JointState(name=["pan", "tilt"], position=[0.0, 0.0]),
        "deaf/frames": msg.Measurement(sensor_id="other"),
    }
    graph.publisher(msg.Measurement, "misnamed/frames", subscribers=0)
    status, found = examine(graph, write_scenario(tmp_path, [], sensors), streams, "--timeout", 10)
    expected = {
        "absent device": ("unusable", "nothing publishes /absent/joint_states: start its node"),
        "absent detector": ("unusable", "nothing publishes /absent/frames: start a detector"),
        "misnamed device": ("unusable", "has the joints yaw, pitch"),
        "misnamed detector": ("warning", "has a publisher but is silent"),
        "deaf device": ("unusable", "nothing subscribes to /deaf/joint_trajectory"),
        "deaf detector": ("unusable", "it is from 'other'"),
    }
    assert status == 1 and found.keys() == expected.keys()
    for part, (state, cause) in expected.items():
        assert found[part].startswith(state) and cause in found[part], found
