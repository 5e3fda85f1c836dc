"""Random and chosen order, against brute force over all permutations."""

from collections import Counter

import numpy as np
import order_oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import instances, random_instance
from order_oracles import rule_values, shmalo
from pytest import approx
from scipy import integrate, stats

import tightness
from simulate.arrivals.playing import arrival_model, play, play_sampled
from simulate.exact import subset_dp
from tightness import InputError, Instance, Mixture, Table, Threshold, expected_value, monte_carlo

ORDERS = ("random", "chosen")
both_orders = pytest.mark.parametrize("order", ORDERS)
few_agents = instances(3, 4, rare=True).filter(lambda instance: instance.agents <= 4)


def played(instance, policy):
    return play(instance.distributions, tightness.live_rule(instance, policy).ranked)


def agrees(estimate, exact):
    return abs(estimate.mean - exact) <= 4 * estimate.stderr and estimate.stderr < 0.02 * exact


def test_known_values(six_agents):
    assert expected_value(six_agents.with_order("random")) == approx(6.1926, abs=1e-12)
    assert expected_value(six_agents.with_order("random"), "static") == approx(5.66125, abs=1e-12)
    assert expected_value(six_agents.with_order("chosen")) == approx(6.707, abs=1e-12)
    for instance, ratio in (shmalo(100, 10), 0.7234029072), (shmalo(400, 30), 0.7229334600):
        found = expected_value(instance) / expected_value(instance, "prophet")
        assert found == approx(ratio, abs=1e-10)


@both_orders
@settings(max_examples=60)
@given(instance=instances(4, 4, 4, rare=True))
def test_the_dp_and_its_forward_pass_match_the_tree(order, instance):
    instance = instance.with_order(order)
    best = order_oracles.optimum(instance)
    assert expected_value(instance) == approx(best, rel=1e-12, abs=0)
    assert played(instance, "dp").value(instance) == approx(best, rel=1e-12, abs=0)


@both_orders
def test_the_dp_on_many_values_and_in_chunks(order, monkeypatch):
    monkeypatch.setattr(subset_dp, "_STATES_PER_CALL", 25)
    instance = random_instance(1, 3, 4, 30, [2, 1, 3, 2]).with_order(order)
    by_slots = [order_oracles.optimum(instance.with_slots(k)) for k in range(4)]
    assert arrival_model(instance.distributions).marginal_values(instance.values) == approx(
        np.diff(by_slots), rel=1e-12
    )
    assert played(instance, "dp").value(instance) == approx(by_slots[-1], rel=1e-12)
    one = played(instance.with_slots(1), "dp")
    assert one.sellout == approx(one.filled, rel=1e-12)


@settings(max_examples=30)
@given(few_agents, st.integers(0, 4), st.sampled_from([0, 0.3, 1]))
def test_thresholds_and_mixtures_average_over_the_permutations(instance, cutoff, rho):
    cutoff = min(cutoff, instance.types)
    one = np.mean(rule_values(instance, lambda *_: (cutoff, rho)))
    other = np.mean(rule_values(instance, lambda *_: (0, 0.5)))
    rule = Mixture([Threshold(cutoff, rho), Threshold(0, 0.5)], [0.25, 0.75])
    found = expected_value(instance.with_order("random"), rule)
    assert found == approx(one / 4 + 3 * other / 4, rel=1e-12, abs=0)


