"""The ledger of one policy's replay: the slots left on each night, and each decision made.

The steps below move the slots. Tables of thresholds call them from a kernel,
and callbacks from Python, so both keep the same books.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulate.histories.history import Mask
from simulate.seasons.books import Books, Stays, inverse
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import step


class Decisions(NamedTuple):
    """By offer: the threshold and tie-break that it met, and whether it was accepted.

    A stay's threshold is the sum over its nights and units. It is infinite if the stay did not fit,
    and NaN if no threshold decided it.
    """

    prices: Floats
    ties: Floats
    accepted: Mask

    def take(self, offers: Ints | Mask) -> Decisions:
        """Those of some offers."""
        return Decisions(self.prices[offers], self.ties[offers], self.accepted[offers])


class Ledger(NamedTuple):
    """Its arrays are changed in place."""

    left: Ints  # by night
    cancellations_seen: Ints  # one number: how many of the stays' cancellations have been heard of
    prices: Floats  # by stay, as in `Decisions`
    ties: Floats
    accepted: Mask

    @classmethod
    def empty(cls, nights: int, slots: int, stays: int) -> Ledger:
        """Nothing is booked, and nothing decided."""
        return cls(
            left=np.full(nights, slots, np.int64),
            cancellations_seen=np.zeros(1, np.int64),
            prices=np.full(stays, np.nan),
            ties=np.full(stays, np.nan),
            accepted=np.zeros(stays, np.bool_),
        )

    @property
    def decisions(self) -> Decisions:
        """By stay."""
        return Decisions(self.prices, self.ties, self.accepted)


@dataclass(frozen=True, eq=False)
class PolicyRun:
    """One policy's pass through the books. It lasts from one fit to the next."""

    books: Books
    ledger: Ledger
    notes: dict[int, Any] = field(default_factory=dict)  # what a callback keeps, by season

    @classmethod
    def start(cls, books: Books) -> PolicyRun:
        """With every slot free."""
        return cls(books, Ledger.empty(books.nights.count, books.slots, len(books.order)))

    def decisions(self) -> Decisions:
        """By offer of the history."""
        return self.ledger.decisions.take(inverse(self.books.order))


@step
def fits(ledger: Ledger, stays: Stays, stay: int) -> bool:
    """Whether each night of the stay has room for all its units."""
    first = stays.first_nights[stay]
    length = stays.cell_starts[stay + 1] - stays.cell_starts[stay]
    room = length > 0
    for night in range(first, first + length):
        room &= ledger.left[night] >= stays.units[stay]
    return room


@step
def hold(ledger: Ledger, stays: Stays, stay: int, units: int) -> None:
    """Take so many slots on each night of the stay. A negative number gives them back."""
    first = stays.first_nights[stay]
    for night in range(first, first + stays.cell_starts[stay + 1] - stays.cell_starts[stay]):
        ledger.left[night] -= units


@step
def hear_cancellations(ledger: Ledger, stays: Stays, day: int) -> None:
    """Free the slots of the accepted stays that were cancelled before `day`."""
    seen = ledger.cancellations_seen[0]
    while seen < len(stays.cancellations) and stays.cancellation_days[seen] < day:
        stay = stays.cancellations[seen]
        if ledger.accepted[stay]:
            hold(ledger, stays, stay, -stays.units[stay])
        seen += 1
    ledger.cancellations_seen[0] = seen
