"""Offers that use several resources: values against brute force, and what a user takes away."""

import csv
import json
import pickle

import numpy as np
import pytest
import resource_oracles as brute
from oracles import EXAMPLES, FIXTURES
from pytest import approx

import tightness
from simulate.resources import decomposition, hindsight, states
from tightness import InputError, InputWarning, ResourceInstance, compare, expected_value

STORED = FIXTURES / "instance_resources_v3.json"


def offer(value, probability, **uses):
    return {"value": value, "probability": probability, "uses": uses}


def in_turn(resources, *offers):
    return ResourceInstance(resources, [{"offers": [each]} for each in offers])


@tightness.online
def picky_when_short(offer):
    short = any(offer.left[name] < 2 * units for name, units in offer.uses.items())
    return offer.value >= (5 if short else 2 + offer.agent)


def test_known_values_and_the_shape_of_the_json(cli):
    found = cli("compare", STORED, "--json").json
    values = {
        name: each["value"] for name, each in (found["policies"] | found["benchmarks"]).items()
    }
    known = {"dp": 289, "first-come": 279.28, "prophet": 342.88, "ex-ante": 394}
    assert {name: values[name] for name in known} == approx(known)
    assert list(found["policies"]) == ["dp", "decomposed", "bid-price", "first-come"]
    assert 289 <= found["ceiling"] < 394 and found["disagreements"] == []
    with_slots = cli("compare", EXAMPLES / "six_agents.json", "--policy", "dp", "--json").json
    assert found.keys() >= with_slots.keys()
    assert found["policies"]["dp"].keys() >= with_slots["policies"]["dp"].keys()


@pytest.mark.parametrize("seed", range(25))
def test_values_agree_with_brute_force_and_stay_under_the_ceiling(seed):
    content = brute.random_content(seed)
    instance = tightness.load(content)
    found = compare(instance, ["dp", "decomposed", "first-come", picky_when_short], paths=100)
    assert found.disagreements == ()
    assert found.benchmarks["prophet"] == approx(brute.prophet(content))
    assert found.benchmarks["ex-ante"] == approx(brute.ex_ante(content))
    assert found.policies["dp"].value == approx(brute.optimum(content))
    assert found.policies["dp"].value <= found.ceiling <= found.benchmarks["ex-ante"] + 1e-9
    assert found.policies["first-come"].value == approx(brute.value_of(content, lambda *_: True))
    decomposed = found.policies["decomposed"]
    assert decomposed.value == approx(brute.value_of(content, decomposed.rule.accepts))

    def picky(value, agent, left, uses):
        short = any(left[name] < 2 * units for name, units in uses.items())
        return value >= (5 if short else 2 + agent)

    assert found.policies["picky_when_short"].kind == "exact"
    assert found.policies["picky_when_short"].value == approx(brute.value_of(content, picky))


def test_bid_prices_are_the_duals_and_are_solved_again():
    # At first the demand of 2.4 makes the cheap offer marginal. After a sale, the dear one is.
    agents = [{"offers": [offer(1, 0.2, A=1), offer(3, 0.04, A=1)], "count": 10}]
    instance = ResourceInstance({"A": 2}, agents)
    rule = tightness.live_rule(instance, "bid-price")
    assert rule.threshold(0, {"A": 2}, {"A": 1})[0] == approx(1)
    assert rule.threshold(4, {"A": 2}, {"A": 1})[0] == 0  # 1.44 offers are to come
    assert rule.threshold(5, {"A": 1}, {"A": 1})[0] == 0  # and that price holds for its fifth
    assert rule.threshold(4, {"A": 1}, {"A": 1})[0] == approx(1)


def test_the_exact_value_of_bid_prices_allows_for_their_memory():
    early = {"offers": [offer(2, 0.7, A=1, B=1)], "count": 4}
    late = {"offers": [offer(5, 0.45, A=1)], "count": 3}
    content = {"resources": {"A": 2, "B": 3}, "agents": [early, late]}
    instance = tightness.load(content)
    rule = tightness.live_rule(instance, "bid-price")
    mean = sum(chance * rule.replay(path).total for chance, path in brute.outcomes(content))
    assert expected_value(instance, "bid-price") == approx(mean)
    assert compare(instance, "bid-price", paths=4000).disagreements == ()


@pytest.mark.parametrize("count", [1, 15])
def test_one_resource_with_unit_offers_gives_the_numbers_of_slots(count):
    rng = np.random.default_rng(count)
    values, rows = rng.exponential(size=4), rng.dirichlet(np.ones(4), 3)
    slots = tightness.Instance(2, values, rows, count)
    agents = [
        {"count": count, "offers": [offer(v, p, A=1) for v, p in zip(values, row, strict=True)]}
        for row in rows
    ]
    found = compare(ResourceInstance({"A": 2}, agents), paths=0)
    for name in ("prophet", "ex-ante"):
        assert found.benchmarks[name] == approx(expected_value(slots, name), rel=1e-9)
    for name, same in {"dp": "dp", "decomposed": "dp", "first-come": "first-come"}.items():
        assert found.policies[name].value == approx(expected_value(slots, same), rel=1e-9)
    assert found.ceiling == approx(expected_value(slots, "dp"), rel=1e-9)


