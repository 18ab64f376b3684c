"""What the launch files share. Only they import this, as it needs ROS's `launch`."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from sensor_tasking.console.address import USUAL_ADDRESS
from sensor_tasking.files.scenario import CONFIG, load_scenario
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.ros.back_off import BAD_SETTINGS, BackOff
from sensor_tasking.ros.driver_sharing import SHARING, with_shared_drivers
from sensor_tasking.ros.gazebo.specs import DETECTORS, gazebo_nodes, kind_of_world
from sensor_tasking.ros.node_specs import NodeSpec, has_screen, mission_nodes, simulator_node
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.gazebo.scenery import PAVING_MESH
from sensor_tasking.sim.gazebo.world import check_folder

Arguments = dict[str, str]
_BOOLEAN = ["true", "false", "True", "False"]


def _argument(
    name: str, default: str, description: str, choices: Sequence[str] | None = None
) -> Any:
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def _is_on(arguments: Arguments, name: str) -> bool:
    return arguments[name].lower() == "true"


def _console_address(text: str) -> str:
    return {"true": USUAL_ADDRESS, "false": ""}.get(text.lower(), text)


def _description(
    scenario: str,
    simulated: bool,
    own: Sequence[Any],
    simulator: Callable[[Scenario, Arguments], list[NodeSpec]],
) -> Any:
    declared = [
        _argument("scenario", scenario, "A scenario file, or the name of an example."),
        _argument("namespace", "", "The namespace of every node and relative topic."),
        _argument("use_sim_time", str(simulated).lower(), "Take the time from /clock.", _BOOLEAN),
        _argument("params_file", "", "A ROS parameters file, which overrides what is set here."),
        _argument("console", "false", "Serve the console: true, or its HOST:PORT."),
        _argument("share_drivers", "auto", "Which drivers share a process.", SHARING),
        _argument("rviz", "false", "Start RViz with the markers.", _BOOLEAN),
        _argument(
            "headless",
            str(not has_screen()).lower(),
            "Open no window. True where there is no display.",
            _BOOLEAN,
        ),
        *own,
    ]

    def set_up(context: Any) -> list[Any]:
        arguments = {
            argument.name: context.launch_configurations[argument.name] for argument in declared
        }
        if arguments["params_file"] and not Path(arguments["params_file"]).is_file():
            raise ValueError(f"params_file: there is no file '{arguments['params_file']}'")
        loaded = load_scenario(arguments["scenario"])
        scratch = tempfile.mkdtemp(prefix="sensor_tasking_")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)  # once the nodes have ended
        world = simulator(loaded, arguments)
        specs = mission_nodes(
            loaded,
            _is_on(arguments, "use_sim_time"),
            simulated,
            not simulated and _is_on(arguments, "dry_run"),
            arguments.get("journal", ""),
            scratch,
            rendered=any(spec.parameters.get("camera") == PEOPLE for spec in world),
            console=_console_address(arguments["console"]),
        )
        specs = with_shared_drivers(specs, loaded, arguments["share_drivers"])
        actions = [
            *(_node(spec, arguments) for spec in world),
            *(_node(spec, arguments, BackOff()) for spec in specs),
        ]
        if _is_on(arguments, "rviz") and not _is_on(arguments, "headless"):
            flags = ["-d", str(CONFIG / "tasking.rviz"), "-f", loaded.frame]
            clock = [{"use_sim_time": _is_on(arguments, "use_sim_time")}]
            actions.append(
                Node(
                    package="rviz2",
                    executable="rviz2",
                    namespace=arguments["namespace"],
                    arguments=flags,
                    parameters=clock,
                )
            )
        return actions

    return LaunchDescription([*declared, OpaqueFunction(function=set_up)])


def _node(spec: NodeSpec, arguments: Arguments, back_off: BackOff | None = None) -> Any:
    """With a `back_off` it is restarted when it ends. A simulator has none, and takes all with it."""

    # `launch` can respawn a node by itself, but only after a fixed wait, and whatever its status.
    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if back_off is None or event.returncode == BAD_SETTINGS:
            return [Shutdown(reason=f"{spec.name} ended")]
        wait = back_off.next_wait()
        return [
            LogInfo(msg=f"{spec.name} starts again in {wait:g} s."),
            TimerAction(period=wait, actions=[_node(spec, arguments, back_off)]),
        ]

    # With its type stated, a name such as "007" or "no" stays text.
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in spec.parameters.items()
    }
    return Node(
        package="sensor_tasking",
        executable=spec.executable,
        # Given a name, `launch` would hand the parameters to that one node of a shared process.
        name=spec.name if spec.node_names == (spec.name,) else None,
        namespace=arguments["namespace"],
        parameters=[parameters, *filter(None, [arguments["params_file"]])],
        output="screen",
        additional_env={"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")},
        on_exit=on_exit,
    )


def _number(arguments: Arguments, name: str, kind: type) -> Any:
    try:
        if (value := kind(arguments[name])) >= 0:
            return value
    except ValueError:
        pass
    raise ValueError(
        f"{name}: '{arguments[name]}' is not a {'whole ' * (kind is int)}number of 0 or more"
    )


def _seed_argument() -> Any:
    return _argument("seed", "0", "Decides each site's truth, and the detectors' noise.")


def for_devices() -> Any:
    dry_run = _argument("dry_run", "false", "Publish plans, and command nothing.", _BOOLEAN)
    journal = _argument(
        "journal", "", "A file in which fusion keeps its tests, and from which it resumes."
    )
    return _description("compound", False, [dry_run, journal], lambda *_: [])


def with_embedded_world() -> Any:
    def start(scenario: Scenario, arguments: Arguments) -> list[NodeSpec]:
        seed, speed = _number(arguments, "seed", int), _number(arguments, "speed", float)
        return [simulator_node("world", scenario, seed=seed, speed=speed, start_timeout=30)]

    speed = _argument("speed", "1", "The most mission seconds that may pass in a second.")
    return _description("compound", True, [_seed_argument(), speed], start)


def with_gazebo() -> Any:
    own = [
        _seed_argument(),
        _argument(
            "camera",
            "rendered",
            "Read rendered images, or the faster logical camera.",
            ("rendered", "logical"),
        ),
        _argument("detector", "auto", "Each camera's model, or the colour detector.", DETECTORS),
        _argument(
            "noise",
            "true",
            "Give measurements the error rates of the scenario's detectors.",
            _BOOLEAN,
        ),
        _argument(
            "world", "", "A folder from `sensor-tasking world`, in place of a newly made one."
        ),
    ]
    return _description("courtyard", True, own, _start_gazebo)


def _start_gazebo(scenario: Scenario, arguments: Arguments) -> list[NodeSpec]:
    camera, folder = (
        arguments["camera"],
        arguments["world"] and check_folder(Path(arguments["world"])),
    )
    if folder and (folder / PAVING_MESH).exists():
        camera = PEOPLE
    elif not folder and camera == "rendered":
        camera = kind_of_world(scenario, arguments["detector"], print)
    seed, noise = _number(arguments, "seed", int), _is_on(arguments, "noise")
    return gazebo_nodes(
        scenario,
        camera,
        seed,
        noise,
        world=str(folder),
        headless=_is_on(arguments, "headless"),
        private=False,
    )
