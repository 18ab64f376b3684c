"""Placement and safe modes, against brute force and the paper."""

import csv
import math
from itertools import product

import numpy as np
import pytest
from builders import SHARED_DATA, needs_shared_data
from scipy.sparse import coo_array

from benchmarks.placement import CASES, dense_case, paper_case, read_set_cover
from sensor_tasking import place_sensors, safe_mode_probability
from sensor_tasking.solvers.compiling import IS_COMPILED
from sensor_tasking.solvers.placement.layout import offer
from sensor_tasking.solvers.placement.safe_modes import safe_mode_map, safe_modes
from sensor_tasking.solvers.placement.solve import solve_placement

FLOORS = np.array([0, 0.55, 0.7, 0.9])
METHODS = ("auto", "exact", "greedy", "worst_first")


def together(detection, chosen):
    return 1 - np.prod(1 - detection[list(chosen)], axis=0)


def small(seed):
    random = np.random.default_rng(seed)
    detection = random.random((10, 12)) * (random.random((10, 12)) < 0.7)
    places = {"positions": random.random((10, 2)), "points": random.random((12, 2))}
    return (
        detection,
        random.choice([0, 0.5, 0.8, 0.95], 12),
        random.uniform(1, 3, 10).round(seed % 4),
        places,
    )


def subsets(count):
    return [np.flatnonzero(bits) for bits in product((0, 1), repeat=count)]


@pytest.mark.parametrize("seed", range(12))
def test_the_default_and_the_exact_method_equal_brute_force_and_all_methods_cover(seed):
    detection, required, costs, places = small(seed)
    existing = [0] * (seed % 2)
    possible = together(detection, range(10)) >= required
    best = min(
        costs[s].sum()
        for s in subsets(10)
        if not set(s) & set(existing)
        and (together(detection, [*s, *existing]) >= required)[possible].all()
    )
    for method in METHODS:
        found = solve_placement(
            coo_array(detection) if seed % 3 else detection,
            required,
            costs,
            method=method,
            existing=existing,
            **places,
        )
        raw = together(detection, [*found.chosen, *existing])
        assert found.probabilities == pytest.approx(raw) and (raw >= required)[possible].all()
        assert (
            found.uncoverable.tolist() == found.short.tolist() == np.flatnonzero(~possible).tolist()
        )
        assert found.bound <= best + 1e-6 and found.cost >= best - 1e-9
        if method in ("auto", "exact"):
            assert (found.cost, found.bound) == pytest.approx((best, best), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [{"most": 2}, {"budget": 4.0}, {"most": 0}])
def test_a_limit_is_kept_and_the_default_covers_nearly_the_most_that_it_allows(method, limit):
    for seed in range(4):
        detection, required, costs, places = small(seed)
        found = solve_placement(detection, required, costs, method=method, **limit, **places)
        assert len(found.chosen) <= limit.get("most", 10) and found.cost <= limit.get("budget", 99)
        if method == "auto":
            allowed = [
                s
                for s in subsets(10)
                if len(s) <= limit.get("most", 10) and costs[s].sum() <= limit.get("budget", 99)
            ]
            assert len(found.short) <= 1 + min(
                (together(detection, s) < required).sum() for s in allowed
            )


def test_the_paper_s_segment_takes_two_sensors_and_three_by_strategy_1():
    line = np.column_stack([np.arange(61.0), np.zeros(61)])
    detection = 0.99 * (np.abs(line[:, :1] - line[:, 0]) <= 20)
    found = {
        m: solve_placement(detection, 0.95, method=m, positions=line, points=line).chosen
        for m in METHODS
    }
    assert [len(found[m]) for m in ("auto", "exact", "worst_first")] == [2, 2, 3]
    assert found["worst_first"].tolist() == [0, 30, 60]


def test_the_weights_of_equation_26_trade_coverage_against_cost():
    detection, costs = [[0.9, 0.9], [0.9, 0], [0, 0.9]], [5, 1, 1]
    assert solve_placement(detection, 0.9, costs, method="greedy", balance=(2, 1)).cost == 5
    assert solve_placement(detection, 0.9, costs, method="greedy", balance=(1, 2)).cost == 2


def test_equality_certainty_and_a_hair_short():
    assert place_sensors([[0.9], [0.9]], [0.99]).cost == 2
    assert place_sensors([[0.999999], [1.0]], [1.0], [1, 5]).chosen.tolist() == [1]
    for method in ("auto", "exact"):
        assert place_sensors(
            [[0.9 - 2e-8], [0.95]], [0.9], [1, 5], method=method
        ).chosen.tolist() == [1]
    assert place_sensors(np.zeros((0, 2)), [0.5, 0]).uncoverable.tolist() == [0]


