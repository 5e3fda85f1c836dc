"""What a way of arriving supplies.

Values, guarantees, searches, plots and exports are written against this class alone. The
benchmarks are not here, since they do not depend on who comes when.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simulate.exact.counting import Sweep
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Mixture, Rule, Threshold, components
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Players
from simulate.support.arrays import Floats, Ints


class ArrivalModel(ABC):
    """How the agents of `distributions` arrive. `values` are always r_j, best first."""

    tolerance = 0.0  # the relative error of the optimum, beyond rounding

    def __init__(self, distributions: TypeDistributions) -> None:
        self.distributions = distributions

    @property
    @abstractmethod
    def states(self) -> int:
        """About how many thresholds an adaptive rule has, which also measures the DP's work."""

    @abstractmethod
    def check_work(self) -> None:
        """Refuse a DP that would take too long even without storing its rule."""

    @abstractmethod
    def marginal_values(self, values: Floats) -> Floats:
        """What the first, second, ... slot that can be filled adds to the optimum."""

    @abstractmethod
    def best_rule(self, values: Floats) -> Rule:
        """The optimal rule. Its prices are marginal values, and a tie is turned away."""

    def best_coverage(self, values: Floats) -> Floats:
        """The coverage of `best_rule`, for the inner loop of a game."""
        return self.forward(self.best_rule(values))[0].cumsum()

    @abstractmethod
    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        """Play static thresholds, given strictest first."""

    @abstractmethod
    def forward_adaptive(self, rule: Any) -> tuple[Floats, float]:
        """`forward` for a rule that is neither a threshold nor a mixture."""

    def forward(self, rule: Rule) -> tuple[Floats, float]:
        """The expected number accepted of each type, and the chance of filling all that can be."""
        accepted, full = np.zeros(self.distributions.types), 0.0
        for weight, plain in components(rule):
            static = isinstance(plain, Threshold)
            by_type, filled = (self._forward_static if static else self.forward_adaptive)(plain)
            accepted += weight * by_type
            full += weight * filled
        return accepted, full

    def occupancies(self, rule: Rule) -> Floats | None:
        """The paper's x and y, stacked, for a rule that has them."""
        return None

    def merged(self, parts: Iterable[tuple[float, Rule]]) -> Rule:
        """One rule that covers no less than this mixture of optimal rules does."""
        shares, rules = zip(*parts, strict=True)
        return Mixture(rules, shares)

    @abstractmethod
    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        """The path sampler, with these players watching."""

    def _forward_static(self, rule: Any) -> tuple[Floats, float]:
        given = self.distributions
        found = self.sweep(
            np.zeros(given.types), np.array([rule.cutoff]), np.array([rule.tie_break])
        )
        offered = found.available[0][given.entry_blocks] * given.entry_probabilities
        accepted = np.asarray(np.bincount(given.entry_types, offered, given.types), float)
        accepted[rule.cutoff : rule.cutoff + 1] *= rule.tie_break
        accepted[rule.cutoff + 1 :] = 0.0
        return accepted, float(found.full[0])
