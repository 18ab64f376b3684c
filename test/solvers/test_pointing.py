"""The pointing methods, against enumeration and against the definitions written out plainly."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.pointing_cases import case
from sensor_tasking import choose_directions
from sensor_tasking.solvers.pointing import bundles
from sensor_tasking.solvers.pointing.branch_and_bound import first_choice
from sensor_tasking.solvers.pointing.priced_bound import PricedBound, priced_bounds
from sensor_tasking.solvers.pointing.problem import PointingProblem

METHODS = ("auto", "exact", "h1", "h2", "rh1", "rh2", "mh1")


def random_arrays(seed, sensors=4, directions=3, targets=4, samples=5):
    """Matrices of any shape and size, some of rank one, as a sensor of bearings alone gives."""
    random = np.random.default_rng(seed)
    roots = random.normal(size=(targets, 2, 2))
    priors = (roots @ roots.swapaxes(1, 2) + 0.01 * np.eye(2)) * 10 ** random.uniform(
        -2, 2, (targets, 1, 1)
    )
    shape = sensors, directions, targets
    roots = random.normal(size=(*shape, 2, 2)) * 10 ** random.uniform(-1, 1.5, (*shape, 1, 1))
    roots[..., 1] *= random.random((*shape, 1)) < 0.7
    visible = (
        random.random((sensors, directions, samples, targets))
        < 3 * random.random((sensors, directions, 1, targets)) - 1.5
    )
    return priors, roots @ roots.swapaxes(-1, -2), visible


def value_of(arrays, choice, weights=1.0, costs=None):
    priors, information, visible = arrays
    pairs = [(m, k) for m, k in enumerate(choice) if k is not None]
    total = priors + sum(visible[m, k][..., None, None] * information[m, k] for m, k in pairs)
    paid = 0 if costs is None else sum(costs[pair] for pair in pairs)
    return (np.linalg.slogdet(total)[1] * weights).sum(axis=-1).mean() - paid


def greedy(arrays, choice, pick_order):
    choice = list(choice)
    while free := [m for m, k in enumerate(choice) if k is None]:
        moves = itertools.product(free if pick_order else free[:1], range(arrays[1].shape[1]))
        choice = max(
            ([*choice[:m], k, *choice[m + 1 :]] for m, k in moves),
            key=lambda c: value_of(arrays, c),
        )
    return choice


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_exact_equals_brute_force_and_no_bound_is_below_it(seed, priced):
    arrays, random, keys = random_arrays(seed), np.random.default_rng(seed), {}
    if priced:
        keys = {"weights": random.uniform(0, 3, 4), "costs": random.normal(0, 2, (4, 3))}
        keys["costs"][random.integers(4), random.integers(3)] = np.inf
    best = max(value_of(arrays, choice, **keys) for choice in itertools.product(range(3), repeat=4))
    for method in METHODS:
        found = choose_directions(*arrays, method=method, iterations=100, **keys)
        assert found.value == pytest.approx(value_of(arrays, found.choice, **keys), abs=1e-7)
        assert found.bound >= best - 1e-7
        if method in ("auto", "exact"):
            assert found.value == found.bound == pytest.approx(best, abs=1e-7)
    assert choose_directions(*arrays, method="rh1", depth=4, **keys).value == pytest.approx(
        best, abs=1e-7
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_heuristics_are_the_paper_s(seed):
    arrays = case(4, 7, 6, seed, samples=10).arrays()
    rolled = []
    for stage in range(4):
        rest = [None] * (3 - stage)
        rolled.append(
            max(
                range(6), key=lambda k: value_of(arrays, greedy(arrays, [*rolled, k, *rest], False))
            )
        )
    plain = {
        "h1": greedy(arrays, [None] * 4, False),
        "h2": greedy(arrays, [None] * 4, True),
        "rh1": rolled,
    }
    for method, choice in plain.items():
        assert choose_directions(*arrays, method=method).value == pytest.approx(
            value_of(arrays, choice)
        )


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_rollout_never_loses_to_its_heuristic(seed):
    arrays = random_arrays(seed, sensors=6, targets=6)
    for heuristic, depth in itertools.product(("h1", "h2"), (1, 2)):
        rolled = choose_directions(*arrays, method=f"r{heuristic}", depth=depth)
        assert rolled.value >= choose_directions(*arrays, method=heuristic).value - 1e-8


def test_mapping_takes_only_directions_that_point_at_a_target():
    """Direction 1 sees both targets at its edges, and so is aimed at neither."""
    information = np.eye(2) * np.array([[4, 0], [3, 3], [0, 5]])[None, :, :, None, None]
    arrays = np.tile(np.eye(2), (2, 1, 1)), information, information[:, :, None, :, 0, 0] > 0
    assert choose_directions(*arrays, method="h1").choice == [1]
    assert choose_directions(*arrays, method="mh1").choice == [2]
    assert choose_directions(*arrays, method="mh1", aims=[[0, 0]]).choice == [0]


def test_groups_that_share_no_target_are_solved_apart():
    """Together they have 10^24 choices."""
    parts = [case(4, 6, 10, seed, samples=8).arrays() for seed in range(6)]
    information, visible = np.zeros((24, 10, 36, 2, 2)), np.zeros((24, 10, 8, 36), dtype=bool)
    for i, (_, own_information, own_visible) in enumerate(parts):
        information[i::6, :, 6 * i : 6 * i + 6] = own_information
        visible[i::6, :, :, 6 * i : 6 * i + 6] = own_visible
    whole = choose_directions(
        np.vstack([part[0] for part in parts]), information, visible, iterations=100
    )
    assert (
        whole.value
        == whole.bound
        == pytest.approx(sum(choose_directions(*p, method="exact").value for p in parts))
    )


def test_a_large_problem_beats_h2_repeats_and_has_a_bound_that_allows_for_crowding():
    arrays = case(18, 24, 12, 0, samples=6).arrays()
    first, again = (choose_directions(*arrays, iterations=150, seed=1) for _ in range(2))
    assert first.choice.tolist() == again.choice.tolist()
    assert first.value > choose_directions(*arrays, method="h2").value
    prior = value_of(arrays, [None] * 18)
    alone = sum(
        max(value_of(arrays, [None] * m + [k]) - prior for k in range(12)) for m in range(18)
    )
    assert (
        first.value - prior < first.bound - prior < min(0.7 * alone, 1.15 * (first.value - prior))
    )
    assert (
        choose_directions(*arrays, iterations=0, warm_start=first.choice).value
        >= first.value - 1e-9
    )


def test_a_search_cut_short_still_gives_a_true_value_and_bound():
    arrays = case(9, 12, 8, 1, samples=6).arrays()
    best = choose_directions(*arrays, method="exact").value
    for keys in ({"iterations": 1}, {"time_limit": 0}):
        found = choose_directions(*arrays, method="exact", **keys)
        assert found.value == pytest.approx(value_of(arrays, found.choice))
        assert found.value <= best + 1e-9 < found.bound


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(0, 2, 2), (2, 2, 0), (2, 1, 2)])
def test_with_nothing_to_see_the_value_is_the_priors(method, shape):
    sensors, directions, targets = shape
    arrays = (
        np.tile(2 * np.eye(2), (targets, 1, 1)),
        np.zeros((*shape, 2, 2)),
        np.zeros((sensors, directions, 3, targets)),
    )
    found = choose_directions(*arrays, method=method)
    assert found.value == pytest.approx(found.bound) == pytest.approx(targets * np.log(4))


@pytest.mark.parametrize(
    "matrix", [[[1, 1], [1, 1]], [[1, 0], [0, np.nan]], [[1, 0.5], [0, 1]], -np.eye(2)]
)
def test_a_bad_prior_is_refused_with_its_target(matrix):
    priors, information, visible = random_arrays(0)
    priors[2] = matrix
    with pytest.raises(ValueError, match="target 2"):
        choose_directions(priors, information, visible)


def test_bad_information_matters_only_where_the_target_is_in_view():
    priors, information, visible = random_arrays(0)
    information[1, 2, 3], visible[1, 2, :, 3] = np.inf, False
    assert np.isfinite(choose_directions(priors, information, visible).bound)
    visible[1, 2, 0, 3] = True
    with pytest.raises(ValueError, match=r"information\[1, 2, 3\]"):
        choose_directions(priors, information, visible)


def target_gains(arrays):
    """[direction of sensor 0, of sensor 1, ..., target], where one more direction sees nothing."""
    priors, information, visible = arrays
    added = visible[..., None, None] * information[:, :, None]
    totals = priors[None]
    for own in np.pad(added, [(0, 0), (0, 1)] + [(0, 0)] * 4):
        totals = totals[..., None, :, :, :, :] + own
    return (np.linalg.slogdet(totals)[1] - np.linalg.slogdet(priors)[1]).mean(axis=-2)


def best_surpluses(problem, gains, prices):
    table = np.zeros((problem.sensors, problem.directions + 1, gains.shape[-1]))
    sensors, directions = np.divmod(problem.actions, problem.directions)
    table[sensors, directions, problem.table.targets] = prices
    paid = np.zeros(gains.shape[-1])
    for own in table:
        paid = paid[..., None, :] + own
    return (gains - paid).reshape(-1, gains.shape[-1]).max(axis=0)


def ceilings(problem, shares):
    market = bundles.market_of(problem)
    prices, found = shares * market.alone, bundles.single_bundles(problem.table, market)
    records = np.full(len(prices), -np.inf)
    table, widths = problem.table, bundles.EVERY_BRANCH
    return prices, [
        bundles.search_bundles(table, market, prices, target, 0.0, found, records, widths)[0]
        for target in range(len(problem.state))
    ]


@pytest.mark.parametrize("samples", [1, 7, 62, 63, 130])
def test_a_target_s_search_finds_the_surplus_that_enumeration_does(samples):
    for seed in range(6):
        arrays, random = random_arrays(seed, samples=samples), np.random.default_rng(seed)
        weights = random.uniform(0, 3, 4)
        problem = PointingProblem(*arrays, weights, np.zeros((4, 3)))
        prices, found = ceilings(problem, random.uniform(0, 0.8, len(problem.actions)))
        best = best_surpluses(problem, weights * target_gains(arrays), prices)
        assert found == pytest.approx(best, abs=1e-7)


def test_a_bundle_too_large_to_write_out_is_still_bounded():
    priors, information, visible = random_arrays(1, sensors=11, directions=1, targets=2, samples=2)
    arrays = priors, information, np.ones_like(visible)
    problem = PointingProblem(*arrays, np.ones(2), np.zeros((11, 1)))
    prices, found = ceilings(problem, 0.0)
    assert (found > best_surpluses(problem, target_gains(arrays), prices) - 1e-7).all()


def test_no_round_s_bound_is_below_the_best_choice():
    for seed in range(60):
        random = np.random.default_rng(seed)
        sensors, directions, targets = random.integers((2, 1, 1), (6, 4, 6)).tolist()
        arrays = random_arrays(seed, sensors, directions, targets, 4)
        weights = random.uniform(0, 3, targets) * (random.random(targets) < 0.9)
        costs = random.normal(0, 2, (sensors, directions))
        costs[:, 1:][random.random((sensors, directions - 1)) < 0.2] = np.inf
        gains = target_gains(arrays) @ weights
        best = max(
            gains[choice] - costs[range(sensors), choice].sum()
            for choice in itertools.product(range(directions), repeat=sensors)
        )
        problem = PointingProblem(*arrays, weights, costs)
        priced = PricedBound(problem, random.uniform(0, 5, len(problem.actions)))
        for width in (1, 0, 99, 99):
            earnings, surpluses = priced.tighten(np.full(bundles.LARGEST, width), math.inf)
            assert earnings.sum() + surpluses.sum() >= best - 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_the_rounds_come_near_the_best_prices_that_a_linear_program_finds(seed):
    arrays = case(4, 8, 5, seed, samples=6).arrays()
    gains = target_gains(arrays).reshape(-1, 8)
    # The unknowns are a price for each sensor, direction and target, and then the 4 + 8 maxima.
    taken = np.array(list(itertools.product(range(6), repeat=4)))[..., None] == np.arange(5)
    of_targets = np.kron(taken.reshape(-1, 20), np.eye(8))
    of_sensors = np.kron(np.eye(20), np.ones(8))
    rows = np.block(
        [
            [-of_targets, np.zeros((gains.size, 4)), -np.tile(np.eye(8), (len(gains), 1))],
            [of_sensors, -np.repeat(np.eye(4), 5, axis=0), np.zeros((20, 8))],
        ]
    )
    limits = np.append(-gains.ravel(), np.zeros(20))
    least = linprog(np.append(np.zeros(160), np.ones(12)), rows, limits).fun
    problem = PointingProblem(*arrays, np.ones(8), np.zeros((4, 5)))
    first_choice(problem, None)
    (bound,) = priced_bounds(problem, np.zeros(4, dtype=int), math.inf)
    assert least - 1e-6 <= bound < 1.025 * least


def test_the_default_prices_a_large_group_and_counts_a_small_one_as_solved():
    large, small = case(16, 30, 8, 2, samples=5).arrays(), case(3, 5, 8, 2, samples=5).arrays()
    information, visible = np.zeros((19, 8, 36, 2, 2)), np.zeros((19, 8, 5, 36), dtype=bool)
    information[:16, :, :30], visible[:16, ..., :30] = large[1:]
    information[16:, :, 30:35], visible[16:, ..., 30:35] = small[1:]
    arrays = np.vstack([large[0], small[0], np.eye(2)[None]]), information, visible
    found, quick = (
        choose_directions(*arrays, iterations=250),
        choose_directions(*arrays, method="h2"),
    )
    assert found.value == pytest.approx(value_of(arrays, found.choice))
    assert 0 < found.bound - found.value < 0.4 * (quick.bound - found.value)


def test_without_time_to_price_the_quick_bound_stands():
    arrays = case(16, 30, 8, 2, samples=5).arrays()
    hurried, quick = (choose_directions(*arrays, method=m, time_limit=0) for m in ("auto", "h2"))
    assert quick.value <= hurried.value < hurried.bound
    assert hurried.bound - hurried.value == pytest.approx(quick.bound - hurried.value, rel=0.05)
