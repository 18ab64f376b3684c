"""The pointing problem in the form that its solvers work on."""

import numpy as np
from scipy import sparse

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.solvers.pointing import kernels as kernel
from sensor_tasking.solvers.pointing.kernels import UNSET


class PointingProblem:
    """A pointing problem, with the choice that a solver is working on.

    Holds a choice of directions, some perhaps unset, and its `gain` over the priors net of costs.
    """

    def __init__(
        self, priors: Floats, information: Floats, visible: Bools, weights: Floats, costs: Floats
    ) -> None:
        self.sensors, self.directions, self.samples, targets = visible.shape
        flat = np.ascontiguousarray(visible.reshape(costs.size, self.samples, targets))
        self.actions, seen = np.nonzero(flat.any(axis=1) & np.isfinite(costs).reshape(-1, 1))
        self.actions, seen = np.ascontiguousarray(self.actions), np.ascontiguousarray(seen)
        matrices = information[
            self.actions // self.directions, self.actions % self.directions, seen
        ]
        self._check(matrices, seen)
        self.prior_value = float(weights @ np.linalg.slogdet(priors)[1])
        self.state = kernel.empty_state(targets, self.samples)
        self.table = kernel.SightingTable(
            np.searchsorted(self.actions, np.arange(costs.size + 1)),
            seen,
            _whitened(matrices, np.linalg.inv(np.linalg.cholesky(priors))[seen]),
            *kernel.list_samples(flat, self.actions, seen),
            weights / self.samples,
            np.ascontiguousarray(costs),
            np.zeros(costs.shape),
            np.zeros(costs.shape, dtype=int),
        )
        self.table.alone[:] = kernel.all_gains(self.table, self.state)
        self.table.ranked[:] = np.argsort(-self.table.alone, axis=1, kind="stable")
        self.choice, self.gain = np.full(self.sensors, UNSET), 0.0
        self.chances = (
            np.diff(self.table.first_sample) / self.samples
        )  # [sighting]: of being in view

    def _check(self, matrices: Floats, targets: Ints) -> None:
        entries = matrices.reshape(-1, 4)
        xx, xy, yx, yy = np.where(np.isfinite(entries), entries, -1.0).T
        slack = 1e-6 * (xx + yy)
        good = (
            (np.minimum(xx, yy) >= 0)
            & (np.abs(xy - yx) <= slack)
            & (np.abs(xy) <= np.sqrt(np.abs(xx * yy)) + slack)
        )
        for sighting in np.flatnonzero(~(good & np.isfinite(matrices).all(axis=(1, 2))))[:1]:
            sensor, direction = divmod(int(self.actions[sighting]), self.directions)
            raise ValueError(
                f"information[{sensor}, {direction}, {targets[sighting]}], of target {targets[sighting]}, "
                "must be finite, symmetric and positive semidefinite"
            )

    def overlaps(self) -> Floats:
        """[sensor, sensor]: how much the targets that two sensors can see are the same ones."""
        index = self.actions // self.directions, self.table.targets
        shares = sparse.csr_matrix(
            (self.chances, index), shape=(self.sensors, len(self.state))
        ).sqrt()
        return np.asarray((shares @ shares.T).toarray())

    def owners(self, groups: Ints) -> Ints:
        """[target]: the group of the sensors that can see it, or one past the last group if none can."""
        owners = np.full(len(self.state), groups.max() + 1)
        owners[self.table.targets] = groups[self.actions // self.directions]
        return owners

    def earnings(self, prices: Floats) -> Floats:
        """[sensor, direction]: the sum of its sightings' prices, less its cost."""
        costs = self.table.costs
        return np.bincount(self.actions, prices, costs.size).reshape(costs.shape) - costs

    def turn(self, sensors: Ints, directions: Ints | int) -> None:
        for sensor, direction in np.broadcast(sensors, directions):
            self.gain += kernel.turn(self.table, self.state, self.choice, sensor, direction)

    def complete(self, sensors: Ints, pick_order: bool) -> None:
        self.gain += kernel.complete(self.table, self.state, self.choice, sensors, pick_order)

    def respond(self, sensors: Ints) -> None:
        self.gain += kernel.respond(self.table, self.state, self.choice, sensors)

    def recount(self) -> None:
        """Builds the state anew, free of what many turns have left in its last digits."""
        choice = self.choice
        self.state = kernel.empty_state(len(self.state), self.samples)
        self.choice, self.gain = np.full(self.sensors, UNSET), 0.0
        self.turn(np.arange(self.sensors), choice)


def _whitened(matrices: Floats, inverse_roots: Floats) -> Floats:
    """W I W^T for lower triangular W, as xx, xy, yy and the determinant."""
    xx, xy, _, yy = matrices.reshape(-1, 4).T
    a, _, b, c = inverse_roots.reshape(-1, 4).T
    determinants = np.maximum(xx * yy - xy * xy, 0.0) * (a * c) ** 2
    return np.column_stack(
        [a * a * xx, a * (b * xx + c * xy), b * b * xx + 2 * b * c * xy + c * c * yy, determinants]
    )
