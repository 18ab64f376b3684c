"""Plans a patrol: catch as many intruders as can be, each once."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import PositionFrame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty, Kind, Sensor
from sensor_tasking.model.tracks import Track
from sensor_tasking.solvers.patrol.best_response import (
    LEGS,
    BestResponsePlanner,
    PathPlanner,
    PatrolVehicle,
    TimedPath,
)
from sensor_tasking.solvers.patrol.free_space import FreeSpace
from sensor_tasking.solvers.patrol.head_pointing import point_heads
from sensor_tasking.solvers.patrol.intensity import Intensity
from sensor_tasking.solvers.patrol.lattice import LatticePlanner
from sensor_tasking.solvers.patrol.orbit_planner import OrbitPlanner
from sensor_tasking.visibility.travel_times import DRIVING_MARGIN

_PARTICLES = 1500  # for each sensor
_FEWEST_SENSORS = 5  # that the particles are counted for
_JUDGED_LEGS = 6  # over which a sensor's catch is counted


@dataclass
class _Intruder:
    """An intruder's first and latest places."""

    first: tuple[float, Floats]
    last: tuple[float, Floats]
    counted: bool = False

    @property
    def velocity(self) -> Floats | None:
        span = self.last[0] - self.first[0]
        return (self.last[1] - self.first[1]) / span if span > 0 else None


