"""Observation models: what a detector reports under each hypothesis, at each distance.

Hypothesis 0 is "clear". With distance, every other hypothesis comes to look like it, by the
factor `exp(-(d / falloff)^2)`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints

# A probability of exactly zero would make one frame infinite evidence.
_RAREST = 1e-12


@dataclass(frozen=True, kw_only=True)
class Detector(ABC):
    falloff: float | None = None

    @property
    @abstractmethod
    def hypotheses(self) -> int: ...

    @abstractmethod
    def check(self, values: Floats) -> None:
        """Raise ValueError unless this detector can report every one of `values`."""

    @abstractmethod
    def log_likelihoods(self, values: Floats, distances: Floats) -> Floats:
        """log f_k(value), up to a constant in each row: shape [n, H]."""

    @abstractmethod
    def divergences(self, distances: Floats) -> Floats:
        """D(f_k || f_j) in nats a frame: shape [n, H, H]."""

    @abstractmethod
    def draw(self, truths: Ints, distances: Floats, quantiles: Floats) -> Floats:
        """The outputs at the given quantiles, so that uniform quantiles give random frames."""

    def strength(self, distances: Floats) -> Floats:
        """The share of a target's signature that is left at each distance."""
        if self.falloff is None:
            return np.ones(len(distances))
        return np.exp(-np.square(distances / self.falloff))


@dataclass(frozen=True, kw_only=True)
class Categorical(Detector):
    """Reports a class index. `confusion[k][c]` is P(class c | hypothesis k) at close range."""

    confusion: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        if len({len(row) for row in self.confusion}) != 1 or len(self.confusion[0]) < 2:
            raise ValueError("every row needs the same number of probabilities, two or more")
        for row in self.confusion:
            if not all(0 <= p <= 1 for p in row) or abs(sum(row) - 1) > 0.02:
                raise ValueError(f"the row {list(row)} is not probabilities that sum to 1")

    @property
    def hypotheses(self) -> int:
        return len(self.confusion)

    @cached_property
    def _table(self) -> Floats:
        table = np.maximum(np.array(self.confusion, dtype=float), _RAREST)
        return table / table.sum(axis=1, keepdims=True)

    def probabilities(self, distances: Floats) -> Floats:
        """P(class | hypothesis): shape [n, H, classes]."""
        clear = self._table[0]
        return clear + self.strength(distances)[:, None, None] * (self._table - clear)

    def check(self, values: Floats) -> None:
        last = self._table.shape[1] - 1
        valid = (values >= 0) & (values <= last) & (values == np.floor(values))
        if not valid.all():
            raise ValueError(f"the value {values[~valid][0]} is not a whole number in 0..{last}")

    def log_likelihoods(self, values: Floats, distances: Floats) -> Floats:
        near = self._table.T[values.astype(int)]
        clear = near[:, :1]
        return np.log(clear + self.strength(distances)[:, None] * (near - clear))

    def divergences(self, distances: Floats) -> Floats:
        p = self.probabilities(distances)
        logs = np.log(p)
        return np.maximum((p[:, :, None] * (logs[:, :, None] - logs[:, None, :])).sum(axis=3), 0.0)

    def draw(self, truths: Ints, distances: Floats, quantiles: Floats) -> Floats:
        below = self.probabilities(distances)[np.arange(len(truths)), truths].cumsum(axis=1)
        return (quantiles[:, None] > below[:, :-1]).sum(axis=1).astype(float)


def binary(
    detection: Sequence[float], false_alarm: float, falloff: float | None = None
) -> Categorical:
    """Reports 1 or 0. `detection` holds P(1) for each hypothesis other than "clear"."""
    rows = tuple((1 - p, p) for p in (false_alarm, *detection))
    return Categorical(confusion=rows, falloff=falloff)
