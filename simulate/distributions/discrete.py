"""A distribution with finitely many values, which may stand for a continuous one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulate.support.arrays import Floats, nonnegative, normalised
from simulate.support.errors import InputError


class Source(Protocol):
    """The true distribution of a block whose types are a discretisation of it.

    The block's types cut the upper-tail quantiles (0, 1] into consecutive cells, best first.
    """

    def value_at(self, quantiles: Floats) -> Floats:
        """The value, never negative, that is exceeded with each of these probabilities."""


@dataclass(frozen=True, eq=False)
class Discrete:
    """Finitely many values, and their probabilities."""

    values: Floats
    probabilities: Floats
    gap: float = 0.0  # the most that a grid moved E (X − t)⁺, for any t
    tail_from: float = 1.0  # T, if all the values above it became one atom
    tail_excess: float = 0.0  # and then E (X − T)⁺
    source: Source | None = None  # the continuous distribution that it stands for
    samples: int = 0  # the number of samples, if it is an empirical distribution

    @classmethod
    def checked(cls, place: str, values: ArrayLike, probabilities: ArrayLike) -> Discrete:
        """A user's values and probabilities. `place` starts each error message."""
        values = nonnegative(f"{place}values", values)
        probabilities = normalised(f"{place}probabilities", probabilities)
        if values.ndim != 1 or values.shape != probabilities.shape:
            raise InputError(
                f"{place}values has {values.size} entries and probabilities has "
                f"{probabilities.size}. Give two flat lists of one length."
            )
        return cls(values, probabilities)

    @classmethod
    def empirical(cls, place: str, samples: ArrayLike) -> Discrete:
        """The distribution that gives each sample the same probability."""
        samples = nonnegative(place, samples)
        if samples.ndim != 1 or not len(samples):
            raise InputError(f"{place} must be a flat list with at least one number.")
        values, repeats = np.unique(samples, return_counts=True)
        return cls(values, repeats / len(samples), samples=len(samples))
