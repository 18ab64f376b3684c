"""The guard tour's tests: a fixed number of frames at each preset, whatever they show."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import bdtr

from sensor_tasking.fusion.batches import AdmittedFrame
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.detectors import Categorical, MarkovChains
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.observation.base import Sightings
from sensor_tasking.observation.range_model import apparent_distances
from sensor_tasking.tasks.verify.baselines import SequentialTour

_MOST_FRAMES = 200_000
_MOST_CHAINED_FRAMES = 5000  # up to which the law of a chain's hits is worked out
_ONE_VIEW = "a guard tour takes one view, whose mistake may last"


def fixed_sample_test(
    sensor: Sensor, distance: float, error_rates: Sequence[float]
) -> tuple[int, int | None]:
    """The fewest frames that meet the error rates at that distance, and the hits that mean "occupied".

    Exact for a binary detector. Otherwise the count is from Chernoff's bound, the likeliest
    hypothesis wins, and there is no number of hits.
    """
    detector, narrowest = (
        sensor.detector.by_apparent_distance,
        sensor.zoom.narrowest if sensor.zoom else 0.0,
    )
    sighting = Sightings(np.zeros(1, dtype=int), np.array([distance]), np.array([narrowest]))
    at = apparent_distances(sensor, sensor.detector, sighting)
    if isinstance(detector, Categorical) and np.shape(detector.confusion) == (2, 2):
        shares = detector.probabilities(at)[0, :, 1]
        found = None
        if shares[1] > shares[0] and detector.correlation_time:
            steps = _steps(detector, at, 1 / sensor.rate_hz)
            found = _test_of_chains(shares, steps, error_rates)
        elif shares[1] > shares[0]:
            found = _binomial_test(shares[0], shares[1], error_rates)
        if found:
            return found
    powers = np.linspace(0.02, 0.98, 49)
    exponents = -detector.log_moments(np.repeat(at, len(powers)), powers).min(axis=0)
    repeat = float(detector.persistence(np.array(1 / sensor.rate_hz)))
    weakest = exponents[~np.eye(len(exponents), dtype=bool)].min() * (1 - repeat) / (1 + repeat)
    needed = math.log((len(exponents) - 1) / min(error_rates))
    return math.ceil(min(needed / max(weakest, 1e-12), _MOST_FRAMES)), None


def _binomial_test(
    clear: float, occupied: float, error_rates: Sequence[float]
) -> tuple[int, int] | None:
    most = 0  # hits that still mean "clear"; it only rises with the frames
    for frames in range(1, _MOST_FRAMES):
        while 1 - bdtr(most, frames, clear) > error_rates[0]:
            most += 1
        if bdtr(most, frames, occupied) <= error_rates[1]:
            return frames, most + 1
    return None


def _steps(detector: Categorical, at: Floats, gap: float) -> Floats:
    """The chance of a hit: [the output before it, hypothesis]."""
    earlier, gaps = np.array([0.0, 1.0]), np.full(2, gap)
    if isinstance(detector, MarkovChains):
        return detector.transitions(np.repeat(at, 2), earlier, gaps)
    repeats = detector.persistences(gaps)
    return repeats * earlier[:, None] + (1 - repeats) * detector.probabilities(at)[0, :, 1]


def _test_of_chains(
    shares: Floats, steps: Floats, error_rates: Sequence[float]
) -> tuple[int, int] | None:
    """Carries the joint law of the last output and the number of hits from frame to frame."""
    law = np.zeros((2, 2, _MOST_CHAINED_FRAMES + 2))  # [last output, hypothesis, hits]
    law[0, :, 0], law[1, :, 1] = 1 - shares, shares
    for frames in range(1, _MOST_CHAINED_FRAMES):
        so_far = law[:, :, : frames + 1]
        clear, occupied = so_far.sum(axis=0).cumsum(axis=1)
        most = int(np.argmax(1 - clear <= error_rates[0]))
        if occupied[most] <= error_rates[1]:
            return frames, most + 1
        hit, either = (so_far * steps[:, :, None]).sum(axis=0), so_far.sum(axis=0)
        law[0, :, : frames + 1], law[1, :, 1 : frames + 2] = either - hit, hit
    return None


class GuardTourCentre(WatchCentre):
    """Decides a site by a fixed number of one sensor's frames: the fewest that do at its distance.

    So each preset of the tour has a dwell of its own. Every site in a frame counts, and the frames
    that a site gets at earlier presets are taken off its own. It seeks no second view, so where
    mistakes last its decisions are marked as weaker.
    """

    def __init__(self, scenario: Scenario, tour: SequentialTour) -> None:
        super().__init__(scenario)
        self._tour, self._least_evidence = tour, -math.inf
        self._design = cache(self._design_for)
        # For each site and sensor: the values, and the distances from which they were taken.
        self._samples: dict[int, dict[str, list[tuple[float, float]]]] = defaultdict(dict)
        self._reached: dict[int, int] = {}  # the verdicts that the present frame brings

    def weigh_admitted(self, frames: Sequence[AdmittedFrame]) -> list[Decision]:
        return [decision for each in frames for decision in self._weigh_one(each)]

    def _weigh_one(self, admitted: AdmittedFrame) -> list[Decision]:
        frame = admitted.frame
        if not frame.site_ids:
            return super()._weigh_one(admitted)
        assert frame.ranges is not None
        planned, self._reached = self._tour.distances.get(frame.sensor_id, {}), {}
        for site_id, value, distance in zip(
            frame.site_ids, frame.values, frame.ranges, strict=True
        ):
            row = self.sites.index[site_id]
            # A vehicle sees a site before it arrives, from farther than the dwell allows for.
            if self.tests.verdicts[row] == UNDECIDED and distance <= planned.get(row, -1.0) + 0.5:
                self._samples[row].setdefault(frame.sensor_id, []).append((value, distance))
                self._judge(frame.sensor_id, row, planned[row])
        return super()._weigh_one(admitted)

    def _design_for(self, sensor_id: str, distance: float) -> tuple[int, int | None]:
        rates = self._scenario.error_rates or self._scenario.posterior_errors
        return fixed_sample_test(self._scenario.sensor(sensor_id), distance, rates)

    def _judge(self, sensor_id: str, row: int, distance: float) -> None:
        frames, hits = self._design(sensor_id, distance)
        if len(self._samples[row][sensor_id]) < frames:
            return
        values, distances = np.transpose(self._samples.pop(row)[sensor_id])
        sensor = self._scenario.sensor(sensor_id)
        detector = sensor.detector.by_apparent_distance
        if hits is not None and isinstance(detector, Categorical):
            self._reached[row] = int(detector.classes(values).sum() >= hits)
            return
        fovs = np.full(len(values), sensor.zoom.narrowest if sensor.zoom else 0.0)
        apparent = apparent_distances(
            sensor, sensor.detector, Sightings(np.full(len(values), row), distances, fovs)
        )
        self._reached[row] = int(detector.log_likelihoods(values, apparent).sum(axis=0).argmax())

    def _verdicts(self, rows: Ints, evidence: Floats) -> Ints:
        return np.array([self._reached.get(row, UNDECIDED) for row in rows.tolist()])

    def view_evidence(self) -> None:
        """The tour does not leave a view for what it has shown."""

    def _decide_weakly(self, time: float, rows: Ints, sensor_id: str = "") -> list[Decision]:
        return []

    def _decide(self, time: float, row: int, verdict: int, sensor_id: str = "") -> Decision:
        decision = super()._decide(time, row, verdict, sensor_id)
        if self.tests.ledger:
            return replace(decision, meets_error_rate=False, error_rate=None, reason=_ONE_VIEW)
        return decision
