"""Poisson streams, against SciPy's integrator, closed forms, many small agents and simulation."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import EXAMPLES
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import tightness
from simulate.arrivals.protection_levels import protection_levels
from tightness import InputError, Mixture, Table, Threshold, expected_value, live_rule, load

FARES, MEANS = [15, 35, 40, 60, 100], [120, 55, 50, 40, 15]


def made(slots, *blocks):
    """Each block is ({value: probability}, size): a mean if the size is a float, else a count."""
    agents = [
        {"values": [*distribution], "probabilities": [*distribution.values()]}
        | {"expected" if isinstance(size, float) else "count": size}
        for distribution, size in blocks
    ]
    return load({"slots": slots, "agents": agents})


MIXED = [({1: 1}, 2), ({3: 0.25, 1.5: 0.75}, 2.5), ({10: 0.2, 0: 0.8}, 1)]


@st.composite
def streamed(draw):
    """Streams and counted agents, with zeros, long shots and streams that bring nobody."""
    blocks = []
    for place in range(draw(st.integers(1, 3))):
        values = draw(st.lists(st.sampled_from([0, 1, 2, 3.5, 10, 1e9]), min_size=1, unique=True))
        weights = np.array([draw(st.integers(1, 7)) * (1e-10 if v > 10 else 1) for v in values])
        sizes = [0.0, 0.3, 2.5, 9.0] + [1, 2] * (place > 0)
        distribution = dict(zip(values, (weights / weights.sum()).tolist(), strict=True))
        blocks.append((distribution, draw(st.sampled_from(sizes))))
    return made(draw(st.integers(0, 4)), *draw(st.permutations(blocks)))


def blocks_of(instance):
    given = instance.distributions
    return list(zip(given.block_probabilities, given.counts, given.expected, strict=True))


def integrated(instance):
    """The values of 0 to k slots, by SciPy."""
    totals, r = np.zeros(instance.slots + 1), instance.values
    for p, count, mean in blocks_of(instance)[::-1]:

        def gain(_, v, p=p):
            return np.append(0, np.maximum(r - np.diff(v)[:, None], 0) @ p)

        if math.isnan(mean):
            for _ in range(count):
                totals = totals + gain(0, totals)
        elif mean:
            totals = solve_ivp(gain, (0, mean), totals, rtol=1e-10, atol=1e-12).y[:, -1]
    return totals


def by_generator(instance, chances):
    """A rule that is constant in each block: `chances(agent, left)` accepts each type."""
    k, agent = instance.slots, 0
    state = np.eye(k + 2)[k]  # the chance of each number of slots left, and then the total
    for p, count, mean in blocks_of(instance):
        for _ in range(count):
            moves = np.zeros((k + 2, k + 2))
            for left in range(1, k + 1):
                taken = p * chances(agent, left)
                moves[left, [left - 1, left, -1]] = (
                    taken.sum(), -taken.sum(), taken @ instance.values / instance.values[0]
                )  # fmt: skip
            state = state @ (np.eye(k + 2) + moves if math.isnan(mean) else expm(mean * moves))
            agent += 1
    return state[-1] * instance.values[0]


def counts_ahead(blocks, types, most):
    """The distribution of the number of offers of the first `types` types, up to `most`."""
    distribution = np.eye(most + 1)[0]
    for p, count, mean in blocks:
        chance = min(p[:types].sum(), 1)
        each = stats.binom(count, chance) if math.isnan(mean) else stats.poisson(mean * chance)
        distribution = np.convolve(distribution, each.pmf(range(most + 1)))[: most + 1]
    return distribution


@pytest.mark.parametrize(
    "instance, known",
    [
        (made(2, *MIXED), {"dp": 4.0442028, "static": 3.7062398, "prophet": 5.3973866}),
        (
            load(EXAMPLES / "five_fares.json"),
            {"prophet": 8424.9141, "dp": 8159.1359, "emsr-b": 8151.4347, "static": 8106.1547}
            | {"first-come": 4731.2397},
        ),
        (
            made(200, ({fare: mean / 280 for fare, mean in zip(FARES, MEANS, strict=True)}, 280.0)),
            {"prophet": 8424.9141, "dp": 8387.6657, "static": 8202.5681},
        ),
    ],
)
def test_known_values(instance, known):
    assert {name: expected_value(instance, name) for name in known} == approx(known, rel=1e-7)
    policies = [name for name in known if name != "prophet"]
    assert not tightness.compare(instance, policies, paths=4000, sweep=[]).disagreements


def test_the_five_fares_have_their_protection_levels():
    fares = load(EXAMPLES / "five_fares.json")
    levels = [protection_levels(fares, live_rule(fares, p).ranked) for p in ("dp", "emsr-b")]
    assert levels == [[169, 101, 54, 14, 0], [166, 102, 54, 14, 0]]
    dearest_first = made(3, ({9: 1}, 2.0), ({4: 1}, 2.0))
    assert protection_levels(dearest_first, live_rule(dearest_first).ranked) is None


def test_two_fares_follow_littlewood():
    instance = made(30, ({60: 1}, 40.0), ({100: 1}, 12.0))
    kept = sum(100 * stats.poisson(12).sf(left - 1) > 60 for left in range(1, 31))
    for policy in ("dp", "emsr-b"):
        assert protection_levels(instance, live_rule(instance, policy).ranked) == [kept, 0]


@settings(max_examples=40)
@given(streamed())
def test_the_optimum_and_its_rule_are_within_their_bound(instance):
    optimum = integrated(instance)[-1]
    assert expected_value(instance) == approx(optimum, rel=2e-7)
    earned = expected_value(instance, live_rule(instance).ranked)
    assert optimum * (1 - 5e-7) <= earned <= optimum * (1 + 1e-8)


@settings(max_examples=30)
@given(streamed(), st.integers(0, 99))
def test_benchmarks_and_any_rule_are_exact(instance, seed):
    k, m, rng = instance.slots, instance.types, np.random.default_rng(seed)
    capped = [
        counts_ahead(blocks_of(instance), j + 1, 150) @ np.minimum(range(151), k) for j in range(m)
    ]
    assert expected_value(instance, "prophet") == approx(instance.gains @ capped, rel=1e-10)
    cutoffs, ties = rng.integers(m + 1, size=(instance.agents, k)), rng.random((instance.agents, k))
    for rule, state in [
        (Table(cutoffs, ties), lambda i, left: (cutoffs[i, left - 1], ties[i, left - 1])),
        (Threshold(seed % m, 0.3), lambda *_: (seed % m, 0.3)),
    ]:
        if instance.values[0]:
            by_rank = lambda *at, s=state: np.clip(sum(s(*at)) - np.arange(m), 0, 1)  # noqa: E731
            assert expected_value(instance, rule) == approx(by_generator(instance, by_rank), 1e-8)


@settings(max_examples=25)
@given(streamed())
def test_every_policy_that_takes_streams_simulates_to_its_value(instance):
    names = ["dp", "static", "oblivious", "emsr-b", "balanced", "median", "half-mean", "first-come"]
    coin = Mixture([Threshold(0, 0.5), Threshold(instance.types)], [0.3, 0.7])
    result = tightness.compare(instance, [*names, coin], paths=3000)
    assert not result.disagreements
    values = [each.value for each in result.policies.values()]
    assert max(values) <= values[0] * (1 + 1e-6) and values[2] <= values[1] * (1 + 1e-12)


@settings(max_examples=20)
@given(streamed())
def test_emsr_b_takes_the_least_value_that_its_rule_allows(instance):
    rule, r, blocks = live_rule(instance, "emsr-b"), instance.values, blocks_of(instance)
    p, count, mean = blocks[0]
    steps = max(240 // sum(not math.isnan(block[2]) for block in blocks), 8)
    ahead = [(p, count - 1, mean * (1 - 0.5 / steps)), *blocks[1:]]
    demand = sum(q * (n if math.isnan(size) else size) for q, n, size in ahead)
    for left in range(1, instance.slots + 1):
        allowed = [r[0]]
        for j in np.flatnonzero(r):
            typical = demand[: j + 1] @ r[: j + 1] / (demand[: j + 1].sum() or 1)
            least = typical * counts_ahead(ahead, j + 1, 150)[left:].sum()
            allowed += [max(least, r[j] - instance.gains[j])] * bool(least < r[j])
        assert rule.threshold(0, left)[0] == approx(min(allowed), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("top", [1e9, 1e17, 1e100])
@pytest.mark.parametrize("policy", ["dp", "emsr-b"])
def test_a_long_shot_counts_however_rare(policy, top):
    # V' = 2 − V while ones are taken, and then 1. dp takes them until V = 1, emsr-b until t = 1.
    value = expected_value(made(1, ({1: 1 - 1 / top, top: 1 / top}, 2.0)), policy)
    assert value == approx(3 - (2 / math.e if policy == "emsr-b" else math.log(2)), rel=2e-7)
    counted = made(1, ({1: 1}, 1), ({top: 2 / top, 0: 1 - 2 / top}, 1))
    assert expected_value(counted, policy) == approx(2)


def test_errors_do_not_pile_up_where_many_slots_are_worth_one_fare():
    distribution = {fare: mean / 280 for fare, mean in zip(FARES, MEANS, strict=True)}
    instance = made(1800, (distribution, 2400.0))
    earned = expected_value(instance, live_rule(instance).ranked)  # exact, and at most the optimum
    assert expected_value(instance) == approx(earned, rel=5e-7)


def test_a_heavy_tail_has_its_closed_form():
    # Below the support V' = 21 − V, and from 1 on V' = 20 V^−0.05.
    instance = tightness.from_agents(1, stats.pareto(1.05), expected=2)
    optimum = (1 + 21 * (2 - math.log(21 / 20))) ** (1 / 1.05)
    for policy in ("dp", live_rule(instance).ranked):
        assert (
            abs(expected_value(instance, policy) - optimum) <= instance.error_bound + 1e-6 * optimum
        )


def test_a_uniform_stream_has_its_closed_form():
    instance = tightness.from_agents(1, stats.uniform(), expected=10)
    assert abs(expected_value(instance) - 10 / 12) <= instance.error_bound + 2e-7
    assert live_rule(instance).threshold(0, 1, time=0.5)[0] == approx(5 / 7, abs=2e-3)
    assert not tightness.compare(instance, paths=20_000, sweep=[]).disagreements


def test_simulation_is_poisson_and_sees_a_rare_large_value():
    instance = made(1, ({1: 1}, 1.0), ({1e9: 1}, 1e-9))
    found = tightness.monte_carlo(instance, ["first-come"], 40_000)
    assert found["first-come"].mean == approx(1, abs=5 * found["first-come"].stderr)
    assert found["prophet"].mean == approx(2 - 1 / math.e, abs=5 * found["prophet"].stderr)
    assert found["prophet"].stderr < 0.01


def test_a_callback_sees_the_time_and_one_seed_gives_one_answer():
    instance = made(50, ({5: 1}, 1), ({1: 1}, 8.0))
    late = tightness.online(lambda offer: offer.agent == 1 and offer.time > 0.75)
    found = tightness.monte_carlo(instance, {"late": late}, 3000)["late"]
    assert found.mean == approx(2, abs=5 * found.stderr)
    one, two = (tightness.monte_carlo(instance, "dp", 10_000, jobs=j)["dp"] for j in (1, 2))
    assert one == two


@pytest.mark.parametrize("policy", ["dp", "static"])
def test_a_guarantee_is_the_limit_of_many_small_agents(policy):
    found = tightness.guarantee(made(2, *MIXED), policy)
    assert found.upper - found.lower <= 1e-6 and found.to_dict()["dual"]["mixture"]

    def sliced(n):
        distribution = {3: 0.625 / n, 1.5: 1.875 / n, 0: 1 - 2.5 / n}
        return tightness.guarantee(made(2, MIXED[0], (distribution, n), MIXED[2]), policy).upper

    assert found.upper == approx(2 * sliced(4000) - sliced(2000), abs=2e-6)
    worst = found.instance
    assert (
        expected_value(worst, found.rule) >= found.lower * expected_value(worst, "prophet") - 1e-12
    )


def test_the_live_rule_and_the_export_go_by_time(tmp_path):
    rule = live_rule(made(2, *MIXED))
    assert not rule.accepts(1.5, 2, 2, time=0) and rule.accepts(1.5, 2, 2, time=0.9)
    assert rule.replay([1.5, 1.5, 10], [2, 2.9, 3]).accepted == (1, 2)
    with pytest.raises(InputError, match="Say when each offer came"):
        rule.replay([1.5, 1.5])
    rule.export(tmp_path / "rule.csv")
    rows = list(csv.DictReader((tmp_path / "rule.csv").read_text().splitlines()))
    for row in rows:
        time = (float(row["time_from"] or 0) + float(row["time_to"] or 0)) / 2
        state = int(row["agent"]) - 1, int(row["slots_left"]), time
        assert rule.threshold(*state) == (float(row["threshold"]), float(row["tie_break"]))
    assert len(rows) > 2 * 4 + 2


def test_spare_slots_no_demand_and_too_much():
    assert expected_value(made(10**12, ({2: 1}, 3.0))) == approx(6, rel=1e-7)
    nobody = made(2, ({2: 1}, 0.0))
    assert {p.value for p in tightness.compare(nobody).policies.values()} == {0}
    assert tightness.guarantee(nobody).lower is None
    vast = made(1000, ({2: 0.5, 1: 0.5}, 1e9))
    assert expected_value(vast, "static") == approx(2000)
    with pytest.raises(InputError, match="expected agents × slots"):
        expected_value(vast)
    with pytest.raises(InputError, match="stream"):
        expected_value(made(2, *MIXED), "magician")
