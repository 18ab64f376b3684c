"""One sensor's best split of its time, in closed form.

A site watched for t seconds is classed rightly with probability Phi(sqrt(x)), where x = r t. At a
price of lambda a second, stationarity gives x exp(x) = (w r)^2 / (8 pi lambda^2), so x is the
Wright omega function of that logarithm. Working with the logarithm avoids overflow.
"""

import math

import numpy as np
from scipy.special import wrightomega

from sensor_tasking.model.arrays import Floats


def water_fill(rates: Floats, budget: float, weights: Floats) -> Floats:
    """The dwell times that maximise sum w Phi(sqrt(r t)) and add up to `budget`."""
    times = np.zeros(len(rates))
    useful = (rates > 0) & (weights > 0)
    if budget <= 0 or not useful.any():
        return times
    seconds_per_unit = 1 / rates[useful]
    merit = 2 * (np.log(weights[useful]) + np.log(rates[useful]))
    # Total time is convex and rising in the level, so Newton's method converges from any start.
    level = float(np.max(-merit + np.log(budget / seconds_per_unit.sum())))
    for _ in range(200):
        x = wrightomega(merit + level)
        excess = x @ seconds_per_unit - budget
        if math.fabs(excess) <= 1e-13 * budget:
            break
        level -= excess / (x / (1 + x) @ seconds_per_unit)
    times[useful] = x * seconds_per_unit
    return times * (budget / times.sum())
