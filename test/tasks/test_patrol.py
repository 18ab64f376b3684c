"""Patrols: the intruders, the intensity, the planners and the closed loop."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from builders import scenario_of

from benchmarks.patrol import simulate, square
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.geometry import Pose
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.sim.gazebo.rigs import Rig
from sensor_tasking.sim.gazebo.world import world_files
from sensor_tasking.sim.intruders import Intruders, all_crossings
from sensor_tasking.solvers.patrol import kernels as kernel
from sensor_tasking.solvers.patrol.best_response import (
    BestResponsePlanner,
    PatrolVehicle,
    params_of,
)
from sensor_tasking.solvers.patrol.free_space import FreeSpace
from sensor_tasking.solvers.patrol.intensity import Intensity
from sensor_tasking.solvers.patrol.lattice import passes, rays_of
from sensor_tasking.tasks.patrol.planner import PatrolPlanner

BOX = [[0, 0], [200, 0], [200, 200], [0, 200]]


def uav(name="u", x=100, y=100, **keys):
    keys = {"altitude": 20, "fov_deg": 90, "range": 60, "speed": 10, "rate_hz": 2} | keys
    return {"id": name, "kind": "uav", "position": [x, y], **keys}


def patrolled(folder, sensors, sources=4, **keys):
    patrol = {"region": BOX, "sources": sources, "rate": 0.5, "speed": 5} | keys
    return scenario_of(folder, [], sensors, patrol=patrol)


def hold(scenario, seconds, step=0.25):
    """The intensity after the sensors have stared from their homes."""
    intensity = Intensity(scenario.patrol, 0.0, 1.0, 20_000)
    for time in np.arange(step, seconds, step):
        intensity.advance(time)
        intensity.look([(s, s.home) for s in scenario.sensors], step)
    return intensity


def test_the_shipped_patrol_is_the_paper_s_first_row():
    scenario = load_scenario("patrol")
    assert [source.start for source in scenario.patrol.sources[:4]] == [
        (x, 0) for x in (100, 200, 300, 400)
    ]
    assert [source.rate for source in scenario.patrol.sources] == [0.3] * 16
    assert [s.footprint_radius for s in scenario.sensors] == pytest.approx([50] * 5)


def test_intruders_come_at_their_rate_and_leave_at_an_edge_or_a_wall():
    scenario = load_scenario("border")
    ids, tracks = Intruders(scenario.patrol, 3).entering(0, 20_000)
    assert len(set(ids)) == len(ids)
    assert np.bincount(tracks.sources) / 20_000 == pytest.approx([0.15, 0.1, 0.16], rel=0.08)
    ends = tracks.origins + tracks.velocities * (tracks.gone - tracks.born)[:, None]
    region = shapely.Polygon(scenario.patrol.region)
    stops = region.exterior.union(shapely.box(40, 15, 55, 25).exterior)
    assert shapely.distance(stops, shapely.points(ends)).max() < 1
    assert shapely.covers(
        region.buffer(1e-6), shapely.linestrings(np.stack([tracks.origins, ends], 1))
    ).all()


def test_a_post_thins_the_intensity_by_the_angle_that_it_subtends(tmp_path):
    scenario = patrolled(tmp_path, [uav(y=60)], [{"position": [100, 0]}])
    intensity = hold(scenario, 70)
    rows, places = intensity.tracks.at(intensity.time)
    beyond = rows[np.abs(np.linalg.norm(places - [100, 0], axis=1) - 92) < 8]
    unwatched = 16 / 5 / intensity.shares[0]  # the particles born while one crosses this ring
    assert 1 - intensity.unseen[beyond].sum() / unwatched == pytest.approx(
        2 * math.asin(20 / 60) / math.radians(140), abs=0.01
    )


def test_the_unwatched_intensity_is_the_rate_times_the_crossing(tmp_path):
    scenario = patrolled(tmp_path, [uav()], [{"position": [100, 0], "spread_deg": 0}])
    assert Intensity(scenario.patrol, 0.0, 1.0, 5000).grid(10)[0].sum() == pytest.approx(
        0.5 * 200 / 5, rel=0.01
    )


def test_a_busy_source_is_found_out_and_an_unwatched_one_keeps_its_rate(tmp_path):
    sources = [
        {"position": [50, 0], "simulated_rate": 2},
        {"position": [190, 200], "spread_deg": 4},
    ]
    scenario = patrolled(tmp_path, [uav(x=50, y=40)], sources)
    intensity = Intensity(scenario.patrol, 0.0, 1.0, 3000)
    intruders = Intruders(scenario.patrol, 0)
    seen = set()
    (sensor,) = scenario.sensors
    for time in np.arange(1, 1500):
        intensity.advance(time)
        intensity.look([(sensor, sensor.home)], 1)
        ids, places = intruders.at(time)
        for row in np.flatnonzero(sensor.in_view(sensor.home, places)[0]):
            if ids[row] not in seen:
                seen.add(ids[row])
                intensity.note_intruder(places[row, :2], None, 0)
    assert len(seen) < 0.5 * 2 * 1500  # most were never in view
    assert intensity.rates == pytest.approx([2, 0.5], rel=0.12)


@pytest.mark.parametrize("footprint", ["disc", "square"])
def test_the_rays_that_pass_a_place_are_those_that_the_sensor_sees(footprint):
    scenario = square(500, 0.3, 16, footprint, 100, 0)
    rays, sensor, seen = rays_of(scenario.patrol), scenario.sensors[0], set()
    for time in np.arange(0, 71, 0.1):
        rows, places = rays.at(time)
        seen.update(
            rows[
                sensor.in_view(
                    Pose((130, 210, 50), 0, sensor.tilt), np.pad(places, ((0, 0), (0, 1)))
                )[0]
            ]
        )
    hit = set(np.flatnonzero(passes(rays, np.array([[130.0, 210]]), sensor).hit[0]))
    assert seen <= hit and len(hit - seen) < 0.02 * len(hit)


def test_the_catch_has_the_gradient_of_its_finite_differences(tmp_path):
    scenario = patrolled(tmp_path, [uav()])
    patrol, (sensor,) = scenario.patrol, scenario.sensors
    intensity = Intensity(patrol, 0.0, 10.0, 3000)
    params = params_of(
        PatrolVehicle(
            sensor, np.array([100.0, 100]), FreeSpace(patrol, scenario.fence_of(sensor), 1, False)
        ),
        1.0,
    )
    grid = BestResponsePlanner(patrol, 1.0, 0)._particle_grid(intensity, np.arange(1.0, 5), 10)
    left = intensity.weights
    scratch = kernel.Scratch(
        np.zeros(len(left)), np.zeros(len(left), int), np.empty((4 * len(left), 4))
    )
    path, slopes, spare = 100 + 8.0 * np.arange(8).reshape(4, 2), np.zeros((4, 2)), np.zeros((4, 2))
    kernel._catch(grid, params, path, scratch, left, slopes)
    nudge = 1e-4 * np.random.default_rng(0).standard_normal((4, 2))
    up, down = (
        kernel._catch(grid, params, path + sign * nudge, scratch, left, spare) for sign in (1, -1)
    )
    assert (up - down) / 2 == pytest.approx(np.sum(slopes * nudge), rel=1e-2)


@pytest.mark.parametrize("method", ["a", "b", "c"])
def test_the_priority_rule_keeps_the_paper_s_sensors_apart(tmp_path, method):
    fleet = [uav(f"u{i}", 90 + 5 * i, 40) for i in range(3)]
    scenario = patrolled(tmp_path, fleet, [{"position": [100, 0]}], method=method)
    patrol_planner = PatrolPlanner(scenario, scenario.patrol)
    patrol_planner.update(0.0, [(s, s.home) for s in scenario.sensors], [True] * 3)
    ends = [course.places[-1] for course in patrol_planner.courses.values()]
    assert min(math.dist(*pair) for pair in combinations(ends, 2)) >= 40 - 1e-3
    assert min(math.dist(end, (100, 0)) for end in ends) <= 20.01


@pytest.mark.parametrize("method", ["auto", "a"])
def test_courses_keep_their_speed_and_stay_off_forbidden_ground(method):
    scenario = load_scenario("border")
    patrol_planner = PatrolPlanner(scenario, replace(scenario.patrol, method=method))
    region = shapely.Polygon(scenario.patrol.region).buffer(0.75)
    barred = {"drone": shapely.box(70, 55, 90, 75), "rover": shapely.box(40, 15, 55, 25)}
    poses = {s.id: s.home for s in scenario.sensors}
    for time in np.arange(0, 30, 1.5):
        for name, course in patrol_planner.courses.items():
            poses[name] = poses[name]._replace(position=(*course.at(time), poses[name].position[2]))
        patrol_planner.update(time, [(s, poses[s.id]) for s in scenario.sensors], [True] * 4)
        for sensor in scenario.sensors[:2]:
            times, places = patrol_planner.courses[sensor.id]
            line = shapely.LineString([*places, places[-1]])
            assert region.covers(line) and not line.intersects(barred[sensor.id])
            assert (
                np.linalg.norm(np.diff(places, axis=0), axis=1)
                <= sensor.speed * np.diff(times) + 1e-6
            ).all()


def test_a_head_turns_to_the_stream_that_no_fixed_camera_covers(tmp_path):
    sources = [{"position": [x, 0], "spread_deg": 2} for x in (70, 130)]
    head = {"id": "head", "kind": "pan_tilt", "position": [100, 50, 5], "fov_deg": 20, "range": 50}
    for x, side in ((70, 1), (130, -1)):
        guard = {
            "id": "guard",
            "kind": "fixed",
            "position": [x, 15, 2],
            "yaw_deg": -90,
            "fov_deg": 90,
            "range": 20,
        }
        scenario = patrolled(tmp_path, [head, guard], sources)
        patrol_planner = PatrolPlanner(scenario, scenario.patrol)
        for time in np.arange(0, 25, 0.5):
            patrol_planner.update(time, [(s, s.home) for s in scenario.sensors], [False, True])
        assert side * math.cos(patrol_planner.aims["head"].pan) > 0.3


def test_the_default_beats_the_best_posts_on_the_paper_s_square():
    scenario = square(500, 0.6, 16, "disc", 120, 77)
    ours, posts = (simulate(scenario, method, 77)[0].mean() for method in ("auto", "posts"))
    assert ours > posts + 5 and 66 < posts < 78


def fly(patrol_planner, sensors, poses, times):
    """[time, vehicle, 2]: where the courses take them."""
    places = []
    for time in times:
        for name, course in patrol_planner.courses.items():
            poses[name] = poses[name]._replace(position=(*course.at(time), poses[name].position[2]))
        patrol_planner.update(time, [(s, poses[s.id]) for s in sensors], [True] * len(sensors))
        places.append([poses[s.id].position[:2] for s in sensors])
    return np.array(places)


def test_unlike_vehicles_settle_into_orbits_off_forbidden_ground_and_make_up_for_a_loss(tmp_path):
    barred = [[60, 20], [140, 20], [140, 120], [60, 120]]
    sources = [{"position": [x, 0], "spread_deg": 60, "rate": 0.1 + x / 100} for x in (30, 170)]
    patrol = {"region": BOX, "sources": sources, "speed": 8}
    fleet = [uav("fast", 101, 141), uav("slow", 31, 101, speed=6)]
    scenario = scenario_of(tmp_path, [], fleet, patrol=patrol, no_fly=[barred])
    sensors, patrol_planner = scenario.sensors, PatrolPlanner(scenario, scenario.patrol)
    poses, step = {s.id: s.home for s in sensors}, patrol_planner.leg / 2
    places = fly(patrol_planner, sensors, poses, step * np.arange(150))
    period = 2 * round(4.8 * 20 / 8 / patrol_planner.leg)
    assert places[-period:] == pytest.approx(places[-2 * period : -period], abs=4)
    assert sorted(places[-period:, :, 0].mean(axis=0)) == pytest.approx([30, 170], abs=25)
    for sensor, path in zip(sensors, places.swapaxes(0, 1), strict=True):
        assert not shapely.LineString(path).intersects(shapely.Polygon(barred))
        assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() <= sensor.speed * step + 1e-6
    # The one at the busy source drops out, and the other has to go round the barred ground.
    (other,) = [s for s in sensors if poses[s.id].position[0] < 100]
    places = fly(patrol_planner, [other], poses, step * np.arange(150, 320))[:, 0]
    assert places[-period:, 0].mean() == pytest.approx(170, abs=25)
    assert not shapely.LineString(places).intersects(shapely.Polygon(barred))


def test_a_stream_too_short_to_have_a_particle_is_still_planned_for(tmp_path):
    scenario = patrolled(tmp_path, [uav()], [{"position": [100, 199.7], "heading_deg": 90}])
    patrol_planner, (sensor,) = PatrolPlanner(scenario, scenario.patrol), scenario.sensors
    places = fly(patrol_planner, [sensor], {"u": sensor.home}, np.arange(25.0))
    assert (places >= 0).all() and (places <= 200).all()


def test_gazebo_s_balls_are_where_the_intruders_are_and_pixels_decide(tmp_path):
    from xml.etree import ElementTree

    scenario = patrolled(
        tmp_path, [uav(y=20)], [{"position": [100, 0], "spread_deg": 10}], duration=20, warm_up=0
    )
    cast, (sensor,) = all_crossings(scenario, 4), scenario.sensors
    world = ElementTree.fromstring(world_files(scenario, 4, "rendered")["world.sdf"])
    ball, time = world.find(".//model[@name='intruder_0']"), cast.born[0] + 4
    start, velocity = (
        np.array(ball.findtext(tag).split(), float)[:2] for tag in ("pose", "plugin/initial_linear")
    )
    rows, places = cast.at(time)
    assert start + time * velocity == pytest.approx(places[rows == 0][0])
    rig, image = Rig(scenario, sensor, None, None), np.full((100, 100, 3), 110, np.uint8)
    view = (
        cast,
        time,
        Pose6D.of(sensor.home),
        Pinhole(100, 100, np.array([[50.0, 0, 49.5], [0, 50, 49.5], [0, 0, 1]])),
    )
    assert rig.intruders_in_image(*view, image) is None
    image[44:56, 44:56] = 255, 0, 0
    assert "0" in rig.intruders_in_image(*view, image).target_ids


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"position": [300, 0]}, "outside the region"),
        ({"position": [100, 0], "heading_deg": -90}, "nothing from this source"),
    ],
)
def test_a_source_that_sends_no_one_is_refused(tmp_path, source, cause):
    with pytest.raises(InputError, match=cause):
        patrolled(tmp_path, [uav()], [source])
