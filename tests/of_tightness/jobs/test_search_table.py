"""Searches over several sizes, and their tables, files and pages."""

import csv
import signal

import pytest
from pytest import approx

import tightness
from adversary.search import coordinator
from tightness import InputError, search

SIZES = "search", "--slots", "1-2", "--agents", "2,3", "--trials", 2


def test_the_results_are_what_each_search_prints_alone(cli, tmp_path):
    out = tmp_path / "k{slots}_n{agents}.json"
    run = cli(*SIZES, "--json", "--out", out, "--study", tmp_path / "runs")
    sizes = [(1, 2), (1, 3), (2, 2), (2, 3)]
    assert [(each["slots"], each["agents"]) for each in run.json["results"]] == sizes
    alone = cli("search", "--slots", 2, "--agents", 3, "--trials", 2, "--json").json
    assert run.json["results"][-1] == alone
    assert tightness.load(tmp_path / "k2_n3.json") == tightness.load(alone["instance"])
    assert (tmp_path / "runs" / "k2_n3" / "journal.log").exists()


def test_every_layout_has_each_ratio(tmp_path):
    table = search(range(1, 3), 3)
    rows = list(csv.DictReader(table.to_csv().splitlines()))
    assert [float(row["ratio"]) for row in rows] == approx([1 / 2, 2 / 3], abs=1e-6)
    assert [float(row["tight_lower"]) for row in rows] == approx([1 / 2, 2 / 3])
    table.report(tmp_path / "table.html")
    for text in (str(table), table.to_latex(), (tmp_path / "table.html").read_text()):
        assert all(f"{each.ratio:.7f}" in text for each in table.results)


def test_a_report_shows_the_instance_and_keeps_a_users_text_as_text(cli, tmp_path):
    flags = "--slots", 1, "--agents", 2, "--trials", 1, "--report", tmp_path / "search.html"
    (tmp_path / "<b>.json").write_text(
        '{"slots": 1, "values": [1], "agents": [{"probabilities": [1], "count": 2}]}'
    )
    assert cli("search", *flags, "--start", tmp_path / "<b>.json").status == 0
    page = (tmp_path / "search.html").read_text()
    assert "surely 1" in page and "&lt;b&gt;.json" in page and page.count("<img") == 2


def test_ctrl_c_keeps_the_sizes_that_were_searched(cli, monkeypatch):
    monkeypatch.setattr(coordinator, "_report", lambda *_: signal.default_int_handler(2, None))
    run = cli(*SIZES, "--json")
    assert (run.status, run.json["interrupted"], len(run.json["results"])) == (130, True, 1)


@pytest.mark.parametrize(
    "slots, agents, message",
    [
        (range(3, 1), 4, "slots is an empty range"),
        (1, [], "agents is an empty"),
        ([1, 0], 4, "at least 1"),
    ],
)
def test_a_bad_range_is_refused(slots, agents, message):
    with pytest.raises(InputError, match=message):
        search(slots, agents)
