"""Converts snapshots and dismissals. Readers raise ValueError on a bad message."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.snapshots import PATCH_SHAPE, Dismissal, DismissedBox, Snapshot
from sensor_tasking.ros.convert import messages

_LARGEST_SIDE = 20_000  # pixels


def snapshot_message(snapshot: Snapshot, header: Header) -> Any:
    lens = snapshot.lens
    message = msg.Snapshot(
        header=header,
        camera=messages.pose_6d_message(snapshot.camera),
        width=int(lens.width),
        height=int(lens.height),
        k=lens.matrix.ravel().astype(float).tolist(),
        d=list(map(float, lens.distortion)),
        fisheye=lens.fisheye,
        boxes=snapshot.boxes.ravel().tolist(),
        site_ids=list(snapshot.site_ids),
    )
    message.jpeg.frombytes(snapshot.jpeg)
    return message


def read_snapshot(message: Any, sensor_id: str) -> Snapshot:
    boxes = np.reshape(message.boxes, (-1, 4))
    if not (np.isfinite(boxes).all() and (boxes[:, 2:] >= boxes[:, :2]).all()):
        raise ValueError("a box is not finite, or is inside out")
    if max(message.width, message.height) > _LARGEST_SIDE:
        raise ValueError("its lens is too large")
    matrix = np.reshape(message.k, (3, 3))
    return Snapshot(
        messages.seconds(message.header.stamp),
        sensor_id,
        bytes(message.jpeg),
        messages.read_pose_6d(message.camera),
        Pinhole(message.width, message.height, matrix, tuple(message.d), message.fisheye),
        boxes,
        tuple(message.site_ids),
    )


def dismissals_message(dismissals: Iterable[Dismissal]) -> Any:
    def one(dismissal: Dismissal) -> Any:
        message = msg.Dismissal(
            id=dismissal.id, site_id=dismissal.site_id, time=messages.stamp(dismissal.time)
        )
        if box := dismissal.box:
            message.sensor_id, message.eye = box.sensor_id, messages.point_message(box.eye)
            message.rays, message.patches = box.rays.ravel().tolist(), box.patch.ravel().tolist()
        return message

    return msg.DismissalArray(dismissals=list(map(one, dismissals)))


def read_dismissals(message: Any) -> list[Dismissal]:
    def box_of(each: Any) -> DismissedBox:
        messages.finite("a ray", *each.rays)
        rays, patch = np.reshape(each.rays, (4, 3)), np.array(each.patches, dtype=np.uint8)
        eye = np.array(messages.read_point(each.eye))
        return DismissedBox(each.sensor_id, eye, rays, patch.reshape(PATCH_SHAPE))

    return [
        Dismissal(d.id, d.site_id, messages.seconds(d.time), box_of(d) if d.sensor_id else None)
        for d in message.dismissals
    ]
