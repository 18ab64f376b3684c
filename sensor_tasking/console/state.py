"""What the console shows, as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sensor_tasking.alerts.situation import Situation
from sensor_tasking.alerts.store import StoredAlert
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.visibility.line_of_sight import LineOfSight

_RAYS, _STEPS = 31, 40
_BY_ID = ("sites", "sensors", "alarms")  # the parts that are sent entry by entry

State = Mapping[str, Any]


def listed(state: State) -> dict[str, Any]:
    return {key: list(part.values()) if key in _BY_ID else part for key, part in state.items()}


def changes_between(earlier: State, later: State) -> dict[str, Any]:
    """As `listed`, with only what differs. `removed` has the ids that have gone from each part."""
    changes: dict[str, Any] = {}
    for key, part in later.items():
        if part is (before := earlier[key]) or part == before:
            continue
        changes[key] = part
        if key in _BY_ID:
            changes[key] = [entry for name, entry in part.items() if entry != before.get(name)]
            changes.setdefault("removed", {})[key] = list(before.keys() - part.keys())
    return changes


class SiteEntries:
    """Makes anew only the entries of the sites that have changed."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._table: SiteTable | None = None
        self._made: dict[str, tuple[object, dict[str, Any]]] = {}

    def at(self, now: float) -> dict[str, Any]:
        situation = self._situation
        if self._table is not situation.sites:
            self._table, self._made = situation.sites, {}
        for site_id in situation.sites.reported_ids:
            basis = situation.state_of(site_id, now), situation.decisions.get(site_id)
            if basis != self._made.get(site_id, (None,))[0]:
                self._made[site_id] = basis, self._entry(site_id, now)
        return {site_id: entry for site_id, (_, entry) in self._made.items()}

    def _entry(self, site_id: str, now: float) -> dict[str, Any]:
        situation, sites = self._situation, self._situation.sites
        (state, reason), decision = (
            situation.state_of(site_id, now),
            situation.decisions.get(site_id),
        )
        cells = (sites.sites[row].cell for row in sites.rows_of(site_id))
        return {
            "id": site_id,
            "position": sites.positions[sites.rows_of(site_id)].mean(axis=0).round(2).tolist(),
            "outlines": [cell.corners.round(2).tolist() for cell in cells if cell],
            "state": state.value,
            "reason": reason,
            "label": decision and situation.scenario.labels[decision.hypothesis],
            "time": decision and decision.time,
            "error_rate": decision and decision.error_rate,
            "meets_error_rate": decision and decision.meets_error_rate,
        }


def alarm_entry(alert: StoredAlert) -> dict[str, Any]:
    return alert.body | {
        "number": alert.number,
        "status": alert.notes.get("status", "new"),
        "has_picture": bool(alert.picture),
    }


class ViewOutlines:
    """The ground that each sensor has in view, as far as the first wall in each direction."""

    def __init__(self) -> None:
        self._fans: dict[str, tuple[OccupancyMap, LineOfSight]] = {}

    def of(self, sensor: Sensor, pose: Pose, walls: OccupancyMap | None) -> list[list[float]]:
        eye = np.array(pose.position[:2])
        if sensor.kind is Kind.UAV:
            rim = np.array(sensor.footprint(pose))[:, :2]
        else:
            half = min((pose.fov or sensor.fov) / 2, np.pi)
            pans = pose.pan + np.linspace(-half, half, _RAYS)
            reach = np.linalg.norm(np.array(sensor.footprint(pose))[:, :2] - eye, axis=1).max()
            rim = np.vstack([eye, eye + reach * np.column_stack([np.cos(pans), np.sin(pans)])])
        if walls:
            shares = np.arange(1, _STEPS + 1)[:, None, None] / _STEPS
            points = np.pad((eye + shares * (rim - eye)).reshape(-1, 2), ((0, 0), (0, 1)))
            is_seen = self._fan(sensor, pose.position, walls).sees(points).reshape(_STEPS, -1)
            rim = eye + (rim - eye) * is_seen.cumprod(axis=0).mean(axis=0)[:, None]
        return list(rim.round(2).tolist())

    def _fan(self, sensor: Sensor, eye: Point, walls: OccupancyMap) -> LineOfSight:
        known = self._fans.get(sensor.id)
        if not known or known[0] is not walls or known[1].eye != eye:
            known = self._fans[sensor.id] = walls, LineOfSight(walls, eye, sensor.range)
        return known[1]
