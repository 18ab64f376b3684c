"""Markers for RViz and Foxglove."""

from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import ImageMarker, Marker

from sensor_tasking.fusion.stopping import UNDECIDED, progress
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import Activity, Beliefs, Phase, Plan
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.ros.convert.messages import point_message
from sensor_tasking.tasks import task_of

Colour = tuple[float, float, float, float]
_CLEAR, _OCCUPIED, _OPEN = (0.0, 0.6, 0.5, 1.0), (0.85, 0.3, 0.0, 1.0), (0.7, 0.7, 0.7, 1.0)
_STALE = (0.95, 0.8, 0.1, 1.0)
_WHITE, _BLUE = (1.0, 1.0, 1.0, 1.0), (0.25, 0.55, 1.0, 1.0)


def unit_of(scenario: Scenario) -> float:
    """A length at which a marker is easy to see, for a deployment of this size."""
    return max(float(scenario.extent.max()), 10.0) / 70


def _marker(
    ns: str, number: int, kind: int, size: float, colour: Colour, points: Iterable[Any] = ()
) -> Marker:
    marker = Marker(ns=ns, id=number, type=kind, points=[point_message(p) for p in points])
    marker.scale.x = marker.scale.y = marker.scale.z = float(size)
    marker.color = _colour(colour)
    return marker


def _colour(colour: Colour) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=colour[3])


def _label(ns: str, number: int, text: str, position: Any, size: float) -> Marker:
    marker = _marker(ns, number, Marker.TEXT_VIEW_FACING, size, _WHITE)
    marker.text, marker.pose.position = text, point_message(position)
    return marker


def wall_markers(walls: OccupancyMap | None) -> list[Marker]:
    if walls is None or not walls.occupied.any():
        return []
    corners = walls.rectangles()[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 2)
    return [_marker("walls", 0, Marker.TRIANGLE_LIST, 1, _OPEN, np.pad(corners, ((0, 0), (0, 1))))]


def zone_markers(scenario: Scenario) -> list[Marker]:
    width, intruders = unit_of(scenario) / 5, task_of(scenario).intruders
    zones = filter(
        None, (*scenario.no_fly, scenario.geofence, intruders.region if intruders else None)
    )
    outlines = ([(x, y, 0) for x, y in (*zone, zone[0])] for zone in zones)
    return [
        _marker("no fly", number, Marker.LINE_STRIP, width, _OCCUPIED, outline)
        for number, outline in enumerate(outlines)
    ]


def site_markers(
    sites: SiteTable,
    beliefs: Beliefs,
    thresholds: Floats,
    labels: Sequence[str],
    unit: float,
    stale: Container[str] = (),
    disarmed: Container[str] = (),
) -> list[Marker]:
    """A ball for each site, and beside it a bar of evidence between its two thresholds."""
    if not len(sites):
        return []
    balls = _marker("sites", 0, Marker.SPHERE_LIST, unit, _OPEN, sites.positions)
    bars = _marker("evidence", 0, Marker.LINE_LIST, unit / 3, _OPEN)
    limits = _marker("thresholds", 0, Marker.LINE_LIST, unit / 10, _WHITE)
    markers = [balls, bars, limits]
    shares = np.clip(progress(beliefs.evidence, thresholds), -1, 1)
    for row, (x, y, z) in enumerate(sites.positions.tolist()):
        verdict, share = int(beliefs.verdicts[row]), float(shares[row])
        is_stale = sites.ids[row] in stale and sites.ids[row] not in disarmed
        colour = {UNDECIDED: _OPEN, 0: _CLEAR}.get(verdict, _OCCUPIED)
        balls.colors.append(_colour(_STALE if is_stale else colour))
        bars.points += [point_message((x + unit, y + unit * s, z)) for s in (0, share)]
        bars.colors += [_colour(_OCCUPIED if share > 0 else _CLEAR)] * 2
        for end in (y - unit, y + unit):
            limits.points += [point_message((x + unit * s, end, z)) for s in (0.7, 1.3)]
        state = f"{1 - beliefs.posteriors[row, 0]:.0%}" if verdict == UNDECIDED else labels[verdict]
        state = "stale" if is_stale else state
        state = "disarmed" if sites.ids[row] in disarmed else state
        place = (x, y - 1.8 * unit, z + unit)
        if sites.is_cell[row]:  # their names would cover each other
            continue
        markers.append(_label("site names", row, f"{sites.ids[row]}:{state}", place, 0.8 * unit))
    for area_id, rows in sites.cell_rows.items():
        name = area_id + ":disarmed" * (area_id in disarmed)
        place = tuple(sites.positions[rows].mean(axis=0) + np.array([0, 0, 2 * unit]))
        markers.append(_label("site names", rows[0], name, place, 0.8 * unit))
    return markers


