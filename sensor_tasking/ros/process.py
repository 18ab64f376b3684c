"""Runs one node as a process."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import TransitionCallbackReturn

from sensor_tasking.ros.back_off import BAD_SETTINGS
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.middleware import start_ros

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LEAVE_WITHIN = 10  # s
_Node = TypeVar("_Node")


def fastest_executor(context: Any = None) -> Any:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # early Jazzy
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin_until(
    node: Any, done: Callable[[], bool], period: float = 0.05, others: Sequence[Any] = ()
) -> None:
    """Serves a node, and any `others`, until `done()`, which is asked every `period` seconds of wall time."""
    executor = fastest_executor(node.context)
    finished = rclpy.task.Future()

    def ask() -> None:
        if not finished.done() and done():
            finished.set_result(None)

    timer = node.create_timer(period, ask, clock=Clock(clock_type=ClockType.STEADY_TIME))
    for each in (node, *others):
        executor.add_node(each)
    try:
        # Given no timeout, Jazzy's events executor spins without serving anything.
        while not finished.done():
            executor.spin_until_future_complete(finished, timeout_sec=3600.0)
    finally:
        for each in (node, *others):
            executor.remove_node(each)
        node.destroy_timer(timer)
        executor.shutdown()


def leave_graph(*nodes: Any) -> None:
    """The last act of a process, which SIGALRM ends if the middleware does not let it exit.

    As built for the PyPI wheels, Fast DDS spins for ever if it is closed during a discovery callback
    (eProsima/Fast-DDS#6513). That can be after Python has ended, so no thread of ours could step in.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):  # its reader has gone, or it is closed
            stream.flush()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_LEAVE_WITHIN)
    for node in nodes:
        node.destroy_node()
    nodes[0].context.try_shutdown()


def catch_endings() -> list[int]:
    """A list that fills with Ctrl-C and its like."""
    signals: list[int] = []
    for number in _ENDINGS:
        signal.signal(number, lambda received, _: signals.append(received))
    return signals


def ignore_endings() -> None:
    """Python drops its handlers as it exits, and `launch` may repeat the terminal's signal then."""
    for number in _ENDINGS:
        signal.signal(number, signal.SIG_IGN)


def join_graph(make_node: Callable[[], _Node]) -> _Node | None:
    """Starts ROS and makes the process's first node, or says why it cannot."""
    try:
        start_ros(sys.argv)
        return make_node()
    except RuntimeError as error:  # rclpy's errors of arguments, middleware and keys
        print(f"ROS could not start the node: {error}", file=sys.stderr)
        if os.environ.get("ROS_SECURITY_ENABLE") == "true":
            print("Check --enclave, and that its keys are for this ROS_DOMAIN_ID.", file=sys.stderr)
        return None


def autostart(node: TaskingNode) -> bool:
    """Configures and activates a node, unless it is to wait for that. False if it refuses."""
    return not node.flag_parameter("autostart") or all(
        transition() == TransitionCallbackReturn.SUCCESS
        for transition in (node.trigger_configure, node.trigger_activate)
    )


def serve(node: TaskingNode, must_end: Callable[[], bool]) -> bool:
    """Serves a node until it must end. False if it has found that its settings cannot work."""
    spin_until(node, lambda: must_end() or bool(node.fatal_error))
    if node.fatal_error:
        node.get_logger().error(node.fatal_error)
    return not node.fatal_error


def run_node(make_node: Callable[[], TaskingNode]) -> int:
    """Ctrl-C and SIGTERM are a normal exit. A node whose settings cannot work exits 2."""
    signals = catch_endings()
    if (node := join_graph(make_node)) is None:
        return BAD_SETTINGS
    try:
        if not autostart(node):
            return BAD_SETTINGS
        # A full collection would walk all that was imported, and hold up the node for 50 ms or more.
        gc.freeze()
        return 0 if serve(node, lambda: bool(signals)) else BAD_SETTINGS
    finally:
        ignore_endings()
        node.release()
        leave_graph(node)
