"""What each kind of sensor can see, and how long it takes to get there."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geofence import Geofence
from sensor_tasking.model.geometry import Point, Pose, wrap
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import CLIMB_FIRST, Duty, Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.observation import observation_model
from sensor_tasking.visibility import views
from sensor_tasking.visibility.cell_cover import covering_poses
from sensor_tasking.visibility.roadmap import Roadmap

# Kept between a planned way and the walls, beyond the robot's radius, for its tracking error.
DRIVING_MARGIN = 0.1


class ReachableViews(ABC):
    """The views that a sensor can take of a set of sites, and the travel times between them.

    They are worked out for a sensor that starts at the pose `anchor`.
    """

    def __init__(
        self, sensor: Sensor, anchor: Pose, sites: SiteTable, walls: OccupancyMap | None
    ) -> None:
        self.sensor, self.anchor, self.model = sensor, anchor, observation_model(sensor, walls)
        self.views = views.views_from(sensor, self.model, self._poses(sites), sites)
        self._positions = np.array([pose.position for pose in self.views.poses]).reshape(-1, 3)
        self._pans = np.array([pose.pan for pose in self.views.poses])
        self._tilts = np.array([pose.tilt for pose in self.views.poses])
        self._fovs = np.array([pose.fov for pose in self.views.poses])
        self._rows: dict[int, Floats] = {}
        self.base = len(self.views.poses) - 1  # a vehicle's view for going home

    def _poses(self, sites: SiteTable) -> Sequence[Pose]:
        if not sites.areas:
            return self._candidates(sites)
        points, cells = (
            SiteTable(compress(sites.sites, kept), sites.hypotheses)
            for kept in (~sites.is_cell, sites.is_cell)
        )
        of_cells = views.views_from(self.sensor, self.model, self._candidates(cells), cells)
        return [*(self._candidates(points) if points else ()), *covering_poses(of_cells)]

    @abstractmethod
    def _candidates(self, sites: SiteTable) -> Sequence[Pose]: ...

    @abstractmethod
    def _motion_times(self, start: Pose) -> Floats: ...

    def times(self, start: Pose) -> Floats:
        """Seconds from leaving `start` until frames count in each view."""
        return self._motion_times(start) + self.sensor.settle

    def distances(self, point: Point) -> Floats:
        return np.linalg.norm(self._positions - point, axis=1)

    def times_from(self, view: int) -> Floats:
        if view not in self._rows:
            self._rows[view] = self.times(self.views.poses[view])
        return self._rows[view]

    def times_between(self, chosen: Sequence[int]) -> Floats:
        columns = np.array(chosen, dtype=int)
        between = np.array([self.times_from(view)[columns] for view in chosen])
        return between.reshape(len(chosen), len(chosen)) * (1 - np.eye(len(chosen)))

    def way(self, start: Point, view: int) -> tuple[Point, ...]:
        """The corners to pass through on the way to a view."""
        return ()


class FixedViews(ReachableViews):
    """The one view of a fixed camera."""

    def _candidates(self, sites: SiteTable) -> Sequence[Pose]:
        return [self.anchor]

    def _motion_times(self, start: Pose) -> Floats:
        return np.zeros(len(self._pans))


class HeadViews(ReachableViews):
    """The views of a pan-tilt head: at each site, and between sites that fit in one view."""

    def _candidates(self, sites: SiteTable) -> Sequence[Pose]:
        return views.head_poses(self.sensor, self.anchor.position, sites.positions)

    def _motion_times(self, start: Pose) -> Floats:
        turning = self.sensor.turns(start, self._pans, self._tilts) / self.sensor.slew
        if zoom := self.sensor.zoom:  # it zooms as it turns
            turning = np.maximum(
                turning, zoom.seconds_between(self._fovs, start.fov or zoom.widest)
            )
        return np.asarray(turning)


class FlightViews(ReachableViews):
    """The views of a UAV that looks straight down and flies in straight lines."""

    def _candidates(self, sites: SiteTable) -> Sequence[Pose]:
        return views.overhead_poses(self.sensor, sites.positions)

    def _motion_times(self, start: Pose) -> Floats:
        return self._flight_times(
            np.linalg.norm(self._positions[:, :2] - start.position[:2], axis=1), start
        )

    def _flight_times(self, level: Floats, start: Pose) -> Floats:
        """It climbs before it moves sideways, and descends on its way."""
        rise = self.sensor.altitude - start.position[2]
        climb = max(rise - CLIMB_FIRST, 0.0)
        return (climb + np.hypot(level, rise - climb)) / self.sensor.speed


class ZonedFlightViews(FlightViews):
    """The views of a UAV that must keep out of no-fly zones and inside a geofence.

    A site in a no-fly zone may still be seen from the zone's edge.
    """

    def __init__(
        self,
        sensor: Sensor,
        anchor: Pose,
        sites: SiteTable,
        walls: OccupancyMap | None,
        fence: Geofence,
    ) -> None:
        from sensor_tasking.visibility.airspace import Airspace

        self._airspace = Airspace(fence, sensor.clearance)
        x, y = self._airspace.nearest_open(np.array([sensor.base_pose.position]))[0].tolist()
        super().__init__(replace(sensor, base=(x, y)), anchor, sites, walls)
        self._from_corners = self._airspace.from_corners(self._positions)

    def _candidates(self, sites: SiteTable) -> Sequence[Pose]:
        poses = super()._candidates(sites)
        places = self._airspace.nearest_open(np.reshape([pose.position for pose in poses], (-1, 3)))
        return [
            self.sensor.base_pose._replace(position=(x, y, self.sensor.altitude))
            for x, y in places.tolist()
        ]

    def _motion_times(self, start: Pose) -> Floats:
        level = self._airspace.distances(
            np.array(start.position), self._positions, self._from_corners
        )
        return self._flight_times(level, start)

    def way(self, start: Point, view: int) -> tuple[Point, ...]:
        corners = self._airspace.way(np.array(start), self._positions[view])
        return tuple((x, y, self.sensor.altitude) for x, y in corners.tolist())


@lru_cache(maxsize=4)
def _roadmap(walls: OccupancyMap | None, fence: Geofence, radius: float) -> Roadmap | None:
    room = radius + DRIVING_MARGIN
    if fence.boundary and walls is None:
        low, high = np.min(fence.boundary, axis=0), np.max(fence.boundary, axis=0)
        resolution = max(room / 2, float(np.max(high - low)) / 400)
        floor = np.zeros(np.ceil((high - low) / resolution).astype(int)[::-1], dtype=bool)
        walls = OccupancyMap(floor, floor, resolution, (float(low[0]), float(low[1]), 0.0))
    if walls is None or not fence.boundary:
        return Roadmap(walls, room) if walls else None
    # A cell at the fence's edge may lie partly outside it.
    return Roadmap(walls.fenced(fence), room + walls.resolution * (walls.resolution > room / 2))


class GroundViews(ReachableViews):
    """The views of a ground robot, which drives round the map's walls."""

    def __init__(
        self,
        sensor: Sensor,
        anchor: Pose,
        sites: SiteTable,
        walls: OccupancyMap | None,
        fence: Geofence,
    ) -> None:
        self._roads = _roadmap(walls, fence, sensor.radius)
        super().__init__(sensor, anchor, sites, walls)
        if self._roads:
            nodes = [self._roads.nearest(position) for position in self._positions]
            self._nodes = np.array([-1 if node is None else node for node in nodes])

    def _candidates(self, sites: SiteTable) -> Sequence[Pose]:
        # Odometry reports the wheels' height, not the camera's.
        start = (*self.anchor.position[:2], self.sensor.position[2])
        return views.ground_poses(self.sensor, start, sites, self._roads, self.model)

    def _motion_times(self, start: Pose) -> Floats:
        offsets = self._positions[:, :2] - start.position[:2]
        straight = np.linalg.norm(offsets, axis=1)
        driving = straight
        if self._roads:
            driving = self._roads.distances(np.array(start.position), self._nodes)
            driving[self._nodes < 0] = np.inf
        course = np.arctan2(offsets[:, 1], offsets[:, 0])
        there = straight <= 2 * self.sensor.position_tolerance
        turning = np.abs(wrap(course - start.pan)) + np.abs(wrap(self._pans - course))
        turning = np.where(there, np.abs(wrap(self._pans - start.pan)), turning)
        return np.where(there, 0.0, driving) / self.sensor.speed + turning / self.sensor.slew

    def way(self, start: Point, view: int) -> tuple[Point, ...]:
        if (
            self._roads is None
            or math.dist(start[:2], self._positions[view, :2]) <= 2 * self.sensor.position_tolerance
        ):
            return ()
        corners = self._roads.way(np.array(start), int(self._nodes[view]))
        return tuple((x, y, self.sensor.position[2]) for x, y in corners.tolist())


def reachable_views(
    sensor: Sensor, anchor: Pose, sites: SiteTable, walls: OccupancyMap | None, fence: Geofence
) -> ReachableViews:
    if Duty.SITES not in sensor.duties:
        sites = SiteTable((), sites.hypotheses)
    if sensor.kind is Kind.GROUND:
        return GroundViews(sensor, anchor, sites, walls, fence)
    if fence.has_shapes:
        return ZonedFlightViews(sensor, anchor, sites, walls, fence)
    kinds: dict[Kind, type[ReachableViews]] = {
        Kind.FIXED: FixedViews,
        Kind.PAN_TILT: HeadViews,
        Kind.UAV: FlightViews,
    }
    return kinds[sensor.kind](sensor, anchor, sites, walls)
