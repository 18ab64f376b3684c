"""Which sites a cue has asked attention for, and how long each source must then rest."""

from collections.abc import Container, Iterable

_LONGEST = 120.0  # s for which a cue stands if its site is not decided
_REST = 3.0  # times as long as its last cue of that site stood
_LEAST_REST = 5.0  # s
_GLANCE = 5.0  # s for which a cue stands that has no site to decide

ELSEWHERE = ""  # as a site's id: some place where there is none


class CueDesk:
    """A cue stands until its site's next decision.

    Its source then rests for that site, so one that chatters holds it a quarter of the time at most.
    """

    def __init__(self) -> None:
        self.sources: dict[str, str] = {}  # of the cues that stand, by site, the oldest first
        self._since: dict[str, float] = {}
        self._rests: dict[tuple[str, str], tuple[float, float]] = {}  # from and until
        self._waiting: dict[tuple[str, str], None] = {}

    def offer(self, source: str, site_ids: Iterable[str], may_wait: bool) -> None:
        """A door opens only once, so its cue `may_wait` for a rest to end. A camera will say it again."""
        for key in ((source, site_id) for site_id in site_ids if site_id not in self.sources):
            if may_wait or key not in self._rests:
                self._waiting[key] = None

    def take_up(self, time: float, wanted: Container[str]) -> list[str]:
        """Gives the sites whose cues begin to stand now. Those of sites not `wanted` are dropped."""
        for site_id, since in list(self._since.items()):
            if (
                abs(time - since) > (_GLANCE if site_id == ELSEWHERE else _LONGEST)
                or site_id not in wanted
            ):
                self.end(time, site_id)
        self._rests = {
            key: span for key, span in self._rests.items() if span[0] - 1 <= time < span[1]
        }
        begun = []
        for source, site_id in [key for key in self._waiting if key not in self._rests]:
            del self._waiting[source, site_id]
            if site_id in wanted and site_id not in self.sources:
                self.sources[site_id], self._since[site_id] = source, time
                begun.append(site_id)
        return begun

    def end(self, time: float, site_id: str) -> None:
        if site_id in self.sources:
            stood = min(abs(time - self._since.pop(site_id)), _LONGEST)
            rest = max(_REST * stood, _LEAST_REST)
            self._rests[self.sources.pop(site_id), site_id] = time, time + rest

    @property
    def is_idle(self) -> bool:
        return not (self.sources or self._waiting or self._rests)
