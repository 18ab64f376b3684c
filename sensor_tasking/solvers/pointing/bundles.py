"""One target's side of the priced bound: the bundle of sightings that is worth most above its price.

A bundle is a set of sightings of one target, with at most one from each sensor. Its surplus is what it
adds to the objective, less the prices of its sightings. Samples in which the same sightings of a bundle
see the target have the same information, so they are kept together as the bits of one integer.
"""

import math
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.solvers.compiling import compiled
from sensor_tasking.solvers.pointing.kernels import UNSET, SightingTable
from sensor_tasking.solvers.pointing.problem import PointingProblem

LARGEST = 8  # sightings in a bundle that is written out. Larger ones are only bounded.
EVERY_BRANCH = np.full(LARGEST, 10**9)
BEST_BRANCHES = np.array([20, 3, 2, *[1] * (LARGEST - 3)])
_BITS = 62  # samples in one integer
_MOST_GAINS = (
    500_000  # worked out for one target, after which the rest of its search is only bounded
)
_NEAR = 0.1  # in a target's scale: how far below the best surplus a bundle is still of interest


class Market(NamedTuple):
    """The sightings, arranged by target."""

    order: Ints  # the sightings, sorted by target
    first: Ints  # [target + 1]: into `order`
    sensors: Ints  # [sighting]
    masks: Ints  # [sighting, word]: a bit for each sample in which it sees its target
    alone: Floats  # [sighting]: its gain with no other, which no higher price would change
    scales: Floats  # [target]: the largest of those


class Bundles(NamedTuple):
    """A list of bundles."""

    members: Ints  # [bundle, place]: sightings, and then UNSET
    gains: Floats
    targets: Ints

    def only(self, rows: Ints) -> "Bundles":
        return Bundles._make(np.take(column, rows, axis=0) for column in self)

    def joined(self, other: "Bundles") -> "Bundles":
        return Bundles._make(map(np.concatenate, zip(self, other, strict=True)))


def market_of(problem: PointingProblem) -> Market:
    table, count = problem.table, len(problem.state)
    order = np.argsort(table.targets, kind="stable")
    xx, _, yy, determinants = table.matrices.T
    alone = table.weights[table.targets] * np.diff(table.first_sample)
    alone *= np.log1p(xx + yy + determinants)
    scales = np.full(count, 1e-12)
    np.maximum.at(scales, table.targets, alone)
    return Market(
        order,
        np.searchsorted(table.targets[order], np.arange(count + 1)),
        problem.actions // problem.directions,
        _masks(table, problem.samples),
        alone,
        scales,
    )


def single_bundles(table: SightingTable, market: Market) -> Bundles:
    """Each sighting by itself."""
    members = np.full((len(market.alone), LARGEST), UNSET, dtype=np.int32)
    members[:, 0] = np.arange(len(members))
    return Bundles(members, market.alone.copy(), table.targets)


def near_best(market: Market, best: Floats) -> Floats:
    """[target]: the least surplus that is of interest, given the best."""
    return best - _NEAR * market.scales


