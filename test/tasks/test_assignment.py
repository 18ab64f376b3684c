"""How the planner shares the work among sensors, against an exhaustive search."""

import itertools
from statistics import fmean

import numpy as np
import pytest
from builders import DETECTOR, head, scenario_of, site

from sensor_tasking.mission.planner import Planner
from sensor_tasking.mission.policy import IdlePolicy
from sensor_tasking.tasks.verify.assignment import Assignment
from sensor_tasking.tasks.verify.candidate_looks import CandidateLooks
from sensor_tasking.tasks.verify.policy import VerifyPolicy

FADING = DETECTOR | {"falloff": 60}


class Spy(IdlePolicy):
    def plan(self, inputs):
        self.inputs = inputs
        return super().plan(inputs)


def first_inputs(folder, seed, count, heads=2):
    places = np.random.default_rng(seed).uniform(-40, 40, (count, 2)).tolist()
    sensors = [head(f"h{i}", 40 * i - 20, detector=FADING) for i in range(heads)]
    scenario = scenario_of(folder, [site(f"s{i}", *p) for i, p in enumerate(places)], sensors)
    Planner(scenario, spy := Spy()).update(0.0)
    return spy.inputs


def searched(inputs):
    candidates = CandidateLooks(list(inputs.sensors.values()), len(inputs.sites))
    nothing = np.zeros(len(candidates.look), dtype=bool)
    assignment = Assignment(candidates, nothing, [[] for _ in inputs.sensors])
    assignment.improve(20)
    return candidates, assignment


def load_of(candidates, sensor, entries, order=None):
    """Worked out afresh, for that order of views or for the best one."""
    state, times = candidates.states[sensor], {}
    for entry in entries:
        if candidates.sensor[look := candidates.look[entry]] == sensor:
            view = look - candidates.first_look[sensor]
            times.setdefault(view, []).append(candidates.seconds[entry])
    assert order is None or sorted(order) == sorted(times)
    travel = min(
        sum(state.travel[view] for view in views[:1])
        + sum(state.reach.times_from(a)[b] for a, b in itertools.pairwise(views))
        for views in ([order] if order else itertools.permutations(times))
    )
    dwell = sum(np.linalg.norm(each, 4) for each in times.values())
    return travel + dwell + len(times) * 0.5 / state.sensor.rate_hz


def test_the_search_comes_near_the_best_of_all_assignments(tmp_path):
    ratios = []
    for seed in range(12):
        candidates, assignment = searched(first_inputs(tmp_path, seed, 5))
        choices = map(candidates.entries_for, range(candidates.comparison_count))
        best, found = (
            min(np.linalg.norm([load_of(candidates, s, each) for s in (0, 1)], 4) for each in many)
            for many in (itertools.product(*choices), [assignment.chosen])
        )
        ratios.append(found / best)
    assert fmean(ratios) < 1.02 and max(ratios) < 1.1


@pytest.mark.parametrize("seed", range(4))
def test_every_comparison_has_a_look_and_the_loads_are_those_of_the_routes(tmp_path, seed):
    candidates, assignment = searched(first_inputs(tmp_path, seed, 120, heads=3))
    assert candidates.comparison[assignment.chosen].tolist() == list(range(120))
    for sensor, route in enumerate(assignment.routes):
        expected = load_of(candidates, sensor, assignment.chosen, route.stops)
        assert assignment.loads[sensor] == pytest.approx(expected, rel=1e-4)


def test_only_a_large_plan_is_kept_past_a_decision(tmp_path):
    assert VerifyPolicy().plan(first_inputs(tmp_path, 0, 40)).keeps == 0
    policy = VerifyPolicy()
    output = policy.plan(first_inputs(tmp_path, 0, 1000))
    assert 0 < output.keeps < policy.period
    assert min(look.duration for looks in output.looks.values() for look in looks) > policy.period
