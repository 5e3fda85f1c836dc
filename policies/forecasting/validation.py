"""Choosing how much to learn, by replaying fitted seasons that were held out in turn.

The first choice is to learn nothing. The next forecasts from the season's own offers, the next adds
the calendar where there is one, and the last also tells kinds of season apart. Each must beat the
choice then held by a margin, counted in standard errors. A replay is a weak test, so forecasts get
the benefit of the doubt if the seasons clearly differ, and otherwise the plain rule does.

Every season here has closed before the fit is made, so the choice uses nothing from its future.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.forecasting.forecast import MOST_ROWS, Method, TrainingSet
from policies.forecasting.whole_stays import has_long_stays, marked_up, prorated
from simulate.histories.history import History, only_offers
from simulate.seasons.books import Books
from simulate.seasons.demand_model import Model
from simulate.seasons.differences import Differences
from simulate.seasons.offers import Offers
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.arrays import Floats

_FOLDS = 3
_KINDS = 3
_SEASONS_PER_KIND = 10
_LEAST_SEASONS = 4
_VALIDATION_ROWS = 1200  # of a regression, with a calendar, where there are many more fits


class _Margins(NamedTuple):
    """The standard errors by which a method must win."""

    if_seasons_differ: float
    if_alike: float


class _Enough(NamedTuple):
    """Of a long history, only enough seasons are used to reach both numbers."""

    offers: int
    seasons: int

    def of(self, history: History) -> int:
        return max(self.seasons, self.offers * len(history) // max(history.offers, 1))


_FOR_A_FORECAST = _Margins(-1.0, 2.0)
_FOR_KINDS = _Margins(2.0, 3.0)
_FOR_THE_CALENDAR = _Margins(-2.0, 0.0)  # once it is clear that a forecast pays
_WITHOUT_A_CALENDAR = _Enough(40_000, 60)
# With a calendar the latest seasons are used, over a year of them, and a sample for validation.
_WITH_A_CALENDAR = _Enough(100_000, 400)
_TO_VALIDATE = _Enough(15_000, 60)


def learned_table(model: Model) -> ThresholdTable | None:
    """The table of the method that validation favours, or None if learning does not pay."""
    requests = model.requests
    books = model.books
    slots = model.instance.slots
    dated = books is not None and requests.dates is not None and requests.moments is not None
    if dated:
        requests = requests[-_WITH_A_CALENDAR.of(requests) :]
        sample = _sample(requests, _TO_VALIDATE)
    else:
        requests = sample = _sample(requests, _WITHOUT_A_CALENDAR)
    if len(sample) < _LEAST_SEASONS or not slots:
        return None
    method, share = _choose(sample, model, books if dated else None)
    if method is None:
        return None
    if books is None or not has_long_stays(requests, books):
        table = TrainingSet(requests, model.clock, slots, books).table(method, model.lasting)
    else:
        training = TrainingSet(
            requests, model.clock, slots, books, prorated(requests, books, slots)
        )
        table = marked_up(training.table(method, model.lasting), requests, books, model.clock)
    return replace(table, validated=share)


def _sample(history: History, enough: _Enough) -> History:
    """Seasons at random, since a stride could fall in with the days of the week."""
    return history[
        np.sort(np.random.default_rng(0).permutation(len(history))[: enough.of(history)])
    ]


def _choose(requests: History, model: Model, books: Books | None) -> tuple[Method | None, float]:
    """The best method, and its share of hindsight on the seasons held out."""
    clock = model.clock
    slots = model.instance.slots
    demand = only_offers(requests, ~requests.cancelled)
    hindsight = demand.hindsight(slots)
    if not hindsight.any():
        return None, 0.0
    # Neighbouring seasons are alike, so each fold is a run of them.
    in_fold = np.arange(len(requests)) * _FOLDS // len(requests) == np.arange(_FOLDS)[:, None]
    rows = MOST_ROWS if books is None else _VALIDATION_ROWS
    folds = []
    for held in in_fold:
        if hindsight[~held].any():
            seasons = requests[held]
            offers = Offers.of(seasons, clock, 0)
            lasting = offers._replace(values=np.where(seasons.cancelled, -1.0, offers.values))
            training = TrainingSet(requests[~held], clock, slots, books, most_rows=rows)
            folds.append((held, training, offers, lasting))

    def earnings(method: Method | None) -> Floats:
        """By season held out, among the offers that last, as if each took one night."""
        found = np.zeros(len(requests))
        all_last = np.ones(len(clock.starts))
        for held, training, offers, lasting in folds:
            table = training.table(method, all_last)
            accepted = table.decide(lasting, table.forecast(offers), slots).accepted
            found[held] = offers.totals(accepted) / hindsight.max()
        return found

    # The slots of one booking come together, so the test must count them as one offer.
    bookings = demand if books is None else only_offers(demand, books.first_slots[demand.sequence])
    differ = any(Differences.of(bookings, clock))
    best = None
    earned = earnings(None)

    def challenge(method: Method, margins: _Margins) -> None:
        nonlocal best, earned
        margin = margins.if_seasons_differ if differ else margins.if_alike
        found = earnings(method)
        gains = found - earned
        if gains.mean() > margin * gains.std(ddof=1) / len(gains) ** 0.5 + 1e-12:
            best, earned = method, found

    challenge(Method(), _FOR_A_FORECAST)
    if books is not None:
        challenge(Method(calendar=True), _FOR_THE_CALENDAR if best else _FOR_A_FORECAST)
    if len(requests) >= _KINDS * _SEASONS_PER_KIND:
        challenge((best or Method())._replace(kinds=_KINDS), _FOR_KINDS)
    return best, min(float(earned.sum() * hindsight.max() / hindsight.sum()), 1.0)
