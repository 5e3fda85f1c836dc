"""The optimal online rule for resources, by backward induction over the units left.

Let V_i(x) be the most that agents i, i + 1, ... can be expected to earn with the units x. Then

    V_i(x) = V_{i+1}(x) + Σ p · max(v − (V_{i+1}(x) − V_{i+1}(x − u)), 0),

where the sum is over agent i's offers that fit, each with value v, probability p and bundle u.
"""

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.menus import menus_by_agent
from simulate.resources.resource_rule import ResourceRule
from simulate.resources.states import state_space
from simulate.support.arrays import Floats, Ints
from simulate.support.progress import report


def values_to_go(instance: ResourceInstance) -> list[Floats]:
    """V_0, ..., V_n, each over the states that its agent can meet."""
    states = state_space(instance)
    found = [np.zeros(len(states))]
    menus = menus_by_agent(instance)
    for agent in reversed(range(instance.agents)):
        later = found[-1]
        refusing = later[: states.reached[agent]]
        best = refusing.copy()
        for menu in menus[agent]:
            after = states.after[menu.bundle, : len(best)]
            prices = refusing - later[after]
            chance, earned = menu.sales(prices)
            best += np.where(after >= 0, earned - chance * prices, 0.0)
        found.append(best)
        report("Solving the DP", len(found) - 1, instance.agents)
    return found[::-1]


class OptimalRule(ResourceRule):
    """A bundle's price is what selling it would cost in expected value later."""

    summary = "an offer worth at least what its units are expected to earn later"

    def __init__(self, instance: ResourceInstance) -> None:
        super().__init__(instance)
        self._states = state_space(instance)
        self._to_go = values_to_go(instance)

    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        return self._worth(agent + 1, left) - self._worth(agent + 1, left - uses)

    def _worth(self, agent: int, left: Ints) -> Floats:
        """V_agent(left). A live rule may be asked about a state that no run of sales leads to."""
        states = self._states.numbers(left)
        known = (states >= 0) & (states < len(self._to_go[agent]))
        worth = self._to_go[agent][np.where(known, states, 0)]
        for row in np.flatnonzero(~known):
            worth[row] = self._solve_from(agent, left[row])
        return worth

    def _solve_from(self, agent: int, left: Ints) -> float:
        blocks = self.instance.to_dict()["agents"]
        to_come = np.bincount(self.instance.agent_blocks[agent:], minlength=len(blocks)).tolist()
        agents = [block | {"count": n} for block, n in zip(blocks, to_come, strict=True) if n]
        if not agents:
            return 0.0
        rest = ResourceInstance(self.instance.by_name(left), agents)
        return float(values_to_go(rest)[0][0])
