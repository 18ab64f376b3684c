"""A test's own node, and the processes that it talks to over DDS."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from builders import ROOT
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from sensor_tasking.cli.processes import command_for
from sensor_tasking.ros import qos
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.node_specs import NodeSpec


def living_children(parent):
    children = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent_id = stat.read_text().rpartition(")")[2].split()[:2]
        except (OSError, ValueError):
            continue
        if int(parent_id) == parent and state != "Z":
            children.append(int(stat.parent.name))
    return children


def child_named(parent, name):
    """The process of the node with that name that `parent` has started, if there is one."""
    for child in living_children(parent):
        with contextlib.suppress(OSError):
            if f"__node:={name}\0".encode() in Path(f"/proc/{child}/cmdline").read_bytes():
                return child
    return None


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Graph:
    def __init__(self, folder, domain):
        self.folder, self.domain, self._processes = folder, domain, {}
        self._context = rclpy.Context()
        start_ros([], self._context)
        self.node = rclpy.create_node("tester", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._diagnostics = self.collect(DiagnosticArray, "/diagnostics", qos.offered(100))

    def start(self, executable, scenario, name=None, namespace="/", host=(), **parameters):
        spec = NodeSpec(executable, name or executable, {"scenario": str(scenario), **parameters})
        return self.spawn(spec.name, [*host, *command_for(spec, namespace)])

    def start_cli(self, *arguments):
        return self.spawn("cli", [sys.executable, "-m", "sensor_tasking", *map(str, arguments)])

    def start_python(self, name, code, host=()):
        return self.spawn(name, [*host, sys.executable, "-c", code])

    def spawn(self, name, command):
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "ROS_LOG_DIR": str(self.folder)}
        with (
            open(self.folder / f"{name}.out", "w") as out,
            open(self.folder / f"{name}.err", "w") as err,
        ):
            process = subprocess.Popen(
                command, cwd=ROOT, env=environment, stdout=out, stderr=err, start_new_session=True
            )
        self._processes[name] = process
        return process

    def now(self):
        return self.node.get_clock().now().nanoseconds / 1e9

    def output(self, name):
        return (self.folder / f"{name}.out").read_text()

    def log(self, name):
        return (self.folder / f"{name}.err").read_text()

    def collect(self, message_type, topic, profile=None):
        """A list that fills with the topic's messages while the test waits."""
        messages = []
        self.node.create_subscription(
            message_type, topic, messages.append, profile or qos.latched(100)
        )
        return messages

    def publisher(self, message_type, topic, profile=None, subscribers=1):
        made = self.node.create_publisher(message_type, topic, profile or qos.offered(100))
        self.wait(lambda: made.get_subscription_count() >= subscribers)
        return made

    def call(self, service_type, name, request):
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def diagnostic(self, node, key):
        """The latest value that a node reported, or None."""
        for array in reversed(self._diagnostics):
            for status in array.status:
                if status.name == node:
                    return {
                        "message": status.message,
                        **{v.key: v.value for v in status.values},
                    }.get(key)
        return None

    def wait(self, condition, repeating=None, timeout=90):
        """Serves callbacks until `condition()`, calling `repeating` twenty times a second."""
        deadline, due = time.monotonic() + timeout, 0
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "".join(f"\n[{name}]\n{self.log(name)}" for name in self._processes)
                last = {s.name: s.message for array in self._diagnostics for s in array.status}
                raise AssertionError(f"timed out; {last}{logs}")
            if repeating and time.monotonic() >= due:
                due = time.monotonic() + 0.05
                repeating()
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def wait_for_warning(self, node, text, repeating=None):
        return self.wait(lambda: text in (self.diagnostic(node, "message") or ""), repeating)

    def wait_for_exit(self, process):
        self.wait(lambda: process.poll() is not None, timeout=240)
        return process.returncode

    def close(self):
        for process in self._processes.values():
            process.send_signal(signal.SIGTERM)
        for process in self._processes.values():
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
