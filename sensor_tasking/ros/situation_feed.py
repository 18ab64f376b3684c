"""Keeps a `Situation` up to date from a mission's topics."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message

from sensor_tasking import msg
from sensor_tasking.alerts.situation import Situation
from sensor_tasking.fusion.sharding import check_shard
from sensor_tasking.model.events import Decision
from sensor_tasking.model.geometry import Point
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, mission_messages, view_messages, watch_messages
from sensor_tasking.ros.convert.serialised import shard_of_beliefs
from sensor_tasking.ros.convert.snapshot_messages import read_dismissals
from sensor_tasking.ros.site_feed import follow_sites

SILENT_AFTER = 5.0  # wall seconds. Fusion and the planner each speak at least twice a second.
_BELIEFS_READ_EVERY = 1.0  # s


class SituationFeed:
    """`handle` gets each decision, in its order."""

    def __init__(self, node: TaskingNode, handle: Callable[[Decision], None]) -> None:
        self._node, self._handle, scenario = node, handle, node.scenario
        self.situation = situation = Situation(scenario)
        self._heard: dict[int, float] = {}
        self._read: dict[int, float] = {}
        self._places: dict[str, tuple[float, tuple[Point, ...]]] = {}
        self.planner_heard = -SILENT_AFTER
        listen, kept = node.inputs.listen, qos.decisions(len(scenario.sites))
        follow_sites(node.inputs, scenario, situation.note_sites)
        listen(msg.DecisionDetail, "decision_details", self._on_decision, kept)
        listen(msg.AreaAlarm, "area_alarms", self._on_area_alarm, kept)
        listen(msg.BeliefArray, "beliefs", self._on_beliefs, qos.latched(scenario.shards), bytes)
        listen(msg.MissionStatus, "mission_status", self._on_status, qos.latched())
        listen(msg.DismissalArray, "dismissals", self._on_dismissals, qos.latched())
        for kind, topic, notes in (
            (msg.StaleSites, "stale_sites", situation.stale),
            (msg.SiteNotes, "disarmed_sites", situation.disarmed),
        ):
            listen(kind, topic, partial(self._on_notes, notes), qos.latched(100))
        node.every(0.1, self._note_silences)

    def with_places(self, decision: Decision) -> Decision:
        """An alarm and its places come on two topics, in either order."""
        decided, places = self._places.get(decision.site_id, (0.0, ()))
        return replace(decision, places=places) if decided == decision.time else decision

    def _on_decision(self, message: Any) -> None:
        decision = view_messages.read_detail(message, self._node.scenario)
        self.situation.decisions[decision.site_id] = decision
        self._handle(decision)

    def _on_area_alarm(self, message: Any) -> None:
        if message.site_id in self.situation.sites.areas:
            places = tuple(map(messages.read_point, message.positions))
            self._places[message.site_id] = messages.seconds(message.header.stamp), places

    def _on_beliefs(self, data: bytes) -> None:
        scenario, now = self._node.scenario, time.monotonic()
        check_shard(shard := shard_of_beliefs(data), scenario.shards)
        self._heard[shard] = now
        if not scenario.watch and now - self._read.get(shard, 0.0) >= _BELIEFS_READ_EVERY:
            self._read[shard], message = now, deserialize_message(data, msg.BeliefArray)
            self.situation.note_beliefs(mission_messages.read_beliefs(message, scenario, 0.0))

    def _note_silences(self) -> None:
        now = time.monotonic()
        heard = {shard for shard, then in self._heard.items() if now - then < SILENT_AFTER}
        if self._node.scenario.watch:  # else a "clear" could show before the news that it is stale
            heard &= self.situation.stale.keys()
        self.situation.silent_shards = set(range(self._node.scenario.shards)) - heard

    def _on_status(self, message: Any) -> None:
        self.situation.gaps = mission_messages.read_mission_status(message)
        self.situation.is_paused, self.planner_heard = message.paused, time.monotonic()

    def _on_notes(self, notes: dict[int, Any], message: Any) -> None:
        notes[message.shard] = watch_messages.read_notes(message, self._node.scenario)

    def _on_dismissals(self, message: Any) -> None:
        dismissals = sorted(read_dismissals(message), key=lambda each: each.time)
        self.situation.dismissed = {each.site_id: each.time for each in dismissals}
