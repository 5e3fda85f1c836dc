"""A quantile policy for IID agents, and its coverage for every q in (0, 1].

With l slots left the policy accepts agent i if it lies in the top τ_i^l of the distribution, and it
is in that state with probability x_i^l. Of the top q it accepts A(q) = Σ x min(τ, q) agents, and
the prophet B(q) = E min(Bin(n, q), k). If A ≥ θ B throughout, it earns θ on every distribution.

A is linear between neighbouring τ. B is concave, so it lies under each of its tangents, and A ≥ θ B
on a whole side if A is above θ times one tangent at both of that side's ends.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate

from flint import arb, fmpq

from adversary.certificates.checker.exact_instance import binomial
from adversary.certificates.checker.reading import require, shown


def prove_coverage(quantiles: list[list[fmpq]], touches: list[fmpq], theta: fmpq) -> None:
    """Prove A ≥ θ B. `touches` has the q of a tangent for each side of A, from left to right."""
    n, k = len(quantiles), len(quantiles[0])
    states = [(fmpq(0), arb(0)), (fmpq(1), arb(0)), *table_states([1] * n, quantiles)]
    prove_polygon(states, touches, partial(binomial_tangent, k, n), theta)


def table_states(lengths: list[int], quantiles: list[list[fmpq]]) -> list[tuple[fmpq, arb]]:
    """The pairs (τ, x), where ``lengths[w]`` agents in turn play the row ``quantiles[w]``."""
    k = len(quantiles[0])
    chances = [arb(0)] * k + [arb(1)]  # of each number of slots left
    states: list[tuple[fmpq, arb]] = []
    for length, row in zip(lengths, quantiles, strict=True):
        met = [arb(0)] * k
        for _ in range(length):
            for left, tau in enumerate(row, 1):
                met[left - 1] += chances[left]
                chances[left - 1] += chances[left] * tau
                chances[left] *= 1 - tau
        states += zip(row, met, strict=True)
    return states


def prove_polygon(
    states: list[tuple[fmpq, arb]],
    touches: list[fmpq],
    tangent: Callable[[arb], tuple[arb, arb]],
    theta: fmpq,
) -> arb:
    """Prove A ≥ θ B up to the largest τ, and return A there.

    `states` are pairs (τ, x), and one of them has τ = 0. `tangent(q)` is the intercept and slope of
    a line that lies above B.
    """
    states = sorted(states, key=lambda state: state[0])
    slopes = list(accumulate(occupancy for _, occupancy in reversed(states)))[::-1]
    sides = [s for s in range(1, len(states)) if states[s - 1][0] < states[s][0]]
    require(
        len(touches) == len(sides), "The policy needs one tangent for each side of its polygon."
    )
    covered = arb(0)
    for s, touch in zip(sides, touches, strict=True):
        low, high = states[s - 1][0], states[s][0]
        intercept, slope = tangent(arb(touch))
        at_low = covered
        covered = covered + slopes[s] * (high - low)
        if not (
            at_low >= theta * (intercept + slope * low)
            and covered >= theta * (intercept + slope * high)
        ):
            require(
                False, f"The policy is not shown to meet the lower claim at q = {shown(touch)}."
            )
    return covered


def binomial_tangent(k: int, n: int, q: arb) -> tuple[arb, arb]:
    """The tangent to B at q: its intercept k P(Bin(n, q) > k), and slope n P(Bin(n − 1, q) < k)."""
    terms = binomial(n - 1, q, k + 1)
    fewer = sum(terms[:k])
    return k * (1 - fewer - (1 - q) * terms[k]), n * fewer
