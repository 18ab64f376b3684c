"""Tracks from scans that carry no ids."""

import json
import math

import numpy as np
import pytest
from builders import ROOT, SHARED_DATA, needs_shared_data, scenario_of, sensor, site, write_map
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sensor_tasking.files.saved_estimates import SavedEstimates, plain_estimates, read_estimates
from sensor_tasking.files.saved_state import StateFile
from sensor_tasking.fusion.target_tracker import TargetTracker
from sensor_tasking.fusion.tracking.table import TrackTable
from sensor_tasking.fusion.tracking.tracker import Tracker
from sensor_tasking.model.events import Decision
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.tracks import Scan, TrackingSettings, TrackState
from sensor_tasking.sim.scan_noise import ScanNoise

NOISE = {"range": 0.2, "range_share": 0, "bearing_deg": 0.5, "off_axis": 0}
AHEAD, AWAY = Pose((0.0, 0.0, 0.0), 0.0, 0.0), Pose((0.0, 0.0, 0.0), math.pi, 0.0)


def made(folder, camera=None, sites=(), **keys):
    camera = sensor("pan_tilt", "cam", **{"range": 40, "noise": NOISE} | (camera or {}))
    return scenario_of(folder, list(sites), [camera], **{"tracking": {}} | keys)


def show(tracker, start, seconds, places, view=AHEAD):
    """Exact scans of `places(time)`, five a second. Gives the tracks at the end."""
    for time in np.arange(start, start + seconds, 0.2).tolist():
        tracker.advance(time)
        tracker.weigh(Scan(time, "cam", view, np.reshape(places(time), (-1, 2)) * 1.0))
        tracks = tracker.review()
    return tracks


def nobody(time):
    return []


def test_the_filter_equals_a_textbook_kalman_filter():
    random, settings, noise = np.random.default_rng(0), TrackingSettings(), np.diag([0.3, 0.1])
    table = TrackTable.begun(0.0, np.zeros((1, 2)), noise[None], 1, settings)
    mean, covariance, step = table.means[0].copy(), table.covariances[0].copy(), 0.4
    moves, sees = np.kron([[1, step], [0, 1]], np.eye(2)), np.eye(2, 4)
    kicks = 0.3 * np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(2))
    for number in range(1, 9):
        place = number * step + random.normal(size=2)
        table.update(number * step, np.array([0]), place[None], noise[None], settings)
        mean, covariance = moves @ mean, moves @ covariance @ moves.T + kicks
        gain = covariance @ sees.T @ np.linalg.inv(sees @ covariance @ sees.T + noise)
        mean, covariance = (
            mean + gain @ (place - sees @ mean),
            covariance - gain @ sees @ covariance,
        )
    assert table.means[0] == pytest.approx(mean) and table.covariances[0] == pytest.approx(
        covariance
    )


@pytest.mark.parametrize("lasting", [0, 0.6])
def test_false_detections_start_no_more_tracks_than_stated(tmp_path, lasting):
    """A tracker that takes them to be rarer and briefer than they are is the control."""
    detector = {"detection": 0.9, "false_alarm": 0.01, "correlation_time": lasting}
    keys = {"tracking": {"false_tracks_per_hour": 120}}
    real = made(tmp_path, {"false_detections": 2, "detector": detector}, **keys)
    hopeful = made(tmp_path, {"false_detections": 0.02}, **keys)
    noise, trackers = (
        ScanNoise(real.sensors[0], None, 1),
        [Tracker(s, 0.0) for s in (real, hopeful)],
    )
    for time in np.arange(0, 120, 0.2).tolist():
        scan = noise.scan(time, AHEAD, [], np.zeros((0, 3)))
        for tracker in trackers:
            tracker.advance(time)
            tracker.weigh(scan)
    counts = [tracker.saved()[1] for tracker in trackers]
    assert counts[0] <= 4 and counts[1] > 12


def test_two_who_cross_keep_their_tracks_among_misses_and_false_detections(tmp_path):
    scenario = made(tmp_path, {"false_detections": 0.5})
    noise, tracker = ScanNoise(scenario.sensors[0], None, 3), Tracker(scenario, 0.0)
    for time in np.arange(0, 10, 0.2).tolist():
        places = np.array([[20 + time, time - 5, 0], [20 + time, 5 - time, 0]])
        tracker.advance(time)
        tracker.weigh(noise.scan(time, AHEAD, ["up", "down"], places))
        tracks = tracker.review()
        if abs(time - 3) < 0.01:
            rising = {track.id: track.estimate.mean[3] > 0 for track in tracks}
    assert {track.id: track.estimate.mean[3] > 0 for track in tracks} == rising and len(rising) == 2
    assert cdist([t.estimate.mean[:2] for t in tracks], places[:, :2]).min(axis=1).max() < 0.6


