"""Says which lost track a new one continues, and which target a track is of."""

import math
from collections.abc import Sequence

import numpy as np

from sensor_tasking.fusion.tracking.association import best_pairs
from sensor_tasking.fusion.tracking.table import TrackTable, log_densities, velocity_variance
from sensor_tasking.model.arrays import Bools, Ints
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import TrackingSettings

_GATE_2D, _GATE_4D = 14.0, 20.0  # squared distances
_EARLY = math.log(30)  # the odds that it takes while a track's velocity is still being learnt


def earlier_tracks(
    table: TrackTable, new: Ints, is_settled: Bools, settings: TrackingSettings
) -> tuple[Ints, Ints]:
    """The rows of those of `new` that continue a lost track, and the rows of those tracks.

    Place and velocity are compared together, so that two who only cross the same ground stay two.
    """
    lost = np.flatnonzero((table.numbers > 0) & (table.seen < table.began[new].max()))
    lost = lost[~table.is_new[lost]]
    gains = np.full((len(new), len(lost)), -np.inf)
    for i, row in enumerate(new.tolist() if len(lost) else ()):
        mean, covariance = table.means[row], table.covariances[row]
        means, covariances = table.at(table.seen[row], lost, settings)
        same = log_densities(means - mean, covariances + covariance, _GATE_4D)
        anyone = covariance[2:, 2:] + velocity_variance(settings) * np.eye(2)
        another = math.log(settings.density) + log_densities(mean[2:], anyone, math.inf)
        odds = same + np.log(table.presences[lost]) - another - _EARLY * (not is_settled[i])
        gains[i] = np.where(table.seen[lost] < table.began[row], odds, -np.inf)
    later, earlier = best_pairs(gains)
    return new[later], lost[earlier]


def targets_of(
    table: TrackTable, rows: Ints, targets: Sequence[Target], settings: TrackingSettings
) -> list[tuple[int, Target]]:
    """Each is an index in `rows`, and the target that its track is taken for.

    A target is known to be somewhere, so any track within its gate is better than none.
    """
    if not (len(rows) and targets):
        return []
    means, covariances = table.at(targets[0].time, rows, settings)
    offsets = means[:, None, :2] - np.array([target.mean[:2] for target in targets])
    spreads = covariances[:, None, :2, :2] + np.array([t.covariance[:2, :2] for t in targets])
    own, found = best_pairs(log_densities(offsets, spreads, _GATE_2D) + 100)
    return [(i, targets[column]) for i, column in zip(own.tolist(), found.tolist(), strict=True)]
