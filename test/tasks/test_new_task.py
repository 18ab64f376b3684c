"""A task is added as one file, and shares the sensors with the others unless the methods forbid it."""

import json
from itertools import combinations

import pytest
from builders import head, site, write_scenario
from extended_package import command_line_with_documented_task

SECTIONS = {
    "budget": {"seconds": 9},
    "targets": [{"id": "t", "position": [9, 9], "deviation": 1}],
    "patrol": {"region": [[0, 0], [9, 0], [9, 9]], "sources": 3, "rate": 0.1, "speed": 1},
    "follow": {},
}


def test_the_documented_task_is_read_planned_ended_and_reported(tmp_path):
    run = command_line_with_documented_task(tmp_path)
    assert "is valid" in run("check").stdout
    outcome = json.loads(run("simulate", "--json", "--report", "run.html").stdout)
    assert outcome["finished"] and outcome["watchers"] == ["north"]
    assert [site["decision"] is None for site in outcome["sites"]] == [False, True]
    assert "Sensors on the stakeout: 1" in (tmp_path / "run.html").read_text()
    assert "2 runs, 0 stopped" in run("simulate", "--runs", "2").stdout
    assert "has no single plan" in run("plan").stderr

    scenario = (tmp_path / "site.yaml").read_text()
    for text, message in (
        (scenario.replace("seconds", "secs"), "Did you mean 'seconds'?"),
        (scenario.replace(" {site: gate, seconds: 8}", ""), "'stakeout' has no value"),
        (scenario + "budget: {seconds: 9}", "'budget' cannot be combined with 'stakeout'"),
    ):
        (tmp_path / "site.yaml").write_text(text)
        refused = run("check")
        assert refused.returncode == 2 and message in refused.stderr


@pytest.mark.parametrize("names", list(combinations(SECTIONS, 2)), ids="+".join)
def test_two_tasks_run_in_one_scenario_and_the_sites_are_decided(tmp_path, cli_json, names):
    sections = {key: SECTIONS[key] for key in names}
    path = write_scenario(tmp_path, [site("gate", 20, 0)], [head()], **sections)
    outcome = cli_json("simulate", path, "--time-limit", 11)
    assert outcome["decided"] == 1
    assert bool(outcome["targets"]) == ("targets" in names)
    assert bool(outcome["patrol"]) == ("patrol" in names)


@pytest.mark.parametrize("first", SECTIONS)
def test_a_ban_gives_its_reason(tmp_path, cli, first):
    path = write_scenario(tmp_path, [], [head()], channel={}, **{first: SECTIONS[first]})
    status, _, errors = cli("check", path)
    assert status == 2 and f"'{first}' cannot be combined with 'channel', as " in errors
