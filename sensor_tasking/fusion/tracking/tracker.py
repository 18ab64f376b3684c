"""Makes tracks of scans from any number of sensors."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensor_tasking.fusion.target_tracker import CLOCK_JUMP, TargetTracker
from sensor_tasking.fusion.tracking.association import Association
from sensor_tasking.fusion.tracking.identities import earlier_tracks, successors, targets_of
from sensor_tasking.fusion.tracking.table import TrackTable
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.events import Decision, PositionFrame
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.occupants import DEFAULT_RADIUS
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Scan, Track, TrackingSettings, TrackState
from sensor_tasking.observation.scan_model import ScanModel

MOST_TRACKS = 2000
_REJECTED = -3.0  # nats
_SEEN_FOR = 1.0  # s, or a few frames if those take longer
_TOLD_FOR = 2.0  # s for which a track that has ended is still listed
_SETTLING = 3.0  # times `_SEEN_FOR`, in which a new track's velocity is learnt
_ONE_FRAME = 0.4  # periods, within which two scans of one sensor are copies


class Identity(NamedTuple):
    """What is known of a track's object, beside its motion."""

    alarm: str = ""
    target_id: str = ""
    former_ids: tuple[str, ...] = ()


def name_of_track(number: int) -> str:
    return f"track-{number}"


