"""A head that crops a fixed camera's picture."""

from collections import Counter

import numpy as np
import pytest
from builders import scenario_of, site, write_scenario
from camera_scenes import FOV, Scene
from hypothesis import given
from hypothesis import strategies as st
from toy_models import bright_figure_model, picture_of, write_video

from sensor_tasking.control import follower_of
from sensor_tasking.model.events import Look
from sensor_tasking.model.geometry import Pose
from sensor_tasking.replay.loop import Replay
from sensor_tasking.replay.opening import FrameRange, open_input

SCENE = Scene()
SITES = [site("left", 22, 8), site("middle", 22, 0), site("right", 22, -8)]
DIGITAL = {"kind": "pan_tilt", "fov_deg": 15, "driver": {"type": "digital", "picture_fov_deg": FOV}}


def windows_and_decisions(folder, places, **keys):
    video = write_video(folder / "v.mp4", [picture_of(SCENE, at, 1) for at in places], fps=5)
    head = SCENE.keys(camera={"model": bright_figure_model(folder / "m.onnx")}, **DIGITAL)
    scenario = scenario_of(folder, SITES, [head], **keys)
    replay = Replay(
        scenario, [open_input(video, scenario, scenario.sensors[0], [])], FrameRange(), None
    )
    readings = [step.reading for step in replay.steps()]
    return readings, [(test.decision.site_id, test.decision.hypothesis) for test in replay.tests]


def test_the_detector_sees_only_the_crop_and_every_site_is_decided(tmp_path):
    readings, decisions = windows_and_decisions(tmp_path, [(22, -8)] * 30)
    assert len(readings) < 30  # without a watch it stops at the last decision
    assert dict(decisions) == {"left": 0, "middle": 0, "right": 1}
    for frame, exposure, found, _ in readings:
        assert exposure.window.width == round(
            1280 * np.tan(np.radians(7.5)) / np.tan(np.radians(30))
        )
        assert len(found) == ("right" in frame.site_ids) and len(frame.site_ids) == 1


def test_under_a_watch_the_busy_crop_gets_most_frames_and_none_is_forgotten(tmp_path):
    readings, _ = windows_and_decisions(tmp_path, [(22, -8)] * 100, watch={"revisit": 0})
    seen = [reading.frame.site_ids[0] for reading in readings]
    assert seen.count("right") > 60
    for name in ("left", "middle"):
        assert np.diff([0, *np.flatnonzero(np.array(seen) == name), 100]).max() <= 20


@given(st.lists(st.integers(1, 9), min_size=1, max_size=6))
def test_each_crop_gets_its_share_of_the_frames_though_plans_keep_coming(tmp_path_factory, shares):
    scenario = scenario_of(tmp_path_factory.mktemp("head"), SITES, [SCENE.keys(**DIGITAL)])
    follower, taken = follower_of(scenario, scenario.sensors[0]), Counter()
    for number in range(10 * sum(shares)):
        poses = [Pose((0, 0, 6), n / 20, 0.2) for n in range(len(shares))]
        follower.assign(
            [
                Look((), pose, share + number * 1e-9)
                for pose, share in zip(poses, shares, strict=True)
            ]
        )
        taken[follower.look.pose] += 1
        follower.note_frame(0.0)
    assert [taken[pose] for pose in poses] == pytest.approx([10 * share for share in shares], abs=1)


def test_it_runs_in_simulation_beside_another_head(tmp_path, cli_json):
    other = {"id": "dome", "kind": "pan_tilt", "position": [0, 0, 5], "fov_deg": 8, "range": 90}
    sensors = [SCENE.keys(**DIGITAL), other | {"detector": {"detection": 0.9, "false_alarm": 0.1}}]
    result = cli_json("simulate", write_scenario(tmp_path, [*SITES, site("back", -20, 0)], sensors))
    assert [each["decision"] for each in result["sites"]] == [
        each["truth"] for each in result["sites"]
    ]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"driver": {"type": "digital"}}, "the angle of the whole picture is not known"),
        ({"detections": {"topic": "found", "camera_info": "info"}}, "no picture to crop"),
    ],
)
def test_what_it_lacks_is_named(tmp_path, cli, keys, expected):
    assert (
        expected in cli("check", write_scenario(tmp_path, SITES, [SCENE.keys(**DIGITAL | keys)]))[2]
    )
