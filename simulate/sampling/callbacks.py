"""Playing a callback that decides offer by offer, and may remember the past."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance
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
    agents, paths = range(len(values)), zip(values.T.tolist(), types.T.tolist(), strict=True)
    return np.array(
        [play_path(callback, instance, rng, own, agents, ranks) for own, ranks in paths]
    )


def play_path(
    callback: Callback,
    instance: Instance,
    rng: np.random.Generator,
    values: Sequence[float],
    agents: Sequence[int],
    types: Sequence[int],
    times: Sequence[float] | None = None,
) -> float:
    """The total accepted of one path's offers, which are given as they arrive."""
    offers, left, total = tuple(values), instance.slots, 0.0
    decide = callback.begin()
    for at, value in enumerate(offers):
        if not left:
            break
        offer = Offer(value, agents[at], types[at], left, offers[:at], instance, rng)
        if times:
            offer.time = times[at]
        if decide(offer):
            left, total = left - 1, total + value
    return total
