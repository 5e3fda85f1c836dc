"""Totals and footers are left out with a warning, and rows that only look like them are kept."""

import warnings

import numpy as np
import pytest

from tightness import InputError, InputWarning, from_agents, load

DATA = "a,10|b,20|c,30|d,40"
FOUR = [10, 20, 30, 40]


def read(folder, table, **options):
    """The instance of a table whose lines are parted by bars, and the warnings."""
    if isinstance(table, str):
        (folder / "t.csv").write_text(table.replace("|", "\n") + "\n", "utf-8")
        table = folder / "t.csv"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        instance = load(table, 1, **{"value": "price", "agents": 1, **options})
    return instance, " ".join(str(each.message) for each in caught)


ROWS_UNDER_NAME_AND_PRICE = [
    *(
        f"{DATA}|{label},100"
        for label in (
            *("Total", "TOTAL:", "Grand Total", "** Totals **", "Sum", "Gesamtsumme", "Итого"),
            *("合計", "Total général", "Total (EUR)", "Total: Account", "Total for March"),
            *("Total sales", "Sum of price", "Total 2024", "Total Placements", "", " ", "-"),
        )
    ),
    f"{DATA}|All channels,100",
    f"{DATA}|Total,100|Previous year,90",
    f"{DATA}||Number of rows,4|Report date,2025-03-03|Currency,EUR",
    "a,10|b,20|,30|c,30|d,40|Total,100",
    "a,10|b,20|c,30|,60|d,40",
    f"Total,100|{DATA}",
    f",100|{DATA}",
    f"Total,100|{DATA}|Total,100",
    f"{DATA}|Total,101",
    f"{DATA}|Total,5400",
    f"{DATA}|Total,",
    f"{DATA}||Total,100|Average,25|Count,4|Max,40|Min,10",
    f"{DATA}|Average,25|Total,100",
    f"{DATA}|Mean,25.00|Median,25|Std dev,12.91",
    f"{DATA}|Average price,25",
    f"{DATA}|,100|,25",
    f"{DATA}|Subtotal,100|VAT 20%,20|Total,120",
    f"{DATA}|Total,100|Printed on 3 March 2025,",
    f"{DATA}|,100|Printed on March 3, 2025",
    f"{DATA}|Printed on March 3, 2025",
    f"{DATA}|Generated:,2025-03-03",
    f"{DATA}||Source: our booking system, all rights reserved, 2025",
    f"{DATA}|Total,100|Rows,4",
    f"{DATA}|(4 rows)",
    f"{DATA}||Prices are in euros, tax included",
    "-----,-----|a,10|b,20|Page 1 of 2|name,price|c,30|d,40|Page 2 of 2",
    "a,10|b,20|Total,30|c,30|d,40",
    "a,10|b,20|Total,30|c,30|d,40|Total,70|Total,100",
    "a,10|Total,10|b,20|c,30|d,40|Total,90",
    "a,10|b,20|Sub-total,30|c,30|d,40|Sub-total,70",
    "Jan,10|Jan,20|Jan Total,30|Feb,30|Feb,40|Feb Total,70|Grand Total,100",
    "Jan,10|Jan,20|Total Jan,30|Feb,30|Feb,40",
    "Jan,10|Jan,20|Jan Average,15|Feb,30|Feb,40|Feb Average,35",
    "web,10|shop,20|web,30|shop,40|Total web,40|Total shop,60|Total,100",
    "a,10|b,20|,30|c,30|d,40|,70",
    "a,10|b,20|,30|c,30|d,40|,70|,100",
    "a,10|b,20|,30||c,30|d,40|,70|Total,100",
    "Total,30|a,10|b,20|Total,70|c,30|d,40",
    "East,30|a,10|b,20|West,70|c,30|d,40|Grand Total,100",
    "1,10|2,20|3,30|4,40|Kokku,100",
    "2025-01-01,10|2025-01-02,20|2025-01-03,30|2025-01-04,40|All,100",
]
WITH_SUMMARIES = [f"name,price|{rows}" for rows in ROWS_UNDER_NAME_AND_PRICE] + [
    "price|10|20|30|40|100",
    "price|10|20|30|40|Printed on March 3, 2025",
    "price|10|20|30||30|40|70",
    "price|10|20|30|40|Total: 100",
    "price,name|10,a|20,b|30,c|40,d|100,Total|Exported by the sales desk",
    "month,name,price|Jan,a,10|Jan,b,20|Jan,Total,30|Feb,c,30|Feb,d,40|Feb,Total,70",
    "month,name,price|Jan,a,10|Jan,b,20|Jan,,30|Feb,c,30|Feb,d,40|Feb,,70",
    "month,name,price|Jan,,30|,a,10|,b,20|Feb,,70|,c,30|,d,40",
    "name,clicks,price|a,1,10|b,2,20|c,3,30|d,5,40|Total,11,30.9",
    "name,clicks,price|a,1,10|b,2,20|c,3,30|d,5,40|All campaigns,11,100",
    "name,kind,price|a,x,10|b,x,20|c,y,30|d,y,40|Total: Search,--,31.7",
    ",name,price|0,a,10|1,b,20|2,c,30|3,d,40|4,,100",
]


