"""Lower bounds on the expected time to clear a level yard with heads, given what is at each site.

Evidence. A test whose two error rates are at most a must gather, on average, at least
(1 - 2a) log((1 - a) / a) nats (Wald). A frame gives each site in it the divergence of that head's detector.
A linear program finds the expected frames, in each set of sites that fits in a view, that give every
site its nats with the least time for the busiest head. The mean of the heads' greatest time is no less.

Moves. A head must turn to each site that no other head can see, but for a chance of 2a with which a test
may decide blindly. So it takes the shortest sweep past them all, and stops as often as it takes views to
hold them. Between two frames on either side of a turn lie the turn and the settling, and not one period.

With our own tests, the frames that such a site takes do not depend on the policy. They can then be drawn
first, which counts the bad luck that no other head can make up for.
"""

import math
from statistics import fmean

import numpy as np
from scipy.optimize import linprog
from scipy.special import rel_entr

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor

_DRAWS = 20


def _views(bearings: np.ndarray, fov: float) -> np.ndarray:
    """[view, site]. Any view's sites are among those of a view that has one of them at its edge."""
    return (bearings - bearings[:, None]) % math.tau <= fov + 1e-9


def _moving(head: Sensor, bearings: np.ndarray) -> float:
    """The least seconds, beyond a period for each frame, that it takes to show all these bearings."""
    if not len(bearings):
        return 0.0
    ahead = np.sort((bearings - head.home.pan) % math.tau)
    # It reaches the first few by turning left, and the rest by turning right.
    left = np.maximum(np.append(0.0, ahead) - head.fov / 2, 0.0)
    right = np.maximum(np.append(math.tau - ahead, 0.0) - head.fov / 2, 0.0)
    turning = (left + right + np.minimum(left, right)).min()

    def stops_from(first: float) -> int:
        stops, edge = 0, -1.0
        for bearing in np.sort((ahead - first) % math.tau):
            if bearing > edge:
                stops, edge = stops + 1, bearing + head.fov + 1e-9
        return stops

    settling = head.settle - 1 / head.rate_hz
    if settling < 0:
        raise ValueError("the bound is for heads that take at least a frame's period to settle")
    return turning / head.slew + (min(map(stops_from, ahead)) - 1) * settling


def _frames_of_a_test(
    chances: np.ndarray, truth: int, error_rate: float, random: np.random.Generator
) -> int:
    """Of Wald's test, where a hit has these chances at a clear site and at an occupied one."""
    steps = np.log([(1 - chances[1]) / (1 - chances[0]), chances[1] / chances[0]])
    evidence, frames = 0.0, 0
    while abs(evidence) < -math.log(error_rate):
        evidence, frames = evidence + steps[int(random.random() < chances[truth])], frames + 1
    return frames


def least_times(scenario: Scenario, truths: list[int], seed: int) -> tuple[float, float]:
    """What no policy can beat: with any tests that keep the error rates, and with ours."""
    heads, error_rate = scenario.sensors, max(scenario.error_rates)
    offsets = scenario.sites.positions - np.array([head.position for head in heads])[:, None]
    bearings = np.arctan2(offsets[..., 1], offsets[..., 0])
    distances = np.linalg.norm(offsets, axis=2)
    sees = distances <= np.array([head.range for head in heads])[:, None]
    is_alone = sees.sum(axis=0) == 1
    # [head, site, hypothesis]: the chance of a hit.
    hits = np.exp(
        [
            h.detector.log_likelihoods(np.ones(len(d)), d)
            for h, d in zip(heads, distances, strict=True)
        ]
    )
    true, other = (hits[:, np.arange(len(truths)), k] for k in (truths, 1 - np.array(truths)))
    nats = (rel_entr(true, other) + rel_entr(1 - true, 1 - other)) * sees

    # The variables are the frames in each view of each head, and last the time.
    evidence = np.vstack([_views(bearings[n], h.fov) * nats[n] for n, h in enumerate(heads)]).T
    periods = np.kron(np.diag([1 / head.rate_hz for head in heads]), np.ones(len(truths)))
    matrix = np.block(
        [[-evidence, np.zeros((len(truths), 1))], [periods, -np.ones((len(heads), 1))]]
    )
    moving = np.array([_moving(h, bearings[n, sees[n] & is_alone]) for n, h in enumerate(heads)])

    def least_time(needs: np.ndarray, moving: np.ndarray) -> float:
        costs = np.append(np.zeros(evidence.shape[1]), 1.0)
        return float(linprog(costs, matrix, -np.append(needs, moving)).fun)

    needs = (1 - 2 * error_rate) * math.log(1 / error_rate - 1) * sees.any(axis=0)
    surely = np.maximum(1 - 2 * error_rate * (sees & is_alone).sum(axis=1), 0.0)
    any_tests, ours, random = least_time(needs, surely * moving), [], np.random.default_rng(seed)
    for _ in range(_DRAWS):
        for head, site in zip(*np.nonzero(sees & is_alone), strict=True):
            frames = _frames_of_a_test(hits[head, site], truths[site], error_rate, random)
            needs[site] = frames * nats[head, site]
        ours.append(least_time(needs, moving))
    return any_tests, fmean(ours)
