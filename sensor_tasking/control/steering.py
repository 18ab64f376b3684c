"""Turns a goal and a device's pose into the device's next command."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from sensor_tasking.model.events import Look
from sensor_tasking.model.geometry import Point, Pose, angle_between, wrap
from sensor_tasking.model.sensors import CLIMB_FIRST, Kind, Sensor
from sensor_tasking.model.zoom import TOLERANCE


class JointGoal(NamedTuple):
    """A command to a head: turn to these angles in about this many seconds."""

    pan: float
    tilt: float
    duration: float
    fov: float = 0.0  # for a head that zooms


class JointStop(JointGoal):
    """A command to a head: stop. The angles are where it last was, for a head with no other way."""


class Velocity(NamedTuple):
    """A command to a vehicle: move at this velocity, which is in its own frame."""

    forward: float = 0.0
    left: float = 0.0
    up: float = 0.0
    turn: float = 0.0


class Setpoint(NamedTuple):
    """A place about a second along the way, for an autopilot to make straight for."""

    position: Point
    heading: float


class Waypoint(NamedTuple):
    """The place on the planned way where a UAV should be now, and its motion there, in the map frame."""

    position: Point
    velocity: Point
    acceleration: Point  # without this an autopilot brakes late, and runs metres past a corner
    heading: float


class Goal(NamedTuple):
    """A stop, for a vehicle that finds its own way."""

    position: Point
    heading: float


# To a vehicle of any kind, a Velocity of zero says "stop".
Command = JointGoal | Velocity | Setpoint | Waypoint | Goal

_GAIN = 2.5  # 1/s; free of overshoot with up to 0.15 s of delay in the loop
_REPEAT = 0.5  # s; a goal sent before the controller subscribed is lost, so it is sent again
_STUCK_AFTER = 5.0  # s without motion


def approach_time(sensor: Sensor) -> float:
    """What a vehicle loses at each stop by slowing as it comes in."""
    if not sensor.is_vehicle:
        return 0.0
    if sensor.steering == "trajectory":  # it gathers speed as gently as it brakes
        return 1.2 * sensor.speed / sensor.acceleration + 2.0
    creeping = (
        max(math.log(sensor.speed / (_GAIN * 0.7 * sensor.position_tolerance)) - 1, 0.0) / _GAIN
    )
    return creeping + sensor.speed / (2 * sensor.acceleration)


class Steering(ABC):
    """The base class of the controllers that turn a look and a device's pose into commands."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.stuck_after = _STUCK_AFTER
        self.doubts_feedback = False  # if so, a head is not at its goal, whatever it reports

    def observe(self, time: float, pose: Pose) -> None:  # noqa: B027
        """Takes all feedback, with or without a move to make."""

    def allowance(self, pose: Pose, look: Look) -> float:
        """Several times the seconds that a move should take."""
        sensor = self.sensor
        length = sum(map(math.dist, (pose.position, *look.way), (*look.way, look.pose.position)))
        zooming = sensor.zoom.seconds if sensor.zoom else 0.0
        return (
            3 * (sensor.is_vehicle * length / sensor.speed + math.tau / sensor.slew + zooming) + 10
        )

    def check(self, goal: Pose) -> None:  # noqa: B027
        """Raise ValueError if the device must not be sent to `goal`."""

    @abstractmethod
    def start(self, look: Look) -> None: ...

    @abstractmethod
    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        """Whether the device is at its goal, and what to send it now."""

    @abstractmethod
    def halt(self, pose: Pose) -> Command | None:
        """What stops the device where it is."""


class NoSteering(Steering):
    """The steering of a fixed camera, which is always at its view."""

    def start(self, look: Look) -> None:
        """A fixed camera has one view."""

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        return True, None

    def halt(self, pose: Pose) -> Command | None:
        return None


class HeadSteering(Steering):
    """Sends a pan-tilt head to its joint angles, by the shortest way that its limits allow."""

    def check(self, goal: Pose) -> None:
        sensor = self.sensor
        pan_miss = abs(wrap(sensor.yaw + sensor.joint_for(goal.pan, 0.0) - goal.pan))
        if max(pan_miss, abs(sensor.within_tilt_stops(goal.tilt) - goal.tilt)) > 0.01:
            raise ValueError(f"pan {goal.pan:.3f}, tilt {goal.tilt:.3f} is past the head's stops")

    def start(self, look: Look) -> None:
        self._goal = look.pose
        self._joints: tuple[float, float] | None = None
        self._sent = -math.inf

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        joint = pose.pan - self.sensor.yaw
        if self._joints is None:
            pan = float(self.sensor.joint_for(self._goal.pan, joint))
            self._joints = pan, float(self.sensor.within_tilt_stops(self._goal.tilt))
        pan, tilt = self._joints
        turn = pan - joint
        if self.sensor.pan_limits is None:
            # A free head may report its angle wrapped, and must not be sent round a full turn.
            turn = wrap(turn)
            pan = joint + turn
        miss = math.hypot(turn, tilt - pose.tilt)
        if self._sent > -math.inf:
            # Near straight down, pan hardly changes the aim, and a gimbal cannot tell its own.
            miss = min(miss, angle_between((pan, tilt), (joint, pose.tilt)))
        fov = zooming = 0.0
        if zoom := self.sensor.zoom:
            fov = min(max(self._goal.fov or zoom.widest, zoom.narrowest), zoom.widest)
            zooming = abs(math.log(fov / (pose.fov or zoom.widest)))
        if miss <= self.sensor.tolerance and zooming <= TOLERANCE and not self.doubts_feedback:
            return True, None
        if abs(time - self._sent) < _REPEAT:
            return False, None
        self._sent = time
        return False, JointGoal(
            pan, tilt, max(abs(turn), abs(tilt - pose.tilt)) / self.sensor.slew, fov
        )

    def halt(self, pose: Pose) -> Command | None:
        joint = float(self.sensor.joint_for(pose.pan, pose.pan - self.sensor.yaw))
        return JointStop(joint, float(self.sensor.within_tilt_stops(pose.tilt)), 0.1, pose.fov)