@pytest.mark.skipif(not IS_COMPILED, reason="the search takes minutes without numba")
@pytest.mark.parametrize("name", CASES)
def test_the_paper_s_five_cases(name):
    survey = paper_case(name, cells=27)
    offered, required = offer(survey)[0], survey.required[survey.required > 0]
    keys = {"positions": offered.eyes, "points": survey.cells + 0.5, "iterations": 4000}
    found = {
        m: solve_placement(offered.detection, required, method=m, **keys)
        for m in ("auto", "greedy", "worst_first")
    }
    for result in found.values():
        assert (together(offered.detection.toarray(), result.chosen) >= required).all()
        assert survey.allowed[tuple(offered.eyes[result.chosen].astype(int).T[::-1])].all()
    assert (
        0.7 * found["auto"].cost <= found["auto"].bound
        and found["auto"].cost < found["greedy"].cost
    )
    assert (
        solve_placement(offered.detection, required, **keys).chosen.tolist()
        == found["auto"].chosen.tolist()
    )


@pytest.mark.skipif(not IS_COMPILED, reason="the search takes minutes without numba")
def test_moving_sensors_beats_greedy_on_a_dense_grid_in_any_order():
    """The rows and columns are shuffled, so nearness can come only from the probabilities."""
    random = np.random.default_rng(0)
    detection = random.permutation(random.permutation(dense_case(0.05, cells=31)), axis=1)
    assert place_sensors(detection, 0.95, method="greedy").cost >= 13
    for seed in range(3):
        found = place_sensors(detection, 0.95, seed=seed, iterations=4000)
        assert found.cost <= 11 and together(detection, found.chosen).min() >= 0.95


def test_safe_modes_of_more_sums_than_fit_are_split_or_rounded_down(monkeypatch):
    random, floors = np.random.default_rng(0), np.array([0, 0.11, 0.23, 0.37])
    chances = random.dirichlet(np.ones(4), (8, 5)).swapaxes(1, 2)
    exact = [safe_mode_probability(chances[..., point], floors, 0.8) for point in range(5)]
    monkeypatch.setattr("sensor_tasking.solvers.placement.safe_modes._MOST_MASSES", 1000)
    assert safe_mode_map(chances, floors, 0.8) == pytest.approx(exact)
    monkeypatch.setattr("sensor_tasking.solvers.placement.safe_modes._MOST_MASSES", 20)
    monkeypatch.setattr("sensor_tasking.solvers.placement.safe_modes._ROUNDED_SUMS", 100)
    errors = exact - safe_mode_map(chances, floors, 0.8)
    assert (errors > 0).all() and (errors < 0.1).all()


@needs_shared_data
def test_or_library_s_optima_are_found_and_proven():
    for line in csv.DictReader((SHARED_DATA / "set-cover/reference.csv").read_text().splitlines()):
        table, costs = read_set_cover(SHARED_DATA / f"set-cover/{line['instance']}.txt")
        found = place_sensors(table, 1.0, costs, time_limit=120)
        assert found.cost == found.bound == int(line["optimum"])


def test_the_bands_of_table_1_give_the_modes_of_table_2():
    pairs, singles = [(2, 2, 0), (2, 0, 2), (0, 2, 2)], [(3, 0, 0), (0, 3, 0), (0, 0, 3)]
    assert set(safe_modes(3, FLOORS, 0.9)) == {(1, 1, 1), *pairs, *singles}


@pytest.mark.parametrize("seed", range(8))
def test_the_safe_mode_probability_equals_enumeration(seed):
    random = np.random.default_rng(seed)
    floors, required = (
        (FLOORS, 0.9)
        if seed < 3
        else (np.append(random.random(3), seed % 2), random.uniform(0.8, 1))
    )
    chances = random.dirichlet(np.ones(4), 5)
    expected = sum(
        np.prod(chances[range(5), bands])
        for bands in product(range(4), repeat=5)
        if 1 - np.prod(1 - floors[list(bands)]) >= required - 1e-12
    )
    assert safe_mode_probability(chances, floors, required) == pytest.approx(expected)


def test_a_hundred_like_sensors_follow_the_binomial_law():
    unsafe = sum(math.comb(100, n) * 0.02**n * 0.98 ** (100 - n) for n in range(3))
    assert safe_mode_probability([[0.98, 0.02]] * 100, [0, 0.55], 0.9) == pytest.approx(1 - unsafe)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: place_sensors([[0.5, np.nan]], [0.5, 0.5]), r"detection\[0, 1\]"),
        (lambda: place_sensors([[0.5]], [1.5]), r"required\[0\]"),
        (lambda: place_sensors([[0.5]], [0.5], [-1]), r"costs\[0\]"),
        (lambda: place_sensors([[0.5]], [0.5], existing=[3]), "existing"),
        (lambda: solve_placement([[0.5]], [0.5], method="worst_first"), "positions"),
        (lambda: safe_mode_probability([[0.5, 0.4]], [0, 0.5], 0.9), "sums to 0.9"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
