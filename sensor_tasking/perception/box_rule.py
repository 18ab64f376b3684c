"""Which sites a picture's boxes count for, and of which sites the picture says nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.areas import Shape
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.camera import Pinhole, Pose6D
from sensor_tasking.model.occupants import ObjectSize, floors_of, outlines, shares_within
from sensor_tasking.perception.ground_points import GroundPoints, SeenBoxes, along_and_across

_HIDDEN = 0.5  # the share of an occupant's outline that a nearer box covers
_BEYOND = (
    0.5  # m past the radius, or half the radius if that is more, to which a box counts in full
)
_FRINGE_WEIGHT = 0.3
# In standard deviations beyond a site's rim: a box counts in full, counts weakly, and may be there.
_SURE, _LIKELY, _POSSIBLE = 2.0, 1.0, 2.5


class SiteWeights(NamedTuple):
    """How strongly a picture's boxes count for each site, and the sites of which it says nothing."""

    weights: Floats  # [box, site], from 0 to 1
    is_unknown: Bools  # for each site: that the lack of a box there does not show it to be empty


class BoxRule:
    """Decides which sites the boxes of one picture count for.

    `occupant` is what must be unhidden for a site to be seen empty. What stands on the ground `ignored`
    counts nowhere, though it may hide a site.
    """

    def __init__(
        self,
        lens: Pinhole,
        camera: Pose6D,
        corners: Floats,
        occupant: ObjectSize,
        ignored: Shape | None = None,
    ) -> None:
        self._lens, self._camera, self._occupant = lens, camera, occupant
        self._ignored = ignored
        self._boxes = SeenBoxes(lens, camera, corners)

    def claims(
        self,
        sites: Floats,
        radii: Floats,
        counted: Ints,
        sizes: Sequence[ObjectSize | None],
        shapes: Sequence[Shape | None] = (),
    ) -> SiteWeights:
        """`counted` are the boxes of the classes that count, and `sizes` their objects' usual sizes.

        `shapes` has that of each site which is a cell of an area, and may be empty if none is.
        """
        weights = np.zeros((len(self._boxes.corners), len(sites)))
        is_unknown = np.zeros(len(sites), dtype=bool)
        feet = floors_of(sites, self._occupant)
        for floor in np.union1d(sites[:, 2], feet[:, 2]).tolist():
            # A low site may be a point on the occupant, or a platform on which it stands.
            on_it = np.flatnonzero((sites[:, 2] == floor) | (feet[:, 2] == floor))
            for size in dict.fromkeys(sizes):
                points = self._boxes.on_floor(floor, size, counted[[s == size for s in sizes]])
                shares, is_possible = self._reach(
                    points,
                    sites[on_it],
                    radii[on_it],
                    [shapes[i] for i in on_it.tolist() if shapes],
                )
                np.maximum.at(weights, (points.boxes[:, None], on_it), shares)
                is_unknown[on_it] |= is_possible
            standing = np.flatnonzero(feet[:, 2] == floor)
            is_unknown[standing] |= self._is_hidden(feet[standing], radii[standing], floor)
        for floor in np.unique(feet[:, 2]).tolist():
            # One who fits a balcony is no giant on the ground below it.
            is_own = feet[:, 2] == floor
            fits_elsewhere = (weights[:, ~is_own] == 1).any(axis=1)
            weights[fits_elsewhere[:, None] & is_own & (weights < 1)] = 0.0
        return SiteWeights(weights, is_unknown)

    def _reach(
        self, points: GroundPoints, sites: Floats, radii: Floats, shapes: Sequence[Shape | None]
    ) -> tuple[Floats, Bools]:
        """Each point's weight at each site, and whether any may be at a site though it has none."""
        along, across = points.offsets(self._camera.position, sites)
        gaps = np.maximum(np.hypot(along, across), 1e-9)
        # The standard deviation of the place, in the direction of the site.
        errors = np.hypot(
            along * points.range_errors[:, None], across * points.cross_errors[:, None]
        )
        errors, beyond = errors / gaps, gaps - np.maximum(radii, self._occupant.width / 2)
        depths: Floats = np.zeros((len(beyond), 1))  # within the ground that is ignored
        if beyond.size and (any(shapes) or self._ignored):
            beyond, depths = self._by_shapes(points, beyond, shapes)
        is_sure = beyond <= np.minimum(_SURE * errors, np.maximum(radii / 2, _BEYOND))
        shares = np.where(is_sure, 1.0, _FRINGE_WEIGHT * (beyond <= _LIKELY * errors))
        # One who seems to be just inside the ignored ground may be just outside it.
        is_possible = np.maximum(beyond, depths) <= _POSSIBLE * errors
        return shares * points.weights[:, None] * (depths == 0), np.asarray(is_possible.any(axis=0))

    def _by_shapes(
        self, points: GroundPoints, beyond: Floats, shapes: Sequence[Shape | None]
    ) -> tuple[Floats, Floats]:
        """How far each point is beyond each site, and how deep it is in the ground that is ignored."""
        import shapely

        ends = np.stack([points.nearest, points.farthest + 1e-6], axis=1)[:, :, None]
        stretches = shapely.linestrings(self._camera.position[:2] + ends * points.headings[:, None])
        if any(shapes):
            outside = shapely.distance(stretches[:, None], np.array(shapes, dtype=object))
            beyond = np.fmax(beyond, outside)
        depths = np.zeros(len(stretches))
        if self._ignored:
            is_within = shapely.contains(self._ignored, stretches)
            depths = shapely.distance(stretches, self._ignored.boundary) * is_within
        return beyond, depths[:, None]

    def _is_hidden(self, feet: Floats, radii: Floats, floor: float) -> Bools:
        """Whether there is a place in each site at which some box would cover an occupant."""
        eye, headings = self._camera.position, self._boxes.headings
        along, across = along_and_across(headings, feet[:, :2] - eye[:2])
        # The place that a box covers best is the first behind it, on or nearest to its line of sight.
        aside = across - np.clip(across, -radii, radii)
        half_chords = np.sqrt(np.maximum(radii**2 - across**2, 0.0))
        # What does not stand on this floor is taken to be in front: a lorry below a balcony.
        fronts = np.minimum(self._boxes.foot_ranges(floor), self._boxes.foot_ranges(0.0))[:, None]
        # Most sites lie too far aside for a box to touch their occupant.
        farthest = np.linalg.norm(feet - eye, axis=1) + radii
        is_near = np.abs(aside) <= self._boxes.diagonals[:, None] * farthest + self._occupant.width
        boxes, sites = np.nonzero(is_near & (along + half_chords > fronts))
        ranges = np.maximum(along - half_chords, fronts)[boxes, sites, None]
        lefts = headings[boxes, ::-1] * (-1, 1)
        places = eye[:2] + ranges * headings[boxes] + aside[boxes, sites, None] * lefts
        places = np.column_stack([places, feet[sites, 2]])
        occupants = outlines(self._lens, self._camera, places, self._occupant)
        corners = self._boxes.corners[boxes]
        is_covered = shares_within(occupants, corners) >= _HIDDEN
        # What stands in the site itself hides an occupant only if it is larger, as a van is.
        is_in_front = (fronts > 0) & (fronts < along - radii)
        is_covered &= is_in_front[boxes, sites] | (shares_within(corners, occupants) < _HIDDEN)
        return np.bincount(sites[is_covered], minlength=len(feet)) > 0
