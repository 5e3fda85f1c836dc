"""A callback's exact value, by a forward pass over the states that it can be in.

A state s is what is left of the stock, the callback's notes on ``self`` and, only if it reads
them, the earlier values. Let x_i(s) be the chance that agent i finds state s. For each s with
x_i(s) > 0, each type j of the agent and each fall c of its coins, the callback is asked for its
decision a, which leads to a state s'. Then

    x_{i+1}(s') += x_i(s) p_ij P(c)        value += x_i(s) p_ij P(c) a r_j.

Equal states are merged, so a callback without memory has at most k states for each agent. An
answer that did not read the agent's number, or the slots left, is reused where only those differ.

The result is exact if the callback depends on nothing else, which `audit` checks.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from simulate.instances.instance import Instance
from simulate.probing.notes import Notes
from simulate.probing.questions import CallbackState, HistoryWasRead, PossibleOffer, Questioner
from simulate.sampling.callbacks import NotExactError
from simulate.support.progress import report

MOST_STATES = 20_000  # for one agent


class Market(ABC):
    """Agents who arrive in a known order, and the stock that they draw on."""

    instance: Any  # what ``offer.instance`` shows
    counts: Sequence[int]  # the number of agents in each block of identical ones
    stock: Hashable  # what is left at the start; it is falsy once nothing more can be accepted
    shows_stock = True  # whether `arrivals` depends on what is left

    @abstractmethod
    def arrivals(self, block: int, left: Any) -> Sequence[PossibleOffer]:
        """What an agent of this block may be. The chances sum to 1."""

    @abstractmethod
    def after(self, left: Any, uses: Any) -> Hashable:
        """What is left once an arrival that `uses` this much is accepted."""

    @abstractmethod
    def slots_left(self, left: Any) -> int:
        """What ``offer.slots_left`` shows, unless an arrival shows its own."""


class Slots(Market):
    """k slots, of which each agent takes one."""

    shows_stock = False

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.counts = instance.distributions.counts.tolist()
        self.stock = instance.slots

    @cached_property
    def _arrivals(self) -> list[list[PossibleOffer]]:
        _, starts, types, chances = (part.tolist() for part in self.instance.distributions.sparse)
        values = self.instance.values.tolist()
        entries = [
            PossibleOffer(chance, values[j], 1, {"value": values[j], "type": j})
            for j, chance in zip(types, chances, strict=True)
        ]
        return [entries[first:end] for first, end in pairwise(starts)]

    def arrivals(self, block: int, left: int) -> Sequence[PossibleOffer]:
        return self._arrivals[block]

    def after(self, left: int, uses: int) -> int:
        return left - uses

    def slots_left(self, left: int) -> int:
        return left


@dataclass(frozen=True)
class Totals:
    """The expected total, the expected number accepted, and the chance that nothing is left."""

    value: float
    filled: float
    sellout: float


class _Step(NamedTuple):
    """What one agent does to one state, in expectation."""

    value: float
    accepted: float
    moves: dict[tuple[Hashable, Notes, float | None], float]  # by (uses, notes, value remembered)


def forward(market: Market, questioner: Questioner) -> Totals:
    """Run the pass. It keeps histories only if the callback turns out to read them."""
    try:
        return _forward(market, questioner, None)
    except HistoryWasRead:
        return _forward(market, questioner, ())


def _forward(market: Market, questioner: Questioner, history: tuple[float, ...] | None) -> Totals:
    if not market.stock:
        return Totals(0.0, 0.0, 1.0)
    reads = questioner.reads
    reads.slots_left |= market.shows_stock
    states = {(market.stock, questioner.notebook.first_notes, history): 1.0}
    agents = sum(market.counts)
    value = filled = sellout = 0.0
    agent = 0
    for block, count in enumerate(market.counts):
        known: dict[Hashable, _Step] = {}
        for _ in range(count):
            if reads.agent or len(known) > MOST_STATES:
                known.clear()
            asked_before = questioner.asked
            following: dict[Any, float] = defaultdict(float)
            for state, chance in states.items():
                left, notes, history = state
                step = known.get((left if reads.slots_left else None, notes, history))
                if step is None:
                    step = _step(market, questioner, block, agent, CallbackState(*state))
                    known[left if reads.slots_left else None, notes, history] = step
                value += chance * step.value
                filled += chance * step.accepted
                for (uses, noted, seen), share in step.moves.items():
                    rest = left if uses is None else market.after(left, uses)
                    if not rest:
                        sellout += chance * share
                    elif agent + 1 < agents:
                        longer = history if history is None or seen is None else (*history, seen)
                        following[rest, noted, longer] += chance * share
                if len(following) > MOST_STATES:
                    raise _too_many_states(history is not None)
            agent += 1
            questioner.asked += len(states)  # moving a state on costs about as much as a question
            if reads.agent:
                foreseen = (questioner.asked - asked_before) * (agents - agent)
                questioner.check_limit(foreseen / 4)  # later agents may have fewer types
            else:
                questioner.check_limit()
            states = following
            if not states:
                return Totals(value, filled, sellout)
            if agent % 256 == 0:
                report("Asking the callback", agent, agents)
    return Totals(value, filled, sellout)


def _step(
    market: Market, questioner: Questioner, block: int, agent: int, state: CallbackState
) -> _Step:
    arrivals = market.arrivals(block, state.left)
    answers = questioner.ask(agent, market.slots_left(state.left), state, arrivals)
    value = accepted = 0.0
    moves: dict[Any, float] = defaultdict(float)
    for (chance, worth, uses, _), answer in zip(arrivals, answers, strict=True):
        seen = None if state.history is None else worth
        outcomes = answer if isinstance(answer, list) else ((1.0, answer, state.notes),)
        for coins, accepts, notes in outcomes:
            moves[uses if accepts else None, notes, seen] += chance * coins
            if accepts and worth is not None:
                value += chance * coins * worth
                accepted += chance * coins
    return _Step(value, accepted, moves)


def _too_many_states(by_history: bool) -> NotExactError:
    if by_history:
        return NotExactError(
            f"it reads offer.history, and there are over {MOST_STATES:,} histories; "
            "a short summary kept on self would keep it exact"
        )
    return NotExactError(f"it can be in over {MOST_STATES:,} states when one agent arrives")
