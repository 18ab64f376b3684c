"""What a sensor's pictures have to do with people: snapshots out, and dismissals in."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sensor_tasking import msg
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.snapshots import DismissedBox, Snapshot
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.perception.dismissals import without_dismissed
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.perception.video.pictures import Picture, encode_jpeg
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert.snapshot_messages import read_dismissals, snapshot_message

WIDEST_PUBLISHED = 1280  # pixels


class SnapshotOutput:
    """For the camera node, and for a driver that reads another detector's boxes."""

    def __init__(self, node: TaskingNode, sensor: Sensor) -> None:
        self._node, self._sensor, self._dismissed = node, sensor, list[DismissedBox]()
        self._output = node.output(msg.Snapshot, f"{sensor.name}/snapshots", qos.offered(5))

    def listen(self) -> None:
        self._node.inputs.listen(
            msg.DismissalArray, "dismissals", self._on_dismissals, qos.latched()
        )

    @property
    def is_wanted(self) -> bool:
        return bool(self._output.get_subscription_count())

    def _on_dismissals(self, message: Any) -> None:
        boxes = (each.box for each in read_dismissals(message))
        self._dismissed = [box for box in boxes if box and box.sensor_id == self._sensor.id]

    def without_dismissed(
        self, read: Callable[[Sequence[Detection]], Reading], reading: Reading, picture: Picture
    ) -> Reading:
        if not (self._dismissed and reading.found):
            return reading
        return without_dismissed(read, reading, self._dismissed, picture.pixels)

    def publish(self, reading: Reading, counted: Floats, picture: Picture) -> None:
        """`counted` has the middle and the size of each box that counts, in the window."""
        assert reading.exposure is not None
        (camera, lens, window, _), frame = reading.exposure, reading.frame
        middles, halves = counted[:, :2] + window[:2], counted[:, 2:] / 2
        boxes = np.hstack([middles - halves, middles + halves])
        jpeg = encode_jpeg(picture.pixels, WIDEST_PUBLISHED)
        snapshot = Snapshot(
            frame.time, self._sensor.id, jpeg, camera, lens, boxes, tuple(frame.site_ids)
        )
        self._output.publish(snapshot_message(snapshot, self._node.header(frame.time)))
