"""Missions in the real Gazebo."""

import os
import subprocess
import sys

from builders import ROOT, site
from real_components import need

from sensor_tasking.sim.gazebo.installation import find_figure, find_gazebo

HEADLESS = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
# With this seed the occupant of "near" leaves at 7.5 s, and one comes to "far" at 8.8 s.
CHANGING_SEED = 418
CHANGING = {
    "sites": [site("near", 14, 4, prior=0.5), site("far", 45, 0, prior=0.5)],
    "watch": {"revisit": 0, "change_time": 10},
}


def need_gazebo(with_people=False):
    try:
        find_gazebo()
        if with_people:
            find_figure(None)
    except ValueError:
        need(False, "Gazebo" + " with its human figure" * with_people)


def demo(path, *flags, **environment):
    command = [sys.executable, "-m", "sensor_tasking", "demo", "--gazebo", path, "--json"]
    return subprocess.run(
        [*command, "--time-limit", "90", *flags],
        cwd=ROOT,
        env=HEADLESS | environment,
        capture_output=True,
        text=True,
        timeout=1500,
    )


def start(graph, specs):
    """Gives each node's process by its name."""
    return {s.name: graph.start(s.executable, name=s.name, **s.parameters) for s in specs}


def wait_for_the_changes(graph, decisions):
    """Those of CHANGING."""
    for wanted in ({"near": 1, "far": 0}, {"near": 0, "far": 1}):
        graph.wait(lambda w=wanted: {d.site_id: d.hypothesis for d in decisions} == w, timeout=900)
