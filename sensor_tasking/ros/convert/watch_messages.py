"""Converts the messages about areas, arming and cues. Readers raise ValueError on a bad one."""

from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import KeyValue
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.fusion.sharding import check_shard
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.ros.convert.messages import point_message


def area_alarm_message(decision: Decision, header: Header) -> Any:
    positions = list(map(point_message, decision.places))
    return msg.AreaAlarm(header=header, site_id=decision.site_id, positions=positions)


def notes_message(kind: Any, reasons: Mapping[str, str], shard: int, header: Header) -> Any:
    """`kind` is `SiteNotes` or `StaleSites`, which have the same fields."""
    sites = [KeyValue(key=site_id, value=reason) for site_id, reason in reasons.items()]
    return kind(header=header, shard=shard, sites=sites)


def read_notes(message: Any, scenario: Scenario) -> dict[str, str]:
    check_shard(message.shard, scenario.shards)
    return {pair.key: pair.value for pair in message.sites}
