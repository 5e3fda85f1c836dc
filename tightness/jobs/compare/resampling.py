"""How far a value may lie from the truth for want of more samples: the studentised bootstrap.

Each pool (set of samples) is drawn again with replacement, and each policy is valued on the result.
A resample's value V* counts as (V* − V) s / s*, where s is the value's standard error and s* the
same on the resample. The interval is V less the 95th and the 5th percentile of those, widened where
need be to hold the same percentiles of V*. Those alone cover far less than 90% on skewed
distributions, since a sample that lacks the tail also looks precise.

If an offer worth t is accepted with chance a(t), one worth x adds h(x) = ∫ a(t) dt over [0, x] to
an optimal total. So s² is the sum over pools of (arrivals)² Var h / (samples). For other policies
this is only a scale, which is all that the method needs.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from policies.built_in.static import threshold_values
from policies.protocols import Contender
from simulate.arrivals.playing import arrival_model, play
from simulate.exact.benchmarks import BENCHMARKS, benchmark_coverage, benchmark_value
from simulate.instances.instance import Instance, altered
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, whole_number
from simulate.support.progress import quietly, report
from tightness.jobs.compare.data import Pool, pools

LEAST_RESAMPLES = 19
MOST_RESAMPLES = 10**5
_DEFAULTS = (60_000, 199), (600_000, 99)  # the work of one resample, and how many are then cheap
_NEARBY = 2 ** (np.linspace(-1.1, 1.1, 13) ** 3 + np.linspace(-0.3, 0.3, 13))  # a third to triple
_HEAVY = 0.15  # a value with this share of the offers can move a threshold by a whole step
_MOST_WIDENING = 5  # s / s*, which has no bound where a resample loses every offer that matters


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
    model = arrival_model(given)
    work = (
        len(given.entry_types) * (given.capacity + 30)
        + (10 if model.tolerance else 2) * model.states
    )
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
    given = instance.distributions
    found = pools(instance)
    if not given.demand.any():
        return dict.fromkeys([*contenders, *BENCHMARKS], (0.0, 0.0))
    coverages = [
        play(given, rules[label]).coverage
        if label in rules
        else benchmark_coverage(given, "prophet")  # stands in for a rule too large to store
        for label in contenders
    ] + [benchmark_coverage(given, name) for name in BENCHMARKS]
    errors = _StandardErrors(instance, found, coverages)
    valuers = [_valuer(instance, c, rules.get(label)) for label, c in contenders.items()]

    def values(of: Instance) -> Floats:
        with quietly():
            own = [valuer(of) for valuer in valuers]
            return np.array([*own, *(benchmark_value(of, name) for name in BENCHMARKS)])

    centre = values(instance)
    scale = errors(instance, [pool.repeats for pool in found])
    rng = np.random.default_rng(seed)
    plain, studentised = np.empty((2, resamples, len(centre)))
    for done in range(resamples):
        report("Resampling", done, resamples)
        drawn = [rng.multinomial(p.repeats.sum(), p.repeats / p.repeats.sum()) for p in found]
        again = _redrawn(instance, found, drawn)
        own = np.maximum(errors(again, drawn), scale / _MOST_WIDENING)
        widening = np.divide(scale, own, out=np.ones(len(own)), where=own > 0)
        plain[done] = values(again)
        studentised[done] = centre - (plain[done] - centre) * widening
    lows, highs = np.quantile([plain, studentised], [0.05, 0.95], axis=1, method="weibull")
    lower, upper = lows.min(axis=0).clip(0, centre), np.maximum(highs.max(axis=0), centre)
    ends = zip(lower.tolist(), upper.tolist(), strict=True)
    return dict(zip([*contenders, *BENCHMARKS], ends, strict=True))


def _valuer(
    instance: Instance, contender: Contender, rule: Rule | None
) -> Callable[[Instance], float]:
    """The policy's value on a resample.

    Searching afresh for a built-in threshold would take most of the time. It keeps the number of
    offers expected to clear it, and one that maximises the total takes the best of those nearby.
    """
    fixed = rule.static_threshold if rule else None
    maximises = contender.offers.policy_class is not None
    if not contender.built_in or fixed is None or fixed.price is not None:
        return contender.value
    demand = instance.distributions.demand
    if not maximises and demand.max() > _HEAVY * demand.sum():
        return contender.value
    return partial(_by_demand, fixed.demand(instance.distributions), maximises)


def _by_demand(clearing: float, maximises: bool, instance: Instance) -> float:
    """The value of the threshold that `clearing` offers clear, or of the best one near it."""
    demand = instance.distributions.demand
    types = np.flatnonzero(demand)
    through = np.cumsum(demand[types])
    tried = clearing * (_NEARBY if maximises else np.ones(1))
    ranks = through.searchsorted(tried).clip(max=len(types) - 1)
    if maximises:  # also each of those values taken in full, and not at all
        tried = np.unique([tried, through[ranks], through[np.maximum(ranks - 1, 0)]])
        ranks = through.searchsorted(tried).clip(max=len(types) - 1)
    ties = 1 - (through[ranks] - tried) / demand[types[ranks]]
    return float(threshold_values(instance, types[ranks], ties.clip(0, 1)).max())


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
    """The standard error s for each coverage, up to a common factor.

    The chance a(t) is not found again on a resample. An offer keeps the chance that one with the
    same expected demand above it had on the original samples.
    """

    def __init__(self, instance: Instance, found: list[Pool], coverages: list[Floats]) -> None:
        demand = instance.distributions.demand
        occurs = demand > 0
        self._pools = found
        self._gains = instance.gains / (instance.values[0] or 1.0)
        self._above = (np.cumsum(demand) - demand / 2)[occurs]
        hindsight = benchmark_coverage(instance.distributions, "prophet")
        chances = np.diff([hindsight, *coverages], prepend=0.0)[:, occurs] / demand[occurs]
        chances /= np.maximum(chances.max(axis=1, keepdims=True), 1e-300)
        # A scale that rests on the few samples above a threshold would be erratic.
        self._chances = np.maximum(chances[1:], chances[0])

    def __call__(self, instance: Instance, drawn: list[Ints]) -> Floats:
        above = np.cumsum(instance.distributions.demand)
        steps = self._gains * [np.interp(above, self._above, a) for a in self._chances]
        adds = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
        variance = np.zeros(len(adds))
        for pool, repeats in zip(self._pools, drawn, strict=True):
            own = adds[:, pool.types]
            size = repeats.sum()
            spread = (own - (own @ repeats / size)[:, None]) ** 2 @ repeats / size
            variance += pool.arrivals**2 * spread / size
        return np.sqrt(variance)
