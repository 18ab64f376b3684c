"""Runs a mission over ROS 2 and watches it. `demo` and `run` share this."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sensor_tasking.cli import BAD_INPUT, INTERRUPTED
from sensor_tasking.cli.output import Progress, log
from sensor_tasking.cli.processes import Processes
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.ros.back_off import BAD_SETTINGS
from sensor_tasking.ros.node_specs import NodeSpec

_CLOCK_TIMEOUT = 180.0  # wall seconds that the embedded world's clock may stand still


def why_no_ros() -> str | None:
    try:
        from sensor_tasking.ros.monitor import check_messages

        check_messages()
    except Exception as error:  # rosidl has an exception of its own for a missing library
        if "rclpy" in str(error):
            return "ROS 2 (rclpy) is not installed"
        return f"ROS 2 or this package's messages are not fully installed ({error})"
    return None


@contextmanager
def handling_endings(handle: Callable[[int, Any], object]) -> Iterator[None]:
    """Gives Ctrl-C and its like to that handler for a while."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    earlier = [signal.signal(number, handle) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """Turns Ctrl-C and its like into entries of a list, so that the clean-up is never cut short."""
    caught: list[int] = []
    with handling_endings(lambda number, _: caught.append(number)):
        yield caught


def describe(specs: Sequence[NodeSpec]) -> str:
    nodes = sum(len(spec.node_names) for spec in specs)
    return f"{nodes} ROS 2 nodes" + f" in {len(specs)} processes" * (nodes > len(specs))


def run_live(
    run_log: RunLog, specs: Sequence[NodeSpec], namespace: str, over: Callable[[], bool]
) -> int:
    """Returns 0 once `over()`, INTERRUPTED on a signal, BAD_INPUT if a node refused its own, or else 1.

    With real devices a node that ends is started again. A simulation goes on only without a sensor.
    """
    from sensor_tasking.ros.monitor import watch

    simulated = any(spec.executable in ("world", "gazebo") for spec in specs)
    # The planner works round a lost sensor, for as long as there is another.
    working = {sensor.name for sensor in run_log.scenario.sensors}
    failures: list[int] = []
    refused: list[NodeSpec] = []
    last_tick = (run_log.time, time.monotonic())

    def done() -> bool:
        nonlocal last_tick
        progress.update()
        for spec, status in processes.newly_ended():
            news = f"The node {spec.name} ended with status {status}."
            if status == BAD_SETTINGS:
                refused.append(spec)
                failures.append(BAD_INPUT)
            elif simulated:
                log.print(news)
                working.difference_update(spec.sensors)
                failures.extend([] if spec.sensors and working else [1])
            elif not signals:
                log.print(f"{news} It starts again in {processes.restart_later(spec):g} s.")
        if not (signals or failures):
            processes.start_those_due()
        if run_log.time != last_tick[0]:
            last_tick = (run_log.time, time.monotonic())
        elif simulated and time.monotonic() - last_tick[1] > _CLOCK_TIMEOUT:
            cause = "The nodes do not hear each other. Check that UDP is allowed on loopback."
            if run_log.time:
                cause = f"The simulated clock has stopped at {run_log.time:.1f} s. See the warnings above."
            log.print(cause)
            failures.append(1)
        return bool(signals or failures) or over()

    with (
        caught_signals() as signals,
        Processes(specs, namespace, log.print) as processes,
        Progress(run_log) as progress,
    ):
        watch(run_log, namespace, specs, done)
    for spec in refused:
        name, cause = processes.last_error(spec)
        cause = cause or "Its log above has the cause."
        log.print(f"sensor-tasking: the node {name} cannot work as it is set up. {cause}")
    return INTERRUPTED if signals else max(failures, default=0)
