"""Using a policy's rule on real offers: deciding them one at a time, or replaying a sequence."""

from __future__ import annotations

import heapq
import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversary.contenders import resolve
from policies.protocols import PolicyLike
from simulate.arrivals.meetings import Meetings
from simulate.arrivals.playing import arrival_model, check_playable
from simulate.instances.instance import Instance, check_instance
from simulate.rules.interface import Rule
from simulate.rules.quotes import State
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike
from tightness.views.display import Block, Result, counted, number, ratio
from tightness.views.thresholds import export_rules, rule_in_words, thresholds_grid

_NUMBERS = (float, numbers.Real, Decimal)  # float is first because it is quick to test for


@dataclass(frozen=True, repr=False)
class Replay(Result):
    """What a rule did on one actual sequence of offers, beside the best choice in hindsight.

    Attributes
    ----------
    offers : tuple of float
    accepted : tuple of int
        The places in `offers` of those that were accepted.
    total, hindsight : float
        The sum of the accepted offers, and of the best offers that would have fitted.
    visited : tuple of int, or None
        In chosen order, the places in `offers` in the order in which the rule saw them.
    """

    offers: tuple[float, ...]
    accepted: tuple[int, ...]
    total: float
    hindsight: float
    visited: tuple[int, ...] | None = None

    @property
    def ratio(self) -> float | None:
        """`total` over `hindsight`, or None if that is zero."""
        return self.total / self.hindsight if self.hindsight else None

    def to_dict(self) -> dict[str, Any]:
        known = {key: found for key, found in vars(self).items() if found is not None}
        return {**known, "ratio": self.ratio}

    def _blocks(self) -> Iterator[Block]:
        yield (
            f"Accepted {len(self.accepted):,} of {counted(len(self.offers), 'offer')} for "
            f"{number(self.total)}. Hindsight gives {number(self.hindsight)}: "
            f"ratio {ratio(self.ratio, 4)}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class LiveRule(Result):
    """A policy's rule on one instance, as thresholds in the units of the values.

    Get one from `live_rule`. An offer above the threshold is accepted, and one equal to it is
    accepted with the tie-break's probability. A mixture draws its component once, from the seed.

    Attributes
    ----------
    instance : Instance
    ranked : Threshold, Table, Mixture or another rule
        The same rule in terms of the instance's types. It can be given as a policy.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2)
    >>> tightness.live_rule(instance, "static")
    Accept above 4, and ties with chance 0.25.
    """

    instance: Instance
    ranked: Rule
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def threshold(
        self, agent: int, slots_left: int, time: float = 0.0, remaining: Iterable[int] | None = None
    ) -> tuple[float, float]:
        """Quote the threshold in one state.

        Parameters
        ----------
        agent : int
            Whose offer it is, from 0. A Poisson stream has one number for all of its offers.
        slots_left : int
        time : float
            Within a stream, the share of its time that has passed, from 0 to 1.
        remaining : list of int, optional
            In random and chosen order, the agents who have not been seen yet.

        Returns
        -------
        threshold, tie_break : float
            The threshold is infinite when no slot is left.

        Examples
        --------
        >>> import tightness
        >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2)
        >>> tightness.live_rule(instance).threshold(agent=0, slots_left=1)
        (7.0, 0.0)
        """
        agent = whole_number("agent", agent)
        left = whole_number("slots_left", slots_left)
        if agent >= self.instance.agents or left > self.instance.slots:
            raise InputError(
                f"The rule is for agents 0 to {self.instance.agents - 1} and at most "
                f"{counted(self.instance.slots, 'slot')}, not agent {agent} with {left} left."
            )
        share = _as_float(time)
        if not 0 <= share <= 1:
            raise InputError(f"time is a share of a stream, from 0 to 1, but it is {time!r:.40}.")
        state = State(agent, left, share)
        return self._quote(state if remaining is None else self._meetings.knowing(state, remaining))

    def accepts(
        self,
        value: float,
        agent: int,
        slots_left: int,
        time: float = 0.0,
        remaining: Iterable[int] | None = None,
    ) -> bool:
        """Decide one offer.

        Parameters
        ----------
        value : float or Decimal
            It need not be one of the instance's values. A negative offer is always refused.
        agent, slots_left, time, remaining
            The state, as for `threshold`.

        Returns
        -------
        bool

        Examples
        --------
        >>> import tightness
        >>> rule = tightness.live_rule(tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2))
        >>> rule.accepts(6.5, agent=0, slots_left=1), rule.accepts(6.5, agent=1, slots_left=1)
        (False, True)
        """
        return self._clears(
            checked_offer(value), *self.threshold(agent, slots_left, time, remaining)
        )

    def next_agent(self, remaining: Iterable[int], slots_left: int) -> int | None:
        """In chosen order, say whom to see next.

        Parameters
        ----------
        remaining : list of int
            The agents who have not been seen yet.
        slots_left : int

        Returns
        -------
        int or None
            One of `remaining`, or None once no agent or no slot is left.

        Examples
        --------
        See the long shot first, and keep the sure offer to fall back on:

        >>> import tightness
        >>> instance = tightness.from_agents(1, [{1: 1}, {10: 0.1, 0: 0.9}]).with_order("chosen")
        >>> tightness.live_rule(instance).next_agent([0, 1], slots_left=1)
        1
        """
        left = whole_number("slots_left", slots_left, 0, self.instance.slots)
        return self._meetings.next_agent(remaining, left)

    def replay(
        self,
        offers: ArrayLike,
        positions: ArrayLike | None = None,
        agents: Iterable[int] | None = None,
    ) -> Replay:
        """Decide a whole sequence of offers, starting with every slot left.

        Parameters
        ----------
        offers : list of float
            At most one for each agent; with streams, any number.
        positions : list of float, optional
            With streams, when each offer came: its agent's number, plus the share of that stream's
            time that had passed.
        agents : list of int, optional
            In random order, who made each offer. In chosen order the offers are by default those of
            agents 0, 1, ..., and the rule picks the order in which it sees them.

        Returns
        -------
        Replay

        Examples
        --------
        >>> import tightness
        >>> rule = tightness.live_rule(tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2))
        >>> rule.replay([6, 5])
        Accepted 1 of 2 offers for 5. Hindsight gives 6: ratio 0.8333.
        """
        slots = self.instance.slots
        listed = np.asarray(offers, object).tolist()
        self._meetings.check_offers(listed)
        values = [checked_offer(value) for value in listed]
        accepted: list[int] = []
        seen: list[int] = []

        def slots_left() -> int:
            return slots - len(accepted)

        for place, state in self._meetings.replay(len(values), positions, agents, slots_left):
            seen.append(place)
            if self._clears(values[place], *self._quote(state)):
                accepted.append(place)
        return Replay(
            offers=tuple(values),
            accepted=tuple(accepted),
            total=math.fsum(values[place] for place in accepted),
            hindsight=math.fsum(heapq.nlargest(slots, (value for value in values if value > 0))),
            visited=tuple(seen) if self._meetings.picks_order else None,
        )

    def export(self, path: PathLike) -> None:
        """Write the threshold in every state, with agents numbered from 1.

        Parameters
        ----------
        path : str or Path
            A name that ends in ``.xlsx`` gives a workbook, and any other gives CSV.

        Examples
        --------
        >>> import tightness
        >>> tightness.live_rule(tightness.load("examples/six_agents.json")).export("rule.csv")
        """
        export_rules(path, self.instance, {"rule": self.ranked})

    def to_dict(self) -> dict[str, Any]:
        return self.ranked.summary(self.instance)

    @cached_property
    def _meetings(self) -> Meetings:
        weights, parts = zip(*self.ranked.components(), strict=True)
        drawn = parts[self._rng.choice(len(parts), p=weights)]
        return arrival_model(self.instance.distributions).meetings(self.instance, drawn)

    def _quote(self, state: State) -> tuple[float, float]:
        return self._meetings.quotes.quote(state) if state.slots_left else (math.inf, 0.0)

    def _clears(self, value: float, price: float, tie: float) -> bool:
        return bool(value >= 0 and (value > price or (value == price and self._rng.random() < tie)))

    def _blocks(self) -> Iterator[Block]:
        yield f"Accept {rule_in_words(self.instance, self.ranked)}."
        if self.instance.slots and (listing := self.ranked.listing(self.instance)):
            yield thresholds_grid(listing)


def _as_float(value: object) -> float:
    """A real number or a `Decimal` as a float, and anything else as NaN."""
    try:
        return float(value) if isinstance(value, _NUMBERS) else math.nan
    except (OverflowError, ValueError):  # a huge integer, or a Decimal's signalling NaN
        return math.nan


def checked_offer(value: object) -> float:
    """An offer as a float, if it is a finite number."""
    offer = _as_float(value)
    if not math.isfinite(offer):
        raise InputError(f"An offer must be a finite number, but it is {value!r:.40}.")
    return offer


def live_rule(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet", seed: int = 0
) -> LiveRule:
    """Make the rule that a policy chooses on an instance, ready to decide real offers.

    Parameters
    ----------
    instance : Instance
    policy : str, function, class or rule
        As for `expected_value`. A callback has no thresholds, and is refused.
    benchmark : {"prophet", "ex-ante"}
        What a tuned policy, such as ``"oblivious"``, aims at.
    seed : int
        For breaking ties, and for drawing the component of a mixture.

    Returns
    -------
    LiveRule

    Examples
    --------
    >>> import tightness
    >>> rule = tightness.live_rule(tightness.load("examples/six_agents.json"), "dp")
    >>> rule.accepts(9, agent=0, slots_left=2)
    True
    """
    check_instance(instance)
    rng = np.random.default_rng(whole_number("seed", seed))
    rule = resolve(policy, benchmark).rule(instance)
    check_playable(instance.distributions, rule)
    return LiveRule(instance, rule, rng)
