"""What a built-in policy offers. Callers ask for these, and never for its name.

A built-in is one file in ``policies/built_in/``, and is named as the file, with hyphens. The first
line of the file's docstring is its line in the help, and its `POLICY` is a `Declaration`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Rule
from simulate.support.arrays import Floats

Kind = Literal["informed", "oblivious", "online"]
CLASSES = ("dp", "static", "oblivious")  # those of the paper's table


class Setting(NamedTuple):
    """The instances over which a floor holds, and what it is a share of."""

    slots: int
    agents: float
    iid: bool
    benchmark: str
    order: str = "given"


class Tuning(NamedTuple):
    """What a tuned policy is given: the benchmark, and the dual solution of the DP against it."""

    benchmark: str
    dual_rule: Callable[[TypeDistributions], Rule]


class Response(NamedTuple):
    """A policy is the best of its class on any values, so the class has a guarantee."""

    coverage: Callable[[TypeDistributions, Floats], Floats]  # of its rule, given the values
    cost: Callable[[TypeDistributions], float]  # of one response, in arithmetic


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A user's own policy has the defaults: it offers nothing but itself."""

    kind: Kind  # whether `rule` takes the instance (informed) or its distributions (oblivious)
    rule: Callable[..., Any]
    tuned: bool = False  # `rule` also takes a `Tuning`, as `tuning`
    marginal_values: Callable[[Instance], Floats] | None = None  # its value, with no stored rule
    response: Response | None = None
    gradient: str | None = None  # the smoothed value that the search descends for it
    floor: Callable[[Setting], float | None] | None = None  # a proved lower bound on its ratio
    best_of: str | None = None  # the class of the paper's table in which it is optimal
    matches: str | None = None  # or one whose tight ratio it attains, to within `shortfall`
    shortfall: float = 0.0
    costly: bool = False  # it runs a solver, so sweeps leave it out and searches ask it less
    learns: Callable[[Any], Any] | None = None  # makes its rule from a model of a history

    @property
    def tight_class(self) -> str | None:
        """The class whose tight ratio is this policy's."""
        return self.best_of or self.matches
