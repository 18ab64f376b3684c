"""The tour search on public orienteering instances, beside PyVRP with the same time."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime
from scipy.spatial.distance import cdist

from benchmarks.common import heading, parser, row
from sensor_tasking import plan_tours


@dataclass(frozen=True)
class Instance:
    distances: np.ndarray
    scores: np.ndarray
    limit: float
    vehicles: int
    end: int

    def score(self, routes: list[list[int]]) -> float:
        """Checked from the raw instance, whoever made the routes."""
        assert len(routes) <= self.vehicles
        for route in routes:
            assert (route[0], route[-1]) == (0, self.end)
            assert self.distances[route[:-1], route[1:]].sum() <= self.limit + 1e-9
        return float(self.scores[list({point for route in routes for point in route})].sum())


def read_instance(folder: Path, name: str) -> Instance:
    if (folder / f"{name}.txt").exists():
        words = (folder / f"{name}.txt").read_text().split()
        table = np.array(words[6:], dtype=float).reshape(-1, 3)
        distances = cdist(table[:, :2], table[:, :2])
        return Instance(distances, table[:, 2], float(words[5]), int(words[3]), len(table) - 1)
    header, places, scores = re.split(r"\w+_SECTION", (folder / f"{name}.oplib").read_text())[:3]
    points = np.array(places.split(), dtype=float).reshape(-1, 3)[:, 1:]
    limit = float(re.findall(r"COST_LIMIT\s*:\s*(\S+)", header)[0])
    prizes = np.array(scores.split(), dtype=float)[1::2]
    return Instance(np.floor(cdist(points, points) + 0.5), prizes, limit, 1, 0)


def ours(instance: Instance, seconds: float, seed: int) -> float:
    """A look so keen that it takes no time makes the value half the summed weights."""
    count, scale = instance.vehicles, instance.limit
    plan = plan_tours(
        instance.distances,
        np.full((count, len(instance.scores)), 1e16 / scale),
        np.full(count, scale * (1 + 1e-13) + 1e-10),
        [0] * count,
        [instance.end] * count,
        instance.scores,
        seed=seed,
        time_limit=seconds,
    )
    return instance.score([list(route) for route in plan.routes])


def peer(instance: Instance, seconds: float, seed: int) -> float:
    """PyVRP takes whole numbers, and maximises prizes less distance.

    A mean prize of ten mean legs did best of the scalings tried, and free distance far worse.
    """
    scale = 1 if instance.end == 0 else 10_000
    distances = np.ceil(instance.distances * scale - 1e-9).astype(int)
    unit = max(1, round(10 * distances.mean() / instance.scores.mean()))
    model = pyvrp.Model()
    places = [model.add_location(0, 0) for _ in distances]
    depots = {point: model.add_depot(places[point]) for point in sorted({0, instance.end})}
    for point, score in enumerate(instance.scores):
        if point not in depots:
            model.add_client(places[point], prize=int(score * unit), required=False)
    model.add_vehicle_type(
        instance.vehicles,
        start_depot=depots[0],
        end_depot=depots[instance.end],
        max_distance=int(instance.limit * scale),
    )
    for (a, b), distance in np.ndenumerate(distances):
        model.add_edge(places[a], places[b], int(distance))
    best = model.solve(MaxRuntime(seconds), seed=seed, display=False).best
    return best.prizes() / unit + instance.scores[list(depots)].sum() if best.is_feasible() else 0.0


def main() -> None:
    options = parser(__doc__, runs=3)
    options.add_argument(
        "data", type=Path, help="holds oplib/ and team-orienteering/, each with reference.csv"
    )
    options.add_argument("--seconds", type=float, default=5.0)
    arguments = options.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    heading("Instance", "Reference", "Ours", "PyVRP")
    gaps = []
    for folder in (arguments.data / "oplib", arguments.data / "team-orienteering"):
        for name, reference in list(
            csv.reader((folder / "reference.csv").read_text().splitlines())
        )[1:]:
            instance = read_instance(folder, name)
            scores = [
                fmean(solve(instance, arguments.seconds, s) for s in seeds)
                for solve in (ours, peer)
            ]
            gaps.append([100 * (score / float(reference) - 1) for score in scores])
            row(name, reference, *(f"{score:.0f}" for score in scores))
    row("Mean gap", "", *(f"{gap:+.2f}%" for gap in np.mean(gaps, axis=0)))


if __name__ == "__main__":
    main()
