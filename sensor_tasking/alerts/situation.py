"""How a running mission stands, for those who tell a person."""

import math
from collections.abc import Mapping
from enum import Enum

from sensor_tasking.fusion.sharding import shard_of
from sensor_tasking.model.events import Beliefs, CoverageGaps, Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable

# Seconds after a dismissal in which the alarms that were on their way are still that one.
DISMISSAL_TAKES = 1.0
FUSION_IS_SILENT = "fusion is not running, or cannot be heard"


class SiteState(str, Enum):
    """What may be said of a site now."""

    CLEAR = "clear"
    ALARM = "alarm"
    UNDECIDED = "undecided"
    STALE = "stale"
    UNSEEN = "unseen"
    DISARMED = "disarmed"
    DISMISSED = "dismissed"


class Situation:
    """The latest news of each site and sensor. It never calls a site clear on old news."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.sites = scenario, scenario.sites
        self.decisions: dict[str, Decision] = {}
        self.gaps, self.is_paused = CoverageGaps(), False
        self.stale: dict[int, Mapping[str, str]] = {}  # from each shard
        self.disarmed: dict[int, Mapping[str, str]] = {}
        self.dismissed: dict[str, float] = {}  # when each site's alarm last was
        self.silent_shards = set(range(scenario.shards))
        self._note_ages()

    def note_sites(self, sites: SiteTable) -> None:
        kept = {sites.ids[row] for row in sites.carried_over(self.sites)[0]} | sites.areas.keys()
        for site_id in self.sites.index.keys() - kept:
            self.decisions.pop(site_id, None)
        self.sites = sites
        self._note_ages()

    def _note_ages(self) -> None:
        sites, watch = self.sites, self.scenario.watch
        ages = watch.max_ages(sites.weights) if watch else [math.inf] * len(sites)
        self.max_ages = {s: float(ages[sites.rows_of(s)[0]]) for s in sites.reported_ids}
        self._shards = {s: shard_of(s, self.scenario.shards) for s in sites.reported_ids}

    def note_beliefs(self, beliefs: Beliefs) -> None:
        """Without a watch, a test that has been opened again has no decision."""
        for site_id, verdict, opened in zip(
            beliefs.site_ids, beliefs.verdicts.tolist(), beliefs.opened.tolist(), strict=True
        ):
            if verdict < 0 and (last := self.decisions.get(site_id)) and last.time <= opened:
                del self.decisions[site_id]

    def state_of(self, site_id: str, now: float) -> tuple[SiteState, str]:
        """With the reason."""
        shard, decision = self._shards[site_id], self.decisions.get(site_id)
        if shard in self.silent_shards:
            return SiteState.STALE, FUSION_IS_SILENT
        if (reason := self.disarmed.get(shard, {}).get(site_id)) is not None:
            return SiteState.DISARMED, reason
        if (reason := self.stale.get(shard, {}).get(site_id)) is not None:
            return SiteState.STALE, reason
        if decision is None:
            reason = self.gaps.unseen_sites.get(site_id) or self.gaps.waiting_sites.get(site_id)
            return (SiteState.UNSEEN, reason) if reason else (SiteState.UNDECIDED, "")
        if now - decision.time > self.max_ages[site_id] and not self.sites.areas.get(site_id):
            return SiteState.STALE, "its decision is older than max_age"
        if not decision.hypothesis:
            return SiteState.CLEAR, decision.reason
        if self.is_dismissed(decision, now):
            return SiteState.DISMISSED, "its alarm was dismissed, and it has not been decided since"
        return SiteState.ALARM, decision.reason

    def is_dismissed(self, decision: Decision, now: float) -> bool:
        """A dismissal that lies ahead, after the clock was set back, silences nothing."""
        time = self.dismissed.get(decision.site_id, math.inf)
        return decision.time - DISMISSAL_TAKES < time <= now + DISMISSAL_TAKES
