"""The sweep: the exact values of the built-in policies with other numbers of slots."""

import math
from collections.abc import Iterable
from itertools import islice

from policies.protocols import Contender
from simulate.arrivals.playing import arrival_model
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.errors import InputError, whole_number
from simulate.support.progress import report
from tightness.jobs.compare.records import SweepRow

MOST_SWEPT = 1000
_CHEAP = 3 * 10**6  # a fraction of a second


def checked_slots(sweep: Iterable[int]) -> list[int]:
    """The numbers of slots that a user asks for, in order."""
    swept = sorted({whole_number("A swept number of slots", k) for k in islice(sweep, 10**5)})
    if len(swept) > MOST_SWEPT:
        raise InputError(f"A sweep takes at most {MOST_SWEPT:,} numbers of slots. Use fewer.")
    return swept


def nearby_slots(instance: Instance, adaptive: bool) -> list[int]:
    """The default sweep, if it is cheap. With `adaptive`, a policy visits every state."""
    k, given = instance.slots, instance.distributions
    if k > 10**9 or (len(given.entry_types) + given.most_agents) * given.capacity > _CHEAP:
        return []
    if adaptive and arrival_model(given.with_slots(k + 3)).states > 2 * _CHEAP:
        return []
    return list(range(max(k - 2, min(k, 1)), k + 3))


def sweep_rows(
    instance: Instance,
    contenders: dict[str, Contender],
    benchmark: str,
    swept: list[int],
    known: dict[str, float],
) -> tuple[SweepRow, ...]:
    """A row for each of `swept`. The values with the instance's own slots are `known`."""
    if not swept:
        return ()
    needed = sorted({*swept, *(k + 1 for k in swept)})
    marginals = {
        label: by_slot(instance.with_slots(needed[-1])).tolist()
        for label, contender in contenders.items()
        if (by_slot := contender.offers.marginal_values)
    }
    values: dict[int, dict[str, float]] = {}
    for done, k in enumerate(needed):
        report("Sweeping the slots", done, len(needed))
        other = instance.with_slots(k)
        values[k] = {benchmark: benchmark_value(other, benchmark)}
        for label, contender in contenders.items():
            if k == instance.slots:
                values[k][label] = known[label]
            elif label in marginals:
                values[k][label] = math.fsum(marginals[label][:k])
            else:
                values[k][label] = contender.value(other)
    return tuple(
        SweepRow(k, values[k], {name: values[k + 1][name] - v for name, v in values[k].items()})
        for k in swept
    )
