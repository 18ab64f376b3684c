"""Converts targets and position measurements. Readers raise ValueError on a bad message."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.model.events import PositionFrame
from sensor_tasking.model.targets import Target
from sensor_tasking.ros.convert.messages import check_frame, point_message


def read_targets(message: Any, frame: str, time: float) -> tuple[list[Target], list[str]]:
    check_frame(message.header, frame)
    if len({target.id for target in message.targets}) != len(message.targets):
        raise ValueError("two targets have the same id")
    return [read_target(target, time) for target in message.targets], list(message.removed_ids)


def read_target(message: Any, time: float) -> Target:
    size = {4: 2, 16: 4}.get(len(message.covariance))
    if size is None:
        raise ValueError(
            f"the covariance of target {message.id!r} has {len(message.covariance)} values, not 4 or 16"
        )
    covariance, place, velocity = np.zeros((4, 4)), message.position, message.velocity
    covariance[:size, :size] = np.reshape(message.covariance, (size, size))
    return Target(
        message.id,
        np.array([place.x, place.y, velocity.x, velocity.y]),
        covariance,
        time,
        place.z,
        message.process_noise,
        message.weight,
        message.group,
        message.correlation,
    ).checked()


def target_message(target: Target) -> Any:
    return msg.Target(
        id=target.id,
        position=point_message((*target.mean[:2], target.height)),
        velocity=Vector3(x=float(target.mean[2]), y=float(target.mean[3])),
        covariance=target.covariance.ravel().tolist(),
        process_noise=target.process_noise,
        weight=target.weight,
        group=target.group,
        correlation=target.correlation,
    )


def targets_message(targets: Iterable[Target], header: Header) -> Any:
    return msg.TargetArray(header=header, targets=list(map(target_message, targets)))


def read_position_frame(message: Any, frame: str, time: float) -> PositionFrame:
    check_frame(message.header, frame)
    if message.positions and not message.target_ids:
        raise ValueError("its positions have no ids: give them some, or add 'tracking: {}'")
    if len(message.covariances) not in (0, 4 * len(message.target_ids)):
        raise ValueError("covariances must hold four values for each target, or none")
    positions = np.array([(point.x, point.y) for point in message.positions]).reshape(-1, 2)
    covariances = np.reshape(message.covariances, (-1, 2, 2)) if len(message.covariances) else None
    return PositionFrame(time, message.sensor_id, message.target_ids, positions, covariances)


def position_frame_message(position_frame: PositionFrame, header: Header) -> Any:
    return msg.PositionMeasurement(
        header=header,
        sensor_id=position_frame.sensor_id,
        target_ids=list(position_frame.target_ids),
        positions=[point_message((x, y, 0)) for x, y in position_frame.positions],
    )
