"""Dwell allocation beside a cvxpy model, and how its time grows."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import cvxpy
import numpy as np
from scipy.stats import norm

from benchmarks.common import heading, parser, row
from sensor_tasking import allocate_dwell


def timed(call: Callable[[], Any], runs: int) -> tuple[float, Any]:
    """The median of the processor's time, and the result."""
    times = []
    for _ in range(runs):
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return median(times), result


def rates_of(shape: tuple[int, int], seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    return random.uniform(1, 5, shape) ** 2 / (2 * random.uniform(1, 2, shape))


def by_cvxpy(rates: np.ndarray, budgets: np.ndarray) -> float:
    """Phi(sqrt(x)) under 41 tangents, on cvxpy's default solver. Returns the true value of its times."""
    times, earned = cvxpy.Variable(rates.shape, nonneg=True), cvxpy.Variable(rates.shape[1])
    ratios, roots = cvxpy.sum(cvxpy.multiply(rates, times), axis=0), np.linspace(0.02, 4, 41)
    tangents = [earned <= norm.cdf(z) + norm.pdf(z) / (2 * z) * (ratios - z * z) for z in roots]
    budgeted = cvxpy.sum(times, axis=1) <= budgets
    cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(earned)), [*tangents, budgeted]).solve()
    return float(np.sum(norm.cdf(np.sqrt(np.maximum(ratios.value, 0))) - 0.5))


def main() -> None:
    arguments = parser(__doc__, runs=5).parse_args()
    heading(
        "Sensors",
        "Sites",
        "Ours (ms)",
        "Bound - value",
        "cvxpy's time ÷ ours",
        "Our value - cvxpy's",
    )
    for sensors, sites, alike in [
        (1, 10**3, 0),
        (1, 10**4, 0),
        (1, 10**5, 0),
        (20, 1000, 0),
        (20, 1000, 1),
    ]:
        rates = rates_of((sensors, sites), arguments.seed)
        rates[:] = rates[0] if alike else rates
        budgets = np.full(sensors, sites / 8 / sensors)
        ours, found = timed(partial(allocate_dwell, rates, budgets), 10 * arguments.runs)
        cells = ["", ""]
        if sites == 1000:
            theirs, value = timed(partial(by_cvxpy, rates, budgets), arguments.runs)
            cells = [f"{theirs / ours:,.0f}", f"{found.value - value:+.3f}"]
        name = f"{sensors} identical" if alike else sensors
        row(name, f"{sites:,}", f"{1e3 * ours:.2f}", f"{found.bound - found.value:.0e}", *cells)


if __name__ == "__main__":
    main()
