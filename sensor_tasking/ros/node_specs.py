"""Which nodes a scenario needs. This module imports no ROS."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from sensor_tasking.alerts.picture_folder import beside
from sensor_tasking.model.camera_settings import ModelChoice
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor

Parameters = dict[str, str | float | bool]


@dataclass(frozen=True)
class NodeSpec:
    """A node to start: its executable, its name and its parameters."""

    executable: str
    name: str
    parameters: Parameters
    sensors: tuple[str, ...] = ()  # the names of those that are lost with it, if not all is

    @property
    def node_names(self) -> tuple[str, ...]:
        """The nodes that its process holds."""
        is_shared = self.executable == "drivers"
        return tuple(map(driver_name, self.sensors)) if is_shared else (self.name,)


def driver_name(sensor_name: str) -> str:
    return f"driver_{sensor_name}"


def chosen_sensors(sensors: Sequence[Sensor], parameter: str) -> list[Sensor]:
    """Those that a node's parameter `sensors` lists, or all if it is empty."""
    wanted = [name.strip() for name in parameter.split(",") if name.strip()]
    if not {name for sensor in sensors for name in (sensor.id, sensor.name)} >= set(wanted):
        names = ", ".join(sensor.id for sensor in sensors)
        raise ValueError(f"The parameter 'sensors' is '{','.join(wanted)}'. Use some of: {names}.")
    return [s for s in sensors if not wanted or s.id in wanted or s.name in wanted]


def mission_nodes(
    scenario: Scenario,
    use_sim_time: bool,
    simulated: bool = False,
    dry_run: bool = False,
    journal: str = "",
    scratch: str = "",
    rendered: bool = False,
    console: str | None = None,
) -> list[NodeSpec]:
    """`simulated` nodes speak to a simulator, whatever devices the scenario names. If it is
    `rendered` too, the camera nodes read Gazebo's video.

    A dry run keeps no journal, so that the real run does not resume from it, and sends no alert.

    `scratch` is a folder that lasts as long as this run, for nodes that will be restarted. It holds a
    journal if none is named, so that a restart loses no decision, and the stops of a simulation.
    """
    pictures: Parameters = {"pictures": str(beside(journal))} if journal and not dry_run else {}
    journal = journal or (scratch and f"{scratch}/journal")
    moving: Parameters = {"dry_run": dry_run}
    if simulated and scratch:
        moving["state_folder"] = scratch
    shared: Parameters = {
        "scenario": str(scenario.path),
        "use_sim_time": use_sim_time,
        "simulated": simulated,
    }
    if rendered:
        shared["rendered"] = True
    drivers = [
        NodeSpec(
            "driver",
            driver_name(sensor.name),
            shared | moving | {"sensor": sensor.name},
            (sensor.name,),
        )
        for sensor in scenario.sensors
    ]
    centres = [
        NodeSpec(
            "fusion",
            "fusion" if scenario.shards == 1 else f"fusion_{n}",
            shared
            | moving
            | {"shard": n}
            | ({"journal": journal} if journal and not dry_run else {}),
        )
        for n in range(scenario.shards)
    ]
    cameras = [] if simulated and not rendered else _camera_nodes(scenario, shared)
    planner = NodeSpec("planner", "planner", shared | moving | {"await_fusion": bool(scratch)})
    specs, telling = [planner, *centres, *drivers, *cameras], shared | moving | pictures
    if (scenario.alerts.webhook or scenario.alerts.mqtt) and not dry_run:
        specs.append(NodeSpec("alerts", "alerts", telling))
    if console:
        specs.append(NodeSpec("console", "console", telling | {"address": console}))
    return specs


def _camera_nodes(scenario: Scenario, shared: Parameters) -> list[NodeSpec]:
    """One for each model, so that the cameras which use it share one copy."""
    groups: dict[ModelChoice, list[str]] = {}
    for sensor in scenario.sensors:
        if sensor.camera:
            groups.setdefault(sensor.camera.model, []).append(sensor.name)
    return [
        NodeSpec(
            "camera", f"camera_{names[0]}", shared | {"sensors": ",".join(names)}, tuple(names)
        )
        for names in groups.values()
    ]


def simulator_node(name: str, scenario: Scenario, **parameters: str | float) -> NodeSpec:
    return NodeSpec(name, name, {"scenario": str(scenario.path), **parameters})


def has_screen() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
