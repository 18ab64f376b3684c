"""The views worth taking: where a sensor could stand and point, and which sites it then sees."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import cKDTree

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.geometry import Point, Pose, directions
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.zoom import TOLERANCE
from sensor_tasking.observation.base import ObservationModel, Sightings
from sensor_tasking.observation.bearings import (
    BETWEEN,
    QUARTERS,
    bearing_count,
    overhead_fov,
    slanted_angle,
    sure_bearings,
)
from sensor_tasking.visibility.roadmap import Roadmap

# How many of a site's neighbours it is paired with. More finds little, in crowds only.
_PARTNERS = 6
_MANY_SITES = 500  # sites, beyond which near neighbours share a view
_STAND_OFFS = (1.0, 1.5, 2.5, 4.0, 8.0)  # times the nearest that a robot may stand


@dataclass(frozen=True, eq=False)
class Views:
    """Views, and one sighting for each site in each of them, sorted by view."""

    poses: tuple[Pose, ...]
    view: Ints
    site: Ints
    distance: Floats
    bearing: Ints  # which of the sensor's independent views of the site it is
    rates: Floats  # [sighting, k, j]: nats a second for hypothesis k against j, when k is true

    @cached_property
    def index(self) -> dict[Pose, int]:
        return {pose: view for view, pose in reversed(list(enumerate(self.poses)))}

    @property
    def all_sightings(self) -> Sightings:
        return Sightings(
            self.site, self.distance, np.array([pose.fov for pose in self.poses])[self.view]
        )

    def sightings(self, view: int) -> slice:
        first, last = np.searchsorted(self.view, (view, view + 1)).tolist()
        return slice(first, last)


def views_from(
    sensor: Sensor, model: ObservationModel, poses: Iterable[Pose], sites: SiteTable
) -> Views:
    """What each of `poses` sees. Those that see nothing are left out, and so are repeats.

    A vehicle's last view is its base, where it looks at nothing.
    """

    @lru_cache(maxsize=1)  # a head takes all its views from one place
    def in_range(eye: Point) -> Ints:
        return np.flatnonzero(np.linalg.norm(sites.positions - eye, axis=1) <= sensor.range + 1e-6)

    seen = {pose: model.visible(pose, sites, True, in_range(pose.position)) for pose in poses}
    bearings = {pose: np.zeros(len(sightings.sites), dtype=int) for pose, sightings in seen.items()}
    for pose, sightings in seen.items() if _seeks_bearings(sensor) else ():
        found = sure_bearings(sensor, pose.position - sites.positions[sightings.sites])
        seen[pose], bearings[pose] = sightings.only(found != BETWEEN), found[found != BETWEEN]
    seen = {pose: sightings for pose, sightings in seen.items() if len(sightings.sites)}
    nothing = Sightings(np.zeros(0, dtype=int), np.zeros(0))
    counts = [len(sightings.sites) for sightings in seen.values()]
    joined = Sightings(
        np.concatenate([nothing.sites, *(sightings.sites for sightings in seen.values())]),
        np.concatenate([nothing.distances, *(sightings.distances for sightings in seen.values())]),
        np.repeat([pose.fov for pose in seen], counts),
    )
    return Views(
        (*seen, *[sensor.base_pose] * sensor.is_vehicle),
        np.repeat(np.arange(len(seen)), counts),
        joined.sites,
        joined.distances,
        np.concatenate([nothing.sites, *(bearings[pose] for pose in seen)]),
        model.evidence_rates(joined),
    )


def _seeks_bearings(sensor: Sensor) -> bool:
    return bool(sensor.detector.lasting) and bearing_count(sensor) > 1


def _midpoints(points: Floats, apart: float) -> Floats:
    """Halfway between each point and the farthest few of those within `apart` of it."""
    if len(points) < 2:
        return points[:0]
    pairs = set()
    for first, near in enumerate(cKDTree(points).query_ball_point(points, apart)):
        gaps = np.linalg.norm(points[near] - points[first], axis=1)
        for second in np.array(near)[np.argsort(-gaps)[:_PARTNERS]].tolist():
            if second != first:
                pairs.add((min(first, second), max(first, second)))
    return points[np.array(sorted(pairs), dtype=int).reshape(-1, 2)].mean(axis=1)


def _view_centres(points: Floats, width: float) -> Floats:
    """Each point, and the middles of pairs that fit in one view of that width.

    In a crowd that would be many views of many sites each. One point then stands for each cell of
    a grid so fine that its view holds the whole cell.
    """
    if len(points) > _MANY_SITES and width > 0:
        firsts = np.unique(np.floor(points / (width / 4)), axis=0, return_index=True)[1]
        if 2 * len(firsts) < len(points):
            return points[np.sort(firsts)]
    return np.vstack([points, _midpoints(points, width)])


def _aims(sensor: Sensor, eye: Point, sites: Floats) -> tuple[Floats, Floats]:
    """Directions at each site in range, and between sites that fit in one view."""
    near = np.linalg.norm(sites - eye, axis=1) <= sensor.range
    offsets = sensor.aim_points(eye, sites[near]) - eye
    units = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)
    chord = 2 * math.sin(min(sensor.fov / 2 - sensor.tolerance, 1.5))
    return directions(_view_centres(units, chord))


def head_poses(sensor: Sensor, eye: Point, sites: Floats) -> list[Pose]:
    if sensor.zoom:
        return [
            pose._replace(fov=fov)
            for fov in sensor.zoom.levels
            for pose in head_poses(
                replace(sensor, fov=fov * (1 - TOLERANCE), zoom=None), eye, sites
            )
        ]
    pans, tilts = _aims(sensor, eye, sites)
    pans = sensor.yaw + sensor.joint_for(pans, 0.0)
    tilts = sensor.within_tilt_stops(tilts)
    return [Pose(eye, pan, tilt) for pan, tilt in zip(pans.tolist(), tilts.tolist(), strict=True)]


def overhead_poses(sensor: Sensor, sites: Floats) -> list[Pose]:
    """Above each site, and between sites that fit in one footprint."""
    fov = overhead_fov(sensor) if _seeks_bearings(sensor) else sensor.fov
    half_angle = min(fov / 2 - sensor.tolerance, 1.5)
    footprint = max(sensor.altitude * math.tan(half_angle) - sensor.position_tolerance, 0.0)
    places = _view_centres(sites[:, :2], 2 * footprint)
    if _seeks_bearings(sensor):
        aside = np.maximum(sensor.altitude - sites[:, 2], 0.0) * math.tan(slanted_angle(sensor))
        places = np.vstack([places, *(sites[:, :2] + np.outer(aside, way) for way in QUARTERS)])
    return [Pose((x, y, sensor.altitude), 0.0, sensor.tilt) for x, y in places.tolist()]


def ground_poses(
    sensor: Sensor,
    start: Point,
    sites: SiteTable,
    roads: Roadmap | None,
    model: ObservationModel,
) -> list[Pose]:
    """For each site, a place to stand close by, and one or two farther off on the way there."""
    anchor = roads.nearest(np.array(start)) if roads else None
    if roads and anchor is None:
        return []
    poses: list[Pose] = []
    for row, radius in enumerate(sites.radii(sensor.site_radius).tolist()):
        site = sites.positions[row]
        drop = abs(start[2] - site[2])
        half_angle = sensor.fov / 2 - sensor.tolerance - sensor.position_tolerance / sensor.range
        steepest = min(half_angle + (sensor.tilt if start[2] > site[2] else -sensor.tilt), 1.5)
        in_frame = drop / math.tan(max(steepest, 0.01))
        in_range = math.sqrt(max(sensor.range**2 - drop**2, 0.0))
        closest = max(
            2 * sensor.radius,
            min(1.2 * in_frame, 0.3 * in_frame + 0.7 * in_range),
            4 * sensor.position_tolerance / min(sensor.fov, 2.0),
            min(sensor.least_stand_off(radius), 0.9 * in_range),
        )
        if sites.is_cell[row]:  # all of it must be in view
            closest = max(
                closest + radius, min(radius / math.sin(np.clip(half_angle, 0.01, 1.5)), in_range)
            )
        farthest = min(sensor.range, sensor.detector.falloff or math.inf) / 2
        for stand_off in sorted({closest, max(closest, farthest)}):
            if roads and anchor is not None:
                nodes = roads.near(site, sensor.range, anchor)
                places = roads.points[nodes]
                driving = roads.distances(np.array(start), nodes)
            else:
                turns = np.linspace(0, math.tau, 8, endpoint=False)
                ring = np.column_stack([np.cos(turns), np.sin(turns)])
                places = np.vstack([site[:2] + stand_off * k * ring for k in _STAND_OFFS])
                driving = np.linalg.norm(places - start[:2], axis=1)
            misfit = np.abs(np.linalg.norm(places - site[:2], axis=1) - stand_off)
            ranked = places[np.argsort(misfit + 0.1 * driving)]
            bearings = np.zeros(len(ranked), dtype=int)
            if _seeks_bearings(sensor):
                bearings = sure_bearings(sensor, np.pad(ranked - site[:2], ((0, 0), (0, 1))))
            for bearing in sorted(set(bearings.tolist()) - {BETWEEN}):
                poses += _first_that_sees(
                    sensor, model, sites, row, ranked[bearings == bearing], start[2]
                )
    return poses


def _first_that_sees(
    sensor: Sensor,
    model: ObservationModel,
    sites: SiteTable,
    row: int,
    ranked: Floats,
    height: float,
) -> list[Pose]:
    """It tries all the best places, then a spread of the rest, so that a hidden site costs little."""
    site = sites.positions[row]
    for x, y in np.vstack([ranked[:200], ranked[200 :: 1 + len(ranked) // 1500]]).tolist():
        pose = Pose((x, y, height), math.atan2(site[1] - y, site[0] - x), sensor.tilt)
        if len(model.visible(pose, sites, with_margin=True, among=np.array([row])).sites):
            return [pose]
    return []
