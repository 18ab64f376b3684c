"""The result of a run, as plain data: what `--json` prints, and the table shows."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Figures, GroundTruth, truth_at


def outcome_of(run_log: RunLog, truth: GroundTruth | None, **about: object) -> Figures:
    """`truth` is None for a run on real devices, where nobody knows it."""
    sites: list[dict[str, Any]] = []
    stale, disarmed = run_log.stale, run_log.disarmed
    for site_id in run_log.sites.reported_ids:
        decision = None if site_id in disarmed else run_log.decisions.get(site_id)
        sites.append(
            {
                "id": site_id,
                "truth": truth
                and truth_at(
                    truth, run_log.parts_of(site_id), decision.time if decision else run_log.time
                ),
                "decision": decision and decision.hypothesis,
                "time": decision and round(max(decision.time - run_log.began, 0.0), 6),
                "samples": decision and decision.samples,
                "posterior": decision and list(decision.posterior),
                "meets_error_rate": decision and decision.meets_error_rate,
                "error_rate": decision and decision.error_rate,
                "places": [list(place) for place in decision.places] if decision else [],
                "stale": site_id in stale,
                "disarmed": site_id in disarmed,
                "reason": disarmed.get(site_id)
                or (f"stale: {stale[site_id]}" if site_id in stale else _reason(run_log, site_id)),
            }
        )
    decided = [site for site in sites if site["decision"] is not None]
    times = [site["time"] for site in decided]
    weaker = sum(not site["meets_error_rate"] and bool(site["error_rate"]) for site in decided)
    task = task_of(run_log.scenario)
    return {
        **about,
        "hypotheses": list(run_log.scenario.labels),
        "error_rates": list(run_log.scenario.error_rates) or None,
        "posterior_errors": list(run_log.scenario.posterior_errors) or None,
        "finished": task.is_finished(run_log),
        "time_to_clear": max(times, default=0.0),
        "mean_time_to_decision": round(fmean(times), 6) if times else None,
        "decided": len(decided),
        "wrong": sum(site["decision"] != site["truth"] for site in decided) if truth else None,
        "guessed": sum(not site["meets_error_rate"] for site in decided) - weaker,
        "weaker": weaker,
        "stale": sum(site["stale"] for site in sites),
        "frames": dict(run_log.beliefs.frames) if run_log.beliefs else {},
        "watch": None,
        "sites": sites,
        # Every outcome has these keys and "watch", whichever task fills them in.
        "detected_fraction": None,
        "patrol": None,
        "position_error": None,
        "targets": [],
        "tracking": None,
        "tracks": [],
        "followed_fraction": None,
        **task.figures(run_log, truth),
    }


def _reason(run_log: RunLog, site_id: str) -> str | None:
    if site_id not in run_log.decisions:
        return run_log.why_undecided(site_id)
    if not (decision := run_log.decisions[site_id]).meets_error_rate:
        return decision.reason or "a best guess at the deadline, which does not meet the error rate"
    return None


def whereabouts(places: Sequence[Sequence[float]]) -> str:
    """What follows the label of an alarm in an area."""
    listed = " and ".join(f"[{x:.1f}, {y:.1f}]" for x, y, _ in places[:3])
    return (
        f" at {listed}" + f" and in {len(places) - 3} more cells" * (len(places) > 3)
        if places
        else ""
    )


def qualifier(meets_error_rate: bool, error_rate: float | None) -> str:
    """What follows a decision's label, if it does not keep the stated rate."""
    if meets_error_rate:
        return ""
    return f" (at an error rate of {error_rate:.2g})" if error_rate else " (a guess)"