@pytest.mark.parametrize(
    ("view", "wall", "state"),
    [
        (AHEAD, False, TrackState.GONE),
        (AWAY, False, TrackState.LOST),
        (AHEAD, True, TrackState.LOST),
    ],
)
def test_only_a_view_that_should_have_shown_it_ends_a_track(tmp_path, view, wall, state):
    walls = made(tmp_path, map=write_map(tmp_path, [(9, 0, 10, 10)], size=(40, 10))).map
    tracker = Tracker(made(tmp_path), 0.0)
    assert [t.state for t in show(tracker, 0, 3, lambda _: [20, 3])] == [TrackState.SEEN]
    if wall:
        tracker.note_map(walls)
    assert [track.state for track in show(tracker, 3, 2.4, nobody, view)] == [state]


def test_a_track_that_is_lost_for_long_is_forgotten_and_is_never_said_to_be_gone(tmp_path):
    tracker = Tracker(made(tmp_path, tracking={"memory": 5}), 0.0)
    show(tracker, 0, 3, lambda _: [20, 3])
    assert [track.state for track in show(tracker, 3, 6, nobody, AWAY)] == [TrackState.FORGOTTEN]


@pytest.mark.parametrize(("velocity", "ids"), [(1.0, ["track-1"]), (-1.0, ["track-1", "track-2"])])
def test_one_who_comes_back_into_view_is_known_by_place_and_velocity(tmp_path, velocity, ids):
    tracker = Tracker(made(tmp_path, tracking={"process_noise": 0.003}), 0.0)
    show(tracker, 0, 3, lambda time: [10 + time, 0])
    show(tracker, 3, 17, nobody, AWAY)
    aside = 3.0 * (velocity < 0)
    tracks = show(tracker, 20, 4, lambda time: [30 + velocity * (time - 20), aside + 1])
    assert len([t for t in tracks if t.state is TrackState.SEEN]) == 1
    assert tracker.saved()[1] >= len(ids) and {t.id for t in tracks if t.seen_by} == {ids[-1]}


def test_a_late_scan_counts_for_where_the_object_was_then(tmp_path):
    cameras = [sensor("fixed", name, noise=NOISE) for name in ("cam", "slow")]
    tracker = Tracker(scenario_of(tmp_path, [], cameras, tracking={}), 0.0)
    for time in np.arange(0, 6, 0.2).tolist():
        tracker.advance(time)
        tracker.weigh(Scan(time, "cam", AHEAD, np.array([[20, 1.5 * time - 5]])))
        if time > 2:
            tracker.weigh(Scan(time - 1, "slow", AHEAD, np.array([[20, 1.5 * (time - 1) - 5]])))
    (track,) = tracker.review()
    assert track.seen_by == ("cam", "slow")
    assert track.estimate.mean == pytest.approx([20, 1.5 * time - 5, 0, 1.5], abs=0.05)


def test_copies_of_a_scan_confirm_nothing_and_a_bad_one_is_refused(tmp_path):
    tracker = Tracker(made(tmp_path), 0.0)
    for shift in np.linspace(0, 0.05, 20).tolist():
        tracker.weigh(Scan(shift, "cam", AHEAD, np.array([[20.0, 0]])))
    assert not tracker.review()
    with pytest.raises(ValueError, match="stamped"):
        tracker.weigh(Scan(500.0, "cam", AHEAD, np.zeros((0, 2))))
    with pytest.raises(ValueError, match="finite"):
        Scan(0.0, "cam", AHEAD, np.array([[math.nan, 0]]))


def test_an_alarm_starts_a_track_or_marks_the_one_that_is_there(tmp_path):
    scenario = made(tmp_path, sites=[site("gate", 20, 3), site("shed", 30, -8)], follow={})
    tracker = Tracker(scenario, 0.0)
    show(tracker, 0, 2, lambda _: [[20, 3], [25, 0]])
    for site_id in ("gate", "shed"):
        tracker.note_alarm(Decision(1.8, site_id, 1, (0, 1), 3), scenario.sites)
    alarms = {tuple(t.estimate.mean[:2].round()): t.alarm for t in tracker.review()}
    assert alarms == {(20, 3): "gate", (25, 0): "", (30, -8): "shed"}


