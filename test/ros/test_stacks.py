"""Axis and Nav2, on their real messages. The devices behind them are stand-ins."""

import math
import signal

import pytest
from builders import head, sensor, site
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from sensor_msgs.msg import JointState
from upstream_stacks import header, start, transform, upstream

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages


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
    statuses = graph.collect(msg.SensorStatus, "sensor_status")
    states = graph.publisher(JointState, "head/joint_states")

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
    tf_message = upstream("tf2_msgs.msg").TFMessage
    action = upstream("nav2_msgs.action").NavigateToPose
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
    own = graph.publisher(tf_message, "/r1/tf")
    other = graph.publisher(tf_message, "/r2/tf", subscribers=0)

    def at(x, y=0.0, yaw=0.0):
        def report():
            chain = [
                transform(graph.now(), "map", "odom", 1),
                transform(graph.now(), "odom", "base_link", x - 1, y, 0, (0, 0, yaw)),
            ]
            own.publish(tf_message(transforms=chain))
            other.publish(tf_message(transforms=[transform(graph.now(), "map", "base_link", 99)]))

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
    poses = graph.collect(PoseStamped, "robot/pose", qos.lenient())
    output = graph.publisher(Odometry, "odom")
    odometry = Odometry(header=header(0, "odom"))
    odometry.pose.pose.position.x = 2.0
    graph.wait_for_warning(
        "/driver", "no transform from map to r1/odom", lambda: output.publish(odometry)
    )
    graph.publisher(tf_message, "/tf_static", qos.latched()).publish(
        tf_message(transforms=[transform(0, "map", "r1/odom", 10, angles=(0, 0, math.pi / 2))])
    )
    graph.wait(lambda: poses, lambda: output.publish(odometry))
    assert messages.read_point(poses[0].pose.position) == pytest.approx((10, 2, 0))


@pytest.mark.filterwarnings("ignore:failed to send response")
def test_a_robot_that_recharges_docks_at_its_base_and_undocks_before_it_drives(graph, tmp_path):
    actions = upstream("nav2_msgs.action")
    drive, dock, undock = (
        Server(graph, getattr(actions, kind), name)
        for kind, name in (
            ("NavigateToPose", "navigate_to_pose"),
            ("DockRobot", "dock_robot"),
            ("UndockRobot", "undock_robot"),
        )
    )
    keys = {"battery": 600, "recharge": {"time": 60}, "pose": {"type": "odometry", "topic": "odom"}}
    start(
        graph, tmp_path, sensor("ground", "robot", driver={"type": "nav2", "dock": "home"}, **keys)
    )
    plans = graph.publisher(msg.TourArray, "tours", qos.latched())
    statuses, odometry = (
        graph.collect(msg.SensorStatus, "sensor_status"),
        graph.publisher(Odometry, "odom"),
    )

    def send(*places):
        stops = [msg.TourStop(position=Point(x=x), duration=999.0) for x in places]
        plans.publish(msg.TourArray(tours=[msg.Tour(sensor_id="robot", stops=stops)]))

    def at(x):
        message = Odometry(header=header(0, "map"))
        message.pose.pose.position.x = x
        return lambda: odometry.publish(message)

    graph.wait(lambda: graph.node.count_subscribers("/dock_robot/_action/status"), at(5.0))
    send(0.0)
    graph.wait(lambda: dock.goals, at(5.0))
    assert (dock.goals[0].dock_id, dock.goals[0].use_dock_id) == ("home", True)
    send()  # as a pause does
    graph.wait(lambda: dock.cancels, at(3.0))
    dock.end(graph, "canceled")
    send(0.0)
    graph.wait(lambda: len(dock._ends) == 2, at(0.1))
    poses = graph.collect(PoseStamped, "robot/pose", qos.lenient())
    graph.wait(lambda: len(poses) > 10, at(0.1))
    assert statuses[-1].phase == msg.SensorStatus.MOVING  # near its base, and not yet docked
    dock.end(graph, "succeed")
    graph.wait(lambda: statuses[-1].phase == msg.SensorStatus.DWELLING, at(0.0))

    driven = len(drive.goals)
    send(8.0)
    graph.wait(lambda: undock._ends, at(0.0))
    assert len(drive.goals) == driven
    undock.end(graph, "succeed")
    graph.wait(lambda: len(drive.goals) > driven, at(0.7))
    assert drive.goals[-1].pose.pose.position.x == 8 and len(undock.goals) == 1


