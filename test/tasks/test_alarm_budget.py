"""A watch with a budget of false alarms."""

import math

import numpy as np
import pytest
from builders import DETECTOR, head, scenario_of, sensor, site, write_scenario

from sensor_tasking.fusion.journal.journal import Journal
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.observation.base import Sightings
from sensor_tasking.sim.detector_noise import DetectorNoise
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

ONE_A_DAY = {"false_alarms_per_day": 1, "revisit": 0}
FLAWED = DETECTOR | {"blind": 0.02, "fooled": 0.02}
RING = [site(f"s{i}", 30 * math.cos(i), 30 * math.sin(i), prior=0.1) for i in range(6)]


class Feed:
    def __init__(self, folder, sensors, **keys):
        self.scenario = scenario_of(
            folder, [site("a", 9, 0)], sensors, **{"watch": ONE_A_DAY, **keys}
        )
        self.centre, self.time = task_of(self.scenario).fusion_centre(), 0.0

    def show(self, count, gap=0.2, **values):
        made = []
        for _ in range(count):
            self.time += gap
            made += self.centre.advance(self.time)
            for name, value in values.items():
                made += self.centre.weigh(Frame(self.time, name, ["a"], np.array([float(value)])))
        return made


@pytest.mark.parametrize(
    "detector",
    [DETECTOR, DETECTOR | {"clear_correlation_time": 2, "occupied_correlation_time": 1}],
    ids=["independent", "fading"],
)
def test_the_whole_deployment_keeps_to_the_budget_and_uses_some_of_it(tmp_path, detector):
    sites = [site(f"s{i}", 9, i / 100, weight=1 + i % 3) for i in range(400)]
    watch = {"false_alarms_per_day": 5000, "revisit": 1000, "change_time": 200}
    scenario = scenario_of(tmp_path, sites, [sensor("fixed", "c", detector=detector)], watch=watch)
    centre, noise = task_of(scenario).fusion_centre(), DetectorNoise(scenario.sensors[0], 0)
    ids, seen, alarms = list(scenario.sites.ids), Sightings(np.arange(400), np.full(400, 9.0)), 0
    for time in range(1, 865):
        frame = Frame(time, "c", ids, noise.outputs(time, ids, np.zeros(400, dtype=int), seen))
        alarms += sum(d.hypothesis for d in centre.advance(time) + centre.weigh(frame))
    assert 1 <= alarms <= 50


def test_the_statistic_is_the_sum_over_all_times_of_arrival(tmp_path):
    feed, values = Feed(tmp_path, [sensor("fixed", "c")]), [0, 1, 0, 0, 1, 1]
    for value in values:
        feed.show(1, gap=5, c=value)
    ratios, kept = np.where(values, 8.5, 0.15 / 0.9), math.exp(-5 / 600)
    total = sum((1 - kept) * kept ** (5 - k) * ratios[k:].prod() for k in range(6)) * 600 / 86_400
    assert feed.centre.tests.changes.sums(np.array([0]), None).sum() == pytest.approx(total)


def test_evidence_is_kept_between_visits_and_an_alarm_is_told_once(tmp_path):
    feed = Feed(tmp_path, [sensor("fixed", "c")], watch=ONE_A_DAY | {"revisit": 100})
    assert [d.hypothesis for d in feed.show(5, c=0)] == [0]
    visits = [feed.show(1, gap=8, c=1) for _ in range(40)]
    (alarm,) = (decision for visit in visits for decision in visit)
    assert visits[4] == [alarm] and alarm.meets_error_rate and alarm.posterior[1] > 0.95
    assert not feed.centre.stale
    assert [d.hypothesis for d in feed.show(20, gap=8, c=0)][:1] == [0]


def test_one_view_with_a_quiet_history_raises_an_alarm_that_its_cap_would_not(tmp_path):
    feed = Feed(tmp_path, [sensor("fixed", name, detector=FLAWED) for name in "ab"])
    assert {d.hypothesis for d in feed.show(30, a=0, b=0)} == {0}
    (alarm,) = feed.show(12, a=1, b=0)  # b is blind to this occupant
    assert alarm.hypothesis and alarm.meets_error_rate


