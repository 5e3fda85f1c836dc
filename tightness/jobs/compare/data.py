"""The samples behind an instance: what was read, and whether a few of them decide the total."""

from typing import NamedTuple

import numpy as np

from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints
from tightness.jobs.compare.records import Data, Outliers

# An outlier is among the greatest 1% of the samples (or the greatest three), and is over this many
# times the next sample below those.
_OUTLIER_FACTOR = 1.5
_REPORTED_SHARE = 0.1  # outliers are reported if they carry this share of hindsight's total


class Pool(NamedTuple):
    """One set of samples: the blocks that draw from it, and how many samples each type has."""

    blocks: Ints
    types: Ints
    repeats: Ints
    arrivals: float


def pools(instance: Instance) -> list[Pool]:
    """The sets of samples behind `instance`. There are none unless it was made from samples."""
    if instance.samples is None:
        return []
    given = instance.distributions
    members: list[list[int]] = [[] for _ in instance.samples.sizes]
    for block, pool in enumerate(instance.samples.pools):
        if pool is not None:
            members[pool].append(block)
    arrivals = given.arrivals
    found = []
    for blocks, size in zip(members, instance.samples.sizes, strict=True):
        entries = slice(*given.starts[blocks[0] : blocks[0] + 2])
        repeats = np.rint(size * given.entry_probabilities[entries]).astype(np.int64)
        total = float(arrivals[blocks].sum())
        found.append(Pool(np.array(blocks), given.entry_types[entries], repeats, total))
    return found


def summarise_samples(instance: Instance) -> Data | None:
    """A summary of all the samples together, or None if there are none."""
    if instance.samples is None:
        return None
    repeats, demand = np.zeros(instance.types, np.int64), np.zeros(instance.types)
    for pool in pools(instance):
        repeats[pool.types] += pool.repeats
        demand[pool.types] += pool.arrivals * pool.repeats / pool.repeats.sum()
    through = np.cumsum(repeats)
    used = int(through[-1])
    few = min(max(3, used // 100), (used - 1) // 3)
    places = [0, few, (used - 1) // 2, used // 2, used - 1]
    most, ordinary, *middle, least = instance.values[through.searchsorted(places, "right")].tolist()
    earns = instance.values * _taken_in_hindsight(instance)
    apart = (instance.values > _OUTLIER_FACTOR * ordinary) & (repeats > 0)
    total = earns @ instance.distributions.demand
    share = float(earns[apart] @ demand[apart] / total) if total else 0.0
    outliers = None
    if share >= _REPORTED_SHARE:
        count = int(repeats[apart].sum())
        lowest = float(instance.values[apart][-1])
        outliers = Outliers(count=count, least=lowest, share=share)
    return Data(
        rows=instance.samples.rows or used,
        used=used,
        least=least,
        median=middle[0] / 2 + middle[1] / 2,
        most=most,
        outliers=outliers,
    )


def _taken_in_hindsight(instance: Instance) -> Floats:
    """The chance that the prophet takes an offer of each type."""
    given = instance.distributions
    taken = np.diff(benchmark_coverage(given, "prophet"), prepend=0.0)
    return np.divide(taken, given.demand, out=np.zeros(given.types), where=given.demand > 0)
