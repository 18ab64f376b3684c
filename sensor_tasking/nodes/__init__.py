"""Thin rclpy shells round the mission objects. Only this subpackage imports ROS."""
