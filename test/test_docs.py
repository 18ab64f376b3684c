"""The examples in the docs run."""

import re

import pytest
import yaml
from builders import ROOT, scenario_of, sensor

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PYTHON = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)


@pytest.mark.parametrize("code", PYTHON, ids=range(len(PYTHON)))
def test_each_python_example_runs_and_its_assertions_hold(code):
    assert "assert " in code
    exec(code, {})


def yaml_in(page):
    return re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "text",
    [
        *yaml_in("README.md"),
        *yaml_in("docs/cameras.md"),
        yaml_in("docs/zoom.md")[0],
        *yaml_in("docs/areas.md"),
    ],
)
def test_each_whole_scenario_decides_all_its_sites(tmp_path, cli_json, text):
    (tmp_path / "site.yaml").write_text(text)
    result = cli_json("simulate", tmp_path / "site.yaml", "--time-limit", 60)
    assert result["decided"] == len(yaml.safe_load(text)["sites"])


def test_the_examples_of_second_views_reach_the_rates_that_the_page_says(tmp_path, cli_json):
    scenario, detector = yaml_in("docs/second-views.md")
    (tmp_path / "site.yaml").write_text(scenario)
    gate, shed = (site["best_rates"] for site in cli_json("check", tmp_path / "site.yaml")["sites"])
    assert (gate["miss"], shed["miss"]) == pytest.approx((0.0008, 0.04), rel=0.05)
    (tmp_path / "known.yaml").write_text(detector)
    (tmp_path / "site.yaml").write_text(re.sub("detector: .*", "detector: known.yaml", scenario))
    gate, shed = cli_json("check", tmp_path / "site.yaml")["sites"]
    assert gate["meets_error_rate"] and shed["best_rates"]["miss"] == 1


def test_a_tiny_best_rate_is_not_taken_for_no_cap(cli_json):
    assert all(site["best_rates"]["miss"] > 0 for site in cli_json("check", "compound")["sites"])
    assert cli_json("check", "switching")["sites"][0]["best_rates"]["miss"] == 0


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), (name, anchor)


def test_each_recipe_for_a_device_is_valid(tmp_path):
    for text in [*yaml_in("docs/hardware.md"), *yaml_in("docs/detectors.md")]:
        kind = "ground" if "nav2" in text else "uav" if "mavros" in text else "pan_tilt"
        (loaded,) = scenario_of(tmp_path, [], [sensor(kind, "one", **yaml.safe_load(text))]).sensors
        named = loaded.pose if text.startswith("pose") else loaded.driver
        assert loaded.detections or f"type: {named.type}," in text


@pytest.mark.parametrize(
    "text",
    yaml_in("docs/scenario.md") + yaml_in("docs/watch.md"),
    ids=lambda text: text.split(":")[0],
)
def test_each_example_in_the_scenario_reference_is_valid(tmp_path, cli, text):
    document, example = yaml.safe_load(yaml_in("docs/scenario.md")[0]), yaml.safe_load(text)
    if "patrol" in example:
        del document["sites"]
    is_a_sensor_s = example.keys() <= {"detector", "noise"}
    (document["sensors"][0] if is_a_sensor_s else document).update(example)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(document))
    assert cli("check", tmp_path / "site.yaml")[0] == 0


def test_the_example_of_a_placement_file_is_covered(tmp_path, cli_json):
    (tmp_path / "yard.yaml").write_text(*yaml_in("docs/placement.md"))
    placed = cli_json("place", tmp_path / "yard.yaml", "--time-limit", 1)
    assert placed["sensors"] and not placed["short"]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_tutorial_s_steps_work(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = []
    for kind, text in re.findall(
        r"```(yaml|sh)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    ):
        with open("site.yaml", "a") as file:
            file.write(text * (kind == "yaml"))
        lines = text.replace("--runs 20", "--runs 2").splitlines()
        outputs += [cli(*line.split()[1:]) for line in lines if kind == "sh"]
    assert [status for status, _, _ in outputs] == [0] * 6
    assert "far-field will stay undecided" in outputs[1][1]
    assert "false alarms" in outputs[4][1]
    assert "all of its 600 m² can be seen" in outputs[5][1] and "goes unseen" in outputs[5][1]
    assert "undecided" not in cli("check", "site.yaml")[1]
