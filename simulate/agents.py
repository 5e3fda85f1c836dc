"""Building an instance from agents that each bring their own distribution.

Here equal values become one type, and neighbours that are alike become one block.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simulate.arrays import Floats, nonnegative, normalised
from simulate.benchmarks import benchmark_value
from simulate.distributions import TypeDistributions
from simulate.errors import InputError, InputWarning, whole_number, within_limit
from simulate.instance import Instance, Source, assemble

if TYPE_CHECKING:
    from simulate.continuous import Continuous

TOLERANCE = 1e-6
MOST_ENTRIES = 10**7


@dataclass(frozen=True, eq=False)
class Discrete:
    """Finitely many values. `lumped` is (T, E (X − T)⁺) if all above T was gathered in one atom."""

    values: Floats
    probabilities: Floats
    gap: float = 0.0  # the most that a grid moved E (X − t)⁺, for any t
    lumped: tuple[float, float] = (1.0, 0.0)
    source: Source | None = None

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
        return cls(values, repeats / len(samples))


@dataclass(frozen=True)
class Arrival:
    """`count` agents in a row with one distribution."""

    distribution: Discrete | Continuous
    count: int = 1
    name: str = ""


def combine(slots: int, arrivals: Sequence[Arrival], tolerance: float = TOLERANCE) -> Instance:
    """The instance, with continuous distributions discretised to the relative `tolerance`.

    The DP and both benchmarks depend on one agent's distribution only through E (X − t)⁺ at
    thresholds t that the others decide, so the agents' gaps add up to a bound on the error. With
    V the ex-ante value, a threshold passes T with probability at most V / T, which discounts a
    lumped tail. V / 2 is below the value of every built-in class, and is the scale for `tolerance`.
    """
    slots = whole_number("slots", slots)
    if not 1e-10 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 1e-10 to 0.1, but it is {tolerance}.")
    if not arrivals:
        raise InputError("There are no agents. Give at least one.")
    if not all(isinstance(arrival.distribution, Discrete) for arrival in arrivals):
        from simulate.continuous import discretise

        rough = _merged(max(slots, 1), discretise(arrivals, None))
        arrivals = discretise(arrivals, 0.45 * tolerance * benchmark_value(rough, "ex-ante"))
    instance = _merged(slots, arrivals)
    inexact = [(a.count, d) for a in arrivals if (d := _discrete(a)).gap or d.lumped[1]]
    if not inexact or not slots:
        return instance
    total = benchmark_value(instance, "ex-ante")
    bound = sum(n * max(d.gap, d.lumped[1] * min(1, 2 * total / d.lumped[0])) for n, d in inexact)
    if bound > tolerance * total / 2:
        warnings.warn(
            f"Within the size limit, the distributions could be discretised only to a relative "
            f"error of {2 * bound / total:.1e}, not {tolerance:g}.",
            InputWarning,
            stacklevel=3,
        )
    return assemble(
        instance.distributions, instance.values, instance.names, instance.sources, bound
    )


def _discrete(arrival: Arrival) -> Discrete:
    assert isinstance(arrival.distribution, Discrete)
    return arrival.distribution


def _alike(first: Arrival, second: Arrival) -> bool:
    a, b = _discrete(first), _discrete(second)
    return first.name == second.name and (
        a is b
        or (
            a.source is b.source
            and a.values.tobytes() == b.values.tobytes()
            and a.probabilities.tobytes() == b.probabilities.tobytes()
        )
    )


def _merged(slots: int, arrivals: Sequence[Arrival]) -> Instance:
    blocks = [arrivals[0]]
    for arrival in arrivals[1:]:
        if _alike(blocks[-1], arrival):
            blocks[-1] = replace(arrival, count=blocks[-1].count + arrival.count)
        else:
            blocks.append(arrival)
    parts = [_discrete(block) for block in blocks]
    sizes = [len(part.values) for part in parts]
    remedy = "Round the values, or let each group arrive in fewer runs."
    within_limit("The number of non-zero probabilities", sum(sizes), MOST_ENTRIES, remedy)
    mass = np.concatenate([part.probabilities for part in parts])
    held = mass > 0
    negated, ranks = np.unique(
        -np.concatenate([p.values for p in parts])[held], return_inverse=True
    )
    m = len(negated)
    owners = np.repeat(np.arange(len(parts)), sizes)[held]
    keys, entries = np.unique(owners * m + ranks, return_inverse=True)
    starts = keys.searchsorted(np.arange(len(parts) + 1) * m)
    counts = np.array([block.count for block in blocks])
    summed = np.asarray(np.bincount(entries, mass[held]), float)
    names, sources = tuple(block.name for block in blocks), tuple(part.source for part in parts)
    return assemble(
        TypeDistributions(slots, m, counts, starts, keys % m, summed),
        0.0 - negated,
        names if any(names) else None,
        sources if any(sources) else None,
    )
