"""The steps that take a mounted camera to a scenario that can be trusted. They import no ROS."""
