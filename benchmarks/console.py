"""How soon a decision is on the screen among 1,000 sites, and what open consoles cost fusion.

It needs Chromium and playwright.
"""

import http.client
import itertools
import os
import shutil
import socket
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from playwright.sync_api import sync_playwright

from benchmarks.common import heading, parser, row
from benchmarks.live_nodes import Listener, running
from sensor_tasking import msg
from sensor_tasking.cli.processes import command_for
from sensor_tasking.ros import qos
from sensor_tasking.ros.node_specs import NodeSpec

TOKEN = "benchmark"
# Notes the time of the first frame that is painted after each change of a site's row.
WATCHER = """() => {
  window.painted = [];
  new MutationObserver((changes) => {
    const rows = changes.filter((c) => c.oldValue !== c.target.className).map((c) => c.target);
    const note = () => painted.push(...rows.map((row) => [row.firstChild.textContent, Date.now() / 1000]));
    requestAnimationFrame(() => setTimeout(note));
  }).observe(sites, { subtree: true, attributeFilter: ["class"], attributeOldValue: true });
}"""


def write_scenario(folder: Path, sites: int) -> Path:
    detector = {"detection": 0.999999, "false_alarm": 0.000001}  # so that one frame decides
    keys = {
        "version": 1,
        "watch": {"revisit": 0},
        "sites": [{"id": f"s{n}", "position": [10 + n % 40, n // 40]} for n in range(sites)],
        "sensors": [
            {
                "id": "cam",
                "kind": "fixed",
                "position": [0, 0],
                "fov_deg": 90,
                "range": 999,
                "rate_hz": 50,
                "detector": detector,
            }
        ],
    }
    (path := folder / "many.yaml").write_text(yaml.safe_dump(keys))
    return path


def read_events(port: int, stopping: threading.Event) -> None:
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/api/events", headers={"Authorization": f"Bearer {TOKEN}"})
    response = connection.getresponse()
    while response.read1(2**16) and not stopping.is_set():
        pass
    connection.close()


class Frames:
    """Decides one new site after another, ten a second. Every tenth is an alarm."""

    def __init__(self, listener: Listener) -> None:
        self._listener, self._numbers, self.sent = listener, itertools.count(), dict[str, float]()
        self._output = listener.node.create_publisher(
            msg.Measurement, "measurements", qos.offered()
        )
        self._decisions = listener.collect(msg.Decision, "decisions", qos.offered())
        beliefs = listener.collect(msg.KnownSites, "known_sites", qos.latched())
        listener.spin(60, lambda: beliefs and self._output.get_subscription_count())
        listener.spin(2)

    def decide(self, count: int) -> list[float]:
        """The seconds from each frame to its decision."""
        times = []
        for number in itertools.islice(self._numbers, count):
            frame = msg.Measurement(
                sensor_id="cam", site_ids=[f"s{number}"], values=[float(number % 10 == 0)]
            )
            self._decisions.clear()
            self.sent[f"s{number}"] = began = time.time()
            self._output.publish(frame)
            self._listener.spin(5, lambda: self._decisions)
            times.append(time.time() - began)
            time.sleep(0.07 + 0.06 * (number * 0.618 % 1))
        return times


def figures(seconds: Any) -> list[str]:
    return [f"{1e3 * value:.1f}" for value in np.percentile(seconds, [50, 99])]


def main() -> None:
    arguments = parser(__doc__, runs=200).parse_args()
    os.environ["SENSOR_TASKING_TOKEN"] = TOKEN
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        shared = {"scenario": str(write_scenario(Path(folder), 1000)), "state_folder": folder}
        fusion = NodeSpec("fusion", "fusion", shared | {"journal": f"{folder}/journal"})
        console = NodeSpec("console", "console", shared | {"address": str(port)})
        with running([command_for(fusion, "/")]) as listener:
            alone = Frames(listener).decide(arguments.runs)
        Path(folder, "journal").unlink()
        with (
            running([command_for(spec, "/") for spec in (fusion, console)]) as listener,
            sync_playwright() as browsers,
        ):
            frames, stopping = Frames(listener), threading.Event()
            listener.spin(60, lambda: listener.node.count_publishers("dismissals"))
            listener.spin(2)
            unwatched = frames.decide(arguments.runs)
            page = browsers.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(f"http://127.0.0.1:{port}/?token={TOKEN}")
            page.wait_for_selector("#sites li.undecided")
            page.evaluate(WATCHER)
            for _ in range(9):
                threading.Thread(target=read_events, args=(port, stopping), daemon=True).start()
            listener.spin(2)
            watched = frames.decide(arguments.runs)
            stopping.set(), listener.spin(1)
            shown = [at - frames.sent[site_id] for site_id, at in page.evaluate("painted")]
    assert len(shown) == arguments.runs
    heading("From a frame to", "Median (ms)", "99th percentile (ms)")
    row("Its decision, with no console", *figures(alone))
    row("Its decision, with the console's node and no page open", *figures(unwatched))
    row("Its decision, with ten consoles open", *figures(watched))
    row("The screen, with ten consoles open", *figures(shown))


if __name__ == "__main__":
    main()
