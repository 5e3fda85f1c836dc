"""The DP against the prophet on IID agents as n grows, bounded on both sides.

In this Poisson limit, time runs from 0 to 1, and the offers in the "top q" are those that arrive at
total rate q, for any q > 0. The prophet accepts B(q) = E min(Pois(q), k) of them.

Lower side: cut time into steps. A policy that accepts the top τ in each step and for each number of
slots left spends an expected time x in that state, and accepts A(q) = Σ x min(τ, q) of the top q.
It guarantees the least A / B. Upper side: the DP's ratio on one Poisson stream of offers. The
iteration in `iid` finds both the policy and the stream.

For n agents, divide τ and the stream's rates by n. The ratios then tend to these two figures as n
grows. So they bound every limit point of the tight ratio, and the upper side also bounds its
infimum over n. Each is within O(1 / steps²) of the limit once the iteration has converged, and
holds even if it has not. docs/new-results.md has the proof.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adversary.dual import iid
from adversary.dual.brackets import checked_bracket
from policies.theory.quantile_polygon import QuantilePolygon
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit
from simulate.support.kernels import kernel, step

MOST_SLOTS = 200
_SCALE = 1000  # the iteration works in quantiles, so it is given each rate divided by this
_FINE_STEPS = 2000  # in which the DP's value on the stream is bounded
_DIGITS = 8  # numbers are rounded to this many digits, which keeps a certificate small
_TERMS = 20  # enough for the series of exp(z), for |z| ≤ 1


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitSolution:
    """The policy guarantees `lower`, and on the stream the DP earns at most `upper`."""

    lower: float
    upper: float
    lengths: Floats  # of the policy's steps of time, in order
    quantiles: Floats  # steps by k; column l − 1 is for l slots left
    values: Floats  # of the stream's offers, best first
    rates: Floats  # at which each of `values` arrives
    steps: int  # in which the DP's value on the stream is bounded

    def tangent_points(self, theta: float) -> Floats:
        """As `QuantilePolygon.tangent_points`, rounded for a certificate."""
        x = _times_in_states(self.lengths, self.quantiles)
        polygon = QuantilePolygon(self.quantiles.shape[1], math.inf, self.quantiles, x)
        return _rounded(polygon.tangent_points(theta))


@lru_cache(maxsize=8)
def solve(slots: int) -> LimitSolution:
    """Bracket the limit, within 1e-5 for up to 20 slots."""
    from scipy import special

    within_limit("For the IID limit, the number of slots", slots, MOST_SLOTS, "Use fewer slots.")
    states = _TimeStates(slots, min(max(4000 // slots, 50), 200))
    _, tau, witness = iid.narrow(states, 0.0, remember=True)
    quantiles = _rounded(_SCALE * tau).reshape(-1, slots)
    tau = quantiles.ravel() / _SCALE
    values, rates = map(_rounded, _offers(witness))
    q = np.cumsum(rates)
    taken = q * special.gammaincc(slots, q) + slots * special.gammainc(slots + 1, q)
    prophet = -np.diff(values, append=0.0) @ taken
    lower, upper = checked_bracket(
        "the IID limit",
        states.guarantee(tau, *states.occupy(tau)),
        _value_bounds(slots, values, rates, _FINE_STEPS)[-1, -1] / prophet,
    )
    return LimitSolution(
        lower=lower - iid.ROUNDING,
        upper=upper + iid.ROUNDING,
        lengths=frozen(states.lengths),
        quantiles=frozen(quantiles),
        values=frozen(values),
        rates=frozen(rates),
        steps=_FINE_STEPS,
    )


class _TimeStates(iid.States):
    """A state is a step of time and the slots left. Steps shorten toward the end, where τ soars."""

    def __init__(self, slots: int, steps: int) -> None:
        left = np.linspace(1, 0, steps + 1) ** 1.5
        self.lengths = -np.diff(left)
        middles = (left[1:] + left[:-1]) / 2
        self._nodes = np.sqrt(middles) * _FINE_STEPS
        shares = np.arange(1, slots + 1) / (middles[:, None] + 0.2) / _SCALE
        super().__init__(slots, _SCALE, shares.ravel())

    def occupy(self, tau: Floats) -> tuple[Floats, float]:
        x = _SCALE * _times_in_states(self.lengths, _SCALE * tau.reshape(-1, self.slots)).ravel()
        return np.maximum(x, iid.UNREACHED), iid.UNREACHED

    def tangents(self, shares: Floats, rests: Floats) -> Floats:
        from scipy import special

        touches = np.maximum.accumulate(_touches(self.slots, shares, rests))
        return np.stack([touches / _SCALE, self.slots * special.gammainc(self.slots + 1, touches)])

    def marginal_values(self, instance: Instance) -> tuple[Floats, float]:
        totals = _value_bounds(self.slots, *_offers(instance), _FINE_STEPS)
        before = self._nodes.astype(int)
        part = self._nodes[:, None] % 1
        between = (1 - part) * totals[before] + part * totals[before + 1]
        return np.diff(between).ravel(), float(totals[-1, -1])


def _offers(instance: Instance) -> tuple[Floats, Floats]:
    """The positive values of an IID instance, and the rate at which each arrives in the limit."""
    positive = instance.values > 0
    return instance.values[positive], _SCALE * instance.distributions.entry_probabilities[positive]


def _touches(slots: int, shares: Floats, rests: Floats) -> Floats:
    """The q at which B's slope P(Pois(q) < k) equals each of `rests`. `shares` is 1 − `rests`."""
    from scipy import special

    small = shares < 0.5
    found = np.empty(len(shares))
    found[small] = special.gammaincinv(slots, shares[small])
    found[~small] = special.gammainccinv(slots, rests[~small])
    return found


