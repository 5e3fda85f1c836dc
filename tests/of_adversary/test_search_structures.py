"""The search on a structure of resources."""

import json
import shutil

import numpy as np
import pytest
import resource_oracles
from oracles import FIXTURES
from pytest import approx

import tightness
from adversary.search.resources.dp_descent import DpDescent
from adversary.search.resources.matroids import is_matroid
from adversary.search.resources.offer_numbers import Coordinates
from tightness import InputError, ResourceInstance, expected_value, search


def structure(resources, *agents, count=1):
    """An agent is written as "AB C": one offer that uses A and B, and one that uses C."""

    def offer(uses):
        return {"value": 1, "probability": 0.2, "uses": dict.fromkeys(uses, 1)}

    blocks = [{"count": count, "offers": list(map(offer, agent.split()))} for agent in agents]
    return ResourceInstance(resources, blocks)


ROOM = dict.fromkeys("ABC", 1)
STAYS = structure(ROOM, "AB", "BC", "A", "C", "ABC")
PAIR = structure({"A": 1}, "A", "A")
TRIANGLE = structure({"A": 1, "T": 2}, "AT", "T", "AT", "T")  # a triangle with one edge doubled


def uses(instance):
    return [[offer["uses"] for offer in agent["offers"]] for agent in instance.to_dict()["agents"]]


def test_the_command_finds_four_ninths_on_three_nights_and_keeps_the_structure(cli, tmp_path):
    tightness.save(STAYS, tmp_path / "stays.json")
    flags = "--trials", 8, "--out", tmp_path / "worst.json", "--json"
    run = cli("search", "--structure", tmp_path / "stays.json", *flags)
    worst = tightness.load(tmp_path / "worst.json")
    assert (run.status, run.json["ratio"]) == (0, approx(4 / 9, abs=1e-6))
    assert (worst.resources, uses(worst)) == (ROOM, uses(STAYS))
    assert tightness.load(run.json["instance"]) == worst
    by_brute_force = resource_oracles.optimum(worst.to_dict()) / resource_oracles.prophet(
        worst.to_dict()
    )
    assert run.json["ratio"] == approx(by_brute_force, abs=1e-9)


def test_a_structure_that_is_two_slots_has_their_tight_ratio():
    found = search(structure=structure({"A": 2}, "A", count=4), trials=3, seed=3)
    assert (found.ratio, found.failures) == (approx(0.64573766, abs=1e-6), ())
    assert sorted(map(len, uses(found.instance))) == [1, 1, 1, 2]


def test_a_structure_with_many_offers_is_searched_ten_at_a_time():
    found = search(structure=structure({"A": 1}, "A A A", count=5), trials=1)
    assert (found.ratio, found.instance.agents) == (approx(0.5, abs=1e-6), 5)


def test_a_matroid_is_recognised_and_its_ratio_stops_at_one_half():
    found = search(structure=TRIANGLE)
    assert 0.5 <= found.ratio < 0.5 + 1e-6
    assert (found.tight.lower, found.failures) == (0.5, ())
    assert not is_matroid(STAYS)
    assert not is_matroid(structure(ROOM, "A B", "A"))


def test_the_smoothed_ratio_has_the_right_value_and_gradient():
    given = structure({"A": 2, "B": 1, "C": 0}, "A AB", "B C A", "AB")
    descent, coordinates = DpDescent(given), Coordinates(given.starts, 2.0)
    point = np.random.default_rng(0).uniform(0.3, 1.2, 12)

    def smoothed(at, temperature=0.05):
        return descent.ratio(coordinates.numbers(at), temperature)

    slopes = [(smoothed(point + h)[0] - smoothed(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(12)]
    assert coordinates.chain_rule(point, smoothed(point)[1]) == approx(slopes, abs=1e-7)
    instance = given.with_offers(*coordinates.numbers(point))
    exact = expected_value(instance, "dp") / expected_value(instance, "prophet")
    assert smoothed(point, 1e-12)[0] == approx(exact, abs=1e-10)
    assert coordinates.point(coordinates.numbers(point)) == approx(point)


@pytest.mark.parametrize("policy", ["first-come", tightness.online(lambda offer: offer.agent == 0)])
def test_a_policy_without_a_gradient_is_driven_toward_0(policy):
    found = search(structure=PAIR, policy=policy, trials=1)
    assert (found.ratio < 1e-3, found.kind, found.failures) == (True, "best found", ())


def test_a_study_of_format_3_resumes_as_if_it_had_never_stopped(tmp_path):
    shutil.copy(FIXTURES / "study_v3.log", tmp_path / "journal.log")
    stored = (FIXTURES / "study_v3.log").read_text().splitlines()[2:]
    found = search(structure=PAIR, trials=2, study=tmp_path)
    assert found.progress[-1][1] == min(json.loads(line)["value"] for line in stored)
    assert search(structure=PAIR, trials=3, study=tmp_path).trials == 3
    for other in ({"structure": TRIANGLE}, {"slots": 1, "agents": 2}):
        with pytest.raises(InputError, match="in its structure"):
            search(**other, study=tmp_path)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"slots": 2}, "cannot take slots"),
        ({"iid": True, "spread": 3}, "cannot take spread or iid"),
        ({"order": "random"}, "given order"),
        ({"policy": "median"}, "for like slots"),
        ({"starts": STAYS}, "differs from the structure"),
        ({"structure": tightness.Instance(1, [1], [1])}, 'must have "resources"'),
        ({"structure": structure({"A": 0}, "A")}, "No offer"),
        ({"structure": structure({"A": 1}, "A", count=1001)}, "number of offers"),
        ({"structure": None}, "or a structure"),
    ],
)
def test_what_a_structure_does_not_serve_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        search(**{"structure": PAIR} | options)
