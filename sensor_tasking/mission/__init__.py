"""The planner, the fusion centre and the schedule follower, as state machines.

Nothing here reads a clock or does I/O, so the ROS nodes and the simulator drive the same objects.
"""
