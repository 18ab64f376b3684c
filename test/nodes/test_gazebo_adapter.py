"""The adapter's side of the bridge, without Gazebo."""

import numpy as np
import pytest
from builders import head, site, write_scenario
from sensor_msgs.msg import CameraInfo, Image, JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from sensor_tasking import msg
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.sim.gazebo.bridge import bridged_topics


@pytest.mark.parametrize("name", ["compound", "harbour"])
def test_every_bridged_topic_has_a_node_of_its_type_at_the_other_end(graph, name):
    graph.start("gazebo_adapter", name, use_sim_time=True)
    for topic in bridged_topics(load_scenario(name), "rendered"):
        ends = (
            graph.node.get_publishers_info_by_topic
            if topic.direction == "ROS_TO_GZ"
            else graph.node.get_subscriptions_info_by_topic
        )
        found = graph.wait(lambda ends=ends, topic=topic: ends(topic.ros_topic_name))
        assert {end.topic_type for end in found} == {topic.ros_type_name}


def test_a_command_reaches_the_joints_within_the_stops_and_an_image_becomes_a_measurement(
    graph, tmp_path
):
    scenario = write_scenario(tmp_path, [site("a", 0, 9)], [head(pan_limits_deg=[-100, 100])])
    graph.start("gazebo_adapter", scenario, noise=False)
    pans = graph.collect(Float64, "gazebo/head/pan", qos.offered())
    frames = graph.collect(msg.Measurement, "head/frames", qos.offered())
    commands = graph.publisher(JointTrajectory, "head/joint_trajectory")
    command = JointTrajectory(
        joint_names=["pan", "tilt"], points=[JointTrajectoryPoint(positions=[3.0, 0.0])]
    )
    graph.wait(lambda: pans, lambda: commands.publish(command))
    assert np.radians(99.9) < pans[0].data < np.radians(100)

    sent = {
        "camera_info": CameraInfo(
            width=9, height=9, k=[60.0, 0.0, 4.0, 0.0, 60.0, 4.0, 0.0, 0.0, 1.0]
        ),
        "image": Image(width=9, height=9, step=27, encoding="rgb8", data=bytes([255, 0, 0] * 81)),
        "joint_states": JointState(name=["head_tilt", "head_pan"], position=[0.0, np.pi / 2]),
    }
    outputs = {
        role: graph.publisher(type(message), f"gazebo/head/{role}")
        for role, message in sent.items()
    }
    for message in sent.values():
        message.header.stamp = messages.stamp(5.0)
    graph.wait(
        lambda: frames, lambda: [outputs[role].publish(message) for role, message in sent.items()]
    )
    assert (frames[0].site_ids, list(frames[0].values), frames[0].header.stamp.sec) == (
        ["a"],
        [1.0],
        5,
    )