@compiled
def _masks(table: SightingTable, samples: int) -> Ints:
    masks = np.zeros((len(table.targets), (samples + _BITS - 1) // _BITS), dtype=np.int64)
    for sighting in range(len(masks)):
        for entry in range(table.first_sample[sighting], table.first_sample[sighting + 1]):
            sample = int(table.samples[entry])
            masks[sighting, sample // _BITS] |= 1 << sample % _BITS
    return masks


@compiled
def _count_bits(mask: int) -> int:
    """In the form that a compiler turns into one instruction."""
    x = int(mask)
    x -= (x >> 1) & 0x5555555555555555
    x = (x & 0x3333333333333333) + ((x >> 2) & 0x3333333333333333)
    return ((((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56) & 0xFF


@compiled
def search_bundles(
    table: SightingTable,
    market: Market,
    prices: Floats,
    target: int,
    known: float,
    found: Bundles,
    records: Floats,
    widths: Ints,
) -> tuple[float, int]:
    """An upper bound on a target's surplus, by branch and bound. It is exact unless a limit is met.

    The gain is submodular. So a sighting that adds no surplus to a bundle adds none to a larger one,
    and the others add at most the best of each sensor. Every branch that is left counts at that ceiling.

    It also returns how many gains it worked out. It tries at most `widths[depth]` branches of a node.
    `known` is a surplus that some bundle has. `found[sighting]` gets the best bundle met that holds
    that sighting, if its surplus beats `records[sighting]`.
    """
    own = market.order[market.first[target] : market.first[target + 1]]
    matrices, masks, sensors = table.matrices, market.masks, market.sensors
    members, gains, words = found.members, found.gains, masks.shape[1]
    weight, alone = table.weights[target], market.alone
    # At each depth: the sightings that still add surplus, best first, and the most that a tail can add.
    options = np.empty((LARGEST, len(own)), dtype=np.int64)
    adds, tails = np.empty((LARGEST, len(own))), np.empty((LARGEST, len(own) + 1))
    counts, taken = np.zeros(LARGEST, dtype=np.int64), np.zeros(LARGEST, dtype=np.int64)
    path, sizes = counts.copy(), counts.copy()
    surpluses, paid, tops = np.zeros(LARGEST), np.zeros(LARGEST), np.zeros(len(table.costs))
    # At each depth: the classes of samples, each as a word and a mask, and their information.
    classes = np.empty((LARGEST, words * _BITS, 2), dtype=np.int64)
    states = np.empty((LARGEST, words * _BITS, 4))
    for word in range(words):
        classes[0, word, 0], classes[0, word, 1] = word, (1 << _BITS) - 1
        for entry in range(4):
            states[0, word, entry] = entry != 1
    sizes[0], depth, ceiling, effort = words, 0, 0.0, 0

    while depth >= 0:
        count = 0
        first, last = (taken[depth - 1], counts[depth - 1]) if depth else (0, len(own))
        for index in range(first, last):
            sighting = options[depth - 1, index] if depth else own[index]
            if depth and sensors[sighting] == sensors[path[depth - 1]]:
                continue
            gain = 0.0 if depth else alone[sighting]
            for c in range(sizes[depth] if depth else 0):
                shared = classes[depth, c, 1] & masks[sighting, classes[depth, c, 0]]
                if shared:
                    mixed = (
                        states[depth, c, 0] * matrices[sighting, 2]
                        - 2 * states[depth, c, 1] * matrices[sighting, 1]
                        + states[depth, c, 2] * matrices[sighting, 0]
                    )
                    ratio = 1 + max(mixed + matrices[sighting, 3], 0.0) * states[depth, c, 3]
                    gain += weight * _count_bits(shared) * math.log(ratio)
            added, path[depth], effort = gain - prices[sighting], sighting, effort + 1
            surplus = surpluses[depth] + added
            known = max(known, surplus)
            for place in range(0 if added > 0 else depth, depth + 1):
                member = path[place]
                if surplus > records[member]:
                    records[member], gains[member] = surplus, surpluses[depth] + paid[depth] + gain
                    for other in range(LARGEST):
                        members[member, other] = path[other] if other <= depth else UNSET
            if added > 0:
                place, count = count, count + 1
                while place and adds[depth, place - 1] < added:
                    adds[depth, place] = adds[depth, place - 1]
                    options[depth, place] = options[depth, place - 1]
                    place -= 1
                adds[depth, place], options[depth, place] = added, sighting
        counts[depth], taken[depth], tails[depth, count] = count, 0, 0.0
        for index in range(count - 1, -1, -1):
            sensor = sensors[options[depth, index]]
            tails[depth, index] = tails[depth, index + 1] + adds[depth, index] - tops[sensor]
            tops[sensor] = adds[depth, index]
        for index in range(count):
            tops[sensors[options[depth, index]]] = 0.0

        while depth >= 0:
            most = surpluses[depth] + tails[depth, taken[depth]]
            is_open = taken[depth] < counts[depth] and depth < LARGEST - 1
            if is_open and most > known and effort < _MOST_GAINS and taken[depth] < widths[depth]:
                break
            ceiling, depth = max(ceiling, most), depth - 1
        if depth < 0:
            break

        sighting = path[depth] = options[depth, taken[depth]]
        surpluses[depth + 1] = surpluses[depth] + adds[depth, taken[depth]]
        paid[depth + 1], size = paid[depth] + prices[sighting], 0
        for c in range(sizes[depth]):
            word = classes[depth, c, 0]
            for seen in range(2):
                mask = masks[sighting, word] if seen else ~masks[sighting, word]
                mask &= classes[depth, c, 1]
                if mask:
                    classes[depth + 1, size, 0], classes[depth + 1, size, 1] = word, mask
                    xx = states[depth, c, 0] + seen * matrices[sighting, 0]
                    xy = states[depth, c, 1] + seen * matrices[sighting, 1]
                    yy = states[depth, c, 2] + seen * matrices[sighting, 2]
                    states[depth + 1, size, 0], states[depth + 1, size, 1] = xx, xy
                    states[depth + 1, size, 2] = yy
                    states[depth + 1, size, 3] = 1 / max(xx * yy - xy * xy, xx + yy - 1, 1.0)
                    size += 1
        taken[depth] += 1
        depth += 1
        sizes[depth] = size
    return ceiling, effort
