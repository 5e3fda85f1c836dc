"""Slow, plain routes to the same numbers. They share no code with the product."""

from itertools import product
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from tightness import Instance

ROOT = Path(__file__).parents[1]
EXAMPLES, FIXTURES = ROOT / "examples", ROOT / "tests" / "fixtures"
CLASSES, BENCHMARKS = ("dp", "static", "oblivious"), ("prophet", "ex-ante")


@st.composite
def instances(draw, agents=3, types=4, slots=3, rare=False, least_slots=0):
    """Small instances with ties, zeros, repeated agents and types that never occur."""
    m = draw(st.integers(1, types))
    weights = st.sampled_from([0, 0, 1, 2, 3, 7] + [1e-9] * rare)
    row = st.lists(weights, min_size=m, max_size=m).filter(any)
    rows = np.array(draw(st.lists(row, min_size=1, max_size=agents)), float)
    levels = st.sampled_from([0, 1, 1, 2, 3.5, 10] + [1e9] * rare)
    values = draw(st.lists(levels, min_size=m, max_size=m))
    counts = draw(st.lists(st.integers(1, 2), min_size=len(rows), max_size=len(rows)))
    k = draw(st.integers(least_slots, slots))
    return Instance(k, values, rows / rows.sum(axis=1, keepdims=True), counts)


def random_instance(seed, slots, agents, types, count=1):
    rng = np.random.default_rng(seed)
    rows = rng.dirichlet(np.full(types, 0.6), agents)
    return Instance(slots, rng.exponential(size=types), rows, count)


def prophet(instance):
    p = instance.probabilities
    total = 0.0
    for path in product(*map(np.flatnonzero, p)):
        best = sorted(instance.values[list(path)], reverse=True)[: instance.slots]
        total += p[range(len(p)), path].prod() * sum(best)
    return total


def ex_ante(instance):
    left, total = instance.slots, 0.0
    for value, demand in zip(instance.values, instance.probabilities.sum(axis=0), strict=True):
        total, left = total + value * min(left, demand), max(left - demand, 0)
    return total


def optimum(instance, agent=0, used=0):
    """The whole decision tree."""
    if agent == instance.agents or used == instance.slots:
        return 0.0
    refuse, accept = (optimum(instance, agent + 1, used + more) for more in (0, 1))
    return instance.probabilities[agent] @ np.maximum(instance.values + accept, refuse)


def rule_value(instance, state, agent=0, used=0):
    """The tree of a rule: `state(agent, left)` is its cutoff and tie-break."""
    if agent == instance.agents or used == instance.slots:
        return 0.0
    cutoff, rho = state(agent, instance.slots - used)
    refuse, accept = (rule_value(instance, state, agent + 1, used + more) for more in (0, 1))
    total = refuse
    for j, p in enumerate(instance.probabilities[agent][: cutoff + 1]):
        total = total + (rho if j == cutoff else 1) * float(p) * (
            accept - refuse + float(instance.values[j])
        )
    return total


def best_threshold(instance):
    """Each cutoff's value is a polynomial in the tie-break: try its ends and turning points."""
    best = 0.0
    for cutoff in range(instance.types):
        curve = Polynomial([0]) + rule_value(instance, lambda *_, j=cutoff: (j, Polynomial([0, 1])))
        turns = curve.deriv().trim(1e-13).roots().real.clip(0, 1)
        best = max(best, *curve(np.append(turns, [0, 1])))
    return best
