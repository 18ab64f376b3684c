"""The Gazebo node: runs Gazebo on a scenario's world, with a bridge, and says why if either ends."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, String

from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.child_processes import end_with_parent
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.gazebo.bridge import OwnBridge
from sensor_tasking.ros.gazebo.link_watch import RECONNECT
from sensor_tasking.ros.gazebo.services import RUN_UNTIL, BallMover, WorldServices
from sensor_tasking.ros.process import run_node
from sensor_tasking.sim.gazebo.bridge import bridged_topics
from sensor_tasking.sim.gazebo.installation import (
    find_gazebo,
    find_relay,
    find_ros_bridge,
    path_for,
    why_it_ended,
)
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.gazebo.world import (
    BRIDGE_FILE,
    WORLD_FILE,
    check_folder,
    world_files,
    write_world,
)

_GRACE = 4.0  # s between asking a program to end and killing it


class GazeboNode(TaskingNode):
    """Runs Gazebo and a bridge. A world of people runs only as far as the adapter says."""

    def __init__(self) -> None:
        super().__init__("gazebo", simulated=True)
        self.declare("seed", 0, "Decides each site's truth, the clutter and a patrol's intruders.")
        self.declare("camera", "rendered", "The kind of world: rendered, logical or people.")
        self.declare("world", "", "A folder from `sensor-tasking world`, in place of a new one.")
        self.declare("headless", True, "Open no window.")
        self.declare("private", True, "Hide it from every other program that speaks to Gazebo.")

    def prepare(self) -> None:
        self._seed = int(self.number_parameter("seed", 0, 2**63 - 1))
        self._camera, given = self.text_parameter("camera"), self.text_parameter("world")
        self._given = given and check_folder(Path(given))
        self._files = {} if given else world_files(self.scenario, self._seed, self._camera)
        self._gazebo, self._ros_bridge = find_gazebo(), find_ros_bridge()
        if self._camera == "logical" and not self._ros_bridge:
            raise ValueError("The logical camera needs ros_gz_bridge. Install it, or render.")
        self._relay: list[str] = []
        try:
            self._relay = find_relay(self._gazebo)
        except ValueError:
            if not self._ros_bridge:
                raise

    def start(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="sensor_tasking_")
        write_world(own := Path(self._folder.name), self._files)
        privacy = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": own.name}
        self._privacy = privacy if self.flag_parameter("private") else {}
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._own_bridge: OwnBridge | None = None
        self._world: WorldServices | None = None
        folder, has_window = self._given or own, not self.flag_parameter("headless")
        self._run(
            "Gazebo", self._gazebo.command(folder / WORLD_FILE, has_window, self._camera == PEOPLE)
        )
        if not self._ros_bridge:
            self._own_bridge = OwnBridge(self, bridged_topics(self.scenario, self._camera))
        self._table = folder / BRIDGE_FILE
        self._start_bridge()
        self.inputs.listen(String, RECONNECT, self._reconnect, qos.offered())
        if self._camera == PEOPLE or self.scenario.watch:
            self._steer_the_world()
        self.every(0.2, self._watch)

    def _start_bridge(self) -> None:
        if self._own_bridge:
            self._own_bridge.join(self._run("The bridge", self._relay, is_piped=True))
        elif self._ros_bridge:
            names = ["-r", "__node:=gazebo_bridge", "-r", f"__ns:={self.get_namespace()}"]
            table = ["-p", f"config_file:={self._table}"]
            self._run("The bridge", [self._ros_bridge, "--ros-args", *names, *table])

    def _reconnect(self, awaited: String) -> None:
        self.get_logger().warning(f"The bridge starts again, as {awaited.data} has not come.")
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._running["The bridge"].pid, signal.SIGKILL)
        self._running["The bridge"].wait()
        if self._own_bridge:
            self._own_bridge.close()
        self._start_bridge()

    def _steer_the_world(self) -> None:
        relay = self._relay and self._run("The relay", [*self._relay, "--services"], is_piped=True)
        self._world = services = WorldServices(
            relay.stdin if relay else None, self._gazebo.program, self._privacy
        )
        listen, balls = self.inputs.listen, BallMover(self.scenario, self._seed, services.move)
        if self._camera == PEOPLE:
            listen(Float64, RUN_UNTIL, lambda time: services.run_until(time.data), qos.latched())
        else:
            listen(
                Clock, "/clock", lambda m: balls.advance(messages.seconds(m.clock)), qos.lenient(1)
            )

    def _run(
        self, name: str, command: Sequence[str], is_piped: bool = False
    ) -> "subprocess.Popen[bytes]":
        with open(Path(self._folder.name, f"{name}.log"), "wb") as log:
            self._running[name] = subprocess.Popen(
                command,
                env=os.environ | self._privacy | path_for(command[0]),
                start_new_session=True,  # with a window, Gazebo is several processes
                preexec_fn=end_with_parent(),
                stdin=subprocess.PIPE if is_piped else subprocess.DEVNULL,
                stdout=subprocess.PIPE if is_piped else log,
                stderr=log,
            )
        return self._running[name]

    def _watch(self) -> None:
        for name, process in self._running.items():
            if (status := process.poll()) is not None and not self.fatal_error:
                said = (
                    Path(self._folder.name, f"{name}.log").read_text(errors="replace").splitlines()
                )
                self.fatal_error = (
                    why_it_ended(status, said)
                    if name == "Gazebo"
                    else f"{name} has ended with status {status}. {' '.join(said[-2:])}"
                )

    def stop(self) -> None:
        for number in (signal.SIGINT, signal.SIGKILL):
            for process in self._running.values():
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, number)
            for process in self._running.values():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE)
        if self._own_bridge:
            self._own_bridge.close()
        if self._world:
            self._world.close()
        self._folder.cleanup()


def main() -> int:
    return run_node(GazeboNode)


if __name__ == "__main__":
    sys.exit(main())
