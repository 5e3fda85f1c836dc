"""``tightness quote``: the sheet agrees with the file, with its own answers and its exports."""

import csv
import datetime as dt
import re
from collections import Counter
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from histories import STAY_COLUMNS, STAYS, dated, drawn, nights_of
from pytest import approx

import tightness
from tightness import InputError

FLAGS = ["--slots", 20, *(f"--{name}={column}" for name, column in STAY_COLUMNS.items())]


@pytest.fixture(scope="module")
def history():
    return tightness.load_history(STAYS, **STAY_COLUMNS)


@pytest.fixture(scope="module")
def sheet(history):
    return tightness.quote(history, 20)


def held_on(day):
    """By night, the rooms of the file's bookings that were made and not cancelled by that day."""
    held = Counter()
    for row in csv.DictReader(STAYS.read_text().splitlines()):
        if row["booked"] <= day < (row["cancelled"] or "9999"):
            held.update(dict.fromkeys(nights_of(row), int(row["rooms"])))
    return held


@pytest.mark.parametrize("day", ["2025-07-10", "2025-05-01"])
def test_each_stay_is_held_on_all_its_nights_until_it_is_cancelled(cli, day):
    found = cli("quote", STAYS, *FLAGS, "--policy=dp", "--as-of", day, "--ahead=200", "--json").json
    nights, held = (np.datetime64(day) + np.arange(1, 201)).astype(str), held_on(day)
    assert (found["as_of"], found["policy"]) == (day, "dp")
    assert [(s["season"], s["held"], s["slots_left"]) for s in found["seasons"]] == [
        (night, held[night], 20 - held[night]) for night in nights
    ]
    assert all((s["threshold"] is None) == (s["held"] == 20) for s in found["seasons"])


def test_a_stay_is_accepted_just_when_it_beats_the_sum_of_its_thresholds(sheet):
    assert sheet.seasons[-1]["season"] == max(held_on(sheet.as_of))
    for at, season in enumerate(sheet.seasons[:30]):
        thresholds = [each["threshold"] for each in sheet.seasons[at : at + 3]]
        if None in thresholds:
            assert not sheet.accepts(1e9, season["season"], nights=3)
        else:
            answers = [
                sheet.accepts(sum(thresholds) + d, season["season"], 3) for d in (-0.01, 0.01)
            ]
            assert answers == [False, True]


def test_several_units_need_room_and_pay_for_each(sheet):
    season = next(
        each for each in sheet.seasons if each["slots_left"] > 2 and each["threshold"] > 9
    )
    night, left = dt.date.fromisoformat(season["season"]), season["slots_left"]
    assert sheet.accepts(1e9, night, units=left) and not sheet.accepts(1e9, night, units=left + 1)
    both = sheet.answer(0, night, units=2).threshold
    assert both > 2 * season["threshold"]
    assert [sheet.accepts(Decimal(both + d), night, units=2) for d in (-0.01, 0.01)] == [
        False,
        True,
    ]


def test_a_request_is_answered_on_the_command_line(cli):
    flags = [*FLAGS, "--policy=price(at=80)", "--ask-date=2025-08-30", "--ask-nights=3"]
    assert cli("quote", STAYS, *flags, "--ask=240").out.startswith("Accept 1 room for 3 nights")
    declined = cli("quote", STAYS, *flags, "--ask=479", "--ask-units=2").out
    assert "Decline 2 rooms" in declined and "sum of the thresholds, 480.00" in declined
    request = cli("quote", STAYS, *flags, "--ask=999", "--ask-units=21", "--json").json["request"]
    assert (request["accept"], request["threshold"]) == (False, None)
    run = cli("quote", STAYS, *flags)
    assert (run.status, run.out) == (2, "") and "--ask 420" in run.err


def test_the_sheet_fits_a_screen_and_says_how_to_use_it(sheet, history):
    lines = str(sheet).splitlines()
    assert len(lines) <= 26 and max(map(len, lines)) <= 100
    assert "worth taking if its value beats the sum of its nights' thresholds" in str(sheet)
    assert "is above the threshold" in str(sheet) and "season" not in str(sheet)
    posted = str(tightness.quote(history, 12, "price(at=80)"))
    assert "at or above the threshold" in posted and "More than 12 rooms are held" in posted


def test_exports_and_the_calendar_hold_the_thresholds_rounded_down(sheet, tmp_path):
    sheet.export(tmp_path / "rates.csv")
    sheet.export(tmp_path / "rates.xlsx")
    sheet.report(tmp_path / "rates.html", title="<b>")
    lines = list(csv.DictReader((tmp_path / "rates.csv").read_text().splitlines()))
    _, *rows = openpyxl.load_workbook(tmp_path / "rates.xlsx").active.values
    page = (tmp_path / "rates.html").read_text("utf-8")
    tiles = dict(re.findall(r'<td title="([\d-]+)".*?<strong>(.*?)</strong>', page))
    assert "<b>" not in page and len(tiles) == len(sheet.seasons)
    for season, line, (day, held, left, price, note) in zip(
        sheet.seasons, lines, rows, strict=True
    ):
        assert line["season"] == str(day.date()) == season["season"]
        assert (held, left) == (season["held"], season["slots_left"])
        if season["threshold"] is None:
            assert (price, line["threshold"], note, tiles[line["season"]]) == (
                None,
                "",
                *["full"] * 2,
            )
        else:
            assert price == float(line["threshold"]) == float(tiles[line["season"]])
            assert price == round(price, 2) and 0 <= season["threshold"] - price < 0.01