@both_orders
@settings(max_examples=20)
@given(instance=few_agents)
def test_static_is_the_best_of_all_thresholds_and_visits(order, instance):
    instance = instance.with_order(order)
    best = order_oracles.best_threshold(instance)
    assert expected_value(instance, "static") == approx(best, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_static_in_chosen_order_where_the_best_visits_change_within_a_type(seed):
    """Long shots over a shared low value: the tie-break matters, and reorders the means."""
    rng = np.random.default_rng(seed)
    shots, low = rng.uniform(0.02, 0.2, 4), rng.uniform(0.2, 0.8, 4)
    rows = np.column_stack([np.diag(shots), low, 1 - shots - low])
    instance = Instance(1 + seed % 2, [*rng.uniform(2, 9, 4), 1, 0], rows)
    best = max(expected_value(fixed, "static") for _, fixed in order_oracles.orders(instance))
    assert expected_value(instance.with_order("chosen"), "static") == approx(best, rel=1e-12)


def test_no_threshold_beats_static_among_many_distinct_agents():
    rng = np.random.default_rng(0)
    shots, low = rng.uniform(0, 0.02, 60), rng.uniform(0.2, 0.8, 60)
    instance = Instance(2, [4, 1, 0], np.column_stack([shots, low, 1 - shots - low]))
    for order in ORDERS:
        model = arrival_model(instance.with_order(order).distributions)
        ties = np.linspace(0, 0.4, 400)
        found = model.sweep(instance.values, np.ones(400, int), ties)
        curve = (found.available * found.worth).sum(axis=1)
        assert 0 < curve.argmax() < 399
        assert 0 <= expected_value(instance.with_order(order), "static") / curve.max() - 1 < 1e-5


@pytest.mark.parametrize(
    "slots, count, chance", [(1, 10**8, 3e-8), (3, 10**8, 0.4), (500, 900, 0.6), (40, 45, 0.97)]
)
def test_a_threshold_at_any_size_matches_an_integral_over_arrival_times(slots, count, chance):
    """One agent who is worth 5 finds a slot if fewer than k of the others came before."""
    rows = [[0, chance, 1 - chance], [0.9, 0, 0.1]]
    instance = Instance(slots, [5, 1, 0], rows, [count, 1]).with_order("random")
    end = min(1, (3 * slots + 80) / (count * chance))
    free = integrate.quad(
        lambda t: stats.binom.cdf(slots - 1, count, t * chance), 0, end, epsabs=0, epsrel=1e-11
    )[0]
    outcome = play(instance.distributions, Threshold(1))
    assert outcome.coverage[0] == approx(0.9 * free, rel=1e-8, abs=0)
    given = play(instance.with_order("given").distributions, Threshold(1))
    assert outcome.filled == approx(given.filled, rel=1e-12)


@both_orders
def test_for_iid_agents_the_order_changes_nothing(order):
    instance = random_instance(2, 30, 1, 6, 10**5)
    for policy in ("dp", "static", "oblivious"):
        assert expected_value(instance.with_order(order), policy) == expected_value(
            instance, policy
        )


def test_agents_that_are_alike_share_a_count_wherever_they_stand():
    rows = random_instance(3, 2, 2, 4).probabilities
    mixed = Instance(2, [4, 3, 1, 0], np.tile(rows, (40, 1))).with_order("random")
    assert arrival_model(mixed.distributions).states == 41 * 41 * 2
    sorted_out = Instance(2, [4, 3, 1, 0], rows, 40).with_order("random")
    assert expected_value(mixed) == approx(expected_value(sorted_out), rel=1e-14)


@both_orders
@settings(max_examples=25)
@given(instance=instances(4, 4, rare=True))
def test_simulation_meets_the_exact_values(order, instance):
    instance = instance.with_order(order)
    rules = [tightness.live_rule(instance, name).ranked for name in ("dp", "static")]
    rules.append(Mixture(rules, [0.3, 0.7]))
    exact = [play(instance.distributions, rule).value(instance) for rule in rules]
    runs = play_sampled(instance, [*rules, None], 4000)
    for at, value in enumerate([*exact, expected_value(instance, "prophet")]):
        assert runs.estimate(at).agrees_with(value)


@both_orders
def test_rare_large_values_and_true_distributions_simulate_to_their_values(order):
    distributions = [stats.expon(), stats.uniform(0.5, 1), {0: 0.9, 6: 0.1}]
    continuous = tightness.from_agents(2, distributions, counts=[3, 2, 2], tolerance=1e-4)
    for instance in shmalo(100, 10).with_order(order), continuous.with_order(order):
        found = monte_carlo(instance, ["dp", "static"], 20_000)
        assert all(agrees(found[name], expected_value(instance, name)) for name in found)
        assert monte_carlo(instance, ["dp", "static"], 20_000, jobs=2)["dp"] == found["dp"]


def test_a_table_and_a_callback_meet_true_permutations():
    instance, seen = random_instance(4, 2, 3, 4).with_order("random"), Counter()
    cutoffs = [[0, 3], [2, 1], [1, 0]]
    exact = np.mean(rule_values(instance, lambda agent, left: (cutoffs[agent][left - 1], 1)))

    @tightness.online
    def same(offer):
        return offer.type <= cutoffs[offer.agent][offer.slots_left - 1]

    class Watch:
        order = values = ()

        def accept(self, offer):
            assert offer.history == self.values
            self.order, self.values = (*self.order, offer.agent), (*self.values, offer.value)
            seen[self.order] += 1
            return False

    found = monte_carlo(instance, {"table": Table(cutoffs), "same": same, "watch": Watch}, 6000)
    assert agrees(found["table"], exact)
    assert found["same"].mean == approx(found["table"].mean, rel=1e-12)
    counts = [count for order, count in seen.items() if len(order) == 3]
    assert len(counts) == 6 and stats.chisquare(counts).pvalue > 0.001


def test_typical_prices_average_over_who_is_to_come():
    instance = random_instance(5, 2, 2, 4, [2, 1]).with_order("random")
    rows = instance.probabilities

    def slot(to_come, left):
        rest = Instance(left, instance.values, rows[to_come]).with_order("random")
        return order_oracles.optimum(rest) - order_oracles.optimum(rest.with_slots(left - 1))

    sets = [[0, 1], [0, 2], [1, 2]], [[0], [1], [2]]
    means = [[np.mean([slot(rest, left) for rest in some]) for left in (1, 2)] for some in sets]
    found = tightness.live_rule(instance).ranked.prices_over_time(instance).prices
    assert found == approx(np.array([*means, [0, 0]]))


@both_orders
def test_past_the_limit_the_dp_is_refused_and_static_still_runs(order):
    instance = random_instance(6, 2, 40, 5).with_order(order)
    with pytest.raises(InputError, match=rf"{2 * 2**40:,}, above the limit.*--policy static"):
        expected_value(instance)
    found = monte_carlo(instance, "static", 5000)["static"]
    assert agrees(found, expected_value(instance, "static"))
    assert expected_value(instance.with_slots(0)) == 0


def test_what_has_no_meaning_or_no_method_is_refused(six_agents):
    shuffled, chosen = map(six_agents.with_order, ORDERS)
    table, streams = Table(np.ones((6, 2))), tightness.from_agents(1, [[1, 2]], expected=[2.5])
    for work, reason in [
        (lambda: expected_value(streams, "magician"), "a stream has no fixed agents"),
        (lambda: expected_value(streams.with_order("random")), "Streams cannot come in random"),
        (lambda: monte_carlo(streams.with_order("chosen")), "Streams cannot come in chosen"),
        (lambda: expected_value(shuffled, table), "no exact value"),
        (lambda: tightness.guarantee(shuffled, "magician"), "no guarantee"),
        (lambda: expected_value(chosen, "oblivious"), "whom to see next.*oblivious"),
        (lambda: expected_value(chosen, table), "whom to see next.*Table"),
        (lambda: monte_carlo(chosen, tightness.online(lambda _: True)), "next.*callback"),
        (lambda: expected_value(chosen, tightness.live_rule(shuffled).ranked), "another order"),
        (lambda: expected_value(shuffled, tightness.live_rule(chosen, "static").ranked), "another"),
    ]:
        with pytest.raises(InputError, match=reason):
            work()
