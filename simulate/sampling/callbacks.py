"""Callbacks: policies that decide one offer at a time, and may remember the past.

This module has the `Offer` that a callback is shown, and the loop that plays it on sampled paths.
"""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError


class _OfferFields(NamedTuple):
    value: float
    agent: int
    type: int
    slots_left: int
    history: tuple[float, ...]
    instance: Instance
    rng: np.random.Generator


class Offer(_OfferFields):
    """What a callback is shown when an agent arrives. It is asked only while a slot is left.

    Parameters
    ----------
    value : float
        What the agent is worth.
    agent : int
        The agent's place in the instance, from 0. All offers of one stream share it.
    type : int
        The rank of the value in ``instance.values``, from 0 for the best.
    slots_left : int
        How many more agents may be accepted, this one included.
    history : tuple of float
        The values of all earlier agents on this path, accepted or not.
    instance : Instance
        The instance that is being played.
    rng : numpy.random.Generator
        Random numbers that follow the run's seed. A callback that reads it is simulated.

    Attributes
    ----------
    time : float
        In a stream, the share of its time that has passed. Otherwise it is 0.
    nights, units : int
        In a backtest of stays, the seasons in a row that the offer needs, and the slots that it
        needs in each. `value` is then the rate for one slot for one night, and `slots_left` is
        the least over its nights. Otherwise both are 1.
    lead : float or None
        In a backtest, how long before its first season the offer came: in days, if seasons are
        dates.
    season : object
        In a backtest, the label of its first season. Otherwise it is None.

    Examples
    --------
    Make one yourself to test a callback:

    >>> import numpy as np, tightness
    >>> instance = tightness.load("examples/six_agents.json")
    >>> offer = tightness.Offer(4.0, 2, 1, 2, (1.0, 1.0), instance, np.random.default_rng(0))
    >>> offer.value > max(offer.history)
    True
    """

    time: float = 0.0
    nights: int = 1
    units: int = 1
    lead: float | None = None
    season: object = None

    @cached_property
    def left_by_night(self) -> tuple[int, ...]:
        """The slots left on each night of a stay. For any other offer it is ``(slots_left,)``."""
        return (self.slots_left,)

    @property
    def total(self) -> float:
        """What accepting earns in all: `value` × `nights` × `units`."""
        return self.value * self.nights * self.units

    def coin(self, p: float) -> bool:
        """Toss a coin, independently of all others. Unlike `rng`, this leaves a callback exact.

        Parameters
        ----------
        p : float
            The chance of True, from 0 to 1.

        Returns
        -------
        bool

        Examples
        --------
        >>> import tightness
        >>> @tightness.online
        ... def break_ties(offer):
        ...     return offer.value > 4 or (offer.value == 4 and offer.coin(0.5))
        >>> instance = tightness.load("examples/six_agents.json")
        >>> round(tightness.expected_value(instance, break_ties), 4)
        4.1346
        """
        return self.rng.random() < checked_chance(p)


def checked_chance(p: object) -> float:
    """`p` as a float, if it is a probability."""
    if not isinstance(p, float | numbers.Real) or not 0 <= float(p) <= 1:
        raise InputError(f"offer.coin needs a chance from 0 to 1, but it was given {p!r:.60}.")
    return float(p)


@dataclass(frozen=True)
class Callback:
    """A user's online policy, ready to be played on one instance."""

    policy: Any  # the function, class or object, as the user gave it
    keeps_notes: bool  # whether each path gets an object of its own
    new_function: Callable[[], Callable[[Offer], Any]]  # the user's function, for one new path
    decide: Callable[[Callable[[Offer], Any], Offer], bool]  # calls it, and checks its answer

    def begin(self) -> Callable[[Offer], bool]:
        """The function that decides the offers of one new path."""
        return partial(self.decide, self.new_function())


class NotExactError(InputError):
    """A policy can only be simulated. `reason` says why, as a clause: "it reads offer.rng"."""

    def __init__(self, reason: str, name: str = "The policy") -> None:
        super().__init__(reason, name)
        self.reason = reason
        self.name = name

    def __str__(self) -> str:
        return (
            f"{self.name} has no exact value here, because {self.reason}. "
            "Simulate it, with compare or monte_carlo."
        )


def play_paths(
    callback: Callback, instance: Instance, values: Floats, types: Ints, rng: np.random.Generator
) -> Floats:
    """The total accepted on each path. `values` and `types` are agents by paths."""
    agents = range(len(values))
    paths = zip(values.T.tolist(), types.T.tolist(), strict=True)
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
    offers = tuple(values)
    left = instance.slots
    total = 0.0
    decide = callback.begin()
    for at, value in enumerate(offers):
        if not left:
            break
        offer = Offer(value, agents[at], types[at], left, offers[:at], instance, rng)
        if times:
            offer.time = times[at]
        if decide(offer):
            left -= 1
            total += value
    return total
