"""A watch whose sites are disarmed, and cued."""

from datetime import datetime

import numpy as np
import pytest
from builders import ROOT, head, scenario_of, sensor, site, write_scenario

from sensor_tasking.files.saved_state import StateFile
from sensor_tasking.fusion.watch.arming_panel import ArmingPanel
from sensor_tasking.model.events import Frame
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

SITES = [site("gate", 20, 0, prior=0), site("shed", 0, 20, prior=0), site("bins", -20, 0, prior=0)]
STAFF = {"name": "staff", "sites": ["gate", "shed"], "armed": ["mon-fri 18:00-07:00", "sat-sun"]}
BERLIN = {"time_zone": "Europe/Berlin", "groups": [STAFF]}
SURE = {"detection": 0.99, "false_alarm": 0.01}


def at(text):
    return datetime.fromisoformat(text + "+00:00").timestamp()


@pytest.fixture
def centre(tmp_path):
    return task_of(scenario_of(tmp_path, SITES, [head()], watch={}, arming=BERLIN)).fusion_centre()


def disarmed_at(centre, text):
    centre.advance(at(text))
    return sorted(centre.disarmed)


@pytest.mark.parametrize(
    ("utc", "is_armed"),
    [
        ("2026-03-27 05:59", True),  # a Friday, an hour behind Berlin
        ("2026-03-27 06:00", False),
        ("2026-03-27 17:00", True),
        ("2026-03-29 12:00", True),
        ("2026-03-29 22:00", False),  # Sunday's span ends at midnight, now two hours ahead
        ("2026-03-30 16:00", True),
        ("2026-03-31 05:00", False),
        ("1970-01-01 12:00", True),  # a clock that has not been set
    ],
)
def test_the_schedule_is_in_local_time_through_a_change_of_summer_time(centre, utc, is_armed):
    assert disarmed_at(centre, utc) == ([] if is_armed else ["gate", "shed"])


def test_an_operator_s_word_holds_until_the_schedule_next_changes(centre):
    centre.arm(at("2026-03-24 20:00"), ["gate", "bins"], False)
    assert disarmed_at(centre, "2026-03-25 05:59") == ["bins", "gate"]
    assert disarmed_at(centre, "2026-03-25 17:00") == ["bins"]
    centre.arm(at("2026-03-26 12:00"), ["staff"], True)
    centre.arm(at("2026-03-26 12:00"), ["shed", "bins"], None)
    assert sorted(centre.disarmed) == ["shed"]
    with pytest.raises(ValueError, match="no site or group 'stuff'"):
        centre.arm(0, ["gate", "stuff"], False)


def test_a_disarmed_site_is_never_clear_and_must_be_decided_again_once_armed(centre):
    def decisions(start, value):
        frames = (Frame(start + n, "head", ["bins"], np.array([value])) for n in range(1, 6))
        return [d for frame in frames for d in centre.advance(frame.time) + centre.weigh(frame)]

    assert [d.hypothesis for d in decisions(0, 0.0)] == [0]
    centre.arm(5, ["bins"], False)
    assert decisions(5, 1.0) == decisions(10, 0.0) == []
    assert centre.beliefs(15).verdicts[2] < 0 and "disarmed" in centre.stale["bins"]
    centre.arm(15, ["bins"], True)
    assert "since it was armed" in centre.stale["bins"]
    assert [d.hypothesis for d in decisions(15, 1.0)] == [1] and not centre.stale


@pytest.mark.parametrize("budget", [{}, {"false_alarms_per_day": 1}])
def test_a_disarmed_site_takes_no_sensor_s_time_and_shows_as_disarmed(tmp_path, cli_json, budget):
    keys = {
        "watch": {"duration": 20, **budget},
        "arming": BERLIN | {"simulated_start": "tue 17:59"},
    }
    outcome = cli_json("simulate", write_scenario(tmp_path, SITES, [head()], **keys))
    assert [(s["disarmed"], s["decision"]) for s in outcome["sites"]] == [(True, None)] * 2 + [
        (False, 0)
    ]
    assert outcome["stale"] == 0
    log = Simulation(
        scenario_of(tmp_path, SITES, [head()], **keys | {"watch": budget}), 0, detailed=True
    ).run(75)
    looks = [time for time, doing in log.timelines["head"] if "gate" in doing.site_ids]
    assert 60 <= min(looks) < 70 and log.decisions["gate"].time > 60


def watch(folder, sensors, sites=SITES, **keys):
    keys = {"watch": {"revisit": 500, "duration": 999}, **keys}
    return Simulation(scenario_of(folder, sites, sensors, **keys), 0, detailed=True)


