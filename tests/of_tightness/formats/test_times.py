"""Times as exports write them, the order in which they are played, and a live rule's times."""

import datetime as dt
import pickle
import warnings

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import tightness
from tightness import InputError, InputWarning, load_history

pytestmark = pytest.mark.filterwarnings("error::tightness.InputWarning")
DAILY = {"every": "day", "time": "when"}
LEADS = {"season": "night", "lead": "lead"}


def read(columns, **options):
    """A history of offers worth 1, 2, ... in the order of their rows."""
    rows = len(next(iter(columns.values())))
    return load_history(columns | {"price": list(range(1, rows + 1))}, "price", **options)


def moments(history):
    return np.datetime_as_string(history.moments, "m").tolist()


def quietly(columns, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read(columns, **options)


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-05-21T02", "2024-05-21T11", "2024-05-21T23"],
        ["20240521T02", "20240521T11", "20240521T2300"],
        ["2024-05-21 02-AM", "2024-05-21 11-AM", "2024-05-21 11-PM"],
        ["21/05/2024 2am", "21/05/2024 11.00 a.m.", "21/05/2024 11 PM"],
        ["2024. 5. 21. 오전 2:00", "2024. 5. 21. 오전 11:00:00", "2024. 5. 21. 오후 11:00"],
        ["2024/5/21 上午 02:00:00", "2024年5月21日 上午11点", "2024年5月21日 午後11時00分"],
        ["2024-05-21 02:00-03:00", "2024-05-21 11:00-11:30", "2024-05-21 23:00-24:00"],
        ["2024-05-21 02:00–03:00", "2024-05-21 11:00 to 12:00", "2024-05-21 23:00-00:00"],
        ["2024-05-21 02:00:00-02:15:00", "2024-05-21 11:00 ~ 12:00", "21 May 2024 11pm-12am"],
        ["2024-05-21 2:00 - 3:00 AM", "2024-05-21 11:00 - 1:00 PM", "2024-05-21 11:00 - 1:00 AM"],
        ["2024-05-21 02 - 03", "2024-05-21 11-12", "2024-05-21 23\u00a0-\u00a000"],
        ["21/05/2024 2-3 AM", "21/05/2024 11AM-1PM", "21/05/2024 23h-01h"],
        ["2024/5/21 2:00 上午", "2024-05-21 AM 11:00", "2024年5月21日(火) 午後11時"],
        ["2024-05-21 AM 2:00", "21-MAY-24 11.00.00.000000 AM", "2024-05-21 1100PM"],
        ["21.05.2024 2.00-3.00", "21.05.2024 11.00 - 11.15", "21.05.2024 23.00-24.00"],
        ["21/05/2024 2", "2024-05-21 11", "21.05.2024 23h"],
        [f"21.05.2024 {hour}:00 - 22.05.2024 00:00" for hour in ("02", "11", "23")],
        [f"2024-05-21T{hour}:00/2024-05-22T00:00" for hour in ("02", "11", "23")],
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Vienna"])
def test_clocks_and_ranges_in_any_form_give_the_same_hours(cells, zone):
    history = read({"when": cells}, timezone=zone, **DAILY)
    assert moments(history) == [f"2024-05-21T{hour}:00" for hour in ("02", "11", "23")]
    assert [history.timeline.rising(cell) for cell in cells] == history.times.tolist()


def test_morning_ranges_are_told_from_offsets():
    ranges = read({"when": ["2024-05-21 07:00-08:00", "2024-05-21 09:00-10:00"]}, **DAILY)
    assert moments(ranges) == ["2024-05-21T07:00", "2024-05-21T09:00"]
    blocks = read({"when": ["2024-05-21 00:00-06:00", "2024-05-21 06:00-12:00"]}, **DAILY)
    assert moments(blocks) == ["2024-05-21T00:00", "2024-05-21T06:00"]
    with pytest.warns(InputWarning, match="If it is a range"):
        read({"when": ["2024-05-21 07:00-08:00"]}, timezone="UTC", **DAILY)
    offsets = ["2024-01-21 19:00-05:00", "2024-01-22 02:00-05:00"]
    assert moments(read({"when": offsets}, timezone="UTC", **DAILY))[0] == "2024-01-22T00:00"


def test_ranges_may_differ_in_length():
    cells = ["2024-05-21 00:00-06:00", "2024-05-21 06:00-10:00"]
    assert moments(read({"when": cells}, **DAILY)) == ["2024-05-21T00:00", "2024-05-21T06:00"]
    hours = read({"when": ["2024-05-21 22-05"]}, timezone="UTC", **DAILY)
    assert moments(hours) == ["2024-05-21T22:00"]


@pytest.mark.parametrize("first", ["2024-03-09T04:00:00-05:00", "2024-03-09T09:00Z"])
def test_offsets_in_the_small_hours_are_not_ranges(first):
    history = read({"when": [first, "2024-03-10T03:00:00-04:00"]}, timezone="UTC", **DAILY)
    assert moments(history) == ["2024-03-09T09:00", "2024-03-10T07:00"]


@pytest.mark.parametrize(
    ("title", "cell", "options"),
    [
        ("UTCTime", "2024-05-21 20:00", {}),
        ("timestamputc", "2024-05-21 20:00", {}),
        ("when", "21.05.2024 20:00 - 21.05.2024 21:00 (UTC)", {}),
        ("when", "2024-05-21 20:00-21:00 UTC", {}),
        ("when", "2024-05-21 10:00 HST", {}),
        ("when", "2024-05-22 01:30 IST", {"from_timezone": "Asia/Kolkata"}),
        ("outcome mgmt", "2024-05-22 05:00", {}),
        ("when (JST)", "2024-05-22 05:00", {}),
    ],
)
def test_a_zone_is_found_wherever_it_is_named(title, cell, options):
    history = read({title: [cell]}, every="day", time=title, timezone="Asia/Tokyo", **options)
    assert moments(history) == ["2024-05-22T05:00"]


def test_signs_that_times_are_not_on_the_named_clock_are_reported():
    table, title = {"MTU (CET/CEST)": ["21.05.2024 20:00"]}, "MTU (CET/CEST)"
    with pytest.warns(InputWarning, match="mentions CET.*--from-timezone"):
        read(table, every="day", time=title, timezone="Europe/Lisbon")
    assert moments(read(table, every="day", time=title, timezone="Europe/Oslo")) == [
        "2024-05-21T20:00"
    ]
    with pytest.warns(InputWarning, match="never showed 2024-03-31 02:30.*--from-timezone"):
        read({"when": ["2024-03-31 02:30"]}, timezone="Europe/Oslo", **DAILY)


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("5/21/2024 12:00:00 AM", [24, 9]),
        ("2024-05-21", ["24.0", "9.0"]),
        (dt.datetime(2024, 5, 21), [dt.timedelta(days=1), dt.time(9)]),
    ],
)
def test_a_date_and_an_hour_are_joined_as_programs_write_them(date, hours):
    history = read({"date": [date] * 2, "hour": hours}, every="day", time=["date", "hour"])
    assert moments(history) == ["2024-05-21T09:00", "2024-05-21T23:59"]


