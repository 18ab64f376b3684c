"""The journal, repeated frames and shards, without ROS."""

import csv
import errno
import os
import shutil
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from builders import DETECTOR, ROOT, head, scenario_of, site

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.fusion.journal import history, journal
from sensor_tasking.fusion.journal.journal import Journal
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sites import Site
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.tasks import task_of

SITES = [site(name, 10, y) for y, name in enumerate(["a", "=b", "c", "d", "e"])]
SENSORS = [head("one"), head("two", detector=DETECTOR | {"correlation_time": 0.3})]
LEVEL = {"model": "gaussian", "means": [0, 1], "deviation": 1}
STORED = ROOT / "test/stored/v1"


def frames(count=120, seed=0):
    random = np.random.default_rng(seed)
    return [
        Frame(
            1 + n / 10,
            ("one", "two")[n % 2],
            [SITES[k]["id"] for k in rows],
            1.0 * (random.random(2) < 0.1 + 0.75 * (rows % 2)),
        )
        for n in range(count)
        for rows in [random.choice(5, 2, replace=False)]
    ]


class Kept:
    def __init__(self, scenario, path):
        self.centre, self.warnings = task_of(scenario).fusion_centre(1.0), []
        self.journal = Journal(path, scenario, Shard(0, 1), self.centre, self.warnings)

    def weigh(self, some):
        made = []
        for frame in some:
            if decisions := self.centre.advance(frame.time) + self.centre.weigh(frame):
                self.journal.note(decisions)
            made += decisions
        return made

    def crash(self):
        self.journal._writer.close()


@pytest.fixture
def scenario(tmp_path):
    return scenario_of(tmp_path, SITES, SENSORS)


@pytest.mark.parametrize(
    "keys",
    [{}, {"watch": {}}, {"deadline": 2.5}, {"budget": {"seconds": 9, "noise_correlation": 0.5}}],
)
@pytest.mark.parametrize("cut", [7, 30, 70])
def test_a_resumed_centre_goes_on_as_one_that_never_stopped(tmp_path, keys, cut):
    scenario = scenario_of(
        tmp_path,
        SITES,
        [head(name, detector=LEVEL) for name in ("one", "two")] if "budget" in keys else SENSORS,
        **keys,
    )
    whole, first = Kept(scenario, tmp_path / "whole"), Kept(scenario, tmp_path / "j")
    expected, before = whole.weigh(frames()), first.weigh(frames()[:cut])
    first.journal.save()
    first.crash()
    second = Kept(scenario, tmp_path / "j")
    assert second.journal.standing == before
    for frame in frames()[:cut]:
        with pytest.raises(ValueError, match="counted already"):
            second.centre.weigh(frame)
    assert before + second.weigh(frames()[cut:]) == expected != []
    assert (second.centre.tests.evidence == whole.centre.tests.evidence).all()


def test_cut_at_any_byte_it_keeps_every_decision_that_was_written_whole(tmp_path, scenario):
    first, sizes = Kept(scenario, tmp_path / "j"), []
    start = (tmp_path / "j").stat().st_size
    for frame in frames():
        sizes += [((tmp_path / "j").stat().st_size, decision) for decision in first.weigh([frame])]
    data = (tmp_path / "j").read_bytes()
    for end in np.random.default_rng(0).integers(start, len(data), 40):
        (tmp_path / "cut").write_bytes(data[:end])
        second = Kept(scenario, tmp_path / "cut")
        assert second.journal.standing == [decision for size, decision in sizes if size - 1 <= end]
        assert ("torn" in "".join(second.warnings)) == (b"\n" not in data[end - 1 : end + 1])
        second.crash()


def test_edited_and_reopened_sites_are_kept_and_the_file_s_new_prior_is_taken(tmp_path, scenario):
    first = Kept(scenario, tmp_path / "j")
    first.weigh(frames())
    first.centre.edit_sites(20, [Site("new", (1, 2, 3), (0.9, 0.1))], ["e"])
    first.centre.reopen(20, "a")
    first.journal.close()
    second = Kept(
        scenario_of(tmp_path, [s | {"prior": 0.4} for s in SITES], SENSORS), tmp_path / "j"
    )
    assert second.centre.sites.ids == ("a", "=b", "c", "d", "new")
    assert second.centre.sites.priors[:, 1].tolist() == [0.4] * 4 + [0.1]
    assert {decision.site_id for decision in second.journal.standing} == {"=b", "c", "d"}


@pytest.mark.parametrize(("downtime", "is_stale"), [(50, False), (500, True)])
def test_a_decision_ages_while_nothing_runs(tmp_path, downtime, is_stale):
    scenario = scenario_of(tmp_path, SITES, SENSORS, watch={"revisit": 900, "max_age": 100})
    kept = Kept(scenario, tmp_path / "journal")
    decided = {decision.site_id for decision in kept.weigh(frames())}
    kept.journal.close()
    centre = Kept(scenario, tmp_path / "journal").centre
    centre.advance(downtime)
    assert decided and centre.stale.keys() == (decided if is_stale else set())
    assert (centre.tests.verdicts < 0).all() == is_stale


