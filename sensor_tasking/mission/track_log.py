"""The tracks of a run, and how many objects they stand for."""

from collections.abc import Sequence

from sensor_tasking.model.tracks import Track

_PERIOD = 0.35  # s, at least, between the sightings that are kept
_MOST_KEPT = 10_000  # tracks, in a run that keeps no history


class TrackLog:
    """Keeps each track's sightings. A track that turns out to be an earlier one joins that one's."""

    def __init__(self, keeps_history: bool) -> None:
        self._keeps_history = keeps_history
        self.histories: dict[str, list[Track]] = {}
        self._dropped = self._dropped_intruders = 0

    @property
    def count(self) -> int:
        return self._dropped + len(self.histories)

    @property
    def intruder_count(self) -> int:
        return self._dropped_intruders + sum(h[-1].is_intruder for h in self.histories.values())

    def note(self, tracks: Sequence[Track]) -> None:
        for track in tracks:
            history = self.histories.setdefault(track.id, [])
            for name in track.former_ids:
                history += self.histories.pop(name, [])
            if not self._keeps_history:
                history.clear()
            last = history[-1] if history else None
            if (
                not last
                or track.last_seen - last.last_seen >= _PERIOD
                or _facts(track) != _facts(last)
            ):
                history.append(track)
        while not self._keeps_history and len(self.histories) > _MOST_KEPT:
            self._dropped += 1
            self._dropped_intruders += self.histories.pop(next(iter(self.histories)))[
                -1
            ].is_intruder


def _facts(track: Track) -> tuple[object, ...]:
    return track.id, track.state, track.is_intruder, track.alarm, track.target_id
