"""`replay` and `calibrate` on videos, files of detections and bags."""

import base64
import io
import json
import math
import re

import numpy as np
import pytest
from builders import SHARED_DATA, needs_shared_data, site, write_scenario
from camera_scenes import Scene
from detector_bags import BEGAN, camera_info, detection_2d, write_bag
from PIL import Image
from real_components import detr_onnx, pets_scenario, pets_video
from scipy.stats import binomtest
from toy_models import bright_figure_model, picture_of, write_video

SCENE = Scene()
SITES = [site("gate", 20, 4), site("shed", 20, -4)]
WATCH = {"watch": {"revisit": 0}, "errors": {"false_alarm": 0.001, "miss": 0.01}}
GOOD = {"detection": 0.95, "false_alarm": 0.02}  # two frames for either decision
# Where the one person is in each frame: at the gate, far from both, and at the shed.
WALK = [(20, 4)] * 20 + [(35, 0)] * 20 + [(20, -4)] * 20


def scenario(folder, sites=SITES, **keys):
    return write_scenario(folder, sites, [SCENE.keys(**{"detector": GOOD, **keys})], **WATCH)


def write_boxes(path, places):
    path.write_text("".join(SCENE.mot_line(n, *at) for n, at in enumerate(places, 1) if at))
    return path


def changes(result):
    """Each site's decisions, without those that repeat the last."""
    found = {}
    for each in result["decisions"]:
        if found.setdefault(each["site"], [])[-1:] != [each["decision"]]:
            found[each["site"]].append(each["decision"])
    return found


WALKED = {"gate": [1, 0], "shed": [0, 1]}


def test_the_json_gives_each_test_s_frames_and_the_rate_that_it_keeps(tmp_path, cli_json):
    boxes = write_boxes(tmp_path / "det.txt", WALK)
    result = cli_json("replay", scenario(tmp_path), "--input", f"cam={boxes}", "--frames", "11:50")
    assert changes(result) == WALKED and result["frames"] == {"cam": 40} and not result["score"]
    keys = (
        "site",
        "decision",
        "first_frame",
        "last_frame",
        "time",
        "meets_error_rate",
        "error_rate",
    )
    assert [[each[key] for key in keys] for each in result["decisions"][:3]] == [
        ["gate", 1, 11, 12, 2.2, True, 0.001],
        ["shed", 0, 11, 12, 2.2, True, 0.01],
        ["gate", 1, 13, 14, 2.6, True, 0.001],
    ]
    assert result["decisions"][-1]["last_frame"] == 50


def test_only_tests_with_one_truth_throughout_are_scored(tmp_path, cli, cli_json):
    # The detector loses the person for four frames, and finds one at the shed for two.
    seen = [*WALK[:4], None, None, None, None, *WALK[8:24], (20, -4), (20, -4), *WALK[26:]]
    # For frames 31 and 32 the person is 1.6 m from the shed, which is neither clear nor occupied.
    labels = write_boxes(tmp_path / "gt.txt", [*WALK[:30], (20, -5.6), (20, -5.6), *WALK[32:]])
    arguments = "replay", scenario(tmp_path), "--input", write_boxes(tmp_path / "det.txt", seen)
    score = cli_json(*arguments, "--truth", labels)["score"]
    assert [(each["events"], each["trials"]) for each in score["errors"]] == [(1, 39), (2, 20)]
    exact = binomtest(2, 20).proportion_ci()
    assert (score["errors"][1]["low"], score["errors"][1]["high"]) == pytest.approx(exact)
    assert score["unscored_tests"] == 1 and score["median_time_to_clear"] == pytest.approx(0.4)
    assert score["stays_caught"]["events"] == 2 and score["median_delay"] == pytest.approx(0.2)
    _, output, errors = cli(*arguments, "--truth", labels)
    assert "Wrong when occupied: 2 of 20 = 0.1 (0.012 to 0.32); stated 0.01" in output
    assert "Frame 1 of 60" in errors


