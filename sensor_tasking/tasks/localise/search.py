"""Where the sensors have looked for the targets in vain."""

from collections.abc import Mapping

import numpy as np

from sensor_tasking.mission.policy import PlanningInput, SensorState
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.events import Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.targets import Target
from sensor_tasking.tasks.localise.target_samples import TargetSamples
from sensor_tasking.visibility.line_of_sight import LineOfSight


class TargetSearch:
    """Keeps samples of where the targets are, and each sensor's lines of sight to them."""

    def __init__(self, count: int, seed: int) -> None:
        self.samples = TargetSamples(count, seed)
        self._walls: OccupancyMap | None = None
        self._fans: dict[str, LineOfSight] = {}
        self._steady: dict[str, Pose] = {}
        self._time = 0.0

    def fan(self, state: SensorState) -> LineOfSight | None:
        sensor, eye = state.sensor, state.pose.position
        if self._walls and (sensor.id not in self._fans or self._fans[sensor.id].eye != eye):
            self._fans[sensor.id] = LineOfSight(self._walls, eye, sensor.range)
        return self._fans.get(sensor.id)

    def update(self, inputs: PlanningInput, targets: Mapping[str, Target], period: float) -> None:
        """Tells the samples where the sensors that measure positions have dwelt since the last plan."""
        if inputs.walls is not self._walls:
            self._walls, self._fans = inputs.walls, {}
        earlier, states = self._steady, inputs.sensors
        self._steady = {
            s: a.pose
            for s, a in states.items()
            if a.sensor.noise
            and (a.activity.phase is Phase.DWELLING or not a.sensor.needs_stillness)
        }

        def watched(points: Floats) -> Bools:
            seen = np.zeros(len(points), dtype=bool)
            for sensor_id in self._steady.keys() & earlier.keys():
                state = states[sensor_id]
                inside = (
                    state.sensor.in_view(state.pose, points)[0]
                    & state.sensor.in_view(earlier[sensor_id], points)[0]
                )
                if (fan := self.fan(state)) and inside.any():
                    inside[inside] = fan.sees(points[inside])
                seen |= inside
            return seen

        elapsed = min(max(inputs.time - self._time, 0.0), 2 * period)
        self._time = inputs.time
        self.samples.update(inputs.time, targets, elapsed, watched)