def target_markers(targets: Sequence[Target], unit: float) -> list[Marker]:
    markers = []
    for number, target in enumerate(targets):
        rim = np.pad(target.ellipse(), ((0, 0), (0, 1)), constant_values=target.height)
        place = (*target.mean[:2], target.height + unit)
        markers.append(_marker("targets", number, Marker.LINE_STRIP, unit / 8, _OCCUPIED, rim))
        markers.append(_label("target names", number, target.id, place, 0.8 * unit))
    return markers


def plan_markers(
    plan: Plan, starts: dict[str, Point], scenario: Scenario, sites: SiteTable, unit: float
) -> list[Marker]:
    """Each sensor's looks in order: a vehicle's way, or the sites that a head will turn to."""
    markers = []
    for number, (sensor_id, looks) in enumerate(plan.schedules.items()):
        line: list[Any] = [starts[sensor_id]]
        for look in looks:
            if scenario.sensor(sensor_id).is_vehicle:
                line += [*look.way, look.pose.position]
            elif rows := [sites.index[s] for s in look.site_ids if s in sites.index]:
                line.append(sites.positions[rows].mean(axis=0))
        if len(line) > 1:
            markers.append(_marker("plans", number, Marker.LINE_STRIP, unit / 10, _BLUE, line))
    return markers


def sensor_markers(
    sensor: Sensor, pose: Pose, activity: Activity, trail: Sequence[Point], unit: float
) -> list[Marker]:
    """The sensor's cone of view, what it is doing, and where it has looked."""
    rim = sensor.footprint(pose)
    edges = [point for i in range(len(rim) - 1) for point in (rim[i], rim[i + 1])]
    edges += [point for i in range(0, len(rim) - 1, 8) for point in (pose.position, rim[i])]
    colour = _BLUE if activity.phase is Phase.DWELLING else (*_OPEN[:3], 0.4)
    ns = f"sensor {sensor.id}"
    text = f"{sensor.id}:{activity.phase.name.lower()}\n{','.join(activity.site_ids[:3])}"
    markers = [
        _marker(ns, 0, Marker.CUBE_LIST, unit, _BLUE, [pose.position]),
        _marker(ns, 1, Marker.LINE_LIST, unit / 12, colour, edges),
        _label(ns, 2, text, np.add(pose.position, (0, 0, 2 * unit)), 0.8 * unit),
    ]
    if len(trail) > 1:
        markers.append(_marker(ns, 3, Marker.LINE_STRIP, unit / 15, (*_BLUE[:3], 0.4), trail))
    return markers


def boxes_marker(places: Floats, header: Header) -> ImageMarker:
    """To draw over a picture. Each box is given by its middle and its size, and gets four lines."""
    sides = np.array([(-1, -1), (1, -1), (1, -1), (1, 1), (1, 1), (-1, 1), (-1, 1), (-1, -1)]) / 2
    ends = (places[:, None, :2] + sides * places[:, None, 2:]).reshape(-1, 2)
    marker = ImageMarker(header=header, type=ImageMarker.LINE_LIST, scale=2.0)
    marker.outline_color = ColorRGBA(r=1.0, g=0.8, b=0.0, a=1.0)
    marker.points = [point_message((x, y, 0.0)) for x, y in ends.tolist()]
    return marker


def read_boxes(marker: ImageMarker) -> Floats:
    """Each box's left, top, right and bottom."""
    ends = np.reshape([(point.x, point.y) for point in marker.points], (-1, 8, 2))
    return np.hstack([ends.min(axis=1), ends.max(axis=1)])
