"""Reads the sites of a scenario: its own list or a file, and points, areas or lines."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from sensor_tasking.files.sections.site_files import FoundSite, SiteFile, read_zones
from sensor_tasking.model import areas
from sensor_tasking.model.areas import Area, Cell, Shape
from sensor_tasking.model.geodesy import Origin
from sensor_tasking.model.occupants import DEFAULT_RADIUS
from sensor_tasking.model.sites import MOST_SITES, Site, SiteTable, full_prior
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.polygons import read_polygon, read_polygons
from sensor_tasking.parsing.schema import REQUIRED, Option
from sensor_tasking.parsing.text import check_count
from sensor_tasking.parsing.yaml_document import Entry

_USUAL_CELL = 4.0  # m


def _area(entry: Entry) -> Shape:
    return areas.union_of((read_polygon(entry),))


def _line(entry: Entry) -> Shape:
    import shapely

    corner = schema.several(schema.number(), 2, 2, "[x, y]")
    line = shapely.LineString(schema.several(corner, 2, 10_000, "[[0, 0], [10, 0]]")(entry))
    if not line.length:
        entry.fail("the line has no length", "Give two different points or more.")
    return line


SITE = (
    Option("id", Entry.text, REQUIRED, "A unique name for the site."),
    Option("position", schema.position, None, "A point, as `[x, y]` or `[x, y, z]`.", "m"),
    Option("area", _area, None, "In place of a point, the corners of [an area](areas.md).", "m"),
    Option(
        "line", _line, None, "In place of a point, the corners of a line, such as a fence.", "m"
    ),
    Option(
        "prior",
        schema.several(schema.probability),
        (),
        "The probability that the site is not clear, or a list with one for each hypothesis. By "
        "default all hypotheses are equally likely.",
    ),
    Option("weight", schema.positive(), 1, "How much the site matters, relative to the others."),
    Option(
        "radius",
        schema.positive(),
        None,
        "A point or a line is occupied when something stands within this distance. The default is 1, or "
        "the `radius` of a sensor's `detections`.",
        "m",
    ),
    Option(
        "cell",
        schema.number(0.2, 1e4),
        None,
        "The side of the cells that an area or a line is cut into. The default is 4.",
        "m",
    ),
    Option("z", schema.number(), None, "The height of an area's or a line's floor.", "m"),
)


def read_ignored(entry: Entry, origin: Origin | None, warnings: list[str]) -> Shape | None:
    """The scenario's `ignore` polygons, as one shape."""
    import shapely

    if entry.is_list or entry.is_mapping:
        return areas.union_of(read_polygons(entry)) or None
    return shapely.union_all(list(read_zones(entry, origin, warnings)))


def read_sites(
    entry: Entry,
    labels: Sequence[str],
    origin: Origin | None,
    warnings: list[str],
    columns: Entry | None = None,
    ignored: Shape | None = None,
) -> SiteTable:
    """An area or a line is in the table as its cells."""
    found: Iterator[FoundSite]
    if entry.is_list or entry.is_mapping:
        if columns:
            columns.fail("'columns' is for sites that come from a file", "Remove it.")
        check_count(entry.path, len(entry.items()), MOST_SITES, "sites")
        found = ((schema.read_options(item, SITE), item.fail) for item in entry.items())
    else:
        found = SiteFile(entry, columns, labels, warnings).sites(origin)

    given = list(found)
    fewest = sum(_fewest_cells(fields, ignored) for fields, _ in given)
    check_count(entry.path, fewest, MOST_SITES, "sites and cells")
    sites: list[Site] = []
    ids: set[str] = set()
    for fields, fail in given:
        own = _sites_of(fields, len(labels), ignored, fail)
        if taken := ids & (own_ids := {fields["id"], *(site.id for site in own)}):
            fail(f"a second site has the id '{min(taken)}'", "Give each site its own id.")
        sites += own
        ids |= own_ids
        check_count(entry.path, len(sites), MOST_SITES, "sites and cells")
    table = SiteTable(sites, len(labels))
    if _are_degrees(table, origin):
        warnings.append(
            f"{entry.path}: the sites' x and y are read as metres, but look like longitude and "
            "latitude. For those, use a table with the columns latitude and longitude."
        )
    return table


