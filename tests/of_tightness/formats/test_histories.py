"""Histories as people save them: each gives the clean one, or says why it cannot."""

import datetime as dt
import gzip
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tightness import InputError, InputWarning
from tightness.formats.histories import load_history

MOMENTS = [dt.datetime(2025, 3, day, hour, 30) for day, hour in ((13, 13), (11, 0), (11, 12))]
DAILY = {"every": "day", "time": "when"}


def history(folder, cells, **options):
    """Offers worth 1, 2, ... at these times, or with these (season, time) pairs."""
    rows = [cell if isinstance(cell, tuple) else ("s", cell) for cell in cells]
    lines = [f'"{season}","{when}",{value}' for value, (season, when) in enumerate(rows, 1)]
    (folder / "h.csv").write_text("night,when,price\n" + "\n".join(lines), "utf-8")
    return load_history(folder / "h.csv", "price", **options)


def seen(found):
    """By season's label: each offer's time, in 24ths of a unit, and its value."""
    offers = list(zip((24 * found.times).round(6).tolist(), found.values.tolist(), strict=True))
    return {
        name: offers[found.starts[s] : found.starts[s + 1]] for s, name in enumerate(found.labels)
    }


CLEAN = {"2025-03-11": [(0.5, 2), (12.5, 3)], "2025-03-12": [], "2025-03-13": [(13.5, 1)]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S-05:00", "%Y%m%dT%H%M%SZ"),
        *("%Y/%m/%d %H:%M:%S UTC", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y, %I:%M:%S%p"),
        *("%d.%m.%Y %H:%M Uhr", "%d.%m.%Y %H.%M", "%d-%b-%y %H:%M", "%B %d, %Y at %I:%M %p"),
        *("%a, %d %b %Y %H:%M:%S +0100", "%a %b %d %H:%M:%S IST %Y", "%d/%b/%Y:%H:%M:%S +0000"),
        *("%A %dth of %B %Y %H:%M", "%d. März %Y %H:%M", "%d mars %Y %Hh%M", "%Y年%m月%d日 %H:%M"),
        *("%a %b %d %Y %H:%M:%S GMT+0100 (CET)", "%Y-%m-%d %H:%M:%S +0100 CET", "%Y%m%d%H%M%S"),
        *("%H:%M %d/%m/%Y", " %Y-%m-%d\u00a0%H:%M ", "%Y-%m-%d %H:%M Europe/Paris"),
    ],
)
def test_a_timestamp_in_any_form_gives_the_same_days(tmp_path, form):
    assert seen(history(tmp_path, [each.strftime(form) for each in MOMENTS], **DAILY)) == CLEAN


