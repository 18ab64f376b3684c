"""The ROS side of Gazebo: the bridge, the devices, the cameras and the clock."""
