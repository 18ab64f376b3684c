"""People in the real Gazebo, found by the camera node with DETR."""

import json
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from builders import head, scenario_of, sensor, site, write_scenario
from gazebo_runs import CHANGING, CHANGING_SEED, demo, need_gazebo, start, wait_for_the_changes
from real_components import detr_onnx
from ros_graph import living_children
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import ImageMarker

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.gazebo.services import RUN_UNTIL
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.node_specs import mission_nodes, simulator_node
from sensor_tasking.sim.gazebo.bridge import ros_topic
from sensor_tasking.sim.gazebo.optics import PEOPLE, optics_of
from sensor_tasking.sim.truth import Truth

DETECTOR = {"detection": 0.9, "false_alarm": 0.05}
ERRORS = {"false_alarm": 0.01, "miss": 0.01}


@pytest.fixture
def seeing():
    """The keys of a sensor that reads its pictures with DETR."""
    need_gazebo(with_people=True)
    size = [320, 240]
    camera = {"model": str(detr_onnx(*size)), "size": size, "min_score": 0.8, "threads": 1}
    return {"camera": camera, "detector": DETECTOR, "rate_hz": 2}


def decisions_of(done):
    assert done.returncode == 0, done.stderr
    return {each["id"]: each["decision"] for each in json.loads(done.stdout)["sites"]}


def test_a_head_and_a_uav_find_the_people(tmp_path, seeing):
    places = {"gate": (20, 0, 1), "lawn": (18, 9, 0), "field": (-34, 0, 1), "lane": (-30, 4, 0)}
    sites = [site(name, x, y, prior=truth) for name, (x, y, truth) in places.items()]
    # Seen from straight above, a person is often one of these to a model that learnt from COCO.
    from_above = seeing["camera"] | {"classes": ["person", "kite", "bird"], "min_score": 0.5}
    flight = {"position": [-30, 0, 5], "range": 12, "speed": 2, "acceleration": 1, "settle": 1}
    sensors = [
        head(position=[0, 0, 5], tilt_deg=12, fov_deg=15, range=25, **seeing),
        sensor("uav", "drone", **flight, **seeing | {"camera": from_above, "rate_hz": 1}),
    ]
    done = demo(write_scenario(tmp_path, sites, sensors, errors=ERRORS), "--detector", "model")
    assert decisions_of(done) == {name: truth for name, (*_, truth) in places.items()}


def test_the_mistakes_are_the_model_s_own_as_a_statue_fools_it_and_a_crate_hides(tmp_path, seeing):
    """The detector's figures admit no lasting mistake, so only the pictures can bring these."""
    sites = [
        site("statue", 20, -3, prior=0),
        site("hidden", 20, 3, prior=1),
        site("open", 20, 0, prior=1),
    ]
    scene = {"statues": [[20, -3]], "clutter": [{"position": [18, 2.7], "size": [1, 2, 2.6]}]}
    cropping = {"type": "digital", "picture_fov_deg": 30}
    seeing["camera"]["size"] = [960, 540]
    digital = head(position=[0, 0, 4], tilt_deg=9, fov_deg=12, driver=cropping, **seeing)
    done = demo(write_scenario(tmp_path, sites, [digital], errors=ERRORS, gazebo=scene))
    assert decisions_of(done) == {"statue": 1, "hidden": 0, "open": 1}


def test_a_head_that_zooms_keeps_watch_and_the_clock_waits_for_its_model(tmp_path, graph, seeing):
    seeing["detector"] = DETECTOR | {"falloff_pixels": 40}
    zooming = head(position=[0, 0, 5], tilt_deg=9, fov_deg=[7, 30], zoom_time=0.5, **seeing)
    scenario = scenario_of(tmp_path, sensors=[zooming], errors=ERRORS, **CHANGING)

    clock = graph.collect(Clock, "/clock", qos.lenient(1))
    video = graph.collect(Image, "head/image", qos.offered(100))
    read = graph.collect(ImageMarker, "head/picture/boxes", qos.offered(100))
    frames = graph.collect(msg.ZoomedMeasurement, "zoomed_measurements", qos.offered(100))
    decisions = graph.collect(msg.Decision, "decisions")
    mission = mission_nodes(scenario, True, True, rendered=True)
    nodes = start(graph, [*mission, *gazebo_nodes(scenario, PEOPLE, CHANGING_SEED)])
    assert not any("seed" in spec.parameters for spec in mission)

    def stamps(some):
        return [messages.seconds(message.header.stamp) for message in some]

    graph.wait(lambda: decisions, timeout=600)
    nodes["camera_head"].send_signal(signal.SIGSTOP)
    try:  # a picture that is not read is sent again every two seconds
        graph.wait(lambda: stamps(video).count(stamps(video)[-1]) >= 3)
        assert messages.seconds(clock[-1].clock) < stamps(video)[-1] + 0.25
    finally:
        nodes["camera_head"].send_signal(signal.SIGCONT)

    wait_for_the_changes(graph, decisions)
    assert 8 < stamps(decisions)[-1] < 20
    truth = Truth(scenario, CHANGING_SEED)
    for decision, time in zip(decisions, stamps(decisions), strict=True):
        place = scenario.sites.sites[scenario.sites.index[decision.site_id]]
        assert decision.hypothesis in {truth.of(place, time + shift) for shift in (-5, 0, 1)}
    assert np.diff(sorted(set(stamps(read)))) == pytest.approx(0.5, abs=0.01)
    far, near = ([f.fov for f in frames if s in f.measurement.site_ids] for s in ("far", "near"))
    assert np.median(far) < np.median(near)

    for spec in mission:
        heard = graph.node.get_subscriber_names_and_types_by_node(spec.name, "/")
        assert heard and not [topic for topic, _ in heard if topic.startswith("/gazebo")]


