"""Many runs summed up, with 95% confidence intervals."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import betaincinv, stdtrit

from sensor_tasking.tasks.base import Figures, Task

_TIMES = ("time_to_clear", "mean_time_to_decision")


def mean_with_interval(values: Sequence[float]) -> dict[str, float] | None:
    """Student's interval. With one value it has no width, and with none there is no mean."""
    if not values:
        return None
    mean, count = fmean(values), len(values)
    half = float(stdtrit(count - 1, 0.975)) * stdev(values) / math.sqrt(count) if count > 1 else 0.0
    return {"mean": mean, "low": mean - half, "high": mean + half}


def rate_with_interval(events: int, trials: int) -> dict[str, float]:
    """Clopper and Pearson's exact interval."""
    return {
        "events": events,
        "trials": trials,
        "rate": events / max(trials, 1),
        "low": float(betaincinv(events, trials - events + 1, 0.025)) if events else 0.0,
        "high": float(betaincinv(events + 1, trials - events, 0.975)) if events < trials else 1.0,
    }


def errors_by_truth(
    judged: Sequence[tuple[int | None, int]], labels: Sequence[str], stated: Sequence[float] | None
) -> list[dict[str, Any]]:
    """The measured error rate under each hypothesis, from pairs of a truth and a decision."""
    errors = []
    for truth, label in enumerate(labels):
        decisions = [decision for known, decision in judged if known == truth]
        measured = rate_with_interval(len(decisions) - decisions.count(truth), len(decisions))
        errors.append({"truth": label, "stated": stated[truth] if stated else None, **measured})
    return errors


def describe_errors(errors: dict[str, Any], measured: str | None = None) -> str:
    """One of those rates. `measured` takes the place of its figures."""
    measured = measured or "{events} of {trials} = {rate:.2g} ({low:.2g} to {high:.2g})"
    stated = "; stated {stated:g}" if errors["stated"] else ""
    return ("Wrong when {truth}: " + measured + stated).format(**errors)


def summary_of(task: Task, outcomes: Sequence[Figures]) -> dict[str, Any]:
    first = outcomes[0]
    sites = [site for outcome in outcomes for site in outcome["sites"]]
    judged = [(s["truth"], s["decision"]) for s in sites if s["meets_error_rate"]]
    errors = errors_by_truth(judged, first["hypotheses"], first["error_rates"])
    short = [site for site in sites if site["meets_error_rate"] is False]
    summary: Figures = {
        "runs": len(outcomes),
        "unfinished_runs": sum(not outcome["finished"] for outcome in outcomes),
        "undecided_sites": sum(site["decision"] is None for site in sites),
        "guessed_sites": sum(outcome["guessed"] for outcome in outcomes),
        "wrong_guesses": sum(s["decision"] != s["truth"] for s in short if not s["error_rate"]),
        "weaker_sites": sum(outcome["weaker"] for outcome in outcomes),
        "wrong_weaker_sites": sum(s["decision"] != s["truth"] for s in short if s["error_rate"]),
        "stale_sites": sum(outcome["stale"] for outcome in outcomes),
        "errors": errors,
        "watch": None,
        # Every summary has these keys, whichever task fills them in.
        **dict.fromkeys((*_TIMES, "position_error", "detected_fraction", "followed_fraction")),
    }
    for key in (*_TIMES, *task.averaged):
        summary[key] = mean_with_interval([o[key] for o in outcomes if o[key] is not None])
    return summary | task.summary(outcomes)


def describe(task: Task, summary: dict[str, Any]) -> str:
    lines = [
        f"{summary['runs']} runs, {summary['unfinished_runs']} stopped by the time limit, "
        f"{summary['undecided_sites']} sites undecided, {summary['guessed_sites']} guessed"
        + (f", of which {summary['wrong_guesses']} wrongly." if summary["guessed_sites"] else ".")
    ]
    if summary["stale_sites"]:
        lines[0] += f" Sites that were stale at the end: {summary['stale_sites']}."
    if summary["weaker_sites"]:
        lines.append(
            f"{summary['weaker_sites']} were decided at a weaker rate than the stated one, "
            f"{summary['wrong_weaker_sites']} of them wrongly. The error rates below leave them out."
        )
    lines.append("In brackets: 95% intervals.")
    for key in _TIMES:
        if time := summary[key]:
            name = key.replace("_", " ").capitalize()
            lines.append(f"{name}: {time['mean']:.1f} s ({time['low']:.1f} to {time['high']:.1f})")
    lines += map(describe_errors, summary["errors"])
    return "\n".join(task.describe_summary(summary, lines))
