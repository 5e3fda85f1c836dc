"""The instances that the adversary may use: their sizes, and the limits on them.

Some limits are the user's, and bind every candidate. Others only keep a trial affordable.
"""

import math
import numbers
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from adversary.search.problem import Problem
from adversary.search.slots.candidate import Candidate
from adversary.smooth.orders import SearchOrder, check_searchable, search_order
from policies.protocols import Contender
from simulate.instances.instance import Instance, check_instance
from simulate.probing.audit import HiddenStateError
from simulate.sampling.callbacks import NotExactError
from simulate.support.errors import InputError, whole_number, within_limit

MOST_STATES = 10**5
MOST_REORDERED_STATES = 3 * 10**5
MOST_SLOTS = 100
MOST_TYPES = 200
MOST_CALLBACK_AGENTS = 200
_MOST_START_BLOCKS = 200
_AUDIT_QUESTIONS = 20_000
_MOST_PARAMETERS = 700  # probabilities in one descent


@dataclass(frozen=True)
class SlotSpace(Problem[Candidate]):
    """The instances with these slots and agents. `SlotProblem` adds the way to search them.

    `types` caps the number of types, every probability is 0 or at least `min_probability`, and
    the largest value is at most `spread` times the least positive one. With `search_values`, no
    LP is used to choose the values.
    """

    slots: int
    agents: int
    iid: bool
    policy: Contender
    benchmark: str | Contender
    types: int | None = None
    min_probability: float = 0.0
    spread: float | None = None
    search_values: bool = False
    order: str = "given"

    def __post_init__(self) -> None:
        for name, most in (("slots", MOST_SLOTS), ("agents", MOST_STATES), ("types", MOST_TYPES)):
            if name != "types" or self.types is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, most))
        states = self.slots * self.agents
        within_limit("For a search, slots × agents", states, MOST_STATES, "Use smaller numbers.")
        if self.arrival.on_lattice:
            name = f"For a search in {self.order} order, slots × (slots + 1) × agents"
            size = states * (self.slots + 1)
            within_limit(name, size, MOST_REORDERED_STATES, "Use smaller numbers.")
        if self.has_callback:
            remedy = "Use fewer agents, or write the policy so that it returns a rule."
            within_limit("Against a callback, agents", self.agents, MOST_CALLBACK_AGENTS, remedy)
        least, spread = self.min_probability, self.spread
        if not isinstance(least, numbers.Real) or not 0 <= least <= 1:
            raise InputError(f"min_probability must be from 0 to 1, but it is {least!r}.")
        if spread is not None and not (isinstance(spread, numbers.Real) and 1 <= spread <= 1e100):
            raise InputError(f"spread must be from 1 to 1e100, but it is {spread!r}.")

    @cached_property
    def arrival(self) -> SearchOrder:
        """The order of arrival, which makes no difference among identical agents."""
        return search_order(self.order, identical_agents=self.iid or self.agents == 1)

    @property
    def plain_sample(self) -> Candidate:
        """An instance of this size in which only the last agent, or else each, is uncertain."""
        return self._sample([0.0, 0.0, 0.0, 1.0], [0.001, 0.0, 0.0, 0.999])

    @property
    def rich_sample(self) -> Candidate:
        """An instance of this size in which every agent has several types."""
        return self._sample([0.0, 0.1, 0.4, 0.5], [0.001, 0.249, 0.25, 0.5])

    def _sample(self, others: list[float], last: list[float]) -> Candidate:
        values = np.array([1000.0, 3.0, 1.0, 0.0])
        if self.iid or self.agents == 1:
            return Candidate(np.array([self.agents]), np.array([last]), values)
        return Candidate(np.array([self.agents - 1, 1]), np.array([others, last]), values)

    @cached_property
    def hides_state(self) -> bool:
        """Whether a callback depends on something outside itself, and so must be simulated.

        This is asked before the callback is otherwise run, as such state may settle and so hide.
        """
        for side in self.contenders:
            for sample in (self.rich_sample, self.plain_sample) if side.kind == "online" else ():
                instance = sample.instance(self.slots, "given")
                try:
                    side.earnings(instance, side.plan(instance), most_questions=_AUDIT_QUESTIONS)
                except HiddenStateError:
                    return True
                except NotExactError:
                    continue
        return False

    @cached_property
    def has_users_policy(self) -> bool:
        """Whether a side may have flaws that the built-ins are known to be free of."""
        return not all(side.built_in for side in self.contenders)

    @property
    def restricted(self) -> bool:
        """Whether the user has limited the adversary."""
        return self.types is not None or self.min_probability > 0 or self.spread is not None

    @property
    def smooth(self) -> bool:
        """Whether both sides have a gradient."""
        return all(side.offers.gradient for side in self.contenders)

    @property
    def smooth_benchmark(self) -> str:
        """The benchmark if it has a gradient, and otherwise the prophet in its place."""
        side = self.benchmark
        return side if isinstance(side, str) else side.offers.gradient or "prophet"

    @property
    def most_types(self) -> int:
        """The user's cap, or the number of types that a trial can afford.

        For IID agents, and on a lattice, the DP's worst case has about one type for each state.
        """
        if (self.iid or self.arrival.on_lattice) and self.policy.offers.tight_class == "dp":
            return self.types or min(self.slots * self.agents + 2, self.arrival.most_dp_types)
        return self.types or min(2 * self.slots + 6, 26)

    @property
    def most_blocks(self) -> int:
        """The number of blocks of identical agents that a trial can afford."""
        affordable = max(_MOST_PARAMETERS // self.most_types, 3)
        return 1 if self.iid else min(self.agents, 2 * self.slots + 6, affordable)

    @property
    def most_nodes(self) -> int:
        """A cap on the lattice's size, Π (count + 1). It fits a large block and two small ones."""
        wanted = min(max(32 * self.agents, 1024), 8000 // self.slots)
        return max(wanted, 2 * (self.slots + 1) * self.agents)

    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def instance(self, candidate: Candidate) -> Instance:
        return candidate.instance(self.slots, self.order)

    def restore(self, stored: dict[str, Any]) -> Candidate:
        return Candidate.from_lists(stored)

    def candidate(self, instance: Instance, place: str = "The instance") -> Candidate:
        check_instance(instance)
        check_searchable(instance.distributions, place)
        remedy = "Start from a simpler instance."
        within_limit(f"In {place}, the number of types", instance.types, MOST_TYPES, remedy)
        blocks = instance.distributions.blocks
        within_limit(f"In {place}, the runs of like agents", blocks, _MOST_START_BLOCKS, remedy)
        if (instance.slots, instance.agents) != (self.slots, self.agents):
            raise InputError(
                f"{place} has slots={instance.slots} and agents={instance.agents}, but the search "
                f"is for {self.slots} and {self.agents}. Make them match."
            )
        candidate = Candidate.of(instance)
        if not self.allows(candidate):
            raise InputError(
                f"{place} breaks the search's limits: IID agents, the number of types, the least "
                "probability or the spread. Change it, or loosen them."
            )
        return candidate

    def allows(self, candidate: Candidate) -> bool:
        """Whether `candidate` is an instance of this size, within the user's limits."""
        rows, values = candidate.rows, candidate.values
        return bool(
            candidate.counts.sum() == self.agents
            and (not self.iid or (rows == rows[0]).all())
            and len(values) <= (self.types or math.inf)
            and ((rows == 0) | (rows >= max(self.min_probability, 1e-100))).all()
            and 0 <= values.min() <= values.max() <= 1e100
            and values.max() <= candidate.least_value * (self.spread or math.inf)
        )

    def confine(self, candidate: Candidate, types: int = 0) -> Candidate:
        """A nearby candidate that a trial can afford, and that is within the user's limits.

        It may keep up to `types` types, even if that is more than a trial usually has.
        """
        if self.arrival.on_lattice:
            candidate = self._with_few_nodes(candidate)
        most_types = self.types or max(self.most_types, types)
        while len(candidate.values) > most_types:  # merge the two types that differ least
            candidate = candidate.ranked()
            j = int(np.argmin(-np.diff(candidate.values) * candidate.demand[:-1]))
            candidate = candidate.without_type(j, j + 1)
        return self.restrict(candidate)

    def restrict(self, candidate: Candidate) -> Candidate:
        """A nearby candidate of the same layout, within `min_probability` and `spread`."""
        rows = np.where(candidate.rows < 1e-100, 0.0, candidate.rows)
        values = candidate.values
        if self.spread is not None:
            values = np.minimum(values / candidate.least_value, self.spread)
        if least := self.min_probability:
            # The entries that matter most are raised to `least`, and the others become 0.
            weight = rows * np.maximum(values / candidate.scale(self.slots), 1.0)
            rank = np.argsort(np.argsort(-weight, axis=1), axis=1)
            kept = ((weight > min(least / 2, 0.01)) | (rank == 0)) & ((rank + 1) * least <= 1)
            spare = np.maximum(rows - least, 1e-9 * least) * kept
            free = np.maximum(1 - least * kept.sum(axis=1, keepdims=True), 0.0)
            rows = least * kept + free * spare / spare.sum(axis=1, keepdims=True)
        if not (rows @ values).any():  # there is no ratio unless something has a value
            values = np.ones(len(values))
        return Candidate(candidate.counts, rows, np.minimum(values, 1e100))

    def _with_few_nodes(self, candidate: Candidate) -> Candidate:
        """The largest block first. It takes agents from the others until `most_nodes` is met."""
        if self.has_users_policy and (candidate.counts + 1.0).prod() <= self.most_nodes:
            return candidate  # such a policy may tell the agents by their numbers
        by_size = (-candidate.counts).argsort(kind="stable")
        counts = candidate.counts[by_size]
        candidate = Candidate(counts.copy(), candidate.rows[by_size], candidate.values)
        while (counts + 1.0).prod() > self.most_nodes:
            b = len(counts) - 1 - counts[:0:-1].argmax()  # the last of the next largest blocks
            moved = max(counts[b] // 4, 1)
            counts[0] += moved
            counts[b] -= moved
        return candidate if counts[0] == candidate.counts[0] else candidate.with_counts(counts)
