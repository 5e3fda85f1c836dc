"""Reading stays, units and cancellations, an as-of day, and only some of a table's rows."""

import datetime as dt
import warnings

import numpy as np
import pytest

from tightness import InputError, InputWarning, load, load_history

pytestmark = pytest.mark.filterwarnings("error::tightness.InputWarning")

HEADER = "arrival,lead,week,weekend,leaving,rooms,paid,status,changed"
ROWS = [
    "13/06/2025,3,1,2,16/06/2025,2,600,Stayed,16/06/2025",
    "13/06/2025,10,1,,14/06/2025,1,90, CANCELLED ,05/06/2025",
    "15/06/2025,1,2,0,17/06/2025,1,220,No-show,",
]


@pytest.fixture
def bookings(tmp_path):
    def read(*edit, **options):
        text = "\n".join([HEADER, *ROWS])
        (tmp_path / "b.csv").write_text(text.replace(*edit) if edit else text)
        return load_history(
            tmp_path / "b.csv", "paid", **{"season": "arrival", "lead": "lead"} | options
        )

    return read


@pytest.mark.parametrize("length", [{"nights": ["week", "weekend"]}, {"until": "leaving"}])
def test_a_stay_has_its_nights_units_and_rate(bookings, length):
    history = bookings(units="rooms", value_is="total", **length)
    assert history.rows.tolist() == [2, 1, 3]
    assert (history.nights.tolist(), history.units.tolist()) == ([1, 3, 2], [1, 2, 1])
    assert history.values.tolist() == [90, 100, 110]
    assert bookings(units="rooms", **length).payments.tolist() == [90, 3600, 440]


def test_only_the_marked_rows_were_cancelled_and_one_with_no_date_is_a_no_show(bookings):
    for marks in (
        "status=cancelled,no-show",
        ["status=Cancelled", "status=No-show"],
        "status!=stayed",
    ):
        history = bookings(cancelled="changed", cancelled_if=marks)
        assert history.cancelled.tolist() == [True, False, True]
        assert history.cancelled_on.tolist() == [dt.date(2025, 6, 5), None, None]
    assert bookings(cancelled="changed").cancelled.tolist() == [True, True, False]
    assert np.isnat(bookings(cancelled_if="status=cancelled").cancelled_on).all()


def test_rows_count_from_the_first_row_of_data_and_also_as_in_the_file(bookings):
    with pytest.warns(InputWarning, match="Row 3 looks like a note"):
        history = bookings(HEADER, f"Bookings\n{HEADER}\n,,,,,,EUR,,")
    assert (history.rows.tolist(), history.file_rows.tolist()) == ([2, 1, 3], [5, 4, 6])


def test_a_spreadsheets_numbers_are_dates_where_stays_need_dates():
    table = {"in": [45821], "out": [45823], "lead": [3], "paid": [90]}
    with pytest.warns(InputWarning, match="days since 1900"):
        history = load_history(table, "paid", season="in", lead="lead", until="out")
    assert (history.labels, history.nights.tolist()) == (("2025-06-13",), [2])
    assert load_history(table, "paid", season="in", lead="lead").labels == (45821,)


def test_bookings_with_no_nights_are_left_out_and_counted(bookings):
    for length in ({"nights": "week"}, {"until": "leaving"}):
        with pytest.warns(InputWarning, match="1 of 3 bookings have no nights.*row 4"):
            history = bookings("2,0,17/06", "0,0,15/06", **length)
        assert (history.labels, history.rows.tolist()) == (("2025-06-13",), [2, 1])


@pytest.mark.parametrize(
    "unit, booked", [(None, "06-03T00"), ("hours", "06-12T14"), ("weeks", "04-04T00")]
)
def test_a_lead_counts_days_unless_told_otherwise(bookings, unit, booked):
    assert bookings(lead_unit=unit).moments[0] == np.datetime64(f"2025-{booked}")


@pytest.mark.parametrize("day", ["2025-06-04", "04/06/2025", dt.date(2025, 6, 4)])
def test_what_came_after_the_as_of_day_is_ignored(bookings, day):
    history = bookings(cancelled="changed", as_of=day)
    assert (history.rows.tolist(), history.cancelled.tolist()) == ([2], [False])


