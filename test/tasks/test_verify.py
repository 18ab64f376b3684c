"""The adaptive planner, and the baselines that it is compared with."""

import itertools
import math
from statistics import fmean

import numpy as np
import pytest
from builders import DETECTOR, head, scenario_of, sensor, site
from scipy.stats import binom

from benchmarks.common import scenario_from
from benchmarks.yard import run, yard_keys
from sensor_tasking.model.events import Phase
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks.verify.guard_tour import fixed_sample_test

FADING = DETECTOR | {"falloff": 60}


def ring(count, radius, **keys):
    angles = [math.tau * i / count for i in range(count)]
    return [
        site(f"s{i}", radius * math.cos(a), radius * math.sin(a), **keys)
        for i, a in enumerate(angles)
    ]


def looks(run_log, sensor_id):
    """The sites of each dwell, from its beginning."""
    timeline = run_log.timelines[sensor_id]
    pairs = itertools.pairwise(timeline)
    return [
        b.site_ids
        for (_, a), (_, b) in pairs
        if b.phase is Phase.DWELLING and a.phase is not b.phase
    ]


def test_it_beats_both_tours_on_the_yard():
    scenarios = [scenario_from(**yard_keys(seed)) for seed in range(6)]
    adaptive, sequential, guard = (
        fmean(
            run(scenario, seed, policy)["time_to_clear"] for seed, scenario in enumerate(scenarios)
        )
        for policy in ("adaptive", "sequential-tour", "guard-tour")
    )
    assert adaptive < 0.9 * sequential and adaptive < guard / 2


def test_a_head_aims_between_sites_to_see_both(tmp_path):
    sites = [site("a", 50, 0), site("b", 50, 5.7)]  # 6.5 degrees apart, in an 8 degree view
    run_log = Simulation(scenario_of(tmp_path, sites, [head(yaw_deg=90)]), 0, detailed=True).run(99)
    assert looks(run_log, "head") == [("a", "b")]


def test_two_heads_join_on_the_last_hard_site(tmp_path):
    heads = [head("west", -70, detector=FADING), head("east", 70, detector=FADING)]
    run_log = Simulation(scenario_of(tmp_path, [site("a", 0, 0)], heads), 0, detailed=True).run(99)
    assert looks(run_log, "west") == looks(run_log, "east") == [("a",)]


@pytest.mark.parametrize("kind", ["pan_tilt", "uav"])
def test_a_weighty_site_comes_early_wherever_it_is(tmp_path, kind):
    for heavy in (2, 4, 6):
        sites = ring(8, 40)
        sites[heavy]["weight"] = 10
        one = head("one") if kind == "pan_tilt" else sensor("uav", "one", 30, 0)
        decisions = Simulation(scenario_of(tmp_path, sites, [one]), 0).run(600).decisions
        assert sorted(decisions, key=lambda s: decisions[s].time).index(f"s{heavy}") <= 1


@pytest.mark.parametrize("seed", range(3))
def test_heads_do_not_dither(seed):
    run_log = Simulation(scenario_from(**yard_keys(seed)), seed, detailed=True).run(600)
    every = [(s.id, look) for s in run_log.scenario.sensors for look in looks(run_log, s.id)]
    assert len(every) <= 1.3 * len(run_log.sites)
    assert len(every) - len(set(every)) <= 3


def test_a_vehicle_is_sent_only_where_the_trip_pays(tmp_path):
    def flown(start):
        sensors = [head(detector=FADING), sensor("uav", "uav", start, 0, speed=10)]
        sites = [site("near", 0, 15), site("faint", 85, 0)]
        scenario = scenario_of(tmp_path, sites, sensors)
        return Simulation(scenario, 0).followers["uav"].look

    assert flown(110).site_ids == ("faint",)
    assert flown(3000) is None


def test_two_vehicles_split_the_sites(tmp_path):
    sensors = [sensor("uav", name, x, speed=10) for name, x in (("a", 0), ("b", 8))]
    alone, both = (
        Simulation(scenario_of(tmp_path, ring(10, 100), fleet), 0).run(600).time
        for fleet in (sensors[:1], sensors)
    )
    assert both < 0.66 * alone


@pytest.mark.parametrize("distance", [0, 40, 70])
def test_the_guard_dwell_is_the_shortest_that_meets_both_error_rates(tmp_path, distance):
    (camera,) = scenario_of(tmp_path, [], [head(detector=FADING)]).sensors
    detection = 0.1 + 0.75 * math.exp(-((distance / 60) ** 2))

    def meets(frames, hits):
        return (binom.sf(hits - 1, frames, 0.1) <= 1e-3) & (
            binom.cdf(hits - 1, frames, detection) <= 1e-3
        )

    frames, hits = fixed_sample_test(camera, distance, (1e-3, 1e-3))
    assert meets(frames, hits)
    assert not meets(np.arange(1, frames)[:, None], np.arange(frames)).any()


