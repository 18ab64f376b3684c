"""`commission` from end to end, on cameras that stand in the PETS footage."""

import json
import math
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from builders import PATIENT, ROOT, head, site, write_scenario
from filmed_heads import (
    EYE,
    SIZE,
    FilmedOnvifCamera,
    film,
    find_marks,
    footage,
    rotation,
    streaming,
)
from onvif_cameras import PASSWORD, USER, serving
from std_srvs.srv import SetBool
from toy_models import bright_figure_model

from sensor_tasking import msg
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.ros import qos

FPS = 8
PLACES = {"gate": (20, 8), "bush": (20, 1), "behind the wall": (20, -6)}
SITES = [site(name, *place) for name, place in PLACES.items()]
MARKS = [(25, 13, 0), (14, -4, 0), (40, -8, 3), (13, 4, 0)]


@pytest.fixture(autouse=True)
def pets_footage():
    """Without it the test must be skipped here, as the server's thread cannot do that."""
    footage()


@pytest.fixture
def figures():
    """The model draws one box, so there is one figure at a time. With none, the landmarks show."""
    return []


def commission(graph, path, *flags, status=0, ends_at=None):
    """With `ends_at`, it gets a Ctrl-C once it has said that."""
    process = graph.start_cli("commission", path, "--yes", "--json", *flags)
    if ends_at:
        graph.wait(lambda: ends_at in graph.log("cli") or process.poll() is not None, timeout=400)
        process.send_signal(signal.SIGINT)
    graph.wait(lambda: process.poll() is not None, timeout=400)
    assert process.returncode == status, graph.log("cli")
    return json.loads(graph.output("cli"))


def list_landmarks(path):
    landmarks = {}
    for picture in sorted(path.with_suffix(".commissioning").glob("*-survey-*")):
        for number, pixel in find_marks(picture).items():
            landmarks[number] = {
                "position": list(MARKS[number]),
                "picture": picture.name,
                "pixel": pixel,
            }
    document = {"version": 1, "landmarks": list(landmarks.values())}
    path.with_suffix(".landmarks.yaml").write_text(yaml.safe_dump(document))


def try_views(graph, path, figures):
    """Something at the bush looks like a person, and the walker cannot be seen behind the wall."""
    figures[:] = [PLACES["bush"]]
    views = commission(graph, path, "--step", "empty", "--seconds", 4)["empty"]["cam"]["views"]
    assert {view["site"]: view["fooled"] for view in views} == {
        name: name == "bush" for name in PLACES
    }
    figures[:] = [PLACES["gate"]]
    walk = commission(graph, path, "--step", "walk", status=1, ends_at="sees the walker at gate")[
        "walk"
    ]
    assert walk["seen_by"]["gate"] == ["cam"] and walk["unseen_sites"] == [
        "bush",
        "behind the wall",
    ]
    figures[:] = [PLACES["bush"]]


def degrees_between(first, second):
    return math.degrees(
        math.acos(min(np.dot(first, second) / math.hypot(*first) / math.hypot(*second), 1))
    )


@pytest.fixture
def onvif(tmp_path, monkeypatch, figures):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    camera = FilmedOnvifCamera()

    def picture(number):
        return film(*camera.view(camera.DELAY), number, figures, marks=MARKS * (not figures))

    with serving(camera) as url, streaming(picture, FPS) as source:
        keys = {
            "position": list(EYE),
            "fov_deg": [30, 50],
            "pan_limits_deg": [-30, 22],
            "tilt_limits_deg": [-2, 40],
            "camera": {
                "source": source,
                "size": list(SIZE),
                "model": bright_figure_model(tmp_path / "m.onnx"),
            },
            "driver": {"type": "onvif", "url": url, "username": USER},
        }
        yield camera, write_scenario(tmp_path, SITES, [head("cam", **keys)], **PATIENT)


