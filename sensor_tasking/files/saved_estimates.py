"""The targets and the tracks as a state file keeps them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Track, TrackState

_TRACK_KEYS = {"still_for": float, "is_intruder": bool, "alarm": str, "target_id": str}
_TARGET_KEYS = {
    "height": float,
    "process_noise": float,
    "weight": float,
    "group": str,
    "correlation": float,
}


class SavedEstimates(NamedTuple):
    """What fusion knew of where things are."""

    targets: Sequence[Target]
    tracks: Sequence[Track]
    last_number: int  # of a track


def _plain(target: Target, now: float) -> dict[str, Any]:
    return {
        "id": target.id,
        "age": now - target.time,
        "mean": target.mean.tolist(),
        "covariance": target.covariance.tolist(),
        **{key: getattr(target, key) for key in _TARGET_KEYS},
    }


def _target(plain: Mapping[str, Any], then: float) -> Target:
    mean, covariance = np.reshape(plain["mean"], 4), np.reshape(plain["covariance"], (4, 4))
    others = {key: kind(plain[key]) for key, kind in _TARGET_KEYS.items()}
    return Target(
        str(plain["id"]), 1.0 * mean, 1.0 * covariance, then - _age(plain["age"]), **others
    ).checked()


def _age(value: Any) -> float:
    if not abs(value) < 1e10:
        raise ValueError("an age is not finite")
    return max(float(value), 0.0)


def _digests(priors: Sequence[Target]) -> dict[str, str]:
    texts = {prior.id: json.dumps(_plain(prior, 0.0)) for prior in priors}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:12] for name, text in texts.items()}


def plain_estimates(saved: SavedEstimates, priors: Sequence[Target], now: float) -> dict[str, Any]:
    """`priors` are the scenario's targets. Times are kept as ages, since a simulated clock starts anew."""
    return {
        "priors": _digests(priors),
        "targets": [_plain(target, now) for target in saved.targets],
        "tracks": [
            _plain(track.estimate, now)
            | {"lasted": track.last_seen - track.began}
            | {key: getattr(track, key) for key in _TRACK_KEYS}
            for track in saved.tracks
        ],
        "last_number": saved.last_number,
    }


def read_estimates(
    plain: Mapping[str, Any], priors: Sequence[Target], then: float, now: float
) -> SavedEstimates:
    """`then` is when they were saved, by this clock. Raises ValueError if they are damaged.

    A target whose entry in the scenario has been added, changed or removed since is as the scenario says.
    """
    try:
        earlier, digests = dict(plain["priors"]), _digests(priors)
        edited = {name for name in earlier | digests if earlier.get(name) != digests.get(name)}
        targets = [_target(each, then) for each in plain["targets"] if each["id"] not in edited]
        targets += [replace(prior, time=now) for prior in priors if prior.id in edited]
        tracks = []
        for each in plain["tracks"]:
            estimate, keys = (
                _target(each, then),
                {k: kind(each[k]) for k, kind in _TRACK_KEYS.items()},
            )
            began = estimate.time - _age(each["lasted"])
            tracks.append(Track(estimate, TrackState.LOST, began, estimate.time, **keys))
            if not (
                0 < tracks[-1].number <= plain["last_number"] < 2**53
                and _age(each["still_for"]) >= 0
            ):
                raise ValueError("a track has no number")
        return SavedEstimates(targets, tracks, max(int(plain["last_number"]), 0))
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError(repr(error)) from None