class VehicleSteering(Steering):
    """The base class of the controllers that take a vehicle along the corners of its way."""

    def start(self, look: Look) -> None:
        self._goal = look.pose
        self._ahead = [*look.way, look.pose.position]
        self._speeds = list(look.speeds)
        self._behind: Point | None = None
        self._parked = False

    def halt(self, pose: Pose) -> Command | None:
        return Velocity()

    def _speed(self, distance: float) -> float:
        top = min([self.sensor.speed, *self._speeds[:1]])
        if len(self._speeds) > 1:
            return top
        return min(top, _GAIN * distance, math.sqrt(2 * self.sensor.acceleration * distance))

    def _offset(self, pose: Pose) -> Point | None:
        """From the vehicle to the next corner, or None once it is at the last."""
        tolerance = self.sensor.position_tolerance
        while True:
            x, y, z = (to - at for to, at in zip(self._ahead[0], pose.position, strict=True))
            z *= self.sensor.kind is Kind.UAV
            distance = math.hypot(x, y, z)
            if z > max(CLIMB_FIRST, tolerance):
                return 0.0, 0.0, z
            if len(self._ahead) == 1:
                # It drives well inside its tolerance, so that a little drift does not restart it.
                self._parked = distance <= tolerance * (1.0 if self._parked else 0.7)
                return None if self._parked else (x, y, z)
            # At speed it may miss a corner, which is passed once it is no longer ahead.
            self._behind = behind = self._behind or pose.position
            onward = x * (self._ahead[0][0] - behind[0]) + y * (self._ahead[0][1] - behind[1])
            if distance > tolerance and (
                onward > 0 or not self._speeds or abs(z) > math.hypot(x, y)
            ):
                return x, y, z
            self._behind, self._speeds = self._ahead.pop(0), self._speeds[1:]


class FlightSteering(VehicleSteering):
    """Steers a UAV by velocity commands."""

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        offset = self._offset(pose)
        if offset is None:
            return True, Velocity()
        scale = self._speed(math.hypot(*offset)) / math.hypot(*offset)
        x, y, z = (scale * part for part in offset)
        cos, sin = math.cos(pose.pan), math.sin(pose.pan)
        return False, Velocity(cos * x + sin * y, cos * y - sin * x, z)


class GroundSteering(VehicleSteering):
    """Steers a differential drive by velocity: turn to the next corner, drive there, and face the site."""

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        offset = self._offset(pose)
        heading = self._goal.pan if offset is None else math.atan2(offset[1], offset[0])
        error = wrap(heading - pose.pan)
        turn = max(-self.sensor.slew, min(self.sensor.slew, 1.5 * _GAIN * error))
        if offset is None:
            facing = abs(error) <= self.sensor.tolerance or self.sensor.fov >= math.tau
            return facing, Velocity(turn=0.0 if facing else turn)
        speed = self._speed(math.hypot(*offset))
        return False, Velocity(forward=speed * max(0.0, 1 - abs(error) / 0.3), turn=turn)


class SetpointSteering(VehicleSteering):
    """Steers a vehicle by position setpoints, for an autopilot to fly to."""

    def start(self, look: Look) -> None:
        super().start(look)
        self._heading: float | None = None

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        offset, flies = self._offset(pose), self.sensor.kind is Kind.UAV
        if not flies:
            self._heading = self._goal.pan if offset is None else math.atan2(offset[1], offset[0])
        elif self._heading is None:
            self._heading = pose.pan  # its camera looks down, so it need not turn
        if offset is None:
            facing = flies or abs(wrap(self._heading - pose.pan)) <= self.sensor.tolerance
            return facing, Setpoint(self._goal.position, self._heading)
        share = min(1.0, min([self.sensor.speed, *self._speeds[:1]]) / math.hypot(*offset))
        x, y, z = (at + share * part for at, part in zip(pose.position, offset, strict=True))
        return False, Setpoint((x, y, z), self._heading)


class GoalSteering(VehicleSteering):
    """Sends a vehicle that finds its own way straight to the end of each look's way."""

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor)
        # It waits, backs off and goes round obstacles by itself, and says so if it gives up.
        self._recovery = sensor.driver.recovery_time if sensor.driver else 0.0
        self.stuck_after = max(self.stuck_after, self._recovery)

    def allowance(self, pose: Pose, look: Look) -> float:
        return super().allowance(pose, look) + self._recovery

    def steer(self, time: float, pose: Pose) -> tuple[bool, Command | None]:
        near = (
            math.dist(pose.position[:2], self._goal.position[:2]) <= self.sensor.position_tolerance
        )
        facing = (
            abs(wrap(pose.pan - self._goal.pan)) <= self.sensor.tolerance
            or self.sensor.fov >= math.tau
        )
        has_arrived = near and facing
        if self.sensor.recharge and self._goal.position == self.sensor.base_pose.position:
            has_arrived = near and not self.doubts_feedback  # a dock decides the heading
        return has_arrived, None if has_arrived else Goal(self._goal.position, self._goal.pan)
