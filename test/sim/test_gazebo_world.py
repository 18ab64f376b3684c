"""The generated Gazebo worlds and the colour detector, without Gazebo."""

import ctypes.util
import math
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from builders import ROOT, head, scenario_of, sensor, site, write_map, write_scenario

from sensor_tasking.control.steering import Velocity
from sensor_tasking.files.scenario import examples, load_scenario
from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.geometry import Pose
from sensor_tasking.sim.gazebo.colour_detector import colour_of
from sensor_tasking.sim.gazebo.rigs import Rig
from sensor_tasking.sim.gazebo.world import world_files
from sensor_tasking.sim.truth import Truth

SDFORMAT = next(
    filter(None, (ctypes.util.find_library(f"sdformat{v}") for v in (12, 13, 14, 15))), None
)
LENS = Pinhole(200, 100, np.array([[100.0, 0, 99.5], [0, 100, 49.5], [0, 0, 1]]))
WORLDS = [
    (name, camera)
    for name in examples()
    if name not in ("switching", "patrol")  # libsdformat takes minutes over its 1,800 intruders
    for camera in ("rendered", "logical")
] + [("plaza", "people")]


def files_of(name, camera, folder):
    (figure := folder / "walk.dae").write_text("<COLLADA><library_animations/><skin/></COLLADA>")
    scenario = load_scenario(name)
    scene = scenario.scene and replace(scenario.scene, figure=figure)
    return world_files(replace(scenario, scene=scene), 0, camera)


def sdformat_says(text, folder):
    """The check behind `gz sdf --check`, in a process of its own."""
    (folder / "world.sdf").write_text(text)
    code = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode()))"
    done = subprocess.run(
        [sys.executable, "-c", code, SDFORMAT, folder / "world.sdf"], capture_output=True, text=True
    )
    return (done.stdout + done.stderr).strip()


@pytest.mark.skipif(not SDFORMAT, reason="libsdformat is not installed")
def test_libsdformat_finds_nothing_wrong_with_any_example_s_world(tmp_path):
    for name, camera in (w for w in WORLDS if w[1] != "logical" or w[0] == "harbour"):
        text = files_of(name, camera, tmp_path)["world.sdf"]
        assert sdformat_says(text, tmp_path) == "Valid.", name
    assert sdformat_says(text.replace("<child>body<", "<child>nobody<"), tmp_path) != "Valid."


@pytest.mark.parametrize(("name", "camera"), WORLDS)
def test_every_bridged_topic_is_in_the_world_once_and_every_inertia_is_possible(
    name, camera, tmp_path
):
    files = files_of(name, camera, tmp_path)
    world = ElementTree.fromstring(files["world.sdf"])
    inputs = [
        p.findtext("topic")
        for p in world.iter("plugin")
        if p.get("name").endswith(("Controller", "DiffDrive"))
    ]
    inputs += [
        f"/{p.findtext('robotNamespace')}/{p.findtext('commandSubTopic')}"
        for p in world.iter("plugin")
        if p.get("name").endswith("MulticopterVelocityControl")
    ]
    inputs += [trigger.text for trigger in world.iter("trigger_topic")]
    outputs = [
        "/clock",
        *(e.text for e in world.iter() if e.tag.endswith("topic") and e.text not in inputs),
    ]
    bridged = yaml.safe_load(files["bridge.yaml"])
    for direction, topics in (("ROS_TO_GZ", inputs), ("GZ_TO_ROS", outputs)):
        assert sorted(b["gz_topic_name"] for b in bridged if b["direction"] == direction) == sorted(
            topics
        )
    for inertia in world.iter("inertia"):
        least, middle, most = sorted(float(moment.text) for moment in inertia)
        assert least > 0 and least + middle >= most


def test_targets_stand_at_the_occupied_sites_and_names_stay_text(tmp_path):
    sites = [site(f"<s{i}>", i, 9, prior=0.5) for i in range(12)]
    scenario = scenario_of(tmp_path, sites, [head('"><evil/>')])
    world = ElementTree.fromstring(world_files(scenario, 3, "rendered")["world.sdf"])
    placed = [
        float(m.findtext("pose").split()[0])
        for m in world.iter("model")
        if m.get("name").startswith("target")
    ]
    assert placed == [s.position[0] for s in scenario.sites.sites if Truth(scenario, 3).of(s)]
    assert 0 < len(placed) < 12 and world.find(".//evil") is None


def test_the_shipped_world_is_what_the_command_writes_and_edits_are_not_overwritten(tmp_path, cli):
    assert cli("world", "courtyard", tmp_path)[0] == 0
    for shipped in (ROOT / "worlds/courtyard").iterdir():
        assert shipped.read_text() == (tmp_path / shipped.name).read_text()
    status, _, errors = cli("world", "courtyard", tmp_path)
    assert status == 2 and "--force" in errors
    status, _, errors = cli(
        "world", write_scenario(tmp_path, [], [head(fov_deg=200)]), tmp_path / "wide"
    )
    assert status == 2 and "pinhole" in errors