def test_a_target_takes_the_detections_of_its_track_and_not_a_stranger_s(tmp_path):
    scenario = made(tmp_path, targets=[{"id": "buoy", "position": [22, 2], "deviation": 2}])
    targets = TargetTracker(scenario)
    tracks = show(Tracker(scenario, 0.0, targets), 0, 4, lambda _: [[20, 3], [33, -9]])
    assert sorted(track.target_id for track in tracks) == ["", "buoy"]
    assert targets.estimates(4.0)[0].mean[:2] == pytest.approx([20, 3], abs=0.05)


BUOYS = [
    {"id": name, "position": [22, 2], "deviation": 2} for name in ("buoy", "edited", "dropped")
]


def test_estimates_are_restored_but_for_targets_that_were_edited(tmp_path):
    scenario = made(tmp_path, targets=BUOYS)
    targets = TargetTracker(scenario)
    show(tracker := Tracker(scenario, 0.0, targets), 0, 4, lambda time: [20, time])
    saved = SavedEstimates(targets.estimates(4.0), *tracker.saved())
    plain = json.loads(json.dumps(plain_estimates(saved, scenario.targets, 4.0)))

    later = made(tmp_path, targets=[BUOYS[0], BUOYS[1] | {"position": [5, 5]}])
    restored = read_estimates(plain, later.targets, 100.0, 102.0)
    means = {target.id: target.mean[:2].tolist() for target in restored.targets}
    assert means == {"buoy": saved.targets[0].mean[:2].tolist(), "edited": [5, 5]}
    (tracker := Tracker(later, 102.0)).resume(restored.tracks, restored.last_number)
    (track,) = tracker.review()
    assert track.id == "track-1" and track.estimate.mean[:2] == pytest.approx([20, 6], abs=0.1)
    for key in plain:
        with pytest.raises(ValueError):
            read_estimates(plain | {key: [{"id": "buoy"}]}, later.targets, 100.0, 102.0)


def test_the_stored_estimates_of_version_1_open():
    plain = StateFile(ROOT / "test/stored/v1/state/estimates.json").read()
    (target,), (track,), last_number = read_estimates(plain, (), 100.0, 100.0)
    assert (target.id, track.id, track.alarm, last_number) == ("buoy", "track-7", "gate", 9)
    assert track.estimate.mean.tolist() == [20, 3, 0, 1] and track.began == 95


@needs_shared_data
def test_the_people_of_the_pets_video_are_tracked_from_faster_r_cnn_s_boxes(tmp_path, cli_json):
    from benchmarks import pets
    from sensor_tasking.files.scenario import load_scenario

    data = SHARED_DATA / "pets2009"
    path = pets.write_scenario(tmp_path / "pets.yaml", data, (0, 0, 9), {})
    path.write_text(path.read_text() + "tracking: {}\n")
    flags = (
        "--input",
        data / "detections.txt",
        "--frames",
        "401:600",
        "--report",
        tmp_path / "r.html",
    )
    tracks = cli_json("replay", path, *flags)["tracks"]
    feet, gaps = pets.labelled_feet(data, load_scenario(path)), []
    for number in {round(row[0] * pets.FPS) for track in tracks for row in track["path"]}:
        places = [
            row[1:] for t in tracks for row in t["path"] if round(row[0] * pets.FPS) == number
        ]
        distances = cdist(places, feet[number])
        gaps += distances[linear_sum_assignment(distances)].tolist()
    assert 5 <= len(tracks) <= 14 and len(gaps) > 200 and np.mean(np.less(gaps, 1)) > 0.9
    assert (tmp_path / "r.html").read_text().count("<polyline") == len(tracks)


def test_one_who_outruns_the_filter_keeps_the_id(tmp_path):
    tracker = Tracker(made(tmp_path, tracking={"false_tracks_per_hour": 100}), 0.0)
    tracks = show(tracker, 0, 7, lambda time: [20 + 1.2 * (time > 4), 0])
    assert [(track.id, track.state) for track in tracks] == [("track-1", TrackState.SEEN)]
