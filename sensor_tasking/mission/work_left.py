"""Works out from fusion's beliefs what each site's test has yet to show, and how much it matters."""

import numpy as np

from sensor_tasking.fusion.stopping import UNDECIDED, StoppingRule, thresholds_of
from sensor_tasking.mission.policy import OpenTests, PlanningInput
from sensor_tasking.model.events import Beliefs
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable

_CLOCK_JUMP = 10.0  # s


def work_left(
    scenario: Scenario,
    rule: StoppingRule,
    sites: SiteTable,
    beliefs: Beliefs | None,
    disarmed: frozenset[str],
    time: float,
) -> PlanningInput:
    """The situation, as yet without its sensors and targets."""
    rows = np.arange(len(sites))
    evidence = np.zeros((len(sites), sites.hypotheses, sites.hypotheses))
    chances, (waited, ratios) = sites.priors.copy(), np.zeros((2, len(sites)))
    running = np.ones(len(sites), dtype=bool)
    if beliefs:
        ours, theirs = sites.matched(beliefs.site_ids)
        evidence[ours], chances[ours] = beliefs.evidence[theirs], beliefs.posteriors[theirs]
        running[ours] = beliefs.verdicts[theirs] == UNDECIDED
        ratios[ours] = beliefs.ratios[theirs]
        # Across a jump of the clock, only the beliefs' own time agrees with their `opened`.
        then = time if abs(time - beliefs.time) < _CLOCK_JUMP else beliefs.time
        waited[ours] = np.maximum(then - beliefs.opened[theirs], 0.0)
    running[[sites.index[site_id] for site_id in disarmed & sites.index.keys()]] = False
    leaders = chances.argmax(axis=1)
    needs = thresholds_of(rule, sites) - evidence
    against = np.where(
        np.arange(sites.hypotheses) == leaders[:, None], -np.inf, needs[rows, leaders]
    )
    # A strong prior may leave nothing to prove, but a test stops only on a frame.
    pending = (against > 0) | (against == against.max(axis=1, keepdims=True))
    weights = sites.weights
    if watch := scenario.watch:
        weights = weights * (1 + watch.revisit_after(weights) + waited)
    open_tests = OpenTests(leaders, pending & running[:, None], chances, np.maximum(needs, 1e-3))
    return PlanningInput(time, sites, weights, open_tests, {}, waited, ratios, {})
