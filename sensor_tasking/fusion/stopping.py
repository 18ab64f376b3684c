"""When a site's test may stop.

`evidence[i, k, j]` is the log of a likelihood ratio for hypothesis k against j at site i.
"""

from collections.abc import Sequence

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints

UNDECIDED = -1


def posteriors(evidence: Floats, priors: Floats) -> Floats:
    """P(hypothesis | frames), computed in log space so that no amount of evidence overflows."""
    log_likelihoods = (evidence - evidence.swapaxes(1, 2)).mean(axis=2) / 2
    # A prior of zero is not allowed to outvote the evidence for ever.
    logs = log_likelihoods + np.log(np.maximum(priors, 1e-9))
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

    def thresholds(self, priors: Floats) -> Floats:
        """The evidence that k needs against j: shape [sites, H, H]."""
        return np.broadcast_to(self._thresholds, (len(priors), *self._thresholds.shape))

    def verdicts(self, evidence: Floats, priors: Floats) -> Ints:
        accepted = (evidence >= self._thresholds).all(axis=2)
        return np.where(accepted.any(axis=1), accepted.argmax(axis=1), UNDECIDED)
