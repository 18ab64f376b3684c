"""The compiled loops of placement. A point is covered once its shares add up to 1."""

import heapq
from functools import cache
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.compiling import compiled

SLACK = 1e-9  # so that a requirement that is met exactly counts as met
_FINISHING = 0.3  # what completing a point is worth, beside the shortfall that this removes


class SparseLists(NamedTuple):
    """A compressed sparse matrix."""

    first: Ints
    members: Ints
    shares: Floats


class LocalSearch(NamedTuple):
    """The state of the local search, which goes on from one batch to the next."""

    placed: Bools
    best: Bools
    weights: Floats  # [point], and zero for those not yet looked at
    changed: Ints  # [candidate]: the step at which it last came or went
    clock: Ints  # one number


@compiled
def add_gains(
    by_point: SparseLists, covers: Floats, weights: Floats, finishing: float, gains: Floats
) -> None:
    """Adds, for each candidate, the weighted shortfall that it would remove."""
    for point in range(len(covers)):
        short, weight = 1 - covers[point], weights[point]
        if short > SLACK and weight > 0:
            for entry in range(by_point.first[point], by_point.first[point + 1]):
                share = by_point.shares[entry]
                gains[by_point.members[entry]] += weight * (
                    short + finishing if share >= short - SLACK else share
                )


@compiled
def shift(by_sensor: SparseLists, candidate: int, sign: float, covers: Floats) -> None:
    for entry in range(by_sensor.first[candidate], by_sensor.first[candidate + 1]):
        covers[by_sensor.members[entry]] += sign * by_sensor.shares[entry]


@compiled
def _cost_of(placed: Bools, costs: Floats) -> float:
    """This and the next are plain loops, which compile much sooner than NumPy's indexing."""
    total = 0.0
    for candidate in range(len(costs)):
        if placed[candidate]:
            total += costs[candidate]
    return total


@compiled
def _keep_as_best(walk: LocalSearch) -> None:
    for candidate in range(len(walk.best)):
        walk.best[candidate] = walk.placed[candidate]


@compiled
def add_greedily(
    by_sensor: SparseLists,
    weights: Floats,
    gains: Floats,
    prices: Floats,
    costs: Floats,
    most: float,
    budget: float,
    placed: Bools,
    covers: Floats,
) -> None:
    """Adds the candidate of most gain for its price, for as long as one helps and is within the limits.

    A gain can only fall, so it is worked out again only when its candidate heads the queue.
    """
    queue = [
        (np.log(prices[k]) - np.log(gains[k]), k)
        for k in range(len(gains))
        if gains[k] > 0 and not placed[k]
    ]
    heapq.heapify(queue)
    count, cost = placed.sum(), _cost_of(placed, costs)
    while len(queue) and count < most:
        candidate, gain = heapq.heappop(queue)[1], 0.0
        for entry in range(by_sensor.first[candidate], by_sensor.first[candidate + 1]):
            point = by_sensor.members[entry]
            if covers[point] < 1 - SLACK:
                gain += weights[point] * min(by_sensor.shares[entry], 1 - covers[point])
        if gain <= 0 or cost + costs[candidate] > budget * (1 + SLACK):
            continue
        rank = (np.log(prices[candidate]) - np.log(gain), candidate)
        if len(queue) and rank > queue[0]:
            heapq.heappush(queue, rank)
        else:
            shift(by_sensor, candidate, 1.0, covers)
            placed[candidate], count, cost = True, count + 1, cost + costs[candidate]


@compiled
def drop_spare(by_sensor: SparseLists, order: Ints, placed: Bools, covers: Floats) -> None:
    """Removes, in that order, each sensor whose points are all covered without it."""
    for candidate in order:
        is_spare = True
        for entry in range(by_sensor.first[candidate], by_sensor.first[candidate + 1]):
            share = by_sensor.shares[entry]
            if share > 0 and covers[by_sensor.members[entry]] - share < 1 - SLACK:
                is_spare = False
        if is_spare:
            placed[candidate] = False
            shift(by_sensor, candidate, -1.0, covers)