def test_a_table_of_truths_scores_too(tmp_path, cli_json):
    (tmp_path / "truth.csv").write_text("site,truth,start,end\ngate,occupied,,4\ngate,clear,4,\n")
    boxes = write_boxes(tmp_path / "det.txt", WALK)
    result = cli_json(
        "replay", scenario(tmp_path), "--input", boxes, "--truth", tmp_path / "truth.csv"
    )
    assert [(e["events"], e["trials"]) for e in result["score"]["errors"]] == [(0, 20), (0, 10)]


def test_frames_beyond_a_file_s_last_box_are_not_taken_for_empty(tmp_path, cli_json):
    (tmp_path / "det").mkdir()
    boxes = write_boxes(tmp_path / "det/det.txt", WALK[:10])
    arguments = "replay", scenario(tmp_path), "--input", boxes, "--frames", "1:30"
    result = cli_json(*arguments)
    assert changes(result)["gate"] == [1] and "ends at frame 10" in result["warnings"][0]
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nimWidth=1280\nimHeight=720\nseqLength=30\n")
    assert changes(cli_json(*arguments))["gate"] == [1, 0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", " ").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: f"frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n{text}\n\n".encode(),
        lambda text: "".join(text.splitlines(keepends=True)[::-1]).encode(),
        lambda text: text.replace(",1,-1,-1,-1", "").encode(),
        lambda text: text.replace(",1,-1,-1,-1", ",-1,-1,-1,-1").encode(),
    ],
)
def test_detections_are_read_however_they_were_saved(tmp_path, cli_json, save):
    boxes = write_boxes(tmp_path / "det.txt", WALK)
    expected = cli_json("replay", path := scenario(tmp_path), "--input", boxes)
    boxes.write_bytes(save(boxes.read_text()))
    assert cli_json("replay", path, "--input", boxes) == expected


@pytest.mark.parametrize(
    ("name", "text", "keys", "expected"),
    [
        ("det.txt", "", {}, "holds no box"),
        ("det.txt", "1,1,5,5,9,9,1\n2,1,5,five,9,9,1\n", {}, "line 2: the top 'five' is no number"),
        ("det.txt", "1,1,5,5,9,9,1\n2,1,5,5,9,9\n", {}, "line 2: has 6 fields"),
        ("det.txt", "1,1,5,5,9,9,0.3\n", {}, "its best score is 0.3, and 'min_score' is 0.5"),
        ("det.txt", "1,1,0.5,0.5,0.02,0.1,1\n", {}, "under a pixel"),
        ("det.txt", "1,1,3000,5,9,9,1\n", {}, "off the picture"),
        ("det.txt", "1,1,5,5,9,9,1\n", {"kind": "pan_tilt"}, "does not hold its poses"),
        ("det.txt", "1,1,5,5,9,9,1\n", {"camera": {"size": None}}, "size of its pictures"),
        ("yard.mp4", "not a video", {}, "cannot be opened as a video"),
        ("yard.mcap", "not a bag", {}, "the bag cannot be read"),
        ("yard.mp4", None, {}, "does not exist"),
    ],
)
def test_bad_input_gets_one_error_with_its_cause(tmp_path, cli, name, text, keys, expected):
    if text is not None:
        (tmp_path / name).write_text(text)
    status, output, errors = cli("replay", scenario(tmp_path, **keys), "--input", tmp_path / name)
    assert (
        (status, output, errors.count("\n")) == (2, "", 1) and expected in errors and name in errors
    )


def test_a_wrong_sensor_or_range_is_named_and_no_input_is_overwritten(tmp_path, cli):
    path, boxes = scenario(tmp_path), write_boxes(tmp_path / "det.txt", WALK)
    assert "Did you mean 'cam'" in cli("replay", path, "--input", f"cam1={boxes}")[2]
    assert "ends at frame 60" in cli("replay", path, "--input", boxes, "--frames", "70:")[2]
    for flags in (("--frames", "0:9"), ("--frames", "9:3"), ("--report", boxes)):
        with pytest.raises(SystemExit, match="2"):
            cli("replay", path, "--input", boxes, *flags)


