"""Reads how full a battery is from `sensor_msgs/BatteryState`, as real robots fill that in."""

import math
from collections import deque
from statistics import median

from sensor_msgs.msg import BatteryState

_OVERFULL = 1.5  # above which `percentage` must run to 100, and not to 1 as it should


class BatteryGauge:
    """The median of the last three readings, so that no single wrong one sends a vehicle anywhere."""

    def __init__(self) -> None:
        self._readings: deque[float] = deque(maxlen=3)
        self._is_in_percent = False

    def read(self, message: BatteryState) -> float | None:
        """From 0 to 1, or None while there are too few readings. Raises ValueError if it gives none."""
        share = message.percentage
        if _OVERFULL < share < 100 * _OVERFULL:
            self._is_in_percent = True
        share /= 100 if self._is_in_percent else 1
        if not share > 0 and 0 < message.capacity < math.inf:
            share = message.charge / message.capacity
        # Zero is what a field holds that was never filled in.
        if not 0 < share <= _OVERFULL:
            raise ValueError("it gives no percentage, and no charge with a capacity")
        self._readings.append(min(share, 1.0))
        return median(self._readings) if len(self._readings) == self._readings.maxlen else None
