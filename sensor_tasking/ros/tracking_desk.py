"""What the fusion node adds for targets and tracks: positions and scans in, and estimates out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sensor_tasking import msg
from sensor_tasking.files.saved_estimates import SavedEstimates, plain_estimates, read_estimates
from sensor_tasking.fusion.target_tracker import TargetTracker
from sensor_tasking.fusion.tracking.tracker import Tracker
from sensor_tasking.model.events import Decision
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import target_messages, track_messages
from sensor_tasking.ros.kept_state import KeptState
from sensor_tasking.tasks.base import Need

_PERIOD = 0.2  # mission seconds between estimates
_SAVE_PERIOD = 2.0


class TrackingDesk:
    """Publishes `target_estimates` and `tracks`, and keeps both on disk."""

    def __init__(self, node: TaskingNode) -> None:
        self._node, self._scenario, self._told = node, node.scenario, -math.inf
        self._now = node.now()
        self._has_targets = Need.TARGET_TRACKER in node.task.needs
        self.targets, self._tracker = TargetTracker(node.scenario, node.now()), None
        if self._has_targets:
            self._estimates = node.output(msg.TargetArray, "target_estimates", qos.latched())
        if Need.TRACKS in node.task.needs:
            self._tracker = Tracker(
                node.scenario, node.now(), self.targets if self._has_targets else None
            )
            self._tracks = node.output(msg.TrackArray, "tracks", qos.latched())
        self._kept = KeptState(node.state_file("estimates"), _SAVE_PERIOD, "the targets and tracks")
        self._kept.restore(self._resume, node.get_logger().warning)

    @property
    def trouble(self) -> str:
        return self._kept.trouble

    def start(self) -> None:
        inputs = self._node.inputs
        if self._has_targets:
            inputs.listen_to_any(msg.TargetArray, "target_priors", self._on_priors)
            inputs.listen(
                msg.PositionMeasurement,
                "position_measurements",
                self._on_positions,
                qos.lenient(500),
            )
        if self._tracker:
            inputs.listen(msg.Scan, "scans", self._on_scan, qos.lenient(500))

    def stop(self) -> None:
        self._kept.save(self._plain)

    def note_map(self, walls: OccupancyMap) -> None:
        if self._tracker:
            self._tracker.note_map(walls)

    def note_decisions(self, decisions: Sequence[Decision], sites: SiteTable) -> None:
        for decision in decisions:
            if self._tracker and decision.hypothesis:
                self._tracker.note_alarm(decision, sites)

    def tick(self, now: float) -> None:
        self._now = now
        self.targets.advance(now)
        if self._tracker:
            self._tracker.advance(now)
        if abs(now - self._told) < _PERIOD - 1e-6:
            return
        self._told, header = now, self._node.header(now)
        if self._has_targets:
            self._estimates.publish(
                target_messages.targets_message(self.targets.estimates(now), header)
            )
        if self._tracker:
            self._tracks.publish(track_messages.tracks_message(self._tracker.review(), header))
        self._kept.save_if_due(self._plain)

    def _plain(self) -> dict[str, Any]:
        tracks, last_number = self._tracker.saved() if self._tracker else ([], 0)
        saved = SavedEstimates(self.targets.estimates(self._now), tracks, last_number)
        return plain_estimates(saved, self._scenario.targets, self._now)

    def _resume(self, plain: Mapping[str, Any], away: float) -> None:
        """By the wall clock things have moved on meanwhile. A simulated world has waited."""
        then = self._node.now() - away * (not self._node.flag_parameter("use_sim_time"))
        saved = read_estimates(plain, self._scenario.targets, then, self._node.now())
        self.targets.resume(saved.targets)
        if self._tracker:
            self._tracker.resume(saved.tracks, saved.last_number)

    def _on_priors(self, message: Any) -> None:
        self.targets.advance(self._node.now())
        time = self._node.time_of(message.header)
        self.targets.edit(*target_messages.read_targets(message, self._scenario.frame, time))
        self._told = -math.inf

    def _on_positions(self, message: Any) -> None:
        time = self._node.time_of(message.header)
        self.targets.weigh(target_messages.read_position_frame(message, self._scenario.frame, time))

    def _on_scan(self, message: Any) -> None:
        assert self._tracker is not None
        time = self._node.time_of(message.header)
        self._tracker.weigh(track_messages.read_scan(message, self._scenario.frame, time))
