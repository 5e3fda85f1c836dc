"""The books: a history laid out for replay, with its offers in the order in which they were made.

Three numberings meet here.

- A *stay* is an offer of the history. Stays are numbered in the order of replay.
- A *cell* is one night of one stay. Cells are numbered stay by stay.
- A *row* is one slot of one cell, as an offer of the spread history that policies are fitted to.

Time is counted in *days*. With a calendar they are real days, from 1970. Without one, seasons are
played one after another, and each counts as a day of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulate.histories.history import History, Mask, ranges
from simulate.histories.sales_calendar import cancellation_days, closing_days
from simulate.seasons.clock import Clock
from simulate.seasons.offers import Offers, draw_coins
from simulate.seasons.stays import Nights, spread_offers
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit

MOST_SPREAD_OFFERS = 2 * 10**7
NEVER = np.iinfo(np.int64).max  # the day of something that does not happen


class Stays(NamedTuple):
    """What the kernels need to know of the stays. The arrays go by stay, unless they say not."""

    days: Ints  # when it was booked
    first_nights: Ints
    units: Ints
    rates: Floats
    coins: Floats  # from 0 to 1, to break a tie
    cell_starts: Ints  # stay i has the cells from cell_starts[i] up to cell_starts[i + 1]
    cancellations: Ints  # the stays that are cancelled, in order of day
    cancellation_days: Ints  # the last day on which each of those holds its slots

    @classmethod
    def of_single_slots(cls, offers: Offers) -> Stays:
        """Offers that take one slot each and are never cancelled, season after season."""
        seasons = np.repeat(np.arange(len(offers.starts) - 1), np.diff(offers.starts))
        count = len(seasons)
        none = np.zeros(0, np.int64)
        return cls(
            days=seasons,
            first_nights=seasons,
            units=np.ones(count, np.int64),
            rates=offers.values,
            coins=offers.coins,
            cell_starts=np.arange(count + 1),
            cancellations=none,
            cancellation_days=none,
        ).frozen()

    def frozen(self) -> Stays:
        """Read-only, so that each kernel compiles once."""
        return Stays(*(frozen(column, column.dtype.type) for column in self))


@dataclass(frozen=True, eq=False)
class Books:
    """A history for replay with `slots` in each night. A stay with more units has no cells."""

    history: History
    slots: int
    nights: Nights
    order: Ints  # by stay, its number in `history`
    stays: Stays
    cell_rows: Ints  # by cell, the row of its first slot
    row_cells: Ints  # by row, its cell
    # A row is `cancelled` here only if its slot came back before its night closed. Its `sequence`
    # is its own number, so that it can be found again from a slice.
    spread: History
    closing_days: Ints  # by night, the last day on which it is on sale
    coins: tuple[Floats, Floats]  # by row, its own coin and its night's

    @classmethod
    def of(cls, history: History, slots: int, seed: int) -> Books:
        """Put the offers in order, and spread them over their nights."""
        can_fit = history.units <= max(slots, 1)
        size = float(history.nights @ np.where(can_fit, history.units, 1.0))
        remedy = "Use fewer seasons, or count in larger units."
        within_limit("The sum of nights × units over all offers", size, MOST_SPREAD_OFFERS, remedy)
        nights = Nights.of(history)
        order, days, last_days = _timetable(history, nights)
        first_nights, units = nights.first[order], history.units[order]
        lengths = (history.nights * can_fit)[order]
        cell_starts = np.append(0, np.cumsum(lengths))
        if (lengths == 1).all() and (units == 1).all():  # there is nothing to spread
            spread, cell_rows = history, order
            row_cells = row_stays = inverse(order)
        else:
            cell_stays = np.repeat(np.arange(len(order)), lengths)
            cell_units = units[cell_stays]
            cells = np.repeat(np.arange(len(cell_stays)), cell_units)
            used = ranges(first_nights, lengths)[cells]
            spread = spread_offers(nights, order[cell_stays[cells]], used)
            cell_rows = inverse(spread.sequence)[np.cumsum(cell_units) - cell_units]
            row_cells = cells[spread.sequence]
            row_stays = cell_stays[row_cells]

        closing = np.arange(nights.count)
        if spread.moments is not None:
            closing = closing_days(spread).astype(np.int64)
        spread = replace(spread, sequence=np.arange(spread.offers))
        if history.cancelled.any():
            released = last_days[row_stays]
            came_back = released < closing[spread.seasons]
            when = np.where(came_back, released.view("datetime64[D]"), np.datetime64("NaT", "D"))
            spread = replace(spread, cancelled=came_back, cancelled_on=when)

        coins = draw_coins(spread, seed)
        stay_coins = np.zeros(len(order))
        stay_coins[lengths > 0] = coins[0][cell_rows[cell_starts[:-1][lengths > 0]]]
        cancellations = np.flatnonzero((last_days < NEVER) & (lengths > 0))
        cancellations = cancellations[np.argsort(last_days[cancellations], kind="stable")]
        stays = Stays(
            days=days,
            first_nights=first_nights,
            units=units,
            rates=history.values[order],
            coins=stay_coins,
            cell_starts=cell_starts,
            cancellations=cancellations,
            cancellation_days=last_days[cancellations],
        )
        return cls(
            history=history,
            slots=slots,
            nights=nights,
            order=order,
            stays=stays.frozen(),
            cell_rows=cell_rows,
            row_cells=row_cells,
            spread=spread,
            closing_days=closing,
            coins=coins,
        )

    @cached_property
    def cell_nights(self) -> Ints:
        """By cell, its night."""
        return ranges(self.stays.first_nights, np.diff(self.stays.cell_starts))

    @cached_property
    def cell_stays(self) -> Ints:
        """By cell, its stay."""
        return np.repeat(np.arange(len(self.order)), np.diff(self.stays.cell_starts))

    @cached_property
    def first_slots(self) -> Mask:
        """By row, whether it is the first slot of its cell."""
        return self.cell_rows[self.row_cells] == np.arange(len(self.row_cells))

    def complete_nights(self, closed: Mask) -> Ints:
        """The nights that get no more offers, given the closed seasons, in order of closing."""
        complete = np.zeros(self.nights.count, np.bool_)
        # A night after the last closed season lacks the stays that would begin on it.
        complete[: self.nights.of_seasons[closed].max(initial=-1) + 1] = True
        complete[self.nights.of_seasons[~closed]] = False
        found = np.flatnonzero(complete)
        return found[np.argsort(self.closing_days[found], kind="stable")]

    def rows_until(self, stays: Ints, clock: Clock) -> tuple[Offers, Ints]:
        """The rows of these stays and all before them on their nights, and each cell's place."""
        firsts = self.stays.cell_starts[stays]
        cells = ranges(firsts, self.stays.cell_starts[stays + 1] - firsts)
        spread = self.spread
        rows, nights = self.cell_rows[cells], self.cell_nights[cells]
        sizes = np.zeros(len(spread), np.int64)
        np.maximum.at(sizes, nights, rows + 1 - spread.starts[nights])
        kept = ranges(spread.starts[:-1], sizes)
        starts = np.append(0, np.cumsum(sizes))
        offers = Offers(
            starts=np.unique(starts),
            steps=clock.steps(spread.times[kept]),
            values=spread.values[kept],
            coins=self.coins[0][kept],
            season_coins=self.coins[1][kept],
            rows=kept,
        )
        return offers, starts[nights] + rows - spread.starts[nights]


def _timetable(history: History, nights: Nights) -> tuple[Ints, Ints, Ints]:
    """By stay: its number in the history, its day, and the day after which its slots come back."""
    if history.moments is None:
        order = np.arange(history.offers)
        days = cancelled_on = nights.first
    else:
        order = _by_moment(history.moments.view(np.int64), history.sequence)
        days = history.moments.astype("datetime64[D]").view(np.int64)
        cancelled_on = np.maximum(cancellation_days(history).view(np.int64), days)
    return order, days[order], np.where(history.cancelled, cancelled_on, NEVER)[order]


def _by_moment(moments: Ints, sequence: Ints) -> Ints:
    """The order of the moments, and of equal ones by `sequence`."""
    since = moments - moments.min(initial=NEVER)
    ticks = since // max(np.gcd.reduce(since), 1)
    width = int(sequence.max(initial=0)) + 1
    if (int(ticks.max(initial=0)) + 1) * width > NEVER:
        return np.lexsort((sequence, ticks))
    return np.argsort(ticks * width + sequence)  # one key sorts several times as fast as two


def inverse(permutation: Ints) -> Ints:
    """The place of each number in a permutation."""
    places = np.empty_like(permutation)
    places[permutation] = np.arange(len(permutation))
    return places
