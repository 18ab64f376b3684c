"""`sensor-tasking place`"""

import argparse
import io
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml
from PIL import Image

from sensor_tasking.cli import output
from sensor_tasking.files.placement import load_placement_problem
from sensor_tasking.model.placement_problem import PlacementProblem
from sensor_tasking.parsing.errors import InputError

if TYPE_CHECKING:  # the solver takes a second to import, which a bad file should not wait for
    from sensor_tasking.solvers.placement.layout import SensorLayout

_MANY_POINTS = 200_000  # under all conditions


def main(arguments: argparse.Namespace) -> int:
    warnings: list[str] = []
    deployment = load_placement_problem(arguments.scenario, warnings)
    deployment = replace(deployment, method=arguments.method or deployment.method)
    for warning in warnings:
        output.log.print(f"Warning: {warning}")
    for path in filter(None, (arguments.output, arguments.plot)):
        _check_free(path, deployment, arguments.force or path is arguments.plot)
    if arguments.output and _needs_map(deployment):
        for suffix in (".yaml", ".png"):
            _check_free(
                _map_beside(arguments.output).with_suffix(suffix), deployment, arguments.force
            )
    output.log.print(f"Tracing rays to {len(deployment.cells):,} points.")
    layout = _laid_out(arguments, deployment)
    from sensor_tasking.report.layout import layout_data

    data = layout_data(deployment, layout)
    if arguments.json:
        output.print_json(data)
    else:
        _print(data)
    if arguments.plot:
        from sensor_tasking.report.coverage_plot import coverage_figure
        from sensor_tasking.report.plots import picture

        output.write_file(
            arguments.plot, picture(coverage_figure(deployment, layout), arguments.plot.suffix)
        )
    if arguments.output:
        _write_scenario(arguments.output, deployment, layout)
    return 0


def _laid_out(arguments: argparse.Namespace, deployment: PlacementProblem) -> "SensorLayout":
    from sensor_tasking.solvers.placement.candidate_pool import TooLargeError
    from sensor_tasking.solvers.placement.layout import lay_out

    if len(deployment.cells) * len(deployment.conditions) > _MANY_POINTS:
        output.log.print(
            "Warning: with so many points, few candidates fit in memory at once. A coarser "
            "'resolution' is quicker, and is likely to give a cheaper cover."
        )
    try:
        layout = lay_out(deployment, arguments.seed, arguments.time_limit, _progress())
    except TooLargeError as error:
        raise InputError(arguments.scenario, "", *error.args) from None
    except MemoryError:
        problem = "this computer has too little memory free, as placement can need 1 GB or more"
        cure = "Free some, or give a coarser 'resolution' and a wider 'spacing'."
        raise InputError(arguments.scenario, "", problem, cure) from None
    if deployment.stride and layout.stride > deployment.stride:
        output.log.print(
            f"Warning: the candidates are {layout.stride * deployment.grid.resolution:g} m apart, as "
            "no more fit in memory at once. The method 'auto' can search the 'spacing' that was given."
        )
    return layout


def _check_free(path: Path, deployment: PlacementProblem, may_replace: bool) -> None:
    if deployment.map_path and path.resolve() == deployment.map_path.resolve():
        raise InputError(path, "", "is the map", "Choose another name.")
    if path.exists() and not may_replace:
        raise InputError(path, "", "is there already", "Choose another name, or give --force.")


def _progress() -> Callable[[float, float], None]:
    shown = [math.inf, 0.0]

    def tell(cost: float, bound: float) -> None:
        if cost < 0.98 * shown[0] or bound > shown[1]:
            shown[:] = cost, bound
            output.log.print(
                f"Best so far: {cost:g}" + f", and none below {bound:.6g}" * (bound > 0)
            )

    return tell


def _print(data: dict[str, Any]) -> None:
    figures = ("x (m)", "y (m)", "Yaw (°)", "Cost")
    made = output.table("Sensor", *figures, numeric=figures)
    for sensor in data["sensors"]:
        cost = "existing" if sensor["existing"] else f"{sensor['cost']:g}"
        made.add_row(
            sensor["id"],
            *(f"{value:.2f}" for value in sensor["position"]),
            f"{sensor['yaw_deg']:.0f}",
            cost,
        )
    added = sum(not s["existing"] for s in data["sensors"])
    covered = data["points"] - len(data["short"])
    lines = [
        f"\nNew sensors: {added}, at a cost of {data['cost']:g}. "
        f"{covered:,} of {data['points']:,} points are covered."
    ]
    if data["bound"]:
        lines.append(
            f"No cover costs less than {data['bound']:.6g}, among {data['candidates']:,} "
            f"candidates {data['spacing']:g} m apart."
        )
    if lost := data["uncoverable"]:
        some = ", ".join(f"({x:g}, {y:g})" for x, y in lost[:: len(lost) // 4 + 1])
        lines.append(
            f"No choice of sensors covers {len(lost):,} of the points, such as {some}. --json lists them all."
        )
    lines.append(f"The mean safe-mode probability is {data['safe_mode']['over_conditions']:.3f}.")
    output.results.print(made)
    output.results.print("\n".join(lines), soft_wrap=True)


def _needs_map(deployment: PlacementProblem) -> bool:
    return not deployment.map_path and bool(deployment.grid.blocked.any())


def _map_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}-map.yaml")


def _write_scenario(path: Path, deployment: PlacementProblem, layout: "SensorLayout") -> None:
    from sensor_tasking.report.layout import scenario_keys

    if not (layout.added or deployment.existing):
        raise InputError(
            path,
            "",
            "no sensor was placed, so there is no scenario to write",
            "Check 'most', 'budget' and the types' ranges.",
        )
    map_path, grid = deployment.map_path, deployment.grid
    if _needs_map(deployment):
        map_path, pixels = _map_beside(path), io.BytesIO()
        Image.fromarray(np.where(grid.blocked[::-1], 0, 254).astype(np.uint8)).save(pixels, "png")
        keys = {
            "image": map_path.with_suffix(".png").name,
            "resolution": grid.resolution,
            "origin": list(grid.origin),
        }
        output.write_file(map_path.with_suffix(".png"), pixels.getvalue())
        output.write_file(
            map_path, _yaml(keys | {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.2})
        )
    name = os.path.relpath(map_path.resolve(), path.resolve().parent) if map_path else None
    output.write_file(path, _yaml(scenario_keys(deployment, layout, name)))


def _yaml(keys: dict[str, Any]) -> str:
    return yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