@pytest.mark.parametrize("times", [(0.2, 0.2), (0.1, 0.3)])
def test_the_guard_dwell_is_the_shortest_for_mistakes_that_repeat_too(tmp_path, times):
    """Against the sum over every sequence of outputs."""
    keys = {"clear_correlation_time": times[0], "occupied_correlation_time": times[1]}
    detector = DETECTOR | (keys if times[0] != times[1] else {"correlation_time": times[0]})
    (camera,) = scenario_of(tmp_path, [], [head(detector=detector)]).sensors
    repeats = np.exp(-0.2 / np.array(times))

    def errors(frames, hits):
        outputs = np.array(list(itertools.product((0, 1), repeat=frames)))
        for truth, share in enumerate((0.1, 0.85)):
            fresh = np.where(outputs, share, 1 - share)
            later = repeats[truth] * (np.diff(outputs) == 0) + (1 - repeats[truth]) * fresh[:, 1:]
            is_wrong = (outputs.sum(axis=1) >= hits) != truth
            yield (fresh[:, 0] * later.prod(axis=1))[is_wrong].sum()

    frames, hits = fixed_sample_test(camera, 0, (0.05, 0.05))
    assert max(errors(frames, hits)) <= 0.05
    assert all(max(errors(n, k)) > 0.05 for n in range(1, frames) for k in range(n + 1))


def test_the_tours_go_in_bearing_order_and_each_guard_preset_has_its_own_dwell(tmp_path, cli_json):
    sites = [site("c", -20, -5), site("a", 60, 10), site("b", 0, 30)]
    scenario = scenario_of(tmp_path, sites, [head(detector=FADING)])
    frames = {
        s["id"]: fixed_sample_test(scenario.sensors[0], math.hypot(*s["position"]), (1e-3, 1e-3))[0]
        for s in sites
    }
    assert frames["c"] < frames["b"] < frames["a"]
    for policy in ("sequential-tour", "guard-tour"):
        found = {
            s["id"]: s for s in cli_json("simulate", scenario.path, "--policy", policy)["sites"]
        }
        assert found["a"]["time"] < found["b"]["time"] < found["c"]["time"]
        assert ({s: found[s]["samples"] for s in found} == frames) == (policy == "guard-tour")


def test_the_guard_tour_counts_every_site_in_its_frame(tmp_path):
    """The near site lies in line with the far one, so it costs no time at all."""
    far, near = site("far", 60, 0.1), site("near", 30, 0.5)
    alone, both = (
        Simulation(scenario_of(tmp_path, sites, [head(detector=FADING)]), 0, "guard-tour").run(99)
        for sites in ([far], [far, near])
    )
    assert both.decisions["near"].time < both.decisions["far"].time == alone.decisions["far"].time


def test_the_guard_tour_keeps_its_error_rates(tmp_path):
    errors = {"false_alarm": 0.05, "miss": 0.05}
    heads = [head(name, x, fov_deg=60, detector=FADING) for name, x in (("a", -10), ("b", 10))]
    scenario = scenario_of(tmp_path, ring(200, 40, prior=0.5), heads, errors=errors)
    sites = [site for seed in range(5) for site in run(scenario, seed, "guard-tour")["sites"]]
    for truth in (0, 1):
        wrong = [site["decision"] != truth for site in sites if site["truth"] == truth]
        assert 0 < sum(wrong) <= binom.isf(0.001, len(wrong), 0.05)


@pytest.mark.parametrize(("latency", "delay"), [(0, 0), (0.01, 0.05), (0.05, 0.05), (1, 1)])
def test_a_vehicle_moves_on_only_once_the_next_plan_is_ready(tmp_path, latency, delay):
    sure = {"model": "binary", "detection": 0.9999, "false_alarm": 0.0001}
    planner = {"simulated_latency": latency}
    uav = sensor("uav", "head", 30, detector=sure, altitude=10)
    scenario = scenario_of(tmp_path, ring(2, 30), [uav], planner=planner)
    for policy, expected in (("adaptive", delay), ("sequential-tour", 0)):
        run_log = Simulation(scenario, 0, policy, detailed=True).run(99)
        left = next(time for time, doing in run_log.timelines["head"] if doing.site_ids == ("s1",))
        assert left - run_log.decisions["s0"].time == pytest.approx(expected, abs=1e-6)
