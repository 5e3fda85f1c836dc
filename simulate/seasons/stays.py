"""Spreading stays over the nights that they use.

A *night* is a season that has slots to sell: one of the history's own, or one that only the later
part of a stay reaches. Policies are fitted to single nights. So a stay of u units for n nights is
*spread* into u × n one-slot offers, each worth the stay's rate and made when the stay was booked.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulate.histories.history import Dates, History, ranges
from simulate.histories.sales_calendar import DAY
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Nights:
    """The nights of a history, earliest first. A stay uses a run of them."""

    history: History
    count: int
    of_seasons: Ints  # by season, its night
    dates: Dates | None  # by night

    @classmethod
    def of(cls, history: History) -> Nights:
        """The history's seasons, and the further nights that its stays reach."""
        seasons = np.arange(len(history))
        dates = history.dates
        if not (history.nights > 1).any():
            return cls(history, len(history), seasons, dates)
        if dates is None:
            reached = int((history.seasons + history.nights).max())
            return cls(history, max(len(history), reached), seasons, None)
        if (np.diff(dates) <= np.timedelta64(0)).any():
            raise InputError(
                "A stay runs through the dates that follow its own, but several seasons share a "
                "date here. Keep one series of seasons with --where, or leave out --nights."
            )
        first, spacing = season_grid(history)
        places = (dates.astype(first.dtype) - first) // spacing
        longest = np.ones(len(history), np.int64)
        np.maximum.at(longest, history.seasons, history.nights)
        used = np.unique(ranges(places, longest))
        all_dates = (first + used * spacing).astype(dates.dtype)
        return cls(history, len(used), used.searchsorted(places), all_dates)

    @property
    def first(self) -> Ints:
        """By offer, the first night that it uses."""
        return np.repeat(self.of_seasons, self.history.sizes)

    def labels(self) -> tuple[Any, ...]:
        """What to call each night."""
        own = self.history.labels
        if self.count == len(own):
            return own
        if self.dates is not None:
            return date_labels(self.dates)
        further = range(1, self.count - len(own) + 1)
        if isinstance(own[-1], int):
            return (*own, *(own[-1] + n for n in further))
        return (*own, *(f"{own[-1]} + {n}" for n in further))

    def spread(self, amounts: Floats | Ints) -> Floats:
        """By night, the sum of `amounts` over the offers that use it."""
        lengths = self.history.nights
        used = ranges(self.first, lengths)
        return np.bincount(used, np.repeat(amounts, lengths), self.count).astype(np.float64)


def season_grid(history: History) -> tuple[np.datetime64, np.timedelta64]:
    """The first of a history's dates, and the time from one possible season to the next."""
    assert history.dates is not None
    first = history.dates[0]
    has_stays = (history.nights > 1).any()  # they count days, even if all begin on a Saturday
    monthly = len(history) > 2 and (history.dates == history.dates.astype("datetime64[M]")).all()
    if history.timeline.kind == "month" or (monthly and not has_stays):
        return first.astype("datetime64[M]"), np.timedelta64(1, "M")
    if history.timeline.kind == "week":
        return first, 7 * DAY
    gaps = np.diff(history.dates).astype("timedelta64[s]").astype(np.int64)
    spacing = int(np.gcd.reduce(gaps))
    a_day = 86_400
    weekly = spacing % (7 * a_day) == 0 and spacing > 0 and not has_stays
    return first, 7 * DAY if weekly else np.timedelta64(int(np.gcd(spacing, a_day)), "s")


def date_labels(dates: Dates) -> tuple[str, ...]:
    """Dates as ISO text, with the time of day only if some have one."""
    whole_days = (dates == dates.astype("datetime64[D]")).all()
    return tuple(np.datetime_as_string(dates, "D" if whole_days else "s").tolist())


def spread_offers(nights: Nights, offers: Ints, used: Ints) -> History:
    """A history with one season for each night, and a one-slot offer for each pair given.

    Pair i is the offer numbered ``offers[i]`` on the night ``used[i]``. The pairs come in the order
    in which the offers were made, and the result's `sequence` is the number of each pair.
    """
    history = nights.history
    origins = None
    times = history.times[offers]
    first = nights.first[offers]
    if history.moments is None:  # seasons are played in turn, so a stay precedes its later nights
        times = np.where(used > first, history.times.min(), times)
    elif nights.dates is not None:
        assert history.days_per_time is not None
        times = times - (nights.dates[used] - nights.dates[first]) / DAY / history.days_per_time
    else:  # a named season's time counts from its first offer, which may now be a stay
        moments = history.moments[offers]
        origins = np.full(nights.count, history.moments.max())
        np.minimum.at(origins, used, moments)
        times = (moments - origins[used]) / DAY
    spread = History.of(
        used,
        times,
        history.values[offers],
        nights.labels(),
        history.timeline,
        nights.dates,
        lead_unit=history.lead_unit,
        origins=origins,
    )
    return replace(spread, last_offer_day=history.today)