@pytest.mark.parametrize("table", WITH_SUMMARIES)
def test_a_summary_is_left_out_with_a_warning(tmp_path, table):
    instance, said = read(tmp_path, table)
    assert instance == from_agents(1, FOUR) and "left out" in said
    assert instance.samples.rows == 4


@pytest.mark.parametrize(
    "rows",
    [
        "a,10|b,20|c,30",
        "a,1|b,1|c,2",
        "a,1|b,2|c,3|d,6",
        "a,12.75|b,30.5|c,43.25|d,18",
        "a,0|b,0|c,5|d,5",
        f"{DATA}|Total Fitness,35",
        f"Total Fitness,500|{DATA}|Total Wine & More,70|Sum Up Ltd,3",
        "a,10|b,20|,30|d,40",
        "a,10|,20|,30|d,40|,40",
        "Total,12|Shell,10|Total,11|Esso,9|Total,20|BP,14|Total,15",
        "Good,10|Average,20|Poor,30|Average,20|Good,5|Average,50",
        f"{DATA}|Max,40",
        f"{DATA}|Mean Machine,25.5",
        f"{DATA}|Page,7|Printed T-shirt,12",
        f"{DATA}|Printed on demand,12",
        f"{DATA}|Shipping,5|Tax,3",
        "Note: one,10|Note: two,20|Note: three,35",
    ],
)
def test_a_row_that_only_looks_like_one_is_data_and_draws_no_warning(tmp_path, rows):
    values = [float(row.split(",")[1]) for row in rows.split("|")]
    assert read(tmp_path, f"name,price|{rows}") == (from_agents(1, values), "")


@pytest.mark.parametrize(
    "table, values",
    [
        ("price|10|20|30", [10, 20, 30]),
        ("metric,note,price|Total sales,,10|Total sales,x,25|Total sales,,7", [10, 25, 7]),
        ("name,price|Biopsy,10|Subtotal gastrectomy,25|Scan,7", [10, 25, 7]),
        ("name,price|a,10|a,20|a,30||b,1|b,1|b,2", [10, 20, 30, 1, 1, 2]),
        ("name,city,price|a,Rome,10|b,Oslo,20|c,Rome,30|Total Fitness,Bath,60", [10, 20, 30, 60]),
        ("price|1|1|2", [1, 1, 2]),
        ("price|1|1|2|4|8|16", [1, 1, 2, 4, 8, 16]),
        ("price|1|1|1|1|4", [1, 1, 1, 1, 4]),
        ("name,price,note|a,10,x|b,20,y|c,30,", [10, 20, 30]),
        ("id,price,nights|1,10,1|2,20,2|3,30,3", [10, 20, 30]),
        ("name,rating,price|a,Good,10|b,Poor,30|c,Average,20", [10, 30, 20]),
        ("name,sector,price|Gym Co,Fitness,10|Total Fitness,Fitness,25|b,Food,7", [10, 25, 7]),
        ("name,price|a,10|b,20|Total Fitness,30|c,5|Total,65", [10, 20, 30, 5]),
        ("name,price|a,10|b,20|c,30|Total,60", [10, 20, 30]),
        ("name,price|a,10|Max,25|Total,35", [10, 25]),
        ("name,price|a,10|b,20|c,30|d,60|Total,120", [10, 20, 30, 60]),
        ("name,price|Total,12|Shell,10|Total,11|Esso,9|Total,42", [12, 10, 11, 9]),
        ('name,price|a,500|b,700|Total,"1,200"', [500, 700]),
        ("name;price|a;500,25|b;700,50|Summe;1.200,75", [500.25, 700.5]),
        ("name,price|a,3.33|b,3.33|c,3.33|,9.99", [3.33] * 3),
    ],
)
def test_data_and_totals_are_told_apart(tmp_path, table, values):
    assert read(tmp_path, table)[0] == from_agents(1, values)


