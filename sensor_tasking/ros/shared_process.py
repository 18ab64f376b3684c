"""Runs the drivers of several sensors as one process."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache, partial

from rclpy.node import Node
from rclpy.parameter import Parameter

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.optional_imports import MissingLibraryError
from sensor_tasking.ros.back_off import BAD_SETTINGS
from sensor_tasking.ros.base_node import NO_SCENARIO, TaskingNode
from sensor_tasking.ros.node_specs import chosen_sensors, driver_name
from sensor_tasking.ros.node_thread import NodeThread
from sensor_tasking.ros.process import catch_endings, ignore_endings, join_graph, leave_graph

_POLL = 0.02  # s
_START_WITHIN = 1.0  # s, after which the next driver starts without waiting for this one
# More than an ONVIF driver waits for its camera, and less than `run` and `launch` wait for us.
_STOP_WITHIN = 9.0


def run_drivers(driver_class: Callable[..., TaskingNode]) -> int:
    """Ctrl-C and SIGTERM are a normal exit, with the status 1 if a blocked driver could not stop.

    It exits 2 if no driver's settings can work, or with `end_together` if any one's cannot.
    """
    signals = catch_endings()
    make_host = partial(Node, "drivers", automatically_declare_parameters_from_overrides=True)
    if (host := join_graph(partial(make_host, start_parameter_services=False))) is None:
        return BAD_SETTINGS

    def setting(name: str) -> str:
        return str(host.get_parameter(name).value) if host.has_parameter(name) else ""

    # The drivers share one copy of the scenario, with its map.
    read_scenario, ending = cache(load_scenario), threading.Event()
    try:
        if not setting("scenario"):
            raise ValueError(NO_SCENARIO)
        sensors = chosen_sensors(read_scenario(setting("scenario")).sensors, setting("sensors"))
    except (ValueError, MissingLibraryError) as error:
        host.get_logger().error(str(error))
        leave_graph(host)
        return BAD_SETTINGS
    threads = []
    for sensor in sensors:
        name = driver_name(sensor.name)
        make_node = partial(
            driver_class,
            cli_args=[
                "--ros-args",
                "-r",
                f"__node:={name}",
            ],  # which comes before the process's own
            parameter_overrides=[Parameter("sensor", value=sensor.name)],
        )
        threads.append(NodeThread(name, make_node, read_scenario, ending))
    enough = any if setting("end_together").lower() not in ("", "false", "0") else all

    def is_refused() -> bool:
        return enough(thread.has_refused for thread in threads)

    def must_end() -> bool:
        return bool(signals) or is_refused()

    try:
        _start(threads, must_end)
        _watch_over(threads, must_end)
    finally:
        ignore_endings()
        ending.set()
        blocked = _await_stops(threads)
    status = BAD_SETTINGS if is_refused() else int(blocked)
    if blocked:  # the middleware cannot be closed under a thread that may yet use it
        sys.stderr.flush()
        os._exit(status)
    leave_graph(host, *(thread.node for thread in threads if thread.node))
    return status


def _start(threads: Sequence[NodeThread], must_end: Callable[[], bool]) -> None:
    """One by one, as rclpy keeps Python's lock while it makes each topic and service.

    With all of them queueing for it, a login could be too old by the time that it reached its camera.
    """
    for thread in threads:
        if not must_end():
            thread.join_graph()
    # A full collection would walk all that was imported or set up, and hold up every node.
    gc.freeze()
    for thread in threads:
        if not must_end():
            thread.start()
            deadline = time.monotonic() + _START_WITHIN
            while not (thread.has_begun or must_end() or time.monotonic() > deadline):
                time.sleep(_POLL)
    gc.freeze()


def _watch_over(threads: Sequence[NodeThread], must_end: Callable[[], bool]) -> None:
    while not must_end():
        time.sleep(_POLL)
        for thread in threads:
            if thread.is_alive():
                thread.warn_if_blocked()
            else:
                thread.leave()


def _await_stops(threads: Sequence[NodeThread]) -> bool:
    """They all stop at once, each on its own thread. Returns whether any is still blocked."""
    deadline = time.monotonic() + _STOP_WITHIN
    for thread in filter(NodeThread.is_alive, threads):
        thread.join(max(deadline - time.monotonic(), 0.0))
    blocked = [thread for thread in threads if thread.is_alive()]
    for thread in blocked:
        thread.warn("The node is blocked, and could not stop its device. Check that it is still.")
    return bool(blocked)
