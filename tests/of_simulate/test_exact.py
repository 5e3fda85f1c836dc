"""Exact values against known answers, enumeration, other libraries, and each other."""

import numpy as np
import oracles
import peers
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import BENCHMARKS, CLASSES, instances, random_instance
from pytest import approx
from scipy import stats

import tightness
from tightness import InputError, Instance, Mixture, Table, Threshold, expected_value

LADDER = ("oblivious", "static", "dp", "prophet", "ex-ante")


def test_known_values_of_the_six_agents(six_agents):
    found = [expected_value(six_agents, name) for name in LADDER]
    assert found == approx([5.1402591, 5.452, 5.557, 6.707, 6.95], abs=5e-8)


def test_the_best_tie_break_is_interior():
    instance = Instance(1, [10, 1], [0.01, 0.99], 10)
    assert expected_value(instance, "static") == approx(1.2945456, abs=5e-8)
    assert tightness.live_rule(instance, "static").ranked.tie_break == approx(0.1843, abs=5e-5)
    assert expected_value(instance, Threshold(1)) == approx(1.09)


@given(instances())
def test_values_match_enumeration(instance):
    assert expected_value(instance, "prophet") == approx(oracles.prophet(instance), rel=1e-12)
    assert expected_value(instance, "ex-ante") == approx(oracles.ex_ante(instance), rel=1e-12)
    assert expected_value(instance, "dp") == approx(oracles.optimum(instance), rel=1e-12)
    assert expected_value(instance, "static") == approx(oracles.best_threshold(instance), rel=1e-11)


@given(instances(rare=True))
def test_rare_types_keep_relative_accuracy(instance):
    assert expected_value(instance, "prophet") == approx(
        oracles.prophet(instance), rel=1e-11, abs=0
    )
    played = expected_value(instance, tightness.live_rule(instance).ranked)
    assert played == approx(oracles.optimum(instance), rel=1e-11, abs=0)


@given(instances(least_slots=1), st.integers(0, 10**6))
def test_any_rule_matches_its_tree(instance, seed):
    rng, shape = np.random.default_rng(seed), (instance.agents, instance.slots)
    cutoffs, ties = rng.integers(instance.types + 1, size=shape), rng.random(shape)
    table = oracles.rule_value(instance, lambda i, l: (cutoffs[i, l - 1], ties[i, l - 1]))
    static = oracles.rule_value(instance, lambda *_: (cutoffs[0, 0], ties[0, 0]))
    rules = [Table(cutoffs, ties), Threshold(cutoffs[0, 0], ties[0, 0])]
    assert [expected_value(instance, rule) for rule in rules] == approx([table, static])
    assert expected_value(instance, Mixture(rules, [0.25, 0.75])) == approx(
        table / 4 + 0.75 * static
    )


@given(instances(agents=6, types=6, slots=5, rare=True), st.sampled_from(BENCHMARKS))
def test_each_class_earns_no_more_than_the_next(instance, benchmark):
    found = np.array([expected_value(instance, name, benchmark) for name in LADDER])
    assert (found[:-1] <= found[1:] * (1 + 1e-11)).all()


@given(instances(agents=5), st.sampled_from([1e-100, 0.3, 1e100]))
def test_scaling_the_values_keeps_the_ratios(instance, factor):
    scaled = instance.with_values(instance.values * factor)
    for name in LADDER:
        assert expected_value(scaled, name) / factor == approx(
            expected_value(instance, name), 1e-11
        )


def test_the_dp_matches_quantecon_and_numpy():
    alike, varied = random_instance(0, 4, 1, 9, count=30), random_instance(1, 7, 60, 12)
    by_quantecon = peers.quantecon_dp(4, alike.values, alike.probabilities)()
    assert expected_value(alike) == approx(by_quantecon, rel=1e-12)
    by_numpy = peers.numpy_dp(7, varied.values, varied.probabilities)
    assert expected_value(varied) == approx(by_numpy, rel=1e-12)


