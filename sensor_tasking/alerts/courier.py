"""Takes the stored alerts to one receiver, in order, on a thread of its own."""

import base64
import threading
import time
from typing import Any, Protocol

from sensor_tasking.alerts.picture_folder import PictureFolder
from sensor_tasking.alerts.store import AlertStore

_IDLE, _FIRST_WAIT, _LONGEST_WAIT = 0.05, 0.5, 30.0  # s


class UnwantedAlertError(Exception):
    """A receiver has answered that it will never take that alert."""


class Receiver(Protocol):
    """Where alerts go."""

    name: str

    def send(self, alert: dict[str, Any], stopping: threading.Event) -> None:
        """Returns once the receiver has it. Raises OSError if that is worth trying again."""


class Courier:
    """An alert is sent again, with the same id, only if its receiver's answer was lost."""

    def __init__(self, receiver: Receiver, store: AlertStore, pictures: PictureFolder) -> None:
        self._receiver, self._store, self._pictures = receiver, store, pictures
        self.name, self.trouble, self.sent, self.refused = receiver.name, "", 0, 0
        self._stopping, self._thread = (
            threading.Event(),
            threading.Thread(target=self._run, daemon=True),
        )
        store.enlist(self.name)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return self._store.waiting_for(self.name)

    def close(self, patience: float) -> None:
        """What is not sent within that time stays in the store."""
        deadline = time.monotonic() + patience
        while self.waiting and not self.trouble and time.monotonic() < deadline:
            time.sleep(_IDLE)
        self._stopping.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        wait = 0.0
        while not self._stopping.wait(wait):
            try:
                wait = 0.0 if self._send_next() else _IDLE
            except Exception as error:  # no receiver's answer may end the thread
                self.trouble = f"alerts wait for the {self.name} ({error or type(error).__name__})"
                wait = min(max(2 * wait, _FIRST_WAIT), _LONGEST_WAIT)

    def _send_next(self) -> bool:
        if not (alert := self._store.next_for(self.name)):
            return False
        jpeg = self._pictures.read(alert.picture)
        # One that is too large may pass without its picture. One that never can must not hold up the rest.
        for picture in (*([base64.b64encode(jpeg).decode()] if jpeg else []), None):
            try:
                self._receiver.send(alert.body | {"picture": picture}, self._stopping)
            except UnwantedAlertError as error:
                self.trouble = f"the {self.name} has refused an alert ({error})"
            else:
                self.trouble, self.sent = "", self.sent + 1
                break
        else:
            self.refused += 1
        self._store.note_sent(self.name, alert)
        return True
