"""The last step before a head, and the first after it: its mounting, its stops and its way round."""

import math

from sensor_tasking.model.device_settings import DriverSettings
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.sensors import Sensor

_LONGEST_HOP = math.radians(120)


class JointAngles:
    """Converts between our pan and tilt and a head's own joint angles, and keeps within its limits."""

    def __init__(self, sensor: Sensor, settings: DriverSettings) -> None:
        self._sensor, self._mount, self._wraps = sensor, settings.mount, settings.wraps
        self._pan: float | None = None

    def read(self, pan: float, tilt: float) -> Pose:
        if not abs(pan) + abs(tilt) < 1e6:
            raise ValueError("a joint's position is not finite")
        pan, tilt = self._mount.from_device(pan, tilt)
        if self._wraps:
            middle = sum(self._sensor.pan_limits or (0.0, 0.0)) / 2
            pan = middle + wrap(pan - middle)
        self._pan = pan
        pan, tilt = self._mount.leaning(pan, tilt, inverse=True)
        return Pose(self._sensor.position, self._sensor.yaw + pan, tilt)

    def write(self, pan: float, tilt: float) -> tuple[float, float]:
        """The device's angles for a goal in ours. Raises ValueError if that is not finite."""
        if not abs(pan) + abs(tilt) < 1e6:
            raise ValueError("the goal is not finite")
        pan, tilt = self._mount.leaning(pan, tilt)
        if self._wraps and self._sensor.pan_limits and self._pan is not None:
            # It picks its own way round, and on a long move would take the short way, through the stops.
            pan = min(max(pan, self._pan - _LONGEST_HOP), self._pan + _LONGEST_HOP)
        pan, tilt = self._mount.to_device(
            self._sensor.within_pan_stops(pan), float(self._sensor.within_tilt_stops(tilt))
        )
        scale = self._mount.scales[0]
        return wrap(pan * scale) / scale if self._wraps else pan, tilt
