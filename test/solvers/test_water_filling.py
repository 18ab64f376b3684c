import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from sensor_tasking.planning.ordering import short_path
from sensor_tasking.planning.water_filling import water_fill


@given(st.integers(0, 10**6), st.floats(-6, 3))
def test_every_site_gains_the_same_from_one_more_second(seed, log_budget):
    random = np.random.default_rng(seed)
    rates, weights = 10 ** random.uniform(-6, 6, 12), random.uniform(0.1, 5, 12)
    times = water_fill(rates, 10**log_budget, weights)
    log_gains = np.log(weights * np.sqrt(rates / times)) + norm.logpdf(np.sqrt(rates * times))
    assert times.sum() == pytest.approx(10**log_budget)
    assert log_gains == pytest.approx(log_gains[0], abs=1e-6, rel=1e-9)


def test_unseen_sites_and_an_empty_budget_get_nothing():
    assert water_fill(np.array([0.0, 2, 2]), 4, np.ones(3)) == pytest.approx([0, 2, 2])
    assert not water_fill(np.ones(3), 0, np.ones(3)).any()


def test_the_order_is_near_the_best_of_all_orders():
    ratios = []
    for seed in range(30):
        points = np.random.default_rng(seed).random((7, 2))
        costs = np.linalg.norm(points[:, None] - points, axis=2)
        lengths = {
            order: costs[(6, *order[:-1]), order].sum()
            for order in itertools.permutations(range(6))
        }
        ratios.append(
            lengths[tuple(short_path(costs[6, :6], costs[:6, :6]))] / min(lengths.values())
        )
    assert np.mean(ratios) < 1.02
