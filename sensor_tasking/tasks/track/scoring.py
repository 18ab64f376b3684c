"""Compares a simulated run's tracks with who was really there."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.tracks import Track
from sensor_tasking.tasks.base import GroundTruth

_NEAR = 2.0  # m, or three standard deviations if that is more
_ENOUGH = 3  # sightings that show a track to have been on someone, though it mostly was not


class PeopleFound(NamedTuple):
    """Whom the tracks were on."""

    first_times: dict[str, float]  # at which a track was on each
    false_tracks: int  # that were on nobody for most of their sightings
    sightings: dict[str, list[Track]]  # of each


def people_found(run_log: RunLog, truth: GroundTruth) -> PeopleFound:
    people = lru_cache(maxsize=4096)(truth.people)

    def nearest(track: Track) -> str | None:
        ids, places = people(track.last_seen)
        gaps = np.hypot(*(places[:, :2] - track.last_place).T)
        limit = max(_NEAR, 3 * np.trace(track.estimate.covariance[:2, :2]) ** 0.5)
        return ids[gaps.argmin()] if gaps.min(initial=np.inf) <= limit else None

    sightings: dict[str, list[Track]] = {}
    false_tracks = 0
    for history in run_log.tracks.histories.values():
        seen = list({track.last_seen: track for track in reversed(history)}.values())
        owners = [nearest(track) for track in seen]
        counts = Counter(owners)
        false_tracks += 2 * counts[None] > len(owners)
        for track, owner in zip(seen, owners, strict=True):
            if owner and counts[owner] >= min(_ENOUGH, max(counts.values())):
                sightings.setdefault(owner, []).append(track)
    first_times = {name: min(t.last_seen for t in own) for name, own in sightings.items()}
    return PeopleFound(first_times, false_tracks, sightings)
