"""A table is written in the format that its name asks for, and text stays text."""

import csv
import datetime as dt
import math

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from tightness import InputError
from tightness.views import spreadsheets
from tightness.views.spreadsheets import write_table

NAMES = ["=1+1", "{=A1}", "007", "1e5", "http://example.com", "<r>a & b</r>", "Zoë, 2"]


def test_a_workbook_keeps_text_numbers_and_dates_apart(tmp_path):
    path, day = tmp_path / "table.XLSX", dt.date(2025, 3, 1)
    rows = [[name, 12.5, day, None, math.inf] for name in NAMES]
    write_table(
        path, ["=name", "price", "day", "blank", "top"], rows, money=["price"], notes=["=x"]
    )
    with CalamineWorkbook.from_filelike(path.open("rb")) as book:
        assert book.get_sheet_by_name("Notes").to_python() == [["=x"]]
        assert book.get_sheet_by_index(0).to_python()[1:] == [
            [name, 12.5, day, "", "inf"] for name in NAMES
        ]
    sheet = openpyxl.load_workbook(path).active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert not any(cell.hyperlink for cell in sheet["A"])
    assert sheet["B2"].number_format.startswith("#,##0.00")


def test_any_other_name_gets_csv(tmp_path):
    write_table(tmp_path / "table.txt", ["a", "b", "c"], [["=1", dt.date(2025, 3, 1), None]])
    rows = list(csv.reader((tmp_path / "table.txt").read_text().splitlines()))
    assert rows == [["a", "b", "c"], ["'=1", "2025-03-01", ""]]


def test_a_table_too_long_for_a_worksheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_WORKSHEET_ROWS", 3)
    with pytest.raises(InputError, match=r"rows in a worksheet is 9.*\.csv"):
        write_table(tmp_path / "table.xlsx", ["a"], ([n] for n in range(9)))
    assert not list(tmp_path.iterdir())
