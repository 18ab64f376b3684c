"""What every node shares: its lifecycle, its scenario, diagnostics and markers."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from sensor_tasking.files.saved_state import StateFile, default_folder
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.optional_imports import MissingLibraryError
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.inputs import Inputs
from sensor_tasking.sim.gazebo.optics import with_rendered_video
from sensor_tasking.tasks import task_of

NO_SCENARIO = "No scenario is set. Pass --ros-args -p scenario:=FILE."

_FAULT_SHOWN_FOR = 10.0  # s
_LOGGED_AFTER = 6  # reports, which span five seconds: DDS may take three to find a new node


class TaskingNode(LifecycleNode):
    """The base class of the lifecycle nodes.

    Configuring reads the scenario and makes the publishers. Activating starts the inputs.
    """

    scenario: Scenario

    def __init__(self, name: str, simulated: bool = False, **options: Any) -> None:
        super().__init__(name, **options)
        self.declare(
            "simulated", simulated, "Work with a simulator, whatever devices the scenario names."
        )
        self.declare("rendered", False, "In a simulation, take each camera's video from Gazebo.")
        self.declare("scenario", "", "The path of a scenario file, or the name of an example.")
        self.declare("autostart", True, "Configure and activate without being asked.")
        self.fatal_error = ""  # once it is set, the node ends with it
        self.read_scenario: Callable[[str], Scenario] = load_scenario
        self.inputs = Inputs(self)
        self._outputs: list[Any] = []
        self._ticks: list[Any] = []
        self._offered: list[Any] = []
        self._active = self.lacks_map = False
        self._notices: dict[str, float] = {}
        self._lasted: dict[str, int] = {}
        self._drawn: set[tuple[str, int]] = set()

    def prepare(self) -> None:
        """Builds the mission object and the publishers. Raises ValueError on bad settings."""

    def start(self) -> None:
        """Subscribes, and starts timers."""

    def halt(self) -> None:
        """Stops its device ahead of `stop`, once no more callbacks will be served."""

    def stop(self) -> None:
        """Leaves things safe. The inputs are closed by now."""

    def health(self) -> tuple[str, dict[str, object]]:
        """A warning, empty if there is none, and figures for the diagnostics."""
        return "", {}

    def markers(self) -> list[Marker]:
        return []

    def declare(self, name: str, default: object, description: str) -> None:
        # With a fixed type, `speed:=2` in place of 2.0 would kill the node.
        descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
        self.declare_parameter(name, default, descriptor)

    def text_parameter(self, name: str) -> str:
        return str(self.get_parameter(name).value)

    def number_parameter(self, name: str, low: float, high: float) -> float:
        value = self.get_parameter(name).value
        if not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(
                f"The parameter '{name}' is {value!r}. Give a number in {low}..{high}."
            )
        return value

    def flag_parameter(self, name: str) -> bool:
        return self.text_parameter(name).lower() not in ("false", "0")

    def declare_state(self) -> None:
        """For a node that keeps stops on disk."""
        self.declare("dry_run", False, "Command nothing, and keep nothing on disk.")
        self.declare("state_folder", "", "Where stops are kept. The default is under $ROS_HOME.")

    def state_file(self, name: str) -> StateFile:
        """A dry run keeps nothing, and nor does a simulation that names no folder."""
        folder, scenario = self.text_parameter("state_folder"), self.scenario.path
        if self.flag_parameter("dry_run") or (not folder and self.flag_parameter("simulated")):
            return StateFile(None)
        if folder:
            return StateFile(Path(folder).expanduser() / f"{name}.json")
        return StateFile(
            scenario and default_folder(scenario, self.get_namespace()) / f"{name}.json"
        )

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    @property
    def steady_time(self) -> Callable[[], float]:
        """A clock for the gaps in a video, which stands still with a simulation."""
        return self.now if self.flag_parameter("use_sim_time") else time.monotonic

    def time_of(self, header: Header) -> float:
        """A message's time. A zero stamp means now."""
        return messages.seconds(header.stamp) or self.now()

    def header(self, seconds: float) -> Header:
        return Header(stamp=messages.stamp(seconds), frame_id=self.scenario.frame)

    def output(self, message_type: Any, topic: str, profile: Any) -> Any:
        self._outputs.append(self.create_publisher(message_type, topic, profile))
        return self._outputs[-1]

    def serve(self, service_type: Any, name: str, handle: Callable[[Any, Any], Any]) -> None:
        """What `handle` raises goes into the answer, and does not end the node."""

        def answer(request: Any, response: Any) -> Any:
            try:
                return handle(request, response)
            except Exception as error:
                self.inputs.note_fault(name, error)
                response.success, response.message = False, str(error)
                return response

        self._offered.append(self.create_service(service_type, name, answer))

    def guarded(self, callback: Callable[[], None]) -> Callable[[], None]:
        """The same, but what it raises is counted and logged, and does not end the node."""

        def call() -> None:
            try:
                callback()
            except Exception as error:
                self.inputs.note_fault("a timer", error)

        return call

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """By a steady clock, so a paused simulation or a clock step cannot stall it."""
        clock = Clock(clock_type=ClockType.STEADY_TIME)  # rclpy warns of many timers on one
        self._ticks.append(self.create_timer(period, self.guarded(callback), clock=clock))

    def notice(self, trouble: str, lasting: float = 2.0) -> None:
        """Puts a trouble into the diagnostics for that many seconds."""
        now = time.monotonic()
        kept = [
            (text, until)
            for text, until in self._notices.items()
            if until > now and text[:40] != trouble[:40]
        ]
        self._notices = dict([*kept[-9:], (trouble, now + lasting)])

    def complaints(self) -> list[str]:
        found = [text for text, until in self._notices.items() if until > time.monotonic()]
        if self.flag_parameter("use_sim_time") and not self.count_publishers("/clock"):
            found.append(
                "use_sim_time is set and nothing publishes /clock: start the simulator, or unset it"
            )
        return found + self.inputs.complaints()

    def watch_map(self, handle: Callable[[OccupancyMap], None] | None = None) -> None:
        """Keeps `scenario.map` up to date from its topic, if it has one."""
        if not (topic := self.scenario.map_topic):
            return
        self.lacks_map = True

        def on_map(message: OccupancyGrid) -> None:
            walls = messages.read_map(message, self.scenario.frame, self.scenario.wall_height)
            walls, old = walls.with_obstacles(self.scenario.obstacles), self.scenario.map
            same = (
                old
                and (old.origin, old.resolution) == (walls.origin, walls.resolution)
                and np.array_equal(old.blocked, walls.blocked)
            )
            if self.lacks_map or not same:
                self.scenario = replace(self.scenario, map=walls)
                if handle:
                    handle(walls)
            self.lacks_map = False

        # A map server latches its map, and others send it again and again.
        for profile in (qos.latched(), qos.lenient(1)):
            self.inputs.listen(OccupancyGrid, topic, on_map, profile)
        self.inputs.expect(OccupancyGrid, topic, qos.lenient(), once=True)

    def on_configure(self, state: Any) -> Any:
        def configure() -> None:
            if not self.text_parameter("scenario"):
                raise ValueError(NO_SCENARIO)
            self.scenario = self.read_scenario(self.text_parameter("scenario"))
            if self.flag_parameter("simulated"):
                is_rendered, real = self.flag_parameter("rendered"), self.scenario
                self.scenario = with_rendered_video(real) if is_rendered else real.simulated
                self.inputs.minds_silence = not is_rendered  # as that world stops for each picture
            self.task = task_of(self.scenario)
            self._diagnostics = self.output(DiagnosticArray, "/diagnostics", qos.offered())
            self._markers = self.output(MarkerArray, "markers", qos.latched())
            self.prepare()

        return self._attempt(configure, undo=self.release)

    def on_activate(self, state: Any) -> Any:
        def activate() -> None:
            self.start()
            self._active = True
            self.every(0.1, self.inputs.catch_up)
            self.every(1.0, self._diagnose)
            self.every(0.25, self._draw)

        return self._attempt(activate, undo=self._deactivate)

    def on_deactivate(self, state: Any) -> Any:
        return self._attempt(self._deactivate)

    def on_cleanup(self, state: Any) -> Any:
        return self._attempt(self.release)

    on_shutdown = on_error = on_cleanup

    def release(self) -> None:
        self._deactivate()
        while self._outputs:
            self.destroy_publisher(self._outputs.pop())

    def _deactivate(self) -> None:
        self.inputs.close()
        while self._ticks:
            self.destroy_timer(self._ticks.pop())
        while self._offered:
            self.destroy_service(self._offered.pop())
        if self._active:
            self._active = False
            self.stop()

    def _attempt(self, action: Callable[[], None], undo: Callable[[], None] | None = None) -> Any:
        # rclpy swallows what a transition raises, without a word.
        try:
            action()
        except Exception as error:
            expected = isinstance(error, ValueError | MissingLibraryError)
            self.get_logger().error(str(error) if expected else traceback.format_exc())
            if undo:
                undo()
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _diagnose(self) -> None:
        warning, figures = self.health()
        inputs = self.inputs
        warnings = [warning, *self.complaints()]
        # Logged once it has lasted, as some are only the other nodes' start.
        self._lasted = {text: self._lasted.get(text, 0) + 1 for text in warnings if text}
        for text in (text for text, count in self._lasted.items() if count == _LOGGED_AFTER):
            self.get_logger().warning(text)
        if time.monotonic() - inputs.last_fault_time < _FAULT_SHOWN_FOR:
            warnings.append(f"dropped a bad message on {inputs.last_fault}")
        warning = "; ".join(filter(None, warnings))
        figures["dropped_messages"] = sum(inputs.dropped.values())
        figures |= {f"dropped on {topic}": count for topic, count in inputs.dropped.items()}
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warning else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message=warning or "running",
            hardware_id="none",
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=self.header(self.now()), status=[status]))

    def _draw(self) -> None:
        if not self._markers.get_subscription_count():
            return
        markers = self.markers()
        drawn = {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns=ns, id=i, action=Marker.DELETE) for ns, i in self._drawn - drawn]
        self._drawn = drawn
        for marker in markers:
            marker.header.frame_id = self.scenario.frame
        if markers:
            self._markers.publish(MarkerArray(markers=markers))
