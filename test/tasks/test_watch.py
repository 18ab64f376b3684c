"""Deadlines, reopening, the posterior rule, and the standing watch."""

import math

import numpy as np
import pytest
from builders import head, scenario_of, site, write_scenario

from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.model.events import Frame
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks.verify.watch_figures import watch_figures


def hits(centre, *times, value=1.0):
    return [
        d for time in times for d in centre.weigh(Frame(time, "head", ["a"], np.array([value])))
    ]


def test_a_deadline_gives_the_likeliest_hypothesis_marked_as_a_guess(tmp_path):
    centre = FusionCentre(
        scenario_of(tmp_path, [site("a", 9, 0), site("b", 0, 9)], [head()], deadline=5)
    )
    hits(centre, 1)
    assert centre.advance(4.9) == []
    guesses = centre.advance(5.0)
    assert [(d.site_id, d.hypothesis, d.samples, d.meets_error_rate) for d in guesses] == [
        ("a", 1, 1, False),
        ("b", 0, 0, False),
    ]
    assert centre.advance(6.0) == []


def test_the_first_tick_of_a_simulated_clock_does_not_trip_the_deadline(tmp_path):
    centre = FusionCentre(scenario_of(tmp_path, [site("a", 9, 0)], [head()], deadline=5))
    assert [len(centre.advance(time)) for time in (0, 900, 904, 905)] == [0, 0, 0, 1]


def test_guesses_are_reported_and_kept_out_of_the_measured_error_rates(tmp_path, cli_json):
    # The slow head has time for the site ahead of it, and none to turn to the one behind.
    sites = [site("a", 9, 0, prior=0), site("b", -9, 0, prior=0)]
    path = write_scenario(tmp_path, sites, [head(slew_deg_s=10)], deadline=10)
    many = cli_json("simulate", path, "--runs", 2)
    assert [s["meets_error_rate"] for s in many["runs"][0]["sites"]] == [True, False]
    assert "deadline" in many["runs"][0]["sites"][1]["reason"]
    assert (many["summary"]["guessed_sites"], many["summary"]["errors"][0]["trials"]) == (2, 2)


def test_a_reopened_site_starts_afresh_and_ignores_frames_still_on_their_way(tmp_path):
    centre = FusionCentre(scenario_of(tmp_path, [site("a", 9, 0)], [head()]))
    assert hits(centre, 1, 2, 3, 4)[0].hypothesis == 1
    centre.reopen(10, "a")
    hits(centre, 9.5)
    (decision,) = hits(centre, 11, 12, 13, 14, value=0.0)
    assert (decision.hypothesis, decision.samples) == (0, 4)


@pytest.mark.parametrize(("prior", "frames"), [(0.5, 4), (0.001, 7), (0.99, 2)])
def test_the_posterior_rule_stops_on_the_odds_with_the_prior_in_them(tmp_path, prior, frames):
    scenario = scenario_of(
        tmp_path, [site("a", 9, 0, prior=prior)], [head()], errors={"posterior": 1e-3}
    )
    assert frames == math.ceil(math.log(1e3 * (1 - prior) / prior, 8.5))
    (decision,) = hits(FusionCentre(scenario), *range(1, 9))
    assert decision.samples == frames and decision.posterior[0] <= 1e-3


def test_a_prior_past_the_threshold_still_gets_its_look(tmp_path):
    scenario = scenario_of(
        tmp_path, [site("a", 0, 9, prior=1e-6)], [head()], errors={"posterior": 1e-3}
    )
    assert Simulation(scenario, 0).run(30).decisions["a"].samples == 1


def test_a_decision_fades_to_the_prior_and_is_then_tested_again(tmp_path):
    watch = {"revisit": 16, "change_time": 10}
    centre = FusionCentre(scenario_of(tmp_path, [site("a", 9, 0, weight=4)], [head()], watch=watch))
    (decision,) = hits(centre, 0.25, 0.5, 0.75, 1)
    centre.advance(8.9)
    faded = 0.3 + (decision.posterior[1] - 0.3) * math.exp(-0.79)
    assert (centre.beliefs(8.9).verdicts[0], centre.beliefs(8.9).posteriors[0, 1]) == (
        1,
        pytest.approx(faded),
    )
    centre.advance(9.1)
    assert (centre.beliefs(9.1).verdicts[0], centre.beliefs(9.1).samples[0]) == (-1, 0)


def test_delays_misses_and_false_alarms_are_counted_as_defined():
    states = [(0, 0), (10, 1), (30, 0), (50, 1), (52, 0), (90, 1)]
    decisions = [(5, 0), (12, 0), (17, 1), (31, 1), (33, 0), (60, 0), (70, 1), (75, 0)]
    figures = watch_figures([(states, decisions)], 1800)
    assert (figures["changes_detected"], figures["mean_delay"], figures["longest_delay"]) == (
        2,
        5,
        7,
    )
    assert (figures["changes_missed"], figures["changes_pending"]) == (1, 1)
    assert (figures["false_alarms"], figures["false_alarms_per_hour"]) == (1, 2)


def test_an_overloaded_watch_favours_weight_and_starves_no_site(tmp_path, cli_json):
    sites = [
        site(f"s{i}", 30 * math.cos(i), 30 * math.sin(i), weight=9 if i == 0 else 1)
        for i in range(6)
    ]
    watch = {"revisit": 1, "change_time": 40, "duration": 200}
    scenario = scenario_of(tmp_path, sites, [head()], watch=watch)
    looks = {s: len(made) for s, made in Simulation(scenario, 0).run(999).verdicts.items()}
    heavy = looks.pop("s0")
    assert heavy > 1.4 * max(looks.values()) and min(looks.values()) >= 5

    figures = cli_json("simulate", scenario.path, "--runs", 2)["summary"]["watch"]
    assert figures["duration"] == 400 and figures["changes_detected"] > figures["changes_missed"]
    assert 1 < figures["mean_delay"] < 15


def test_no_site_waits_for_ever_because_its_share_of_a_wide_view_is_small(tmp_path):
    places = np.random.default_rng([2024, 5]).uniform(0, 200, (40, 2)).tolist()
    detector = {"detection": 0.85, "false_alarm": 0.1, "falloff": 60}
    keys = {"fov_deg": [8, 24], "zoom_time": 1, "range": 90, "rate_hz": 5, "detector": detector}
    scenario = scenario_of(
        tmp_path,
        [site(f"s{n}", x, y, prior=0.006) for n, (x, y) in enumerate(places)],
        [head(f"{x} {y}", x, y, **keys) for x in (50, 150) for y in (50, 150)],
        errors={"false_alarm": 0.001, "miss": 0.001},
        watch={"revisit": 0},
    )
    assert len(Simulation(scenario, 5).run(70).decisions) == 40
