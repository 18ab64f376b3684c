"""A short order in which to visit given places."""

from functools import cache
from itertools import combinations

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints

_REARRANGED = 20


def short_path(from_start: Floats, between: Floats, order: Ints | None = None) -> list[int]:
    """An open path through every place: `order` or else nearest neighbour, then 2-opt while that helps.

    `from_start[i]` is the cost of going to place i first. Between two, the mean of both ways counts.
    """
    count = len(from_start)
    # Place `count` is the start. Place `count + 1` is a free end, at no cost from anywhere.
    costs = np.zeros((count + 2, count + 2))
    costs[:count, :count] = (between + between.T) / 2
    costs[count, :count] = costs[:count, count] = from_start
    places, left = [count], list(range(count)) if order is None else []
    while left:
        places.append(left.pop(int(np.argmin(costs[places[-1], left]))))
    path = np.array([*places, *(() if order is None else order), count + 1])

    for _ in range(count * count):
        tails, heads = path[:-1], path[1:]
        legs = costs[tails, heads]
        gains = legs[:, None] + legs - costs[np.ix_(tails, tails)] - costs[np.ix_(heads, heads)]
        gains = np.triu(gains, 2)
        first, last = divmod(int(np.argmax(gains)), count + 1)
        if gains[first, last] <= 1e-9:
            break
        path[first + 1 : last + 1] = path[last:first:-1]
    return [int(place) for place in path[1:-1]]


@cache
def _rearrangements(count: int) -> Ints:
    """The order as it is, then each order that moves one place or reverses one stretch."""
    base = list(range(count))
    orders = [base]
    for i, j in combinations(base, 2):
        stretch = base[i : j + 1]
        for middle in (stretch[::-1], stretch[1:] + stretch[:1], stretch[-1:] + stretch[:-1]):
            orders.append(base[:i] + middle + base[j + 1 :])
    return np.array(list(dict.fromkeys(map(tuple, orders))))


def urgent_path(
    from_start: Floats, between: Floats, dwells: Floats, urgencies: Floats
) -> list[int]:
    """An open path that keeps `length + sum(urgency * time at which the place is finished)` low.

    The search starts from the order in which the places are given.
    """
    order = np.arange(len(from_start))
    if len(order) < 2:
        return order.tolist()
    if len(order) > _REARRANGED:
        order = np.array(short_path(from_start, between, order))
        if not urgencies.any():
            return order.tolist()
        # Only the start of a long path is acted on before the next plan, so only it is refined.
        pressing = np.argsort(-urgencies, kind="stable")[: _REARRANGED // 2]
        pressing = pressing[urgencies[pressing] > np.median(urgencies)]
        order = np.concatenate([pressing, order[~np.isin(order, pressing)]])
    head, tail = order[:_REARRANGED], order[_REARRANGED:]
    for _ in range(3 * len(head)):
        paths = head[_rearrangements(len(head))]
        legs = np.column_stack([from_start[paths[:, 0]], between[paths[:, :-1], paths[:, 1:]]])
        finishes = (legs + dwells[paths]).cumsum(axis=1)
        costs = finishes[:, -1] + (finishes * urgencies[paths]).sum(axis=1)
        if costs.min() > costs[0] - 1e-9:
            break
        head = paths[np.argmin(costs)]
    return [*head.tolist(), *tail.tolist()]