@pytest.mark.parametrize(
    "edit, options, message",
    [
        (("17/06", "14/06"), {"until": "leaving"}, "row 4, column 'leaving'.*before the arrival"),
        (("10,1,", "10,1.5,"), {"nights": "week"}, "row 3, column 'week': '1.5'.*whole number"),
        (("10,1,", "10,-1,"), {"nights": "week"}, "row 3.*at least 0"),
        (("10,1,", "10,#REF!,"), {"nights": "week"}, "row 3.*is an error"),
        (("10,1,", "10,99999,"), {"nights": "week"}, "row 3.*99,999 nights is above the limit"),
        (("17/06/2025", "17/06/2205"), {"until": "leaving"}, "row 4.*above the limit"),
        ((",2,600", ",0.5,600"), {"units": "rooms"}, "row 2, column 'rooms'.*whole number"),
        ((",2,600", ",1e12,600"), {"units": "rooms"}, "row 2.*units is above the limit"),
        (("05/06", "02/06"), {"cancelled": "changed"}, "row 3.*before the booking.*2025-06-03"),
        ((), {"cancelled": "rooms"}, "row 2.*--cancelled-if 'rooms=VALUE'"),
        ((), {"cancelled": "status"}, "row 2.*--cancelled-if 'status=VALUE'"),
        ((), {"cancelled": "changed", "season": "status"}, "no calendar"),
        ((), {"until": "leaving", "season": "status"}, "seasons must be days"),
        ((), {"nights": "week", "season": ["status", "arrival"]}, "one season for each night"),
        ((), {"nights": "week", "until": "leaving"}, "Keep one"),
        ((), {"value_is": "sum"}, "Choose from 'rate', 'total'"),
        ((), {"lead_unit": "hour"}, "Did you mean 'hours'"),
        ((), {"as_of": "yesterday"}, "--as-of is 'yesterday', which is not a date"),
        ((), {"as_of": "2025-06-02"}, "first offer came on 2025-06-03"),
        ((), {"where": "status"}, "Write COLUMN=A,B"),
        ((), {"where": "paid>=100"}, "Write COLUMN=A,B"),
        ((), {"where": "state=Stayed"}, "Did you mean 'status'"),
        ((), {"where": ["rooms=2", "week=2"]}, "week=2 leaves no row.*these values: '1'"),
        ((), {"where": "status=paid"}, "no row.*'Stayed', 'CANCELLED', 'No-show'"),
    ],
)
def test_a_bad_booking_is_refused_with_its_row(bookings, edit, options, message):
    warnings.filterwarnings("ignore", "--where")
    with pytest.raises(InputError, match=message):
        bookings(*edit, **options)


@pytest.mark.parametrize(
    "where, rows",
    [
        ("Status = stayed , NO-SHOW", [1, 3]),
        ("status!=cancelled", [1, 3]),
        (["status!=cancelled", "rooms=1"], [3]),
        ("changed=", [3]),
    ],
)
def test_a_filter_keeps_some_rows_with_their_numbers_and_counts_the_rest(bookings, where, rows):
    with pytest.warns(InputWarning, match=f"--where left out {3 - len(rows)} of 3 rows"):
        assert bookings(",90,", ",refunded,", where=where).rows.tolist() == rows


def test_a_value_that_never_occurs_is_reported_with_those_that_do(bookings):
    warnings.filterwarnings("ignore", "--where left out")
    with pytest.warns(InputWarning, match="'canceled'. Did you mean 'CANCELLED'.*'Stayed'"):
        assert bookings(where="status!=canceled").offers == 3


def test_a_filter_serves_any_table(cli, tmp_path):
    warnings.filterwarnings("ignore", "--where")
    path = tmp_path / "t.csv"
    path.write_text('agent,value,probability,case\na,4,1,"low, dry"\na,9,1,high\n')
    assert load(path, 1, where="case=Low, dry").values.tolist() == [4]
    frame = {"price": [1, 2, 3], "ok": [True, False, True], "n": [1.0, 1.0, 2.0]}
    assert load(frame, 1, value="price", agents=1, where=["ok=true", "n=1"]).values.tolist() == [1]
    run = cli("guarantee", path, "--slots", 1, "--where", "case!=high", "--where", "agent=a")
    assert (run.status, "--where left out 1 of 2 rows" in run.err) == (0, True)
    with pytest.raises(InputError, match="--where is for tables"):
        load({"slots": 1, "agents": [{"samples": [1]}]}, where="a=b")
