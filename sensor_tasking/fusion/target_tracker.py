"""Keeps an estimate of each target, from position measurements by any sensor."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensor_tasking.fusion.position_filter import updated
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import PositionFrame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.targets import Target, edited

_KEPT = 100  # poses and frames of each sensor
CLOCK_JUMP = 10.0  # s


class TargetTracker:
    """Keeps a Kalman filter's estimate of each target, from position frames by any sensor."""

    def __init__(self, scenario: Scenario, time: float = 0.0) -> None:
        self._scenario, self._time = scenario, time
        self._targets = {target.id: replace(target, time=time) for target in scenario.targets}
        self._poses: dict[str, deque[tuple[float, Pose]]] = {
            s.id: deque(maxlen=_KEPT) for s in scenario.sensors
        }
        self._recent: dict[str, deque[object]] = {
            s.id: deque(maxlen=_KEPT) for s in scenario.sensors
        }
        self._hears_of_intruders = bool(scenario.patrol)  # whose ids come in the same frames
        self._removed: deque[str] = deque(maxlen=1000)  # ids that a frame may still name

    def edit(self, targets: Sequence[Target], removed: Sequence[str] = ()) -> None:
        """A prior replaces whatever was known of its target."""
        earlier, self._targets = self._targets, edited(self._targets, targets, removed)
        self._removed.extend(earlier.keys() & removed)

    def resume(self, targets: Sequence[Target]) -> None:
        """Takes these in place of the scenario's."""
        self._targets = edited({}, targets, ())

    def locate(self, time: float, sensor_id: str, pose: Pose) -> None:
        self._poses[sensor_id].append((time, pose))

    def advance(self, time: float) -> None:
        """A clock that is set does not move the targets."""
        if not -1.0 < (step := time - self._time) < CLOCK_JUMP:
            self._targets = {
                i: replace(t, time=min(t.time + step, time)) for i, t in self._targets.items()
            }
        self._time = time

    def estimates(self, time: float) -> list[Target]:
        return [target.at(time) for target in self._targets.values()]

    def weigh(self, position_frame: PositionFrame) -> None:
        """A bad frame raises ValueError and changes nothing."""
        sensor, key = (
            self._scenario.sensor(position_frame.sensor_id),
            (position_frame.time, tuple(position_frame.target_ids)),
        )
        for target_id in position_frame.target_ids:
            is_known = target_id in self._targets or target_id in self._removed
            if not (is_known or self._hears_of_intruders):
                raise ValueError(f"there is no target {target_id!r}")
        if position_frame.covariances is None and sensor.noise is None:
            raise ValueError(f"it has no covariances, and the sensor {sensor.id!r} has no 'noise'")
        if abs(position_frame.time - self._time) > CLOCK_JUMP and any(
            t.moves for t in self._targets.values()
        ):
            raise ValueError(
                f"it is stamped {position_frame.time - self._time:+.0f} s from now, and targets move"
            )
        if position_frame.target_ids and key in self._recent[sensor.id]:
            raise ValueError(
                f"{sensor.id} has sent a frame with this stamp and these targets already"
            )
        self._recent[sensor.id].append(key)
        for row, target_id in enumerate(position_frame.target_ids):
            if target := self._targets.get(target_id):
                position = position_frame.positions[row]
                noise = (
                    self._noise(sensor, position_frame.time, target, position)
                    if position_frame.covariances is None
                    else position_frame.covariances[row]
                )
                self._targets[target_id] = updated(target, position_frame.time, position, noise)

    def _noise(self, sensor: Sensor, time: float, target: Target, position: Floats) -> Floats:
        """The sensor's noise at the best guess of where the target is, this measurement included.

        At the prior mean it would be wrong for a vague prior. At the measurement it would favour
        those that fell short, as noise grows with range.
        """
        poses = self._poses[sensor.id]
        pose = next(
            (p for stamp, p in reversed(poses) if stamp <= time),
            poses[0][1] if poses else sensor.home,
        )
        first = sensor.position_covariances(pose, np.array([[*position, target.height]]))[0]
        guess = updated(target, time, position, first).mean[:2]
        return sensor.position_covariances(pose, np.array([[*guess, target.height]]))[0]
