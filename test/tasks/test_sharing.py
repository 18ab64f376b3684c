"""Sites, targets and a patrol share the sensors, and a patrol counts intruders that have no ids."""

import numpy as np
import pytest
from builders import ROOT, head, scenario_of, sensor, site, write_map

from sensor_tasking.files.saved_state import StateFile
from sensor_tasking.mission.planner import Planner
from sensor_tasking.report.outcome import outcome_of
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

STREAM = {
    "region": [[0, 0], [40, 0], [40, 30], [0, 30]],
    "sources": [{"position": [20, 0], "rate": 1, "spread_deg": 10}],
    "speed": 3,
    "warm_up": 0,
    "duration": 20,
}
BEHIND = [site("gate", -30, 15)]


def outcome(scenario, seconds, seed=0):
    simulation = Simulation(scenario, seed)
    return outcome_of(simulation.run(seconds), simulation.world.truth)


def test_the_weights_say_whether_a_site_or_the_patrol_comes_first_and_no_site_waits_for_ever(
    tmp_path,
):
    def decided_at(weight):
        scenario = scenario_of(
            tmp_path,
            BEHIND,
            [head(y=15, fov_deg=30)],
            patrol=STREAM | {"weight": weight, "duration": 99},
        )
        simulation = Simulation(scenario, 0)
        while not simulation.run_log.decisions and simulation.world.time < 90:
            simulation.step()
        return simulation.world.time

    assert decided_at(0.1) < 6 < decided_at(10) < 90


def test_a_head_goes_back_to_the_patrol_between_a_watch_s_tests(tmp_path):
    keys = {"patrol": STREAM | {"weight": 1}, "watch": {"revisit": 10, "duration": 30}}
    result = outcome(scenario_of(tmp_path, BEHIND, [head(y=15, fov_deg=30)], **keys), 60)
    assert result["detected_fraction"] > 0.7 and result["watch"]["decisions"] >= 2


def test_a_reserved_sensor_does_only_its_own_tasks(tmp_path):
    heads = [head(name, y=15, fov_deg=30, tasks=name) for name in ("sites", "patrol", "targets")]
    target = {"id": "buoy", "position": [0, 60], "deviation": 2}
    scenario = scenario_of(tmp_path, BEHIND, heads, patrol=STREAM, targets=[target])
    schedules = Planner(scenario, task_of(scenario).policy()).update(0.0).schedules
    east, north = (
        {s: f(looks[0].pose.pan) for s, looks in schedules.items()} for f in (np.cos, np.sin)
    )
    assert east["sites"] < -0.99 and east["patrol"] > 0.5 and north["targets"] > 0.9

    alone = scenario_of(tmp_path, BEHIND, heads[1:2], patrol=STREAM)
    reason = Planner(alone, task_of(alone).policy()).update(0.0).gaps.unseen_sites["gate"]
    assert "whose 'tasks' include sites" in reason


def test_a_vehicle_leaves_its_patrol_for_a_site_and_takes_it_up_again(tmp_path):
    uav = sensor("uav", "u", 20, 15, altitude=10, fov_deg=70, speed=8)
    scenario = scenario_of(tmp_path, [site("shed", 0, 28)], [uav], patrol=STREAM | {"weight": 1})
    result = outcome(scenario, 60)
    assert result["decided"] == 1 and result["detected_fraction"] > 0.7


def test_a_patrol_counts_each_intruder_once_without_ids_and_not_one_who_stands(tmp_path):
    """Each is seen by one camera, is out of sight for some seconds, and is seen by the next."""
    keys = {
        "fov_deg": 20,
        "range": 30,
        "false_detections": 0.2,
        "noise": {"range": 0.2, "range_share": 0},
    }
    cameras = [sensor("fixed", f"at {y}", 0, y, **keys) for y in (5, 24)]
    stream = STREAM | {
        "sources": [STREAM["sources"][0] | {"rate": 0.4}],
        "speed": [2.5, 3],
        "duration": 60,
    }
    scenario = scenario_of(tmp_path, [site("guard", 12, 5, prior=1)], cameras, patrol=stream)
    run_log = (simulation := Simulation(scenario, 0)).run(200)
    result, entered = (
        outcome_of(run_log, simulation.world.truth),
        simulation.world.truth.crossings(0, run_log.time - 2)[0],
    )
    assert result["detected_fraction"] > 0.9 and result["tracking"]["false_tracks"] == 0
    assert len(entered) > 20 and run_log.intruder_count == pytest.approx(len(entered), abs=3)
    standing = [h[-1] for h in run_log.tracks.histories.values() if h[-1].still_for > 20]
    assert [track.is_intruder for track in standing] == [False]


def test_targets_are_localised_from_detections_without_ids(tmp_path):
    targets = [{"id": f"t{y}", "position": [40, y], "deviation": 4} for y in (-25, 0, 25)]
    scenario = scenario_of(
        tmp_path,
        [],
        [head(fov_deg=20, false_detections=0.2)],
        targets=targets,
        pointing={"duration": 25},
    )
    assert max(target["error"] for target in outcome(scenario, 30)["targets"]) < 1.2


def test_a_patrol_takes_up_a_new_map_and_the_rates_that_version_1_stored(tmp_path):
    scenario = scenario_of(tmp_path, [], [head(y=15, fov_deg=30)], patrol=STREAM)
    planner = Planner(scenario, task_of(scenario).policy())
    planner.recall(StateFile(ROOT / "test/stored/v1/state/learnt.json").read())
    assert planner.update(0.0).figures["source_rates"] == pytest.approx([3.0])

    walls = write_map(tmp_path, [(0, 9, 40, 10)], size=(40, 30), resolution=0.5)
    planner.note_map(scenario_of(tmp_path, [], [head()], map=walls).map)
    figures = planner.update(5.0).figures
    cells, side, _ = figures["intensity"]
    assert cells[: int(9 / side)].sum() > 0 == cells[int(11 / side) :].sum()
    assert figures["source_rates"] == pytest.approx([3.0], rel=0.2)
