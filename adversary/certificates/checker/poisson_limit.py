"""IID agents in the Poisson limit: a policy's coverage, and the DP's ratio on one stream.

Time runs from 0 to 1, and offers in the top q arrive at rate q, for every q > 0. The prophet takes
B(q) = E min(Pois(q), k) of them.
"""

import math
from bisect import bisect_left
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

from flint import arb, fmpq

from adversary.certificates.checker.formulas import poisson
from adversary.certificates.checker.quantile_coverage import prove_polygon
from adversary.certificates.checker.reading import afford, field, require, size


def prove_coverage(
    lengths: list[fmpq], quantiles: list[list[fmpq]], touches: list[fmpq], theta: fmpq
) -> None:
    """Prove A ≥ θ B, for a policy whose quantiles are constant on steps of these `lengths`.

    A is as in `quantile_coverage`, with x the expected time spent in each state. It is computed by
    uniformisation: a clock ticks at a rate above every τ of the step, and each tick is a sale with
    chance τ / rate. Leaving out the paths with very many ticks lowers every x, and so lowers A.
    """
    k = len(quantiles[0])
    rates = [max(row) + 1 for row in quantiles]
    means = [(rate * length).ceil() for rate, length in zip(rates, lengths, strict=True)]
    afford(k * int(sum(3 * mean + 20 + k // 2 for mean in means)), "steps × slots × rates")
    states = [(fmpq(0), arb(0))]
    x = [arb(0)] * (k - 1) + [arb(1)]
    for length, row, rate in zip(lengths, quantiles, rates, strict=True):
        mean = arb(rate * length)
        sells = [arb(tau / rate) for tau in row]
        ticks = math.ceil(float(mean) + 10 * math.sqrt(float(mean))) + 8
        spent = [arb(0)] * k
        end = [arb(0)] * k
        beyond = arb(1)
        for chance in poisson(mean, ticks):
            beyond -= chance
            end = [total + chance * p for total, p in zip(end, x, strict=True)]
            spent = [total + beyond * p for total, p in zip(spent, x, strict=True)]
            arriving = [*(p * sale for p, sale in zip(x[1:], sells[1:], strict=True)), 0]
            x = [p * (1 - sale) + more for p, sale, more in zip(x, sells, arriving, strict=True)]
        x = end
        states += [(tau, time / rate) for tau, time in zip(row, spent, strict=True)]
    filled = prove_polygon(states, touches, partial(poisson_tangent, k), theta)
    require(filled >= theta * k, "The policy is not shown to fill as many slots as it claims.")


def read_offers(stream: Any) -> tuple[list[fmpq], list[fmpq]]:
    """A stream's values, best first, and the rate at which each arrives."""
    values = [size(value, "A value") for value in field(stream, "values", list)]
    rates = [size(rate, "A rate") for rate in field(stream, "rates", list)]
    require(all(a >= b for a, b in pairwise(values)), "The values must not increase.")
    require(len(values) == len(rates), "The stream needs one rate for each value.")
    return values, rates


def prophet(k: int, values: list[fmpq], rates: list[fmpq]) -> arb:
    """The prophet's value Σ Δ_j B(q_j), when the falling `values` arrive at these `rates`."""
    afford(len(values) * k, "types × slots")
    total = arb(0)
    for (value, after), q in zip(pairwise([*values, 0]), accumulate(map(arb, rates)), strict=True):
        intercept, slope = poisson_tangent(k, q)
        total += (value - after) * (intercept + slope * q)
    return total


def optimum_ceiling(k: int, values: list[fmpq], rates: list[fmpq], steps: int) -> arb:
    """An upper bound on the DP's value on a stream, which exceeds it by O(1 / steps²).

    As a function of the time left, the value with l slots has V_l′ = G(V_l − V_{l−1}), where
    G(d) = Σ rate · (value − d)⁺ is convex and falling. So any U with U′ ≥ G stays above V.

    On a step of length h, let U be the parabola of the midpoint method, and let a, m and e be G at
    its three Bézier control points. Those of U′ are a, m and 2m − a. By Jensen's inequality, at
    time s into the step G − U′ ≤ (s / h)² (e − 2m + a). The integral of that is added to every U_l.
    """
    afford(8 * steps * k, "8 × steps × slots")
    tops = [arb(value).upper() for value in values]  # exact, so that each cut is found exactly
    rising = [-top for top in tops]
    mass = [0, *accumulate(map(arb, rates))]
    worth = [0, *accumulate(top * rate for top, rate in zip(tops, rates, strict=True))]

    def gains(totals: list[arb]) -> list[arb]:
        prices = [(b - a).lower() for a, b in pairwise([arb(0), *totals])]
        cuts = (bisect_left(rising, -price) for price in prices)
        return [(worth[e] - d * mass[e]).upper() for e, d in zip(cuts, prices, strict=True)]

    totals = [arb(0)] * k
    for step in range(steps):
        h = arb(fmpq(2 * step + 1, steps**2))
        first = gains(totals)
        middle = gains([u + h * a / 2 for u, a in zip(totals, first, strict=True)])
        totals = [u + h * m for u, m in zip(totals, middle, strict=True)]
        bends = (e - 2 * m + a for a, m, e in zip(first, middle, gains(totals), strict=True))
        missed = h * reduce(arb.max, bends, arb(0)) / 3
        totals = [(u + missed).upper() for u in totals]
    return totals[-1]


def poisson_tangent(k: int, q: arb) -> tuple[arb, arb]:
    """The tangent to B at q: its intercept k P(Pois(q) > k), and slope P(Pois(q) < k)."""
    terms = poisson(q, k + 1)
    fewer = sum(terms[:k])
    return k * (1 - fewer - terms[k]), fewer