@pytest.mark.parametrize(
    ("change", "stands"),
    [({"slew_deg_s": 45}, True), ({"yaw_deg": 5}, False), ({"id": "other"}, False)],
)
def test_only_alarms_outlive_a_change_to_what_a_frame_means(tmp_path, scenario, change, stands):
    kept = Kept(scenario, tmp_path / "journal")
    assert {decision.hypothesis for decision in kept.weigh(frames())} == {0, 1}
    kept.journal.close()
    changed = scenario_of(tmp_path, SITES, [SENSORS[0] | change, SENSORS[1], head("added")])
    standing = Kept(changed, tmp_path / "journal").journal.standing
    assert {decision.hypothesis for decision in standing} == ({0, 1} if stands else {1})


def test_a_file_that_is_not_ours_to_go_on_with_is_refused_and_left_alone(tmp_path, scenario):
    first = Kept(scenario, tmp_path / "j")
    first.weigh(frames())
    with pytest.raises(InputError, match="another fusion node"):
        Kept(scenario, tmp_path / "j")
    first.journal.close()
    good = (tmp_path / "j").read_bytes()
    for data, other, cause in (
        (good, replace(scenario, labels=("clear", "car")), "differs in its hypotheses"),
        (good, replace(scenario, error_rates=(1e-9, 1e-9)), "differs in its errors"),
        (good.replace(b'"samples"', b'"sampler"', 1), scenario, "line 2: the record is damaged"),
        (b"version: 1\n", scenario, "not a journal"),
        (journal.encode({"format": journal.FORMAT, "version": 2}), scenario, "later release"),
    ):
        (tmp_path / "j").write_bytes(data)
        with pytest.raises(InputError, match=cause):
            Kept(other, tmp_path / "j")
        assert (tmp_path / "j").read_bytes() == data


def test_on_a_full_disk_it_goes_on_says_so_and_catches_up(tmp_path, scenario, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    first = Kept(scenario, tmp_path / "j")
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", full)
        patch.setattr(os, "fsync", full)
        decisions = first.weigh(frames())
        first.journal.save()
    assert "No space left" in first.journal.trouble and not (tmp_path / "j.new").exists()
    first.journal.save()
    first.crash()
    assert (
        not first.journal.trouble and Kept(scenario, tmp_path / "j").journal.standing == decisions
    )


def test_a_slow_disk_holds_nothing_up_and_its_failure_is_told(tmp_path, scenario, monkeypatch):
    answers = threading.Event()

    def slow(_):
        answers.wait(30)
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    kept = Kept(scenario, tmp_path / "j")
    monkeypatch.setattr(os, "fsync", slow)
    for frame in frames():
        kept.weigh([frame])
        kept.journal.save()
    assert kept.journal.standing and not kept.journal.trouble
    answers.set()
    end = time.monotonic() + 30
    while not kept.journal.trouble and time.monotonic() < end:
        kept.journal.save()
    assert "Input/output error" in kept.journal.trouble


def test_it_stays_bounded_and_the_audit_says_what_has_gone(tmp_path, scenario, monkeypatch, cli):
    monkeypatch.setattr(journal, "_GROWTH", 10_000)
    monkeypatch.setattr(history, "KEPT_DECISIONS", 20)
    kept, sizes = Kept(scenario, tmp_path / "j"), []
    kept.weigh(frames())
    for n in range(1, 150):
        kept.centre.reopen(20 + n, "a")
        kept.weigh([Frame(20 + n + k / 10, "one", ["a"], np.ones(1)) for k in range(4)])
        kept.journal.save()
        sizes.append((tmp_path / "j").stat().st_size)
    assert max(sizes) < 35_000
    status, output, errors = cli("audit", tmp_path / "j")
    rows = list(csv.DictReader(output.splitlines()))
    assert status == 0 and "130 older decisions" in errors and rows[-1]["number"] == "154"
    assert {row["site_id"] for row in rows} == {"a", "'=b", "c", "d", "e"}
    assert (float(rows[-1]["evidence"]), float(rows[-1]["threshold"])) == pytest.approx(
        (4 * np.log(8.5), np.log(1000)), abs=0.01
    )


def test_a_stored_journal_of_version_1_resumes(tmp_path):
    shutil.copy(STORED / "journal.txt", tmp_path / "j")
    kept = Kept(load_scenario(STORED / "scenario.yaml"), tmp_path / "j")
    fresh = Kept(load_scenario(STORED / "scenario.yaml"), tmp_path / "k")
    assert (
        [(d.site_id, d.hypothesis) for d in kept.journal.standing]
        == [(d.site_id, d.hypothesis) for d in fresh.weigh(frames()[:30])]
        != []
    )
    assert kept.centre.tests.evidence == pytest.approx(fresh.centre.tests.evidence)
