"""Any bytes give a result or an InputError that names the file."""

import bz2
import gzip
import io
import lzma
import os
import random
import zipfile

import numpy as np
import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest
from oracles import FIXTURES

from tightness import InputError, load
from tightness.formats.histories import load_history

pytestmark = pytest.mark.filterwarnings("ignore::simulate.support.errors.InputWarning")

ROUNDS = int(os.environ.get("FUZZING_ROUNDS", "120"))
TABLE = """agent,value,probability,count,when,night
José,"1,250.50",0.25,2,2025-03-01 10:00,13/03/2025
José,4,75%,2,2025-03-02T11:00:00,14/03/2025
Zoë,30,1,1,3 March 2025 9:15 PM,14/03/2025
Total,1284.5,,,,
"""
NOISE = [
    *'",;\t\n\r.%/-:+e()$½²٣{[]}<>&09\0\ufeffZT',
    *("", "Total", "Average", "Max", "Jan total", "Printed on 3", "#REF!", "nan", "inf", "1e999"),
    *("1e308", "-1", "0", "1.200", "1,200", "9" * 40, "null", "true", "0000-00-00", "24:00", "May"),
    *("9999-12-31 24:00-19:00", "0001-01-01 00:00+19", "1 days", "20250301", "1740000000", "\n\n"),
    *("08:00-09:00", "23 - 00", "30.03", "P2D", "10:00 CST", "오후 3:00", "45718", "Mar 30"),
    *(
        "10:00 Europe/Paris",
        "10:00 Europe/..",
        ' t="e"',
        "<f>SUM(B:B)</f>",
        "<c/>",
        "XFD9",
        "\\ud800",
    ),
]
TABLE_READERS = [
    lambda path: load(path, 2),
    lambda path: load(path, 2, value="value", agents=2, negative="zero"),
    lambda path: load(path, 2, value="value", group="agent", arrivals="Zoë=2"),
    lambda path: load_history(path, "value", every="week", time="when", timezone="Asia/Tokyo"),
    lambda path: load_history(path, "value", season="night", time="when", negative="skip"),
    lambda path: load_history(path, "value", season="agent", lead="count"),
    lambda path: load_history(path, "value", season=["agent", "night"], time=["night", "count"]),
    lambda path: load_history(
        path, "value", season="when", lead="count", until="night", every="day"
    ),
    lambda path: load_history(
        path,
        "value",
        season="night",
        time="when",
        nights="count",
        cancelled="night",
        where="agent!=x",
    ),
]


def damaged(rng, data):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        noise = rng.choice([rng.randbytes(rng.randrange(4)), rng.choice(NOISE).encode()])
        data = data[:at] + noise + data[at + rng.choice([0, len(noise), rng.randrange(10)]) :]
    return data


def with_odd_cells(rng):
    head, *rows = [line.split(",") for line in TABLE.replace('"1,250.50"', "1250.5").splitlines()]
    rows = [list(row) for row in rng.choices(rows, k=rng.randint(1, 7))]
    for _ in range(rng.randrange(6)):
        column, cell = rng.randrange(len(head)), rng.choice(NOISE)
        for row in rng.choice([rows, [rng.choice(rows)]]):
            row[column] = cell
    return "\n".join(",".join(row) for row in [head, *rows]).encode()


def _workbook_parts():
    book = openpyxl.Workbook()
    for row in [
        FRAME.column_names,
        *(row.values() for row in FRAME.to_pylist()[:3]),
        ["#N/A", "=SUM(B2:B4)"],
    ]:
        book.active.append(list(row))
    book.active.merge_cells("A2:A3")
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


def zipped(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return data.getvalue()


FRAME = pyarrow.csv.read_csv(io.BytesIO(TABLE.encode()))
pyarrow.parquet.write_table(FRAME, PARQUET := io.BytesIO())
PARTS = _workbook_parts()
PACKED = [bz2.compress(TABLE.encode()), lzma.compress(TABLE.encode()), zipped({"t.csv": TABLE})]
PACKED += [gzip.compress(TABLE.encode(), mtime=0), PARQUET.getvalue(), zipped(PARTS)]
JSONS = [
    (FIXTURES / f"instance_{name}.json").read_bytes()
    for name in ("ranked_v1", "streams_v2", "order_v2")
]


def with_a_damaged_part(rng):
    name = rng.choice([*PARTS, *["xl/worksheets/sheet1.xml"] * 8])
    return zipped(PARTS | {name: damaged(rng, PARTS[name])})


MAKERS = {
    "noise": lambda rng: rng.randbytes(rng.randrange(60)),
    "text": lambda rng: damaged(rng, TABLE.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))),
    "cells": with_odd_cells,
    "packed": lambda rng: damaged(rng, rng.choice(PACKED)),
    "workbook": with_a_damaged_part,
    "json": lambda rng: damaged(rng, rng.choice(JSONS)),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_any_bytes_give_a_result_or_a_clear_error(tmp_path, kind):
    path, results = tmp_path / "fuzzed", 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        path.write_bytes(MAKERS[kind](rng))
        try:
            found = load(path) if kind == "json" else rng.choice(TABLE_READERS)(path)
        except InputError as error:
            assert "fuzzed" in str(error), seed
            continue
        results += 1
        assert np.isfinite(found.values).all() and found.values.min() >= 0, seed
        if hasattr(found, "times"):
            assert (np.diff(found.times)[np.diff(found.seasons) == 0] >= 0).all(), seed
        else:
            assert np.allclose(found.distributions.block_probabilities.sum(axis=1), 1), seed
    assert results or kind == "noise"
