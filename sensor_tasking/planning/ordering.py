"""A short order in which to visit given places."""

import numpy as np

from sensor_tasking.model.arrays import Floats


def short_path(from_start: Floats, between: Floats) -> list[int]:
    """An open path through every place: nearest neighbour, then 2-opt until no reversal helps.

    `from_start[i]` is the cost of going to place i first. `between` must be symmetric.
    """
    count = len(from_start)
    # Place `count` is the start. Place `count + 1` is a free end, at no cost from anywhere.
    costs = np.zeros((count + 2, count + 2))
    costs[:count, :count] = between
    costs[count, :count] = costs[:count, count] = from_start
    order, left = [count], list(range(count))
    while left:
        order.append(left.pop(int(np.argmin(costs[order[-1], left]))))
    path = np.array([*order, count + 1])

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
