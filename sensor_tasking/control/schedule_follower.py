"""Takes one sensor through its schedule, and judges which of its frames count."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from sensor_tasking.control.safety import SafetyFilter
from sensor_tasking.control.steering import (
    Command,
    FlightSteering,
    GoalSteering,
    GroundSteering,
    HeadSteering,
    NoSteering,
    SetpointSteering,
    Steering,
)
from sensor_tasking.control.stray_watch import StrayWatch
from sensor_tasking.control.trajectory import TrajectorySteering
from sensor_tasking.model.events import Activity, Look, Phase
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind, Sensor

_STILL_ANGLE = math.radians(0.1)  # above an encoder's noise
_STILL_DISTANCE = 0.03
_STILL_ZOOM = 0.005  # of the field of view
_PLAN_IN_FLIGHT = 0.25  # s
_TICK = 1e-6  # stamps that differ by less are the same instant


def _steering_for(sensor: Sensor, guard: SafetyFilter) -> Steering:
    if sensor.steering == "trajectory":
        return TrajectorySteering(sensor, guard)
    if sensor.is_vehicle and sensor.steering != "velocity":
        return (GoalSteering if sensor.steering == "goal" else SetpointSteering)(sensor)
    kinds: dict[Kind, type[Steering]] = {
        Kind.FIXED: NoSteering,
        Kind.PAN_TILT: HeadSteering,
        Kind.UAV: FlightSteering,
        Kind.GROUND: GroundSteering,
    }
    return kinds[sensor.kind](sensor)


class ScheduleFollower:
    """Takes one sensor through its schedule, and says which of its frames are steady enough to count."""

    def __init__(self, scenario: Scenario, sensor: Sensor) -> None:
        self.sensor, self.guard = sensor, SafetyFilter(scenario, sensor)
        self.activity = Activity()
        self.strayed = ""  # why it must hold until an operator has looked. Its owner clears this.
        self._steering = _steering_for(sensor, self.guard)
        self._strays = StrayWatch(sensor, self.guard.fence)
        self._is_steered = False
        self._feedback_timeout = scenario.planner.sensor_timeout
        self._failure = ""
        self._allowed = math.inf  # seconds for the present move
        self._looks: tuple[Look, ...] = ()
        self._step = 0
        self._dwell_began: float | None = None
        self._taken: tuple[Pose | None, float] = None, 0.0  # the last look of one frame, and when
        self._underway = False
        self._carrier_pan = 0.0  # as the steering knows it

        self._heard = -math.inf
        self._rest: Pose | None = None  # where it has been since `_moved`
        self._moved = -math.inf
        self._set_off = -math.inf
        # When frames counted. A detector's result may come well after the head has moved on.
        self._steady: deque[list[float]] = deque(maxlen=256)

    @property
    def looks(self) -> tuple[Look, ...]:
        return self._looks

    @property
    def look(self) -> Look | None:
        return self._looks[self._step] if self._looks else None

    def check(self, looks: Sequence[Look]) -> None:
        """Raises ValueError if the device must not follow this schedule."""
        if self.sensor.is_vehicle:
            self.guard.check(looks)
        elif not self.sensor.rides:  # a rider's stops turn with it, and clip its aim
            for look in looks:
                self._steering.check(look.pose)

    def assign(self, looks: Sequence[Look]) -> bool:
        """Replaces the schedule with one that has been checked. Says whether it is another."""
        if tuple(looks) == self._looks:
            return False
        earlier, self._looks = self.look, tuple(looks)
        self._begin(int(self._starts_with_a_taken_frame), earlier)
        return True

    @property
    def _starts_with_a_taken_frame(self) -> bool:
        """A plan that was made just before a frame came would turn the head back for it."""
        if len(self._looks) < 2 or not self._is_one_frame(first := self._looks[0]):
            return False
        pose, time = self._taken
        return first.pose == pose and abs(self._heard - time) < _PLAN_IN_FLIGHT

    def _is_one_frame(self, look: Look) -> bool:
        return math.isclose(look.duration * self.sensor.rate_hz, 1, rel_tol=1e-4)

    def fail(self, reason: str) -> None:
        """Gives up the present move, until there is another to make."""
        if self.look:
            self._failure, self.activity = reason, Activity(Phase.STUCK, self.look.site_ids, reason)

    def doubt_feedback(self, doubts: bool) -> None:
        """While a head's position is only a guess, it is commanded and does not count as arrived."""
        self._steering.doubts_feedback = doubts

    def ride(self, carrier: Pose) -> None:
        """For a riding head, whose feedback is in its carrier's frame: keeps its aim as the carrier turns."""
        if abs(wrap(carrier.pan - self._carrier_pan)) > max(
            self.sensor.tolerance, self.sensor.fov / 16
        ):
            self._carrier_pan = carrier.pan
            self._aim()

    def _aim(self) -> None:
        if look := self.look:
            aim = look.pose._replace(pan=look.pose.pan - self._carrier_pan)
            self._steering.start(replace(look, pose=aim))

    def update(self, time: float, pose: Pose) -> Command | None:
        """Takes the device's feedback, and returns what to send to it."""
        self._note_motion(time, pose)
        self._steering.observe(time, pose)
        if self._has_dwelt(time):
            self._begin((self._step + 1) % len(self._looks), self.look)

        if self.look is None or self._failure or self.strayed:
            is_unsure = self._failure or self.strayed or self._steering.doubts_feedback
            arrived, command = not is_unsure, self.halt(pose)
        else:
            arrived, command = self._steering.steer(time, pose)
            if self.sensor.is_vehicle:
                command = self.guard.safe(pose, command)
                # An autopilot that has arrived is still being told where to be.
                self._is_steered = self.sensor.steering in ("setpoint", "trajectory")
                self.strayed = self._strays.trouble(time, pose, command)
            if not arrived and (not self._underway or self._allowed == math.inf):
                self._set_off = self._set_off if self._underway else time
                self._allowed = time - self._set_off + self._steering.allowance(pose, self.look)
            self._underway = not arrived
            if self.strayed:
                arrived, command = False, self.halt(pose)
        settled = arrived and (
            not self.sensor.needs_stillness or time - self._moved >= self.sensor.settle - _TICK
        )
        self._note_steadiness(time, settled)
        self._heard = time

        if self.look is None:
            self.activity = Activity()
            return command
        if settled:
            phase = Phase.DWELLING
            self._dwell_began = time if self._dwell_began is None else self._dwell_began
        elif arrived:
            phase = Phase.SETTLING
        else:
            phase = Phase.MOVING
        self.activity = Activity(phase, self.look.site_ids)
        if not arrived and (reason := self._failure or self._trouble(time)):
            self.fail(reason)
        return command

    def note_frame(self, frame_time: float) -> None:
        """Says that its detector has finished a frame. That ends a head's look of one frame."""
        look, began = self.look, self._dwell_began
        if look is None or began is None or self.sensor.kind is not Kind.PAN_TILT:
            return
        if self._is_one_frame(look) and frame_time >= began - _TICK and self.counts(frame_time):
            self._taken = look.pose, frame_time
            self._begin((self._step + 1) % len(self._looks), look)

    def _has_dwelt(self, time: float) -> bool:
        if self.look is None or self._dwell_began is None:
            return False
        return time - self._dwell_began >= self.look.duration - _TICK

    def _trouble(self, time: float) -> str:
        if time - max(self._moved, self._set_off) > self._steering.stuck_after:
            return self.guard.objection or "it does not move when told to"
        if time - self._set_off > self._allowed:
            return "it has not arrived in three times as long as it should take"
        return ""

    def halt(self, pose: Pose) -> Command | None:
        """What stops the device, if it is on its way somewhere."""
        underway, self._underway, self._is_steered = (
            self._underway or self._is_steered,
            False,
            False,
        )
        self._strays.forget()
        return self._steering.halt(pose) if underway else None

    def counts(self, frame_time: float) -> bool:
        """Whether a frame taken at that time is sharp, and of what the sensor was aimed at."""
        if not self.sensor.needs_stillness:
            return True
        if frame_time > self._heard + self._feedback_timeout:
            return False
        return any(began - _TICK <= frame_time <= ended + _TICK for began, ended in self._steady)

    def _begin(self, step: int, earlier: Look | None) -> None:
        self._step, self._dwell_began = step, None
        self._failure *= bool(self.look)
        # With the same goal it keeps its way: the planner's starts from a pose that is now stale.
        if self.look and (earlier is None or earlier.pose != self.look.pose):
            self._failure, self._allowed = "", math.inf
            self._aim()

    def _note_motion(self, time: float, pose: Pose) -> None:
        if time < self._heard - self._feedback_timeout:  # the clock was set back
            self._steady.clear()
            self._rest, self._dwell_began, self._set_off = None, None, time
        elif time > self._heard + self._feedback_timeout:
            self._rest, self._set_off = None, time
        elif time < self._heard:  # a small step back: these stamps will come again, sharp or not
            for span in self._steady:
                span[:] = min(span[0], time), span[1] if span[1] == math.inf else min(span[1], time)
            self._moved = min(self._moved, time)
        rest = self._rest
        if (
            rest is None
            or max(abs(wrap(pose.pan - rest.pan)), abs(pose.tilt - rest.tilt)) > _STILL_ANGLE
            or math.dist(pose.position, rest.position) > _STILL_DISTANCE
            or abs(pose.fov - rest.fov) > _STILL_ZOOM * rest.fov
        ):
            self._rest, self._moved = pose, time

    def _note_steadiness(self, time: float, settled: bool) -> None:
        is_open = bool(self._steady) and self._steady[-1][1] == math.inf
        if is_open and (not settled or self._moved == time > self._heard):
            # If it has moved, that may have been at any time since the feedback before this.
            self._steady[-1][1] = min(time, self._heard) if self._moved == time else time
            is_open = False
        if settled and not is_open:
            self._steady.append([time, math.inf])
