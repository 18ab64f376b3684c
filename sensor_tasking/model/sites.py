"""The places to be decided."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sensor_tasking.model.areas import Area, Cell, Shape
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.geometry import LARGEST_COORDINATE, Point, check_point

MOST_SITES = 100_000
SUSPICIOUS = 2.0  # times its prior odds, from where a watched site needs a closer look


@dataclass(frozen=True)
class Site:
    """A place that is to be reported as clear or occupied."""

    id: str
    position: Point
    prior: tuple[float, ...]
    weight: float = 1.0
    radius: float | None = (
        None  # within which something stands at it; None leaves it to each sensor
    )
    cell: Cell | None = None  # if it is a part of an area

    def __post_init__(self) -> None:
        if not self.id.strip():
            raise ValueError("a site needs an id")
        check_point(self.position, f"the position of site {self.id!r}")
        if not 0 < self.weight <= LARGEST_COORDINATE:
            raise ValueError(
                f"the weight of site {self.id!r} is {self.weight:g}, which is out of range"
            )
        if self.radius is not None and not 0 < self.radius <= LARGEST_COORDINATE:
            raise ValueError(
                f"the radius of site {self.id!r} is {self.radius:g}, which is out of range"
            )

    def plain(self) -> dict[str, Any]:
        """Its fields as plain data, which a cell's shape is not."""
        return {name: value for name, value in vars(self).items() if name != "cell"}


def full_prior(given: Sequence[float], hypotheses: int) -> tuple[float, ...]:
    """One probability per hypothesis, from none, from P(not clear), or from all of them."""
    if not all(0 <= p <= 1 for p in given):
        raise ValueError(f"the prior {list(given)} is not between 0 and 1")
    if len(given) == 0:
        return (1 / hypotheses,) * hypotheses
    if len(given) == 1:
        return (1 - given[0], *[given[0] / (hypotheses - 1)] * (hypotheses - 1))
    if len(given) != hypotheses:
        raise ValueError(f"the prior has {len(given)} values for {hypotheses} hypotheses")
    if abs(sum(given) - 1) > 0.02:
        raise ValueError(f"the prior sums to {sum(given):g}, not 1")
    return tuple(p / sum(given) for p in given)


