"""The camera node: image topics, a real RTSP server, and the whole loop on real video."""

import io
import json

import pytest
from builders import site, write_scenario
from camera_scenes import Scene
from geometry_msgs.msg import PoseStamped
from PIL import Image as Picture
from real_components import RtspServer, detr_onnx, pets_scenario, pets_video
from sensor_msgs.msg import CompressedImage, Image, JointState
from toy_models import bright_figure_model, picture_of, write_video
from upstream_stacks import header

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages

SCENE = Scene()
SITES = [site("gate", 20, 4), site("shed", 20, -4)]


def raw(pixels, time):
    height, width, _ = pixels.shape
    size = {"height": height, "width": width, "step": 3 * width}
    return Image(header=header(time), encoding="rgb8", data=pixels.tobytes(), **size)


def compressed(pixels, time):
    saved = io.BytesIO()
    Picture.fromarray(pixels).save(saved, "JPEG")
    return CompressedImage(header=header(time), format="jpeg", data=saved.getvalue())


def values_of(frame):
    return dict(zip(frame.site_ids, frame.values, strict=True))


def test_raw_and_compressed_topics_share_one_model_and_a_bad_picture_harms_nothing(graph, tmp_path):
    model = bright_figure_model(tmp_path / "m.onnx")
    sensors = [SCENE.keys(id=n, camera={"source": f"{n}/image", "model": model}) for n in "ab"]
    graph.start("camera", write_scenario(tmp_path, SITES, sensors))
    frames = [graph.collect(msg.Measurement, f"{name}/frames", qos.offered()) for name in "ab"]
    pictures = graph.collect(CompressedImage, "a/picture/compressed", qos.offered())
    first, second = graph.publisher(Image, "a/image"), graph.publisher(CompressedImage, "b/image")
    bad = Image(encoding="rgb8", width=640, height=360, step=1920)
    graph.wait_for_warning("/camera", "not of the size", lambda: first.publish(bad))
    assert not frames[0]

    def publish():
        first.publish(raw(picture_of(SCENE, (20, 4), 4), graph.now()))
        second.publish(compressed(picture_of(SCENE, (20, -4)), graph.now()))

    graph.wait(lambda: all(frames) and pictures, publish)
    assert [values_of(own[0]) for own in frames] == [{"gate": 1, "shed": 0}, {"gate": 0, "shed": 1}]
    assert Picture.open(io.BytesIO(pictures[0].data)).size == (320, 180)
    assert graph.diagnostic("/camera", "models") == "1"


@pytest.mark.parametrize("profile", [qos.offered(), qos.lenient()], ids=["reliable", "best effort"])
def test_raw_pictures_are_taken_as_reliably_as_they_are_offered(graph, tmp_path, profile):
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    graph.publisher(Image, "image", profile, subscribers=0)
    graph.start("camera", write_scenario(tmp_path, SITES, [SCENE.keys(camera=camera)]))
    graph.wait(lambda: graph.node.get_subscriptions_info_by_topic("/image"))
    (end,) = graph.node.get_subscriptions_info_by_topic("/image")
    assert end.qos_profile.reliability == profile.reliability


def test_of_the_pictures_that_come_while_it_is_busy_only_the_newest_is_read(graph, tmp_path):
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    graph.start("camera", write_scenario(tmp_path, SITES, [SCENE.keys(camera=camera, rate_hz=0.5)]))
    frames = graph.collect(msg.Measurement, "cam/frames", qos.offered())
    images, sent = graph.publisher(CompressedImage, "image"), []

    def publish():
        sent.append(graph.now())
        images.publish(compressed(picture_of(SCENE, None), sent[-1]))

    graph.wait(lambda: len(frames) >= 3, publish)
    stamps = [messages.seconds(frame.header.stamp) for frame in frames]
    assert sum(stamps[1] < time < stamps[2] for time in sent) > 5


def test_a_head_s_picture_is_read_at_the_pose_that_its_driver_reports(graph, tmp_path):
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    head = SCENE.keys(kind="pan_tilt", camera=camera)
    path = write_scenario(tmp_path, [*SITES, site("north", -4, 20)], [head])
    graph.start("camera", path)
    graph.start("driver", path, sensor="cam")
    frames = graph.collect(msg.Measurement, "cam/frames", qos.offered())
    images, states = (
        graph.publisher(CompressedImage, "image"),
        graph.publisher(JointState, "cam/joint_states"),
    )

    def publish():
        images.publish(compressed(picture_of(SCENE, (20, 4)), graph.now()))
        states.publish(
            JointState(header=header(graph.now()), name=["pan", "tilt"], position=[1.571, 0.262])
        )

    graph.wait(lambda: frames and frames[-1].site_ids, publish)
    assert values_of(next(frame for frame in frames if frame.site_ids)) == {"north": 1}


