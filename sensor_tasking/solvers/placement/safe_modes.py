"""Safe modes: combinations of the sensors' bands that guarantee the required detection.

A combination is safe exactly when the log-misses of its bands' floors add up to the required one. So it is
enough to carry the distribution of that sum from sensor to sensor, and no mode need be listed.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from sensor_tasking.model.arrays import Floats, non_negative
from sensor_tasking.solvers.placement.kernels import SLACK
from sensor_tasking.solvers.placement.set_cover import log_miss

MOST_LISTED = 70_000  # combinations
_MOST_MASSES = 2**21  # of sums at points, that are held at once
_ROUNDED_SUMS = 2**18  # that are told apart where one point alone has more


def safe_mode_probability(
    band_probabilities: ArrayLike, band_floors: ArrayLike, required: float
) -> float:
    """The probability that the sensors' bands together guarantee the required detection.

    A band is a range of detection probability, which a sensor is in depending on the conditions.

    Args:
        band_probabilities: `[m, b]` is the probability that sensor m, independently, is in band b.
        band_floors: The lowest detection probability of each band.
        required: The probability with which the sensors together must detect a target.

    Returns:
        The probability that they do so even if each is at the floor of its band.
    """
    floors = non_negative("band_floors", band_floors, (None,))
    chances = non_negative("band_probabilities", band_probabilities, (None, len(floors)))
    if max(floors.max(initial=0), non_negative("required", required, ())) > 1:
        raise ValueError("band_floors and required must be probabilities")
    if len(bad := np.flatnonzero(np.abs(chances.sum(axis=1) - 1) > 1e-6)):
        raise ValueError(f"band_probabilities[{bad[0]}] sums to {chances[bad[0]].sum():g}, not 1")
    return float(safe_mode_map(chances[..., None], floors, required)[0])


def safe_mode_map(chances: Floats, floors: Floats, required: float) -> Floats:
    """As `safe_mode_probability`, for `chances[sensor, band, point]`."""
    need, steps = log_miss(np.array(required)) * (1 - SLACK), log_miss(floors)
    if need <= 0:
        return np.ones(chances.shape[2])
    sums, masses = np.zeros(1), np.ones((1, chances.shape[2]))  # of what is not yet safe
    for bands in chances:
        if masses.size * len(steps) > _MOST_MASSES and chances.shape[2] > 1:
            halves = np.array_split(chances, 2, axis=2)
            del masses
            return np.concatenate([safe_mode_map(half, floors, required) for half in halves])
        reached = (sums[:, None] + steps).ravel()
        unsafe = np.flatnonzero(reached < need)
        if len(reached) > _MOST_MASSES:  # rounding down errs on the safe side
            reached = np.floor(reached / need * _ROUNDED_SUMS) * need / _ROUNDED_SUMS
        _, first, merged = np.unique(
            reached[unsafe].round(12), return_index=True, return_inverse=True
        )
        gather = csr_matrix((np.ones(len(unsafe)), (merged, unsafe)), (len(first), len(reached)))
        masses = gather @ (masses[:, None] * bands).reshape(len(reached), chances.shape[2])
        is_possible = masses.any(axis=1)
        sums, masses = reached[unsafe[first]][is_possible], masses[is_possible]
    return np.clip(1 - masses.sum(axis=0), 0.0, 1.0)


def safe_modes(sensors: int, floors: Floats, required: float) -> list[tuple[int, ...]] | None:
    """Each mode is the least band that each sensor must be in, with none to spare. None if too many."""
    if len(floors) ** min(sensors, 64) > MOST_LISTED:
        return None
    need, steps = log_miss(np.array(required)) * (1 - SLACK), log_miss(floors)
    bands = np.array(list(product(range(len(floors)), repeat=sensors)), dtype=int)
    sums = steps[bands].sum(axis=1)
    drops = np.append(np.inf, np.diff(steps))[bands].min(axis=1, initial=np.inf)
    return [tuple(mode) for mode in bands[(sums >= need) & (sums - drops < need)].tolist()]
