"""What a backtest tells an operator agrees with the file and its decisions, in the user's words."""

import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from histories import STAY_COLUMNS, STAYS, bookings, dated, drawn, nights_of
from pytest import approx

from simulate.histories.timeline import Timeline
from tightness import backtest
from tightness.views.vocabulary import Vocabulary

FLAGS = [f"--{name}={column}" for name, column in STAY_COLUMNS.items()]
POLICIES = ["first-come", "price(at=90)"]


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_operators_figures_follow_from_the_decisions(cli, tmp_path):
    out, report = tmp_path / "decisions.csv", tmp_path / "report.html"
    flags = [*FLAGS, "--slots=8", *(f"--policy={policy}" for policy in POLICIES)]
    found = cli("backtest", STAYS, *flags, "--decisions", out, "--report", report, "--json").json
    rows, decisions = rows_of(STAYS), rows_of(out)
    replayed = [season["season"] for season in found["by_season"]]
    assert [int(line["row"]) for line in decisions] == [
        row for row, booking in enumerate(rows, 1) if booking["arrival"] in replayed
    ]
    sold, revenue = ({policy: Counter() for policy in POLICIES} for _ in range(2))
    for policy in POLICIES:
        for line in decisions:
            booking = rows[int(line["row"]) - 1]
            rooms = int(booking["rooms"]) * int(line[policy]) * (not booking["cancelled"])
            sold[policy].update(dict.fromkeys(nights_of(booking), rooms))
            revenue[policy].update(dict.fromkeys(nights_of(booking), rooms * int(booking["rate"])))
        score = found["policies"][policy]
        assert score["total"] == revenue[policy].total()
        assert score["average_rate"] == approx(score["total"] / sold[policy].total())
        assert score["occupancy"] == approx(np.mean([sold[policy][n] for n in replayed]) / 8)
    gains = revenue[found["best"]]
    gains.subtract(revenue[found["lead"]["over"]])
    listed, ranked = found["largest_differences"], sorted(gains.values(), reverse=True)
    assert [each["gain"] for each in listed] == ranked[:3] + ranked[-3:]
    assert all(each["gain"] == gains[each["season"]] for each in listed)
    page = report.read_text("utf-8")
    assert f"Left out {found['open_seasons']} nights still on sale as of 2025-07-10" in page
    assert "Accept every booking while a room is left." in page


def test_a_mistyped_price_is_named_with_its_place(cli, tmp_path):
    lines = ["night,lead,price"]
    lines += [f"2025-03-{day:02},{lead},{60 + lead}" for day in range(1, 21) for lead in (9, 4, 0)]
    path, flags = tmp_path / "bookings.csv", ["--slots=2", "--value=price", "--season=night"]
    path.write_text("\n".join(lines))
    flags += ["--lead=lead", "--policy=first-come"]
    assert "Check" not in cli("backtest", path, *flags).out
    lines[47] = "2025-03-16,4,6400"
    path.write_text("\n".join(lines))
    out = cli("backtest", path, *flags).out
    assert "Check row 47 " in out and "6,400.00, which is 83% of hindsight" in out
    lines[2] = "2025-03-01,4,6400"  # on a night that is only fitted on
    path.write_text("\n".join(lines))
    assert "Check row 2 " in cli("backtest", path, *flags).out


def test_a_large_stay_is_named_with_its_size():
    columns = bookings(20, stays=True)
    row = np.flatnonzero((columns["arrivals"] == 15) & np.isnan(columns["cancelled_on"]))[0]
    columns["nights"][row], columns["units"][row], columns["rates"][row] = 30, 2, 200
    found = backtest(dated(**columns), 5, policies="first-come")
    assert "pays 12,000.00 for 2 slots on 30 nights," in found.findings[0]


def test_a_late_first_fit_is_not_blamed_on_the_model():
    found = backtest(dated(**bookings(50, lead=20)), 4, policies="dp")
    assert found.policies["dp"].promised > found.policies["dp"].upper
    assert "The history is short" in str(found) and "fits badly" not in str(found)


def test_too_little_data_is_said_and_gives_no_advice():
    found = backtest(drawn(8), 3, policies=["first-come", "dp"])
    assert all((score.lower, score.upper) == (0, 1) for score in found.policies.values())
    assert not found.lead.clear and str(found).count("too little data") == 2
    assert "Run " not in str(found) and "This assumes" in str(found)


def test_long_stays_need_more_nights_for_an_interval():
    history = drawn(40)
    stays = replace(history, nights=np.full(history.offers, 4))
    for played, enough in ((history, True), (stays, False)):
        found = backtest(played, 5, policies=POLICIES)
        assert (found.policies["first-come"].lower > 0) == (found.lead.upper < 1) == enough
    assert "it takes 24 " in str(found)


def test_a_file_in_which_everything_fits_says_so():
    roomy = str(backtest(drawn(20), 99, policies=POLICIES))
    assert "nothing to turn away" in roomy and "more than noise" in roomy and "Run " not in roomy
    assert "nothing to turn away" not in str(backtest(drawn(8), 9, policies="first-come"))


@pytest.mark.parametrize(
    "column, dated, words",
    [
        ("Night", False, ("night", "room", "booking")),
        ("arrival_date", True, ("night", "room", "booking")),
        ("CheckIn", True, ("night", "room", "booking")),
        ("flightNo", False, ("flight", "seat", "booking")),
        ("fortnight", False, ("season", "slot", "offer")),
        ("when", True, ("date", "slot", "offer")),
    ],
)
def test_the_words_come_from_the_seasons_column(column, dated, words):
    dates = np.datetime64("2025-01-01") + np.arange(4) if dated else None
    history = replace(drawn(4), timeline=Timeline("lead", season_column=column), dates=dates)
    assert Vocabulary.of(history) == words
