"""The linear and integer programs of resources, solved by HiGHS.

A *product* is a value with a bundle; offers that share both are one product. Each program sells x_j
of product j, up to its demand d_j, and maximises Σ v_j x_j within the units left.

- With the expected demand it is the ex-ante LP, whose duals are bid prices.
- With one path's demand and whole x_j, it is the prophet's choice on that path.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.drawing import Offers
from simulate.resources.resource_rule import PriceRow, ResourceRule
from simulate.support import highs
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError

_SOLVES = 5


class Products:
    """The distinct pairs of a value and a bundle, among the offers that can fit."""

    def __init__(self, instance: ResourceInstance) -> None:
        self.instance = instance
        offers = np.flatnonzero(instance.can_fit)
        pairs = np.column_stack([instance.values[offers], instance.offer_bundles[offers]])
        _, firsts, products = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        self.values = instance.values[offers[firsts]]
        self.uses = instance.bundles[instance.offer_bundles[offers[firsts]]]
        # The product of each offer. One past the last stands for an unfit offer, or for none.
        self.of_offer = np.full(len(instance.values) + 1, len(firsts))
        self.of_offer[offers] = products.ravel()

    def __len__(self) -> int:
        return len(self.values)

    def expected_demand(self, first_agent: int) -> Floats:
        """How many offers of each product are expected from `first_agent` on."""
        instance = self.instance
        to_come = np.bincount(instance.agent_blocks[first_agent:], minlength=len(instance.counts))
        demand = to_come[instance.offer_blocks] * instance.probabilities
        return np.bincount(self.of_offer[:-1], demand, len(self) + 1)[:-1].astype(float)


class ExAnteProgram:
    """The ex-ante LP for the agents from `first_agent` on, for any units left.

    Its variables are shares of the demand, so that a rare and large value is scaled like the rest.
    """

    def __init__(self, products: Products, first_agent: int = 0) -> None:
        self._products = products
        self._demand = products.expected_demand(first_agent)
        worth = self._demand * products.values
        self._unit = worth.max(initial=0.0) or 1.0
        self._solver = _packing(worth / self._unit, self._demand[:, None] * products.uses)

    def solve(self, left: Ints) -> tuple[float, Floats]:
        """The optimum, and the bid price of a unit of each resource.

        Each solve starts afresh: where several duals are optimal, the one found then depends on
        `left` alone. The optimum is computed from the duals, outside the solver, and checked.
        """
        products = self._products
        fits = (products.uses <= left).all(axis=1)
        if not fits.any():
            return 0.0, np.zeros(len(left))
        self._solver.clearSolver()
        solution = _solve(self._solver, fits.astype(float), left)
        prices = np.maximum(np.array(solution.row_dual), 0.0) * self._unit
        surplus = np.maximum(products.values - products.uses @ prices, 0.0)
        bound = float(prices @ left + (self._demand * fits) @ surplus)
        earned = float((self._demand * products.values) @ solution.col_value)
        if abs(bound - earned) > 1e-6 * self._unit + 1e-8 * bound:
            raise CheckError(f"The ex-ante LP earns {earned}, but its duals give {bound}.")
        return bound, prices


def ex_ante_value(instance: ResourceInstance) -> float:
    """The most that can be earned if the units need suffice only on average."""
    return ExAnteProgram(Products(instance)).solve(instance.capacities)[0]


class BidPriceRule(ResourceRule):
    """A bundle's price is the sum of the ex-ante LP's duals, found again as each fifth begins."""

    summary = f"an offer worth at least its units' bid prices, from an LP solved {_SOLVES} times"

    def __init__(self, instance: ResourceInstance) -> None:
        super().__init__(instance)
        self.reviews = tuple(sorted({instance.agents * i // _SOLVES for i in range(_SOLVES)}))
        self._products = Products(instance)
        self._solved: dict[tuple[int, bytes], Floats] = {}

    def review(self, agent: int, left: Ints) -> Floats:
        program = ExAnteProgram(self._products, agent)
        states, places = np.unique(left, axis=0, return_inverse=True)
        if len(self._solved) > 10**5:  # among that many states, few come twice
            self._solved = {}
        solved = self._solved
        for state in states:
            if (agent, state.tobytes()) not in solved:
                solved[agent, state.tobytes()] = program.solve(state)[1]
        return np.array([solved[agent, state.tobytes()] for state in states])[places.ravel()]

    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        return (plan * uses).sum(axis=-1)

    def unit_prices(self) -> Iterator[PriceRow]:
        """The first prices alone. The later ones depend on what is left of every resource."""
        capacities = self.instance.capacities
        prices = self.review(0, capacities[None])[0]
        for resource, units in enumerate(capacities.tolist()):
            yield 0, resource, units, float(prices[resource])


class HindsightProgram:
    """The prophet's integer program. Its LP is tried first, and for networks is whole already."""

    def __init__(self, products: Products) -> None:
        self._products = products
        self._relaxed = _packing(products.values, products.uses)
        self._whole = _packing(products.values, products.uses, mip_rel_gap=1e-9, mip_abs_gap=0.0)
        columns = np.arange(len(products), dtype=np.int32)
        self._whole.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def totals(self, offers: Offers) -> Floats:
        """The best total on each path."""
        products = self._products
        outcomes = np.sort(products.of_offer[offers.T], axis=1)
        distinct, places = np.unique(outcomes, axis=0, return_inverse=True)
        demands = (np.bincount(outcome, minlength=len(products) + 1)[:-1] for outcome in distinct)
        return np.array([self._best(demand) for demand in demands])[places.ravel()]

    def _best(self, demand: Ints) -> float:
        products, capacities = self._products, self._products.instance.capacities
        if (demand @ products.uses <= capacities).all():
            return float(demand @ products.values)
        worth = np.where(demand > 0, products.values, 0.0)
        costs = worth / (worth.max() or 1.0)
        for solver in (self._relaxed, self._whole):
            solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            found = np.array(_solve(solver, demand, capacities).col_value)
            sold = np.round(found)
            if np.abs(found - sold).max() < 1e-6 and (sold @ products.uses <= capacities).all():
                return float(sold @ products.values)
        raise CheckError("HiGHS gave the prophet a set of offers that does not fit.")


def _packing(worth: Floats, uses: Floats | Ints, **options: float) -> Any:
    """A solver that maximises worth · x. `_solve` sets the bounds on x and on uses · x."""
    solver = highs.new_solver(presolve="off", **options)
    solver.setMaximize()
    width, height = uses.shape
    solver.addVars(width, np.zeros(width), np.zeros(width))
    solver.changeColsCost(width, np.arange(width, dtype=np.int32), worth)
    rows, columns = np.nonzero(uses.T)
    starts = rows.searchsorted(np.arange(height))
    bounds = np.full(height, -np.inf), np.zeros(height)
    solver.addRows(height, *bounds, len(rows), starts, columns, uses[columns, rows].astype(float))
    return solver


def _solve(solver: Any, most: Floats | Ints, left: Ints) -> Any:
    columns, rows = np.arange(len(most), dtype=np.int32), np.arange(len(left), dtype=np.int32)
    solver.changeColsBounds(len(most), columns, np.zeros(len(most)), most.astype(float))
    solver.changeRowsBounds(len(left), rows, np.full(len(left), -np.inf), left.astype(float))
    if not highs.run(solver):
        status = solver.modelStatusToString(solver.getModelStatus())
        raise CheckError(f"HiGHS found no best use of the resources: {status}.")
    return solver.getSolution()
