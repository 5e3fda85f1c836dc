"""A class of policies, such as all online policies or all static thresholds.

A class is known by its *best response*: the rule in it that earns the most on given values. That
is all that the game solver needs in order to find the guarantee of the class.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from simulate.arrivals.playing import play
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.mixture import Mixture
from simulate.support.arrays import Floats


class PolicyClass(ABC):
    """A set of rules. Costs are rough counts of arithmetic steps, by which solvers budget time."""

    overhead = 0.0  # the cost of a best response on the very smallest instance
    grid_suffices = False  # whether discretising moves its best value by at most `error_bound`

    @abstractmethod
    def best_rule(self, instance: Instance) -> Rule:
        """The rule in the class that earns the most on `instance`."""

    def coverage(self, distributions: TypeDistributions, values: Floats) -> Floats:
        """The coverage of the best response to `values`."""
        return play(distributions, self.best_rule(assemble(distributions, values))).coverage

    @abstractmethod
    def cost(self, distributions: TypeDistributions) -> float:
        """The cost of one best response."""

    @abstractmethod
    def states(self, distributions: TypeDistributions) -> int:
        """The number of states that a best response visits."""

    def check_work(self, distributions: TypeDistributions) -> None:  # noqa: B027  (no limit here)
        """Refuse agents on whom a best response would take too long."""

    def tolerance(self, distributions: TypeDistributions) -> float:
        """The relative error of the best value, beyond rounding."""
        return 0.0

    def merged(self, distributions: TypeDistributions, parts: Iterable[tuple[float, Rule]]) -> Rule:
        """One rule that covers no less than this mixture of best responses does."""
        shares, rules = zip(*parts, strict=True)
        return Mixture(rules, shares)
