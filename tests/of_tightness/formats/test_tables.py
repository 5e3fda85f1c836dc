"""Tables as people save them: each gives the clean file's instance, or says why it cannot."""

import csv
import io
import zipfile

import openpyxl
import pytest
from oracles import EXAMPLES

from tightness import InputError, InputWarning, Instance, expected_value, from_agents, load

pytestmark = pytest.mark.filterwarnings("ignore::simulate.support.errors.InputWarning")

CLEAN = "agent,value,probability,count\nJosé,1250.5,0.25,2\nJosé,4,0.75,2\nZoë,30,1,1\n"
EXPECTED = Instance(2, [1250.5, 30, 4], [[0.25, 0, 0.75], [0, 1, 0]], [2, 1])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def loaded(folder, content, slots=2, **options):
    (folder / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return load(folder / "t.csv", slots, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


ROWS = [["Agent", "Value", "Probability", "Count"], ["José", 1250.5, 0.25, 2], [None, 4, "75%"]]
ROWS += [["Zoë", 30, 1]]
VARIANTS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": EUROPEAN,
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "European thousands": EUROPEAN.replace("1250,5", "1.250,50 €"),
    "spaced thousands": EUROPEAN.replace("1250,5", "1\u202f250,5"),
    "thousands and currency": CLEAN.replace("1250.5", '"$1,250.50"').replace(",4,", ",$4,"),
    "Swiss": CLEAN.replace("1250.5", "CHF 1'250.50"),
    "percentages": CLEAN.replace("0.25", "25%").replace("0.75", "75 %"),
    "fractions": CLEAN.replace("0.25", "1/4").replace("0.75", "¾").replace("1250.5", "1250 1/2"),
    "headers": CLEAN.replace("agent,value,probability", " AGENT , Value ($),Probabilities"),
    "title": "Offers, spring; by agent\n\n" + CLEAN,
    "units": CLEAN.replace("count\n", "count\n,EUR,-,-\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "a stray byte": CLEAN.encode().replace("ë".encode(), b"\xeb"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "quoted": "\n".join(",".join(f'"{c}"' for c in row.split(",")) for row in CLEAN.split()),
    "XLSX": workbook(offers=ROWS),
    "XLSX with notes and a title": workbook(notes=[["See over"]], offers=[["Spring"], [], *ROWS]),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, variant):
    instance = loaded(tmp_path, VARIANTS[variant])
    assert (instance, instance.names) == (EXPECTED, ("José", "Zoë"))


@pytest.mark.parametrize(
    "page, name", [("cp1251", "Цена"), ("cp932", "価格"), ("cp1250", "Částka")]
)
def test_a_code_page_is_found_from_the_names_asked_for(tmp_path, page, name):
    instance = loaded(tmp_path, f"{name}\n2\n4\n".encode(page), value=name, agents=1)
    assert expected_value(instance) == 3


@pytest.mark.parametrize(
    "table, point, comma",
    [('id,price\n1,"1,250"\n', 1250, 1.25), ("id;price\n1;1.250\n", 1.25, 1250)],
)
def test_an_ambiguous_number_names_the_flag_that_settles_it(tmp_path, table, point, comma):
    with pytest.raises(InputError, match=r"row 2, column 'price'.*ambiguous.*--decimal"):
        loaded(tmp_path, table, value="price", agents=1)
    for mark, value in (("point", point), ("comma", comma)):
        assert loaded(tmp_path, table, value="price", agents=1, decimal=mark).values == [value]


@pytest.mark.parametrize("other, value", [("3.5", 1250), ('"3,5"', 1.25)])
def test_another_cell_settles_an_ambiguous_one(tmp_path, other, value):
    instance = loaded(tmp_path, f'id,price\n1,"1,250"\n2,{other}\n', value="price", agents=1)
    assert set(instance.values) == {value, 3.5}


@pytest.mark.parametrize(
    "cells", ["850 990 1.200 1.600", "850 1.234", "5 20 850 1.200", "€950 €12.500", "990 125.500"]
)
@pytest.mark.parametrize("other", ["a", "4.5"])
def test_dots_that_may_part_thousands_are_not_guessed_at(tmp_path, cells, other):
    table = "id,price\n" + "".join(f"{other},{cell}\n" for cell in cells.split())
    if (cells, other) != ("850 1.234", "4.5"):
        with pytest.raises(InputError, match=r"ambiguous.*--decimal"):
            loaded(tmp_path, table, value="price", agents=1)
    meant = [float(cell.strip("€").replace(".", "")) for cell in cells.split()]
    instance = loaded(tmp_path, table, value="price", agents=1, decimal="comma")
    assert instance == from_agents(2, meant)


@pytest.mark.parametrize(
    "cells", ["1.899 1.749", "1.899 2 1.750", "850 1.200 3.5", "1500 1.250", "0.125 850 1.200"]
)
@pytest.mark.filterwarnings("error")
def test_three_decimals_stay_decimals(tmp_path, cells):
    instance = loaded(tmp_path, "price\n" + cells.replace(" ", "\n"), value="price", agents=1)
    assert instance == from_agents(2, [float(cell) for cell in cells.split()])


@pytest.mark.parametrize(
    "money",
    [
        *("R {}", "R{}", "RM{}", "Rp {}", "R$ {}", "S/ {}", "KSh {}", "Rs.{}", "US${}", "N {}"),
        *("{} $US", "{} zł", "{} грн", "{} gbp"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_money_is_a_number(tmp_path, money):
    table = f'price\n{money.format("950.00")}\n"{money.format("1,085.50")}"\n'
    assert loaded(tmp_path, table, value="price", agents=1).values.tolist() == [1085.5, 950]


@pytest.mark.parametrize("cell", ["10K", "5 MIO", "Q3", "MAR 5", "2 m"])
def test_a_multiplier_or_a_code_is_not_money(tmp_path, cell):
    with pytest.raises(InputError, match="not a finite number"):
        loaded(tmp_path, f"price\n{cell}\n4\n", value="price", agents=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table",
    [
        "price,currency\n2,USD\n4,usd\n",
        "price\n€2\n4 EUR\n",
        "price (USD),currency\n2,USD\n4,JPY\n",
        "price,airport\n2,MAD\n4,LHR\n",
        "price,currency rate\n2,1.1\n4,1.2\n",
    ],
)
def test_one_currency_draws_no_warning(tmp_path, table):
    assert expected_value(loaded(tmp_path, table, value="price", agents=1)) == 3


@pytest.mark.parametrize("refund", ["-7.3", "(7.30)", "-$7.30", "7.30-", "−7.3"])
def test_refunds_are_counted_and_have_a_way_on(tmp_path, refund):
    table, options = f"price\n2\n{refund}\n4\n-1\n", {"value": "price", "agents": 1}
    with pytest.raises(InputError, match=r"row 3.*2 of 4 samples.*--negative skip"):
        loaded(tmp_path, table, **options)
    for negative, samples in (("skip", [2, 4]), ("zero", [2, 0, 4, 0])):
        with pytest.warns(InputWarning, match="2 of 4 samples are negative"):
            instance = loaded(tmp_path, table, negative=negative, **options)
        assert (instance, instance.samples.rows) == (from_agents(2, samples), 4)


def test_a_column_may_hold_the_number_that_is_its_title(tmp_path):
    assert loaded(tmp_path, ",0\n0,0\n1,4\n", value="0", agents=1) == from_agents(2, [0, 4])


def test_groups_arrive_in_order_and_may_return(tmp_path):
    table = "kind,price\nweb,1\nweb,3\nPhone,10\n"
    instance = loaded(tmp_path, table, value="price", group="kind", arrivals="web=2,phone=1,web=3")
    assert instance == from_agents(2, [[1, 3], [10], [1, 3]], [2, 1, 3])


def test_with_poisson_the_numbers_are_means(tmp_path):
    table, arrivals = "kind,price\nweb,1\nweb,3\nPhone,10\nshop,\n", "web=2.5,phone=0,web=3"
    options = {"value": "price", "group": "kind", "arrivals": arrivals}
    instance = loaded(tmp_path, table, poisson=True, **options)
    assert instance == from_agents(2, [[1, 3], [10], [1, 3]], expected=[2.5, 0, 3])
    assert (instance.samples.rows, instance.samples.sizes) == (4, (2, 1))
    pooled = loaded(tmp_path, table, value="price", agents=0.5, poisson=True, order="random")
    assert pooled == from_agents(2, [1, 3, 10], expected=0.5).with_order("random")
    with pytest.raises(InputError, match="add --poisson"):
        loaded(tmp_path, table, **options)


def test_a_table_of_distributions_may_mix_counts_and_means(tmp_path):
    table = "agent,value,probability,count,expected\na,1,1,2,\nb,3,1,,2.5\n"
    assert loaded(tmp_path, table) == from_agents(2, [{1: 1}, {3: 1}], [2, 1], expected=[None, 2.5])
    with pytest.raises(InputError, match=r"row 3, column 'expected'.*beside a count"):
        loaded(tmp_path, table.replace(",,", ",4,"))


def test_the_shipped_bookings_read_as_pandas_reads_them(cli):
    pd = pytest.importorskip("pandas")
    path = EXAMPLES / "synthetic_bookings.csv"
    frame = pd.read_csv(path, skiprows=1)
    run = cli("compare", path, "--slots", 3, "--value", "price", "--agents", 3, "--json")
    assert run.json["policies"]["dp"]["value"] == pytest.approx(3 * frame.price.mean(), 1e-12)
    assert f"{frame.price.isna().sum()} of {len(frame)} samples are missing" in run.err


@pytest.mark.parametrize(
    "table, message",
    [
        ("id,price\n1,2\n2,\n3,N/A\n4,4\n", "2 of 4 samples are missing.*row 3"),
        ("price\n2\n\n4\n", "1 empty rows"),
        ("id,price\n1,2\n2,4\nTotal,6\n", "Row 4 looks like a total"),
        ("price\n$2\n€4\n", "mixes"),
        ("price,Währung\n2,Euro\n4,Yen\n", "mixes Euro and Yen, as column 'Währung'"),
        ("paid in,price\nUSD,2\nJPY,4\n", "mixes JPY and USD"),
        ("price\n2\n4\n#DIV/0!\n", "1 of 3 samples are errors.*row 4"),
        ("price\n2.000\n4.000\n", "For 2000, use --decimal comma"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, table, message):
    with pytest.warns(InputWarning, match=message):
        assert expected_value(loaded(tmp_path, table, value="price", agents=1)) == 3


SAMPLES = ("--value", "price", "--agents", 3)
GROUPS = ("--value", "price", "--group", "kind", "--arrivals")


@pytest.mark.parametrize(
    "table, flags, message",
    [
        ("kind,price\na,1\nb,NaN\n", SAMPLES, "row 3, column 'price': 'NaN' is not a finite"),
        ("kind,price\na,1\nb,inf\n", SAMPLES, "row 3, column 'price'"),
        ("kind,price\na,1\n\nb,(2)\n", SAMPLES, "row 4, column 'price': '(2)' is negative"),
        ("kind,price\na,1,250\n", SAMPLES, "row 2, column 3: the row has more cells"),
        ('kind,price\na,1\n"b,2\nc,3\n', SAMPLES, "row 3: a quotation mark is never closed"),
        ("kind,prize\na,1\n", SAMPLES, "Unknown column 'price'. Did you mean 'prize'?"),
        ("price,price\n1,2\n", SAMPLES, "several columns"),
        ("kind,price\n", SAMPLES, "no rows under the header"),
        ("", SAMPLES, "is empty"),
        ("kind,price\nweb,1\n", (*GROUPS, "wbe=2"), "Unknown group 'wbe'. Did you mean 'web'?"),
        ("kind,price\nweb,1\n", (*GROUPS, "web"), "GROUP=COUNT"),
        ("kind,price\nweb,1\n", ("--value", "price"), "either --agents N, or --group"),
        ("kind,price\nweb,1\n", (), "name its column with --value"),
        (CLEAN.replace("0.75", "0.7"), (), "agent 'José' must sum to 1, but the sum is 0.95"),
        (CLEAN.replace("0.75,2", "0.75,3"), (), "both 2 and 3"),
        (CLEAN.replace("count", "cont"), (), "misspelt 'count'"),
    ],
)
def test_a_bad_table_exits_2_with_row_and_column(cli, tmp_path, table, flags, message):
    (tmp_path / "t.csv").write_text(table, "utf-8")
    run = cli("compare", tmp_path / "t.csv", "--slots", 2, *flags)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_sheet_is_chosen_by_name(tmp_path):
    data = workbook(a=[["price"], [1]], b=[["price"], [2]])
    assert loaded(tmp_path, data, value="price", agents=1, sheet="b").values == [2]
    with pytest.raises(InputError, match="Unknown sheet 'c'"):
        loaded(tmp_path, data, value="price", agents=1, sheet="c")


def test_oversized_files_are_refused_before_they_are_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match=r"size of .* above the limit"):
        load(tmp_path / "huge.csv", 1)

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "price", 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="rows × columns"):
        load(tmp_path / "wide.xlsx", 1)

    with zipfile.ZipFile(data := io.BytesIO(workbook(a=ROWS)), "a") as archive:
        archive.writestr("padding", "")
        archive.getinfo("padding").file_size = 2**31 - 1
    with pytest.raises(InputError, match="unpacked size"):
        loaded(tmp_path, data.getvalue())


@pytest.mark.parametrize(
    "cell",
    ["INV1001", "SKU-20", "12 PCS", "5 KGS", "12 ft", "2025/03", "2024/7", "3/2025", "03/14"],
)
def test_a_code_a_quantity_or_a_period_is_not_money(cell):
    with pytest.raises(InputError, match=r"row 1, column 'price'.*is not a finite number"):
        load({"price": [cell]}, 1, value="price", agents=1)


@pytest.mark.parametrize("cell", ["UGX 500", "500 XOF", "500 Ft", "usd500", "1000/2"])
def test_any_currencys_code_is_money(cell):
    assert load({"price": [cell]}, 1, value="price", agents=1).values.tolist() == [500]


@pytest.mark.filterwarnings("error")
def test_a_value_goes_with_its_own_column_of_currencies():
    table = {"Gross": [5, 7], "Currency": ["gbp", "sek"]}
    table |= {"Settled gross": [6, 1], "settled_currency": ["eur", "eur"]}
    load(table, 1, value="Settled gross", agents=1)
    with pytest.warns(InputWarning, match="mixes gbp and sek"):
        load(table, 1, value="Gross", agents=1)


def test_a_huge_cell_in_another_column_does_no_harm(tmp_path):
    limit = csv.field_size_limit()
    (tmp_path / "t.csv").write_text(f"note,price\n{'x' * 2 * limit},4\nb,6\n")
    assert load(tmp_path / "t.csv", 1, value="price", agents=1).values.tolist() == [6, 4]
    assert csv.field_size_limit() == limit


def test_a_stray_quotation_mark_that_swallows_rows_is_reported(tmp_path):
    (tmp_path / "t.csv").write_text('item,price\n"pipe,1\n' + "a,2\n" * 200 + 'pipe 3",4\nb,5\n')
    with pytest.warns(InputWarning, match="row 2: a quoted cell runs on to row 203"):
        load(tmp_path / "t.csv", 1, value="price", agents=1)


@pytest.mark.parametrize(
    "start", ["<!DOCTYPE html>", "\n<TABLE border=1>", '<?xml version="1.0"?>']
)
def test_a_page_saved_as_a_workbook_is_refused_as_html(tmp_path, start):
    (tmp_path / "t.xls").write_text(f"{start}\n<tr><td>price</td></tr>\n<tr><td>1,5</td></tr>")
    with pytest.raises(InputError, match=r"is HTML.*save it as XLSX or CSV"):
        load(tmp_path / "t.xls", 1, value="price", agents=1)


@pytest.mark.filterwarnings("error::tightness.InputWarning")
def test_order_numbers_that_begin_like_a_currency_are_reported():
    with pytest.warns(InputWarning, match="counts up as order numbers do"):
        load({"v": ["R1001", "R1002", "R1004", "R1005"]}, 1, value="v", agents=1)
    prices = load({"v": ["R150", "R990", "R425", "R200"]}, 1, value="v", agents=1)
    assert prices.values.tolist() == [990, 425, 200, 150]
