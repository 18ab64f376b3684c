"""`sensor-tasking check`"""

import argparse
from typing import Any

from sensor_tasking.cli.output import log, open_scenario, print_json
from sensor_tasking.fusion.lasting.assurance import (
    ANOTHER_VIEW,
    PROOF,
    UNPROVEN,
    WORTHLESS,
    Assurance,
)
from sensor_tasking.mission.planner import Planner
from sensor_tasking.mission.policy import PlanningInput, PolicyOutput
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.readiness.needs import unmet_needs
from sensor_tasking.tasks import task_of

_UNCAPPED = 1e-50  # an error rate
_NO_RATES = {"false_alarm": 1.0, "miss": 1.0}


class _Idle:
    period = 1.0

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        return PolicyOutput({})


def main(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    task = task_of(scenario)
    planner = Planner(scenario, task.policy() if task.is_checked_by_planning else _Idle())
    plan = planner.update(0.0)
    if plan and plan.warning:
        log.print(f"Warning: {plan.warning}.")
    for need in (needs := unmet_needs(scenario)):
        log.print(f"Warning: {need}")
    unseen = dict(plan.gaps.unseen_sites) if plan else {}
    assurance, rows = planner.assurance(), range(len(scenario.sites))
    seen = {sensor.id: planner.sites_seen_by(sensor.id) for sensor in scenario.sensors}
    if arguments.json:
        print_json(
            {
                "hypotheses": scenario.labels,
                "error_rates": scenario.error_rates,
                "sites": [
                    vars(site) | {"reason": unseen.get(site.id)} | _best_rates(assurance, row)
                    for row, site in enumerate(scenario.sites.sites)
                ],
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
    print(f"{arguments.scenario} is valid. Sites: {len(scenario.sites)}. Sensors: {len(seen)}.")
    for sensor in scenario.sensors if len(scenario.sites) else ():
        print(f"  {sensor.id} ({sensor.kind.value}) can see {len(seen[sensor.id])} of the sites.")
    for sensor in (sensor for sensor in scenario.sensors if sensor.commissioned):
        print(f"  {sensor.id} has these from commissioning: {', '.join(sensor.commissioned)}.")
    for site_id, reason in unseen.items():
        print(f"Warning: {site_id} will stay undecided, as {reason}.")
    for row in rows if scenario.has_lasting_mistakes else ():
        if scenario.sites.ids[row] not in unseen:
            print(_describe_rates(scenario, assurance, row))
    return 0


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
    site_id, figures = scenario.sites.ids[row], _best_rates(assurance, row)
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
