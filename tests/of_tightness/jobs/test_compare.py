"""What `compare` says: one screen, the samples, their intervals, and each way of arriving."""

import dataclasses
import html
import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from oracles import EXAMPLES
from scipy import stats

import tightness
from policies.catalogue import NAMES, declaration
from tightness import InputError, compare, from_agents
from tightness.jobs.compare.threshold_curves import best_curve, curve_grid

pytestmark = pytest.mark.filterwarnings("ignore::tightness.InputWarning")
SIX, FARES = EXAMPLES / "six_agents.json", EXAMPLES / "five_fares.json"
BOOKINGS = [EXAMPLES / "synthetic_bookings.csv", "--slots", 12, "--value", "price"]
GROUPS = [*BOOKINGS, "--group", "channel", "--arrivals", "tour=15,web=30,late=5"]
PRICES = np.random.default_rng(3).lognormal(4, 0.5, 30).round(2)


@pytest.mark.parametrize(
    "arguments, says",
    [
        ([SIX], "2 slots, 6 agents, 4 types"),
        ([SIX, "--order", "chosen"], "6 agents in chosen order"),
        ([*GROUPS, "--order", "random"], "50 offers in random order, 453 distinct values"),
        ([*BOOKINGS, "--agents", 49.5, "--poisson"], "49.5 offers expected in a Poisson stream"),
    ],
)
def test_the_default_fits_one_screen(cli, arguments, says):
    out = cli("compare", *arguments, "--paths", 1000).out
    lines = out.splitlines()
    assert says in out and len(lines) <= 24 and max(map(len, lines)) <= 80
    assert ("tightness backtest" in out) == (arguments[0] != SIX)


def test_details_add_the_other_tables(cli, six_agents):
    brief, full = (cli("compare", SIX, *flag).out for flag in ([], ["--details"]))
    assert full == f"{compare(six_agents).details()}\n"
    for title in ("sells out", "tight ratio", "Quantiles", "Differences", "Value by slots"):
        assert title in full and title not in brief
    assert "Value by slots" in cli("compare", SIX, "--sweep", "1-3").out


