"""Type distributions: an instance without its valuations, the paper's G together with k.

Agent i has type j with probability p_ij, and type j or better with probability G_ij. Types are
numbered from 0, best first. Consecutive agents with one distribution form a *block*, stored once,
and only non-zero probabilities are stored, as the rows of a compressed sparse matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import whole_number, within_limit

MOST_AGENTS = 10**9
MOST_SLOTS = 10**15
MOST_DENSE_ENTRIES = 5 * 10**7

Sparse = tuple[Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class TypeDistributions:
    """All that an oblivious policy may know. Get one from ``Instance.distributions``.

    Attributes
    ----------
    slots : int
        k.
    types : int
        m.
    counts : array of int
        The number of agents in each block, in order of arrival.
    starts, entry_types, entry_probabilities : arrays
        Block b owns the entries ``starts[b]:starts[b + 1]``, whose types increase and whose
        probabilities are positive and sum to 1.
    """

    slots: int
    types: int
    counts: Ints
    starts: Ints
    entry_types: Ints
    entry_probabilities: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number("slots", self.slots, 0, MOST_SLOTS))
        for name in ("counts", "starts", "entry_types"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.int64))
        object.__setattr__(self, "entry_probabilities", frozen(self.entry_probabilities))
        within_limit("The number of agents", self.agents, MOST_AGENTS, "Use fewer agents.")

    @classmethod
    def from_rows(cls, slots: int, rows: Floats, counts: Ints) -> TypeDistributions:
        """Build from valid dense rows, joining neighbours that are equal into one block."""
        first = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
        rows = rows[first] if len(first) < len(rows) else rows
        held = rows > 0
        starts = np.r_[0, np.cumsum(held.sum(axis=1))]
        counts = np.add.reduceat(counts, first)
        return cls(slots, rows.shape[1], counts, starts, np.nonzero(held)[1], rows[held])

    @cached_property
    def agents(self) -> int:
        """n."""
        return int(self.counts.sum())

    @property
    def blocks(self) -> int:
        """The number of runs of identical agents."""
        return len(self.counts)

    @property
    def capacity(self) -> int:
        """min(k, n): the slots that can ever be filled. Recursions run over these alone."""
        return min(self.slots, self.agents)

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
        weights = self.entry_probabilities * self.counts[self.entry_blocks]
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

    @property
    def sparse(self) -> Sparse:
        """The four arrays that kernels take, in their order."""
        return self.counts, self.starts, self.entry_types, self.entry_probabilities

    def with_slots(self, slots: int) -> TypeDistributions:
        """The same agents with another number of slots."""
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
            and (self.slots, self.types) == (other.slots, other.types)
            and all(map(np.array_equal, self.sparse, other.sparse))
        )

    def __hash__(self) -> int:
        return hash((self.slots, self.types, self.agents))

    def __reduce__(self) -> tuple[Any, ...]:
        return TypeDistributions, (self.slots, self.types, *self.sparse)

    def __repr__(self) -> str:
        return f"TypeDistributions(slots={self.slots}, agents={self.agents}, types={self.types})"