def test_a_number_that_is_no_hour_is_refused_with_a_way_on():
    with pytest.raises(
        InputError, match=r"row 2.*1430 is not a whole number from 0 to 24.*--season"
    ):
        read({"date": ["2024-05-21"] * 2, "at": [9, 1430]}, every="day", time=["date", "at"])


def test_named_seasons_follow_timestamps_that_are_numbers():
    table = {"show": ["c", "b", "a"], "sold": [1716300000, 1716200000, 1716100000]}
    with pytest.warns(InputWarning, match="seem to be timestamps"):
        assert read(table, season="show", time="sold").labels == ("a", "b", "c")
    table["sold"] = [70000, 50000, 30000]  # seconds from midnight
    assert read(table, season="show", time="sold").labels == ("c", "b", "a")


@pytest.mark.parametrize(
    ("nights", "leads", "message"),
    [
        (["Sun", "Sat", "Fri"], [1, 1, 1], "'Sun' is taken to come before 'Fri'"),
        (["Summer 2024", "Winter 2023"], [1, 1], "'Summer 2024' is taken to come before"),
        (["Oak"] * 3 + ["Elm"] * 3, [1, 4, 9, 2, 3, 7], "newest rows seem to come first"),
        (["Gala", "gala"], [1, 1], "differ only in letter case"),
        (["Mar 30", "Apr 1"], [1, 1], "run from 'Mar 30' to 'Apr 1'"),
    ],
)
def test_names_that_cast_doubt_on_their_seasons_are_reported(nights, leads, message):
    with pytest.warns(InputWarning, match=message):
        history = read({"night": nights, "lead": leads}, **LEADS)
    assert history.labels == tuple(dict.fromkeys(nights))


