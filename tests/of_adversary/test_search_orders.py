"""The search in random and chosen order, and the hard instances that it has found."""

import numpy as np
import oracles
import order_oracles
import pytest
from oracles import EXAMPLES
from pytest import approx
from scipy import optimize, stats

import tightness
from adversary.dual import random_order_instances
from tightness import InputError, expected_value, search

# The best of one large block, with seven middle values, and k sure agents.
SIMPLER = {(1, 1000): 0.7227651, (2, 200): 0.8319594, (3, 200): 0.8718734}
SHIPPED = {
    (1, 1000): 0.7227526,
    (1, 100_000): 0.7226372,
    (2, 200): 0.8317726,
    (2, 5000): 0.8308726,
    (3, 200): 0.8716441,
    (3, 2000): 0.8706229,
}


def ratio(instance, policy="dp"):
    return expected_value(instance, policy) / expected_value(instance, "prophet")


@pytest.mark.parametrize("k, n", [(1, 2), (2, 3), (2, 20), (3, 12)])
def test_static_in_random_order_meets_the_formula(k, n):
    others = np.arange(n)

    def mean(p, share):
        return stats.binom.pmf(others, n - 1, p) @ np.minimum(share, 1)

    p = optimize.brentq(lambda p: mean(p, others / k) - mean(p, k / (1 + others)), 0, 1)
    found = search(k, n, policy="static", order="random", trials=8)
    assert found.ratio == approx(mean(p, others / k), abs=1e-5)
    assert found.tight.lower == approx(1 - stats.poisson.pmf(k, k))
    assert not found.failures


def test_static_in_chosen_order_meets_the_iid_ratio():
    found = search(1, 3, policy="static", order="chosen")
    assert (found.ratio, found.failures) == (approx(1 - (2 / 3) ** 3, abs=1e-6), ())


@pytest.mark.parametrize("order, worst", [("random", 3 / 4), ("chosen", 4 / 5)])
def test_two_agents_by_the_command_with_a_certificate(cli, tmp_path, order, worst):
    files = "--out", tmp_path / "w.json", "--certificate", tmp_path / "c.json"
    run = cli("search", "--slots", 1, "--agents", 2, "--order", order, "--trials", 8, *files)
    instance = tightness.load(tmp_path / "w.json")
    assert (run.status, instance.order, f"in {order} order" in run.out) == (0, order, True)
    assert order_oracles.optimum(instance) / oracles.prophet(instance) == approx(worst, abs=1e-6)
    assert tightness.verify(tmp_path / "c.json").valid


def test_a_cold_start_and_the_quick_descent_pass_the_simpler_shape():
    found = search(2, 200, order="random", trials=4)
    assert found.ratio < SIMPLER[2, 200] and not found.failures
    for size, known in SIMPLER.items():
        quick, instance = random_order_instances.hard_instance(*size, "prophet", "random")
        assert (instance.slots, instance.agents, instance.order) == (*size, "random")
        assert quick == approx(ratio(instance), abs=1e-12) and quick < known


@pytest.mark.parametrize("size", SHIPPED)
def test_a_shipped_instance_and_its_certificate_have_the_listed_ratio(size):
    name = EXAMPLES / "orders" / "k{}_n{}".format(*size)
    instance, proof = tightness.load(f"{name}.json"), f"{name}_certificate.json"
    assert (instance.slots, instance.agents, instance.order) == (*size, "random")
    assert ratio(instance) == approx(SHIPPED[size], abs=5e-8)
    verdict = tightness.verify(proof)
    assert verdict.valid and verdict.lower <= ratio(instance) <= verdict.upper
    assert tightness.load(proof).values == approx(instance.values, rel=1e-15)


def test_a_users_price_is_driven_to_its_worst_case():
    """Two agents just clear the price, and a long shot brings the prophet twice as much again."""
    policy = f"{EXAMPLES}/my_policies.py:third_of_prophet"
    found = search(1, 3, policy=policy, order="random", trials=1)
    assert found.ratio == approx(ratio(found.instance, policy), abs=1e-12)
    assert found.ratio == approx(1 / 3 + 2 / 3 / 3, abs=1e-3)


def test_a_callback_meets_true_random_orders(monkeypatch):
    """The first to come is the one agent of any worth half the time. In a given order, never."""
    monkeypatch.setattr("adversary.search.conclusion._CALLBACK_DRAWS", 10**5)
    found = search(1, 2, policy=tightness.online(lambda offer: True), order="random", trials=1)
    assert found.ratio == approx(0.5, abs=0.01 + 4 * found.simulated.stderr)
    assert (found.kind, found.failures) == ("best found, estimated", ())


def test_a_table_is_simulated_and_has_no_floor_from_the_given_order():
    found = search(1, 3, policy="magician", order="random", trials=1)
    assert (found.kind, found.tight.lower, found.failures) == ("best found, estimated", None, ())
    again = tightness.monte_carlo(found.instance, "magician", paths=50_000, seed=5)["magician"]
    prophet = expected_value(found.instance, "prophet")
    assert found.ratio == approx(again.mean / prophet, abs=6 * again.stderr / prophet)


def test_starts_bring_their_order_and_the_flag_overrides_it(six_agents):
    random = six_agents.with_order("random")
    found = search(2, 6, starts=random, trials=1)
    assert found.instance.order == "random" and found.ratio <= ratio(random)
    assert search(2, 6, starts=random, trials=1, order="given").instance.order == "given"
    with pytest.raises(InputError, match="starts differ in order"):
        search(2, 6, starts=[random, six_agents])
    with pytest.raises(InputError, match="has streams"):
        search(1, 2, starts=tightness.from_agents(1, [{1: 1.0}], expected=[2]))


def test_iid_agents_have_one_ratio_in_every_order():
    found = search(1, 2, iid=True, order="chosen")
    assert (found.ratio, found.instance.order) == (approx((2 + 2**0.5) / 4, abs=1e-6), "chosen")
