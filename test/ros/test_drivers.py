"""The driver node on standard messages: devices, poses, safety and diagnostics."""

import math
import signal

import numpy as np
import pytest
from builders import head, sensor, site, write_scenario
from driven_heads import feeding, start_head
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from onvif_cameras import PASSWORD, USER, MockCamera, serving
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from sensor_tasking import msg
from sensor_tasking.model.geometry import Pose
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages


def test_a_forward_position_controller_gets_its_joints_in_its_own_order(graph, tmp_path):
    start_head(
        graph, tmp_path, driver={"type": "forward_position", "tilt_first": True, "pan_sign": -1}
    )
    commands = graph.collect(Float64MultiArray, "head/commands", qos.offered())
    graph.wait(
        lambda: commands,
        feeding(graph, "head/joint_states", JointState(name=["tilt", "pan"], position=[0.0, 0.0])),
    )
    assert list(commands[0].data) == pytest.approx([0.1, -0.5])


def test_a_flir_gets_two_positions_and_two_speeds_and_its_failed_reads_are_ignored(graph, tmp_path):
    start_head(graph, tmp_path, driver={"type": "flir_ptu"})
    commands = graph.collect(JointState, "/ptu/cmd", qos.offered())
    poses = graph.collect(PoseStamped, "head/pose", qos.lenient())
    good, failed = (
        feeding(
            graph, "/joint_states", JointState(name=["ptu_pan", "ptu_tilt"], position=[pan, 0.0])
        )
        for pan in (0.0, -1.0)
    )
    graph.wait(lambda: commands and len(poses) > 5, lambda: (failed(), good()))
    assert [*commands[0].position, *commands[0].velocity] == pytest.approx(
        [0.5, -0.1, math.pi / 2, math.pi / 2]
    )
    assert {round(messages.read_pose(pose.pose).pan, 6) for pose in poses} == {0}


