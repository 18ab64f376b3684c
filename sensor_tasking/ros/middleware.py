"""Starts ROS in a process, with Fast DDS's shared memory out of the way.

If a process is killed at the wrong instant, shared memory can stop carrying messages between its peers and
every process that takes its place, though they still find each other (eProsima/Fast-DDS#5053 and #5469).
"""

import os
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

_PROFILE = Path(__file__).with_name("fast_dds.xml")
# For Fast DDS 2, and for Fast DDS 3.
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_OTHER_TRANSPORTS = ("ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")  # which may use TCP
_PROFILES_IN_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def _user_has_chosen() -> bool:
    return (
        any(name in os.environ for name in (*_PROFILE_VARIABLES, *_OTHER_TRANSPORTS))
        or os.environ.get("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4") != "UDPv4"
        or any(map(os.path.exists, _PROFILES_IN_FOLDER))
    )


def start_ros(arguments: list[str], context: rclpy.Context | None = None) -> None:
    """Fast DDS reads its profile when the process makes its first node. Other middleware ignores it."""
    if not _user_has_chosen():
        os.environ.update(dict.fromkeys(_PROFILE_VARIABLES, str(_PROFILE)))
    # rclpy's own handlers would close the context before a node could stop its device.
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
