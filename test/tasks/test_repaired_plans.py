"""A head goes on to its next look at a decision, without waiting for a new plan."""

import pytest
from builders import head, scenario_of, sensor, site

from sensor_tasking.mission.plan_repair import PlanRepair
from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.events import Decision
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks.verify.policy import VerifyPolicy

SITES = [site("a", 50, 0), site("a2", 50, 2), site("b", 30, 30), site("c", 0, 50)]


def clear(site_id, time=1.0):
    return Decision(time, site_id, 0, (1.0, 0.0), 5)


def order(plan, sensor_id="head"):
    return [look.site_ids for look in plan.schedules[sensor_id]]


@pytest.fixture
def plan(tmp_path):
    made = Planner(scenario_of(tmp_path, SITES, [head()]), VerifyPolicy()).update(0.0)
    assert order(made) == [("a", "a2"), ("b",), ("c",)]
    return made


def test_a_look_ends_with_the_last_of_its_sites_and_the_last_look_stays(plan):
    repair = PlanRepair()
    repair.adopt(0.0, plan)
    assert not repair.note_decision(1.0, clear("a")) and not repair.note_decision(1.0, clear("b"))
    assert repair.note_decision(1.0, clear("a2")) and order(repair.plan) == [("c",)]
    assert not repair.note_decision(1.0, clear("c")) and order(repair.plan) == [("c",)]


def test_a_plan_from_before_a_decision_does_not_turn_the_head_back(plan):
    repair = PlanRepair()
    for site_id in ("a", "a2"):
        repair.note_decision(1.0, clear(site_id))
    assert order(repair.adopt(1.1, plan)) == [("b",), ("c",)]


@pytest.mark.parametrize(("stamp", "adopted"), [(-1.0, 1.1), (1e9, 3.5)])
def test_a_decision_of_another_test_or_clock_keeps_no_head_from_its_site(plan, stamp, adopted):
    repair = PlanRepair()
    for site_id in ("a", "a2"):
        repair.note_decision(1.0, clear(site_id, stamp))
    assert order(repair.adopt(adopted, plan)) == order(plan)


def test_a_vehicle_waits_for_its_new_way(tmp_path):
    scenario = scenario_of(tmp_path, SITES, [sensor("ground", "robot")])
    repair = PlanRepair()
    before = repair.adopt(0.0, Planner(scenario, VerifyPolicy()).update(0.0))
    assert len(order(before, "robot")) > 1
    assert not any(repair.note_decision(1.0, clear(s)) for s in order(before, "robot")[0])


def test_a_slow_planner_does_not_hold_the_head_up(tmp_path):
    times = [
        Simulation(scenario_of(tmp_path, SITES, [head()], planner={"simulated_latency": wait}), 0)
        .run(99)
        .decisions["c"]
        .time
        for wait in (0, 30)
    ]
    assert times[1] == pytest.approx(times[0], abs=0.21)
