"""What an analyst takes away: live rules, exported thresholds, the sweep, plots and the report."""

import base64
import csv
import dataclasses
import json
import math
import os
import pickle
import re
from html.parser import HTMLParser
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from oracles import EXAMPLES

import tightness
from tightness import InputError, Instance, Mixture, Threshold, compare, expected_value, live_rule

SIX = EXAMPLES / "six_agents.json"
NAMES = ["<script>alert(1)</script>", "=1+1", "[bold]$\\frac$[/]\x1b[2J", "_@価格"]


def worth(instance, threshold):
    """The value of thresholds in the user's units, by backward induction on values alone."""
    ahead = np.zeros(instance.slots + 1)
    for agent in reversed(range(instance.agents)):
        for left in range(instance.slots, 0, -1):
            price, tie = threshold(agent, left)
            accepted = (instance.values > price) + tie * (instance.values == price)
            gain = instance.values + ahead[left - 1] - ahead[left]
            ahead[left] += instance.probabilities[agent] @ (accepted * gain)
    return ahead[-1]


@pytest.mark.parametrize("values, slots", [*product([[9, 4, 1, 0], [4, 4, 1, 1]], [1, 2, 7])])
def test_exported_and_live_thresholds_earn_the_exact_value(tmp_path, values, slots):
    rows = np.random.default_rng(slots).dirichlet(np.ones(4), 3)
    instance = Instance(slots, values, rows, [2, 1, 2])
    names = ["dp", "static", "oblivious", "magician", "type-coverage", "half-mean"]
    compare(instance, names, paths=0).export(tmp_path / "rules.csv")
    with (tmp_path / "rules.csv").open() as file:
        table = {
            (row["policy"], int(row["agent"]) - 1, int(row["slots_left"])): (
                float(row["threshold"]),
                float(row["tie_break"]),
            )
            for row in csv.DictReader(file)
        }
    for name in names:
        exact = pytest.approx(expected_value(instance, name), 1e-12)
        assert worth(instance, lambda *state, p=name: table.get((p, *state), (0, 0))) == exact
        assert worth(instance, live_rule(instance, name).threshold) == exact


def test_a_live_rule_decides_values_never_seen():
    rule = live_rule(Instance(1, [10, 0], [0.5, 0.5], 3))  # waiting is worth 7.5, 5 and 0
    assert [rule.accepts(7.6, 0, 1), rule.accepts(7.4, 0, 1)] == [True, False]
    assert [rule.accepts(5.1, 1, 1), rule.accepts(0.1, 2, 1)] == [True, True]
    assert not rule.accepts(100, 1, 0) and not rule.accepts(-1, 2, 1)
    replay = rule.replay(np.array([7, 6, 8]))
    assert (replay.accepted, replay.total, replay.hindsight, replay.ratio) == ((1,), 6, 8, 0.75)
    for bad in [(math.nan, 0, 1), (1, 3, 1), (1, 0, 2), ("1", 0, 1)]:
        with pytest.raises(InputError):
            rule.accepts(*bad)
    with pytest.raises(InputError, match="at most 3 offers"):
        rule.replay([1, 2, 3, 4])


def test_ties_and_mixtures_are_drawn_with_their_chances(six_agents):
    rule = live_rule(six_agents, Threshold(1, 0.3))
    assert np.mean([rule.accepts(4, 2, 1) for _ in range(4000)]) == pytest.approx(0.3, abs=0.03)
    mixture = Mixture([Threshold(0), Threshold(2)], [0.25, 0.75])
    prices = [live_rule(six_agents, mixture, seed=s).threshold(0, 2)[0] for s in range(1000)]
    assert set(prices) == {10, 1} and prices.count(10) == pytest.approx(250, abs=50)


def test_the_sweep_and_the_theory_match_their_own_commands(six_agents):
    result = compare(six_agents, paths=0, sweep=range(8))
    for row, name in product(result.sweep, ["prophet", "dp", "static", "oblivious"]):
        here, more = (expected_value(six_agents.with_slots(row.slots + i), name) for i in (0, 1))
        assert (row.values[name], row.one_more[name]) == pytest.approx((here, more - here))
    for name, policy in result.policies.items():
        assert policy.guarantee[0] == pytest.approx(tightness.guarantee(six_agents, name).lower)
        assert policy.tight[0] == pytest.approx(tightness.tight_ratio(2, 6, policy=name).lower)


