"""Tight ratios in each order, and tables with cases that cannot be given."""

import csv
import io
import math
from itertools import product

import oracles
import pytest
from hypothesis import given, settings
from oracles import BENCHMARKS, CLASSES
from pytest import approx

import tightness
from adversary.dual import tight_ratio_cases
from tightness import expected_value, ratio_table, tight_ratio

ORDERS = ("random", "chosen")


def ratio_on(instance, policy, benchmark):
    return expected_value(instance, policy, benchmark) / expected_value(instance, benchmark)


def test_static_in_random_order():
    for k, policy, benchmark in product((1, 2, 7), CLASSES[1:], BENCHMARKS):
        limit = tight_ratio(k, math.inf, False, policy, benchmark, order="random")
        known = 1 - math.exp(-k) * k**k / math.factorial(k)
        assert (limit.kind, limit.lower, limit.upper) == ("exact", approx(known), approx(known))
        finite = tight_ratio(k, 10**5, False, policy, benchmark, order="random")
        assert finite.kind == "open" and limit.lower == finite.lower < finite.upper < known + 1e-5
    small = [tight_ratio(k, k + 1, policy="static", order="random").upper for k in (1, 2)]
    assert small == approx([2 / 3, (math.sqrt(21) - 3) / 2], abs=1e-14)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("size", [(1, 2), (2, 3), (3, 9), (2, 2)])
def test_each_instance_carries_its_order_and_attains_its_ratio(size, order):
    for found in ratio_table(*size, False, CLASSES, BENCHMARKS, order=order).ratios:
        instance = found.instance
        assert (instance.agents, instance.order, found.order) == (size[1], order, order)
        assert ratio_on(instance, found.policy, found.benchmark) == approx(found.upper, abs=1e-8)
        case = tight_ratio_cases.Case(*size, False, found.policy, found.benchmark, order)
        assert tight_ratio_cases.floor(case) == found.lower <= found.upper


@settings(max_examples=40, derandomize=True, deadline=None)
@given(oracles.instances(least_slots=1).filter(lambda i: oracles.ex_ante(i) > 0))
def test_no_instance_is_below_its_floor(instance):
    for order, policy in product(("given", *ORDERS), CLASSES[:2]):
        case = tight_ratio_cases.Case(
            instance.slots, instance.agents, False, policy, "ex-ante", order
        )
        assert (
            ratio_on(instance.with_order(order), policy, "ex-ante")
            >= tight_ratio_cases.floor(case) - 1e-9
        )


@pytest.mark.parametrize("order", ORDERS)
def test_the_order_changes_nothing_for_iid_agents(order):
    plain, ordered = (ratio_table(2, 6, True, order=o).to_dict() for o in ("given", order))
    assert ordered["ratios"] == [row | {"order": order} for row in plain["ratios"]]


def test_the_command_saves_an_instance_in_its_order(cli, tmp_path):
    asked = "ratio", "--slots", 1, "--agents", 5, "--order"
    run = cli(*asked, "random", "--policy", "static", "--out", tmp_path / "i.json")
    assert "random order" in run.out and tightness.load(tmp_path / "i.json").order == "random"
    both = cli(*asked, "chosen", "--benchmark", "prophet", "--benchmark", "ex-ante").out
    assert both.count("needs the values") == 1 and "oblivious/prophet and 1 more" in both
    assert cli(*asked, "chosen", "--policy", "oblivious").status == 2
    assert "Did you mean 'random'" in cli(*asked, "randon").err


def test_a_table_gives_the_cases_that_it_can(cli, tmp_path):
    asked, why = ("ratio", "--slots", "1000000,1", "--agents", "inf"), "above the limit of 1,000"
    table = cli(*asked, "--json").json
    assert [row["slots"] for row in table["ratios"]] == [10**6] * 2 + [1] * 3
    (missing,) = table["missing"]
    assert (missing["slots"], missing["policy"]) == (10**6, "dp") and why in missing["reason"]
    rows = list(csv.DictReader(io.StringIO(cli(*asked, "--format", "csv").out)))
    assert (rows[0]["lower"], rows[0]["reason"]) == ("", missing["reason"])
    assert [float(row["lower"]) for row in rows[1:]] == [row["lower"] for row in table["ratios"]]
    for form in ("text", "latex"):
        run = cli(*asked, "--format", form, "--plot", tmp_path / "p.svg")
        assert run.status == 0 and why in run.out and "0.997227823" in run.out
    assert "Not given for k=1000000" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_request_that_gets_nothing_is_an_error(cli, tmp_path):
    asked = "ratio", "--slots", 10**6, "--agents", "inf"
    run = cli(*asked, "--policy", "dp")
    assert (run.status, run.out) == (2, "") and "above the limit" in run.err
    run = cli(*asked, "--out", tmp_path / "i.json")
    assert run.status == 2 and "Nothing was saved" in run.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong", [{"method": "x"}, {"method": "discretised", "epsilon": 2}])
def test_a_wrong_setting_is_not_a_missing_case(wrong):
    with pytest.raises(tightness.InputError):
        ratio_table(2, 5, True, **wrong)
