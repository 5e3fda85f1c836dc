"""A small instance in the form that the search edits: dense, and with its types in any order."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from simulate.model.instance import Instance, assemble
from simulate.model.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints


class Sketch(NamedTuple):
    """Block b holds ``counts[b]`` agents, each worth ``values[j]`` with chance ``rows[b, j]``."""

    counts: Ints
    rows: Floats
    values: Floats

    @classmethod
    def of(cls, instance: Instance) -> Sketch:
        """An editable copy."""
        distributions = instance.distributions
        rows = distributions.block_probabilities
        return cls(np.array(distributions.counts), rows, np.array(instance.values))

    @classmethod
    def from_lists(cls, stored: dict[str, Any]) -> Sketch:
        """The inverse of `to_lists`, to the last digit."""
        rows, values = (np.array(stored[key], float) for key in ("rows", "values"))
        return cls(np.array(stored["counts"], np.int64), rows, values)

    def to_lists(self) -> dict[str, Any]:
        """The form in which a study stores it."""
        return {key: array.tolist() for key, array in self._asdict().items()}

    def instance(self, slots: int) -> Instance:
        """The instance, with its types ranked."""
        ranked = self.ranked()
        return assemble(TypeDistributions.from_rows(slots, ranked.rows, self.counts), ranked.values)

    def ranked(self) -> Sketch:
        """The types best first. Equal values keep their order."""
        order = np.argsort(-self.values, kind="stable")
        return Sketch(self.counts, self.rows[:, order], self.values[order])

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
        ranked = self.ranked()
        taken = np.diff(np.minimum(np.cumsum(ranked.demand), slots), prepend=0.0)
        return float(taken @ ranked.values) or 1.0

    def with_rows(self, rows: Floats) -> Sketch:
        """Other probabilities, scaled to sum to 1."""
        return Sketch(self.counts, rows / rows.sum(axis=1, keepdims=True), self.values)

    def without_type(self, j: int, heir: int) -> Sketch:
        """Type `heir` takes over the probability of type j."""
        rows = self.rows.copy()
        rows[:, heir] += rows[:, j]
        return Sketch(self.counts, np.delete(rows, j, axis=1), np.delete(self.values, j))

    def without_block(self, b: int, heir: int) -> Sketch:
        """Block `heir` takes over the agents of block b."""
        counts = self.counts.copy()
        counts[heir] += counts[b]
        return Sketch(np.delete(counts, b), np.delete(self.rows, b, axis=0), self.values)

    def compact(self, slots: int, tolerance: float = 1e-5) -> Sketch:
        """Drop what does next to nothing, and join types and neighbours that are nearly alike."""
        scale = self.scale(slots)
        weight = np.maximum(self.values / scale, 1.0)
        idle = self.rows * weight * self.counts[:, None] < tolerance**2 * 100
        sketch = self.with_rows(np.where(idle, 0.0, self.rows)).ranked()
        used = sketch.rows.any(axis=0)
        values = np.where(sketch.values < tolerance**2 * scale, 0.0, sketch.values)[used]
        sketch = Sketch(sketch.counts, sketch.rows[:, used], values)
        for j in range(len(values) - 1, 0, -1):
            if values[j - 1] - values[j] <= tolerance * values[j]:
                sketch = sketch.without_type(j, j - 1)
        weight = np.maximum(sketch.values / scale, 1.0)
        for b in range(len(sketch.counts) - 1, 0, -1):
            apart = np.abs(sketch.rows[b] - sketch.rows[b - 1]) @ weight
            if apart * sketch.counts[b] < 10 * tolerance:
                sketch = sketch.without_block(b, b - 1)
        return sketch