def test_a_video_is_read_at_the_sensor_s_rate_and_each_alarm_has_its_picture(tmp_path, cli_json):
    video = write_video(tmp_path / "v.mp4", [picture_of(SCENE, at) for at in WALK], fps=10)
    sites = [site("<b>gate", 20, 4), SITES[1]]
    path = scenario(tmp_path, sites, camera={"model": bright_figure_model(tmp_path / "m.onnx")})
    result = cli_json("replay", path, "--input", video, "--report", tmp_path / "report.html")
    assert list(changes(result).values()) == list(WALKED.values()) and result["frames"] == {
        "cam": 30
    }
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;gate: occupied at 0.2 s, frame 3" in page and "<b>" not in page
    pictures = re.findall(r'base64,([^"]*)', page)
    for text, place in zip(pictures, (WALK[0], WALK[-1]), strict=True):
        pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(text))), dtype=int)
        left, top, right, bottom = (SCENE.corners(*place) / 2).astype(int)
        across = pixels[(top + bottom) // 2, left - 3 : right + 3]
        assert across.min(axis=1).max() > 200 and (across[:, 2] - across[:, 0]).max() > 60


def image_of(pixels):
    size = {"height": len(pixels), "width": pixels.shape[1], "step": 3 * pixels.shape[1]}
    return {"encoding": "rgb8", "data": pixels, **size}


def test_a_bag_of_pictures_survives_a_bad_one(tmp_path, cli_json):
    frames = [image_of(picture_of(SCENE, at, shrink=4)) for at in WALK]
    frames[5] |= {"encoding": "32FC1"}
    bag = write_bag(tmp_path / "bag", {"/yard/image": ("sensor_msgs/msg/Image", frames)})
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    (tmp_path / "truth.csv").write_text(f"site,truth,start,end\ngate,1,{BEGAN},{BEGAN + 4}\n")
    flags = "--input", bag, "--truth", tmp_path / "truth.csv"
    result = cli_json("replay", scenario(tmp_path, camera=camera), *flags)
    assert changes(result) == WALKED and "32FC1" in result["warnings"][0]
    assert result["decisions"][0]["time"] == 0.2 and result["score"]["errors"][1]["trials"] == 9


def test_a_head_s_frames_count_at_its_recorded_pose_and_only_once_it_has_settled(
    tmp_path, cli_json
):
    pans = np.clip(np.arange(-10, 30) / 10, 0, 1) * math.pi / 2
    tilt = math.radians(SCENE.tilt_deg) / 2
    turns = [(math.sin(pan / 2), math.cos(pan / 2)) for pan in pans]
    poses = [
        {
            "x": -s * math.sin(tilt),
            "y": c * math.sin(tilt),
            "z": s * math.cos(tilt),
            "w": c * math.cos(tilt),
        }
        for s, c in turns
    ]
    boxes = [{"detections": [detection_2d(SCENE.box(20, -4).place)] * (n >= 24)} for n in range(40)]
    topics = {
        "/info": camera_info(),
        "/found": ("vision_msgs/msg/Detection2DArray", boxes),
        "/cam/pose": (
            "geometry_msgs/msg/PoseStamped",
            [{"pose": {"position": {"z": 6.0}, "orientation": turn}} for turn in poses],
        ),
    }
    sites = [site("east", 20, 0), site("on the way", 14, 14), site("north", 4, 20)]
    keys = {"topic": "found", "camera_info": "info"}
    path = scenario(tmp_path, sites, kind="pan_tilt", settle=0.7, detections=keys)
    result = cli_json("replay", path, "--input", write_bag(tmp_path / "bag", topics))
    assert changes(result) == {"east": [0], "north": [1]}
    assert result["undecided"] == {"on the way": "no frame showed it whole"}


def test_two_sensors_measurements_from_one_bag_are_fused(tmp_path, cli_json):
    frames = [
        {"sensor_id": "ab"[n % 2], "site_ids": ["gate", "gone"], "values": [1, 0]} for n in range(6)
    ]
    bag = write_bag(tmp_path / "bag", {"/measurements": ("sensor_tasking/msg/Measurement", frames)})
    sensors = [SCENE.keys(id=name, detector=GOOD) for name in "ab"]
    path = write_scenario(tmp_path, SITES, sensors, errors={"false_alarm": 0.001, "miss": 0.001})
    (decision,) = cli_json("replay", path, "--input", f"a={bag}", "--input", f"b={bag}")[
        "decisions"
    ]
    assert (decision["sensor"], decision["samples"], decision["time"]) == ("b", 2, 0.2)


@pytest.mark.parametrize("kind", ["detections", "video", "bag"])
def test_calibrate_takes_what_replay_takes_and_its_model_decides(tmp_path, cli_json, kind):
    walk, random = WALK * 5, np.random.default_rng(0)
    seen = [at if random.random() < 0.85 else None for at in walk]
    keys = {"camera": {"model": bright_figure_model(tmp_path / "m.onnx")}}
    if kind == "detections":
        path = write_boxes(tmp_path / "det.txt", seen)
    elif kind == "video":
        path = write_video(tmp_path / "v.mp4", [picture_of(SCENE, at, 1) for at in seen], fps=5)
    else:
        frames = [{"detections": [detection_2d(SCENE.box(*at).place)] if at else []} for at in seen]
        topics = {"/info": camera_info(), "/found": ("vision_msgs/msg/Detection2DArray", frames)}
        path = write_bag(tmp_path / "bag", topics)
        keys = {"detections": {"topic": "found", "camera_info": "info"}}
    flags = "--truth", write_boxes(tmp_path / "gt.txt", walk), "--frames", "1:240"
    flags += "--scenario", scenario(tmp_path, **keys), "--sensor", "cam"
    fit = cli_json("calibrate", path, *flags, "--output", tmp_path / "model.yaml")
    assert fit["frames"] == [320, 160] and fit["estimate"]["detection"] == pytest.approx(
        0.85, abs=0.06
    )
    assert cli_json("calibrate", path, *flags, "--model", "scores")["detector"]["model"] == "scores"
    walked = scenario(tmp_path, detector="model.yaml", **keys)
    result = cli_json("replay", walked, "--input", path, *flags[:2], "--frames", "241:")
    assert [each["events"] for each in result["score"]["errors"]] == [0, 0]
    assert 0 in changes(result)["gate"], fit


@needs_shared_data
def test_on_faster_r_cnn_s_detections_a_fitted_model_keeps_its_rates_and_decides_soon():
    from benchmarks.real_detections import scores_of

    score, _ = scores_of(SHARED_DATA / "pets2009", ((0, 0, 2), (1, 400), (401, 795)))
    assert all(each["trials"] > 200 and each["rate"] <= 0.01 for each in score["errors"])
    assert score["median_time_to_clear"] <= 2 and score["stays_caught"]["rate"] >= 0.9


def test_detr_finds_the_walker_in_the_pets_video_and_clears_the_lawn(tmp_path, cli):
    path = pets_scenario(tmp_path, {"model": str(detr_onnx())}, rate_hz=2)
    status, output, errors = cli(
        "replay", path, "--input", pets_video(), "--frames", "1:70", "--json"
    )
    assert status == 0 and "calibrate" in errors
    found = changes(json.loads(output))
    assert found["lawn"] == [0] and 1 in found["crossing"]


def test_labels_with_a_bad_first_line_are_not_taken_for_a_table_of_truths(tmp_path, cli):
    boxes, labels = write_boxes(tmp_path / "det.txt", WALK), tmp_path / "gt.txt"
    labels.write_text(boxes.read_text().replace("1,1,", "1,n/a,", 1))
    errors = cli("replay", scenario(tmp_path), "--input", boxes, "--truth", labels)[2]
    assert "gt.txt, line 1: the id 'n/a' is no number" in errors


def test_an_area_is_replayed_and_scored_as_one_site_and_its_alarm_says_where(tmp_path, cli_json):
    lot = {"id": "lot", "area": [[18, -6], [22, -6], [22, 6], [18, 6]], "cell": 4}
    boxes = write_boxes(tmp_path / "det.txt", WALK)
    result = cli_json("replay", scenario(tmp_path, [lot]), "--input", boxes, "--truth", boxes)
    assert changes(result) == {"lot": [1, 0, 1]}
    alarms = [each["places"][0][1] for each in result["decisions"] if each["decision"]]
    assert (alarms[0], alarms[-1]) == pytest.approx((4, -4), abs=0.1)
    assert [each["events"] for each in result["score"]["errors"]] == [0, 0]
