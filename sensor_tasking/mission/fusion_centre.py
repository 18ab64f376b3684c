"""Runs one sequential test per site, over frames from any sensor."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from sensor_tasking.fusion.stopping import UNDECIDED, LikelihoodRule, posteriors
from sensor_tasking.mission.events import Beliefs, Decision, Frame
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import Site, SiteTable

_POSES_KEPT = 100  # ten seconds at a driver's rate, to cover a slow detector


class FusionCentre:
    def __init__(self, scenario: Scenario, time: float = 0.0) -> None:
        self._scenario = scenario
        self._rule = LikelihoodRule(scenario.error_rates)
        self._tracks: dict[str, deque[tuple[float, Point]]] = {
            sensor.id: deque(maxlen=_POSES_KEPT) for sensor in scenario.sensors
        }
        self._frames = dict.fromkeys(self._tracks, 0)
        count = len(scenario.labels)
        self.sites = SiteTable((), count)
        self._tests = np.zeros(
            0,
            dtype=[
                ("evidence", float, (count, count)),
                ("samples", int),
                ("verdict", int),
                ("opened", float),
            ],
        )
        self._removed: set[str] = set()
        self.revision = 0  # rises whenever the beliefs change
        self.edit_sites(time, scenario.sites.sites)

    def edit_sites(self, time: float, sites: Sequence[Site], removed: Sequence[str] = ()) -> None:
        table = self.sites.edited(sites, removed)
        if table is self.sites:
            return
        tests = np.zeros(len(table), dtype=self._tests.dtype)
        tests["verdict"], tests["opened"] = UNDECIDED, time
        here, there = table.carried_over(self.sites)
        tests[here] = self._tests[there]
        self._removed.update(self.sites.index.keys() & removed)
        self.sites, self._tests = table, tests
        self.revision += 1

    def locate(self, time: float, sensor_id: str, position: Point) -> None:
        self._tracks[sensor_id].append((time, position))

    def weigh(self, frame: Frame) -> list[Decision]:
        """Adds a frame to its sites' tests. A bad frame raises ValueError and changes nothing."""
        sensor = self._scenario.sensor(frame.sensor_id)
        frame = self._without_removed(frame)
        rows = self._rows(frame)
        sensor.detector.check(frame.values)
        distances = self._distances(sensor, frame, rows)
        self._frames[sensor.id] += 1

        running = self._tests["verdict"][rows] == UNDECIDED
        rows = rows[running]
        if not len(rows):
            return []
        logs = sensor.detector.log_likelihoods(frame.values[running], distances[running])
        evidence = self._tests["evidence"][rows] + (logs[:, :, None] - logs[:, None, :])
        verdicts = self._rule.verdicts(evidence, self.sites.priors[rows])
        self._tests["evidence"][rows] = evidence
        self._tests["samples"][rows] += 1
        self._tests["verdict"][rows] = verdicts
        self.revision += 1
        return [self._decision(frame.time, row) for row in rows[verdicts != UNDECIDED].tolist()]

    def beliefs(self, time: float) -> Beliefs:
        tests = self._tests.copy()
        return Beliefs(
            time=time,
            site_ids=self.sites.ids,
            evidence=tests["evidence"],
            posteriors=posteriors(tests["evidence"], self.sites.priors),
            samples=tests["samples"],
            verdicts=tests["verdict"],
            opened=tests["opened"],
            frames=dict(self._frames),
        )

    def thresholds(self) -> Floats:
        return self._rule.thresholds(self.sites.priors)

    def _without_removed(self, frame: Frame) -> Frame:
        """A publisher may not know yet that a site is gone. The rest of its frame is still good."""
        if not self._removed or self._removed.isdisjoint(frame.site_ids):
            return frame
        return frame.only([s in self.sites.index or s not in self._removed for s in frame.site_ids])

    def _rows(self, frame: Frame) -> Ints:
        try:
            rows = [self.sites.index[site_id] for site_id in frame.site_ids]
        except KeyError as error:
            raise ValueError(f"there is no site {error}") from None
        if len(set(rows)) != len(rows):
            raise ValueError("a site is named twice in one frame")
        return np.array(rows, dtype=int)

    def _distances(self, sensor: Sensor, frame: Frame, rows: Ints) -> Floats:
        if frame.ranges is not None:
            return frame.ranges
        position = sensor.position
        for time, position in reversed(self._tracks[sensor.id]):  # noqa: B007
            if time <= frame.time:
                break
        offsets = self.sites.positions[rows] - position
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def _decision(self, time: float, row: int) -> Decision:
        test = self._tests[row]
        posterior = posteriors(test["evidence"][None], self.sites.priors[row, None])[0]
        verdict, samples = int(test["verdict"]), int(test["samples"])
        return Decision(time, self.sites.ids[row], verdict, tuple(posterior.tolist()), samples)
