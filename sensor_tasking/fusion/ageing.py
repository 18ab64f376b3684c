"""Says when a standing watch's decisions have gone stale."""

from collections.abc import Iterable

from sensor_tasking.model.events import CoverageGaps
from sensor_tasking.model.scenario import WatchSettings
from sensor_tasking.model.sites import SiteTable


class DecisionAges:
    """The time of each site's last decision, and the reason for each that is stale.

    A decision stays stale until the site's next one. A sensor that comes back does not renew it.
    """

    def __init__(self, watch: WatchSettings, patience: float) -> None:
        """A site counts as watched for `patience` seconds after a frame of it."""
        self._watch, self._patience = watch, patience
        self._decided: dict[str, float] = {}
        self._seen: dict[str, float] = {}
        self.gaps = CoverageGaps()  # as the planner last reported them
        self.stale: dict[str, str] = {}

    def note_decision(self, time: float, site_id: str) -> None:
        self._decided[site_id] = time
        self.stale.pop(site_id, None)

    def outdate(self, site_id: str, reason: str) -> None:
        """Makes a site's decision stale, if it has one."""
        if site_id in self._decided:
            self.stale[site_id] = reason

    def note_frame(self, time: float, site_ids: Iterable[str]) -> None:
        self._seen.update(dict.fromkeys(site_ids, time))

    def keep_only(self, sites: SiteTable) -> None:
        for records in (self._decided, self._seen, self.stale):
            for site_id in records.keys() - sites.index.keys():
                del records[site_id]

    def set_clock_back(self, step: float) -> None:
        """A jump forward is left as age, since it cannot be told from a time when nothing ran."""
        for times in (self._decided, self._seen):
            for site_id in times:
                times[site_id] -= step

    def review(self, time: float, sites: SiteTable) -> list[int]:
        """Gives the rows of the sites that have just gone stale."""
        limits, rows = self._watch.max_ages(sites.weights), []
        for site_id, decided in self._decided.items():
            row, reason = sites.index[site_id], ""
            if time - max(self._seen.get(site_id, decided), decided) > self._patience:
                reason = self.gaps.waiting_sites.get(site_id, "")
                reason = reason or self.gaps.unseen_sites.get(site_id, "")
            if not reason and time - decided > limits[row] and site_id not in self.stale:
                reason = f"it has not been decided for more than {limits[row]:.3g} s"
            if reason:
                rows += [row] * (site_id not in self.stale)
                self.stale[site_id] = reason
        return rows
