"""The sequential tests, against hand computation and against their stated error rates."""

import itertools
import math

import numpy as np
import pytest
from builders import DETECTOR, head, scenario_of, sensor, site

from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.fusion.fixed_time_centre import FixedTimeCentre
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sites import Site

_times = itertools.count(1)


def frame(values, site_ids=("a",), time=None, sensor_id="head"):
    return Frame(time or next(_times), sensor_id, site_ids, np.array(values, dtype=float))


@pytest.fixture
def centre(tmp_path):
    return FusionCentre(scenario_of(tmp_path, [site("a", 60, 0), site("b", 0, 9)], [head()]))


@pytest.mark.parametrize(("value", "ratio"), [(1, 0.85 / 0.1), (0, 0.9 / 0.15)])
def test_a_site_is_decided_on_the_frame_that_crosses_the_threshold(centre, value, ratio):
    needed = math.ceil(math.log(1000) / math.log(ratio))
    outcomes = [centre.weigh(frame([value], time=t)) for t in range(1, needed + 3)]
    assert [len(outcome) for outcome in outcomes] == [0] * (needed - 1) + [1, 0, 0]
    (decision,) = outcomes[needed - 1]
    odds = 0.3 / 0.7 * ratio ** (needed if value else -needed)
    assert (decision.hypothesis, decision.samples, decision.time) == (value, needed, needed)
    assert decision.posterior[1] == pytest.approx(odds / (1 + odds))


def test_a_frame_is_weighed_at_the_distance_from_which_it_was_taken(tmp_path):
    camera = head(detector=DETECTOR | {"falloff": 60})
    centre = FusionCentre(scenario_of(tmp_path, [site("a", 60, 0)], [camera]))
    centre.weigh(frame([1]))
    centre.locate(2.0, "head", (30, 0, 0))
    centre.locate(4.0, "head", (60, 0, 0))
    centre.weigh(frame([1], time=3.0))
    expected = sum(math.log(1 + 7.5 * math.exp(-((d / 60) ** 2))) for d in (60, 30))
    assert centre.beliefs(5).evidence[0, 1, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "bad",
    [
        frame([1], sensor_id="nobody"),
        frame([1, 1], ("a", "nowhere")),
        frame([1, 1], ("a", "a")),
        frame([1, math.nan], ("a", "b")),
        frame([1, 0.5], ("a", "b")),
        frame([1, 2], ("a", "b")),
    ],
)
def test_a_bad_frame_changes_nothing(centre, bad):
    with pytest.raises(ValueError):
        centre.weigh(bad)
    assert not centre.beliefs(1).samples.any()


def test_a_frame_sent_twice_counts_once(centre):
    centre.weigh(frame([1], time=5))
    centre.weigh(frame([1], ("b",), time=5))
    with pytest.raises(ValueError, match="already"):
        centre.weigh(frame([1], time=5))
    assert centre.beliefs(6).samples.tolist() == [1, 1]


def test_only_moving_a_site_discards_its_evidence(centre):
    centre.weigh(frame([1, 1], ("a", "b")))
    edits = [Site("a", (60, 0, 0), (0.5, 0.5), 3), Site("b", (1, 9, 0), (0.7, 0.3))]
    centre.edit_sites(2, [*edits, Site("c", (5, 5, 0), (0.5, 0.5))])
    beliefs = centre.beliefs(2)
    assert beliefs.samples.tolist() == [1, 0, 0]
    assert beliefs.posteriors[0, 1] == pytest.approx(8.5 / 9.5)

    centre.weigh(frame([1], ("b",), time=1.5))  # taken of the place where b was
    centre.edit_sites(3, [], ["a"])
    centre.weigh(frame([1, 1], ("a", "c"), time=3))
    assert centre.beliefs(3).samples.tolist() == [0, 1]


@pytest.mark.parametrize("truth", range(3))
def test_three_hypotheses_keep_each_error_rate_under_a_lopsided_prior(tmp_path, truth):
    confusion = [[0.5, 0.3, 0.2], [0.3, 0.5, 0.2], [0.25, 0.25, 0.5]]
    rates, count = [0.02, 0.1, 0.05], 2000
    scenario = scenario_of(
        tmp_path,
        [site(str(i), 1, 1, prior=[0.98, 0.01, 0.01]) for i in range(count)],
        [head(detector={"model": "categorical", "confusion": confusion})],
        hypotheses=["clear", "person", "car"],
        errors={"false_alarm": rates[0], "miss": rates[1:]},
    )
    centre, random, decisions = FusionCentre(scenario), np.random.default_rng(truth), []
    while len(decisions) < count:
        decisions += centre.weigh(
            frame(random.choice(3, count, p=confusion[truth]), scenario.sites.ids)
        )
    wrong = np.mean([decision.hypothesis != truth for decision in decisions])
    assert rates[truth] / 5 < wrong <= rates[truth]


@pytest.mark.parametrize("errors", [{"false_alarm": 0.01, "miss": 0.01}, {"posterior": 0.01}])
@pytest.mark.parametrize("size", [8, 40, 400])
def test_frames_weighed_together_give_what_they_give_one_by_one(tmp_path, errors, size):
    detector = {"detection": [0.5, 0.9], "false_alarm": 0.1, "falloff": 40}
    sensors = [
        head("a", detector=detector),
        head("b", 30, detector=detector),
        head("c", detector=detector | {"correlation_time": 0.2}),
    ]
    ids, random = [f"s{i}" for i in range(20)], np.random.default_rng(size)
    sites = [site(s, 10, y) for y, s in enumerate(ids)]
    scenario = scenario_of(tmp_path, sites, sensors, errors=errors, hypotheses=["x", "y", "z"])
    frames = []
    for number in range(800):
        rows = random.choice(20, random.integers(4), replace=False)
        values = 1.0 * (random.random(len(rows)) < np.array([0.1, 0.5, 0.9])[rows % 3])
        ranges = random.uniform(0, 20, len(rows)) if number % 2 else None
        time = 1 + number / 50 + random.uniform(0, 0.3)
        frames.append(Frame(time, "abc"[number % 3], [ids[r] for r in rows], values, ranges))
    singly, together = FusionCentre(scenario), FusionCentre(scenario)
    for centre in (singly, together):
        centre.reopen(5, "s0")
    expected = [decision for frame in frames for decision in singly.weigh(frame)]
    found = []
    for first in range(0, len(frames), size):
        found += together.weigh_admitted(list(map(together.admit, frames[first : first + size])))

    def by_site(decisions):
        return {d.site_id: (d.time, d.hypothesis, d.samples, d.last_sensor) for d in decisions}

    assert by_site(found) == by_site(expected) and len(found) == len(expected) > 10
    assert together.tests.evidence == pytest.approx(singly.tests.evidence)


@pytest.mark.parametrize("budget", [{}, {"noise_correlation": 0.3}])
def test_at_the_end_of_a_budget_an_unproven_silence_gives_only_a_guess(tmp_path, budget):
    detections = {"topic": "found", "camera_info": "info", "silent_when_empty": True}
    detector = {"model": "gaussian", "means": [0, 1], "deviation": 0.5}
    sensors = [sensor("fixed", "cam", detector=detector, detections=detections)]
    scenario = scenario_of(tmp_path, [site("a", 10, 0)], sensors, budget={"seconds": 5, **budget})
    centre = FixedTimeCentre(scenario, scenario.budget)
    for number in range(24):
        centre.advance(number / 5)
        centre.weigh(Frame(number / 5, "cam", ["a"], np.zeros(1)))
    (decision,) = centre.advance(5.1)
    assert not decision.meets_error_rate and "nothing shows" in decision.reason
