"""Columns that are read whole give what the standard library gives for each cell."""

import csv
import datetime as dt
import io
import random

import numpy as np
import pytest

from tightness import InputError, InputWarning, load, load_history
from tightness.formats import packed_text
from tightness.formats.grids import delimited
from tightness.formats.packed_text import packed


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(delimited, "STRETCH", 40)
    monkeypatch.setattr(delimited, "BLOCK_ROWS", 3)


@pytest.mark.parametrize("seed", range(40))
def test_any_text_is_split_as_the_csv_module_splits_it(short_stretches, seed):
    rng = random.Random(seed)
    usual = ["a", "12.5", "", "é ö", '"x"', '"1,5"', '""']
    odd = [" b", '"a""b"', '"two\nlines"', 'in"ch', '"a"b', ' "q"', "x,y", "\n", "z" * 90]
    cells = rng.choices(usual + odd, [30] * len(usual) + [1] * len(odd), k=300)
    text = "\n".join(",".join(cells[at : at + 3]) for at in range(0, 300, 3))
    reader = csv.reader(io.StringIO(text), skipinitialspace=True)
    expected = [(reader.line_num - "".join(row).count("\n"), row) for row in reader]
    sheet = delimited.text_sheets(text.replace("\n", rng.choice(["\n", "\r\n"])).encode())[1]
    assert list(sheet.rows()) == expected
    blocks = list(sheet.blocks())
    assert len(set(map(type, blocks))) == 2  # both ways of splitting were used
    second = [cell for block in blocks for cell in block.column(1)]
    assert second == [[*row, "", ""][1] for _, row in expected]


def test_the_checks_hold_in_every_stretch_of_a_long_file(short_stretches, tmp_path):
    def samples(row):
        rows = ["name,price", *["a,1"] * 50, row, *["a,3"] * 50, ""]
        (tmp_path / "t.csv").write_text("\n".join(rows))
        return load(tmp_path / "t.csv", 1, value="price", agents=1).values.tolist()

    assert samples(",") == samples("name,price") == [3, 1]
    with pytest.warns(InputWarning, match="Row 52 looks like a total"):
        assert samples("Subtotal,50") == [3, 1]
    with pytest.warns(InputWarning, match="1 of 101 samples are missing.*row 52"):
        samples("a,N/A")
    for row, message in [
        ("a,1x", "not a finite"),
        ("a,1,5", "more cells"),
        ('"a,1', "never closed"),
    ]:
        with pytest.raises(InputError, match=f"row 52.*{message}"):
            samples(row)


@pytest.mark.parametrize("most_digits", [15, 19])
def test_numbers_are_those_that_float_gives(most_digits):
    rng = random.Random(0)
    cells = []
    for _ in range(2000):
        digits = "".join(rng.choices("0123456789", k=rng.randint(2, most_digits)))
        point = rng.randint(1, len(digits))
        cells.append(f"{rng.choice(['', '-'])}{digits[:point]}.{digits[point:]}".rstrip("."))
    assert packed(cells).numbers().tolist() == list(map(float, cells))


@pytest.mark.parametrize("mixer", [packed_text._MIXER, np.uint64(0)])  # 0 makes hashes collide
def test_distinct_texts_come_in_the_order_of_their_first_rows(monkeypatch, mixer):
    monkeypatch.setattr(packed_text, "_MIXER", mixer)
    cells = [
        f"{number} and a long tail" for number in random.Random(0).choices(range(1500), k=4000)
    ]
    found, which = packed(cells).distinct()
    assert (list(found), list(found[which])) == (list(dict.fromkeys(cells)), cells)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d %H:%M:%S", "%Y%m%dT%H%M%S.%f+0200", "%d/%m/%Y %H:%M:%S", "%b %d %I:%M:%S %p %Y"],
)
def test_timestamps_are_those_that_were_written(form):
    seconds = np.sort(np.random.default_rng(0).integers(0, 10**7, 300)).tolist()
    moments = [dt.datetime(1969, 11, 1) + dt.timedelta(seconds=each) for each in seconds]
    table = {"when": [each.strftime(form) for each in moments], "price": seconds}
    assert load_history(table, "price", every="week", time="when").moments.tolist() == moments
