"""Today's books, and the thresholds of every coming night.

The file is taken as the sales made so far: every booking in it holds its slots, unless it was
cancelled. The policy is fitted on the closed nights, after filling in the time in which they were
sold out. Each coming night then gets a *probe*, an offer worth nothing that is made now. A question
about a stay is put to the policy in the place of those probes, by the code that plays a backtest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulate.histories.history import Dates, History, ranges
from simulate.histories.sales_calendar import DAY, NO_CALENDAR, closed_seasons
from simulate.seasons.books import Books, Stays, inverse
from simulate.seasons.demand_model import Model
from simulate.seasons.ledger import Decisions, Ledger, PolicyRun
from simulate.seasons.refits import fitted_nights
from simulate.seasons.replay import Player
from simulate.seasons.sold_out import unseen_offers
from simulate.seasons.stays import date_labels, season_grid
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, within_limit

MOST_COMING_SEASONS = 100_000
_SPARE_DAYS = 60  # probed beyond the last night asked for, so that few questions need a new fit


class FrontDesk:
    """A policy fitted to an export of sales, for the nights after its as-of day.

    Attributes
    ----------
    as_of : datetime64
    fitted_on, sold_out : int
        How many closed nights it is fitted on, and how many of those were sold out at some time.
    remark : str
        What a policy that learns found.
    """

    def __init__(
        self,
        history: History,
        slots: int,
        fit: Callable[[Model], Player],
        window: int | None = None,
        seed: int = 0,
    ) -> None:
        if history.moments is None or history.today is None:
            raise InputError(f"{NO_CALENDAR} A quote needs one, to know which seasons are to come.")
        if history.dates is None or (np.diff(history.dates) <= np.timedelta64(0)).any():
            raise InputError(
                "A quote goes by date, so each season needs a date of its own. Give --season a "
                "column of dates, and keep one series of seasons with --where."
            )
        self.as_of = history.today
        if history.dates[0] >= self.as_of + DAY:
            raise InputError(
                f"No season had closed by {self.as_of}: the first is {history.labels[0]}, so there "
                "is nothing to learn from. Export past seasons too, or give a later --as-of."
            )
        self._fit, self._seed = fit, seed
        self._first, self._spacing = season_grid(history)
        self._sales = sales = Books.of(history, max(slots, int(history.units.max())), seed)
        self._slots = slots
        assert sales.nights.dates is not None
        self._dates = sales.nights.dates
        self._now = max(history.moments.max(), self.as_of.astype("datetime64[us]"))
        self._held = sales.nights.spread(history.units * ~history.cancelled).astype(np.int64)

        fitted = fitted_nights(sales.complete_nights(closed_seasons(history)), window)
        self._fitted_dates = self._dates[fitted]
        last_days = np.minimum(sales.closing_days.view("datetime64[D]"), self.as_of)
        self._unseen = unseen_offers(
            sales.spread, slots, (last_days + DAY - self._dates) / DAY, seed
        )
        self.fitted_on = len(fitted)
        self.sold_out = int(np.isin(fitted, self._unseen.sold_out).sum())
        self._prepare(self._dates[-1])

    @property
    def remark(self) -> str:
        return self._player.remark

    @property
    def without_offers(self) -> int:
        """How many nights between the fitted ones are left out, as no offer uses them."""
        if len(np.unique(_times_of_day(self._dates))) > 1:
            return 0  # a timetable need not be regular
        first, last = self._fitted_dates[[0, -1]].astype(self._first.dtype)
        return int((last - first) // self._spacing) + 1 - self.fitted_on

    def coming(self, ahead: int | None = None) -> Dates:
        """Each season after the as-of day: for `ahead` days, or up to the last night booked."""
        last_day = self._dates[-1].astype("datetime64[D]")
        dates = self._seasons_until(last_day if ahead is None else self.as_of + ahead * DAY)
        return dates[np.isin(_times_of_day(dates), _times_of_day(self._dates))]

    def stay(self, moment: np.datetime64, nights: int) -> Dates:
        """The dates of so many seasons in a row, from the one that `moment` names.

        A day names the season that begins on it, or the week or month in which it falls. Any other
        is returned as it is, and a question about it is refused.
        """
        first = (moment.astype(self._first.dtype) - self._first) // self._spacing
        places = first + np.arange(nights + 1)
        dates = (self._first + places * self._spacing).astype("datetime64[s]")
        if self._sales.history.timeline.kind in ("week", "month"):
            return dates[:-1]
        same_day = dates[:2].astype("datetime64[D]") == moment.astype("datetime64[D]")
        if not same_day.any():
            return np.array([moment], "datetime64[s]")
        return dates[:-1] if same_day[0] else dates[1:]

    def held(self, dates: Dates) -> Ints:
        """The slots that are sold on each night. A real export may hold more than there are."""
        places = self._dates.searchsorted(dates).clip(max=len(self._dates) - 1)
        return np.where(self._dates[places] == dates, self._held[places], 0)

    def thresholds(self, dates: Dates, units: int = 1) -> Floats:
        """What so many units must beat, by night: inf if they do not fit, NaN for a callback."""
        prices = self._ask(dates, 1, units, 0.0).prices
        return np.where(self.held(dates) + units > self._slots, np.inf, prices)

    def ties(self, dates: Dates, units: int = 1) -> Floats:
        """The chance of accepting an offer that equals its threshold."""
        return self._ask(dates, 1, units, 0.0).ties

    def accepts(self, value: float, date: np.datetime64, nights: int = 1, units: int = 1) -> bool:
        """Whether to accept a stay from `date` that is worth `value` in all."""
        rate = value / (nights * units)
        return bool(value >= 0 and self._ask(np.array([date]), nights, units, rate).accepted[0])

    def _seasons_until(self, last_day: np.datetime64) -> Dates:
        """The possible seasons that begin after the as-of day, and no later than `last_day`."""
        days = np.array([self.as_of + DAY, last_day + DAY], "datetime64[s]") - np.timedelta64(
            1, "s"
        )
        first, last = (days.astype(self._first.dtype) - self._first) // self._spacing
        within_limit("The number of seasons", last - first, MOST_COMING_SEASONS, "Use --ahead.")
        dates = self._first + np.arange(first + 1, last + 1) * self._spacing
        return dates.astype("datetime64[s]")

    def _prepare(self, last: np.datetime64) -> None:
        """Add the unseen offers and the probes to the books, and fit the policy."""
        sales, unseen = self._sales, self._unseen
        last_day = max(last.astype("datetime64[D]"), self.as_of) + _SPARE_DAYS * DAY
        self._probed = self._seasons_until(last_day)
        history = _with_offers(
            sales.history,
            dates=np.append(self._dates[unseen.nights], self._probed),
            days=np.append(
                np.minimum(unseen.days, (self._now - self._dates[unseen.nights]) / DAY),
                (self._now - self._probed) / DAY,
            ),
            values=np.append(unseen.values, np.zeros(len(self._probed))),
        )
        self._books = books = Books.of(history, sales.slots, self._seed)
        assert books.nights.dates is not None
        nights = books.nights.dates.searchsorted(self._fitted_dates)
        self._model = Model.of(books.spread[nights], self._slots, books)
        self._player = self._fit(self._model)

        numbers = inverse(history.sequence)  # of the offers, in the order given to the history
        stays = inverse(books.order)[numbers]
        self._probes = stays[history.offers - len(self._probed) :]
        self._left = self._slots - self.held(books.nights.dates)

    def _ask(self, dates: Dates, nights: int, units: int, rate: float) -> Decisions:
        """The decision on a stay from each of `dates`, as if it were the next offer."""
        dates = np.asarray(dates, "datetime64[s]")
        if not len(dates):
            return Ledger.empty(0, 0, 0).decisions
        latest = dates.max().astype(self._first.dtype) + nights * self._spacing
        if not len(self._probed) or latest > self._probed[-1]:
            self._prepare(latest)
        places = self._probed.searchsorted(dates)
        if (wrong := dates[self._probed[places] != dates]).size:
            raise InputError(
                f"{date_labels(wrong)[0]} is not a season after {self.as_of}, the as-of day. The "
                f"next one is {date_labels(self._probed[places])[0]}."
            )
        books = self._books
        probes = self._probes[places]
        lengths = np.full(len(dates), nights)
        cells = books.stays.cell_starts[self._probes[ranges(places, lengths)]]
        stays = Stays(
            days=books.stays.days[probes],
            first_nights=books.stays.first_nights[probes],
            units=np.full(len(dates), units),
            rates=np.full(len(dates), float(rate)),
            coins=books.stays.coins[probes],
            cell_starts=np.append(0, np.cumsum(lengths)),
            cancellations=lengths[:0],
            cancellation_days=lengths[:0],
        )
        questions = replace(
            books, order=books.order[probes], stays=stays.frozen(), cell_rows=books.cell_rows[cells]
        )
        ledger = Ledger.empty(0, 0, len(dates))._replace(left=self._left.copy())
        self._player.play(self._model, PolicyRun(questions, ledger), np.arange(len(dates)))
        return ledger.decisions


def _times_of_day(dates: Dates) -> Ints:
    """In seconds from midnight."""
    return (dates - dates.astype("datetime64[D]")) // np.timedelta64(1, "s")


def _with_offers(history: History, dates: Dates, days: Floats, values: Floats) -> History:
    """The history with more one-slot offers, each made so many `days` from its season's date."""
    assert history.dates is not None and history.days_per_time is not None
    given = np.argsort(history.sequence)
    all_dates = np.union1d(history.dates, dates)

    def joined(column: np.ndarray, more: object) -> np.ndarray:
        return np.append(column[given], np.broadcast_to(np.asarray(more), len(dates)))

    return History.of(
        all_dates.searchsorted(joined(history.dates[history.seasons], dates)),
        joined(history.times, days / history.days_per_time),
        joined(history.values, values),
        date_labels(all_dates),
        history.timeline,
        all_dates,
        nights=joined(history.nights, 1),
        units=joined(history.units, 1),
        cancelled=joined(history.cancelled, False),
        cancelled_on=joined(history.cancelled_on, np.datetime64("NaT", "D")),
        lead_unit=history.lead_unit,
    )
