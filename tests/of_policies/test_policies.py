"""One suite that every policy passes, the classic guarantees, and users' own policies."""

import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS, EXAMPLES, instances, random_instance
from pytest import approx

import tightness
from policies.catalogue import NAMES, declaration, summary
from policies.declaration import Setting
from tightness import (
    Instance,
    PolicyError,
    Table,
    Threshold,
    expected_value,
    guarantee,
    tight_ratio,
)

MINE = EXAMPLES / "my_policies.py"
ON_INSTANCES = [name for name in NAMES if not declaration(name).learns and name != "price"]


@pytest.mark.parametrize(
    "policy", [*ON_INSTANCES, "price(at=2)", f"{MINE}:third_of_prophet", f"{MINE}:top_half"]
)
@settings(max_examples=25)
@given(instance=instances(rare=True))
def test_every_policy_is_feasible_and_simulates_to_its_value(policy, instance):
    result = tightness.compare(instance, [policy], paths=2000, sweep=[])
    assert not result.disagreements
    assert result.policies[policy].value <= expected_value(instance) * (1 + 1e-11)
    assert result.policies[policy].filled <= instance.slots + 1e-12


@given(instances(6, 6, rare=True, least_slots=1), st.sampled_from(BENCHMARKS))
def test_the_known_guarantees_hold(instance, benchmark):
    k, slack = instance.slots, 1e-9
    floors = {
        "balanced": tight_ratio(k, math.inf, policy="static").lower,
        "median": 0.5,
        "magician": tight_ratio(k, math.inf, False, "dp", "ex-ante").lower,
    }
    for policy, floor in floors.items():
        assert guarantee(instance, policy, benchmark).lower >= floor - slack
    assert expected_value(instance, "half-mean") >= (0.5 - slack) * expected_value(
        instance, "prophet"
    )
    blind, best = (guarantee(instance, p, benchmark).upper for p in ("type-coverage", "dp"))
    assert blind == approx(best, abs=1e-8)


@pytest.mark.parametrize("name", ON_INSTANCES)
@settings(max_examples=20)
@given(instance=instances(4, 5, rare=True, least_slots=1), benchmark=st.sampled_from(BENCHMARKS))
def test_every_policy_does_what_it_declares(name, instance, benchmark):
    offers, total = declaration(name), expected_value(instance, benchmark)
    value = tightness.compare(instance, [name], benchmark, 0, sweep=[]).policies[name].value
    setting = Setting(instance.slots, instance.agents, instance.iid, benchmark)
    if offers.floor:
        assert value >= ((offers.floor(setting) or 0) - 1e-9) * total
    if offers.marginal_values:
        assert offers.marginal_values(instance).sum() == approx(value, rel=1e-9)
    if offers.policy_class:
        coverage = offers.policy_class.coverage(instance.distributions, instance.values)
        assert instance.gains @ coverage == approx(value, rel=1e-9)
    if offers.tight_class:
        own, best = (guarantee(instance, p, benchmark).upper for p in (name, offers.tight_class))
        assert own == approx(best, abs=offers.shortfall + 1e-12)


def test_the_help_lists_every_policy_with_its_summary(cli):
    for command in ("compare", "search"):
        shown = " ".join(cli(command, "--help").out.split())
        assert all(f" {name} {summary(name)}" in shown and summary(name) for name in NAMES)


def test_the_known_guarantees_are_tight():
    hard = tight_ratio(3, 30, policy="static")
    assert guarantee(hard.instance, "balanced").lower == approx(hard.lower, abs=1e-8)
    assert guarantee(hard.instance, "median").lower == approx(0.5, abs=1e-8)
    alike = tight_ratio(3, 30, True, "static")
    assert guarantee(alike.instance, "expected-demand").lower == approx(alike.lower, abs=1e-8)
    assert (
        guarantee(random_instance(0, 3, 1, 9, 30), "expected-demand").lower >= alike.lower - 1e-12
    )
    hardest = tight_ratio(2, math.inf, False, "dp", "ex-ante")
    assert guarantee(hardest.instance, "magician", "ex-ante").lower == approx(
        hardest.lower, abs=1e-5
    )


class AsRule:
    def rule(self, instance):
        return tightness.posted_price(instance, 4)


class AsOblivious:
    def oblivious_rule(self, distributions):
        assert not hasattr(distributions, "values")
        return Threshold(1)


class AsCallback:
    def accept(self, offer):
        return offer.value >= 4


def test_one_policy_in_each_form(six_agents):
    forms = [AsRule, AsOblivious(), AsCallback, tightness.online(lambda offer: offer.type <= 1)]
    found = list(tightness.compare(six_agents, forms, paths=4000).policies.values())
    assert [each.kind for each in found] == ["exact"] * 4
    assert [each.value for each in found] == approx([5.452] * 4)
    assert len({each.simulated.mean for each in found}) == 1
    assert [each.guarantee is not None for each in found] == [False, True, False, False]


