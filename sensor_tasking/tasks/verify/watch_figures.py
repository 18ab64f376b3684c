"""How well a standing watch kept up with the truth."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any

History = Sequence[tuple[float, int]]  # times and hypotheses, in order


def armed_parts(
    states: History, decisions: History, armings: Sequence[float]
) -> Iterator[tuple[History, History]]:
    """A site's history for each time that it was armed. It was disarmed at `armings[0]`, and so on."""
    edges = [0.0, *armings, math.inf]
    for began, ended in zip(edges[::2], edges[1::2], strict=False):
        first = bisect_right([time for time, _ in states], began) - 1
        yield (
            [(max(time - began, 0.0), state) for time, state in states[first:] if time <= ended],
            [(time - began, verdict) for time, verdict in decisions if began <= time <= ended],
        )


def watch_figures(sites: Iterable[tuple[History, History]], duration: float) -> dict[str, Any]:
    """From each site's true states and its decisions.

    A change counts if it makes the standing decision wrong. It is detected by the first decision
    that names the new state, and missed if the site changes again before one does. A false alarm
    is a decision other than "clear" about a site that has been clear since the decision before.
    """
    alarm_delays = []
    delays, missed, pending, false_alarms, tests = [], 0, 0, 0, 0
    for states, decisions in sites:
        changed, decided = [time for time, _ in states], [time for time, _ in decisions]
        for (began, state), ended in zip(states[1:], [*changed[2:], math.inf], strict=False):
            first, last = bisect_right(decided, began), bisect_right(decided, ended)
            if first and decisions[first - 1][1] == state:
                continue
            found = next(
                (time for time, verdict in decisions[first:last] if verdict == state), None
            )
            if found is not None:
                delays.append(found - began)
                alarm_delays += [found - began] * bool(state)
            else:
                missed, pending = missed + (ended < math.inf), pending + (ended == math.inf)
        tests += len(decisions)
        for before, (time, verdict) in zip([0.0, *decided], decisions, strict=False):
            during = states[bisect_right(changed, before) - 1 : bisect_right(changed, time)]
            false_alarms += verdict != 0 and all(state == 0 for _, state in during)
    return {
        "duration": duration,
        "decisions": tests,
        "changes_detected": len(delays),
        "changes_missed": missed,
        "changes_pending": pending,
        "mean_delay": fmean(delays) if delays else None,
        "longest_delay": max(delays, default=None),
        "arrivals_detected": len(alarm_delays),
        "mean_alarm_delay": fmean(alarm_delays) if alarm_delays else None,
        "false_alarms": false_alarms,
        "false_alarms_per_hour": 3600 * false_alarms / max(duration, 1e-9),
    }


def pooled(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The figures of several runs, as of one long run."""
    summed = (
        "duration",
        "decisions",
        "changes_detected",
        "changes_missed",
        "changes_pending",
        "arrivals_detected",
        "false_alarms",
    )
    total = {key: sum(run[key] for run in runs) for key in summed}
    found = [run for run in runs if run["changes_detected"]]
    delay = sum(run["mean_delay"] * run["changes_detected"] for run in found)
    to_alarms = sum((run["mean_alarm_delay"] or 0.0) * run["arrivals_detected"] for run in runs)
    return total | {
        "mean_alarm_delay": to_alarms / count if (count := total["arrivals_detected"]) else None,
        "mean_delay": delay / total["changes_detected"] if found else None,
        "longest_delay": max((run["longest_delay"] for run in found), default=None),
        "false_alarms_per_hour": 3600 * total["false_alarms"] / max(total["duration"], 1e-9),
    }


def describe_watch(figures: dict[str, Any]) -> str:
    text = (
        "In {duration:.0f} s of watch: {decisions} decisions, {changes_detected} changes detected"
    )
    if figures["changes_detected"]:
        text += " after {mean_delay:.1f} s on average ({longest_delay:.1f} s at most)"
    text += ", {changes_missed} over before they were seen, {false_alarms_per_hour:.2f} false alarms an hour."
    return text.format(**figures)
