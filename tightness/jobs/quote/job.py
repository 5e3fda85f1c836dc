"""Make a rate sheet from an export of the bookings so far.

The export is the whole state: the policy is fitted on the seasons that have closed, and then meets
the coming ones with the slots that their bookings hold. The replay's own code does both, so a quote
is what a backtest would decide next.
"""

from __future__ import annotations

import datetime as dt

from adversary.contenders import resolve
from policies.catalogue import LADDER
from policies.fitting import front_desk
from policies.protocols import PolicyLike
from simulate.histories.history import History, check_history
from simulate.support.errors import whole_number
from tightness.jobs.fit import MOST_SLOTS, as_exported
from tightness.jobs.quote.result import MOST_DAYS_AHEAD, Quote
from tightness.jobs.quote.sheet import seasons_on


def quote(
    history: History,
    slots: int,
    policy: PolicyLike = LADDER[-1],
    *,
    as_of: str | dt.date | None = None,
    ahead: int | None = None,
    window: int | None = None,
    seed: int = 0,
) -> Quote:
    """For each coming season, find the slots held and left, and the least value to accept.

    Parameters
    ----------
    history : History
        From `load_history`: the bookings made so far, for past and coming seasons alike. Its
        seasons must be dates. Once a past season had sold out, its demand counts as unobserved.
    slots : int
        How many slots each season has.
    policy : str, function or class
        Any policy that `backtest` takes. A callback has no thresholds, but it answers requests.
    as_of : str or date, optional
        The day of the export. By default it is the history's own, or the day of its last offer.
    ahead : int, optional
        How many days to quote. By default, up to the last season in the history.
    window : int, optional
        Fit on only the last so many closed seasons.
    seed : int
        The seed of the tie-breaks.

    Returns
    -------
    Quote

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_stays.csv", "rate", season="arrival", time="booked",
    ...     nights="nights", units="rooms", cancelled="cancelled",
    ... )
    >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
    >>> sheet.seasons[-1]
    {'season': '2025-07-24', 'held': 18, 'slots_left': 2, 'threshold': 80.0}
    """
    check_history(history)
    slots = whole_number("slots", slots, 0, MOST_SLOTS)
    seed = whole_number("seed", seed)
    if ahead is not None:
        ahead = whole_number("ahead", ahead, 0, MOST_DAYS_AHEAD)
    if window is not None:
        window = whole_number("window", window, 1)
    history = as_exported(history, as_of)
    contender = resolve(policy)
    desk = front_desk(history, slots, contender, window, seed)

    return Quote(
        as_of=str(desk.as_of),
        policy=contender.name,
        slots=slots,
        seasons=seasons_on(desk, slots, desk.coming(ahead)),
        _history=history,
        _contender=contender,
        _desk=desk,
    )