@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_prophet_matches_scipy(count):
    instance = random_instance(2, 6, 11, 13, count)
    by_scipy = peers.scipy_prophet(6, instance.values, instance.probabilities)
    assert expected_value(instance, "prophet") == approx(by_scipy, rel=1e-11)


def test_sparse_agents_match_their_dense_form():
    rng = np.random.default_rng(3)
    own = [dict(zip(rng.random(3), rng.dirichlet(np.ones(3)), strict=True)) for _ in range(90)]
    instance = tightness.from_agents(4, own)
    dense = 4, instance.values, instance.probabilities
    assert len(instance.distributions.entry_types) == 270
    assert expected_value(instance, "prophet") == approx(peers.numpy_prophet(*dense), rel=1e-12)
    assert expected_value(instance, "dp") == approx(peers.numpy_dp(*dense), rel=1e-12)
    scanned = max(expected_value(instance, Threshold(j)) for j in range(instance.types))
    assert expected_value(instance, "static") == approx(scanned, rel=1e-12)


def test_a_million_agents_are_one_row():
    instance = Instance(100, [1, 0], [1e-4, 1 - 1e-4], 10**6)
    capped = stats.binom(10**6, 1e-4).sf(np.arange(100)).sum()
    assert instance.distributions.blocks == 1
    for name in ("dp", "static", "prophet"):
        assert expected_value(instance, name) == approx(capped, rel=1e-9)


@given(instances(agents=4, least_slots=1), st.sampled_from(BENCHMARKS))
def test_no_threshold_guarantees_more_than_the_oblivious_one(instance, benchmark):
    best = tightness.guarantee(instance, "oblivious", benchmark).lower
    for cutoff in range(instance.types):
        for rho in (0.1, 0.4, 0.7, 1):
            other = tightness.guarantee(instance, Threshold(cutoff, rho), benchmark).lower
            assert other <= best + 1e-12


def test_the_oblivious_threshold_is_the_strictest_of_those_that_tie():
    instance = Instance(1, [3, 2, 1], np.eye(3))  # the first agent takes the slot whatever follows
    assert tightness.live_rule(instance, "oblivious").ranked == Threshold(0, 1.0)


def test_slots_filled_and_selling_out_are_binomial():
    result = tightness.compare(Instance(2, [1, 0], [0.3, 0.7], 5), ["static"], paths=0)
    beyond = stats.binom(5, 0.3).sf([0, 1])
    assert result.policies["static"].filled == approx(beyond.sum())
    assert result.policies["static"].sellout == approx(beyond[1])


@pytest.mark.parametrize("slots, values", [(0, [2, 1]), (2, [0, 0])])
def test_a_zero_benchmark_has_no_ratio(slots, values):
    result = tightness.compare(Instance(slots, values, [0.5, 0.5], 3), CLASSES, paths=100)
    assert [policy.ratios["prophet"] for policy in result.policies.values()] == [None] * 3
    assert "No policy earns" in str(result)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((1, [1, np.nan], [0.5, 0.5]), r"values\[1\] is nan"),
        ((1, [np.inf, 1], [0.5, 0.5]), r"values\[0\] is inf"),
        ((1, [2, 1], [[0.5, 0.5], [1.5, -0.5]]), r"probabilities\[1\]\[1\] is -0.5"),
        ((1, [2, 1], [[0.5, 0.4]]), r"probabilities\[0\] must sum to 1"),
        ((1, [2, 1], [[1, 0, 0]]), "a column for each"),
        ((-1, [1], [1]), "slots must be at least 0"),
        ((1.5, [1], [1]), "slots must be a whole number"),
        ((1, [1], [1], 0), "counts must be at least 1"),
    ],
)
def test_a_bad_instance_is_refused_by_place(arguments, message):
    with pytest.raises(InputError, match=message):
        Instance(*arguments)
