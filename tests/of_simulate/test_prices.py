"""A price is a price: in exact values, in simulation and in live decisions."""

import csv
import math
from itertools import permutations

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import tightness
from tightness import Mixture, Threshold, expected_value, from_agents, live_rule, posted_price

NARROW = stats.uniform(1000, 1)


def clearing(agent, price):
    """P(X ≥ price) and E[X; X ≥ price], for a dict or a uniform distribution."""
    if isinstance(agent, dict):
        taken = {value: chance for value, chance in agent.items() if value >= price}
        return sum(taken.values()), sum(value * chance for value, chance in taken.items())
    low, high = agent.support()
    least = min(max(price, low), high)
    chance = (high - least) / (high - low)
    return chance, chance * (high + least) / 2


def earned(agents, slots, prices):
    """By backward induction. Column l − 1 of `prices` is for l slots left."""
    later = [0.0] * (slots + 1)
    rows = np.broadcast_to(prices, (len(agents), slots))
    for agent, row in zip(agents[::-1], rows[::-1], strict=True):
        found = [clearing(agent, price) for price in row]
        later = [0.0] + [
            w + p * later[l] + (1 - p) * later[l + 1] for l, (p, w) in enumerate(found)
        ]
    return later[slots]


def random_agents(rng, count):
    widths = 10 ** rng.uniform(-3, 0, count)
    distributions = [stats.uniform(100 + rng.uniform(0, 0.5), width) for width in widths]
    return [*distributions[:-1], {float(100 + rng.uniform()): 0.4, 0.0: 0.6}]


