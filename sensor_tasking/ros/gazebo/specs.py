"""Which kind of world a scenario gets in Gazebo, and the nodes that run it. This imports no ROS."""

from collections.abc import Callable

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.readiness.needs import missing_for_model
from sensor_tasking.ros.node_specs import NodeSpec, simulator_node
from sensor_tasking.sim.gazebo.installation import find_figure
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.gazebo.world import check_fit

DETECTORS = ("auto", "model", "colour")


def kind_of_world(scenario: Scenario, detector: str, say: Callable[[str], object]) -> str:
    """People if they can be had. Raises ValueError if they were asked for, and cannot."""
    is_asked_for = detector == "model" or scenario.scene
    if detector == "colour" or not (is_asked_for or any(s.camera for s in scenario.sensors)):
        return "rendered"
    try:
        check_fit(scenario, PEOPLE)
        find_figure(scenario.scene)
        for model in dict.fromkeys(s.camera.model for s in scenario.sensors if s.camera):
            if missing := missing_for_model(model.name):
                raise ValueError(missing)
    except ValueError as error:
        if is_asked_for:
            raise
        say(f"The colour detector and balls stand in for the model and people, as {error}")
        return "rendered"
    return PEOPLE


def gazebo_nodes(
    scenario: Scenario, camera: str, seed: int, noise: bool = True, **server: str | bool
) -> list[NodeSpec]:
    """`server` are the other parameters of the `gazebo` node."""
    return [
        simulator_node("gazebo", scenario, camera=camera, seed=seed, **server),
        simulator_node("gazebo_adapter", scenario, camera=camera, seed=seed, noise=noise),
    ]