class PatrolPlanner:
    """Estimates where undetected intruders are, and plans paths and aims to detect them.

    It is told only the sensors' poses and their detections.
    """

    def __init__(
        self,
        scenario: Scenario,
        patrol: Patrol,
        seed: int = 0,
        router: Callable[[float], PathPlanner] | None = None,
    ) -> None:
        self._patrol = patrol
        vehicles = [sensor for sensor in scenario.sensors if sensor.is_vehicle]
        # In a leg, a vehicle and an intruder that meet head on close by less than a footprint's width.
        narrowest = min(
            (s.footprint_radius / (s.speed + patrol.speeds[1]) for s in vehicles),
            default=patrol.longest_crossing / 32,
        )
        self.leg = min(
            max(0.8 * narrowest, patrol.longest_crossing / 400), patrol.longest_crossing / 10
        )
        method = patrol.method
        # Orbits count on the whole team staying on them, and leave no part of the stream to a camera.
        is_alone = len(scenario.concurrent_tasks) <= 1 and not len(scenario.sites)
        is_steady = is_alone and len(vehicles) == len(scenario.sensors)
        default = OrbitPlanner if is_steady else BestResponsePlanner
        self._router = (
            router(self.leg)
            if router
            else default(patrol, self.leg, seed)
            if method == "auto"
            else LatticePlanner(patrol, method, self.leg / 2, seed)
        )
        grounds: dict[object, FreeSpace] = {}
        self._grounds: dict[str, FreeSpace] = {}
        for sensor in vehicles:
            drives = sensor.kind is Kind.GROUND
            key = (
                scenario.fence_of(sensor),
                sensor.radius + 2 * DRIVING_MARGIN if drives else sensor.clearance,
                drives,
            )
            self._grounds[sensor.id] = grounds[key] = grounds.get(key) or FreeSpace(patrol, *key)
        self._particles = _PARTICLES * max(len(scenario.sensors), _FEWEST_SENSORS)
        self.intensity = Intensity(patrol, 0.0, LEGS * self.leg, self._particles)
        self._sightings: dict[str, _Intruder] = {}
        self.courses: Mapping[str, TimedPath] = {}
        self.aims: Mapping[str, Pose] = {}
        self._planned, self._team = -math.inf, list[str]()

    def note_positions(self, position_frame: PositionFrame, targets: Container[str] = ()) -> None:
        for target_id, place in zip(
            position_frame.target_ids, position_frame.positions, strict=True
        ):
            if target_id in targets:
                continue
            sighting = self._sightings.setdefault(
                target_id, _Intruder((position_frame.time, place), (position_frame.time, place))
            )
            sighting.last = max(
                sighting.last, (position_frame.time, place), key=lambda pair: pair[0]
            )

    def note_tracks(self, tracks: Sequence[Track]) -> None:
        """A track that turns out to be an earlier one, or to stand still, is not put down to a source."""
        for track in tracks:
            for name in (*track.former_ids, *[track.id] * (not track.is_intruder)):
                self._sightings.pop(name, None)
            age = abs(self.intensity.time - track.last_seen)
            if track.is_intruder and age < self._patrol.longest_crossing / 2:
                place = track.last_place[None]
                self.note_positions(PositionFrame(track.last_seen, "", [track.id], place))

    def catch(self, sensor: Sensor, pose: Pose) -> float:
        """The intruders a second that a sensor would detect by its plan."""
        poses = [self.aims.get(sensor.id, pose)] * _JUDGED_LEGS
        if course := self.courses.get(sensor.id):
            places = course.at(self.intensity.time + self.leg * np.arange(_JUDGED_LEGS + 1))
            poses = [
                Pose((x, y, sensor.base_pose.position[2]), math.atan2(north, east), sensor.tilt)
                for (x, y), (east, north) in zip(
                    places[1:].tolist(), np.diff(places, axis=0).tolist(), strict=True
                )
            ]
        return self.intensity.catch(sensor, poses, self.leg)

    def update(
        self, time: float, poses: Sequence[tuple[Sensor, Pose]], looking: Sequence[bool]
    ) -> None:
        """Takes in what the sensors have just looked at, and plans if that is due."""
        elapsed = time - self.intensity.time
        if (
            not -1.0 < elapsed < LEGS * self.leg
        ):  # the clock was set, or the patrol has only now begun
            learnt = self.intensity.learnt
            self.intensity = Intensity(self._patrol, time, LEGS * self.leg, self._particles)
            self.intensity.recall(learnt)
            self._sightings, self._planned = {}, -math.inf
        elif elapsed > 0:
            self.intensity.advance(time)
            self.intensity.look(
                [pair for pair, counts in zip(poses, looking, strict=True) if counts],
                min(elapsed, self.leg),
            )
        self._count_intruders(time)
        team = [sensor.id for sensor, _ in poses]
        if team != self._team or time - self._planned >= self._router.period - 1e-6:
            self._team, self._planned = team, time
            self._plan(
                [(s, pose) for s, pose in poses if Duty.PATROL in s.duties or s.kind is Kind.FIXED]
            )

    def _count_intruders(self, time: float) -> None:
        """Each is put down to a source once it has been followed for a while, which tells its heading."""
        for target_id, sighting in list(self._sightings.items()):
            if not sighting.counted and time - sighting.first[0] >= 2 * self.leg:
                sighting.counted, velocity = True, sighting.velocity
                heading = None if velocity is None else math.atan2(velocity[1], velocity[0])
                # Over a short way, the noise of two positions swings the heading widely.
                doubt = (
                    0.15
                    * self._patrol.speeds[1]
                    * self.leg
                    / (math.dist(sighting.first[1], sighting.last[1]) + 1e-9)
                )
                self.intensity.note_intruder(sighting.first[1], heading, min(doubt, math.pi))
            if abs(time - sighting.last[0]) > self._patrol.longest_crossing:
                del self._sightings[target_id]

    def _plan(self, poses: Sequence[tuple[Sensor, Pose]]) -> None:
        intensity, worths = self.intensity, self.intensity.weights
        standing = [
            (sensor, self.aims.get(sensor.id, pose), pose)
            for sensor, pose in poses
            if not sensor.is_vehicle
        ]
        self.aims = point_heads(intensity, self._patrol.walls, standing, worths, self.leg)
        vehicles = [
            PatrolVehicle(s, np.array(pose.position[:2]), self._grounds[s.id])
            for s, pose in poses
            if s.is_vehicle and self._grounds[s.id].free.any()
        ]
        known = [
            (*(s.last[1] + velocity * (intensity.time - s.last[0])), *velocity)
            for s in (self._sightings.values() if self._patrol.method != "auto" else ())
            if (velocity := s.velocity) is not None
        ]
        self.courses = (
            self._router.plan(intensity, vehicles, worths, np.reshape(known, (-1, 4)))
            if vehicles
            else {}
        )
