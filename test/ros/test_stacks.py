"""The adapters, on the real upstream message packages and tf2_ros. The devices behind them are stand-ins."""

import math
import signal

import pytest
from builders import PATIENT, head, sensor, site, write_scenario
from geometry_msgs.msg import Point, PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, JointState
from std_msgs.msg import Header
from transforms3d.euler import euler2quat

from sensor_tasking import msg
from sensor_tasking.model.geometry import Pose
from sensor_tasking.nodes import messages, qos

LENS = {"width": 640, "height": 480, "k": [500.0, 0.0, 319.5, 0.0, 500.0, 239.5, 0.0, 0.0, 1.0]}


def upstream(module):
    return pytest.importorskip(module, reason=f"{module} is not installed")


def start(graph, tmp_path, device, sites=(), plan=None, **parameters):
    process = graph.start(
        "driver",
        write_scenario(tmp_path, list(sites), [device], **PATIENT),
        sensor=device["id"],
        **parameters,
    )
    if isinstance(plan, msg.Dwell):
        graph.publisher(msg.DwellSchedule, "dwell_schedule", qos.latched()).publish(
            msg.DwellSchedule(dwells=[plan])
        )
    elif plan:
        tours = msg.TourArray(tours=[msg.Tour(sensor_id=device["id"], stops=plan)])
        graph.publisher(msg.TourArray, "tours", qos.latched()).publish(tours)
    return process


def header(time, frame=""):
    return Header(stamp=messages.stamp(time), frame_id=frame)


def now(graph):
    return graph.node.get_clock().now().nanoseconds / 1e9


def transform(time, parent, child, x=0.0, y=0.0, z=0.0, angles=(0, 0, 0)):
    made = TransformStamped(header=header(time, parent), child_frame_id=child)
    shift, turn = made.transform.translation, made.transform.rotation
    shift.x, shift.y, shift.z = float(x), float(y), float(z)
    turn.w, turn.x, turn.y, turn.z = euler2quat(*angles).tolist()
    return made


class Server:
    """An action server whose goals end when the test says so."""

    def __init__(self, graph, action, name):
        self.goals, self.accepts, self.cancels, self._ends = [], True, 0, []
        self._action = action
        self.server = ActionServer(
            graph.node,
            action,
            name,
            self._run,
            goal_callback=self._judge,
            cancel_callback=self._cancel,
        )

    def _judge(self, goal):
        self.goals.append(goal)
        return GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT

    def _cancel(self, _):
        self.cancels += 1
        return CancelResponse.ACCEPT

    async def _run(self, handle):
        self._ends.append(Future())
        getattr(handle, await self._ends[-1])()
        return self._action.Result()

    def end(self, graph, how):
        graph.wait(lambda: self._ends and not self._ends[-1].done())
        self._ends[-1].set_result(how)


def test_an_axis_camera_s_success_is_not_taken_for_arrival(graph, tmp_path):
    server = Server(
        graph, upstream("ptz_action_server_msgs.action").PtzMove, "head/move_ptz/position_abs"
    )
    start(
        graph,
        tmp_path,
        head(driver={"type": "axis", "zoom": 4}),
        plan=msg.Dwell(sensor_id="head", pan=0.5, tilt=0.1, duration=99.0),
    )
    statuses, states = (
        graph.collect(msg.SensorStatus, "sensor_status"),
        graph.publisher(JointState, "head/joint_states"),
    )

    def report(*angles):
        for position in ([math.nan, math.nan], list(angles)):
            states.publish(
                JointState(name=["axis_pan_joint", "axis_tilt_joint"], position=position)
            )

    graph.wait(lambda: server.goals, lambda: report(0.0, 0.0))
    goal = getattr(server.goals[0], "ptz", server.goals[0])
    assert (goal.pan, goal.tilt, goal.zoom) == pytest.approx((-0.5, -0.1, 4))
    graph.wait(
        lambda: statuses and statuses[-1].phase == msg.SensorStatus.DWELLING,
        lambda: report(math.radians(-29), math.radians(-6)),
    )
    server.end(graph, "succeed")
    assert len(server.goals) == 1 and graph.diagnostic("/driver", "dropped_messages") in (None, "0")

    graph.wait(lambda: len(server.goals) == 2, lambda: report(0.0, 0.0))
    server.end(graph, "succeed")
    graph.wait_for_warning("/driver", "does not move", lambda: report(0.0, 0.0))