def _rounded(numbers: Floats) -> Floats:
    return np.array([float(f"{number:.{_DIGITS}g}") for number in numbers.tolist()])


@kernel
def _times_in_states(lengths: Floats, quantiles: Floats) -> Floats:
    """The expected time in each state, by the series of the matrix exponential on short pieces."""
    k = quantiles.shape[1]
    spent = np.zeros(quantiles.shape)
    chances = np.zeros(k)
    term = np.zeros(k)
    chances[k - 1] = 1.0
    for i in range(len(lengths)):
        tau = quantiles[i]
        pieces = int(2 * lengths[i] * tau.max()) + 1
        h = lengths[i] / pieces
        for _ in range(pieces):
            for l in range(k):
                term[l] = chances[l]
            for order in range(1, _TERMS):
                for l in range(k):
                    spent[i, l] += term[l] * h / order
                    arriving = term[l + 1] * tau[l + 1] if l + 1 < k else 0.0
                    term[l] = (arriving - term[l] * tau[l]) * h / order
                    chances[l] += term[l]
    return spent


@kernel
def _value_bounds(k: int, values: Floats, rates: Floats, steps: int) -> Floats:
    """Upper bounds on the DP's value V_l with l = 0 to k slots, at the time left (row / steps)².

    As a function of the time left, V_l′ = G(V_l − V_{l−1}), where G(d) = Σ rate · (value − d)⁺.
    Each step is the midpoint method, plus a bound on its error that docs/certificates.md derives.
    """
    mass, worth = np.zeros(len(values) + 1), np.zeros(len(values) + 1)
    for e in range(len(values)):
        mass[e + 1] = mass[e] + rates[e]
        worth[e + 1] = worth[e] + rates[e] * values[e]
    totals = np.zeros((steps + 1, k + 1))
    halfway = np.zeros(k + 1)
    at_start, at_middle, at_end = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)  # G there
    cuts = np.full(k + 1, len(values))
    for row in range(steps):
        h = (2 * row + 1) / steps**2
        start = totals[row]
        end = totals[row + 1]
        _gains(values, mass, worth, cuts, start, at_start)
        for l in range(k + 1):
            halfway[l] = start[l] + h * at_start[l] / 2
        _gains(values, mass, worth, cuts, halfway, at_middle)
        for l in range(k + 1):
            end[l] = start[l] + h * at_middle[l]
        _gains(values, mass, worth, cuts, end, at_end)
        bend = 0.0
        for l in range(k + 1):
            bend = max(bend, at_start[l] - 2 * at_middle[l] + at_end[l])
        for l in range(1, k + 1):
            end[l] += h * bend / 3
    return totals


@step
def _gains(
    values: Floats, mass: Floats, worth: Floats, cuts: Ints, totals: Floats, found: Floats
) -> None:
    """Put G at each marginal value in `found`. `cuts` keeps how many values lie above each."""
    for l in range(1, len(totals)):
        price = totals[l] - totals[l - 1]
        e = cuts[l]
        while e > 0 and values[e - 1] <= price:
            e -= 1
        while e < len(values) and values[e] > price:
            e += 1
        cuts[l] = e
        found[l] = worth[e] - price * mass[e]
