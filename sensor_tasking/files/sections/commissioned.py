"""Lays what was measured of a sensor over what its scenario says."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import yaml

from sensor_tasking.files.commissioning import DRIVER_KEYS, SensorRecord, as_typed
from sensor_tasking.model.commissioning import TriedView, informed
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.parsing.yaml_document import Entry

Fields = Mapping[str, tuple[Entry, Entry]]


@dataclass(frozen=True)
class OverlaidEntry(Entry):
    """A mapping, some of whose fields come from another file."""

    over: Fields = field(default_factory=dict)

    def fields(self, depth: int = 0) -> dict[str, tuple[Entry, Entry]]:
        return super().fields(depth) | dict(self.over)


def typed_value(sensor: Entry, key: str) -> Entry | None:
    fields = sensor.fields()
    if key in DRIVER_KEYS:
        driver = fields["driver"][1] if "driver" in fields else None
        fields = driver.fields() if driver and driver.is_mapping else {}
    return fields[key][1] if key in fields else None


def overlaid(
    sensor: Entry, record: SensorRecord, warnings: list[str]
) -> tuple[Entry, tuple[str, ...]]:
    """With the keys that were taken from the record. One that was typed anew since then stays."""
    used = {
        key: pair
        for key, pair in record.entries.items()
        if as_typed(typed_value(sensor, key)) in ("", record.typed.get(key))
    }
    if retyped := [key for key in record.entries if key not in used]:
        warnings.append(
            f"sensor '{sensor.fields()['id'][1].text()}' has new values for {', '.join(retyped)}, which "
            "take the place of those that were measured. Run `commission` again to check them."
        )
    over = {key: pair for key, pair in used.items() if key not in DRIVER_KEYS}
    if own := {key: pair for key, pair in used.items() if key in DRIVER_KEYS}:
        key, driver = sensor.fields().get("driver", (sensor, None))
        if driver is None or driver.is_empty:
            driver = Entry(
                sensor.path, yaml.MappingNode(sensor.node.tag, [], sensor.node.start_mark)
            )
        over["driver"] = key, OverlaidEntry(driver.path, driver.node, driver.trail, own)
    return OverlaidEntry(sensor.path, sensor.node, sensor.trail, over), tuple(used)


def current_views(sensor: Sensor, record: SensorRecord, sites: SiteTable) -> list[TriedView]:
    """Of a view whose sensor or site has changed since it was tried, only the bad news is kept."""
    views = []
    for view in (view for view in record.views if view.site in sites.index):
        position = sites.sites[sites.index[view.site]].position
        is_same = (view.position, record.fingerprint) == (position, sensor.fingerprint)
        views.append(view if is_same else view.bad_news._replace(position=position))
    return views


def with_tried_views(
    sensor: Sensor, record: SensorRecord, sites: SiteTable, warnings: list[str]
) -> Sensor:
    views = current_views(sensor, record, sites)
    if changed := [view.site for view in views if view not in record.views]:
        warnings.append(
            f"the views that '{sensor.id}' has of {', '.join(changed[:10])} have changed since its empty "
            "pass or its walk test, so only the faults that those found are heeded. Run them again."
        )
    if (detector := informed(sensor.detector, sensor.id, views)) == sensor.detector:
        return sensor
    digest = hashlib.sha256(repr(detector).encode()).hexdigest()[:16]
    return replace(sensor, detector=detector, views_fingerprint=digest)
