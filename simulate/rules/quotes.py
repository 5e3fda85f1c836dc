"""Thresholds in the units of the values: what a rule quotes when an offer arrives.

A *quote* is a price and a tie-break. An offer above the price is accepted, and an offer equal to it
is accepted with the tie-break's probability. Most rules quote from a `PriceTable`.

A *position* is an agent's number plus, within a Poisson stream, the share of its time that has
passed. So 2.25 is a quarter of the way through the stream that stands third in the list.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints

ROWS_PER_BATCH = 2**14  # exports are made a little at a time, to spare memory

# Some rows of an export, by column. A column is an array, or one text that every row shares.
Batch = dict[str, NDArray[Any] | str]


class State(NamedTuple):
    """What the seller knows as an offer arrives, apart from its value."""

    agent: int
    slots_left: int
    time: float = 0.0  # the share of the agent's stream that has passed
    to_come: Ints | None = None  # how many of each of `Rule.groups` come later, if that is known


class Listing(NamedTuple):
    """A small table for people to read. Each row is a label and some prices; None is a dash."""

    title: str
    header: Sequence[str]
    rows: Sequence[tuple[str, Sequence[float | None]]]
    round_down: bool = True  # so that an offer of 100 is seen to beat a price of 99.999


class Quotes(ABC):
    """One rule on one instance, prepared so that each quote is quick."""

    @abstractmethod
    def quote(self, state: State) -> tuple[float, float]:
        """The price and the tie-break in a state that has a slot left."""

    def next_group(self, to_come: Ints, slots_left: int) -> int:
        """In chosen order, the group from which to see an agent next."""
        return 0


@dataclass(frozen=True, eq=False)
class PriceTable(Quotes):
    """Prices and tie-breaks, with a row for each agent or step of time.

    The last column is for all `slots` left, the one before it for one slot fewer, and so on. With
    more slots than agents, the columns that can never be reached are left out.
    """

    slots: int
    prices: Floats
    ties: Floats
    steps: Floats | None = None  # the position at which each row starts; None for a row per agent
    averaged: bool = False  # whether each price is a mean over states that the rule tells apart

    @classmethod
    def filled(cls, instance: Instance, prices: ArrayLike, ties: ArrayLike) -> "PriceTable":
        """A row for each agent, from arrays that may each hold one entry for many states."""
        shape = instance.agents, instance.distributions.capacity
        return cls(instance.slots, np.broadcast_to(prices, shape), np.broadcast_to(ties, shape))

    @property
    def starts(self) -> Floats:
        """The position at which each row starts."""
        return np.arange(float(len(self.prices))) if self.steps is None else self.steps

    def row(self, agent: int, time: float = 0.0) -> int:
        """The row that holds for this agent, after this share of its stream's time."""
        if self.steps is None:
            return agent
        position = min(agent + time, math.nextafter(agent + 1, 0))
        return int(self.steps.searchsorted(position, "right")) - 1

    def column(self, slots_left: int) -> int:
        """The column that holds with this many slots left."""
        return max(slots_left - 1 - self.slots + self.prices.shape[1], 0)

    def quote(self, state: State) -> tuple[float, float]:
        cell = self.row(state.agent, state.time), self.column(state.slots_left)
        return float(self.prices[cell]), float(self.ties[cell])

    def batches(self, rows: Ints, labels: Batch) -> Iterator[Batch]:
        """Export these rows: a line for each number of slots left, from the most to the fewest.

        Each array in `labels` has an entry for each of `rows`, which is repeated on its lines.
        """
        columns = self.prices.shape[1]
        for first in range(0, len(rows) * columns, ROWS_PER_BATCH):
            lines = np.arange(first, min(first + ROWS_PER_BATCH, len(rows) * columns))
            listed, used = np.divmod(lines, columns)
            cells = rows[listed], columns - 1 - used
            yield {
                **{name: of if isinstance(of, str) else of[listed] for name, of in labels.items()},
                "slots_left": self.slots - used,
                "threshold": self.prices[cells],
                "tie_break": self.ties[cells],
            }

    def listing(self, agents: int) -> Listing:
        """A few of the prices, spread over the agents, the time and the slots left."""
        width = self.prices.shape[1]
        columns = np.unique(np.linspace(0, width - 1, 6).astype(int))
        times = np.linspace(0, 1, max(8 // agents, 1), endpoint=False)
        shown = {}
        for agent in np.unique(np.linspace(0, agents - 1, 8).astype(int)).tolist():
            if self.row(agent) == self.row(agent, 1.0):
                shown[str(agent)] = self.row(agent)
            else:
                shown |= {f"{agent} at {time:.0%}": self.row(agent, time) for time in times}
        header = ["agent", *(f"{self.slots - width + 1 + column} left" for column in columns)]
        rows = [(label, self.prices[row, columns].tolist()) for label, row in shown.items()]
        return Listing("Some of the thresholds", header, rows)
