"""Finds the sites at which a recording's view is wrong for good, and bounds how often that happens.

Real views are nearly always sound or nearly always wrong, and seldom in between. So the frames of
each site under each truth are judged together: do they look like their own truth's, or the other's?
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.lasting_mistakes import after_visits
from sensor_tasking.model.recording import Recording

_FEWEST_SITES = 5  # to bound a chance by, unless one of them is wrong
_FEWEST_FRAMES, _FEWEST_TO_CONDEMN, _SHORTEST_TO_CONDEMN = 5, 10, 2.0  # the last is in seconds
_FEWEST_INDEPENDENT = 6  # frames, or one mistake that was slow to fade could condemn a view
_NEIGHBOURS = 12  # the sites at the nearest ranges, which show what a sound view gives there
_APART, _SURELY = 2.5, 4.0  # standard errors
_WRONG = 1 / 3  # of the way from the other truth's value to its own, below which a view is wrong
_ONE_PLACE = 1.0  # m by which a site's range may vary, if it was seen from one place


class LastingFit(NamedTuple):
    """The keys for a detector's lasting mistakes, and the frames that are left to fit the rest."""

    keys: dict[str, Any]
    kept: Bools
    warnings: list[str]


class _Pairs(NamedTuple):
    """The sites under one truth, with what their frames show."""

    sites: Ints
    means: Floats
    frames: Ints
    visits: Ints
    seconds: Floats
    ranges: Floats


def fit_lasting(recording: Recording, classes: Ints, confidence: float) -> LastingFit:
    count, kept = len(recording.labels), np.ones(len(classes), dtype=bool)
    tables = np.full((count, classes.max() + 1), 0.5)
    np.add.at(tables, (recording.truths, classes), 1.0)
    tables /= tables.sum(axis=1, keepdims=True)
    general: dict[str, list[float]] = {"blind": [], "fooled": []}
    known: dict[int, dict[str, dict[int, tuple[int, bool]]]] = {}
    warnings = []
    for k in range(1, count):
        scores = np.log(tables[k] / tables[0])[classes]  # how much each frame looks like k
        for key, truth, other, sign in (("blind", k, 0, 1), ("fooled", 0, k, -1)):
            pairs, is_judged, is_wrong, is_condemned = _judge(
                recording, sign * scores, truth, other
            )
            wrong, judged = int(is_wrong.sum()), int(is_judged.sum())
            if judged < _FEWEST_SITES and not is_condemned.any():
                general[key].append(0.0)
                warnings.append(
                    f"Fewer than {_FEWEST_SITES} sites show the truth '{recording.labels[truth]}' well "
                    f"enough to estimate '{key}', so it is left at 0. Record more sites."
                )
                continue
            general[key].append(
                float(betaincinv(wrong + 1, judged - wrong, confidence)) if wrong < judged else 1.0
            )
            kept &= ~(
                np.isin(recording.sites, pairs.sites[is_condemned]) & (recording.truths == truth)
            )
            for i in np.flatnonzero((is_judged & ~is_wrong) | is_condemned).tolist():
                figures = known.setdefault(int(pairs.sites[i]), {}).setdefault(key, {})
                figures[k - 1] = int(pairs.visits[i]), bool(is_condemned[i])
    if (
        total := max(general["blind"]) + sum(general["fooled"])
    ) > 0.99:  # nothing is known of other sites
        general = {
            key: [0.99 * chance / total for chance in chances] for key, chances in general.items()
        }
    keys: dict[str, Any] = {
        key: _written(chances) for key, chances in general.items() if any(chances)
    }
    views = [
        _view(recording, site, general, seen)
        for site, seen in sorted(known.items())
        if _stays_put(recording, site)
    ]
    warnings += _name_the_wrong(recording, known)
    return LastingFit(
        keys | {"views": views} if views else keys, kept, list(dict.fromkeys(warnings))
    )


def _pairs_of(recording: Recording, scores: Floats, truth: int) -> tuple[_Pairs, float]:
    """And the share of an independent frame that each of their frames is worth."""
    times = np.arange(len(scores)) * 1.0 if recording.times is None else recording.times
    order = np.lexsort((times, recording.sites))
    goes_on = np.append(
        False, (np.diff(recording.sites[order]) == 0) & (np.diff(recording.truths[order]) == 0)
    )
    gaps = np.diff(times[order], prepend=0.0) * goes_on
    order, goes_on, gaps = (
        column[recording.truths[order] == truth] for column in (order, goes_on, gaps)
    )
    sites, owners, frames = np.unique(
        recording.sites[order], return_inverse=True, return_counts=True
    )
    means = np.bincount(owners, scores[order]) / frames
    ranges = np.zeros(len(order)) if recording.ranges is None else recording.ranges[order]
    seconds: Any = (
        np.bincount(owners, gaps) if recording.times is not None else np.full(len(sites), np.inf)
    )
    # A clear site has no visits. Each ten seconds of it is one more chance for something to fool the view.
    visits = (
        np.bincount(owners, ~goes_on)
        if truth
        else 1 + np.minimum(seconds, 1e6 * (recording.times is not None)) // 10
    )
    off = scores[order] - means[owners]
    repeats = (
        (off[1:] * off[:-1] * goes_on[1:]).sum()
        / max(off @ off, 1e-12)
        * (recording.times is not None)
    )
    repeats = min(max(float(repeats), 0.0), 0.99)
    pairs = _Pairs(
        sites, means, frames, visits.astype(int), seconds, np.bincount(owners, ranges) / frames
    )
    return pairs, (1 - repeats) / (1 + repeats)


