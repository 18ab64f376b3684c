"""Reads labelled frames from a CSV table, or from a rosbag2 recording and a table of truths."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking.model.recording import Recording
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.scenario.bags import Entry, read_bag
from sensor_tasking.scenario.errors import InputError, suggestion
from sensor_tasking.scenario.tables import Row, read_table
from sensor_tasking.scenario.text import parse_number

_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_ALIASES = {
    "site_id": "site",
    "sensor_id": "sensor",
    "distance": "range",
    "stamp": "time",
    "timestamp": "time",
}
_ALIASES |= {"label": "truth", "score": "value", "detected": "value"}


def _truth(row: Row, labels: Sequence[str]) -> int:
    text = row.text("truth")
    names = {label.casefold(): index for index, label in enumerate(labels)}
    if len(labels) == 2:
        names = _WORDS | names
    if text.casefold() in names:
        return names[text.casefold()]
    try:
        if parse_number(text, row.mark) in range(len(labels)):
            return int(parse_number(text, row.mark))
    except ValueError:
        pass
    cure = f"{suggestion(text, labels)} --scenario gives other hypotheses."
    row.fail("truth", f"'{text}' is not a hypothesis or its index", cure)


def _from_table(
    path: Path, labels: Sequence[str], warnings: list[str]
) -> Iterator[tuple[Entry, int]]:
    optional = ["site", "time", "range", "sensor"]
    rows = read_table(
        path, ["truth", "value"], optional, ["value", "time", "range"], warnings, _ALIASES
    )
    has = {name for name in optional if any(row.cells.get(name) for row in rows)}
    for row in rows:
        word = row.text("value").casefold()
        distance = row.number("range") if "range" in has else None
        if distance is not None and not 0 <= distance < 1e9:
            row.fail(
                "range",
                f"{distance:g} is not a distance",
                "Give metres from the sensor to the site.",
            )
        entry = Entry(
            sensor=row.text("sensor") if "sensor" in has else "",
            site=row.text("site") if "site" in has else "",
            time=row.number("time") if "time" in has else None,
            distance=distance,
            value=_WORDS[word] if word in _WORDS else row.number("value"),
        )
        yield entry, _truth(row, labels)


def _from_bag(
    path: Path,
    truth_path: Path,
    scenario: Scenario | None,
    labels: Sequence[str],
    warnings: list[str],
) -> Iterator[tuple[Entry, int]]:
    spells: dict[str, list[tuple[float, float, int]]] = {}
    for row in read_table(
        truth_path,
        ["site", "truth"],
        ["start", "end"],
        ["start", "end"],
        warnings,
        _ALIASES | {"id": "site"},
    ):
        start, end = row.optional_number("start"), row.optional_number("end")
        spell = (
            -math.inf if start is None else start,
            math.inf if end is None else end,
            _truth(row, labels),
        )
        known = spells.setdefault(row.text("site"), [])
        if any(spell[0] < other[1] and other[0] < spell[1] for other in known):
            row.fail(
                "", "this site has a truth for that time already", "Set 'start' and 'end' apart."
            )
        known.append(spell)
    unlabelled = 0
    for entry in read_bag(path, scenario, warnings):
        truths = [
            k for start, end, k in spells.get(entry.site, ()) if start <= (entry.time or 0) < end
        ]
        unlabelled += not truths
        if truths:
            yield entry, truths[0]
    if unlabelled:
        warnings.append(f"{unlabelled} values have no truth in {truth_path}, and were left out.")


def read_recording(
    path: Path,
    truth_path: Path | None,
    scenario: Scenario | None,
    sensor: str | None,
    warnings: list[str],
) -> Recording:
    labels = scenario.labels if scenario else ("clear", "occupied")
    if path.is_dir() or path.suffix.lower() in (".mcap", ".db3"):
        if truth_path is None:
            raise InputError(
                path, "", "a bag holds no truths", "Give them in a table, with --truth."
            )
        found = list(_from_bag(path, truth_path, scenario, labels, warnings))
    elif truth_path is not None:
        raise InputError(path, "", "--truth is for a bag", "Put the truths in a column 'truth'.")
    else:
        found = list(_from_table(path, labels, warnings))
    if not found:
        cure = "Check the site ids, and that 'start' and 'end' are in the seconds of the stamps."
        raise InputError(path, "", "no frame has a truth", cure)

    sensors = sorted({entry.sensor for entry, _ in found})
    if sensors != [""] and (len(sensors) > 1 if sensor is None else sensor not in sensors):
        problem = f"the frames are from {', '.join(sensors)}"
        raise InputError(path, "", problem, "Choose one of those with --sensor.")
    entries, truths = zip(
        *(pair for pair in found if pair[0].sensor in ("", sensor or sensors[0])), strict=True
    )

    def column(name: str) -> Any:
        values = [getattr(entry, name) for entry in entries]
        return None if None in values else np.array(values)

    sites = np.unique(column("site"), return_inverse=True)[1]
    return Recording(
        labels,
        np.array(truths),
        column("value").astype(float),
        sites,
        column("distance"),
        column("time"),
    )
