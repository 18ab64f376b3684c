"""Reads the features of a GeoJSON file: a collection, or one feature on each line."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.text import check_count, collection_paused, outside_quotes, read_text

_MOST_VALUES = 3_000_000
_BETWEEN = re.compile(r"[\s\x1e]*")  # RFC 8142 puts a record separator before each feature
_CURE = "Export the sites as a layer of points, lines or polygons."


@collection_paused()
def read_geojson(path: Path, most: int, what: str, warnings: list[str]) -> list[Any]:
    """Numbers stay text, so that the id 1.10 is not 1.1."""
    text = read_text(path, warnings)
    # Each feature has both words, and to count them is far quicker than to parse it.
    check_count(path, min(text.count('"Feature"'), text.count('"geometry"')), most, what)
    if sum(map(text.count, ",[{\n")) >= _MOST_VALUES:
        check_count(path, _count_values(text), _MOST_VALUES, "values")

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(made := dict(pairs)) < len(pairs):
            for key in (key for key, count in Counter(k for k, _ in pairs).items() if count > 1):
                warning = f"{path}: a feature has '{key}' twice. The last one is read."
                warnings.extend([warning] * (warning not in warnings))
        return made

    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=mapping)
    features: list[Any] = []
    end = _skip(text, 0)
    while end < len(text):
        document, end = _next_document(path, decoder, text, end)
        if isinstance(document, dict) and isinstance(document.get("features"), list):
            features += document["features"]
        elif isinstance(document, dict) and "geometry" in document:
            features.append(document)
        else:
            raise InputError(path, "", "is not a GeoJSON FeatureCollection or Feature", _CURE)
        end = _skip(text, end)
    if not features:
        raise InputError(path, "", "has no features", _CURE)
    return features


def _count_values(text: str) -> int:
    """Each document, and each item of an array and each value of an object."""
    data = text.encode("ascii", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = outside_quotes(data.translate(None, b" \t\n\x1e"))
    entries = sum(map(marks.count, (b",", b"[", b"{"))) - marks.count(b"[]") - marks.count(b"{}")
    return 1 + marks.count(b"}{") + entries


def _skip(text: str, start: int) -> int:
    return found.end() if (found := _BETWEEN.match(text, start)) else start


def _next_document(path: Path, decoder: json.JSONDecoder, text: str, start: int) -> tuple[Any, int]:
    try:
        return decoder.raw_decode(text, start)
    except json.JSONDecodeError as error:
        problem = f"not valid JSON: {error.msg}"
        raise InputError(path, f"line {error.lineno}", problem, "Export the file again.") from None
    except RecursionError:
        cure = "Check that this is the right file."
        raise InputError(path, "", "is nested too deeply", cure) from None