def test_workbooks_frames_and_packed_files_give_the_same_days(tmp_path):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"when": MOMENTS, "price": [1, 2, 3]})
    zoned = frame.assign(when=frame.when.dt.tz_localize("Asia/Tokyo"))
    frame.to_excel(tmp_path / "h.xlsx")
    zoned.to_parquet(tmp_path / "h.parquet")
    text = "Bookings\n" + frame.to_csv(sep=";", index=False) + "Total;6\nPrinted on 1 May 2025\n"
    (tmp_path / "h.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    files = [tmp_path / "h.xlsx", tmp_path / "h.parquet"]
    for source in (frame, zoned, frame.set_index("when"), frame.to_dict("list"), *files):
        assert seen(load_history(source, "price", **DAILY)) == CLEAN
    with pytest.warns(InputWarning, match="looks like a (total|note)"):
        assert seen(load_history(tmp_path / "h.gz", "price", **DAILY)) == CLEAN


@pytest.mark.parametrize("per_day, start", [(86400, 0), (86400_000, 0), (1, 25569)])
def test_a_number_may_stand_for_a_timestamp(tmp_path, per_day, start):
    days = [(each - dt.datetime(1970, 1, 1)) / dt.timedelta(1) for each in MOMENTS]
    with pytest.warns(InputWarning, match="were read as"):
        assert seen(history(tmp_path, [day * per_day + start for day in days], **DAILY)) == CLEAN


@pytest.mark.parametrize("every, rule", [("day", "D"), ("week", "W"), ("month", "M")])
def test_seasons_are_cut_as_pandas_cuts_them(every, rule):
    pd = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    when = pd.Timestamp("1969-11-20") + pd.to_timedelta(rng.integers(0, 10**7, 300), "s")
    frame = pd.DataFrame({"when": when, "price": rng.random(300)})
    found = load_history(frame.astype({"when": str}), "price", every=every, time="when")
    periods = pd.period_range(when.min(), when.max(), freq=rule)
    assert list(found.labels) == [str(each.start_time.date()) for each in periods]
    assert found.sizes.tolist() == [(when.to_period(rule) == each).sum() for each in periods]
    assert found.values.tolist() == frame.sort_values("when").price.tolist()
    assert found.times.tolist() == [found.timeline.rising(each) for each in when.sort_values()]


@pytest.mark.parametrize(
    "cells, meanings",
    [
        (["01/02/2025", "02/02/2025"], {"day-first": "2025-02-01", "month-first": "2025-01-02"}),
        (["1.2.25", "2.2.25"], {"day-first": "2025-02-01", "month-first": "2025-01-02"}),
        (["25-03-14", "25-03-15"], {"day-first": "2014-03-25", "year-first": "2025-03-14"}),
    ],
)
def test_an_ambiguous_date_names_the_flag_that_settles_it(tmp_path, cells, meanings):
    rows, options = [(cell, 1) for cell in cells], {"season": "night", "lead": "when"}
    flags = " or ".join(f"--dates {order}" for order in meanings)
    with pytest.raises(InputError, match=f"row 2, column 'night'.*ambiguous.*{flags}"):
        history(tmp_path, rows, **options)
    for order, first in meanings.items():
        assert history(tmp_path, rows, dates=order, **options).labels[0] == first


def test_a_time_counts_from_the_seasons_date_and_one_column_settles_the_other(tmp_path):
    rows = [("02/03/2025", "28/02/2025 18:00"), ("01/03/2025", "01/03/2025 06:00")]
    found = history(tmp_path, rows, season="night", time="when")
    assert seen(found) == {"2025-03-01": [(6, 2)], "2025-03-02": [(-30, 1)]}


@pytest.mark.parametrize("night", ["2025-03-02", "45718"])
@pytest.mark.parametrize("when", ["2025-02-28 18:00", "45716.75", "1740765600"])
@pytest.mark.filterwarnings("ignore:The numbers in column")
def test_numbers_are_dates_where_season_and_time_agree_on_it(tmp_path, night, when):
    found = history(tmp_path, [(night, when)], season="night", time="when")
    assert seen(found) == {"2025-03-02": [(-30, 1)]}


def test_other_numbers_stay_numbers_and_must_start_afresh_in_each_season(tmp_path):
    found = history(tmp_path, [("2025-03-02", 30000)], season="night", time="when")
    assert found.times.tolist() == [30000]
    with pytest.warns(InputWarning, match="run on from each season to the next"):
        history(tmp_path, [(at // 5, at) for at in range(20)], season="night", time="when")


def test_a_frames_dates_and_durations_are_read_as_such():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"when": MOMENTS, "price": [1, 2, 3]})
    frame = frame.assign(night=frame.when.dt.ceil("D"), lead=lambda f: f.night - f.when)
    expected = {"2025-03-12": [(-23.5, 2), (-11.5, 3)], "2025-03-14": [(-10.5, 1)]}
    for source in (frame, frame.astype(str), frame.assign(night=frame.night.dt.date)):
        assert seen(load_history(source, "price", season="night", time="when")) == expected
        assert seen(load_history(source, "price", season="night", lead="lead")) == expected


def test_with_named_seasons_a_timestamp_counts_from_the_first_offer(tmp_path):
    rows = [("b", "2025-03-02 06:00"), ("a", "2025-01-01"), ("b", "2025-03-01 00:00")]
    found = history(tmp_path, rows, season="night", time="when")
    assert list(seen(found).items()) == [("a", [(0, 2)]), ("b", [(0, 3), (30, 1)])]


@pytest.mark.parametrize(
    "seasons, labels",
    [
        (["10", "9", "10.0"], (9, 10)),
        (["9007199254740993", "9007199254740992"], (2**53, 2**53 + 1)),
        (["Oslo", "Bergen", " Oslo"], ("Oslo", "Bergen")),
        (["2011-12", "2010-11", "2012-13"], ("2011-12", "2010-11", "2012-13")),
        (["2024/25", "2023/24"], ("2024/25", "2023/24")),
        (["March 2025", "Dec 2024"], ("2024-12-01", "2025-03-01")),
        (["2025-W10", "2025-W09"], ("2025-02-24", "2025-03-03")),
        (["3 Mar 2025", "2025-03-03", "2025-03-01T00:00"], ("2025-03-01", "2025-03-03")),
    ],
)
def test_seasons_go_by_date_or_number_or_else_by_first_row(tmp_path, seasons, labels):
    rows = [(season, 1) for season in seasons]
    assert history(tmp_path, rows, season="night", time="when").labels == labels


@pytest.mark.parametrize(
    "flag, cells, hours",
    [
        ("lead", ["1", "2", "1", "-0,5"], [-48, -24, -24, 12]),
        ("lead", ["1 days 06:00:00", "2 days", "30:00", "0:30"], [-48, -30, -30, -0.5]),
        ("time", ["2", "-1", "2.0", "3"], [-24, 48, 48, 72]),
        ("time", ["2 PM", "9:30", "14:00:00", "11:00 pm"], [9.5, 14, 14, 23]),
    ],
)
def test_offers_go_by_time_and_ties_by_row(tmp_path, flag, cells, hours):
    found = history(tmp_path, cells, season="night", **{flag: "when"})
    assert seen(found) == {"s": list(zip(hours, [2, 1, 3, 4], strict=True))}


@pytest.mark.filterwarnings("error")
def test_one_places_clock_is_kept_through_the_end_of_summer_time(tmp_path):
    cells = ["2025-11-02T01:10-05:00", "2025-11-02T01:30-04:00", "2025-11-02T23:00-05:00"]
    expected = {"2025-11-02": [(1.5, 2), (1.5, 1), (23, 3)]}
    assert seen(history(tmp_path, cells, **DAILY)) == expected
    in_utc = [dt.datetime.fromisoformat(cell).astimezone(dt.UTC) for cell in cells]
    found = history(tmp_path, in_utc, timezone="America/New_York", **DAILY)
    assert (seen(found), found.timeline.zone) == (expected, ZoneInfo("America/New_York"))


def test_several_zones_are_put_on_one_clock(tmp_path):
    cells = ["2025-03-01 20:00 EST", "2025-03-02 09:00+09:00"]
    with pytest.warns(InputWarning, match="several zones.*--timezone"):
        assert seen(history(tmp_path, cells, **DAILY)) == {"2025-03-02": [(0, 2), (1, 1)]}
    found = history(tmp_path, [*cells, "2025-03-01 22:30"], timezone="-02:00", **DAILY)
    assert seen(found) == {"2025-03-01": [(22, 2), (22.5, 3), (23, 1)]}


def test_what_is_left_out_or_far_away_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="1 of 2 offers have no 'when'.*row 3"):
        assert history(tmp_path, ["2025-03-01", "NA"], **DAILY).offers == 1
    with pytest.warns(InputWarning, match="in a row have no offers.*row 3.*2052"):
        history(tmp_path, ["2025-03-01", "2052-03-02", "2025-03-03"], **DAILY)


@pytest.mark.parametrize(
    "cells, options, message",
    [
        (["2025-03-01", "2025-02-30"], DAILY, "row 3, column 'when': '2025-02-30' is not a date"),
        (["2025-03-01", "soon"], DAILY, "row 3, column 'when': 'soon' is not a date"),
        (["2025-03-01", "14:00"], DAILY, "row 3.*is not a date"),
        (["3 March", "4 March"], DAILY, "row 2.*with its year"),
        (["3/4", "3/5"], {"season": "night", "time": "when"}, "row 2.*with its year"),
        (["2025-03-01 25:00"], DAILY, "row 2.*no possible time"),
        (["13/01/2025", "14/01/2025", "01/15/2025"], DAILY, "row 4.*day-first.*--dates"),
        (["2025-03-01 10:00Z", "2025-03-01 11:00"], DAILY, "row 3.*no time zone.*--timezone"),
        (["2025-03-01 10:00Z", "2025-03-01 11:00 IST"], DAILY, "row 3.*unknown time zone"),
        (["0001-01-01", "9999-01-01"], DAILY, "number of days.*above the limit"),
        (["3", "4"], DAILY, "row 2.*is a number, but --every needs"),
        (["3", "x", "4"], {"season": "night", "lead": "when"}, "row 3, column 'when': 'x'"),
        (["2025-03-01"], {"season": "night", "lead": "when"}, "Give it as --time"),
        ([("2025-03-01", 1), ("2025-13-45", 1)], {"season": "night", "time": "when"}, "row 3"),
        (["1"], {"season": "nigth", "time": "when"}, "Did you mean 'night'"),
        (["1"], {"season": "night"}, "one of --time COLUMN and --lead"),
        (["1"], {"every": "days", "time": "when"}, "Did you mean 'day'"),
        (["1"], {"every": "day", "lead": "when"}, "Give --time"),
        (["1"], DAILY | {"timezone": "Europe/Lisboa"}, "Did you mean 'Europe/Lisbon'"),
    ],
)
def test_a_bad_history_is_refused_with_its_place(tmp_path, cells, options, message):
    with pytest.raises(InputError, match=message):
        history(tmp_path, cells, **options)
