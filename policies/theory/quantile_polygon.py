"""How much of each top share q a quantile policy accepts from IID agents.

In a state s, the policy accepts an agent who lies in the top share τ_s of the distribution. If x_s
is the expected number of agents that it meets in that state, it accepts A(q) = Σ x_s min(τ_s, q)
of those in the top q. So A is a concave polygon, with a corner at each τ_s. The prophet accepts
B(q) = E min(Bin(n, q), k) of them, and the ex-ante relaxation min(n q, k).

Any distribution is a sum of steps, each worth 1 in some top q and 0 elsewhere, and both the policy
and the benchmark are linear in those steps. So the policy's worst ratio over all distributions is
the least A(q) / B(q). That may lie between two corners, or be approached as q → 0.

With ``agents=inf`` all this is in the Poisson limit. Time runs from 0 to 1, the "top q" are the
offers that arrive at total rate q, x_s is the expected time in a state, and B = E min(Pois(q), k).
"""

import math
from typing import Any

import numpy as np
from scipy import special

from policies.quantiles import QuantilePolicy
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError
from simulate.support.kernels import kernel

_VANISHING = 1e-12  # the expected number of agents in a top share that stands for q → 0
_MOST_ITERATIONS = 100
_FEW_WINDOWS = 200  # up to this many are taken one at a time, however long each is


class QuantilePolygon:
    """A, for states with these `quantiles` τ and `occupancies` x.

    Side i runs from ``corners[i]`` to ``corners[i + 1]``, starts at ``heights[i]``, and has the
    slope ``slopes[i]``. Equal τ make one corner, unless `merge` is false.
    """

    def __init__(
        self, slots: int, agents: float, quantiles: Floats, occupancies: Floats, merge: bool = True
    ) -> None:
        self.slots = slots
        self.agents = agents
        self._in_limit = math.isinf(agents)
        self._demand = 1.0 if self._in_limit else float(agents)  # agents expected per unit of q
        # In the limit q has no end, but by this one A is constant, and B is k up to rounding.
        last = quantiles.max() + slots + 10 * math.sqrt(slots) + 40 if self._in_limit else 1.0
        corners = np.concatenate([[0.0], quantiles.ravel(), [last]])
        order = np.argsort(corners, kind="stable")
        corners = corners[order]
        slopes = np.concatenate([[0.0], occupancies.ravel(), [0.0]])[order][:0:-1].cumsum()[::-1]
        kept = np.diff(corners) > 0 if merge else np.ones(len(slopes), bool)
        self.corners: Floats = np.append(0.0, corners[1:][kept])
        self.slopes: Floats = slopes[kept]
        self.heights: Floats = np.append(0.0, np.cumsum(self.slopes * np.diff(self.corners)))

    def worst_case(self, benchmark: str) -> tuple[float, float]:
        """The least A / B, and a q > 0 that attains it, or comes within 1e-12 of it."""
        if benchmark == "ex-ante" or self.agents <= self.slots:
            # A / q falls and A rises, so the least ratio is where the benchmark stops rising.
            filled = min(self.slots, self.agents)
            q = filled / self._demand
            return float(np.interp(q, self.corners, self.heights)) / filled, q
        ratios, points = self.least_by_side(only_the_least=True)
        side = int(np.argmin(ratios))
        return float(ratios[side]), float(points[side])

    def least_by_side(self, only_the_least: bool = False) -> tuple[Floats, Floats]:
        """Against the prophet, the least A / B on each side, and where it is. It needs n > k.

        On the first side A / B rises, so it is least as q → 0. On each of the others, Dinkelbach's
        method finds it: take the q at which A − θ B is least, and let θ be the ratio there.
        With `only_the_least`, a side is given up once it cannot hold the least ratio of all.
        """
        points = self.corners[1:].copy()
        points[0] = min(points[0], _VANISHING / self._demand)
        ratios = np.append(
            self.slopes[0] / self._demand, self.heights[2:] / self.prophet(points[1:])
        )
        sides = 1 + np.flatnonzero(self.slopes[1:] > 0)  # a flat side is least at its right end
        for _ in range(_MOST_ITERATIONS):
            theta = ratios.min() if only_the_least else ratios[sides]
            q = self._closest(sides, theta)
            accepted = self.heights[sides] + self.slopes[sides] * (q - self.corners[sides])
            found = accepted / self.prophet(q)
            if np.isnan(found).any():
                break
            falls = found < theta * (1 - 1e-14)
            sides = sides[falls]
            if not len(sides):
                return ratios, points
            ratios[sides] = found[falls]
            points[sides] = q[falls]
        raise CheckError("The least ratio of a quantile policy could not be found.")

    def tangent_points(self, theta: float) -> Floats:
        """For each side up to the largest τ or 1, the q at which A − θ B is least.

        A certificate holds these, since B's tangents there show that A ≥ θ B.
        """
        sides = len(self.slopes) - 1 if self._in_limit else len(self.slopes)
        return self._closest(np.arange(sides), theta)

    def prophet(self, q: Floats) -> Floats:
        """B(q), for n > k."""
        k, n = self.slots, self.agents
        if self._in_limit:
            return q * special.gammaincc(k, q) + k * special.gammainc(k + 1, q)
        return n * q * special.betaincc(k, n - k, q) + k * _more_than(k, n, q)

    def _closest(self, sides: np.ndarray, theta: Floats | float) -> Floats:
        """On each of these sides, the q nearest to where θ B has the side's own slope."""
        k, n = self.slots, self.agents
        # B's slope is the demand times the chance that fewer than k other agents are in the top q.
        fewer = np.minimum(self.slopes[sides] / (theta * self._demand), 1.0)
        if self._in_limit:
            q = special.gammainccinv(k, fewer)
        else:
            q = special.betainccinv(k, n - k, np.maximum(fewer, 1e-100))
        return np.clip(q, self.corners[sides], self.corners[sides + 1])


