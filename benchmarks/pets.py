"""View 1 of PETS 2009 S2L1 (University of Reading) as a scenario. None of its data is kept here."""

import argparse
import contextlib
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sensor_tasking.cli import main as command_line
from sensor_tasking.files.mot_challenge import read_mot
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.camera import BODY_FROM_OPTICAL
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.observation import observation_model

FPS, LAST_FRAME = 7, 795
VIDEO = Path("/usr/share/doc/opencv-doc/examples/data/vtest.avi")
DATA = "a folder with camera.yaml, and labels.txt and detections.txt in MOTChallenge's format"
_POSE = {"position": [-28.94, -19.53, 7.07], "yaw_deg": 35.65, "tilt_deg": 16.48, "roll_deg": 3.09}


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=lambda name: Path(name).absolute(), help=DATA)


def write_scenario(
    path: Path, data: Path, grid: tuple[float, float, float], camera: dict[str, Any], **keys: Any
) -> Path:
    """`grid` is the sites' offset in x and y, and their spacing. It covers where the people walk.

    It keeps the sites at which the camera would see a person whole, as `check` finds them.
    """
    east, north, step = grid
    sites = [
        {"id": f"s{column}_{row}", "position": [x, y], "radius": 1}
        for column, x in enumerate(np.arange(-20.0 + east, 7.1, step).tolist())
        for row, y in enumerate(np.arange(-16.0 + north, 7.1, step).tolist())
    ]
    camera = {"calibration": str(data / "camera.yaml"), "fps": FPS, **camera}
    fixed = {
        "id": "camera",
        "kind": "fixed",
        "range": 80,
        "rate_hz": FPS,
        "camera": camera,
        **_POSE,
    }
    rest = {
        "version": 1,
        "errors": {"false_alarm": 0.01, "miss": 0.01, "best_effort": True},
        "watch": {"revisit": 0},
    }
    path.write_text(yaml.safe_dump({**rest, "sites": sites, "sensors": [fixed]}))
    scenario = load_scenario(path)
    (sensor,) = scenario.sensors
    seen = observation_model(sensor).visible(sensor.home, scenario.sites)
    sites = [sites[row] for row in seen.sites]
    path.write_text(yaml.safe_dump({**rest, "sites": sites, "sensors": [fixed | keys]}))
    return path


def labelled_feet(data: Path, scenario: Scenario) -> list[np.ndarray]:
    """For each frame: where the middle of each labelled box's lower edge meets the ground."""
    (sensor,), labels = scenario.sensors, read_mot(data / "labels.txt", [])
    eye, rotation = sensor.fixed_camera(sensor.position)
    edges = labels.places[:, :2] + labels.places[:, 2:] * (0, 0.5)
    rays = sensor.camera.lens.rays(edges) @ (rotation @ BODY_FROM_OPTICAL).T
    feet = eye[:2] - rays[:, :2] * eye[2] / rays[:, 2:]
    return [feet[labels.rows_of(number)] for number in range(1, LAST_FRAME + 1)]


def calibrated_scenario(
    folder: Path, data: Path, grid: tuple[float, float, float], frames: tuple[int, int]
) -> tuple[Path, Any]:
    """A scenario whose detector model is fitted to the detections in those frames, and that fit."""
    path, model = folder / "pets.yaml", folder / "model.yaml"
    write_scenario(path, data, grid, {})
    flags = "--scenario", path, "--output", model, *_scored(data, frames)
    fit = run("calibrate", data / "detections.txt", *flags)
    return write_scenario(path, data, grid, {}, detector=str(model)), fit


def replay(path: Path, data: Path, frames: tuple[int, int]) -> Any:
    boxes = data / "detections.txt"
    return run("replay", path, "--input", f"camera={boxes}", *_scored(data, frames))


def _scored(data: Path, frames: tuple[int, int]) -> tuple[object, ...]:
    return "--truth", data / "labels.txt", "--frames", "{}:{}".format(*frames)


def run(*arguments: object) -> Any:
    """The JSON that the command line prints."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        status = command_line([*map(str, arguments), "--json"])
    if status:
        raise RuntimeError(errors.getvalue())
    return json.loads(output.getvalue())
