"""Many ONVIF cameras on one host: drivers that share a process, against a process for each.

The cameras are the test suite's, on loopback, and are served by this process. 200 of them keep
about four cores busy, so on a smaller machine only the memory of their row means much.
"""

import argparse
import math
import os
import random
import selectors
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from http.server import HTTPServer
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.common import heading, row
from benchmarks.live_nodes import Listener, running
from sensor_tasking import msg
from sensor_tasking.cli.processes import command_for
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.ros import qos
from sensor_tasking.ros.driver_sharing import with_shared_drivers
from sensor_tasking.ros.node_specs import mission_nodes

sys.path.append(str(Path(__file__).parents[1] / "test/helpers"))
from onvif_cameras import PASSWORD, USER, MockCamera, soap_handler
from toy_models import bright_figure_model

_MOST_ALONE = 40  # processes. Beyond that, the memory of a process each is extrapolated.
_PATIENCE, _PATIENCE_AT_START = 60.0, 400.0  # s


class Camera(MockCamera):
    """Notes when each kind of request first came, since it last forgot."""

    def __init__(self) -> None:
        super().__init__("spherical")
        self.heard: dict[str, float] = {}
        self.server = HTTPServer(("127.0.0.1", 0), soap_handler(self))
        self.server.handle_error = lambda *_: None  # a client that hangs up is no fault

    def _logged_in(self, body: str, request: Any) -> bool:
        return True  # on a host that is overloaded, a login can be too old when it is read

    def __call__(self, action: str, body: str, request: Any) -> Any:
        self.heard.setdefault(action, time.monotonic())
        self.requests.clear()
        return super().__call__(action, body, request)