def test_pairing_narrows_the_error_of_a_difference(six_agents):
    result = compare(six_agents, ["dp", "static"])
    (difference,) = result.differences
    assert difference.exact == pytest.approx(5.557 - 5.452)
    assert abs(difference.mean - difference.exact) < 4 * difference.stderr
    assert difference.stderr < result.simulation["dp"].stderr / 2


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_users_names_stay_text_everywhere(cli, tmp_path):
    with (tmp_path / "<b>t.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [[name, value + i, 0.5] for i, name in enumerate(NAMES) for value in (1, 9)]
        csv.writer(file).writerows([["agent", "value", "probability"], *rows])
    outputs = ["--report", tmp_path / "r.html", "--export", tmp_path / "e.csv"]
    assert cli("compare", tmp_path / "<b>t.csv", "--slots", 2, *outputs).status == 0

    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert not page.tags & {"script", "b", "link"} and "<b>t.csv" in page.text
    assert len(page.links) == 4 and all(link.startswith("data:image/svg") for link in page.links)
    for link in page.links:
        drawing = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
        assert not any("script" in element.tag for element in drawing.iter())
    with (tmp_path / "e.csv").open(encoding="utf-8-sig") as file:
        groups = {row["group"] for row in csv.DictReader(file)}
    assert groups == {NAMES[0], "'=1+1", NAMES[2].replace("\x1b", r"\x1b"), NAMES[3]}

    result = compare(tightness.load(SIX), dict.fromkeys(NAMES, "static"), paths=10)
    assert "\x1b" not in str(result) and "[bold]$\\frac$[/]" in str(result)
    assert "script" not in Page(result._repr_html_()).tags
    result.plot(tmp_path / "p.svg")  # as mathematics, $\frac$ would raise
    assert "_@価格" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "command, suffix, title",
    [
        (["compare", SIX], "png", rb"\A\x89PNG"),
        (["compare", SIX], "PDF", rb"\A%PDF"),
        (["compare", SIX, "--paths", 0], "svg", b"(?s)Expected total.*threshold.*time.*Coverage"),
        (["compare", SIX, "--slots", 0], "svg", b"Expected total"),
        (["compare", SIX, "--slots", 9], "svg", b"9 left"),
        (["guarantee", SIX, "--policy", "static"], "svg", b"Coverage"),
        (["ratio", "--slots", "1-3", "--agents", "inf", "--policy", "static"], "svg", b"slots"),
        (["ratio", "--slots", 2, "--agents", "2-6", "--iid"], "svg", b"agents"),
        (["search", "--slots", 1, "--agents", 3, "--trials", 4], "svg", b"tight ratio"),
    ],
)
def test_each_command_draws(cli, tmp_path, command, suffix, title):
    assert cli(*command, "--plot", tmp_path / f"p.{suffix}").status == 0
    assert re.search(title, (tmp_path / f"p.{suffix}").read_bytes())


def test_results_are_frozen_readable_and_portable(six_agents):
    results = {
        "5.557": compare(six_agents, paths=0),
        "0.703119": tightness.guarantee(six_agents),
        "0.618033": tightness.tight_ratio(2, 3, policy="static"),
        "0.864256": tightness.tight_ratio(2, 10, iid=True),
        "open": tightness.tight_ratio(3, 5),
        "0.666666": tightness.ocrs([0.5, 0.5], 1),
        "1,000 shared paths": tightness.monte_carlo(six_agents, paths=1000),
        "Best found": tightness.search(1, 2, trials=2),
    }
    for shown, result in results.items():
        assert shown in str(result) and shown in result._repr_html_()
        assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict()) == json.dumps(
            result.to_dict()
        )
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, dataclasses.fields(result)[0].name, None)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, six_agents, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "i.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        tightness.save(six_agents, tmp_path / "i.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