@pytest.fixture
def nav2(graph, tmp_path):
    """A robot in the namespace r1. Another has a base_link of the same name, on /r2/tf."""
    tf_message, action = (
        upstream("tf2_msgs.msg").TFMessage,
        upstream("nav2_msgs.action").NavigateToPose,
    )
    upstream("tf2_ros")
    server = Server(graph, action, "/r1/navigate_to_pose")
    stops = [
        msg.TourStop(position=Point(x=x, y=1.0), yaw=1.0, duration=1.0, site_ids=[name])
        for name, x in (("a", 4.0), ("b", 8.0))
    ]
    driver = start(
        graph,
        tmp_path,
        sensor("ground", "robot", driver={"type": "nav2", "topic": "/r1/navigate_to_pose"}),
        plan=stops,
    )
    own, other = (
        graph.publisher(tf_message, "/r1/tf"),
        graph.publisher(tf_message, "/r2/tf", subscribers=0),
    )

    def at(x, y=0.0, yaw=0.0):
        def report():
            chain = [
                transform(now(graph), "map", "odom", 1),
                transform(now(graph), "odom", "base_link", x - 1, y, 0, (0, 0, yaw)),
            ]
            own.publish(tf_message(transforms=chain))
            other.publish(tf_message(transforms=[transform(now(graph), "map", "base_link", 99)]))

        return report

    return driver, server, at, graph.collect(msg.SensorStatus, "sensor_status")


@pytest.mark.filterwarnings("ignore:failed to send response")
def test_nav2_gets_one_goal_a_stop_with_the_dwell_timed_here(graph, nav2):
    driver, server, at, statuses = nav2
    graph.wait(lambda: server.goals, at(0))
    goal = server.goals[0].pose
    assert (goal.header.frame_id, *messages.read_pose(goal.pose)[:2]) == (
        "map",
        (4, 1, 0),
        pytest.approx(1),
    )
    graph.wait(lambda: len(server.goals) == 2, at(4.2, 0.9, 1.2))
    dwelling, leaving = (
        messages.seconds(s.header.stamp)
        for s in graph.wait(lambda: statuses[-1].site_ids == ["b"] and statuses[-2:])
    )
    assert leaving - dwelling >= 1 - 1e-5 and server.goals[1].pose.pose.position.x == 8
    graph.wait(lambda: len(server._ends) == 2, at(5))
    driver.send_signal(signal.SIGTERM)
    graph.wait(lambda: server.cancels)


@pytest.mark.parametrize("fate", ["refused", "failed"])
def test_a_goal_that_nav2_will_not_reach_is_reported(graph, nav2, fate):
    _, server, at, statuses = nav2
    server.accepts = fate == "failed"
    graph.wait(lambda: server.goals, at(0))
    if server.accepts:
        server.end(graph, "abort")
    graph.wait_for_warning("/driver", fate, at(0))
    assert statuses[-1].phase == msg.SensorStatus.STUCK and len(server.goals) == 1


def test_odometry_in_another_frame_goes_through_tf_and_a_missing_transform_is_named(
    graph, tmp_path
):
    tf_message = upstream("tf2_msgs.msg").TFMessage
    upstream("tf2_ros")
    start(
        graph,
        tmp_path,
        sensor(
            "ground", "robot", pose={"type": "odometry", "topic": "odom", "frame_prefix": "r1/"}
        ),
    )
    poses, output, odometry = (
        graph.collect(PoseStamped, "robot/pose", qos.lenient()),
        graph.publisher(Odometry, "odom"),
        Odometry(header=header(0, "odom")),
    )
    odometry.pose.pose.position.x = 2.0
    graph.wait_for_warning(
        "/driver", "no transform from map to r1/odom", lambda: output.publish(odometry)
    )
    graph.publisher(tf_message, "/tf_static", qos.latched()).publish(
        tf_message(transforms=[transform(0, "map", "r1/odom", 10, angles=(0, 0, math.pi / 2))])
    )
    graph.wait(lambda: poses, lambda: output.publish(odometry))
    assert messages.read_point(poses[0].pose.position) == pytest.approx((10, 2, 0))


