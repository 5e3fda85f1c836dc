"""Building an instance from agents that each bring their own distribution.

The agents' values are merged into one ranked list of types, in which equal values become one type.
Neighbours with the same distribution become one block. Continuous distributions are first replaced
by discrete ones on a shared grid, and the instance records a bound on the error that this causes.
"""

import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulate.distributions.continuous import Continuous
from simulate.distributions.discrete import Discrete
from simulate.distributions.discretisation import on_own_grid, on_shared_grid
from simulate.instances.instance import Instance, altered, assemble, ex_ante_value
from simulate.instances.samples import Samples
from simulate.instances.type_distributions import MOST_AGENTS, TypeDistributions
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning, whole_number, within_limit

TOLERANCE = 1e-6
MOST_ENTRIES = 10**7


@dataclass(frozen=True)
class Arrival:
    """`count` agents in a row with one distribution; or with `expected`, a stream of that mean."""

    distribution: Discrete | Continuous
    count: int = 1
    name: str = ""
    expected: float | None = None

    @property
    def size(self) -> float:
        """The expected number of agents."""
        return self.count if self.expected is None else self.expected


def stream_mean(name: str, mean: object) -> float:
    """Return `mean` as a float, or refuse it as the setting called `name`."""
    if isinstance(mean, bool) or not isinstance(mean, numbers.Real) or not 0 <= mean < math.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, 0 or more, but it is {mean!r:.40}.")
    within_limit(name, mean, MOST_AGENTS, "Use a smaller number.")  # type: ignore[arg-type]
    return float(mean) + 0.0


def stream_means(blocks: Sequence[Arrival]) -> Floats:
    """The mean of each block that is a stream, and NaN for the others."""
    return np.array([math.nan if block.expected is None else block.expected for block in blocks])


def combine(slots: int, arrivals: Sequence[Arrival], tolerance: float = TOLERANCE) -> Instance:
    """The instance, with continuous distributions discretised to the relative `tolerance`.

    The DP and both benchmarks depend on an agent's distribution only through E (X − t)⁺, at
    thresholds t that the other agents decide. So the error is at most the sum, over the agents, of
    the largest gap in that function. A tail beyond T that is lumped into one value counts for less,
    since a threshold passes T with probability at most V / T, where V is the ex-ante value. Every
    built-in class earns at least V / 2, so `tolerance` is relative to that.
    """
    slots = whole_number("slots", slots)
    if not 1e-10 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 1e-10 to 0.1, but it is {tolerance}.")
    if not arrivals:
        raise InputError("There are no agents. Give at least one.")
    if not all(isinstance(arrival.distribution, Discrete) for arrival in arrivals):
        coarse = _merged(max(slots, 1), _discretise(arrivals, None))
        arrivals = _discretise(arrivals, 0.45 * tolerance * ex_ante_value(coarse))
    instance = _merged(slots, arrivals)
    inexact = [(a.size, d) for a in arrivals if (d := _discrete(a)).gap or d.tail_excess]
    if not inexact or not slots:
        return instance
    total = ex_ante_value(instance)
    bound = sum(n * max(d.gap, d.tail_excess * min(1, 2 * total / d.tail_from)) for n, d in inexact)
    if bound > tolerance * total / 2:
        warnings.warn(
            f"Within the size limit and SciPy's accuracy, the distributions could be discretised "
            f"only to a relative error of {2 * bound / total:.1e}, not {tolerance:g}.",
            InputWarning,
            stacklevel=3,
        )
    return altered(instance, error_bound=bound)


def _discrete(arrival: Arrival) -> Discrete:
    assert isinstance(arrival.distribution, Discrete)
    return arrival.distribution


def _alike(first: Arrival, second: Arrival) -> bool:
    """Whether two neighbours can be one block. Streams never are."""
    a, b = _discrete(first), _discrete(second)
    return (
        first.expected is None
        and second.expected is None
        and first.name == second.name
        and (
            a is b
            or (
                a.source is b.source
                and a.values.tobytes() == b.values.tobytes()
                and a.probabilities.tobytes() == b.probabilities.tobytes()
            )
        )
    )


def _merged(slots: int, arrivals: Sequence[Arrival]) -> Instance:
    """The instance of these discrete distributions, over one shared list of types."""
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
    names = tuple(block.name for block in blocks)
    sources = tuple(part.source for part in parts)
    return assemble(
        TypeDistributions(slots, m, counts, starts, keys % m, summed, stream_means(blocks)),
        0.0 - negated,
        names if any(names) else None,
        sources if any(sources) else None,
        samples=_samples(parts),
    )


def _samples(parts: list[Discrete]) -> Samples | None:
    """Which blocks share a set of samples, or None if no block was made from samples."""
    pools = {part: at for at, part in enumerate(dict.fromkeys(p for p in parts if p.samples))}
    found = Samples(tuple(map(pools.get, parts)), tuple(part.samples for part in pools))
    return found if pools else None


def _discretise(arrivals: Sequence[Arrival], error: float | None) -> list[Arrival]:
    """Replace each continuous distribution, within a total `error`; None gives a rough version."""
    counts: dict[Continuous, float] = {}
    atoms = [np.zeros(0)]
    for arrival in arrivals:
        if isinstance(arrival.distribution, Continuous):
            counts[arrival.distribution] = counts.get(arrival.distribution, 0) + max(
                arrival.size, 1
            )
        else:
            atoms.append(arrival.distribution.values)
    if error is None:
        made = {each: on_own_grid(each, each.scale / count / 20) for each, count in counts.items()}
    else:
        blocks = sum(isinstance(arrival.distribution, Continuous) for arrival in arrivals)
        made = on_shared_grid(list(counts), atoms, error / sum(counts.values()), blocks)
    return [
        replace(a, distribution=made[a.distribution])
        if isinstance(a.distribution, Continuous)
        else a
        for a in arrivals
    ]
