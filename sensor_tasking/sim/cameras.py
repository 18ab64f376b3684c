"""What a simulated camera and its detector report."""

import math

import numpy as np

from sensor_tasking.model.events import ChannelTurn, Frame, PositionFrame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.tracks import Scan
from sensor_tasking.observation import observation_model
from sensor_tasking.sim.bodies import SimulatedDevice
from sensor_tasking.sim.detector_noise import DetectorNoise, SharedNoise
from sensor_tasking.sim.lasting_mistakes import FlawedViews
from sensor_tasking.sim.scan_noise import ScanNoise
from sensor_tasking.sim.truth import Truth


class SimulatedCamera:
    """Takes the frames of one simulated device, with its detector's errors."""

    def __init__(
        self,
        body: SimulatedDevice,
        truth: Truth,
        seed: int,
        shared: SharedNoise | None,
        flaws: FlawedViews,
    ) -> None:
        self._body, self._truth, self._flaws = body, truth, flaws
        self._noise = DetectorNoise(body.sensor, seed, shared)
        self._scans = ScanNoise(body.sensor, body.walls, seed) if body.sensor.is_scanning else None
        self._taken, self._answered = 0, (0, 0)
        self._view: tuple[Pose, SiteTable] | None = None
        self._model = observation_model(body.sensor, body.walls)

    def frames(self, time: float, sites: SiteTable) -> list[Frame]:
        """The frames that have fallen due by `time`. The camera runs while it moves too."""
        rate = self._body.sensor.rate_hz
        first, self._taken = self._taken + 1, math.floor(time * rate + 1e-6)
        return [self._take(number / rate, sites) for number in range(first, self._taken + 1)]

    def answer(self, time: float, sites: SiteTable, selection: ChannelTurn) -> list[Frame]:
        """On a shared channel: a sample starts when the sensor is selected, and takes a frame's time."""
        period = 1 / self._body.sensor.rate_hz
        due = math.floor((time - selection.time) / period + 1e-6)
        if due < 1 or (selection.turn, due) == self._answered:
            return []
        self._answered = selection.turn, due
        return [self._take(selection.time + due * period, sites)]

    def scan(self, time: float) -> Scan | None:
        """For a scenario that tracks: what it finds of everyone in view, with no ids."""
        body = self._body
        if not (self._scans and body.is_sharp(time)):
            return None
        ids, places = self._truth.people(time)
        rows = np.flatnonzero(self._scans.model.shows(body.eye, None, body.walls, places))
        return self._scans.scan(time, body.eye, [ids[row] for row in rows], places[rows])

    def position_frame(self, time: float) -> PositionFrame | None:
        """For any other: the noisy positions of the targets and intruders. A blurred frame finds none."""
        body, sensor, pose = self._body, self._body.sensor, self._body.eye
        has_any = self._truth.priors or self._truth.intruders
        if self._scans or not (has_any and sensor.noise and body.is_sharp(time)):
            return None
        ids, places = self._truth.moving(time)
        inside = np.flatnonzero(sensor.in_view(pose, places)[0]).tolist()
        rows = [
            row
            for row in inside
            if not body.walls or body.walls.sees(pose.position, tuple(places[row]))
        ]
        return self._noise.position_frame(time, pose, [ids[row] for row in rows], places[rows])

    def _take(self, time: float, sites: SiteTable) -> Frame:
        sensor = self._body.sensor
        if self._view != (self._body.eye, sites):
            self._view, self._seen = (
                (self._body.eye, sites),
                self._model.visible(self._body.eye, sites),
            )
        rows, distances, _ = self._seen
        # Blur hides a target, so a site reads as clear. This is why such frames must not count.
        sharp = self._body.is_sharp(time)
        truths = np.array([self._truth.of(sites.sites[row], time) for row in rows], dtype=int)
        site_ids = [sites.ids[row] for row in rows]
        truths = sharp * self._flaws.shown(
            site_ids, truths, self._body.eye.position - sites.positions[rows]
        )
        values = self._noise.outputs(time, site_ids, truths, self._seen)
        return Frame(time, sensor.id, site_ids, values, distances, self._body.eye.fov)