@pytest.mark.parametrize(
    "rows, row, others",
    [
        (f"{DATA}|e,100", 100, FOUR),
        (f"{DATA}|Total,100|Stretch goal,120", 120, FOUR),
        ("BP,10|Esso,20|Shell,30|Total,12", 12, [10, 20, 30]),
        ("a,10|b,20|Total Fitness,30|d,45", 30, [10, 20, 45]),
    ],
)
def test_a_row_in_doubt_is_kept_and_the_flag_is_named(tmp_path, rows, row, others):
    instance, said = read(tmp_path, f"name,price|{rows}")
    assert instance == from_agents(1, [*others, row]) and "--totals skip" in said
    assert read(tmp_path, f"name,price|{rows}", totals="skip")[0] == from_agents(1, others)


def test_a_total_can_be_kept(tmp_path):
    table = f"name,price|{DATA}|Total,100"
    assert "--totals keep" in read(tmp_path, table)[1]
    assert read(tmp_path, table, totals="keep") == (from_agents(1, [*FOUR, 100]), "")


def test_a_mistake_in_the_last_row_is_no_footer(tmp_path):
    for last in ("e,ten", "e,10,5", "John van Dyke,1O"):
        with pytest.raises(InputError, match="row 6"):
            read(tmp_path, f"name,price|{DATA}|{last}")


def test_a_frame_has_its_total_in_the_index(tmp_path):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"price": FOUR}, list("abcd"))
    frame.loc["Total"] = frame.sum()
    assert read(tmp_path, frame)[0] == from_agents(1, FOUR)


def test_a_table_of_distributions_may_have_totals_and_an_agent_called_total(tmp_path):
    head = "agent,value,probability|a,4,0.5|a,2,0.5"
    plain = {"value": None, "agents": None}
    for rest in ("|Total,,1|b,3,1|Total,,1", "|,,1|b,3,1|,,1", "|b,3,1|Source: a survey,,"):
        assert read(tmp_path, head + rest, **plain)[0] == from_agents(1, [{4: 0.5, 2: 0.5}, {3: 1}])
    assert read(tmp_path, head + "|Total,1,1", **plain)[0].names == ("a", "Total")


@pytest.mark.parametrize("seed", range(40))
def test_a_random_report_gives_its_data(tmp_path, seed):
    rng = np.random.default_rng(seed)
    lines, data = ["group,name,price"], []
    sub = rng.choice(["", "Subtotal,", "{} total,", "Total {},", ",", "{},Total", "{},"])
    for group in ("North", "East", "South", "West")[: rng.integers(2, 5)]:
        values = rng.lognormal(3, 1, rng.integers(2, 30)).round(rng.integers(3)) + 1
        names = rng.choice(["Ann", "Max", "Total Fitness", "Average Joe", "Bo"], len(values))
        lines += [f"{group},{name},{value:.2f}" for name, value in zip(names, values, strict=True)]
        lines += [f"{sub.format(group)},{values.sum():.2f}"] * bool(sub) + [""] * (seed % 2)
        data += values.round(2).tolist()
    lines += [f"{rng.choice(['Total', '', 'Grand total', 'Total: all'])},,{sum(data):.2f}"]
    lines += ["Exported on 3 March 2025"] * (seed % 3 == 0)
    assert read(tmp_path, "|".join(lines))[0] == from_agents(1, data)


@pytest.mark.parametrize("seed", range(40))
def test_random_small_numbers_with_gaps_lose_no_row(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(20, 200)
    values = rng.integers(0, 6, size)
    names = rng.choice(["Shell", "Total", "Total Fitness", "BP", "Max", ""], size)
    ratings = rng.choice(["Good", "Average", "Poor", ""], size)
    rows = (",".join(map(str, row)) for row in zip(names, ratings, values, strict=True))
    assert read(tmp_path, "name,rating,price|" + "|".join(rows))[0] == from_agents(1, values)
