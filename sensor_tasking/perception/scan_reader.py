"""Turns what an object detector found into places on the ground, for the tracker."""

from collections.abc import Sequence

import numpy as np

from sensor_tasking.model.areas import holds
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.occupants import ObjectSize
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import MOST_DETECTIONS, Scan
from sensor_tasking.perception.ground_points import SeenBoxes

_LEAST_WEIGHT = 0.2  # a lighter box is of the wrong size for its place
# Against labels, a real detector's places scatter this much more than the errors of a box's edges explain.
_SCATTER = 1.5
_SWAY = 0.08  # m by which a box's middle wanders about a walker's
# Round a picture's edge, as shares of its width and its height.
_BORDER = np.array([(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5)])


def scan_of_boxes(
    sensor: Sensor,
    time: float,
    camera: Pose6D,
    lens: Pinhole,
    fov: float,
    places: Floats,
    sizes: Sequence[ObjectSize | None],
) -> Scan:
    """Each box stands on the level ground at its likeliest place. `sizes` are their objects' usual ones."""
    border = (
        lens.rays(_BORDER * (lens.width, lens.height) - 0.5)
        @ (camera.rotation @ BODY_FROM_OPTICAL).T
    )
    positions, covariances = [np.zeros((0, 2))], [np.zeros((0, 2, 2))]
    if len(places):
        corners = np.hstack([places[:, :2] - places[:, 2:] / 2, places[:, :2] + places[:, 2:] / 2])
        boxes = SeenBoxes(lens, camera, corners)
    for size in dict.fromkeys(sizes):
        points = boxes.on_floor(0.0, size, np.flatnonzero([own == size for own in sizes]))
        order = np.argsort(-points.weights, kind="stable")
        best = order[np.unique(points.boxes[order], return_index=True)[1]]
        best = best[points.weights[best] >= _LEAST_WEIGHT]
        nearest, farthest = (
            points.nearest[best],
            np.minimum(points.farthest[best], 2 * sensor.range),
        )
        along = points.headings[best]
        # A box of an odd size is the less sure of its range.
        ranging = points.range_errors[best] ** 2 + (farthest - nearest) ** 2 / 12
        ranging = (ranging / points.weights[best])[:, None, None]
        # A head may have stopped anywhere within its tolerance, and is believed no better than that.
        aiming = sensor.moves_its_camera * sensor.tolerance * nearest / 2
        across = (points.cross_errors[best] ** 2 + aiming**2)[:, None, None]
        radial = along[:, :, None] * along[:, None, :]
        positions.append(camera.position[:2] + along * ((nearest + farthest) / 2)[:, None])
        covariances.append(ranging * radial + across * (np.eye(2) - radial) + _SWAY**2 * np.eye(2))
    found, spreads = np.vstack(positions), _SCATTER**2 * np.vstack(covariances)
    kept = _counting(sensor, camera, found)
    view = camera.pose._replace(fov=fov)
    return Scan(time, sensor.id, view, found[kept], spreads[kept], border, not sensor.is_unproven)


def scan_of_points(sensor: Sensor, time: float, camera: Pose6D, points: Floats) -> Scan:
    """For a detector that measures depth. Its errors are the sensor's `noise`."""
    found = points[_counting(sensor, camera, points[:, :2]), :2]
    return Scan(time, sensor.id, camera.pose, found, shows_absence=not sensor.is_unproven)


def _counting(sensor: Sensor, camera: Pose6D, places: Floats) -> Ints:
    counts = np.hypot(*(places - camera.position[:2]).T) <= sensor.range
    if sensor.ignored:
        counts &= ~holds(sensor.ignored, *places.T)
    return np.flatnonzero(counts)[:MOST_DETECTIONS]
