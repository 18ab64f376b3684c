"""Reads what a standing watch adds to a scenario: its own keys, `arming` and `cues`."""

import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sensor_tasking.model.arming import DAY, WEEK, Arming, SiteGroup, Span
from sensor_tasking.model.scenario import CueSource, WatchSettings
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import closest
from sensor_tasking.parsing.schema import REQUIRED, Option, keep, number, positive, several
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d{1,2}):(\d\d)"
_SPAN = re.compile(rf"([a-z]+)? *(?:- *([a-z]+))? *(?:{_CLOCK} *- *{_CLOCK})?")
_MOMENT = re.compile(rf"([a-z]+) +{_CLOCK}")
_LIKE = "Write it like 'mon-fri 18:00-07:00', 'sat-sun' or '22:00-06:00'."


def _day(entry: Entry, word: str) -> int:
    days = [number for number, name in enumerate(_DAYS) if len(word) > 2 and name.startswith(word)]
    if not days:
        entry.fail(f"'{word}' is no day of the week", _LIKE)
    return days[0]


def _minute(entry: Entry, hours: str, minutes: str) -> int:
    if int(minutes) > 59 or (minute := 60 * int(hours) + int(minutes)) > DAY:
        entry.fail(f"{hours}:{minutes} is no time of day", "Give one from 00:00 to 24:00.")
    return minute


def _spans(entry: Entry) -> tuple[Span, ...]:
    """A span that passes midnight belongs to the day on which it begins."""
    found = _SPAN.fullmatch(entry.text().lower().replace("\u2013", "-"))
    if not found or (found[2] and not found[1]):
        entry.fail(f"'{entry.text()}' is not some days and a span of time", _LIKE)
    first = _day(entry, found[1]) if found[1] else 0
    last = _day(entry, found[2] or found[1]) if found[1] else 6
    start, end = 0, DAY
    if found[3]:
        start, end = _minute(entry, found[3], found[4]), _minute(entry, found[5], found[6])
    length = (end - start) % DAY or DAY
    return tuple(
        (((first + n) * DAY + start) % WEEK, length) for n in range((last - first) % 7 + 1)
    )


def _moment(entry: Entry) -> int:
    if not (found := _MOMENT.fullmatch(entry.text().lower())):
        entry.fail(f"'{entry.text()}' is not a day and a time", "Write it like 'mon 20:00'.")
    return _day(entry, found[1]) * DAY + _minute(entry, found[2], found[3])


def _time_zone(entry: Entry) -> tzinfo:
    try:
        return ZoneInfo(entry.text())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cure = "Write it like Europe/Berlin, and check that tzdata is installed."
        entry.fail(f"the time zone '{entry.text()}' is not known", cure)


WATCH = (
    Option(
        "revisit",
        number(0),
        WatchSettings.revisit,
        "How long after a decision the site's next test starts. It is divided by the square "
        "root of the site's weight. With 0 the test starts at the next frame.",
        "s",
    ),
    Option(
        "change_time",
        number(1),
        WatchSettings.change_time,
        "The time constant with which a decision fades to the prior. In simulation, the mean time "
        "until a site's truth is drawn again.",
        "s",
    ),
    Option(
        "duration", positive(), WatchSettings.duration, "How long a simulated watch lasts.", "s"
    ),
    Option(
        "max_age",
        number(1),
        None,
        "The age at which a decision is [stale](operating.md#stale-decisions). By default that is "
        "`change_time` after its next test was due.",
        "s",
    ),
    Option(
        "false_alarms_per_day",
        number(1e-6, 1e6),
        None,
        "A [budget](watch.md#a-budget-of-false-alarms) for the whole deployment, in place of the "
        "false-alarm rate of each test.",
    ),
)
ARMING = (
    Option("groups", Entry.items, REQUIRED, "A list of groups of sites, with the keys below."),
    Option(
        "time_zone",
        _time_zone,
        None,
        "That of the schedules, such as `Europe/Berlin`. The default is this computer's.",
    ),
    Option(
        "simulated_start",
        _moment,
        None,
        "The day and the time at which a simulation begins. The default is `mon 00:00`.",
    ),
)
GROUP = (
    Option("name", Entry.text, REQUIRED, "By which the service `arm` knows it."),
    Option("sites", keep, REQUIRED, "The ids of its sites."),
    Option(
        "armed",
        several(_spans),
        None,
        "When it is armed, as a list such as `[mon-fri 18:00-07:00, sat-sun]`. By default always.",
    ),
)
CUE = (
    Option("topic", topic, None, "A `std_msgs/Bool` topic. Each true message cues the `sites`."),
    Option(
        "sensor", Entry.text, None, "Or a sensor, whose detections cue the sites that they are at."
    ),
    Option("sites", keep, None, "The ids of the sites. For a sensor the default is all."),
    Option(
        "frames", schema.whole(1, 1000), 2, "How many detections in a row a sensor's cue takes."
    ),
)


