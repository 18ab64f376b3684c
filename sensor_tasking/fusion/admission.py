"""The checks that a frame must pass before it is weighed."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sensor_tasking.fusion.duplicate_filter import DuplicateFilter
from sensor_tasking.model.events import Frame
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable

_POSES_KEPT = 100  # ten seconds at a driver's rate, to cover a slow detector
_REMOVED_KEPT = 1000  # ids that a frame may still name


class AdmittedFrame(NamedTuple):
    """A frame that has passed its checks. `rows` are its sites', until the sites are next edited."""

    frame: Frame
    sensor: Sensor
    rows: tuple[int, ...]
    eye: Point


class FrameAdmission:
    """Refuses bad and repeated frames, counts the good ones, and says where each was taken."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._tracks: dict[str, deque[tuple[float, Point]]] = {
            sensor.id: deque(maxlen=_POSES_KEPT) for sensor in scenario.sensors
        }
        self._removed: dict[str, None] = {}  # the latest last
        self.counts = dict.fromkeys(self._tracks, 0)
        self.forget_stamps()

    def forget_stamps(self) -> None:
        self._duplicates = {s: DuplicateFilter() for s in self._tracks}

    def note_removed(self, site_ids: Iterable[str]) -> None:
        self._removed = dict.fromkeys([*self._removed, *site_ids][-_REMOVED_KEPT:])

    def state(self) -> dict[str, Any]:
        return {
            "stamps": {s: [*map(list, f.counted.ends)] for s, f in self._duplicates.items()},
            "frames": dict(self.counts),
            "removed": list(self._removed),
        }

    def resume(self, state: Mapping[str, Any]) -> None:
        self._removed = dict.fromkeys(state["removed"])
        self._duplicates = {s: DuplicateFilter(state["stamps"].get(s, ())) for s in self._tracks}
        self.counts = {s: state["frames"].get(s, 0) for s in self._tracks}

    def locate(self, time: float, sensor_id: str, position: Point) -> None:
        self._tracks[sensor_id].append((time, position))

    def position(self, sensor: Sensor, time: float) -> Point:
        track = self._tracks[sensor.id]
        earlier = (position for stamp, position in reversed(track) if stamp <= time)
        return next(earlier, track[0][1]) if track else sensor.position

    def admit(self, now: float, frame: Frame, sites: SiteTable) -> AdmittedFrame:
        """Raises ValueError for a bad frame, and then changes nothing."""
        sensor = self._scenario.sensor(frame.sensor_id)
        if self._removed and not self._removed.keys().isdisjoint(frame.site_ids):
            # Its publisher may not know yet that a site is gone. The rest of the frame is still good.
            frame = frame.only([s in sites.index or s not in self._removed for s in frame.site_ids])
        rows = rows_of(frame.site_ids, sites)
        sensor.detector.check(frame.values)
        if frame.fov and not (sensor.zoom and frame.fov >= sensor.zoom.narrowest / 2):
            raise ValueError(f"{sensor.id} cannot zoom to a field of view of {frame.fov:g}")
        if rows and frame.time:
            # A detector that publishes its last result again would make one look count many times.
            try:
                self._duplicates[sensor.id].admit(now, frame.time, hash(frozenset(rows)))
            except ValueError as error:
                raise ValueError(f"{sensor.id} {error}") from None
        self.counts[sensor.id] += 1
        return AdmittedFrame(frame, sensor, rows, self.position(sensor, frame.time))


def rows_of(site_ids: Sequence[str], sites: SiteTable) -> tuple[int, ...]:
    try:
        rows = tuple(map(sites.index.__getitem__, site_ids))
    except KeyError as error:
        if error.args[0] in sites.areas:
            raise ValueError(
                f"{error} is an area: name its cells, as known_sites has them"
            ) from None
        raise ValueError(f"there is no site {error}") from None
    if len(set(rows)) != len(rows):
        raise ValueError("a site is named twice in one frame")
    return rows
