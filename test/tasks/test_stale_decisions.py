"""A standing watch says when it no longer knows."""

import json

import pytest
from builders import sensor, site, write_scenario

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.mission.sensor_health import SensorHealth

SURE = {"detection": 0.999, "false_alarm": 0.001}


def watch(tmp_path, sensors, **keys):
    keys = {"revisit": 1000, "change_time": 1e6, "duration": 40} | keys
    cameras = [sensor("fixed", name, detector=SURE, **own) for name, own in sensors.items()]
    return write_scenario(tmp_path, [site("gate", 10, 0, prior=0.001)], cameras, watch=keys)


@pytest.mark.parametrize(
    ("sensors", "is_stale"),
    [({"a": {}}, False), ({"a": {"fails_at": 5}}, True), ({"a": {"fails_at": 5}, "b": {}}, False)],
)
def test_a_site_is_stale_once_its_last_camera_has_failed(tmp_path, cli_json, sensors, is_stale):
    outcome = cli_json("simulate", watch(tmp_path, sensors))
    (gate,) = outcome["sites"]
    assert (gate["decision"], gate["stale"], outcome["stale"]) == (0, is_stale, is_stale)
    assert (gate["reason"] or "").startswith("stale: a can see it, but") == is_stale


def test_the_table_the_summary_and_the_report_say_so(tmp_path, cli):
    path, page = watch(tmp_path, {"a": {"fails_at": 5}}), tmp_path / "run.html"
    _, table, _ = cli("simulate", path, "--report", page)
    assert "was clear" in table and "Stale sites: 1" in table
    assert "stale: a can see it" in page.read_text()
    assert "stale at the end: 2" in cli("simulate", path, "--runs", 2)[1]
    assert (
        json.loads(cli("simulate", path, "--runs", 2, "--json")[1])["summary"]["stale_sites"] == 2
    )


def test_a_decision_past_its_max_age_is_made_again_without_waiting_for_its_revisit(
    tmp_path, cli_json
):
    outcome = cli_json("simulate", watch(tmp_path, {"a": {}}, max_age=15))
    assert outcome["watch"]["decisions"] == 3 and not outcome["stale"]


def test_a_planner_that_starts_after_the_last_driver_died_gives_it_up_in_a_minute(tmp_path):
    health = SensorHealth(load_scenario(watch(tmp_path, {"a": {}})))
    assert [list(health.lost(time)) for time in (1000, 1059, 1061)] == [[], [], ["a"]]
