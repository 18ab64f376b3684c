"""Runs one sequential test per site, over frames from any sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sensor_tasking.fusion.accumulation import accumulate, accumulate_on_watch
from sensor_tasking.fusion.admission import AdmittedFrame, FrameAdmission, rows_of
from sensor_tasking.fusion.ageing import DecisionAges
from sensor_tasking.fusion.alarm_credit import AlarmCredit
from sensor_tasking.fusion.area_decisions import AreaDecisions, with_areas
from sensor_tasking.fusion.batches import FrameBatch
from sensor_tasking.fusion.lasting.assurance import UNPROVEN
from sensor_tasking.fusion.lasting.ledger import ViewLedger
from sensor_tasking.fusion.shared_channel import SharedChannel
from sensor_tasking.fusion.site_tests import SiteTests
from sensor_tasking.fusion.stopping import (
    UNDECIDED,
    rule_of,
    stated_rates,
    thresholds_of,
    verdicts_of,
)
from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.detectors import MarkovChains
from sensor_tasking.model.events import (
    STAMP_LEAD,
    Beliefs,
    CoverageGaps,
    Decision,
    Frame,
    ViewEvidence,
)
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site, SiteTable
from sensor_tasking.observation.base import Sightings
from sensor_tasking.observation.bearings import BETWEEN

_LEAST_BATCH = 8  # frames
_IN_FLIGHT = 60.0  # s before a reopening, within which a frame belongs to the discarded test
_REVIEW_PERIOD = 0.5  # s between looks at the tests that wait for another view
_TICK = 1e-6  # s
_CLOCK_JUMP = 10.0  # s between calls of `advance`, beyond which the clock was set


class FileEdits(NamedTuple):
    """The sites that a resumed centre takes from its scenario, and those that it drops."""

    sites: Sequence[Site]
    removed: Sequence[str]


class FusionCentre:
    """Runs a sequential test for each site, on frames from any sensor."""

    is_sequential = True  # whether a test stops as soon as its evidence is enough

    def __init__(self, scenario: Scenario, time: float = 0.0, seed: int = 0) -> None:
        self._scenario = scenario
        self._rule = rule_of(scenario)
        self._least_evidence = self._rule.least - 1e-9  # below which no verdict is looked for
        self._takes_weights = self.is_sequential and any(s.reads_boxes for s in scenario.sensors)
        self._has_chains = any(isinstance(s.detector, MarkovChains) for s in scenario.sensors)
        self._admission = FrameAdmission(scenario)
        self.tests = SiteTests(scenario.sites, scenario, time)
        self._rates = np.where(np.eye(len(scenario.labels)), 0.0, stated_rates(scenario)).max(
            axis=1
        )
        self.areas = AreaDecisions(scenario.sites, is_watch=bool(scenario.watch))
        self._reviewed = time
        self._ages = scenario.watch and DecisionAges(
            scenario.watch, scenario.planner.sensor_timeout
        )
        self._renew_credit()
        self._time = time
        self.channel = (
            SharedChannel(scenario, scenario.channel, self._rule, seed)
            if scenario.channel
            else None
        )
        self._takes_batches = self.is_sequential and not (self.channel or self.tests.ledger)
        self.revision = 0  # rises whenever the beliefs change

    @property
    def sites(self) -> SiteTable:
        return self.tests.sites

    def edit_sites(self, time: float, sites: Sequence[Site], removed: Sequence[str] = ()) -> None:
        """Raises ValueError for an area or its cells, which only the scenario can change."""
        for site_id in (*(site.id for site in sites), *removed):
            if area_id_of(site_id) in self._scenario.sites.areas:
                raise ValueError(f"'{area_id_of(site_id)}' has a shape: change it in the scenario")
        self._change_sites(time, sites, removed)

    def _change_sites(self, time: float, sites: Sequence[Site], removed: Sequence[str]) -> None:
        table = self.sites.edited(sites, removed)
        if table is self.sites:
            return
        self._admission.note_removed(s for s in removed if s in self.sites.index)
        earlier, self.tests = self.tests, SiteTests(table, self._scenario, time)
        self.tests.carry_over(earlier)
        if self._ages:
            self._ages.keep_only(table)
        self._renew_credit()
        self.revision += 1

    def note_map(self, walls: OccupancyMap) -> None:
        """The walls say which views of a site there can be."""
        self._scenario, earlier = replace(self._scenario, map=walls), self.tests.ledger
        if earlier:
            self.tests.ledger = ViewLedger(self._scenario, self.sites, self._time)
            self.tests.ledger.carry_over(earlier)

    def note_gaps(self, gaps: CoverageGaps) -> None:
        """The planner says which sites no working sensor can see."""
        if self._ages:
            self._ages.gaps = gaps

    @property
    def stale(self) -> dict[str, str]:
        """Under a standing watch: why each site's last decision can no longer be relied on."""
        return with_areas(self._ages.stale, self.sites) if self._ages else {}

    @property
    def disarmed(self) -> dict[str, str]:
        """The same for the sites that are disarmed."""
        return {}

    @property
    def cued(self) -> dict[str, str]:
        """The source of each cue that stands."""
        return {}

    def state(self) -> dict[str, Any]:
        """What a journal keeps beside the tests."""
        return {"time": self._time, **self._admission.state()}

    def resume(
        self, state: Mapping[str, Any], tests: Sequence[Mapping[str, Any]], edits: FileEdits
    ) -> None:
        """The sites are as they were left, with the edits that the scenario has had since."""
        if not state:
            return
        self._time = state["time"]
        self._admission.resume(state)
        sites = [
            Site(t["id"], tuple(t["position"]), tuple(t["prior"]), t["weight"], t.get("radius"))
            for t in tests
        ]
        table = SiteTable(sites, self._scenario.sites.hypotheses)
        self.tests = SiteTests(table, self._scenario, self._time)
        self.tests.restore(tests)
        np.minimum(self.tests.decided, self._time + STAMP_LEAD, out=self.tests.decided)
        if self._ages:
            for row in np.flatnonzero(self.tests.renewed | (self.tests.verdicts != UNDECIDED)):
                self._ages.note_decision(self.tests.decided[row], self.sites.ids[row])
        self._renew_credit()
        self._change_sites(self._time, *edits)

    def begin(self, time: float) -> None:
        """Says that the sensors have their first plan."""

    def reopen(self, time: float, site_id: str) -> None:
        """An area's cells are all tested again."""
        rows = np.array(self.sites.cell_rows.get(site_id) or rows_of([site_id], self.sites))
        for row in rows.tolist():
            self.areas.forget(self.sites.ids[row])
        self.tests.reopen(rows, time, self.sites.priors[rows])
        if self._credit:
            self._credit.forfeit(rows)
        self.revision += 1

    def locate(self, time: float, sensor_id: str, position: Point) -> None:
        self._admission.locate(time, sensor_id, position)
        if ledger := self.tests.ledger:
            ledger.poses_heard[sensor_id] = self._time

    def weigh(self, frame: Frame) -> list[Decision]:
        """Adds a frame to its sites' tests. A bad frame raises ValueError and changes nothing."""
        return self._weigh_one(self.admit(frame))

    def admit(self, frame: Frame) -> AdmittedFrame:
        """The first half of `weigh`, which raises. The second must come before any other call."""
        admitted = self._admission.admit(self._time, frame, self.sites)
        if self._ages:
            self._ages.note_frame(self._time, admitted.frame.site_ids)
        return admitted

    def weigh_admitted(self, frames: Sequence[AdmittedFrame]) -> list[Decision]:
        """The second half of `weigh`, with the same result as for each frame in turn."""
        pauses = any(each.sensor.omits_only_hidden_sites for each in frames)
        if len(frames) < _LEAST_BATCH or pauses or not self._takes_batches:
            return [decision for each in frames for decision in self._weigh_one(each)]
        batch = FrameBatch(frames, self.tests)
        gains, decisions = batch.gains(), list[Decision]()
        for entries in batch.rounds():
            entries = entries[self._running(batch.times[entries], batch.rows[entries])]
            if not len(entries):
                continue
            rows = batch.rows[entries]
            evidence = self._accumulate(rows, gains[entries])
            for index, verdict in self._count_sample(rows, evidence):
                frame = frames[batch.numbers[entries[index]]].frame
                decisions.append(self._decide(frame.time, rows[index], verdict, frame.sensor_id))
        return self._finish(sorted(decisions, key=lambda decision: decision.time))

    def _weigh_one(self, admitted: AdmittedFrame) -> list[Decision]:
        frame, sensor, listed, eye = admitted
        if not listed:
            if memory := self.tests.memories.get(sensor.id):
                memory.note_frame(frame.time)
            return []
        rows = np.array(listed)
        running = self._running(frame.time, rows)
        if ledger := self.tests.ledger:
            running &= ledger.views_of(sensor, eye, rows) != BETWEEN
        if self.channel and not (running.any() and self.channel.admits(frame)):
            return []
        distances = frame.ranges
        if distances is None:
            distances = np.hypot.reduce(self.sites.positions.take(rows, 0) - eye, axis=1)
        seen = Sightings(rows, distances, np.full(len(rows), frame.fov) if frame.fov else None)
        gains = self.tests.gains(sensor, frame.time, frame.values, seen)
        if decisions := self._observe(admitted, rows, gains):
            running &= self.tests.verdicts[rows] == UNDECIDED
        if np.count_nonzero(running) < len(rows):
            rows, gains, seen = rows[running], gains[running], seen.only(running)
        if len(rows):
            evidence = self._add(admitted, seen, gains)
            for index, verdict in self._count_sample(rows, evidence):
                decisions.append(self._decide(frame.time, rows[index], verdict, sensor.id))
            decisions += self._decide_weakly(frame.time, rows, sensor.id)
        self._select(frame.time)
        return self._finish(decisions)

    def _observe(self, admitted: AdmittedFrame, rows: Ints, gains: Floats) -> list[Decision]:
        """Takes a frame's gains at all its sites, before the tests that are running do."""
        return []

    def _may_decide(self, row: int, hypothesis: int) -> bool:
        """Whether a test that has reached that verdict may end with it."""
        return True

    def _finish(self, decisions: list[Decision]) -> list[Decision]:
        """Every decision passes through here. It gives those that are to be told."""
        return self.areas.following(decisions)

    def _running(self, times: float | Floats, rows: Ints) -> Bools:
        """Whether a frame of that time belongs to a test that is running."""
        tests = self.tests
        running = tests.verdicts[rows] == UNDECIDED
        if np.count_nonzero(renewed := tests.renewed[rows]):
            early = tests.opened[rows] - times
            running &= ~(renewed & (early > 0) & (early < _IN_FLIGHT))
        return np.asarray(running)

    def _count_sample(self, rows: Ints, evidence: Floats) -> list[tuple[int, int]]:
        """Gives the index in `rows`, and the verdict, of each test that this sample ends."""
        self.tests.samples[rows] += 1
        self.revision += 1
        if self._credit and not self.tests.ledger:
            evidence = self._credit.added_to(rows, evidence)
        if evidence.max() < self._least_evidence:
            return []
        verdicts = self._verdicts(rows, evidence).tolist()
        ended = [
            (index, verdict)
            for index, verdict in enumerate(verdicts)
            if verdict != UNDECIDED and self._may_decide(rows[index], verdict)
        ]
        for index, _ in ended if self._credit else ():  # the journal shows what decided it
            self.tests.evidence[rows[index]] = evidence[index]
        return ended

    def advance(self, time: float) -> list[Decision]:
        """Lets time pass: deadlines fall, decisions grow old, and a silent sensor loses its turn."""
        tests, deadline, watch = self.tests, self._scenario.deadline, self._scenario.watch
        if not -1.0 < (step := time - self._time) < _CLOCK_JUMP:
            tests.opened += step
            tests.decided += step
            if tests.ledger:
                tests.ledger.last_news += step
            if step < 0:  # the same stamps will come again, on new frames
                self._admission.forget_stamps()
                if self._ages:
                    self._ages.set_clock_back(-step)
        self._time = time
        guesses = []
        if abs(time - self._reviewed) >= _REVIEW_PERIOD:
            self._reviewed = time
            guesses = self._decide_weakly(time, np.flatnonzero(tests.samples))
            self._review_ages(time)
        if deadline is not None:
            rows = np.flatnonzero((tests.verdicts == UNDECIDED) & (time - tests.opened >= deadline))
            guesses += [self._guess(time, row) for row in rows.tolist()]
        if watch:
            due = time - tests.decided > watch.revisit_after(self.sites.weights)
            is_over = tests.verdicts != UNDECIDED
            # A test that may not say "clear" starts again too, or no later alarm would be found.
            if len(rows := np.flatnonzero(due & (is_over | tests.stalled))):
                if self._credit:
                    needed = thresholds_of(self._rule, self.sites, rows)
                    if tests.ledger:
                        self._credit.reopen(rows, tests.ledger.raw[rows], needed[:, None])
                    else:
                        self._credit.reopen(rows, tests.evidence[rows], needed)
                tests.reopen(rows, time, self._posteriors(time)[rows])
                if not watch.revisit:  # the frames since the decision, still on their way, count
                    tests.opened[rows] = np.maximum(tests.decided[rows] + _TICK, time - _CLOCK_JUMP)
                self.revision += 1
        self._select(time)
        return self._finish(guesses)

    def _review_ages(self, time: float) -> None:
        """A stale site is tested again at once, and from its prior, as its decision says nothing now."""
        for row in self._ages.review(time, self.sites) if self._ages else ():
            if self.tests.verdicts[row] != UNDECIDED:
                self.reopen(time, self.sites.ids[row])
            self.areas.forget(self.sites.ids[row])
            self.tests.expected[row] = self.sites.priors[row]
            self.revision += 1

    def beliefs(self, time: float) -> Beliefs:
        tests = self.tests
        return Beliefs(
            time=time,
            site_ids=self.sites.ids,
            evidence=tests.evidence.copy(),
            posteriors=self._posteriors(time),
            samples=tests.samples.copy(),
            verdicts=tests.verdicts.copy(),
            opened=tests.opened.copy(),
            ratios=tests.ratios.copy(),
            frames=dict(self._admission.counts),
            silent=self.channel.silent if self.channel else (),
        )

    def view_evidence(self) -> ViewEvidence | None:
        """What the planner needs beside the beliefs, to know which views have more to give."""
        return self.tests.ledger.evidence() if self.tests.ledger and self.is_sequential else None

    def thresholds(self) -> Floats:
        if self.tests.ledger:
            return self.tests.ledger.assurance.thresholds
        return thresholds_of(self._rule, self.sites)

    def _add(self, admitted: AdmittedFrame, seen: Sightings, gains: Floats) -> Floats:
        """Adds a frame's gains to the evidence of these sites, and returns that."""
        if not (ledger := self.tests.ledger):
            return self._accumulate(seen.sites, gains)
        rows, views = seen.sites, ledger.views_of(admitted.sensor, admitted.eye, seen.sites)
        ledger.store(self._time, rows, views, self._sum(rows, ledger.raw[rows, views], gains))
        if self._credit:
            self._credit.forfeit(rows[against := gains[:, 1, 0] < 0], views[against])
        self.tests.evidence[rows] = ledger.table.combined(rows, self._raw(ledger, rows))
        return self.tests.evidence[rows]

    def _accumulate(self, rows: Ints, gains: Floats) -> Floats:
        evidence = self._sum(rows, self.tests.evidence.take(rows, 0), gains)
        if self._credit:
            self._credit.forfeit(rows[gains[:, 1, 0] < 0])
        self.tests.evidence[rows] = evidence
        return evidence

    def _sum(self, rows: Ints, before: Floats, gains: Floats) -> Floats:
        if self._takes_weights and (self._scenario.watch or not self._has_chains):
            add = accumulate_on_watch if self._has_chains else accumulate
            return add(before, gains, thresholds_of(self._rule, self.sites, rows))
        return before + gains

    def _raw(self, ledger: ViewLedger, rows: Ints) -> Floats:
        return self._credit.added_to(rows, ledger.raw[rows]) if self._credit else ledger.raw[rows]

    def _decide_weakly(self, time: float, rows: Ints, sensor_id: str = "") -> list[Decision]:
        """Ends those of these tests whose views cannot take them to the stated rate."""
        tests, ledger = self.tests, self.tests.ledger
        if not (ledger and self.is_sequential):
            return []
        rows = rows[tests.verdicts[rows] == UNDECIDED]
        was_stalled = ledger.stalled[rows]
        verdicts = ledger.weaker_verdicts(self._time, rows, self._raw(ledger, rows))
        tests.decided[rows[ledger.stalled[rows] & ~was_stalled]] = time
        self.revision += int((ledger.stalled[rows] != was_stalled).any())
        return [
            replace(
                self._decide(time, row, k, sensor_id),
                meets_error_rate=False,
                error_rate=rate,
                reason=reason,
            )
            for row, k, rate, reason in verdicts
            if self._may_decide(row, k)
        ]

    def _renew_credit(self) -> None:
        watch, ledger = self._scenario.watch, self.tests.ledger
        applies = self._has_chains and watch and not watch.revisit
        shape = ledger.raw.shape[:2] if ledger else (len(self.sites),)
        self._credit = AlarmCredit(*shape) if applies else None

    def _verdicts(self, rows: Ints, evidence: Floats) -> Ints:
        return verdicts_of(self._rule, self.sites, rows, evidence)

    def _posteriors(self, time: float) -> Floats:
        """Under a standing watch, what was decided fades toward the prior as the site may change."""
        tests = self.tests
        posteriors = tests.posteriors(slice(None))
        if watch := self._scenario.watch:
            ages = np.maximum(time - tests.decided, 0) * (tests.verdicts != UNDECIDED)
            posteriors -= np.expm1(-ages / watch.change_time)[:, None] * (
                self.sites.priors - posteriors
            )
        return posteriors

    def _decide(self, time: float, row: int, verdict: int, sensor_id: str = "") -> Decision:
        tests = self.tests
        tests.verdicts[row], tests.decided[row] = verdict, time
        self.revision += 1
        if self._ages:
            self._ages.note_decision(time, self.sites.ids[row])
        if ledger := tests.ledger:
            ledger.raw[[row]] = self._raw(ledger, np.array([row]))
            ledger.stalled[row] = ledger.withheld[row] = False
        posterior = tuple(tests.posteriors(slice(row, row + 1))[0].tolist())
        samples = int(tests.samples[row])
        rate = float(self._rates[verdict]) if self.is_sequential else None
        return Decision(
            time, self.sites.ids[row], verdict, posterior, samples, True, sensor_id, rate
        )

    def _guess(self, time: float, row: int) -> Decision:
        likeliest = int(self.tests.posteriors(slice(row, row + 1)).argmax())
        ledger = self.tests.ledger
        is_unproven = not likeliest and ledger and ledger.assurance.rests_on_silence(row)
        return replace(
            self._decide(time, row, likeliest),
            meets_error_rate=False,
            error_rate=None,
            reason=UNPROVEN if is_unproven else "",
        )

    def _select(self, time: float) -> None:
        if self.channel:
            self.channel.update(time, self.sites, self.beliefs(time), self._admission.position)
