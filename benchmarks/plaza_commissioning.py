"""Commissions the plaza in one Gazebo world, with the commands that a user has for a real place."""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

from benchmarks.live_nodes import running
from sensor_tasking import msg
from sensor_tasking.cli.isolation import private_domain
from sensor_tasking.cli.processes import Processes, command_for
from sensor_tasking.files.scenario import examples, load_scenario
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.node_specs import mission_nodes, simulator_node
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.truth import Truth

WATCH = {"revisit": 0, "change_time": 30, "duration": 80}
_WALKING = 3.0  # s either side of a change, in which a person is near the site's rim
_ANY_BOX = 0.001  # as a box of any weight counts in full against "clear"
_RATE = 1  # Hz. The mistakes last longer than a second, so more pictures would add little.

Keys = dict[str, Any]


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "sensor_tasking", *map(str, arguments)]


def plaza(model: str) -> Keys:
    """The example, with Gazebo's topics named as its devices', and a rough guess as its detector."""
    keys = yaml.safe_load(examples()["plaza"].read_text())
    guess = {
        "detection": 0.9,
        "false_alarm": 0.05,
        "falloff_pixels": 20,
        "blind": 0.2,
        "fooled": 0.1,
    }
    for sensor in keys["sensors"]:
        name = sensor["id"]
        sensor["camera"] = sensor["camera"] | {
            "model": model,
            "threads": 1,
            "source": f"{name}/image",
        }
        sensor["driver"] = {
            "type": "joint_trajectory",
            "topic": f"{name}/joint_trajectory",
            "state_topic": f"{name}/joint_states",
            "joints": ["pan", "tilt"],
            "zoom_joint": "zoom",
        }
        sensor |= {"skip_checks": ["unmoved"], "detector": guess}
    return dict(keys)


def saved(path: Path, keys: Keys) -> Path:
    path.write_text(yaml.safe_dump(keys))
    return path


def record_a_watch(path: Path, seed: int, table: Path) -> None:
    """A table of values. Each range is that at which the widest view would show as many pixels."""
    scenario = load_scenario(path)
    truth, sites = Truth(scenario, seed), scenario.sites
    specs = [
        *mission_nodes(scenario, True, True, rendered=True),
        *gazebo_nodes(scenario, PEOPLE, seed),
    ]
    with running([command_for(spec, "/") for spec in specs]) as listener:
        heard = listener.collect(msg.ZoomedMeasurement, "zoomed_measurements", qos.offered(1000))
        listener.spin(
            math.inf, lambda: heard and heard[-1].measurement.header.stamp.sec >= WATCH["duration"]
        )
    with table.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "site", "range", "truth", "value"])
        for zoomed in heard:
            frame, time = zoomed.measurement, messages.seconds(zoomed.measurement.header.stamp)
            nearer = math.tan(zoomed.fov / 2) / math.tan(scenario.sensor(frame.sensor_id).fov / 2)
            for site_id, distance, value in zip(
                frame.site_ids, frame.ranges, frame.values, strict=True
            ):
                site = sites.sites[sites.index[site_id]]
                last_change, state = truth.changes(site, time + _WALKING)[-1]
                if not last_change or last_change < time - _WALKING:
                    rows.writerow(
                        [time, f"{frame.sensor_id} {site_id}", distance * nearer, state, value]
                    )


def calibrated(folder: Path, keys: Keys, seed: int) -> Keys:
    """One detector for the three heads, as they are alike. Each of their views is one of its sites.

    The mistakes that fade are taken at their best estimate. A watch this short leaves a safety margin
    that differs widely from one recording to the next, and it would set every policy's pace.
    """
    watch, table = saved(folder / "watch.yaml", keys | {"watch": WATCH}), folder / "frames.csv"
    if not table.exists():
        record_a_watch(watch, seed, table)
    fit = subprocess.check_output(command("calibrate", table, "--threshold", _ANY_BOX, "--json"))
    figures = json.loads(fit)
    detector = figures["detector"] | figures["estimate"]
    for key in ("views", "max_range"):
        detector.pop(key, None)
    if falloff := detector.pop("falloff", None):
        sensor = load_scenario(watch).sensors[0]
        detector["falloff_pixels"] = round(float(sensor.pixels_on_occupant(falloff, None)), 1)
    return dict(detector)


def make_the_empty_pass(path: Path, seed: int) -> None:
    """`commission` takes Gazebo for real devices, in a world that has nobody in it."""
    keys = yaml.safe_load(path.read_text())
    for site in keys["sites"]:
        site["prior"] = 0
    world = load_scenario(saved(path.with_name("world.yaml"), keys))
    specs = [
        simulator_node("gazebo", world, camera=PEOPLE, seed=seed),
        simulator_node("gazebo_adapter", world, camera=PEOPLE, seed=seed, start_timeout=0),
    ]
    flags = ["--step", "empty", "--yes", "--use-sim-time"]
    with private_domain(), Processes(specs, "/", print):
        subprocess.run(command("commission", path, *flags), stdout=sys.stderr, check=True)


def commission(folder: Path, model: str, seed: int) -> None:
    """There is no walk test, as what it would find is where that world's crates stand."""
    keys = plaza(model)
    saved(folder / "detector.yaml", {"version": 1, "detector": calibrated(folder, keys, seed)})
    for sensor in keys["sensors"]:
        sensor |= {"detector": "detector.yaml", "rate_hz": _RATE}
    make_the_empty_pass(saved(folder / "plaza.yaml", keys), seed)
