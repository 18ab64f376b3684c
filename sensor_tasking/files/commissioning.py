"""The file beside a scenario in which `commission` keeps what it has measured."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sensor_tasking.model.commissioning import Reference, TriedView
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.schema import REQUIRED, Option, keep, number, several, whole
from sensor_tasking.parsing.yaml_document import Entry, read_document

FILE_VERSION = 1

SENSOR_KEYS = (
    "position",
    "yaw_deg",
    "tilt_deg",
    "roll_deg",
    "fov_deg",
    "slew_deg_s",
    "settle",
    "zoom_time",
    "delay",
)
DRIVER_KEYS = (
    *(
        f"{joint}_{key}"
        for joint in ("pan", "tilt")
        for key in ("sign", "scale", "offset_deg", "range_deg")
    ),
    "lean_deg",
    "zoom_table",
)
_HEADING = (
    "# Written by `sensor-tasking commission`. Delete this file to forget what it measured.\n"
)


def _reference(entry: Entry) -> Reference:
    keys = schema.read_options(entry, _PICTURE)
    pan, tilt = map(math.radians, keys["angles_deg"])
    return Reference(keys["picture"], (pan, tilt), math.radians(keys["fov_deg"]))


def _view(entry: Entry) -> TriedView:
    keys = schema.read_options(entry, _VIEW)
    if keys["hits"] > keys["frames"]:
        entry.fail("it has more hits than frames", "Run the step 'empty' again.")
    return TriedView(**keys)


_PICTURE = (
    Option("picture", Entry.path_only, REQUIRED, "The file."),
    Option("angles_deg", several(number(), 2, 2, "[pan, tilt]"), (0, 0), "What the head read."),
    Option("fov_deg", number(0, 170), 0, "The field of view of a head that zooms."),
)
_VIEW = (
    Option("site", Entry.text, REQUIRED, "The site's id."),
    Option("position", several(number(), 3, 3, "[x, y, z]"), REQUIRED, "Where the site was."),
    Option("frames", whole(0), 0, "The frames of the empty pass."),
    Option("hits", whole(0), 0, "Those of them that showed an occupant."),
    Option("seconds", number(0), 0, "How long they took."),
    Option("saw_walker", schema.flag, None, "The result of the walk test."),
)
_SENSOR = (
    Option("id", Entry.text, REQUIRED, "The sensor's id."),
    Option("measured", keep, None, "The keys that take the place of the scenario's."),
    Option("typed", keep, None, "What the scenario had for them when they were measured."),
    Option("survey", several(_reference, 0), (), "The pictures in which landmarks are found."),
    Option("references", several(_reference, 0), (), "A picture of each view."),
    Option(
        "fingerprint", Entry.text, "", "A digest of the settings with which the views were tried."
    ),
    Option("views", several(_view, 0), (), "What the empty pass and the walk test found."),
)
_FILE = (schema.version(FILE_VERSION), Option("sensors", Entry.items, (), "A list of sensors."))


@dataclass
class SensorRecord:
    """What has been measured of one sensor."""

    measured: dict[str, Any] = field(default_factory=dict)
    typed: dict[str, str] = field(default_factory=dict)
    survey: tuple[Reference, ...] = ()
    references: tuple[Reference, ...] = ()
    fingerprint: str = ""
    views: tuple[TriedView, ...] = ()
    entries: Mapping[str, tuple[Entry, Entry]] = field(default_factory=dict)  # of `measured`


def beside(scenario: Path, ending: str) -> Path:
    return scenario.with_name(f"{scenario.stem}.{ending}")


def records_path(scenario: Path) -> Path:
    return beside(scenario, "commissioning.yaml")


def read_records(scenario: Path, warnings: list[str]) -> dict[str, SensorRecord]:
    if not (path := records_path(scenario)).exists():
        return {}
    document = read_document(path, warnings)
    schema.read_selector(document, _FILE[0])
    records: dict[str, SensorRecord] = {}
    for item in schema.read_options(document, _FILE)["sensors"]:
        keys = schema.read_options(item, _SENSOR)
        if (sensor_id := keys.pop("id")) in records:
            item.fail(f"the sensor '{sensor_id}' is listed twice", "Keep one of the two.")
        measured, typed = _fields(keys.pop("measured")), _fields(keys.pop("typed"))
        for name, (key, _) in measured.items():
            if name not in (*SENSOR_KEYS, *DRIVER_KEYS):
                key.fail(f"'{name}' is not a key that is measured", "Move it to the scenario.")
        records[sensor_id] = SensorRecord(
            {name: _numbers(value) for name, (_, value) in measured.items()},
            {name: as_typed(value) for name, (_, value) in typed.items()},
            entries=measured,
            **keys,
        )
    return records


def _fields(entry: Entry | None) -> dict[str, tuple[Entry, Entry]]:
    return entry.fields() if entry else {}


def _numbers(entry: Entry) -> Any:
    return [_numbers(item) for item in entry.items()] if entry.is_list else entry.number()


def as_typed(entry: Entry | None) -> str:
    """The same for the same numbers, however they are spelt. Empty if there are none."""
    return "" if entry is None or entry.is_empty else json.dumps(_numbers(entry))


def write_records(scenario: Path, records: Mapping[str, SensorRecord]) -> Path:
    """The file is replaced in one step, so that a crash leaves the old one."""
    path = records_path(scenario)

    def picture(reference: Reference) -> dict[str, Any]:
        return {
            "picture": Path(os.path.relpath(reference.picture, path.parent)).as_posix(),
            "angles_deg": [round(math.degrees(angle), 4) for angle in reference.angles],
            "fov_deg": round(math.degrees(reference.fov), 4),
        }

    def plain(sensor_id: str, record: SensorRecord) -> dict[str, Any]:
        keys = {
            "id": sensor_id,
            "measured": record.measured,
            "typed": {name: json.loads(text) for name, text in record.typed.items() if text},
            "survey": [*map(picture, record.survey)],
            "references": [*map(picture, record.references)],
            "fingerprint": record.fingerprint,
            "views": [
                view._asdict() | {"position": [*map(float, view.position)]} for view in record.views
            ],
        }
        return {key: value for key, value in keys.items() if value}

    document = {"version": FILE_VERSION, "sensors": [plain(*item) for item in records.items()]}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    try:
        (draft := path.with_suffix(".new")).write_text(_HEADING + text, "utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            path, "", f"cannot be written ({error.strerror})", "Check the folder."
        ) from None
    return path
