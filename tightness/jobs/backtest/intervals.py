"""A 90% interval for a share of hindsight, where neighbouring seasons may be alike.

The share's error is about the sum of (total − share × hindsight) over the sum of hindsight. Runs
of √n seasons stand in for single ones: the variance is what resampling all such runs would give,
corrected for their being few, and the quantile is Student's for as many degrees of freedom as
overlapping runs have (Meketon and Schmeiser's batch means).
"""

import math

import numpy as np

from simulate.support.arrays import Floats


def share_interval(totals: Floats, hindsight: Floats, least: float = 0.0) -> tuple[float, float]:
    """From `least` to 1 at the widest. Some season's hindsight must be positive."""
    from scipy.special import stdtrit

    totals, hindsight = totals[hindsight > 0], hindsight[hindsight > 0]
    seasons, whole = len(totals), hindsight.sum()
    if seasons < 2:
        return least, 1.0
    share, run = totals.sum() / whole, max(min(math.isqrt(seasons), seasons // 5), 1)
    errors = (totals - share * hindsight) / whole
    sums = np.cumsum(np.concatenate([[0.0], errors, errors[: run - 1]]))  # the last runs wrap round
    variance = ((sums[run:] - sums[:-run]) ** 2).sum() / run * seasons / (seasons - run)
    freedom = (seasons / run - 1) * 3 * run**2 / (2 * run**2 + 1)
    margin = stdtrit(freedom, 0.95) * math.sqrt(variance)
    return float(max(share - margin, least)), float(min(share + margin, 1.0))