def _fewest_cells(fields: dict[str, Any], ignored: Shape | None) -> int:
    """By its size, as cutting it takes long. One that is too large by itself has its own error."""
    side = fields.get("cell") or _USUAL_CELL
    if (shape := fields.get("area")) is None or side < 1e-9:
        return 1
    count: float = (shape.difference(ignored) if ignored else shape).area / side / side
    return math.ceil(count - 1e-6) if count <= areas.MOST_CELLS else 1


def _sites_of(
    fields: dict[str, Any],
    hypotheses: int,
    ignored: Shape | None,
    fail: Callable[[str, str], NoReturn],
) -> list[Site]:
    given = [key for key in ("position", "area", "line") if fields.get(key) is not None]
    if not given:
        fail("'position' is missing", "Add it, as [x, y] or [x, y, z], or an 'area' or a 'line'.")
    misfits = {"position": ("cell", "z"), "area": ("radius",), "line": ()}[given[0]]
    for key in (*given[1:], *(key for key in misfits if fields.get(key) is not None)):
        fail(f"'{key}' does not go with '{given[0]}'", "Remove one of the two.")
    try:
        prior = full_prior(fields["prior"], hypotheses)
    except ValueError as error:
        fail(str(error), "Give a prior from 0 to 1, or one for each hypothesis.")
    name, weight = fields["id"], float(fields["weight"])
    try:
        if given == ["position"]:
            x, y, z = (*fields["position"], 0.0)[:3]
            sites = [Site(name, (x, y, z), prior, weight, fields["radius"])]
        else:
            shapes = _cells_of(fields, ignored, fail)
            area, sites = Area(name, prior, len(shapes)), []
            for number, shape in enumerate(shapes, 1):
                x, y, radius = (cell := Cell(area, number, shape)).circle()
                place = x, y, fields.get("z") or 0.0
                sites.append(Site(cell.id, place, cell.prior, weight, radius, cell))
    except InputError:
        raise
    except ValueError as error:
        fail(str(error), "Give a position in metres, and a weight and a radius above 0.")
    if not sites or (given == ["position"] and ignored and areas.holds(ignored, x, y)):
        fail("it lies within 'ignore', so it would always be clear", "Move one of the two.")
    return sites


def _cells_of(
    fields: dict[str, Any], ignored: Shape | None, fail: Callable[[str, str], NoReturn]
) -> list[Shape]:
    side = _USUAL_CELL if fields["cell"] is None else fields["cell"]
    if side <= 0:
        fail(f"the cell's side is {side:g}", "Give a number above 0.")
    try:
        if fields.get("area") is not None:
            cells = areas.cells_of_polygon(fields["area"], side)
        else:
            cells = areas.cells_of_line(fields["line"], fields["radius"] or DEFAULT_RADIUS, side)
    except ValueError as error:
        fail(str(error), "Give it a larger 'cell', or divide it.")
    if not (cells := areas.solid(cells)):
        fail("it is too small to stand in", "Give its corners in metres.")
    return areas.solid(cell.difference(ignored) for cell in cells) if ignored else cells


def _are_degrees(sites: SiteTable, origin: Origin | None) -> bool:
    places = sites.positions[:, :2]
    if not len(places) or not 1 < np.abs(places).max() <= 180:
        return False
    if origin:
        there = np.array([origin.longitude_deg, origin.latitude_deg])
        if min(np.abs(places - there).max(), np.abs(places - there[::-1]).max()) < 0.5:
            return True
    return bool(0 < np.ptp(places, axis=0).max() < 0.1)
