"""Areas and lines, which are cut into cells. Each cell is tested as a site of its own."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sensor_tasking.model.arrays import Floats

Shape = Any  # one of Shapely's geometries, which is imported only where there are areas

MOST_CELLS = 20_000  # in one area
_CELL_ID = re.compile(r"(.+)/cell_\d+", re.DOTALL)
_SLIVER = 1e-4  # m²
_INSIDE = 0.98  # of the way to a corner, so that a wall along the cell's edge does not hide it


@dataclass(frozen=True)
class Area:
    """A site that has a shape. It is occupied when something stands anywhere in it."""

    id: str
    prior: tuple[float, ...]
    count: int  # of its cells


@dataclass(frozen=True)
class Cell:
    """What makes a site a part of an area."""

    area: Area
    number: int
    shape: Shape

    @property
    def id(self) -> str:
        return f"{self.area.id}/cell_{self.number}"

    @property
    def prior(self) -> tuple[float, ...]:
        """An occupant is as likely to be in one cell as in another."""
        others = [chance / self.area.count for chance in self.area.prior[1:]]
        return (1 - sum(others), *others)

    @cached_property
    def corners(self) -> Floats:
        """Points round its edge. What is convex and holds these holds the cell."""
        hull = self.shape.convex_hull
        middle = np.array(hull.centroid.coords[0])
        return np.asarray(middle + _INSIDE * (np.array(hull.exterior.coords[:-1]) - middle))

    def circle(self) -> tuple[float, float, float]:
        """The middle and the radius of the smallest circle round it."""
        import shapely

        x, y = shapely.minimum_bounding_circle(self.shape).centroid.coords[0]
        return round(x, 6), round(y, 6), round(shapely.minimum_bounding_radius(self.shape), 6)


def area_id_of(site_id: str) -> str:
    """The id of the area that a cell belongs to, or any other site's own."""
    return found[1] if "/cell_" in site_id and (found := _CELL_ID.fullmatch(site_id)) else site_id


def union_of(polygons: tuple[Any, ...]) -> Shape:
    """Each is a list of corners."""
    import shapely

    return shapely.union_all([shapely.Polygon(corners) for corners in polygons])


def holds(shape: Shape, x: Any, y: Any) -> Any:
    import shapely

    return shapely.intersects_xy(shape, x, y)


def cells_of_polygon(shape: Shape, side: float) -> list[Shape]:
    """Its pieces under a grid that lies along its sides. No piece is wider or longer than `side`."""
    import shapely

    first, second, _, last = np.array(shape.minimum_rotated_rectangle.exterior.coords[:4])
    sides = np.array([second - first, last - first])
    counts = np.ceil(np.linalg.norm(sides, axis=1) / side - 1e-9).astype(int)
    _check_count(float(counts[0]) * float(counts[1]) / 50)  # most of the grid may lie outside it
    starts = np.indices(counts).reshape(2, -1).T
    squares = first + (starts[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]) / counts @ sides
    squares = shapely.polygons(squares)
    squares = squares[shapely.STRtree(squares).query(shape, "intersects")]
    _check_count(len(squares))
    return _in_order(shapely.intersection(squares, shape))


def cells_of_line(line: Shape, radius: float, side: float) -> list[Shape]:
    """The pieces of the strip within `radius` of it, from its start to its end."""
    import shapely
    from shapely.ops import substring

    _check_count((line.length + 2 * radius) * 2 * radius / side**2)
    if 2 * radius > 1.5 * side:
        return cells_of_polygon(line.buffer(radius), side)
    cells = []
    for part in shapely.get_parts(line):
        _check_count(count := math.ceil(part.length / side - 1e-9))
        ends = np.linspace(0, part.length, count + 1)
        strips = [substring(part, *pair) for pair in pairwise(ends)]
        flat, rounded = (
            shapely.buffer(strips, radius, quad_segs=4, cap_style=c) for c in ("flat", "round")
        )
        for number in range(count):
            # Its round ends are kept only where its neighbours leave a gap: at a bend, or an end.
            beside = shapely.union_all(flat[max(number - 1, 0) : number + 2])
            rest = solid(shapely.get_parts(rounded[number].difference(beside)))
            cells.append(shapely.union_all([flat[number], *rest]))
    return cells


def solid(pieces: Any) -> list[Shape]:
    """Those that are more than an edge or a sliver."""
    return [piece for piece in pieces if piece.area > _SLIVER]


def _in_order(pieces: Any) -> list[Shape]:
    """The numbers then do not depend on the release of GEOS."""
    return sorted(solid(pieces), key=lambda piece: tuple(np.round(piece.centroid.coords[0], 3)))


def _check_count(count: float) -> None:
    if count > MOST_CELLS:
        raise ValueError(f"it would have more than {MOST_CELLS:,} cells")
