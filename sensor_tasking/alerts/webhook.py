"""Sends alerts as HTTP POSTs."""

import base64
import http.client
import json
import threading
from contextlib import closing
from typing import Any
from urllib.parse import unquote, urlsplit, urlunsplit

from sensor_tasking.alerts.courier import UnwantedAlertError

_TIMEOUT = 30.0  # s
_ABOUT_THE_ALERT = (400, 413, 415, 422)  # any other answer may be put right at the receiver


class Webhook:
    """It follows no redirect, which would turn the POST into a GET and lose the alert."""

    name = "webhook"

    def __init__(self, address: str) -> None:
        self._parts = parts = urlsplit(address)
        self._headers = {"Content-Type": "application/json"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def send(self, alert: dict[str, Any], stopping: threading.Event) -> None:
        parts, is_secure = self._parts, self._parts.scheme == "https"
        kind = http.client.HTTPSConnection if is_secure else http.client.HTTPConnection
        port = parts.port or kind.default_port
        with closing(kind(str(parts.hostname), port, timeout=_TIMEOUT)) as connection:
            path = urlunsplit(("", "", parts.path or "/", parts.query, ""))
            headers = self._headers | {"Idempotency-Key": alert["id"]}
            connection.request("POST", path, json.dumps(alert), headers)
            status = connection.getresponse().status
        if status in _ABOUT_THE_ALERT:
            raise UnwantedAlertError(f"HTTP {status}")
        if not 200 <= status < 300:
            raise OSError(f"HTTP {status}")
