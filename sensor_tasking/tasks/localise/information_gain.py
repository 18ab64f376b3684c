"""What one sensor would learn of the targets in any direction, and the directions worth trying."""

import math
from dataclasses import dataclass

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.geometry import Pose, axes, directions, wrap
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.visibility.line_of_sight import LineOfSight


@dataclass(frozen=True, eq=False)
class TargetScene:
    """The targets as one plan sees them."""

    means: Floats  # [target, 3]
    samples: Floats  # [sample, target, 3]
    information: Floats  # [target, 2, 2]
    weights: Floats


class InformationModel:
    """The information that one sensor would gain about each target, in any direction.

    An aim is a row of pan and tilt. A look lasts `horizon` seconds, less the move to it.
    """

    def __init__(
        self,
        sensor: Sensor,
        pose: Pose,
        scene: TargetScene,
        fan: LineOfSight | None,
        horizon: float,
    ) -> None:
        self.sensor, self.pose, self._scene, self._horizon = sensor, pose, scene, horizon
        # A box needs the whole object in the picture, which is less high than wide.
        self._half_angle = min(sensor.half_angles())
        offsets = (
            scene.samples - pose.position + (0, 0, sensor.occupant.height / 2 * sensor.reads_boxes)
        )
        distances = np.linalg.norm(offsets, axis=2)
        self._units = offsets / np.maximum(distances, 1e-9)[..., None]
        self._open = distances <= sensor.range
        if fan:
            self._open[self._open] = fan.sees(scene.samples[self._open])
        self._near = np.flatnonzero(self._open.any(axis=0))

    def within_stops(self, aims: Floats) -> Floats:
        sensor = self.sensor
        return np.column_stack(
            [sensor.yaw + sensor.joint_for(aims[:, 0], 0.0), sensor.within_tilt_stops(aims[:, 1])]
        )

    def move_times(self, aims: Floats) -> Floats:
        """Seconds until frames count; none for the aim that it has."""
        if self.sensor.kind is not Kind.PAN_TILT:
            return np.zeros(len(aims))
        turns = self.sensor.turns(self.pose, aims[:, 0], aims[:, 1])
        return (turns / self.sensor.slew + self.sensor.settle) * (turns > self.sensor.tolerance)

    def information(self, aims: Floats) -> tuple[Floats, Bools]:
        """The information [aim, target, 2, 2], and who is in view [aim, sample, target]."""
        sensor, near, lines = self.sensor, self._near, axes(aims[:, 0], aims[:, 1])
        visible = np.zeros((len(aims), *self._open.shape), dtype=bool)
        cosines = np.moveaxis(self._units[:, near] @ lines.T, 2, 0)
        visible[:, :, near] = (cosines >= math.cos(self._half_angle) - 1e-12) & self._open[:, near]

        information = np.zeros((len(aims), len(self._scene.means), 2, 2))
        if sensor.noise is not None:
            aim, target = np.nonzero(visible.any(axis=1))
            offsets = self._scene.means[target] - self.pose.position
            covariances = sensor.noise.covariances(
                offsets, sensor.off_axis_fraction(offsets, lines[aim])
            )
            frames = np.maximum(sensor.rate_hz * (self._horizon - self.move_times(aims)), 1.0)
            frames = frames * sensor.detection_probability
            information[aim, target] = np.linalg.inv(covariances) * frames[aim, None, None]
        return information, visible

    def grid(self, count: int) -> Floats:
        """Evenly spaced pans, each tilted for the samples that lie nearest to it."""
        pans = self.sensor.yaw + np.arange(count) * math.tau / count
        tilts = np.full(count, self.pose.tilt)
        bearings, dips = directions(self._units[self._open])
        if len(bearings):
            gaps = np.abs(wrap(pans[:, None] - bearings))
            shares = gaps <= np.maximum(gaps.min(axis=1, keepdims=True), self.sensor.fov / 2)
            tilts = shares @ dips / shares.sum(axis=1)
        return self.within_stops(np.column_stack([pans, tilts]))

    def at_targets(self) -> Floats:
        """For each target that may be in sight: its mean sample in sight, and one at random.

        The second finds a target whose samples lie all round a place that has been searched.
        """
        units, seen = self._units[:, self._near], self._open[:, self._near]
        one = units[seen.argmax(axis=0), np.arange(len(self._near))]
        lines = np.vstack([(units * seen[..., None]).sum(axis=0), one])
        return self.within_stops(np.column_stack(directions(lines)))

    def nearest_to_means(self, aims: Floats) -> np.ndarray:
        """[target]: the aim that points straightest at it."""
        return np.asarray(
            ((self._scene.means - self.pose.position) @ axes(aims[:, 0], aims[:, 1]).T).argmax(
                axis=1
            )
        )

    def around(self, aim: Floats, step: float) -> Floats:
        shifts = [(0, 0), (-1, 0), (1, 0), (-0.4, 0), (0.4, 0), (0, -0.5), (0, 0.5)]
        return self.within_stops(aim + step * np.array(shifts))
