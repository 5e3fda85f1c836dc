"""The reduction in exact fractions, the two-slot formulas, and the descent over the family."""

import math
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import oracles
import pytest
from certifying import encloses, tampered
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS
from pytest import approx

import tightness
from adversary.dual.reduced import family, minimisation, shapes, steps
from tightness import InputError, expected_value, tight_ratio


def ratio_on(instance, benchmark="prophet"):
    return expected_value(instance) / expected_value(instance, benchmark)


@st.composite
def pmfs(draw):
    atoms = st.dictionaries(
        st.integers(0, 12), st.sampled_from([1, 1, 2, 5, 40]), min_size=1, max_size=3
    )
    weights = draw(atoms)
    return {Fraction(v**2): Fraction(w, sum(weights.values())) for v, w in weights.items()}


def agents(most):
    return st.lists(pmfs(), min_size=1, max_size=most).filter(lambda own: any(map(any, own)))


def ahead(game):
    """What 0, 1, ..., k slots are worth before each agent, and before the bonus."""
    found = [[0] + [game.bonus] * game.slots]
    for pmf in reversed(game.agents):
        later = found[0]
        pairs = pairwise(later)
        found.insert(0, [0, *(sum(p * max(v + a, b) for v, p in pmf.items()) for a, b in pairs)])
    return found


def exact_ratios(game):
    """Against the prophet by listing the outcomes, and against ex-ante as a least of its duals."""
    k, prophet = game.slots, 0
    for path in product(*(pmf.items() for pmf in game.agents)):
        prophet += math.prod(p for _, p in path) * sum(sorted(v for v, _ in path)[-k:])
    atoms = [(0, 0), *(atom for pmf in game.agents for atom in pmf.items())]
    ex_ante = min(k * t + sum(p * max(v - t, 0) for v, p in atoms) for t, _ in atoms)
    return [Fraction(ahead(game)[0][k]) / (game.bonus + total) for total in (prophet, ex_ante)]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(1, 4), agents(6))
def test_no_step_raises_a_ratio(slots, own):
    games = [steps.BonusInstance(slots, own, 0), steps.with_bonus(slots, own)]
    games.append(steps.capped(games[-1]))
    games.append(steps.split(games[-1]))
    assert not any(
        isinstance(x, float) for pmf in games[-1].agents for atom in pmf.items() for x in atom
    )
    for along in zip(*map(exact_ratios, games), strict=True):
        assert list(along) == sorted(along, reverse=True)
    assert all(value <= 1 for pmf in games[2].agents for value in pmf)
    assert ahead(games[3]) == ahead(games[2])
    for pmf, worth in zip(games[3].agents, ahead(games[3])[1:], strict=True):
        assert sum(pmf.values()) == 1 and set(pmf) <= set(np.diff(worth))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.fractions(0, 1, max_denominator=12).filter(bool), min_size=2, max_size=6))
def test_the_two_slot_sums_and_their_minima(q):
    own = [{1: 1 - q[i]} for i in range(len(q))]
    for i, pmf in enumerate(own):
        low = 1 - math.prod(q[i + 1 :])
        pmf[low] = pmf.get(low, 0) + q[i]
    prophet, ex_ante = exact_ratios(steps.BonusInstance(2, own, 1))
    every, later, odds = math.prod(q), math.prod(q[2:]), sum(1 / each - 1 for each in q[2:])
    assert prophet == (2 - every) / (3 - every * later * (1 + 1 / q[0] + q[1] * odds))
    for ratio, benchmark in zip((prophet, ex_ante), BENCHMARKS, strict=True):
        assert ratio >= tight_ratio(2, len(q) + 1, benchmark=benchmark).lower - 1e-15


@settings(max_examples=60, derandomize=True, deadline=None)
@given(oracles.instances(rare=True, least_slots=1).filter(lambda i: oracles.ex_ante(i) > 0))
def test_any_instance_is_reduced_to_one_of_its_size(instance):
    reduced = steps.reduce_instance(instance)
    assert (reduced.slots, reduced.agents) == (instance.slots, instance.agents)
    for benchmark in BENCHMARKS:
        assert ratio_on(reduced, benchmark) <= ratio_on(instance, benchmark) + 1e-10


def test_what_cannot_be_reduced_is_refused():
    six = tightness.load(oracles.EXAMPLES / "six_agents.json")
    many = tightness.Instance(2, [1, 0], [0.5, 0.5], 10**9)
    for wrong in ("six.json", six.with_order("random"), six.with_slots(0), many):
        with pytest.raises(InputError):
            steps.reduce_instance(wrong)


