"""Simulated door contacts and motion sensors, which never err."""

from sensor_tasking.model.scenario import CueSource, Scenario
from sensor_tasking.sim.truth import Truth

_PERIOD = 0.25  # s between looks at the truth


class Contacts:
    """Each says true once, when one of its sites comes to be occupied."""

    def __init__(self, scenario: Scenario, truth: Truth) -> None:
        sites, self._truth = scenario.sites, truth
        self._sites = {
            cue: [sites.sites[row] for each in cue.site_ids or () for row in sites.rows_of(each)]
            for cue in scenario.cues
            if cue.topic
        }
        self._occupied: dict[CueSource, set[str]] = {cue: set() for cue in self._sites}
        self._due = 0.0

    def tripped(self, time: float) -> list[CueSource]:
        if time < self._due:
            return []
        self._due, earlier = time + _PERIOD, self._occupied
        self._occupied = {
            cue: {site.id for site in sites if self._truth.of(site, time)}
            for cue, sites in self._sites.items()
        }
        return [cue for cue, occupied in self._occupied.items() if occupied - earlier[cue]]
