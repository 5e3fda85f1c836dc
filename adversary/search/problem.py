"""What a search looks for: the sizes, the two sides of the ratio, and the adversary's limits."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adversary.search.candidate import Candidate
from policies.protocols import Contender
from simulate.arrivals.playing import check_playable, has_exact_value
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import ORDERS
from simulate.rules.rule import Rule
from simulate.support.errors import InputError, one_of, whole_number, within_limit

MOST_STATES = 10**5
MOST_REORDERED_STATES = 3 * 10**5
MOST_SLOTS = 100
MOST_TYPES = 200
MOST_CALLBACK_AGENTS = 200
_MOST_PARAMETERS = 700


@dataclass(frozen=True)
class Problem:
    """Minimise `policy` / `benchmark` over instances with these slots and agents.

    `types` caps the number of types, every probability is 0 or at least `min_probability`, and
    the largest value is at most `spread` times the least positive one.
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
        one_of("order", self.order, ORDERS)
        states = self.slots * self.agents
        within_limit("For a search, slots × agents", states, MOST_STATES, "Use smaller numbers.")
        if self.reordered:
            crowd = states * (self.slots + 1)
            name = f"For a search in {self.order} order, slots × (slots + 1) × agents"
            within_limit(name, crowd, MOST_REORDERED_STATES, "Use smaller numbers.")
        if self.callback:
            remedy = "Use fewer agents, or write the policy so that it returns a rule."
            within_limit("Against a callback, agents", self.agents, MOST_CALLBACK_AGENTS, remedy)
        least, spread = self.min_probability, self.spread
        if not isinstance(least, numbers.Real) or not 0 <= least <= 1:
            raise InputError(f"min_probability must be from 0 to 1, but it is {least!r}.")
        if spread is not None and not (isinstance(spread, numbers.Real) and 1 <= spread <= 1e100):
            raise InputError(f"spread must be from 1 to 1e100, but it is {spread!r}.")

    @property
    def benchmark_name(self) -> str:
        """What the benchmark is called."""
        return self.benchmark if isinstance(self.benchmark, str) else self.benchmark.name

    @property
    def contenders(self) -> list[Contender]:
        """The sides that are policies."""
        return [side for side in (self.policy, self.benchmark) if isinstance(side, Contender)]

    @property
    def reordered(self) -> bool:
        """Whether the order is random or chosen, and the agents may differ."""
        return self.order != "given" and not self.iid and self.agents > 1

    @property
    def callback(self) -> bool:
        """Whether a side decides offer by offer."""
        return any(side.kind == "online" for side in self.contenders)

    @cached_property
    def simulated(self) -> bool:
        """Whether the ratio can only be estimated. Refuses a side with no meaning in this order."""
        if not self.reordered:
            return self.callback
        rows = np.array([[0.0, 0.5, 0.5], [0.25, 0.25, 0.5]])
        sample = self.instance(
            Candidate(np.array([self.agents - 1, 1]), rows, np.array([3.0, 1, 0]))
        )
        exact = not self.callback
        for side in self.contenders:
            plan = side.plan(sample)
            check_playable(sample.distributions, plan)
            if isinstance(plan, Rule):
                exact &= has_exact_value(sample.distributions, plan)
        return not exact

    @property
    def restricted(self) -> bool:
        """Whether the user has limited the adversary."""
        return self.types is not None or self.min_probability > 0 or self.spread is not None

    @property
    def smooth_benchmark(self) -> str:
        """The benchmark if it has a gradient, and otherwise the prophet in its place."""
        side = self.benchmark
        return side if isinstance(side, str) else side.offers.gradient or "prophet"

    @property
    def smooth(self) -> bool:
        """Whether both sides have a gradient."""
        return all(side.offers.gradient for side in self.contenders)

    @property
    def most_types(self) -> int:
        """The user's cap, or enough for an IID agent to have a type for each state."""
        if (self.iid or self.reordered) and self.policy.offers.tight_class == "dp":
            most = 32 if self.reordered and self.order == "random" else 64
            return self.types or min(self.slots * self.agents + 2, most)
        return self.types or min(2 * self.slots + 6, 26)

    @property
    def most_blocks(self) -> int:
        """The number of runs of like agents that the search will use."""
        affordable = max(_MOST_PARAMETERS // self.most_types, 3)
        return 1 if self.iid else min(self.agents, 2 * self.slots + 6, affordable)

    @property
    def most_nodes(self) -> int:
        """Out of order, a cap on Π (count + 1), with room for a large block and two small ones."""
        wanted = min(max(32 * self.agents, 1024), 8000 // self.slots)
        return max(wanted, 2 * (self.slots + 1) * self.agents)

    @property
    def default_trials(self) -> int:
        """More slots give more ways to group the agents, and more states make a trial longer."""
        if self.simulated:
            return 32
        wanted = 64 + 96 * self.slots if self.smooth else 128
        if self.reordered:
            return max(min(wanted, 10**6 // (self.slots * self.most_nodes)), 16)
        return max(min(wanted, 1024, 2 * 10**5 // (self.slots * self.agents)), 16)

    def instance(self, sketch: Candidate) -> Instance:
        """`sketch` with these slots, in this order."""
        return sketch.instance(self.slots, self.order)

    def allows(self, sketch: Candidate) -> bool:
        """Whether `sketch` is an instance of this size within the adversary's limits."""
        rows, values = sketch.rows, sketch.values
        return bool(
            sketch.counts.sum() == self.agents
            and (not self.iid or (rows == rows[0]).all())
            and len(values) <= (self.types or math.inf)
            and ((rows == 0) | (rows >= max(self.min_probability, 1e-100))).all()
            and 0 <= values.min() <= values.max() <= 1e100
            and values.max() <= sketch.least_value * (self.spread or math.inf)
        )

    def confine(self, sketch: Candidate) -> Candidate:
        """A nearby sketch within the adversary's limits."""
        if self.reordered:
            sketch = self._affordable(sketch)
        while len(sketch.values) > self.most_types:
            sketch = sketch.ranked()
            j = int(np.argmin(-np.diff(sketch.values) * sketch.demand[:-1]))
            sketch = sketch.without_type(j, j + 1)
        rows, values = np.where(sketch.rows < 1e-100, 0.0, sketch.rows), sketch.values
        if self.spread is not None:
            values = np.minimum(values / sketch.least_value, self.spread)
        if least := self.min_probability:
            matters = rows * np.maximum(values / sketch.scale(self.slots), 1.0)
            place = np.argsort(np.argsort(-matters, axis=1), axis=1)
            held = ((matters > min(least / 2, 0.01)) | (place == 0)) & ((place + 1) * least <= 1)
            spare = np.maximum(rows - least, 1e-9 * least) * held
            free = np.maximum(1 - least * held.sum(axis=1, keepdims=True), 0.0)
            rows = least * held + free * spare / spare.sum(axis=1, keepdims=True)
        if not (rows @ values).any():  # a ratio needs something to be worth something
            values = np.ones(len(values))
        return Candidate(sketch.counts, rows, np.minimum(values, 1e100))

    def _affordable(self, sketch: Candidate) -> Candidate:
        """The largest block first. It takes agents from the others until `most_nodes` is met."""
        by_size = (-sketch.counts).argsort(kind="stable")
        counts = sketch.counts[by_size]
        sketch = Candidate(counts.copy(), sketch.rows[by_size], sketch.values)
        while (counts + 1.0).prod() > self.most_nodes:
            b = len(counts) - 1 - counts[:0:-1].argmax()
            moved = max(counts[b] // 4, 1)
            counts[0], counts[b] = counts[0] + moved, counts[b] - moved
        return sketch if counts[0] == sketch.counts[0] else sketch.with_counts(counts)