def _judge(
    recording: Recording, scores: Floats, truth: int, other: int
) -> tuple[_Pairs, Bools, Bools, Bools]:
    """For each site: whether its frames can tell, whether they look wrong, and whether surely so.

    `scores` are higher the more a frame looks like `truth`.
    """
    (pairs, worth), (others, _) = (_pairs_of(recording, scores, each) for each in (truth, other))
    # Up to half of the neighbours may be wrong themselves.
    sound, unsound = _near(pairs, pairs.ranges, 0.7), _near(others, pairs.ranges, 0.3)
    spans = np.maximum(sound - unsound, 1e-9)
    shares = (pairs.means - unsound) / spans
    own = np.isin(recording.sites, pairs.sites[shares >= _WRONG]) & (recording.truths == truth)
    errors = (
        (scores[own].std() if own.any() else math.inf)
        / np.sqrt(np.maximum(worth * pairs.frames, 1.0))
        / spans
    )
    is_judged = (
        (pairs.frames >= _FEWEST_FRAMES) & (errors < (1 - _WRONG) / _APART) & (sound > unsound)
    )
    is_long = (pairs.frames >= _FEWEST_TO_CONDEMN) & (pairs.seconds >= _SHORTEST_TO_CONDEMN)
    is_long &= worth * pairs.frames >= _FEWEST_INDEPENDENT
    is_wrong = is_judged & (shares < _WRONG)
    return pairs, is_judged, is_wrong, is_wrong & is_long & (1 - shares > _SURELY * errors)


def _near(pairs: _Pairs, ranges: Floats, level: float) -> Floats:
    """A quantile of the sites' means, among those at the nearest ranges to each of `ranges`."""
    enough = pairs.frames >= min(_FEWEST_FRAMES, pairs.frames.max())
    means, known = pairs.means[enough], pairs.ranges[enough]
    if not np.ptp(known):
        return np.full(len(ranges), np.quantile(means, level, method="nearest"))
    order, width = np.argsort(known), min(_NEIGHBOURS, len(known))
    firsts = np.clip(np.searchsorted(known[order], ranges) - width // 2, 0, len(known) - width)
    return np.asarray(
        np.quantile(
            means[order][firsts[:, None] + np.arange(width)], level, axis=1, method="nearest"
        )
    )


def _stays_put(recording: Recording, site: int) -> bool:
    """Whether that site has a name, and all its frames are of one view."""
    is_named = bool(recording.site_ids and recording.site_ids[site])
    return is_named and (
        recording.ranges is None or np.ptp(recording.ranges[recording.sites == site]) <= _ONE_PLACE
    )


def _view(
    recording: Recording,
    site: int,
    general: dict[str, list[float]],
    seen: dict[str, dict[int, tuple[int, bool]]],
) -> dict[str, Any]:
    """A view that has shown an occupant may still hide other places and poses, so no figure falls to 0."""
    view: dict[str, Any] = {"sensor": recording.sensor_id} if recording.sensor_id else {}
    view["site"] = recording.site_ids[site]
    for key, figures in seen.items():
        chances = list(general[key])
        for number, (visits, is_wrong) in figures.items():
            chances[number] = after_visits(chances[number], visits, is_wrong)
        view[key] = _written(chances)
    return view


def _name_the_wrong(
    recording: Recording, known: dict[int, dict[str, dict[int, tuple[int, bool]]]]
) -> list[str]:
    warnings = []
    for key, fault in (
        ("blind", "never shows the occupant"),
        ("fooled", "always shows an occupant"),
    ):
        wrong = [
            site
            for site, seen in known.items()
            if any(bad for _, bad in seen.get(key, {}).values())
        ]
        if wrong and recording.site_ids:
            names = ", ".join(recording.site_ids[site] for site in sorted(wrong)[:20])
            warnings.append(f"This view {fault} at: {names}. Those sites need another view.")
    return warnings


def _written(chances: list[float]) -> float | list[float]:
    short = [float(f"{chance:.3g}") for chance in chances]
    return short[0] if len(short) == 1 else short
