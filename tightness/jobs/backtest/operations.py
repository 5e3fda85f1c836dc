"""What an operator asks after the revenue: how full, at what rate, and on which nights.

A stay counts on each of its nights, at its rate. A cancelled booking counts on none.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from simulate.histories.history import Mask
from simulate.seasons.stays import Nights
from simulate.support.arrays import Floats

_MOST_LISTED = 3
_ROUNDING = 1e-9  # relative to a night's revenue


class Sales(NamedTuple):
    """What a set of accepted offers sold. A figure is None where it would divide by zero."""

    units: Floats  # by night
    revenue: Floats  # by night
    occupancy: float | None
    average_rate: float | None

    @classmethod
    def of(cls, nights: Nights, accepted: Mask, slots: int) -> Sales:
        """The sales of the `accepted` offers of the replayed history, whose `nights` these are."""
        replayed = nights.history
        sold = replayed.units * (accepted & ~replayed.cancelled).astype(np.float64)
        units = nights.spread(sold)
        revenue = nights.spread(sold * replayed.values)
        counted = replayed_nights(nights)
        return cls(
            units=units,
            revenue=revenue,
            occupancy=float(units[:counted].sum() / (slots * counted)) if slots else None,
            average_rate=float(revenue.sum() / units.sum()) if units.any() else None,
        )


def replayed_nights(nights: Nights) -> int:
    """How many nights there are up to the last season. Later ones hold only the ends of stays."""
    return int(nights.of_seasons[-1]) + 1


def largest_differences(nights: Nights, ours: Sales, theirs: Sales) -> list[dict[str, Any]]:
    """The few nights on which `ours` gained most, and the few on which it lost most."""
    gains = ours.revenue - theirs.revenue
    gains[abs(gains) <= _ROUNDING * ours.revenue.max(initial=0)] = 0
    best_first = np.argsort(-gains, kind="stable")
    gained = [night for night in best_first[:_MOST_LISTED] if gains[night] > 0]
    lost = [night for night in best_first[-_MOST_LISTED:] if gains[night] < 0]
    labels = nights.labels()
    return [
        {
            "season": labels[night],
            "gain": float(gains[night]),
            "sold": round(ours.units[night]),
            "sold_by_other": round(theirs.units[night]),
        }
        for night in gained + lost
    ]
