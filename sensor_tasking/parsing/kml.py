"""Reads the placemarks of a KML or KMZ file, as Google Earth and GIS programs write them."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sensor_tasking.parsing.archives import is_archive, opened_archive
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.text import check_count, collection_paused, read_text

_CURE = "Save the places again as KML or KMZ."
_PLACEMARK = re.compile(r"<Placemark[\s/>]")
_NO_MARKUP = re.compile(r"<!(?:--.*?(?:-->|\Z)|\[CDATA\[.*?(?:]]>|\Z))", re.DOTALL)


@collection_paused()
def read_placemarks(path: Path, most: int, what: str, warnings: list[str]) -> list[dict[str, Any]]:
    """Each as a GeoJSON feature would be, whose properties are its name and its extended data."""
    text = (_unpacked(path) if is_archive(path) else read_text(path, warnings)).lstrip()
    if "<!ENTITY" in text:  # which could expand without limit
        raise InputError(path, "", "declares XML entities, which KML does not use", _CURE)
    if text.count("<Placemark") > most:
        check_count(path, len(_PLACEMARK.findall(_NO_MARKUP.sub("", text))), most, what)
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        problem = f"not valid XML: {str(error).partition(':')[0]}"
        raise InputError(path, f"line {error.position[0]}", problem, _CURE) from None
    if root.find(".//{*}NetworkLink") is not None:
        warnings.append(f"{path}: a network link is not followed. Save its places in the file.")
    if not (placemarks := root.findall(".//{*}Placemark")):
        raise InputError(path, "", "has no placemarks", _CURE)
    return [
        {"geometry": _geometry(each), "properties": _properties(each, path, warnings)}
        for each in placemarks
    ]


def _unpacked(path: Path) -> str:
    with opened_archive(path, _CURE) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if not names:
            raise InputError(path, "", "holds no KML file", _CURE)
        data = archive.read(min(names, key=lambda name: name.count("/")))
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(path, "", "its KML file is not UTF-8", _CURE) from None


def _properties(placemark: Element, path: Path, warnings: list[str]) -> dict[str, str]:
    pairs = [(e.get("name", ""), e.findtext("{*}value")) for e in placemark.findall(".//{*}Data")]
    pairs += [(e.get("name", ""), e.text) for e in placemark.findall(".//{*}SimpleData")]
    name, properties = placemark.findtext("{*}name"), dict[str, str]()
    for key, value in pairs:
        if key in properties:
            warnings.append(f"{path}: '{name}' has the field '{key}' twice. The last one is read.")
        properties[key] = value or ""
    has_own = any(key.lower() == "name" for key in properties)
    return properties | ({"name": name} if name and not has_own else {})


def _geometry(placemark: Element) -> dict[str, Any]:
    found = {
        "MultiPoint": [p for e in placemark.findall(".//{*}Point") for p in _coordinates(e)],
        "MultiLineString": list(map(_coordinates, placemark.findall(".//{*}LineString"))),
        "MultiPolygon": [
            [
                _coordinates(ring)
                for side in ("outer", "inner")
                for ring in polygon.findall(f"{{*}}{side}BoundaryIs/{{*}}LinearRing")
            ]
            for polygon in placemark.findall(".//{*}Polygon")
        ],
    }
    if found["MultiLineString"] or found["MultiPolygon"]:
        found["MultiPoint"] = []  # a point beside a shape only places its label
    kinds = [kind for kind, parts in found.items() if parts]
    if len(kinds) != 1:
        return {"type": "mixture of shapes" if kinds else "placemark without a shape"}
    return {"type": kinds[0], "coordinates": found[kinds[0]]}


def _coordinates(element: Element) -> list[list[str]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext("{*}coordinates") or "")
    return [point.split(",") for point in text.split()]
