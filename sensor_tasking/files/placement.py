"""Reads a placement file."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sensor_tasking.files.detector_model import read_detector
from sensor_tasking.files.nav2_map import read_map
from sensor_tasking.files.scenario import CONFIG
from sensor_tasking.files.sections.sites import read_sites
from sensor_tasking.model.detectors import Categorical, Energy
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.placement_problem import (
    BANDS,
    PLACEMENT_METHODS,
    Condition,
    PlacedSensor,
    PlacementProblem,
    SensorType,
)
from sensor_tasking.model.sites import MOST_SITES, Site
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import InputError, suggestion
from sensor_tasking.parsing.features import has_features
from sensor_tasking.parsing.polygons import read_polygon
from sensor_tasking.parsing.schema import REQUIRED, Option, keep, number, positive, several
from sensor_tasking.parsing.yaml_document import Entry, read_document

MOST_CELLS = 1_000_000
_LABELS = ("clear", "occupied")
_pair = several(number(), 2, 2, "[x, y]")

PLACEMENT = (
    schema.version(1),
    Option("map", Entry.file, None, "A Nav2 map. Its occupied and unknown cells are opaque."),
    Option(
        "region", read_polygon, None, "The polygon to cover. The default is the whole map.", "m"
    ),
    Option(
        "resolution",
        positive(),
        None,
        "The side of a grid cell. The default is about a hundredth of the area's size.",
        "m",
    ),
    Option(
        "spacing",
        positive(),
        None,
        "The distance between candidate positions. By default it is as small as memory allows.",
        "m",
    ),
    Option(
        "required",
        schema.probability,
        0.9,
        "The lowest allowed probability of detection in one frame.",
    ),
    Option(
        "views",
        schema.whole(1, 16),
        1,
        "How many sensors, each at another place, must reach `required` at a point by themselves. "
        "With 1, the sensors' probabilities combine.",
    ),
    Option("types", Entry.items, REQUIRED, "A list of sensor types."),
    Option("zones", Entry.items, (), "A list of zones. Later ones override earlier ones."),
    Option("existing", Entry.items, (), "A list of sensors that are already installed."),
    Option(
        "conditions",
        Entry.items,
        (),
        "A list of conditions. The requirement must hold in each.",
    ),
    Option("most", schema.whole(0), None, "The largest number of sensors to add."),
    Option("budget", number(0, 1e15), None, "The highest total cost."),
    Option(
        "objective",
        schema.choice("cost", "safe_mode"),
        "cost",
        "With `safe_mode`, each sensor counts only for the floor of its band.",
    ),
    Option(
        "bands",
        several(schema.probability, 2, 8, "[0, 0.55, 0.7, 0.9]"),
        BANDS,
        "The lowest probability of each band, rising from 0.",
    ),
    Option(
        "method",
        schema.choice(*PLACEMENT_METHODS),
        "auto",
        "`auto`, `exact`, `greedy` or `worst_first`.",
    ),
    Option(
        "balance",
        several(number(0), 2, 2, "[1, 1]"),
        (1, 1),
        "Two weights: that of missing coverage, and that of remoteness (in `worst_first`) or of "
        "cost (in `greedy`).",
    ),
    Option(
        "sites",
        keep,
        None,
        "The sites of the scenario that `-o` writes. The default is a spread of covered points.",
    ),
)
TYPE = (
    Option("id", Entry.text, REQUIRED, "A name for the type."),
    Option(
        "detector",
        keep,
        REQUIRED,
        "An `energy` or `binary` [detector](scenario.md#detectors), or its file.",
    ),
    Option(
        "kind",
        schema.choice("fixed", "pan_tilt"),
        "fixed",
        "`fixed`, or `pan_tilt` for a head, which covers all that it can turn to.",
    ),
    Option(
        "pan_range_deg",
        number(1, 360),
        360,
        "For a head, the whole angle through which it can pan.",
        "°",
    ),
    Option("range", positive(), REQUIRED, "The farthest distance at which it detects.", "m"),
    Option("fov_deg", number(1, 360), 360, "The full angle of its field of view.", "°"),
    Option(
        "headings",
        schema.whole(1, 360),
        None,
        "How many headings to try. By default they are half a field of view apart.",
    ),
    Option("cost", number(0, 1e12), 1, "The cost of one sensor."),
    Option("rate_hz", number(1e-3, 1000), 5, "The frame rate to write into the scenario.", "Hz"),
)
ZONE = (
    Option("area", read_polygon, REQUIRED, "The zone's polygon.", "m"),
    Option(
        "required",
        schema.probability,
        None,
        "The probability required in this zone. With 0 it need not be covered.",
    ),
    Option("forbidden", schema.flag, None, "No sensor may stand here."),
    Option("cost", number(0, 1e12), None, "The extra cost of a sensor in this zone."),
    Option(
        "attenuation",
        number(0, 1e6),
        None,
        "The attenuation of a ray that crosses the zone, as through foliage.",
        "1/m",
    ),
    Option("opaque", schema.flag, False, "The zone blocks sight, like a wall."),
)
EXISTING = (
    Option("type", Entry.text, REQUIRED, "The id of its type."),
    Option("position", _pair, REQUIRED, "Its position, as `[x, y]`.", "m"),
    Option("yaw_deg", number(-360, 360), 0, "The direction that it faces.", "°"),
)
CONDITION = (
    Option("id", Entry.text, REQUIRED, "A name, such as night."),
    Option("weight", positive(), 1, "How often this condition holds, relative to the others."),
    Option(
        "signal", keep, None, "The factor on each sensor type's signal, such as `{camera: 0.4}`."
    ),
    Option("attenuation", keep, None, "The attenuation to add for each sensor type.", "1/m"),
)


def load_placement_problem(name: str | Path, warnings: list[str]) -> PlacementProblem:
    path, examples = Path(name), {p.stem: p for p in CONFIG.glob("placement/*.yaml")}
    if not path.is_file():
        if str(name) not in examples:
            raise InputError(
                name,
                "",
                "there is no such file",
                f"Give a placement file's path, or an example: {', '.join(examples)}.",
            )
        path = examples[str(name)]
    document = read_document(path, warnings, {"sites": MOST_SITES})
    for key, what in (("image", "map"), ("sensors", "scenario")):
        if key in document.fields():
            document.fail(
                f"this is a {what}, not a placement file",
                "Write one with 'version', 'map' and 'types'.",
            )
    schema.read_selector(document, PLACEMENT[0])
    keys = schema.read_options(document, PLACEMENT)
    if keys["bands"][0] or (np.diff(keys["bands"]) <= 0).any():
        document.fields()["bands"][1].fail(
            "the floors do not rise from 0", "Write them like [0, 0.55, 0.7, 0.9]."
        )
    types: dict[str, SensorType] = {}
    for item in keys["types"]:
        if (kind := _read_type(item)).id in types:
            item.fail(f"a second type has the id '{kind.id}'", "Give each its own.")
        types[kind.id] = kind
    if not types:
        document.fail("there is no sensor type", "List at least one under 'types'.")
    grid = _grid(document, keys, warnings)
    zones = [(item, schema.read_options(item, ZONE)) for item in keys["zones"]]
    deployment = PlacementProblem(
        *_rasters(grid, keys, zones),
        tuple(types.values()),
        tuple(_read_existing(item, types, grid) for item in keys["existing"]),
        tuple(_read_condition(item, types) for item in keys["conditions"]) or (Condition(),),
        stride=keys["spacing"] and max(round(keys["spacing"] / grid.resolution), 1),
        sites=_read_sites(keys["sites"], warnings) if keys["sites"] else (),
        map_path=None if any(zone["opaque"] for _, zone in zones) else keys["map"],
        **{
            key: keys[key]
            for key in ("objective", "method", "bands", "balance", "views", "most", "budget")
        },
    )
    if not deployment.required.any():
        document.fail(
            "there is no point to cover",
            "Check 'region' against the map, and that 'resolution' is finer than the rooms.",
        )
    if not deployment.allowed.any():
        document.fail(
            "there is no place where a sensor may stand", "Make the forbidden zones smaller."
        )
    return deployment


def _read_type(entry: Entry) -> SensorType:
    keys = schema.read_options(entry, TYPE)
    detector, fov = read_detector(keys["detector"], _LABELS), keys["fov_deg"]
    is_binary = type(detector) is Categorical and len(detector.confusion[0]) == 2
    if not (isinstance(detector, Energy) or is_binary):
        keys["detector"].fail(
            "this model has no probability of detection", "Use an energy or a binary detector."
        )
    assert isinstance(detector, Energy | Categorical)
    if detector.falloff_pixels:
        keys["detector"].fail("placement knows no pixels", "Give its 'falloff' in metres instead.")
    if (is_head := keys["kind"] == "pan_tilt") and fov >= 180:
        entry.fail("a head needs a field of view under 180 degrees", "Give its 'fov_deg'.")
    if not is_head and "pan_range_deg" in entry.fields():
        entry.fail("a fixed sensor does not pan", "Add 'kind: pan_tilt'.")
    covered = keys["pan_range_deg"] if is_head else fov
    headings = 1 if covered == 360 else keys["headings"] or min(4 * math.ceil(180 / covered), 72)
    return SensorType(
        keys["id"],
        detector,
        keys["range"],
        math.radians(fov),
        headings,
        keys["cost"],
        keys["rate_hz"],
        is_head,
        math.radians(keys["pan_range_deg"]),
    )


def _type_named(entry: Entry, name: str, types: dict[str, SensorType]) -> SensorType:
    if name not in types:
        entry.fail(f"there is no type '{name}'", suggestion(name, types))
    return types[name]


def _read_existing(entry: Entry, types: dict[str, SensorType], grid: OccupancyMap) -> PlacedSensor:
    keys = schema.read_options(entry, EXISTING)
    cell = grid.to_grid(np.array(keys["position"]))
    if not ((cell >= 0) & (cell < grid.blocked.shape[::-1])).all():
        entry.fail(
            "it is off the site", "Check its position, or give a map or region that takes it in."
        )
    return PlacedSensor(
        _type_named(entry, keys["type"], types), keys["position"], math.radians(keys["yaw_deg"])
    )


def _read_condition(entry: Entry, types: dict[str, SensorType]) -> Condition:
    keys = schema.read_options(entry, CONDITION)
    for name in ("signal", "attenuation"):
        fields = keys[name].fields() if keys[name] else {}
        keys[name] = {
            _type_named(key, kind, types).id: number(0, 1e6)(value)
            for kind, (key, value) in fields.items()
        }
    return Condition(**keys)


def _grid(document: Entry, keys: dict[str, Any], warnings: list[str]) -> OccupancyMap:
    """A cell is opaque if any of the map in it is, so what is seen here is seen on the map too."""
    if not (keys["map"] or keys["region"]):
        document.fail("there is no site", "Give a 'map', a 'region' or both.")
    walls = keys["map"] and read_map(keys["map"], math.inf, warnings)
    if walls:
        size, origin = np.array(walls.blocked.shape) * walls.resolution, walls.origin
    else:
        x, y = np.min(keys["region"], axis=0).tolist()
        size, origin = np.ptp(keys["region"], axis=0)[::-1], (x, y, 0.0)
    side = keys["resolution"] or float(f"{math.sqrt(size.prod()) / 100:.1g}")
    counts = np.maximum(np.ceil(np.minimum(size / side, 1e100) - 1e-6), 1)
    if counts.prod() > MOST_CELLS:
        cells = f"{counts[1]:,.10g} by {counts[0]:,.10g} cells"
        document.fail(
            f"the site has {cells}, and the limit is {MOST_CELLS:,} cells",
            f"Give a 'resolution' of {_finest_side(size, MOST_CELLS):g} or more.",
        )
    shape = counts.astype(int)
    blocked = walls.blocked if walls else np.zeros(shape, dtype=bool)
    for axis in (0, 1) if walls else ():
        edges, last = np.arange(shape[axis] + 1) * side / walls.resolution, blocked.shape[axis] - 1
        starts = np.minimum(edges[:-1] + 1e-6, last).astype(int)
        ends = np.minimum(edges[1:] - 1e-6, last).astype(int)
        blocked = np.logical_or.reduceat(blocked, starts, axis) | blocked.take(ends, axis)
    return OccupancyMap(blocked, np.zeros_like(blocked), side, origin)


def _finest_side(size: np.ndarray, most: int) -> float:
    """Of a cell, in two digits, so that there are no more than `most`."""
    side = float(f"{max(math.sqrt(size.prod() / most), size.max() / most):.2g}")
    while np.ceil(size / side - 1e-6).prod() > most:
        side = float(f"{side + 10 ** (math.floor(math.log10(side) + 1e-9) - 1):.2g}")
    return side


def _rasters(
    grid: OccupancyMap, keys: dict[str, Any], zones: list[tuple[Entry, dict[str, Any]]]
) -> tuple[OccupancyMap, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    inside = grid.covered_by(shapely.Polygon(keys["region"])) if keys["region"] else ~grid.blocked
    layers = {
        "required": keys["required"] * inside,
        "forbidden": ~inside,
        "cost": 0.0 * inside,
        "attenuation": 0.0 * inside,
    }
    for entry, zone in zones:
        shape = shapely.Polygon(zone["area"])
        # A wall takes every cell that it reaches into, however thin it is.
        cells = grid.covered_by(
            shape.buffer(0.499 * grid.resolution, join_style="mitre") if zone["opaque"] else shape
        )
        if not cells.any():
            entry.fail(
                "the zone holds no cell's middle",
                "Check its corners, or give a finer 'resolution'.",
            )
        grid = replace(grid, occupied=grid.occupied | (cells & zone["opaque"]))
        for name, layer in layers.items():
            if zone[name] is not None:
                layer[cells] = zone[name]
    return (
        grid,
        layers["required"] * ~grid.blocked,
        ~layers["forbidden"] & ~grid.blocked,
        layers["cost"],
        layers["attenuation"],
    )


def _read_sites(entry: Entry, warnings: list[str]) -> tuple[Site, ...]:
    if not (entry.is_list or entry.is_mapping) and has_features(entry.path_only()):
        cure = "Give a list or a table here, or name that file in the scenario that is written."
        entry.fail("a placement file has no origin on Earth", cure)
    sites = read_sites(entry, _LABELS, None, warnings)
    if sites.areas:
        entry.fail(
            "a placement file's sites are points", "Add areas to the scenario that is written."
        )
    return sites.sites