@pytest.mark.parametrize(
    "agents, benchmark, known",
    [
        (3, "prophet", 2 / 3),
        (4, "prophet", 0.64573766),
        (8, "prophet", 0.63013230),
        (200, "prophet", 0.62697690),
        (10**9, "prophet", 0.62690128),
        (math.inf, "prophet", 0.62690128),
        (3, "ex-ante", 2 / 3),
        (4, "ex-ante", 7 / 11),
        (math.inf, "ex-ante", 0.61476967),
    ],
)
def test_two_slots_are_exact(agents, benchmark, known):
    found = tight_ratio(2, agents, benchmark=benchmark)
    assert (found.kind, found.lower, found.upper) == ("exact", approx(known, abs=6e-9), found.lower)
    assert agents in (found.instance.agents, math.inf)


@pytest.mark.parametrize("benchmark", BENCHMARKS)
@pytest.mark.parametrize("agents", [3, 5, 6, 40])
def test_the_descent_and_the_witness_meet_the_two_slot_formula(agents, benchmark):
    tight = tight_ratio(2, agents, benchmark=benchmark)
    assert minimisation.hard_instance(2, agents, benchmark)[0] == approx(tight.lower, abs=1e-10)
    assert ratio_on(tight.instance, benchmark) == approx(tight.lower, abs=1e-10)


@pytest.mark.parametrize("free, benchmark", [(2, "prophet"), (6, "prophet"), (0, "ex-ante")])
@pytest.mark.parametrize("seed", range(3))
def test_the_family_has_the_right_ratio_and_gradient(free, benchmark, seed):
    rng, prophet = np.random.default_rng(seed), benchmark == "prophet"
    blocks = np.array([3, 2, 1, 0]), rng.permutation([0, 1, 4, 30])
    like = family.ReducedInstance(rng.random((free, 3)) * 0.6, *blocks, rng.random(4) * 0.3)
    point = family.as_point(like)

    def ratio(at):
        return family.ratio_at(at, 4, *blocks, prophet)

    slopes = [(ratio(point + e)[0] - ratio(point - e)[0]) / 2e-7 for e in 1e-7 * np.eye(len(point))]
    assert ratio(point)[1] == approx(slopes, abs=1e-7)
    instance = shapes.as_instance(family.at_point(point, like, prophet))
    assert ratio_on(instance, benchmark) == approx(ratio(point)[0], abs=1e-10)


@pytest.mark.parametrize(
    "slots, agents, benchmark, record",
    [
        (3, 5, "prophet", 0.72161578),
        (3, 6, "prophet", 0.71068454),  # a local minimum is 3e-5 above
        (3, 20, "prophet", 0.68889794),
        (3, 200, "prophet", 0.6855207),
        (3, math.inf, "prophet", 0.685237),
        (4, 20, "prophet", 0.72865086),
        (5, 20, "prophet", 0.75788646),
        (3, 5, "ex-ante", 0.71386134),
        (6, 50, "ex-ante", 0.76528962),
    ],
)
def test_more_slots_meet_the_records(slots, agents, benchmark, record):
    found = tight_ratio(slots, agents, benchmark=benchmark)
    assert found.kind == "open" and found.lower < found.upper <= record + 1e-8
    assert ratio_on(found.instance, benchmark) == approx(found.upper, abs=1e-12)
    assert agents in (found.instance.agents, math.inf)


@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_one_agent_too_many_costs_one_share(benchmark, tmp_path):
    for k in (1, 2, 3, 7, 5000):
        found = tight_ratio(k, k + 1, benchmark=benchmark)
        assert (found.kind, found.lower, found.upper) == ("exact", *[approx(k / (k + 1))] * 2)
        assert ratio_on(found.instance, benchmark) == approx(k / (k + 1), abs=1e-9)
        found.certify(tmp_path / "c.json")
        assert encloses(tmp_path / "c.json", found.lower, found.upper)
    assert minimisation.hard_instance(3, 4, benchmark)[0] == approx(3 / 4, abs=1e-8)
    assert tight_ratio(3, 4, policy="static", benchmark=benchmark).upper < 3 / 4
    assert tight_ratio(3, 4, iid=True, benchmark=benchmark).lower > 3 / 4


@pytest.mark.parametrize(
    "change", [{"agents": 5}, {"policy": "static"}, {"order": "random"}, {"iid": True}]
)
def test_dropping_one_agent_is_certified_for_its_own_case_alone(tmp_path, change):
    stored = oracles.FIXTURES / "certificate_drop_one_v3.json"
    verdict = tightness.verify(tampered(tmp_path / "c.json", stored, lambda c: c.update(change)))
    assert "This kind is for" in verdict.reason


@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_the_search_does_not_beat_the_descent(benchmark):
    searched = tightness.search(3, 7, benchmark=benchmark, trials=40).ratio
    assert -1e-9 <= searched - tight_ratio(3, 7, benchmark=benchmark).upper <= 1e-2


def test_many_agents_come_down_to_the_ocrs_limit():
    found = tight_ratio(4, 10**9, benchmark="ex-ante")
    assert 0 < found.upper - found.lower < 1e-6
    assert found.instance.agents == 10**9