def test_the_first_screen_loads_no_solver_and_no_plotting():
    code = (
        f"import sys, tightness; str(tightness.compare(tightness.load({str(SIX)!r}), paths=10));"
        "print({'highspy', 'adversary.dual', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_what_is_put_off_survives_pickling_and_copying():
    policies = [name for name in NAMES if not declaration(name).learns and name != "price"]
    own = tightness.oblivious(lambda _: tightness.Threshold(1))
    result = compare(from_agents(1, [1, 2, 2, 5, 9], 2), [*policies, "price(at=2)", own], paths=0)
    restored = pickle.loads(pickle.dumps(result))
    assert restored.to_dict() == result.to_dict()
    assert dataclasses.replace(restored, sweep=()).policies["dp"] == restored.policies["dp"]
    assert restored.policies["dp"].resampled == result.resampled["dp"]


def test_the_data_are_those_of_the_groups_that_arrive(cli, tmp_path):
    rows = ["a,10", "a,30", "b,30", "b,", "b,55", "a,70.5", "a,8", "c,999"]
    (tmp_path / "t.csv").write_text("\n".join(["kind,price", *rows]))
    flags = ["--slots", 1, "--value", "price", "--group", "kind", "--arrivals", "a=1,b=2,a=1"]
    data = cli("compare", tmp_path / "t.csv", *flags, "--paths", 0, "--json").json["data"]
    assert [data[key] for key in ("used", "least", "median", "most")] == [6, 8, 30, 70.5]
    assert data["rows"] > data["used"]
    assert compare(from_agents(1, PRICES, 3), paths=0).data.median == np.median(PRICES)
    assert "data" not in cli("compare", SIX, "--paths", 0, "--json").json


def test_a_few_offers_that_carry_the_total_are_remarked():
    assert (
        compare(from_agents(3, np.linspace(20, 100, 40), 10), "dp", paths=0).data.outliers is None
    )
    result = compare(from_agents(1, [*np.linspace(20, 100, 39), 5000], 10), "dp", paths=0)
    share = 5000 * (1 - (39 / 40) ** 10) / result.benchmarks["prophet"]
    assert dataclasses.astuple(result.data.outliers) == pytest.approx((1, 5000, share))
    assert f"One offer of 5,000 carries {share:.0%} of hindsight's total" in str(result)


def test_with_room_for_all_the_interval_is_that_of_a_sum_of_means():
    rng = np.random.default_rng(0)
    first, second = rng.uniform(0, 100, 300), rng.uniform(50, 60, 100)
    instance = from_agents(20, [first, second, {7: 1}, first], [2, 10, 1, 3])
    result = compare(instance, "dp", paths=0, resamples=999)
    error = math.hypot(5 * stats.sem(first), 10 * stats.sem(second))  # a pool is drawn only once
    for lower, upper in result.resampled.values():
        reach = result.benchmarks["prophet"] - lower, upper - result.benchmarks["prophet"]
        assert reach == pytest.approx([1.645 * error] * 2, rel=0.12)


def test_intervals_cover_a_skewed_distribution_from_thirty_samples():
    distribution, covered, trials = stats.expon(), 0, 100
    truth = sum(1 / np.arange(1, 11) * np.minimum(np.arange(1, 11), 3))  # the top 3 of 10
    for seed, drawn in enumerate(distribution.rvs(size=(trials, 30), random_state=1)):
        result = compare(from_agents(3, drawn, 10), "dp", paths=0, seed=seed, resamples=39)
        covered += result.resampled["prophet"][0] <= truth <= result.resampled["prophet"][1]
    assert 84 <= covered <= 96


def test_a_threshold_that_is_not_searched_again_gets_the_same_interval():
    instance = from_agents(3, [PRICES, 2 * PRICES[:20]], [8, 2])
    afresh = {name: lambda i, name=name: tightness.live_rule(i, name).ranked for name in NAMES}
    for name in ("static", "oblivious"):
        found = compare(instance, [name, afresh[name]], paths=0, resamples=59).resampled
        quick, slow = found[name], found["<lambda>"]
        assert quick == pytest.approx(slow, abs=0.05 * (slow[1] - slow[0]))


def test_intervals_follow_the_seed_and_the_flag(cli):
    def found(*flags):
        run = cli("compare", *BOOKINGS, "--agents", 50, "--policy", "dp", "--paths", 0, *flags)
        return run.json["policies"]["dp"] if "--json" in flags else run

    usual = found("--json")
    assert usual["resampled"]["lower"] < usual["value"] < usual["resampled"]["upper"]
    assert usual == found("--json") != found("--json", "--seed", 1)
    assert "resampled" not in found("--json", "--resamples", 0)
    assert "--resamples 200" in found("--resamples", 0).out
    assert "at least 19 resamples" in found("--resamples", 5).err
    assert "no samples" in cli("compare", SIX, "--resamples", 99).err


def test_a_costly_or_unknown_policy_is_resampled_only_on_request():
    instance, mine = from_agents(3, PRICES, 10), {"mine": lambda i: tightness.posted_price(i, 60)}
    assert "No interval for mine" in str(compare(instance, mine, paths=0))
    assert compare(instance, mine, paths=0, resamples=19).policies["mine"].resampled
    assert compare(from_agents(200, np.arange(10**4), 300), "dp", paths=0).resampled is None


@pytest.mark.parametrize(
    "instance",
    [
        lambda: from_agents(0, PRICES, 3),
        lambda: from_agents(2, [0.0, 0.0], 3),
        lambda: from_agents(1, [5.0], 3),
        lambda: from_agents(1, [PRICES, PRICES[:5]], expected=[0, 0]),
    ],
)
def test_samples_that_leave_nothing_to_chance_give_a_point(instance):
    result = compare(instance(), paths=0, resamples=19)
    for name, policy in result.policies.items():
        assert result.resampled[name] == pytest.approx((policy.value, policy.value))
    assert str(result.details())


def test_fare_classes_show_protection_levels_and_the_bound(cli):
    policies = ["--policy", "dp", "--policy", "emsr-b", "--policy", "static", "--paths", 0]
    found = cli("compare", FARES, *policies, "--json").json
    assert found["policies"]["dp"]["protection"] == [169, 101, 54, 14, 0]
    assert found["policies"]["emsr-b"]["protection"] == [166, 102, 54, 14, 0]
    assert "protection" not in found["policies"]["static"] and found["expected"] == 280
    assert abs(found["policies"]["dp"]["value"] - 8159.1359) < found["error_bound"] < 0.01
    assert re.search(r"emsr-b +166 +102 +54 +14 +0", cli("compare", FARES, *policies).out)


@pytest.mark.parametrize(
    "agents, expected, order, cell",
    [
        ([PRICES], [3], "given", (math.inf, True)),
        ([PRICES, PRICES], [3, 1], "given", (math.inf, False)),
        ([PRICES, PRICES[:9], {9: 1}], None, "random", (3, False)),
        ([PRICES, PRICES[:9], {9: 1}], None, "chosen", (3, False)),
    ],
)
def test_the_tight_ratio_is_that_of_the_arrival_model(agents, expected, order, cell):
    instance = from_agents(2, agents, expected=expected).with_order(order)
    found = compare(instance, "static", paths=0).policies["static"]
    tight = tightness.tight_ratio(2, cell[0], iid=cell[1], policy="static", order=order)
    assert found.tight == (tight.lower, tight.upper)
    assert found.tight[0] <= found.guarantee[1] + 1e-9 <= found.ratios["prophet"] + 2e-9


def test_a_rule_with_no_exact_value_in_its_order_is_simulated(six_agents):
    shuffled = six_agents.with_order("random")
    result = compare(shuffled, ["dp", "magician"], paths=1000)
    found = result.policies["magician"]
    assert (found.kind, found.value, found.guarantee) == ("estimated", found.simulated.mean, None)
    assert result.policies["dp"].value == pytest.approx(6.1926)
    assert all("magician" not in row.values for row in result.sweep)
    with pytest.raises(InputError, match="can only be simulated"):
        compare(shuffled, "magician", paths=0)


def test_a_posted_price_on_a_continuous_distribution_has_its_true_value():
    instance = from_agents(1, stats.uniform(1000, 1), 3)
    result = compare(instance, {"p": tightness.posted_price(instance, 1000.9)}, paths=2000)
    assert result.policies["p"].value == pytest.approx(1000.95 * (1 - 0.9**3))
    assert not result.disagreements


def test_a_guarantee_on_continuous_distributions_says_whether_it_holds_for_them():
    alike, mixed = [stats.uniform()] * 2, [stats.uniform(), stats.uniform(0.5, 1)]
    found = [
        compare(from_agents(1, distributions), "oblivious", paths=0)
        for distributions in (alike, mixed)
    ]
    assert found[0].policies["oblivious"].guarantee == pytest.approx((0.75, 0.75), abs=1e-4)
    assert [each.policies["oblivious"].grid_alone for each in found] == [False, True]


def test_the_table_of_thresholds_is_the_live_rule():
    instance = from_agents(3, [PRICES, 2 * PRICES], expected=[4, 2.5])
    grid = curve_grid(instance, best_curve(compare(instance, paths=0)))
    rule = tightness.live_rule(instance)
    assert len(grid.rows) == 10 and grid.header[1:] == ["3 left", "2 left", "1 left"]
    for label, *cells in grid.rows:
        stream, gone = map(int, re.findall(r"\d+", label))
        prices = [rule.threshold(stream - 1, left, gone / 100)[0] for left in (3, 2, 1)]
        assert list(map(float, cells)) == [math.floor(100 * price) / 100 for price in prices]


def test_the_report_states_its_inputs_warnings_and_thresholds(cli, tmp_path):
    run = cli("compare", *GROUPS, "--seed", 77, "--paths", 500, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert run.err.partition("Warning: ")[2].splitlines()[0] in text and str(EXAMPLES) not in text
    stated = ("--value price", "--arrivals tour=15,web=30,late=5", "Seed 77", "458 of 460 rows")
    assert all(words in text for words in (*stated, "90% interval", "1 (tour) 130.09"))


@pytest.mark.parametrize("policy", ["dp", "emsr-b"])
def test_the_top_fare_beats_every_threshold_that_the_report_shows(tmp_path, policy):
    fares = tightness.load(EXAMPLES / "five_fares.json")
    tightness.compare(fares, [policy], paths=0, sweep=[]).report(tmp_path / "r.html")
    table = (
        (tmp_path / "r.html").read_text("utf-8").split("the offer to beat")[1].split("</table>")[0]
    )
    assert max(map(float, re.findall(r">\W*(\d+\.\d+)<", table))) == 99.99
