"""Imports point one way, only the edge touches ROS, and the mission reads no clock."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest
from builders import ROOT

import sensor_tasking

PACKAGE = ROOT / "sensor_tasking"
CORE = {
    "model",
    "parsing",
    "observation",
    "solvers",
    "visibility",
    "fusion",
    "control",
    "mission",
    "tasks",
}
# What each package may import. Each comes after all that it may import, so there is no cycle.
BELOW = {
    "model": set(),
    "parsing": {"model"},
    "solvers": {"model"},
    "observation": {"model"},
    "visibility": {"model", "observation"},
    "control": {"model"},
    "perception": {"model"},
    "devices": {"model", "parsing"},
    "fusion": {"model", "parsing", "observation", "solvers", "visibility"},
    "calibration": {"model", "observation", "fusion"},
    "mission": {"model", "visibility", "fusion", "control"},
    "tasks": CORE - {"tasks"},
    "files": {"model", "parsing", "devices", "tasks"},
    "sim": CORE,
    "replay": CORE | {"files", "perception"},
    "report": CORE | {"perception", "replay"},
    "alerts": {"model", "fusion", "mission", "devices", "perception"},
    "console": {"model", "visibility", "report", "alerts"},
    "readiness": {"model", "devices", "perception"},
    "commissioning": {"model", "visibility", "perception"},
    "ros": CORE
    | {"files", "devices", "perception", "sim", "readiness", "commissioning"}
    | {"alerts", "console"},
    "nodes": CORE | {"perception", "sim", "report", "ros", "alerts", "console"},
    "cli": CORE
    | {"files", "calibration", "perception", "sim", "replay", "report", "readiness", "ros"}
    | {"commissioning", "alerts", "console"},
}
WITH_ROS = ("ros", "nodes")
ROS = re.compile(r"rclpy|launch|launch_ros|\w+_msgs|\w+_srvs|\w+_interfaces")


def imports_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, (
                    f"{path} has a relative import, which this test cannot follow"
                )
                yield from ((path, [*node.module.split("."), a.name]) for a in node.names)


def test_every_subpackage_has_a_layer():
    assert {path.parent.name for path in ROOT.glob("sensor_tasking/*/__init__.py")} == set(BELOW)
    for number, allowed in enumerate(BELOW.values()):
        assert allowed <= set(list(BELOW)[:number])


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_what_is_below_it(layer):
    allowed = BELOW[layer] | {layer, "__version__", *("msg", "srv") * (layer in WITH_ROS)}
    for file, name in imports_of(layer):
        if name[0] == "sensor_tasking" and name[1:]:
            assert name[1] in allowed, f"{file} imports {name}"
        assert layer in WITH_ROS or not ROS.fullmatch(name[0]), f"{file} imports {name}"


def test_no_solver_depends_on_another():
    for file, name in imports_of("solvers"):
        if name[:2] == ["sensor_tasking", "solvers"] and name[2] != "compiling":
            # A tour's dwell times are a dwell allocation.
            assert file.parent.name == name[2] or (file.parent.name, name[2]) == ("tours", "dwell")


def test_every_module_in_nodes_can_be_run_and_is_installed_as_an_executable():
    modules = {path.stem: path.read_text() for path in PACKAGE.glob("nodes/[a-z]*.py")}
    assert all('if __name__ == "__main__":' in text for text in modules.values())
    installed = re.search(r"foreach\(node (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert set(installed.split()) == set(modules)


@pytest.mark.parametrize(
    "layer", ["mission", "sim", "replay", "report", "ros", "nodes", "cli", "files"]
)
def test_only_the_tasks_know_which_kind_a_scenario_has(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        found = re.findall(r"scenario\.(?:task|budget|pointing|patrol)\b", path.read_text())
        assert not found, f"{path} should ask the task"


def test_every_class_says_what_it_is_and_has_a_name_of_its_own():
    classes = [
        node
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]
    assert not [node.name for node in classes if not ast.get_docstring(node)]
    assert not [name for name, count in Counter(n.name for n in classes).items() if count > 1]


def test_the_public_functions_describe_each_argument_and_their_result():
    for name in sensor_tasking.__all__:
        if inspect.isfunction(function := getattr(sensor_tasking, name)):
            described = re.findall(r"^ +(\w+): ", function.__doc__, re.MULTILINE)
            assert set(inspect.signature(function).parameters) <= set(described), name
            assert "Returns:" in function.__doc__, name


def test_the_folders_of_tests_mirror_the_packages():
    assert {path.parent.name for path in ROOT.glob("test/*/test_*.py")} <= set(BELOW)


@pytest.mark.parametrize("layer", ["fusion", "control", "mission", "tasks"])
def test_the_mission_has_no_clock_and_no_io(layer):
    used = {name[0] for file, name in imports_of(layer) if file.parent.name != "journal"}
    assert not used & {"time", "datetime", "os", "io", "pathlib", "socket", "threading", "logging"}


def test_the_solvers_and_the_simulator_load_no_ros():
    code = (
        "import sys, sensor_tasking.cli.commands.simulate; from sensor_tasking import *;"
        "sys.exit('rclpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_package_xml_declares_every_ros_import_and_the_same_version():
    package = ElementTree.parse(ROOT / "package.xml").getroot()
    declared = {element.text for element in package if element.tag in ("depend", "exec_depend")}
    used = {name[0] for layer in WITH_ROS for _, name in imports_of(layer)}
    assert set(filter(ROS.fullmatch, used)) <= declared
    assert not [key for key in declared if key.endswith("-pip")]
    assert package.findtext("version") == sensor_tasking.__version__
    assert f'\nversion = "{sensor_tasking.__version__}"' in (ROOT / "pyproject.toml").read_text()
