"""Tracks of the PETS detections, beside Stone Soup's nearest-neighbour tracker on the same positions.

Both are set up on the first part of the video, and judged on the rest by Stone Soup's GOSPA.
"""

import itertools
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import KalmanUpdater

from benchmarks import pets
from benchmarks.common import heading, parser, row
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.fusion.tracking.tracker import Tracker
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.tracks import Scan
from sensor_tasking.observation.scan_model import ScanModel
from sensor_tasking.replay.opening import open_input

START, SPLIT, CUT_OFFS = datetime(2025, 1, 1), 400, (1.0, 2.0)  # the last in metres

Places = list[dict[str, Floats]]  # for each frame, by track


class OurSettings(NamedTuple):
    false_tracks_per_hour: float
    shown_for: int  # frames after a track's last detection


OUR_GRID = [OurSettings(*each) for each in itertools.product((1, 100), (0, 1, 2, 3, 5))]


class PeerSettings(NamedTuple):
    process_noise: float
    gate: float  # in standard deviations
    confirms_after: int  # detections
    ends_after: int  # frames without one


PEER_GRID = [
    PeerSettings(*each) for each in itertools.product((0.1, 0.5), (3, 4), (3, 5), (2, 3, 6))
]


def our_places(scenario: Scenario, settings: OurSettings, scans: Sequence[Scan]) -> Places:
    tracking = replace(scenario.tracking, false_tracks_per_hour=settings.false_tracks_per_hour)
    tracker, found = Tracker(replace(scenario, tracking=tracking), scans[0].time), []
    for scan in scans:
        tracker.advance(scan.time)
        tracker.weigh(scan)
        since = scan.time - (settings.shown_for + 0.5) / pets.FPS
        found.append(
            {
                t.id: t.estimate.mean[:2]
                for t in tracker.review()
                if t.last_seen > since and not t.has_ended
            }
        )
    return found


def peer_places(settings: PeerSettings, scans: Sequence[Scan]) -> Places:
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(settings.process_noise)] * 2)
    updater = KalmanUpdater(None)
    hypothesiser = DistanceHypothesiser(
        KalmanPredictor(motion), updater, Mahalanobis(), settings.gate
    )
    associator = GNNWith2DAssignment(hypothesiser)
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0, 1.5, 0, 1.5])),
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=associator,
        updater=updater,
        min_points=settings.confirms_after,
    )

    def detections(scan: Scan) -> tuple[datetime, set[Detection]]:
        stamp = START + timedelta(seconds=scan.time)
        return stamp, {
            Detection(place, timestamp=stamp, measurement_model=LinearGaussian(4, (0, 2), noise))
            for place, noise in zip(scan.positions, scan.covariances, strict=True)
        }

    deleter = UpdateTimeStepsDeleter(settings.ends_after)
    tracker = MultiTargetTracker(initiator, deleter, map(detections, scans), associator, updater)
    return [
        {t.id: np.ravel(t.state_vector)[[0, 2]].astype(float) for t in tracks}
        for _, tracks in tracker
    ]


def gospa(
    found: Places, truths: Sequence[Floats], cut_off: float, shows: Callable[[Floats], Bools]
) -> Floats:
    """The mean, and its parts for distance, missed people and false tracks. Only the picture counts."""
    metric, parts = GOSPAMetric(p=1, c=cut_off), []

    def states(places: Floats) -> list[State]:
        return [
            State(place, timestamp=START)
            for place in places[shows(np.pad(places, ((0, 0), (0, 1))))]
        ]

    for places, truth in zip(found, truths, strict=True):
        tracks = states(np.reshape(list(places.values()), (-1, 2)))
        value = metric.compute_gospa_metric(tracks, states(truth))[0].value
        parts.append([value[key] for key in ("distance", "localisation", "missed", "false")])
    return np.mean(parts, axis=0)


def main() -> None:
    arguments = parser(__doc__, runs=3)
    pets.add_data(arguments)
    options = arguments.parse_args()
    data = options.data
    with tempfile.TemporaryDirectory() as folder:
        path, _ = pets.calibrated_scenario(Path(folder), data, (0, 0, 2), (1, SPLIT))
        keys = yaml.safe_load(path.read_text()) | {"tracking": {}, "sites": None}
        path.write_text(yaml.safe_dump(keys))
        scenario = load_scenario(path)
    (sensor,) = scenario.sensors
    source = open_input(data / "detections.txt", scenario, sensor, [])
    scans = [source.read(frame, None).scan for frame in source.frames()]
    truths = pets.labelled_feet(data, scenario)
    shows = partial(ScanModel(sensor, sensor.detector).shows, scans[0].view, scans[0].border, None)

    trackers = {
        "Ours": (partial(our_places, scenario), OUR_GRID),
        "Stone Soup": (peer_places, PEER_GRID),
    }
    tried = {
        (name, each): run(each, scans[:SPLIT])
        for name, (run, grid) in trackers.items()
        for each in grid
    }
    heading(
        "Cut-off (m)",
        "Tracker",
        "Its setting",
        "GOSPA",
        "Distance",
        "Missed",
        "False",
        "Tracks",
        "A frame (ms)",
    )
    for cut_off, (name, (run, grid)) in itertools.product(CUT_OFFS, trackers.items()):
        scores = [gospa(tried[name, each], truths[:SPLIT], cut_off, shows)[0] for each in grid]
        best, times = grid[int(np.argmin(scores))], []
        for _ in range(options.runs):
            began, found = time.process_time(), run(best, scans[SPLIT:])
            times.append(1e3 * (time.process_time() - began) / len(found))
        figures = (f"{figure:.3f}" for figure in gospa(found, truths[SPLIT:], cut_off, shows))
        row(cut_off, name, best, *figures, len(set().union(*found)), f"{np.median(times):.2f}")


if __name__ == "__main__":
    main()
