"""Explicit hard instances for the DP on non-IID agents, which bound the open cells from above.

In a staircase each agent is active with some probability, and is then worth exactly the DP's
marginal value of one chosen slot, so the DP gains nothing by taking it there. The chosen slot
moves from the k-th to the first as agents pass, so values climb in steps to a final long shot.
With the Magician's slots these valuations solve the dual of the OCRS LP.
"""

from collections.abc import Iterator

import numpy as np

from adversary.dual.witnesses import RARE, padded
from policies.built_in.dp import dp_value
from policies.theory.contention import best_magician
from simulate.exact.benchmarks import benchmark_value
from simulate.model.instance import Instance, assemble
from simulate.model.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel
from simulate.support.progress import report

_TUNED_SLOTS = 12  # up to here each step's probability is tuned on its own
_REGROUPED_AGENTS = 30  # up to here agents are also moved between steps


def ocrs_witness(active: Floats, slots: int) -> Instance:
    """Agents active with probabilities g, on which dp / ex-ante is the OCRS LP's value."""
    served = best_magician(active, slots)[1]
    levels = (served > 0).argmax(axis=1)
    first = np.flatnonzero(np.r_[True, (np.diff(levels) != 0) | (np.diff(active) != 0)])
    last = np.flatnonzero(active)[-1]
    first = np.union1d(first, [last, min(last + 1, len(active) - 1)])
    counts = np.diff(first, append=len(active))
    levels = np.where(first == last, -1, levels[first])
    return _staircase(slots, counts, active[first], levels)


def magician_witness(slots: int, agents: int) -> Instance:
    """n − 1 equal agents, of whom k are active on average, and then a long shot."""
    return ocrs_witness(np.append(np.full(agents - 1, (slots - RARE) / (agents - 1)), RARE), slots)


def hard_instance(slots: int, agents: int, benchmark: str) -> tuple[float, Instance]:
    """The lowest ratio of the DP among a few tuned staircases, with its instance."""
    used = min(agents, max(min(10**5, 2 * 10**6 // slots), 2 * slots))
    found = [magician_witness(slots, used), _tuned(slots, used, benchmark)]
    instance = min(found, key=lambda candidate: _ratio(candidate, benchmark))
    return _ratio(instance, benchmark), padded(instance, agents)


def _tuned(k: int, n: int, benchmark: str) -> Instance:
    from scipy.optimize import minimize  # slow to import

    def build(counts: Ints, rates: Floats) -> Instance:
        rates = np.interp(np.arange(k), knots, rates)
        if benchmark == "ex-ante":  # the relaxation accepts k active agents and no more
            rates = rates * k / rates.sum()
        active = np.append(np.minimum(rates / counts, 1.0), RARE)
        return _staircase(k, np.append(counts, 1), active, np.arange(k - 1, -2, -1))

    def tune(counts: Ints, start: Floats) -> tuple[float, Floats]:
        bounds = [(1e-3, count) for count in counts[knots]]
        best = minimize(
            lambda rates: _ratio(build(counts, rates), benchmark),
            np.minimum(start, counts[knots]),
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-12, "gtol": 1e-8, "maxfun": 400 if k <= _TUNED_SLOTS else 40},
        )
        report("Building a hard instance", 0, None, f"ratio {best.fun:.7f}")
        return float(best.fun), best.x

    def split(agents: int) -> Ints:
        """Against the prophet, the first step is k sure agents if there are that many to spare."""
        first = min(k if benchmark == "prophet" else (agents - 1) // k, agents - k)
        rest = agents - 1 - first
        return np.append(first, rest // (k - 1) + (np.arange(k - 1)[::-1] < rest % (k - 1)))

    knots = np.arange(k) if k <= _TUNED_SLOTS else np.array([0, 1, k - 1])
    counts = split(min(n, 200 + 20 * k))
    ratio, rates = tune(
        counts, np.append(k if benchmark == "prophet" else 1, np.full(len(knots) - 1, 0.8))
    )
    if n > _REGROUPED_AGENTS or k > _TUNED_SLOTS // 2:
        return build(split(n), rates)
    improved = True
    while improved:
        improved = False
        for other in _regroupings(counts):
            found, tuned = tune(other, rates)
            if found < ratio - 1e-9:
                ratio, rates, counts, improved = found, tuned, other, True
                break
    return build(counts, rates)


def _regroupings(counts: Ints) -> Iterator[Ints]:
    """Each way to move one agent to another step."""
    unit = np.eye(len(counts), dtype=np.int64)
    for source in np.flatnonzero(counts > 1):
        yield from (counts - unit[source] + unit[to] for to in range(len(counts)) if to != source)


def _ratio(instance: Instance, benchmark: str) -> float:
    return dp_value(instance) / benchmark_value(instance, benchmark)


def _staircase(slots: int, counts: Ints, active: Floats, levels: Ints) -> Instance:
    """Block b is worth the marginal value of slot ``levels[b] + 1``; level −1 has mean 1."""
    worth = np.zeros(len(counts))
    _indifferent_values(slots, counts, active, levels, worth)
    negated, ranks = np.unique(np.append(-worth, 0.0), return_inverse=True)
    types = np.column_stack([ranks[:-1], np.full(len(counts), ranks[-1])])
    chance = np.where(worth > 0, active, 0.0)
    mass = np.column_stack([chance, 1 - chance])
    held = mass > 0
    starts = np.append(0, np.cumsum(held.sum(axis=1)))
    distributions = TypeDistributions(slots, len(negated), counts, starts, types[held], mass[held])
    return assemble(distributions, 0.0 - negated)


@kernel
def _indifferent_values(k: int, counts: Ints, active: Floats, levels: Ints, worth: Floats) -> None:
    marginals = np.zeros(k)
    for b in range(len(counts) - 1, -1, -1):
        worth[b] = 1 / active[b] if levels[b] < 0 else marginals[levels[b]]
        for _ in range(counts[b]):
            previous = 0.0
            for l in range(k):
                surplus = active[b] * max(worth[b] - marginals[l], 0.0)
                marginals[l] += surplus - previous
                previous = surplus
