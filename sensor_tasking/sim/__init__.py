"""The embedded world, and the loop that runs a mission in it without ROS."""
