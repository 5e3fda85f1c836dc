"""Certificates in random and chosen order, and the refusal of what cannot be certified."""

import json
import math
from itertools import product

import oracles
import order_oracles
import pytest
from certifying import encloses, setting, tampered
from flint import arb, ctx, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS, CLASSES, EXAMPLES, FIXTURES, instances, random_instance
from pytest import approx
from scipy import stats

import tightness
from adversary.certificates.checker.free_slots import served_at_random
from tightness import InputError, Instance, expected_value, tight_ratio, verify

PLAYED = [("random", policy) for policy in CLASSES] + [("chosen", "dp"), ("chosen", "static")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates") / "c.json"


@settings(max_examples=30)
@given(instances(rare=True, least_slots=1), st.sampled_from(PLAYED), st.sampled_from(BENCHMARKS))
def test_instances_and_guarantees(path, instance, played, benchmark):
    order, policy = played
    instance = instance.with_order(order)
    found = tightness.guarantee(instance, policy, benchmark)
    found.certify(path)
    assert encloses(path, found.lower, found.upper)
    if total := expected_value(instance, benchmark):
        tightness.certify(instance, path, policy, benchmark)
        ratio = min(expected_value(instance, policy, benchmark) / total, 1)
        assert encloses(path, ratio, ratio)
        assert (verify(path).order, tightness.load(path).order) == (order, order)


@pytest.mark.parametrize("order, slots", list(product(("random", "chosen"), (1, 2))))
def test_the_claims_hold_by_brute_force(path, order, slots):
    instance = random_instance(slots, slots, 3, 3, [2, 1, 1]).with_order(order)
    values = {"dp": order_oracles.optimum, "static": order_oracles.best_threshold}
    for policy, value in values.items():
        tightness.certify(instance, path, policy)
        ratio = value(instance) / oracles.prophet(instance)
        assert encloses(path, ratio, ratio)
        assert f"4 agents in {order} order" in str(verify(path))


@pytest.mark.parametrize("count, chance, k", [(5, 0.3, 2), (300, 0.03, 7), (10**9, 0.5, 3)])
def test_the_chance_of_being_served_at_any_size(count, chance, k):
    """One more agent, who never clears, faces a binomial number of others."""
    others = stats.binom(count, chance)
    at_all = (1 - (1 - chance) ** (count + 1)) / ((count + 1) * chance)
    expected = k * at_all - sum(others.pmf(t) * (k / (1 + t) - 1) for t in range(k))
    with ctx.workprec(192):
        found = served_at_random([count, 1], [arb(chance), arb(0)], k)[1]
        assert float(found) == approx(expected, rel=1e-12)
        assert found.rad() < 1e-18 * expected
        if count < 1000:
            assert found.contains(
                served_at_random([count, 1], [fmpq(*chance.as_integer_ratio()), fmpq(0)], k)[1]
            )


def test_shmalos_smaller_instance(path):
    tightness.certify(order_oracles.shmalo(100, 10), path)
    verdict = verify(path)
    assert [verdict.lower, verdict.upper] == approx([0.7234029072] * 2, abs=1e-10)


@pytest.mark.parametrize("policy", CLASSES)
def test_a_large_block_and_a_sure_agent(path, policy):
    rare = [1e-9, 1e-4, 2e-4, 3e-4, 2e-4, 4e-4, 1e-3, 0]
    rows = [[*rare, 1 - sum(rare)], [0] * 7 + [1, 0]]
    instance = Instance(1, [1e6, 3, 2, 1.7, 1.4, 1.2, 1, 0.8, 0], rows, [999, 1])
    instance = instance.with_order("random")
    tightness.certify(instance, path, policy)
    ratio = expected_value(instance, policy) / expected_value(instance, "prophet")
    assert encloses(path, ratio, ratio)


@pytest.mark.parametrize("size", [(1, 4), (2, 7), (3, 2), (2, math.inf)])
def test_every_case(path, size):
    for (order, policy), benchmark in product(PLAYED, BENCHMARKS):
        if (size[1], policy, benchmark) != (math.inf, "dp", "prophet"):
            found = tight_ratio(*size, False, policy, benchmark, order=order)
            found.certify(path)
            assert encloses(path, found.lower, found.upper)


def test_the_commands_write_certificates_in_their_order(cli, path):
    for command, order in (
        (["guarantee", EXAMPLES / "six_agents.json"], "chosen"),
        (["search", "--slots", 1, "--agents", 3, "--trials", 3], "random"),
    ):
        found = cli(*command, "--order", order, "--certificate", path, "--json").json
        verdict = cli("verify", path, "--json").json
        assert verdict["lower"] == approx(found.get("ratio") or found["lower"], abs=1e-8)
        assert verdict["order"] == order


def test_format_1_is_written_only_where_the_order_does_not_matter(path, six_agents):
    def written():
        content = json.loads(path.read_text())
        return content["format"], content.get("order")

    tightness.certify(six_agents, path)
    assert written() == (1, None)
    tight_ratio(2, 5, True, order="random").certify(path)
    assert written() == (1, None)
    tightness.certify(six_agents.with_order("chosen"), path)
    assert written() == (2, "chosen")


def in_order(order):
    def change(content):
        content["order"] = content["instance"]["order"] = order

    return change


@pytest.mark.parametrize(
    "name, change, reason",
    [
        ("random", setting("order", to="given"), "its instance has the random order"),
        ("random", in_order("given"), "upper claim"),
        ("random", in_order("chosen"), "upper claim"),
        ("remaining", setting("mixture", 0, "next", -1, 1, to=7), "agent who is gone"),
        ("remaining", setting("mixture", 0, "refused", to=lambda rows: rows[1:]), "is not for"),
        ("remaining", setting("mixture", 0, "refused", to=lambda t: [[0, 0]] * len(t)), "covered"),
        ("remaining", setting("policy", to="static"), "cannot play a table"),
        ("remaining", in_order("random"), "claim is not proved"),
        ("remaining", in_order("given"), "not for the given order"),
        ("visits", setting("mixture", 0, "visits", to=[0, 0, 1]), "each block once"),
        ("visits", setting("mixture", 0, "visits", to=lambda visits: visits[::-1]), "covered"),
        ("visits", setting("policy", to="oblivious"), "chooses no order"),
        ("visits", in_order("random"), "only in chosen order"),
        ("formula", setting("order", to="random"), "no known formula"),
        ("formula", setting("policy", to="dp"), "no known formula"),
        ("formula", setting("policy", to="oblivious"), "no known formula"),
        ("open", setting("lower", to="0.74"), "formula gives less"),
        ("open", setting("policy", to="dp"), "upper claim"),
    ],
)
def test_a_false_certificate_is_refuted(path, name, change, reason):
    assert reason in verify(tampered(path, FIXTURES / f"certificate_{name}_v2.json", change)).reason


def test_no_order_or_stream_is_overlooked_in_a_file(path):
    old = FIXTURES / "certificate_instance_v1.json"
    assert not verify(tampered(path, old, lambda c: c["instance"].update(order="random")))
    with pytest.raises(InputError, match="needs format 2"):
        verify(tampered(path, old, in_order("random")))
    with pytest.raises(InputError, match="has a stream"):
        verify(tampered(path, old, lambda c: c["instance"]["agents"][0].update(expected=2)))


@pytest.mark.parametrize("policy", CLASSES)
def test_streams_are_refused(tmp_path, policy):
    instance = tightness.from_agents(1, [{2: 0.5, 1: 0.5}], expected=[2.5])
    with pytest.raises(InputError, match="not Poisson streams"):
        tightness.certify(instance, tmp_path / "c.json", policy)
    assert not list(tmp_path.iterdir())


def test_too_many_states_are_refused_at_once(path):
    def many(content):
        content["agents"] += 60
        content["instance"]["agents"] += [{"count": 1, "types": [0], "probabilities": [1]}] * 60

    with pytest.raises(InputError, match="number of states"):
        verify(tampered(path, FIXTURES / "certificate_random_v2.json", many))


def test_a_ratio_in_chosen_order_says_that_its_proof_is_not_refereed(tmp_path):
    for order, source in [("chosen", "not refereed"), ("given", "published")]:
        tightness.tight_ratio(1, 3, policy="static", order=order).certify(tmp_path / "c.json")
        assert source in tightness.verify(tmp_path / "c.json").rests_on
