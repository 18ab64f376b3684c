"""Improves a cover by two weighted local searches, which take turns."""

import math
import time
from collections.abc import Callable

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.compiling import batches
from sensor_tasking.solvers.placement.kernels import SLACK, LocalSearch, relocate, search
from sensor_tasking.solvers.placement.set_cover import SetCover

_MOVES = (relocate, search)
_FAVOUR = 4.0  # times the other's time, which goes to the search that last found a better cover
_PATIENCE = (
    20  # moves without a better cover, times the square of its sensors, before a fresh start
)


class CoverSearch:
    """One search moves sensors, which suits a region. The other swaps them, which suits unrelated sets.

    Each has its own weights on the points, and goes on from a better cover that the other finds.
    """

    def __init__(self, cover: Bools, points: int, random: np.random.Generator) -> None:
        self.best, self._random = cover.copy(), random
        self._walks = [
            LocalSearch(
                cover.copy(),
                self.best,
                np.zeros(points),
                np.full(len(cover), -2),
                np.zeros(1, dtype=int),
            )
            for _ in _MOVES
        ]
        self._leader, self._sizes, self._charged = 0, [1, 1], [0.0, 0.0]
        self._moves_in_vain = 0

    @property
    def weights(self) -> Floats:
        """How hard each point has been to cover."""
        return self._walks[self._leader].weights

    @property
    def placed(self) -> Bools:
        """The sensors of the attempt at a better cover."""
        return self._walks[self._leader].placed

    @property
    def in_use(self) -> Bools:
        """The candidates without which it cannot go on."""
        return self.best | self._walks[0].placed | self._walks[1].placed

    def renumber(self, kept: Ints, count: int) -> None:
        """Goes on among `count` candidates, of which the first are those `kept`."""

        def moved(values: np.ndarray) -> np.ndarray:
            return np.pad(values[kept], (0, count - len(kept)))

        self.best = moved(self.best)
        self._walks = [
            walk._replace(placed=moved(walk.placed), best=self.best, changed=moved(walk.changed))
            for walk in self._walks
        ]

    def _scatter(self, cover: SetCover) -> None:
        """Short moves keep a layout's pattern, so where that leads nowhere they start from another."""
        walk, self._moves_in_vain = self._walks[_MOVES.index(relocate)], 0
        walk.placed[:] = False
        walk.placed[self._random.choice(cover.by_point.members, max(self.best.sum() - 1, 0))] = True
        walk.weights[:] = (walk.weights > 0) * self._random.uniform(1, 5, len(walk.weights))

    def run(
        self,
        cover: SetCover,
        costs: Floats,
        until: float,
        steps: int | None,
        bound: float,
        report: Callable[[float], None],
    ) -> None:
        """Until that time, until each has had those steps, or until the cost is down to the bound.

        Where `until` is infinite, the clock decides nothing.
        """
        costs = np.maximum(costs, 1e-9 * (costs.max() or 1.0))

        def is_optimal() -> bool:
            return bool(costs[self.best].sum() <= bound * (1 + SLACK))

        def take_turn(turn: int, size: int) -> None:
            before, seed = costs[self.best].sum(), int(self._random.integers(2**31))
            _MOVES[turn](cover.by_sensor, cover.by_point, costs, self._walks[turn], size, seed)
            self._moves_in_vain += size * (_MOVES[turn] is relocate)
            if costs[self.best].sum() < before:
                self._leader, self._walks[1 - turn].placed[:] = turn, self.best
                self._moves_in_vain = 0
            elif self._moves_in_vain > _PATIENCE * max(self.best.sum(), 10) ** 2:
                self._scatter(cover)
            report(float(cover.costs[self.best].sum()))

        if until == math.inf:
            for size, _, _ in batches(None, steps):
                for turn in (0, 1):
                    if is_optimal():
                        return
                    take_turn(turn, size)
            return
        left = [steps or 2**62] * 2
        while any(left) and not is_optimal() and (began := time.perf_counter()) < until:
            turn = min((0, 1), key=lambda each: (not left[each], self._charged[each]))
            take_turn(turn, size := min(self._sizes[turn], left[turn]))
            spent, left[turn] = max(time.perf_counter() - began, 1e-9), left[turn] - size
            self._charged[turn] += spent / (_FAVOUR if turn == self._leader else 1.0)
            # A turn begins by adding up the cover, which must stay a small part of it.
            wanted = 0.02 + 2e-7 * len(cover.points)
            self._sizes[turn] = max(1, min(4 * size, int(size * wanted / spent)))