@pytest.mark.parametrize(
    "agents, policy, value",
    [
        ([NARROW] * 3, lambda i: posted_price(i, 1000.9), 271.25745),
        ([stats.uniform()] * 2, lambda i: posted_price(i, 0.5), 0.5625),
        (
            [{10200: 0.01, 0: 0.99}, stats.uniform(100, 1)],
            "half-mean",
            102 + 0.99 * 0.2525 * 100.87375,
        ),
        ([{1: 1}, {100: 0.01, 0: 0.99}, stats.uniform(1, 1e-6)], "static", 1 + 0.99 * 1.0000005),
        ([stats.pareto(1.5)], lambda i: posted_price(i, 1e20), 3e-10),
        ([stats.fisk(1.05)], lambda i: posted_price(i, 1e20), 2.1),
    ],
)
def test_closed_forms(agents, policy, value):
    assert expected_value(from_agents(1, agents), policy) == approx(value, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_every_shape_of_price_earns_its_true_value(seed):
    rng = np.random.default_rng(seed)
    agents = random_agents(rng, 4)
    instance = from_agents(2, agents, tolerance=0.01)
    prices = [100 + rng.uniform(0, 0.6, shape) for shape in ((), 4, (4, 2))]
    rules = [posted_price(instance, each) for each in prices]
    values = [earned(agents, 2, each[:, None] if each.ndim == 1 else each) for each in prices]
    rules, values = (
        [*rules, Mixture(rules, [0.2, 0.3, 0.5])],
        [*values, np.dot([0.2, 0.3, 0.5], values)],
    )
    result = tightness.compare(instance, rules, paths=20_000)
    assert [each.value for each in result.policies.values()] == approx(values, rel=1e-9)
    assert not result.disagreements


@pytest.mark.parametrize("order", ["given", "random", "chosen"])
@pytest.mark.parametrize("seed", range(3))
def test_static_is_the_best_price_and_earns_what_is_printed(order, seed):
    agents = random_agents(np.random.default_rng(seed), 3)
    instance = from_agents(1, agents).with_order(order)

    def value(price):
        totals = [earned(each, 1, price) for each in permutations(agents)]
        return {"given": totals[0], "random": np.mean(totals), "chosen": max(totals)}[order]

    printed, rule = expected_value(instance, "static"), live_rule(instance, "static").to_dict()
    told = rule["threshold"] if rule["tie_break"] else math.nextafter(rule["threshold"], math.inf)
    assert value(told) == approx(printed, rel=1e-10)
    rivals = np.concatenate(
        [np.linspace(*distribution.support(), 25) for distribution in agents[:-1]]
    )
    assert max(map(value, rivals)) <= printed + instance.error_bound
    assert expected_value(instance, lambda i: posted_price(i, 100.3)) == approx(value(100.3))


def test_a_stream_of_a_narrow_distribution():
    def value(price):
        return -math.expm1(-30 * (1001 - price)) * (1001 + price) / 2

    instance = from_agents(1, NARROW, expected=30)
    assert expected_value(instance, posted_price(instance, 1000.97)) == approx(value(1000.97))
    best = optimize.minimize_scalar(
        lambda p: -value(p), bounds=(1000, 1001), options={"xatol": 1e-9}
    )
    assert expected_value(instance, "static") == approx(-best.fun, abs=instance.error_bound)
    prophet = 1000 * -math.expm1(-30) + integrate.quad(lambda x: -math.expm1(-30 * x), 0, 1)[0]
    assert expected_value(instance, "prophet") == approx(prophet, abs=instance.error_bound)


def test_an_oblivious_threshold_is_found_on_the_distributions_themselves():
    agents = [stats.norm(1e6, 1e-3), stats.norm(1e6 + 1e-3, 2e-3)]
    price, _ = live_rule(from_agents(1, agents), "median").threshold(0, 1)
    assert agents[0].cdf(price) * agents[1].cdf(price) == approx(0.5, abs=1e-6)


@pytest.mark.filterwarnings("ignore::tightness.InputWarning")
@pytest.mark.parametrize("policy", ["dp", "oblivious", "magician", "first-come", Threshold(9, 0.3)])
def test_the_thresholds_that_are_told_earn_what_is_printed(policy):
    agents = [NARROW, stats.uniform(1000.5, 1), stats.uniform(999, 3), NARROW]
    instance = from_agents(2, agents)
    rule = live_rule(instance, policy)
    prices = [[rule.threshold(agent, left)[0] for left in (1, 2)] for agent in range(4)]
    assert earned(agents, 2, prices) == approx(
        expected_value(instance, policy), abs=instance.error_bound
    )


@pytest.mark.filterwarnings("ignore::tightness.InputWarning")
def test_offers_worth_nothing_use_up_slots_only_if_they_are_accepted():
    instance = from_agents(1, [stats.uniform(-1, 2), {5: 1}])
    rules = {
        "all": posted_price(instance, 0),
        "half": Threshold(0, 1, 0.0, 0.5),
        "none": Threshold(0, 1, 0.0, 0.0),
    }
    result = tightness.compare(instance, rules, paths=20_000)
    assert [each.value for each in result.policies.values()] == approx([0.25, 1.5, 2.75])
    assert not result.disagreements


def test_the_simulation_tells_a_price_from_its_grid_point():
    instance = from_agents(1, NARROW, 3)
    rule = posted_price(instance, 1000.9)
    on_grid = expected_value(instance.with_values(instance.values), rule)
    found = tightness.monte_carlo(instance, {"rule": rule}, 50_000)["rule"]
    assert abs(found.mean - 271.25745) < 4 * found.stderr < abs(found.mean - on_grid) / 2


@pytest.mark.parametrize("shape", [(), 2, (2, 1)])
@pytest.mark.parametrize("price", [5, 50])
def test_live_decisions_and_exports_use_the_price(tmp_path, shape, price):
    instance = tightness.Instance(1, [10, 4, 0], [0.2, 0.3, 0.5], 2)
    rule = live_rule(instance, posted_price(instance, np.full(shape, price)))
    assert [rule.accepts(price + step, 0, 1) for step in (-0.5, 0, 1)] == [False, True, True]
    assert rule.to_dict()["threshold"] == price
    rule.export(tmp_path / "rule.csv")
    rows = csv.DictReader((tmp_path / "rule.csv").read_text().splitlines())
    assert {(float(row["threshold"]), float(row["tie_break"])) for row in rows} == {(price, 1)}


def test_a_price_is_kept_on_another_instance():
    instance = tightness.Instance(1, [10, 4, 0], [0.2, 0.3, 0.5])
    rule = posted_price(instance, 5)
    assert expected_value(instance.with_values([10, 6, 0]), rule) == approx(3.8)
    assert live_rule(instance, "half-mean").threshold(0, 1) == approx((1.6, 1))


def test_a_bad_threshold_is_blamed_on_the_line_that_made_it():
    instance = tightness.Instance(1, [1], [1])
    with pytest.raises(tightness.InputError, match=r"tie-break.*test_prices\.py, line"):
        expected_value(instance, lambda _: Threshold(0, 1.5))


@pytest.mark.parametrize("slots, total", [(0, 0), (5, 2001)])
def test_no_slots_and_slots_to_spare(slots, total):
    result = tightness.compare(from_agents(slots, NARROW, 2), ["dp", "static"], paths=2000)
    assert [each.value for each in result.policies.values()] == approx([total] * 2)
    assert not result.disagreements
