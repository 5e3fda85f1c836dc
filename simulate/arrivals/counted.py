"""The paper's model: a known number of agents, in a known order."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.stream_paths import StreamPaths
from simulate.exact.backward import step_back
from simulate.exact.counting import MOST_WORK, Sweep, check_size, sweep
from simulate.exact.forward import cutoff_coverage, play_table
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.table import MarginalValueTable, Table, check_table_size, from_quantiles
from simulate.sampling.callbacks import Callback
from simulate.sampling.in_order import InOrder
from simulate.sampling.monte_carlo import Players
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit

# `InOrder` is the faster sampler, but it plays every component of a mixture on every path.
_FEW_COMPONENTS = 64


class GivenOrder(ArrivalModel):
    """A state is an agent and the slots left, and an adaptive rule is a `Table`."""

    counted_in_turn = True

    @property
    def states(self) -> int:
        return self.distributions.agents * self.distributions.capacity

    def check_work(self) -> None:
        check_size(self.distributions)
        remedy = "Use fewer agents or slots."
        within_limit("The DP's size (agents × slots)", self.states, MOST_WORK, remedy)

    def marginal_values(self, values: Floats) -> Floats:
        self.check_work()
        return step_back(self.distributions, values)

    def best_rule(self, values: Floats) -> Table:
        check_table_size(self.distributions)
        self.check_work()
        cutoffs, prices = self.best_tables(values)
        return MarginalValueTable(cutoffs, 0.0, frozen(prices))

    def best_coverage(self, values: Floats) -> Floats:
        return cutoff_coverage(self.distributions, self.best_tables(values)[0])

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        return sweep(self.distributions, values, cutoffs, tie_breaks)

    def forward_adaptive(self, rule: Rule) -> tuple[Floats, float]:
        return play_table(self.distributions, cast(Table, rule))

    def occupancies(self, rule: Rule) -> Floats | None:
        if not rule.goes_by_agent:
            return None
        record = np.zeros((2, self.distributions.agents, self.distributions.capacity))
        if record.size:
            play_table(self.distributions, cast(Table, rule), record)
        return record

    def merged(self, parts: Iterable[tuple[float, Rule]]) -> Table:
        """Averaging x and y gives one table, which accepts with chance y / x in each state."""
        weighted = (share * cast(Floats, self.occupancies(rule)) for share, rule in parts)
        x, y = cast(Floats, sum(weighted))
        chances = np.divide(y, x, out=np.zeros_like(x), where=x > 0)
        return from_quantiles(self.distributions, chances)

    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        rules = (plan for plan in plans if plan is not None and not isinstance(plan, Callback))
        if any(len(list(rule.components())) > _FEW_COMPONENTS for rule in rules):
            return StreamPaths(instance, plans)
        return InOrder(instance, plans)

    def best_tables(self, values: Floats) -> tuple[NDArray[np.int32], Floats]:
        """The cutoffs and prices of `best_rule`, for inner loops: no limit is checked."""
        shape = self.distributions.agents, self.distributions.capacity
        tables = np.empty(shape, np.int32), np.empty(shape)
        step_back(self.distributions, values, tables)
        return tables
