"""SciPy distributions, arrays and data frames."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import tightness
from tightness import InputError, InputWarning, expected_value, from_agents


@pytest.mark.parametrize("uniform", [stats.uniform(), stats.Uniform(a=0, b=1)])
def test_the_uniform_recursion(uniform):
    value = 0.0
    for n in range(1, 6):
        value = (1 + value**2) / 2
        instance = from_agents(1, uniform, n)
        assert abs(expected_value(instance) - value) <= instance.error_bound <= 1e-6 * value
        assert expected_value(instance, "prophet") == approx(n / (n + 1), abs=instance.error_bound)


def test_the_exponential_recursion_and_its_best_threshold():
    instance, value = from_agents(1, stats.expon(), 10), 0.0
    for _ in range(10):
        value += math.exp(-value)
    prices = np.linspace(0, 5, 200_001)
    static = ((1 + prices) * (1 - (1 - np.exp(-prices)) ** 10)).max()
    harmonic = sum(1 / i for i in range(1, 11))
    found = [expected_value(instance, name) for name in ("dp", "static", "prophet")]
    assert found == approx([value, static, harmonic], abs=instance.error_bound)
    assert instance.error_bound <= 1e-6 * static


def test_a_heavy_tail_is_exact_and_simulated():
    instance = from_agents(1, stats.pareto(1.5), 10)
    result = tightness.compare(instance)
    assert result.benchmarks["prophet"] == approx(10 * special.beta(10, 1 / 3), rel=1e-6)
    assert not result.disagreements
    assert "Discretised" in str(result)


def test_simulation_samples_the_true_distribution():
    seen = set()

    @tightness.online
    def watch(offer):
        seen.add(offer.value)
        return True

    coarse = from_agents(1, stats.uniform(), 1, tolerance=0.1)
    tightness.monte_carlo(coarse, watch, 2000)
    assert coarse.types < 50
    assert len(seen) == 2000
    assert stats.kstest(list(seen), "uniform").pvalue > 1e-3


def test_mass_below_zero_is_reported_and_worth_nothing():
    with pytest.warns(InputWarning, match="below zero with probability 0.5"):
        instance = from_agents(1, stats.norm())
    assert expected_value(instance) == approx(1 / math.sqrt(2 * math.pi), rel=1e-6)


@pytest.mark.parametrize("heavy", [stats.pareto(1), stats.cauchy(), stats.zipf(1.5)])
def test_an_infinite_mean_is_refused(heavy):
    with pytest.raises(InputError, match="infinite"):
        from_agents(1, heavy, 3)


@pytest.mark.parametrize("binomial", [stats.binom(4, 0.3), stats.Binomial(n=4, p=0.3)])
def test_discrete_distributions_are_exact(binomial):
    by_hand = from_agents(2, {t: math.comb(4, t) * 0.3**t * 0.7 ** (4 - t) for t in range(5)}, 6)
    instance = from_agents(2, binomial, 6)
    assert instance.error_bound == 0
    assert expected_value(instance) == approx(expected_value(by_hand), rel=1e-13)


def test_mixed_agents_converge_within_the_bound():
    agents = [stats.uniform(0, 3), {1.0: 0.6, 2.5: 0.4}, stats.expon()]
    coarse, fine = (from_agents(2, agents, [2, 3, 2], tolerance=t) for t in (1e-4, 1e-8))
    for name in ("dp", "static", "prophet", "ex-ante"):
        assert expected_value(coarse, name) == approx(
            expected_value(fine, name), abs=coarse.error_bound
        )


def test_arrays_and_frames_give_the_empirical_distribution():
    expected = tightness.Instance(1, [8, 5, 3], [0.25, 0.5, 0.25], 2)
    frame = pd.DataFrame({"Price": [3, 5, None, 5, 8], "note": "x"})
    with pytest.warns(InputWarning, match="1 of 5 samples are missing"):
        assert tightness.load(frame, 1, value="price", agents=2) == expected
    assert from_agents(1, np.array([3, 5, 5, 8]), 2) == expected


@pytest.mark.parametrize(
    "agent, message",
    [
        ({"distribution": "__import__('os')"}, "Unknown SciPy distribution"),
        ({"distribution": "describe"}, "Unknown SciPy distribution"),
        ({"distribution": "expon", "parameters": {"scal": 2}}, "Did you mean 'scale'"),
        ({"distribution": "expon", "parameters": {"scale": "1+1"}}, "finite number"),
        ({"distribution": "expon", "parameters": {"scale": -1}}, "invalid parameters"),
        ({"distribution": "gamma"}, "needs a"),
    ],
)
def test_json_names_only_real_distributions(tmp_path, agent, message):
    (tmp_path / "i.json").write_text(json.dumps({"slots": 1, "agents": [agent]}))
    with pytest.raises(InputError, match=message):
        tightness.load(tmp_path / "i.json")
