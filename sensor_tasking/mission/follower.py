"""Takes one sensor through its schedule, and judges which of its frames count."""

import math
from collections import deque
from collections.abc import Sequence

from sensor_tasking.mission.events import Activity, Look, Phase
from sensor_tasking.mission.steering import Command, steering_for
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.sensors import Sensor

_STILL_ANGLE = math.radians(0.1)  # above an encoder's noise
_STILL_DISTANCE = 0.03
_STUCK_AFTER = 5.0
_TICK = 1e-6  # stamps that differ by less are the same instant


class Follower:
    def __init__(self, sensor: Sensor, feedback_timeout: float) -> None:
        self.sensor = sensor
        self.activity = Activity()
        self._steering = steering_for(sensor)
        self._feedback_timeout = feedback_timeout
        self._looks: tuple[Look, ...] = ()
        self._step = 0
        self._dwell_began: float | None = None
        self._underway = False
        self._carrier_pan = 0.0  # as the steering knows it

        self._heard = -math.inf
        self._rest: Pose | None = None  # where it has been since `_moved`
        self._moved = -math.inf
        self._set_off = -math.inf
        # When frames counted. A detector's result may come well after the head has moved on.
        self._steady: deque[list[float]] = deque(maxlen=256)

    @property
    def look(self) -> Look | None:
        return self._looks[self._step] if self._looks else None

    def assign(self, looks: Sequence[Look]) -> None:
        """Replaces the schedule. A bad one raises ValueError and changes nothing."""
        looks = tuple(looks)
        if looks == self._looks:
            return
        for look in (
            () if self.sensor.carrier else looks
        ):  # a rider's stops turn with it, and clip its aim
            self._steering.check(look.pose)
        earlier = self.look
        self._looks = looks
        self._begin(0, earlier)

    def ride(self, carrier: Pose) -> None:
        """For a riding head, whose feedback is in its carrier's frame: keeps its aim as the carrier turns."""
        if abs(wrap(carrier.pan - self._carrier_pan)) > max(
            self.sensor.tolerance, self.sensor.fov / 16
        ):
            self._carrier_pan = carrier.pan
            self._aim()

    def _aim(self) -> None:
        if look := self.look:
            self._steering.start(
                look.pose._replace(pan=look.pose.pan - self._carrier_pan), look.way
            )

    def update(self, time: float, pose: Pose) -> Command | None:
        """Takes the device's feedback, and returns what to send to it."""
        self._note_motion(time, pose)
        if self.look and self._dwell_began is not None:  # noqa: SIM102
            if time - self._dwell_began >= self.look.duration - _TICK:
                self._begin((self._step + 1) % len(self._looks), self.look)

        if self.look is None:
            arrived, command = True, self.halt(pose)
        else:
            arrived, command = self._steering.steer(time, pose)
            if not arrived and not self._underway:
                self._set_off = time
            self._underway = not arrived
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
            stuck = time - max(self._moved, self._set_off) > _STUCK_AFTER
            phase = Phase.STUCK if stuck else Phase.MOVING
        self.activity = Activity(phase, self.look.site_ids)
        return command

    def halt(self, pose: Pose) -> Command | None:
        """What stops the device, if it is on its way somewhere."""
        underway, self._underway = self._underway, False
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
        # With the same goal it keeps its way: the planner's starts from a pose that is now stale.
        if self.look and (earlier is None or earlier.pose != self.look.pose):
            self._aim()

    def _note_motion(self, time: float, pose: Pose) -> None:
        if time < self._heard - self._feedback_timeout:  # the clock was set back
            self._steady.clear()
            self._rest, self._dwell_began, self._set_off = None, None, time
        elif time > self._heard + self._feedback_timeout:
            self._rest, self._set_off = None, time
        rest = self._rest
        if (
            rest is None
            or max(abs(wrap(pose.pan - rest.pan)), abs(pose.tilt - rest.tilt)) > _STILL_ANGLE
            or math.dist(pose.position, rest.position) > _STILL_DISTANCE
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
