"""Turns a stream of decisions into few alerts: one when something begins, and one when it ends."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sensor_tasking.alerts.situation import SiteState, Situation
from sensor_tasking.mission.batteries import is_routine
from sensor_tasking.model.events import Decision

_AHEAD = 5.0  # s, beyond which a time that lies ahead is from before the clock was set back
_STARTING = 30.0  # s for which the other nodes may still be starting

Body = dict[str, Any]


class Mark(NamedTuple):
    """What must outlive a restart of one site's episode."""

    time: float  # of the last decision that began or ended one
    episode: str = ""  # the id of the alarm that has had no "cleared"
    hypothesis: int = 0  # of that alarm, or 0 once the next should be told as a new one


def identity(*parts: str | float) -> str:
    text = "\n".join(f"{part:.3f}" if isinstance(part, float) else part for part in parts)
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]


class Episodes:
    """Decisions may come again after a restart, and give no second alert then.

    `changed` holds the marks that are to be saved with the alerts. Troubles are marked by their kind too.
    """

    def __init__(self, situation: Situation, marks: Mapping[str, list[Any]]) -> None:
        self._situation, self._settings = situation, situation.scenario.alerts
        self._marks = {key: Mark(*value) for key, value in marks.items()}
        self.changed: dict[str, Mark | None] = {}
        self._clearing: dict[str, tuple[Decision, float]] = {}  # and when it was heard
        self._troubled: dict[str, float] = {}  # since when, for those that have had no alert yet
        self._disarmed: dict[str, float] = {}  # when each site last was
        self._began = math.nan

    def _mark(self, key: str, mark: Mark | None) -> None:
        self.changed[key] = mark
        if mark:
            self._marks[key] = mark
        else:
            del self._marks[key]

    def is_ending(self, decision: Decision) -> bool:
        """Whether it is the "clear" that will end an episode, unless an alarm follows."""
        return self._clearing.get(decision.site_id, (None,))[0] is decision

    def note(self, decision: Decision, now: float) -> list[Body]:
        site_id, key = decision.site_id, f"site {decision.site_id}"
        mark = self._marks.get(key, Mark(-math.inf))
        if decision.time <= mark.time <= now + _AHEAD:
            return []
        if not decision.hypothesis:
            if mark.episode:
                self._clearing.setdefault(site_id, (decision, now))
            return []
        alerts, (clear, _) = [], self._clearing.pop(site_id, (None, now))
        # After a restart, decisions that were far apart are heard together.
        if clear and decision.time - clear.time > self._settings.clear_after:
            alerts.append(self._end(clear))
            mark = self._marks[key]
        was_dismissed = mark.time < self._situation.dismissed.get(site_id, -math.inf)
        is_new = decision.hypothesis != mark.hypothesis or was_dismissed
        if is_new and not self._situation.is_dismissed(decision, now):
            alert = self._about(decision, "alarm")
            self._mark(key, Mark(decision.time, alert["id"], decision.hypothesis))
            alerts.append(alert | {"episode": alert["id"]})
        return alerts

    def _end(self, clear: Decision) -> Body:
        episode = self._marks[key := f"site {clear.site_id}"].episode
        self._mark(key, Mark(clear.time))
        return self._about(clear, "cleared") | {"episode": episode}

    def review(self, now: float) -> list[Body]:
        """The alerts that time brings. To be called a few times a second."""
        self._began = now if math.isnan(self._began) else self._began
        situation, stale = self._situation, {}
        states = {s: situation.state_of(s, now) for s in situation.sites.reported_ids}
        for site_id, (state, reason) in states.items():
            if state is SiteState.DISARMED:
                self._disarmed[site_id] = now
            has_had_time = abs(now - self._disarmed.get(site_id, -math.inf))
            if state in (SiteState.STALE, SiteState.UNSEEN):
                stale[site_id] = reason if has_had_time >= situation.max_ages[site_id] else ""
            elif state is not SiteState.DISARMED:
                self._disarmed.pop(site_id, None)
        lost = {s: why for s, why in situation.gaps.lost_sensors.items() if not is_routine(why)}
        if situation.silent_shards and abs(now - self._began) < _STARTING:
            return self._ended(now, states)
        return [
            *self._ended(now, states),
            *self._troubles(now, "stale", "site_id", stale),
            *self._troubles(now, "sensor_lost", "sensor_id", lost),
        ]

    def _ended(self, now: float, states: Mapping[str, tuple[SiteState, str]]) -> list[Body]:
        alerts = []
        for site_id, (decision, heard) in list(self._clearing.items()):
            is_clear = site_id in states and states[site_id][0] is SiteState.CLEAR
            if is_clear and abs(now - heard) >= self._settings.clear_after:
                alerts.append(self._end(decision))
                del self._clearing[site_id]
        # Nobody was watching meanwhile, so the next alarm there may be of someone else.
        for site_id in self._disarmed:
            self._lapse(site_id)
        return alerts

    def _lapse(self, site_id: str) -> None:
        if (mark := self._marks.get(key := f"site {site_id}")) and mark.hypothesis:
            self._mark(key, mark._replace(hypothesis=0))

    def _troubles(self, now: float, event: str, field: str, found: Mapping[str, str]) -> list[Body]:
        """One with an empty reason stands, but is not yet to be told."""
        keys, alerts = {f"{event} {name}": name for name in found}, []
        for key in [k for k in self._troubled if k.startswith(f"{event} ") and k not in keys]:
            del self._troubled[key]
        for key in [k for k in self._marks if k.startswith(f"{event} ") and k not in keys]:
            if abs(now - self._began) >= self._settings.patience:  # else its news may yet come
                self._mark(key, None)
        for key, name in keys.items():
            if key in self._marks or not found[name]:
                continue
            if abs(now - (since := self._troubled.setdefault(key, now))) >= self._settings.patience:
                about = {"id": identity(event, name, since), "event": event, "time": since}
                alerts.append(_BLANK | about | {field: name, "reason": found[name]})
                self._mark(key, Mark(self._troubled.pop(key)))
                if field == "site_id":
                    self._lapse(name)
        return alerts

    def _about(self, decision: Decision, event: str) -> Body:
        return _BLANK | {
            "id": identity(event, decision.site_id, decision.time),
            "event": event,
            "site_id": decision.site_id,
            "time": decision.time,
            "label": self._situation.scenario.labels[decision.hypothesis],
            "error_rate": decision.error_rate,
            "meets_error_rate": decision.meets_error_rate,
            "reason": decision.reason,
            "probability": decision.posterior[decision.hypothesis],
            "samples": decision.samples,
            "places": [list(place) for place in decision.places],
        }


_BLANK: Body = dict.fromkeys(
    [
        "id",
        "event",
        "site_id",
        "sensor_id",
        "episode",
        "time",
        "label",
        "error_rate",
        "meets_error_rate",
        "reason",
        "probability",
        "samples",
        "places",
    ]
)
