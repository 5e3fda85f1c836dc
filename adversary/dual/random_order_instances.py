"""A hard instance for the DP in random order, found quickly.

It has one large block of identical agents, and k agents whose values are sure. An agent of the
block may be worth a very rare, very large value, or one of a ladder of middle values. One run of
BFGS tunes all the values and probabilities. `search` tries richer shapes, and does not use this.
"""

import numpy as np

from adversary.smooth.bfgs import Bfgs
from policies.built_in.dp import dp_value
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints

_TUNED_STATES = 10**5  # a larger block is tuned at this size, and its probabilities scaled down
_MOST_STATES = 2 * 10**7
_MIDDLE_VALUES = 24
_RARE = 1e-9


def affordable(slots: int, agents: int) -> bool:
    """Whether these sizes are small enough for `hard_instance`."""
    return slots < agents and slots <= 8 and _states(slots, agents) <= _MOST_STATES


def hard_instance(slots: int, agents: int, benchmark: str, order: str) -> tuple[float, Instance]:
    """The DP's exact ratio to `benchmark` on the instance, and the instance, in this `order`."""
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
    """The sizes of up to three groups of sure agents. The agents of a group share one value."""
    return [len(part) for part in np.array_split(np.arange(slots), min(slots, 3))]


def _states(slots: int, agents: int) -> int:
    """About how many states the DP has on such an instance."""
    return slots * agents * int(np.prod(np.add(_groups(slots), 1)))


def _start(slots: int, block_size: int) -> tuple[Ints, Floats, Floats]:
    """The counts, probabilities and values from which the descent starts."""
    groups = _groups(slots)
    middle = min(_MIDDLE_VALUES, slots * (block_size + slots))
    sure = np.geomspace(0.6, 0.5, len(groups))
    values = np.r_[1 / _RARE, np.geomspace(1.2, 0.5, middle), sure, 0.0]
    rows = np.zeros((len(groups) + 1, len(values)))
    rows[0, 0] = _RARE / block_size
    rows[0, 1 : middle + 1] = min(0.8 * slots / block_size, 0.8) / middle
    rows[0, -1] = 1 - rows[0].sum()
    rows[1:, middle + 1 : -1] = np.eye(len(groups))
    return np.array([block_size, *groups]), rows, values
