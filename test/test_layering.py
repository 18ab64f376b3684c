"""Imports point one way, only the nodes touch ROS, and the mission reads no clock."""

import ast
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from builders import ROOT

import sensor_tasking

CORE = {"model", "planning", "fusion", "mission"}
BELOW = {
    "model": set(),
    "scenario": {"model"},
    "planning": {"model"},
    "fusion": {"model"},
    "calibration": {"model", "fusion"},
    "mission": CORE,
    "report": CORE | {"perception", "replay"},
    "sim": CORE,
    "devices": {"model", "mission"},
    "perception": {"model", "mission"},
    "replay": CORE | {"scenario", "perception"},
    "journal": {"model", "scenario", "mission"},
    "gazebo": {"model", "mission", "sim"},
    "nodes": CORE | {"journal", "scenario", "sim", "gazebo", "devices", "perception", "msg", "srv"},
    "cli": CORE
    | {
        "journal",
        "scenario",
        "sim",
        "report",
        "nodes",
        "calibration",
        "gazebo",
        "perception",
        "replay",
    },
}
ROS = re.compile(r"rclpy|launch|launch_ros|\w+_msgs|\w+_srvs|\w+_interfaces")


def imports_of(layer):
    for path in (ROOT / "sensor_tasking" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, (
                    f"{path} has a relative import, which this test cannot follow"
                )
                yield from ((path.name, [*node.module.split("."), a.name]) for a in node.names)


def test_every_subpackage_has_a_layer():
    assert {path.parent.name for path in ROOT.glob("sensor_tasking/*/__init__.py")} == set(BELOW)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_what_is_below_it(layer):
    for file, name in imports_of(layer):
        if name[0] == "sensor_tasking" and name[1:]:
            assert name[1] in BELOW[layer] | {layer, "__version__"}, f"{file} imports {name}"
        assert layer == "nodes" or not ROS.fullmatch(name[0]), f"{file} imports {name}"


def test_the_mission_has_no_clock_and_no_io():
    used = {name[0] for _, name in imports_of("mission")}
    assert not used & {"time", "datetime", "os", "io", "pathlib", "socket", "threading", "logging"}


def test_the_solvers_and_the_simulator_load_no_ros():
    code = (
        "import sys, sensor_tasking.cli.simulate; from sensor_tasking import *;"
        "sys.exit('rclpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_package_xml_declares_every_ros_import_and_the_same_version():
    package = ElementTree.parse(ROOT / "package.xml").getroot()
    declared = {element.text for element in package if element.tag in ("depend", "exec_depend")}
    assert {name[0] for _, name in imports_of("nodes") if ROS.fullmatch(name[0])} <= declared
    assert not [key for key in declared if key.endswith("-pip")]
    assert package.findtext("version") == sensor_tasking.__version__
    assert f'\nversion = "{sensor_tasking.__version__}"' in (ROOT / "pyproject.toml").read_text()
