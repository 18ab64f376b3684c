"""The alerts node: tells a webhook and an MQTT broker when an episode begins or ends."""

import sys
from dataclasses import replace

from sensor_tasking.alerts.broker import Broker
from sensor_tasking.alerts.courier import Courier, Receiver
from sensor_tasking.alerts.home_assistant import retained_topics
from sensor_tasking.alerts.webhook import Webhook
from sensor_tasking.model.operator_orders import Order
from sensor_tasking.ros.alarm_desk import AlarmDesk, declare_folders
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.controls import Controls
from sensor_tasking.ros.process import run_node

_LAST_CHANCE = 2.0  # s for which a node that ends goes on sending


class AlertsNode(TaskingNode):
    """It only listens to the mission, so no receiver can delay a decision."""

    def __init__(self) -> None:
        super().__init__("alerts")
        declare_folders(self)

    def start(self) -> None:
        self._desk, settings = AlarmDesk(self, "alerts"), self.scenario.alerts
        receivers: list[Receiver] = [Webhook(settings.webhook)] if settings.webhook else []
        self._broker: Broker | None = None
        self._controls: Controls | None = None
        if mqtt := settings.mqtt:
            # A simulated "clear" must not take the place of the real site's state.
            suffix = "_simulated" * self.flag_parameter("simulated")
            self._mqtt = replace(mqtt, prefix=mqtt.prefix + suffix)
            if mqtt.arming_switch:
                self._controls = Controls(self, self._desk.situation, arms_only=True)
            self._broker = Broker(self._mqtt, self._on_switch)
            receivers.append(self._broker)
            self.every(0.5, self._tell_states)
        self._couriers = [Courier(r, self._desk.store, self._desk.pictures) for r in receivers]

    def stop(self) -> None:
        self._desk.flush()
        for courier in self._couriers:
            courier.close(_LAST_CHANCE)
        for part in (self._broker, self._controls, self._desk):
            if part:
                part.close()

    def _on_switch(self, is_on: bool) -> None:
        if self._controls:
            self._controls.submit(Order("arm" if is_on else "disarm", origin="mqtt"))

    def _tell_states(self) -> None:
        assert self._broker is not None
        situation, now = self._desk.situation, self.now()
        states = {s: situation.state_of(s, now) for s in situation.sites.reported_ids}
        has_pictures = any(sensor.has_snapshots for sensor in self.scenario.sensors)
        self._broker.tell(retained_topics(self._mqtt, states, has_pictures))

    def health(self) -> tuple[str, dict[str, object]]:
        troubles = [*self._desk.troubles, *(courier.trouble for courier in self._couriers)]
        troubles += [self._broker.trouble] if self._broker else []
        figures: dict[str, object] = {}
        for courier in self._couriers:
            counts = {"sent": courier.sent, "waiting": courier.waiting, "refused": courier.refused}
            figures |= {f"{courier.name} {name}": count for name, count in counts.items()}
        return "; ".join(filter(None, troubles)), figures


def main() -> int:
    return run_node(AlertsNode)


if __name__ == "__main__":
    sys.exit(main())
