"""Workbooks, archives, Parquet and data frames give what a plain CSV file would."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import sys
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow
import pyarrow.csv
import pyarrow.parquet
import pytest
from oracles import EXAMPLES

from tightness import InputError, InputWarning, from_agents, load

CSV = b"name,price\na,10\nb,20\nc,35\n"
EXPECTED = from_agents(1, [10, 20, 35])
SAMPLES = {"value": "price", "agents": 1}


def loaded(folder, data, **options):
    (folder / "t").write_bytes(data)
    return load(folder / "t", 1, **options)


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def as_parquet(text):
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(text)), data := io.BytesIO())
    return data.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("t.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def workbook(rows, merged=(), formats=None, edit=lambda xml: xml):
    """A workbook whose sheet's XML has been through `edit`."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = edit(parts["xl/worksheets/sheet1.xml"])
    return zipped(parts)


def computed(*results):
    left = itertools.cycle(results)
    return lambda xml: re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(left)}</v>", xml)


def unnamed(xml):
    return re.sub(r' r="\w+"', "", xml)


ROWS = [["name", "price"], ["a", 10], ["b", 20], ["c", 35]]
PACKED = {
    "gzip": gzip.compress(CSV),
    "two gzips joined": gzip.compress(CSV[:15]) + gzip.compress(CSV[15:]),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV.decode().encode("utf-16")),
    "zip": zipped({"t.csv": CSV}),
    "zip from a Mac": zipped(
        {"d/": "", "d/t.csv": CSV, "__MACOSX/d/._t.csv": "x", ".DS_Store": ""}
    ),
    "zipped workbook": zipped({"t.xlsx": workbook(ROWS)}),
    "tar": tarred(CSV),
    "parquet": as_parquet(CSV),
    "cells with no names": workbook(ROWS, edit=unnamed),
    "formulas": workbook(
        [*ROWS[:2], ["b", "=B2*2"], ["c", "=SUM(B2:B3)+5"]], edit=computed(20, 35)
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", PACKED)
def test_any_container_gives_the_plain_result(tmp_path, kind):
    assert loaded(tmp_path, PACKED[kind], **SAMPLES) == EXPECTED
    with pytest.raises(InputError):
        loaded(tmp_path, PACKED[kind][:-25], **SAMPLES)


def test_json_may_be_packed_too(tmp_path, six_agents):
    packed = gzip.compress((EXAMPLES / "six_agents.json").read_bytes())
    assert loaded(tmp_path, packed) == six_agents.with_slots(1)


def test_one_of_several_files_is_chosen_by_name(tmp_path):
    data = zipped({"old.csv": "price\n1\n", "d/new.csv": CSV})
    with pytest.raises(InputError, match=r"several files: 'old.csv', 'd/new.csv'.*--sheet"):
        loaded(tmp_path, data, **SAMPLES)
    assert loaded(tmp_path, data, sheet="new.csv", **SAMPLES) == EXPECTED


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda data: zipped({"t": data})])
def test_the_size_limit_holds_once_unpacked(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("tightness.formats.grids.archives.MOST_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked size is above the limit of 10,000"):
        loaded(tmp_path, pack(b"price\n" + b"1\n" * 5000), **SAMPLES)


def test_without_its_reader_parquet_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        loaded(tmp_path, PACKED["parquet"], **SAMPLES)


@pytest.mark.parametrize(
    "prices, dtype",
    [
        ([19.99, None, 5], None),
        ([19.99, None, 5], np.float32),
        ([19.99, None, 5], "Float64"),
        (["19.99", None, "5"], "category"),
        ([Decimal("19.99"), None, Decimal(5)], None),
    ],
)
def test_a_column_of_any_type_gives_its_numbers(tmp_path, prices, dtype):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"tags": [[1], [], [2]], "kind": ["a", "a", "a"]})
    frame["price"] = pd.Series(prices, dtype=dtype)
    (tmp_path / "t.parquet").write_bytes(frame.to_parquet())
    for source in (frame, dict(frame), pyarrow.table(frame), tmp_path / "t.parquet"):
        with pytest.warns(InputWarning, match="1 of 3 samples are missing.*row 2"):
            instance = load(source, 1, value="price", group="kind", arrivals="a=1")
        assert instance == from_agents(1, [19.99, 5])