def test_an_hour_whose_price_is_not_expected_is_missing():
    with pytest.warns(InputWarning, match="1 of 2 samples are missing"):
        table = {"when": ["2024-05-21", "2024-05-22"], "price": ["7", "n/e"]}
        assert load_history(table, "price", **DAILY).values.tolist() == [7]


def test_weekdays_in_order_and_numbered_nights_are_taken_as_they_stand():
    assert len(read({"night": ["Sat", "Sun", "Mon"], "lead": [1, 1, 1]}, **LEADS)) == 3
    numbered = read({"night_id": [30001, 30002], "lead": [1, 1]}, season="night_id", lead="lead")
    assert numbered.labels == (30001, 30002)


def test_the_hour_24_ends_its_own_day():
    history = read({"when": ["5/21/2024 24:00", "5/21/2024 01:00", "5/22/2024 00:00"]}, **DAILY)
    assert (history.sizes.tolist(), history.values.tolist()) == ([2, 1], [2, 1, 3])


@pytest.mark.parametrize(
    "columns",
    [
        {"date": ["22/05/2024", "21/05/2024"], "clock": ["9:00 AM", "2:00 PM"]},
        {"clock": ["09:00", "14:00"], "date": ["2024-05-22", "2024-05-21"]},
        {"date": [dt.date(2024, 5, 22), dt.datetime(2024, 5, 21)], "t": [dt.time(9), dt.time(14)]},
        {"date": [20240522, 20240521], "hour": [9, 14]},
        {"y": [2024, 2024], "m": ["May", "May"], "d": [22, 21], "h": [9, 14], "min": [0, 0]},
        {"y": [2024.0, 2024.0], "m": [5, 5], "d": [22, 21], "hours": ["09 - 10", "14 - 15"]},
    ],
)
def test_several_columns_make_one_timestamp(columns):
    history = read(columns, every="day", time=list(columns))
    assert moments(history) == ["2024-05-21T14:00", "2024-05-22T09:00"]


@pytest.mark.parametrize(
    "columns, labels, dated",
    [
        ({"y": [2025, 2024], "m": [1, 12], "d": [2, 3]}, ("2024-12-03", "2025-01-02"), True),
        (
            {"y": [2025, 2024], "m": ["July", "May"], "d": [2, 3]},
            ("2024-05-03", "2025-07-02"),
            True,
        ),
        ({"month": [10, 9, 9], "day": [1, 10, 9]}, ("9 9", "9 10", "10 1"), False),
        ({"month": [3, 12], "year": [2025, 2024]}, ("12 2024", "3 2025"), False),
        ({"on": ["2025-01-01"] * 2, "screen": [11, 2]}, ("2025-01-01 2", "2025-01-01 11"), True),
        ({"month": ["01.2025", "12.2024"]}, ("12.2024", "01.2025"), False),
        ({"year": [2025, 2024], "week": [1, 52]}, ("2024 52", "2025 1"), False),
        (
            {"bus": ["A", "B"], "on": ["2025-02-01", "2025-01-01"]},
            ("B 2025-01-01", "A 2025-02-01"),
            True,
        ),
    ],
)
def test_several_columns_make_one_season(columns, labels, dated):
    leads = {"lead": [1] * len(labels)}
    history = read(columns | leads, season=list(columns), lead="lead")
    assert (history.labels, history.dates is not None) == (labels, dated)


