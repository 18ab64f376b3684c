"""The console's alarms, which an operator acknowledges or dismisses."""

import time
from typing import Any

import numpy as np

from sensor_tasking import msg
from sensor_tasking.alerts.situation import DISMISSAL_TAKES
from sensor_tasking.alerts.store import AlertStore, StoredAlert
from sensor_tasking.console.state import alarm_entry
from sensor_tasking.model.operator_orders import Order
from sensor_tasking.model.snapshots import Dismissal, DismissedBox
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.controls import Controls
from sensor_tasking.ros.convert.snapshot_messages import dismissals_message

_LISTED, _MOST_DISMISSALS = 50, 200


def _dismissal(alarm: StoredAlert) -> Dismissal:
    body, plain, box = alarm.body, alarm.notes.get("box"), None
    if plain:
        patch = np.array(plain["patch"], dtype=np.uint8)
        box = DismissedBox(
            body["sensor_id"], np.array(plain["eye"]), np.array(plain["rays"]), patch
        )
    return Dismissal(body["id"], body["site_id"], alarm.notes["time"], box)


class AlarmList:
    """Publishes the dismissals that stand, and has a site tested afresh after one is made or undone."""

    def __init__(self, node: TaskingNode, store: AlertStore, controls: Controls) -> None:
        self._node, self._store, self._controls = node, store, controls
        self._output = node.output(msg.DismissalArray, "dismissals", qos.latched())
        self._to_reopen: dict[str, float] = {}
        controls.handlers |= dict.fromkeys(
            ("acknowledge", "dismiss", "undo_dismissal"), self._handle
        )
        self.refresh()
        self._publish()
        node.every(0.1, self._reopen)

    def refresh(self) -> None:
        self.alarms = {alarm.body["id"]: alarm for alarm in self._store.alarms(_LISTED)}
        self.entries: dict[str, Any] = {name: alarm_entry(a) for name, a in self.alarms.items()}

    def _dismissed(self) -> list[StoredAlert]:
        return [a for a in self.alarms.values() if a.notes.get("status") == "dismissed"]

    def _publish(self) -> None:
        self._output.publish(dismissals_message(map(_dismissal, self._dismissed())))

    def _handle(self, order: Order) -> str:
        if not (alarm := self.alarms.get(order.subject)):
            raise ValueError("There is no such alarm.")
        dismissed, site_id = self._dismissed(), alarm.body["site_id"]
        if (alarm in dismissed) != (order.action == "undo_dismissal"):
            raise ValueError(f"That alarm is {'' if alarm in dismissed else 'not '}dismissed.")
        if order.action == "dismiss" and len(dismissed) >= _MOST_DISMISSALS:
            raise ValueError(f"{_MOST_DISMISSALS} dismissals stand already. Undo an old one.")
        status = "dismissed" if order.action == "dismiss" else "acknowledged"
        notes = {**alarm.notes, "status": status, "time": self._node.now()}
        self._store.set_notes(order.subject, notes)
        self.refresh()
        if order.action == "acknowledge":
            return f"The alarm at {site_id} is acknowledged."
        self._publish()
        self._to_reopen[site_id] = time.monotonic() + DISMISSAL_TAKES
        if order.action == "undo_dismissal":
            return f"What was dismissed at {site_id} counts again."
        if "box" in notes:
            return f"That sight no longer raises an alarm at {site_id}, nor can its view clear the site."
        return f"The alarm at {site_id} is dismissed. It had no picture, so it may come again."

    def _reopen(self) -> None:
        """It waits until the frames that were on their way have been weighed."""
        for site_id in [s for s, due in self._to_reopen.items() if time.monotonic() >= due]:
            del self._to_reopen[site_id]
            self._controls.reopen(site_id)
