"""Shortest ways across a map for a round robot."""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.occupancy_map import OccupancyMap

# Knight's moves keep a way on the graph within a few percent of the straight line.
_NEIGHBOURS = [(0, 1), (1, -1), (1, 0), (1, 1), (1, -2), (1, 2), (2, -1), (2, 1)]
_KEPT = 20_000  # ways between nodes, most of which one plan shares with the next


class Roadmap:
    """A graph of places with at least `room` metres of clearance, and of the lines between them.

    The map is cut into blocks, and each gives its roomiest cell as a node. That puts nodes down the
    middle of every doorway, so the graph can be far coarser than the map.
    """

    def __init__(self, walls: OccupancyMap, room: float) -> None:
        self.walls, self.room = walls, room
        size = max(1, int(room / walls.resolution))
        height, width = (-(-length // size) for length in walls.clearances.shape)
        padded = np.zeros((height * size, width * size), dtype=np.float32)
        padded[: walls.clearances.shape[0], : walls.clearances.shape[1]] = walls.clearances
        blocks = padded.reshape(height, size, width, size).swapaxes(1, 2).reshape(height, width, -1)
        # Far from walls every cell is good enough, and the middle one keeps the lattice regular.
        off_middle = np.hypot(*(np.indices((size, size)) - (size - 1) / 2)).ravel()
        best = np.argmax(np.minimum(blocks, 1.5 * room) - 1e-5 * off_middle, axis=2)
        rows, columns = np.nonzero(blocks.max(axis=2) >= room)
        inner_rows, inner_columns = np.divmod(best[rows, columns], size)
        cells = np.column_stack([columns * size + inner_columns, rows * size + inner_rows])
        self.points = walls.to_world(cells + 0.5)

        node_at = np.full((height + 2, width + 4), -1)
        node_at[rows, columns + 2] = np.arange(len(rows))
        others = np.concatenate([node_at[rows + i, columns + 2 + j] for i, j in _NEIGHBOURS])
        tails = np.tile(np.arange(len(rows)), len(_NEIGHBOURS))[others >= 0]
        heads = others[others >= 0]
        clear = self._clear(self.points[tails], self.points[heads], room)
        tails, heads = tails[clear], heads[clear]
        lengths = np.linalg.norm(self.points[tails] - self.points[heads], axis=1)
        graph = coo_matrix((lengths, (tails, heads)), shape=(len(rows), len(rows))).tocsr()
        self._graph = graph + graph.T
        self._components = connected_components(self._graph, directed=False)[1]
        self._tree = cKDTree(self.points)
        self._search = lru_cache(maxsize=8)(self._dijkstra)
        self._nearest = lru_cache(maxsize=_KEPT)(self._find_nearest)
        self._between = lru_cache(maxsize=_KEPT)(self._way_between)

    def _clear(self, starts: Floats, ends: Floats, room: float) -> Bools:
        """Whether each line keeps `room` from the walls all along."""
        lengths = np.linalg.norm(ends - starts, axis=1)
        spare = self.walls.clearance(starts) + self.walls.clearance(ends) - 2 * room
        doubtful = np.flatnonzero(spare < lengths + 2 * self.walls.resolution)
        clear = np.ones(len(starts), dtype=bool)
        if len(doubtful):
            steps = math.ceil(lengths[doubtful].max() / self.walls.resolution) + 2
            for batch in np.array_split(doubtful, 1 + len(doubtful) * steps // 500_000):
                along = np.linspace(0, 1, steps)[:, None, None]
                samples = starts[batch] + along * (ends - starts)[batch]
                clear[batch] = self.walls.clearance(samples).min(axis=0) >= room
        return clear

    def _dijkstra(self, node: int, limit: float = math.inf) -> tuple[Floats, Ints]:
        distances, previous = dijkstra(
            self._graph, indices=node, return_predecessors=True, limit=limit
        )
        return distances, previous

    def nearest(self, point: Floats) -> int | None:
        """The nearest node that a robot at `point` can drive straight to, if there is one."""
        return self._nearest(*point[:2].tolist())

    def _find_nearest(self, x: float, y: float) -> int | None:
        point = np.array([x, y])
        if not len(self.points):
            return None
        nodes = np.atleast_1d(self._tree.query(point[:2], k=min(16, len(self.points)))[1])
        here = float(self.walls.clearance(point))
        room = max(min(self.room, here) - self.walls.resolution, 1e-6)
        clear = self._clear(np.tile(point[:2], (len(nodes), 1)), self.points[nodes], room)
        return int(nodes[clear][0]) if clear.any() else None

    def near(self, point: Floats, distance: float, joined_to: int) -> Ints:
        """The nodes within `distance` of `point` that can be reached from the node `joined_to`."""
        nodes = np.array(self._tree.query_ball_point(point[:2], distance), dtype=int)
        return nodes[self._components[nodes] == self._components[joined_to]]

    def distances(self, start: Floats, nodes: Ints) -> Floats:
        """Metres of driving from `start` to each node; infinite where there is no way."""
        first = self.nearest(start)
        if first is None:
            return np.full(len(nodes), np.inf)
        return self._search(first)[0][nodes] + math.dist(start[:2], self.points[first])

    def way(self, start: Floats, node: int) -> Floats:
        """The corners of a short way from `start` to a node, without its two ends."""
        first = self.nearest(start)
        if first is None or self._components[first] != self._components[node]:
            raise ValueError(f"there is no way from {start[:2]} to {self.points[node]}")
        if (start[:2] != self.points[first]).any():
            return self._corners(start, first, node, self._search(first)[1])
        return self._between(first, node) if first < node else self._between(node, first)[::-1]

    def _way_between(self, first: int, last: int) -> Floats:
        """Most stops of a tour are near each other, so the search starts small."""
        limit = 2 * math.dist(self.points[first], self.points[last])
        while np.isinf((found := self._dijkstra(first, limit))[0][last]):
            limit *= 3
        return self._corners(self.points[first], first, last, found[1])

    def _corners(self, start: Floats, first: int, last: int, previous: Ints) -> Floats:
        nodes = [last]
        while nodes[-1] != first:
            nodes.append(int(previous[nodes[-1]]))
        chain = np.vstack([start[:2], self.points[nodes[::-1]]])

        # Pull the string tight: from each corner, go to the farthest point in clear line.
        corners = [0]
        while corners[-1] < len(chain) - 1:
            ahead = chain[corners[-1] + 1 : corners[-1] + 65]
            clear = self._clear(np.tile(chain[corners[-1]], (len(ahead), 1)), ahead, self.room)
            corners.append(corners[-1] + 1 + int(np.flatnonzero(clear).max(initial=0)))
        return chain[corners[1:-1]]
