"""One sensor in Gazebo, as its adapter sees it: where its camera is, and what its pictures say."""

import re
from collections.abc import Mapping

import numpy as np

from sensor_tasking.control.steering import Velocity
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.camera import Pinhole, Pose6D, PoseHistory
from sensor_tasking.model.events import Frame, PositionFrame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.patrol import Crossings
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.observation.base import Sightings
from sensor_tasking.sim.detector_noise import DetectorNoise
from sensor_tasking.sim.gazebo.balls import HIDDEN, BallReader
from sensor_tasking.sim.gazebo.colour_detector import classes_at
from sensor_tasking.sim.gazebo.models import camera_height
from sensor_tasking.sim.lasting_mistakes import FlawedViews

_COMMAND_LIFE = 0.5  # s; Gazebo would keep a velocity for ever
_CLIMB = 4.0  # m/s


class Rig:
    """One sensor's state and detector in Gazebo.

    With a `seed`, what the camera shows is passed through the scenario's detector model.
    """

    def __init__(
        self, scenario: Scenario, sensor: Sensor, carrier: "Rig | None", seed: int | None
    ) -> None:
        self.sensor, self.trail = sensor, PoseHistory()
        self._scenario, self._carrier = scenario, carrier
        self._balls = BallReader(scenario)
        self._noise = None if seed is None else DetectorNoise(sensor, seed)
        self._flaws = None if seed is None else FlawedViews(scenario, sensor, seed)
        self._command, self._commanded = Velocity(), -np.inf
        self._airborne, self._time = False, 0.0
        self.fov = self._wanted_fov = sensor.fov * bool(sensor.zoom)

    def zoom_to(self, fov: float) -> None:
        if fov and (zoom := self.sensor.zoom):
            self._wanted_fov = min(max(fov, zoom.narrowest), zoom.widest)

    def note_joints(self, time: float, pan: float, tilt: float) -> Pose:
        """Takes Gazebo's angles, which count from the home pose. Returns the head's pose."""
        position, home_pan, home_tilt, _ = self.sensor.home
        if zoom := self.sensor.zoom:
            self.fov = zoom.after(max(time - self._time, 0.0), self.fov, self._wanted_fov)
        self._time, pose = time, Pose(position, home_pan + pan, home_tilt + tilt, self.fov)
        self.trail.add(time, Pose6D.of(pose))
        return pose

    def note_body(self, time: float, body: Pose6D) -> Pose:
        lift = Pose6D.of(Pose((0.0, 0.0, camera_height(self.sensor)), 0.0, 0.0))
        self.trail.add(time, body.then(lift))
        if time < self._time:  # the world was reset
            self._airborne, self._commanded = False, -np.inf
        self._time = time
        self._airborne |= bool(
            body.position[2] > 0.9 * min(self.sensor.position[2], self.sensor.altitude)
        )
        return body.pose._replace(tilt=0.0)

    def command(self, velocity: Velocity) -> None:
        self._command, self._commanded = velocity, self._time

    @property
    def velocity(self) -> Velocity:
        """What the vehicle is to do now. As an autopilot would, a UAV first climbs to its starting height."""
        if self.sensor.kind is Kind.UAV and not self._airborne:
            return Velocity(up=_CLIMB)
        return self._command if self._time - self._commanded <= _COMMAND_LIFE else Velocity()

    def camera_at(self, time: float) -> Pose6D | None:
        """None until its state at that time has come."""
        if self.sensor.kind is Kind.FIXED:
            return Pose6D.of(self.sensor.home)
        own = self.trail.at(time)
        if own and self._carrier:
            base = self._carrier.trail.at(time)
            return base and base.then(own)
        if own and self.sensor.is_vehicle:
            return own.then(Pose6D.of(Pose((0.0, 0.0, 0.0), 0.0, self.sensor.tilt)))
        return own

    def from_image(self, time: float, camera: Pose6D, lens: Pinhole, image: np.ndarray) -> Frame:
        inside = np.flatnonzero(lens.project(camera, self._scenario.sites.positions)[1])
        classes = np.full(len(self._scenario.sites), HIDDEN)
        classes[inside] = self._balls.classes(image, camera, lens, inside)
        rows, distances = self._in_sight(camera, np.flatnonzero(classes != HIDDEN))
        return self._frame(time, camera, rows, distances, classes[rows])

    def from_models(self, time: float, camera: Pose6D, models: Mapping[str, Floats]) -> Frame:
        """`models` are what a logical camera lists, each with its place in the camera's frame."""
        sites = self._scenario.sites
        rows, distances = self._in_sight(camera, np.arange(len(sites)))
        classes = np.zeros(len(rows), dtype=int)
        for name, offset in models.items():
            if (match := re.fullmatch(r"target_.*_is_(\d+)", name)) and int(
                match[1]
            ) < sites.hypotheses:
                place = camera.position + camera.rotation @ offset
                classes[np.linalg.norm(sites.positions[rows] - place, axis=1) < 0.3] = int(match[1])
        return self._frame(time, camera, rows, distances, classes)

    def intruders_in_image(
        self, crossings: Crossings, time: float, camera: Pose6D, lens: Pinhole, image: np.ndarray
    ) -> PositionFrame | None:
        """The pixels say whether one shows. The simulator says which one it is, in place of a tracker."""
        rows, places = crossings.at(time)
        pixels, inside = lens.project(camera, np.pad(places, ((0, 0), (0, 1))))
        inside[inside] = classes_at(image, pixels[inside], 2) > 0
        return self._position_frames(time, camera, rows[inside], places[inside])

    def intruders_in_models(
        self, crossings: Crossings, time: float, camera: Pose6D, models: Mapping[str, Floats]
    ) -> PositionFrame | None:
        rows, places = crossings.at(time)
        listed = np.array([f"intruder_{row}" in models for row in rows], dtype=bool)
        if walls := self._scenario.map:
            listed[listed] = [
                walls.sees(camera.pose.position, (x, y, 0.0)) for x, y in places[listed].tolist()
            ]
        return self._position_frames(time, camera, rows[listed], places[listed])

    def _position_frames(
        self, time: float, camera: Pose6D, rows: Ints, places: Floats
    ) -> PositionFrame | None:
        places = np.pad(places, ((0, 0), (0, 1)))
        inside = self.sensor.in_view(camera.pose._replace(fov=self.fov), places)[0]
        ids = [str(row) for row in rows[inside]]
        if self._noise:
            return self._noise.position_frame(time, camera.pose, ids, places[inside])
        return PositionFrame(time, self.sensor.id, ids, places[inside, :2]) if ids else None

    def _in_sight(self, camera: Pose6D, rows: Ints) -> tuple[Ints, Floats]:
        """A wall in the picture looks like a clear site, so the map says which sites cannot be reported."""
        places, pose, walls = self._scenario.sites.positions, camera.pose, self._scenario.map
        inside, distances = self.sensor.in_view(pose._replace(fov=self.fov), places[rows])
        inside &= distances > 1.0  # a camera sees nothing of a ball that it is inside
        for i in np.flatnonzero(inside).tolist() if walls else ():
            inside[i] = bool(walls and walls.sees(pose.position, tuple(places[rows[i]])))
        return rows[inside], distances[inside]

    def _frame(
        self, time: float, camera: Pose6D, rows: Ints, distances: Floats, classes: Ints
    ) -> Frame:
        site_ids = [self._scenario.sites.ids[row] for row in rows]
        values = self.sensor.detector.typical()[classes]
        if self._noise and self._flaws:
            shown = self._flaws.shown(
                site_ids, classes, camera.position - self._scenario.sites.positions[rows]
            )
            fovs = np.full(len(rows), self.fov) if self.fov else None
            values = self._noise.outputs(time, site_ids, shown, Sightings(rows, distances, fovs))
        return Frame(time, self.sensor.id, site_ids, values, distances)
