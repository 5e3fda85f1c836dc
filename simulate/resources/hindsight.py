"""The prophet's choice on one path: an integer program over the products that were offered.

Three methods are tried in turn, the quickest first.

1. The LP. For stays and matroids its solution is whole already, and for airlines it often is.
2. Branch and bound, in whole units. The LP's duals fold the resources into one knapsack, whose
   fractional optimum bounds each branch.
3. HiGHS's integer solver, if that takes too many branches.

A path that branch and bound cannot settle exactly is solved to within `HARD_GAP` of its optimum.
Closing that last gap can take hours, as when values are proportional to large sizes.
"""

from collections.abc import Iterator

import numpy as np

from simulate.resources.drawing import Offers
from simulate.resources.programs import HARD_GAP, PackingProgram, Products
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError
from simulate.support.kernels import kernel

MOST_BRANCHES = 3 * 10**5
_ROUNDING = 1e-9  # relative


class HindsightProgram:
    """The best total of the offers that fit together, for any path."""

    def __init__(self, products: Products) -> None:
        self._products = products
        self._capacities = products.instance.capacities
        self._relaxed = PackingProgram(products.uses, products.uses)

    def totals(self, offers: Offers) -> Iterator[float]:
        """The best total on each path in turn. Paths with the same offers are solved once."""
        products = self._products
        solved: dict[bytes, float] = {}
        for outcome in np.sort(products.of_offer[offers.T], axis=1):
            key = outcome.tobytes()
            if key not in solved:
                solved[key] = self._best(np.bincount(outcome, minlength=len(products) + 1)[:-1])
            yield solved[key]

    def _best(self, demand: Ints) -> float:
        values, uses = self._products.values, self._products.uses
        demand = np.where(values > 0, demand, 0)
        if self._fits(demand, uses):
            return float(demand @ values)
        fractions, prices = self._relaxed.solve(values, demand, self._capacities)
        sold = np.round(fractions).astype(np.int64)
        if sold @ values >= (1 - _ROUNDING) * (fractions @ values) and self._fits(sold, uses):
            return float(sold @ values)

        sizes = uses @ prices
        offered = np.flatnonzero(demand)
        order = offered[np.argsort(sizes[offered] / values[offered], kind="stable")]
        values, uses, demand, sizes = values[order], uses[order], demand[order], sizes[order]
        for gap in (_ROUNDING, HARD_GAP):
            left = self._capacities.copy()
            best = _branch_and_bound(values, uses, demand, prices, sizes, left, gap)
            if best >= 0:
                return best

        found, _ = PackingProgram(uses, uses, whole=True).solve(values, demand, self._capacities)
        sold = np.round(found).astype(np.int64)
        if not self._fits(sold, uses):
            raise CheckError("HiGHS gave the prophet a set of offers that does not fit.")
        return float(sold @ values)

    def _fits(self, sold: Ints, uses: Ints) -> bool:
        return bool((sold @ uses <= self._capacities).all())


@kernel
def _branch_and_bound(
    values: Floats, uses: Ints, demand: Ints, prices: Floats, sizes: Floats, left: Ints, gap: float
) -> float:
    """The best total, or −1 after too many branches. Products come by falling value per size.

    The search is depth first. It sells as much of the next product as fits, and where the bound
    shows that going on cannot beat the best so far by the share `gap`, it gives back the last sale.
    """
    sold = np.zeros(len(values), np.int64)
    earned = np.zeros(len(values) + 1)  # by the products before each
    best = 0.0
    depth = 0
    for _ in range(MOST_BRANCHES):
        room = 0.0
        for resource in range(len(left)):
            room += prices[resource] * left[resource]
        bound = earned[depth]
        for product in range(depth, len(values)):
            if sizes[product] * demand[product] > room:
                bound += values[product] * (room / sizes[product])
                break
            bound += values[product] * demand[product]
            room -= sizes[product] * demand[product]

        if bound > best * (1 + gap):
            more = demand[depth]
            for resource in range(len(left)):
                if more * uses[depth, resource] > left[resource]:
                    more = left[resource] // uses[depth, resource]
        else:
            depth -= 1
            while depth >= 0 and sold[depth] == 0:
                depth -= 1
            if depth < 0:
                return best
            more = -1
        sold[depth] += more
        for resource in range(len(left)):
            left[resource] -= more * uses[depth, resource]
        earned[depth + 1] = earned[depth] + sold[depth] * values[depth]
        depth += 1
        best = max(best, earned[depth])
    return -1.0
