"""A small instance in the form that the search edits: dense, and with its types in any order.

A *long shot* is a type with a tiny chance and a huge value. Only its mean matters, since every
sensible policy accepts it and it almost never takes a slot. Most worst cases have one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints

RARE = 1e-9  # the chance of a long shot


class Candidate(NamedTuple):
    """Block b holds ``counts[b]`` agents, each worth ``values[j]`` with chance ``rows[b, j]``."""

    counts: Ints
    rows: Floats
    values: Floats

    @classmethod
    def of(cls, instance: Instance) -> Candidate:
        """An editable copy of `instance`."""
        distributions = instance.distributions
        rows = distributions.block_probabilities
        return cls(np.array(distributions.counts), rows, np.array(instance.values))

    @classmethod
    def from_lists(cls, stored: dict[str, Any]) -> Candidate:
        """The inverse of `to_lists`, to the last digit."""
        rows, values = (np.array(stored[key], float) for key in ("rows", "values"))
        return cls(np.array(stored["counts"], np.int64), rows, values)

    def to_lists(self) -> dict[str, Any]:
        """The form in which a study stores it."""
        return {key: array.tolist() for key, array in self._asdict().items()}

    @property
    def layout(self) -> tuple[int, ...]:
        """The number of types, and the size of each block."""
        return len(self.values), *self.counts.tolist()

    def instance(self, slots: int, order: str) -> Instance:
        """The instance, with its types ranked."""
        ranked = self.ranked()
        distributions = TypeDistributions.from_rows(slots, ranked.rows, self.counts, order)
        return assemble(distributions, ranked.values)

    def ranked(self) -> Candidate:
        """The types best first. Equal values keep their order."""
        order = (-self.values).argsort(kind="stable")
        return Candidate(self.counts, self.rows[:, order], self.values[order])

    @property
    def demand(self) -> Floats:
        """The expected number of agents of each type."""
        return self.counts @ self.rows

    @property
    def least_value(self) -> float:
        """The least positive value, or 1 if there is none."""
        return float(self.values[self.values > 0].min()) if self.values.any() else 1.0

    def scale(self, slots: int) -> float:
        """The ex-ante value, or 1 if that is zero."""
        total = 0.0
        free = float(slots)
        pairs = zip(self.values.tolist(), self.demand.tolist(), strict=True)
        for value, demand in sorted(pairs, reverse=True):
            if demand >= free:
                return (total + value * free) or 1.0
            total += value * demand
            free -= demand
        return total or 1.0

    def with_rows(self, rows: Floats) -> Candidate:
        """Other probabilities, scaled to sum to 1."""
        return Candidate(self.counts, rows / rows.sum(axis=1, keepdims=True), self.values)

    def with_counts(self, counts: Ints) -> Candidate:
        """Other numbers of agents in the blocks.

        A block keeps its expected demand for all but the worst type, unless it is sure to beat it.
        """
        rows = self.rows.copy()
        worst = self.values.argmin()
        rows[:, worst] = 0.0
        active = rows.sum(axis=1)
        factor = np.minimum(self.counts / np.maximum(counts, 1), 1 / np.maximum(active, 1e-300))
        factor[active > 0.999] = 1.0
        rows *= factor[:, None]
        rows[:, worst] = np.maximum(1 - active * factor, 0.0)
        return Candidate(counts[counts > 0], rows[counts > 0], self.values)

    def without_type(self, j: int, heir: int) -> Candidate:
        """Type `heir` takes over the probability of type j."""
        rows = self.rows.copy()
        rows[:, heir] += rows[:, j]
        kept = np.arange(len(self.values)) != j
        return Candidate(self.counts, rows[:, kept], self.values[kept])

    def without_block(self, b: int, heir: int) -> Candidate:
        """Block `heir` takes over the agents of block b."""
        counts = self.counts.copy()
        counts[heir] += counts[b]
        return Candidate(np.delete(counts, b), np.delete(self.rows, b, axis=0), self.values)

    def compact(self, slots: int, tolerance: float = 1e-5) -> Candidate:
        """Drop what does next to nothing, and join types or blocks that are nearly alike."""
        scale = self.scale(slots)
        counts, rows, values = self.ranked()
        effect = rows * np.maximum(values / scale, 1.0) * counts[:, None]
        rows = rows * (effect >= 100 * tolerance**2)
        used = rows.any(axis=0)
        values = (values * (values >= 300 * tolerance**2 * scale / slots))[used]

        first_types = _run_starts(values[:-1] - values[1:] > tolerance * values[1:])
        rows = np.add.reduceat(rows[:, used], first_types, axis=1)
        values = values[first_types]

        distance = np.abs(rows[1:] - rows[:-1]) @ np.maximum(values / scale, 1.0) * counts[1:]
        first_blocks = _run_starts(distance >= 10 * tolerance)
        counts = np.add.reduceat(counts, first_blocks)
        return Candidate(counts, rows, values).with_rows(rows[first_blocks])

    def with_one_long_shot(self, slots: int) -> Candidate:
        """All the long shots joined into one type, with each block's mean from them kept."""
        scale = self.scale(slots)
        huge = self.values > 1e4 * scale
        if not huge.any():
            return self
        value = scale / slots / RARE
        rows = np.column_stack([self.rows @ (huge * self.values / value), self.rows[:, ~huge]])
        return Candidate(self.counts, rows, np.append(value, self.values[~huge])).with_rows(rows)


def _run_starts(differs_from_previous: NDArray[np.bool_]) -> Ints:
    """Where each run of like items begins, given a flag for each item but the first."""
    return np.append(True, differs_from_previous).nonzero()[0]
