"""Converts between mission events and our own messages. Readers raise ValueError on a bad one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.fusion.stopping import UNDECIDED
from sensor_tasking.model.arrays import Floats, non_negative
from sensor_tasking.model.events import (
    Activity,
    Beliefs,
    CoverageGaps,
    Decision,
    Frame,
    Look,
    Phase,
)
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import Site, SiteTable, full_prior
from sensor_tasking.ros.convert.messages import (
    check_frame,
    point_message,
    pose_message,
    read_point,
    seconds,
    stamp,
)

Schedules = Mapping[str, tuple[Look, ...]]


def read_sites(message: Any, scenario: Scenario) -> list[Site]:
    """The message has no radius and no shape, so a site has those that the scenario gives its id."""
    check_frame(message.header, scenario.frame)
    count = len(scenario.labels)
    sites = [
        scenario.sites.completed(
            Site(site.id, read_point(site.position), full_prior(site.prior, count), site.weight)
        )
        for site in message.sites
    ]
    if len({site.id for site in sites}) != len(sites):
        raise ValueError("two sites have the same id")
    return sites


def known_sites_message(table: SiteTable, shard: int, header: Header) -> Any:
    sites = [
        msg.Site(
            id=site.id,
            position=point_message(site.position),
            prior=list(map(float, site.prior)),
            weight=float(site.weight),
        )
        for site in table.sites
    ]
    return msg.KnownSites(header=header, sites=sites, shard=shard)


def measurement_message(frame: Frame, header: Header) -> Any:
    return msg.Measurement(
        header=header,
        sensor_id=frame.sensor_id,
        site_ids=list(frame.site_ids),
        values=frame.values.tolist(),
        ranges=[] if frame.ranges is None else frame.ranges.tolist(),
    )


def read_measurement(message: Any, time: float) -> Frame:
    ranges = np.asarray(message.ranges) if len(message.ranges) else None
    return Frame(time, message.sensor_id, message.site_ids, np.asarray(message.values), ranges)


def decision_message(decision: Decision, header: Header, scenario: Scenario) -> Any:
    return msg.Decision(
        header=header,
        site_id=decision.site_id,
        hypothesis=decision.hypothesis,
        label=scenario.labels[decision.hypothesis],
        posterior=list(decision.posterior),
        samples=decision.samples,
        meets_error_rate=decision.meets_error_rate,
    )


def read_decision(message: Any, scenario: Scenario) -> Decision:
    posterior = tuple(message.posterior)
    if not message.hypothesis < len(posterior) == len(scenario.labels):
        raise ValueError(f"it is not about {len(scenario.labels)} hypotheses")
    if not all(0 <= p <= 1 for p in posterior):
        raise ValueError("the posterior is not probabilities")
    time = seconds(message.header.stamp)
    return Decision(
        time,
        message.site_id,
        message.hypothesis,
        posterior,
        message.samples,
        message.meets_error_rate,
    )


class BeliefWriter:
    """Makes BeliefArray messages, building anew only the sites that have changed."""

    def __init__(self, shard: int) -> None:
        self._shard = shard
        self._last: Beliefs | None = None
        self._messages: list[Any] = []

    def message(self, beliefs: Beliefs, header: Header) -> Any:
        last, self._last = self._last, beliefs
        if last is None or last.site_ids is not beliefs.site_ids:
            self._messages = [self._one(beliefs, row) for row in range(len(beliefs.site_ids))]
        else:
            changed = (beliefs.samples != last.samples) | (beliefs.verdicts != last.verdicts)
            changed |= (beliefs.posteriors != last.posteriors).any(axis=1)
            for row in np.flatnonzero(changed | (beliefs.opened != last.opened)).tolist():
                self._messages[row] = self._one(beliefs, row)
        return msg.BeliefArray(
            header=header,
            shard=self._shard,
            beliefs=list(self._messages),
            sensor_ids=list(beliefs.frames),
            frames=list(beliefs.frames.values()),
            silent_sensor_ids=list(beliefs.silent),
        )

    @staticmethod
    def _one(beliefs: Beliefs, row: int) -> Any:
        verdict = int(beliefs.verdicts[row])
        return msg.Belief(
            site_id=beliefs.site_ids[row],
            posterior=beliefs.posteriors[row].tolist(),
            evidence=beliefs.evidence[row].ravel().tolist(),
            samples=int(beliefs.samples[row]),
            decided=verdict != UNDECIDED,
            hypothesis=max(verdict, 0),
            opened=stamp(beliefs.opened[row]),
            squared_snr=float(beliefs.ratios[row]),
        )


def read_beliefs(message: Any, scenario: Scenario, time: float) -> Beliefs:
    count, beliefs = len(scenario.labels), message.beliefs
    for belief in beliefs:
        if (
            not belief.hypothesis < len(belief.posterior) == count
            or len(belief.evidence) != count**2
        ):
            raise ValueError(f"the belief of {belief.site_id!r} is not about {count} hypotheses")
    evidence = np.array([belief.evidence for belief in beliefs]).reshape(-1, count, count)
    posteriors = np.array([belief.posterior for belief in beliefs]).reshape(-1, count)
    if not (np.abs(evidence) < 1e100).all():
        raise ValueError("the evidence is not finite")
    if not ((posteriors >= 0).all() and (np.abs(posteriors.sum(axis=1) - 1) < 0.02).all()):
        raise ValueError("a posterior is not probabilities that sum to 1")
    return Beliefs(
        time=time,
        site_ids=tuple(belief.site_id for belief in beliefs),
        evidence=evidence,
        posteriors=posteriors,
        samples=np.array([belief.samples for belief in beliefs], dtype=int),
        verdicts=np.array([b.hypothesis if b.decided else UNDECIDED for b in beliefs], dtype=int),
        opened=np.array([seconds(belief.opened) for belief in beliefs]),
        ratios=non_negative("squared_snr", [belief.squared_snr for belief in beliefs], (None,)),
        frames=dict(zip(message.sensor_ids, message.frames, strict=True)),
        silent=tuple(message.silent_sensor_ids),
    )


def dwell_schedule_message(schedules: Schedules, header: Header) -> Any:
    dwells = [
        msg.Dwell(
            sensor_id=sensor_id,
            site_ids=list(look.site_ids),
            pan=float(look.pose.pan),
            tilt=float(look.pose.tilt),
            duration=float(look.duration),
        )
        for sensor_id, looks in schedules.items()
        for look in looks
    ]
    return msg.DwellSchedule(header=header, dwells=dwells)


def read_dwells(message: Any, sensor: Sensor) -> list[Look]:
    return [
        Look(tuple(dwell.site_ids), Pose(sensor.position, dwell.pan, dwell.tilt), dwell.duration)
        for dwell in message.dwells
        if dwell.sensor_id == sensor.id
    ]


def pan_directions_message(schedules: Schedules, header: Header) -> Any:
    first = {sensor_id: looks[0].pose for sensor_id, looks in schedules.items() if looks}
    return msg.PanDirections(
        header=header,
        sensor_ids=list(first),
        pans=[float(pose.pan) for pose in first.values()],
        tilts=[float(pose.tilt) for pose in first.values()],
    )


def tours_message(schedules: Schedules, header: Header) -> Any:
    def stop(look: Look) -> Any:
        return msg.TourStop(
            site_ids=list(look.site_ids),
            way=[point_message(corner) for corner in look.way],
            position=point_message(look.pose.position),
            yaw=float(look.pose.pan),
            speeds=list(look.speeds),
            duration=float(look.duration),
        )

    tours = [msg.Tour(sensor_id=s, stops=list(map(stop, looks))) for s, looks in schedules.items()]
    return msg.TourArray(header=header, tours=tours)


def read_tour(message: Any, sensor: Sensor) -> list[Look]:
    return [
        Look(
            tuple(stop.site_ids),
            Pose(read_point(stop.position), stop.yaw, sensor.tilt),
            stop.duration,
            tuple(read_point(corner) for corner in stop.way),
            tuple(stop.speeds),
        )
        for tour in message.tours
        if tour.sensor_id == sensor.id
        for stop in tour.stops
    ]


def path_message(start: Pose, looks: tuple[Look, ...], header: Header) -> Path:
    poses = [Pose(start.position, start.pan, 0.0)] if looks else []
    for look in looks:
        poses += [Pose(point, look.pose.pan, 0.0) for point in (*look.way, look.pose.position)]
    stamped = [PoseStamped(header=header, pose=pose_message(pose)) for pose in poses]
    return Path(header=header, poses=stamped)


def intensity_message(intensity: tuple[Floats, float, Floats], header: Header) -> OccupancyGrid:
    """Scaled so that the fullest cell is 100."""
    counts, side, corner = intensity
    grid = OccupancyGrid(
        header=header,
        data=np.rint(100 * counts / max(counts.max(), 1e-12)).astype(int).ravel().tolist(),
    )
    grid.info.resolution, (grid.info.height, grid.info.width) = side, counts.shape
    grid.info.origin.position = point_message((*corner, 0))
    return grid


def sensor_status_message(sensor_id: str, activity: Activity, header: Header) -> Any:
    return msg.SensorStatus(
        header=header,
        sensor_id=sensor_id,
        phase=int(activity.phase),
        site_ids=list(activity.site_ids),
        reason=activity.reason,
    )


def read_sensor_status(message: Any, scenario: Scenario) -> tuple[str, Activity]:
    activity = Activity(Phase(message.phase), tuple(message.site_ids), message.reason)
    return scenario.sensor(message.sensor_id).id, activity


def mission_status_message(gaps: CoverageGaps, header: Header) -> Any:
    fields = {
        name: [KeyValue(key=key, value=reason) for key, reason in reasons.items()]
        for name, reasons in vars(gaps).items()
    }
    return msg.MissionStatus(header=header, **fields)


def read_mission_status(message: Any) -> CoverageGaps:
    fields = (message.unseen_sites, message.waiting_sites, message.lost_sensors)
    return CoverageGaps(*({pair.key: pair.value for pair in pairs} for pairs in fields))
