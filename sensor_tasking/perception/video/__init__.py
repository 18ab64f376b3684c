"""Pictures from files, streams, devices and ROS messages."""
