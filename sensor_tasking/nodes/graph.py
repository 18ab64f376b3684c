"""Which nodes a scenario needs. This module imports no ROS."""

from dataclasses import dataclass

from sensor_tasking.model.scenario import Scenario

Parameters = dict[str, str | float | bool]


@dataclass(frozen=True)
class NodeSpec:
    executable: str
    name: str
    parameters: Parameters


def mission_nodes(scenario: Scenario, use_sim_time: bool) -> list[NodeSpec]:
    shared: Parameters = {"scenario": str(scenario.path), "use_sim_time": use_sim_time}
    drivers = [
        NodeSpec("driver", f"driver_{sensor.name}", shared | {"sensor": sensor.name})
        for sensor in scenario.sensors
    ]
    return [NodeSpec("planner", "planner", shared), NodeSpec("fusion", "fusion", shared), *drivers]


def world_node(scenario: Scenario, **parameters: float) -> NodeSpec:
    return NodeSpec("world", "world", {"scenario": str(scenario.path), **parameters})
