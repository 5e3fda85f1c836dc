"""Live rules, exports, guarantees and policies in random and chosen order."""

import csv
from itertools import permutations, product

import numpy as np
import order_oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS, instances, random_instance
from pytest import approx

import tightness
from policies.catalogue import NAMES, declaration
from policies.declaration import Setting
from simulate.arrivals.playing import play
from tightness import InputError, Instance, Threshold, expected_value, guarantee, live_rule

both_orders = pytest.mark.parametrize("order", ["random", "chosen"])


def draws(instance):
    """Every outcome of the agents' values, with its chance."""
    rows = instance.probabilities
    for types in product(*map(np.flatnonzero, rows)):
        yield rows[range(len(rows)), types].prod(), instance.values[list(types)]


@pytest.mark.parametrize(
    "instance",
    [
        random_instance(1, 2, 2, 3, [2, 1]),
        random_instance(2, 2, 1, 3, 3),
        random_instance(3, 5, 3, 2),
    ],
)
@pytest.mark.parametrize("policy", ["dp", "half-mean"])
def test_replays_average_to_the_exact_value(instance, policy):
    shuffled, chosen = (live_rule(instance.with_order(o), policy) for o in ("random", "chosen"))
    orders, at_random, by_choice = list(map(list, permutations(range(3)))), 0.0, 0.0
    for chance, values in draws(instance):
        at_random += chance * np.mean([shuffled.replay(values[o], agents=o).total for o in orders])
        by_choice += chance * chosen.replay(values).total
    assert at_random == approx(expected_value(shuffled.instance, policy), rel=1e-12)
    assert by_choice == approx(expected_value(chosen.instance, policy), rel=1e-12)


@pytest.mark.parametrize("policy", ["dp", "half-mean"])
def test_asking_step_by_step_repeats_a_replay(policy):
    rule = live_rule(random_instance(4, 2, 3, 3, [1, 2, 1]).with_order("chosen"), policy)
    for _, values in draws(rule.instance):
        waiting, left, seen, accepted = {0, 1, 2, 3}, 2, [], []
        while (agent := rule.next_agent(waiting, left)) is not None:
            if rule.accepts(values[agent], agent, left, remaining=waiting):
                left, accepted = left - 1, [*accepted, agent]
            waiting, seen = waiting - {agent}, [*seen, agent]
        replay = rule.replay(values)
        assert (replay.visited, replay.accepted) == (tuple(seen), tuple(accepted))


@both_orders
def test_a_threshold_is_what_a_slot_is_worth_to_those_still_to_come(order, six_agents):
    rule, rest = live_rule(six_agents.with_order(order)), [0, 3, 5]
    later = Instance(2, six_agents.values, six_agents.probabilities[rest]).with_order(order)
    worth = order_oracles.optimum(later) - order_oracles.optimum(later.with_slots(1))
    assert rule.threshold(2, 2, remaining=rest) == approx((worth, 0))
    assert rule.threshold(2, 1, remaining=[]) == (0, 0)


def test_live_rules_say_what_they_need(six_agents):
    rule = live_rule(six_agents.with_order("random"))
    for work, reason in [
        (lambda: rule.accepts(4, 0, 2), "who is still to come"),
        (lambda: rule.threshold(0, 2, remaining=[1, 1]), "at most once"),
        (lambda: rule.threshold(0, 2, remaining=[6]), "from 0 to 5"),
        (lambda: rule.threshold(0, 2, remaining=3), "must list agents"),
        (lambda: rule.replay([1, 4]), "who made each offer"),
        (lambda: rule.next_agent([0, 1], 2), "does not pick"),
        (lambda: live_rule(six_agents).threshold(0, 2, remaining=[1]), "order is given"),
        (lambda: live_rule(six_agents.with_order("chosen"), "first-come"), "whom to see next"),
    ]:
        with pytest.raises(InputError, match=reason):
            work()


