"""What keeps the loop quick at a large site, counted and not timed, and the bound on the yard."""

import math
from statistics import fmean

import numpy as np
import pytest
from builders import head, scenario_of, site, write_scenario

from benchmarks.common import scenario_from
from benchmarks.large_sites import floor_plan
from benchmarks.yard import run, yard_keys
from benchmarks.yard_bound import least_times
from sensor_tasking.cli import simulation_progress
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.visibility import roadmap


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)

    def counting(*arguments, **keywords):
        calls.append(result := original(*arguments, **keywords))
        return result

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_a_replan_searches_the_map_about_once_and_its_ways_keep_off_the_walls(monkeypatch):
    scenario = floor_plan(40, 0)
    simulation = Simulation(scenario, 0)
    searches = counted(monkeypatch, roadmap, "dijkstra")
    updates = counted(monkeypatch, simulation.planner, "update")
    simulation.run(12)
    plans = list(filter(None, updates))
    assert len(plans) >= 20 and len(searches) < 2 * len(plans)
    looks = plans[-1].schedules["robot"]
    corners = np.array([point for look in looks for point in (*look.way, look.pose.position)])
    along = np.linspace(corners[:-1], corners[1:], 500)
    assert len(looks) > 20 and scenario.map.clearance(along).min() >= scenario.sensors[0].radius


def test_a_crowded_yard_is_not_planned_anew_for_each_decision(monkeypatch):
    simulation = Simulation(scenario_from(**yard_keys(0, sites=2000)), 0)
    updates = counted(monkeypatch, simulation.planner, "update")
    times = {decision.time for decision in simulation.run(20).decisions.values()}
    assert len(list(filter(None, updates))) < len(times) / 4


def test_the_bound_for_one_head_is_walds_and_the_sweep(tmp_path):
    """Sites at 90 and at -30 degrees. A head with 8 degrees turns 26 to the right, and 112 to the left."""
    sites = [site("a", 0, 50), site("b", 50 * math.cos(math.pi / 6), -25)]
    any_tests, ours = least_times(scenario_of(tmp_path, sites, [head()]), [0, 0], 0)
    nats = 0.1 * math.log(0.1 / 0.85) + 0.9 * math.log(0.9 / 0.15)
    frames = 0.998 * math.log(999) / nats
    assert any_tests == pytest.approx(2 * frames / 5 + 0.996 * (138 / 90 + 0.1))
    assert any_tests < ours < 1.2 * any_tests


def test_the_planner_does_not_beat_the_bound_and_is_not_far_above_it():
    times, bounds = [], []
    for seed in range(8):
        outcome = run(scenario := scenario_from(**yard_keys(seed)), seed)
        times.append(outcome["time_to_clear"])
        bounds.append(least_times(scenario, [s["truth"] for s in outcome["sites"]], seed))
    any_tests, ours = np.mean(bounds, axis=0)
    assert any_tests < ours < fmean(times) < 1.4 * ours


@pytest.mark.parametrize("keys", [{}, {"watch": {"duration": 4}}])
def test_simulate_tells_its_progress_apart_from_its_result(cli, tmp_path, monkeypatch, keys):
    monkeypatch.setattr(simulation_progress, "_LINE_PERIOD", 0.0)
    path = write_scenario(tmp_path, [site("a", 9, 0), site("b", 0, 9)], [head()], **keys)
    _, printed, errors = cli("simulate", path, "--runs", 2, "--json")
    shares = [int(line.partition("%")[0]) for line in errors.splitlines() if "Run " in line]
    assert shares == sorted(shares) and {25, 50, 75, 100} <= set(shares) and "Run " not in printed