@compiled
def _least_needed(
    by_sensor: SparseLists, costs: Floats, covers: Floats, walk: LocalSearch, spared: int
) -> int:
    found, incumbent = -1, np.inf
    for candidate in np.flatnonzero(walk.placed):
        loss = 0.0
        for entry in range(by_sensor.first[candidate], by_sensor.first[candidate + 1]):
            point = by_sensor.members[entry]
            if walk.weights[point] > 0:
                short = 1 - covers[point]
                if short > SLACK:
                    loss += walk.weights[point] * by_sensor.shares[entry]
                elif short + by_sensor.shares[entry] > SLACK:
                    loss += walk.weights[point] * (short + by_sensor.shares[entry] + _FINISHING)
        loss = (
            loss / costs[candidate]
            + 1e-12 * walk.changed[candidate]
            + 1e100 * (candidate == spared)
        )
        if loss < incumbent:
            found, incumbent = int(candidate), loss
    return found


@compiled
def _short_point(covers: Floats, weights: Floats) -> int:
    """A random one that the search is looking at. If those are all covered, it starts to look at another."""
    found, count, worst = -1, 0, 0
    for point in range(len(covers)):
        if covers[point] < covers[worst]:
            worst = point
        if covers[point] < 1 - SLACK and weights[point] > 0:
            count += 1
            if np.random.random() * count < 1:
                found = point
    if found < 0 and covers[worst] < 1 - SLACK:
        found, weights[worst] = worst, 1.0
    return found


@compiled
def search(
    by_sensor: SparseLists,
    by_point: SparseLists,
    costs: Floats,
    walk: LocalSearch,
    steps: int,
    seed: int,
) -> None:
    """Stays cheaper than the best cover, and swaps sensors until the points that are short are covered.

    A point gains weight for as long as it is short. Few points bind, and only those are looked at.
    """
    np.random.seed(seed)
    covers, gains = np.zeros(len(walk.weights)), np.zeros(len(costs))
    for candidate in np.flatnonzero(walk.placed):
        shift(by_sensor, int(candidate), 1.0, covers)
    cost, incumbent, added = _cost_of(walk.placed, costs), _cost_of(walk.best, costs), -1
    for _ in range(steps):
        walk.clock[0] += 1
        removed = _least_needed(by_sensor, costs, covers, walk, added)
        if removed >= 0:
            shift(by_sensor, removed, -1.0, covers)
            walk.placed[removed] = False
            walk.changed[removed] = walk.clock[0]
            cost = cost - costs[removed]
        point = _short_point(covers, walk.weights)
        while point >= 0:
            gains[:] = 0.0
            add_gains(by_point, covers, walk.weights, _FINISHING, gains)
            found, most = -1, -np.inf
            for candidate in by_point.members[by_point.first[point] : by_point.first[point + 1]]:
                if not walk.placed[candidate] and gains[candidate] / costs[candidate] >= most:
                    worth = gains[candidate] / costs[candidate] * (1 - 1e-9 * np.random.random())
                    worth -= 1e100 * (walk.clock[0] - walk.changed[candidate] < 2)
                    if worth > most:
                        found, most = candidate, worth
            if found < 0 or cost + costs[found] >= incumbent * (1 - 1e-9):
                break
            shift(by_sensor, found, 1.0, covers)
            walk.placed[found], walk.changed[found] = True, walk.clock[0]
            cost, added = cost + costs[found], found
            point = _short_point(covers, walk.weights)
        if point < 0 and cost < incumbent:
            incumbent = cost
            _keep_as_best(walk)
        for other in range(len(covers)):
            if covers[other] < 1 - SLACK and walk.weights[other] > 0:
                walk.weights[other] += 1


@compiled
def _drawn(lists: SparseLists, owner: int) -> int:
    """A member of one list, with a probability in proportion to its share."""
    first, last = lists.first[owner], lists.first[owner + 1]
    left = np.random.random() * lists.shares[first:last].sum()
    for entry in range(first, last):
        left -= lists.shares[entry]
        if left < 0:
            return int(lists.members[entry])
    return int(lists.members[last - 1])


@compiled
def _sensor_near(by_sensor: SparseLists, by_point: SparseLists, placed: Bools, point: int) -> int:
    """A placed sensor that could reach the point by a short move, or -1.

    Two points are near each other if one candidate covers both. This draws such a neighbour of the
    point, and gives the sensor that does the most there.
    """
    neighbour, found, most = _drawn(by_sensor, _drawn(by_point, point)), -1, 0.0
    for entry in range(by_point.first[neighbour], by_point.first[neighbour + 1]):
        if placed[by_point.members[entry]]:
            share = by_point.shares[entry] * (1 - 1e-6 * np.random.random())
            if share > most:
                found, most = int(by_point.members[entry]), share
    return found


