"""Few alerts from many decisions, kept until they are delivered."""

import os
import random
import sqlite3
import time

import pytest
from builders import ROOT, head, scenario_of, site, write_scenario
from receivers import Hook

from sensor_tasking.alerts.courier import Courier
from sensor_tasking.alerts.episodes import Episodes
from sensor_tasking.alerts.home_assistant import retained_topics, slug
from sensor_tasking.alerts.picture_folder import PictureFolder, picture_of
from sensor_tasking.alerts.situation import SiteState, Situation
from sensor_tasking.alerts.store import AlertStore, StoredAlert
from sensor_tasking.alerts.webhook import Webhook
from sensor_tasking.model.alert_settings import AlertSettings, BrokerSettings
from sensor_tasking.model.events import CoverageGaps, Decision


class Mission:
    def __init__(self, folder):
        keys = {"watch": {"max_age": 100}, "alerts": {"clear_after": 3, "patience": 2}}
        self.situation = Situation(scenario_of(folder, [site("gate", 9, 0)], [head()], **keys))
        self.situation.silent_shards = set()
        self.store, self.time, self.past, self.alerts = AlertStore(None), 1000.0, [], []
        self.restart()

    def restart(self):
        self._episodes = Episodes(self.situation, self.store.marks())
        self._save([alert for d in self.past for alert in self._episodes.note(d, self.time)])

    def _save(self, alerts):
        self.alerts += alerts
        self.store.add([], self._episodes.changed)

    def run(self, seconds):
        """A character for each second: a decision, or a space for none. Gives the new events."""
        before = len(self.alerts)
        for character in seconds:
            self.time += 1
            if character != " ":
                self.past.append(Decision(self.time, "gate", int(character), (0.5, 0.5), 3))
                self.situation.decisions["gate"] = self.past[-1]
                self._save(self._episodes.note(self.past[-1], self.time))
            self._save(self._episodes.review(self.time))
        return [alert["event"] for alert in self.alerts[before:]]


@pytest.fixture
def mission(tmp_path):
    return Mission(tmp_path)


def test_an_episode_gives_one_alert_at_each_end_though_a_clear_interrupts_it(mission):
    assert mission.run("0011101101") == ["alarm"]
    assert mission.run("000000001") == ["cleared", "alarm"]
    first, end, second = mission.alerts
    assert first["id"] == end["episode"] != second["id"] and end["time"] == 1011


@pytest.mark.parametrize("seed", range(20))
def test_restarts_that_hear_old_decisions_again_add_no_alert_and_lose_none(tmp_path, seed):
    steady, restarted, draw = Mission(tmp_path), Mission(tmp_path), random.Random(seed)
    for _ in range(12):
        spell = draw.choice(["1", "111", "101", "000000"])
        assert restarted.run(spell) == steady.run(spell)
        restarted.restart()
    assert restarted.alerts == steady.alerts


@pytest.mark.parametrize("gap", ["stale", "disarmed", "dismissed"])
def test_a_gap_in_the_watch_never_says_cleared_and_the_next_alarm_is_told(mission, gap):
    mission.run("11")
    if gap == "dismissed":
        mission.situation.dismissed["gate"] = mission.time
    else:
        getattr(mission.situation, gap)[0] = {"gate": "why"}
    assert mission.run(" " * 10) == ["stale"] * (gap == "stale")
    mission.situation.stale.clear(), mission.situation.disarmed.clear()
    assert mission.run("11") == ["alarm"]


def test_an_episode_that_ended_and_began_again_while_the_node_was_down_is_told(mission):
    mission.run("1")
    mission.time += 60
    mission.past += [
        Decision(mission.time - ago, "gate", k, (0.5, 0.5), 3) for ago, k in ((50, 0), (9, 1))
    ]
    mission.restart()
    assert [alert["event"] for alert in mission.alerts] == ["alarm", "cleared", "alarm"]


def test_a_clock_that_is_set_back_silences_no_alarm(mission):
    mission.run("100000")
    mission.situation.dismissed["gate"], mission.time = mission.time, 10.0
    assert mission.run("1") == ["alarm"]


def test_no_site_is_clear_while_fusion_is_silent_or_its_decision_is_old(mission):
    mission.run("0")
    assert mission.situation.state_of("gate", mission.time + 99)[0] is SiteState.CLEAR
    assert mission.situation.state_of("gate", mission.time + 101)[0] is SiteState.STALE
    mission.situation.silent_shards = {0}
    assert mission.run(" " * 40) == ["stale"] and "fusion" in mission.alerts[0]["reason"]


def test_a_site_that_was_just_armed_has_its_max_age_before_it_is_told_as_stale(mission):
    mission.situation.disarmed[0] = mission.situation.stale[0] = {"gate": "why"}
    mission.run("   ")
    mission.situation.disarmed.clear()
    assert mission.run(" " * 99) == [] and mission.run(" " * 9) == ["stale"]


