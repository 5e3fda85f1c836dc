"""Type distributions: an instance without its valuations, the paper's G together with k.

Agent i has type j with probability p_ij, and type j or better with probability G_ij. Types are
numbered from 0, best first. Consecutive agents with one distribution form a *block*, stored once,
and only non-zero probabilities are stored, as the rows of a compressed sparse matrix.

A block may instead be a *stream*: a Poisson number of agents, who arrive evenly over its stretch
of time. A stream takes one place in the numbering of the agents, so its count is 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import one_of, whole_number, within_limit

MOST_AGENTS = 10**9
ORDERS = ("given", "random", "chosen")
MOST_SLOTS = 10**15
MOST_DENSE_ENTRIES = 5 * 10**7
_AGENTS_PER_STREAM = 2**60  # see `as_counted`

Sparse = tuple[Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class TypeDistributions:
    """An instance without its values: all that an oblivious policy may know.

    Get one from ``Instance.distributions``. Consecutive agents with one distribution form a block.

    Attributes
    ----------
    slots : int
        k, the number of agents that may be accepted.
    types : int
        m, the number of types. They are numbered from 0, best first.
    counts : array of int
        The number of agents in each block, in order of arrival.
    starts, entry_types, entry_probabilities : arrays
        Block b owns the entries ``starts[b]:starts[b + 1]``, whose types increase and whose
        probabilities are positive and sum to 1.
    expected : array, or None without streams
        The mean of each block that is a stream, and NaN for the others.
    order : str
        ``"given"``, ``"random"`` or ``"chosen"``.

    Examples
    --------
    >>> import tightness
    >>> distributions = tightness.Instance(1, [10, 1], [0.25, 0.75], counts=4).distributions
    >>> distributions.agents, distributions.blocks, distributions.demand.tolist()
    (4, 1, [1.0, 3.0])
    """

    slots: int
    types: int
    counts: Ints
    starts: Ints
    entry_types: Ints
    entry_probabilities: Floats
    expected: Floats | None = None
    order: str = "given"

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number("slots", self.slots, 0, MOST_SLOTS))
        for name in ("counts", "starts", "entry_types"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.int64))
        object.__setattr__(self, "entry_probabilities", frozen(self.entry_probabilities))
        if self.expected is not None:
            streams = None if np.isnan(self.expected).all() else frozen(self.expected)
            object.__setattr__(self, "expected", streams)
        if self.order != "given":
            one_of("order", self.order, ORDERS)
        within_limit("The number of agents", self.arrivals.sum(), MOST_AGENTS, "Use fewer agents.")

    @classmethod
    def from_rows(
        cls, slots: int, rows: Floats, counts: Ints, order: str = "given"
    ) -> TypeDistributions:
        """Build from valid dense rows, joining neighbours that are equal into one block."""
        first = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
        rows = rows[first] if len(first) < len(rows) else rows
        held = rows > 0
        starts = np.r_[0, np.cumsum(held.sum(axis=1))]
        counts = np.add.reduceat(counts, first)
        return cls(
            slots, rows.shape[1], counts, starts, np.nonzero(held)[1], rows[held], order=order
        )

    @cached_property
    def agents(self) -> int:
        """n, the number of agents. A Poisson stream counts once."""
        return int(self.counts.sum())

    @cached_property
    def first_agents(self) -> Ints:
        """The number of each block's first agent, and then n."""
        return frozen(np.append(0, np.cumsum(self.counts)), np.int64)

    @cached_property
    def is_stream(self) -> NDArray[np.bool_]:
        """Whether each block is a Poisson stream."""
        flags = np.zeros(self.blocks) if self.expected is None else ~np.isnan(self.expected)
        return frozen(flags, np.bool_)

    @property
    def stream_means(self) -> Floats:
        """The mean of each stream, in order. It is empty if there are none."""
        return np.asarray(self.arrivals[self.is_stream], float)

    @property
    def arrivals(self) -> Floats | Ints:
        """The expected number of agents in each block."""
        if self.expected is None:
            return self.counts
        return np.where(np.isnan(self.expected), self.counts, self.expected)

    @cached_property
    def most_agents(self) -> int:
        """n; or with streams, a number that is passed with a chance below 1e-18."""
        if self.expected is None:
            return self.agents
        mean = float(np.nansum(self.expected))
        return self.agents + math.ceil(mean + 10 * math.sqrt(mean)) + 30

    @property
    def blocks(self) -> int:
        """The number of runs of identical agents."""
        return len(self.counts)

    @cached_property
    def capacity(self) -> int:
        """min(k, n): the slots that can ever be filled. Recursions run over these alone."""
        return min(self.slots, self.most_agents)

    @cached_property
    def iid(self) -> bool:
        """Whether all agents share one distribution."""
        width = self.starts[1]
        return bool((np.diff(self.starts) == width).all()) and all(
            (entries.reshape(-1, width) == entries[:width]).all()
            for entries in (self.entry_types, self.entry_probabilities)
        )

    @cached_property
    def entry_blocks(self) -> Ints:
        """The block that owns each entry."""
        return frozen(np.repeat(np.arange(self.blocks), np.diff(self.starts)), np.int64)

    @cached_property
    def demand(self) -> Floats:
        """Σ_i p_ij: the expected number of agents of each type."""
        weights = self.entry_probabilities * self.arrivals[self.entry_blocks]
        return frozen(np.bincount(self.entry_types, weights, self.types))

    @property
    def block_probabilities(self) -> Floats:
        """p as a dense matrix with one row for each block."""
        self._check_dense(self.blocks)
        rows = np.zeros((self.blocks, self.types))
        rows[self.entry_blocks, self.entry_types] = self.entry_probabilities
        return rows

    @property
    def probabilities(self) -> Floats:
        """p as a dense n by m matrix."""
        self._check_dense(self.agents)
        return np.repeat(self.block_probabilities, self.counts, axis=0)

    @cached_property
    def sparse(self) -> Sparse:
        """`counts`, `starts`, `entry_types` and `entry_probabilities`, as kernels take them."""
        return self.counts, self.starts, self.entry_types, self.entry_probabilities

    @cached_property
    def as_counted(self) -> tuple[Sparse, Floats | None]:
        """`sparse` without streams; and if there were any, each block's chance that an agent comes.

        A stream of mean λ becomes 2^60 agents who each come with probability λ / 2^60, which is its
        Poisson distribution to within rounding.
        """
        if self.expected is None:
            return self.sparse, None
        flowing = self.expected > 1e-150
        counts = np.where(np.isnan(self.expected), self.counts, _AGENTS_PER_STREAM * flowing)
        presence = np.where(flowing, self.expected / _AGENTS_PER_STREAM, 1.0)
        thinned = self.entry_probabilities * presence[self.entry_blocks]
        return (frozen(counts, np.int64), self.starts, self.entry_types, frozen(thinned)), presence

    @property
    def pooled(self) -> Sparse:
        """The rows of `as_counted` with all streams in one last block, for counts in any order."""
        if self.expected is None:
            return self.sparse
        counted = np.isnan(self.expected)
        kept = counted[self.entry_blocks]
        demand = self.expected[self.entry_blocks] * self.entry_probabilities
        means = np.bincount(self.entry_types[~kept], demand[~kept])
        types = np.flatnonzero(means)
        return (
            frozen(np.append(self.counts[counted], _AGENTS_PER_STREAM), np.int64),
            frozen(np.cumsum([0, *np.diff(self.starts)[counted], len(types)]), np.int64),
            frozen(np.append(self.entry_types[kept], types), np.int64),
            frozen(np.append(self.entry_probabilities[kept], means[types] / _AGENTS_PER_STREAM)),
        )

    def with_slots(self, slots: int) -> TypeDistributions:
        """Make the same agents with another number of slots.

        Parameters
        ----------
        slots : int

        Returns
        -------
        TypeDistributions

        Examples
        --------
        >>> import tightness
        >>> tightness.Instance(1, [1], [1], counts=4).distributions.with_slots(9).capacity
        4
        """
        return replace(self, slots=slots)

    def _check_dense(self, rows: int) -> None:
        within_limit(
            "The size of the dense probability matrix",
            rows * self.types,
            MOST_DENSE_ENTRIES,
            "Use fewer agents or types.",
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TypeDistributions)
            and (self.slots, self.types, self.order) == (other.slots, other.types, other.order)
            and all(map(np.array_equal, self.sparse, other.sparse))
            and (self.expected is None) == (other.expected is None)
            and (
                self.expected is None
                or np.array_equal(self.expected, cast(Floats, other.expected), True)
            )
        )

    def __hash__(self) -> int:
        return hash((self.slots, self.types, self.agents))

    def __reduce__(self) -> tuple[Any, ...]:
        return TypeDistributions, (self.slots, self.types, *self.sparse, self.expected, self.order)

    def __repr__(self) -> str:
        return f"TypeDistributions(slots={self.slots}, agents={self.agents}, types={self.types})"


def order_phrase(order: str) -> str:
    """What follows "5 agents" to say how they come. The given order goes without saying."""
    return "" if order == "given" else f" in {order} order"
