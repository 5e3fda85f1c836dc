"""A quick hard instance for the DP out of order: one large block, and k agents who are sure.

The block has a long shot and a ladder of middle values. One descent tunes them, with the values of
the sure agents. `search` tries richer shapes, and does not use this.
"""

import numpy as np

from adversary.smooth.bfgs import Bfgs
from policies.built_in.dp import dp_value
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints

_TUNED_STATES = 10**5  # a larger block is tuned at this size, and then spread thinner
_MOST_STATES = 2 * 10**7
_MIDDLE_VALUES = 24
_RARE = 1e-9


def affordable(slots: int, agents: int) -> bool:
    """Whether `hard_instance` takes these sizes."""
    return slots < agents and slots <= 8 and _states(slots, agents) <= _MOST_STATES


def hard_instance(slots: int, agents: int, benchmark: str, order: str) -> tuple[float, Instance]:
    """The exact ratio of the DP to `benchmark`, and the instance, which carries `order`."""
    size = max(min(agents, _TUNED_STATES // _states(slots, 1)), slots + 1)
    descent = Bfgs(slots, order, ("dp", benchmark), _start(slots, size - slots), slots)
    for temperature in 10.0 ** -np.arange(2, 8):
        descent.run(temperature)
    counts, rows, values = descent.instance
    rows[0, :-1] *= counts[0] / (agents - slots)
    rows[0, -1] = max(1 - rows[0, :-1].sum(), 0.0)
    instance = Instance(slots, values, rows, [agents - slots, *counts[1:]]).with_order(order)
    return dp_value(instance) / benchmark_value(instance, benchmark), instance


def _groups(slots: int) -> list[int]:
    """The sure agents share up to three values."""
    return [len(part) for part in np.array_split(np.arange(slots), min(slots, 3))]


def _states(slots: int, agents: int) -> int:
    return slots * agents * int(np.prod(np.add(_groups(slots), 1)))


def _start(slots: int, crowd: int) -> tuple[Ints, Floats, Floats]:
    groups = _groups(slots)
    middle = min(_MIDDLE_VALUES, slots * (crowd + slots))
    sure = np.geomspace(0.6, 0.5, len(groups))
    values = np.r_[1 / _RARE, np.geomspace(1.2, 0.5, middle), sure, 0.0]
    rows = np.zeros((len(groups) + 1, len(values)))
    rows[0, 0], rows[0, 1 : middle + 1] = _RARE / crowd, min(0.8 * slots / crowd, 0.8) / middle
    rows[0, -1] = 1 - rows[0].sum()
    rows[1:, middle + 1 : -1] = np.eye(len(groups))
    return np.array([crowd, *groups]), rows, values
