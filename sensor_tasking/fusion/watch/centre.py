"""The fusion centre of a standing watch, whose sites can be disarmed and cued."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sensor_tasking.fusion.admission import AdmittedFrame
from sensor_tasking.fusion.area_decisions import with_areas
from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.fusion.watch.arming_panel import ArmingPanel
from sensor_tasking.fusion.watch.cue_desk import ELSEWHERE, CueDesk
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.events import Decision, name_of_place
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.occupants import DEFAULT_RADIUS
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site

_POINT_REACH = 3.0  # m beyond a site's rim, within which a point cues it


class WatchCentre(FusionCentre):
    """A disarmed site takes no frames and has no decision.

    A cue starts its site's test afresh, and is no evidence. So each test keeps its error rates.
    """

    def __init__(self, scenario: Scenario, time: float = 0.0, seed: int = 0) -> None:
        super().__init__(scenario, time, seed)
        self.panel, self._desk = ArmingPanel(scenario.arming), CueDesk()
        self._disarmed: dict[str, str] = {}  # points and cells
        self._is_armed = np.ones(len(self.sites), dtype=bool)
        self._panel_read: float | None = None  # the second in which it was
        self._alarms: dict[str, int] = {}  # the sites whose last decision was one
        self._elsewhere = ""  # the name of the last place that was cued and is no site
        self._cameras = {cue.sensor: cue for cue in scenario.cues if cue.sensor}
        self._streaks: dict[str, dict[str, int]] = {sensor_id: {} for sensor_id in self._cameras}
        self._takes_batches &= not self._cameras

    @property
    def disarmed(self) -> dict[str, str]:
        return with_areas(self._disarmed, self.sites)

    @property
    def stale(self) -> dict[str, str]:
        """The disarmed are among them, so that a display which knows no arming drops their "clear"."""
        return super().stale | self.disarmed

    @property
    def cued(self) -> dict[str, str]:
        sources = self._desk.sources.items()
        return {self._elsewhere if s == ELSEWHERE else s: source for s, source in sources}

    def arm(self, time: float, names: Sequence[str], is_armed: bool | None) -> None:
        """With None they follow their schedules. Raises ValueError for a name that is not known."""
        known = {*self.sites.reported_ids, *(each.name for each in self._scenario.arming.groups)}
        if not names:
            raise ValueError("it names no site and no group")
        if strangers := sorted(set(names) - known):
            raise ValueError(f"there is no site or group '{strangers[0]}'")
        members = [site_id for name in names for site_id in self.panel.members(name)]
        self.panel.override(time, members, is_armed)
        self._read_panel(time)

    def cue(self, source: str, site_ids: Sequence[str]) -> None:
        """Ids that this centre does not test are passed over."""
        cells = (self.sites.ids[row] for each in site_ids for row in self.sites.rows_of(each))
        self._desk.offer(source, cells, may_wait=True)

    def cue_point(self, source: str, point: Point) -> None:
        """Cues the sites that it lies in, or else the nearest. Far from all, it asks only for a glance."""
        sites = self.sites
        gaps = np.linalg.norm(sites.positions[:, :2] - point[:2], axis=1)
        gaps = np.maximum(gaps - sites.radii(DEFAULT_RADIUS), 0.0)
        if (least := gaps.min(initial=np.inf)) <= _POINT_REACH:
            self.cue(source, [sites.ids[row] for row in np.flatnonzero(gaps == least)])
        else:
            self._elsewhere = name_of_place(point)
            self._desk.offer(source, [ELSEWHERE], may_wait=True)
            self.revision += 1

    def advance(self, time: float) -> list[Decision]:
        if time // 1 != self._panel_read:
            self._read_panel(time)
        if self._disarmed:  # so that no deadline falls
            self.tests.opened[~self._is_armed] = time
        decisions = super().advance(time)
        if not self._desk.is_idle:
            self._take_up_cues(time)
        return decisions

    def _change_sites(self, time: float, sites: Sequence[Site], removed: Sequence[str]) -> None:
        earlier = self.sites
        super()._change_sites(time, sites, removed)
        kept = self.sites.carried_over(earlier)[0]
        self._alarms = {
            s: self._alarms[s] for row in kept if (s := self.sites.ids[row]) in self._alarms
        }
        self._is_armed = np.array([s not in self._disarmed for s in self.sites.ids], dtype=bool)
        self._disarmed = {s: why for s, why in self._disarmed.items() if s in self.sites.index}

    def _read_panel(self, time: float) -> None:
        self._panel_read, sites, earlier = time // 1, self.sites, self._disarmed
        self._disarmed = {
            sites.ids[row]: reason
            for site_id, reason in self.panel.disarmed(time).items()
            for row in sites.rows_of(site_id)
        }
        for site_id in earlier.keys() ^ self._disarmed.keys():
            self._is_armed[sites.index[site_id]] = site_id in earlier
            self._start_anew(time, site_id)
            if self._ages:
                self._ages.outdate(site_id, "it has not been decided since it was armed")

    def _start_anew(self, time: float, site_id: str) -> None:
        self._alarms.pop(site_id, None)
        self.reopen(time, site_id)

    def _take_up_cues(self, time: float) -> None:
        before = dict(self._desk.sources)
        wanted = self.sites.index.keys() - self._disarmed.keys() - self._alarms.keys()
        for site_id in self._desk.take_up(time, wanted | {ELSEWHERE}):
            if (row := self.sites.index.get(site_id)) is None:
                continue
            # What was seen before the cue must not hasten a "clear" after it.
            if self.tests.verdicts[row] != UNDECIDED or (self.tests.evidence[row, 0, 1:] > 0).any():
                self.reopen(time, site_id)
        self.revision += self._desk.sources != before

    def _running(self, times: float | Floats, rows: Ints) -> Bools:
        return np.asarray(super()._running(times, rows) & self._is_armed[rows])

    def _weigh_one(self, admitted: AdmittedFrame) -> list[Decision]:
        decisions = super()._weigh_one(admitted)
        frame, sensor = admitted.frame, admitted.sensor
        if (cue := self._cameras.get(sensor.id)) and frame.site_ids:
            logs = sensor.detector.log_likelihoods(frame.values, np.zeros(len(frame.values)))
            hits = compress(frame.site_ids, logs[:, 1:].max(axis=1) > logs[:, 0])
            earlier = self._streaks[sensor.id]
            streaks = self._streaks[sensor.id] = {s: earlier.get(s, 0) + 1 for s in hits}
            cued = (s for s, count in streaks.items() if count >= cue.frames and cue.covers(s))
            self._desk.offer(sensor.id, cued, may_wait=False)
        return decisions

    def _finish(self, decisions: list[Decision]) -> list[Decision]:
        for decision in decisions:
            self._desk.end(self._time, decision.site_id)
            self._alarms.pop(decision.site_id, None)
            if decision.hypothesis:
                self._alarms[decision.site_id] = decision.hypothesis
        return super()._finish(decisions)