class Cameras(list[Camera]):
    """One thread answers for all. A camera that is blocked takes connections, and never answers."""

    def __init__(self, count: int) -> None:
        super().__init__(Camera() for _ in range(count))
        self._selector, self._is_open = selectors.DefaultSelector(), True
        for camera in self:
            self._selector.register(camera.server, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while self._is_open:
            for key, _ in self._selector.select(0.1):
                key.fileobj.handle_request()

    def forget(self) -> None:
        for camera in self:
            camera.heard.clear()

    def block_first(self) -> None:
        self._selector.unregister(self[0].server)

    def close(self) -> None:
        self._is_open = False
        self._thread.join()
        for camera in self:
            camera.server.server_close()


@contextmanager
def site_of(count: int, video: bool = False) -> Iterator[tuple[Cameras, Path]]:
    """Heads 60 m apart, each with five sites of its own."""
    cameras, sensors, sites = Cameras(count), [], []
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(ROS_HOME=folder, ONVIF_PASSWORD=PASSWORD)
        eyes = {"camera": _video_in(Path(folder))} if video else {}
        for number, camera in enumerate(cameras):
            x, y, url = 60 * (number % 20), 60 * (number // 20), "http://127.0.0.1:"
            driver = {"type": "onvif", "url": f"{url}{camera.server.server_port}", "username": USER}
            driver["timeout"] = 60  # so the blocked camera keeps its driver waiting throughout
            sensors.append(
                {"id": f"h{number}", "kind": "pan_tilt", "position": [x, y, 5], "driver": driver}
                | {"fov_deg": 20, "range": 30, "slew_deg_s": 180, "rate_hz": 2, **eyes}
                | {"detector": {"model": "binary", "detection": 0.85, "false_alarm": 0.1}}
            )
            places = ([x + 20 * math.cos(k), y + 20 * math.sin(k)] for k in range(5))
            sites += [{"id": f"s{number}_{k}", "position": p} for k, p in enumerate(places)]
        path = Path(folder, "site.yaml")
        document = {"version": 1, "sites": sites, "sensors": sensors}
        path.write_text(yaml.safe_dump(document | {"planner": {"plan_timeout": 9999}}))
        try:
            yield cameras, path
        finally:
            cameras.close()


def _video_in(folder: Path) -> dict[str, Any]:
    """Three minutes of H.264 at 1280 x 720, and a model of a few kilobytes."""
    import av

    scene = np.random.default_rng(0).integers(0, 160, (45, 80, 3), np.uint8)
    with av.open(str(folder / "video.mp4"), "w") as file:
        stream = file.add_stream("h264", 2, {"preset": "veryfast"}, width=1280, height=720)
        for number in range(360):
            pixels = scene.repeat(16, 0).repeat(16, 1)
            pixels[300:400, 3 * number : 3 * number + 40] = 255  # or it would count as frozen
            file.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        file.mux(stream.encode())
    return {"source": "video.mp4", "model": bright_figure_model(folder / "toy.onnx"), "threads": 1}


def megabytes(processes: Sequence[int]) -> np.ndarray:
    """The summed resident size, and the summed proportional size, which counts a shared page once."""
    total = np.zeros(2)
    for process in processes:
        lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()[1:]
        sizes = {line.split()[0]: int(line.split()[1]) for line in lines}
        total += sizes["Rss:"], sizes["Pss:"]
    return total * 1024 / 1e6


def _processor_time(processes: Sequence[int]) -> float:
    fields = (Path(f"/proc/{p}/stat").read_text().rpartition(")")[2].split() for p in processes)
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def _await_all(
    cameras: Sequence[Camera],
    action: str,
    processes: Sequence[subprocess.Popen[bytes]] = (),
    patience: float = _PATIENCE,
) -> np.ndarray:
    """When each camera heard it. Those processes must live until then."""
    deadline = time.monotonic() + patience
    while not all(action in camera.heard for camera in cameras):
        if any(process.poll() is not None for process in processes):
            raise RuntimeError("a node has ended")
        if time.monotonic() > deadline:
            raise TimeoutError(f"not every camera got its {action}")
        time.sleep(0.02)
    return np.array([camera.heard[action] for camera in cameras])


def _turn_all(plans: Any, cameras: Cameras, angle: float) -> float:
    """Sends each head to that angle on the side where it is not. Returns the time of sending."""
    pan = math.copysign(angle, cameras[1].angles[0])  # a camera's own angle has the other sign
    looks = [
        msg.Dwell(sensor_id=f"h{n}", pan=pan, tilt=0.1, duration=999.0) for n in range(len(cameras))
    ]
    cameras.forget()
    sent = time.monotonic()
    plans.publish(msg.DwellSchedule(dwells=looks))
    return sent


def _command_delays(
    listener: Listener, plans: Any, cameras: Cameras, rounds: int, chance: random.Random
) -> np.ndarray:
    """From a plan that turns every head to the request at each camera but the first, in ms."""
    delays = []
    for _ in range(rounds):
        sent = _turn_all(plans, cameras, chance.uniform(0.2, 0.5))
        delays.append(_await_all(cameras[1:], "AbsoluteMove", listener.processes) - sent)
        for _ in range(3):  # polls, by which each has arrived
            cameras.forget()
            _await_all(cameras[1:], "GetStatus", listener.processes)
        time.sleep(chance.uniform(0.0, 0.1))
    return 1e3 * np.concatenate(delays)


def _stop_delays(listener: Listener, plans: Any, cameras: Cameras) -> np.ndarray:
    """From SIGTERM, while every head is on its way, to the Stop at each camera but the first, in ms."""
    for camera in cameras:
        camera.failing["AbsoluteMove"] = "ignored"
    _turn_all(plans, cameras, 2.5)
    _await_all(cameras[1:], "AbsoluteMove", listener.processes)
    cameras.forget()
    sent = time.monotonic()
    for process in listener.processes:
        process.terminate()
    return 1e3 * (_await_all(cameras[1:], "Stop") - sent)


def _end_nodes(listener: Listener) -> None:
    """Fast DDS can hang if our own node is closed just as it hears of another's leaving."""
    for process in listener.processes:
        process.terminate()
    for process in listener.processes:
        process.wait()
    time.sleep(2.0)


def drivers_alone(count: int, sharing: str, rounds: int, seed: int) -> dict[str, Any]:
    with site_of(count) as (cameras, path):
        scenario, chance = load_scenario(path), random.Random(seed)
        specs = [spec for spec in mission_nodes(scenario, False) if spec.executable == "driver"]
        specs, began = with_shared_drivers(specs, scenario, sharing), time.monotonic()
        with running([command_for(spec, "/") for spec in specs]) as listener:
            plans = listener.node.create_publisher(
                msg.DwellSchedule, "dwell_schedule", qos.latched()
            )
            processes = [process.pid for process in listener.processes]
            ready, spent, delays, start = began, 0.0, [], f"over {_PATIENCE_AT_START:g}"
            with suppress(TimeoutError):  # the table then says so
                heard = _await_all(cameras, "GetStatus", listener.processes, _PATIENCE_AT_START)
                start = f"{heard.max() - began:.0f}"
                _command_delays(listener, plans, cameras, 1, chance)  # by which all have found us
                ready, spent = time.monotonic(), _processor_time(processes)
                delays.append(_command_delays(listener, plans, cameras, rounds, chance))
                cameras.block_first()
                delays.append(_command_delays(listener, plans, cameras, rounds, chance))
            cores = (_processor_time(processes) - spent) / (time.monotonic() - ready)
            memory = megabytes(processes)
            with suppress(TimeoutError):
                delays += [_stop_delays(listener, plans, cameras)] if len(delays) == 2 else []
            _end_nodes(listener)
    return {
        "processes": len(specs),
        "memory": memory,
        "start": start,
        "cores": cores,
        "delays": delays,
    }


def whole_run(count: int, sharing: str, video: bool) -> dict[str, np.ndarray]:
    """The memory of `run` and of each kind of its nodes, some time after every driver has started."""
    with site_of(count, video) as (cameras, path), running([]) as listener:
        command = [sys.executable, "-m", "sensor_tasking", "run", str(path)]
        with (path.parent / "run.log").open("w") as log:
            run = subprocess.Popen([*command, "--share-drivers", sharing], stdout=log, stderr=log)
        listener.processes.append(run)
        _await_all(cameras, "GetStatus", [run], _PATIENCE_AT_START)
        listener.spin(75 if video else 15)  # the checks keep a minute of these pictures
        kinds = {"run": [run.pid]}
        for child in Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split():
            module = Path(f"/proc/{child}/cmdline").read_text().split("\0")[2]
            kinds.setdefault(module.rpartition(".")[2].rstrip("s"), []).append(int(child))
        found = {kind: megabytes(processes) for kind, processes in kinds.items()}
        _end_nodes(listener)
    return found


def _pair(values: Sequence[float] | np.ndarray, digits: int = 0) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def compare_drivers(counts: Sequence[int], rounds: int, seed: int) -> None:
    heading(
        "Cameras",
        "Processes",
        "RSS, PSS (MB)",
        "÷ a process each",
        "Start (s)",
        "Cores",
        "Command delay: median, 99th percentile (ms)",
        "With one camera blocked",
        "SIGTERM to Stop, with one blocked",
    )
    each = np.full(2, np.nan)  # MB for a driver in a process of its own
    for count in counts:
        if count > _MOST_ALONE:
            row(count, count, f"{_pair(count * each)} (extrapolated)", "1", *[""] * 5)
        for sharing in ("none", "auto")[count > _MOST_ALONE :]:
            found = drivers_alone(count, sharing, rounds if count <= _MOST_ALONE else 2, seed)
            each = found["memory"] / count if sharing == "none" else each
            row(
                count,
                found["processes"],
                _pair(found["memory"]),
                _pair(found["memory"] / (count * each), 2),
                found["start"],
                f"{found['cores']:.2f}",
                *(_pair(np.percentile(delays, [50, 99])) for delays in found["delays"]),
                *["timed out"] * (3 - len(found["delays"])),
            )


def compare_runs(count: int) -> None:
    kinds = ("driver", "camera", "planner", "fusion", "run")
    heading(f"`run` with {count} cameras: RSS, PSS (MB)", "In all", *map(str.capitalize, kinds))
    for sharing, video in (("none", False), ("auto", False), ("auto", True)):
        found = whole_run(count, sharing, video)
        row(
            f"`--share-drivers {sharing}`" + ", with video" * video,
            _pair(sum(found.values())),
            *(_pair(found[kind]) if kind in found else "" for kind in kinds),
        )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--cameras", type=int, nargs="+", default=[20, 200])
    options.add_argument("--rounds", type=int, default=20, help="of commands to every camera")
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--only", choices=("drivers", "run"))
    arguments = options.parse_args()
    if arguments.only != "run":
        compare_drivers(arguments.cameras, arguments.rounds, arguments.seed)
    if arguments.only != "drivers":
        compare_runs(arguments.cameras[0])


if __name__ == "__main__":
    main()
