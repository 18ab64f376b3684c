"""Placement: the paper's five cases, OR-Library's set covers, safe modes, and large sites."""

import csv
import json
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from benchmarks.common import heading, parser, row
from benchmarks.limits import run_command
from sensor_tasking import place_sensors, safe_mode_probability
from sensor_tasking.files.placement import load_placement_problem
from sensor_tasking.model.placement_problem import BANDS, PlacementProblem
from sensor_tasking.solvers.placement.layout import lay_out, offer
from sensor_tasking.solvers.placement.safe_modes import safe_mode_map
from sensor_tasking.solvers.placement.solve import solve_placement


def _box(x: float, y: float, side: float) -> list[list[float]]:
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]


_VALUED = [{"area": _box(*corner, 0.4), "required": 0.95} for corner in ((0.3, 1.3), (1.3, 0.3))]
_BLOCKS = [{"area": _box(*corner, 0.4), "forbidden": True} for corner in ((0.3, 0.3), (1.2, 1.2))]
CASES = {
    "uniform": (0.95, []),
    "high-value squares": (0.8, _VALUED),
    "obstacles to cover": (0.8, _VALUED + [block | {"attenuation": 1} for block in _BLOCKS]),
    "obstacles not to cover": (0.8, _VALUED + [block | {"opaque": True} for block in _BLOCKS]),
    "forbidden high value": (
        0.8,
        [{"area": _box(0.7, 0.7, 0.6), "required": 0.95, "forbidden": True}],
    ),
}


def survey_from(**keys: Any) -> PlacementProblem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "placement.yaml")
        path.write_text(yaml.safe_dump({"version": 1, **keys}))
        return load_placement_problem(path, [])


def paper_case(name: str, seed: int = 0, cells: int = 81) -> PlacementProblem:
    """The paper draws its attenuation so too. It gives no signal or noise; these reach about 0.45."""
    attenuation, (required, zones) = float(np.random.default_rng([9, seed]).random()), CASES[name]
    detector = {
        "model": "energy",
        "signal": [4.5, 0.7],
        "noise": [4, 1],
        "attenuation": attenuation,
    }
    types = [{"id": "ear", "range": 1.2, "detector": detector}]
    return survey_from(
        region=_box(0, 0, 2),
        resolution=2 / cells,
        spacing=2 / cells,
        required=required,
        zones=zones,
        types=types,
    )


def dense_case(deviation: float, cells: int = 81) -> np.ndarray:
    """A signal of 1.2 exp(-r / 2) / r in noise of 0.4, between all points of a square of side 2."""
    line = np.linspace(0, 2, cells)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    distances = np.maximum(cdist(points, points), 1e-3)
    gains = np.exp(-distances / 2) / distances
    return ndtr((1.2 * gains + 0.4 * ndtri(1e-6)) / np.hypot(0.4, deviation * gains))


def unseen_points(side: int, sensors: list[dict[str, Any]], reach: float, fov_deg: float) -> int:
    """Of a square's cells of 1 m, by plain geometry."""
    points = (np.indices((side, side)).reshape(2, -1).T + 0.5) @ [1, 1j]
    for sensor in sensors:
        offsets = (points - complex(*sensor["position"])) / np.exp(
            1j * np.radians(sensor["yaw_deg"])
        )
        is_ahead = (np.abs(np.angle(offsets, deg=True)) <= fov_deg / 2 + 1e-6) | (offsets == 0)
        points = points[~(is_ahead & (np.abs(offsets) <= reach))]
    return len(points)


def read_set_cover(path: Path) -> tuple[csr_matrix, np.ndarray]:
    values = iter(map(int, path.read_text().split()))
    points, count = next(values), next(values)
    costs, table = np.array([next(values) for _ in range(count)]), np.zeros((count, points))
    for point in range(points):
        table[[next(values) - 1 for _ in range(next(values))], point] = 1
    return csr_matrix(table), costs


def paper(seed: int, data: Path | None) -> None:
    heading("Case", "Strategy 1", "Greedy", "Ours", "Bound", "Time (s)")
    totals = np.zeros(4)
    for name in CASES:
        survey = paper_case(name, seed)
        offered, required = offer(survey)[0], survey.required[survey.required > 0]
        places = {"positions": offered.eyes, "points": survey.cells + 0.5}
        first = solve_placement(offered.detection, required, method="worst_first", **places).cost
        # With and without its step 4, whichever does better.
        greedy = min(
            solve_placement(offered.detection, required, method="greedy", **keys).cost
            for keys in (places, {})
        )
        began = time.perf_counter()
        ours = place_sensors(offered.detection, required, seed=seed, time_limit=9.5)
        assert not len(ours.short)
        totals += (figures := (first, greedy, ours.cost, ours.bound))
        row(name, *map(round, figures), f"{time.perf_counter() - began:.1f}")
    row("All", *map(round, totals), "")


