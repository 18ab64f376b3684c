"""Sites that are areas and lines, and ground that is ignored."""

import math

import numpy as np
import pytest
import shapely
from builders import DETECTOR, head, scenario_of, sensor, site, write_map, write_scenario
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from sensor_tasking.fusion.sharding import shard_of
from sensor_tasking.model import areas
from sensor_tasking.model.events import Frame
from sensor_tasking.model.occupants import PERSON, outlines
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception.site_reader import Detection, SiteReader
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

LOT = {"id": "lot", "area": [[20, -6], [32, -6], [32, 6], [20, 6]]}
SURE = {"detection": 0.99, "false_alarm": 0.01}
POINTS = st.lists(
    st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=3, max_size=7, unique=True
)


def covers(cells, shape):
    return shape.difference(shapely.union_all(cells)).area < 1e-2


@given(POINTS, st.floats(2, 9))
def test_the_cells_of_a_polygon_are_all_of_it_and_none_is_too_large(corners, side):
    assume((shape := shapely.Polygon(corners)).is_valid)
    cells = areas.cells_of_polygon(shape, side)
    assert covers(cells, shape) and sum(shapely.area(cells)) == pytest.approx(shape.area, abs=0.01)
    assert max(shapely.minimum_bounding_radius(cells)) <= side / math.sqrt(2) + 1e-6


@settings(max_examples=30)
@given(POINTS, st.floats(0.5, 5))
def test_the_cells_of_a_line_hold_all_that_is_within_its_radius(corners, radius):
    line = shapely.LineString(corners)
    cells = areas.cells_of_line(line, radius, 4)
    assert covers(cells, line.buffer(0.96 * radius))
    assert line.buffer(1.01 * radius + 1e-3).contains(shapely.union_all(cells))


def test_the_stated_rates_hold_for_the_area_as_a_whole(tmp_path):
    errors, camera = {"false_alarm": 0.1, "miss": 0.1}, sensor("fixed", "cam")
    scenario = scenario_of(tmp_path, [LOT], [camera], errors=errors)
    ids, random, wrong = scenario.sites.ids, np.random.default_rng(0), [0, 0]
    for truth in (0, 1) * 150:
        centre, decided, time = task_of(scenario).fusion_centre(), [], 0
        chances = np.where(np.arange(9) == (4 if truth else -1), 0.85, 0.1)
        while not decided:
            frame = Frame(time := time + 1, "cam", ids, 1.0 * (random.random(9) < chances))
            decided = [d for d in centre.weigh(frame) if d.site_id == "lot"]
        wrong[truth] += decided[0].hypothesis != truth
    assert wrong[0] > 0 and max(wrong) <= binom.isf(0.01, 150, 0.1)


def test_an_alarm_says_where_and_an_empty_area_is_cleared_by_its_last_cell(tmp_path):
    fence = {"id": "fence", "line": [[10, 10], [30, 10], [30, 20]], "prior": 0}
    eye = head(position=[0, 0, 8], fov_deg=20, detector=SURE)
    simulation = Simulation(scenario_of(tmp_path, [LOT | {"prior": 1}, fence], [eye]), 3)
    log = simulation.run(200)
    (occupied,) = (s for s in log.sites.sites if simulation.world.truth.of(s))
    assert log.decisions["lot"].places == (occupied.position,)
    cells = [log.decisions[part.id].time for part in log.parts_of("fence")]
    assert (log.decisions["fence"].hypothesis, log.decisions["fence"].time) == (0, max(cells))


def test_an_area_that_is_partly_hidden_is_never_clear_and_check_shows_the_part(
    tmp_path, cli, cli_json
):
    room = {"id": "room", "area": [[10, 1], [18, 1], [18, 9], [10, 9]], "cell": 2, "prior": 0}
    walls = write_map(tmp_path, [(14, 7, 14.2, 10)])
    path = write_scenario(tmp_path, [room], [head("h", 1, 5, fov_deg=40, detector=SURE)], map=walls)
    (area,) = cli_json("check", path, "--plot", tmp_path / "seen.png")["areas"]
    hidden = shapely.union_all([shapely.Polygon(part) for part in area["unseen"]])
    assert hidden.contains(shapely.box(14.3, 7.7, 17.9, 8.9)) and hidden.bounds[1] >= 6.9
    assert (tmp_path / "seen.png").stat().st_size and "room is never called clear" in cli(
        "check", path
    )[1]
    (outcome,) = cli_json("simulate", path, "--report", tmp_path / "run.html")["sites"]
    assert outcome["decision"] is None and "of its 16 cells" in outcome["reason"]


def test_a_cell_that_is_larger_than_the_view_is_not_seen(tmp_path, cli_json):
    path = write_scenario(tmp_path, [LOT], [head(position=[0, 0, 20], fov_deg=4)])
    assert cli_json("check", path)["areas"][0]["unseen_size"] == 144


