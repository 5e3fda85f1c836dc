"""Guarantees inside a comparison, the DP as a benchmark, and checks that must be able to fail."""

import pickle
from decimal import Decimal

import pytest
from oracles import EXAMPLES
from pytest import approx
from scipy import stats

import tightness
from simulate.arrivals import streams
from simulate.arrivals.counted import GivenOrder
from tightness import InputError, compare, expected_value, from_agents, guarantee

UNLIKE = [stats.uniform(0, 1), stats.uniform(0, 1), stats.uniform(0, 2)]


@pytest.mark.filterwarnings("ignore::tightness.InputWarning")
@pytest.mark.parametrize("policy", ["oblivious", "median", "magician"])
def test_a_guarantee_on_continuous_distributions_is_given_and_marked(policy):
    instance = from_agents(1, UNLIKE, tolerance=1e-3)
    result = compare(instance, [policy], paths=0, sweep=[])
    alone = guarantee(instance, policy)
    found = pickle.loads(pickle.dumps(result)).to_dict()["policies"][policy]["guarantee"]
    assert found == {"lower": alone.lower, "upper": alone.upper, "grid_alone": True}
    assert "(grid alone)" in repr(result.details())
    if policy == "oblivious":
        assert found["lower"] == approx(0.7044023, abs=1e-6)


@pytest.mark.parametrize(
    "agent, grid_alone",
    [(stats.uniform(), True), ({1: 0.5, 3: 0.5}, False)],
)
def test_the_dp_has_a_guarantee_on_a_small_grid(agent, grid_alone):
    instance = from_agents(1, agent, 3, tolerance=0.01)
    found = compare(instance, ["dp"], paths=0, sweep=[]).policies["dp"]
    on_grid = guarantee(instance.with_values(instance.values), "dp")
    assert found.guarantee == approx((on_grid.lower, on_grid.upper), abs=1e-6)
    assert found.grid_alone is grid_alone


def test_a_policy_that_earns_nothing_is_set_beside_the_dp(six_agents):
    never = {"never": tightness.posted_price(six_agents, 1000)}
    assert "never earns nothing here, though dp earns 5.557" in repr(compare(six_agents, never))
    worthless = six_agents.with_values([0] * six_agents.types)
    assert "No policy earns anything here." in repr(compare(worthless, never, paths=0))


@pytest.mark.parametrize("policies", [["static", "oblivious"], ["dp", "oblivious"]])
def test_compare_against_the_dp(cli, six_agents, policies):
    flags = [word for name in policies for word in ("--policy", name)]
    command = "compare", EXAMPLES / "six_agents.json", *flags, "--benchmark", "dp", "--paths", "200"
    found, best = cli(*command, "--json").json, expected_value(six_agents, "dp")
    assert found["benchmarks"]["dp"]["value"] == approx(best)
    for name in policies:
        assert list(found["policies"][name]["ratios"]) == ["prophet", "ex-ante", "dp"]
        ratio = expected_value(six_agents, name) / best
        assert found["policies"][name]["ratios"]["dp"] == approx(ratio)
    assert found["policies"][policies[0]]["guarantee"] is None
    assert found["policies"]["oblivious"]["guarantee"]["lower"] <= ratio
    assert "/ dp" in cli(*command, "--details").out


@pytest.mark.parametrize("order", ["given", "random"])
@pytest.mark.parametrize("policy", ["oblivious", "median", "first-come"])
def test_a_guarantee_against_the_dp_is_the_least_ratio_on_step_valuations(
    six_agents, order, policy
):
    instance = six_agents.with_order(order)
    steps = [
        instance.with_values([1] * top + [0] * (instance.types - top))
        for top in range(1, instance.types + 1)
    ]
    ratios = [expected_value(step, policy) / expected_value(step, "dp") for step in steps]
    found = guarantee(instance, policy, "dp")
    assert found.lower == approx(min(ratios)) and "against dp" in repr(found)
    assert expected_value(instance, policy) >= found.lower * expected_value(instance, "dp")


def test_a_guarantee_against_the_dp_is_only_for_oblivious_policies(six_agents):
    with pytest.raises(InputError, match="for oblivious policies, and static looks at the values"):
        guarantee(six_agents, "static", "dp")
    with pytest.raises(InputError, match="Did you mean 'dp'"):
        compare(six_agents, benchmark="DP")


def test_a_live_rule_takes_decimals(six_agents):
    rule = tightness.live_rule(six_agents, tightness.posted_price(six_agents, 4.1))
    assert rule.accepts(Decimal("4.10"), 0, 1, time=Decimal("0.5"))
    assert rule.replay([Decimal("4.09"), Decimal("4.1")]).accepted == (1,)
    for bad in (Decimal("NaN"), Decimal("sNaN"), Decimal("Infinity"), 10**400):
        with pytest.raises(InputError, match="finite number"):
            rule.accepts(bad, 0, 1)


def test_a_chance_above_one_is_a_failed_check(six_agents, monkeypatch):
    monkeypatch.setattr(GivenOrder, "forward", lambda *_: (six_agents.values, 1.1))
    with pytest.raises(tightness.CheckError, match="fills every slot"):
        expected_value(six_agents, tightness.Threshold(1))


def test_a_rule_that_beats_the_optimum_on_streams_is_a_failed_check(monkeypatch):
    solve = streams.PoissonStreams._optimum

    def too_low(model, values):
        found = solve(model, values)
        return found._replace(marginals=0.9 * found.marginals)

    monkeypatch.setattr(streams.PoissonStreams, "_optimum", too_low)
    with pytest.raises(tightness.CheckError, match="more than the optimum"):
        tightness.live_rule(from_agents(1, {1: 0.5, 3: 0.5}, expected=2))
