"""Samples of where the targets are, which also remember where they were looked for in vain."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.targets import Target, matrix_roots, motion
from sensor_tasking.tasks.localise.information_gain import TargetScene

_POOL = 8  # draws kept for each sample
_DOUBT = 0.1  # what a second of looking in vain leaves of a draw's weight
# Seconds unmeasured that double a target's weight. Moving targets always have nats to give, and
# would otherwise keep the heads from ever searching for a vague one.
_PATIENCE = 10.0
_FORGETTING = 20.0  # s, for a target that moves or a detector that missed


@dataclass
class _Pool:
    target: Target
    draws: Floats  # [draw, 2], standard normal
    weights: Floats
    measured: float

    @property
    def neglect(self) -> float:
        return min(max(self.target.time - self.measured, 0.0), 10 * _PATIENCE)


class TargetSamples:
    """Samples of where each target may be.

    A Gaussian belief learns nothing from seeing nothing, so a head would stare at its mean for ever.

    Here each target has a pool of draws. Those that were in view while no measurement came lose weight,
    and the search moves on to the rest.
    """

    def __init__(self, count: int, seed: int) -> None:
        self._count, self._seed = count, seed
        self._pools: dict[str, _Pool] = {}

    def _normal(self, *names: str) -> Floats:
        random = np.random.default_rng(
            [self._seed, *(zlib.crc32(name.encode(errors="replace")) for name in names)]
        )
        half = random.standard_normal((_POOL * self._count // 2, 2))
        return np.vstack([half, -half])

    def _draws(self, target: Target) -> Floats:
        common = target.correlation if target.group else 0.0
        return (1 - common) ** 0.5 * self._normal("own", target.id) + common**0.5 * self._normal(
            "group", target.group
        )

    def update(
        self,
        time: float,
        targets: Mapping[str, Target],
        elapsed: float,
        watched: Callable[[Floats], Bools],
    ) -> None:
        """`watched` says which points have been in a steady view for the last `elapsed` seconds."""
        pools = {}
        for target_id, target in targets.items():
            now, pool = target.at(time), self._pools.get(target_id)
            if pool is None or (pool.target.group, pool.target.correlation) != (
                target.group,
                target.correlation,
            ):
                pool = _Pool(now, self._draws(target), np.ones(_POOL * self._count), time)
            elif _is_news(pool.target.at(time), now):
                pool.weights[:], pool.measured = 1.0, time
            else:
                pool.weights += (1 - pool.weights) * min(elapsed / _FORGETTING, 1.0)
                pool.weights[watched(_places(now, pool.draws))] *= _DOUBT**elapsed
            pool.target, pools[target_id] = now, pool
        self._pools = pools

    def _chosen(self, target_id: str) -> Floats:
        """With even weights every target keeps the same rows, and so its correlation with the others."""
        pool = self._pools[target_id]
        ladder = (np.arange(self._count) + 0.3) * pool.weights.sum() / self._count
        return np.asarray(pool.draws[np.searchsorted(pool.weights.cumsum(), ladder)])

    def unsearched(self, target_id: str) -> float:
        """The share of the target's probability that looking in vain has left."""
        return float(self._pools[target_id].weights.mean())

    def paths(self, target_id: str, times: Floats) -> Floats:
        """Where each sample of one target is at those times: [time, sample, 3]."""
        target, draws = self._pools[target_id].target, self._chosen(target_id)
        transitions, noises = motion(np.maximum(times - target.time, 0.0)[:, None, None])
        spreads = (
            transitions @ target.covariance @ transitions.swapaxes(1, 2)
            + target.process_noise * noises
        )
        level = (transitions @ target.mean)[:, None, :2] + draws @ matrix_roots(spreads[:, :2, :2])
        return np.dstack([level, np.full(level.shape[:2], target.height)])

    def scene(self, time: float) -> TargetScene:
        targets: Sequence[Target] = [pool.target.at(time) for pool in self._pools.values()]
        samples = [_places(target, self._chosen(target.id)) for target in targets]
        return TargetScene(
            np.array([(*target.mean[:2], target.height) for target in targets]),
            np.stack(samples, axis=1),
            np.linalg.inv([target.covariance[:2, :2] for target in targets]),
            np.array([p.target.weight * (1 + p.neglect / _PATIENCE) for p in self._pools.values()]),
        )


def _places(target: Target, draws: Floats) -> Floats:
    level = target.mean[:2] + draws @ matrix_roots(target.covariance[:2, :2])
    return np.column_stack([level, np.full(len(draws), target.height)])


def _is_news(expected: Target, found: Target) -> bool:
    """Whether a measurement or a new prior has come. An outside tracker says so in no other way."""
    before, after = expected.covariance[:2, :2], found.covariance[:2, :2]
    shift = found.mean[:2] - expected.mean[:2]
    return bool(
        np.linalg.det(after) < 0.9999 * np.linalg.det(before)
        or shift @ np.linalg.solve(before, shift) > 0.25
    )
