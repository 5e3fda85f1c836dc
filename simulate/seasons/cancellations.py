"""How many held slots a policy may expect back.

A slot *comes back* if its booking is cancelled before the night's last day on sale. The chance of
that depends on how far ahead the booking was made, its *band*, and on how much time is left. It is
estimated from closed nights alone, as the share that came back among the bookings of that band
which were still held at that step of the clock.
"""

from __future__ import annotations

import numpy as np

from simulate.histories.history import History
from simulate.histories.sales_calendar import DAY
from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints

_BAND_STARTS = np.array([4.0, 14.0, 45.0, 120.0])  # in days from the night's date
BANDS = len(_BAND_STARTS) + 1
_UNSEEN_BOOKINGS = 2  # counted as staying, so that one or two cancellations do not say too much


def lead_bands(spread: History) -> Ints:
    """By one-slot offer, its band."""
    return _BAND_STARTS.searchsorted(np.abs(spread.times) * (spread.days_per_time or 0), "right")


def return_chances(spread: History, clock: Clock) -> Floats:
    """By step and band, the chance that a slot held then comes back. `spread` is of the books."""
    shape = (len(clock.starts), BANDS)
    if not spread.cancelled.any() or spread.moments is None or spread.days_per_time is None:
        return np.zeros(shape)
    back = spread.cancelled
    days_held = (spread.cancelled_on[back] + DAY - spread.moments[back]) / DAY
    freed = clock.starts.searchsorted(spread.times[back] + days_held / spread.days_per_time)
    booked, bands = clock.steps(spread.times), lead_bands(spread)

    def so_far(steps: Ints, own_bands: Ints) -> Ints:
        counts = np.bincount(steps * BANDS + own_bands, minlength=(shape[0] + 1) * BANDS)
        return counts.reshape(-1, BANDS).cumsum(axis=0)[:-1]

    gone = so_far(freed, bands[back])
    will_come_back = so_far(booked[back], bands[back]) - gone
    return will_come_back / (so_far(booked, bands) - gone + _UNSEEN_BOOKINGS)
