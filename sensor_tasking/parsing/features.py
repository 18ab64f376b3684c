"""Reads the features of a GeoJSON or KML file as the rows of a table, with their shapes in metres."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from sensor_tasking.model.areas import Shape
from sensor_tasking.model.geodesy import Origin
from sensor_tasking.parsing.csv_headings import Layout, Match
from sensor_tasking.parsing.csv_table import Row, read_headings
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.geojson import read_geojson
from sensor_tasking.parsing.kml import read_placemarks
from sensor_tasking.parsing.numerals import parse_number
from sensor_tasking.parsing.text import check_count, is_writable

_KML = (".kml", ".kmz")
_GEOJSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".jsonl", ".ndjson")
_FARTHEST = 2e5  # m from the origin
_SHAPES = "Make each site one point, a line or a polygon."


class Feature(NamedTuple):
    """One feature of a file, with its properties."""

    id: str
    shape: tuple[float, float] | Shape  # a point, or else lines or polygons
    properties: Row
    lists: dict[str, list[float]]  # the properties that are lists of numbers


def has_features(path: Path) -> bool:
    return path.suffix.lower() in _KML + _GEOJSON


def read_features(
    path: Path, origin: Origin, layout: Layout, most: int, what: str, warnings: list[str]
) -> Iterator[Feature]:
    """The file may have `most` features, which an error calls `what`."""
    is_kml = path.suffix.lower() in _KML
    features = (read_placemarks if is_kml else read_geojson)(path, most, what, warnings)
    check_count(path, len(features), most, what)
    missing = {column.name: column.aliases[0] for column in layout.columns if column.is_mapped}

    @cache
    def matches_for(keys: tuple[str, ...]) -> dict[str, Match]:
        matches = read_headings(path, place, keys, layout, warnings)
        for name in matches:
            missing.pop(name, None)
        return matches

    for number, feature in enumerate(features, 1):
        place = f"{'placemark' if is_kml else 'feature'} {number}"
        try:
            shape = _shape(feature["geometry"], origin)
            given = feature.get("properties") or {}
            matches = matches_for(tuple(given.keys()))
            values = {n: v for n, m in matches.items() if (v := given[m.heading]) is not None}
            lists = {
                name: [parse_number(str(item)) for item in value]
                for name, value in values.items()
                if isinstance(value, list)
            }
        except InputError:
            raise
        except ValueError as error:
            cure = error.args[1] if error.args[1:] else "Give a number."
            raise InputError(path, place, error.args[0], cure) from None
        except (AttributeError, LookupError, TypeError):
            problem = "this is not a Feature with a Point, a line or a polygon"
            raise InputError(path, place, problem, _SHAPES) from None
        own = feature["id"] if isinstance(feature.get("id"), str) else ""
        row = Row(path, place, {n: str(v).strip() for n, v in values.items()}, matches, {})
        if not is_writable(own + "".join(row.cells.values())):
            row.fail("", "it holds an escape that is no character", "Type the character itself.")
        yield Feature(own.strip(), shape, row, lists)
    for heading in missing.values():
        raise InputError(path, "", f"no feature has the property '{heading}'", "Correct 'columns'.")


def place_of(latitude: float, longitude: float, origin: Origin) -> tuple[float, float]:
    """In the map frame. Raises ValueError with the problem and the cure."""
    if abs(latitude) > 90 or abs(longitude) > 180:
        problem = f"[{longitude:g}, {latitude:g}] is not a longitude and a latitude"
        raise ValueError(problem, "Export in WGS 84, with the longitude first.")
    east, north = origin.to_map(latitude, longitude)
    if max(abs(east), abs(north)) > _FARTHEST or abs(latitude - origin.latitude_deg) > 5:
        problem = f"the point is more than {_FARTHEST / 1000:g} km from the origin"
        raise ValueError(problem, "Check 'origin', and that the longitude comes first.")
    return east, north


def _shape(geometry: Any, origin: Origin) -> tuple[float, float] | Shape:
    """Raises ValueError with the problem and the cure."""

    def place(point: Any) -> tuple[float, float]:
        return place_of(parse_number(str(point[1])), parse_number(str(point[0])), origin)

    def path(points: Any, fewest: int) -> list[tuple[float, float]]:
        if len(set(places := list(map(place, points)))) < fewest:
            raise ValueError(f"the {kind} has fewer than {fewest} different points", _SHAPES)
        return places

    kind, parts = geometry["type"].removeprefix("Multi"), geometry.get("coordinates")
    parts = parts if geometry["type"] != kind else [parts]
    if kind == "Point" and len(parts) == 1:
        return place(parts[0])
    if kind not in ("LineString", "Polygon") or not parts:
        raise ValueError(f"a {geometry['type']} is not a site", _SHAPES)
    import shapely

    if kind == "LineString":
        return shapely.MultiLineString([path(part, 2) for part in parts])
    rings = [[path(ring, 3) for ring in part] for part in parts]
    polygons = [shapely.Polygon(own[0], own[1:]) for own in rings]
    if not shapely.is_valid(polygons).all():
        raise ValueError("the polygon crosses itself or has no area", "Draw its edge again.")
    return shapely.union_all(polygons)
