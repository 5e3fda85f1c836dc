"""A file holds what its name says, or it is not written."""

import pytest
from oracles import EXAMPLES

import tightness
from tightness import InputError

HISTORY = ["missing.csv", "--slots", 2, "--value", "price", "--season", "night", "--lead", "lead"]


@pytest.mark.parametrize(
    "command, flag, name, ending",
    [
        (["compare", "missing.json"], "--report", "x.pdf", ".html"),
        (["compare", "missing.json"], "--export", "x.json", ".csv or .xlsx"),
        (["guarantee", "missing.json"], "--out", "x.csv", ".json"),
        (["guarantee", "missing.json"], "--certificate", "x.PDF", ".json"),
        (["backtest", *HISTORY], "--export", "x.xls", ".csv or .xlsx"),
        (["backtest", *HISTORY], "--decisions", "x.csv.gz", ".csv or .xlsx"),
        (["backtest", *HISTORY], "--report", "x.docx", ".html"),
        (["quote", *HISTORY], "--export", "x.parquet", ".csv or .xlsx"),
        (["quote", *HISTORY], "--report", "x.xlsx", ".html"),
    ],
)
def test_a_misleading_name_is_refused_before_any_reading(
    cli, tmp_path, command, flag, name, ending
):
    run = cli(*command, flag, tmp_path / name)
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert f"End its name in {ending}" in run.err


def test_python_refuses_the_same_names_and_takes_neutral_ones(tmp_path):
    instance = tightness.load(EXAMPLES / "six_agents.json")
    with pytest.raises(InputError, match="cannot be saved as XLSX"):
        tightness.save(instance, tmp_path / "x.xlsx")
    with pytest.raises(InputError, match="cannot be saved as HTML"):
        tightness.live_rule(instance).export(tmp_path / "x.html")
    for name in ("x.txt", "x", "x.v2"):
        tightness.save(instance, tmp_path / name)
        assert tightness.load(tmp_path / name) == instance