def test_nav2_is_left_to_its_own_recoveries(graph, nav2):
    """Its progress checker allows 10 s, and then a recovery waits for 5."""
    _, server, at, statuses = nav2
    graph.wait(lambda: server.goals, at(0))
    began = graph.now()
    graph.wait(lambda: graph.now() > began + 16, at(0))
    assert not server.cancels and statuses[-1].phase == msg.SensorStatus.MOVING


def test_nav2_s_success_somewhere_else_is_reported(graph, nav2):
    _, server, at, _ = nav2
    graph.wait(lambda: server.goals, at(0))
    server.end(graph, "succeed")
    graph.wait_for_warning("/driver", "its pose is not there", at(3))


def test_the_goal_of_a_killed_driver_is_cancelled_by_the_next(graph, tmp_path, nav2):
    driver, server, at, _ = nav2
    graph.wait(lambda: server._ends, at(0))
    driver.kill()
    graph.start("driver", next(tmp_path.glob("scenario*.yaml")), name="next", sensor="robot")
    graph.wait(lambda: server.cancels)


def test_the_stock_limits_of_axis_camera_are_named_with_the_cure(graph, tmp_path):
    Server(graph, upstream("ptz_action_server_msgs.action").PtzMove, "/move_ptz/position_abs")
    limits = {"min_pan": -math.pi, "max_pan": math.pi, "min_tilt": 0.0, "max_tilt": math.pi / 2}
    graph.node.declare_parameters("", list(limits.items()))
    dome = head(position=[0, 0, 6], driver={"type": "axis", "topic": "/move_ptz/position_abs"})
    assert graph.wait_for_exit(start(graph, tmp_path, dome, [site("a", 9, 0)])) == 2
    assert "tilt to 0..90 degrees" in graph.log("driver") and "inverted.yaml" in graph.log("driver")


def test_an_axis_camera_is_zoomed_by_its_goal_and_read_from_its_state(graph, tmp_path):
    server = Server(
        graph, upstream("ptz_action_server_msgs.action").PtzMove, "head/move_ptz/position_abs"
    )
    state = upstream("ptz_action_server_msgs.msg").PtzState(zoom=1.0)
    start(
        graph,
        tmp_path,
        head(fov_deg=[4, 55], driver={"type": "axis", "zoom_table": [[1, 55], [6, 10], [24, 3]]}),
    )
    schedule = msg.DwellSchedule(dwells=[msg.Dwell(sensor_id="head", duration=99.0)])
    plan = msg.ZoomSchedule(schedule=schedule, fovs=[math.radians(10)])
    graph.publisher(msg.ZoomSchedule, "zoom_schedule", qos.latched()).publish(plan)
    statuses = graph.collect(msg.SensorStatus, "sensor_status")
    joints, states = (
        graph.publisher(JointState, "head/joint_states"),
        graph.publisher(type(state), "head/ptz_state"),
    )

    def report():
        states.publish(state)
        joints.publish(JointState(name=["axis_pan_joint", "axis_tilt_joint"], position=[0.0, 0.0]))

    graph.wait(lambda: server.goals, report)
    state.zoom = getattr(server.goals[0], "ptz", server.goals[0]).zoom
    assert state.zoom == pytest.approx(6) and statuses[-1].phase == msg.SensorStatus.MOVING
    graph.wait(lambda: statuses[-1].phase == msg.SensorStatus.DWELLING, report)
