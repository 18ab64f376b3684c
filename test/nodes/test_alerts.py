"""Alerts from real nodes to a webhook and to a real Mosquitto."""

import json
import threading

from builders import sensor, site, write_scenario
from receivers import Hook, Mosquitto

from sensor_tasking import msg

SITES = [site("gate", 9, 0), site("shed", 9, 1), site("bins", 9, -1)]


class Watch:
    def __init__(self, graph, folder, **alerts):
        keys = {"watch": {"revisit": 0}, "alerts": {"clear_after": 0, "patience": 1e5, **alerts}}
        self._graph, self._folder = graph, str(folder)
        self._path = write_scenario(folder, SITES, [sensor("fixed", "cam")], **keys)
        graph.start("fusion", self._path, state_folder=self._folder, journal=f"{folder}/journal")
        self.start_alerts()
        self._frames = graph.publisher(msg.Measurement, "measurements")
        self.decisions = graph.collect(msg.Decision, "decisions")

    def start_alerts(self):
        self.node = self._graph.start("alerts", self._path, state_folder=self._folder)

    def show(self, site_id, value, until):
        frame = msg.Measurement(sensor_id="cam", site_ids=[site_id], values=[float(value)])
        self._graph.wait(until, lambda: self._frames.publish(frame))

    def decide(self, site_id, value, times=1):
        before = len(self.decisions)
        self.show(
            site_id,
            value,
            lambda: (
                sum((d.site_id, d.hypothesis) == (site_id, value) for d in self.decisions[before:])
                >= times
            ),
        )


def test_alerts_wait_through_an_outage_and_a_kill_and_a_stuck_receiver_delays_no_decision(
    graph, tmp_path
):
    with Hook() as hook:
        watch, is_released = Watch(graph, tmp_path, webhook=hook.address), threading.Event()
        watch.decide("gate", 1, times=3)
        graph.wait(lambda: graph.diagnostic("/alerts", "webhook sent") == "1")

        hook.answer = lambda _: 503 if is_released.wait(200) else 0
        watch.decide("gate", 0)
        graph.wait(lambda: len(hook.requests) == 2)
        watch.decide("shed", 1)
        graph.wait(lambda: graph.diagnostic("/alerts", "webhook waiting") == "2")
        watch.node.kill(), watch.node.wait(), is_released.set()

        hook.answer = lambda _: 200
        watch.decide("bins", 1)
        watch.start_alerts()
        graph.wait(lambda: ("alarm", "bins") in hook.events)
    assert hook.events == [
        ("alarm", "gate"),
        ("cleared", "gate"),
        ("alarm", "shed"),
        ("alarm", "bins"),
    ]
    assert (
        hook.alerts[0]["error_rate"] == 0.001 and hook.alerts[0]["id"] == hook.alerts[1]["episode"]
    )


def test_no_alert_is_lost_while_mosquitto_is_stopped_and_its_switch_disarms(
    graph, tmp_path, cli_json
):
    with Mosquitto(tmp_path) as broker:

        def events():
            alerts = (
                json.loads(text) for topic, text in broker.heard if topic == "sensor_tasking/alerts"
            )
            return list({a["id"]: (a["event"], a["site_id"]) for a in alerts}.values())

        graph.wait(lambda: broker.is_subscribed)
        broker.client.publish("sensor_tasking/armed/set", "OFF", 1, retain=True).wait_for_publish()
        watch = Watch(
            graph, tmp_path, mqtt={"host": "127.0.0.1", "port": broker.port, "arming_switch": True}
        )
        config = json.loads(
            graph.wait(
                lambda: broker.last("homeassistant/binary_sensor/sensor_tasking/site-gate/config")
            )
        )
        watch.show("gate", 1, lambda: events() and broker.last(config["state_topic"]) == b"ON")

        broker.stop()
        watch.show("gate", 0, lambda: graph.diagnostic("/alerts", "MQTT broker waiting") == "1")
        watch.decide("shed", 1)
        graph.wait_for_warning("/alerts", "cannot be reached")
        broker.start()
        graph.wait(lambda: len(events()) == 3)
        assert events() == [("alarm", "gate"), ("cleared", "gate"), ("alarm", "shed")]

        graph.wait(
            lambda: broker.last("sensor_tasking/armed") == b"OFF",
            lambda: broker.client.publish("sensor_tasking/armed/set", "OFF"),
        )
        assert broker.last(config["state_topic"]) == b"None"
        actions = graph.wait(lambda: cli_json("audit", tmp_path / "journal", "--actions"))
        assert (actions[0]["origin"], actions[0]["action"]) == ("mqtt", "disarm")
        watch.node.kill()
        graph.wait(lambda: broker.last(config["availability_topic"]) == b"offline", timeout=30)


def test_the_demo_sends_its_alerts_marked_as_simulated_and_prints_the_console_s_address(
    graph, tmp_path
):
    with Hook() as hook:
        sites, keys = (
            [site("gate", 9, 0, prior=1)],
            {"watch": {}, "alerts": {"webhook": hook.address, "patience": 1e5}},
        )
        path = write_scenario(tmp_path, sites, [sensor("fixed", "cam")], **keys)
        graph.start_cli("demo", path, "--speed", 1, "--console", "0")
        graph.wait(
            lambda: hook.alerts and "The console is at http://127.0.0.1:" in graph.log("cli")
        )
    assert hook.events == [("alarm", "gate")] and hook.alerts[0]["simulated"]
