"""Turns the decisions of an area's cells into those of the area."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.events import Decision
from sensor_tasking.model.sites import SiteTable


class AreaDecisions:
    """An alarm in any cell is the area's. The area is clear once every cell is.

    So an occupant is missed no more often than its own cell misses it. Under a standing watch every
    cell must have been cleared again since the area's last decision.
    """

    def __init__(self, sites: SiteTable, is_watch: bool) -> None:
        self._sites, self._is_watch = sites, is_watch
        self._cleared: dict[str, dict[str, Decision]] = {area_id: {} for area_id in sites.areas}
        self._alarmed: dict[str, dict[str, Decision]] = {area_id: {} for area_id in sites.areas}
        self._to_review: set[str] = set()

    def following(self, decisions: list[Decision]) -> list[Decision]:
        """These decisions, and those of the areas that they bring."""
        if not self._cleared:
            return decisions
        alarms = {}
        for decision in decisions:
            if (area_id := self._note(decision)) and decision.hypothesis:
                alarms[area_id] = decision
        made = [self._alarm(area_id, decision) for area_id, decision in alarms.items()]
        for area_id in sorted(self._to_review):
            if len(self._cleared[area_id]) == self._sites.areas[area_id].count:
                made.append(self._clear(area_id))
        self._to_review.clear()
        for decision in made if self._is_watch else ():
            self._cleared[decision.site_id].clear()
        return decisions + made

    def forget(self, cell_id: str) -> None:
        """Its decision no longer holds."""
        for decided in (self._cleared, self._alarmed):
            decided.get(area_id_of(cell_id), {}).pop(cell_id, None)

    def resume(self, standing: Sequence[Decision]) -> None:
        """From the decisions that still hold, of cells and of areas."""
        for decision in standing:
            self._note(decision)
        for decision in (each for each in standing if each.site_id in self._cleared):
            self._to_review.discard(decision.site_id)
            cleared = self._cleared[decision.site_id]
            for cell_id in [c for c in cleared if cleared[c].time <= decision.time]:
                if self._is_watch:
                    del cleared[cell_id]

    def _note(self, decision: Decision) -> str | None:
        """Gives its area, if it is a cell's."""
        area_id = area_id_of(decision.site_id)
        if area_id == decision.site_id or area_id not in self._cleared:
            return None
        self.forget(decision.site_id)
        decided = self._alarmed if decision.hypothesis else self._cleared
        decided[area_id][decision.site_id] = decision
        self._to_review.add(area_id)
        return area_id

    def _alarm(self, area_id: str, latest: Decision) -> Decision:
        sites = self._sites
        places = (sites.sites[sites.index[cell]].position for cell in self._alarmed[area_id])
        return replace(latest, site_id=area_id, places=tuple(places)[::-1])

    def _clear(self, area_id: str) -> Decision:
        cells = list(self._cleared[area_id].values())
        weakest = max(cells, key=lambda cell: (not cell.meets_error_rate, cell.error_rate or 1.0))
        latest = max(cells, key=lambda cell: cell.time)
        clear = math.prod(cell.posterior[0] for cell in cells)
        others = [sum(each) for each in zip(*(cell.posterior[1:] for cell in cells), strict=True)]
        scale = (1 - clear) / max(sum(others), 1e-300)
        return replace(
            weakest,
            time=latest.time,
            site_id=area_id,
            posterior=(clear, *(min(chance * scale, 1.0) for chance in others)),
            samples=sum(cell.samples for cell in cells),
            last_sensor=latest.last_sensor,
        )


def with_areas(reasons: Mapping[str, str], sites: SiteTable) -> dict[str, str]:
    """These reasons by site, and one for each area that has such a cell."""
    of_areas = {}
    for area_id, rows in sites.cell_rows.items() if reasons else ():
        if own := [reasons[sites.ids[row]] for row in rows if sites.ids[row] in reasons]:
            share = f"in {len(own)} of its {len(rows)} cells, " * (len(own) < len(rows))
            of_areas[area_id] = share + max(own, key=own.count)
    return {**reasons, **of_areas}
