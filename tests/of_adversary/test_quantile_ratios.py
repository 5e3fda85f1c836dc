"""The tight ratio of a quantile policy, by a grid, on its own instance, and by certificate."""

import functools
import math
import runpy
import sys
from itertools import combinations

import numpy as np
import pytest
from certifying import encloses, setting, tampered
from oracles import BENCHMARKS, EXAMPLES, FIXTURES, ROOT, random_instance
from pytest import approx
from scipy import optimize, stats

import tightness
from tightness import InputError, PolicyError, expected_value, tight_ratio, verify


def playing(table):
    return tightness.quantiles(lambda slots, agents: table)


def ratio_on(instance, policy, benchmark="prophet"):
    return expected_value(instance, policy) / expected_value(instance, benchmark)


def least_on_grid(table, benchmark="prophet", points=4000):
    """min A / B, agent by agent, for τ by agent and slots left."""
    n, k = table.shape
    q = np.append(np.geomspace(1e-12, 1, points), min(k / n, 1))
    accepted, x = 0, np.eye(k)[-1]
    for tau in table:
        accepted = accepted + x @ np.minimum(tau[:, None], q)
        x = x * (1 - tau) + np.append((x * tau)[1:], 0)
    prophet = stats.binom.sf(np.arange(k)[:, None], n, q).sum(axis=0)
    return (accepted / (prophet if benchmark == "prophet" else np.minimum(n * q, k))).min()


@pytest.mark.parametrize("benchmark", BENCHMARKS)
@pytest.mark.parametrize("seed", range(16))
def test_the_ratio_is_the_least_over_every_quantile(seed, benchmark, tmp_path):
    rng = np.random.default_rng(seed)
    k, n = rng.integers(1, 5), rng.integers(1, 9)
    chances = rng.random((n, k) if seed % 2 else n) ** 3
    if seed % 4 > 1:  # ties, and chances of 0 and 1
        chances = np.round(2 * chances**0.4) / 2
    policy = playing(chances)
    found = tight_ratio(k, n, True, policy, benchmark)
    on_grid = least_on_grid(np.broadcast_to(chances.reshape(n, -1), (n, k)), benchmark)
    assert found.kind == "exact" and found.lower == found.upper
    assert found.lower - 1e-12 <= on_grid <= found.lower + 1e-5
    assert found.instance.iid and found.instance.agents == n
    assert ratio_on(found.instance, policy, benchmark) == approx(found.lower, abs=1e-11)
    other = random_instance(seed, k, 1, 6, n)
    assert ratio_on(other, policy, benchmark) >= found.lower - 1e-12
    found.certify(tmp_path / "c.json")
    assert encloses(tmp_path / "c.json", found.lower, found.upper)


def test_the_worst_case_may_lie_between_two_quantiles():
    """A = 0.1 + 0.9 q from 0.1 on, against B = 2 q − q², which gives 9 q² + 2 q − 2 = 0."""
    q = (math.sqrt(19) - 1) / 9
    found = tight_ratio(1, 2, True, playing([0.1, 1]))
    assert found.lower == approx((0.1 + 0.9 * q) / (2 * q - q * q), abs=1e-14)
    assert found.instance.probabilities[0, 0] == approx(q, abs=1e-6)


def test_the_dps_own_quantiles_have_its_tight_ratio():
    best = tight_ratio(2, 10, True)
    assert tight_ratio(2, 10, True, playing(best.quantiles)).lower == approx(best.lower, abs=1e-8)


def test_many_windows_and_long_ones_agree_with_the_grid():
    for chances in (np.linspace(0.002, 0.02, 300), np.repeat([0.002, 0, 0.02], 100)):
        on_grid = least_on_grid(np.tile(chances[:, None], 2), points=20_000)
        assert tight_ratio(2, 300, True, playing(chances)).lower == approx(on_grid, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["median", "balanced", "expected-demand", "first-come", "magician"]
)
@pytest.mark.parametrize("size", [(1, 5), (3, 8), (2, 2), (4, 2)])
def test_a_built_in_earns_its_ratio_on_its_worst_instance(name, size):
    found = tight_ratio(*size, True, name)
    assert ratio_on(found.instance, name) == approx(found.lower, abs=1e-11)
    assert least_on_grid(found.quantiles) == approx(found.lower, abs=1e-5)