class Tracker:
    """Confirms a track by a sequential test, and ends it by another.

    Each false detection opens a test, which false detections pass with a chance of at most
    exp(-threshold). So the threshold follows from their rate and the stated rate of false tracks.
    The detections of a track that is taken for a target go on to `targets`.
    """

    def __init__(
        self, scenario: Scenario, time: float, targets: TargetTracker | None = None
    ) -> None:
        assert scenario.tracking is not None
        self._scenario, self._settings, self._targets = scenario, scenario.tracking, targets
        self._time, self._walls, sensors = time, scenario.map, scenario.sensors
        self._columns = {sensor.id: column for column, sensor in enumerate(sensors)}
        self._models = [ScanModel(sensor, sensor.detector) for sensor in sensors]
        hourly = sum(
            3600 * s.rate_hz * m.false_detections
            for s, m in zip(sensors, self._models, strict=True)
        )
        self._threshold = math.log(max(hourly / self._settings.false_tracks_per_hour, 1.0))
        self._reach = sum(  # m²
            math.pi * s.range**2 if s.moves_its_camera else m.sector(s.home, None).area
            for s, m in zip(sensors, self._models, strict=True)
        )
        self._spans = np.array([max(_SEEN_FOR, 2.5 / sensor.rate_hz) for sensor in sensors])
        self._delays = np.zeros(len(sensors))
        self._stamps: list[deque[float]] = [deque(maxlen=20) for _ in sensors]
        self._table = self._begun(time, np.zeros((0, 2)), np.zeros((0, 2, 2)))
        self._identities: dict[int, Identity] = {}
        self._ended: deque[Track] = deque(maxlen=MOST_TRACKS)
        self._last_number = 0

    def note_map(self, walls: OccupancyMap) -> None:
        self._walls = walls

    def weigh(self, scan: Scan) -> None:
        """A bad scan raises ValueError and changes nothing."""
        sensor = self._scenario.sensor(scan.sensor_id)
        column, delay = self._columns[sensor.id], self._time - scan.time
        if not -CLOCK_JUMP < delay < CLOCK_JUMP + sensor.delay:
            raise ValueError(f"it is stamped {-delay:+.0f} s from now, and tracks move")
        if any(abs(scan.time - t) * sensor.rate_hz < _ONE_FRAME for t in self._stamps[column]):
            return
        self._stamps[column].append(scan.time)
        self._delays[column], noises = max(delay, 0.0), scan.covariances
        if noises is None:
            feet = np.column_stack([scan.positions, np.zeros(len(scan.positions))])
            noises = sensor.zoomed(scan.view.fov).position_covariances(scan.view, feet)
        rows, detections = np.zeros((2, 0), dtype=int)
        if len(self._table):
            rows, detections = Association(
                self._table,
                scan,
                noises,
                sensor,
                column,
                self._models[column],
                self._walls,
                self._as_crowded_as_seen(),
            ).apply()
        if len(rows) < len(noises):
            others = np.setdiff1d(np.arange(len(noises)), detections)[
                : MOST_TRACKS - len(self._table)
            ]
            born = self._begun(scan.time, scan.positions[others], noises[others])
            born.hit[:, column] = scan.time
            rows = np.append(rows, len(self._table) + np.arange(len(born)))
            self._table, detections = self._table.joined(born), np.append(detections, others)
        if len(rows):
            self._confirm(rows[self._table.scores[rows] >= self._threshold])
            self._note_entries(rows)
            self._measure_targets(scan, rows, scan.positions[detections], noises[detections])

    def note_alarm(self, decision: Decision, sites: SiteTable) -> None:
        """Under `follow`, it confirms the tracks at its site. If there is none, the alarm starts one."""
        row = sites.index.get(decision.site_id)
        is_recent = abs(decision.time - self._time) <= CLOCK_JUMP
        if row is None or not (self._scenario.follow and decision.hypothesis and is_recent):
            return
        table, place = self._table, sites.positions[row, :2]
        radius, site = float(sites.radii(DEFAULT_RADIUS)[row]), sites.sites[row]
        means, covariances = table.at(decision.time, slice(None), self._settings)
        deviations = np.sqrt(np.trace(covariances[:, :2, :2], axis1=1, axis2=2))
        gaps = np.hypot(*(means[:, :2] - place).T)
        is_fresh = self._seen_by().any(axis=1) | (
            table.seen - table.rested >= self._settings.patience
        )
        rows = np.flatnonzero(is_fresh & (gaps <= radius + 0.5 + 1.5 * deviations.clip(max=2.0)))
        if (table.numbers[rows] > 0).any():
            rows = rows[table.numbers[rows] > 0]
        elif len(rows):
            rows = rows[[table.scores[rows].argmax()]]
        elif len(table) < MOST_TRACKS:
            noise = np.eye(2)[None] * (radius / 2 + 0.2) ** 2
            self._table = table.joined(self._begun(decision.time, place[None], noise))
            rows = np.array([len(table)])
        self._confirm(rows)
        for number in self._table.numbers[rows].tolist():
            known = self._identities[number]
            alarm = known.alarm or (site.cell.area.id if site.cell else site.id)
            self._identities[number] = known._replace(alarm=alarm)

    def advance(self, time: float) -> None:
        """A clock that is set does not move the tracks."""
        if not -1.0 < (step := time - self._time) < CLOCK_JUMP:
            self._table.shift(step)
            self._ended.clear()
            for stamps in self._stamps:
                stamps.clear()
        self._time = time
        while self._ended and time - self._ended[0].estimate.time > _TOLD_FOR:
            self._ended.popleft()
        if not len(self._table):
            return
        self._pass_on_split_tracks()
        table = self._table
        unseen_for, is_confirmed = time - table.seen, table.numbers > 0
        longest = _SETTLING * self._spans.max() + self._delays.max()
        is_over = ~is_confirmed & ((table.scores < _REJECTED) | (unseen_for > longest))
        for state, is_so in (
            (TrackState.GONE, table.presences <= self._settings.miss),
            (TrackState.FORGOTTEN, unseen_for > self._settings.memory),
        ):
            if len(rows := np.flatnonzero(is_so & is_confirmed & ~is_over)):
                self._ended.extend(replace(t, state=state) for t in self._tracks(rows))
                is_over[rows] = True
        self._drop(is_over)

    def review(self) -> list[Track]:
        """The confirmed tracks, and those that have just ended. To be called a few times a second."""
        self._rejoin()
        return [*self._tracks(np.flatnonzero(self._table.numbers)), *self._ended]

    def _rejoin(self) -> None:
        """Gives each new track that continues a lost one that one's id."""
        table = self._table
        new = np.flatnonzero(table.is_new & (table.numbers > 0))
        if not len(new):
            return
        is_settled = (table.seen - table.began >= _SETTLING * self._spans.min())[new]
        is_settled |= ~self._seen_by()[new].any(axis=1)
        later, earlier = earlier_tracks(table, new, is_settled, self._as_crowded_as_seen())
        table.is_new[new[is_settled]] = False
        self._pass_on(later, earlier)

    def _pass_on_split_tracks(self) -> None:
        table, span = self._table, float(self._spans.max())
        is_lost = (table.presences <= self._settings.miss) | ~self._seen_by().any(axis=1)
        is_lost &= self._time - table.seen <= _SETTLING * span + self._delays.max()
        if len(lost := np.flatnonzero(is_lost & (table.numbers > 0))):
            self._pass_on(*successors(table, lost, span, self._settings))

    def _pass_on(self, later: Ints, earlier: Ints) -> None:
        """Each later track takes an earlier one's id and past, and that one's row is dropped."""
        table = self._table
        table.is_new[later] = False
        for row, old in zip(later.tolist(), earlier.tolist(), strict=True):
            if own := self._identities.get(int(table.numbers[row])):
                known = self._identities[int(table.numbers[old])]
                names = (*known.former_ids, name_of_track(table.numbers[row]))[-8:]
                merged = Identity(known.alarm or own.alarm, known.target_id or own.target_id, names)
                self._identities[int(table.numbers[old])] = merged
            table.numbers[[row, old]] = table.numbers[[old, row]]
            if math.dist(table.rests[row], table.rests[old]) < 1.0:
                table.rested[row] = table.rested[old]
            table.began[row] = table.began[old]
            table.has_entered[row] |= table.has_entered[old]
        self._drop(np.isin(np.arange(len(table)), earlier))

    def resume(self, tracks: Sequence[Track], last_number: int) -> None:
        """Takes up what `saved` gave before a restart, with the times by this clock."""
        for track in tracks[:MOST_TRACKS]:
            estimate, number = track.estimate, track.number
            row = self._begun(estimate.time, estimate.mean[None, :2], np.eye(2)[None])
            row.numbers[0], row.means[0], row.covariances[0] = (
                number,
                estimate.mean,
                estimate.covariance,
            )
            row.began[0], row.rested[0] = track.began, estimate.time - track.still_for
            row.is_new[0], row.has_entered[0] = False, track.is_intruder
            self._table = self._table.joined(row)
            self._identities[number] = Identity(track.alarm, track.target_id, track.former_ids)
        self._last_number = last_number

    def saved(self) -> tuple[list[Track], int]:
        """What `resume` takes. Each estimate is that of the track's last detection."""
        table = self._table
        rows = np.flatnonzero(table.numbers)
        return self._tracks(rows, table.seen[rows]), self._last_number

    def _as_crowded_as_seen(self) -> TrackingSettings:
        """Where few have been found, a detection near a lost track is unlikely to be of someone else."""
        if self._settings.region:
            return self._settings
        density = (1 + np.count_nonzero(self._table.numbers)) / self._reach
        return replace(self._settings, density=min(float(density), self._settings.density))

    def _begun(self, time: float, places: Floats, noises: Floats) -> TrackTable:
        return TrackTable.begun(time, places, noises, len(self._models), self._settings)

    def _confirm(self, rows: Ints) -> None:
        for row in rows[self._table.numbers[rows] == 0].tolist():
            self._last_number += 1
            self._table.numbers[row], self._identities[self._last_number] = (
                self._last_number,
                Identity(),
            )

    def _drop(self, is_over: np.ndarray) -> None:
        if is_over.any():
            for number in self._table.numbers[is_over].tolist():
                self._identities.pop(number, None)
            self._table = self._table.only(~is_over)

    def _seen_by(self) -> np.ndarray:
        return np.asarray(self._time - self._table.hit <= self._spans + self._delays)

    def _note_entries(self, rows: Ints) -> None:
        if self._settings.region and len(rows := rows[~self._table.has_entered[rows]]):
            import shapely

            places, spreads = self._table.means[rows, :2], self._table.covariances[rows, :2, :2]
            gaps = shapely.distance(shapely.Polygon(self._settings.region), shapely.points(places))
            self._table.has_entered[rows] = gaps**2 <= 4 * np.trace(spreads, axis1=1, axis2=2)

    def _measure_targets(self, scan: Scan, rows: Ints, places: Floats, noises: Floats) -> None:
        if not (self._targets and (estimates := self._targets.estimates(scan.time))):
            return
        table, identities, known = self._table, self._identities, {t.id for t in estimates}
        is_confirmed = table.numbers[rows] > 0
        rows, places, noises = rows[is_confirmed], places[is_confirmed], noises[is_confirmed]
        numbers, seen = table.numbers[rows].tolist(), table.numbers[self._seen_by().any(axis=1)]
        taken = {identities[number].target_id for number in seen.tolist() if number}
        free = [target for target in estimates if target.id not in taken]
        nameless = [i for i, n in enumerate(numbers) if identities[n].target_id not in known]
        for i, target in targets_of(table, rows[nameless], free, self._settings):
            for number, identity in identities.items():
                if identity.target_id == target.id:
                    identities[number] = identity._replace(target_id="")
            number = numbers[nameless[i]]
            identities[number] = identities[number]._replace(target_id=target.id)
        named = [i for i, number in enumerate(numbers) if identities[number].target_id in known]
        if named:
            ids = [identities[numbers[i]].target_id for i in named]
            self._targets.weigh(
                PositionFrame(scan.time, scan.sensor_id, ids, places[named], noises[named])
            )

    def _tracks(self, rows: Ints, times: Floats | None = None) -> list[Track]:
        table, settings, sensor_ids = self._table, self._settings, list(self._columns)
        times = np.maximum(table.seen[rows], self._time) if times is None else times
        means, covariances = table.at(times, rows, settings)
        velocities, spreads = table.means[rows, 2:], table.covariances[rows, 2:, 2:]
        fastest = np.hypot(*velocities.T) + np.sqrt(2 * np.trace(spreads, axis1=1, axis2=2))
        stands = (table.rested[rows] <= table.began[rows]) & (fastest < 0.8 * settings.slowest)
        seen_by, made = self._seen_by()[rows], []
        for i, (row, time) in enumerate(zip(rows.tolist(), times.tolist(), strict=True)):
            number, seen = int(table.numbers[row]), float(table.seen[row])
            watchers = tuple(sensor_ids[column] for column in np.flatnonzero(seen_by[i]))
            made.append(
                Track(
                    Target(
                        name_of_track(number),
                        means[i],
                        covariances[i],
                        time,
                        process_noise=settings.process_noise,
                    ),
                    TrackState.SEEN if watchers else TrackState.LOST,
                    float(table.began[row]),
                    seen,
                    watchers,
                    seen - float(table.rested[row]),
                    bool(table.has_entered[row] and not stands[i]),
                    *self._identities[number],
                )
            )
        return made
