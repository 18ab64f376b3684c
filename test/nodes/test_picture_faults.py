"""Video that could have an occupied site called clear, over ROS 2 and each with a control."""

import itertools
import math

import numpy as np
import pytest
from builders import head, sensor, site, write_scenario
from filmed_heads import EYE, SIZE, Joints, film, jpeg, rotation
from sensor_msgs.msg import CompressedImage, JointState
from toy_models import bright_figure_model
from trajectory_msgs.msg import JointTrajectory
from upstream_stacks import header

from sensor_tasking import msg
from sensor_tasking.ros import qos

FOV, GATE, SHED = 30, (20, 7), (20, -7)
SITES = [site("gate", *GATE), site("shed", *SHED)]


class Device:
    """A head with a figure at the gate. It starts on the shed, and its pictures are stamped on arrival."""

    def __init__(self, graph, delay=0.0, turns=True):
        self._graph, self.delay, self.turns, self.spoil = graph, delay, turns, None
        self._told, self._true = (Joints((-19, 14), 90) for _ in range(2))
        self._images = graph.publisher(CompressedImage, "image")
        self._states = graph.publisher(JointState, "cam/joint_states", subscribers=0)
        self.commands, self._numbers = [], itertools.count()
        graph.node.create_subscription(
            JointTrajectory, "cam/joint_trajectory", self._go, qos.offered()
        )

    def _go(self, message):
        self.commands.append(message)
        for joints in (self._told, self._true)[: 1 + self.turns] if message.points else ():
            joints.go(np.degrees(message.points[-1].positions))

    def report(self):
        now = self._graph.now()
        angles = np.radians(self._told.at(now)).tolist()
        self._states.publish(JointState(header=header(now), name=["pan", "tilt"], position=angles))

    def work(self):
        self.report()
        now = self._graph.now()
        pixels = film(rotation(*self._true.at(now - self.delay)), FOV, next(self._numbers), [GATE])
        data = jpeg(self.spoil(pixels) if self.spoil else pixels)
        self._images.publish(CompressedImage(header=header(now), format="jpeg", data=data))


def start(graph, tmp_path, kind=head, **keys):
    camera = {
        "source": "image",
        "size": list(SIZE),
        "model": bright_figure_model(tmp_path / "m.onnx"),
    }
    keys = {"position": list(EYE), "fov_deg": FOV, "camera": camera, "rate_hz": 10, **keys}
    path = write_scenario(tmp_path, SITES, [kind("cam", **keys)], watch={"revisit": 0})
    for node in ("camera", "fusion", "planner"):
        graph.start(node, path)
    graph.start("driver", path, sensor="cam")
    return graph.collect(msg.Decision, "decisions")


def verdicts(decisions):
    return [(each.site_id, each.hypothesis) for each in decisions]


def await_cause(graph, words, repeating):
    gaps = graph.collect(msg.MissionStatus, "mission_status")
    graph.wait(lambda: gaps and words in str(gaps[-1]), repeating)


@pytest.mark.parametrize("delay", [1.0, 0.0], ids=["lagging", "control"])
def test_video_that_lags_its_head_is_paired_with_the_pose_at_which_it_was_taken(
    graph, tmp_path, delay
):
    decisions, device = start(graph, tmp_path), Device(graph, delay)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered(100))

    def has_been_to_and_fro():
        looks = [key for key, _ in itertools.groupby(f.site_ids[0] for f in frames if f.site_ids)]
        return len(looks) >= 4 and {("gate", 1), ("shed", 0)} <= set(verdicts(decisions))

    graph.wait(has_been_to_and_fro, device.work)
    assert {(f.site_ids[0], f.values[0] > 0) for f in frames if f.site_ids} == {
        ("gate", True),
        ("shed", False),
    }
    # Within the jitter of a busy machine. How near it can come is tested without ROS.
    assert math.isclose(float(graph.diagnostic("/camera", "cam delay")), delay, abs_tol=0.3)


def test_a_head_that_reports_arrival_and_has_not_turned_clears_nothing_and_says_why(
    graph, tmp_path
):
    decisions, device = start(graph, tmp_path), Device(graph, turns=False)
    await_cause(graph, "did not change", device.work)
    assert device.commands and not any(each.site_id == "gate" for each in decisions)
    device.turns = True  # the control
    graph.wait(lambda: ("gate", 1) in verdicts(decisions), device.work, timeout=180)
    assert ("gate", 0) not in verdicts(decisions)


def test_a_head_holds_still_until_its_video_comes(graph, tmp_path):
    _, device = start(graph, tmp_path), Device(graph)
    await_cause(graph, "no picture", device.report)
    assert not device.commands
    graph.wait(lambda: device.commands, device.work)


@pytest.mark.parametrize("fault", ["frozen", "black", "covered", "dazzled"])
def test_a_bad_picture_under_fresh_stamps_clears_nothing_and_says_why(graph, tmp_path, fault):
    def fixed(name, **keys):
        return sensor("fixed", name, **keys)

    decisions, device = start(graph, tmp_path, fixed, yaw_deg=19, tilt_deg=14), Device(graph)
    empty, random = film(rotation(19, 14), FOV, 0), np.random.default_rng(0)
    grey = {"black": 2, "covered": 80, "dazzled": 250}.get(fault)
    device.spoil = lambda _: (
        random.integers(grey, grey + 5, empty.shape, np.uint8) if grey else empty
    )
    await_cause(graph, fault, device.work)
    assert not decisions
    numbers = itertools.count(1)
    device.spoil = lambda _: film(
        rotation(19, 14), FOV, next(numbers)
    )  # the control: live, and empty
    graph.wait(lambda: ("gate", 0) in verdicts(decisions), device.work)
