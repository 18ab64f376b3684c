"""`sensor-tasking plan`"""

import argparse
import json
from pathlib import Path

from sensor_tasking.cli import output
from sensor_tasking.model.scenario import POINTING_METHODS, TOUR_METHODS, Scenario
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.report.qgroundcontrol import mission_plan
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.budget.single_plan import PlanData, plan_looks
from sensor_tasking.tasks.localise.single_plan import plan_directions


def main(arguments: argparse.Namespace) -> int:
    scenario = output.open_scenario(arguments.scenario)
    task = task_of(scenario)
    if not task.single_plans:
        problem, cure = (
            "this kind of mission has no single plan",
            "Use simulate with --report to see it.",
        )
        raise InputError(arguments.scenario, "", problem, cure)
    wants_tours = arguments.budget or arguments.export or not scenario.targets
    points = "directions" in task.single_plans and not wants_tours
    if arguments.method and (arguments.method in POINTING_METHODS) != points:
        known = ", ".join(POINTING_METHODS if points else TOUR_METHODS)
        problem = f"the method {arguments.method} is not for {'targets' if points else 'tours'}"
        raise InputError(arguments.scenario, "", problem, f"Use one of: {known}.")
    (_plan_directions if points else _plan_tours)(arguments, scenario)
    return 0


def _plan_directions(arguments: argparse.Namespace, scenario: Scenario) -> None:
    data, poses = plan_directions(scenario, arguments.method, arguments.seed, arguments.time_limit)
    if arguments.json:
        output.print_json({"scenario": Path(arguments.scenario).stem, **data})
    else:
        angles = ("Pan (°)", "Tilt (°)")
        table = output.table("Head", *angles, "For sites", numeric=angles)
        for row in data["directions"]:
            cells = f"{row['pan_deg']:.1f}", f"{row['tilt_deg']:.1f}", ", ".join(row["site_ids"])
            table.add_row(row["id"], *cells)
        gains = "Expected gain: {gain:.2f} nats. No choice gains more than {bound:.2f}."
        output.results.print(table, "", gains.format(**data))
    if arguments.plot:
        from sensor_tasking.report.plots import picture, pointing_figure

        figure = pointing_figure(scenario, poses)
        output.write_file(arguments.plot, picture(figure, arguments.plot.suffix))


def _plan_tours(arguments: argparse.Namespace, scenario: Scenario) -> None:
    if arguments.export:
        _check_export(arguments.scenario, scenario)
    data, conflict = plan_looks(
        scenario, arguments.budget, arguments.method, arguments.seed, arguments.time_limit
    )
    if not (arguments.budget or task_of(scenario).has_fixed_time):
        output.log.print(
            f"The scenario has no budget, so this plans {data['seconds']:g} s. --budget sets another."
        )
    if conflict:
        cure = "Relax one of them, or give more seconds."
        raise InputError(arguments.scenario, "budget.limits", conflict, cure)
    if arguments.json:
        output.print_json({"scenario": Path(arguments.scenario).stem, **data})
    else:
        _print(data)
    if arguments.plot:
        from sensor_tasking.report.plots import picture, plan_figure

        output.write_file(
            arguments.plot, picture(plan_figure(scenario, data), arguments.plot.suffix)
        )
    if arguments.export:
        _export(arguments.export, scenario, data)


def _check_export(name: str, scenario: Scenario) -> None:
    if scenario.origin is None:
        cure = "Add 'origin: {latitude_deg: ..., longitude_deg: ...}', the map frame's zero."
        raise InputError(name, "", "--export needs to know where the map frame is on Earth", cure)
    if not any(sensor.is_vehicle for sensor in scenario.sensors):
        raise InputError(
            name, "sensors", "there is no tour to export", "Add a uav or a ground sensor."
        )


def _export(path: Path, scenario: Scenario, data: PlanData) -> None:
    assert scenario.origin is not None
    tours = [
        (s, d["stops"])
        for s, d in zip(scenario.sensors, data["sensors"], strict=True)
        if s.is_vehicle
    ]
    for sensor, stops in tours:
        target = path if len(tours) == 1 else path.with_stem(f"{path.stem}-{sensor.name}")
        output.write_file(
            target, json.dumps(mission_plan(scenario, scenario.origin, sensor, stops), indent=2)
        )


def _print(data: PlanData) -> None:
    times = ("Start (s)", "Dwell (s)")
    stops = output.table("Sensor", *times, "For", numeric=times)
    for sensor in data["sensors"]:
        for stop in sensor["stops"]:
            sites = ", ".join(stop["site_ids"]) or "(back at base)"
            stops.add_row(sensor["id"], f"{stop['start']:.1f}", f"{stop['dwell']:.1f}", sites)
    figures = ("Watched (s)", "Right")
    sites_table = output.table("Site", *figures, "", numeric=figures)
    for site in data["sites"]:
        sites_table.add_row(
            site["id"], f"{site['dwell']:.1f}", f"{site['probability']:.4f}", site["reason"]
        )
    output.results.print(stops, "", sites_table)
    seen = sum(site["dwell"] > 0 for site in data["sites"])
    output.results.print(
        f"\n{seen} of {len(data['sites'])} sites seen in {data['seconds']:g} s. Value {data['value']:.4f}; "
        f"{data['expected_errors']:.2g} sites expected wrong, at even priors.",
        soft_wrap=True,
    )
