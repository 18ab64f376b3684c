"""Counts what each view shows during the empty pass and the walk test."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sensor_tasking.model.commissioning import TriedView
from sensor_tasking.model.detectors import Categorical
from sensor_tasking.model.events import Frame, Look
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor

FEWEST_FRAMES = 10  # of an empty site, to say anything of its false alarms
_IN_A_ROW, _SEEN = 5, 4  # frames, and those of them that must show the walker
_ONE_LOOK = 3.0  # s between frames, or three of their periods

View = tuple[str, str]  # a sensor's id and a site's


class Tally:
    """The hits of each view, and whether it has had a run of them."""

    def __init__(self, scenario: Scenario, rounds: Mapping[str, Sequence[Look]]) -> None:
        self._scenario = scenario
        self.views = [
            (s, site) for s, looks in rounds.items() for look in looks for site in look.site_ids
        ]
        self.frames, self.hits = Counter[View](), Counter[View]()
        self.seen: set[View] = set()
        self._recent: dict[View, deque[tuple[float, bool]]] = defaultdict(
            lambda: deque(maxlen=_IN_A_ROW)
        )

    def note(self, frame: Frame) -> None:
        """Raises ValueError for a frame that its sensor's detector cannot have given."""
        sensor = self._scenario.sensor(frame.sensor_id)
        for site_id, is_hit in zip(frame.site_ids, _hits(sensor, frame), strict=True):
            view = sensor.id, site_id
            self.frames[view] += 1
            self.hits[view] += is_hit
            recent = self._recent[view]
            if recent and abs(frame.time - recent[-1][0]) > max(_ONE_LOOK, 3 / sensor.rate_hz):
                recent.clear()
            recent.append((frame.time, is_hit))
            if sum(hit for _, hit in recent) >= _SEEN:
                self.seen.add(view)

    def sites_of(self, sensor_id: str) -> list[str]:
        return [site_id for owner, site_id in self.views if owner == sensor_id]

    def after_empty_pass(
        self, sensor: Sensor, earlier: Iterable[TriedView]
    ) -> tuple[TriedView, ...]:
        tried = self._tried(sensor, earlier)
        for site_id in self.sites_of(sensor.id):
            if (frames := self.frames[sensor.id, site_id]) >= FEWEST_FRAMES:
                hits, seconds = self.hits[sensor.id, site_id], round(frames / sensor.rate_hz, 1)
                tried[site_id] = tried[site_id]._replace(frames=frames, hits=hits, seconds=seconds)
        return tuple(tried.values())

    def after_walk(self, sensor: Sensor, earlier: Iterable[TriedView]) -> tuple[TriedView, ...]:
        """A view that saw the walker on an earlier walk still counts. A fooled one shows nothing."""
        tried = self._tried(sensor, earlier)
        for site_id in self.sites_of(sensor.id):
            view = tried[site_id]
            saw = bool(view.saw_walker) or (sensor.id, site_id) in self.seen
            tried[site_id] = view._replace(saw_walker=saw and not view.is_fooled)
        return tuple(tried.values())

    def _tried(self, sensor: Sensor, earlier: Iterable[TriedView]) -> dict[str, TriedView]:
        sites = self._scenario.sites
        fresh = {
            s: TriedView(s, sites.sites[sites.index[s]].position) for s in self.sites_of(sensor.id)
        }
        return fresh | {view.site: view for view in earlier}


def _hits(sensor: Sensor, frame: Frame) -> list[bool]:
    """Whether each value speaks for an occupant."""
    detector, values = sensor.detector, frame.values
    detector.check(values)
    if isinstance(detector, Categorical) and detector.takes_weights:
        values = np.round(values)
    logs = detector.log_likelihoods(values, np.zeros(len(values)))
    return list((logs[:, 1:].max(axis=1) > logs[:, 0]).tolist())