def test_mavros_gets_a_steady_stream_about_its_own_origin_and_only_moves_in_offboard(
    graph, tmp_path
):
    mavros = upstream("mavros_msgs.msg")
    drone = sensor(
        "uav", "drone", 100, 0, driver={"type": "mavros", "offset": [100, 0], "gimbal": True}
    )
    start(
        graph,
        tmp_path,
        drone,
        plan=[msg.TourStop(position=Point(x=140.0, z=20.0), duration=99.0)],
        use_sim_time=True,
    )
    setpoints = graph.collect(PoseStamped, "mavros/setpoint_position/local", qos.lenient(100))
    gimbal = graph.collect(
        mavros.GimbalManagerSetPitchyaw, "mavros/gimbal_control/manager/set_pitchyaw", qos.offered()
    )
    statuses, clock = (
        graph.collect(msg.SensorStatus, "sensor_status"),
        graph.publisher(Clock, "/clock"),
    )
    poses, states = (
        graph.publisher(PoseStamped, "mavros/local_position/pose", qos.lenient()),
        graph.publisher(mavros.State, "mavros/state"),
    )

    def hovering(mode, time):
        def report():
            clock.publish(Clock(clock=messages.stamp(time)))
            states.publish(mavros.State(armed=True, mode=mode))
            poses.publish(PoseStamped(pose=messages.pose_message(Pose((3, 0, 20), 0.7, 0))))

        return report

    graph.wait(
        lambda: (
            len(setpoints) > 10 and statuses and statuses[-1].phase == msg.SensorStatus.OPERATOR
        ),
        hovering("POSCTL", 50),
    )
    assert {messages.read_point(s.pose.position) for s in setpoints} == {(3, 0, 20)} and not gimbal
    graph.wait(lambda: setpoints[-1].pose.position.x > 3 and gimbal, hovering("OFFBOARD", 50))
    assert messages.read_pose(setpoints[-1].pose)[:2] == (
        pytest.approx((8, 0, 20)),
        pytest.approx(0.7),
    )
    assert gimbal[0].pitch == pytest.approx(-math.pi / 2) and math.isnan(
        gimbal[0].pitch_rate + gimbal[0].yaw_rate
    )

    # The clock steps back and then stands, and the feedback stops. The stream goes on.
    graph.wait(lambda: setpoints[-1].header.stamp.sec == 45, hovering("OFFBOARD", 45))
    count = len(setpoints)
    graph.wait(lambda: len(setpoints) > count + 30)
    assert not [
        name
        for name, _ in graph.node.get_client_names_and_types_by_node("driver", "/")
        if "mavros" in name
    ]


def test_a_mavros_gimbal_is_a_head(graph, tmp_path):
    mavros = upstream("mavros_msgs.msg")
    start(
        graph,
        tmp_path,
        head(driver={"type": "mavros_gimbal"}),
        plan=msg.Dwell(sensor_id="head", pan=0.5, tilt=0.3, duration=99.0),
    )
    commands = graph.collect(
        mavros.GimbalManagerSetPitchyaw, "mavros/gimbal_control/manager/set_pitchyaw", qos.offered()
    )
    statuses, status = (
        graph.collect(msg.SensorStatus, "sensor_status"),
        mavros.GimbalDeviceAttitudeStatus(),
    )
    output = graph.publisher(type(status), "mavros/gimbal_control/device/attitude_status")
    graph.wait(lambda: commands, lambda: output.publish(status))
    assert (commands[0].yaw, commands[0].pitch) == pytest.approx((-0.5, -0.3))
    status.q = transform(0, "", "", angles=(0, -0.3, -0.5)).transform.rotation
    graph.wait(
        lambda: statuses and statuses[-1].phase == msg.SensorStatus.DWELLING,
        lambda: output.publish(status),
    )


def boxes(vision, time, *columns):
    found = [vision.Detection2D(results=[vision.ObjectHypothesisWithPose()]) for _ in columns]
    for detection, column in zip(found, columns, strict=True):
        detection.results[0].hypothesis.class_id, detection.results[0].hypothesis.score = (
            "person",
            0.9,
        )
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
    frames, poses = (
        graph.collect(msg.Measurement, "measurements", qos.offered()),
        graph.collect(PoseStamped, "head/pose", qos.lenient()),
    )
    states, info = (
        graph.publisher(JointState, "head/joint_states"),
        graph.publisher(CameraInfo, "info"),
    )
    found, began = (
        graph.publisher(vision.Detection2DArray, "found", qos.lenient()),
        round(now(graph)),
    )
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
    frames, found = (
        graph.collect(msg.Measurement, "measurements", qos.offered()),
        graph.publisher(vision.Detection3DArray, "found"),
    )
    tree, detection = (
        graph.publisher(tf_message, "/tf"),
        vision.Detection3D(results=[vision.ObjectHypothesisWithPose()]),
    )
    detection.results[0].pose.pose.position = Point(x=8.0, y=-0.9, z=20.0)

    def send():
        time = now(graph)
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
    frames, output = (
        graph.collect(msg.Measurement, "measurements", qos.offered(100)),
        graph.publisher(CameraInfo, "info"),
    )

    def film():
        output.publish(CameraInfo(header=header(now(graph)), **LENS))

    if not silent:
        graph.wait_for_warning("/driver", "silent_when_empty: true", film)
        assert not frames
        return
    graph.wait(lambda: len(frames) > 3, film)
    assert values_of(frames[-1]) == {"left": 0, "right": 0}
    detector.send_signal(signal.SIGSTOP)  # hung, and still listed as a publisher
    try:
        hung = now(graph)
        graph.wait_for_warning("/driver", "is dead", film)
        assert max(messages.seconds(frame.header.stamp) for frame in frames) < hung
    finally:
        detector.send_signal(signal.SIGCONT)