class SiteTable:
    """An unchanging set of sites, with their fields as arrays."""

    def __init__(self, sites: Iterable[Site], hypotheses: int) -> None:
        self.sites = tuple(sites)
        self.hypotheses = hypotheses
        self.ids = tuple(site.id for site in self.sites)
        self.index = {site_id: i for i, site_id in enumerate(self.ids)}
        if len(self.index) != len(self.ids):
            raise ValueError("two sites have the same id")
        self.positions = np.array([s.position for s in self.sites], dtype=float).reshape(-1, 3)
        self.priors = np.array([s.prior for s in self.sites], dtype=float).reshape(-1, hypotheses)
        self.weights = np.array([s.weight for s in self.sites], dtype=float)
        self._radii = np.array([s.radius or np.nan for s in self.sites], dtype=float)
        # For each site, the number of sites that share one false-alarm rate with it.
        self.siblings = np.array(
            [s.cell.area.count if s.cell else 1 for s in self.sites], dtype=int
        )
        self.areas: dict[str, Area] = {s.cell.area.id: s.cell.area for s in self.sites if s.cell}
        self.cell_rows: dict[str, list[int]] = {area_id: [] for area_id in self.areas}
        self.is_cell = np.array([bool(site.cell) for site in self.sites], dtype=bool)
        for row, site in enumerate(self.sites if self.areas else ()):
            if site.cell:
                self.cell_rows[site.cell.area.id].append(row)

    def __len__(self) -> int:
        return len(self.sites)

    def radii(self, default: float) -> Floats:
        """Each site's radius, with `default` for those that state none."""
        return np.where(np.isnan(self._radii), default, self._radii)

    @cached_property
    def watched_priors(self) -> Floats:
        """The priors, kept from 0 and 1, so that a watch heeds every site and can doubt each."""
        priors = np.maximum(self.priors, 1e-3 / self.siblings[:, None])
        priors[:, 0] = np.maximum(priors[:, 0], 0.1)
        return np.asarray(priors / priors.sum(axis=1, keepdims=True))

    @cached_property
    def reported_ids(self) -> tuple[str, ...]:
        """Of the sites as the user named them: each area once, in place of its cells."""
        if not self.areas:
            return self.ids
        return tuple(dict.fromkeys(s.cell.area.id if s.cell else s.id for s in self.sites))

    def rows_of(self, site_id: str) -> list[int]:
        """A site's one row, or those of an area's cells. There are none for an unknown id."""
        return [self.index[site_id]] if site_id in self.index else self.cell_rows.get(site_id, [])

    def matched(self, site_ids: Sequence[str]) -> tuple[Ints | slice, Ints | slice]:
        """For those of the ids that this table has: their rows here, and their places in `site_ids`."""
        if site_ids == self.ids:
            return slice(None), slice(None)
        theirs = [place for place, site_id in enumerate(site_ids) if site_id in self.index]
        ours = [self.index[site_ids[place]] for place in theirs]
        return np.array(ours, dtype=int), np.array(theirs, dtype=int)

    def completed(self, site: Site) -> Site:
        """With the radius and the shape that this table has for its id, which no message holds."""
        if site.id not in self.index:
            return site
        known = self.sites[self.index[site.id]]
        return replace(site, radius=known.radius, cell=known.cell)

    def are_whole(self, rows: Ints, holds: Callable[[Floats], Bools]) -> Bools:
        """For each row: whether `holds` is true of all the corners of its cell, if it has one."""
        is_whole = np.ones(len(rows), dtype=bool)
        if self.areas and len(places := np.flatnonzero(self.is_cell[rows])):
            corners = [self._corners[row] for row in rows[places].tolist()]
            starts = np.cumsum([0, *map(len, corners[:-1])])
            is_whole[places] = np.logical_and.reduceat(holds(np.vstack(corners)), starts)
        return is_whole

    def shapes(self, rows: Ints) -> list[Shape | None]:
        """Of those of these sites that are cells. It is empty if the table has no areas."""
        cells = (self.sites[row].cell for row in rows.tolist()) if self.areas else ()
        return [cell and cell.shape for cell in cells]

    def points_of(self, row: int) -> list[Point]:
        """Those that must be in sight for the site to be: its position, and a cell's corners."""
        corners = self._corners[row].tolist() if self.is_cell[row] else []
        return [self.sites[row].position, *map(tuple, corners)]

    @cached_property
    def _corners(self) -> dict[int, Floats]:
        return {
            row: np.pad(site.cell.corners, ((0, 0), (0, 1)), constant_values=site.position[2])
            for row, site in enumerate(self.sites)
            if site.cell
        }

    def edited(self, changed: Sequence[Site], removed_ids: Sequence[str] = ()) -> "SiteTable":
        """This table with sites added, replaced by id, or removed. Itself if nothing differs."""
        if len({site.id for site in changed}) != len(changed):
            raise ValueError("two sites have the same id")
        removed = set(removed_ids)
        merged = {site.id: site for site in (*self.sites, *changed) if site.id not in removed}
        if len(sites := tuple(merged.values())) > MOST_SITES:
            raise ValueError(f"there would be more than {MOST_SITES:,} sites")
        return self if sites == self.sites else SiteTable(sites, self.hypotheses)

    def carried_over(self, earlier: "SiteTable") -> tuple[list[int], list[int]]:
        """Rows here and in `earlier` of the sites that are still the same place."""
        rows = [
            (i, earlier.index[site.id])
            for i, site in enumerate(self.sites)
            if site.id in earlier.index
            and (before := earlier.sites[earlier.index[site.id]]).position == site.position
            and before.radius == site.radius
        ]
        return [here for here, _ in rows], [there for _, there in rows]
