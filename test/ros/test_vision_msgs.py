"""Detections as real `vision_msgs`, from a stand-in detector."""

import math
import signal

import numpy as np
import pytest
from builders import head, sensor, site, write_scenario
from camera_scenes import Scene
from filmed_heads import jpeg
from geometry_msgs.msg import Point, PoseStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, JointState
from toy_models import picture_of
from upstream_stacks import header, start, transform, upstream

from sensor_tasking import msg
from sensor_tasking.model.snapshots import Dismissal
from sensor_tasking.perception.dismissals import box_at
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.convert.snapshot_messages import dismissals_message, read_snapshot

LENS = {"width": 640, "height": 480, "k": [500.0, 0.0, 319.5, 0.0, 500.0, 239.5, 0.0, 0.0, 1.0]}


def boxes(vision, time, *columns):
    found = [vision.Detection2D(results=[vision.ObjectHypothesisWithPose()]) for _ in columns]
    for detection, column in zip(found, columns, strict=True):
        detection.results[0].hypothesis.class_id = "person"
        detection.results[0].hypothesis.score = 0.9
        detection.bbox.center.position.x, detection.bbox.center.position.y = float(column), 220.0
        detection.bbox.size_x, detection.bbox.size_y = 14.0, 45.0
    return vision.Detection2DArray(header=header(time, "camera_optical"), detections=found)


def values_of(frame):
    return dict(zip(frame.site_ids, frame.values, strict=True))


SITES = [site("left", 20, 8), site("right", 20, -8), site("north", 0, 20)]
FOUND = {"topic": "found", "camera_info": "info", "classes": "person"}


def test_a_late_detection_is_projected_with_the_head_s_pose_at_its_own_time(graph, tmp_path):
    vision = upstream("vision_msgs.msg")
    start(graph, tmp_path, head(detections=FOUND), SITES)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered())
    poses = graph.collect(PoseStamped, "head/pose", qos.lenient())
    states = graph.publisher(JointState, "head/joint_states")
    info = graph.publisher(CameraInfo, "info")
    found = graph.publisher(vision.Detection2DArray, "found", qos.lenient())
    began = round(graph.now())
    for delay, pan in ((0, 0.0), (0.5, 0.0), (1, 0.0), (1.5, 0.8), (2, 1.57)):
        state = JointState(header=header(began + delay), name=["pan", "tilt"], position=[pan, 0.0])
        graph.wait(
            lambda s=state: poses and poses[-1].header.stamp == s.header.stamp,
            lambda s=state: states.publish(s),
        )
    graph.wait(
        lambda: frames,
        lambda: (
            info.publish(CameraInfo(**LENS)),
            found.publish(boxes(vision, began + 1.2, 119)),
            found.publish(boxes(vision, began + 0.7, 119)),
        ),
    )
    assert values_of(frames[0]) == {"left": 1, "right": 0} and frames[
        0
    ].header.stamp == messages.stamp(began + 0.7)


def test_a_3d_detection_a_little_newer_than_the_last_transform_waits_for_the_next(graph, tmp_path):
    vision, tf_message = upstream("vision_msgs.msg"), upstream("tf2_msgs.msg").TFMessage
    upstream("tf2_ros")
    start(
        graph,
        tmp_path,
        sensor("fixed", "c", detections={"type": "3d", "topic": "found", "tf": True}),
        SITES,
    )
    frames = graph.collect(msg.Measurement, "measurements", qos.offered())
    found = graph.publisher(vision.Detection3DArray, "found")
    tree = graph.publisher(tf_message, "/tf")
    detection = vision.Detection3D(results=[vision.ObjectHypothesisWithPose()])
    detection.results[0].pose.pose.position = Point(x=8.0, y=-0.9, z=20.0)

    def send():
        time = graph.now()
        tree.publish(
            tf_message(
                transforms=[
                    transform(time, "map", "camera_optical", angles=(-math.pi / 2, 0, -math.pi / 2))
                ]
            )
        )
        found.publish(
            vision.Detection3DArray(
                header=header(time + 0.035, "camera_optical"), detections=[detection]
            )
        )

    graph.wait(lambda: len(frames) > 5, send)
    assert values_of(frames[-1]) == {"left": 0, "right": 1}
    graph.wait_for_warning(
        "/driver",
        "wall time is mixed with simulated time",
        lambda: found.publish(vision.Detection3DArray(header=header(12, "camera_optical"))),
    )


DETECTOR = """
import rclpy
from vision_msgs.msg import Detection2DArray
rclpy.init()
node = rclpy.create_node("detector")
node.create_publisher(Detection2DArray, "found", 1)
rclpy.spin(node)
"""


