"""How real offers meet a live rule, in each model of arrival.

A `Meetings` turns what a user says (whose offer it is, when it came, who is still to come) into
the `State` from which a rule quotes its threshold. It refuses what has no meaning in its model.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.quotes import Quotes, State
from simulate.support.arrays import Ints, nonnegative
from simulate.support.errors import InputError

Agents = Iterable[int]
Meeting = tuple[int, State]  # an offer's place in the user's list, and the state that it finds


class Meetings:
    """Counted agents who come in the order of the list."""

    picks_order = False  # whether the rule decides the order in which it sees the offers

    def __init__(self, instance: Instance, rule: Rule) -> None:
        self.instance = instance
        self.rule = rule

    @cached_property
    def quotes(self) -> Quotes:
        """What quotes the rule's thresholds."""
        return self.rule.quotes(self.instance)

    def knowing(self, state: State, remaining: Agents) -> State:
        """`state`, with the knowledge that the agents in `remaining` have not been seen yet."""
        raise _only_for_other_orders("remaining")

    def next_agent(self, remaining: Agents, slots_left: int) -> int | None:
        """Whom the rule sees next; or None once no agent or no slot is left."""
        raise InputError(
            f"In the {self.instance.order} order the seller does not pick who comes next. "
            'Make the rule from instance.with_order("chosen").'
        )

    def check_offers(self, offers: object) -> None:
        """Refuse what is not a list of offers that could all have come."""
        agents = self.instance.agents
        if not isinstance(offers, list) or len(offers) > agents:
            most = "1 offer" if agents == 1 else f"{agents:,} offers"
            raise InputError(f"offers must be a list of at most {most}, one for each agent.")

    def replay(
        self,
        offers: int,
        positions: ArrayLike | None,
        agents: Agents | None,
        slots_left: Callable[[], int],
    ) -> Iterator[Meeting]:
        """Meet so many offers. The caller decides each one before it asks for the next."""
        if agents is not None:
            raise _only_for_other_orders("agents")
        n = self.instance.agents
        given = nonnegative("positions", self._unsaid(offers) if positions is None else positions)
        if given.shape != (offers,) or (np.diff(given) < 0).any() or (given > n).any():
            raise InputError(
                f"Say when each offer came: positions must be {offers} rising numbers from 0 to "
                f"{n}, each an agent's number plus the share of its stream that had passed."
            )
        owners = given.astype(int).clip(max=n - 1)
        arrivals = zip(owners.tolist(), (given - owners).tolist(), strict=True)
        for place, (agent, time) in enumerate(arrivals):
            yield place, State(agent, slots_left(), time)

    def _unsaid(self, offers: int) -> ArrayLike:
        """The positions of the offers, when the user does not give them."""
        return np.arange(offers)


class StreamMeetings(Meetings):
    """A stream may bring any number of offers, so the user must say when each one came."""

    def check_offers(self, offers: object) -> None:
        if not isinstance(offers, list):
            raise InputError("offers must be a list of offers.")

    def _unsaid(self, offers: int) -> ArrayLike:
        return np.zeros(offers if self.rule.static_threshold else 0)


class RandomMeetings(Meetings):
    """The agents come in any order, so the user says who made each offer."""

    def knowing(self, state: State, remaining: Agents) -> State:
        others = self._numbers("remaining", remaining)
        return self._state(
            state.agent, state.slots_left, self._count(others[others != state.agent])
        )

    def replay(
        self,
        offers: int,
        positions: Any,
        agents: Agents | None,
        slots_left: Callable[[], int],
    ) -> Iterator[Meeting]:
        owners = self._owners(offers, positions if agents is None else agents)
        places = {agent: place for place, agent in enumerate(owners.tolist())}
        to_come = self._count(owners if self.picks_order else np.arange(self.instance.agents))
        for agent in self._arrivals(owners, to_come, slots_left):
            to_come[self._groups[agent]] -= 1
            yield places[agent], self._state(agent, slots_left(), to_come)

    def _arrivals(
        self, agents: Ints, to_come: Ints, slots_left: Callable[[], int]
    ) -> Iterator[int]:
        """`agents` as they arrive, while a slot is left. The caller keeps `to_come` up to date."""
        for agent in agents.tolist():
            if not slots_left():
                return
            yield agent

    def _state(self, agent: int, slots_left: int, to_come: Ints) -> State:
        if self.instance.iid:  # IID agents are numbered as they come
            agent = self.instance.agents - 1 - int(to_come.sum())
        return State(agent, slots_left, to_come=to_come)

    @cached_property
    def _groups(self) -> Ints:
        return self.rule.groups(self.instance.distributions)

    def _count(self, agents: Ints) -> Ints:
        """How many of `agents` each group has."""
        return np.bincount(self._groups[agents], minlength=self._groups.max() + 1)

    def _owners(self, offers: int, agents: Agents | None) -> Ints:
        """Who made each offer. That may go unsaid where the rule picks them, or does not ask."""
        blind = self.rule.static_threshold or self.instance.iid or not offers
        if agents is None and (blind or self.picks_order):
            return np.arange(offers)
        owners = self._numbers("agents", () if agents is None else agents)
        if len(owners) != offers:
            numbers = "1 number" if offers == 1 else f"{offers:,} numbers"
            raise InputError(f"Say who made each offer: agents must be {numbers}, from 0.")
        return owners

    def _numbers(self, name: str, agents: Agents) -> Ints:
        """`agents` as an array, if they are distinct agents of the instance."""
        n = self.instance.agents
        listed = isinstance(agents, Iterable) and not isinstance(agents, str | dict)
        given: list[Any] = list(agents) if listed else [None]
        whole = all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in given)
        if not whole or not all(0 <= i < n for i in given) or len(set(given)) < len(given):
            raise InputError(
                f"{name} must list agents by their numbers, from 0 to {n - 1} and each at most "
                f"once, but it is {agents!r:.60}."
            )
        return np.array(given, np.int64)


class ChosenMeetings(RandomMeetings):
    """The rule picks the order in which it sees the agents."""

    picks_order = True

    def next_agent(self, remaining: Agents, slots_left: int) -> int | None:
        agents = self._numbers("remaining", remaining)
        return next(self._arrivals(agents, self._count(agents), lambda: slots_left), None)

    def _arrivals(
        self, agents: Ints, to_come: Ints, slots_left: Callable[[], int]
    ) -> Iterator[int]:
        queue = agents[np.lexsort((self._turns[agents], self._groups[agents]))]
        ends = np.cumsum(to_come)  # of each group's stretch of the queue
        for _ in agents:
            if not slots_left():
                return
            group = self.quotes.next_group(to_come, slots_left())
            yield int(queue[ends[group] - to_come[group]])

    @cached_property
    def _turns(self) -> Ints:
        """Each agent's place in the visits to its group."""
        visits = self.rule.visit_order(self.instance.distributions)
        return np.arange(self.instance.agents) if visits is None else np.argsort(visits)


def _only_for_other_orders(name: str) -> InputError:
    return InputError(f"{name} is for random and chosen order, but here the order is given.")
