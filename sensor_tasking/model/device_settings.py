"""How a sensor's device is commanded, and where its pose comes from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sensor_tasking.model.mounts import Mount


@dataclass(frozen=True)
class DriverSettings:
    """A sensor's `driver`: how its device is commanded."""

    type: str
    own: Mapping[str, Any]  # the keys of that type
    mount: Mount = field(default_factory=Mount)
    stated_signs: tuple[int | None, int | None] = (None, None)  # of pan and tilt, in the scenario
    wraps: bool = False
    steering: str = "velocity"
    zoom_table: tuple[tuple[float, float], ...] = ()  # positions, and fields of view in radians
    recovery_time: float = 0.0  # seconds that a vehicle which finds its own way may be held up


@dataclass(frozen=True)
class PoseSettings:
    """A sensor's `pose`: the topic or the TF frame that says where it is."""

    type: str
    topic: str | None = None
    frame: str = "base_link"
    sparse: bool = False
    tf_namespace: str | None = None
    frame_prefix: str = ""