def test_a_callback_remembers_one_path_only():
    class SecondOffer:
        def __init__(self):
            self.seen = []

        def accept(self, offer):
            assert tuple(self.seen) == offer.history
            self.seen.append(offer.value)
            return len(self.seen) == 2

    stairs = Instance(3, [3, 2, 1], np.eye(3))
    run = tightness.monte_carlo(stairs, {"class": SecondOffer, "object": SecondOffer()}, 50)
    assert [run["class"].mean, run["object"].mean] == approx([2, 2])


@pytest.mark.parametrize(
    "policy, message",
    [
        (lambda instance: 1 / 0, r"ZeroDivisionError.*test_policies.py, line \d+"),
        (lambda instance: math.nan, "not a rule"),
        (lambda instance: Threshold(0, math.nan), "tie-break"),
        (lambda instance: tightness.posted_price(instance, math.nan), "NaN"),
        (lambda instance: Table(np.zeros((instance.agents, instance.slots + 1))), "overfill"),
        (tightness.online(lambda offer: math.nan), "returned nan"),
        (tightness.online(lambda offer: 3), "overfill"),
        (tightness.online(lambda offer: exit(0)), "SystemExit"),
    ],
)
def test_a_faulty_policy_gives_an_error_with_the_instance(six_agents, policy, message):
    with pytest.raises(PolicyError, match=message) as caught:
        tightness.compare(six_agents, [policy])
    assert caught.value.instance == six_agents
    with pytest.raises(PolicyError, match=message) as caught:
        tightness.search(2, 5, policy=policy, trials=2)
    assert caught.value.instance.agents == 5


def test_a_policy_file_may_be_called_policies_and_may_print(cli, tmp_path):
    file = tmp_path / "policies.py"
    file.write_text(
        "import tightness\n"
        "def mine(instance):\n    print('chatter')\n    return tightness.Threshold(1)\n"
        "def broken(instance):\n    raise KeyError('oops')\n"
    )
    run = cli("compare", EXAMPLES / "six_agents.json", "--policy", f"{file}:mine", "--json")
    assert run.json["policies"][f"{file}:mine"]["value"] == approx(5.452)
    assert (
        "Did you mean 'mine'"
        in cli("compare", EXAMPLES / "six_agents.json", "--policy", f"{file}:mien").err
    )
    run = cli(
        "search",
        "--slots",
        1,
        "--agents",
        3,
        "--policy",
        f"{file}:broken",
        "--out",
        tmp_path / "o.json",
    )
    assert run.status == 2
    assert json.loads(run.err.split("this instance:")[1])["slots"] == 1
    assert not (tmp_path / "o.json").exists()


def test_on_other_values_the_dps_rule_goes_by_rank_and_a_posted_price_by_price(six_agents):
    scaled = six_agents.with_values(100 * six_agents.values)
    rule = tightness.live_rule(six_agents).ranked
    assert expected_value(scaled, rule) == approx(555.7)
    assert tightness.live_rule(six_agents, rule).threshold(0, 2)[0] == rule.prices[0, 1]
    posted = tightness.posted_price(six_agents, [4] * 6)
    assert expected_value(scaled, posted) == approx(200)


def test_a_lucky_estimate_does_not_outrank_the_optimum(six_agents):
    rule = tightness.live_rule(six_agents)
    twin = tightness.online(lambda offer: rule.accepts(offer.value, offer.agent, offer.slots_left))
    runs = [
        tightness.compare(six_agents, {"twin": twin, "dp": "dp"}, paths=300, seed=s)
        for s in range(6)
    ]
    assert any(run.policies["twin"].value > run.policies["dp"].value for run in runs)
    assert all("Best: dp" in str(run) for run in runs)


def test_a_posted_price_can_be_edited_and_its_guarantee_is_for_its_ranks(six_agents):
    posted = tightness.posted_price(six_agents, 4)
    assert dataclasses.asdict(posted) == {"cutoff": 1, "tie_break": 1}
    edited = dataclasses.replace(posted, tie_break=0.5)
    assert expected_value(six_agents, edited) == expected_value(six_agents, Threshold(1, 0.5))
    with pytest.warns(tightness.InputWarning, match="for the ranks"):
        assert guarantee(six_agents, posted).lower == guarantee(six_agents, Threshold(1)).lower


def test_a_rule_that_only_simulates_is_not_swept_from_no_slots(six_agents):
    shuffled = six_agents.with_slots(0).with_order("random")
    found = tightness.compare(shuffled, ["magician", "dp"]).to_dict()
    assert found["policies"]["magician"]["value"] == 0 and "dp" in found["sweep"][0]["values"]
