"""90% intervals for a share of hindsight, and for one policy's lead over another.

Season t has hindsight H[t], of which a policy earned T[t]. The share is s = ΣT / ΣH, and its error
is close to the sum of the residuals e[t] = (T[t] − s H[t]) / ΣH. Neighbouring seasons are often
alike, so the variance of that sum is estimated from the slowest swings of the residuals: from their
first ν = max(2, ⌊0.3 n^(2/3)⌋) cosine terms, for n seasons. The margin uses Student's t with ν
degrees of freedom. It is never less than the margin for independent seasons.

A share near 0 or 1 has a skewed error, so its interval is Wilson's for that margin. A lead is
treated as a share whose T is the difference between two policies, and its interval is symmetric.

A stay is spread over its nights here. Counted in full where it begins, it would set T against H in
the wrong seasons, and the intervals would be several times too wide.

With too little data there is no interval, and the whole range is returned. The coverage is not
proved: ``benchmarks/intervals.py`` measures it.
"""

import math

import numpy as np

from simulate.histories.history import History
from simulate.support.arrays import Floats

ANY_SHARE = (0.0, 1.0)
ANY_LEAD = (-1.0, 1.0)
FEWEST_SEASONS = 8
_FEWEST_STAYS_IN_A_ROW = 6  # nights that share a stay are alike, so long stays need more nights
FEWEST_LOSSES = 3  # seasons in which the policy fell short; as many must have earned something
FEWEST_DIFFERENCES = 5  # with fewer, equal policies win them all by chance over 10% of the time
_ROUNDING = 1e-12  # relative: the same offers, summed in another order


def fewest_seasons(history: History) -> int:
    """How many seasons must be replayed for an interval, given the lengths of the stays."""
    mean_stay = history.nights.mean() if history.offers else 1
    return max(FEWEST_SEASONS, math.ceil(_FEWEST_STAYS_IN_A_ROW * mean_stay))


def share_interval(totals: Floats, hindsight: Floats) -> tuple[float, float]:
    """The interval for the share of `hindsight` that `totals` make up, or `ANY_SHARE`.

    Both are by season, in order of time. Some season's hindsight must be positive.
    """
    from scipy.special import expit, logit

    share = totals.sum() / hindsight.sum()
    losses = np.count_nonzero(hindsight - totals > _ROUNDING * hindsight)
    too_few = (
        np.count_nonzero(hindsight) < FEWEST_SEASONS
        or min(losses, np.count_nonzero(totals)) < FEWEST_LOSSES
    )
    if too_few or not 0 < share < 1:
        return ANY_SHARE
    margin = _margin(totals, hindsight)
    if margin <= _ROUNDING:  # every season was the same, which shows nothing about how they vary
        return ANY_SHARE
    reach = 2 * math.asinh(margin / (2 * share * (1 - share)))  # Wilson's, in log odds
    return float(expit(logit(share) - reach)), float(expit(logit(share) + reach))


def lead_interval(gains: Floats, hindsight: Floats) -> tuple[float, float]:
    """The interval for `gains`, one policy's totals less another's, as a share; or `ANY_LEAD`."""
    differences = np.count_nonzero(abs(gains) > _ROUNDING * hindsight)
    if np.count_nonzero(hindsight) < FEWEST_SEASONS or differences < FEWEST_DIFFERENCES:
        return ANY_LEAD
    lead = float(gains.sum() / hindsight.sum())
    margin = _margin(gains, hindsight)
    if margin <= _ROUNDING:
        return ANY_LEAD
    return max(lead - margin, -1.0), min(lead + margin, 1.0)


def _margin(totals: Floats, hindsight: Floats) -> float:
    """Half the width of a symmetric 90% interval for the ratio of the two sums."""
    from scipy.special import stdtrit

    played = (hindsight > 0) | (totals != 0)
    whole = hindsight.sum()
    residuals = (totals[played] - totals.sum() / whole * hindsight[played]) / whole
    seasons = len(residuals)
    terms = max(2, int(0.3 * seasons ** (2 / 3)))
    angles = np.pi * (np.arange(seasons) + 0.5) / seasons
    swings = [math.sqrt(2) * np.cos(term * angles) @ residuals for term in range(1, terms + 1)]
    if_alike = stdtrit(terms, 0.95) * math.sqrt(np.mean(np.square(swings)))
    if_independent = stdtrit(seasons - 1, 0.95) * math.sqrt(seasons * residuals.var(ddof=1))
    return float(max(if_alike, if_independent))
