"""The ex-ante LP of an instance with resources, and the rule that posts its duals as prices.

A *product* is a value with a bundle; offers that share both are one product. A packing program
sells x_j of product j, up to its demand d_j, and maximises Σ v_j x_j within the units left. With
the expected demand it is the ex-ante LP, whose duals are *bid prices*. With one path's demand and
whole x_j it is the prophet's choice, for which see `simulate.resources.hindsight`.
"""

from collections.abc import Iterator

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.resource_rule import PriceRow, ResourceRule
from simulate.support import highs
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError

HARD_GAP = 1e-4  # relative: how near a hard integer program must come to its optimum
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


class PackingProgram:
    """Maximise worth · x, for x ≥ 0 whose use of each resource, x · uses, is within what is left.

    HiGHS's tolerances are absolute, so each resource is measured in its largest bundle.
    """

    def __init__(self, uses: Floats | Ints, bundles: Ints, whole: bool = False) -> None:
        width, height = uses.shape
        self._scales = bundles.max(axis=0, initial=1).astype(float)
        self._columns = np.arange(width, dtype=np.int32)
        self._rows = np.arange(height, dtype=np.int32)
        self._solver = solver = highs.new_solver(
            presolve="off", mip_rel_gap=HARD_GAP, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-10
        )
        solver.setMaximize()
        solver.addVars(width, np.zeros(width), np.zeros(width))
        rows, columns = np.nonzero(uses.T)
        starts = rows.searchsorted(self._rows)
        entries = uses[columns, rows] / self._scales[rows]
        bounds = np.full(height, -np.inf), np.zeros(height)
        solver.addRows(height, *bounds, len(rows), starts, columns, entries)
        if whole:
            solver.changeColsIntegrality(width, self._columns, np.ones(width, np.uint8))

    def solve(self, worth: Floats, most: Floats | Ints, left: Ints) -> tuple[Floats, Floats]:
        """The best x that is at most `most`, and the dual price of a unit of each resource.

        Each solve starts afresh. Where several duals are optimal, the one found then depends on
        these arguments alone.
        """
        solver = self._solver
        width = len(most)
        height = len(left)
        unit = worth[most > 0].max(initial=0.0) or 1.0
        solver.clearSolver()
        solver.changeColsCost(width, self._columns, np.where(most > 0, worth, 0.0) / unit)
        solver.changeColsBounds(width, self._columns, np.zeros(width), most.astype(float))
        solver.changeRowsBounds(height, self._rows, np.full(height, -np.inf), left / self._scales)
        if not highs.run(solver):
            status = solver.modelStatusToString(solver.getModelStatus())
            raise CheckError(f"HiGHS found no best use of the resources: {status}.")
        solution = solver.getSolution()
        prices = np.maximum(np.array(solution.row_dual), 0.0) * unit / self._scales
        return np.array(solution.col_value), prices


class ExAnteProgram:
    """The ex-ante LP for the agents from `first_agent` on, for any units left.

    Its variables are shares of the demand, so that a rare and large value is scaled like the rest.
    """

    def __init__(self, products: Products, first_agent: int = 0) -> None:
        self._products = products
        self._demand = products.expected_demand(first_agent)
        self._worth = self._demand * products.values
        self._program = PackingProgram(self._demand[:, None] * products.uses, products.uses)

    def solve(self, left: Ints) -> tuple[float, Floats]:
        """The optimum, and the bid price of a unit of each resource.

        The optimum is computed from the duals, outside the solver, and checked.
        """
        products = self._products
        fits = (products.uses <= left).all(axis=1)
        if not fits.any():
            return 0.0, np.zeros(len(left))
        shares, prices = self._program.solve(self._worth, fits.astype(float), left)
        surplus = np.maximum(products.values - products.uses @ prices, 0.0)
        bound = float(prices @ left + (self._demand * fits) @ surplus)
        earned = float(self._worth @ shares)
        if abs(bound - earned) > 1e-6 * self._worth.max() + 1e-8 * bound:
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

        def prices_in(state: Ints) -> Floats:
            key = agent, state.tobytes()
            if key not in solved:
                solved[key] = program.solve(state)[1]
            return solved[key]

        prices = highs.on_own_thread(lambda: [prices_in(state) for state in states])
        return np.array(prices)[places.ravel()]

    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        return (plan * uses).sum(axis=-1)

    def unit_prices(self) -> Iterator[PriceRow]:
        """The first prices alone. The later ones depend on what is left of every resource."""
        capacities = self.instance.capacities
        prices = self.review(0, capacities[None])[0]
        for resource, units in enumerate(capacities.tolist()):
            yield 0, resource, units, float(prices[resource])