def test_simulation_sees_a_value_hidden_in_a_rare_event():
    rare = offer(1e9, 1e-9, A=1, B=1)
    instance = in_turn({"A": 1, "B": 1}, offer(0.9, 1, A=1), offer(1e12, 0.5, B=2), rare)
    found = tightness.monte_carlo(instance, ["dp", "first-come", "prophet"], paths=4000)
    for name, exact in {"dp": 1, "first-come": 0.9, "prophet": 1.9}.items():
        assert expected_value(instance, name) == approx(exact)
        assert abs(found[name].mean - exact) < 5 * found[name].stderr < 0.3
    again = tightness.monte_carlo(instance, ["dp", "first-come"], paths=4000, jobs=2)
    assert again.to_dict() == found.to_dict()


@pytest.mark.parametrize("branch_and_bound", [True, False])
@pytest.mark.parametrize("scale", [1, 10**8])
def test_hindsight_in_a_knapsack_counts_every_unit(scale, branch_and_bound, monkeypatch):
    if not branch_and_bound:
        monkeypatch.setattr(hindsight, "_branch_and_bound", lambda *_: -1.0)
    rng = np.random.default_rng(scale)
    resources = {"A": 8 * scale, "B": 9 * scale}
    rule = tightness.live_rule(in_turn(resources, *[offer(1, 1)] * 8), "first-come")
    for _ in range(12):
        sizes = rng.integers(1, 5, (4, 2)) * scale + rng.integers(-1, 2, (4, 2))
        offers = [offer(int(rng.integers(20)), 1, A=a, B=b) for a, b in sizes.tolist()]
        assert rule.replay(offers * 2).hindsight == brute.hindsight(resources, offers * 2)


def test_a_hard_knapsack_is_solved_to_within_the_stated_gap():
    sizes = 2 * np.random.default_rng(0).integers(10**6, 10**7, 40)
    room = int(sizes[::2].sum()) + 1  # even sizes cannot fill it, and no bound shows that
    offers = [offer(size, 1, A=size) for size in sizes.tolist()]
    rule = tightness.live_rule(in_turn({"A": room}, *offers), "first-come")
    assert (1 - 1e-4) * room <= rule.replay(offers).hindsight < room


def test_bid_prices_are_found_whatever_the_size_of_a_unit():
    rng = np.random.default_rng(0)
    values, sizes = rng.uniform(1, 100, (9, 3)), rng.integers(10, 50, (9, 3))

    def bid_price(scale):
        agents = [
            {"offers": [offer(v, 0.3, A=size * scale) for v, size in zip(*own, strict=True)]}
            for own in zip(values, sizes, strict=True)
        ]
        return expected_value(ResourceInstance({"A": 100 * scale}, agents), "bid-price")

    assert bid_price(10**7) == approx(bid_price(1))


def test_only_reachable_states_count_however_large_the_resources():
    resources = {f"R{r}": 10**6 for r in range(6)}  # their keys do not fit in an integer
    heavy = dict.fromkeys(resources, 600_000)
    instance = in_turn(resources, offer(1, 1, **heavy), offer(3, 0.5, **heavy))
    assert expected_value(instance, "dp") == 1.5
    rule = tightness.live_rule(instance)
    unreachable = dict.fromkeys(resources, 700_000)
    assert rule.threshold(0, unreachable, {"R0": 100_001}) == (1.5, 1.0)
    assert rule.threshold(0, unreachable, {"R0": 100_000}) == (0.0, 1.0)
    assert not rule.accepts(1e9, 0, unreachable, {"R0": 700_001})


def test_past_a_limit_a_figure_is_left_out_or_simulated_and_that_is_said(monkeypatch):
    weekend = EXAMPLES / "resources" / "weekend.json"
    exact = compare(tightness.load(weekend), paths=0)
    monkeypatch.setattr(states, "MOST_STATES", 10)
    with pytest.warns(InputWarning, match="dp is left out, because .* over 10 states"):
        found = compare(tightness.load(weekend), ["dp", "decomposed"], paths=20_000)
    content = found.to_dict()
    assert list(content["left_out"]) == ["dp"] and "prophet got only 500 paths" in repr(found)
    for kind, name in (("policies", "decomposed"), ("benchmarks", "prophet")):
        figure = content[kind][name]
        assert figure["kind"] == "estimated"
        error = figure["value"] - exact.to_dict()[kind][name]["value"]
        assert abs(error) < 4 * figure["simulated"]["stderr"]
    with pytest.raises(InputError, match="dp is out of reach"):
        expected_value(tightness.load(weekend), "dp")
    with pytest.raises(InputError, match=r"decomposed has no exact value .* Simulate it"):
        expected_value(tightness.load(weekend), "decomposed")
    with pytest.raises(InputError, match="dp is out of reach"):  # before any path is drawn
        compare(tightness.load(weekend), "decomposed", "dp", paths=10**9)
    with pytest.raises(InputError, match="only be simulated"):
        compare(tightness.load(weekend), "decomposed", paths=0)


