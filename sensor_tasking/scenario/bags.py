"""Reads our measurements from a rosbag2 recording, without ROS."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import ros_name
from sensor_tasking.scenario.errors import InputError

_MEASUREMENT = "sensor_tasking/msg/Measurement"
# For bags that do not carry their types' definitions. A test holds it to msg/Measurement.msg.
MEASUREMENT_FIELDS = """\
std_msgs/Header header
string sensor_id
string[] site_ids
float64[] values
float64[] ranges
"""


class Entry(NamedTuple):
    """One site in one frame."""

    sensor: str
    site: str
    time: float | None
    distance: float | None
    value: float


def _messages(path: Path) -> Iterator[tuple[str, float, Any]]:
    """The measurements and poses, each with its topic and time."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError(
            path, "", "reading a bag needs the rosbags library", "pip install rosbags"
        ) from None
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(MEASUREMENT_FIELDS, _MEASUREMENT))
    try:
        with Reader(path) as reader:
            wanted = [
                c
                for c in reader.connections
                # The raw `frames` topics also hold what a head took while it was slewing.
                if (c.msgtype, c.topic.rpartition("/")[2])
                in ((_MEASUREMENT, "measurements"), ("geometry_msgs/msg/PoseStamped", "pose"))
            ]
            if not any(c.msgtype == _MEASUREMENT for c in wanted):
                raise InputError(
                    path, "", "the bag has no 'measurements' topic", "Record that topic."
                )
            for connection, received, data in reader.messages(wanted):
                message = store.deserialize_cdr(data, connection.msgtype)
                stamp = message.header.stamp
                yield connection.topic, stamp.sec + stamp.nanosec / 1e9 or received / 1e9, message
    except InputError:
        raise
    except Exception as error:  # the storage back ends each have errors of their own
        raise InputError(
            path, "", f"the bag cannot be read ({error})", "Try `ros2 bag reindex`."
        ) from None


def read_bag(path: Path, scenario: Scenario | None, warnings: list[str]) -> Iterator[Entry]:
    """A frame without ranges gets them from the recorded poses and the scenario, if there is one."""
    frames, bad = [], 0
    tracks: dict[str, list[tuple[float, Point]]] = {}
    for topic, time, message in _messages(path):
        if topic.endswith("measurements"):
            frames.append((time, message))
        else:
            at = message.pose.position
            tracks.setdefault(f"/{topic}".split("/")[-2], []).append((time, (at.x, at.y, at.z)))
    for track in tracks.values():
        track.sort()
    homes = {sensor.id: sensor.position for sensor in scenario.sensors} if scenario else {}
    places = {site.id: site.position for site in scenario.sites.sites} if scenario else {}

    for time, frame in frames:
        ranges = frame.ranges.tolist()
        if not ranges:
            eye = homes.get(frame.sensor_id)
            if track := tracks.get(ros_name(frame.sensor_id), []):
                eye = track[max(bisect_right(track, time, key=lambda pose: pose[0]) - 1, 0)][1]
            ranges = [
                math.dist(eye, places[s]) if eye and s in places else None for s in frame.site_ids
            ]
        numbers = [*frame.values.tolist(), *filter(None, ranges)]
        if not (
            len(frame.site_ids) == len(frame.values) == len(ranges)
            and all(map(math.isfinite, numbers))
        ):
            bad += 1
            continue
        for site, distance, value in zip(
            frame.site_ids, ranges, frame.values.tolist(), strict=True
        ):
            yield Entry(frame.sensor_id, site, time, distance, value)
    if bad:
        warnings.append(f"{bad} malformed frames in {path} were left out.")