def picture(*balls):
    """A grey scene with a grain, and a disc of a colour at each (column, row)."""
    image = np.random.default_rng(0).integers(110, 140, (100, 200, 3)).astype(np.uint8)
    rows, columns = np.indices((100, 200))
    for column, row, colour in balls:
        image[np.hypot(columns - column, rows - row) < 4] = 255 * np.array(colour) ** (1 / 2.2)
    return image


def test_the_detector_finds_each_colour_where_the_optical_frame_puts_it(tmp_path):
    """The camera is at height 2 and faces north, so east is to the right and the ground is low."""
    places = {
        "right": (5, 10),
        "left": (-5, 10),
        "far": (0, 20),
        "behind": (0, -10),
        "aside": (30, 10),
    }
    detector = {"model": "categorical", "confusion": (0.1 + 0.6 * np.eye(4)).tolist()}
    camera = sensor("fixed", "c", position=[0, 0, 2], yaw_deg=90, fov_deg=150, detector=detector)
    scenario = scenario_of(
        tmp_path, [site(s, *p) for s, p in places.items()], [camera], hypotheses=list("abcd")
    )
    rig = Rig(scenario, scenario.sensors[0], None, None)
    image = picture(
        (149.5, 69.5, colour_of(3, 4)), (99.5, 59.5, colour_of(1, 4)), (49.5, 29.5, colour_of(2, 4))
    )
    frame = rig.from_image(1.0, rig.camera_at(1.0), LENS, image)
    assert dict(zip(frame.site_ids, frame.values, strict=True)) == {"right": 3, "left": 0, "far": 1}


def test_neither_camera_reports_a_site_behind_a_wall(tmp_path):
    sites = [site("near", 8, 5), site("hidden", 15, 5)]
    walls = write_map(tmp_path, [(10, 0, 11, 10)])
    scenario = scenario_of(tmp_path, sites, [sensor("fixed", "c", 2, 5)], map=walls)
    rig = Rig(scenario, scenario.sensors[0], None, None)
    listed = {
        "target_0_is_1": np.array([6.0, 0, 0]),
        "target_1_is_1": np.array([13.0, 0, 0]),
        "floor": np.zeros(3),
    }
    logical = rig.from_models(0, rig.camera_at(0), listed)
    rendered = rig.from_image(0, rig.camera_at(0), LENS, picture())
    assert (logical.site_ids, logical.values, rendered.site_ids, rendered.values) == (
        ["near"],
        [1],
        ["near"],
        [0],
    )


def test_seeded_noise_gives_the_detector_s_error_rates(tmp_path):
    scenario = scenario_of(
        tmp_path, [site("full", 10, 0), site("empty", 10, 3)], [sensor("fixed", "c")]
    )
    rig, image = Rig(scenario, scenario.sensors[0], None, 5), picture((99.5, 49.5, (1, 0, 0)))
    values = [rig.from_image(t, rig.camera_at(t), LENS, image).values for t in range(1500)]
    assert np.mean(values, axis=0) == pytest.approx([0.85, 0.1], abs=0.03)


def test_a_picture_is_placed_by_the_state_at_its_own_time(tmp_path):
    scenario = scenario_of(
        tmp_path, [], [sensor("uav", "uav"), head(position=[1, 0, 0], carrier="uav")]
    )
    uav = Rig(scenario, scenario.sensors[0], None, None)
    rider = Rig(scenario, scenario.sensors[1], uav, None)
    for time in (0.0, 1.0):
        uav.note_body(time, Pose6D.of(Pose((4 * time, 0, 20), math.pi / 2, 0)))
        rider.note_joints(time, 0.4 * time, 0.0)
    position, pan, *_ = rider.camera_at(0.5).pose
    assert (*position, pan) == pytest.approx((2, 1, 20, math.pi / 2 + 0.2))
    assert (
        uav.camera_at(0.5).pose.tilt == pytest.approx(math.pi / 2) and rider.camera_at(1.1) is None
    )


def test_a_uav_takes_off_first_stops_without_commands_and_does_so_again_after_a_reset(tmp_path):
    scenario = scenario_of(tmp_path, [], [sensor("uav", "uav")])
    rig, velocities = Rig(scenario, scenario.sensors[0], None, None), []
    for time, height, commanded in [(1, 0, True), (9, 20, True), (10, 20, False), (0, 0, True)]:
        rig.note_body(time, Pose6D.of(Pose((0, 0, height), 0, 0)))
        if commanded:
            rig.command(Velocity(forward=1))
        velocities.append(rig.velocity)
    assert [(v.forward, v.up > 0) for v in velocities] == [
        (0, True),
        (1, False),
        (0, False),
        (0, True),
    ]