ENDLESS_WAIT = """
import sys
from sensor_tasking.nodes import camera
from sensor_tasking.ros import camera_feed
camera_feed._POSE_WAIT, sys.argv = 600, ["camera", "--ros-args", "-p", "scenario:={path}"]
camera.main()
"""


def test_pictures_that_wait_for_a_silent_head_hold_up_no_other_camera(graph, tmp_path):
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    silent = SCENE.keys(id="silent", kind="pan_tilt", camera=camera, rate_hz=20)
    path = write_scenario(tmp_path, SITES, [silent, SCENE.keys(camera=camera, rate_hz=20)])
    node = graph.start_python("camera", ENDLESS_WAIT.format(path=path))
    frames = graph.collect(msg.Measurement, "cam/frames", qos.offered())
    poses = graph.publisher(PoseStamped, "silent/camera_pose")
    images, last = graph.publisher(CompressedImage, "image", subscribers=2), header(graph.now())

    def publish():
        poses.publish(PoseStamped(header=last))
        images.publish(compressed(picture_of(SCENE, None), graph.now()))

    graph.wait(lambda: len(frames) > 25, publish, timeout=30)
    node.kill()


@pytest.mark.parametrize(
    ("camera", "expected"),
    [
        ({"source": "lost.mp4"}, "cannot be opened as a video"),
        ({"classes": ["dragon"]}, "'dragon'"),
    ],
)
def test_run_ends_with_the_cause_when_a_camera_can_never_work(graph, tmp_path, camera, expected):
    write_video(tmp_path / "v.mp4", [picture_of(SCENE, None)], fps=5)
    camera = {"source": "v.mp4", "model": bright_figure_model(tmp_path / "m.onnx"), **camera}
    process = graph.start_cli("run", write_scenario(tmp_path, SITES, [SCENE.keys(camera=camera)]))
    assert graph.wait_for_exit(process) == 2
    assert expected in graph.log("cli").splitlines()[-1] and "Traceback" not in graph.log("cli")


def test_a_mission_outlives_its_rtsp_server_and_never_shows_the_password(graph, tmp_path):
    pictures = [picture_of(SCENE, (20, 4))] * 20
    with RtspServer(tmp_path, write_video(tmp_path / "v.mp4", pictures, fps=10), 15) as server:
        source = f"rtsp://{server.USER}:{server.PASSWORD}@{server.place}"
        camera = {"source": source, "model": bright_figure_model(tmp_path / "m.onnx")}
        path = write_scenario(tmp_path, SITES, [SCENE.keys(camera=camera)], watch={"revisit": 0})
        report, journal = tmp_path / "report.html", tmp_path / "journal"
        process = graph.start_cli("run", path, "--json", "--report", report, "--journal", journal)
        decisions = graph.collect(msg.Decision, "decisions")

        def decided_since(time):
            late = [each for each in decisions if messages.seconds(each.header.stamp) > time]
            return {each.site_id: each.hypothesis for each in late}

        graph.wait(lambda: decided_since(0) == {"gate": 1, "shed": 0})
        server.kill()
        killed = graph.now()
        graph.wait_for_warning("/camera_cam", f"no video from rtsp://***@{server.place}")
        # Long enough away for the planner to give the camera up.
        graph.wait(lambda: graph.now() > killed + 6)
        assert not decided_since(killed + 2)
        server.start()
        graph.wait(lambda: decided_since(killed + 6) == {"gate": 1, "shed": 0})
        process.terminate()
        assert graph.wait_for_exit(process) == 0
    assert json.loads(graph.output("cli"))["transport"] == "ros2"
    written = [
        *tmp_path.glob("cli.*"),
        *tmp_path.glob("python*.log"),
        *tmp_path.glob("journal*"),
        report,
    ]
    assert not [path for path in written if b"s3cr" in path.read_bytes()]


def test_a_digital_head_closes_the_loop_on_the_pets_video_with_detr(graph, tmp_path):
    # Played slowly, so that a busy machine too gets several looks at each walker.
    camera = {"source": str(pets_video()), "model": str(detr_onnx()), "threads": 1, "fps": 3}
    head = {"kind": "pan_tilt", "fov_deg": 18, "driver": {"type": "digital", "picture_fov_deg": 36}}
    graph.start_cli("run", pets_scenario(tmp_path, camera, **head))
    decisions = graph.collect(msg.Decision, "decisions")
    frames = graph.collect(msg.Measurement, "measurements", qos.offered())
    wanted = {("lawn", 0), ("crossing", 1)}
    graph.wait(
        lambda: wanted <= {(each.site_id, each.hypothesis) for each in decisions}, timeout=240
    )
    assert not any(each.site_id == "lawn" and each.hypothesis for each in decisions)
    assert max(len(frame.site_ids) for frame in frames) == 1
