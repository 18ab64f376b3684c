"""Sends alerts and the sites' states to an MQTT broker."""

import base64
import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from sensor_tasking.alerts.home_assistant import site_topic
from sensor_tasking.devices.onvif.logins import read_password
from sensor_tasking.model.alert_settings import BrokerSettings
from sensor_tasking.model.optional_imports import optional

_KEEP_ALIVE = 15  # s


class Broker:
    """It connects, and connects again, by itself. `switch` is called on its thread with each order."""

    name = "MQTT broker"

    def __init__(self, settings: BrokerSettings, switch: Callable[[bool], None]) -> None:
        mqtt = optional("paho.mqtt.client", "MQTT", "Run: apt install python3-paho-mqtt")
        versions = getattr(mqtt, "CallbackAPIVersion", None)  # apt's paho is from before those
        self._client = client = mqtt.Client(versions.VERSION2) if versions else mqtt.Client()
        self._settings, self._switch, self._status = settings, switch, f"{settings.prefix}/status"
        self._told: dict[str, str] = {}
        self._is_told = self._is_connected = False
        self._refusal, self._acknowledged, self._news = "", set[int](), threading.Condition()
        if settings.username:
            has_password = settings.password_env or settings.password_file
            password = read_password(asdict(settings)) if has_password else None
            client.username_pw_set(settings.username, password)
        if settings.tls:
            try:
                client.tls_set(settings.ca_file and str(settings.ca_file))
            except OSError as error:
                raise ValueError(f"{settings.ca_file} holds no certificates ({error}).") from None
        client.will_set(self._status, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.connect_async(settings.host, settings.port, _KEEP_ALIVE)
        client.loop_start()

    @property
    def trouble(self) -> str:
        where = f"the MQTT broker at {self._settings.host}:{self._settings.port}"
        unreached = "cannot be reached" + ", or its certificate is not trusted" * self._settings.tls
        return "" if self._is_connected else f"{where} {self._refusal or unreached}"

    def _on_connect(self, client: Any, _: Any, __: Any, result: Any, *___: Any) -> None:
        if result != 0:
            self._refusal = f"refuses the connection ({result}): check the login"
            return
        if self._settings.arming_switch:
            client.subscribe(f"{self._settings.prefix}/armed/set", qos=1)
        self._refusal, self._is_told, self._is_connected = "", False, True

    def _on_disconnect(self, *_: Any) -> None:
        self._is_connected = False

    def _on_publish(self, _: Any, __: Any, number: int, *___: Any) -> None:
        with self._news:
            self._acknowledged.add(number)
            self._news.notify_all()

    def _on_message(self, _: Any, __: Any, message: Any) -> None:
        # An order that the broker has retained is an old one, and would be obeyed at each connection.
        if not message.retain and message.payload in (b"ON", b"OFF"):
            self._switch(message.payload == b"ON")

    def tell(self, topics: Mapping[str, str]) -> None:
        """Makes these the retained topics. It goes online only after them, so no old state shows."""
        if not self._is_connected:
            return
        was_told, self._is_told = self._is_told, True
        for topic, payload in (dict.fromkeys(self._told, "") | dict(topics)).items():
            if not was_told or payload != self._told.get(topic):
                self._client.publish(topic, payload, retain=True)
        if not was_told:
            self._client.publish(self._status, "online", retain=True)
        self._told = dict(topics)

    def send(self, alert: dict[str, Any], stopping: threading.Event) -> None:
        if not self._is_connected:
            raise OSError("it is not connected")
        if alert["picture"] and alert["event"] == "alarm":
            topic = site_topic(self._settings, alert["site_id"], "picture")
            self._client.publish(topic, base64.b64decode(alert["picture"]), retain=True)
        with self._news:
            self._acknowledged.clear()
        number = self._client.publish(f"{self._settings.prefix}/alerts", json.dumps(alert), 1).mid
        with self._news:  # paho sends it again after a break, so to do so here would double it
            while not self._news.wait_for(lambda: number in self._acknowledged, 0.2):
                if stopping.is_set():
                    raise OSError("it has not answered")

    def close(self) -> None:
        self._client.publish(self._status, "offline", retain=True)
        self._client.disconnect()
        self._client.loop_stop()
