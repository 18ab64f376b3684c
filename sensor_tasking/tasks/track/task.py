"""The task of a scenario with `tracking`, or whose other tasks get detections with no identity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.targets import PositionNoise
from sensor_tasking.model.tracks import Track, TrackingSettings
from sensor_tasking.parsing.schema import Option, number, positive, read_section, switch
from sensor_tasking.tasks.base import ConcurrentTask, Figures, GroundTruth, Need
from sensor_tasking.tasks.site_worth import NOT_ON_A_CHANNEL
from sensor_tasking.tasks.track.scoring import people_found

_STRAIGHT = 2e-3  # 1/s: a patrol's process noise, over the square of its intruders' speed
TRACKING = (
    Option(
        "false_tracks_per_hour",
        number(1e-9, 1e9),
        TrackingSettings.false_tracks_per_hour,
        "The upper limit on the mean number of tracks that false detections start, for all sensors together.",
    ),
    Option(
        "miss",
        number(1e-9, 0.499),
        TrackingSettings.miss,
        "The upper limit on the probability that a spell of misses ends the track of an object "
        "that is still there.",
    ),
    Option(
        "speed",
        number(0.01, 1000),
        None,
        f"How fast the objects move. The default is a patrol's fastest, or else {TrackingSettings.speed}.",
        "m/s",
    ),
    Option(
        "process_noise",
        positive(1e6),
        None,
        "The variance that a velocity gains in a second, on each axis. The default is "
        f"{TrackingSettings.process_noise}, for people who turn and stop. "
        "In a patrol it suits straight crossings.",
        "m²/s³",
    ),
    Option(
        "memory",
        positive(1e6),
        None,
        "How long a lost track is kept, to be known again. The default is a patrol's longest "
        f"crossing, or else {TrackingSettings.memory:g}.",
        "s",
    ),
)


class TrackTask(ConcurrentTask):
    """Makes tracks of the sensors' detections. It sends no sensor anywhere."""

    name = "tracking"
    rank = 4
    options = TRACKING
    excludes = NOT_ON_A_CHANNEL
    is_checked_by_planning = False

    @classmethod
    def sections(cls) -> Sequence[Option]:
        text = "Make [tracks](tracks.md) of the detections. `{}` takes the defaults."
        return [Option(cls.name, switch, None, text)]

    @classmethod
    def is_implied(cls, scenario: Scenario) -> bool:
        has_targets = (
            "localise" in scenario.concurrent_tasks and scenario.pointing.tracker == "fusion"
        )
        has_no_ids = any(
            s.camera or s.detections or s.false_detections is not None for s in scenario.sensors
        )
        return bool(scenario.follow or (has_no_ids and (has_targets or scenario.patrol)))

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        settings = TrackingSettings()
        if patrol := scenario.patrol:
            slowest, fastest = patrol.speeds
            crowd = sum(source.rate for source in patrol.sources) * patrol.longest_crossing / 2
            settings = replace(
                settings,
                speed=fastest,
                process_noise=_STRAIGHT * fastest**2,
                memory=patrol.longest_crossing,
                density=crowd / math.prod(patrol.bounds[1] - patrol.bounds[0]),
                region=patrol.region,
                slowest=slowest,
            )
        if follow := scenario.follow:
            noise = max(settings.process_noise, TrackingSettings.process_noise)
            settings = replace(settings, process_noise=noise, patience=follow.patience)
        given = read_section(sections[cls.name], TRACKING)
        settings = replace(settings, **{key: v for key, v in given.items() if v is not None})
        sensors = (
            replace(s, noise=s.noise or PositionNoise(), is_scanning=True) for s in scenario.sensors
        )
        return replace(scenario, tracking=settings, sensors=tuple(sensors))

    @property
    def needs(self) -> Need:
        return Need.POSITION_FRAMES | Need.TRACKS

    def beside(self, others: Policy) -> Policy:
        return others

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        counts = {"tracks": run_log.tracks.count, "false_tracks": None, "objects": None}
        if truth:
            found = people_found(run_log, truth)
            counts |= {"false_tracks": found.false_tracks, "objects": len(found.first_times)}
        histories = run_log.tracks.histories.values()
        return {"tracking": counts, "tracks": [track_data(h, run_log.began) for h in histories]}

    def headline(self, outcome: Figures) -> str:
        counts = outcome["tracking"]
        text = f"{counts['tracks']} track{'s' * (counts['tracks'] != 1)}"
        return text if counts["false_tracks"] is None else f"{text}, {counts['false_tracks']} false"

    def page_data(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        return {"tracks": [track_data(h, run_log.began) for h in run_log.tracks.histories.values()]}


def track_data(history: Sequence[Track], began: float) -> Figures:
    """Each row of its `path` is the time of a detection, and x and y."""
    last, places = history[-1], {track.last_seen: track.last_place for track in history}
    return {
        "id": last.id,
        "state": last.state.name.lower(),
        "began": round(last.began - began, 3),
        "last_seen": round(last.last_seen - began, 3),
        "velocity": last.estimate.mean[2:].round(3).tolist(),
        "alarm": last.alarm or None,
        "target": last.target_id or None,
        "path": [
            [round(time - began, 3), *place.round(3).tolist()] for time, place in places.items()
        ],
    }