@pytest.mark.parametrize("silent", [True, False])
def test_a_silent_detector_is_told_from_a_dead_one(graph, tmp_path, silent):
    upstream("vision_msgs.msg")
    start(
        graph,
        tmp_path,
        sensor("fixed", "c", detections=FOUND | {"silent_when_empty": silent}),
        SITES,
    )
    detector = graph.start_python("detector", DETECTOR)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    output = graph.publisher(CameraInfo, "info")

    def film():
        output.publish(CameraInfo(header=header(graph.now()), **LENS))

    if not silent:
        graph.wait_for_warning("/driver", "silent_when_empty: true", film)
        assert not frames
        return
    graph.wait(lambda: len(frames) > 3, film)
    assert values_of(frames[-1]) == {"left": 0, "right": 0}
    detector.send_signal(signal.SIGSTOP)  # hung, and still listed as a publisher
    try:
        hung = graph.now()
        graph.wait_for_warning("/driver", "is dead", film)
        assert max(messages.seconds(frame.header.stamp) for frame in frames) < hung
    finally:
        detector.send_signal(signal.SIGCONT)


NAMING_DETECTOR = """
import rclpy
from vision_msgs.msg import VisionInfo
rclpy.init()
node = rclpy.create_node("detectnet")
node.declare_parameter("class_labels_7", ["unlabeled", "person"])
info = node.create_publisher(VisionInfo, "vision_info", 1)
node.create_timer(0.2, lambda: info.publish(VisionInfo(database_location="/class_labels_7")))
rclpy.spin(node)
"""


def test_numbered_classes_count_for_nothing_until_the_detector_names_them(graph, tmp_path):
    vision = upstream("vision_msgs.msg")
    camera = sensor("fixed", "camera", detections=FOUND | {"vision_info": "vision_info"})
    start(graph, tmp_path, camera, SITES)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered())
    info = graph.publisher(CameraInfo, "info")
    found = graph.publisher(vision.Detection2DArray, "found", qos.lenient())

    def publish():
        message = boxes(vision, graph.now(), 119)
        message.detections[0].results[0].hypothesis.class_id = "1"
        info.publish(CameraInfo(**LENS))
        found.publish(message)

    graph.wait(lambda: "can never be 'person'" in graph.log("driver"), publish)
    assert not frames
    graph.start_python("detector", NAMING_DETECTOR)
    assert values_of(graph.wait(lambda: frames, publish)[0]) == {"left": 1, "right": 0}


def test_yolo_ros_s_own_messages_are_read(graph, tmp_path):
    yolo = upstream("yolo_msgs.msg")
    start(graph, tmp_path, sensor("fixed", "camera", detections=FOUND), SITES)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered())
    info = graph.publisher(CameraInfo, "info")
    found = graph.publisher(yolo.DetectionArray, "found")
    person = yolo.Detection(class_name="person", score=0.9)
    person.bbox.center.position = yolo.Point2D(x=119.0, y=220.0)
    person.bbox.size = yolo.Vector2(x=14.0, y=45.0)

    def publish():
        info.publish(CameraInfo(**LENS))
        found.publish(yolo.DetectionArray(header=header(graph.now()), detections=[person]))

    assert values_of(graph.wait(lambda: frames, publish)[0]) == {"left": 1, "right": 0}


# It finds somebody at "left" in every picture that it reads, and says when it has finished one.
FAULTY_DETECTOR = """
import os, queue, threading, time, rclpy
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose
fault = {fault!r}
rclpy.init()
node, work = rclpy.create_node("detector"), queue.Queue(1)
found = node.create_publisher(Detection2DArray, "inner" if fault == "dead behind a relay" else "found", 9)
done = node.create_publisher(Header, "done", 9)
box = Detection2D(results=[ObjectHypothesisWithPose()])
box.results[0].hypothesis.class_id, box.results[0].hypothesis.score = "person", 0.9
box.bbox.center.position.x, box.bbox.center.position.y = 119.0, 220.0
box.bbox.size_x, box.bbox.size_y = 14.0, 45.0

def infer():
    for number in range(10**9):
        header = work.get()
        if fault == "lost its thread":
            return
        if fault == "dead behind a relay":
            os._exit(1)
        time.sleep(1.2 * (fault == "slow"))
        if fault == "skips" and number % 15:
            continue
        if fault != "nobody there":
            found.publish(Detection2DArray(header=header, detections=[box]))
        done.publish(header)

topic = "elsewhere" if fault == "no image" else "info"
node.create_subscription(CameraInfo, topic, lambda m: work.full() or work.put(m.header), 1)
threading.Thread(target=infer, daemon=True).start()
rclpy.spin(node)
"""
FAULTS = ["no image", "slow", "skips", "lost its thread", "dead behind a relay"]


