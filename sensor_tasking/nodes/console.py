"""The console node: serves the operator's page."""

import os
import sys
import time
from concurrent.futures import Future
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from sensor_tasking.alerts.recent_snapshots import drawn
from sensor_tasking.console.access import TOKEN_VARIABLE, find_token
from sensor_tasking.console.address import USUAL_ADDRESS, read_address
from sensor_tasking.console.state import SiteEntries, State
from sensor_tasking.model.operator_orders import Order
from sensor_tasking.model.optional_imports import optional
from sensor_tasking.model.snapshots import Snapshot
from sensor_tasking.report.ground import ground_of
from sensor_tasking.ros.alarm_desk import AlarmDesk, declare_folders
from sensor_tasking.ros.alarm_list import AlarmList
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.controls import Controls
from sensor_tasking.ros.fleet_feed import FleetFeed
from sensor_tasking.ros.process import run_node

_SITES_EVERY, _SENSORS_EVERY = 0.04, 0.25  # wall seconds
_SHOWN_KEPT = 200  # pictures, which a click may still refer to


class ConsoleNode(TaskingNode):
    """Shows a running mission in a browser, and passes on what the operator asks."""

    def __init__(self) -> None:
        super().__init__("console")
        declare_folders(self)
        self.declare(
            "address", USUAL_ADDRESS, "The HOST:PORT to listen on. Port 0 is any free one."
        )

    def start(self) -> None:
        optional("aiohttp", "The console", "Run: apt install python3-aiohttp")
        from sensor_tasking.console.server import ConsoleServer

        address, state = read_address(self.text_parameter("address")), self.state_file("token").path
        token = find_token(state and state.with_suffix(""))
        self._desk = AlarmDesk(self, "console", lambda: self._alarms.refresh())
        self._controls = Controls(self, self._desk.situation)
        self._alarms = AlarmList(self, self._desk.store, self._controls)
        self._fleet, self._sites = FleetFeed(self, self._desk), SiteEntries(self._desk.situation)
        self._ground, self._slow, self._slow_made = ground_of(self.scenario), dict[str, Any](), 0.0
        self.watch_map(lambda _: setattr(self, "_ground", ground_of(self.scenario)))
        self._shown = lru_cache(_SHOWN_KEPT)(self._kept_snapshot)
        self._annotated = lru_cache(2 * len(self.scenario.sensors))(self._draw_on)
        try:
            self._server = ConsoleServer(
                address, token, self.scenario.console_hosts, self, self._state()
            )
        except OSError as error:
            number = error.errno or 0
            cause = os.strerror(number) if number > 0 else "the host is not known"
            where = self.text_parameter("address")
            raise ValueError(
                f"The console cannot listen on {where} ({cause}). Give another address."
            ) from None
        self.every(_SITES_EVERY, lambda: self._server.show(self._state()))
        self._print_address(address[0], token)

    def _print_address(self, host: str, token: str) -> None:
        """Not through the logger, which would spread the token to /rosout."""
        if host in ("0.0.0.0", "::"):
            host = next(iter(self.scenario.console_hosts), "localhost")
        host = f"[{host}]" if ":" in host else host
        shown = f"${TOKEN_VARIABLE}" if os.environ.get(TOKEN_VARIABLE, "").strip() else quote(token)
        print(
            f"The console is at http://{host}:{self._server.port}/?token={shown}",
            file=sys.stderr,
            flush=True,
        )

    def stop(self) -> None:
        self._desk.flush()
        for part in (self._server, self._controls, self._desk):
            part.close()

    def _state(self) -> State:
        now, scenario = self.now(), self.scenario
        if time.monotonic() - self._slow_made >= _SENSORS_EVERY:
            self._slow_made, warnings = time.monotonic(), self._fleet.warnings()
            self._slow = {
                "sensors": self._fleet.sensors(warnings),
                "warnings": warnings,
                "tracks": self._fleet.tracks,
                "time": now,
                "sent": time.time(),  # which changes even while a simulation stands still
                "name": scenario.path.stem if scenario.path else "",
                "is_paused": self._desk.situation.is_paused,
                "is_simulated": self.flag_parameter("simulated"),
                "has_watch": bool(scenario.watch),
                "ground": self._ground,
            }
        return self._slow | {"sites": self._sites.at(now), "alarms": self._alarms.entries}

    def submit(self, order: Order) -> "Future[str]":
        return self._controls.submit(order)

    def _kept_snapshot(self, sensor_id: str, taken: float) -> Snapshot:
        if snapshot := self._desk.snapshots.taken_at(sensor_id, taken):
            return snapshot
        raise ValueError("That picture is no longer kept. Choose the place in a newer one.")

    def _draw_on(self, snapshot: Snapshot) -> bytes:
        return drawn(snapshot, self.scenario, self._desk.situation.sites)

    def camera_picture(self, sensor_id: str, time: float) -> bytes | None:
        try:
            return self._annotated(self._shown(sensor_id, time))
        except (ValueError, OSError):
            return None

    def alarm_picture(self, alarm_id: str) -> bytes | None:
        alarm = self._alarms.alarms.get(alarm_id)
        return self._desk.pictures.read(alarm.picture) if alarm else None

    def place_in_picture(self, sensor_id: str, time: float, x: float, y: float) -> Any:
        return self._shown(sensor_id, time).ground_at(x, y)

    def health(self) -> tuple[str, dict[str, object]]:
        return "; ".join(filter(None, self._desk.troubles)), {"viewers": self._server.viewers}


def main() -> int:
    return run_node(ConsoleNode)


if __name__ == "__main__":
    sys.exit(main())
