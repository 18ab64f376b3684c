"""Which drivers share a process. This module imports no ROS."""

import math
from collections.abc import Sequence

from sensor_tasking.devices.driver_types import BUILT_IN
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.ros.node_specs import NodeSpec, Parameters

SHARING = ("auto", "all", "none")

_FEWEST = 5  # drivers, for the memory to be worth their ending together
_MOST = 25  # in one process, whose Python runs on one core at a time


def shares_by_default(sensor: Sensor) -> bool:
    """A vehicle must get its setpoints whatever becomes of the cameras. A plug-in may keep state in
    its module, or wait with Python's lock held. Checking a detector's pictures takes much of a core.
    """
    is_plug_in = sensor.driver and sensor.driver.type not in BUILT_IN
    checks_pictures = sensor.detections and sensor.detections.image
    return not (sensor.is_vehicle or is_plug_in or checks_pictures)


def with_shared_drivers(
    specs: Sequence[NodeSpec], scenario: Scenario, sharing: str
) -> list[NodeSpec]:
    """The same nodes, with drivers gathered into processes as one of `SHARING` says."""
    if sharing == "none":
        return list(specs)
    sensors = scenario.simulated.sensors if _is_simulated(specs) else scenario.sensors
    names = {sensor.name for sensor in sensors if sharing == "all" or shares_by_default(sensor)}
    drivers = [spec for spec in specs if spec.executable == "driver" and spec.sensors[0] in names]
    if len(drivers) < (2 if sharing == "all" else _FEWEST):
        return list(specs)
    count = math.ceil(len(drivers) / _MOST)
    shared = [
        _process_of(drivers[number::count], "drivers" if count == 1 else f"drivers_{number}")
        for number in range(count)
    ]
    return [*(spec for spec in specs if spec not in drivers), *shared]


def _is_simulated(specs: Sequence[NodeSpec]) -> bool:
    return any(spec.parameters.get("simulated") for spec in specs)


def _process_of(drivers: Sequence[NodeSpec], name: str) -> NodeSpec:
    sensors = tuple(spec.sensors[0] for spec in drivers)
    common = {key: value for key, value in drivers[0].parameters.items() if key != "sensor"}
    own: Parameters = {"sensors": ",".join(sensors), "end_together": True}
    return NodeSpec("drivers", name, common | own, sensors)
