"""How many held slots a policy may expect back.

A slot *comes back* if its booking is cancelled before the night's last day on sale. The chance of
that falls as the night draws near. It is estimated from closed nights alone, as the share that came
back among the bookings that were held at each step of the clock.
"""

from __future__ import annotations

import numpy as np

from simulate.histories.history import History
from simulate.histories.sales_calendar import DAY
from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints

_UNSEEN_BOOKINGS = 2  # counted as lasting, so that one or two cancellations do not say too much
_LEAST_CHANCE = 0.05


def lasting_chances(spread: History, clock: Clock) -> Floats:
    """By step, the chance that a slot held then does not come back. It never falls.

    `spread` is a part of the spread history of some books.
    """
    steps = len(clock.starts)
    back = spread.cancelled
    if not back.any() or spread.moments is None or spread.days_per_time is None:
        return np.ones(steps)

    def so_far(own_steps: Ints) -> Ints:
        return np.bincount(own_steps, minlength=steps + 1).cumsum()[:steps]

    booked = clock.steps(spread.times)
    days_held = (spread.cancelled_on[back] + DAY - spread.moments[back]) / DAY
    gone = so_far(clock.starts.searchsorted(spread.times[back] + days_held / spread.days_per_time))
    chances = 1 - (so_far(booked[back]) - gone) / (so_far(booked) - gone + _UNSEEN_BOOKINGS)
    return np.minimum.accumulate(chances[::-1])[::-1].clip(min=_LEAST_CHANCE)
