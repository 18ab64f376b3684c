"""The worlds of people, their scenery and their cameras, without Gazebo."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import head, scenario_of, site, write_scenario
from hypothesis import given
from hypothesis import strategies as st
from toy_models import bright_figure_model

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.ros.gazebo.specs import kind_of_world
from sensor_tasking.sim.gazebo import optics, people
from sensor_tasking.sim.gazebo.scenery import crates_of
from sensor_tasking.sim.gazebo.world import world_files
from sensor_tasking.sim.truth import Truth

SITES = [site(f"s{n}", 8 * n, 20, prior=0.5, radius=1 + n) for n in range(3)]


@pytest.fixture
def keys(tmp_path):
    """Of a scenario that can have people. Only Gazebo reads more of a figure than this."""
    bright_figure_model(tmp_path / "model.onnx")
    (tmp_path / "walk.dae").write_text("<COLLADA><library_animations/><skin/></COLLADA>")
    return {
        "sites": SITES,
        "sensors": [head(position=[0, 0, 5], camera={"model": "model.onnx"})],
        "gazebo": {"figure": "walk.dae"},
    }


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("change_time", [3, 60])
def test_a_person_is_within_a_site_just_while_it_is_occupied(tmp_path, seed, change_time):
    scenario = scenario_of(tmp_path, SITES, [head()], watch={"change_time": change_time})
    truth, walks = Truth(scenario, seed), dict(people.occupants(scenario, seed))
    times = np.random.default_rng(seed).uniform(0.01, 3000, 2000)
    for row, place in enumerate(scenario.sites.sites):
        stamps = [waypoint.time for waypoint in walks[f"person_{row}"]]
        assert stamps[0] == 0 and (np.diff(np.round(stamps, 4)) > 0).all()
        track = np.transpose([waypoint.place for waypoint in walks[f"person_{row}"]])
        feet = np.transpose([np.interp(times, stamps, axis) for axis in track])
        is_within = np.linalg.norm(feet - (8 * row, 20, 0), axis=1) <= 1 + row
        wrong = times[is_within != [truth.of(place, time) for time in times]]
        # A visit or a gap of a few hundredths of a second is too short to be walked.
        changes = np.array([time for time, _ in truth.changes(place, 3600)])
        assert len(wrong) <= 40 * (np.diff(changes).min() < 0.02), wrong


def test_the_seed_moves_the_people_and_the_crates_and_no_crate_stands_in_a_site():
    plaza = load_scenario("plaza")
    placed = [np.array([c.position for c in crates_of(plaza, seed)]) for seed in (*range(20), 0)]
    assert len({crates.tobytes() for crates in placed}) == 20
    for crates in placed:
        gaps = np.linalg.norm(crates[:, None] - plaza.sites.positions[:, :2], axis=2).min(axis=1)
        assert len(crates) == 10 and (gaps > 1.8).all() and (gaps < 2.7).all()
    assert dict(people.occupants(plaza, 0)).keys() != dict(people.occupants(plaza, 1)).keys()


def test_a_world_has_an_actor_for_each_occupant_and_statue_and_no_ball(tmp_path, keys):
    keys["gazebo"] |= {"statues": [[3, 9, 1]], "clutter": [{"position": [5, 5]}]}
    scenario = scenario_of(tmp_path, **keys)
    world = ElementTree.fromstring(world_files(scenario, 1, optics.PEOPLE)["world.sdf"])
    occupied = [n for n, s in enumerate(scenario.sites.sites) if Truth(scenario, 1).of(s)]
    assert occupied and [actor.get("name") for actor in world.iter("actor")] == [
        *(f"person_{row}" for row in occupied),
        "statue_0",
    ]
    assert world.find(".//visual[@name='ball']") is None
    assert world.findtext(".//visual[@name='crate_0']/pose").split()[:2] == ["5", "5"]


@given(st.floats(2, 60), st.floats(-0.8, 0.8))
def test_a_view_between_two_zoom_levels_shows_a_point_where_a_pinhole_would(fov_deg, across):
    whole, fov = math.radians(60), math.radians(fov_deg)
    tangent = across * math.tan(fov / 2)
    columns = (np.arange(2000) + 0.5 - 1000) / 1000 * math.tan(whole / 2)
    pixels = np.broadcast_to(255 * (columns > tangent)[:, None], (20, 2000, 3)).astype(np.uint8)
    dark = (optics.middle_of(pixels, whole, fov, (100, 2))[0, :, 0] < 128).sum()
    assert dark == pytest.approx(50 + 50 * across, abs=1.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gazebo": {"figure": "gone.dae"}}, "gone.dae cannot be read"),
        ({"gazebo": {"figure": "model.onnx"}}, "no COLLADA file with a skin"),
        ({"sensors": [head()]}, "Give it a 'camera'"),
        ({"sensors": [head(camera={"model": "gone.onnx"})]}, "gone.onnx"),
        ({"gazebo": {"statues": [[1]]}}, "statues"),
    ],
)
def test_people_that_cannot_be_had_are_refused_with_the_cause(tmp_path, cli, keys, change, cause):
    path = write_scenario(tmp_path, **keys | change)
    status, _, errors = cli("world", path, tmp_path / "world")
    assert status == 2 and cause in " ".join(errors.split())
    assert not (tmp_path / "world").exists()


def test_balls_stand_in_only_if_people_were_not_asked_for_and_it_is_said(tmp_path, keys):
    said = []
    with_scene = scenario_of(tmp_path, **keys)
    assert kind_of_world(with_scene, "auto", said.append) == optics.PEOPLE
    assert kind_of_world(with_scene, "colour", said.append) == "rendered" and not said
    mixed = scenario_of(tmp_path, SITES, [*keys["sensors"], head("plain")])
    assert kind_of_world(mixed, "auto", said.append) == "rendered" and "'plain'" in said[0]
    with pytest.raises(ValueError, match="'plain' has no model"):
        kind_of_world(mixed, "model", said.append)