def test_a_ceiling_that_is_too_low_fails_the_check(monkeypatch, cli):
    minimise = decomposition.DecomposedRule._minimise
    monkeypatch.setattr(decomposition.DecomposedRule, "_minimise", lambda *a: 0.9 * minimise(*a))
    run = cli("compare", STORED, "--paths", 0)
    assert run.status == 1 and "CHECK FAILED" in run.out


def test_the_export_holds_the_prices_that_the_live_rule_adds_up(cli, tmp_path):
    export, report = tmp_path / "prices.csv", tmp_path / "report.html"
    assert cli("compare", STORED, "--export", export, "--report", report).status == 0
    with export.open() as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == "decomposed"]
    prices = {(r["agent"], r["resource"], r["units_left"]): float(r["price"]) for r in rows}
    rule = tightness.live_rule(tightness.load(STORED), "decomposed")
    quoted, _ = rule.threshold(1, {"Friday": 1, "Saturday": 2}, {"Friday": 1, "Saturday": 2})
    parts = [("2", "Friday", "1"), ("2", "Saturday", "2"), ("2", "Saturday", "1")]
    assert quoted == approx(sum(prices[part] for part in parts)) and quoted > 0
    assert "ceiling" in report.read_text("utf-8") and "342.88" in report.read_text("utf-8")


def test_a_replay_is_set_beside_hindsight():
    content = json.loads(STORED.read_text())
    path = [
        offer(150, 1, Friday=1, Saturday=1),
        None,
        offer(90, 1, Friday=1),
        offer(400, 1, Saturday=2),
    ]
    found = tightness.live_rule(tightness.load(content), "first-come").replay(path)
    assert (found.accepted, found.total, found.hindsight) == ((0, 2), 240, 490)


def test_format_3_is_saved_as_it_was_stored(tmp_path):
    instance = tightness.load(STORED)
    tightness.save(instance, tmp_path / "saved.json")
    assert (tmp_path / "saved.json").read_text() == STORED.read_text()
    assert pickle.loads(pickle.dumps(instance)) == instance
    assert pickle.loads(pickle.dumps(compare)) is compare
    third = tightness.load(
        {"resources": {"A": "1"}, "agents": [{"offers": [offer(3, "1/3", A=1)]}]}
    )
    assert expected_value(third, "dp") == approx(1)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"offers": [offer(1, 1, a=1)]}, r"agents\[1\].offers\[0\].uses: Unknown resource 'a'"),
        (
            {"offers": [offer(1, 1, A=-1)]},
            r"agents\[1\].offers\[0\].uses\['A'\] must be at least 0",
        ),
        ({"offers": [offer(1, 1, A=0.5)]}, r"agents\[1\].offers\[0\].uses\['A'\] must be a whole"),
        ({"offers": [offer(1, 0.6), offer(2, 0.5)]}, r"agents\[1\].offers add up to 1.1"),
        ({"offers": [offer(-1, 1)]}, r"agents\[1\].offers\[0\].value is -1"),
        ({"offers": [{"value": 1, "probability": 1}]}, r'agents\[1\].offers\[0\] has no "uses"'),
        ({"offers": [], "expected": 2}, "no Poisson streams"),
        ({"offers": [], "count": 10**7}, "above the limit"),
    ],
)
def test_a_bad_agent_is_refused_with_its_place(change, message):
    with pytest.raises(InputError, match=message):
        tightness.load({"resources": {"A": 1}, "agents": [{"offers": []}, change]})


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["compare", STORED, "--slots", 2], 'both --slots and "resources"'),
        (["compare", STORED, "--order", "random"], "given order"),
        (["compare", STORED, "--policy", "static"], "policy for like slots"),
        (["compare", STORED, "--policy", "bid_price"], "Did you mean 'bid-price'"),
        (["compare", STORED, "--sweep", "1-2"], "no slots to sweep"),
        (["guarantee", STORED], "need like slots"),
        (["compare", EXAMPLES / "six_agents.json", "--policy", "bid-price"], "with resources"),
    ],
)
def test_what_is_not_served_is_refused(cli, arguments, message):
    run = cli(*arguments)
    assert run.status == 2 and message in run.err


@pytest.mark.parametrize("agents, shown", [(1, '"uses": {"A": 1}'), (500, "agents=500")])
def test_a_failing_callback_is_shown_with_its_instance(cli, tmp_path, agents, shown):
    source = "import tightness\n@tightness.online\ndef f(offer):\n    return offer.uses['B'] > 0\n"
    (tmp_path / "mine.py").write_text(source)
    tightness.save(in_turn({"A": 1}, *[offer(1, 1, A=1)] * agents), tmp_path / "a.json")
    run = cli("compare", tmp_path / "a.json", "--policy", f"{tmp_path / 'mine.py'}:f")
    assert run.status == 2 and "KeyError: 'B'" in run.err and shown in run.err


def test_an_instance_with_nothing_to_earn_is_ordinary():
    found = compare(ResourceInstance({"A": 0}, [{"offers": []}, {"offers": [offer(5, 1, A=1)]}]))
    assert found.ceiling == 0 and found.policies["dp"].ratios["prophet"] is None
    assert "dp" in repr(found.details())
