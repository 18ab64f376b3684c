"""When a site's test may stop.

`evidence[i, k, j]` is the log of a likelihood ratio for hypothesis k against j at site i.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable

UNDECIDED = -1
_ALL = slice(None)


def _log_priors(priors: Floats) -> Floats:
    # A prior of zero is not allowed to outvote the evidence for ever.
    return np.log(np.maximum(priors, 1e-9))


def posteriors(evidence: Floats, priors: Floats) -> Floats:
    """P(hypothesis | frames), computed in log space so that no amount of evidence overflows."""
    log_likelihoods = (evidence - evidence.swapaxes(1, 2)).mean(axis=2) / 2
    logs = log_likelihoods + _log_priors(priors)
    odds = np.exp(logs - logs.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def progress(evidence: Floats, thresholds: Floats) -> Floats:
    """How far each test has come, from -1 at "clear" to 1 at any other decision."""
    rivals = ~np.eye(evidence.shape[-1], dtype=bool)
    shares = np.where(rivals, evidence / np.maximum(thresholds, 1e-3), np.inf).min(axis=-1)
    clear, other = np.maximum(shares[..., 0], 0), np.maximum(shares[..., 1:].max(axis=-1), 0)
    return np.where(other >= clear, other, -clear)


class LikelihoodRule:
    """The SPRT, and for more hypotheses the MSPRT on pairwise ratios.

    Hypothesis k is accepted once its likelihood is (H - 1) / alpha_j times that of each rival j.
    Under j that ratio is a martingale of mean 1, so by Ville's inequality it ever gets there with
    probability at most alpha_j / (H - 1). That holds whichever sensor is chosen next, and for every
    prior, which is why the prior stays out of the statistic.
    """

    def __init__(self, error_rates: Sequence[float]) -> None:
        count = len(error_rates)
        self._thresholds = np.log((count - 1) / np.array(error_rates)) * (1 - np.eye(count))
        self.least = float(np.log((count - 1) / max(error_rates)))  # evidence, for any verdict

    def thresholds(self, priors: Floats) -> Floats:
        """The evidence that k needs against j: shape [sites, H, H]."""
        return np.broadcast_to(self._thresholds, (len(priors), *self._thresholds.shape))

    def verdicts(self, evidence: Floats, priors: Floats) -> Ints:
        return _first_accepted((evidence >= self._thresholds).all(axis=2))


class PosteriorRule:
    """Baum and Veeravalli's MSPRT: accept k once the posterior odds against it are at most eta_k.

    Of the sites that get the decision k, at most that share are wrong, if the priors are right.
    """

    def __init__(self, odds: Sequence[float]) -> None:
        self._log_odds, self.least = np.log(odds), -np.inf
        self._rivals = ~np.eye(len(odds), dtype=bool)

    def _prior_odds(self, priors: Floats) -> Floats:
        logs = _log_priors(priors)
        return logs[:, None, :] - logs[:, :, None]

    def thresholds(self, priors: Floats) -> Floats:
        """Evidence against each rival that is enough. With more than one rival, a little less may do."""
        share = self._log_odds[:, None] - np.log(len(self._rivals) - 1)
        return (self._prior_odds(priors) - share) * self._rivals

    def verdicts(self, evidence: Floats, priors: Floats) -> Ints:
        against = np.where(self._rivals, self._prior_odds(priors) - evidence, -np.inf)
        return _first_accepted(np.logaddexp.reduce(against, axis=2) <= self._log_odds)


StoppingRule = LikelihoodRule | PosteriorRule


def _first_accepted(accepted: Any) -> Ints:
    return np.where(accepted.any(axis=1), accepted.argmax(axis=1), UNDECIDED)


def rule_of(scenario: Scenario) -> StoppingRule:
    if scenario.posterior_errors:
        return PosteriorRule(scenario.posterior_errors)
    return LikelihoodRule(scenario.error_rates)


def thresholds_of(rule: StoppingRule, sites: SiteTable, rows: Ints | slice = _ALL) -> Floats:
    """The evidence that k needs against j at these sites: shape [sites, H, H]."""
    thresholds = rule.thresholds(sites.priors[rows])
    return thresholds + _tolls(rule, sites, rows) if sites.areas else thresholds


def verdicts_of(rule: StoppingRule, sites: SiteTable, rows: Ints, evidence: Floats) -> Ints:
    evidence = evidence - _tolls(rule, sites, rows) if sites.areas else evidence
    return rule.verdicts(evidence, sites.priors[rows])


def _tolls(rule: StoppingRule, sites: SiteTable, rows: Ints | slice) -> Floats:
    """What a cell needs beyond a site of its own, for the rates to hold for its whole area.

    Any of n cells may raise a false alarm, so each gets 1/n of that rate. Under the posterior rule it
    is the odds against "clear" that add up.
    """
    toll = np.zeros((sites.hypotheses, sites.hypotheses))
    toll[1:, 0] = 1.0
    toll = toll.T if isinstance(rule, PosteriorRule) else toll
    return np.asarray(np.log(sites.siblings[rows])[:, None, None] * toll)


def stated_rates(scenario: Scenario) -> Floats:
    """The rate that the threshold for k against j stands for: [k, j]."""
    count = len(scenario.labels)
    if scenario.posterior_errors:
        return np.tile(scenario.posterior_errors, (count, 1)).T
    return np.tile(scenario.error_rates, (count, 1))