def test_a_view_that_is_fooled_from_the_start_alarms_once_even_across_a_restart(tmp_path):
    sensors = [sensor("fixed", name, detector=FLAWED) for name in "abcd"]
    feed = Feed(tmp_path, sensors, errors={"second_view_wait": 1})
    journal = Journal(tmp_path / "j", feed.scenario, Shard(0, 1), feed.centre, [])
    (alarm,) = made = feed.show(40, a=1)
    assert not alarm.meets_error_rate and "outside the daily budget" in alarm.reason
    made += feed.show(40, a=1, b=0, c=0, d=0)
    assert [d.hypothesis for d in made][:2] == [1, 0] and not any(d.hypothesis for d in made[1:])
    journal.close()
    feed.centre = task_of(feed.scenario).fusion_centre(feed.time)
    Journal(tmp_path / "j", feed.scenario, Shard(0, 1), feed.centre, []).close()
    assert not any(d.hypothesis for d in feed.show(300, gap=5, a=1))
    assert [
        d.meets_error_rate for d in feed.show(12, a=1, b=1, c=0) + feed.show(9, b=1) if d.hypothesis
    ] == [True]


def gaps_of(simulation, duration):
    simulation.world.truth.is_empty, times = True, {s: [0.0] for s in simulation.run_log.sites.ids}
    while simulation.world.time < duration:
        for frame in simulation.step():
            for site_id in frame.site_ids:
                times[site_id].append(frame.time)
    return {site_id: np.diff([*own, duration]) for site_id, own in times.items()}


def test_a_weighty_site_is_seen_more_often_and_check_predicts_the_gaps(tmp_path, cli_json):
    sites = [RING[0] | {"weight": 9}, *RING[1:]]
    scenario = scenario_of(tmp_path, sites, [head()], watch={"false_alarms_per_day": 1})
    gaps = gaps_of(Simulation(scenario, 5), 120)
    visits = {site_id: (own > 0.3).sum() for site_id, own in gaps.items()}
    assert 1.5 < visits["s0"] / visits["s3"] < 4
    for site_id, predicted in cli_json("check", scenario.path)["longest_times_unseen"].items():
        assert predicted == pytest.approx(gaps[site_id].max(), rel=0.5)


def test_a_site_that_the_head_cannot_make_out_does_not_hold_it(tmp_path):
    simulation = Simulation(
        scenario_of(tmp_path, RING, [head()], watch={"false_alarms_per_day": 1}), 0
    )
    simulation.run(20)
    step = simulation.world.step
    simulation.world.step = lambda: [f.only([s != "s0" for s in f.site_ids]) for f in step()]
    gaps = gaps_of(simulation, 140)
    assert max(gaps[f"s{i}"][1:].max() for i in range(1, 6)) < 30


@pytest.mark.parametrize(
    "mover",
    [head(), sensor("ground", "r", range=12, speed=8, detector=FLAWED)],
    ids=["head", "robot"],
)
def test_an_arrival_is_confirmed_on_the_visit_that_finds_it(tmp_path, mover):
    keys = {"watch": ONE_A_DAY | {"revisit": 10}, "errors": {"miss": 0.1}}
    simulation = Simulation(scenario_of(tmp_path, RING[:3], [mover], **keys), 1)
    simulation.world.truth.of = lambda place, time=0: int(place.id == "s1" and time > 60)
    first = math.inf
    while not (simulation.world.time > 60 and simulation.run_log.decisions["s1"].hypothesis):
        assert simulation.world.time < 150
        if any("s1" in frame.site_ids and frame.time > 60 for frame in simulation.step()):
            first = min(first, simulation.world.time)
    assert simulation.world.time - first < 5


def test_a_watch_with_no_sites_yet_takes_them_as_they_come(tmp_path, cli_json):
    assert cli_json("check", write_scenario(tmp_path, [], [head()], watch=ONE_A_DAY))["sites"] == []
    simulation = Simulation(scenario_of(tmp_path, [], [head()], watch=ONE_A_DAY), 0)
    simulation.run(1)
    added = scenario_of(tmp_path, [site("a", 9, 9, prior=1)], [head()]).sites.sites
    simulation.fusion.edit_sites(1, added)
    for listener in (simulation.planner, simulation.world, simulation.run_log):
        listener.note_sites(SiteTable(added, 2))
    assert simulation.run(10).decisions["a"].hypothesis == 1