@pytest.mark.parametrize("fault", [*FAULTS, "nobody there"])
def test_with_proof_only_the_pictures_that_a_silent_detector_finished_are_empty(
    graph, tmp_path, fault
):
    upstream("vision_msgs.msg")
    detections = FOUND | {"silent_when_empty": True, "processed": "done"}
    start(graph, tmp_path, sensor("fixed", "c", detections=detections), SITES)
    if "relay" in fault:
        graph.start_python("relay", DETECTOR.replace('"detector"', '"relay"'))
    graph.start_python("detector", FAULTY_DETECTOR.format(fault=fault))
    frames = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    output = graph.publisher(CameraInfo, "info")

    def film():
        output.publish(CameraInfo(header=header(graph.now()), **LENS))

    if fault in ("slow", "skips", "nobody there"):
        graph.wait(lambda: len(frames) > 3, film)
        assert {values_of(frame)["left"] for frame in frames} == {fault != "nobody there"}
    else:
        graph.wait_for_warning("/driver", "done", film)
        assert not frames


def test_the_pictures_that_a_detector_reads_are_checked(graph, tmp_path):
    vision = upstream("vision_msgs.msg")
    start(graph, tmp_path, sensor("fixed", "c", detections=FOUND | {"image": "image"}), SITES)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    info, images = graph.publisher(CameraInfo, "info"), graph.publisher(CompressedImage, "image")
    found, frozen = graph.publisher(vision.Detection2DArray, "found"), picture_of(Scene(), None)

    def film(pixels):
        now = graph.now()
        info.publish(CameraInfo(header=header(now), **LENS))
        images.publish(CompressedImage(header=header(now), format="jpeg", data=jpeg(pixels)))
        found.publish(boxes(vision, now))

    graph.wait_for_warning("/driver", "frozen", lambda: film(frozen))
    assert not any(frame.site_ids for frame in frames)
    graph.wait(
        lambda: sum(bool(f.site_ids) for f in frames) > 3, lambda: film(picture_of(Scene(), None))
    )


def test_boxes_become_a_track_on_the_ground(graph, tmp_path):
    """Its feet are 100 pixels below the horizon of a lens of 500, from 4 m up: 20 m ahead."""
    vision = upstream("vision_msgs.msg")
    camera = sensor("fixed", "cam", position=[0, 0, 4], fov_deg=65, detections=FOUND)
    path = write_scenario(tmp_path, [], [camera], tracking={})
    graph.start("driver", path, sensor="cam"), graph.start("fusion", path)
    tracks, info = graph.collect(msg.TrackArray, "tracks"), graph.publisher(CameraInfo, "info")
    found = graph.publisher(vision.Detection2DArray, "found")

    def publish():
        message = boxes(vision, graph.now(), 319.5)
        message.detections[0].bbox.center.position.y = 339.5 - 45 / 2
        info.publish(CameraInfo(**LENS)), found.publish(message)

    graph.wait(lambda: tracks and tracks[-1].tracks, publish)
    (track,) = tracks[-1].tracks
    assert messages.read_point(track.estimate.position)[:2] == pytest.approx((20, 0), abs=0.7)


def test_a_detector_s_box_gets_a_snapshot_and_counts_for_nothing_once_it_is_dismissed(
    graph, tmp_path
):
    vision = upstream("vision_msgs.msg")
    start(graph, tmp_path, sensor("fixed", "c", detections=FOUND | {"image": "image"}), SITES)
    frames = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    snapshots = graph.collect(msg.Snapshot, "c/snapshots", qos.offered())
    info, images = graph.publisher(CameraInfo, "info"), graph.publisher(CompressedImage, "image")
    found = graph.publisher(vision.Detection2DArray, "found")

    def film():
        now = graph.now()
        info.publish(CameraInfo(header=header(now), **LENS))
        pixels = picture_of(Scene(), None, 1)[:480, :640]
        images.publish(CompressedImage(header=header(now), format="jpeg", data=jpeg(pixels)))
        found.publish(boxes(vision, now, 119))

    graph.wait(
        lambda: snapshots and frames and values_of(frames[-1]) == {"left": 1, "right": 0}, film
    )
    box = box_at(read_snapshot(snapshots[-1], "c"), np.array([20.0, 8, 0]))
    dismissals = graph.publisher(msg.DismissalArray, "dismissals", qos.latched())
    dismissals.publish(dismissals_message([Dismissal("1", "left", graph.now(), box)]))
    graph.wait(lambda: values_of(frames[-1]) == {"right": 0}, film)