@pytest.mark.parametrize(("fov_deg", "most"), [([10, 50], 1), (24, 4)])
def test_it_is_covered_with_as_few_looks_as_the_lens_allows(tmp_path, fov_deg, most):
    eye = head(position=[0, 0, 8], fov_deg=fov_deg, detector=SURE | {"falloff_pixels": 5})
    log = Simulation(scenario_of(tmp_path, [LOT | {"prior": 0}], [eye]), 0, detailed=True).run(99)
    assert (
        len(
            {doing.site_ids for _, doing in log.timelines["head"] if doing.phase.name == "DWELLING"}
        )
        <= most
    )
    assert log.decisions["lot"].hypothesis == 0


@pytest.mark.parametrize("kind", ["uav", "ground"])
def test_a_vehicle_covers_an_area(tmp_path, kind):
    mover = sensor(kind, "one", range=25, speed=5, detector=SURE)
    assert (
        Simulation(scenario_of(tmp_path, [LOT | {"prior": 0}], [mover]), 0)
        .run(99)
        .decisions["lot"]
        .hypothesis
        == 0
    )


def test_under_a_watch_every_cell_is_cleared_anew_for_each_clear(tmp_path):
    watch = {"revisit": 0, "max_age": 20}
    scenario = scenario_of(tmp_path, [LOT], [sensor("fixed", "cam")], watch=watch)
    centre, ids = task_of(scenario).fusion_centre(), scenario.sites.ids

    def clears(cells, times):
        frames = (Frame(time, "cam", cells, np.zeros(len(cells))) for time in times)
        made = [d for frame in frames for d in centre.advance(frame.time) + centre.weigh(frame)]
        return sum(decision.site_id == "lot" for decision in made)

    assert clears(ids, range(1, 5)) == 1
    assert clears(ids[1:], range(5, 30)) == 0
    assert centre.stale["lot"].startswith("in 1 of its 9 cells")
    assert clears(ids[:1], range(30, 35)) == 1 and not centre.stale


def test_cells_stay_in_one_shard_and_no_message_can_remove_one(tmp_path):
    scenario = scenario_of(tmp_path, [LOT], [head()])
    assert {shard_of(cell, 7) for cell in scenario.sites.ids} == {shard_of("lot", 7)}
    with pytest.raises(ValueError, match="change it in the scenario"):
        task_of(scenario).fusion_centre().edit_sites(0, [], ["lot/cell_1"])


def values_with_a_person_at(scenario, x, y):
    (eye,) = scenario.sensors
    camera, lens = eye.picture_at(eye.home)
    left, top, right, bottom = outlines(
        lens, camera, np.array([[x, y, 0.0]]), PERSON._replace(width=0.3)
    )[0]
    box = Detection(
        np.array([(left + right) / 2, (top + bottom) / 2, right - left, bottom - top]),
        [("person", 1.0)],
    )
    frame = SiteReader(eye, eye.camera, scenario.labels).from_boxes(
        0, scenario.sites, None, camera, lens, [box]
    )
    return dict(zip(frame.site_ids, frame.values.tolist(), strict=True))


def camera_over(folder, sites, **keys):
    camera = {"model": "any", "size": [1280, 720]}
    eye = sensor("fixed", "cam", position=[0, 0, 15], tilt_deg=30, camera=camera, detector=DETECTOR)
    return scenario_of(folder, sites, [eye], **keys)


def test_a_box_counts_for_an_area_only_if_it_stands_in_it(tmp_path):
    scenario = camera_over(tmp_path, [LOT | {"cell": 12}])
    assert values_with_a_person_at(scenario, 31, 5) == {"lot/cell_1": 1}
    assert values_with_a_person_at(scenario, 26, 8) == {"lot/cell_1": 0}  # within the cell's circle


def test_ignored_ground_raises_no_alarm_and_its_edge_clears_nothing(tmp_path):
    road = [[10, 1], [40, 1], [40, 9], [10, 9]]
    scenario = camera_over(tmp_path, [site("gate", 26, 0, radius=4)], ignore=road)
    seen = [values_with_a_person_at(scenario, 26, y) for y in (0.5, 1.02, 3)]
    assert seen == [{"gate": 1}, {}, {"gate": 0}]
    assert scenario.sensors[0].fingerprint != camera_over(tmp_path, []).sensors[0].fingerprint


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        ([LOT | {"position": [0, 0]}], "'area' does not go with 'position'"),
        ([LOT | {"radius": 2}], "'radius' does not go with 'area'"),
        ([LOT, site("lot/cell_2", 0, 0)], "a second site has the id"),
        ([{"id": "a", "line": [[1, 1], [1, 1]]}], "no length"),
        ([{"id": "a", "area": [[0, 0], [1e5, 0], [0, 1e5]]}], "more than 20,000 cells"),
        ([site("a", -5, -5)], "within 'ignore'"),
    ],
)
def test_a_bad_shape_is_refused(tmp_path, sites, expected):
    with pytest.raises(InputError, match=expected):
        scenario_of(tmp_path, sites, [head()], ignore=[[-9, -9], [-1, -9], [-1, -1], [-9, -1]])
