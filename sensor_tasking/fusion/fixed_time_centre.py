"""The fusion centre of a fixed-budget mission: every frame counts, and all is decided at the end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.fusion.admission import AdmittedFrame
from sensor_tasking.fusion.centre import FileEdits, FusionCentre
from sensor_tasking.fusion.lasting.assurance import UNPROVEN
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import BudgetSettings, Scenario
from sensor_tasking.observation.base import Sightings
from sensor_tasking.solvers.dwell.fixed_time_test import combining_weights


class FixedTimeCentre(FusionCentre):
    """A fusion centre that weighs every frame, and decides all sites when the budget runs out."""

    is_sequential = False

    def __init__(self, scenario: Scenario, budget: BudgetSettings, time: float = 0.0) -> None:
        super().__init__(scenario, time)
        self._budget, self._begun = budget, False
        self._numbers = {sensor.id: number for number, sensor in enumerate(scenario.sensors)}

    def state(self) -> dict[str, Any]:
        return super().state() | {"begun": self._begun}

    def resume(
        self, state: Mapping[str, Any], tests: Sequence[Mapping[str, Any]], edits: FileEdits
    ) -> None:
        super().resume(state, tests, edits)
        self._begun = state.get("begun", False)

    def begin(self, time: float) -> None:
        """Starts the clock, which waits for the sensors so that start-up does not eat the budget."""
        if not self._begun:
            self._begun, self._time, self.tests.opened[:] = True, time, time
            self.revision += 1

    def advance(self, time: float) -> list[Decision]:
        resumed = super().advance(time)
        tests = self.tests
        if not self._begun:
            tests.opened[:] = time
        due = (time - tests.opened >= self._budget.seconds - 1e-6) & (tests.verdicts == UNDECIDED)
        rows = np.flatnonzero(due & (tests.samples > 0))
        if not len(rows):
            return resumed
        verdicts = super()._verdicts(rows, tests.evidence[rows])
        ended = zip(rows.tolist(), verdicts.tolist(), strict=True)
        return resumed + self._finish([self._conclude(time, *each) for each in ended])

    def _conclude(self, time: float, row: int, verdict: int) -> Decision:
        outputs = self.tests.outputs[row]
        heard = (
            sensor
            for sensor, output in zip(self._scenario.sensors, outputs, strict=False)
            if output
        )
        if verdict == 0 and any(sensor.is_unproven for sensor in heard):
            return replace(self._guess(time, row), reason=UNPROVEN)
        return self._guess(time, row) if verdict == UNDECIDED else self._decide(time, row, verdict)

    def _verdicts(self, rows: Ints, evidence: Floats) -> Ints:
        return np.full(len(rows), UNDECIDED)

    def _add(self, admitted: AdmittedFrame, seen: Sightings, gains: Floats) -> Floats:
        self.begin(self._time)
        sensor, time = admitted.sensor, admitted.frame.time
        tests, rows = self.tests, seen.sites
        rates = tests.models[sensor.id].signal_rates(seen)
        if not self._budget.noise_correlation:
            tests.ratios[rows] += rates / sensor.rate_hz
            return super()._add(admitted, seen, gains)

        # A sensor's summed log-ratio is Gaussian, with variance 4 x and means 4 x apart. Two sensors'
        # sums share noise for as long as their frames overlapped.
        own, began = self._numbers[sensor.id], time - 1 / sensor.rate_hz
        starts, ends, strengths = np.moveaxis(tests.looks[rows], 2, 0)
        together = np.maximum(np.minimum(ends, time) - np.maximum(starts, began), 0.0)
        shared = 4 * self._budget.noise_correlation * together * np.sqrt(strengths * rates[:, None])
        shared[:, own] = 2 * rates / sensor.rate_hz
        tests.covariances[rows, own] += shared
        tests.covariances[rows, :, own] += shared
        tests.outputs[rows, own] += gains[:, 1, 0]
        goes_on = began - ends[:, own] < 0.5 / sensor.rate_hz
        tests.looks[rows, own] = np.column_stack(
            [np.where(goes_on, starts[:, own], began), np.full(len(rows), time), rates]
        )

        covariances = tests.covariances[rows]
        means = np.einsum("ijj->ij", covariances)
        weights = combining_weights(means, covariances)
        tests.ratios[rows] = np.maximum((weights * means).sum(axis=1) / 4, 0.0)
        tests.evidence[rows] = (weights * tests.outputs[rows]).sum(axis=1)[:, None, None] * [
            [0, -1],
            [1, 0],
        ]
        return tests.evidence[rows]
