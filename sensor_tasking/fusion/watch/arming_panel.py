"""Which sites are disarmed, by their schedules and by an operator's word."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from sensor_tasking.model.arming import Arming
from sensor_tasking.model.events import DISARMED


class Override(NamedTuple):
    """An operator's word on one site. It ends when the site's schedule next changes."""

    is_armed: bool
    since: float
    until: float | None


class ArmingPanel:
    """Says which sites are disarmed at a time. Its ids are those of points and of whole areas."""

    def __init__(self, arming: Arming) -> None:
        self._arming = arming
        scheduled = {
            s for group in arming.groups if group.armed is not None for s in group.site_ids
        }
        self._schedules = {site_id: arming.schedules_of(site_id) for site_id in scheduled}
        self._overrides: dict[str, Override] = {}

    def members(self, name: str) -> frozenset[str]:
        """Of the group of that name. Any other name is a site's."""
        groups = (group.site_ids for group in self._arming.groups if group.name == name)
        return next(groups, frozenset([name]))

    def override(self, time: float, site_ids: Sequence[str], is_armed: bool | None) -> None:
        """With None they follow their schedules again."""
        next_change = cache(partial(self._arming.next_change, time=time))
        for site_id in site_ids:
            self._overrides.pop(site_id, None)
            if is_armed is not None:
                until = next_change(self._schedules.get(site_id, ()))
                self._overrides[site_id] = Override(is_armed, time, until)

    def disarmed(self, time: float) -> dict[str, str]:
        """With the reasons."""
        is_armed = cache(partial(self._arming.is_armed, time=time))
        reasons = {
            site_id: f"{DISARMED} by the schedule of {schedules[0].name}"
            for site_id, schedules in self._schedules.items()
            if not is_armed(schedules)
        }
        for site_id, (is_armed_now, since, until) in self._overrides.items():
            # A clock that is set far back must not keep a site disarmed until it has caught up.
            if until is None or since - 3600 <= time < until:
                reasons.pop(site_id, None)
                reasons |= {} if is_armed_now else {site_id: f"{DISARMED} by an operator"}
        return reasons

    def saved(self) -> dict[str, Any]:
        return {site_id: list(override) for site_id, override in self._overrides.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Raises ValueError, and restores nothing, if it is not what `saved` gives."""
        for entry in saved.values():
            is_three = isinstance(entry, list) and len(entry) == 3 and isinstance(entry[0], bool)
            times = [entry[1], entry[2] or 0] if is_three else [None]
            if not all(isinstance(time, int | float) and math.isfinite(time) for time in times):
                raise ValueError("it is damaged")
        self._overrides = {site_id: Override(*entry) for site_id, entry in saved.items()}
