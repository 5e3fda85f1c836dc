"""Two corrections for pricing a stay by the sum of thresholds that were made for single nights.

*Proration.* A room on a full Saturday is worth more than Saturday's rate, because it also lets in
stays that fill the empty nights around it. So each past night gets a price, the value of the best
offer that would not have fitted, and each past stay's value is shared among its nights in
proportion to their prices. The two steps are repeated a few times. The forecasts are then fitted
to those shares, in place of the rates.

*Markup.* What error remains is taken up by one factor, of at least 1, on all thresholds.
It is the one that would have earned most on the whole stays of the last year's closed nights.
A part of a year says little about the rest, so its markup is scaled down by that part, squared.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simulate.histories.history import History
from simulate.seasons.books import NEVER, Books
from simulate.seasons.clock import Clock
from simulate.seasons.ledger import Ledger
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.arrays import Floats, Ints, frozen

_ROUNDS = 8
_LEAST_PRICE = 0.3  # of the night's mean rate, so that a night with room to spare gets a share too
_MARKUPS = np.linspace(0, 0.18, 4)  # the logarithms that are tried
_MARKUP_NIGHTS = 364


def has_long_stays(requests: History, books: Books) -> bool:
    """Whether any offer of these nights of ``books.spread`` is part of a stay of several nights."""
    return bool((np.diff(books.stays.cell_starts)[_stays_of(requests, books)] > 1).any())


def prorated(requests: History, books: Books, slots: int) -> Floats:
    """By offer of these nights, its share of its stay's value on them. Some must be worth a bit."""
    stays = _stays_of(requests, books)
    nights = requests.seasons
    rates = requests.values
    sizes = np.bincount(stays)[stays]
    least = _LEAST_PRICE * np.bincount(nights, rates, len(requests)) / requests.sizes.clip(min=1)
    full = np.flatnonzero(requests.sizes > slots)
    values = rates
    for _ in range(_ROUNDS):
        # One key sorts the offers by night, and within a night from the best down.
        scale = 2 * values.max()
        keys = np.sort(nights - values * ~requests.cancelled / scale)
        prices = np.zeros(len(requests))
        prices[full] = (full - keys[requests.starts[full] + slots]) * scale
        own = np.maximum(prices, least)[nights] + 1e-12 * scale
        values = rates * (own * sizes / np.bincount(stays, own)[stays])
    return values


def marked_up(
    table: ThresholdTable, requests: History, books: Books, clock: Clock
) -> ThresholdTable:
    """The table, with the markup that did best on the last of these nights."""
    nights = books.spread.starts.searchsorted(requests.sequence[[0, -1]], "right") - 1
    first, last = max(nights[0], nights[1] - _MARKUP_NIGHTS + 1), nights[1]
    stays = books.stays
    inside = np.zeros(len(stays.days), np.bool_)
    inside[_stays_of(requests, books)] = True
    ends = stays.first_nights + np.diff(stays.cell_starts)
    chosen = np.flatnonzero(inside & (stays.first_nights >= first) & (ends <= last + 1))

    cancelled_on = np.full(len(stays.days), NEVER)
    cancelled_on[stays.cancellations] = stays.cancellation_days
    pays = cancelled_on[chosen] > books.closing_days[last]  # as far as was known by then
    payments = (stays.rates * stays.units * np.diff(stays.cell_starts))[chosen] * pays
    if not payments.any():
        return table

    offers, places = books.rows_until(chosen, clock)
    readings = table.forecast(offers).take(places)
    earned = []
    for markup in _MARKUPS:
        ledger = Ledger.empty(books.nights.count, table.slots, len(stays.days))
        scaled = readings._replace(scales=frozen(readings.scales * np.exp(markup)))
        table.decide_stays(stays, chosen, scaled, ledger)
        earned.append(payments @ ledger.accepted[chosen] / payments.sum())
    if np.ptp(earned) == 0:
        return table
    # The totals are noisy, so take the top of the parabola through them.
    tried = np.linspace(_MARKUPS[0], _MARKUPS[-1], 61)
    best = tried[np.argmax(np.polyval(np.polyfit(_MARKUPS, earned, 2), tried))]
    markup = best * ((last + 1 - first) / _MARKUP_NIGHTS) ** 2
    return replace(table, prices=table.prices * np.exp(markup))


def _stays_of(requests: History, books: Books) -> Ints:
    return books.cell_stays[books.row_cells[requests.sequence]]