@pytest.mark.parametrize(
    "formula", ["=SUM(B2:B4)", "=AVERAGE($B$2:$B$4)", "=SUBTOTAL(109,[price])"]
)
@pytest.mark.parametrize("edit", [computed(12), unnamed])
def test_a_formula_that_sums_up_its_column_is_a_total(tmp_path, formula, edit):
    with pytest.warns(InputWarning, match="Row 5 looks like a total"):
        assert loaded(tmp_path, workbook([*ROWS, ["d", formula]], edit=edit), **SAMPLES) == EXPECTED


@pytest.mark.parametrize("edit", [str, unnamed])
def test_errors_at_the_foot_are_counted(tmp_path, edit):
    data = workbook([["price"], [10], [20], [35], ["#DIV/0!"], ["#REF!"]], edit=edit)
    with pytest.warns(InputWarning, match=r"2 of 5 samples are errors.*A5\): '#DIV/0!'"):
        assert loaded(tmp_path, data, **SAMPLES) == EXPECTED


@pytest.mark.parametrize(
    "cell, edit, message",
    [
        ("#REF!", str, "is an error"),
        ("#N/A", str, "is an error"),
        ("=10*3", str, "never computed"),
        ("=10*3", computed(0), "never computed"),
    ],
)
def test_a_count_that_is_no_number_is_refused_by_its_cell(tmp_path, cell, edit, message):
    rows = [[], [None, "agent", "value", "probability", "count"], [None, "a", 1, 1, cell]]
    with pytest.raises(InputError, match=rf"row 3, column 'count' \(cell E3\).*{message}"):
        loaded(tmp_path, workbook(rows, edit=edit))


@pytest.mark.filterwarnings("error")
def test_faults_in_other_columns_do_not_matter(tmp_path):
    rows = [["name", "price", "tax"], ["a", 10, "#REF!"], ["b", 20, "=B3/5"], ["c", 35, 1]]
    assert loaded(tmp_path, workbook(rows), **SAMPLES) == EXPECTED


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [["Offers"], ["kind", "price"], [], ["web", 5], [None, 50], ["shop", 7], [], [None, 70]]
    data = workbook(rows, ["A1:B1", "A2:A3", "B2:B3", "A4:A5", "A6:A8", "B6:B7"])
    instance = loaded(tmp_path, data, value="price", group="kind", arrivals="web=1,shop=1")
    assert instance == from_agents(1, [[5, 50], [7, 70]])
    with pytest.warns(InputWarning, match="1 samples repeat the cell above"):
        instance = loaded(tmp_path, workbook([*ROWS, ["d"]], ["B4:B5"]), **SAMPLES)
    assert instance == from_agents(1, [10, 20, 35, 35])


def test_currencies_in_the_formats_are_noticed(tmp_path):
    data = workbook(ROWS, formats={"B2": '"$"#,##0.00', "B3": "[$¥-411]#,##0"})
    with pytest.warns(InputWarning, match=r"mixes \$ and ¥"):
        assert loaded(tmp_path, data, **SAMPLES) == EXPECTED


@pytest.mark.parametrize("prefix", ["", "x:"])
def test_a_sheet_is_measured_though_its_cells_have_no_names(tmp_path, prefix):
    wide = "<row>" + "<c/>" * 5000 + "<c><v>1</v></c></row>"
    rows = (wide + "<row/>" * 5000 + "<row><c><v>1</v></c></row>").replace("<", f"<{prefix}")
    rows = rows.replace(f"<{prefix}/", f"</{prefix}") + "</sheetData>"
    data = workbook(ROWS, edit=lambda xml: xml.replace("</sheetData>", rows))
    with pytest.raises(InputError, match="rows × columns"):
        loaded(tmp_path, data, **SAMPLES)
