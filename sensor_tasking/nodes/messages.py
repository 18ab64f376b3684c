"""Converts standard ROS messages. Readers raise ValueError on a bad message."""

import math
import os
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from std_msgs.msg import Header
from transforms3d.quaternions import quat2mat

from sensor_tasking.model.geometry import Point, Pose, check_point, direction_of, quaternion
from sensor_tasking.model.optics import Pinhole, Placement
from sensor_tasking.model.optional import optional


def stamp(seconds: float, message_type: Any = Time) -> Any:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return message_type(sec=whole, nanosec=nanoseconds)


def seconds(time: Any) -> float:
    return float(time.sec + time.nanosec / 1e9)


def check_frame(header: Header, frame: str) -> None:
    if header.frame_id.lstrip("/") not in ("", frame.lstrip("/")):
        raise ValueError(f"it is in the frame '{header.frame_id}', and the scenario in '{frame}'")


def point_message(point: Any) -> geometry.Point:
    return geometry.Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def read_point(message: geometry.Point) -> Point:
    point = (message.x, message.y, message.z)
    check_point(point, "the position")
    return point


def pose_message(pose: Pose) -> geometry.Pose:
    w, x, y, z = quaternion(pose.pan, pose.tilt)
    orientation = geometry.Quaternion(w=w, x=x, y=y, z=z)
    return geometry.Pose(position=point_message(pose.position), orientation=orientation)


def read_pose(message: geometry.Pose) -> Pose:
    rotation = message.orientation
    pan, tilt = direction_of((rotation.w, rotation.x, rotation.y, rotation.z))
    return Pose(read_point(message.position), pan, tilt)


def read_placement(message: geometry.Pose) -> Placement:
    rotation = message.orientation
    return Placement(
        np.array(read_pose(message).position),
        quat2mat((rotation.w, rotation.x, rotation.y, rotation.z)),
    )


def read_lens(message: Any) -> Pinhole:
    """From `CameraInfo`, for the image as the camera sends it."""
    if message.distortion_model not in ("", "plumb_bob", "rational_polynomial") and any(message.d):
        raise ValueError(f"the distortion model '{message.distortion_model}' is not known")
    return Pinhole(message.width, message.height, np.reshape(message.k, (3, 3)), tuple(message.d))


def optional_type(package: str, kind: str, name: str) -> Any:
    """A message or an action of a package that only some set-ups need."""
    apt = f"ros-{os.environ.get('ROS_DISTRO', 'jazzy')}-{package.replace('_', '-')}"
    return getattr(optional(f"{package}.{kind}", "this scenario", f"Run: apt install {apt}"), name)


def finite(what: str, *values: float) -> None:
    if not all(math.fabs(value) < 1e9 for value in values):
        raise ValueError(f"{what} is not finite")
