"""The topics that cross between Gazebo and ROS. The world, the bridge and the adapter all use these."""

from typing import NamedTuple

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.sim.gazebo.optics import PEOPLE, has_joints, optics_of

# The kinds of world: balls in pictures, balls in a list, and people in pictures.
CAMERAS = ("rendered", "logical", PEOPLE)

# For each role: its types in ROS and in Gazebo, and whether it is a command.
_ROLES = {
    "image": ("sensor_msgs/msg/Image", "Image", False),
    "camera_info": ("sensor_msgs/msg/CameraInfo", "CameraInfo", False),
    "models": ("ros_gz_interfaces/msg/LogicalCameraImage", "LogicalCameraImage", False),
    "joint_states": ("sensor_msgs/msg/JointState", "Model", False),
    "odometry": ("nav_msgs/msg/Odometry", "Odometry", False),
    "trigger": ("std_msgs/msg/Bool", "Boolean", True),
    "pan": ("std_msgs/msg/Float64", "Double", True),
    "tilt": ("std_msgs/msg/Float64", "Double", True),
    "twist": ("geometry_msgs/msg/Twist", "Twist", True),
}


class BridgedTopic(NamedTuple):
    """An entry of `parameter_bridge`'s file. Its direction would default to both ways."""

    ros_topic_name: str
    gz_topic_name: str
    ros_type_name: str
    gz_type_name: str
    direction: str


def ros_topic(sensor: Sensor, role: str) -> str:
    return f"gazebo/{sensor.name}/{role}"


def gz_topic(sensor: Sensor, role: str) -> str:
    return f"/{sensor.name}/{role}"


def is_triggered(sensor: Sensor, camera: str) -> bool:
    """Whether its cameras render only when they are told to. Their roles then end in their numbers."""
    return camera == PEOPLE or bool(camera == "rendered" and sensor.zoom)


def roles_of(sensor: Sensor, camera: str) -> list[str]:
    roles = ["models"] if camera == "logical" else ["image", "camera_info"]
    if is_triggered(sensor, camera):
        levels = range(len(optics_of(sensor, camera)))
        roles = [f"{role}_{level}" for level in levels for role in ("image", "trigger")]
    if has_joints(sensor, camera):
        return [*roles, "joint_states", "pan", "tilt"]
    return roles + ["odometry", "twist"] * sensor.is_vehicle


def bridged_topics(scenario: Scenario, camera: str) -> list[BridgedTopic]:
    topics = [
        BridgedTopic("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")
    ]
    for sensor in scenario.sensors:
        for role in roles_of(sensor, camera):
            ros_type, gz_type, is_command = _ROLES[role.rstrip("_0123456789")]
            direction = "ROS_TO_GZ" if is_command else "GZ_TO_ROS"
            topics.append(
                BridgedTopic(
                    ros_topic(sensor, role),
                    gz_topic(sensor, role),
                    ros_type,
                    f"gz.msgs.{gz_type}",
                    direction,
                )
            )
    return topics
