"""A deployment, as read from its file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking.model.alert_settings import AlertSettings
from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.arming import Arming
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geodesy import Origin
from sensor_tasking.model.geofence import Geofence
from sensor_tasking.model.geometry import Polygon
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.scene import Scene
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import FollowSettings, TrackingSettings

TOUR_METHODS = ("anneal", "algorithm1", "lkh", "milp")
POINTING_METHODS = ("auto", "exact", "h1", "h2", "rh1", "rh2", "mh1", "relaxed")


@dataclass(frozen=True)
class PlannerSettings:
    """A scenario's `planner`: its timeouts, and the longest dwell that it will ask for."""

    sensor_timeout: float = 3.0
    longest_dwell: float = 900.0
    plan_timeout: float = 5.0
    simulated_latency: float = 0.05


@dataclass(frozen=True)
class ChannelSettings:
    """A scenario's `channel`: how the next sensor to be heard is chosen."""

    objective: str | int = "adaptive"


@dataclass(frozen=True)
class WatchSettings:
    """A scenario's `watch`, under which each site is tested again and again."""

    revisit: float = 30.0
    change_time: float = 600.0
    duration: float = 600.0
    max_age: float | None = None
    false_alarms_per_day: float | None = None

    def max_ages(self, weights: Floats) -> Floats:
        """The age at which each site's decision is stale."""
        if self.max_age is None:
            return self.revisit_after(weights) + self.change_time
        return np.full(len(weights), self.max_age)

    def revisit_after(self, weights: Floats) -> Floats:
        """For a given number of looks, the weighted delay is least at these intervals."""
        return self.revisit / weights**0.5


@dataclass(frozen=True)
class CueSource:
    """One entry of `cues`: a topic that is tied to sites, or a sensor."""

    topic: str | None
    sensor: str | None
    site_ids: frozenset[str] | None  # None for all
    frames: int

    def covers(self, site_id: str) -> bool:
        return self.site_ids is None or area_id_of(site_id) in self.site_ids


@dataclass(frozen=True)
class DwellLimit:
    """One entry of `budget.limits`: bounds on the time spent at some sites."""

    place: str  # in the scenario file
    sites: frozenset[str] | None = None
    sensors: frozenset[str] | None = None
    least: float = 0.0
    most: float = math.inf
    required: float = 0.0
    total: float = math.inf

    def covers_site(self, site_id: str) -> bool:
        return self.sites is None or site_id in self.sites

    def covers_sensor(self, sensor_id: str) -> bool:
        return self.sensors is None or sensor_id in self.sensors


@dataclass(frozen=True)
class BudgetSettings:
    """A scenario's `budget`: the mission's length, and the constraints on how it is spent."""

    seconds: float
    method: str = "anneal"
    limits: tuple[DwellLimit, ...] = ()
    noise_correlation: float = 0.0


@dataclass(frozen=True)
class PointingSettings:
    """A scenario's `pointing`: how heads are pointed at targets."""

    method: str = "auto"
    depth: int = 1
    directions: int = 36
    samples: int = 50
    horizon: float = 2.0
    slew_cost: float = 0.05
    dead_band: float = 0.05
    site_weight: float = 10.0
    tracker: str = "fusion"
    duration: float = 60.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One deployment, as read from its file: the sites, the sensors, the task and its settings."""

    sites: SiteTable
    sensors: tuple[Sensor, ...]
    error_rates: tuple[float, ...]  # the most that P(wrong decision | hypothesis k) may be
    posterior_errors: tuple[float, ...] = ()  # in their place: the odds against each decision
    best_effort: bool = False  # whether "clear" may be said at a weaker rate than those
    second_view_wait: float = 120.0
    task: str = "verify"  # the name of the task that decides its sites
    concurrent_tasks: tuple[str, ...] = ()  # the names of those that share the sensors with it
    task_settings: Mapping[str, Any] = field(default_factory=dict)  # of a task with no field below
    deadline: float | None = None
    watch: WatchSettings | None = None
    arming: Arming = field(default_factory=Arming)
    cues: tuple[CueSource, ...] = ()
    channel: ChannelSettings | None = None
    budget: BudgetSettings | None = None
    targets: tuple[Target, ...] = ()
    pointing: PointingSettings = PointingSettings()
    patrol: Patrol | None = None
    tracking: TrackingSettings | None = None
    follow: FollowSettings | None = None
    obstacles: tuple[Polygon, ...] = ()  # which `map` has among its walls
    no_fly: tuple[Polygon, ...] = ()
    geofence: Polygon | None = None
    altitude_limits: tuple[float, float] = (-math.inf, math.inf)
    separation: float = 5.0
    wall_height: float = math.inf
    map_topic: str | None = None
    labels: tuple[str, ...] = ("clear", "occupied")
    frame: str = "map"
    map: OccupancyMap | None = None
    origin: Origin | None = None
    planner: PlannerSettings = PlannerSettings()
    shards: int = 1
    path: Path | None = None
    warnings: tuple[str, ...] = ()
    scene: Scene | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)
    console_hosts: tuple[str, ...] = ()

    @property
    def simulated(self) -> "Scenario":
        sensors = tuple(sensor.simulated for sensor in self.sensors)
        arming = replace(self.arming, is_simulated=True)
        return replace(self, sensors=sensors, map_topic=None, arming=arming)

    @property
    def has_alarm_budget(self) -> bool:
        return bool(self.watch and self.watch.false_alarms_per_day)

    @cached_property
    def has_lasting_mistakes(self) -> bool:
        """Whether the evidence from some sensor's view of a site is capped."""
        if self.noise_correlation:  # a silence is then weighed at the end of the budget
            return any(sensor.detector.lasting for sensor in self.sensors)
        return any(sensor.has_capped_views for sensor in self.sensors)

    @property
    def noise_correlation(self) -> float:
        """The correlation between the noises of two sensors that watch a site at once."""
        return self.budget.noise_correlation if self.budget else 0.0

    def fence_of(self, sensor: Sensor) -> Geofence:
        if sensor.kind is Kind.UAV:
            return Geofence(self.geofence, self.no_fly, self.altitude_limits)
        return Geofence(self.geofence if sensor.is_vehicle else None)

    @cached_property
    def extent(self) -> Floats:
        """The width and the height of the area that it takes up."""
        places = [
            *self.sites.positions,
            *(s.position for s in self.sensors if not s.carrier),
            *(t.mean for t in self.targets),
            *(self.patrol.region if self.patrol else ()),
        ]
        return np.ptp(np.array([place[:2] for place in places]), axis=0)

    @cached_property
    def _by_id(self) -> dict[str, Sensor]:
        return {sensor.id: sensor for sensor in self.sensors}

    def sensor(self, sensor_id: str) -> Sensor:
        if sensor_id not in self._by_id:
            raise ValueError(f"the scenario has no sensor {sensor_id!r}")
        return self._by_id[sensor_id]
