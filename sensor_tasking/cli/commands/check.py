"""`sensor-tasking check`"""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensor_tasking.cli.output import log, open_scenario, print_json, write_file
from sensor_tasking.fusion.area_decisions import with_areas
from sensor_tasking.fusion.lasting.assurance import (
    ANOTHER_VIEW,
    PROOF,
    UNPROVEN,
    WORTHLESS,
    Assurance,
)
from sensor_tasking.mission.planner import Planner
from sensor_tasking.mission.policy import IdlePolicy
from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.readiness.needs import unmet_needs
from sensor_tasking.tasks import task_of

_UNCAPPED = 1e-50  # an error rate
_NO_RATES = {"false_alarm": 1.0, "miss": 1.0}


def main(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    task = task_of(scenario)
    planner = Planner(scenario, task.policy() if task.is_checked_by_planning else IdlePolicy())
    plan = planner.update(0.0)
    if plan and plan.warning:
        log.print(f"Warning: {plan.warning}.")
    for need in (needs := unmet_needs(scenario)):
        log.print(f"Warning: {need}")
    unseen = dict(plan.gaps.unseen_sites) if plan else {}
    assurance, sites = planner.assurance(), scenario.sites
    seen = {sensor.id: planner.sites_seen_by(sensor.id) for sensor in scenario.sensors}
    times_unseen = _times_unseen(scenario, planner)
    if arguments.plot:
        from sensor_tasking.report.plots import picture, unseen_figure

        write_file(arguments.plot, picture(unseen_figure(scenario, unseen), arguments.plot.suffix))
    if arguments.json:
        print_json(
            {
                "hypotheses": scenario.labels,
                "error_rates": scenario.error_rates,
                "sites": [
                    site.plain() | {"reason": unseen.get(site.id)} | _best_rates(assurance, row)
                    for row, site in enumerate(scenario.sites.sites)
                ],
                "longest_times_unseen": times_unseen,
                "areas": _areas(scenario, unseen),
                "sensors": [
                    {
                        "id": sensor.id,
                        "kind": sensor.kind.value,
                        "sees": seen[sensor.id],
                        "commissioned": sensor.commissioned,
                    }
                    for sensor in scenario.sensors
                ],
                "unmet_needs": needs,
            }
        )
        return 0
    print(f"{arguments.scenario} is valid. Sites: {len(sites.reported_ids)}. Sensors: {len(seen)}.")
    for sensor in scenario.sensors if len(scenario.sites) else ():
        print(f"  {sensor.id} ({sensor.kind.value}) can see {_count(sites, seen[sensor.id])}.")
    for sensor in (sensor for sensor in scenario.sensors if sensor.commissioned):
        print(f"  {sensor.id} has these from commissioning: {', '.join(sensor.commissioned)}.")
    for site_id, reason in unseen.items():
        if area_id_of(site_id) not in sites.areas:
            print(f"Warning: {site_id} will stay undecided, as {reason}.")
    for area in _areas(scenario, unseen):
        print(_describe_area(area))
    for site_id in sites.reported_ids if scenario.has_lasting_mistakes else ():
        if rows := [row for row in sites.rows_of(site_id) if sites.ids[row] not in unseen]:
            weakest = max(rows, key=lambda row: tuple(assurance.best[row]))
            print(_describe_rates(scenario, assurance, weakest))
    for site_id, seconds in times_unseen.items():
        if seconds is not None:
            print(f"  {site_id} goes unseen for up to about {seconds:g} s, while nothing is found.")
    return 0


def _times_unseen(scenario: Scenario, planner: Planner) -> dict[str, float | None]:
    """For a watch with a budget. An area's is that of its worst cell, and None stands for ever."""
    if not scenario.has_alarm_budget:
        return {}
    from sensor_tasking.sim.rehearsal import longest_times_unseen

    sites, times = scenario.sites, longest_times_unseen(scenario, planner)
    worst = {site_id: float(times[sites.rows_of(site_id)].max()) for site_id in sites.reported_ids}
    return {site_id: round(time, 1) if time < np.inf else None for site_id, time in worst.items()}


def _count(sites: SiteTable, seen: Sequence[str]) -> str:
    cells = Counter(area_id_of(site_id) for site_id in seen if sites.is_cell[sites.index[site_id]])
    shares = [f"{count / sites.areas[name].count:.0%} of {name}" for name, count in cells.items()]
    points = f"{len(seen) - cells.total()} of the {'points' if sites.areas else 'sites'}"
    return ", ".join([points, *shares])


def _areas(scenario: Scenario, unseen: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each area, with the parts of it that no sensor sees."""
    sites, reasons, made = scenario.sites, with_areas(unseen, scenario.sites), []
    for area_id, rows in sites.cell_rows.items():
        import shapely

        hidden = sites.shapes(np.array([r for r in rows if sites.ids[r] in unseen], dtype=int))
        parts = shapely.get_parts(shapely.union_all(shapely.buffer(hidden, 1e-3, quad_segs=1)))
        made.append(
            {
                "id": area_id,
                "cells": len(rows),
                "size": round(float(shapely.area(sites.shapes(np.array(rows))).sum()), 2),
                "unseen_size": round(float(shapely.area(hidden).sum()), 2),
                "unseen": [
                    np.round(part.simplify(0.01).exterior.coords, 2).tolist() for part in parts
                ],
                "reason": reasons.get(area_id),
            }
        )
    return made


def _describe_area(area: dict[str, Any]) -> str:
    if not area["reason"]:
        return "  {id}: all of its {size:.0f} m² can be seen, in {cells} cells.".format(**area)
    boxes = (np.ravel([np.min(part, axis=0), np.max(part, axis=0)]) for part in area["unseen"][:5])
    places = "; ".join("from [{:g}, {:g}] to [{:g}, {:g}]".format(*box) for box in boxes)
    return (
        "Warning: {id} is never called clear, as {reason}. That is {unseen_size:.0f} of its "
        "{size:.0f} m²: ".format(**area)
        + f"{places}. Add a view of it, or try a smaller 'cell'."
    )


def _best_rates(assurance: Assurance, row: int) -> dict[str, Any]:
    """A rate of 0 means that the evidence has no cap."""
    is_seen, best = bool(assurance.planned[row].any()), assurance.best[row]
    best = best * (best > _UNCAPPED)
    return {
        "views": int(assurance.planned[row].sum()) if len(assurance.table.names) > 1 else None,
        "best_rates": {"false_alarm": best[1:].max(), "miss": best[0]} if is_seen else None,
        "meets_error_rate": is_seen and not assurance.is_short[row].any(),
    }


def _describe_rates(scenario: Scenario, assurance: Assurance, row: int) -> str:
    site_id, figures = area_id_of(scenario.sites.ids[row]), _best_rates(assurance, row)
    rates = "{false_alarm:.2g} for false alarms and {miss:.2g} for misses"
    line = f"{site_id}: views: {figures['views']}; best rates: " + rates.format(
        **figures["best_rates"] or _NO_RATES
    )
    if figures["meets_error_rate"]:
        return f"  {line}."
    if scenario.best_effort and assurance.rests_on_silence(row):
        return f'Warning: {line}. Its "clear" is only a best effort, as {UNPROVEN}: {PROOF}.'
    if not assurance.is_short[row, 0] or (
        scenario.best_effort and assurance.rates[row, 0] < WORTHLESS
    ):
        return f"Warning: {line}. It is decided at a weaker rate than stated: {ANOTHER_VIEW}."
    return f"Warning: {line}. It is never called clear, as {assurance.why_not_clear(row)}."
