"""Runs the fusion centre on recorded frames, with the planner in the loop for digital heads."""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensor_tasking.fusion.tracking.tracker import Tracker
from sensor_tasking.mission.track_log import TrackLog
from sensor_tasking.model.arming import Arming
from sensor_tasking.model.arrays import Ints
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.tracks import Track
from sensor_tasking.perception.camera_reader import Reading
from sensor_tasking.replay.digital_heads import DigitalHeads
from sensor_tasking.replay.inputs import RecordedFrame, RecordedInput
from sensor_tasking.replay.opening import FrameRange, Playback
from sensor_tasking.replay.scoring import FinishedTest, TruthHistory
from sensor_tasking.replay.truth import RecordedTruth
from sensor_tasking.tasks import task_of

_LONGEST_STEP = 5.0  # s. The fusion centre takes a much longer one for a clock that was set.


class ReplayStep(NamedTuple):
    """One frame of a replay, and the tests that it ended."""

    source: RecordedInput
    frame: RecordedFrame
    reading: Reading | None  # None if the frame was passed over
    tests: list[FinishedTest]  # that ended with it
    tracks: Sequence[Track] = ()


class Replay:
    """Runs the fusion centre on recorded frames.

    Times are in seconds from the recordings' start. `truth` goes with the first input.
    """

    def __init__(
        self,
        scenario: Scenario,
        inputs: Sequence[RecordedInput],
        span: FrameRange,
        truth: RecordedTruth | None,
    ) -> None:
        # A recording holds only what a shared channel let through.
        sensors = tuple(replace(source.sensor, carrier=None) for source in inputs)
        self.scenario = replace(scenario, sensors=sensors, channel=None, arming=Arming())
        self.playbacks = [Playback(source, span) for source in inputs]
        self.tests: list[FinishedTest] = []
        self.track_log, self._tracker = TrackLog(keeps_history=True), None
        if scenario.tracking:
            self._tracker = Tracker(self.scenario, 0.0)
        self._decided = 0  # points and cells
        self._truth, self._heads = truth, DigitalHeads(self.scenario, inputs)
        stamps = [source.first_stamp for source in inputs if source.first_stamp is not None]
        self._origin = min(stamps, default=0.0)
        self._time = -math.inf
        self._began = np.full(len(scenario.sites), np.nan)
        self._cells_began = self._began.copy()  # of the test that each cell last ended
        self.seen = np.zeros(len(scenario.sites), dtype=bool)  # whether any frame counted there
        self._weighed: dict[str, list[tuple[float, int]]] = {s.id: [] for s in sensors}
        self._truths: list[tuple[float, Ints]] = []

    def steps(self) -> Iterator[ReplayStep]:
        """Runs it, with a step for each frame."""
        timed = [self._timed(playback) for playback in self.playbacks]
        for time, playback, frame in heapq.merge(*timed, key=lambda each: each[0]):
            if self._truth and playback is self.playbacks[0] and time > self._labelled_until:
                self._truths.append((time, self._truth.at(frame).astype(np.int8)))
            decisions, reading = self._advance(time), None
            tests = self._finish(decisions)
            if not self._is_over and playback.is_due(frame):
                sensor_id = playback.source.sensor.id
                reading = playback.read(frame, self._heads.aim(time, sensor_id, self.fusion))
            if reading:
                tests += self._finish(self._weigh(time, playback, frame, reading))
            self.tests += tests
            self.track_log.note(tracks := self._tracker.review() if self._tracker else [])
            yield ReplayStep(playback.source, frame, reading, tests, tracks)
            if self._is_over and not self._truth:
                break
        for playback in self.playbacks:
            if playback.counted or playback.has_refused or not self._is_over:
                playback.finish()

    def why_undecided(self, site_id: str) -> str:
        rows, ledger = self.scenario.sites.rows_of(site_id), self.fusion.tests.ledger
        if not self.seen[rows].all():
            return "no frame showed it whole" if len(rows) == 1 else "some of it was in no frame"
        for row in rows:
            if ledger and ledger.withheld[row]:
                return ledger.assurance.why_not_clear(row)
        return "the recording ended first"

    @property
    def _is_over(self) -> bool:
        is_endless = self.scenario.watch or self._tracker
        return not is_endless and self._decided == len(self.scenario.sites)

    @property
    def history(self) -> TruthHistory | None:
        if not self._truths:
            return None
        times, truths = zip(*self._truths, strict=True)
        return TruthHistory(self.scenario.sites, np.array(times), np.array(truths))

    @property
    def _labelled_until(self) -> float:
        return self._truths[-1][0] if self._truths else -math.inf

    def _timed(self, playback: Playback) -> Iterator[tuple[float, Playback, RecordedFrame]]:
        origin = 0.0 if playback.source.first_stamp is None else self._origin
        return ((frame.time - origin, playback, frame) for frame in playback.frames())

    def _advance(self, time: float) -> list[Decision]:
        if self._time == -math.inf:
            self.fusion, self._time = task_of(self.scenario).fusion_centre(time), time
            self.fusion.begin(time)
        if self._tracker:
            self._tracker.advance(time)
        guesses = []
        # A gap of days in a bag is taken in a few steps, as nothing can happen in it.
        for _ in range(1000):
            if self._time < time:
                self._time = min(self._time + _LONGEST_STEP, time)
                guesses += self.fusion.advance(self._time)
            else:
                return guesses
        self._time = time
        return guesses + self.fusion.advance(time)

    def _weigh(
        self, time: float, playback: Playback, frame: RecordedFrame, reading: Reading
    ) -> list[Decision]:
        assert frame.camera is not None
        sensor_id, before = reading.frame.sensor_id, self.fusion.tests.samples.copy()
        self.fusion.locate(time, sensor_id, frame.camera.pose.position)
        try:
            if self._tracker and reading.scan:
                self._tracker.weigh(replace(reading.scan, time=time))
            decisions = self.fusion.weigh(replace(reading.frame, time=time))
        except ValueError as error:
            playback.refuse(error)
            return []
        for decision in decisions:
            if self._tracker:
                self._tracker.note_alarm(decision, self.scenario.sites)
        self._began[(before == 0) & (self.fusion.tests.samples > 0)] = time
        self.seen |= self.fusion.tests.samples > 0
        self._weighed[sensor_id].append((time, frame.number))
        self._heads.note_frame(time, sensor_id, decisions)
        return decisions

    def _finish(self, decisions: Sequence[Decision]) -> list[FinishedTest]:
        """Those of cells are left out, as their area has its own."""
        sites, tests = self.scenario.sites, []
        for decision in decisions:
            row = sites.index.get(decision.site_id)
            self._decided += row is not None
            if row is not None and sites.is_cell[row]:
                self._cells_began[row] = self._began[row]
            else:
                tests.append(self._test_of(decision))
        return tests

    def _began_at(self, decision: Decision) -> float:
        sites = self.scenario.sites
        if decision.site_id in sites.index:
            return float(self._began[sites.index[decision.site_id]])
        rows = sites.rows_of(decision.site_id)
        if decision.places:
            rows = [row for row in rows if sites.sites[row].position == decision.places[0]]
        return float(np.fmin.reduce(self._cells_began[rows], initial=decision.time))

    def _test_of(self, decision: Decision) -> FinishedTest:
        """Its frames are numbered as in the input of the sensor that decided it, or else the first."""
        if not decision.samples:
            return FinishedTest(decision, decision.time, None, None)
        began = self._began_at(decision)
        weighed = self._weighed[decision.last_sensor or self.scenario.sensors[0].id]
        first = bisect_left(weighed, (began, 0))
        last = bisect_right(weighed, (decision.time, math.inf)) - 1
        if first > last:
            return FinishedTest(decision, began, None, None)
        return FinishedTest(decision, began, weighed[first][1], weighed[last][1])
