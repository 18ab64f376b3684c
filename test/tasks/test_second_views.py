"""The closed loop where mistakes last: the planner seeks other views, and stops when they are spent."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from builders import DETECTOR, head, scenario_of, sensor, site, write_scenario

from benchmarks.common import scenario_from
from benchmarks.yard import run, yard_keys
from sensor_tasking.model.events import Frame
from sensor_tasking.sim.loop import Simulation

FLAWED = DETECTOR | {"blind": 0.02, "fooled": 0.02}
SOUND = {
    "detector": FLAWED,
    "simulated_detector": DETECTOR | {"detection": 0.99, "false_alarm": 0.01},
}
ROW = [site(f"s{i}", 30, 8 * i, prior=i % 2) for i in range(4)]


@pytest.mark.parametrize(
    "fleet",
    [
        [head("a", **SOUND), head("b", 60, **SOUND)],
        [head("a", **SOUND), sensor("uav", "b", fov_deg=30, **SOUND)],
        [
            sensor("fixed", "a", yaw_deg=20, **SOUND),
            sensor("ground", "b", range=8, speed=3, **SOUND),
        ],
        [sensor("ground", "b", range=8, speed=3, **SOUND)],
        [sensor("uav", "b", **SOUND)],
    ],
    ids=lambda fleet: " and ".join(each["kind"] for each in fleet),
)
def test_a_second_view_is_fetched_by_another_sensor_or_from_another_bearing(tmp_path, fleet):
    outcome = run(scenario_of(tmp_path, ROW, fleet), 0)
    assert [(s["decision"], s["meets_error_rate"]) for s in outcome["sites"]] == [
        (0, True),
        (1, True),
    ] * 2
    assert outcome["time_to_clear"] < 100


def test_a_site_with_one_view_stays_open_with_the_cure_and_the_run_ends(tmp_path, cli, cli_json):
    path = write_scenario(tmp_path, ROW, [head(**SOUND)])
    outcome, checked = cli_json("simulate", path), cli_json("check", path)
    assert outcome["finished"] and (outcome["weaker"], outcome["guessed"]) == (2, 0)
    clear, occupied = outcome["sites"][:2]
    assert (
        clear["decision"] is None
        and "another place" in clear["reason"]
        and "best_effort" in clear["reason"]
    )
    assert (occupied["decision"], occupied["meets_error_rate"]) == (1, False) and occupied[
        "time"
    ] < 6
    assert checked["sites"][1]["best_rates"]["false_alarm"] == pytest.approx(occupied["error_rate"])
    assert (
        "s0: views: 1; best rates: 0.041 for false alarms and 0.041 for misses. It is never"
        in cli("check", path)[1]
    )
    assert outcome["frames"]["head"] < 40


def test_two_views_keep_the_stated_rate_where_a_model_without_them_does_not(tmp_path):
    real = DETECTOR | {"blind": 0.1, "fooled": 0.1}
    places = np.random.default_rng(0).uniform([30, -10], [60, 10], (1500, 2)).tolist()
    sites = [site(f"s{i}", *place, prior=0.5) for i, place in enumerate(places)]
    results = []
    for stated in (DETECTOR, real):
        cameras = [
            sensor("fixed", f"c{n}", 0, n, detector=stated, simulated_detector=real) for n in (0, 1)
        ]
        outcome = run(
            scenario_of(tmp_path, sites, cameras, errors={"false_alarm": 0.025, "miss": 0.025}), 0
        )
        results.append(
            Counter(s["decision"] == s["truth"] for s in outcome["sites"] if s["meets_error_rate"])
        )
    naive, knowing = results
    assert (
        naive[False] > 0.05 * 1500 and knowing[False] < 0.025 * 1500 and knowing[True] > 0.75 * 1500
    )


def test_the_simulator_makes_lasting_mistakes_as_often_as_stated_and_some_in_common(tmp_path):
    detector = DETECTOR | {"blind": 0.3, "fooled": 0.1, "common": 0.5}
    scenario = scenario_of(
        tmp_path, [], [sensor("fixed", name, detector=detector) for name in "ab"]
    )
    cameras, ids = Simulation(scenario, 0).world.cameras.values(), [f"s{i}" for i in range(2000)]
    a, b = (
        camera._flaws.shown(ids, np.ones(2000, dtype=int), np.ones((2000, 3))) == 0
        for camera in cameras
    )
    assert a.mean() == pytest.approx(0.15 * 0.95 + 0.85 * 0.15, abs=0.03)
    assert (a & b).mean() == pytest.approx(0.15 * 0.95**2 + 0.85 * 0.15**2, abs=0.03)


def test_three_hypotheses_are_told_apart_by_two_views(tmp_path):
    rows = [[0.9, 0.05, 0.05], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]]
    sound = {"model": "categorical", "confusion": rows}
    keys = {
        "detector": sound | {"blind": 0.01, "fooled": 0.01, "mistaken": 0.01},
        "simulated_detector": sound,
    }
    sites = [site(f"s{i}", 30, 8 * i, prior=np.eye(3)[i % 3].tolist()) for i in range(6)]
    fleet = [head("a", **keys), head("b", 60, **keys)]
    outcome = run(scenario_of(tmp_path, sites, fleet, hypotheses=["clear", "person", "car"]), 0)
    assert [(s["decision"], s["meets_error_rate"]) for s in outcome["sites"]] == [
        (k, True) for k in (0, 1, 2)
    ] * 2


def test_heads_sweep_when_mistakes_take_two_seconds_to_fade():
    """Staring takes about 600 s here."""
    keys = yard_keys(1, detector=DETECTOR | {"falloff": 60, "correlation_time": 2})
    outcome = run(scenario_from(**keys), 1)
    assert outcome["decided"] == 40 and outcome["time_to_clear"] < 330


@pytest.mark.parametrize(("movable", "walked"), [(0, 0.001), (0.5, 0.0505), (1, 0.1)])
def test_what_can_be_moved_may_hide_a_view_that_was_walked_and_never_clears_a_blind_one(
    tmp_path, movable, walked
):
    views = [{"site": "s0", "blind": 0.001}, {"site": "s1", "blind": 0.95}]
    detector = DETECTOR | {"blind": 0.1, "movable": movable, "views": views}
    lasting = scenario_of(tmp_path, ROW, [head(detector=detector)]).sensors[0].detector.lasting
    found = [lasting.chances(name)[1, 0] for name in ("s0", "s1", "s2")]
    assert found == pytest.approx([walked, 0.95, 0.1])


def test_a_head_leaves_a_site_that_it_does_not_report_though_another_camera_does(tmp_path):
    sensors = [head("a", **SOUND), sensor("fixed", "b", yaw_deg=20, **SOUND)]
    simulation = Simulation(scenario_of(tmp_path, ROW[:1], sensors), 0)
    step = simulation.world.step
    simulation.world.step = lambda: [
        frame if frame.sensor_id == "b" else Frame(frame.time, "a", [], np.zeros(0))
        for frame in step()
    ]
    while not simulation.planner.sensor_health.barred(simulation.world.time, "a"):
        simulation.step()
        assert simulation.world.time < 30
    assert not simulation.planner.sensor_health.barred(simulation.world.time, "b")


def test_the_sequential_tour_leaves_a_view_that_has_no_more_to_give(cli_json):
    outcome = cli_json("simulate", "plaza", "--policy", "sequential-tour")
    assert outcome["decided"] == 20 and outcome["time_to_clear"] < 40


def test_the_sequential_tour_hands_on_a_site_whose_boxes_stay_doubtful(tmp_path):
    camera = {"model": "any.onnx", "size": [640, 360]}
    (tmp_path / "any.onnx").touch()
    lenses = {"camera": camera, "fov_deg": 20, "detector": DETECTOR | {"blind": 0.02}}
    sensors = [head("near", 0, **lenses), head("far", 70, **lenses)]
    errors = {"false_alarm": 0.05, "miss": 0.05, "second_view_wait": 10}
    scenario = scenario_of(tmp_path, [site("a", 30, 0, prior=1)], sensors, errors=errors)
    simulation = Simulation(scenario, 0, "sequential-tour")
    step = simulation.world.step
    simulation.world.step = lambda: [
        replace(frame, values=np.full(len(frame.values), 1e-3))
        if frame.sensor_id == "near"
        else frame
        for frame in step()
    ]
    decision = simulation.run(60).decisions["a"]
    assert decision.hypothesis == 1 and 10 < decision.time < 20


def test_the_guard_tour_keeps_to_its_dwell_where_mistakes_last_and_claims_no_rate(tmp_path):
    sound, flawed = (
        run(scenario_of(tmp_path, ROW, [head("a", detector=d)]), 0, "guard-tour")
        for d in (DETECTOR, FLAWED)
    )
    assert [s["time"] for s in flawed["sites"]] == [s["time"] for s in sound["sites"]]
    assert not any(s["meets_error_rate"] for s in flawed["sites"])
