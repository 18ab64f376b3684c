"""What commissioning finds out about a sensor's views, and what that means for its detector."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from sensor_tasking.model.detectors import Categorical, Detector
from sensor_tasking.model.geometry import Point
from sensor_tasking.model.lasting_mistakes import KnownView, LastingMistakes, after_visits

_FOOLED = 1 / 3  # of the frames of an empty site
_VISIT = 10.0  # s of an empty site, each of which is one more chance for something to fool the view
_SURE = 0.99


class Reference(NamedTuple):
    """A picture that a camera took, and what its head read at the time."""

    picture: Path
    angles: tuple[float, float] = (0.0, 0.0)  # its own, before any sign, scale or offset
    fov: float = 0.0  # of a head that zooms


class Landmark(NamedTuple):
    """A point of known position, and where one picture shows it."""

    name: str
    position: Point
    picture: str
    pixel: tuple[float, float]


class TriedView(NamedTuple):
    """What one sensor showed at one site while it was empty, and whether it saw a person there."""

    site: str
    position: Point
    frames: int = 0  # of the empty pass
    hits: int = 0
    seconds: float = 0.0
    saw_walker: bool | None = None  # None before the walk test

    @property
    def is_fooled(self) -> bool:
        return self.frames > 0 and self.hits >= _FOOLED * self.frames

    @property
    def bad_news(self) -> "TriedView":
        """What is still worth heeding when the sensor or the site has changed since."""
        kept = self if self.is_fooled else TriedView(self.site, self.position)
        return kept._replace(saw_walker=False if self.saw_walker is False else None)


def informed(detector: Detector, sensor_id: str, views: Sequence[TriedView]) -> Detector:
    """The detector with what its views have shown. A figure that it already has for a view stays."""
    none = (0.0,) * (detector.hypotheses - 1)
    lasting = detector.lasting or LastingMistakes(none, none)
    known = {view.site: view for view in lasting.views}
    for view in views:
        blind = fooled = None
        if view.frames:
            visits = 1 + int(view.seconds // _VISIT)
            shares = [
                after_visits(chance * len(none), visits, view.is_fooled)
                for chance in lasting.fooled
            ]
            fooled = tuple(share / len(none) for share in shares)
        # A person shows nothing of how well other classes are seen.
        if view.saw_walker is False or (view.saw_walker and len(none) == 1):
            blind = tuple(after_visits(chance, 1, not view.saw_walker) for chance in lasting.blind)
        given = known.get(view.site, KnownView(sensor_id, view.site, None, None))
        if detector.lasting or any(blind or ()) or any(fooled or ()):
            known[view.site] = given._replace(
                blind=given.blind or blind, fooled=given.fooled or fooled
            )
    if known:
        detector = replace(detector, lasting=replace(lasting, views=tuple(known.values())))
    return _with_false_alarms(detector, views) if isinstance(detector, Categorical) else detector


def false_alarm_of(detector: Detector) -> float | None:
    """The chance that a frame of a clear site speaks for an occupant, if its outputs are classes."""
    if not isinstance(detector, Categorical):
        return None
    table = np.array(detector.confusion)
    return float(table[0, table.argmax(axis=0) > 0].sum())


def _with_false_alarms(detector: Categorical, views: Sequence[TriedView]) -> Detector:
    """Raises its rate to that of the worst view which is surely over it, and yet is not fooled."""
    rate = worst = false_alarm_of(detector) or 0.0
    for view in (view for view in views if view.hits and not view.is_fooled):
        share = view.hits / view.frames
        count = max(min(view.frames, view.seconds / max(detector.correlation_time, 1e-9)), 1.0)
        if betaincinv(share * count, count - share * count + 1, 1 - _SURE) > rate:
            worst = max(worst, share)
    table = np.array(detector.confusion)
    occupied = table[1:].mean(axis=0)
    hit = occupied[table.argmax(axis=0) > 0].sum()
    if not rate < worst < hit:
        return detector
    table[0] += (worst - rate) / (hit - rate) * (occupied - table[0])
    return replace(detector, confusion=tuple(map(tuple, table.tolist())))
