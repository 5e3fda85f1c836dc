"""How far a value may lie from the truth for want of more samples: the studentised bootstrap.

Each pool is drawn again with replacement, and each policy is chosen again and valued exactly. A
resample's value V* counts as (V* − V) s / s*, where s is the value's standard error and s* the same
on the resample. The interval is V less the 95th and the 5th percentile of those. Plain percentiles
of V* cover far less than 90% on skewed laws, since a sample that lacks the tail also looks precise.

If an offer worth t is accepted with chance a(t), one worth x adds h(x) = ∫ a(t) dt over [0, x] to
an optimal total. So s² is the sum over pools of (arrivals)² Var h / (samples). For other policies
this is only a scale, which is all that the method needs.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from policies.protocols import Contender
from simulate.arrivals.playing import play, way_of
from simulate.exact.benchmarks import BENCHMARKS, benchmark_coverage, benchmark_value
from simulate.model.instance import Instance, altered
from simulate.model.rules import Rule
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, whole_number
from simulate.support.progress import quietly, report
from tightness.jobs.compare.data import Pool, pools

LEAST_RESAMPLES, MOST_RESAMPLES = 19, 10**5
_DEFAULTS = (60_000, 199), (300_000, 99)  # the work of one resample, and how many are then cheap
_MOST_WIDENING = 10  # s / s*, which has no bound where a resample loses every offer that matters


def resample_count(instance: Instance, asked: int | None) -> int:
    """The number that was `asked` for, checked; or by default as many as are cheap."""
    if asked is not None:
        asked = whole_number("resamples", asked, 0, MOST_RESAMPLES)
        if asked and instance.samples is None:
            raise InputError("This instance has no samples to draw again. Leave out --resamples.")
        if 0 < asked < LEAST_RESAMPLES:
            raise InputError(
                f"A 90% interval needs at least {LEAST_RESAMPLES} resamples, not {asked}. "
                "Give 200, or 0 for none."
            )
        return asked
    if instance.samples is None:
        return 0
    given = instance.distributions
    work = len(given.entry_types) * (given.capacity + 30) + 2 * way_of(given).states
    return next((count for most, count in _DEFAULTS if work <= most), 0)


def intervals(
    instance: Instance,
    contenders: Mapping[str, Contender],
    rules: Mapping[str, Rule],
    resamples: int,
    seed: int,
) -> dict[str, tuple[float, float]] | None:
    """A 90% interval for each of `contenders` and each benchmark, by name."""
    if not resamples:
        return None
    given, found = instance.distributions, pools(instance)
    coverages = [
        play(given, rules[label]).coverage
        if label in rules
        else benchmark_coverage(given, "prophet")  # stands in for a rule too large to store
        for label in contenders
    ] + [benchmark_coverage(given, name) for name in BENCHMARKS]
    errors = _StandardErrors(instance, found, coverages)

    def values(of: Instance) -> Floats:
        with quietly():
            own = [contender.value(of) for contender in contenders.values()]
            return np.array([*own, *(benchmark_value(of, name) for name in BENCHMARKS)])

    centre, scale = values(instance), errors(instance, [pool.repeats for pool in found])
    rng = np.random.default_rng(seed)
    shifts = np.empty((resamples, len(centre)))
    for done in range(resamples):
        report("Resampling", done, resamples)
        drawn = [rng.multinomial(p.repeats.sum(), p.repeats / p.repeats.sum()) for p in found]
        again = _redrawn(instance, found, drawn)
        own = np.maximum(errors(again, drawn), scale / _MOST_WIDENING)
        widening = np.divide(scale, own, out=np.ones(len(own)), where=scale > 0)
        shifts[done] = (values(again) - centre) * widening
    high, low = np.quantile(shifts, [0.95, 0.05], axis=0, method="weibull")
    lower, upper = np.clip(centre - high, 0, centre), np.maximum(centre - low, centre)
    ends = zip(lower.tolist(), upper.tolist(), strict=True)
    return dict(zip([*contenders, *BENCHMARKS], ends, strict=True))


def _redrawn(instance: Instance, found: list[Pool], drawn: list[Ints]) -> Instance:
    """The instance with other samples. Types keep their numbers, so a user's rule still fits."""
    given = instance.distributions
    chances = given.entry_probabilities.copy()
    for pool, repeats in zip(found, drawn, strict=True):
        chances[given.starts[pool.blocks, None] + np.arange(len(repeats))] = repeats / repeats.sum()
    held = np.flatnonzero(chances)
    redrawn = replace(
        given,
        starts=held.searchsorted(given.starts),
        entry_types=given.entry_types[held],
        entry_probabilities=chances[held],
    )
    return altered(instance, distributions=redrawn)


class _StandardErrors:
    """s for each coverage. A resample keeps a as a function of the expected demand above."""

    def __init__(self, instance: Instance, found: list[Pool], coverages: list[Floats]) -> None:
        demand = instance.distributions.demand
        occurs = demand > 0
        self._pools, self._gains = found, instance.gains / (instance.values[0] or 1.0)
        self._above = (np.cumsum(demand) - demand / 2)[occurs]
        self._chances = [np.diff(c, prepend=0.0)[occurs] / demand[occurs] for c in coverages]

    def __call__(self, instance: Instance, drawn: list[Ints]) -> Floats:
        above = np.cumsum(instance.distributions.demand)
        steps = self._gains * [np.interp(above, self._above, a) for a in self._chances]
        adds = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
        variance = np.zeros(len(adds))
        for pool, repeats in zip(self._pools, drawn, strict=True):
            own, size = adds[:, pool.types], repeats.sum()
            spread = (own - (own @ repeats / size)[:, None]) ** 2 @ repeats / size
            variance += pool.arrivals**2 * spread / size
        return np.sqrt(variance)
