"""What a search looks for: the sizes, the two sides of the ratio, and the adversary's limits."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from adversary.search.sketch import Sketch
from policies.protocols import Contender
from simulate.support.errors import InputError, whole_number, within_limit

MOST_STATES = 10**5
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

    def __post_init__(self) -> None:
        for name, most in (("slots", MOST_SLOTS), ("agents", MOST_STATES), ("types", MOST_TYPES)):
            if name != "types" or self.types is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, most))
        states = self.slots * self.agents
        within_limit("For a search, slots × agents", states, MOST_STATES, "Use smaller numbers.")
        if self.simulated:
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
    def simulated(self) -> bool:
        """Whether a side is a callback, so that the ratio can only be estimated."""
        sides = self.policy, self.benchmark
        return any(isinstance(side, Contender) and side.kind == "online" for side in sides)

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
        sides = self.policy, self.benchmark
        return all(isinstance(side, str) or side.offers.gradient for side in sides)

    @property
    def most_types(self) -> int:
        """The user's cap, or enough for an IID agent to have a type for each state."""
        if self.iid and self.policy.offers.tight_class == "dp":
            return self.types or min(self.slots * self.agents + 2, 64)
        return self.types or min(2 * self.slots + 6, 26)

    @property
    def most_blocks(self) -> int:
        """The number of runs of like agents that the search will use."""
        affordable = max(_MOST_PARAMETERS // self.most_types, 3)
        return 1 if self.iid else min(self.agents, 2 * self.slots + 6, affordable)

    @property
    def default_trials(self) -> int:
        """More slots give more ways to group the agents, and more states make a trial longer."""
        if self.simulated:
            return 32
        wanted = 64 + 96 * self.slots if self.smooth else 128
        return max(min(wanted, 1024, 2 * 10**5 // (self.slots * self.agents)), 16)

    def allows(self, sketch: Sketch) -> bool:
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

    def confine(self, sketch: Sketch) -> Sketch:
        """A nearby sketch within the adversary's limits."""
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
        return Sketch(sketch.counts, rows, np.minimum(values, 1e100))
