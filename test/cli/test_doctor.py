"""`doctor` and `check`, on what needs no ROS graph."""

import json
import sys
import time

import pytest
from builders import head, sensor, write_scenario
from camera_scenes import Scene
from onvif_cameras import PASSWORD, USER, MockCamera, serving
from real_components import RtspServer
from toy_models import bright_figure_model, picture_of, write_video


def onvif_head(name, url, x=0, **keys):
    return head(name, x, driver={"type": "onvif", "url": url, "username": USER}, **keys)


def test_each_onvif_camera_gets_a_line_and_none_is_moved(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    video, model = tmp_path / "video.avi", bright_figure_model(tmp_path / "toy.onnx")
    write_video(video, [picture_of(Scene(), None)] * 50, 10)
    camera = {"source": str(video), "model": str(model)}
    mocks = (
        MockCamera("spherical"),
        MockCamera("spherical", "no position"),
        MockCamera("motor steps"),
    )
    with serving(mocks[0]) as good, serving(mocks[1]) as blind, serving(mocks[2]) as steps:
        heads = [
            onvif_head(n, url, camera=camera, rate_hz=1)
            for n, url in (("a", good), ("b", blind), ("c", steps))
        ]
        assert cli("doctor", write_scenario(tmp_path, [], heads[:2]))[0] == 0
        heads[2]["camera"] = {
            "source": str(tmp_path / "lost.mp4"),
            "model": str(tmp_path / "lost.onnx"),
        }
        status, output, errors = cli("doctor", write_scenario(tmp_path, [], heads))
    lines = output.splitlines()
    assert status == 1 and not any(mock.moves for mock in mocks) and "s3cret" not in output + errors
    assert [line.split()[0] for line in lines] == ["ok"] * 3 + ["warning", "ok", "ok"] + [
        "unusable"
    ] * 3
    assert (
        "a device: profile ptz, with positions in degrees; it faces -10.0° and looks 20.0° down"
        in lines[0]
    )
    found = ["640 x 360", "toy.onnx", "reckoned", "", "", "pan_range_deg", "lost.mp4", "lost.onnx"]
    assert all(text in line for text, line in zip(found, lines[1:], strict=True))


def test_the_video_of_an_onvif_camera_comes_from_a_real_server_by_url_alone(
    tmp_path, cli, monkeypatch
):
    video, model = tmp_path / "video.avi", bright_figure_model(tmp_path / "toy.onnx")
    write_video(video, [picture_of(Scene(), None)] * 50, 10)
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    monkeypatch.setenv("CAMERA_PASSWORD", RtspServer.PASSWORD)
    with RtspServer(tmp_path, video) as server, serving(mock := MockCamera("spherical")) as url:
        # Behind NAT it names a host that is not the one that it was reached at.
        mock.stream = f"rtsp://{server.place}".replace(".0.1", ".0.2")
        gate = onvif_head("gate", url, camera={"model": str(model), "username": RtspServer.USER})
        path, deadline, output = (
            write_scenario(tmp_path, [], [gate]),
            time.monotonic() + 60,
            "Not Found",
        )
        while (
            "Not Found" in output and time.monotonic() < deadline
        ):  # until FFmpeg has begun to send
            status, output, _ = cli("doctor", path, "--json")
    findings = json.loads(output)["findings"]
    assert status == 0 and "pictures of 640 x 360" in findings[1]["message"]
    assert [(f["sensor"], f["part"]) for f in findings] == [
        ("gate", p) for p in ("device", "camera", "detector")
    ]


def test_check_names_an_unset_password_variable_and_still_passes(
    tmp_path, cli, cli_json, monkeypatch
):
    for name in ("ONVIF_PASSWORD", "YARD_KEY"):
        monkeypatch.delenv(name, raising=False)
    stream = {"source": "rtsp://127.0.0.1:9/a", "username": "me"}
    sensors = [
        onvif_head("gate", "127.0.0.1:9"),
        sensor("fixed", "yard", camera=stream | {"password_env": "YARD_KEY"}),
        sensor("fixed", "shed", camera=stream | {"password_env": "hunter2!"}),
    ]
    status, _, errors = cli("check", path := write_scenario(tmp_path, [], sensors))
    assert status == 0 and "hunter2" not in errors and "shed: The variable that" in errors
    assert "gate: The variable ONVIF_PASSWORD is not set" in errors and "YARD_KEY" in errors
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    assert not [need for need in cli_json("check", path)["unmet_needs"] if "gate" in need]


@pytest.mark.parametrize(
    ("device", "module", "cure"),
    [
        (sensor("uav", "a", driver={"type": "mavros"}), "mavros_msgs", "-mavros-msgs"),
        (sensor("ground", "a", driver={"type": "nav2"}), "nav2_msgs", "-nav2-msgs"),
        (sensor("ground", "a", driver={"type": "nav2"}), "tf2_ros", "-tf2-ros-py"),
        (head("a", driver={"type": "axis"}), "ptz_action_server_msgs", "-ptz-action-server-msgs"),
        (sensor("fixed", "a", camera={"source": "a.mp4"}), "av", "'vision' extra"),
        (sensor("fixed", "a", camera={"source": "/image"}), "onnxruntime", "'vision' extra"),
    ],
)
def test_check_warns_of_a_missing_package_and_still_passes(
    tmp_path, cli, monkeypatch, device, module, cure
):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, errors = cli("check", write_scenario(tmp_path, [], [device]))
    (line,) = (
        line for line in errors.splitlines() if f"a: The package {module} is not installed" in line
    )
    assert status == 0 and cure in line
