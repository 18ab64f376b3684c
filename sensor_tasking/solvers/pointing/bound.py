"""A quick upper bound on the pointing objective that allows for sensors crowding onto the same targets.

Give each target any reference information R, at least its prior's, and whiten by it. With a the least
eigenvalue of the whitened prior, let psi(x) be x up to 1 - a, and log(a + x) + 1 - a beyond. It is
concave with psi(0) = 0, so by Rotfel'd's inequality the trace of psi is subadditive, and

    log det(posterior) <= log det R + trace(R^-1 prior) - 2 + sum over sightings of trace psi(sighting).

That is a sum over sensors, so each can take its own best direction. With R the prior it is the sum of
each sensor's best gain alone. Subgradient steps on log R then tighten it.
"""

import math

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.solvers.compiling import compiled
from sensor_tasking.solvers.pointing.kernels import SightingTable
from sensor_tasking.solvers.pointing.problem import PointingProblem


@compiled
def _spectrum(
    table: SightingTable, sighting: int, root: Floats
) -> tuple[float, float, float, float, float]:
    """A sighting whitened by its target's reference: xx, xy, yy, and its two eigenvalues."""
    target = table.targets[sighting]
    p, q, r = root[target, 0, 0], root[target, 0, 1], root[target, 1, 1]
    a, b, c = table.matrices[sighting, 0], table.matrices[sighting, 1], table.matrices[sighting, 2]
    xx, yy = p * p * a + 2 * p * q * b + q * q * c, q * q * a + 2 * q * r * b + r * r * c
    xy = p * q * a + (p * r + q * q) * b + q * r * c
    spread = math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    return xx, xy, yy, (xx + yy) / 2 + spread, max((xx + yy) / 2 - spread, 0.0)


@compiled
def _terms(
    table: SightingTable, chances: Floats, root: Floats, floors: Floats, samples: int
) -> Floats:
    """[sighting]: its term of the bound."""
    terms = np.empty(len(chances))
    for sighting, target in enumerate(table.targets):
        a, total = floors[target], 0.0
        for x in _spectrum(table, sighting, root)[3:]:
            total += x if x <= 1 - a else math.log(a + x) + 1 - a
        terms[sighting] = samples * table.weights[target] * chances[sighting] * total
    return terms


@compiled
def _demand(
    table: SightingTable, chances: Floats, root: Floats, floors: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """The sightings' part of the gradient, for actions taken by `shares`: as to R, and as to a."""
    demand, relief = np.zeros(root.shape), np.zeros(len(root))
    for action in np.flatnonzero(shares > 1e-4):
        for sighting in range(table.first_sighting[action], table.first_sighting[action + 1]):
            target, share = table.targets[sighting], shares[action] * chances[sighting]
            xx, xy, yy, high, low = _spectrum(table, sighting, root)
            upper, lower = max(floors[target] + high, 1.0), max(floors[target] + low, 1.0)
            # A function of a 2 x 2 matrix is a multiple of it, plus one of the identity.
            slope = (high / upper - low / lower) / max(high - low, 1e-12)
            offset = low / lower - slope * low
            demand[target, 0, 0] += share * (slope * xx + offset)
            demand[target, 1, 1] += share * (slope * yy + offset)
            demand[target, 0, 1] += share * slope * xy
            demand[target, 1, 0] += share * slope * xy
            relief[target] += share * (2 - 1 / upper - 1 / lower)
    return demand, relief


def _composed(vectors: Floats, values: Floats) -> Floats:
    return (vectors * values[:, None, :]) @ vectors.swapaxes(1, 2)


def crowding_bounds(problem: PointingProblem, groups: Ints, steps: int) -> tuple[Floats, Floats]:
    """The most that each group of sensors can gain, and each sighting's term at the last step.

    No two groups may share a target.
    """
    table, count = problem.table, groups.max() + 1
    weights, owners = table.weights * problem.samples, problem.owners(groups)
    bounds: Floats = np.bincount(groups, table.alone.max(axis=1)).astype(float)
    values, vectors = np.linalg.eigh(problem.state.mean(axis=1)[:, [0, 1, 1, 2]].reshape(-1, 2, 2))
    logs = _composed(vectors, 0.8 * np.log(np.maximum(values, 1.0)))
    for step in range(steps):
        values, vectors = np.linalg.eigh(logs)
        values = np.maximum(values, 0.0)
        priors, root = np.exp(-values), _composed(vectors, np.exp(-values / 2))
        floors = priors[:, 1].copy()
        terms = _terms(table, problem.chances, root, floors, problem.samples)
        offers = problem.earnings(terms)
        fixed = np.bincount(owners, weights * (values + priors - 1).sum(axis=1), count + 1)[:count]
        bounds = np.minimum(bounds, fixed + np.bincount(groups, offers.max(axis=1)))

        # Near ties share the sensor, or the steps would only hop from one side of a tie to the other.
        softness = weights.sum() / max(len(weights), 1) * 0.8 * 0.03 ** (step / steps) + 1e-12
        shares = np.exp(np.maximum((offers - offers.max(axis=1, keepdims=True)) / softness, -50))
        demand, relief = _demand(
            table,
            problem.chances,
            root,
            floors,
            (shares / shares.sum(axis=1, keepdims=True)).ravel(),
        )
        own = priors - 1 - (floors * relief)[:, None] * [0, 1]
        pull = demand + _composed(vectors, own)
        size = 1.5 * 0.1 ** (step / steps) / np.maximum(np.abs(pull).max(axis=(1, 2)), 1.0)
        logs = _composed(vectors, values) + size[:, None, None] * pull
    return bounds, terms
