"""Kills `run` and its nodes at random, and counts lost decisions and stopped devices that move.

One robot is handed over and one has spent its battery. In every other round the mission is paused.
"""

import argparse
import csv
import io
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, JointState
from std_srvs.srv import SetBool

from benchmarks.common import heading, row
from benchmarks.live_nodes import Listener
from sensor_tasking import msg
from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.cli.processes import command_for
from sensor_tasking.model.camera_settings import DEFAULT_MODEL
from sensor_tasking.ros import qos
from sensor_tasking.ros.driver_sharing import SHARING
from sensor_tasking.ros.node_specs import NodeSpec

_ROBOTS, _ALWAYS_STOPPED = ("free", "handed", "spent"), ("handed", "spent")
_NODES = ("planner", "fusion", "driver_head", *(f"driver_{r}" for r in _ROBOTS), "camera_eye")
_CLI = [sys.executable, "-m", "sensor_tasking"]
_STILL = 1e-3  # metres or radians


def _write_scenarios(folder: Path, model: str) -> tuple[Path, Path]:
    """The mission's, and the world's, which lacks the sensor with the real camera node."""
    detector = {"model": "binary", "detection": 0.85, "false_alarm": 0.1}
    common = {"rate_hz": 10, "detector": detector}
    sensors: list[dict[str, Any]] = [
        {"id": "head", "kind": "pan_tilt", "position": [0, 0], "fov_deg": 3, "range": 50, **common}
    ]
    for number, name in enumerate(_ROBOTS):
        robot = {"id": name, "kind": "ground", "position": [100, 20 * number], "fov_deg": 60}
        sensors.append(robot | common | {"range": 4} | ({"battery": 1} if name == "spent" else {}))
    places = [(40 * math.cos(n / 48), 40 * math.sin(n / 48)) for n in range(300)]
    places += [(110 + 8 * (n % 10), 8 * (n // 10)) for n in range(100)]
    sites = [{"id": f"s{n}", "position": list(p), "prior": 0.3} for n, p in enumerate(places)]
    camera = {"source": "/eye/image", "model": model, "threads": 1}
    eye = {"id": "eye", "kind": "fixed", "position": [0, -900, 5], "fov_deg": 60, "range": 9}
    paths = folder / "mission.yaml", folder / "world.yaml"
    for path, more in zip(paths, ([eye | {"rate_hz": 0.1, "camera": camera}], []), strict=True):
        path.write_text(yaml.safe_dump({"version": 1, "sites": sites, "sensors": sensors + more}))
    return paths


class Trial:
    """`run` against the embedded world, which stands for the devices and is never killed."""

    def __init__(self, folder: Path, model: str, forget: bool, sharing: str) -> None:
        self._folder, self._forget, self._sharing = folder, forget, sharing
        self._scenario, world = _write_scenarios(folder, model)
        spec = NodeSpec("world", "world", {"scenario": str(world), "speed": 1, "start_timeout": 1})
        self.listener = listener = Listener([command_for(spec, "/")])
        self.decisions = listener.collect(msg.Decision, "decisions", qos.decisions(1000))
        self._alive: dict[str, float] = {}
        self._places: dict[str, tuple[float, ...]] = {}
        self._watched: dict[str, tuple[float, ...]] = {}
        self.moved: set[str] = set()
        node = listener.node
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        node.create_subscription(
            JointState,
            "head/joint_states",
            lambda m: self._note("head", *m.position),
            qos.lenient(),
        )
        for robot in _ROBOTS:
            node.create_subscription(
                Odometry, f"{robot}/odom", self._odometry_of(robot), qos.lenient()
            )
        images = node.create_publisher(Image, "/eye/image", 1)
        blank = Image(width=64, height=36, step=192, encoding="rgb8", data=bytes(64 * 36 * 3))
        node.create_timer(1.0, lambda: images.publish(blank))
        self._start_run()

    def _start_run(self) -> None:
        flags = ["--use-sim-time", "--journal", str(self._folder / "journal")]
        flags += ["--share-drivers", self._sharing]
        with (self._folder / "run.log").open("a") as log:
            self.run = subprocess.Popen(
                [*_CLI, "run", str(self._scenario), *flags], stdout=log, stderr=log
            )

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self._alive |= {status.name[1:]: time.monotonic() for status in message.status}

    def _odometry_of(self, robot: str) -> Callable[[Odometry], None]:
        def note(message: Odometry) -> None:
            pose = message.pose.pose
            self._note(robot, pose.position.x, pose.position.y, pose.orientation.z)

        return note

    def _note(self, device: str, *place: float) -> None:
        self._places[device] = place
        if math.dist(place, self._watched.get(device, place)) > _STILL:
            self.moved.add(device)

    def watch(self, *devices: str) -> None:
        self._watched, self.moved = {device: self._places[device] for device in devices}, set()

    def wait(self, condition: Callable[[], object]) -> None:
        self.listener.spin(180, condition)
        if not condition():
            raise RuntimeError(f"timed out\n{(self._folder / 'run.log').read_text()[-3000:]}")

    def wait_for_all_nodes(self) -> None:
        self.listener.spin(0.5)  # for the last words of a killed one
        began = time.monotonic()
        self.wait(lambda: all(self._alive.get(name, 0) > began for name in _NODES))

    def call(self, service: str, on: bool) -> None:
        """A call to a node that has only just started may be lost, so it is made until it is answered."""
        client = self.listener.node.create_client(SetBool, service)
        self.wait(client.service_is_ready)
        for _ in range(30):
            answer = client.call_async(SetBool.Request(data=on))
            self.listener.spin(3, answer.done)
            if answer.done() and answer.result().success:
                self.listener.node.destroy_client(client)
                return
        raise RuntimeError(f"{service} does not answer")

    def nodes(self) -> dict[str, int]:
        """The living children of our `run`."""
        found = {}
        for child in Path(f"/proc/{self.run.pid}/task/{self.run.pid}/children").read_text().split():
            with suppress(OSError):
                words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
                found |= {
                    w.partition("=")[2]: int(child) for w in words if w.startswith("__node:=")
                }
        return found

    def kill(self, name: str) -> None:
        for path in self._folder.glob("ros/sensor_tasking/*/*") if self._forget else ():
            path.unlink(missing_ok=True)
        nodes = self.nodes()
        if name != "run":
            return os.kill(nodes[name], signal.SIGKILL)
        for process in (self.run.pid, *nodes.values()):  # as a power cut would
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        self.run.wait()
        return self._start_run()

    def finish(self) -> set[tuple[str, str]]:
        """The decisions in the journal."""
        self.run.send_signal(signal.SIGINT)
        self.run.wait()
        self.listener.close()
        audit = subprocess.run(
            [*_CLI, "audit", str(self._folder / "journal")], capture_output=True, text=True
        )
        return {(r["site_id"], r["label"]) for r in csv.DictReader(io.StringIO(audit.stdout))}


def run_trial(
    kills: int, per_round: int, seed: int, model: str, forget: bool = False, sharing: str = "auto"
) -> dict[str, Any]:
    chance, killed, moved, worked = random.Random(seed), Counter[str](), 0, 0
    with private_domain(), tempfile.TemporaryDirectory() as folder:
        os.environ["ROS_HOME"] = f"{folder}/ros"
        trial = Trial(Path(folder), model, forget, sharing)
        try:
            trial.wait_for_all_nodes()
            trial.call("handed/hand_over", True)
            for number in range(math.ceil(kills / per_round)):
                trial.call("pause", paused := bool(number % 2))
                trial.listener.spin(2)
                trial.watch("head", *_ROBOTS)
                for _ in range(min(per_round, kills - killed.total())):
                    trial.listener.spin(chance.expovariate(1 / 2))
                    trial.wait(trial.nodes)
                    name = "run" if chance.random() < 0.05 else chance.choice(sorted(trial.nodes()))
                    trial.kill(name)
                    killed[name.partition("_")[0]] += 1
                trial.wait_for_all_nodes()
                trial.listener.spin(3)
                moved += len(trial.moved if paused else trial.moved & set(_ALWAYS_STOPPED))
                worked += len(trial.moved - set(_ALWAYS_STOPPED)) * (not paused)
        finally:
            kept = trial.finish()
    heard = {(d.site_id, d.label) for d in trial.decisions}
    return {
        "killed": dict(sorted(killed.items())),
        "decisions": len(heard),
        "lost": len(heard - kept),
        "made_twice": len({(d.site_id, d.samples) for d in trial.decisions})
        - len({site for site, _ in heard}),
        "stopped_devices_that_moved": moved,
        "free_devices_that_moved": worked,
    }


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--kills", type=int, default=200)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--model", default=DEFAULT_MODEL, help="for the camera node")
    options.add_argument(
        "--forget", action="store_true", help="delete the saved stops at each kill, as a control"
    )
    options.add_argument("--share-drivers", choices=SHARING, default="auto", help="as for `run`")
    arguments = options.parse_args()
    result = run_trial(
        arguments.kills,
        10,
        arguments.seed,
        arguments.model,
        arguments.forget,
        arguments.share_drivers,
    )
    heading(*(key.replace("_", " ").capitalize() for key in result))
    row(*result.values())


if __name__ == "__main__":
    main()