def test_a_patrol_s_intruder_and_a_target_are_people_whom_the_model_s_boxes_place(
    tmp_path, graph, seeing
):
    sources = [{"position": [16, 0], "rate": 0.5, "spread_deg": 5}]
    patrol = {"region": [[0, 0], [20, 0], [20, 8], [0, 8]], "sources": sources, "speed": 1.2}
    keys = {
        "patrol": patrol | {"warm_up": 0, "duration": 6},
        "targets": [{"id": "guard", "position": [10, 4], "deviation": 0.7}],
    }
    post = sensor("fixed", "post", position=[-5, 3, 5], tilt_deg=13, fov_deg=25, **seeing)
    scenario = scenario_of(tmp_path, [], [post], **keys)
    tracks = graph.collect(msg.TrackArray, "tracks")
    targets = graph.collect(msg.TargetArray, "target_estimates")
    mission = mission_nodes(scenario, True, True, rendered=True)
    start(graph, [*mission, *gazebo_nodes(scenario, PEOPLE, 0)])

    def walker():
        seen = (t for t in (tracks[-1].tracks if tracks else ()) if t.state == t.SEEN)
        return next((t for t in seen if t.is_intruder and not t.target_id), None)

    graph.wait(lambda: walker() and targets[-1].targets[0].covariance[0] < 0.1, timeout=600)
    ids, places = Truth(scenario, 0).people(messages.seconds(tracks[-1].header.stamp))
    for estimate, is_target in ((walker().estimate, False), (targets[-1].targets[0], True)):
        gaps = np.linalg.norm(places - messages.read_point(estimate.position), axis=1)
        assert gaps.min() < 1.2 and (ids[gaps.argmin()] == "guard") == is_target
    assert not graph.node.count_publishers("/post/position_frames")


def test_the_world_goes_on_after_a_link_to_gazebo_or_a_request_is_lost(tmp_path, graph, seeing):
    scenario = scenario_of(tmp_path, [site("gate", 20, 0)], [head(**seeing)])
    video = graph.collect(Image, "head/image", qos.offered(100))
    adapter = simulator_node("gazebo_adapter", scenario, camera=PEOPLE, start_timeout=0)
    server = start(graph, [simulator_node("gazebo", scenario, camera=PEOPLE), adapter])["gazebo"]

    def wait_for_new_pictures():
        before = video[-1].header.stamp.sec if video else 0
        graph.wait(lambda: video and video[-1].header.stamp.sec > before + 1, timeout=300)

    def relay(ending):
        commands = {pid: Path(f"/proc/{pid}/cmdline") for pid in living_children(server.pid)}
        (pid,) = (pid for pid, path in commands.items() if re.search(ending, path.read_text()))
        return pid

    wait_for_new_pictures()
    os.kill(relay(r"relay.py.\d+.$"), signal.SIGSTOP)
    graph.wait(lambda: "The bridge starts again" in graph.log("gazebo"))
    wait_for_new_pictures()

    os.kill(caller := relay("--services.$"), signal.SIGSTOP)
    with open(f"/proc/{caller}/fd/0", "rb", buffering=0) as requests:
        # It may have been stopped with a request in hand, and then the next is a repeat of that.
        assert b"run_to_sim_time" in requests.read(4096)
    os.kill(caller, signal.SIGCONT)
    wait_for_new_pictures()


def test_the_world_is_not_run_on_straight_after_a_picture(tmp_path, graph):
    """gz-sim 8 can hang then. The test stands in for it, so as to hold the clock back."""
    scenario = scenario_of(tmp_path, [site("gate", 20, 0)], [head(camera={"size": [64, 48]})])
    (camera,) = scenario.sensors
    goals = graph.collect(Float64, RUN_UNTIL)
    triggers = graph.collect(Bool, ros_topic(camera, "trigger_0"), qos.offered())
    start(graph, [simulator_node("gazebo_adapter", scenario, camera=PEOPLE, start_timeout=0)])
    clock = graph.publisher(Clock, "/clock")
    pictures = graph.publisher(Image, ros_topic(camera, "image_0"))

    def tick():
        clock.publish(Clock(clock=messages.stamp(goals[-1].data if goals else 0.0)))

    graph.wait(lambda: triggers, tick)
    strides = len(goals)
    _, width, height = optics_of(camera, PEOPLE)[0]
    picture = Image(width=width, height=height, step=3 * width, encoding="rgb8")
    picture.header.stamp = messages.stamp(goals[-1].data)
    picture.data.frombytes(bytes(3 * width * height))
    asked = len(triggers)
    graph.wait(lambda: len(triggers) > asked)  # a second later, when no clock is still on its way
    pictures.publish(picture)
    graph.wait(lambda: graph.diagnostic("/gazebo_adapter", "frames") == "1")
    assert len(goals) == strides
    graph.wait(lambda: len(goals) > strides, tick)
