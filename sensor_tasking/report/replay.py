"""A replay's decisions, and how they compare with the labels."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.replay.scoring import SHORTEST_STAY, FinishedTest, TruthHistory
from sensor_tasking.report.summary import describe_errors, errors_by_truth, rate_with_interval


def decision_data(
    test: FinishedTest, scenario: Scenario, history: TruthHistory | None
) -> dict[str, Any]:
    decision = test.decision
    return {
        "site": decision.site_id,
        "decision": decision.hypothesis,
        "first_frame": test.first_frame,
        "last_frame": test.last_frame,
        "time": round(decision.time, 6),
        "meets_error_rate": decision.meets_error_rate,
        "error_rate": decision.error_rate,
        "reason": decision.reason or None,
        "places": [list(place) for place in decision.places],
        "sensor": decision.last_sensor or None,
        "samples": decision.samples,
        "truth": history.truth_of(test) if history else None,
    }


def score_data(
    tests: Sequence[FinishedTest], scenario: Scenario, history: TruthHistory
) -> dict[str, Any]:
    """Guesses are left out, as no rate is stated for them. Decisions at a weaker rate count."""
    tests = [t for t in tests if t.decision.meets_error_rate or t.decision.error_rate]
    judged = [(history.truth_of(test), test.decision.hypothesis) for test in tests]
    period = history.frame_period
    times = [t.decision.time - t.began + period for t in tests if not t.decision.hypothesis]
    stays = history.stays([test.decision for test in tests])
    delays = [stay.delay for stay in stays if stay.delay is not None]
    return {
        "errors": errors_by_truth(judged, scenario.labels, scenario.error_rates),
        "unscored_tests": sum(known is None for known, _ in judged),
        "median_time_to_clear": median(times) if times else None,
        "stays_caught": rate_with_interval(len(delays), len(stays)),
        "median_delay": median(delays) if delays else None,
    }


def describe_score(score: dict[str, Any], is_watch: bool) -> list[str]:
    lines = ["In brackets: 95% intervals."]
    for errors in score["errors"]:
        lines.append(
            describe_errors(errors, None if errors["trials"] else "no test had that truth")
        )
    if count := score["unscored_tests"]:
        lines.append(f"Tests not scored, as their truth changed or is not known: {count}")
    if (time := score["median_time_to_clear"]) is not None:
        lines.append(f'Median time to "clear": {time:.2f} s')
    if (stays := score["stays_caught"])["trials"]:
        text = "{events} of {trials} = {rate:.0%} ({low:.0%} to {high:.0%})".format(**stays)
        lines.append(f"Stays of {SHORTEST_STAY:g} s or more that raised an alarm: {text}")
        if not is_watch:
            lines.append(
                "Each site was tested once. 'watch: {revisit: 0}' tests it again and again."
            )
    if (delay := score["median_delay"]) is not None:
        lines.append(f"Median delay to an alarm: {delay:.2f} s")
    return lines
