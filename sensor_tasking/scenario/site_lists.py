"""Reads sites from a scenario's own list, a CSV file or a GeoJSON file."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from sensor_tasking.model.earth import Origin
from sensor_tasking.model.sites import Site, SiteTable, full_prior
from sensor_tasking.scenario import options
from sensor_tasking.scenario.document import Entry
from sensor_tasking.scenario.errors import InputError
from sensor_tasking.scenario.options import REQUIRED, Option
from sensor_tasking.scenario.tables import column_name, read_table
from sensor_tasking.scenario.text import check_count, parse_number, read_text

MOST_SITES = 100_000
SITE = (
    Option("id", Entry.text, REQUIRED, "A name for the site, different from the others'."),
    Option("position", options.position, REQUIRED, "`[x, y]` or `[x, y, z]`.", "m"),
    Option(
        "prior",
        options.several(options.probability),
        (),
        "The probability that the site is not clear, or a list with one probability per "
        "hypothesis. Left out, all are equally likely.",
    ),
    Option("weight", options.positive(), 1, "How much the site matters beside the others."),
)

# A site's fields as SITE names them, and a function that blames its place in the file.
_Found = tuple[dict[str, Any], Callable[[str, str], NoReturn]]


def read_sites(
    entry: Entry, labels: Sequence[str], origin: Origin | None, warnings: list[str]
) -> SiteTable:
    found: Iterator[_Found]
    if entry.is_list or entry.is_mapping:
        check_count(entry.path, len(entry.items()), MOST_SITES, "sites")
        found = ((options.read_options(item, SITE), item.fail) for item in entry.items())
    elif entry.file().suffix.lower() in (".geojson", ".json"):
        if origin is None:
            cure = "Add 'origin: {latitude_deg: ..., longitude_deg: ...}', the map frame's zero."
            entry.fail("GeoJSON needs to know where the map frame is on Earth", cure)
        found = _from_geojson(entry.file(), origin, warnings)
    else:
        found = _from_csv(entry.file(), labels, warnings)

    sites: dict[str, Site] = {}
    for fields, fail in found:
        if fields["id"] in sites:
            fail(f"a second site has the id '{fields['id']}'", "Give each site its own id.")
        x, y, z = (*fields["position"], 0.0)[:3]
        try:
            prior = full_prior(fields["prior"], len(labels))
            sites[fields["id"]] = Site(fields["id"], (x, y, z), prior, float(fields["weight"]))
        except ValueError as error:
            cure = "A prior is from 0 to 1, one value or one per hypothesis; a weight is above 0."
            fail(str(error), cure)
    return SiteTable(sites.values(), len(labels))


def _from_csv(path: Path, labels: Sequence[str], warnings: list[str]) -> Iterator[_Found]:
    by_label = [column_name(f"prior_{label}") for label in labels[1:]]
    optional = ["z", "prior", "weight", *by_label]
    for row in read_table(
        path, ["id", "x", "y"], optional, ["x", "y", *optional], warnings, most_rows=MOST_SITES
    ):
        prior, weight = row.optional_number("prior"), row.optional_number("weight")
        priors = [] if prior is None else [prior]
        if any(row.cells.get(column) for column in by_label):
            others = [row.number(column) for column in by_label]
            priors = [round(1 - sum(others), 12), *others]
        fields = {
            "id": row.text("id"),
            "position": (row.number("x"), row.number("y"), row.optional_number("z") or 0.0),
            "prior": priors,
            "weight": 1.0 if weight is None else weight,
        }
        yield fields, partial(row.fail, "")


def _from_geojson(path: Path, origin: Origin, warnings: list[str]) -> Iterator[_Found]:
    def fail(place: str, problem: str, cure: str) -> NoReturn:
        raise InputError(path, place, problem, cure)

    text = read_text(path, warnings)
    check_count(path, sum(map(text.count, ",[{")), 3_000_000, "values")
    try:
        # Numbers stay text, so that the id 1.10 is not 1.1.
        document = json.loads(text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        fail(f"line {error.lineno}", f"not valid JSON: {error.msg}", "Export the file again.")
    except RecursionError:
        fail("", "is nested too deeply", "Check that this is the right file.")
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        fail("", "is not a GeoJSON FeatureCollection", "Export the sites as a layer of points.")

    check_count(path, len(document["features"]), MOST_SITES, "sites")
    for number, feature in enumerate(document["features"], 1):
        blame = partial(fail, f"feature {number}")
        try:
            geometry = feature["geometry"]
            given = {column_name(k): v for k, v in (feature.get("properties") or {}).items()}
            if geometry["type"] != "Point":
                blame(f"a {geometry['type']} is not a site", "Export points only.")
            longitude, latitude = (parse_number(str(c)) for c in geometry["coordinates"][:2])
            given = {"id": feature.get("id")} | {
                key: value for key, value in given.items() if value not in (None, "")
            }
            prior = given.get("prior", [])
            priors = [parse_number(str(p)) for p in (prior if isinstance(prior, list) else [prior])]
            z, weight = (parse_number(str(given.get(k, d))) for k, d in (("z", 0), ("weight", 1)))
        except InputError:
            raise
        except ValueError as error:
            blame(str(error), "Give a longitude and a latitude, and numbers for prior and weight.")
        except (AttributeError, KeyError, TypeError):
            blame("this is not a Feature with a Point", "Export the sites as a layer of points.")
        if abs(latitude) > 90 or abs(longitude) > 180:
            cure = "Export in WGS 84, with the longitude first."
            blame(f"[{longitude:g}, {latitude:g}] is not a longitude and a latitude", cure)
        east, north = origin.to_map(latitude, longitude)
        if max(abs(east), abs(north)) > 2e5 or abs(latitude - origin.latitude_deg) > 5:
            cure = "Check 'origin', and that the longitude comes first."
            blame("the point is more than 200 km from the origin", cure)
        site_id = given["id"] or given.get("name")
        if not isinstance(site_id, str):
            blame("the feature has no id", "Give it an 'id' or a 'name' property.")
        fields = {"id": site_id.strip(), "position": (east, north, z), "prior": priors}
        yield fields | {"weight": weight}, blame
