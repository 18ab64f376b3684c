"""The verbs that need no ROS, and the report."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from builders import ROOT, head, scenario_of, site, write_scenario
from receivers import browser_page

from sensor_tasking.report.plots import picture, unseen_figure

HOSTILE = "</script><img src=x onerror=document.title='hacked'>[red]$x"


def test_simulate_repeats_for_a_seed_and_holds_the_documented_keys(cli_json):
    first, again, other = (cli_json("simulate", "compound", "--seed", s) for s in (3, 3, 4))
    assert first == again
    assert [s["truth"] for s in first["sites"]] != [s["truth"] for s in other["sites"]]
    assert first["transport"] == "in-process" and len(first["sites"]) >= 20
    assert first["time_to_clear"] == max(s["time"] for s in first["sites"])
    assert all(s["decision"] == s["truth"] for s in first["sites"])


def test_runs_are_the_single_runs_of_consecutive_seeds(cli_json, tmp_path):
    path = write_scenario(tmp_path, [site("a", 9, 0), site("b", 0, 9)], [head()])
    many = cli_json("simulate", path, "--runs", 3, "--seed", 5)
    assert many["runs"][2] == cli_json("simulate", path, "--seed", 7)
    times = [run["time_to_clear"] for run in many["runs"]]
    assert many["summary"]["time_to_clear"]["mean"] == pytest.approx(sum(times) / 3)
    clear = many["summary"]["errors"][0]
    assert clear["high"] == pytest.approx(1 - 0.025 ** (1 / clear["trials"]))


def test_a_time_limit_leaves_sites_undecided_and_says_so(cli_json):
    outcome = cli_json("simulate", "compound", "--time-limit", 2)
    assert not outcome["finished"]
    assert {s["reason"] for s in outcome["sites"] if s["decision"] is None} == {
        "the run ended first"
    }


def test_without_ros_the_demo_runs_in_process_and_says_so():
    code = "import sys; sys.modules['rclpy'] = None; import sensor_tasking.__main__"
    command = [sys.executable, "-c", code, "demo", "--json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["transport"] == "in-process"
    assert "in-process, without ROS" in done.stderr


@pytest.mark.parametrize(
    "flag", [("--seed", "-1"), ("--runs", "0"), ("--report", "/no/such/r.html")]
)
def test_a_bad_flag_exits_2_before_the_run(cli, flag):
    with pytest.raises(SystemExit, match="2"):
        cli("simulate", "compound", *flag)


def test_a_report_may_not_overwrite_the_scenario(cli, tmp_path):
    path = write_scenario(tmp_path, [], [head()])
    with pytest.raises(SystemExit, match="2"):
        cli("simulate", path, "--report", path)
    assert path.read_text().startswith("version")


@pytest.fixture
def hostile_report(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    path = write_scenario(tmp_path, [site(HOSTILE, 9, 0), site("far", 900, 0)], [head(HOSTILE)])
    status, output, _ = cli("simulate", path, "--report", tmp_path / "r.html")
    assert status == 0 and "[red]" in output
    return tmp_path / "r.html"


def test_the_report_needs_no_other_file_and_keeps_names_as_text(hostile_report):
    page = hostile_report.read_text()
    assert "<img" not in page and not re.search(r"(src|href)=\"(?!data:)", page)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page).group(1))
    assert data["sites"][0]["id"] == HOSTILE
    assert abs(data["sites"][0]["evidence"][-1][1]) >= 1


def test_the_report_draws_itself_in_a_browser(hostile_report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("no Chromium is on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'b'}",
        hostile_report.as_uri(),
    ]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert page.count("<figure>") == 2 and page.count("<circle") == 2
    assert '<rect x="' in page and "<td>no sensor can see it</td>" in page
    assert "<title>hacked" not in page and "<td>&lt;/script&gt;" in page
    assert re.search(r'<output id="clock">\d', page), "the script did not run to its end"


def test_the_report_shows_a_sensor_that_is_lost_as_such(tmp_path, cli):
    sensors = [head("good"), head("bad", 1, fails_at=1)]
    path = write_scenario(tmp_path, [site("a", 9, 9)], sensors, watch={"duration": 15})
    assert cli("simulate", path, "--report", tmp_path / "r.html")[0] == 0
    with browser_page() as page:
        page.goto((tmp_path / "r.html").as_uri())
        assert page.locator("#map .sensor text").all_text_contents() == ["good", "bad (out)"]
        assert page.locator("#timeline rect.lost").count()
        assert {"nats", "15 s"} < set(page.locator("figure text").all_text_contents())


def test_the_labels_of_sites_that_stand_together_do_not_collide(tmp_path):
    sites = [site(f"door number {n}", 50 + n / 2, 50) for n in range(8)]
    figure = unseen_figure(scenario_of(tmp_path, sites, [head()]), ())
    picture(figure, "png")
    figure.canvas.draw()
    extents = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert len(extents) == 9 and all(each.count_overlaps(extents) == 1 for each in extents)
