"""Second views and zoom, through the nodes and the drivers."""

import json
import math

import pytest
from builders import DETECTOR, PATIENT, head, site, write_scenario
from camera_scenes import Scene
from filmed_heads import jpeg
from onvif_cameras import PASSWORD, USER, MockCamera, serving
from sensor_msgs.msg import CompressedImage
from toy_models import bright_figure_model, picture_of

from sensor_tasking import msg
from sensor_tasking.ros import qos

SURE = {"detection": 0.9999, "false_alarm": 0.0001}
SOUND = {"detector": DETECTOR | {"blind": 0.02, "fooled": 0.02}, "simulated_detector": SURE}
BY_PIXELS = {"detection": 0.97, "false_alarm": 0.01, "falloff_pixels": 19}


@pytest.mark.parametrize("shards", [1, 2])
def test_the_demo_seeks_second_views_and_says_what_one_view_can_vouch_for(graph, tmp_path, shards):
    sites = [site(f"s{i}", x, 9 * (i % 2), prior=i % 2) for i, x in enumerate((30, 30, -50, -50))]
    path = write_scenario(
        tmp_path, sites, [head("a", **SOUND), head("b", 60, **SOUND)], shards=shards
    )
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--speed", 5)) == 0
    found = json.loads(graph.output("cli"))["sites"]
    assert [(s["decision"], s["meets_error_rate"]) for s in found] == [
        (0, True),
        (1, True),
        (None, None),
        (1, False),
    ]
    assert (
        found[3]["error_rate"] == pytest.approx(0.04 / 0.98) and "best_effort" in found[2]["reason"]
    )


def test_the_demo_zooms_in_on_a_site_that_no_wide_view_could_decide(graph, tmp_path):
    sites = [
        site("near", 15, 0, prior=1),
        site("far", 0, 250, prior=1),
        site("empty", 0, -250, prior=0),
    ]
    gate = head(fov_deg=[4, 55], range=300, detector=BY_PIXELS)
    path = write_scenario(tmp_path, sites, [gate], errors={"false_alarm": 1e-6, "miss": 1e-6})
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--time-limit", 60)) == 0
    assert [s["decision"] for s in json.loads(graph.output("cli"))["sites"]] == [1, 1, 0]


def send_look(graph, fov_deg, pan=0.5):
    schedule = msg.DwellSchedule(
        dwells=[msg.Dwell(sensor_id="head", pan=pan, tilt=0.1, duration=99.0)]
    )
    plan = msg.ZoomSchedule(schedule=schedule, fovs=[math.radians(fov_deg)])
    graph.publisher(msg.ZoomSchedule, "zoom_schedule", qos.latched()).publish(plan)


def test_an_onvif_camera_is_zoomed_by_its_table_and_its_frames_carry_the_angle(
    graph, tmp_path, monkeypatch
):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    statuses, counted = (
        graph.collect(msg.SensorStatus, "sensor_status"),
        graph.collect(msg.ZoomedMeasurement, "zoomed_measurements", qos.lenient()),
    )
    with serving(camera := MockCamera("spherical")) as url:
        driver = {
            "type": "onvif",
            "url": url,
            "username": USER,
            "zoom_table": [[0, 55], [0.3, 12], [1, 4]],
        }
        gate = head(fov_deg=[4, 55], driver=driver)
        sites = [site("ahead", 20 * math.cos(0.5), 20 * math.sin(0.5)), site("aside", 20, 2)]
        graph.start("driver", write_scenario(tmp_path, sites, [gate], **PATIENT), sensor="head")
        send_look(graph, 12)
        graph.wait(lambda: statuses and statuses[-1].phase == msg.SensorStatus.DWELLING)
        frames = graph.publisher(msg.Measurement, "head/frames")
        graph.wait(
            lambda: counted,
            lambda: frames.publish(msg.Measurement(site_ids=["ahead", "aside"], values=[0.0, 0.0])),
        )
    assert camera.zoom == pytest.approx(0.3) and math.degrees(counted[0].fov) == pytest.approx(12)
    assert counted[0].measurement.site_ids == ["ahead"]


@pytest.mark.parametrize(("fov_deg", "expected"), [(50, ["ahead", "aside"]), (10, ["ahead"])])
def test_a_digital_head_s_crop_follows_the_zoom(graph, tmp_path, fov_deg, expected):
    camera = {"source": "image", "model": str(bright_figure_model(tmp_path / "toy.onnx"))}
    gate = head(
        position=[0, 0, 4],
        fov_deg=[8, 55],
        camera=camera,
        driver={"type": "digital", "picture_fov_deg": 70},
    )
    path = write_scenario(
        tmp_path, [site("ahead", 35, 0), site("aside", 35, 10)], [gate], **PATIENT
    )
    graph.start("driver", path, sensor="head"), graph.start("camera", path)
    counted = graph.collect(msg.ZoomedMeasurement, "zoomed_measurements", qos.lenient())
    images = graph.publisher(CompressedImage, "image", subscribers=0)
    send_look(graph, fov_deg, pan=0.0)
    graph.wait(
        lambda: len(counted) > 3 and counted[-1].fov == math.radians(fov_deg),
        lambda: images.publish(
            CompressedImage(format="jpeg", data=jpeg(picture_of(Scene(), None)))
        ),
    )
    assert counted[-1].measurement.site_ids == expected
