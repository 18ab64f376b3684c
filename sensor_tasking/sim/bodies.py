"""How simulated devices move."""

import math

import numpy as np

from sensor_tasking.control.steering import Command, JointGoal, Velocity
from sensor_tasking.model.geometry import Pose, carried, wrap
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Kind, Sensor

_SHAKE = math.radians(0.1)  # a nudge smaller than this does not shake a head
_COMMAND_LIFE = 0.5  # s; a vehicle stops when its velocity commands do


class SimulatedDevice:
    """A simulated camera that does not move, and the base class of those that do."""

    def __init__(self, sensor: Sensor, walls: OccupancyMap | None) -> None:
        self.sensor, self.walls = sensor, walls
        self.pose = sensor.home
        self.moved = -math.inf
        self.carrier: SimulatedDevice | None = None  # if it rides, `pose` is in this one's frame

    @property
    def eye(self) -> Pose:
        return carried(self.carrier.pose, self.pose) if self.carrier else self.pose

    def command(self, time: float, command: Command) -> None:
        raise ValueError(f"{self.sensor.id} takes no {type(command).__name__}")

    def advance(self, time: float, step: float) -> None:
        """Moves on by `step` seconds, to `time`."""

    def is_sharp(self, time: float) -> bool:
        if not self.sensor.needs_stillness:
            return True
        return time > self.moved and time - self.moved >= self.sensor.settle - 1e-6


def _toward(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + math.copysign(most, goal - value)


def _within(value: float, limits: tuple[float, float] | None) -> float:
    return value if limits is None else min(max(value, limits[0]), limits[1])


class SimulatedHead(SimulatedDevice):
    """A simulated pan-tilt head, with a slew rate and joint limits."""

    def __init__(self, sensor: Sensor, walls: OccupancyMap | None) -> None:
        super().__init__(sensor, walls)
        self._goal = self.pose.pan, self.pose.tilt
        self.pose = self.pose._replace(fov=sensor.fov * bool(sensor.zoom))
        self._fov = self.pose.fov

    def command(self, time: float, command: Command) -> None:
        if not isinstance(command, JointGoal):
            return super().command(time, command)
        pan = self.sensor.yaw + _within(command.pan, self.sensor.pan_limits)
        self._goal = pan, _within(command.tilt, self.sensor.tilt_limits)
        if (zoom := self.sensor.zoom) and command.fov:
            self._fov = _within(command.fov, (zoom.narrowest, zoom.widest))
        return None

    def advance(self, time: float, step: float) -> None:
        position, pan, tilt, fov = self.pose
        if (zoom := self.sensor.zoom) and fov != self._fov:
            self.moved = time - step + min(step, float(zoom.seconds_between(fov, self._fov)))
            self.pose = self.pose._replace(fov=(fov := zoom.after(step, fov, self._fov)))
        if (pan, tilt) == self._goal:
            return
        left = max(abs(self._goal[0] - pan), abs(self._goal[1] - tilt))
        most = self.sensor.slew * step
        if left > _SHAKE:
            self.moved = max(self.moved, time - step + min(step, left / self.sensor.slew))
        self.pose = Pose(
            position, _toward(pan, self._goal[0], most), _toward(tilt, self._goal[1], most), fov
        )


class SimulatedVehicle(SimulatedDevice):
    """A simulated UAV or ground robot, which obeys velocity commands."""

    def __init__(self, sensor: Sensor, walls: OccupancyMap | None) -> None:
        super().__init__(sensor, walls)
        self.velocity, self._commanded = Velocity(), -math.inf
        self.charge = 1.0  # the share of its battery that is left

    def command(self, time: float, command: Command) -> None:
        if not isinstance(command, Velocity):
            return super().command(time, command)
        forward, left, up, turn = command
        if self.sensor.kind is Kind.GROUND:
            left = up = 0.0
        scale = self.sensor.speed / max(math.hypot(forward, left, up), self.sensor.speed)
        turn = _within(turn, (-self.sensor.slew, self.sensor.slew))
        self.velocity = Velocity(forward * scale, left * scale, up * scale, turn)
        self._commanded = time
        return None

    def advance(self, time: float, step: float) -> None:
        if time - self._commanded > _COMMAND_LIFE:
            self.velocity = Velocity()
        sensor, change = self.sensor, -step / self.sensor.battery
        if sensor.recharge and not any(self.velocity) and sensor.is_at_base(self.pose.position):
            change = step / (sensor.recharge.time or sensor.battery)
        self.charge = min(max(self.charge + change, 0.0), 1.0)
        if not any(self.velocity):
            return
        forward, left, up, turn = (part * step for part in self.velocity)
        (x, y, z), pan, tilt, _ = self.pose
        cos, sin = math.cos(pan + turn / 2), math.sin(pan + turn / 2)
        east, north = cos * forward - sin * left, sin * forward + cos * left
        if self.sensor.kind is Kind.GROUND and self.walls:
            east, north = self._short_of_walls(self.walls, east, north)
        self.pose = Pose((x + east, y + north, max(z + up, 0.0)), wrap(pan + turn), tilt)
        self.moved = time

    def _short_of_walls(
        self, walls: OccupancyMap, east: float, north: float
    ) -> tuple[float, float]:
        """The move, or the part of it that slides along a wall, or none."""
        start = np.array(self.pose.position[:2])
        along = np.linspace(0, 1, 2 + int(math.hypot(east, north) / walls.resolution))[:, None]
        for move in ((east, north), (east, 0.0), (0.0, north)):
            room = walls.clearance(start + along * move)
            if room.min() >= min(self.sensor.radius, room[0]):
                return move
        return 0.0, 0.0


def body_of(sensor: Sensor, walls: OccupancyMap | None) -> SimulatedDevice:
    if sensor.is_vehicle:
        return SimulatedVehicle(sensor, walls)
    return (
        SimulatedHead(sensor, walls)
        if sensor.kind is Kind.PAN_TILT
        else SimulatedDevice(sensor, walls)
    )
