"""Tangents to B(q) = E min(Bin(n, q), k), the number that the prophet accepts from the top share q.

B is concave. With u = P(Bin(n − 1, q) ≥ k), its tangent at q has the slope n (1 − u) and the
intercept k P(Bin(n, q) > k). The IID solver needs the tangent of a given slope for every state in
every iteration. SciPy's inverse beta function would take nearly all of its time, so Newton's method
is used here, and each solve starts from the one before.
"""

import math

import numpy as np

from simulate.support.arrays import Floats
from simulate.support.kernels import kernel


def tangents(slots: int, agents: int, shares: Floats, rests: Floats) -> Floats:
    """The q at which each tangent touches B, and its intercept, as two rows.

    `shares` are increasing values of u. `rests` are 1 − u, which the caller computes without
    subtracting, so that they stay accurate when tiny.
    """
    found = np.empty((2, len(shares)))
    log_scale = math.log(slots * math.comb(agents - 1, slots))
    _tangents(slots, agents, log_scale, shares, np.ascontiguousarray(rests), *found)
    return found


@kernel
def _tangents(
    k: int,
    n: int,
    log_scale: float,
    shares: Floats,
    rests: Floats,
    touching: Floats,
    intercepts: Floats,
) -> None:
    """Solve for each q by Newton's method. The log of the smaller tail is concave in logit(q)."""
    up, down = np.zeros(n - k), np.zeros(k)  # ratios of neighbouring binomial coefficients
    for j in range(k, n - 1):
        up[j - k] = (n - 1 - j) / (j + 1)
    for j in range(k):
        down[j] = (k - j) / (n - k + j)
    logit = math.log(k / (n - k))
    velocity = 0.0
    for t in range(len(shares)):
        small = shares[t] < 0.5
        if t:
            logit += min(velocity * (rests[t - 1] - rests[t]), 0.1)
        for _ in range(200):
            odds = math.exp(logit)
            q = odds / (1 + odds)
            log_density = log_scale + k * logit - n * math.log1p(odds)  # of du / d logit(q)
            at_k = (1 + odds) / k  # P(Bin(n − 1, q) = k), in units of the density
            term = at_k
            total = 0.0
            ratios, factor = (up, odds) if small else (down, 1 / odds)
            for ratio in ratios:
                term *= ratio * factor
                total += term
                if term < 1e-17 * total:
                    break
            tail = total + at_k if small else total
            wanted = shares[t] if small else rests[t]
            step = (math.log(wanted / tail) - log_density) * (tail if small else -tail)
            logit += max(min(step, 2.0), -2.0)
            if abs(step) < 2e-8:
                break
        density = math.exp(log_density)
        velocity = 1 / max(density, 1e-300)
        if small:
            intercept = k * density * (total + q * at_k) + n * q * (wanted - tail * density)
        else:
            intercept = k * (1 - tail * density) - density + n * q * (tail * density - wanted)
        touching[t] = max(q + q * (1 - q) * step, touching[t - 1] if t else 0.0)
        intercepts[t] = intercept
