"""When each group of sites is armed: a weekly schedule in local time."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

DAY, WEEK = 24 * 60, 7 * 24 * 60  # minutes
_CLOCK_IS_SET = 1.6e9  # s since 1970. A computer without a clock battery starts earlier than this.

Span = tuple[int, int]  # its first minute from Monday midnight, and its length in minutes


@dataclass(frozen=True)
class SiteGroup:
    """Sites that are armed and disarmed together."""

    name: str
    site_ids: frozenset[str]
    armed: tuple[Span, ...] | None = None  # None if it has no schedule

    def is_armed_in(self, minute: int) -> bool:
        return any((minute - first) % WEEK < length for first, length in self.armed or ())


@dataclass(frozen=True)
class Arming:
    """A scenario's `arming`."""

    groups: tuple[SiteGroup, ...] = ()
    time_zone: tzinfo | None = None  # None is this computer's
    simulated_start: int = 0  # the minute of the week at which a simulated clock reads zero
    is_simulated: bool = False

    def minute_at(self, time: float) -> int | None:
        """Of the week, or None if the clock has plainly not been set."""
        if self.is_simulated:
            return int(self.simulated_start + time // 60) % WEEK
        if not _CLOCK_IS_SET < time < 10 * _CLOCK_IS_SET:
            return None
        local = datetime.fromtimestamp(time, self.time_zone)
        return local.weekday() * DAY + local.hour * 60 + local.minute

    def schedules_of(self, site_id: str) -> tuple[SiteGroup, ...]:
        return tuple(g for g in self.groups if g.armed is not None and site_id in g.site_ids)

    def is_armed(self, schedules: tuple[SiteGroup, ...], time: float) -> bool:
        """A site is armed if any of its schedules says so, or if it has none."""
        minute = self.minute_at(time) if schedules else None
        return minute is None or any(group.is_armed_in(minute) for group in schedules)

    def next_change(self, schedules: tuple[SiteGroup, ...], time: float) -> float | None:
        """It is found by the clock, so that a change of summer time is allowed for."""
        now, whole = self.is_armed(schedules, time), time // 60 * 60
        later = (whole + 60 * step for step in range(1, (WEEK + DAY) * bool(schedules)))
        return next((then for then in later if self.is_armed(schedules, then) != now), None)
