"""The real planner, fusion and one driver over DDS, with this process standing in for the devices."""

import itertools
import multiprocessing
import os
import resource
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.executors import ExternalShutdownException
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from benchmarks.common import heading, parser, row
from benchmarks.large_sites import fleet_keys
from sensor_tasking import msg, srv
from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.cli.processes import command_for
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.node_specs import NodeSpec
from sensor_tasking.ros.process import fastest_executor, spin_until

Sizes = Sequence[Sequence[int]]  # each is so many sensors and sites
SIZES = ((10, 100), (100, 100), (10, 1000), (100, 1000))
PER_FRAME = 5
_STATUS_LAG = 0.05  # s by which the news of a look can trail its command


def write_site(folder: Path, sensors: int, sites: int, seed: int, **keys: Any) -> dict[str, Any]:
    keys |= fleet_keys(sensors, sites, seed)
    (folder / "site.yaml").write_text(yaml.safe_dump({"version": 1, **keys}))
    return keys


@contextmanager
def node_of(folder: Path, executable: str, **parameters: Any) -> Iterator[Callable[[], float]]:
    """Gives a function that says its resident megabytes."""
    spec = NodeSpec(executable, executable, {"scenario": str(folder / "site.yaml"), **parameters})
    with subprocess.Popen(
        command_for(spec, "/"),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield (
                lambda: (
                    int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
                    * resource.getpagesize()
                    / 2**20
                )
            )
        finally:
            process.terminate()


def _bare(count: Any, events: bool) -> None:
    def note(_: Any) -> None:
        count.value += 1

    rclpy.init()
    node = rclpy.create_node("bare")
    node.create_subscription(msg.Measurement, "measurements", note, qos.lenient(2000))
    with suppress(ExternalShutdownException):
        spin_until(node, lambda: False) if events else rclpy.spin(node)


class Bench:
    def __init__(self) -> None:
        self.node, self.executor = rclpy.create_node("bench"), fastest_executor()
        self.executor.add_node(self.node)
        self.output = self.node.create_publisher(msg.Measurement, "measurements", qos.offered(100))
        self.figures: dict[str, tuple[float, dict[str, str]]] = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_figures, 10)
        self.upkeep: Callable[[], None] = lambda: None

    def _on_figures(self, array: DiagnosticArray) -> None:
        self.figures[array.status[0].name] = (
            messages.seconds(array.header.stamp),
            {pair.key: pair.value for pair in array.status[0].values},
        )

    def wait(self, condition: Callable[[], Any], seconds: float = 120) -> bool:
        end = time.monotonic() + seconds
        while not condition() and time.monotonic() < end:
            self.upkeep()
            self.executor.spin_once(timeout_sec=0.005)
        return bool(condition())

    def rest(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def sustained(self, sensors: int, sites: int, counted: Callable[[], int]) -> float:
        """The most frames a second that are taken in, as the rate on offer rises."""
        random, best = np.random.default_rng(0), 0.0
        frames = itertools.cycle(
            serialize_message(
                msg.Measurement(
                    sensor_id=f"h{n % sensors}",
                    site_ids=[f"s{k}" for k in random.choice(sites, PER_FRAME, replace=False)],
                    values=[0.5] * PER_FRAME,
                )
            )
            for n in range(200)
        )
        self.wait(self.output.get_subscription_count)
        for rate in 3000 * 1.2 ** np.arange(16):
            self.rest(1.2)
            before, began = counted(), time.time()
            for number in range(int(4 * rate)):
                if not number % 20:
                    time.sleep(max(began + number / rate - time.time(), 0))
                data = next(frames)
                self.output.publish(
                    data[:4] + struct.pack("<iI", *divmod(time.time_ns(), 10**9)) + data[12:]
                )
            took = time.time() - began
            self.rest(1.6)
            # What was still in its queue at the end does not count, unless it took in all.
            taken = counted() - before
            best = max(best, (taken - 2000 * (taken < 3.96 * rate)) / took)
            if taken < 3 * rate or took > 4.6:
                break
        return best


def throughput(bench: Bench, folder: Path, seed: int, runs: int, sizes: Sizes) -> None:
    heading("Subscriber", "Frames a second", "Over `rclpy.spin`", "Over the events executor")
    rates, context = {}, multiprocessing.get_context("spawn")
    for name, events in (("Bare, `rclpy.spin`", False), ("Bare, events executor", True)):
        count = context.Value("q", 0, lock=False)
        process = context.Process(target=_bare, args=(count, events))
        process.start()
        rates[name] = bench.sustained(10, 100, lambda count=count: count.value)
        process.terminate()
        bench.wait(lambda: not bench.output.get_subscription_count(), 25)
        process.kill()
    for sensors, sites in sizes:
        write_site(folder, sensors, sites, seed)
        bench.figures.clear()
        with node_of(folder, "fusion", journal=str(folder / f"flow{sensors}-{sites}")):
            bench.wait(lambda: bench.figures)
            rates[f"Fusion, {sensors} x {sites}"] = bench.sustained(
                sensors, sites, lambda: int(bench.figures["/fusion"][1]["frames"])
            )
    for name, rate in rates.items():
        row(name, f"{rate:,.0f}", *(f"{rate / bare:.2f}" for bare in list(rates.values())[:2]))


class Devices:
    """Each head sends a pose twice a second and a frame five times. The first obeys its driver at once."""

    def __init__(self, bench: Bench, keys: dict[str, Any]) -> None:
        node, self._bench, self._ticks, self._due = bench.node, bench, 0, 0.0
        self.looks, self.angles, self.commanded, self.decided = {}, [0.0, 0.0], 0.0, {}
        self._poses = [
            (s["id"], node.create_publisher(PoseStamped, f"{s['id']}/pose", 1), PoseStamped())
            for s in keys["sensors"]
        ]
        for (*_, pose), sensor in zip(self._poses, keys["sensors"], strict=True):
            pose.pose.position = messages.point_message(sensor["position"])
        self._states = node.create_publisher(JointState, "h0/joint_states", 1)
        self._inputs = [
            node.create_subscription(JointTrajectory, "h0/joint_trajectory", self._on_command, 10),
            node.create_subscription(
                msg.Decision,
                "decisions",
                lambda d: self.decided.update({d.site_id: time.time()}),
                10,
            ),
            node.create_subscription(
                msg.SensorStatus,
                "sensor_status",
                lambda s: self.looks.update(h0=list(s.site_ids)),
                10,
            ),
        ]
        bench.upkeep = self._tick

    def _on_command(self, command: JointTrajectory) -> None:
        if not np.allclose(angles := list(command.points[-1].positions), self.angles, atol=1e-3):
            self.angles, self.commanded = angles, time.time()

    def send(self, sensor_id: str, site_ids: list[str], value: float) -> None:
        self._bench.output.publish(
            msg.Measurement(sensor_id=sensor_id, site_ids=site_ids, values=[value] * len(site_ids))
        )

    def _tick(self) -> None:
        if time.time() < self._due:
            return
        self._ticks, self._due = self._ticks + 1, max(self._due + 0.02, time.time())
        self._states.publish(JointState(name=["pan", "tilt"], position=self.angles))
        for name, _, _ in self._poses[self._ticks % 10 :: 10]:
            self.send(name, self.looks.get(name, [f"s{self._ticks % 100}"]), 0.5)
        for _, output, pose in self._poses[1 + self._ticks % 25 :: 25]:
            output.publish(pose)

    def close(self) -> None:
        self._bench.upkeep = lambda: None
        for subscription in self._inputs:
            self._bench.node.destroy_subscription(subscription)


def _spread(seconds: list[float]) -> str:
    return " / ".join(f"{value:.1f}" for value in 1e3 * np.quantile(seconds, [0.5, 0.99]))


def latency(bench: Bench, folder: Path, seed: int, runs: int, sizes: Sizes) -> None:
    heading(
        "Sensors x sites",
        "Frame to decision, no planner (ms)",
        "With it",
        "Decision to command",
        "Replan",
        "Decision to command ÷ a replan",
        "Planner (MB)",
        "Fusion (MB)",
    )
    for sensors, sites in sizes:
        devices = Devices(bench, write_site(folder, sensors, sites, seed))
        with node_of(folder, "fusion", journal=str(folder / f"delay{sensors}-{sites}")) as fusion:
            row(f"{sensors} x {sites}", *_delays(bench, devices, folder, runs), f"{fusion():.0f}")
        devices.close()


def _delays(bench: Bench, devices: Devices, folder: Path, runs: int) -> list[str]:
    reopen = bench.node.create_client(srv.ReopenSite, "reopen_site")

    def decide(site_ids: list[str]) -> float:
        """A node that is offered more than it can take drops frames, so one may have to be sent again."""
        devices.decided.clear()
        sent = time.time()
        for _ in range(20):
            devices.send("h0", site_ids, -20.0)
            if bench.wait(lambda: site_ids[0] in devices.decided, 1):
                return devices.decided[site_ids[0]] - sent
        raise TimeoutError(f"fusion did not decide {site_ids[0]}")

    def undo(site_ids: list[str]) -> None:
        for site_id in site_ids:
            bench.wait(reopen.call_async(srv.ReopenSite.Request(site_id=site_id)).done, 3)

    bench.wait(reopen.service_is_ready)
    bench.rest(2)
    alone, beside, commands, plans, earlier = [], [], [], [], []
    for _ in range(runs):
        alone.append(decide(["s0"]))
        undo(["s0"])
        bench.rest(0.03)
    with node_of(folder, "planner") as planner, node_of(folder, "driver", sensor="h0"):
        if not bench.wait(lambda: devices.looks.get("h0")):
            raise TimeoutError("the driver got no look: this machine cannot serve that size")
        for _ in range(runs):
            bench.rest(0.1)
            closed = {site_id for site_ids in earlier for site_id in site_ids}
            bench.wait(
                lambda closed=closed: (
                    set(devices.looks["h0"]) - closed
                    and time.time() > devices.commanded + _STATUS_LAG
                ),
                10,
            )
            look = devices.looks["h0"]
            beside.append(decide(site_ids := [s for s in look if s not in closed]))
            decided = devices.decided[site_ids[0]]
            # A replan may have sent the head on just before, and then no new command is due.
            has_moved_on = decided - beside[-1] < devices.commanded <= decided
            bench.wait(
                lambda decided=decided, look=look: (
                    devices.commanded > decided and devices.looks["h0"] != look
                ),
                0 if has_moved_on else 10,
            )
            if not has_moved_on:
                commands.append(
                    devices.commanded - decided if devices.commanded > decided else 10.0
                )
            plans.append(
                float(bench.figures.get("/planner", (0, {"last_plan_ms": 0}))[1]["last_plan_ms"])
            )
            earlier.append(site_ids)
            undo(earlier.pop(0) if len(earlier) > 5 else [])
        return [
            *map(_spread, (alone, beside, commands)),
            f"{np.median(plans):.0f}",
            f"{1e3 * np.median(commands) / np.median(plans):.2f}",
            f"{planner():.0f}",
        ]


def hour(bench: Bench, folder: Path, seed: int, runs: int, sizes: Sizes) -> None:
    """A standing watch in the embedded world, with the journal on."""
    heading("Mission minutes", "Planner (MB)", "Fusion", "Driver", "Journal (kB)")
    write_site(folder, 1, 12, seed, watch={"duration": 3600})
    clock, timed = [0], {"use_sim_time": True}
    bench.node.create_subscription(
        Clock, "/clock", lambda m: clock.__setitem__(0, m.clock.sec), qos.lenient(1)
    )
    with (
        node_of(folder, "planner", **timed) as planner,
        node_of(folder, "fusion", journal=str(folder / "hour"), **timed) as fusion,
        node_of(folder, "driver", sensor="h0", **timed) as driver,
        node_of(folder, "world", speed=40),
    ):
        for minutes in (5, 20, 40, 60):
            bench.wait(lambda minutes=minutes: clock[0] >= 60 * minutes, 3600)
            row(
                minutes,
                *(f"{node():.1f}" for node in (planner, fusion, driver)),
                (folder / "hour").stat().st_size >> 10,
            )


def main() -> None:
    parts = {part.__name__: part for part in (throughput, latency, hour)}
    options = parser(__doc__, runs=100)
    options.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options.add_argument("--size", nargs=2, type=int, action="append", metavar=("SENSORS", "SITES"))
    arguments = options.parse_args()
    sizes = arguments.size or SIZES
    with private_domain(), tempfile.TemporaryDirectory() as folder:
        start_ros([])
        bench = Bench()
        for name in arguments.parts:
            parts[name](bench, Path(folder), arguments.seed, arguments.runs, sizes)
        bench.executor.shutdown()
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