@compiled
def _best_addition(
    by_point: SparseLists,
    costs: Floats,
    covers: Floats,
    walk: LocalSearch,
    watched: Ints,
    room: float,
    gains: Floats,
) -> int:
    """The candidate that costs less than `room` and does the most for the watched points, or -1."""
    gains[:] = 0.0
    for point in watched:
        short, weight = 1 - covers[point], walk.weights[point]
        if short > SLACK:
            for entry in range(by_point.first[point], by_point.first[point + 1]):
                share = by_point.shares[entry]
                gains[by_point.members[entry]] += weight * (
                    short + _FINISHING if share >= short - SLACK else share
                )
    # By gain alone the room is used up, and by gain for the cost some is freed for another sensor.
    found, most, is_thrifty = -1, 0.0, np.random.random() < 0.5
    for candidate in range(len(costs)):
        price = costs[candidate] if is_thrifty else 1.0
        if gains[candidate] > most * price and costs[candidate] < room:
            worth = gains[candidate] / price * (1 - 1e-9 * np.random.random())
            if worth > most and not walk.placed[candidate]:
                found, most = candidate, worth
    return found


@compiled
def relocate(
    by_sensor: SparseLists,
    by_point: SparseLists,
    costs: Floats,
    walk: LocalSearch,
    steps: int,
    seed: int,
) -> None:
    """As `search`, but each step lifts a sensor near a short point, and puts it where it does the most.

    That is mostly a short way off, or where it was. A gap so travels from sensor to sensor, until it
    meets an overlap that closes it.
    """
    np.random.seed(seed)
    covers, gains = np.zeros(len(walk.weights)), np.zeros(len(costs))
    for candidate in np.flatnonzero(walk.placed):
        shift(by_sensor, int(candidate), 1.0, covers)
    watched, count = np.arange(len(covers)), 0
    for point in range(len(covers)):
        if walk.weights[point] > 0:
            watched[count] = point
            count += 1
    cost, incumbent, cheapest = (
        _cost_of(walk.placed, costs),
        _cost_of(walk.best, costs),
        costs.min(),
    )
    for _ in range(steps):
        walk.clock[0] += 1
        point, short = -1, 0
        for other in watched[:count]:
            if covers[other] < 1 - SLACK:
                walk.weights[other] += 1
                short += 1
                if np.random.random() * short < 1:
                    point = other
        if point < 0:
            point = _short_point(covers, walk.weights)
            if point >= 0:
                watched[count] = point
                count += 1
            elif cost < incumbent:
                incumbent = cost
                _keep_as_best(walk)
        is_moving = cost < incumbent * (1 - 1e-9) and point >= 0
        if is_moving:
            lifted = _sensor_near(by_sensor, by_point, walk.placed, point)
        else:
            lifted = _least_needed(by_sensor, costs, covers, walk, len(costs))
        if lifted >= 0:
            shift(by_sensor, lifted, -1.0, covers)
            walk.placed[lifted], walk.changed[lifted] = False, walk.clock[0]
            cost -= costs[lifted]
        while is_moving and cost + cheapest < incumbent * (1 - 1e-9):
            room = incumbent * (1 - 1e-9) - cost
            added = _best_addition(by_point, costs, covers, walk, watched[:count], room, gains)
            if added < 0:
                break
            shift(by_sensor, added, 1.0, covers)
            walk.placed[added], walk.changed[added] = True, walk.clock[0]
            cost += costs[added]


@cache
def warm_up() -> None:
    """Compiles the loops, or loads them compiled, so that no time limit has to pay for that."""
    lists = SparseLists(np.arange(2, dtype=np.int32), np.zeros(1, dtype=np.int32), np.ones(1))
    one, zero = np.ones(1), np.zeros(1, dtype=int)
    for moves in (search, relocate):
        walk = LocalSearch(one > 0, one > 0, np.zeros(1), zero.copy(), zero.copy())
        moves(lists, lists, one, walk, 1, 0)
    add_greedily(lists, one, one, one, one, 1.0, 1.0, one < 0, np.zeros(1))
    drop_spare(lists, zero, one > 0, np.ones(1))