def test_a_callback_has_no_thresholds_but_answers(history, tmp_path):
    long_stays = tightness.online(lambda offer: offer.nights > 2)
    found = tightness.quote(history, 20, long_stays, ahead=60)
    assert {season["threshold"] for season in found.seasons} == {None} and "--ask" in str(found)
    assert [found.accepts(100, "2025-09-01", nights) for nights in (2, 3)] == [False, True]
    found.plot(tmp_path / "rates.svg")


def test_a_date_names_its_own_departure_and_no_other(tmp_path):
    mondays = np.datetime64("2025-01-06") + 7 * np.arange(12)
    lines = [f"{day} 14:30,{lead},{90 - lead}" for day in mondays for lead in (0, 20, 40)]
    (tmp_path / "seats.csv").write_text("\n".join(["departure,lead,fare", *lines]))
    history = tightness.load_history(
        tmp_path / "seats.csv", "fare", season="departure", lead="lead"
    )
    found = tightness.quote(history, 3, "first-come", as_of="2025-03-01")
    assert [found.answer(1, f"2025-03-{day}").seasons[0]["held"] for day in (17, 24)] == [2, 1]
    with pytest.raises(InputError, match="2025-03-18 is not a season"):
        found.accepts(1, "2025-03-18")


def test_a_sheet_may_be_empty(history, tmp_path):
    found = tightness.quote(history, 20, "first-come", ahead=0)
    assert found.seasons == [] and "no coming night" in str(found)
    assert found.answer(1, "2026-01-01").threshold == approx(0)
    with pytest.raises(InputError, match="no coming night"):
        found.plot(tmp_path / "rates.png")


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda history, sheet: tightness.quote(drawn(9), 2), "no calendar.*A quote needs"),
        (lambda history, sheet: tightness.quote(history, 2, as_of="2020-01-01"), "first offer"),
        (lambda history, sheet: tightness.quote(history, 2, as_of="2024-12-20"), "closed|over"),
        (lambda history, sheet: tightness.quote(history, 2, ahead=10**6), "ahead.*limit"),
        (lambda history, sheet: sheet.accepts(90, "2025-07-10"), "as of 2025-07-10"),
        (lambda history, sheet: sheet.accepts(90, "Friday"), "not a date"),
        (lambda history, sheet: sheet.accepts(np.nan, "2025-08-01"), "finite"),
        (lambda history, sheet: sheet.accepts(90, "2025-08-01", nights=0), "at least 1"),
    ],
)
def test_bad_input_is_refused(history, sheet, call, message):
    with pytest.raises(InputError, match=message):
        call(history, sheet)


def test_one_coming_night_is_not_taken_for_a_past_one():
    with pytest.raises(InputError, match="No season had closed by 2023-12-27"):
        tightness.quote(dated([0, 0, 0], [9, 7, 5], [80, 90, 70]), 5)


def test_the_sheet_says_when_many_past_nights_have_no_booking():
    def sheet(nights):
        return str(tightness.quote(dated(nights, [0] * 6, [80] * 6), 2, "first-come", ahead=1))

    assert "4 of the past dates had no offer" in sheet([0, 1, 4, 5, 8, 9])
    assert "had no offer" not in sheet(range(6)) + sheet(range(0, 42, 7))


def test_two_departures_a_day_are_quoted_at_their_own_times_alone():
    times = [f"2025-03-{day:02} {time}" for day in range(1, 9) for time in ("08:00", "17:30")]
    columns = {"flight": times, "lead": [0] * 16, "fare": [80] * 16}
    with pytest.warns(tightness.InputWarning, match="times of day"):
        history = tightness.load_history(columns, "fare", season="flight", lead="lead")
    sheet = tightness.quote(history, 2, "first-come", ahead=1)
    assert [s["season"] for s in sheet.seasons] == ["2025-03-09T08:00:00", "2025-03-09T17:30:00"]
    assert "had no" not in str(sheet)


def test_seasons_that_are_months_are_quoted_by_the_month():
    months = [f"2025-{month:02}" for month in range(1, 7)]
    columns = {"month": months, "lead": [0] * 5 + [3], "rent": [900] * 6}
    history = tightness.load_history(columns, "rent", season="month", lead="lead")
    sheet = tightness.quote(history, 1, "first-come", ahead=40)
    assert {s["season"]: s["held"] for s in sheet.seasons} == {"2025-06-01": 1, "2025-07-01": 0}
    assert sheet.accepts(900, "2025-07-01") and not sheet.accepts(900, "2025-06-01")