def test_a_cue_turns_the_nearest_free_head_at_once_and_is_no_evidence(tmp_path):
    simulation = watch(tmp_path, [head("slow", slew_deg_s=20, yaw_deg=180), head("quick")])
    log = simulation.run(30)
    first, before = log.decisions["gate"], {s: len(log.timelines[s]) for s in log.timelines}
    for _ in range(20):
        simulation.fusion.cue_point("cues", (21.0, 2.0, 0.0))
    simulation.step()
    assert not simulation.fusion.tests.evidence[0].any()
    simulation.run(40)
    time, doing = log.timelines["quick"][before["quick"]]
    assert doing.site_ids == ("gate",) and time < 30.2
    assert log.decisions["gate"].time > first.time and log.decisions["gate"].hypothesis == 0


def test_a_point_where_there_is_no_site_gets_a_glance_from_a_head_and_moves_no_vehicle(tmp_path):
    simulation = watch(tmp_path, [head(fov_deg=[8, 30]), sensor("ground", "robot", range=5)])
    bodies = simulation.world.bodies
    simulation.run(30)
    before = bodies["robot"].pose
    simulation.fusion.cue_point("cues", (0.0, -40.0, 0.0))
    simulation.run(33)
    assert np.sin(bodies["head"].pose.pan) == pytest.approx(-1) and bodies["robot"].pose == before
    simulation.run(37)
    assert not simulation.fusion.cued and not simulation.followers["head"].look


@pytest.mark.parametrize("cue", [{"topic": "door", "sites": ["gate"]}, {"sensor": "wide"}])
def test_a_contact_or_a_weak_camera_has_an_arrival_found_long_before_its_turn(tmp_path, cue):
    weak = sensor("fixed", "wide", detector={"detection": 0.6, "false_alarm": 0.001, "blind": 0.4})
    sensors = [head(detector=SURE), *[weak] * ("sensor" in cue)]
    simulation = watch(tmp_path, sensors, cues=[cue])
    simulation.world.cameras[sensors[-1]["id"]]._flaws._mistakes = None
    simulation.world.truth.of = lambda place, time=0: int(place.id == "gate" and time > 20)
    decision = simulation.run(30).decisions["gate"]
    assert decision.hypothesis == 1 and decision.time < 26


def test_contacts_that_chatter_cannot_starve_the_other_sites(tmp_path):
    noisy = [site(f"n{i}", 30, 8 * i - 20, prior=0) for i in range(6)]
    simulation = watch(tmp_path, [head()], [*noisy, *SITES[1:]], watch={"revisit": 0})
    while simulation.world.time < 150:
        simulation.fusion.cue("door", [each["id"] for each in noisy])
        simulation.fusion.cue("motion", [each["id"] for each in noisy])
        simulation.step()
    for quiet in ("shed", "bins"):
        times = [0, *(time for time, _ in simulation.run_log.verdicts[quiet]), 150]
        assert np.diff(times).max() < 60


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"arming": {"groups": [STAFF | {"armed": "mo-fr"}]}}, "'mo' is no day"),
        ({"arming": {"groups": [STAFF | {"armed": "18:00-25:00"}]}}, "no time of day"),
        ({"arming": {"groups": [STAFF | {"armed": "6pm to 7am"}]}}, "Write it like"),
        ({"arming": {"groups": [STAFF | {"sites": ["gates"]}]}}, "Did you mean 'gate'"),
        ({"arming": {"groups": [STAFF | {"name": "bins"}]}}, "has the name 'bins'"),
        ({"arming": BERLIN | {"time_zone": "Berlin"}}, "time zone"),
        ({"cues": [{"topic": "door"}]}, "'sites' is missing"),
        ({"cues": [{"sensor": "eye"}]}, "no sensor 'eye'"),
        ({"watch": {"false_alarms_per_day": 1}, "deadline": 9}, "keeps no rate"),
    ],
)
def test_a_bad_key_of_a_watch_is_refused(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        scenario_of(tmp_path, SITES, [head()], **{"watch": {}, **keys})


def test_the_stored_arming_of_version_1_opens(tmp_path):
    panel = ArmingPanel(scenario_of(tmp_path, SITES, [head()], watch={}).arming)
    panel.restore(StateFile(ROOT / "test/stored/v1/state/arming.json").read()["overrides"])
    assert panel.disarmed(1798156900.0) == {"bins": "it is disarmed by an operator"}
