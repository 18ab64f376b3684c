"""Says which lost track a new one continues, and which target a track is of."""

import math
from collections.abc import Sequence

import numpy as np

from sensor_tasking.fusion.tracking.association import best_pairs
from sensor_tasking.fusion.tracking.table import TrackTable, log_densities, velocity_variance
from sensor_tasking.model.arrays import Bools, Ints
from sensor_tasking.model.targets import Target, motion
from sensor_tasking.model.tracks import TrackingSettings

_GATE_2D, _GATE_4D = 14.0, 20.0  # squared distances
_ANY = 100.0  # nats, which make any pair within a gate better than none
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


def successors(
    table: TrackTable, lost: Ints, span: float, settings: TrackingSettings
) -> tuple[Ints, Ints]:
    """The rows of the tracks that took their objects over from some of `lost`, and the rows of those.

    A filter can fall behind one who turns sharply. A second track then begins beside it and takes the
    detections, within `span` seconds of the first one's last.
    """
    new = np.flatnonzero(table.is_new & (table.scores > 0))
    gains = np.full((len(new), len(lost)), -np.inf)
    for column, old in enumerate(lost.tolist() if len(new) else ()):
        means, covariances = table.at(table.seen[old], new, settings)
        spreads = covariances + table.covariances[old] + settings.process_noise * motion(span)[1]
        same = log_densities(means - table.means[old], spreads, _GATE_4D)
        follows = (table.began[new] > table.began[old]) & (table.seen[new] > table.seen[old])
        follows &= (np.abs(table.began[new] - table.seen[old]) <= span) & ~np.isin(new, lost)
        gains[:, column] = np.where(follows, same + _ANY, -np.inf)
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
    own, found = best_pairs(log_densities(offsets, spreads, _GATE_2D) + _ANY)
    return [(i, targets[column]) for i, column in zip(own.tolist(), found.tolist(), strict=True)]
