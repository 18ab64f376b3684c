"""Reads labelled frames from a CSV table, or from a rosbag2 recording and a table of truths."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking.files.measurement_bag import SiteValue, read_bag
from sensor_tasking.files.rosbag import is_bag
from sensor_tasking.model.recording import Recording
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.csv_headings import LENGTH, PLAIN, TIME, Column, Layout
from sensor_tasking.parsing.csv_table import Row, read_table
from sensor_tasking.parsing.errors import InputError, suggestion
from sensor_tasking.parsing.numerals import parse_number

# As spreadsheets write them in English, German, French, Spanish and Italian.
_WORDS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), 1)
_WORDS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0)
_LATEST = 1e11  # s, in the year 5138: a larger stamp is in another unit

_TRUTH = Column("truth", required=True, aliases=("label",))
_FRAMES = (
    _TRUTH,
    Column("value", PLAIN, required=True, aliases=("score", "detected")),
    Column("site", aliases=("site_id",)),
    Column("sensor", aliases=("sensor_id",)),
    Column("time", TIME, aliases=("stamp", "timestamp")),
    Column("range", LENGTH, aliases=("distance",)),
)
_SPELLS = (
    Column("site", required=True, aliases=("site_id", "id")),
    _TRUTH,
    Column("start", TIME),
    Column("end", TIME),
)

Spells = dict[str, list[tuple[float, float, int]]]  # for each site: from, until, and its truth


def _seconds(row: Row, column: str) -> float:
    """A number, or a date and time as in ISO 8601. One without a zone is in UTC."""
    if re.match(r"\d{4}-\d\d-\d\d[T ]", text := row.text(column)):
        # Python 3.10 knows no Z, and wants six decimals.
        text = re.sub(r"[.,](\d+)", lambda found: f".{found[1][:6]:0<6}", text)
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat(text.replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    if abs(seconds := row.number(column)) > _LATEST:
        cure = f"Name its unit in the heading, such as '{column} (ns)' or '{column} (ms)'."
        row.fail(column, f"{text} is too large for a time in seconds", cure)
    return seconds


def _truth(row: Row, labels: Sequence[str]) -> int:
    text = row.text("truth")
    names = {label.casefold(): index for index, label in enumerate(labels)}
    if len(labels) == 2:
        names = _WORDS | names
    if text.casefold() in names:
        return names[text.casefold()]
    try:
        if parse_number(text) in range(len(labels)):
            return int(parse_number(text))
    except ValueError:
        pass
    cure = f"{suggestion(text, labels)} --scenario gives other hypotheses."
    row.fail("truth", f"'{text}' is not a hypothesis or its index", cure)


def _from_table(
    path: Path, labels: Sequence[str], warnings: list[str]
) -> Iterator[tuple[SiteValue, int]]:
    rows = read_table(path, Layout(_FRAMES), warnings)
    has = {name for name in rows[0].matches if any(row.cells.get(name) for row in rows)}
    for row in rows:
        word = row.text("value").casefold()
        distance = row.number("range") if "range" in has else None
        if distance is not None and not 0 <= distance < 1e9:
            row.fail(
                "range",
                f"{distance:g} is not a distance",
                "Give metres from the sensor to the site.",
            )
        entry = SiteValue(
            sensor=row.text("sensor") if "sensor" in has else "",
            site=row.text("site") if "site" in has else "",
            time=_seconds(row, "time") if "time" in has else None,
            distance=distance,
            value=_WORDS[word] if word in _WORDS else row.number("value"),
        )
        yield entry, _truth(row, labels)


def read_truths(path: Path, labels: Sequence[str], warnings: list[str]) -> Spells:
    spells: Spells = {}
    for row in read_table(path, Layout(_SPELLS), warnings):
        start = _seconds(row, "start") if row.cells.get("start") else -math.inf
        end = _seconds(row, "end") if row.cells.get("end") else math.inf
        spell = start, end, _truth(row, labels)
        known = spells.setdefault(row.text("site"), [])
        if any(spell[0] < other[1] and other[0] < spell[1] for other in known):
            row.fail(
                "", "this site has a truth for that time already", "Set 'start' and 'end' apart."
            )
        known.append(spell)
    return spells


def _from_bag(
    path: Path,
    truth_path: Path,
    scenario: Scenario | None,
    labels: Sequence[str],
    warnings: list[str],
) -> Iterator[tuple[SiteValue, int]]:
    spells, unlabelled = read_truths(truth_path, labels, warnings), 0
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
    if is_bag(path):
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
    if sensor is not None and sensors == [""]:
        raise InputError(
            path, "", "no column is headed 'sensor'", "Add one, or leave out --sensor."
        )
    if sensors != [""] and (len(sensors) > 1 if sensor is None else sensor not in sensors):
        problem = f"the frames are from {', '.join(sensors)}"
        raise InputError(path, "", problem, "Choose one of those with --sensor.")
    entries, truths = zip(
        *(pair for pair in found if pair[0].sensor in ("", sensor or sensors[0])), strict=True
    )

    def column(name: str) -> Any:
        values = [getattr(entry, name) for entry in entries]
        return None if None in values else np.array(values)

    site_ids, sites = np.unique(column("site"), return_inverse=True)
    return Recording(
        labels,
        np.array(truths),
        column("value").astype(float),
        sites,
        column("distance"),
        column("time"),
        site_ids=tuple(site_ids.tolist()),
        sensor_id=sensor or sensors[0],
    )
