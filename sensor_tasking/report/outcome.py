"""The result of a run, as plain data: what `--json` prints, and the table shows."""

from collections.abc import Callable
from statistics import fmean
from typing import Any

from sensor_tasking.mission.record import Record
from sensor_tasking.model.sites import Site

Outcome = dict[str, Any]


def outcome_of(record: Record, truth_of: Callable[[Site], int] | None, **about: object) -> Outcome:
    """`truth_of` is None for a run on real devices, where nobody knows it."""
    sites: list[dict[str, Any]] = []
    for site_id in record.sites.ids:
        decision = record.decisions.get(site_id)
        sites.append(
            {
                "id": site_id,
                "truth": truth_of(record.first_seen[site_id]) if truth_of else None,
                "decision": decision and decision.hypothesis,
                "time": decision and round(decision.time - record.began, 6),
                "samples": decision and decision.samples,
                "posterior": decision and list(decision.posterior),
                "reason": None if decision else record.why_undecided(site_id),
            }
        )
    decided = [site for site in sites if site["decision"] is not None]
    times = [site["time"] for site in decided]
    return {
        **about,
        "hypotheses": list(record.scenario.labels),
        "error_rates": list(record.scenario.error_rates),
        "finished": record.finished,
        "time_to_clear": max(times, default=0.0),
        "mean_time_to_decision": round(fmean(times), 6) if times else None,
        "decided": len(decided),
        "wrong": sum(site["decision"] != site["truth"] for site in decided) if truth_of else None,
        "sites": sites,
    }


def headline(outcome: Outcome) -> str:
    text = f"{outcome['decided']} of {len(outcome['sites'])} sites decided"
    if outcome["decided"]:
        text += f" in {outcome['time_to_clear']:.1f} s of mission time"
        text += "" if outcome["wrong"] is None else f", {outcome['wrong']} wrongly"
    return text
