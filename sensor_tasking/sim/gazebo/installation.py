"""Finds Gazebo, its human figure and a Python that can talk to it, and says why a run of it ended."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sensor_tasking.model.scene import Scene

HARMONIC = 8  # the major version of gz-sim
RELAY = Path(__file__).with_name("relay.py")
WAYS_TO_GET_IT = (
    "Install Harmonic with `apt install ros-jazzy-ros-gz`, or as gazebosim.org says. In a clone, "
    "`scripts/demo --gazebo` can set it up with micromamba."
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Gazebo(NamedTuple):
    """An installed Gazebo."""

    program: str
    version: int

    def command(self, world: Path, has_window: bool, is_paused: bool = False) -> list[str]:
        flags = [] if has_window else ["-s", "--headless-rendering"]
        flags += ["-r"] * (not is_paused)
        return [self.program, "sim", *flags, str(world), "--force-version", str(self.version)]


def own_folder() -> Path:
    """Where `scripts/demo --gazebo` sets up Gazebo, in `sim`, and its Python bindings, in `python`."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("SENSOR_TASKING_GAZEBO") or cache / "sensor_tasking" / "gazebo")


def path_for(program: str) -> dict[str, str]:
    """`gz` is a Ruby script, and conda-forge has Ruby beside it."""
    return {
        "PATH": os.pathsep.join([str(Path(program).parent), os.environ.get("PATH", os.defpath)])
    }


def _output(command: Sequence[str]) -> str | None:
    try:
        done = subprocess.run(
            command,
            env=os.environ | path_for(command[0]),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout


def find_gazebo() -> Gazebo:
    """Harmonic if it is there, and else the newest. Raises ValueError if there is neither."""
    found = []
    for program in filter(
        None, (shutil.which("gz"), shutil.which("gz", path=own_folder() / "sim/bin"))
    ):
        listed = re.findall(
            r"^(\d+)\.\d+", _output([program, "sim", "--versions"]) or "", re.MULTILINE
        )
        found += [Gazebo(program, int(major)) for major in listed if int(major) >= HARMONIC]
    if not found:
        raise ValueError(f"Gazebo Harmonic or newer is not installed. {WAYS_TO_GET_IT}")
    return max(found, key=lambda each: (each.version == HARMONIC, each.version))


def find_figure(scene: Scene | None) -> Path:
    """The file of a walking person. Gazebo would leave out one that it cannot use, or hang on it."""
    walk = "share/gazebo-11/media/models/walk.dae"
    usual = (Path(prefix, walk) for prefix in (own_folder() / "figure", "/usr", sys.prefix))
    if not (path := (scene or Scene()).figure or next(filter(Path.is_file, usual), None)):
        raise ValueError(
            "there is no human figure. Name one as 'gazebo: {figure: FILE}', or get Gazebo's own with "
            f"`micromamba create --no-deps -c conda-forge -p {own_folder() / 'figure'} gazebo=11`."
        )
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ValueError(
            f"the figure {path} cannot be read ({error.strerror}). Check it."
        ) from None
    if not all(part in content for part in (b"<skin", b"<library_animations")):
        raise ValueError(f"{path} is no COLLADA file with a skin and an animation. Name another.")
    return path.absolute()


def find_ros_bridge() -> str | None:
    """The program of `ros_gz_bridge`."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    programs = (
        shutil.which("parameter_bridge", path=f"{each}/lib/ros_gz_bridge") for each in prefixes
    )
    return next(filter(None, programs), None)


def find_relay(gazebo: Gazebo) -> list[str]:
    """The command that runs the relay in a Python which has Gazebo's bindings."""
    beside = Path(gazebo.program).with_name("python3")
    for python in (own_folder() / "python/bin/python3", beside, sys.executable):
        # Isolated, so that neither ROS's packages nor this folder's modules get in its way.
        command = [str(python), "-I", str(RELAY), str(gazebo.version)]
        if _output([*command, "--check"]) is not None:
            return command
    raise ValueError(
        "Nothing can pass Gazebo's topics to ROS. Install ros_gz_bridge, or Gazebo's Python bindings, "
        "such as python3-gz-transport13 and python3-gz-msgs10."
    )


def why_it_ended(status: int, output: Sequence[str]) -> str:
    """Gazebo exits with 0 after most errors, and blames OGRE when it has no EGL."""
    lines = [_COLOURS.sub("", line).strip() for line in output]
    errors = [
        line
        for line in lines
        if re.search(r"\[err(or)?\]|error|abort|fault\b", line, re.IGNORECASE)
    ]
    if any(re.search(r"ogre|\bEGL|render", line, re.IGNORECASE) for line in errors):
        return (
            "Gazebo cannot render, which is usually for want of EGL. On Debian or Ubuntu: "
            f"apt install libegl-mesa0 libgl1-mesa-dri. It said: {errors[0][:300]}"
        )
    said = " ".join(errors[:2] or lines[-2:])[:600]
    return f"Gazebo has ended with status {status}." + f" It said: {said}" * bool(said)
