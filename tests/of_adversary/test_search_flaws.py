"""The sweep finds flaws that no descent can see. `benchmarks/planted.py` has the whole battery."""

import random

import numpy as np
import oracles
import pytest
from planted import BATTERY
from pytest import approx

import tightness
from adversary.contenders import resolve
from adversary.search.slots.probes import probes
from adversary.search.slots.slot_problem import SlotProblem
from tightness import search

PLANTED = {planted.name: planted for planted in BATTERY}


@pytest.mark.parametrize(
    "name, form",
    [
        ("never agent 37", "callback"),
        ("never agent 776", "rule"),
        ("not below the 8th type", "rule"),
        ("prophet 1,000-1,100", "rule"),
        ("offers 30-33 × prophet", "callback"),
    ],
)
def test_a_default_search_finds_a_flaw_whose_ratio_is_0(name, form):
    policy = getattr(PLANTED[name], form)
    found = search(**PLANTED[name].sizes, policy=policy)
    assert (found.ratio < 1e-6, found.kind, found.failures) == (True, "best found", ())
    assert tightness.expected_value(found.instance, policy) < 1e-6 * oracles.prophet(found.instance)


def test_a_users_own_dp_meets_the_tight_ratio_for_iid_agents():
    found = search(1, 10, iid=True, policy=PLANTED["IID, own DP"].rule, trials=2)
    assert found.ratio == approx(0.76863084, abs=1e-5)
    assert "too many" not in str(found)
    assert all(f"{value:.6g}" in str(found) for value in found.instance.values)


@pytest.mark.parametrize(
    "limits", [{}, {"iid": True}, {"order": "random"}, {"types": 3, "min_probability": 0.1}]
)
@pytest.mark.parametrize("slots, agents", [(1, 1), (3, 2), (2, 40)])
def test_every_probe_is_an_instance_within_the_limits(slots, agents, limits):
    sides = {"policy": resolve(BATTERY[0].rule), "benchmark": "prophet"}
    problem = SlotProblem(slots, agents, **{"iid": False} | sides | limits)
    for probe in probes(problem, 0, range(60)):
        candidate = probe.candidate(problem)
        assert problem.allows(candidate) and candidate.counts.all()
        np.testing.assert_allclose(candidate.rows.sum(axis=1), 1.0)


def test_a_callback_with_hidden_randomness_is_estimated_and_the_result_says_why(monkeypatch):
    monkeypatch.setattr("adversary.search.conclusion._CALLBACK_DRAWS", 10**4)
    monkeypatch.setattr("adversary.search.slots.flaw_sweep._SIMULATED_PROBES", 5)
    source = random.Random(0)
    found = search(2, 2, policy=tightness.online(lambda _: source.random() < 0.5), trials=1)
    assert found.kind == "best found, estimated"
    assert found.why_estimated in str(found)
    assert found.ratio == approx(0.5, abs=5 * found.simulated.stderr)


def test_a_callback_that_first_reads_the_history_at_a_later_agent_is_exact():
    policy = tightness.online(lambda offer: offer.agent == 1 and offer.value > offer.history[0])
    found = search(1, 2, policy=policy)
    assert (found.ratio, found.kind) == (approx(0, abs=1e-6), "best found")