@pytest.mark.parametrize("agents", [7, 10**9, math.inf])
@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_the_quantile_k_over_n_has_the_papers_static_ratio(agents, benchmark, tmp_path):
    found = tight_ratio(2, agents, True, "expected-demand", benchmark)
    assert found.lower == approx(tight_ratio(2, agents, True, "static").lower, abs=1e-10)
    found.certify(tmp_path / "c.json")
    assert encloses(tmp_path / "c.json", found.lower, found.upper)


@pytest.mark.parametrize(
    "slots, count, known", [(1, 1, 0.632121), (1, 2, 0.708045), (2, 2, 0.782752), (3, 3, 0.826878)]
)
def test_few_thresholds_in_the_limit(slots, count, known, tmp_path):
    name = f"few-thresholds(count={count})"
    found = tight_ratio(slots, math.inf, True, name)
    assert found.lower == approx(known, abs=1e-6) and "its limit as n grows" in str(found)
    assert ratio_on(found.instance, name) == approx(known, abs=2e-5)
    found.certify(tmp_path / "c.json")
    assert encloses(tmp_path / "c.json", found.lower, found.upper)


def test_few_thresholds_match_a_search_over_every_window():
    k, n = 2, 4
    best = 0
    for (edge,) in combinations(range(1, n), 1):

        def loss(taus, edge=edge):
            chances = np.repeat(taus.clip(0, 1), [edge, n - edge])
            return -tight_ratio(k, n, True, playing(chances)).lower

        best = max(best, -optimize.minimize(loss, [0.4, 0.8], method="Nelder-Mead").fun)
    assert best - 1e-9 <= tight_ratio(k, n, True, "few-thresholds").lower <= best + 1e-3


def test_few_thresholds_move_two_edges_at_once():
    """Moving one edge at a time stops at windows of 2, 2 and 2, with 0.8414."""
    found = tight_ratio(2, 6, True, "few-thresholds(count=3)")
    assert np.unique(found.quantiles[:, 0], return_counts=True)[1].tolist() == [3, 2, 1]
    assert found.lower == approx(least_on_grid(found.quantiles), abs=1e-6) and found.lower > 0.8435


def test_the_table_of_few_thresholds_is_that_of_its_certificates(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/new-results.md").read_text("utf-8")
    for k in range(1, 11):
        paths = [EXAMPLES / f"certificates/few_thresholds/k{k}_t{t}.json" for t in (1, 2, 3, 5)]
        figures = [f"{math.floor(verify(path).lower * 1e6) / 1e6:.6f}" for path in paths]
        assert f"| {k} | {' | '.join(figures)} |" in page
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "1"])
    runpy.run_path(EXAMPLES / "rebuild_few_thresholds.py")
    assert capsys.readouterr().out.strip() in page


def test_with_one_slot_a_threshold_for_each_agent_is_as_good_as_the_dp():
    found = tight_ratio(1, 3, True, "few-thresholds(count=5)")
    assert found.lower == approx(tight_ratio(1, 3, True).lower, abs=1e-8)


def test_it_plays_each_agents_own_top_share():
    """The first is taken in its top quarter. Failing that, the second is in its top half."""
    policy = playing([0.25, 0.5])
    discrete = tightness.from_agents(1, [{8: 0.5, 0: 0.5}, {4: 0.25, 2: 0.75}])
    assert expected_value(discrete, policy) == approx(0.25 * 8 + 0.75 * (0.25 * 4 + 0.25 * 2))
    uniform = tightness.from_agents(1, [stats.uniform(), stats.uniform(0, 2)])
    assert expected_value(uniform, policy) == approx(0.25 * 0.875 + 0.75 * 0.5 * 1.5, abs=1e-9)


def test_a_search_is_checked_against_the_exact_ratio():
    policy = playing([0.1, 0.3, 1])
    found = tightness.search(1, 3, True, policy, trials=4)
    assert found.tight.lower == found.tight.upper == tight_ratio(1, 3, True, policy).lower
    assert not found.failures and found.ratio == approx(found.tight.lower, abs=1e-3)


