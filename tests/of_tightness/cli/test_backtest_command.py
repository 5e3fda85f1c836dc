"""``tightness backtest``, and the files that it writes."""

import csv
import runpy
import shutil

import pytest
from oracles import EXAMPLES
from pytest import approx

import tightness
from policies.catalogue import LADDER

NIGHTS = EXAMPLES / "synthetic_nights.csv"
COLUMNS = {"value": "price", "season": "night", "lead": "days_before"}
FLAGS = ["--slots", 4, *(f"--{name}={column}" for name, column in COLUMNS.items())]


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_json_adds_up_to_what_the_file_holds(cli):
    found, prices = cli("backtest", NIGHTS, *FLAGS, "--json").json, {}
    for row in rows_of(NIGHTS):
        prices.setdefault(row["night"], []).append(float(row["price"]))
    assert found["seasons"] == 80 and tuple(found["policies"]) == LADDER
    for row, night in zip(found["by_season"], sorted(prices)[80:], strict=True):
        assert (row["season"], row["hindsight"]) == (night, sum(sorted(prices[night])[-4:]))
        assert row["totals"]["first-come"] == sum(prices[night][:4])
    for label, score in found["policies"].items():
        assert score["total"] == sum(row["totals"][label] for row in found["by_season"])
        assert score["lower"] < score["share"] < score["upper"]
        assert score["share"] == score["total"] / found["hindsight"]
    assert found["best"] == "learning" and found["lead"]["clear"]


def test_the_export_is_the_rule_fitted_on_the_last_window(cli, tmp_path):
    out = tmp_path / "rule.csv"
    run = cli("backtest", NIGHTS, *FLAGS, "--window", 100, "--gap", 9, "--export", out)
    assert "100 nights (2025-05-02 to 2025-08-09)" in run.err and "before any offer" in run.err
    history, rows = tightness.load_history(NIGHTS, **COLUMNS), rows_of(out)
    for policy in LADDER:
        rule = tightness.fit(history, 4, policy, window=100)
        own = [row for row in rows if (row["policy"], row["slots_left"]) == (policy, "3")]
        assert {row["note"] for row in own} == {"before any offer" * (policy == "learning")}
        for lead in range(0, 400, 3):
            row = [own[0], *(row for row in own if int(row["time"]) >= lead)][-1]
            assert rule.threshold(lead, 3) == (float(row["threshold"]), float(row["tie_break"]))


def test_days_cut_from_timestamps_with_a_test_file_and_a_users_policies(cli, tmp_path):
    for name, month in (("past", 3), ("later", 4)):
        lines = [f"2025-0{month}-0{d} {h}:30,{d * h}" for d in (1, 2, 4) for h in (18, 9, 12)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["<b>at,fare", *lines]))
    (tmp_path / "=mine.py").write_text(
        "import tightness\n@tightness.online\ndef second(offer):\n    return bool(offer.history)\n"
    )
    mine, files = f"{tmp_path / '=mine.py'}:second", [tmp_path / n for n in ("t.csv", "r.html")]
    flags = ["--slots", 1, "--value", "fare", "--every", "day", "--time", "<b>at", "--json"]
    flags += ["--test", tmp_path / "later.csv", "--policy", "dp", "--policy", mine]
    run = cli("backtest", tmp_path / "past.csv", *flags, "--export", files[0], "--report", files[1])
    assert [row["totals"][mine] for row in run.json["by_season"]] == [12, 24, 0, 48]
    assert "decides online" in run.err
    assert {row["from"]: float(row["time"]) for row in rows_of(files[0])} == approx(
        {"09:30:00": 9.5 / 24, "12:30:00": 12.5 / 24, "18:30:00": 18.5 / 24}
    )
    page = files[1].read_text("utf-8")
    assert page.count("<figure>") == 4 and "&lt;b&gt;at" in page and "<b>" not in page
    run = cli("backtest", tmp_path / "past.csv", *flags, "--export", tmp_path / "later.csv")
    assert run.status == 2 and "replace the input" in run.err


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--gap", 80], "leaves none to fit on"),
        (["--value", "prize"], "Did you mean 'price'"),
        (["--slots", 10**5, "--export", "never.csv"], "rows to export"),
    ],
)
def test_bad_input_exits_with_its_cause(cli, flags, message):
    run = cli("backtest", NIGHTS, *FLAGS, *flags)
    assert (run.status, run.out) == (2, "") and message in run.err


@pytest.mark.parametrize("kind", ["nights", "stays"])
def test_a_synthetic_history_comes_from_its_script(tmp_path, kind):
    runpy.run_path(shutil.copy(EXAMPLES / f"make_{kind}.py", tmp_path))
    name = f"synthetic_{kind}.csv"
    assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