def polygon_of(policy: QuantilePolicy, merge: bool = True) -> QuantilePolygon:
    """The polygon A of a quantile policy."""
    windows, columns = policy.quantiles.shape
    if columns == 1 and windows <= _FEW_WINDOWS:
        x = _met_in_windows(policy)
    else:
        firsts = (np.cumsum(policy.lengths) - policy.lengths).astype(np.int64)
        x = np.add.reduceat(state_chances(policy.table()), firsts)
        x = x.sum(axis=1) if columns == 1 else x
    return QuantilePolygon(policy.slots, policy.agents, policy.quantiles, x, merge)


def _met_in_windows(policy: QuantilePolicy) -> Floats:
    """The x of each window, for a policy whose τ does not depend on the slots left.

    Each agent that finds a slot free fills it with chance τ, so x is the slots filled over τ.
    """
    slots = int(min(policy.slots, policy.agents))
    t = np.arange(slots)
    used = np.ones(1)  # the chance that 0, 1, ... slots are used, short of all of them
    x = []
    for length, tau in zip(policy.lengths, policy.quantiles[:, 0], strict=True):
        # The chance that more than t agents of this window clear τ.
        if math.isinf(policy.agents):
            beyond = special.gammainc(t + 1, length * tau)
        else:
            beyond = np.where(t < length, _more_than(t, np.maximum(length, t + 1), tau), 0.0)
        filled = used @ np.cumsum(beyond)[::-1][: len(used)]
        x.append(filled / tau if tau > 1e-200 else length * used.sum())
        if len(x) < len(policy.lengths):
            used = np.convolve(used, -np.diff(beyond, prepend=1.0))[:slots]
    return np.array(x)


def _more_than(count: Any, trials: Any, chance: Any) -> Floats:
    """P(Bin(trials, chance) > count), for arrays too.

    With many trials, SciPy's `betainc` keeps all its digits only where the result is small.
    """
    at_most = special.betaincc(count + 1, trials - count, chance)
    return np.where(at_most < 0.9, 1 - at_most, special.betainc(count + 1, trials - count, chance))


@kernel
def state_chances(quantiles: Floats) -> Floats:
    """The chance x of reaching each state, for τ by agent and slots left."""
    n, k = quantiles.shape
    x = np.zeros((n, k))
    x[0, k - 1] = 1.0
    for i in range(n - 1):
        for l in range(k):
            arriving = x[i, l + 1] * quantiles[i, l + 1] if l + 1 < k else 0.0
            x[i + 1, l] = x[i, l] * (1 - quantiles[i, l]) + arriving
    return x
