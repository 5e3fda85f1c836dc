"""The DP's tight ratio with two slots, certified on both sides."""

import math
from fractions import Fraction

import pytest
from certifying import encloses, setting, tampered
from flint import ctx
from oracles import BENCHMARKS, FIXTURES
from pytest import approx

from adversary.certificates.checker.exact_instance import ExactInstance
from adversary.certificates.checker.given_order import optimum
from tightness import tight_ratio, verify

STORED = FIXTURES / "certificate_two_slots_v2.json"
KNOWN = {3: 2 / 3, 4: 0.64573766, 8: 0.63013230, 200: 0.62697690, math.inf: 0.62690128}


@pytest.mark.parametrize("benchmark", BENCHMARKS)
@pytest.mark.parametrize("agents", KNOWN)
def test_both_sides_are_certified(tmp_path, agents, benchmark):
    found, path = tight_ratio(2, agents, benchmark=benchmark), tmp_path / "c.json"
    found.certify(path)
    verdict = verify(path)
    if benchmark == "prophet":
        assert [verdict.lower, verdict.upper] == approx([KNOWN[agents]] * 2, abs=1e-8)
    assert encloses(path, found.lower, found.upper)


def test_verify_says_which_part_rests_on_the_written_proof(cli):
    said = " ".join(cli("verify", STORED).out.split())
    assert "proves the upper side on an instance" in said
    assert "rests on the proof in docs/new-results.md, which is not refereed" in said
    assert (
        cli("verify", FIXTURES / "certificate_instance_v1.json", "--json").json["rests_on"] is None
    )


def test_the_minimum_is_over_both_variables(tmp_path):
    """With 4 agents the least value has P < Q. A claim that holds wherever P = Q is refuted."""
    claim = min((2 - p) / (3 - p - p * p) for p in (step / 10**4 for step in range(10**4))) - 1e-6
    assert claim > KNOWN[4]
    path = tampered(
        tmp_path / "c.json", STORED, lambda c: c.update(agents=4, lower=claim, upper=None)
    )
    assert "the formula reaches" in verify(path).reason


@pytest.mark.parametrize(
    "change, reason",
    [
        (setting("agents", to=9), "the formula reaches"),
        (setting("agents", to="inf"), "the formula reaches"),
        (setting("agents", to=7), "its instance has"),
        (setting("agents", to=2), "This kind is for"),
        (setting("benchmark", to="ex-ante"), "the formula reaches"),
        (setting("lower", to="2/3"), "the formula reaches"),
        (setting("slots", to=3), "This kind is for"),
        (setting("policy", to="static"), "This kind is for"),
        (setting("iid", to=True), "This kind is for"),
        (setting("order", to="random"), "This kind is for"),
        (setting("instance", "values", 2, to="0.5"), "upper claim"),
    ],
)
def test_a_false_certificate_is_refuted(tmp_path, change, reason):
    assert reason in verify(tampered(tmp_path / "c.json", STORED, change)).reason


@pytest.mark.parametrize("value", ["0.1", "1", "2.5", "9"])
def test_a_run_in_one_step_is_the_plain_induction(value):
    values = sorted(["7", "2", "1/2", "0", value], key=Fraction, reverse=True)
    run = {"count": "9", "types": [str(values.index(value)), "4"], "probabilities": ["0.2", "0.8"]}
    mixed = {"count": "2", "types": list("01234"), "probabilities": ["0.2"] * 5}
    with ctx.workprec(192):
        agents = ExactInstance({"slots": "3", "values": values, "agents": [mixed, run, mixed]})
        assert abs(optimum(agents, shortcut=True) - optimum(agents)) < 1e-40
