"""A fault planted in one side of a bracket raises CheckError. It is never clamped out of sight."""

import math

import pytest
from oracles import random_instance

from adversary.dual import full_lps, iid, tight_ratio_cases, valuations
from adversary.dual.brackets import checked_bracket
from simulate.arrivals.playing import Outcome
from simulate.support.roots import interior_root
from tightness import CheckError, guarantee, tight_ratio


def scale(monkeypatch, owner, name, factor):
    true = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: true(*arguments) * factor)


@pytest.mark.parametrize(
    "sides", [(0.6, 0.5), (1.1, 1.1), (-0.1, 0.5), (math.nan, 1), (0, math.nan)]
)
def test_an_impossible_bracket_is_an_error(sides):
    with pytest.raises(CheckError, match="contradict"):
        checked_bracket("a ratio", *sides)


def test_only_rounding_is_forgiven():
    assert checked_bracket("a ratio", 1 + 2e-15, 1 + 1e-15) == (1.0, 1.0)
    assert checked_bracket("a ratio", 0.25, 0.5) == (0.25, 0.5)


@pytest.mark.parametrize("policy", ["dp", "static"])
@pytest.mark.parametrize("factor", [0.9, 1 - 1e-7, 2])
def test_a_guarantee_with_a_wrong_upper_side(monkeypatch, six_agents, policy, factor):
    scale(monkeypatch, Outcome, "value", factor)
    with pytest.raises(CheckError, match="a guarantee"):
        guarantee(six_agents, policy)


def test_a_rule_that_beats_its_benchmark(monkeypatch):
    scale(monkeypatch, valuations, "benchmark_coverage", 0.5)
    with pytest.raises(CheckError, match="a rule's guarantee"):
        guarantee(random_instance(0, 3, 3, 3), "first-come")


def test_an_iid_ratio_with_a_wrong_upper_side(monkeypatch):
    scale(monkeypatch, iid, "benchmark_value", 1.001)
    with pytest.raises(CheckError, match="the IID ratio"):
        tight_ratio(2, 5, True)


def test_an_instance_below_a_proved_floor(monkeypatch):
    scale(monkeypatch, tight_ratio_cases, "iid_threshold_ratio", 1.2)
    with pytest.raises(CheckError, match="a tight ratio"):
        tight_ratio(1, 2, policy="static", order="random")


def test_an_extrapolation_that_misses_the_limit():
    ratios = [0.8404, 0.8402, 0.8401]
    assert tight_ratio_cases._extrapolated(ratios, 0.83, 0.85) == pytest.approx(0.84)
    with pytest.raises(CheckError, match="extrapolate"):
        tight_ratio_cases._extrapolated(ratios, 0.83, 0.839)


@pytest.mark.parametrize("part, factor", [(0, 0.99), (0, 1.01), (1, [[[1]], [[0.5]]]), (2, 0)])
def test_a_wrong_answer_from_highs(monkeypatch, part, factor):
    """The parts are the objective, the policy's x and y, and the duals."""
    true = full_lps.simplified_dual

    def spoilt(*arguments):
        answer = list(true(*arguments))
        answer[part] = answer[part] * factor
        return answer

    monkeypatch.setattr(full_lps, "simplified_dual", spoilt)
    with pytest.raises(CheckError, match="does not bear out"):
        tight_ratio(2, 4, True, method="discretised", epsilon=0.1)


def test_the_end_of_an_interval_does_not_pass_for_a_root():
    assert interior_root(lambda x: x - 1, 1, 2) == 1
    with pytest.raises(CheckError, match="no root"):
        interior_root(lambda x: x - 3, 1, 2)
