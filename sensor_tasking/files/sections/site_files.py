"""Reads the sites of a table, of a GeoJSON file or of a KML file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

from sensor_tasking.model.geodesy import Origin
from sensor_tasking.model.geometry import LARGEST_COORDINATE
from sensor_tasking.model.sites import MOST_SITES
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.csv_headings import (
    DEGREES,
    LENGTH,
    PLAIN,
    SHARE,
    Column,
    Layout,
    places_of,
    plain_name,
)
from sensor_tasking.parsing.csv_table import HeaderError, Row, read_table
from sensor_tasking.parsing.errors import InputError, suggestion
from sensor_tasking.parsing.features import has_features, place_of, read_features
from sensor_tasking.parsing.numerals import parse_degrees
from sensor_tasking.parsing.yaml_document import Entry

# A site's fields as SITE names them, and a function that blames its place in the file.
FoundSite = tuple[dict[str, Any], Callable[[str, str], NoReturn]]

_MOST_WARNINGS = 20
_MOST_ZONES = 10_000
_ID = Column("id", required=True, aliases=("site_id", "site", "name"))
_METRES = Column("x", LENGTH, required=True), Column("y", LENGTH, required=True)
_ON_EARTH = (
    Column("latitude", DEGREES, required=True, aliases=("lat",)),
    Column("longitude", DEGREES, required=True, aliases=("lon", "long", "lng")),
)


def need_origin(entry: Entry, origin: Origin | None) -> Origin:
    if origin is None:
        cure = "Add 'origin: {latitude_deg: ..., longitude_deg: ...}', the map frame's zero."
        entry.fail("latitude and longitude need to know where the map frame is on Earth", cure)
    return origin


class SiteFile:
    """The file that `entry` names. `columns` is the scenario's key of that name."""

    def __init__(
        self, entry: Entry, columns: Entry | None, labels: Sequence[str], warnings: list[str]
    ) -> None:
        self._entry, self._path, self._warnings = entry, entry.file(), warnings
        self._by_label = [plain_name(f"prior_{label}") for label in labels[1:]]
        self._optional = [
            Column("z", LENGTH),
            Column("weight", PLAIN),
            Column("radius", LENGTH),
            *(Column(name, SHARE) for name in ("prior", *self._by_label)),
        ]
        self._headings: dict[str, str] = {}
        self._unused: tuple[str, ...] = ()
        known = [each.name for each in (_ID, *_METRES, *_ON_EARTH, *self._optional)]
        for name, (key, value) in (columns.fields() if columns else {}).items():
            if name == "unused":
                self._unused = schema.several(Entry.text)(value)
            elif name in (*known, "cell"):
                self._headings[name] = value.text()
            elif value.is_list or value.is_mapping or value.text() not in known:
                key.fail(f"unknown key '{name}'", suggestion(name, [*known, "cell", "unused"]))
            else:
                key.fail("the two are the wrong way round", f"Write '{value.text()}: {name}'.")

    def sites(self, origin: Origin | None) -> Iterator[FoundSite]:
        if has_features(self._path):
            return self._from_features(need_origin(self._entry, origin))
        if not self._headings.keys() & {"latitude", "longitude"}:
            try:
                return self._from_rows(self._rows(_METRES), None)
            except HeaderError as error:
                if not any(places_of(column, error.headings) for column in _ON_EARTH):
                    raise
        return self._from_rows(self._rows(_ON_EARTH), need_origin(self._entry, origin))

    def _layout(self, *columns: Column) -> Layout:
        return Layout.mapped([*columns, *self._optional], self._headings, self._unused)

    def _rows(self, place: Sequence[Column]) -> list[Row]:
        return read_table(self._path, self._layout(_ID, *place), self._warnings, MOST_SITES)

    def _from_rows(self, rows: list[Row], origin: Origin | None) -> Iterator[FoundSite]:
        for row in rows:
            place = _on_earth(row, origin) if origin else (row.number("x"), row.number("y"))
            yield self._found(row, row.text("id"), self._priors(row), position=place)

    def _from_features(self, origin: Origin) -> Iterator[FoundSite]:
        names = Column("id", aliases=("site_id",)), Column("name")
        # Released files may have a property of this name for a purpose of their own.
        layout = self._layout(*names, *[Column("cell", LENGTH)] * ("cell" in self._headings))
        for feature in read_features(
            self._path, origin, layout, MOST_SITES, "sites", self._warnings
        ):
            row = feature.properties
            site_id = row.cells.get("id") or feature.id or row.cells.get("name")
            if not site_id:
                row.fail("", "the feature has no id", "Give it an 'id' or a 'name' property.")
            priors = feature.lists["prior"] if "prior" in feature.lists else self._priors(row)
            if isinstance(feature.shape, tuple):
                yield self._found(row, site_id, priors, position=feature.shape)
            else:
                shape = {"area" if feature.shape.area else "line": feature.shape}
                yield self._found(row, site_id, priors, cell=row.optional_number("cell"), **shape)

    def _found(self, row: Row, site_id: str, priors: list[float], **place: Any) -> FoundSite:
        weight, z = row.optional_number("weight"), row.optional_number("z") or 0.0
        fields = {"id": site_id, "prior": priors, "weight": 1.0 if weight is None else weight}
        fields |= {"radius": None if "area" in place else self._radius(row), **place}
        fields |= {"position": (*place["position"], z)} if "position" in place else {"z": z}
        return fields, partial(row.fail, "")

    def _priors(self, row: Row) -> list[float]:
        prior, names = row.optional_number("prior"), self._by_label
        if not any(row.cells.get(name) for name in names):
            return [] if prior is None else [prior]
        others = [row.number(name) for name in names]
        if prior is not None and abs(prior - sum(others)) > 1e-6:
            row.fail("prior", f"it is not the sum of {', '.join(names)}", "Give one or the other.")
        return [round(1 - sum(others), 12), *others]

    def _radius(self, row: Row) -> float | None:
        """A table may have a column of this name for a purpose of its own, so a bad value only warns."""
        try:
            radius = row.optional_number("radius")
            if radius is None or 0 < radius <= LARGEST_COORDINATE:
                return radius
            row.fail("radius", f"{radius:g} is out of range", "Give a number above 0.")
        except InputError as error:
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.append(f"{error} The site has the default radius.")
            return None


def read_zones(entry: Entry, origin: Origin | None, warnings: list[str]) -> Iterator[Any]:
    """The polygons of a GeoJSON or KML file."""
    path = entry.file()
    if not has_features(path):
        entry.fail(f"{path.name} is no GeoJSON or KML file", "Name one, or list the polygons.")
    for feature in read_features(
        path, need_origin(entry, origin), Layout(()), _MOST_ZONES, "polygons", warnings
    ):
        if isinstance(feature.shape, tuple) or not feature.shape.area:
            feature.properties.fail("", "it is no polygon", "Keep only polygons in this file.")
        yield feature.shape


def _on_earth(row: Row, origin: Origin) -> tuple[float, float]:
    angles = []
    for name, hemispheres in (("latitude", "NS"), ("longitude", "EW")):
        text = row.text(name)
        try:
            angles.append(parse_degrees(text, hemispheres))
        except ValueError as error:
            row.fail(name, str(error), "Write it like 45.5123, or like 45°30'44\" N.")
    try:
        return place_of(angles[0], angles[1], origin)
    except ValueError as error:
        row.fail("", error.args[0], "Check 'origin', and which column is the latitude.")
