"""A detector's mistakes that never fade, however long one view is held."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats

# The general figure counts as this share of one visit beside what was seen of one site.
_PRIOR_WEIGHT = 0.1
_MOST_VISITS = 10


class KnownView(NamedTuple):
    """What is known of one site in one sensor's view. A figure that is None stays the general one."""

    sensor: str  # empty if it is not known whose view it was
    site: str
    blind: tuple[float, ...] | None
    fooled: tuple[float, ...] | None


@dataclass(frozen=True)
class LastingMistakes:
    """The chances that a view shows a site as something that it is not, for good.

    `blind` and `fooled` have one value for each hypothesis but "clear".
    """

    blind: tuple[float, ...]  # that it shows an occupant as a clear site
    fooled: tuple[float, ...]  # that it shows a clear site as that occupant
    mistaken: float = 0.0  # that it shows an occupant as one of another class
    common: float = 0.0  # the share of all these that every view makes together
    views: tuple[KnownView, ...] = ()
    # The share of `blind` that no good news of a view removes. Stored digests are of the repr.
    movable: float = field(default=0.0, repr=False)

    def chances(self, site_id: str | None = None) -> Floats:
        """P(shown as s | hypothesis k) as [k, s], with zeros where it is shown as it is."""
        known = self._by_site.get(site_id) if site_id else None
        count = len(self.blind) + 1
        chances = np.full((count, count), self.mistaken / max(count - 2, 1))
        fixed = np.array((known and known.blind) or self.blind)
        chances[1:, 0] = np.maximum(fixed, fixed + self.movable * (self.blind - fixed))
        chances[0, 1:] = (known and known.fooled) or self.fooled
        np.fill_diagonal(chances, 0.0)
        # A view that is wrong more often than right tells nothing, rather than the reverse.
        return chances / max(chances[0].sum() + chances[1:].sum(axis=1).max(), 1.0)

    def own_chances(self, site_id: str | None = None) -> Floats:
        """The part that is independent from view to view."""
        return (1 - self.common) * self.chances(site_id)

    @cached_property
    def _by_site(self) -> dict[str, KnownView]:
        return {view.site: view for view in self.views}


def after_visits(general: float, visits: int, was_wrong: bool) -> float:
    """The chance of a lasting mistake in a view that was wrong, or sound, on that many visits."""
    visits = min(visits, _MOST_VISITS)
    return (_PRIOR_WEIGHT * general + visits * was_wrong) / (_PRIOR_WEIGHT + visits)


def shown_as(chances: Floats) -> Floats:
    """Completes a matrix of the chances of mistakes, or a stack of them, so that each row sums to 1."""
    return chances + np.eye(chances.shape[-1]) * (1 - chances.sum(axis=-1, keepdims=True))


def common_chances(mistakes: list[LastingMistakes], hypotheses: int) -> Floats:
    """The mistakes that several detectors make together: the worst that any of them states."""
    parts = [each.common * each.chances() for each in mistakes]
    return np.asarray(np.max([np.zeros((hypotheses, hypotheses)), *parts], axis=0))
