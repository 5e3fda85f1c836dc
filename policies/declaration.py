"""What a built-in policy declares about itself. Callers ask for these facts, never for its name.

A built-in is one file in ``policies/built_in/``, and is named as the file, with hyphens. The first
line of the file's docstring is its line in the help, and its `POLICY` is a `Declaration`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from policies.policy_class import PolicyClass
from policies.quantiles import QuantilePolicy
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats

if TYPE_CHECKING:  # only a backtest needs to import these
    from simulate.seasons.demand_model import Model
    from simulate.seasons.threshold_tables import ThresholdTable

Kind = Literal["informed", "oblivious", "online"]
CLASSES = ("dp", "static", "oblivious")  # those of the paper's table


class Setting(NamedTuple):
    """The instances over which a lower bound holds, and the benchmark that it refers to."""

    slots: int
    agents: float
    iid: bool
    benchmark: str
    reordered: bool = False  # whether unlike agents compete in a random or a chosen order


class Tuning(NamedTuple):
    """What a tuned policy is given: the benchmark, and the dual solution of the DP against it."""

    benchmark: str
    dual_rule: Callable[[TypeDistributions], Rule]


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """The facts about one policy. A user's own policy has the defaults."""

    # Whether `rule` takes the instance (informed) or only its type distributions (oblivious).
    kind: Kind
    rule: Callable[..., Any]
    # Whether `rule` also takes a `Tuning`, as the keyword `tuning`.
    tuned: bool = False
    # What each slot adds to its value, where that can be found without storing a rule.
    marginal_values: Callable[[Instance], Floats] | None = None
    # The class in which it is the best response to any values. It then has that class's guarantee.
    policy_class: PolicyClass | None = None
    # The name of the smoothed value whose gradient the search follows for it.
    gradient: str | None = None
    # If it is a quantile policy on IID agents: its quantiles, from (slots, agents, **keywords).
    quantiles: Callable[..., QuantilePolicy] | None = None
    # A proved lower bound on its ratio, where one is known.
    floor: Callable[[Setting], float | None] | None = None
    # The class of the paper's table in which it is optimal; or one whose tight ratio it `matches`,
    # to within `shortfall`.
    best_of: str | None = None
    matches: str | None = None
    shortfall: float = 0.0
    # Whether it runs a solver, so that sweeps leave it out and searches ask it less often.
    costly: bool = False
    # These make its thresholds straight from the model of a history. A policy that `learns` needs
    # a history; one that `fits` also has a `rule` for any instance.
    learns: Callable[["Model"], "ThresholdTable"] | None = None
    fits: Callable[["Model"], "ThresholdTable"] | None = None

    @property
    def tight_class(self) -> str | None:
        """The class whose tight ratio is this policy's."""
        return self.best_of or self.matches