def test_a_lost_sensor_is_told_once_and_a_blip_or_a_charge_is_not(mission):
    for reason, seconds, events in [
        ("its pose is not arriving", 1, []),
        ("it is charging", 9, []),
        ("its pose is not arriving", 9, ["sensor_lost"]),
    ]:
        mission.situation.gaps = CoverageGaps(lost_sensors={"head": reason})
        assert mission.run(" " * seconds) == events
    mission.restart()
    assert mission.run(" " * 9) == [] and mission.alerts[0]["sensor_id"] == "head"


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_webhook_gets_each_alert_in_order_and_one_that_it_refuses_holds_up_none(tmp_path):
    store, pictures = AlertStore(None), PictureFolder(tmp_path, AlertSettings())
    name, outage = pictures.save("gate", 1.0, b"jpeg", True), [302, 500]

    def answer(alert):
        is_refused = alert["id"] == "bad" or (alert["id"] == "large" and alert["picture"])
        return outage.pop() if outage else 413 if is_refused else 200

    with Hook() as hook:
        hook.answer = answer
        courier = Courier(Webhook(hook.address.replace("//", "//me:p%40ss@")), store, pictures)
        store.add([StoredAlert({"id": n}, name) for n in ("first", "bad", "large", "first")], {})
        wait_for(lambda: not courier.waiting)
        courier.close(0)
    assert hook.alerts == [{"id": "first", "picture": "anBlZw=="}, {"id": "large", "picture": None}]
    assert courier.refused == 1 and hook.requests[0][1]["Authorization"] == "Basic bWU6cEBzcw=="


def test_a_store_that_is_damaged_or_full_goes_on_and_says_so(tmp_path):
    (path := tmp_path / "alerts.sqlite").write_text("not a database" * 99)
    store = AlertStore(path)
    assert "damaged" in store.trouble and len(list(tmp_path.glob("*.damaged-*"))) == 1
    store.enlist("hook")
    store.add([StoredAlert({"id": "small"})], {})
    store._database.execute("pragma max_page_count = 1")
    store.add([StoredAlert({"id": "x" * 99_999})], {})
    assert "full" in store.trouble and store.waiting_for("hook") == 2


def test_the_store_of_version_1_opens_and_a_later_one_is_refused(tmp_path):
    database = sqlite3.connect(path := tmp_path / "alerts.sqlite")
    database.executescript((ROOT / "test/stored/v1/state/alerts.sql").read_text())
    store = AlertStore(path)
    assert store.next_for("webhook").body["event"] == "alarm" and store.marks()["site gate"][2] == 1
    assert [alarm.notes["status"] for alarm in store.alarms(5)] == ["dismissed"]
    database.execute("pragma user_version = 2")
    with pytest.raises(ValueError, match="later release"):
        AlertStore(path)


def test_pictures_keep_within_their_age_and_size_and_those_of_episodes_go_last(tmp_path):
    folder = PictureFolder(tmp_path, AlertSettings(picture_days=1, picture_megabytes=0.1))
    (tmp_path / "mine.jpg").write_bytes(bytes(500_000))
    os.utime(tmp_path / folder.save("old", 0.0, b"x", True), (0, time.time() - 90_000))
    folder.save("gate", 1.0, bytes(10_000), True)
    for number in range(30):
        folder.save("shed", float(number), bytes(10_000), False)
        assert sum(path.stat().st_size for path in tmp_path.glob("*-*.jpg")) <= 100_000
    assert picture_of(tmp_path, "gate", 1) and (tmp_path / "mine.jpg").exists()
    assert not picture_of(tmp_path, "old", 0) and not picture_of(tmp_path, "shed", 0)


def test_only_a_fresh_clear_is_off_to_home_assistant_and_no_name_breaks_a_topic():
    topics = retained_topics(BrokerSettings("h"), {s.value: (s, "") for s in SiteState}, False)
    states = {s.value: topics[f"sensor_tasking/sites/{s.value}/state"] for s in SiteState}
    assert {s: text for s, text in states.items() if text != "None"} == {
        "clear": "OFF",
        "alarm": "ON",
    }
    slugs = {slug(name) for name in ("a/b", "a+b", "a#b", "a_b", "門")}
    assert len(slugs) == 5 and all(s.isascii() and not set(s) & set("/+#") for s in slugs)


@pytest.mark.parametrize(
    ("alerts", "cause"),
    [
        ({"webhook": "ftp://secret"}, "not an http or https address"),
        ({"webhook": "http://h:secret/"}, "not an http or https address"),
        ({"mqtt": {"host": "mqtt://h:1883"}}, "no scheme and no port"),
        ({"mqtt": {"host": "h", "prefix": "a/#"}}, "cannot begin an MQTT topic"),
        ({"mqtt": {"host": "h", "password_env": "P"}}, "login is not whole"),
        ({"mqtt": {"host": "h", "arming_switch": True}}, "only a standing watch"),
    ],
)
def test_bad_settings_are_refused_with_the_cause_and_no_secret(tmp_path, cli, alerts, cause):
    status, _, errors = cli(
        "check", write_scenario(tmp_path, [site("a", 9, 0)], [head()], alerts=alerts)
    )
    assert status == 2 and cause in errors and "secret" not in errors.replace(str(tmp_path), "")
