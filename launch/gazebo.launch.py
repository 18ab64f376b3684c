"""The nodes, and a Gazebo Harmonic world that is made from the scenario."""

from launch import LaunchDescription

from sensor_tasking.nodes.launching import with_gazebo


def generate_launch_description() -> LaunchDescription:
    return with_gazebo()
