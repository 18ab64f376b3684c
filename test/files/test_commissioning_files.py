"""What `commission` keeps beside a scenario, and how the scenario is read with it."""

import math
import shutil

import pytest
import yaml
from builders import ROOT, head, site, write_scenario

from sensor_tasking.files.commissioning import read_records, write_records
from sensor_tasking.files.landmarks import read_landmarks
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.commissioning import false_alarm_of
from sensor_tasking.parsing.errors import InputError

STORED = ROOT / "test/stored/v1/commissioned"
SITES = [site("gate", 20, 4), site("bush", 20, -4)]


def commissioned(folder, record, sites=SITES, **keys):
    path = write_scenario(folder, sites, [head("cam", **keys)])
    record = {"id": "cam", "fingerprint": load_scenario(path).sensors[0].fingerprint, **record}
    path.with_suffix(".commissioning.yaml").write_text(
        yaml.safe_dump({"version": 1, "sensors": [record]})
    )
    return load_scenario(path)


def view(name, y, **keys):
    return {"site": name, "position": [20, y, 0], **keys}


def test_the_stored_samples_open_whole_and_are_written_back_the_same(tmp_path):
    path = shutil.copytree(STORED, tmp_path / "site") / "yard.yaml"
    scenario, before = load_scenario(path), path.with_suffix(".commissioning.yaml").read_text()
    sensor = scenario.sensors[0]
    assert not scenario.warnings and sensor.mount.signs == (1, -1) and sensor.delay == 0.62
    assert math.degrees(sensor.yaw) == pytest.approx(8.1) and len(sensor.references) == 1
    assert [(v.site, v.fooled[0] > 0.9) for v in sensor.detector.lasting.views] == [("bush", True)]
    assert len(read_landmarks(path, {"cam-survey-1.jpg": (1280, 720)}, [])) == 3
    assert write_records(path, read_records(path, [])).read_text() == before


@pytest.mark.parametrize(
    ("typed", "used"), [({"yaw_deg": "1e1"}, 25), ({}, 25), ({"yaw_deg": 11}, 11)]
)
def test_a_measured_key_holds_until_the_user_types_another_value(tmp_path, typed, used):
    record = {"measured": {"yaw_deg": 25, "pan_sign": -1}, "typed": {"yaw_deg": 10}}
    scenario = commissioned(tmp_path, record, **typed)
    assert math.degrees(scenario.sensors[0].yaw) == pytest.approx(used)
    assert scenario.sensors[0].mount.signs[0] == -1
    assert any("new values for yaw_deg" in text for text in scenario.warnings) == (used == 11)


@pytest.mark.parametrize("measured", [{"pan_sign": 3}, {"range": 5}, {"settle": "soon"}])
def test_a_bad_value_is_blamed_on_the_file_that_holds_it(tmp_path, measured):
    with pytest.raises(InputError, match=r"commissioning\.yaml.*line"):
        commissioned(tmp_path, {"measured": measured})


def test_a_view_that_flickers_raises_the_false_alarms_and_chance_does_not(tmp_path):
    def rate(hits):
        views = [view("gate", 4, frames=400, hits=hits, seconds=80)]
        return false_alarm_of(commissioned(tmp_path, {"views": views}).sensors[0].detector)

    assert [rate(45), rate(100)] == pytest.approx([0.1, 0.25])


@pytest.mark.parametrize("change", [{}, {"fingerprint": "other"}])
def test_of_views_that_have_changed_only_the_bad_news_is_kept(tmp_path, change):
    views = [view("gate", 4, saw_walker=True), view("bush", -4, saw_walker=False)]
    detector = {"detection": 0.85, "false_alarm": 0.1, "blind": 0.11}
    scenario = commissioned(tmp_path, {"views": views, **change}, detector=detector)
    gate, bush = (scenario.sensors[0].detector.lasting.chances(s)[1, 0] for s in ("gate", "bush"))
    assert gate == pytest.approx(0.11 if change else 0.01) and bush > 0.9
    assert bool(scenario.warnings) == bool(change) and scenario.sensors[0].views_fingerprint


def test_a_figure_that_the_user_typed_for_a_view_stays(tmp_path):
    detector = {"detection": 0.85, "false_alarm": 0.1, "views": [{"site": "gate", "blind": 0.3}]}
    scenario = commissioned(
        tmp_path, {"views": [view("gate", 4, saw_walker=True)]}, detector=detector
    )
    assert scenario.sensors[0].detector.lasting.chances("gate")[1, 0] == 0.3
