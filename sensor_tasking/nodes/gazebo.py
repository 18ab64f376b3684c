"""The Gazebo node: runs Gazebo on a scenario's world, with a bridge, and says why if either ends."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.child_processes import end_with_parent
from sensor_tasking.ros.gazebo_bridge import OwnBridge
from sensor_tasking.ros.process import run_node
from sensor_tasking.sim.gazebo.bridge import bridged_topics
from sensor_tasking.sim.gazebo.installation import (
    find_gazebo,
    find_relay,
    find_ros_bridge,
    path_for,
    why_it_ended,
)
from sensor_tasking.sim.gazebo.world import BRIDGE_FILE, WORLD_FILE, world_files, write_world

_GRACE = 4.0  # s between asking a program to end and killing it


class GazeboNode(TaskingNode):
    """Runs a Gazebo of its own, which no other program on the network can see."""

    def __init__(self) -> None:
        super().__init__("gazebo", simulated=True)
        self.declare("seed", 0, "Decides each site's truth, and a patrol's intruders.")
        self.declare("headless", True, "Open no window.")

    def prepare(self) -> None:
        self._files = world_files(
            self.scenario, int(self.number_parameter("seed", 0, 2**63 - 1)), "rendered"
        )
        self._gazebo, self._ros_bridge = find_gazebo(), find_ros_bridge()
        self._relay = [] if self._ros_bridge else find_relay(self._gazebo)

    def start(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="sensor_tasking_")
        write_world(folder := Path(self._folder.name), self._files)
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._own_bridge: OwnBridge | None = None
        self._run(
            "Gazebo", self._gazebo.command(folder / WORLD_FILE, not self.flag_parameter("headless"))
        )
        if self._ros_bridge:
            names = ["-r", "__node:=gazebo_bridge", "-r", f"__ns:={self.get_namespace()}"]
            table = ["-p", f"config_file:={folder / BRIDGE_FILE}"]
            self._run("The bridge", [self._ros_bridge, "--ros-args", *names, *table])
        else:
            relay = self._run("The bridge", self._relay, is_piped=True)
            self._own_bridge = OwnBridge(self, bridged_topics(self.scenario, "rendered"), relay)
        self.every(0.2, self._watch)

    def _run(
        self, name: str, command: Sequence[str], is_piped: bool = False
    ) -> "subprocess.Popen[bytes]":
        environment = os.environ | {
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": Path(self._folder.name).name,
        }
        with open(Path(self._folder.name, f"{name}.log"), "wb") as log:
            self._running[name] = subprocess.Popen(
                command,
                env=environment | path_for(command[0]),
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
        self._folder.cleanup()


def main() -> int:
    return run_node(GazeboNode)


if __name__ == "__main__":
    sys.exit(main())
