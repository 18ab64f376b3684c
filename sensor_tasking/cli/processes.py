"""Starts the nodes as processes, and sees that none outlives the command."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import sensor_tasking
from sensor_tasking.ros.back_off import BackOff
from sensor_tasking.ros.child_processes import end_with_parent
from sensor_tasking.ros.node_specs import NodeSpec

_GRACE = 10.0  # s between asking a node to end and killing it
_ERROR = re.compile(r"\[ERROR\] \S+ \[(?:\w+\.)*(?P<node>\w+)\]: (?P<text>.*)")  # ROS's log format


def command_for(spec: NodeSpec, namespace: str) -> list[str]:
    command = [sys.executable, "-m", f"sensor_tasking.nodes.{spec.executable}", "--ros-args"]
    command += ["-r", f"__node:={spec.name}", "-r", f"__ns:={namespace}"]
    for name, value in spec.parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


class Processes:
    """A context in which nodes run as child processes. None outlives it."""

    def __init__(
        self, specs: Sequence[NodeSpec], namespace: str, log: Callable[[str], None]
    ) -> None:
        self._specs, self._namespace, self._log = specs, namespace, log
        self._running: list[tuple[NodeSpec, subprocess.Popen[bytes]]] = []
        self._waiting: list[tuple[NodeSpec, float]] = []  # with the time of the next start
        self._back_offs = {spec.name: BackOff() for spec in specs}
        self._errors: dict[str, str] = {}

    def __enter__(self) -> "Processes":
        self._environment = environment = dict(os.environ, PYTHONSAFEPATH="1")
        # The nodes run the code that this process runs, wherever that was found.
        home = Path(sensor_tasking.__file__).parents[1]
        if not home.name.endswith("-packages"):
            paths = [str(home), environment.get("PYTHONPATH", "")]
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        # The arrays are small, and a pool of threads in each node would only fight for the cores.
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        reading, self._writing = os.pipe()
        self._relay = threading.Thread(target=self._pass_on, args=(reading,), daemon=True)
        try:
            for spec in self._specs:
                self._start(spec)
        except BaseException:
            self._end_all()
            raise
        self._relay.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._end_all()
        self._relay.join(1.0)

    def newly_ended(self) -> list[tuple[NodeSpec, int]]:
        """The nodes that have ended since the last call, with their exit statuses."""
        ended = [(spec, process) for spec, process in self._running if process.poll() is not None]
        self._running = [entry for entry in self._running if entry not in ended]
        return [(spec, process.returncode) for spec, process in ended]

    def restart_later(self, spec: NodeSpec) -> float:
        """Returns the seconds after which `start_those_due` will start it."""
        wait = self._back_offs[spec.name].next_wait()
        self._waiting.append((spec, time.monotonic() + wait))
        return wait

    def start_those_due(self) -> None:
        for spec, due in list(self._waiting):
            if time.monotonic() >= due:
                self._waiting.remove((spec, due))
                try:
                    self._start(spec)
                except OSError as error:  # as when memory is short
                    self._log(f"The node {spec.name} cannot be started ({error.strerror}).")
                    self.restart_later(spec)

    def last_error(self, spec: NodeSpec) -> tuple[str, str]:
        """Which node of a process was the last to log an error, and that error."""
        names = {spec.name, *spec.node_names}
        errors = (each for each in reversed(self._errors.items()) if each[0] in names)
        return next(errors, (spec.name, ""))

    def _start(self, spec: NodeSpec) -> None:
        process = subprocess.Popen(
            command_for(spec, self._namespace),
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._writing,
            stderr=self._writing,
            start_new_session=True,  # Ctrl-C reaches us alone, and we end them
            preexec_fn=end_with_parent(),
        )
        self._running.append((spec, process))

    def _pass_on(self, descriptor: int) -> None:
        with open(descriptor, errors="replace") as lines:
            for line in lines:
                if error := _ERROR.search(line):
                    self._errors.pop(error["node"], None)  # so that the latest comes last
                    self._errors[error["node"]] = error["text"]
                self._log(line.rstrip())

    def _end_all(self) -> None:
        for _, process in self._running:
            process.terminate()
        deadline = time.monotonic() + _GRACE
        for _, process in self._running:
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        os.close(self._writing)