@both_orders
def test_an_export_holds_the_live_decisions(order, six_agents, tmp_path):
    result = tightness.compare(six_agents.with_order(order), ["dp", "static"], paths=0)
    result.export(tmp_path / "rules.csv")
    rows = list(csv.DictReader((tmp_path / "rules.csv").read_text().splitlines()))
    assert all(None not in row and None not in row.values() for row in rows)
    groups = {"agents 1-2": [0, 1], "agents 3-5": [2, 3, 4], "agent 6": [5]}
    rule, states = result.policies["dp"].rule, set()
    for row in (row for row in rows if row["policy"] == "dp"):
        waiting = [i for name, own in groups.items() for i in own[: int(row[f"waiting: {name}"])]]
        agent, left = groups[row["group"]][0], int(row["slots_left"])
        assert rule.threshold(agent, left, remaining=waiting)[0] == float(row["threshold"])
        assert order == "random" or rule.next_agent(waiting, left) == agent
        states.add((*waiting, -left))
    assert len(states) == 2 * (3 * 4 * 2 - 1) - 1
    if order == "chosen":
        turns = {int(r["turn"]): int(r["agent"]) for r in rows if r["policy"] == "static"}
        assert [turns[turn] for turn in range(1, 7)] == [6, 3, 4, 5, 1, 2]


@both_orders
@pytest.mark.parametrize("policy", ["dp", "static"])
def test_a_guarantee_holds_on_any_values_and_is_attained(order, policy):
    instance = random_instance(5, 2, 3, 4, [1, 2, 1]).with_order(order)
    found = guarantee(instance, policy)
    assert 0 <= found.upper - found.lower <= 1e-8 and found.instance.order == order
    brute = order_oracles.optimum if policy == "dp" else order_oracles.best_threshold
    prophet = expected_value(found.instance, "prophet")
    assert brute(found.instance) / prophet == approx(found.upper, abs=1e-11)
    other = instance.with_values([9, 3, 2.5, 0.1])
    exact = play(other.distributions, found.rule).value(other)
    assert exact >= found.lower * expected_value(other, "prophet") * (1 - 1e-12)
    simulated = tightness.monte_carlo(other, {"dual": found.rule}, 40_000)["dual"]
    assert abs(simulated.mean - exact) < 4 * simulated.stderr


@settings(max_examples=20)
@given(instances(4, 4, rare=True, least_slots=1), st.sampled_from(BENCHMARKS))
def test_floors_and_the_best_oblivious_threshold_hold_in_random_order(instance, benchmark):
    instance = instance.with_order("random")
    setting = Setting(instance.slots, instance.agents, instance.iid, benchmark, not instance.iid)
    for name in NAMES:
        if (floor := declaration(name).floor) and (share := floor(setting)):
            value = expected_value(instance, name, benchmark)
            assert value >= (share - 1e-9) * expected_value(instance, benchmark)
    best = guarantee(instance, "oblivious", benchmark).lower
    for cutoff, rho in product(range(instance.types), (0.1, 0.4, 0.7, 1)):
        assert guarantee(instance, Threshold(cutoff, rho), benchmark).lower <= best + 1e-12


@pytest.mark.parametrize("expected", [0, 0.1, 0.25, 3.5, 6, 50])
def test_by_demand_is_cleared_by_that_many_agents(six_agents, expected):
    rule = tightness.by_demand(six_agents.distributions, expected=expected)
    unlimited = play(six_agents.with_slots(6).distributions, rule)
    assert unlimited.filled == approx(min(expected, 6), abs=1e-14)
    assert tightness.by_demand(six_agents, expected) == rule


@pytest.mark.parametrize("expected", [-1, float("nan"), "3", None])
def test_by_demand_refuses_what_is_no_demand(six_agents, expected):
    with pytest.raises(InputError, match="0 or more"):
        tightness.by_demand(six_agents.distributions, expected)
