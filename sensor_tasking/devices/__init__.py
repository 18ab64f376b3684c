"""Device conventions and protocols, and what detections say about sites. This imports no ROS."""
