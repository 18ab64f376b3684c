"""The topic on which a sensor's frames must come, when it has no `detections`."""

from typing import Any

from sensor_tasking import msg
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Need


def expect_frames(
    node: TaskingNode, sensor: Sensor, may_be_silent: bool = False
) -> tuple[Any, str]:
    """Has the node complain if none come. Returns their type and their topic."""
    kind, topic = msg.Measurement, f"{sensor.name}/frames"
    if Need.POSITION_FRAMES in task_of(node.scenario).needs and not len(node.scenario.sites):
        kind, topic = msg.PositionMeasurement, f"{sensor.name}/position_frames"
    cure = "start a detector that publishes it, or give the sensor a 'camera' or 'detections'"
    if sensor.camera:
        kind, name = (
            (msg.ZoomedMeasurement, "zoomed_frames") if sensor.zoom else (msg.Measurement, "frames")
        )
        topic = f"{sensor.name}/{name}"
        cure = "see what the camera node reports"
    node.inputs.expect(kind, topic, qos.lenient(), may_be_silent=may_be_silent, cure=cure)
    return kind, topic
