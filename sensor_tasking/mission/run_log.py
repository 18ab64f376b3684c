"""What happened in a run, as an observer of the mission's events sees it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensor_tasking.fusion.area_decisions import with_areas
from sensor_tasking.mission.track_log import TrackLog
from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import (
    DISARMED,
    Activity,
    Beliefs,
    CoverageGaps,
    Decision,
    PositionFrame,
)
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site, SiteTable
from sensor_tasking.model.targets import Target, edited

# How long a site may wait for a sensor to recover before a run gives it up. Longer than the
# planner takes to try a stuck device again.
_PATIENCE = 40.0
_ESTIMATE_PERIOD = 0.35  # s, at least, between the estimates that are kept


class RunLog:
    """What happened in one run, as an observer of the mission's events sees it.

    It always keeps the outcome, and with `detailed` also the history that a report replays.
    An `endless` run is on devices, and may last for months. It keeps no list of past decisions.
    """

    def __init__(self, scenario: Scenario, detailed: bool = False, endless: bool = False) -> None:
        self.scenario, self.detailed, self.endless = scenario, detailed, endless
        self.sites = scenario.sites
        self.first_seen = {site.id: site for site in scenario.sites.sites}
        self.began = self.time = 0.0
        self.decisions: dict[str, Decision] = {}
        self.beliefs: Beliefs | None = None
        self.gaps = CoverageGaps()
        self.activities: dict[str, Activity] = {}
        self.poses: dict[str, list[tuple[float, Pose]]] = defaultdict(list)
        self.timelines: dict[str, list[tuple[float, Activity]]] = defaultdict(list)
        # Each reason for which a sensor got no work, from when. It is empty once it gets work again.
        self.losses: dict[str, list[tuple[float, str]]] = defaultdict(list)
        self.evidence: dict[str, list[tuple[float, Floats]]] = defaultdict(list)
        self.verdicts: dict[str, list[tuple[float, int]]] = defaultdict(list)
        self.first_priors = {target.id: target for target in scenario.targets}
        self.estimates: dict[str, list[Target]] = {}
        self.intruders: dict[str, float] = {}  # when each was first detected
        self._named_intruders = 0
        self.tracks = TrackLog(keeps_history=detailed or not endless)
        self.plan_figures: Mapping[str, Any] = {}  # of the latest plan
        self.went_stale: dict[str, list[float]] = defaultdict(list)
        self.armings: dict[str, list[float]] = {}  # when each site was disarmed, armed, and so on
        self._stale: dict[int, Mapping[str, str]] = {}  # from each shard
        self._planned = False
        self._waiting_since: dict[str, float] = {}
        self._samples: dict[str, int] = {}

    def note_sites(self, sites: SiteTable) -> None:
        for site_id in self.sites.index.keys() - sites.index.keys():
            self.decisions.pop(site_id, None)
        self.sites = sites
        if not self.endless:  # for a simulation's truth
            self.first_seen = {site.id: site for site in sites.sites} | self.first_seen

    def note_priors(self, priors: Sequence[Target], removed: Sequence[str] = ()) -> None:
        new = [target for target in priors if target.id not in self.first_priors]
        forgotten = removed if self.endless and not self.detailed else ()
        self.first_priors = edited(self.first_priors, new, forgotten)
        for target_id in removed:
            self.estimates.pop(target_id, None)

    def note_estimates(self, estimates: Sequence[Target]) -> None:
        for target in estimates:
            history = self.estimates.setdefault(target.id, [])
            if self.endless and not self.detailed:
                history.clear()
            if not history or abs(target.time - history[-1].time) >= _ESTIMATE_PERIOD:
                history.append(target)

    @property
    def intruder_count(self) -> int:
        """Those that came with ids, and those that were tracked."""
        return self._named_intruders + self.tracks.intruder_count

    def note_positions(self, position_frame: PositionFrame) -> None:
        for target_id in (
            name for name in position_frame.target_ids if name not in self.first_priors
        ):
            self._named_intruders += target_id not in self.intruders
            self.intruders.setdefault(target_id, position_frame.time)
        while self.endless and len(self.intruders) > 100_000:
            del self.intruders[next(iter(self.intruders))]

    def note_time(self, time: float) -> None:
        if time < self.time - 1.0:  # the clock was set back
            step, self.time = time - self.time, time
            self.began += step
            self._waiting_since = {s: since + step for s, since in self._waiting_since.items()}
        self.time = max(self.time, time)

    @property
    def elapsed(self) -> float:
        return self.time - self.began

    def note_pose(self, time: float, sensor_id: str, pose: Pose) -> None:
        if not self.detailed:
            return
        poses = self.poses[sensor_id]
        if len(poses) > 1 and poses[-1][1] == poses[-2][1] == pose:
            poses.pop()
        poses.append((time, pose))

    def note_activity(self, time: float, sensor_id: str, activity: Activity) -> None:
        if self.detailed and activity != self.activities.get(sensor_id):
            self.timelines[sensor_id].append((time, activity))
        self.activities[sensor_id] = activity

    def note_beliefs(self, beliefs: Beliefs) -> None:
        earlier, self.beliefs = self.beliefs, beliefs
        if earlier and not self.scenario.watch:
            reopened = beliefs.verdicts < 0
            if earlier.site_ids == beliefs.site_ids:
                reopened &= earlier.verdicts >= 0
            for row in np.flatnonzero(reopened).tolist():
                decision = self.decisions.get(beliefs.site_ids[row])
                if decision and decision.time <= beliefs.opened[row]:
                    del self.decisions[decision.site_id]
                    area = self.decisions.get(area_id_of(decision.site_id))
                    if area and area.time <= beliefs.opened[row]:
                        del self.decisions[area.site_id]
        if not (self.detailed or self._waiting_since):
            return
        for row, site_id in enumerate(beliefs.site_ids):
            if beliefs.samples[row] != self._samples.get(site_id, 0):
                self._samples[site_id] = int(beliefs.samples[row])
                # Only news ends a wait. Trying a broken sensor again does not.
                if site_id not in self.gaps.waiting_sites:
                    self._waiting_since.pop(site_id, None)
                if self.detailed:
                    self.evidence[site_id].append((beliefs.time, np.array(beliefs.evidence[row])))

    def note_decision(self, decision: Decision) -> None:
        if self.decisions.get(decision.site_id) == decision:  # a restarted fusion repeats them
            return
        self.decisions[decision.site_id] = decision
        if self.detailed or not self.endless:
            self.verdicts[decision.site_id].append((decision.time, decision.hypothesis))

    @property
    def reported(self) -> dict[str, Decision]:
        """The latest decisions, without those of cells."""
        return {s: each for s, each in self.decisions.items() if not self.is_cell(s)}

    def is_cell(self, site_id: str) -> bool:
        return site_id in self.sites.index and bool(self.sites.is_cell[self.sites.index[site_id]])

    def parts_of(self, site_id: str) -> list[Site]:
        """A site as it was first met, or an area's cells, for a simulation's truth."""
        return [self.first_seen[self.sites.ids[row]] for row in self.sites.rows_of(site_id)]

    def note_stale(self, time: float, stale: Mapping[str, str], shard: int = 0) -> None:
        for site_id in stale.keys() - self._stale.get(shard, {}).keys() if self.detailed else ():
            self.went_stale[site_id].append(time)
        earlier, self._stale[shard] = self.disarmed.keys(), stale
        for site_id in earlier ^ self.disarmed.keys() if not self.endless else ():
            self.armings.setdefault(site_id, []).append(time)

    @property
    def stale(self) -> dict[str, str]:
        """Why each site's last decision can no longer be relied on."""
        return self._listed(are_disarmed=False)

    @property
    def disarmed(self) -> dict[str, str]:
        """With the reasons. Fusion lists these among the stale."""
        return self._listed(are_disarmed=True)

    def _listed(self, are_disarmed: bool) -> dict[str, str]:
        pairs = (pair for part in self._stale.values() for pair in part.items())
        return {site_id: why for site_id, why in pairs if why.startswith(DISARMED) == are_disarmed}

    def note_gaps(self, time: float, gaps: CoverageGaps) -> None:
        for sensor in self.scenario.sensors if self.detailed else ():
            reason = gaps.lost_sensors.get(sensor.id, "")
            if reason != self.gaps.lost_sensors.get(sensor.id, ""):
                self.losses[sensor.id].append((time, reason))
        self.gaps, self._planned = gaps, True
        for site_id in gaps.waiting_sites:
            self._waiting_since.setdefault(site_id, time)

    @property
    def sites_are_settled(self) -> bool:
        """Whether every site is decided, or cannot be."""
        if not (self._planned and self.beliefs):
            return False
        is_open = self.beliefs.verdicts < 0
        if is_open.sum() > len(self.gaps.unseen_sites) + len(self.gaps.waiting_sites):
            return False
        if self.sites.index.keys() != set(self.beliefs.site_ids):  # news of an edit is on its way
            return False
        for area_id, rows in self.sites.cell_rows.items():
            cells = [self.decisions.get(self.sites.ids[row]) for row in rows]
            is_due = all(cells) or any(cell and cell.hypothesis for cell in cells)
            if is_due and area_id not in self.decisions:
                return False
        # An alarm that waits for a second view must have gone out before the run ends.
        patience = _PATIENCE + self.scenario.has_lasting_mistakes * self.scenario.second_view_wait
        # Decisions and beliefs come by different ways, and the log needs the last of both.
        return all(
            (verdict >= 0 and site_id in self.decisions)
            or site_id in self.gaps.unseen_sites
            or (
                site_id in self.gaps.waiting_sites
                and self.time - self._waiting_since[site_id] >= patience
            )
            for site_id, verdict in zip(self.beliefs.site_ids, self.beliefs.verdicts, strict=True)
        )

    def why_undecided(self, site_id: str) -> str:
        reasons = {**self.gaps.waiting_sites, **self.gaps.unseen_sites}
        if site_id in self.sites.areas:
            reasons = with_areas(reasons, self.sites)
        return reasons.get(site_id, "the run ended first")