def dense(seed: int, data: Path | None) -> None:
    heading(
        "Signal's deviation", "Greedy", "Ours, on 3 seeds", "Against greedy", "Bound", "Time (s)"
    )
    for deviation in (0, 0.1, 0.2):
        detection = dense_case(deviation)
        greedy, began = place_sensors(detection, 0.95, method="greedy").cost, time.perf_counter()
        runs = [place_sensors(detection, 0.95, seed=seed + run) for run in range(3)]
        assert all(
            (1 - np.prod(1 - detection[run.chosen], axis=0)).min() >= 0.95 - 1e-9 for run in runs
        )
        costs, seconds = [round(run.cost) for run in runs], (time.perf_counter() - began) / 3
        bound = max(run.bound for run in runs)
        row(
            deviation,
            round(greedy),
            costs,
            f"{max(costs) / greedy:.2f}",
            round(bound),
            f"{seconds:.1f}",
        )


def large(seed: int, data: Path | None) -> None:
    """Through the command line. The last two have ten times the area of the first and of `dense`."""
    camera = {
        "id": "eye",
        "range": 50,
        "fov_deg": 60,
        "detector": {"detection": 0.95, "false_alarm": 0.01},
    }
    energy = {"model": "energy", "signal": [1.2, 0.1], "noise": [0, 0.4], "attenuation": 0.5}
    ear = {"id": "ear", "range": 1.2, "detector": energy}
    names = ("Points", "Candidates", "Greedy", "Ours", "Against greedy", "Bound", "Time (s)")
    heading("Side (m)", *names, "Peak memory (MB)")
    for side, cell, kind in ((200, 1, camera), (632, 1, camera), (6.325, 0.025, ear)):
        keys = {"region": _box(0, 0, side), "resolution": cell, "spacing": cell, "types": [kind]}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "placement.yaml")
            path.write_text(
                yaml.safe_dump({"version": 1, "required": 0.95 if kind is ear else 0.9, **keys})
            )
            runs = [
                run_command(["place", path, "--json", "--seed", seed, "--method", m])
                for m in ("greedy", "auto")
            ]
        greedy, ours = (json.loads(run.output) for run in runs)
        assert not ours["short"] and (
            kind is ear or not unseen_points(side, ours["sensors"], 50, 60)
        )
        costs = round(greedy["cost"]), round(ours["cost"]), f"{ours['cost'] / greedy['cost']:.2f}"
        row(
            side,
            ours["points"],
            ours["candidates"],
            *costs,
            round(ours["bound"]),
            f"{runs[1].seconds:.0f}",
            runs[1].megabytes,
        )


def set_cover(seed: int, data: Path | None) -> None:
    heading("Instance", "Optimum", "Ours", "Bound", "Time (s)")
    for line in csv.DictReader((data / "set-cover/reference.csv").read_text().splitlines()):
        table, costs = read_set_cover(data / f"set-cover/{line['instance']}.txt")
        began, found = time.perf_counter(), place_sensors(table, 0.9, costs, seed=seed)
        row(
            *line.values(),
            f"{found.cost:g}",
            f"{found.bound:g}",
            f"{time.perf_counter() - began:.2f}",
        )


def safe(seed: int, data: Path | None) -> None:
    heading("Safe-mode probability", "Time (ms)")
    random = np.random.default_rng(seed)
    one = random.dirichlet([200, 1, 1, 1], 100)
    many = random.dirichlet([1] * 4, (8, 81 * 81)).swapaxes(1, 2)
    for name, call in (
        ("100 sensors, one point", lambda: safe_mode_probability(one, BANDS, 0.9)),
        ("8 sensors, 81 x 81 points", lambda: safe_mode_map(many, np.array(BANDS), 0.9)),
    ):
        began = time.perf_counter()
        call()
        row(name, f"{1e3 * (time.perf_counter() - began):.1f}")


def warehouse(seed: int, data: Path | None) -> None:
    ear = {"model": "energy", "signal": [60, 10], "noise": [4, 1], "attenuation": 0.1}
    eye = {"model": "binary", "detection": 0.98, "false_alarm": 0.01, "falloff": 50}
    types = [
        {"id": "ear", "cost": 2, "range": 8, "detector": ear},
        {"id": "eye", "cost": 3, "range": 15, "fov_deg": 90, "detector": eye},
    ]
    heading(
        "Method", "Points", "Candidates", "Cost", "Bound", "Short", "Time (s)", "Peak memory (MB)"
    )
    for method in ("auto", "greedy"):
        began = time.perf_counter()
        survey = survey_from(
            map=str((data / "maps/warehouse.yaml").resolve()),
            resolution=0.25,
            types=types,
            method=method,
        )
        found = lay_out(survey, seed, 30)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        row(
            method,
            len(found.short),
            found.candidates,
            f"{found.costs.sum():g}",
            f"{found.bound:g}",
            found.short.sum(),
            f"{time.perf_counter() - began:.0f}",
            peak,
        )


def main() -> None:
    parts = {part.__name__: part for part in (large, warehouse, set_cover, safe, paper, dense)}
    options = parser(__doc__, runs=1)
    options.add_argument("--data", type=Path, help="a folder with set-cover/ and maps/")
    options.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = options.parse_args()
    lay_out(paper_case("obstacles not to cover", cells=12), seconds=0.2)  # compiles the loops
    for name in arguments.parts:
        if arguments.data or name not in ("warehouse", "set_cover"):
            parts[name](arguments.seed, arguments.data)


if __name__ == "__main__":
    main()
