"""SciPy distributions, arrays and data frames."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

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


def mean_of(distribution):
    instance = from_agents(1, distribution)
    return expected_value(instance), instance.error_bound


@pytest.mark.parametrize(
    "distribution, mean",
    [
        (stats.poisson(3, loc=0.1), 3.1),
        (stats.geom(0.25, 0.3), 4.3),
        (stats.binom(n=10, p=0.3, loc=1 / 3), 10 / 3),
        (stats.poisson_binom([0.1, 0.6], loc=0.7), 1.4),
        (stats.rv_discrete(values=([1, 4], [0.5, 0.5]))(loc=0.1), 2.6),
        (stats.fisk(1.05), math.pi / 1.05 / math.sin(math.pi / 1.05)),
        (stats.burr(1.05, 2), 2 * special.beta(2 + 1 / 1.05, 1 - 1 / 1.05)),
        (stats.mielke(2.1, 1.05), 2 * special.beta(2 + 1 / 1.05, 1 - 1 / 1.05)),
        (stats.make_distribution(stats.fisk)(c=1.05) * 2 + 1, 1 + 2 * 20.0747954267),
        (stats.Mixture([stats.Normal(mu=9, sigma=1), stats.Normal(mu=1e6, sigma=1e-3)]), 500004.5),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 50, 51]), density=False), 38.0),
        (stats.make_distribution(stats.pearson3)(skew=1.0) * 3 + 500, 500.0),
        (stats.gamma(0.01), 0.01),
    ],
)
def test_awkward_distributions_keep_their_means(distribution, mean):
    found, bound = mean_of(distribution)
    assert abs(found - mean) <= bound + 1e-13 * mean
    assert bound <= 1e-6 * mean


@pytest.mark.filterwarnings("ignore::tightness.InputWarning")
def test_only_the_upper_tail_needs_a_mean():
    found, bound = mean_of(stats.levy_l(loc=2))
    assert abs(found - integrate.quad(lambda x: math.erfc((2 * x) ** -0.5), 0, 2)[0]) <= bound


@pytest.mark.filterwarnings("ignore::tightness.InputWarning")
@pytest.mark.parametrize("a, b", [(3, 0.55), (0.6, 0.6)])
def test_a_tail_whose_density_is_noisy_too(a, b):
    """The distribution is √(a + b) (2B − 1) / (2 √(B (1 − B))), for B drawn from Beta(a, b)."""
    halves = [(a + 0.5, b - 0.5), (a - 0.5, b + 0.5)]
    up, down = (special.beta(*each) * special.betaincc(*each, 0.5) for each in halves)
    mean = math.sqrt(a + b) / 2 * (up - down) / special.beta(a, b)
    found, bound = mean_of(stats.jf_skew_t(a, b))
    assert abs(found - mean) <= bound <= 1e-4 * mean


def test_a_distribution_that_contradicts_its_own_mean_is_refused():
    class Boastful(type(stats.expon)):
        def _stats(self):
            return 2.0, None, None, None

    with pytest.raises(InputError, match="integrate to 1, but its own mean comes to 2"):
        from_agents(1, Boastful(a=0)())


# SciPy integrates these numerically at every point, which takes seconds. Von Mises's is periodic.
SLOW = "gausshyper genhyperbolic geninvgauss irwinhall ksone kstwo levy_stable norminvgauss"
SLOW += " studentized_range vonmises"
FAMILIES = [
    row for row in distcont + distdiscrete if str(row[0]) in set(dir(stats)) - {*SLOW.split()}
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("at", range(len(FAMILIES)), ids=[name for name, _ in FAMILIES])
def test_every_family_keeps_its_mean_when_shifted_and_scaled(at):
    (name, shapes), rng = FAMILIES[at], np.random.default_rng(at)
    family, scale = getattr(stats, name), 10 ** rng.uniform(-3, 3)
    if isinstance(family, stats.rv_discrete):
        distribution = family(*shapes, loc=rng.uniform(0, 9) - min(family.ppf(1e-15, *shapes), 0))
    else:
        lowest = max(family.support(*shapes)[0], -20)
        distribution = family(*shapes, loc=scale * (rng.uniform(0, 9) - lowest), scale=scale)
    if not np.isfinite(mean := distribution.mean()):
        if distribution.support()[1] == math.inf:
            with pytest.raises(InputError, match="infinite"):
                from_agents(1, distribution)
        return
    if distribution.support()[0] == -math.inf and hasattr(distribution, "pdf"):
        mean += scale * integrate.quad(lambda x: distribution.cdf(-scale * x), 0, math.inf)[0]
    instance = from_agents(1, distribution, tolerance=1e-4)
    assert expected_value(instance) == approx(mean, rel=1e-7)
    assert instance.error_bound <= 1e-4 * mean
