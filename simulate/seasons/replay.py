"""The replay: one pass through the offers, in the order in which they were made.

The pass is cut into *stages*, one for each fit. Within a stage, each policy decides the offers by
its rule from that fit, and keeps its own ledger of slots. Offers that come before the first fit are
taken first come, first served.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from simulate.seasons.books import Books
from simulate.seasons.callback_adapter import CallbackAdapter
from simulate.seasons.demand_model import Model
from simulate.seasons.ledger import PolicyRun
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.arrays import Ints

Player = ThresholdTable | CallbackAdapter  # a fitted rule, which decides real offers
_Job = TypeVar("_Job")


class Fit(NamedTuple):
    """A model, and each policy's rule for it, by label."""

    model: Model
    players: Mapping[str, Player]


class JointReplay:
    """Each policy's run through the same books."""

    def __init__(self, books: Books, labels: Sequence[str]) -> None:
        self._books = books
        self.runs = {label: PolicyRun.start(books) for label in labels}

    def take_as_they_come(self, stays: Ints) -> None:
        """Accept each of these stays that fits. No threshold is recorded for them."""
        if not len(stays):
            return
        books = self._books
        no_demand = Model.of(books.spread[:0], books.slots)
        free = np.zeros((1, 1, 1))
        first_come = ThresholdTable(slots=books.slots, prices=free, ties=free + 1)
        self.play(Fit(no_demand, dict.fromkeys(self.runs, first_come)), stays)
        for run in self.runs.values():
            run.ledger.prices[stays] = run.ledger.ties[stays] = np.nan

    def play(self, fit: Fit, stays: Ints) -> None:
        """Let each policy decide these stays, which come after all that it has decided."""
        if len(stays):
            for label, run in self.runs.items():
                fit.players[label].play(fit.model, run, stays)


def in_threads(fit: Callable[[_Job], Fit], jobs: Sequence[_Job], threads: int) -> Iterator[Fit]:
    """Each job's fit, in order. No more are held at once than there are threads."""
    if threads == 1:
        yield from map(fit, jobs)
        return
    with ThreadPoolExecutor(min(threads, len(jobs))) as pool:
        for first in range(0, len(jobs), threads):
            yield from pool.map(fit, jobs[first : first + threads])
