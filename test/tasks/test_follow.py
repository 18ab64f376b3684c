"""An alarm starts a track, which the heads keep in view while the watch goes on."""

import math

import numpy as np
import pytest
from builders import head, scenario_of, site, write_scenario

from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Track, TrackState
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.tasks import task_of

SHARP = {"detection": 0.95, "false_alarm": 0.01}
KEYS = {"watch": {"revisit": 0, "max_age": 30}, "follow": {}}


def walk(scenario, seconds, policy="adaptive"):
    """One stands at the first site for 4 s, and then walks east. Gives who had it in steady view."""
    simulation, start = Simulation(scenario, 0, policy), scenario.sites.positions[0]
    world, watchers = simulation.world, []
    world.truth.of = lambda place, time=0.0: int(place is scenario.sites.sites[0] and time < 4)
    world.truth.people = lambda time: (
        ["x"],
        start[None] + np.array([1.5 * max(time - 4, 0), 0, 0]),
    )
    while world.time < seconds:
        simulation.step()
        place, bodies = world.truth.people(world.time)[1], world.bodies.items()
        steady = [(s, body) for s, body in bodies if body.is_sharp(world.time)]
        watchers.append({s for s, body in steady if body.sensor.in_view(body.eye, place)[0][0]})
    return simulation, watchers[80:]


def test_a_walker_is_handed_over_before_the_first_head_loses_it(tmp_path):
    heads = [
        head(n, x, fov_deg=30, range=30, detector=SHARP) for n, x in (("west", 0), ("east", 40))
    ]
    scenario = scenario_of(tmp_path, [site("gate", 8, 20), site("bins", 45, -20)], heads, **KEYS)
    simulation, watchers = walk(scenario, 24)
    assert np.mean(list(map(bool, watchers))) > 0.85 and {"west", "east"} in watchers
    assert [(t.alarm, t.seen_by) for t in simulation.planner.tracks] == [("gate", ("east",))]
    assert np.mean(list(map(bool, walk(scenario, 24, "auto-track")[1]))) < 0.6


def test_a_head_that_follows_alone_keeps_its_sites_within_their_max_age(tmp_path):
    sites = [site("gate", -20, 40), site("bins", -30, 0), site("shed", -40, 15)]
    keys = KEYS | {"watch": {"revisit": 0, "max_age": 20}}
    scenario = scenario_of(tmp_path, sites, [head(fov_deg=25, yaw_deg=115, detector=SHARP)], **keys)

    def longest_age(simulation):
        verdicts = simulation.run_log.verdicts
        return max(np.diff([0, *(t for t, _ in verdicts[s]), 36]).max() for s in ("bins", "shed"))

    simulation, watchers = walk(scenario, 36)
    assert longest_age(simulation) <= 20 < longest_age(walk(scenario, 36, "auto-track")[0])
    assert np.mean(list(map(bool, watchers))) > 0.5
    assert [t.id for t in simulation.planner.tracks if not t.has_ended] == ["track-1"]


def aim_at(folder, velocity=0.0, deviation=0.2, age=0.0, **keys):
    """For a track that was last seen 30 m ahead, that many seconds ago."""
    zooming = head(**{"fov_deg": [4, 40], "zoom_time": 0, "detector": SHARP} | keys)
    scenario = scenario_of(folder, [], [zooming], follow={})
    spread = np.diag([deviation**2] * 2 + [0.01] * 2)
    estimate = Target(
        "track-1", np.array([30, 0, 0, velocity]), spread, 10 - age, process_noise=0.01
    )
    planner = Planner(scenario, task_of(scenario).policy())
    planner.note_tracks([Track(estimate, TrackState.SEEN, 0.0, 10 - age, alarm="gate")])
    return next((look.pose for look in planner.update(10.0).schedules["head"]), None)


def test_the_aim_leads_by_the_head_s_delay_and_the_video_s(tmp_path):
    def lead(**keys):
        return 30 * math.tan(aim_at(tmp_path, 1.5, fov_deg=6, **keys).pan) / 1.5  # in seconds

    assert abs(aim_at(tmp_path).pan) < 0.003 and lead() > 0.3
    assert lead(age=2.0) == pytest.approx(lead() + 2, abs=0.7)
    assert lead(settle=2.0) > 2


def test_the_zoom_suits_the_uncertainty(tmp_path):
    fovs = [aim_at(tmp_path, deviation=metres).fov for metres in (0.2, 1.5, 5)]
    assert fovs == sorted(set(fovs)) and fovs[0] < math.radians(7) < math.radians(30) < fovs[2]


def test_no_head_turns_to_a_track_beyond_its_range_or_its_stops(tmp_path):
    assert aim_at(tmp_path, range=20) is None
    assert aim_at(tmp_path, pan_limits_deg=[60, 170]) is None


def test_follow_needs_a_head_that_may_follow(tmp_path, cli):
    path = write_scenario(tmp_path, [site("gate", 9, 9)], [head(tasks=["sites"])], **KEYS)
    status, _, errors = cli("check", path)
    assert status == 2 and "no sensor can follow" in errors


def test_the_example_watches_patrols_and_follows_and_its_report_has_the_tracks(tmp_path, cli_json):
    report = tmp_path / "run.html"
    outcome = cli_json("simulate", "follow", "--time-limit", 40, "--seed", 1, "--report", report)
    assert outcome["followed_fraction"] > 0.6 and not outcome["stale"]
    assert outcome["patrol"] and outcome["tracking"]["false_tracks"] == 0
    assert any(track["alarm"] for track in outcome["tracks"]) and '"path":' in report.read_text()
