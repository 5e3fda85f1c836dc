"""Playing a callback that decides offer by offer, and may remember the past."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.model.instance import Instance
from simulate.support.arrays import Floats, Ints


class _Shown(NamedTuple):
    value: float
    agent: int  # numbered from 0
    type: int  # the rank of the value in ``instance.values``
    slots_left: int
    history: tuple[float, ...]  # the values of all earlier agents on this path
    instance: Instance
    rng: np.random.Generator  # draw from this, and one seed gives one answer


class Offer(_Shown):
    """What an online policy is shown. It is asked only while a slot is left.

    It is the tuple (value, agent, type, slots_left, history, instance, rng). In a stream, whose
    offers all have one `agent`, `time` is the share of the stream's time that has passed.
    """

    time: float = 0.0


@dataclass(frozen=True)
class Callback:
    """An online policy. `begin` returns the function that decides one new path."""

    begin: Callable[[], Callable[[Offer], bool]]


def play_paths(
    callback: Callback, instance: Instance, values: Floats, types: Ints, rng: np.random.Generator
) -> Floats:
    """The total accepted on each path. `values` and `types` are agents by paths."""
    totals, slots = np.zeros(values.shape[1]), instance.slots
    for path in range(values.shape[1]):
        offers = tuple(values[:, path].tolist())
        left, total = slots, 0.0
        decide = callback.begin()
        for agent, rank in enumerate(types[:, path].tolist()):
            if not left:
                break
            value = offers[agent]
            if decide(Offer(value, agent, rank, left, offers[:agent], instance, rng)):
                left, total = left - 1, total + value
        totals[path] = total
    return totals
