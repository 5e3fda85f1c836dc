"""The policy one-sample, against listing every sample, and against formulas."""

import math
from itertools import permutations, product

import numpy as np
import pytest
from oracles import random_instance
from pytest import approx
from scipy import stats

import tightness
from tightness import Instance, expected_value


def by_enumeration(instance):
    """List the types of the n samples and n offers, and every order of their tie-breaks."""
    n, k, p = instance.agents, instance.slots, instance.probabilities
    ties = np.array(list(permutations(range(2 * n)))) / (2 * n)
    total = 0.0
    for types in product(range(instance.types), repeat=2 * n):
        ranks = np.array(types) + ties  # lower is better
        posted = np.sort(ranks[:, :n])[:, k - 1 : k] if k <= n else np.inf
        clears = ranks[:, n:] < posted
        taken = clears & (clears.cumsum(axis=1) <= k)
        chance = p[np.tile(np.arange(n), 2), types].prod()
        total += chance * (taken @ instance.values[list(types[n:])]).mean()
    return total


@pytest.mark.parametrize(
    "slots, agents, types", [(1, 2, 3), (1, 3, 2), (2, 3, 3), (3, 3, 2), (3, 2, 2)]
)
def test_its_value_is_that_of_every_sample_in_turn(slots, agents, types):
    instance = random_instance(slots + agents, slots, agents, types)
    assert expected_value(instance, "one-sample") == approx(by_enumeration(instance), abs=1e-13)


@pytest.mark.parametrize("slots, agents", [(1, 200), (30, 100), (40, 40), (3, 10**9)])
def test_the_slots_filled_follow_from_symmetry(slots, agents):
    """The offers that beat the k-th best sample are negative hypergeometric in number."""
    t = np.arange(slots)
    if agents < 10**9:
        fewer = stats.nhypergeom.pmf(t, 2 * agents, agents, slots)
    else:
        fewer = stats.nbinom.pmf(t, slots, 0.5)
    found = expected_value(Instance(slots, [1], [1], agents), "one-sample")
    assert found == approx(slots - (slots - t) @ fewer, rel=1e-11 if agents < 10**9 else 1e-8)


def test_a_stream_with_too_few_samples_accepts_everyone():
    """The best of samples and offers together is an offer half the time, if anyone comes."""
    instance = tightness.from_agents(1, [{1: 1.0}], expected=[0.7])
    assert expected_value(instance, "one-sample") == approx((1 - math.exp(-1.4)) / 2, abs=1e-12)


@pytest.mark.parametrize("order", ["given", "random"])
def test_a_mixture_of_many_thresholds_is_the_mean_of_its_parts(order):
    instance = random_instance(0, 2, 3, 30, [2, 1, 2]).with_order(order)
    rng = np.random.default_rng(0)
    parts = [tightness.Threshold(j, rho) for j in rng.permutation(31) for rho in (1, 0.3, 0)]
    weights = rng.dirichlet(np.ones(len(parts)))
    mean = weights @ [expected_value(instance, part) for part in parts]
    policies = {"mixed": tightness.Mixture(parts, weights), "sampled": "one-sample"}
    result = tightness.compare(instance, policies, paths=20_000, sweep=[])
    assert result.policies["mixed"].value == approx(mean, rel=1e-13)
    assert not result.disagreements


def test_continuous_distributions():
    """With the best sample at t, two uniform offers give (1 − t²) (1 + t) / 2."""
    instance = tightness.from_agents(1, stats.uniform(), 2, tolerance=1e-3)
    assert expected_value(instance, "one-sample") == approx(23 / 60, abs=1e-6)


@pytest.mark.parametrize("slots, agents", [(1, 3), (2, 4)])
def test_the_adversary_comes_down_to_one_half_and_no_further(slots, agents):
    found = tightness.search(slots, agents, policy="one-sample", trials=6)
    assert not found.failures and found.tight.lower == 0.5
    assert 0.5 - 1e-9 <= found.ratio <= 0.505