def test_a_flag_that_is_given_twice_joins_its_columns(cli, tmp_path):
    rows = [f"{m},{d},{hour},{m * d + hour}" for m in (3, 4) for d in (1, 2) for hour in (9, 8)]
    (tmp_path / "h.csv").write_text("\n".join(["month,day,lead,price", *rows]))
    flags = "--slots 1 --value price --season month --season day --lead lead --policy first-come"
    assert (
        cli("backtest", tmp_path / "h.csv", *flags.split(), "--json").json["hindsight"] == 13 + 17
    )


@pytest.mark.parametrize(
    "zone, name",
    [("Asia/Shanghai", "CST"), ("Asia/Manila", "PST"), ("Asia/Kolkata", "IST"), ("Eire", "IST")],
)
def test_an_abbreviation_means_the_zone_that_was_named(zone, name):
    cell = f"Tue May 21 23:30:00 {name} 2024"
    history = read({"when": [cell]}, timezone=zone, **DAILY)
    assert moments(history) == ["2024-05-21T23:30"]
    assert history.timeline.rising(cell) == history.times[0]


def test_an_abbreviation_that_the_zone_does_not_settle_is_reported():
    with pytest.warns(InputWarning, match="CST was taken as UTC-06:00"):
        assert moments(read({"when": ["2024-05-21 10:00 CST"]}, timezone="UTC", **DAILY)) == [
            "2024-05-21T16:00"
        ]
    with pytest.warns(InputWarning, match=r"ICT .* taken to mean Asia/Bangkok"):
        read({"when": ["2024-05-21 10:00 ICT"]}, timezone="Asia/Bangkok", **DAILY)
    with pytest.raises(InputError, match=r"unknown time zone.*--timezone"):
        read({"when": ["2024-05-21 10:00 IST"]}, timezone="Europe/Paris", **DAILY)


@pytest.mark.parametrize(
    "title, options, local",
    [
        ("Paid at (UTC)", {}, "2024-05-22T07:00"),
        ("created_utc", {}, "2024-05-22T07:00"),
        ("Time (GMT+2)", {}, "2024-05-22T05:00"),
        ("when", {"from_timezone": "UTC"}, "2024-05-22T07:00"),
        ("Paid at (UTC)", {"from_timezone": "Asia/Tokyo"}, "2024-05-21T22:00"),
        ("outcome time", {}, "2024-05-21T22:00"),
    ],
)
def test_unmarked_times_are_moved_from_the_zone_that_is_stated(title, options, local):
    cell = "2024-05-21 22:00"
    history = read({title: [cell]}, every="day", time=title, timezone="Asia/Tokyo", **options)
    assert moments(history) == [local]
    assert history.timeline.rising(cell) == history.times[0]


def test_a_date_is_not_moved_by_its_zone():
    columns = {"Day (UTC)": ["2024-05-21"]}
    history = read(columns, every="day", time="Day (UTC)", timezone="America/Lima")
    assert history.labels == ("2024-05-21",)
    assert history.timeline.rising("2024-05-21") == 0


REPEATED = [
    f"2023-11-05 {clock}" for clock in ("00:45", "01:15", "01:45", "01:15", "01:45", "02:15")
]


def test_the_repeated_hour_is_played_in_the_order_of_its_rows():
    options = DAILY | {"timezone": "America/Chicago"}
    assert read({"when": REPEATED}, **options).values.tolist() == [1, 2, 3, 4, 5, 6]
    assert read({"when": REPEATED[::-1]}, **options).values.tolist() == [6, 5, 4, 3, 2, 1]
    with pytest.warns(InputWarning, match=r"row 4.*hour that repeats.*--timezone"):
        read({"when": REPEATED}, **DAILY)
    with pytest.warns(InputWarning, match="either pass of the repeated hour"):
        read({"when": REPEATED[2:4] * 3}, **options)


