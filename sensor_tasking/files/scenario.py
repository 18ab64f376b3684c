"""Reads a scenario file."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking.files.nav2_map import read_map
from sensor_tasking.files.sections.alerts import read_alerts, read_console_hosts
from sensor_tasking.files.sections.scene import read_scene
from sensor_tasking.files.sections.sensors import MOST_SENSORS, check_places, read_sensors
from sensor_tasking.files.sections.sites import read_ignored, read_sites
from sensor_tasking.files.sections.watch import read_watch
from sensor_tasking.model.geodesy import Origin
from sensor_tasking.model.scenario import (
    ChannelSettings,
    PlannerSettings,
    Scenario,
)
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import MOST_SITES, SiteTable
from sensor_tasking.model.targets import MOST_TARGETS
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.polygons import read_polygon, read_polygons
from sensor_tasking.parsing.schema import REQUIRED, Option, keep, number, positive, several
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry, read_document
from sensor_tasking.tasks import concurrent_tasks, known_tasks
from sensor_tasking.tasks.base import Task

VERSION = 1
_LONGEST_LISTS = {"sites": MOST_SITES, "sensors": MOST_SENSORS, "targets": MOST_TARGETS}
_PACKAGE = Path(__file__).parents[1]
CONFIG = (_PACKAGE if (_PACKAGE / "config").is_dir() else _PACKAGE.parent) / "config"


def _labels(entry: Entry) -> tuple[str, ...]:
    labels = several(Entry.text, 2, 32, "[clear, person, vehicle], with 2 to 32 names")(entry)
    if len(set(labels)) != len(labels):
        entry.fail("two hypotheses have the same name", "Give each its own.")
    return tuple(labels)


_error_rate = number(1e-15, 0.499)
ERRORS = (
    Option(
        "false_alarm",
        _error_rate,
        0.001,
        "The upper limit on the probability that a clear site raises an alarm.",
    ),
    Option(
        "miss",
        several(_error_rate),
        (0.001,),
        "The upper limit on the probability that an occupied site is decided wrongly. With more "
        "hypotheses, a list gives one rate for each but the first.",
    ),
    Option(
        "posterior",
        several(_error_rate),
        None,
        "Use this instead of the two rates to decide when the posterior odds against a "
        "hypothesis are this low. A list gives odds for each. This rule trusts the priors.",
    ),
    Option(
        "best_effort",
        schema.flag,
        False,
        'Where the sensors [cannot vouch](second-views.md) for the stated rate, say "clear" at a '
        "weaker one, marked as such. By default the site stays open.",
    ),
    Option(
        "second_view_wait",
        number(0, 1e6),
        Scenario.second_view_wait,
        "How long an alarm that one view shows may wait for another view, before it goes out at "
        "the weaker rate.",
        "s",
    ),
)
ORIGIN = (
    Option("latitude_deg", number(-89, 89), REQUIRED, "The latitude, in WGS 84.", "°"),
    Option("longitude_deg", number(-180, 180), REQUIRED, "The longitude, in WGS 84.", "°"),
    Option("altitude", number(-500, 9000), 0, "The height above mean sea level.", "m"),
)
PLANNER = (
    Option(
        "plan_timeout",
        number(1, 1e6),
        PlannerSettings.plan_timeout,
        "A driver holds still after this much wall-clock time without a plan.",
        "s",
    ),
    Option(
        "sensor_timeout",
        number(0.5, 1e6),
        PlannerSettings.sensor_timeout,
        "A sensor counts as lost after this long without a pose, or dwelling without a frame.",
        "s",
    ),
    Option(
        "longest_dwell",
        positive(),
        PlannerSettings.longest_dwell,
        "A sensor is not sent to a site that would take it longer than this to decide.",
        "s",
    ),
    Option(
        "simulated_latency",
        number(0, 60),
        PlannerSettings.simulated_latency,
        "The mission time that `simulate` charges for each plan after the first, rounded up to its "
        "step of 0.05 s. The baselines are charged nothing, and nor is a head that goes on to its "
        "next look at a decision.",
        "s",
    ),
)
CHANNEL = (
    Option(
        "objective",
        keep,
        "adaptive",
        "With `adaptive`, each sensor is selected from the current belief. With `average`, "
        "`worst` or a hypothesis's name, it is drawn with the fixed probabilities that are best "
        "for that case.",
    ),
)
SCENARIO = (
    schema.version(VERSION),
    Option("frame", Entry.text, "map", "The TF frame that all positions are in."),
    Option("map", Entry.file, None, "A Nav2 map's YAML file. Walls block sight and ground travel."),
    Option(
        "map_topic",
        topic,
        None,
        "An `OccupancyGrid` topic. On real devices the nodes wait for the map from there.",
    ),
    Option("geofence", read_polygon, None, "A polygon that every vehicle stays inside.", "m"),
    Option(
        "altitude_limits",
        schema.interval(-1e4, 1e5),
        None,
        "The `[lowest, highest]` altitude of UAVs.",
        "m",
    ),
    Option(
        "separation", number(0, 1e4), Scenario.separation, "How far UAVs keep from each other.", "m"
    ),
    Option(
        "wall_height",
        positive(),
        None,
        "Sight lines above this height pass over the walls. By default none does.",
        "m",
    ),
    Option(
        "no_fly",
        read_polygons,
        (),
        "Polygons that UAVs go round, each a list of `[x, y]` corners.",
        "m",
    ),
    Option("origin", keep, None, "Where the frame's zero is on Earth, with x east and y north."),
    Option(
        "hypotheses",
        _labels,
        ("clear", "occupied"),
        "The possible states of a site. The first means clear.",
    ),
    Option("errors", keep, None, "The error rates that decisions must keep."),
    Option(
        "sites", keep, None, "A list of sites, or the path of [a file of them](#sites-from-a-file)."
    ),
    Option("columns", keep, None, "Which [columns](#your-own-headings) of that file hold what."),
    Option(
        "ignore",
        keep,
        None,
        "Polygons in which [nothing counts](areas.md#places-to-ignore), such as a public road. Or "
        "the path of a GeoJSON or KML file of them.",
        "m",
    ),
    Option("sensors", keep, REQUIRED, "A list of sensors."),
    Option(
        "deadline",
        positive(),
        None,
        "A test that has run this long ends with the best guess, which is marked as a guess.",
        "s",
    ),
    *(section for task in known_tasks().values() for section in task.sections()),
    Option(
        "watch",
        schema.switch,
        None,
        "Test the sites again and again, as a standing watch. `{}` takes the defaults.",
    ),
    Option("arming", keep, None, "When the sites of a watch are [armed](watch.md#arming)."),
    Option("cues", keep, None, "A list of what [cues](watch.md#cues) the sensors of a watch."),
    Option(
        "channel",
        schema.switch,
        None,
        "Let only one sensor report at a time. `{}` takes the defaults.",
    ),
    Option(
        "shards",
        schema.whole(1, 64),
        1,
        "How many [fusion nodes](operating.md#sharding) share the sites.",
    ),
    Option("alerts", keep, None, "Where [alerts](alerts.md) go, and how their pictures are kept."),
    Option(
        "console", keep, None, "The settings of the [console](console.md#from-another-computer)."
    ),
    Option("planner", keep, None, "The planner's settings."),
    Option(
        "gazebo",
        schema.switch,
        None,
        "The [people, clutter and statues](gazebo.md#people) of its Gazebo world.",
    ),
)


def examples() -> dict[str, Path]:
    """The shipped scenarios by name."""
    return {path.stem: path for path in sorted(CONFIG.glob("*.yaml"))}


def load_scenario(name: str | Path) -> Scenario:
    """The scenario in a file, or the shipped scenario of that name."""
    path = Path(name)
    if not os.path.exists(path) or path.is_dir():
        if str(name) not in examples():
            cure = f"Give a scenario's path, or an example: {', '.join(examples())}."
            raise InputError(name, "", "there is no such file", cure)
        path = examples()[str(name)]
    warnings: list[str] = []
    document = read_document(path, warnings, _LONGEST_LISTS)
    if {"image", "resolution"} <= document.fields().keys():
        document.fail("this is a map, not a scenario", "Name it under 'map' in a scenario.")
    if "types" in document.fields() and "sensors" not in document.fields():
        document.fail("this is a placement file, not a scenario", "Give it to the verb 'place'.")
    # A later version's keys must not be reported as misspellings.
    schema.read_selector(document, SCENARIO[0])
    keys = schema.read_options(document, SCENARIO)

    labels = keys["hypotheses"]
    origin = Origin(**schema.read_options(keys["origin"], ORIGIN)) if keys["origin"] else None
    walls = keys["map"] and read_map(keys["map"], keys["wall_height"] or math.inf, warnings)
    sites = SiteTable((), len(labels))
    ignored = keys["ignore"] and read_ignored(keys["ignore"], origin, warnings)
    if keys["sites"]:
        sites = read_sites(keys["sites"], labels, origin, warnings, keys["columns"], ignored)
    task, named = _tasks_in(keys)
    needs_detectors = all(each.needs_detectors for each in (task, *named))
    sensors = read_sensors(keys["sensors"], labels, needs_detectors, sites, warnings)
    if ignored:
        sensors = tuple(sensor.ignoring(ignored) for sensor in sensors)
    if keys["channel"] and keys["shards"] > 1:
        keys["channel"].fail("one fusion node must hear the whole channel", "Remove 'shards'.")
    if len(sites) or needs_detectors:
        _check_separable(keys["sensors"], sensors, labels)
    scenario = Scenario(
        sites=sites,
        sensors=sensors,
        **_errors(keys["errors"], len(labels)),
        deadline=keys["deadline"],
        **read_watch(keys, sites, sensors),
        channel=keys["channel"] and _channel(keys["channel"], labels),
        no_fly=keys["no_fly"],
        task=task.name,
        shards=keys["shards"],
        labels=labels,
        frame=keys["frame"],
        map=walls,
        origin=origin,
        planner=PlannerSettings(**schema.read_section(keys["planner"], PLANNER)),
        scene=keys["gazebo"] and read_scene(keys["gazebo"]),
        alerts=read_alerts(keys["alerts"], bool(keys["watch"])),
        console_hosts=read_console_hosts(keys["console"]),
        path=path.absolute(),
        warnings=tuple(warnings),
        **{
            key: keys[key]
            for key in ("map_topic", "geofence", "separation", "wall_height")
            if keys[key] is not None
        },
        altitude_limits=keys["altitude_limits"] or Scenario.altitude_limits,
    )
    scenario = task.read(keys, scenario)
    for other in concurrent_tasks():
        if other in named or other.is_implied(scenario):
            names = (*scenario.concurrent_tasks, other.name)
            scenario = other.read(keys, replace(scenario, concurrent_tasks=names))
    check_places(keys["sensors"], scenario)
    if scenario.has_lasting_mistakes and scenario.noise_correlation:
        keys["sensors"].fail(
            "lasting mistakes cannot be combined with 'noise_correlation', as the one test weighs "
            "each view by itself and the other all views together",
            "Remove one of the two.",
        )
    return scenario


def _tasks_in(keys: dict[str, Any]) -> tuple[type[Task], list[type[Task]]]:
    """The task that decides the sites, which by default verifies them, and all that have a section."""
    named = {s.key: task for task in known_tasks().values() for s in task.sections() if keys[s.key]}
    deciding = {key: task for key, task in named.items() if task not in concurrent_tasks()}
    for first, task in named.items():
        rivals = [key for key in deciding if first in deciding and deciding[key] is not task]
        bans = dict.fromkeys(rivals, "each has its own way to decide the sites") | dict(
            task.excludes
        )
        for second in (key for key in bans if keys[key]):
            entry = keys[first] if isinstance(keys[first], Entry) else keys[second]
            problem = f"'{first}' cannot be combined with '{second}', as {bans[second]}"
            entry.fail(problem, "Remove one of the two.")
    return next(iter(deciding.values()), known_tasks()[Scenario.task]), list(named.values())


def _errors(entry: Entry | None, hypotheses: int) -> dict[str, Any]:
    keys = schema.read_section(entry, ERRORS)
    name, count = ("posterior", hypotheses) if keys["posterior"] else ("miss", hypotheses - 1)
    rates = schema.spread(keys[name], count)
    if entry and len(rates) != count:
        entry.fail(f"{name} has {len(rates)} values", f"Give one, or {count}.")
    others = {key: keys[key] for key in ("best_effort", "second_view_wait")}
    if name == "miss":
        return {"error_rates": (keys["false_alarm"], *rates), **others}
    if entry and entry.fields().keys() & {"false_alarm", "miss"}:
        entry.fail("posterior is given beside other rates", "Give it alone, or leave it out.")
    return {"error_rates": (), "posterior_errors": rates, **others}


def _channel(entry: Entry, labels: tuple[str, ...]) -> ChannelSettings:
    objective = schema.read_options(entry, CHANNEL)["objective"]
    if isinstance(objective, Entry):
        if objective.text() in labels:
            return ChannelSettings(labels.index(objective.text()))
        if objective.text() in map(str, range(len(labels))):
            return ChannelSettings(int(objective.text()))
        objective = schema.choice("adaptive", "average", "worst", *labels)(objective)
    return ChannelSettings(labels.index(objective) if objective in labels else objective)


def _check_separable(entry: Entry, sensors: tuple[Sensor, ...], labels: tuple[str, ...]) -> None:
    best = np.max([sensor.detector.divergences(np.zeros(1))[0] for sensor in sensors], axis=0)
    for first, second in np.argwhere(np.triu(best < 1e-9, 1)):
        problem = f"no detector can tell '{labels[first]}' from '{labels[second]}'"
        entry.fail(problem, "Give one of them different figures for the two.")
