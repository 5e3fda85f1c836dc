"""Rules in the user's own units: deciding live, and replaying."""

from __future__ import annotations

import heapq
import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversary.contenders import resolve
from policies.protocols import PolicyLike
from simulate.arrivals.playing import check_playable
from simulate.instances.instance import Instance, check_instance
from simulate.rules.reordered_rules import ByRemaining, Tour
from simulate.rules.rule import Rule, Table, Threshold, components
from simulate.rules.schedules import Schedule, Thresholds, thresholds_of
from simulate.support.arrays import Ints, nonnegative
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike, write_file
from tightness.jobs.live_orders import LiveOrder, Waiting, agent_numbers
from tightness.views.display import Block, Result, counted, number, ratio
from tightness.views.order_rules import first_grid, visits_grid
from tightness.views.thresholds import describe_rule, rule_in_words, thresholds_csv, thresholds_grid

_Meeting = tuple[int, int, float, Waiting | None]  # the offer's place, agent, time, who is to come


@dataclass(frozen=True, repr=False)
class Replay(Result):
    """What a rule did on one actual sequence of offers, beside the best choice in hindsight."""

    offers: tuple[float, ...]
    accepted: tuple[int, ...]  # positions in `offers`
    total: float
    hindsight: float
    visited: tuple[int, ...] | None = None  # in chosen order, the positions as the rule saw them

    @property
    def ratio(self) -> float | None:
        """total / hindsight."""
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

    An offer above the threshold is accepted, and one equal to it with the tie-break's probability.
    Agents are numbered from 0. A stream has one number for all of its offers, and `time` is the
    share of it that has passed, from 0 to 1. In random and chosen order, `remaining` lists the
    agents that have not been seen yet. A mixture draws its part once, from the seed.
    """

    instance: Instance
    ranked: Rule  # the same rule in terms of types
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def threshold(
        self, agent: int, slots_left: int, time: float = 0.0, remaining: Iterable[int] | None = None
    ) -> tuple[float, float]:
        """The threshold and the tie-break in one state."""
        agent = whole_number("agent", agent)
        left = whole_number("slots_left", slots_left)
        if agent >= self.instance.agents or left > self.instance.slots:
            raise InputError(
                f"The rule is for agents 0 to {self.instance.agents - 1} and at most "
                f"{counted(self.instance.slots, 'slot')}, not agent {agent} with {left} left."
            )
        if not isinstance(time, numbers.Real) or not 0 <= time <= 1:
            raise InputError(f"time is a share of a stream, from 0 to 1, but it is {time!r:.40}.")
        if remaining is None:
            return self._threshold(agent, left, time, None)
        others = agent_numbers("remaining", remaining, self.instance)
        return self._threshold(agent, left, time, Waiting(self._order, others[others != agent]))

    def accepts(
        self,
        value: float,
        agent: int,
        slots_left: int,
        time: float = 0.0,
        remaining: Iterable[int] | None = None,
    ) -> bool:
        """Whether to accept this offer, which need not be a value that was seen before."""
        return self._clears(_offer(value), *self.threshold(agent, slots_left, time, remaining))

    def next_agent(self, remaining: Iterable[int], slots_left: int) -> int | None:
        """In chosen order, whom to see next; or None once no agent or no slot is left."""
        if self.instance.order != "chosen":
            raise InputError(
                f"In the {self.instance.order} order the seller does not pick who comes next. "
                'Make the rule from instance.with_order("chosen").'
            )
        left = whole_number("slots_left", slots_left, 0, self.instance.slots)
        waiting = Waiting(self._order, agent_numbers("remaining", remaining, self.instance))
        return waiting.next_agent(left) if waiting.size and left else None

    def replay(
        self,
        offers: ArrayLike,
        positions: ArrayLike | None = None,
        agents: Iterable[int] | None = None,
    ) -> Replay:
        """Decide on `offers` in order. There may be fewer of them than agents.

        With streams there may be any number, and `positions` says when each came: its agent's
        number, plus the share of that stream's time that had passed. In random order, `agents` says
        who made each. In chosen order they are by default those of agents 0, 1, ..., and the rule
        picks the order in which it sees them.
        """
        values, n = np.asarray(offers, object).tolist(), self.instance.agents
        streams = self.instance.distributions.expected is not None
        if not isinstance(values, list) or (not streams and len(values) > n):
            most = "offers" if streams else f"at most {counted(n, 'offer')}, one for each agent"
            raise InputError(f"offers must be a list of {most}.")
        values = [_offer(value) for value in values]
        accepted: list[int] = []
        seen: list[int] = []
        if self.instance.order == "given" and agents is None:
            meetings = self._in_order(len(values), positions)
        else:
            owners = self._owners(len(values), positions if agents is None else agents)
            meetings = self._out_of_order(owners, accepted)
        for at, agent, time, waiting in meetings:
            seen.append(at)
            left = self.instance.slots - len(accepted)
            if self._clears(values[at], *self._threshold(agent, left, time, waiting)):
                accepted.append(at)
        best = heapq.nlargest(self.instance.slots, (value for value in values if value > 0))
        return Replay(
            offers=tuple(values),
            accepted=tuple(accepted),
            total=math.fsum(values[at] for at in accepted),
            hindsight=math.fsum(best),
            visited=tuple(seen) if self.instance.order == "chosen" else None,
        )

    def _clears(self, value: float, price: float, tie: float) -> bool:
        return bool(value >= 0 and (value > price or (value == price and self._rng.random() < tie)))

    def _threshold(
        self, agent: int, left: int, time: float, waiting: Waiting | None
    ) -> tuple[float, float]:
        if not left:
            return math.inf, 0.0
        if isinstance(self._part, ByRemaining):
            if waiting is None:
                raise InputError(
                    f"In {self.instance.order} order this rule decides from who is still to come. "
                    "List those agents' numbers, as remaining=[...]."
                )
            return waiting.threshold(agent, left)
        if waiting is not None and self.instance.iid:  # IID agents are numbered as they come
            agent = self.instance.agents - 1 - waiting.size
        played = self._played
        column = max(left - 1 - self.instance.slots + played.prices.shape[1], 0)
        state = played.row(agent, time), column
        return float(played.prices[state]), float(played.ties[state])

    def _owners(self, offers: int, agents: Any) -> Ints:
        """Who made each offer. That may go unsaid where the rule picks them, or does not ask."""
        blind = isinstance(self._part, Threshold) or self.instance.iid or not offers
        if agents is None and (blind or self.instance.order == "chosen"):
            return np.arange(offers)
        owners = agent_numbers("agents", () if agents is None else agents, self.instance)
        if len(owners) != offers:
            raise InputError(
                f"Say who made each offer: agents must be {counted(offers, 'number')}, from 0."
            )
        return owners

    def _out_of_order(self, owners: Ints, accepted: list[int]) -> Iterator[_Meeting]:
        """`accepted` grows between the meetings, and in chosen order it decides the next one."""
        chosen = self.instance.order == "chosen"
        waiting = Waiting(self._order, owners if chosen else np.arange(self.instance.agents))
        places = {agent: at for at, agent in enumerate(owners.tolist())}
        for arriving in places:
            if not (left := self.instance.slots - len(accepted)):
                return
            agent = waiting.next_agent(left) if chosen else arriving
            waiting.meet(agent)
            yield places[agent], agent, 0.0, waiting

    def _in_order(self, offers: int, positions: ArrayLike | None) -> Iterator[_Meeting]:
        n = self.instance.agents
        if positions is None and self.instance.distributions.expected is None:
            positions = np.arange(offers)
        if positions is None and (isinstance(self.ranked, Threshold) or not offers):
            positions = np.zeros(offers)
        given = np.zeros(0) if positions is None else nonnegative("positions", positions)
        if given.shape != (offers,) or (np.diff(given) < 0).any() or (given > n).any():
            raise InputError(
                f"Say when each offer came: positions must be {offers} rising numbers from 0 to "
                f"{n}, each an agent's number plus the share of its stream that had passed."
            )
        agents = given.astype(int).clip(max=n - 1)
        return zip(range(offers), agents.tolist(), (given - agents).tolist(), repeat(None))

    def export(self, path: PathLike) -> None:
        """Write the thresholds as CSV, by agent and slots left."""
        write_file(path, thresholds_csv(self.instance, {"rule": self.ranked}))

    @cached_property
    def _part(self) -> Any:
        weights, parts = zip(*components(self.ranked), strict=True)
        return parts[self._rng.choice(len(parts), p=weights)]

    @cached_property
    def _played(self) -> Thresholds:
        part = self._part
        return thresholds_of(self.instance, part.threshold if isinstance(part, Tour) else part)

    @cached_property
    def _order(self) -> LiveOrder:
        return LiveOrder(self.instance, self._part)

    def to_dict(self) -> dict[str, Any]:
        return describe_rule(self.instance, self.ranked)

    def _blocks(self) -> Iterator[Block]:
        if isinstance(self.ranked, Table | Schedule) and self.instance.slots:
            yield thresholds_grid(self.instance, self._played)
            return
        yield f"Accept {rule_in_words(self.instance, self.ranked)}."
        if isinstance(self.ranked, ByRemaining) and self.instance.slots:
            yield first_grid(self.instance, self.ranked)
        if isinstance(self.ranked, Tour) and self.instance.slots:
            yield visits_grid(self.instance, self.ranked)


def _offer(value: object) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"An offer must be a finite number, but it is {value!r}.")
    return float(value)


def live_rule(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet", seed: int = 0
) -> LiveRule:
    """The rule that `policy` chooses on `instance`, ready to decide real offers."""
    check_instance(instance)
    rng = np.random.default_rng(whole_number("seed", seed))
    rule = resolve(policy, benchmark).rule(instance)
    check_playable(instance.distributions, rule)
    return LiveRule(instance, rule, rng)
