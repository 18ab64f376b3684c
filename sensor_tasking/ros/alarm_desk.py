"""What the console and the alerts node share: the episodes of a mission, stored with their pictures."""

import math
import tempfile
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking import msg
from sensor_tasking.alerts.episodes import Body, Episodes
from sensor_tasking.alerts.picture_folder import PictureFolder, picture_of
from sensor_tasking.alerts.recent_snapshots import RecentSnapshots, drawn
from sensor_tasking.alerts.store import AlertStore, StoredAlert
from sensor_tasking.model.events import Decision
from sensor_tasking.model.occupants import floors_of
from sensor_tasking.model.snapshots import Snapshot
from sensor_tasking.perception.dismissals import box_at
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert.snapshot_messages import read_snapshot
from sensor_tasking.ros.situation_feed import SituationFeed

_PICTURE_WAIT = 1.0  # wall seconds for which a decision waits for its picture
_PLACES_WAIT = 0.1
_SAME_MOMENT = 2.0  # s between a decision and the picture that may stand for it
_REVIEWED_EVERY = 0.25  # wall seconds


def declare_folders(node: TaskingNode) -> None:
    node.declare_state()
    node.declare("pictures", "", "The folder for pictures. The default is in the state folder.")


class AlarmDesk:
    """`name` is that of the node's own store. `on_news` is called when that has new alerts."""

    def __init__(
        self, node: TaskingNode, name: str, on_news: Callable[[], None] = lambda: None
    ) -> None:
        self._node, self._on_news = node, on_news
        state = node.state_file(name).path
        self.store = AlertStore(state and state.with_suffix(".sqlite"))
        self._scratch = tempfile.TemporaryDirectory(prefix="sensor_tasking_")
        usual = state.parent / "pictures" if state else self._scratch.name
        folder = Path(node.text_parameter("pictures") or usual).expanduser()
        self.pictures = PictureFolder(folder, node.scenario.alerts)
        self.snapshots, self._reviewed = RecentSnapshots(), 0.0
        self._waiting: deque[tuple[float, Decision]] = deque()
        self.feed = SituationFeed(node, lambda d: self._waiting.append((time.monotonic(), d)))
        self.situation = self.feed.situation
        self._episodes = Episodes(self.situation, self.store.marks())
        self._cameras = [sensor for sensor in node.scenario.sensors if sensor.has_snapshots]
        for sensor in self._cameras:
            topic, handle = f"{sensor.name}/snapshots", partial(self._on_snapshot, sensor.id)
            node.inputs.listen(msg.Snapshot, topic, handle, qos.offered(5))
        node.every(0.02, self._tick)

    @property
    def troubles(self) -> list[str]:
        return [self.store.trouble, self.pictures.trouble]

    def flush(self) -> None:
        self._tick(is_last=True)

    def close(self) -> None:
        self._scratch.cleanup()

    def _on_snapshot(self, sensor_id: str, message: Any) -> None:
        self.snapshots.add(read_snapshot(message, sensor_id))

    def _is_ready(self, heard: float, decision: Decision) -> bool:
        waited = time.monotonic() - heard
        if decision.site_id in self.situation.sites.areas and waited < _PLACES_WAIT:
            return False
        if waited >= _PICTURE_WAIT or not self._cameras:
            return True
        return bool(self.snapshots.showing(decision.site_id, decision.time, 1e-3))

    def _tick(self, is_last: bool = False) -> None:
        now, alerts = self._node.now(), []
        while self._waiting and (is_last or self._is_ready(*self._waiting[0])):
            decision = self.feed.with_places(self._waiting.popleft()[1])
            bodies, snapshot = self._episodes.note(decision, now), None
            is_of_episode = bool(bodies) or self._episodes.is_ending(decision)
            if is_of_episode or self._node.scenario.alerts.every_decision:
                site_id, decided = decision.site_id, decision.time
                snapshot = self.snapshots.showing(site_id, decided, _SAME_MOMENT)
                self._keep(snapshot, site_id, decided, is_of_episode)
            alerts += [self._stored(b, snapshot if b["event"] == "alarm" else None) for b in bodies]
        if now and not is_last and time.monotonic() - self._reviewed >= _REVIEWED_EVERY:
            self._reviewed = time.monotonic()
            alerts += map(self._with_last_picture, self._episodes.review(now))
            self.pictures.prune()
        if alerts or self._episodes.changed:
            self.store.add(alerts, self._episodes.changed)
            self._episodes.changed = {}
            self._on_news()

    def _keep(
        self, snapshot: Snapshot | None, subject: str, at: float, is_of_episode: bool
    ) -> None:
        """No picture may cost an alert."""
        try:
            if snapshot:
                jpeg = drawn(snapshot, self._node.scenario, self.situation.sites, subject)
                self.pictures.save(subject, at, jpeg, is_of_episode)
        except Exception as error:
            self._node.inputs.note_fault("snapshots", error)

    def _with_last_picture(self, body: Body) -> StoredAlert:
        snapshot = None
        if body["event"] == "stale":
            snapshot = self.snapshots.showing(body["site_id"], body["time"], math.inf)
        elif body["event"] == "sensor_lost":
            snapshot = self.snapshots.latest(body["sensor_id"])
        self._keep(snapshot, body["site_id"] or body["sensor_id"], body["time"], True)
        return self._stored(body, snapshot)

    def _stored(self, body: Body, snapshot: Snapshot | None) -> StoredAlert:
        node = self._node
        path = picture_of(self.pictures.path, body["site_id"] or body["sensor_id"], body["time"])
        age = 0.0 if node.flag_parameter("use_sim_time") else node.now() - body["time"]
        moment = datetime.fromtimestamp(time.time() - age, timezone.utc)
        body = body | {
            "sensor_id": snapshot.sensor_id if snapshot else body["sensor_id"],
            "utc": moment.isoformat(timespec="milliseconds"),
            "simulated": node.flag_parameter("simulated"),
        }
        has_box = path and snapshot and body["event"] == "alarm"
        notes = self._box_of(body, snapshot) if has_box and snapshot else {}
        return StoredAlert(body, path.name if path else "", notes)

    def _box_of(self, body: Body, snapshot: Snapshot) -> dict[str, Any]:
        """What a dismissal would need, as plain data."""
        sites, sensor = self.situation.sites, self._node.scenario.sensor(snapshot.sensor_id)
        places = np.array(body["places"] or sites.positions[sites.rows_of(body["site_id"])])
        if not (len(places) and (box := box_at(snapshot, floors_of(places, sensor.occupant)[0]))):
            return {}
        return {
            "box": {"eye": box.eye.tolist(), "rays": box.rays.tolist(), "patch": box.patch.tolist()}
        }
