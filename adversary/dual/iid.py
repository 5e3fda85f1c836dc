"""The tight ratio of the DP against the prophet for IID agents: the paper's semi-infinite LP.

A state s is an agent and a number of slots left. A quantile policy accepts that agent if it lies in
the top share τ_s of the distribution, and reaches the state with probability x_s. Of the agents in
the top share q, it accepts A(q) = Σ x_s min(τ_s, q) on average, and the prophet accepts
B(q) = E min(Bin(n, q), k). The tight ratio is the largest θ for which some policy has A ≥ θ B on
all of (0, 1]. A is a concave polygon, with a corner at each τ_s.

At the optimum, θ = Σ x / n, each side of A touches θ B, and the τ_s are in the opposite order to
the DP's marginal values d_s on the worst distribution. Each iteration moves toward that:

1. For fixed x, the feasible τ form a polytope with one vertex for each order of the states. Step
   from τ along −d and project onto the polytope, which is an isotonic regression. States whose
   marginal values differ land on the vertex, and states that tie share one side of the polygon.
2. Build the distribution that has an atom worth d_s between neighbouring points of contact, and a
   very rare top value whose mean brings the prophet's value to 1. The DP on it gives the next d.

At every iteration, the DP's ratio on that distribution is an upper bound, and the least A / B is a
lower bound. So slow convergence can leave the bracket wide, but cannot make it wrong.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from adversary.dual.brackets import checked_bracket
from adversary.dual.tangents import tangents
from policies.theory.quantile_polygon import state_chances
from simulate.arrivals.counted import GivenOrder
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats
from simulate.support.errors import within_limit
from simulate.support.kernels import interpret_or_compile, kernel
from simulate.support.progress import report

MOST_STATES = 2 * 10**6
MOST_SLOTS = 1000
QUICK_STATES = 2 * 10**4  # up to here a solve takes about a second
_MANY_STATES = 10**5  # beyond this, aim at 2e-7 rather than 5e-10, and keep no history
ROUNDING = 2e-12  # added to each side of the bracket
UNREACHED = 1e-60  # the least x of any state, so that x can be divided by
# Pairs (step along −d, iterates that Anderson acceleration remembers), tried in turn.
_SCHEDULE = ((30.0, 5), (30.0, 0), (10.0, 5), (100.0, 5), (3.0, 5), (10.0, 0), (30.0, 10), (3.0, 0))
_PATIENCE = 24  # iterations without halving the width, before the next pair is tried


@dataclass(frozen=True, eq=False)
class IidSolution:
    """`quantiles` guarantee `lower` on any distribution; the DP earns `upper` on `witness`."""

    lower: float
    upper: float
    quantiles: Floats  # n by k; column l − 1 is for l slots left
    witness: Instance


def check_size(slots: int, agents: int) -> None:
    """Refuse a problem that would not fit in 1 GB."""
    remedy = "Use smaller numbers."
    within_limit("For IID dp/prophet, the number of slots", slots, MOST_SLOTS, remedy)
    within_limit("For IID dp/prophet, slots × agents", slots * agents, MOST_STATES, remedy)


def solve(slots: int, agents: int) -> IidSolution:
    """Bracket the tight ratio for ``agents > slots``."""
    check_size(slots, agents)
    states = _AgentStates(slots, agents)
    large = slots * agents > _MANY_STATES
    lower, tau, witness = narrow(states, 2e-7 if large else 5e-10, remember=not large)
    upper = states.marginal_values(witness)[1] / benchmark_value(witness, "prophet")
    lower, upper = checked_bracket("the IID ratio", lower, upper)
    return IidSolution(lower - ROUNDING, min(upper + ROUNDING, 1.0), states.table(tau), witness)


def narrow(states: States, width: float, remember: bool) -> tuple[float, Floats, Instance]:
    """Iterate until the bracket is `width` wide, or stalls. `remember` allows acceleration.

    Returns the best lower bound, the τ that gives it, and the worst distribution found.
    """
    slots, agents = states.slots, states.agents
    tau = 0.8 * states.fair_shares
    point = np.stack([tau, -np.log(tau) / (3 * slots)])  # τ and d
    lower = 0.0
    upper = np.inf
    iteration = 0
    schedule = _SCHEDULE[1:] if slots > 10 else _SCHEDULE  # many slots start without acceleration
    for step, memory in schedule:
        history = _Anderson(memory if remember else 0)
        stalled = 0
        to_beat = np.inf
        while upper - lower > width and stalled < _PATIENCE:
            tau, prices = point
            x, always = states.occupy(tau)
            if iteration % 3 == 0 and (found := states.guarantee(tau, x, always)) > lower:
                lower = found
                best_tau = tau.copy()
            projected, instance = states.project(tau, prices, x, always, step)
            marginals, value = states.marginal_values(instance)
            if value < upper:
                upper, witness = value, instance
            move = np.stack([(projected - tau) / 2, marginals - prices])
            if upper - lower < 0.03 and history.memory:
                scale = np.outer([agents / slots**0.5, slots], np.sqrt(x))
                point = history.advance(point, move, scale).clip(0, 1)
            else:
                point += move
            stalled += 1
            iteration += 1
            if upper - lower < to_beat:
                stalled = 0
                to_beat = (upper - lower) / 2
            report("IID ratio", iteration, None, f"bracket width {upper - lower:.1e}")
    return lower, best_tau, witness


class States(ABC):
    """The states in which the policy has a choice, as flat arrays.

    `fair_shares` is a first guess at τ: the slots left divided by the agents left.
    """

    def __init__(self, slots: int, agents: int, fair_shares: Floats) -> None:
        self.slots = slots
        self.agents = agents
        self.fair_shares = fair_shares

    @abstractmethod
    def occupy(self, tau: Floats) -> tuple[Floats, float]:
        """The x of each state, and the total x of the states that can accept everyone left."""

    @abstractmethod
    def marginal_values(self, instance: Instance) -> tuple[Floats, float]:
        """The DP's marginal value d in each state, and the DP's value."""

    @abstractmethod
    def tangents(self, shares: Floats, rests: Floats) -> Floats:
        """Where B has each slope n · `rests`, and the intercepts there, as in `tangents`."""

    def _polygon(self, x: Floats, always: float) -> tuple[Floats, Floats, Floats]:
        """For each side of A, the tangent to B: where it touches, its intercept, and its slope.

        `x` lists the states by increasing τ.
        """
        total = x.sum() + always
        rests = (np.append(np.cumsum(x[:0:-1])[::-1], 0.0) + always) / total
        touches, intercepts = self.tangents(np.cumsum(x) / total, rests)
        return touches, intercepts, self.agents * rests

    def guarantee(self, tau: Floats, x: Floats, always: float) -> float:
        """A lower bound on A / B over all q.

        On each side of A, B lies under that side's tangent, and the ratio of two lines is least at
        an end. Below the smallest τ, B(q) ≤ n q gives the bound Σ x / n.
        """
        order = np.argsort(tau)
        tau, x = tau[order], x[order]
        _, intercepts, slopes = self._polygon(x, always)
        theta = (x.sum() + always) / self.agents
        accepted = np.cumsum(x * tau)
        ends = np.stack([tau, np.append(tau[1:], 1.0)])
        lines = intercepts + slopes * ends  # 0 only where a side starts at q = 0
        covered = accepted + theta * slopes * ends
        ratios = np.divide(covered, lines, out=np.ones(lines.shape), where=lines != 0)
        return float(ratios.min(initial=theta))  # a NaN stays one, and is never taken as a bound

    def project(
        self, tau: Floats, marginals: Floats, x: Floats, always: float, step: float
    ) -> tuple[Floats, Instance]:
        """One iteration: the next τ (step 1), and the next worst distribution (step 2)."""
        k, n = self.slots, self.agents
        aim = tau - step * k * marginals
        order = np.argsort(aim)
        x = x[order]
        touches, intercepts, slopes = self._polygon(x, always)
        vertex = (x.sum() + always) / n * np.diff(intercepts, prepend=0.0) / x
        vertex = vertex.clip(np.append(0.0, touches[:-1]), touches)
        away = aim[order] - vertex
        projected = np.empty(len(tau))
        projected[order] = vertex + (away - _isotonic(away, x))

        values = -_isotonic(-marginals[order], x)
        prophet = float(-np.diff(values, append=0.0) @ (intercepts + slopes * touches))
        values /= max(prophet, 1.0)
        rare = 1e-12 / n
        values = np.concatenate([[values[0] + max(1 - prophet, 0.0) / (n * rare)], values, [0.0]])
        mass = np.diff(np.concatenate([[0.0, rare], touches.clip(rare, 1.0), [1.0]]))
        values, mass = values[mass > 0], mass[mass > 0]
        m = len(mass)
        distributions = TypeDistributions(k, m, np.array([n]), np.array([0, m]), np.arange(m), mass)
        return projected.clip(0, 1), assemble(distributions, values)


class _AgentStates(States):
    """The states of n agents that can be reached, and have fewer slots left than agents."""

    def __init__(self, slots: int, agents: int) -> None:
        before, left = np.ogrid[:agents, 1 : slots + 1]
        self._accepts_all = left >= agents - before
        self._free = ~self._accepts_all & (left >= slots - before)
        super().__init__(slots, agents, (left / (agents - before))[self._free])

    def table(self, tau: Floats) -> Floats:
        """τ as agents by slots left, with 1 in the states that have no choice."""
        table = np.ones(self._free.shape)
        table[self._free] = tau
        return table

    def occupy(self, tau: Floats) -> tuple[Floats, float]:
        x = interpret_or_compile(state_chances, self._free.size)(self.table(tau))
        return np.maximum(x[self._free], UNREACHED), max(x[self._accepts_all].sum(), UNREACHED)

    def tangents(self, shares: Floats, rests: Floats) -> Floats:
        return tangents(self.slots, self.agents, shares, rests)

    def marginal_values(self, instance: Instance) -> tuple[Floats, float]:
        _, prices = GivenOrder(instance.distributions).best_tables(instance.values)
        surplus = np.maximum(instance.values - prices[0, -1], 0.0)
        value = prices[0].sum() + surplus @ instance.distributions.entry_probabilities
        return prices[self._free], float(value)


class _Anderson:
    """Anderson acceleration: extrapolates a fixed-point iteration from its last few moves."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self._ends: list[Floats] = []
        self._moves: list[Floats] = []

    def advance(self, point: Floats, move: Floats, scale: Floats) -> Floats:
        self._ends = [*self._ends[-self.memory :], (point + move).ravel()]
        self._moves = [*self._moves[-self.memory :], move.ravel()]
        changes = np.diff(self._moves, axis=0) * scale.ravel()
        gram = changes @ changes.T
        gram += np.diag(1e-8 * gram.diagonal() + 1e-300)
        blend = np.linalg.solve(gram, changes @ (move * scale).ravel())
        return (self._ends[-1] - blend @ np.diff(self._ends, axis=0)).reshape(point.shape)


@kernel
def _isotonic(values: Floats, weights: Floats) -> Floats:
    """The nearest rising sequence in weighted least squares, by pooling adjacent violators.

    SciPy has this too, but importing `scipy.optimize` adds over a tenth to the time of a small
    `ratio --iid`, and of `compare --json` on IID agents.
    """
    means = np.empty(len(values))
    mass = np.empty(len(values))
    ends = np.zeros(len(values) + 1, np.int64)
    pools = 0
    for t in range(len(values)):
        mean, total = values[t], weights[t]
        while pools and means[pools - 1] > mean:
            pools -= 1
            mean = (mean * total + means[pools] * mass[pools]) / (total + mass[pools])
            total += mass[pools]
        means[pools] = mean
        mass[pools] = total
        ends[pools + 1] = t + 1
        pools += 1
    for pool in range(pools - 1, -1, -1):
        for t in range(ends[pool + 1] - 1, ends[pool] - 1, -1):
            means[t] = means[pool]
    return means
