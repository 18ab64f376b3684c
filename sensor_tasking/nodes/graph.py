"""Which nodes a scenario needs. This module imports no ROS."""

from dataclasses import dataclass

from sensor_tasking.model.scenario import Scenario

Parameters = dict[str, str | float | bool]


@dataclass(frozen=True)
class NodeSpec:
    executable: str
    name: str
    parameters: Parameters


def mission_nodes(
    scenario: Scenario, use_sim_time: bool, simulated: bool = False
) -> list[NodeSpec]:
    """`simulated` drivers speak to a simulator, whatever device the scenario names."""
    shared: Parameters = {"scenario": str(scenario.path), "use_sim_time": use_sim_time}
    drivers = [
        NodeSpec(
            "driver",
            f"driver_{sensor.name}",
            shared | {"sensor": sensor.name, "simulated": simulated},
        )
        for sensor in scenario.sensors
    ]
    return [NodeSpec("planner", "planner", shared), NodeSpec("fusion", "fusion", shared), *drivers]


def simulator_node(name: str, scenario: Scenario, **parameters: str | float) -> NodeSpec:
    return NodeSpec(name, name, {"scenario": str(scenario.path), **parameters})
