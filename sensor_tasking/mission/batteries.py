"""Calls a vehicle back to its base while its battery still holds the reserve, and lets it recharge."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sensor_tasking.control.steering import approach_time
from sensor_tasking.control.trajectory import time_lost
from sensor_tasking.mission.policy import SensorState
from sensor_tasking.model.sensors import Sensor

CHECK_PERIOD = 1.0  # s
# Until the next check it may go farther out, and have that much more to come back.
_MARGIN = 2 * CHECK_PERIOD
_CLOCK_JUMP = 60.0
_READING_HOLDS = 60.0  # s after which the timer takes over the charging too
_LEAST_SHIFT = 0.25  # of its battery, which a robot uses before it goes home early

_CHARGING, _GOING_TO_CHARGE = "it is charging", "it is on its way to charge"


def is_routine(reason: str) -> bool:
    """Whether a vehicle that is out of work for that reason will come back by itself."""
    return reason in (_CHARGING, _GOING_TO_CHARGE)


class Batteries:
    """Counts down each vehicle's battery, and recalls the vehicle in time to reach its base.

    A battery is a time. It runs from the first plan, whatever the vehicle does, and each reading of the
    real one corrects it. It is full again when it has been changed, or has charged at the base.
    """

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = {sensor.id: sensor for sensor in sensors if sensor.battery < math.inf}
        self.used = dict.fromkeys(self._sensors, 0.0)  # seconds
        self.recalled: set[str] = set()
        self.returned: set[str] = set()  # the recalled that have reached their base, and stay put
        self.unknown: set[str] = set()  # whose use is not known, and which are sent nowhere
        self._charging: set[str] = set()
        self._read: dict[str, float] = {}  # when each was
        self._time = math.nan

    def advance(self, time: float) -> None:
        passed, self._time = time - self._time, time
        for sensor_id, sensor in self._sensors.items() if 0 < passed < _CLOCK_JUMP else ():
            if sensor_id not in self._charging:
                self.used[sensor_id] += passed
            elif abs(time - self._read.get(sensor_id, -math.inf)) > _READING_HOLDS:
                gained = (
                    passed
                    * sensor.battery
                    / ((sensor.recharge and sensor.recharge.time) or math.inf)
                )
                self.used[sensor_id] = max(min(self.used[sensor_id], sensor.battery) - gained, 0.0)

    def note_reading(self, time: float, sensor_id: str, share: float) -> None:
        """`share` of a full battery is left."""
        self.used[sensor_id] = (1 - share) * self._sensors[sensor_id].battery
        self._read[sensor_id] = time

    def change(self, sensor_id: str) -> None:
        """Gives a vehicle a full battery."""
        self.used[sensor_id] = 0.0
        self._release(sensor_id)
        self.unknown.discard(sensor_id)

    def left(self, sensor: Sensor) -> float:
        """The seconds that a plan may use, the way back included."""
        return max(sensor.battery - sensor.reserve - self.used.get(sensor.id, 0.0) - _MARGIN, 0.0)

    def check(self, fleet: Mapping[str, SensorState]) -> None:
        """Recalls those that must turn back now, and releases those that have charged."""
        spare = {}
        for sensor_id in self.used.keys() - self.unknown:
            state = fleet[sensor_id]
            if sensor_id in self.returned:
                self._check_charge(state)
                continue
            spare[sensor_id] = state.battery - _way_back(state)
            if spare[sensor_id] < -0.1 or not state.battery:
                self.recalled.add(sensor_id)
        for group in _groups([fleet[s] for s in sorted(self.used) if self._sensors[s].recharge]):
            self._stagger(group, spare)

    def why_grounded(self, sensor: Sensor) -> str:
        """Why a vehicle gets no work, or nothing if it may."""
        cure = f"once it has a full one, call {sensor.name}/battery_changed"
        if sensor.id in self.unknown:
            return f"what is left of its battery is not known, so it holds still: {cure}"
        if sensor.id in self._charging:
            return _CHARGING
        if sensor.recharge and sensor.id in self.recalled:
            moved = f"it was moved from its base before it had charged: {cure}"
            return moved if sensor.id in self.returned else _GOING_TO_CHARGE
        return f"its battery has only the way back left: {cure}" * (sensor.id in self.recalled)

    def _release(self, sensor_id: str) -> None:
        for held in (self.recalled, self.returned, self._charging):
            held.discard(sensor_id)

    def _check_charge(self, state: SensorState) -> None:
        """One that has been carried off must not drive away from there, however full it gets."""
        sensor = state.sensor
        self._charging.discard(sensor.id)
        if sensor.recharge and state.is_heard and sensor.is_at_base(state.pose.position):
            self._charging.add(sensor.id)
            if self.used[sensor.id] <= (1 - sensor.recharge.resume_at) * sensor.battery + 1e-6:
                self._release(sensor.id)

    def _stagger(self, group: Sequence[SensorState], spare: Mapping[str, float]) -> None:
        """Sends the emptiest home early, if two would otherwise have to be away at once.

        Each must be back before the next has to leave, so the latest starts are found from the last.
        """
        if any(s.sensor.id in self.recalled or s.sensor.id not in spare for s in group):
            return
        latest, queue = math.inf, sorted(group, key=lambda state: spare[state.sensor.id])
        for state in reversed(queue):
            sensor, own = state.sensor, spare[state.sensor.id]
            assert sensor.recharge is not None
            way = state.battery - own
            # Until it leaves it uses more, and so charges for longer.
            pace = (sensor.recharge.time or sensor.battery) / sensor.battery
            away = 2 * way + pace * (self.used[sensor.id] + way) + _MARGIN
            latest = min(own, (latest - away) / (1 + pace))
        first = queue[0].sensor
        if len(group) > 1 and latest <= 0 and self.used[first.id] >= _LEAST_SHIFT * first.battery:
            self.recalled.add(first.id)


def _way_back(state: SensorState) -> float:
    sensor, reach = state.sensor, state.reach
    seconds = float(state.travel[reach.base] + approach_time(sensor))
    if sensor.steering == "trajectory" and seconds < math.inf:
        here = state.pose.position
        seconds += time_lost(sensor, len(reach.way(here, reach.base)), sensor.altitude - here[2])
    return seconds


def _groups(states: Sequence[SensorState]) -> list[list[SensorState]]:
    """Of the robots that can stand in for each other, as they see some of the same sites."""
    groups: list[list[SensorState]] = []
    for state in states:
        joined = [
            g for g in groups if any(np.isin(state.views.site, a.views.site).any() for a in g)
        ]
        groups = [group for group in groups if group not in joined]
        groups.append([state, *(other for group in joined for other in group)])
    return groups
