"""Sites whose candidates do not all fit in memory, against their whole table and plain geometry."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks.placement import survey_from, unseen_points
from sensor_tasking import safe_mode_probability
from sensor_tasking.cli import main
from sensor_tasking.solvers.placement import candidate_pool
from sensor_tasking.solvers.placement.candidate_pool import TooLargeError
from sensor_tasking.solvers.placement.candidates import RayTracer, joined
from sensor_tasking.solvers.placement.layout import lay_out, offer
from sensor_tasking.solvers.placement.open_ground import most_given
from sensor_tasking.solvers.placement.requirement import Requirement

ENERGY = {"model": "energy", "signal": [60, 10], "noise": [4, 1], "attenuation": 0.1}
EAR = {"id": "ear", "range": 5, "cost": 2, "detector": ENERGY}
BINARY = {"detection": 0.97, "false_alarm": 0.01, "falloff": 40}
EYE = {"id": "eye", "range": 9, "cost": 3, "fov_deg": 90, "detector": BINARY}
NIGHT = [{"id": "day", "weight": 2}, {"id": "night", "signal": {"eye": 0.8}}]


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


# A sealed strip where no sensor may stand, and a sealed cell that only its own sensor covers.
WALLS = [
    {"area": box(20, 0, 21, 16), "opaque": True},
    {"area": box(21, 0, 24, 16), "forbidden": True},
    {"area": box(1, 0, 2, 2), "opaque": True},
    {"area": box(0, 1, 2, 2), "opaque": True},
    {"area": box(8, 4, 12, 12), "attenuation": 0.05, "cost": 1},
]
KINDS = {
    "open": {},
    "walls": {"zones": WALLS, "existing": [{"type": "eye", "position": [5.2, 9], "yaw_deg": 10}]},
    "safe modes": {"conditions": NIGHT, "objective": "safe_mode"},
    "two views": {"views": 2},
}


def site(**keys):
    usual = {"region": box(0, 0, 24, 16), "resolution": 1, "spacing": 1, "types": [EAR, EYE]}
    return survey_from(**usual | keys)


def detection_by(problem, sensors):
    """[sensor, condition, point]"""
    tracer = RayTracer(replace(problem, existing=sensors))
    table = joined(tracer.existing(), tracer.width).detection.toarray()
    return table.reshape(len(sensors), len(problem.conditions), -1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_part_of_the_table_at_a_time_covers_what_the_whole_does_under_a_true_bound(kind):
    problem = site(**KINDS[kind])
    whole, parts = (lay_out(problem, 0, 0.4, most_entries=most) for most in (1e7, 25_000))
    assert offer(problem)[0].size > 50_000 or kind == "two views"
    assert (parts.stride, parts.candidates) == (1, whole.candidates)
    assert parts.short.tolist() == parts.uncoverable.tolist() == whole.short.tolist()
    assert parts.short.sum() == 48 * (kind == "walls")
    assert 0 < max(parts.bound, whole.bound) <= min(whole.costs.sum(), parts.costs.sum())

    sensors = (*problem.existing, *parts.added)
    chances = detection_by(problem, sensors)[..., ~parts.short]
    assert (1 - np.prod(1 - chances, axis=0)).min() >= 0.9 - 1e-9
    if kind == "two views":
        for seeing in (chances[:, 0] >= 0.9).T:
            assert len({sensors[row].position for row in np.flatnonzero(seeing)}) >= 2
    if kind == "safe modes":
        assert parts.safe_joint == pytest.approx(1)


def test_a_limit_on_the_sensors_holds_on_a_part_of_the_table():
    found = lay_out(site(most=2), 0, 0.3, most_entries=25_000)
    assert len(found.added) == 2 and 100 < (~found.short).sum() < 384
    assert not found.uncoverable.any()


def test_another_method_gets_the_finest_lattice_that_fits():
    found = lay_out(site(method="greedy"), most_entries=25_000)
    assert found.stride > 1 and not found.short.any()


def test_a_table_with_no_room_for_the_nooks_is_thinned_or_else_refused():
    cells = [{"area": box(x, 0, x + 1, 16), "opaque": True} for x in range(1, 24, 2)]
    problem = site(zones=cells, types=[EAR | {"range": 3}], spacing=None)
    for most in (2200, 2600, 3000):
        assert not lay_out(problem, 0, 0.05, most_entries=most).short.any()
    with pytest.raises(TooLargeError, match="sensors that it needs"):
        lay_out(problem, 0, 0.05, most_entries=700)


@pytest.mark.parametrize("kind", [EAR, EYE, EYE | {"fov_deg": 7, "headings": 50}])
def test_no_candidate_gives_more_than_on_open_ground_and_some_give_nearly_that(kind):
    problem = site(types=[kind], region=box(0, 0, 20, 20))
    table = offer(problem)[0].detection
    table.data = np.minimum(-np.log1p(-np.minimum(table.data, 0.999)), 2.0)
    (most,) = most_given(problem, Requirement(problem), problem.types[0], 2.0)
    assert 0.8 * most <= table.sum(axis=1).max() <= most


def test_each_point_s_safe_mode_probability_is_that_of_all_the_sensors_bands():
    problem = site(conditions=NIGHT, method="greedy", spacing=3)
    found = lay_out(problem)
    bands = np.digitize(detection_by(problem, found.added), problem.bands) - 1
    for point in range(0, 384, 7):
        chances = np.einsum("c,scb->sb", [2 / 3, 1 / 3], np.eye(4)[bands[..., point]])
        expected = safe_mode_probability(chances, problem.bands, 0.9)
        assert found.safe_independent[point] == pytest.approx(expected)


def written(folder, side, **keys):
    camera = {"id": "eye", "range": 50, "fov_deg": 60, "detector": BINARY | {"falloff": 1000}}
    usual = {"version": 1, "region": box(0, 0, side, side), "resolution": 1, "spacing": 1}
    (path := folder / "placement.yaml").write_text(
        yaml.safe_dump(usual | {"types": [camera]} | keys)
    )
    return str(path)


def test_a_square_of_200_m_is_covered_from_every_metre(tmp_path, capsys):
    assert main(["place", written(tmp_path, 200), "--time-limit", "0.5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["candidates"], found["spacing"], found["short"]) == (480_000, 1, [])
    assert unseen_points(200, found["sensors"], 50, 60) == 0
    # A sector of 60 degrees and 50 m has 1,309 square metres, so 31 are needed by area alone.
    assert 30 <= found["bound"] <= 40 and found["cost"] < 70


@pytest.mark.parametrize(
    "keys", [{"views": 16}, {"conditions": [{"id": f"c{n}"} for n in range(4)]}]
)
def test_what_cannot_fit_is_refused_with_the_cure(tmp_path, capsys, monkeypatch, keys):
    monkeypatch.setattr(candidate_pool, "_physical_memory", lambda: 1e9)
    assert main(["place", written(tmp_path, 1000, **keys)]) == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert "need 1.3 GB of memory" in message and "'resolution'" in message


def test_points_that_outgrow_the_usual_memory_get_more(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(candidate_pool, "_USUAL_ENTRIES", 1000)
    all_round = {"id": "eye", "range": 25, "detector": BINARY | {"falloff": 1000}}
    path = written(tmp_path, 60, types=[all_round], conditions=NIGHT, spacing=30, required=0.5)
    assert main(["place", path, "--time-limit", "0.2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["cost"], found["short"]) == (4, [])


def test_a_computer_that_runs_out_of_memory_gets_a_message(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys.modules[lay_out.__module__], "CandidatePool", lambda *_: bytes(2**60))
    assert main(["place", written(tmp_path, 10)]) == 2
    assert "too little memory" in capsys.readouterr().err
