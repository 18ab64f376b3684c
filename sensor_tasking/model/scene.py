"""What stands in a Gazebo world besides the sensors and the occupants. The nodes know none of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sensor_tasking.model.geometry import Point


class Crate(NamedTuple):
    """A box on the ground, which hides what is behind it."""

    position: tuple[float, float]
    size: tuple[float, float, float] = (1.0, 2.0, 2.2)  # depth, width and height
    yaw: float = 0.0


@dataclass(frozen=True)
class Scene:
    """A scenario's `gazebo`."""

    figure: Path | None = None
    clutter: tuple[Crate, ...] = ()
    random_clutter: int = 0
    statues: tuple[Point, ...] = ()  # the top of each one's plinth