@pytest.mark.parametrize("names", [["Lear", "Cats", "Hair"], [7, 30, 12]])
def test_named_seasons_go_by_their_last_offers(names):
    days = ["2024-03-09", "2024-02-01", "2024-03-05", "2024-01-01"]
    history = read({"show": [*names, names[0]], "when": days}, season="show", time="when")
    assert history.labels == (names[1], names[2], names[0])
    assert moments(history) == [f"{days[row]}T00:00" for row in (1, 2, 3, 0)]


@pytest.mark.parametrize(
    "cells, order",
    [
        (["29.06", "30.06", "01.07"], [1, 2, 3]),
        ([1.11, 31.1, 30.1, 2.11], [3, 2, 1, 4]),  # as a spreadsheet holds 30.10
        (["August", "July", "June", "September"], [3, 2, 1, 4]),
        (["Dez", "Feb", "Jan", "Nov"], [4, 1, 3, 2]),
        (["Jul 1", "Jun 30", "Jun 29"], [3, 2, 1]),
        (["01/02", "12/31", "12/30"], [3, 2, 1]),
    ],
)
def test_days_and_months_with_no_year_go_by_the_calendar(cells, order):
    with pytest.warns(InputWarning, match=r"have no year.*--season year"):
        assert read({"night": cells, "lead": [1] * len(cells)}, **LEADS).values.tolist() == order


def test_negative_leads_count_up_to_the_season():
    columns = {"night": ["2024-05-21"] * 3, "lead": [-2, -30, 0]}
    with pytest.warns(InputWarning, match="negative, so -30 was taken as 30 before"):
        history = read(columns, **LEADS)
    assert moments(history) == [f"2024-{day}T00:00" for day in ("04-21", "05-19", "05-21")]


def test_a_check_in_time_splits_a_night_unless_it_is_dropped():
    columns = {"night": ["2024-05-21 15:00", "2024-05-21 18:30"], "lead": [2, 1]}
    with pytest.warns(InputWarning, match=r"two seasons.*--every day"):
        assert len(read(columns, **LEADS)) == 2
    assert read(columns, every="day", **LEADS).labels == ("2024-05-21",)
    with pytest.raises(InputError, match="only one of --season COLUMN and --every"):
        read({"night": ["2024-05-21"], "lead": [2]}, every="day", **LEADS)


NEWEST_FIRST = [f"2024-05-{day}" for day in (24, 24, 23, 22, 22, 21)]


@pytest.mark.parametrize(
    "columns, options, message",
    [
        ({"when": NEWEST_FIRST}, DAILY, "newest rows seem to come first"),
        ({"when": NEWEST_FIRST}, DAILY | {"every": "week"}, "newest rows seem to come first"),
        ({"night": [1] * 5, "lead": [1, 1, 2, 5, 9]}, LEADS, "newest rows seem to come first"),
        ({"s": [1] * 4, "t": [9, 7, 4, 1]}, {"season": "s", "time": "t"}, "give it as --lead"),
        ({"s": [1] * 3, "LeadTime": [4, 9, 1]}, {"season": "s", "time": "LeadTime"}, "as --lead"),
        ({"night": ["Week 1", "Week 10", "Week 2"], "lead": [1] * 3}, LEADS, "first rows"),
        ({"night": [2, 1, 52, 51], "lead": [1] * 4}, LEADS, "though the rows begin at 2"),
        ({"night": [11, 12, 1, 2], "lead": [1] * 4}, LEADS, "though the rows begin at 11"),
        ({"night": ["01.07", "29.06", "30.06"], "lead": [1] * 3}, LEADS, "as numbers, not as days"),
        ({"when": [dt.date(2024, 12, 5), "13/05/2024"]}, DAILY | {"every": "month"}, "swapped"),
        ({"s": ["2024-05-21"], "hours": [3]}, {"season": "s", "lead": "hours"}, "--lead-unit"),
    ],
)
def test_a_doubt_about_the_order_is_reported(columns, options, message):
    with pytest.warns(InputWarning, match=message):
        read(columns, **options)


