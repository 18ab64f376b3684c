"""A journal outlives edits of its scenario's sites."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from builders import ROOT, scenario_of, sensor, site

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.fusion.journal.history import read_history
from sensor_tasking.fusion.journal.journal import Journal
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sites import Site
from sensor_tasking.tasks import task_of

SITES = [site(name, 10, y) for y, name in enumerate("abcd")]
LOT = {"id": "lot", "area": [[20, 0], [28, 0], [28, 4], [20, 4]]}


class Run:
    time = 1.0

    def __init__(self, folder, sites, **keys):
        scenario = scenario_of(folder, sites, [sensor("fixed", "cam")], **keys)
        self.centre = task_of(scenario).fusion_centre(Run.time)
        self.journal = Journal(folder / "journal", scenario, Shard(0, 1), self.centre, [])

    def show(self, site_ids, count, value=0.0):
        made = []
        for _ in range(count):
            Run.time += 0.1
            frame = Frame(Run.time, "cam", site_ids, np.full(len(site_ids), value))
            decisions = self.centre.advance(Run.time) + self.centre.weigh(frame)
            self.journal.note(decisions)
            made += [decision.site_id for decision in decisions]
        return made

    def ended(self):
        self.journal.close()
        tests = self.centre.tests
        standing = {decision.site_id for decision in self.journal.standing}
        return dict(zip(tests.sites.ids, tests.samples.tolist(), strict=True)), standing


@pytest.mark.parametrize("keys", [{}, {"watch": {}}, {"watch": {"false_alarms_per_day": 1}}])
def test_every_unchanged_test_is_kept_as_sites_are_added_moved_and_removed(tmp_path, keys):
    first = Run(tmp_path, SITES, **keys)
    first.show(["a", "c", "d"], 4), first.show(["b"], 2), first.ended()
    edited = [site("new", 5, 5), *SITES[:2], site("c", 11, 2)]
    for _ in range(2):
        assert Run(tmp_path, edited, **keys).ended() == ({"a": 4, "b": 2, "c": 0, "new": 0}, {"a"})
    assert len(read_history(tmp_path / "journal", []).decisions) == 3


def test_edits_on_the_topic_stand_until_the_file_s_entry_changes(tmp_path):
    first = Run(tmp_path, SITES)
    added = [Site(name, (9.0, 9.0, 0.0), (0.5, 0.5)) for name in ("a", "b", "extra")]
    first.centre.edit_sites(Run.time, added, ["c", "d"]), first.ended()
    second = Run(tmp_path, [SITES[0], site("b", 12, 1), SITES[2], site("d", 12, 3)])
    second.ended()
    places = {each.id: each.position[0] for each in second.centre.sites.sites}
    assert places == {"a": 9, "b": 12, "extra": 9, "d": 12}


def test_an_area_goes_on_from_its_cells_and_is_no_longer_clear_once_it_has_grown(tmp_path):
    first = Run(tmp_path, [LOT])
    first.show(["lot/cell_1"], 4), first.ended()
    second = Run(tmp_path, [LOT])
    assert second.show(["lot/cell_2"], 4) == ["lot/cell_2", "lot"] and second.ended()
    third = Run(tmp_path, [LOT])
    assert third.show(["lot/cell_2"], 1) == [] and "lot" in third.ended()[1]
    grown = Run(tmp_path, [LOT | {"area": [[20, 0], [32, 0], [32, 4], [20, 4]]}])
    assert "lot" not in {decision.site_id for decision in grown.journal.standing}
    assert grown.show(["lot/cell_3"], 4) == ["lot/cell_3", "lot"] and grown.ended()


def test_a_stored_journal_of_version_1_takes_an_added_site(tmp_path):
    stored = ROOT / "test/stored/v1"
    scenario, standing = load_scenario(stored / "scenario.yaml"), []
    more = scenario.sites.edited([Site("new", (3.0, 3.0, 0.0), (0.5, 0.5))])
    for each in (scenario, replace(scenario, sites=more)):
        shutil.copy(stored / "journal.txt", tmp_path / "journal")
        centre = task_of(each).fusion_centre()
        journal = Journal(tmp_path / "journal", each, Shard(0, 1), centre, [])
        standing.append(journal.standing), journal.close()
    assert standing[0] == standing[1] != [] and centre.sites.ids == more.ids