def test_keywords_partials_classes_and_files(cli, tmp_path):
    source = """
import tightness

@tightness.quantiles
def flat(slots, agents, scale=1.0):
    return [scale * slots / agents] * agents

class Flat:
    def quantiles(self, slots, agents):
        return flat(slots, agents, 0.5)
"""
    (tmp_path / "mine.py").write_text(source)
    exec(source, own := {})
    names = [f"{tmp_path}/mine.py:flat(scale=0.5)", f"{tmp_path}/mine.py:Flat"]
    asked = ["ratio", "--slots", 1, "--agents", 2, "--iid", *(f"--policy={name}" for name in names)]
    rows = cli(*asked, "--certificate", tmp_path / "{policy}.json", "--json").json["ratios"]
    assert [row["policy"] for row in rows] == names
    assert [verify(path).lower for path in tmp_path.glob("*.json")] == approx([7 / 16] * 2)
    halved = functools.partial(own["flat"], scale=0.5)
    assert tight_ratio(1, 2, True, halved).lower == rows[0]["lower"] == approx(7 / 16)


@pytest.mark.parametrize(
    "chances, cause",
    [
        ([0.5, 1.5, 0.5], r"chance \[1\] is 1.5"),
        ([[0, 1], [0, 1], [-0.1, 1]], r"chance \[2\]\[0\] is -0.1"),
        ([0.5, math.nan, 0.5], "is nan"),
        ([0.5, 0.5], r"shape \(2,\)"),
        (np.ones((2, 3)), r"shape \(2, 3\)"),
        (0.5, "a single number"),
        (None, "not an array"),
        (["0.5"] * 3, "not an array"),
        ([[1], [1, 1], [1]], "not an array"),
    ],
)
def test_wrong_chances_are_refused_with_the_cause(chances, cause):
    with pytest.raises(PolicyError, match=cause):
        tightness.ratio_table(2, 3, True, ["dp", playing(chances)])
    with pytest.raises(PolicyError, match=cause):
        expected_value(random_instance(0, 2, 3, 3), playing(chances))


@tightness.quantiles
def drawn_afresh(slots, agents):
    return np.random.default_rng().random(agents)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ((2, 5, False, "median"), "Add --iid"),
        ((2, 5, True, lambda slots, agents: [1] * agents), "put @tightness.quantiles above"),
        ((2, 5, True, "half-mean"), "No method gives"),
        ((2, 5, True, drawn_afresh), "asked twice, it gave different chances"),
        ((2, math.inf, True, playing([])), "finite number"),
        ((2, math.inf, True, "first-come"), "tends to 0"),
        ((2, 5, True, "few-thresholds(count=0)"), "at least 1"),
        ((2, 5, True, "few-thresholds(count=1.5)"), "whole number"),
        ((2, 5, True, "few-thresholds(cuont=2)"), "Did you mean 'count'"),
    ],
)
def test_what_has_no_ratio_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        tight_ratio(*arguments)


@pytest.mark.parametrize(
    "name, change, reason",
    [
        ("quantiles", setting("quantiles", 0, 0, to="0.01"), "not shown to meet"),
        ("quantiles", setting("quantiles", 1, 0, to="1.5"), "outside [0, 1]"),
        ("quantiles", setting("lengths", to=lambda lengths: lengths[::-1]), "not shown to meet"),
        ("quantiles", setting("lengths", 0, to=1), "The windows hold"),
        ("quantiles", setting("tangents", to=lambda points: points[1:]), "one tangent for each"),
        ("quantiles", setting("benchmark", to="ex-ante"), "lower claim"),
        ("quantiles", setting("iid", to=False), "is for IID"),
        ("quantiles", setting("instance", "agents", 0, "probabilities", to=[0.15, 0.85]), "upper"),
        ("quantiles_limit", setting("lengths", 0, to="0.5"), "do not sum to exactly 1"),
        ("quantiles_limit", setting("quantiles", 1, 0, to="9"), "not shown to meet"),
        ("quantiles_limit", setting("stream", "rates", 0, to="0.5"), "upper claim"),
        ("quantiles_limit", setting("slots", to=3), "not shown to"),
    ],
)
def test_a_false_certificate_is_refuted(tmp_path, name, change, reason):
    stored = FIXTURES / f"certificate_{name}_v3.json"
    assert reason in verify(tampered(tmp_path / "c.json", stored, change)).reason
