"""The state of each site's sequential test."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensor_tasking.fusion.lasting.ledger import ViewLedger
from sensor_tasking.fusion.stopping import UNDECIDED, posteriors
from sensor_tasking.fusion.watch.change_statistics import ChangeStatistics
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.detectors import Detector
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.observation import observation_model
from sensor_tasking.observation.base import Sightings


class LastOutputs:
    """One sensor's last output at each site.

    A fixed camera leaves a site out only while something is in the way, and a mistake made in a crowd
    lasts as long as the crowd does. So with `pauses`, no time passes at the sites that a frame lacks.
    """

    def __init__(self, detector: Detector, sites: int, pauses: bool = False) -> None:
        self.detector, self.pauses = detector, pauses
        self.values, self.times = np.zeros(sites), np.full(sites, -np.inf)

    def note_frame(self, time: float) -> None:
        if self.pauses:
            self.times[(self.times > -np.inf) & (self.times < time)] = time

    def exchange(self, time: float, rows: np.ndarray, values: Floats) -> tuple[Floats, Floats]:
        """Keeps these outputs, and gives the ones before them with the seconds since."""
        earlier, gaps = self.values[rows], time - self.times[rows]
        gaps[gaps < -20 * self.detector.correlation_time] = np.inf  # the clock was set back
        in_turn = gaps > 0
        self.note_frame(time)
        self.values[rows[in_turn]], self.times[rows[in_turn]] = values[in_turn], time
        return earlier, gaps


class SiteTests:
    """The state of every site's sequential test.

    Arrays with a row for each site. Their size does not depend on how long the mission runs.
    """

    _SUMS = ("evidence", "samples", "ratios", "outputs", "covariances", "looks")
    _COLUMNS = (*_SUMS, "verdicts", "opened", "decided", "renewed", "expected")

    def __init__(self, sites: SiteTable, scenario: Scenario, time: float) -> None:
        count, sensors = len(sites), scenario.sensors
        self.sites, self._in_file = sites, frozenset(scenario.sites.sites)
        self.evidence = np.zeros((count, sites.hypotheses, sites.hypotheses))
        self.samples = np.zeros(count, dtype=int)
        self.verdicts = np.full(count, UNDECIDED)
        self.opened = np.full(count, time)
        self.decided = np.full(count, time)
        self.renewed = np.zeros(count, dtype=bool)  # whether an earlier test was discarded
        self.expected = sites.priors.copy()  # the belief with which the test began
        self.ratios = np.zeros(count)
        # Where sensors share noise: each one's own log-ratio, and its latest look's start, end and rate.
        apart = len(sensors) if scenario.noise_correlation else 0
        self.outputs, self.looks = np.zeros((count, apart)), np.zeros((count, apart, 3))
        self.covariances = np.zeros((count, apart, apart))
        self.ledger = ViewLedger(scenario, sites, time) if scenario.has_lasting_mistakes else None
        self.changes = (
            ChangeStatistics(scenario, sites, time) if scenario.has_alarm_budget else None
        )
        self.models = {sensor.id: observation_model(sensor) for sensor in sensors}
        self.memories = {
            s.id: LastOutputs(s.detector, count, s.omits_only_hidden_sites)
            for s in sensors
            if s.detector.correlation_time
        }

    @property
    def stalled(self) -> Bools:
        """The tests whose views have no more to give, and which may not say "clear"."""
        return self.ledger.stalled if self.ledger else np.zeros(len(self.sites), dtype=bool)

    def carry_over(self, earlier: "SiteTests") -> None:
        """Takes on the tests of the sites that are still the same place."""
        self.renewed[:] = [site_id in earlier.sites.index for site_id in self.sites.ids]
        here, there = self.sites.carried_over(earlier.sites)
        for column in self._COLUMNS:
            getattr(self, column)[here] = getattr(earlier, column)[there]
        for sensor_id, memory in self.memories.items():
            memory.values[here] = earlier.memories[sensor_id].values[there]
            memory.times[here] = earlier.memories[sensor_id].times[there]
        if self.ledger and earlier.ledger:
            self.ledger.carry_over(earlier.ledger)
        if self.changes and earlier.changes:
            self.changes.carry_over(earlier.changes)
        new_prior = (self.sites.priors[here] != earlier.sites.priors[there]).any(axis=1)
        rows = np.array(here, dtype=int)[new_prior]
        self.expected[rows] = self.sites.priors[rows]

    def saved(self, rows: Sequence[int]) -> list[dict[str, Any]]:
        """These tests as a journal stores them, so the columns' names are part of its format."""
        rows, tests = list(rows), list[dict[str, Any]]()
        columns = {
            name: getattr(self, name)[rows].tolist()
            for name in self._COLUMNS
            if getattr(self, name).size
        }
        for number, row in enumerate(rows):
            site = self.sites.sites[row]
            tests.append(
                {name: value for name, value in site.plain().items() if value is not None}
                | {name: column[number] for name, column in columns.items()}
                | {"as_in_file": site in self._in_file, "last": {}}
                | ({"views": self.ledger.saved(row)} if self.ledger else {})
                | ({"history": self.changes.saved(row)} if self.changes else {})
            )
        for sensor_id, memory in self.memories.items():
            for number in np.flatnonzero(memory.times[rows] > -np.inf).tolist():
                tests[number]["last"][sensor_id] = (
                    memory.times[rows[number]],
                    memory.values[rows[number]],
                )
        return tests

    def restore(self, tests: Sequence[Mapping[str, Any]]) -> None:
        for name in self._COLUMNS:
            if getattr(self, name).size:
                getattr(self, name)[:] = [test[name] for test in tests]
        if self.ledger:
            # Evidence that was gathered with no thought of views is not known to be from several.
            self.ledger.restore([test.get("views", {}) for test in tests])
            rows = np.flatnonzero(self.verdicts == UNDECIDED)
            self.evidence[rows] = self.ledger.table.combined(rows, self.ledger.raw[rows])
        if self.changes:
            self.changes.restore([test.get("history", {}) for test in tests])
        for row, test in enumerate(tests):
            for sensor_id in test["last"].keys() & self.memories.keys():
                memory, (time, value) = self.memories[sensor_id], test["last"][sensor_id]
                with contextlib.suppress(ValueError):  # the sensor has another kind of detector now
                    memory.detector.check(np.array([value]))
                    memory.times[row], memory.values[row] = time, value

    def gains(self, sensor: Sensor, time: float, values: Floats, seen: Sightings) -> Floats:
        earlier = gaps = values  # unused, where frames are independent
        if memory := self.memories.get(sensor.id):
            earlier, gaps = memory.exchange(time, seen.sites, values)
        return self.models[sensor.id].evidence(values, seen, earlier, gaps)

    def posteriors(self, rows: Ints | slice) -> Floats:
        return posteriors(self.evidence[rows], self.expected[rows])

    def reopen(self, rows: Ints, time: float, expected: Floats) -> None:
        for column in self._SUMS:
            getattr(self, column)[rows] = 0
        self.verdicts[rows] = UNDECIDED
        if self.ledger:
            self.ledger.reopen(rows, time)
        self.opened[rows], self.renewed[rows], self.expected[rows] = time, True, expected
