"""Guarantees against known values, the paper's LPs in full, and their own evidence."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS, CLASSES, EXAMPLES, instances, random_instance
from pytest import approx
from scipy.optimize import linprog

import tightness
from adversary.contenders import resolve
from adversary.dual import full_lps, valuations
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from tightness import Instance, Threshold, expected_value, guarantee


def test_known_guarantees(six_agents):
    found = [guarantee(six_agents, p, b).lower for p in CLASSES for b in BENCHMARKS]
    assert found == approx([0.7031192, 0.6988848, *[0.6418857] * 4], abs=5e-8)


def test_the_separating_example():
    instance = Instance(1, [3, 2, 1, 0], [[0, 0.5, 0, 0.5], [0.001, 0, 0.999, 0]])
    found = [guarantee(instance, policy).upper for policy in CLASSES]
    assert found == approx([0.6668890, 0.6667779, 0.5002501], abs=5e-8)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_the_dp_matches_the_full_linear_programs(seed, benchmark):
    instance = random_instance(seed, 1 + seed % 3, 7, 5 + 6 * seed)
    target = benchmark_coverage(instance.distributions, benchmark)
    given = instance.probabilities, instance.slots, target
    found = guarantee(instance, "dp", benchmark).lower
    assert [full_lps.primal(*given), full_lps.dual(*given)] == approx([found] * 2, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_static_matches_a_mixture_over_a_fine_grid(seed):
    instance = random_instance(seed, 2, 4, 4)
    rules = [Threshold(j, rho) for j in range(4) for rho in np.linspace(0, 1, 300)]
    shares = np.array([play(instance.distributions, rule).coverage for rule in rules])
    shares /= benchmark_coverage(instance.distributions, "prophet")
    on_grid = 1 / linprog(np.ones(len(rules)), -shares.T, -np.ones(4)).fun
    assert on_grid - 1e-8 <= guarantee(instance, "static").upper <= on_grid + 1e-5


@settings(max_examples=150)
@given(
    instances(4, 6, rare=True, least_slots=1), st.sampled_from(CLASSES), st.sampled_from(BENCHMARKS)
)
def test_both_sides_are_attained_after_saving(tmp_path_factory, instance, policy, benchmark):
    result, path = guarantee(instance, policy, benchmark), tmp_path_factory.getbasetemp() / "w.json"
    tightness.save(result.instance, path)
    witness = tightness.load(path)
    assert 0 <= result.upper - result.lower <= 1e-8
    assert witness.distributions == instance.distributions
    attained = expected_value(witness, policy, benchmark) / expected_value(witness, benchmark)
    assert attained == approx(result.upper, abs=1e-11)
    for j in range(instance.types):
        step = instance.with_values(np.arange(instance.types) <= j)
        assert expected_value(step, result.rule) >= (result.lower - 1e-11) * expected_value(
            step, benchmark
        )


def test_x_and_y_are_feasible_in_the_simplified_dual():
    instance = random_instance(7, 3, 9, 6)
    result = guarantee(instance)
    x, y = result.x, result.y
    assert x[0].tolist() == [0, 0, 1]
    assert x[1:] == approx((x - y + np.pad(y[:, 1:], ((0, 0), (0, 1))))[:-1], abs=1e-12)
    through = instance.probabilities.cumsum(axis=1)
    covered = np.minimum(y[:, :, None], x[:, :, None] * through[:, None, :]).sum(axis=(0, 1))
    target = benchmark_coverage(instance.distributions, "prophet")
    assert (covered / target).min() == approx(result.lower, abs=1e-12)


def test_too_little_effort_gives_a_wider_bracket_that_holds():
    instance = random_instance(8, 5, 1, 400, count=40)
    rough = valuations.solve(instance, resolve("dp"), "prophet", effort=1e6)
    fine = guarantee(instance)
    assert rough.upper - rough.lower > 1e-6 > 1e-8 >= fine.upper - fine.lower
    assert rough.lower <= fine.lower <= fine.upper <= rough.upper


@pytest.mark.parametrize("policy, key", [*zip(CLASSES, ["x", "mixture", "threshold"], strict=True)])
def test_the_command_gives_the_dual_solution(cli, policy, key):
    found = cli("guarantee", EXAMPLES / "six_agents.json", "--policy", policy, "--json").json
    assert found["dual"][key]
    assert found["lower"] <= found["upper"]
    assert len(found["instance"]["values"]) == 4


def test_no_slots_give_null_and_an_informed_policy_is_refused(cli):
    file = EXAMPLES / "six_agents.json"
    assert cli("guarantee", file, "--slots", 0, "--json").json["lower"] is None
    refused = cli("guarantee", file, "--policy", "half-mean")
    assert (refused.status, "looks at the values" in refused.err) == (2, True)
