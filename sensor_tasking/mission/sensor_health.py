"""Which sensors can be counted on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import Activity, Beliefs, Phase
from sensor_tasking.model.geometry import Point, Pose, carried
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable

_START_TIMEOUT = 60.0  # s for which the planner waits to hear its first sensor
_RETRY_AFTER = 30.0  # s, for a stuck or blind device, or a site that a sensor failed to report


@dataclass
class _Status:
    pose: Pose
    frame_timeout: float
    heard: float | None = None
    activity: Activity = field(default_factory=Activity)
    base: Pose | None = None
    stuck: float = -math.inf
    failure: str = ""
    remark: str = ""  # what its driver said of its frames when it last dwelt
    remarks: dict[str, str] = field(default_factory=dict)  # the same, when each site was barred
    blind: float = -math.inf
    frames: int = 0
    without_frames: float = 0.0  # seconds of dwelling since its last frame
    without_news: dict[str, float] = field(default_factory=dict)  # the same, for each site
    barred: dict[str, float] = field(default_factory=dict)
    looked: dict[str, float] = field(default_factory=dict)  # when it last dwelt on each site


class SensorHealth:
    """Tracks each sensor's pose and activity, and tells which sensors can be given work."""

    def __init__(self, scenario: Scenario) -> None:
        self._timeout = scenario.planner.sensor_timeout
        self._members = {
            sensor.id: _Status(sensor.home, max(self._timeout, 3 / sensor.rate_hz))
            for sensor in scenario.sensors
        }
        for sensor in scenario.sensors:
            if sensor.carrier:
                self._members[sensor.id].pose = carried(self.pose(sensor.carrier), sensor.home)
        self._takes_turns = scenario.channel is not None
        self._hears_views = False
        self._first_heard: float | None = None
        self._first_asked: float | None = None
        self._beliefs: Beliefs | None = None
        self._rows: tuple[Sequence[str], dict[str, int]] = (), {}  # of the sites in the beliefs

    def pose(self, sensor_id: str) -> Pose:
        return self._members[sensor_id].pose

    def is_heard(self, time: float, sensor_id: str) -> bool:
        heard = self._members[sensor_id].heard
        return heard is not None and abs(time - heard) <= self._timeout

    def is_dwelling_at(self, sensor: Sensor, place: Point) -> bool:
        """By its own reports, and not by the pose that is assumed until they come."""
        member = self._members[sensor.id]
        is_there = math.dist(member.pose.position, place) <= sensor.position_tolerance
        return member.heard is not None and member.activity.phase is Phase.DWELLING and is_there

    def placed(self, sensor: Sensor) -> Sensor:
        """A riding sensor as if it stood where its base is now."""
        base = self.pose(sensor.carrier) if sensor.carrier else self._members[sensor.id].base
        return sensor.mounted(base) if base else sensor

    def note_base(self, sensor_id: str, base: Pose) -> None:
        self._members[sensor_id].base = base

    def activity(self, sensor_id: str) -> Activity:
        return self._members[sensor_id].activity

    def looked(self, sensor_id: str, sites: SiteTable) -> Floats:
        member, times = self._members[sensor_id], np.full(len(sites), -np.inf)
        member.looked = {s: time for s, time in member.looked.items() if s in sites.index}
        times[[sites.index[s] for s in member.looked]] = list(member.looked.values())
        return times

    def note_pose(self, time: float, sensor_id: str, pose: Pose) -> None:
        member = self._members[sensor_id]
        member.pose, member.heard = pose, time
        if self._first_heard is None:
            self._first_heard = time

    def note_activity(self, time: float, sensor_id: str, activity: Activity) -> None:
        member = self._members[sensor_id]
        for dwelling in (
            each for each in (member.activity, activity) if each.phase is Phase.DWELLING
        ):
            member.looked |= dict.fromkeys(dwelling.site_ids, time)
        member.activity = activity
        if activity.phase is Phase.DWELLING:
            member.remark = f" ({activity.reason})" * bool(activity.reason)
        if activity.phase is Phase.STUCK:
            member.stuck, member.failure = time, activity.reason or "it does not move when told to"
            # When it is tried again, it is first tried elsewhere.
            member.barred |= dict.fromkeys(activity.site_ids, time + _RETRY_AFTER / 6)

    def note_reports(self, sensor_id: str, site_ids: Iterable[str]) -> None:
        """Where each view's evidence is told, another sensor's frames of a site excuse no silence."""
        self._hears_views = True
        for site_id in site_ids:
            self._members[sensor_id].without_news.pop(site_id, None)

    def note_beliefs(self, beliefs: Beliefs) -> None:
        """Flags sensors that dwell on a site but report nothing: a dead detector, or a hidden site."""
        earlier, self._beliefs = self._beliefs, beliefs
        if self._takes_turns or earlier is None or earlier.site_ids != beliefs.site_ids:
            return
        # A long gap means that fusion was away, which is no fault of the sensors.
        elapsed = min(max(beliefs.time - earlier.time, 0.0), self._timeout / 2)
        stalled = (self._hears_views | (beliefs.samples == earlier.samples)) & (
            beliefs.verdicts < 0
        )
        if beliefs.site_ids != self._rows[0]:
            self._rows = beliefs.site_ids, {s: row for row, s in enumerate(beliefs.site_ids)}
        rows = self._rows[1]

        def is_stalled(site_id: str) -> bool:
            return site_id in rows and stalled.item(rows[site_id])

        for sensor_id, member in self._members.items():
            frames = beliefs.frames.get(sensor_id, 0)
            at_sites = member.activity.phase is Phase.DWELLING and member.activity.site_ids
            dwelt = elapsed if at_sites else 0.0
            member.without_frames += dwelt
            if frames != member.frames:
                member.frames, member.without_frames, member.blind = frames, 0.0, -math.inf
            elif member.without_frames > member.frame_timeout:
                member.without_frames, member.blind = 0.0, beliefs.time
            waits = {s: wait for s, wait in member.without_news.items() if is_stalled(s)}
            for site_id in filter(is_stalled, set(member.activity.site_ids)):
                waits[site_id] = waits.get(site_id, 0.0) + dwelt
                if waits[site_id] > 2 * member.frame_timeout:
                    member.barred[site_id], member.remarks[site_id] = beliefs.time, member.remark
                    del waits[site_id]
            member.without_news = waits

    def barred(self, time: float, sensor_id: str) -> frozenset[str]:
        """Sites that the sensor should see, but did not report when it last looked."""
        member = self._members[sensor_id]
        member.barred = {s: at for s, at in member.barred.items() if abs(time - at) < _RETRY_AFTER}
        member.remarks = {s: text for s, text in member.remarks.items() if s in member.barred}
        return frozenset(member.barred)

    def why_unserved(self, sensor_id: str, site_id: str) -> str:
        """For a site that a working sensor can see, and is not sent to."""
        remark = self._members[sensor_id].remarks.get(site_id)
        return f"did not report it{remark}" if remark else "could not reach it or did not report it"

    def lost(self, time: float) -> dict[str, str]:
        """The sensors that get no work now, each with the reason."""
        lost, silent = {}, self._beliefs.silent if self._beliefs else ()
        if self._first_asked is None:
            self._first_asked = time
        has_waited = time - self._first_asked > max(_START_TIMEOUT, self._timeout)
        for sensor_id, member in self._members.items():
            # Until some sensor is heard the plan is for all: the drivers may still be starting.
            heard = self._first_heard if member.heard is None else member.heard
            is_overdue = has_waited if heard is None else abs(time - heard) > self._timeout
            if is_overdue:
                lost[sensor_id] = "its pose is not arriving"
            elif member.activity.phase is Phase.OPERATOR:
                lost[sensor_id] = member.activity.reason
            elif abs(time - member.stuck) < _RETRY_AFTER:
                lost[sensor_id] = member.failure
            elif abs(time - member.blind) < _RETRY_AFTER or sensor_id in silent:
                lost[sensor_id] = f"it sends no measurements{member.remark}"
        return lost