def read_watch(
    keys: Mapping[str, Any], sites: SiteTable, sensors: Sequence[Sensor]
) -> dict[str, Any]:
    """The scenario's fields, from its top-level entries."""
    if not keys["watch"]:
        for key in (key for key in ("arming", "cues") if keys[key]):
            keys[key].fail(f"'{key}' is for a standing watch", "Add 'watch: {}', or remove it.")
        return {}
    watch = WatchSettings(**schema.read_options(keys["watch"], WATCH))
    for key, cause in (
        ("deadline", "a guess at a deadline keeps no rate"),
        ("channel", "a channel carries no frame of a site that is decided"),
    ):
        if watch.false_alarms_per_day and keys[key]:
            problem = f"'false_alarms_per_day' cannot be combined with '{key}', as {cause}"
            keys["watch"].fail(problem, "Remove one of the two.")
    cues = [_cue(item, sites, sensors) for item in keys["cues"].items()] if keys["cues"] else []
    cameras = [cue.sensor for cue in cues if cue.sensor]
    if len(set(cameras)) < len(cameras):
        keys["cues"].fail("a sensor is named twice", "Give it one entry, with all its sites.")
    arming = _arming(keys["arming"], sites) if keys["arming"] else Arming()
    return {"watch": watch, "arming": arming, "cues": tuple(cues)}


def _site_ids(entry: Entry, sites: SiteTable) -> frozenset[str]:
    known = set(sites.reported_ids)
    for item in entry.items() if entry.is_list else [entry]:
        if item.text() not in known:
            match = closest(item.text(), sites.reported_ids[:1000])
            cure = f"Did you mean '{match}'?" if match else "Name a site of this file."
            item.fail(f"there is no site '{item.text()}'", cure)
    return frozenset(several(Entry.text)(entry))


def _arming(entry: Entry, sites: SiteTable) -> Arming:
    keys, groups = schema.read_options(entry, ARMING), dict[str, SiteGroup]()
    for item in keys["groups"]:
        own = schema.read_options(item, GROUP)
        name, members = own["name"], _site_ids(own["sites"], sites)
        if name in groups or (sites.rows_of(name) and members != {name}):
            item.fail(f"a site or another group has the name '{name}'", "Give it its own.")
        groups[name] = SiteGroup(name, members, own["armed"] and sum(own["armed"], ()))
    return Arming(tuple(groups.values()), keys["time_zone"], keys["simulated_start"] or 0)


def _cue(entry: Entry, sites: SiteTable, sensors: Sequence[Sensor]) -> CueSource:
    keys = schema.read_options(entry, CUE)
    if bool(keys["topic"]) == bool(keys["sensor"]):
        entry.fail("a cue comes from a 'topic' or from a 'sensor'", "Give one of the two.")
    if keys["topic"] and not keys["sites"]:
        entry.fail("'sites' is missing", "Name the sites that the topic tells of.")
    if keys["sensor"] and keys["sensor"] not in [sensor.id for sensor in sensors]:
        entry.fail(f"there is no sensor '{keys['sensor']}'", "Name a sensor of this file.")
    site_ids = keys["sites"] and _site_ids(keys["sites"], sites)
    return CueSource(keys["topic"], keys["sensor"], site_ids, keys["frames"])