@pytest.mark.parametrize(
    "columns, options",
    [
        ({"when": NEWEST_FIRST[::-1]}, DAILY),
        ({"when": NEWEST_FIRST[1:4] + NEWEST_FIRST[5:]}, DAILY),
        ({"when": [NEWEST_FIRST[row] for row in (3, 0, 5, 2, 1, 4)]}, DAILY),
        ({"night": ["Nov", "Dec", "Jan"], "lead": [1] * 3}, LEADS),
        ({"night": [1] * 3, "lead": [5, 0, -1]}, LEADS),
        ({"s": [1] * 3, "t": ["00:00", "12:00", "23:00"]}, {"season": "s", "time": "t"}),
        ({"when": [dt.date(2024, 5, 14), "13/05/2024"]}, DAILY),
    ],
)
def test_an_ordinary_order_is_not_reported(columns, options):
    assert read(columns, **options).offers == len(next(iter(columns.values())))


def test_a_column_with_no_title_can_be_named(tmp_path):
    (tmp_path / "h.csv").write_text("Prices\n,hour,price,\n21-05-2024,3,50,\n")
    assert load_history(tmp_path / "h.csv", "price", season="", time="hour").labels == (
        "2024-05-21",
    )
    with pytest.raises(InputError, match=r"Choose from '', 'hour', 'price'\."):
        load_history(tmp_path / "h.csv", "price", season="date", time="hour")


def test_a_workbook_may_count_its_days_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    day = dt.datetime(2024, 5, 21, 6)
    book.active.append(["when", "formatted", "price"])
    book.active.append([(day - dt.datetime(1904, 1, 1)) / dt.timedelta(1), day, 5])
    book.save(path := tmp_path / "h.xlsx")
    with pytest.warns(InputWarning, match="days since 1904"):
        assert moments(load_history(path, "price", **DAILY)) == ["2024-05-21T06:00"]
    assert moments(load_history(path, "price", every="day", time="formatted")) == [
        "2024-05-21T06:00"
    ]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_may_hold_nanoseconds(tmp_path, zone):
    import pyarrow as pa
    from pyarrow import parquet

    when = pa.array([86400 * 10**9 + 789], pa.timestamp("ns", zone))
    parquet.write_table(pa.table({"when": when, "price": [5]}), tmp_path / "h.parquet")
    history = load_history(tmp_path / "h.parquet", "price", **DAILY)
    assert moments(history) == ["1970-01-02T09:00" if zone else "1970-01-02T00:00"]


def test_a_lead_may_be_an_iso_duration():
    history = read({"night": [1] * 3, "lead": ["P1W", "P2DT6H", "PT90M"]}, **LEADS)
    assert history.times.tolist() == [-7, -2.25, -1.5 / 24]
    assert history.timeline.rising("P2DT6H") == -2.25


def test_a_second_file_inherits_the_order_of_day_and_month():
    first = read({"when": ["30/04/2024"]}, **DAILY)
    assert read({"when": ["01/05/2024"]}, like=first, **DAILY).labels == ("2024-05-01",)
    assert read({"when": ["05/13/2024"]}, like=first, **DAILY).labels == ("2024-05-13",)
    with pytest.raises(InputError, match="ambiguous"):
        read({"when": ["01/05/2024"]}, like=read({"when": ["2024-04-30"]}, **DAILY), **DAILY)


def test_a_fitted_rule_takes_the_form_of_date_that_it_was_fitted_on():
    nights = [f"{day}/04/2024" for day in range(13, 21) for _ in range(3)]
    sold = [f"{day:02}/04/2024 14:05" for day in (2, 7, 21)] * 8
    history = read({"night": nights, "sold": sold}, season="night", time="sold")
    rule = tightness.fit(history, 2, "dp")
    assert rule.threshold("01/05/2024 14:05", 1, season="09/05/2024") == rule.threshold(-7.4, 1)
    timeline = pickle.loads(pickle.dumps(history.timeline))
    assert timeline.rising("01/05/2024 12:00", "02/05/2024") == -0.5
    with pytest.raises(InputError, match="not a date when read day-first"):
        timeline.rising("05/13/2024 12:00", "02/05/2024")
    serials = quietly({"when": [45433.25]}, **DAILY).timeline
    assert (serials.rising(45440.75), serials.rising(0.75)) == (0.75, 0.75)
