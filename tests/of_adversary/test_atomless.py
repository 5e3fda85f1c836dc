"""Guarantees on continuous distributions, whose valuations may step at any price."""

import math

import pytest
from scipy import stats

import tightness
from tightness import from_agents, guarantee


@pytest.mark.parametrize(
    "agents",
    [
        [stats.uniform(1000, 1)] * 2,
        [stats.norm(1e6, 1e-3)] * 2,
        [stats.pareto(1.5), stats.pareto(1.5)],
    ],
)
def test_two_iid_agents_have_one_guarantee_whatever_the_distribution(agents):
    found = guarantee(from_agents(1, agents))
    assert found.lower <= (2 + math.sqrt(2)) / 4 <= found.upper <= found.lower + 1e-8
    assert not found.grid_alone


@pytest.mark.parametrize("policy", ["dp", "static", "oblivious"])
@pytest.mark.parametrize("benchmark", ["prophet", "ex-ante"])
def test_an_atomless_distribution_gives_the_tight_iid_ratio(policy, benchmark):
    found = guarantee(from_agents(2, stats.uniform(50, 1), 5), policy, benchmark)
    tight = tightness.tight_ratio(2, 5, True, policy=policy, benchmark=benchmark)
    assert found.lower - 1e-12 <= tight.upper and tight.lower <= found.upper + 1e-12
    assert found.upper - found.lower <= 1e-8


def test_a_posted_price_is_judged_at_its_price():
    """Each of three agents clears it with chance 0.1, and the worst valuations are all equal."""
    instance = from_agents(1, stats.uniform(1000, 1), 3)
    found = guarantee(instance, tightness.posted_price(instance, 1000.9))
    assert found.upper == pytest.approx(1 - 0.9**3, abs=1e-11)


def test_overlapping_distributions_and_saved_grids_say_that_it_is_for_the_grid(tmp_path):
    instance = from_agents(1, [stats.uniform(), stats.expon()], tolerance=0.01)
    tightness.save(instance, tmp_path / "grid.json")
    for each in (instance, tightness.load(tmp_path / "grid.json")):
        found = guarantee(each, "static")
        assert found.to_dict()["grid_alone"] and "for the grid alone" in str(found)
    assert not guarantee(from_agents(1, [stats.uniform(), stats.uniform(1, 1)])).grid_alone
