"""Runs nodes as processes on a private ROS domain, with a node of this process to listen to them."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.ros.middleware import start_ros


class Listener:
    def __init__(self, commands: Sequence[Sequence[str]]) -> None:
        self._context = rclpy.Context()
        start_ros([], self._context)
        self.node = rclpy.create_node("benchmark", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self.processes = [subprocess.Popen(command, env=environment) for command in commands]

    def collect(self, kind: Any, topic: str, profile: Any) -> list[Any]:
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, profile)
        return messages

    def spin(self, seconds: float, until: Callable[[], object] = bool) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            if any(process.poll() is not None for process in self.processes):
                raise RuntimeError("a node has ended")
            self._executor.spin_once(timeout_sec=0.1)

    def close(self) -> None:
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()


@contextmanager
def running(commands: Sequence[Sequence[str]]) -> Iterator[Listener]:
    with private_domain():
        listener = Listener(commands)
        try:
            yield listener
        finally:
            listener.close()
