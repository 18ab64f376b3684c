"""Where one head should point, and how far it should zoom, to keep one track in view."""

import numpy as np

from sensor_tasking.mission.policy import SensorState
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import Phase
from sensor_tasking.model.geometry import Pose, directions, wrap
from sensor_tasking.observation.scan_model import ScanModel
from sensor_tasking.visibility.line_of_sight import LineOfSight

# Seconds from now at which a track's samples are placed.
AHEAD = np.array([0.35, 0.8, 1.4, 2.2, 3.2, 4.5, 6.0])
_SPANS = np.gradient(AHEAD) * np.exp(-AHEAD / 4)  # the farther future will be planned again
_MARGIN = 0.92  # of a view's half-angles
_FRAMES = 3  # in which one detection is enough to keep a track
_KEPT_WHILE = 0.8  # of the chance that a new aim would have the track in view
_NEARLY = 0.95  # of the best aim's worth, for which a closer picture is preferred
_ZOOMS_BY = 2.0  # for which an aim that still has the track is given up
_SCATTERED = 6  # samples that are tried as aims, for a track that is lost


class Outlook:
    """One head's prospects of one track. `paths` are its samples at the times `AHEAD`.

    They are placed from the track's last detection, so the video's delay is in them already.
    """

    def __init__(
        self, state: SensorState, model: ScanModel, paths: Floats, fan: LineOfSight | None
    ) -> None:
        self._state, self._model, sensor = state, model, state.sensor
        size = sensor.occupant.height * sensor.reads_boxes
        offsets = paths - state.pose.position + (0, 0, size / 2)
        self._distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-6)
        self._pans, self._tilts = directions(offsets)
        self._half_heights = size / 2 / self._distances * np.cos(self._tilts)
        self._open = self._distances <= sensor.range
        if fan and self._open.any():
            self._open[self._open] = fan.sees(paths[self._open])
        pans, tilts = self._within_stops(self._pans, self._tilts)
        beyond = np.maximum(np.abs(wrap(pans - self._pans)), np.abs(tilts - self._tilts))
        self._open &= beyond < min(sensor.half_angles())
        self._fovs = sensor.zoom.levels if sensor.zoom else [0.0]

    @property
    def quality(self) -> float:
        """The chance that it could keep the track over the next seconds, wherever it has to point."""
        chances = self._detected(self._fovs[len(self._fovs) // 2]) * self._open
        return float(chances.mean(axis=1) @ _SPANS / _SPANS.sum())

    def aim(self, held: Pose | None) -> Pose | None:
        """It keeps `held` for as long as it can, since no frame counts while a head moves."""
        if not self._open.any():
            return None
        state, sensor = self._state, self._state.sensor
        pans, tilts, fovs = self._candidates()
        readies = sensor.turns(state.pose, pans, tilts) / sensor.slew
        if zoom := sensor.zoom:
            readies = np.maximum(readies, zoom.seconds_between(fovs, state.pose.fov or zoom.widest))
        readies = readies + sensor.settle + 0.5 / sensor.rate_hz
        shares = np.clip(
            (AHEAD + np.gradient(AHEAD) / 2 - readies[:, None]) / np.gradient(AHEAD), 0, 1
        )
        chances = self._chances(pans, tilts, fovs)
        # An aim that leads too far would lose sight of a track that stops or turns meanwhile.
        firsts = chances[
            np.arange(len(pans)), np.searchsorted(AHEAD, readies).clip(max=len(AHEAD) - 1)
        ]
        worths = (chances * shares) @ _SPANS * firsts
        good = np.flatnonzero(worths >= _NEARLY * worths.max())
        best = good[np.lexsort((-worths[good], fovs[good]))[0]]
        if held:
            own = self._chances(*np.array([[held.pan], [held.tilt], [held.fov]]))[0]
            is_on_its_way = sensor.needs_stillness and state.activity.phase is not Phase.DWELLING
            keeps = (
                own[:3].max() >= firsts[best] / 3
                if is_on_its_way
                else own[0] >= _KEPT_WHILE * firsts[best]
            )
            if keeps and (is_on_its_way or held.fov <= _ZOOMS_BY * fovs[best]):
                return held._replace(position=state.pose.position) if sensor.rides else held
        return Pose(state.pose.position, float(pans[best]), float(tilts[best]), float(fovs[best]))

    def _candidates(self) -> tuple[Floats, Floats, Floats]:
        """Toward the middle of the samples at each time and toward a few of them, at each zoom."""
        counted = self._open + 1e-9
        middles = np.angle((np.exp(1j * self._pans) * counted).sum(axis=1))
        dips = (self._tilts * counted).sum(axis=1) / counted.sum(axis=1)
        some = np.flatnonzero(self._open[1])
        some = some[:: len(some) // _SCATTERED + 1]
        pans, tilts = self._within_stops(
            np.append(middles, self._pans[1, some]), np.append(dips, self._tilts[1, some])
        )
        count = len(self._fovs)
        return np.tile(pans, count), np.tile(tilts, count), np.repeat(self._fovs, len(pans))

    def _within_stops(self, pans: Floats, tilts: Floats) -> tuple[Floats, Floats]:
        sensor = self._state.sensor
        return sensor.yaw + sensor.joint_for(pans, 0.0), sensor.within_tilt_stops(tilts)

    def _detected(self, fov: float) -> Floats:
        chances = self._model.hit_chances(self._distances.ravel(), fov)
        return np.asarray(1 - (1 - chances.reshape(self._distances.shape)) ** _FRAMES)

    def _chances(self, pans: Floats, tilts: Floats, fovs: Floats) -> Floats:
        """That the track is in view and is detected: [aim, time]."""
        sensor, chances = self._state.sensor, np.zeros((len(pans), len(AHEAD)))
        for fov in np.unique(fovs).tolist():
            own, (across, down) = fovs == fov, _MARGIN * np.array(sensor.half_angles(fov))
            aside = np.abs(wrap(self._pans - pans[own, None, None])) * np.cos(self._tilts) / across
            above = (np.abs(self._tilts - tilts[own, None, None]) + self._half_heights) / down
            inside = (np.maximum if sensor.camera else np.hypot)(aside, above) <= 1
            chances[own] = (inside * self._open * self._detected(fov)).mean(axis=2)
        return chances
