"""The policy for `follow`: which head keeps each track in view, and when it hands over."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sensor_tasking.fusion.tracking.association import best_pairs
from sensor_tasking.mission.policy import (
    PARKED,
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.events import Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty, Kind
from sensor_tasking.model.tracks import Track
from sensor_tasking.observation.scan_model import ScanModel
from sensor_tasking.tasks.follow.aiming import Outlook
from sensor_tasking.tasks.follow.duties import Arrears, arrears_of
from sensor_tasking.tasks.follow.whereabouts import Whereabouts

_PERIOD = 0.2  # s
_SEARCHED_FOR = 20.0  # s after its last detection
_ASTRAY_FOR, _RUNS = 5.0, 3.0  # s, and m/s at which a track and its object may part
_TOGETHER = 2.0  # m, within which two tracks are followed as one
_LEAST_QUALITY = 0.1
_LOYALTY = 0.12  # of a track's weight, by which another head must be better to take it over
_HAND_OVER = 4.0  # s, at most, for which a head stays until the next has the track
_RELIEF = 0.5  # of a track's weight, which is given up to relieve a head whose sites are due
_AWAY, _BACK = 2.0, 2.0  # s at most at a site that is due, and at least with the track in between
_STANDS_FOR, _LONGER = 5.0, 2.5  # s in one place, after which one is left so many times as long

Outlooks = Mapping[tuple[str, str], Outlook]  # by head and track


def _may_continue(lost: Track, found: Track) -> bool:
    """False detections can lead a track astray, so that its object turns up nearby as a new one."""
    gap = found.last_seen - lost.last_seen
    is_near = math.dist(found.last_place, lost.last_place) <= _RUNS * (gap + _ASTRAY_FOR)
    is_later = gap > 0 and found.began > max(lost.began, lost.last_seen - _ASTRAY_FOR)
    return is_near and is_later and not lost.seen_by


def _strayed(track: Track) -> Track:
    """For the same reason, the ground about a track that has ended is searched for a while."""
    spread = track.estimate.covariance + np.diag([1.0, 1, 0, 0]) * (_RUNS * _ASTRAY_FOR / 3) ** 2
    mean = np.append(track.last_place, (0.0, 0.0))
    return replace(
        track, estimate=replace(track.estimate, mean=mean, covariance=spread), seen_by=()
    )


class FollowPolicy:
    """Gives each followed track the head that sees it best and is missed least by its own sites.

    A head lets go only once the next one has detected the track, unless a site would go stale meanwhile.
    `others` plans for every sensor that is not following.
    """

    def __init__(self, scenario: Scenario, others: Policy) -> None:
        assert scenario.follow is not None
        self._scenario, self._settings, self._others = scenario, scenario.follow, others
        self._models = {s.id: ScanModel(s, s.detector) for s in scenario.sensors}
        self._search = Whereabouts()
        self._followers: dict[str, str] = {}  # each one's track
        self._leaving: dict[str, tuple[str, float]] = {}  # the same, and since when
        self._stand_ins: dict[
            str, str
        ] = {}  # for each track without an alarm, the one that it may be
        self._vanished: dict[str, Track] = {}
        self._aims: dict[str, Pose] = {}
        # A follower's view of a site that is due, and when it gets there. Or None, and when it left one.
        self._turns: dict[str, tuple[int | None, float]] = {}
        self._worths: dict[str, float] = {}  # of what else each head last did, if that was no site

    @property
    def period(self) -> float:
        return min(self._others.period, _PERIOD) if self._followers else self._others.period

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        tracks = self._followed(inputs)
        heads = {
            s: a
            for s, a in inputs.sensors.items()
            if a.sensor.kind is Kind.PAN_TILT and Duty.FOLLOW in a.sensor.duties
        }
        outlooks = {}
        for name, paths in self._search.paths(inputs, tracks, self.period).items():
            for sensor_id, state in heads.items():
                outlooks[sensor_id, name] = Outlook(
                    state, self._models[sensor_id], paths, self._search.fan(state)
                )
        looks = self._assign(inputs, tracks, heads, outlooks) if tracks else {}
        if not tracks:
            self._followers, self._leaving = {}, {}
        earlier, self._aims = self._aims, {}
        for sensor_id, name in (
            {s: own[0] for s, own in self._leaving.items()} | self._followers
        ).items():
            if sensor_id not in looks and (
                aim := outlooks[sensor_id, name].aim(earlier.get(sensor_id))
            ):
                self._aims[sensor_id], looks[sensor_id] = aim, [LookRequest(aim, PARKED)]
        rest = {s: state for s, state in inputs.sensors.items() if s not in looks}
        output = self._others.plan(replace(inputs, sensors=rest))
        for sensor_id in rest:
            own, worth = output.looks.get(sensor_id), output.worths.get(sensor_id, 0.0)
            is_at_sites = bool(own and isinstance(own[0].view, int))
            self._worths[sensor_id] = 0.0 if is_at_sites and worth < math.inf else worth
        return output._replace(looks={**output.looks, **looks})

    def _followed(self, inputs: PlanningInput) -> dict[str, Track]:
        known = self._vanished | {track.id: track for track in inputs.tracks}
        warm = {
            name: _strayed(track) if track.has_ended else track
            for name, track in known.items()
            if abs(inputs.time - track.last_seen) <= _SEARCHED_FOR / (1 + track.has_ended)
        }
        self._vanished = {name: known[name] for name in warm if known[name].has_ended}
        self._stand_ins = {new: old for new, old in self._stand_ins.items() if new in warm}
        wanted = {name: t for name, t in warm.items() if t.alarm or name in self._stand_ins}
        for name in warm.keys() - wanted.keys():
            if lost := [old for old in wanted if _may_continue(wanted[old], warm[name])]:
                self._stand_ins[name], wanted[name] = lost[0], warm[name]
        followed = {
            name: track
            for name, track in wanted.items()
            if track.still_for < self._settings.patience
            and (track.seen_by or name not in self._stand_ins.values())
        }
        apart: dict[str, Track] = {}
        for name in sorted(followed, key=lambda name: name not in self._followers.values()):
            place = followed[name].estimate.mean[:2]
            if all(
                math.dist(place, other.estimate.mean[:2]) > _TOGETHER for other in apart.values()
            ):
                apart[name] = followed[name]
        return apart

    def _assign(
        self,
        inputs: PlanningInput,
        tracks: Mapping[str, Track],
        heads: Mapping[str, SensorState],
        outlooks: Outlooks,
    ) -> dict[str, list[LookRequest]]:
        """Chooses the followers. Gives the looks of those that must first see to a site."""
        weight, earlier = self._settings.weight, self._followers
        arrears = arrears_of(self._scenario, inputs, heads, set(earlier))
        gains = np.zeros((len(heads), len(tracks)))
        for row, sensor_id in enumerate(heads):
            for column, name in enumerate(tracks):
                quality = outlooks[sensor_id, name].quality
                if quality >= _LEAST_QUALITY and not arrears[sensor_id].is_overdue:
                    quality += _LOYALTY * (earlier.get(sensor_id) == name)
                    gain = weight * quality - max(
                        arrears[sensor_id].worth, self._worths.get(sensor_id, 0.0)
                    )
                    if arrears[sensor_id].due is not None:
                        gain = max(gain - _RELIEF * weight, gain / 100)
                    gains[row, column] = gain
        self._followers = {
            list(heads)[row]: list(tracks)[column]
            for row, column in zip(*best_pairs(gains), strict=True)
        }
        leaving = {s: (name, inputs.time) for s, name in earlier.items()} | self._leaving
        self._leaving = {
            sensor_id: (name, since)
            for sensor_id, (name, since) in leaving.items()
            if sensor_id in heads.keys() - self._followers.keys()
            and name in tracks
            and abs(inputs.time - since) < _HAND_OVER
            and self._is_awaited(tracks[name], heads)
        }
        self._turns = {
            s: self._turn(inputs.time, s, arrears[s], tracks[name])
            for s, name in self._followers.items()
        }
        views = {
            s: own.due for s, own in arrears.items() if own.is_overdue and s not in self._leaving
        }
        views |= {s: view for s, (view, _) in self._turns.items()}
        return {s: [LookRequest(view, PARKED)] for s, view in views.items() if view is not None}

    def _turn(
        self, time: float, sensor_id: str, arrears: Arrears, track: Track
    ) -> tuple[int | None, float]:
        """A head that none can relieve sees to its sites in turns too short to lose the track."""
        view, since = self._turns.get(sensor_id, (None, time))
        if view is not None:
            longest = _AWAY * (_LONGER if track.still_for >= _STANDS_FOR else 1.0)
            return (view, since) if view == arrears.due and time - since < longest else (None, time)
        is_fresh = time - track.last_seen < 0.5 + self._scenario.sensor(sensor_id).delay
        if arrears.due is not None and is_fresh and abs(time - since) >= _BACK:
            return arrears.due, time + arrears.travel
        return None, since

    def _is_awaited(self, track: Track, heads: Mapping[str, SensorState]) -> bool:
        """Whether a head is taking the track over, and has yet to detect it."""
        return any(
            name == track.id
            and not (s in track.seen_by and heads[s].activity.phase is Phase.DWELLING)
            for s, name in self._followers.items()
        )
