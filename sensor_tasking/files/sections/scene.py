"""Reads a scenario's `gazebo`: the human figure, the clutter and the statues."""

import math

from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scene import Crate, Scene
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.schema import REQUIRED, Option, number, positive, several
from sensor_tasking.parsing.yaml_document import Entry

_MOST = 1000

CRATE = (
    Option("position", several(number(), 2, 2, "[x, y]"), REQUIRED, "Its middle.", "m"),
    Option(
        "size",
        several(positive(1000), 3, 3, "[depth, width, height]"),
        Crate._field_defaults["size"],
        "Its `[depth, width, height]`.",
        "m",
    ),
    Option("yaw_deg", number(-360, 360), 0, "The direction of its depth.", "°"),
)


def _crates(entry: Entry) -> tuple[Crate, ...]:
    listed = (schema.read_options(item, CRATE, "a crate") for item in entry.items())
    return tuple(Crate(k["position"], k["size"], math.radians(k["yaw_deg"])) for k in listed)


def _statues(entry: Entry) -> tuple[Point, ...]:
    return tuple((x, y, max([0.0, *z])) for x, y, *z in map(schema.position, entry.items()))


SCENE = (
    Option(
        "figure",
        Entry.path_only,
        None,
        "A COLLADA file of [a walking person](gazebo.md#the-figure). The default is Gazebo's own.",
    ),
    Option("clutter", _crates, (), "A list of crates, with the keys below."),
    Option(
        "random_clutter",
        schema.whole(0, _MOST),
        0,
        "How many more crates the seed places, each just outside a site.",
    ),
    Option(
        "statues",
        _statues,
        (),
        "Figures that never move and are no occupants, each as `[x, y]` or `[x, y, plinth's height]`.",
        "m",
    ),
)


def read_scene(entry: Entry) -> Scene:
    return Scene(**schema.read_options(entry, SCENE))
