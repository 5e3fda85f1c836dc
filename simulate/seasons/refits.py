"""When policies are fitted again, and on which nights.

In calendar time, a fit made on some day uses only nights that closed before that day. The days of
the fits follow from the number of nights closed so far, so they too depend on nothing later. A fit
comes when that number has grown by an eighth, which keeps the work of all fits within about nine
times that of the last.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Ints

_STAGES = 8
_MOST_STAGES = 64  # with a window there are more, so that each fit stays fresh
_FORTNIGHT = 14  # fits come sooner than this only if the closed nights have grown by half


class Refit(NamedTuple):
    """A fit that decides the offers from `day` on, until the next."""

    day: int
    nights: Ints  # those that it is fitted on, in order


def fitted_nights(closed: Ints, window: int | None, gap: int = 0) -> Ints:
    """Of nights in order of closing, the last `window` before the last `gap`."""
    end = max(len(closed) - gap, 0)
    return np.sort(closed[0 if window is None else max(end - window, 0) : end])


def in_calendar_time(
    nights: Ints, closing_days: Ints, last_day: int, window: int | None, gap: int
) -> list[Refit]:
    """The fits up to `last_day`, and at least one. `nights` are in order of `closing_days`."""

    def day_with(count: int) -> float:
        """The first day on which so many nights can be fitted on."""
        return closing_days[count + gap - 1] + 1 if count + gap <= len(nights) else math.inf

    refits: list[Refit] = []
    day = day_with(1)
    while day <= last_day or not refits:
        closed = int(closing_days.searchsorted(day))
        refits.append(Refit(int(day), fitted_nights(nights[:closed], window, gap)))
        count = closed - gap
        usual = _stage_length(count, window)
        hurried = math.ceil(count / 2) if window is None else usual
        day = max(day_with(count + usual), min(day + _FORTNIGHT, day_with(count + hurried)))
    return refits


def season_by_season(nights: Ints, replayed: Ints, window: int | None, gap: int) -> list[Refit]:
    """With no calendar: even stages of the `replayed` nights, each fitted on the nights before."""
    firsts = replayed[:: _stage_length(len(replayed), window)].tolist()
    return [Refit(first, fitted_nights(nights[nights < first], window, gap)) for first in firsts]


def _stage_length(count: int, window: int | None) -> int:
    length = math.ceil(count / _STAGES)
    if window is None:
        return length
    return max(min(length, window // 4), math.ceil(count / _MOST_STAGES))
