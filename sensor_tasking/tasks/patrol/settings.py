"""Reads a scenario's `patrol`."""

import math
from dataclasses import replace

import numpy as np

from sensor_tasking.model.geometry import Polygon
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.patrol import PATROL_METHODS, IntruderSource, Patrol
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.polygons import read_polygon, read_polygons
from sensor_tasking.parsing.schema import REQUIRED, Option, keep, number, positive, several
from sensor_tasking.parsing.yaml_document import Entry

_pair = several(number(), 2, 2, "[x, y]")
_SPREAD_DEG = 140
_MOST_INTRUDERS = 1e6  # in the region at once
PATROL = (
    Option(
        "region",
        read_polygon,
        REQUIRED,
        "A polygon. Intruders cross it, and vehicles stay in it.",
        "m",
    ),
    Option(
        "sources",
        keep,
        REQUIRED,
        "A list of sources, or the number of sources to space along the edges.",
    ),
    Option(
        "rate",
        positive(1000),
        None,
        "The arrival rate at each source that does not state its own.",
        "1/s",
    ),
    Option(
        "speed",
        several(number(0.01, 1000), 1, 2, "[slowest, fastest]"),
        REQUIRED,
        "The intruders' speed, or `[slowest, fastest]`.",
        "m/s",
    ),
    Option("obstacles", read_polygons, (), "Polygons that act like the walls of a `map`.", "m"),
    Option(
        "method", schema.choice(*PATROL_METHODS), "auto", "`auto`, or the paper's `a`, `b` or `c`."
    ),
    Option(
        "warm_up",
        number(0),
        None,
        "In simulation, intruders that enter before this time do not count. The default is the "
        "longest crossing time.",
        "s",
    ),
    Option(
        "duration",
        positive(),
        Patrol.duration,
        "Intruders count if they enter within this long after the warm-up.",
        "s",
    ),
    Option(
        "weight",
        number(0),
        Patrol.weight,
        "What detecting one intruder is worth, where [tasks share sensors](sharing.md).",
        "nat",
    ),
)
SOURCE = (
    Option("position", _pair, REQUIRED, "A point on the region's edge, or inside it.", "m"),
    Option("to", _pair, None, "The other end, if the source is a line such as a fence.", "m"),
    Option(
        "rate",
        positive(1000),
        None,
        "Your estimate of its arrival rate. The planner corrects it.",
        "1/s",
    ),
    Option(
        "heading_deg",
        number(-360, 360),
        None,
        "The intruders' mean heading. The default is straight in from the nearest edge.",
        "°",
    ),
    Option(
        "spread_deg",
        number(0, 360),
        _SPREAD_DEG,
        "The full angle over which their headings are spread.",
        "°",
    ),
    Option("simulated_rate", number(0, 1000), None, "Its true arrival rate in simulation.", "1/s"),
)


def read_patrol(entry: Entry, walls: OccupancyMap | None, wall_height: float) -> Patrol:
    keys = schema.read_options(entry, PATROL)
    region, given = keys["region"], keys["sources"]
    if given.is_list:
        sources = [_read_source(item, region, keys["rate"]) for item in given.items()]
    elif keys["rate"] is None:
        entry.fail("'rate' is missing", "Give the intruders a second from each source.")
    else:
        sources = _spaced(region, schema.whole(1, 1000)(given), keys["rate"])
    if not sources:
        given.fail("there is no source", "List at least one.")
    if keys["obstacles"]:
        walls = _with_obstacles(walls, region, keys["obstacles"], wall_height)
    speeds = min(keys["speed"]), max(keys["speed"])
    patrol = Patrol(
        region,
        tuple(sources),
        speeds,
        walls,
        keys["method"],
        duration=keys["duration"],
        weight=keys["weight"],
        obstacles=keys["obstacles"],
    )
    if (
        sum(max(s.rate, s.simulated_rate or 0) for s in sources) * patrol.longest_crossing
        > _MOST_INTRUDERS
    ):
        entry.fail(
            "the region would hold over a million intruders",
            "Check that 'rate' is a second, and 'speed' in m/s.",
        )
    for index, item in enumerate(given.items() if given.is_list else ()):
        fan = np.column_stack([np.linspace(0, 1, 21), np.zeros(21), np.linspace(0, 1, 21)])
        if (
            patrol.tracks(np.full(21, index), np.zeros(21), fan).gone.max()
            < 1e-3 * patrol.longest_crossing
        ):
            item.fail(
                "nothing from this source crosses the region",
                "Check its position and its heading_deg.",
            )
    return replace(
        patrol, warm_up=patrol.longest_crossing if keys["warm_up"] is None else keys["warm_up"]
    )


def _edges(region: Polygon) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each edge's start, its step, and the heading straight in from it."""
    starts = np.array(region, dtype=float)
    steps = np.roll(starts, -1, axis=0) - starts
    sense = np.sign(np.sum(starts[:, 0] * steps[:, 1] - starts[:, 1] * steps[:, 0]))
    real = steps.any(axis=1)
    return (
        starts[real],
        steps[real],
        np.arctan2(steps[real, 1], steps[real, 0]) + sense * math.pi / 2,
    )


def _spaced(region: Polygon, count: int, rate: float) -> list[IntruderSource]:
    """An edge that gets n of them has one at each i / (n + 1) of its length."""
    starts, steps, headings = _edges(region)
    lengths = np.linalg.norm(steps, axis=1)
    counts = np.diff(np.rint(np.append(0, lengths.cumsum()) / lengths.sum() * count)).astype(int)
    places = [
        (tuple((start + step * i / (n + 1)).tolist()), float(heading))
        for start, step, heading, n in zip(starts, steps, headings, counts, strict=True)
        for i in range(1, n + 1)
    ]
    return [
        IntruderSource(place, place, rate, heading, math.radians(_SPREAD_DEG))
        for place, heading in places
    ]


def _read_source(entry: Entry, region: Polygon, rate: float | None) -> IntruderSource:
    import shapely

    keys = schema.read_options(entry, SOURCE)
    start, end = keys["position"], keys["to"] or keys["position"]
    if not (rate := keys["rate"] or rate):
        entry.fail("'rate' is missing", "Give it here, or for all sources under 'patrol'.")
    shape = shapely.Polygon(region)
    if max(shape.distance(shapely.Point(place)) for place in (start, end)) > 1e-3 * shape.length:
        entry.fail("the source is outside the region", "Move it onto the region's edge.")
    starts, steps, headings = _edges(region)
    edges = shapely.linestrings(np.stack([starts, starts + steps], axis=1))
    inward = headings[shapely.distance(edges, shapely.Point(np.add(start, end) / 2)).argmin()]
    heading = float(inward) if keys["heading_deg"] is None else math.radians(keys["heading_deg"])
    return IntruderSource(
        start, end, rate, heading, math.radians(keys["spread_deg"]), keys["simulated_rate"]
    )


def _with_obstacles(
    walls: OccupancyMap | None, region: Polygon, obstacles: tuple[Polygon, ...], height: float
) -> OccupancyMap:
    if walls is None:
        size = np.ptp(region, axis=0)
        resolution, (x, y) = float(size.max()) / 400, np.min(region, axis=0) - size.max() / 20
        floor = np.zeros(np.ceil(size / resolution).astype(int)[::-1] + 40, dtype=bool)
        walls = OccupancyMap(floor, floor, resolution, (float(x), float(y), 0.0), height)
    return walls.with_obstacles(obstacles)
