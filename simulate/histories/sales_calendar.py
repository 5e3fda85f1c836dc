"""When each season of a history is on sale.

A history has a *calendar* if its offers have timestamps, or if its seasons have dates and its
offers have leads. A dated season *closes* at the end of its day, week or month, and a named season
on the day of its last offer. The *as-of day* is the day on which the file was exported.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simulate.histories.history import Dates, History, Mask, only_offers
from simulate.support.errors import InputError

DAY = np.timedelta64(1, "D")
NO_CALENDAR = (
    "The history has no calendar: that needs offers with timestamps (--time), or seasons that are "
    "dates and offers with a --lead."
)


def exported_on(history: History, day: np.datetime64) -> History:
    """The history as it stood at the end of `day`, with no later offer or cancellation."""
    if history.moments is None:
        raise InputError(f"{NO_CALENDAR} So --as-of has no meaning. Leave it out.")
    day = day.astype("datetime64[D]")
    made = history.moments < day + DAY
    if not made.any():
        first = np.datetime64(history.moments.min(), "D")
        raise InputError(
            f"--as-of is {day}, but the first offer came on {first}. Give the day on which the "
            "file was exported."
        )
    # A cancellation with no date was known at the export. On an earlier day, it was not.
    known = history.cancelled & ~(history.cancelled_on > day)
    if not made.all():
        known &= ~(cancellation_days(history) > day)
    past = only_offers(
        replace(
            history,
            cancelled=known,
            cancelled_on=np.where(known, history.cancelled_on, np.datetime64("NaT", "D")),
            unfinished=closing_days(history) > day if history.dates is None else None,
            as_of=day,
        ),
        made,
    )
    # A file exported on that day would not have shown the seasons whose offers all came later.
    shown = (past.sizes > 0) | (history.sizes == 0)
    shown[np.flatnonzero(past.sizes)[-1] + 1 :] = False
    return past[shown]


def closing_days(history: History) -> Dates:
    """The last day on which each season is on sale. The history must have a calendar."""
    assert history.moments is not None
    days = _last_days(history)
    held = history.sizes > 0
    last_offers = history.moments[history.starts[1:][held] - 1].astype("datetime64[D]")
    days[held] = np.maximum(days[held], last_offers)
    return days


def cancellation_days(history: History) -> Dates:
    """By offer, the last day on which it holds its slots if it is cancelled, and else NaT.

    A no-show holds them until its first season closes. The history must have a calendar.
    """
    no_shows = history.cancelled & np.isnat(history.cancelled_on)
    if not no_shows.any():
        return history.cancelled_on
    assert history.moments is not None
    ends = closing_days(history) if history.dates is None else _last_days(history)
    arrivals = np.maximum(ends[history.seasons], history.moments.astype("datetime64[D]"))
    return np.where(no_shows, arrivals, history.cancelled_on)


def closed_seasons(history: History) -> Mask:
    """By season, whether it is no longer on sale. A history with no such season is refused."""
    closed = ~on_sale(history)
    if len(history) and not closed.any():
        raise InputError(
            f"No season had closed by {history.today}: all {len(history):,} are still on sale, so "
            "there is nothing to learn from. Export past seasons too, or give a later --as-of."
        )
    return closed


def on_sale(history: History) -> Mask:
    """By season, whether more offers may come for it after the as-of day.

    That is so if it ends after that day, and an earlier season still got offers with as little
    time to go. So a complete file whose offers all come days ahead has no season on sale.
    """
    if history.moments is None or history.today is None or not history.offers:
        return np.zeros(len(history), np.bool_)
    if history.dates is None:
        return (
            np.zeros(len(history), np.bool_) if history.unfinished is None else history.unfinished
        )
    held = history.sizes > 0
    # Where a season's date is its opening, as for an auction, its offers say how long it lasts.
    overrun = np.median(((closing_days(history) - _last_days(history)) / DAY)[held])
    ends_later = (_last_days(history) - history.today) / DAY + np.floor(overrun) > 0
    if not ends_later.any():
        return ends_later
    latest = np.full(len(history), -np.inf)  # each season's last offer, in days from its date
    latest[held] = (history.moments[history.starts[1:][held] - 1] - history.dates[held]) / DAY
    earlier = np.append(-np.inf, np.maximum.accumulate(latest)[:-1])
    reached = (history.today + DAY - history.dates) / DAY
    unfinished = ends_later & (earlier >= reached)
    # The first season has no earlier one to go by. If none has ended, it is like the others.
    if ends_later.all() and (history.as_of is not None or unfinished.mean() >= 0.5):
        return ends_later
    return unfinished


def _last_days(history: History) -> Dates:
    """The last day of each season's own period, or the day on which a named season opened."""
    firsts = history.origins if history.dates is None else history.dates
    assert firsts is not None
    if history.timeline.kind == "month":
        return (firsts.astype("datetime64[M]") + 1).astype("datetime64[D]") - DAY
    return firsts.astype("datetime64[D]") + (6 if history.timeline.kind == "week" else 0) * DAY