def test_an_onvif_camera_with_a_wrong_sign_an_offset_and_a_delay_ends_up_on_aim(
    graph, onvif, figures
):
    camera, path = onvif
    typed = path.read_bytes()
    first = commission(graph, path, status=1)
    assert "3 or more landmarks" in first["reason"]
    keys = first["head"]["cam"]
    assert keys["delay"] == pytest.approx(camera.DELAY, abs=1 / FPS)
    assert (keys["pan_sign"], keys["tilt_sign"]) == (1, -1)
    assert keys["pan_range_deg"] == pytest.approx([-150, 150], rel=0.03)
    assert keys["fov_deg"] == pytest.approx(sorted(camera.FOVS), rel=0.03)

    list_landmarks(path)
    residuals = commission(graph, path, "--step", "align")["align"]["cam"]["residuals"]
    assert len(residuals) >= 3 and max(each["degrees"] for each in residuals) < 1
    try_views(graph, path, figures)
    assert path.read_bytes() == typed

    graph.start("camera", path)
    graph.start("driver", path, sensor="cam")
    statuses = graph.collect(msg.SensorStatus, "sensor_status")
    plans = graph.publisher(msg.DwellSchedule, "dwell_schedule", qos.latched())
    for name, (x, y) in PLACES.items():
        aim = {"pan": math.atan2(y, x), "tilt": math.atan2(EYE[2], math.hypot(x, y))}
        plans.publish(
            msg.DwellSchedule(
                dwells=[msg.Dwell(sensor_id="cam", site_ids=[name], duration=99.0, **aim)]
            )
        )
        graph.wait(
            lambda n=name: any(s.phase == s.DWELLING and s.site_ids == [n] for s in statuses)
        )
        assert degrees_between(camera.view()[0][:, 0], (x, y, -EYE[2])) < min(camera.FOVS) / 10


def test_nothing_moves_unless_it_is_told_to_go_on_and_ctrl_c_stops_the_head(graph, onvif):
    camera, path = onvif
    command = [sys.executable, "-m", "sensor_tasking", "commission", str(path)]
    for answer in ("", "n\n"):
        done = subprocess.run(
            command, input=answer, capture_output=True, text=True, cwd=ROOT, timeout=120
        )
        assert done.returncode == 1 and "will pan and tilt by up to 30 degrees" in done.stderr
    assert not camera.moves and not path.with_suffix(".commissioning.yaml").exists()

    camera.crawl()
    process = graph.start_cli("commission", path, "--yes")
    graph.wait(lambda: camera.moves)
    process.send_signal(signal.SIGINT)
    assert graph.wait_for_exit(process) == 130
    assert camera.moves[-1] == "Stop"
    assert not path.with_suffix(".commissioning.yaml").exists()


@pytest.mark.parametrize(("node", "service"), [("planner", "pause"), ("driver", "cam/hand_over")])
def test_a_head_that_an_operator_stopped_in_an_earlier_mission_is_not_moved(
    graph, onvif, node, service
):
    camera, path = onvif
    document = yaml.safe_load(path.read_text())  # a driver starts only once the units are known
    document["sensors"][0]["driver"] |= {"pan_range_deg": [-150, 150], "tilt_range_deg": [-90, 90]}
    path.write_text(yaml.safe_dump(document))
    process = graph.start(node, path, sensor="cam")
    assert graph.call(SetBool, service, SetBool.Request(data=True)).success
    process.terminate()
    graph.wait_for_exit(process)
    graph.wait(lambda: not any(map(graph.node.count_publishers, ("/dwell_schedule", "/cam/pose"))))
    assert f"{service} is on" in commission(graph, path, status=1)["reason"]
    assert not camera.moves


def test_a_digital_head_is_aligned_learns_its_views_and_notices_a_knock(graph, tmp_path, figures):
    angles = [4, 15, 2]

    def picture(number):
        return film(rotation(*angles), 70, number, figures, marks=MARKS * (not figures))

    with streaming(picture, FPS) as source:
        camera = {
            "source": source,
            "size": list(SIZE),
            "model": bright_figure_model(tmp_path / "m.onnx"),
        }
        keys = {
            "position": list(EYE),
            "yaw_deg": -6,
            "tilt_deg": 10,
            "fov_deg": 30,
            "camera": camera,
        }
        digital = head("cam", driver={"type": "digital", "picture_fov_deg": 70}, **keys)
        path = write_scenario(tmp_path, SITES, [digital], watch={"revisit": 0})
        commission(graph, path, status=1)
        list_landmarks(path)
        commission(graph, path, "--step", "align")
        sensor = load_scenario(path).sensors[0]
        assert np.degrees([sensor.yaw, sensor.tilt, sensor.roll]) == pytest.approx(angles, abs=0.5)
        try_views(graph, path, figures)

        for node in ("camera", "fusion", "planner"):
            graph.start(node, path)
        graph.start("driver", path, sensor="cam")
        decisions = graph.collect(msg.Decision, "decisions")
        graph.wait(lambda: sum(each.site_id == "gate" for each in decisions) > 3)
        assert {(each.site_id, each.hypothesis) for each in decisions} == {("gate", 0)}
        assert "a mission is running" in commission(graph, path, status=1)["reason"]

        angles[0] += 6
        graph.wait_for_warning("/camera", "knocked since it was aligned")
        frames = graph.collect(msg.Measurement, "cam/frames", qos.offered())
        graph.wait(lambda: len(frames) > 5)
        assert not any(frame.site_ids for frame in frames)
        angles[0] -= 6
        graph.wait(lambda: frames[-1].site_ids)
