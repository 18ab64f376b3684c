"""A webhook's receiver, a real Mosquitto, and a browser, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from real_components import library, need


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Hook:
    """`answer` gives the status for each alert. Those that got a 200 are in `alerts`."""

    def __init__(self):
        self.alerts, self.requests, self.answer, hook = [], [], lambda alert: 200, self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests.append((self.path, self.headers))
                status = hook.answer(alert)
                hook.alerts += [alert] * (status == 200)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def events(self):
        return [(alert["event"], alert["site_id"]) for alert in self.alerts]


class Mosquitto:
    """With a subscriber whose session outlives the broker's restart. `heard` has its topics and payloads."""

    def __init__(self, folder):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        need(self._program, "mosquitto")
        self.port, self._settings, self.heard = free_port(), folder / "mosquitto.conf", []
        self._settings.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser root\n"
            f"persistence true\npersistence_location {folder}/\n"
        )
        mqtt = library("paho.mqtt.client")
        version = [mqtt.CallbackAPIVersion.VERSION2] if hasattr(mqtt, "CallbackAPIVersion") else []
        self.client, self.is_subscribed = (
            mqtt.Client(*version, "tester", clean_session=False),
            False,
        )
        self.client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self.client.on_subscribe = lambda *_: setattr(self, "is_subscribed", True)
        self.client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload))
        self.client.reconnect_delay_set(1, 1)

    def __enter__(self):
        self.start()
        self.client.connect_async("127.0.0.1", self.port)
        self.client.loop_start()
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
        self.stop()

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._settings])

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def last(self, topic):
        return dict(self.heard).get(topic)


@contextmanager
def browser_page(**options):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    need(program, "Chromium")
    with library("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        try:
            page = browser.new_page(**options)
            page.set_default_timeout(90_000)
            yield page
        finally:
            browser.close()