def test_an_onvif_camera_is_driven_and_its_password_shows_nowhere(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    camera = MockCamera("spherical", "unbounded", "digest")
    statuses = graph.collect(msg.SensorStatus, "sensor_status")
    with serving(camera) as url:
        start_head(graph, tmp_path, driver={"type": "onvif", "url": url, "username": USER})
        graph.wait(lambda: statuses and statuses[-1].phase == msg.SensorStatus.DWELLING)
    assert np.radians(camera.angles) == pytest.approx([-0.5, -0.1], abs=1e-4)
    graph.wait_for_warning("/driver", "does not answer")
    assert "s3cret" not in graph.log("driver") + graph.diagnostic("/driver", "message")


def test_a_reckoned_aim_is_commanded_though_it_is_dead_ahead_and_is_said_to_be_reckoned(
    graph, tmp_path, monkeypatch
):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    statuses = graph.collect(msg.SensorStatus, "sensor_status")
    with serving(camera := MockCamera("spherical", "no position")) as url:
        start_head(
            graph, tmp_path, 0.0, 0.0, driver={"type": "onvif", "url": url, "username": USER}
        )
        graph.wait(lambda: any(status.phase == status.DWELLING for status in statuses))
        assert (
            camera.angles == pytest.approx([0, 0], abs=1e-3) and "reckoned" in statuses[-1].reason
        )
        graph.wait_for_warning("/driver", "only reckoned")


@pytest.mark.parametrize("ending", ["hand_over", "exit", "kill"])
def test_a_turning_onvif_camera_that_refuses_stop_is_left_still(
    graph, tmp_path, monkeypatch, ending
):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    camera = MockCamera(
        "spherical", "timeout ignored", failing={"AbsoluteMove": "fault", "Stop": "fault"}
    )
    camera.time = lambda: 0.001 * len(camera.requests)  # so slow that it is still on its way
    with serving(camera) as url:
        driver = {"type": "onvif", "url": url, "username": USER}
        scenario = write_scenario(tmp_path, [site("a", -9, 1)], [head(driver=driver)])
        planner, node = (
            graph.start("planner", scenario),
            graph.start("driver", scenario, sensor="head"),
        )
        graph.wait(lambda: camera.velocity.any())
        if ending == "hand_over":
            graph.call(SetBool, "head/hand_over", SetBool.Request(data=True))
        else:
            node.send_signal(signal.SIGKILL if ending == "kill" else signal.SIGTERM)
            graph.wait_for_exit(node)
        if ending == "kill":
            planner.kill()
            assert camera.velocity.any()
            graph.start("driver", scenario, sensor="head")
        graph.wait(lambda: not camera.velocity.any())


@pytest.mark.parametrize("kind", ["pose_stamped", "pose_with_covariance"])
def test_a_head_on_another_s_robot_is_placed_and_aimed_by_that_robot_s_pose(graph, tmp_path, kind):
    start_head(
        graph, tmp_path, pan=2.0, position=[1, 0, 2], pose={"type": kind, "topic": "robot_pose"}
    )
    commands = graph.collect(JointTrajectory, "head/joint_trajectory", qos.offered())
    poses = graph.collect(PoseStamped, "head/pose", qos.lenient())
    joints = feeding(
        graph, "head/joint_states", JointState(name=["pan", "tilt"], position=[0.0, 0.0])
    )
    place = messages.pose_message(Pose((5, 5, 0), math.pi / 2, 0))
    if kind == "pose_stamped":
        robot = feeding(graph, "robot_pose", PoseStamped(pose=place))
        graph.wait(lambda: commands and poses, lambda: (robot(), joints()))
    else:  # latched, and sent only once, as AMCL does for a robot that stands still
        latched = PoseWithCovarianceStamped()
        latched.pose.pose = place
        graph.publisher(PoseWithCovarianceStamped, "robot_pose", qos.latched()).publish(latched)
        graph.wait(lambda: commands and len(poses) > 40, joints)
    assert commands[0].points[0].positions[0] == pytest.approx(2.0 - math.pi / 2)
    assert messages.read_point(poses[-1].pose.position) == pytest.approx((5, 6, 2))


@pytest.fixture
def driving(graph, tmp_path):
    """A planner and a driver, with a robot that is told to go ahead and that answers but never moves."""
    rover = sensor("ground", "rover", range=5, driver={"stamped": True})
    scenario = write_scenario(
        tmp_path, [site("a", 500, 0)], [rover], planner={"plan_timeout": 2, "sensor_timeout": 60}
    )
    planner = graph.start("planner", scenario)
    graph.start("driver", scenario, sensor="rover")
    twists, odometry = graph.collect(TwistStamped, "rover/cmd_vel", qos.offered(100)), Odometry()
    send = feeding(graph, "rover/odom", odometry)

    def creep():
        odometry.pose.pose.position.x += 0.05
        send()

    def wait_until(moving):
        graph.wait(lambda: twists and (twists[-1].twist != Twist()) == moving, creep)

    wait_until(moving=True)
    return planner, twists, creep, wait_until


def test_pausing_and_handing_over_stop_a_vehicle_until_they_are_undone(graph, driving):
    _, twists, creep, wait_until = driving
    statuses = graph.collect(msg.MissionStatus, "mission_status")
    poses = graph.collect(PoseStamped, "rover/pose", qos.lenient())
    for service in ("pause", "rover/hand_over"):
        assert graph.call(SetBool, service, SetBool.Request(data=True)).success
        wait_until(moving=False)
        poses.clear()
        graph.wait(lambda: len(poses) > 5, creep)
        sent = len(twists)
        graph.wait(lambda: len(poses) > 15, creep)
        assert len(twists) == sent  # so that an operator's commands are not fought
        if service != "pause":
            graph.wait(
                lambda: (
                    [pair.value for pair in statuses[-1].lost_sensors] == ["an operator has it"]
                ),
                creep,
            )
        assert graph.call(SetBool, service, SetBool.Request(data=False)).success
        wait_until(moving=True)


def test_a_vehicle_holds_still_while_plans_stop_coming(graph, driving):
    planner, _, creep, wait_until = driving
    planner.send_signal(signal.SIGSTOP)
    try:
        graph.wait_for_warning("/driver", "plans have stopped", creep)
        wait_until(moving=False)
    finally:
        planner.send_signal(signal.SIGCONT)
    wait_until(moving=True)


def test_a_stuck_head_is_diagnosed_and_planned_round(graph, tmp_path):
    scenario = write_scenario(tmp_path, [site("a", 0, 9)], [head()])
    graph.start("planner", scenario)
    graph.start("driver", scenario, sensor="head")
    statuses = graph.collect(msg.MissionStatus, "mission_status")
    joints = feeding(
        graph, "head/joint_states", JointState(name=["pan", "tilt"], position=[0.0, 0.0])
    )
    graph.wait_for_warning("/driver", "does not move", joints)
    graph.wait(
        lambda: (
            statuses and any("does not move" in pair.value for pair in statuses[-1].waiting_sites)
        ),
        joints,
    )


def test_a_dry_run_publishes_plans_and_commands_nothing(graph, tmp_path):
    graph.start_cli("run", write_scenario(tmp_path, [site("a", 0, 9)], [head()]), "--dry-run")
    plans = graph.collect(msg.DwellSchedule, "dwell_schedule")
    poses = graph.collect(PoseStamped, "head/pose", qos.lenient())
    joints = feeding(
        graph, "head/joint_states", JointState(name=["pan", "tilt"], position=[0.0, 0.0])
    )
    graph.wait(lambda: len(poses) > 60 and plans and plans[-1].dwells, joints)
    assert graph.node.count_publishers("/head/joint_trajectory") == 0
    graph.wait(
        lambda: "nothing publishes /head/frames: start a detector" in graph.log("cli"), joints
    )
    assert not (tmp_path / "ros_home/sensor_tasking").exists()


def test_each_fault_of_a_topic_is_named_with_its_cure(graph, tmp_path):
    graph.start("driver", write_scenario(tmp_path, [], [head()]), sensor="head")
    graph.wait_for_warning("/driver", "nothing publishes /head/joint_states")
    graph.wait_for_warning("/driver", "nothing subscribes to /head/joint_trajectory")

    graph.node.create_subscription(JointTrajectory, "head/joint_trajectory", print, qos.latched())
    graph.node.create_publisher(msg.DwellSchedule, "dwell_schedule", qos.lenient())
    graph.wait_for_warning(
        "/driver", "QoS mismatch on /head/joint_trajectory: the publisher is volatile"
    )
    graph.wait_for_warning(
        "/driver", "QoS mismatch on /dwell_schedule: the publisher is best-effort"
    )

    state = JointState(name=["pan", "tilt"], position=[0.0, 0.0])
    state.header.stamp = messages.stamp(12.0)
    joints = feeding(graph, "head/joint_states", state)
    graph.wait_for_warning("/driver", "has a publisher but is silent")
    graph.wait_for_warning("/driver", "wall time is mixed with simulated time", joints)


def test_simulated_time_without_a_clock_is_named_and_a_step_back_stalls_nothing(graph, tmp_path):
    graph.start(
        "driver",
        write_scenario(tmp_path, [], [sensor("fixed", "c")]),
        sensor="c",
        use_sim_time=True,
    )
    graph.wait_for_warning("/driver", "nothing publishes /clock")
    poses = graph.collect(PoseStamped, "c/pose", qos.lenient())
    for time in (100, 95):
        tick = feeding(graph, "/clock", Clock(clock=messages.stamp(time)))
        graph.wait(
            lambda time=time: [pose.header.stamp.sec for pose in poses].count(time) > 3, tick
        )


def test_the_planner_waits_for_the_map_on_its_topic_and_heeds_its_walls(graph, tmp_path):
    graph.start(
        "planner",
        write_scenario(
            tmp_path, [site("near", 4, 5), site("hidden", 9, 5)], [head(x=1, y=5)], map_topic="map"
        ),
    )
    statuses = graph.collect(msg.MissionStatus, "mission_status")
    graph.wait_for_warning("/planner", "nothing publishes /map")
    assert not statuses
    grid = OccupancyGrid(data=([0] * 6 + [100] + [0] * 3) * 10)
    grid.info.width, grid.info.height, grid.info.resolution = 10, 10, 1.0
    graph.publisher(OccupancyGrid, "map", qos.latched()).publish(grid)
    graph.wait(lambda: statuses)
    assert [pair.key for pair in statuses[0].unseen_sites] == ["hidden"]
