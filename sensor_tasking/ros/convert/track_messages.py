"""Converts scans and tracks. Readers raise ValueError on a bad message."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.tracks import Scan, Track, TrackState
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.convert.target_messages import read_target, target_message


def _read_places(message: Any) -> tuple[Floats, Floats | None]:
    if len(message.covariances) not in (0, 4 * len(message.positions)):
        raise ValueError("covariances must hold four values for each position, or none")
    positions = np.reshape([(point.x, point.y) for point in message.positions], (-1, 2))
    return positions, np.reshape(message.covariances, (-1, 2, 2)) if len(
        message.covariances
    ) else None


def read_scan(message: Any, frame: str, time: float) -> Scan:
    messages.check_frame(message.header, frame)
    view = messages.read_pose(message.view)._replace(fov=message.fov)
    border = np.array([(ray.x, ray.y, ray.z) for ray in message.border]) if message.border else None
    return Scan(
        time, message.sensor_id, view, *_read_places(message), border, message.shows_absence
    )


def read_nameless(message: Any, frame: str, time: float, view: Pose) -> Scan:
    """A `PositionMeasurement` that has no ids, and was taken from that view."""
    messages.check_frame(message.header, frame)
    return Scan(time, message.sensor_id, view, *_read_places(message))


def _places(scan: Scan) -> dict[str, Any]:
    return {
        "sensor_id": scan.sensor_id,
        "positions": [messages.point_message((x, y, 0)) for x, y in scan.positions.tolist()],
        "covariances": [] if scan.covariances is None else scan.covariances.ravel().tolist(),
    }


def scan_message(scan: Scan, header: Header) -> Any:
    rays = [] if scan.border is None else scan.border.tolist()
    return msg.Scan(
        header=header,
        view=messages.pose_message(scan.view),
        fov=scan.view.fov,
        border=[Vector3(x=x, y=y, z=z) for x, y, z in rays],
        shows_absence=scan.shows_absence,
        **_places(scan),
    )


def nameless_message(scan: Scan, header: Header) -> Any:
    """As a detector that knows no ids would publish it."""
    return msg.PositionMeasurement(header=header, **_places(scan))


def tracks_message(tracks: Iterable[Track], header: Header) -> Any:
    made = [
        msg.Track(
            estimate=target_message(track.estimate),
            state=int(track.state),
            began=messages.stamp(max(track.began, 0.0)),
            last_seen=messages.stamp(max(track.last_seen, 0.0)),
            seen_by=list(track.seen_by),
            still_for=track.still_for,
            is_intruder=track.is_intruder,
            alarm=track.alarm,
            target_id=track.target_id,
            former_ids=list(track.former_ids),
        )
        for track in tracks
    ]
    return msg.TrackArray(header=header, tracks=made)


def read_tracks(message: Any, frame: str, time: float) -> list[Track]:
    messages.check_frame(message.header, frame)
    messages.finite("a track's still_for", *(track.still_for for track in message.tracks))
    return [
        Track(
            read_target(track.estimate, time),
            TrackState(track.state),
            messages.seconds(track.began),
            messages.seconds(track.last_seen),
            tuple(track.seen_by),
            track.still_for,
            track.is_intruder,
            track.alarm,
            track.target_id,
            tuple(track.former_ids),
        )
        for track in message.tracks
    ]
