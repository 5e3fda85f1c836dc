"""Decomposition by resource: a ceiling on every online policy, and a rule that comes near it.

Split the value of each agent's each offer into *shares*, one for each resource that it uses. Each
resource then solves a DP of its own, over its own units left, as if it were paid its share and
decided alone. Any policy's total is the sum of what the resources are paid, and none is paid more
than its DP's value. So for any split, the sum of those values bounds every online policy.

That bound is convex in the shares. Its slope in one share is the chance that the resource sells to
that offer, so value is moved from the resources that sell more often to those that sell less. The
rule prices a bundle at the sum of what each resource's DP would lose by selling its part.

References
----------
H. Topaloglu, "Using Lagrangian relaxation to compute capacity-dependent bid prices in network
revenue management", Operations Research 57(3), 2009.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.drawing import Offers
from simulate.resources.resource_rule import AT_LEAST, PriceRow, ResourceRule
from simulate.resources.states import OutOfReachError
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel
from simulate.support.progress import report

MOST_STORED = 5 * 10**7  # agents × units, and the number of shares
MOST_WORK = 2 * 10**10  # shares × units, to fill the tables once
DESCENT_WORK = 4 * 10**9  # the same, over all steps: a large instance gets fewer of them
STEPS = 200
FIRST_STEP = 0.2


class Shares(NamedTuple):
    """Every resource's part in every agent's every offer, in order of agent and then of offer."""

    starts: Ints  # agent i has the shares from starts[i] to starts[i + 1]
    offers: Ints  # shares with one number here belong to one offer of one agent
    values: Floats  # of the whole offer
    probabilities: Floats
    resources: Ints
    units: Ints


class Parts(NamedTuple):
    """The resources of each offer, as arrays of parts by offers. A spare part has no units."""

    resources: NDArray[np.uint32]
    units: NDArray[np.int32]
    firsts: NDArray[np.int32]  # the resource's first column in the table


class DecomposedRule(ResourceRule):
    """The rule of the best split found. `ceiling` is that split's bound."""

    summary = "an offer worth at least the sum of its units' prices, from a DP for each resource"

    def __init__(self, instance: ResourceInstance, steps: int = STEPS) -> None:
        super().__init__(instance)
        self._capacities = usable_capacities(instance)
        # In a table, resource r with x units left has the column edges[r] + x.
        self._edges = np.append(0, np.cumsum(self._capacities + 1))
        shares = shares_of(instance, self._capacities)
        work = int((self._capacities[shares.resources] + 1).sum())
        if work > MOST_WORK:
            raise OutOfReachError(f"its tables would take over {MOST_WORK:,} steps to fill")
        self._to_go = np.zeros((instance.agents + 1, self._edges[-1]))
        bound = self._minimise(shares, min(steps, DESCENT_WORK // max(work, 1)))
        free = instance.bundles.sum(axis=1)[instance.offer_bundles] == 0  # they use nothing
        worth = instance.counts[instance.offer_blocks] * instance.probabilities * instance.values
        self.ceiling = float(bound + worth[free].sum())

    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        def worth(units: Ints) -> Floats:
            return self._to_go[agent + 1, self._edges[:-1] + np.minimum(units, self._capacities)]

        return (worth(left) - worth(left - uses)).sum(axis=-1)

    def unit_prices(self) -> Iterator[PriceRow]:
        for agent, later in enumerate(self._to_go[1:]):
            for resource, own in enumerate(np.split(later, self._edges[1:-1])):
                for left, price in enumerate(np.diff(own).tolist(), start=1):
                    yield agent, resource, left, price

    def play(self, offers: Offers) -> Floats:
        values = np.append(self.instance.values, 0.0)
        return _play(offers, values, self._parts, self._capacities, self._to_go)

    @cached_property
    def _parts(self) -> Parts:
        instance = self.instance
        bundles = np.vstack([instance.bundles, np.zeros(len(self._capacities), np.int64)])
        width = max(np.count_nonzero(bundles, axis=1).max(), 1)
        resources = np.argsort(bundles == 0, axis=1, kind="stable")[:, :width]
        units = np.take_along_axis(bundles, resources, axis=1)
        rows = np.append(instance.offer_bundles, -1)  # no offer has the empty bundle
        return Parts(
            resources=frozen(resources[rows].T, np.uint32),
            units=frozen(units[rows].T, np.int32),
            firsts=frozen(self._edges[resources[rows].T], np.int32),
        )

    def _minimise(self, shares: Shares, steps: int) -> float:
        """Descend from equal shares, and leave the best split's values in the table."""
        parts = np.bincount(shares.offers)[shares.offers]
        amounts = shares.values / parts
        best, best_amounts = np.inf, amounts
        selling = np.empty(len(amounts))
        for step in range(steps if (parts > 1).any() else 0):
            bound = _step_back(shares, amounts, self._edges, self._to_go)
            if bound < best:
                best, best_amounts = bound, amounts
            _step_forward(shares, amounts, self._edges, self._to_go, selling)
            mean = np.bincount(shares.offers, selling)[shares.offers] / parts
            amounts = amounts - step_size(step, steps) * shares.values * (selling - mean)
            report("Decomposing", step + 1, steps)
        return _step_back(shares, best_amounts, self._edges, self._to_go)


def step_size(step: int, steps: int) -> float:
    """How much of an offer's value moves for a unit of difference in the chance of selling."""
    return FIRST_STEP * 0.02 ** (step / steps)


def usable_capacities(instance: ResourceInstance) -> Ints:
    """Each resource's units, but no more than all the agents together could use."""
    most = np.zeros(len(instance.resources), np.int64)
    for first, count in zip(np.cumsum(instance.counts) - 1, instance.counts, strict=True):
        bundles = instance.bundles[instance.offer_bundles[instance.offers_of(first)]]
        most += count * bundles.max(axis=0, initial=0)
    return np.minimum(instance.capacities, most)


def shares_of(instance: ResourceInstance, capacities: Ints) -> Shares:
    """List the shares, or refuse an instance whose tables would be too large."""
    widths = np.count_nonzero(instance.bundles, axis=1)[instance.offer_bundles]
    size = max(
        instance.agents * int((capacities + 1).sum()),
        8 * int(instance.counts[instance.offer_blocks] @ widths),
    )
    if size > MOST_STORED:
        raise OutOfReachError(f"its tables would hold over {MOST_STORED:,} numbers")
    made = [instance.offers_of(agent) for agent in range(instance.agents)]
    made = [offers[instance.probabilities[offers] > 0] for offers in made]
    offers = np.concatenate(made)
    agents = np.repeat(np.arange(instance.agents), [len(own) for own in made])
    used = [np.flatnonzero(bundle) for bundle in instance.bundles]
    resources = np.concatenate([[], *(used[b] for b in instance.offer_bundles[offers])]).astype(int)
    owners = np.repeat(np.arange(len(offers)), widths[offers])
    return Shares(
        starts=frozen(agents[owners].searchsorted(np.arange(instance.agents + 1)), np.int64),
        offers=frozen(owners, np.int64),
        values=frozen(instance.values[offers[owners]]),
        probabilities=frozen(instance.probabilities[offers[owners]]),
        resources=frozen(resources, np.int64),
        units=frozen(instance.bundles[instance.offer_bundles[offers[owners]], resources], np.int64),
    )


@kernel
def _step_back(shares: Shares, amounts: Floats, edges: Ints, to_go: Floats) -> float:
    """Fill in every resource's value to go, and return their sum with all units left."""
    for agent in range(len(to_go) - 2, -1, -1):
        later, now = to_go[agent + 1], to_go[agent]
        for column in range(len(now)):
            now[column] = later[column]
        for share in range(shares.starts[agent], shares.starts[agent + 1]):
            resource, units = shares.resources[share], shares.units[share]
            first, end = edges[resource], edges[resource + 1]
            kept, sold = later[first + units : end], later[first : end - units]
            gaining = now[first + units : end]
            amount, probability = amounts[share], shares.probabilities[share]
            for x in range(len(kept)):
                gaining[x] += probability * max(amount - (kept[x] - sold[x]), 0.0)
    bound = 0.0
    for end in edges[1:]:
        bound += to_go[0, end - 1]
    return bound


@kernel
def _step_forward(
    shares: Shares, amounts: Floats, edges: Ints, to_go: Floats, selling: Floats
) -> None:
    """For each share, the chance that its resource would sell if that offer were made."""
    chances = np.zeros(edges[-1])
    following = np.zeros(edges[-1])
    accepting = np.zeros(edges[-1])
    for end in edges[1:]:
        following[end - 1] = 1.0
    for agent in range(len(to_go) - 1):
        later = to_go[agent + 1]
        for column in range(len(chances)):
            chances[column] = following[column]
        for share in range(shares.starts[agent], shares.starts[agent + 1]):
            resource, units = shares.resources[share], shares.units[share]
            first, end = edges[resource], edges[resource + 1]
            kept, sold = later[first + units : end], later[first : end - units]
            here, amount = chances[first + units : end], amounts[share]
            for x in range(len(here)):
                accepting[x] = here[x] if amount >= kept[x] - sold[x] else 0.0
            leaving, probability = following[first + units : end], shares.probabilities[share]
            for x in range(len(here)):
                leaving[x] -= probability * accepting[x]
            arriving = following[first : end - units]
            total = 0.0
            for x in range(len(here)):
                arriving[x] += probability * accepting[x]
                total += accepting[x]
            selling[share] = total


@kernel
def _play(offers: Offers, values: Floats, parts: Parts, capacities: Ints, to_go: Floats) -> Floats:
    """`ResourceRule.play`. Indices are unsigned, which spares numba a test of each one's sign."""
    agents, paths = offers.shape
    totals = np.zeros(paths)
    left = np.empty((paths, len(capacities)), np.int32)
    for path in range(paths):
        for resource in range(len(capacities)):
            left[path, resource] = capacities[resource]
    worth = np.zeros(paths)
    prices = np.zeros(paths)
    least_left = np.zeros(paths, np.int32)  # after a sale; it is negative if the offer cannot fit
    taken = np.zeros(paths, np.int32)
    for agent in range(agents):
        later, made = to_go[agent + 1], offers[agent]
        for part in range(len(parts.units)):
            resources, units, firsts = parts.resources[part], parts.units[part], parts.firsts[part]
            for path in range(paths):
                offer = made[path]
                have = left[path, resources[offer]]
                rest, first = have - units[offer], firsts[offer]
                price = later[np.uint32(first + have)] - later[np.uint32(first + max(rest, 0))]
                least_left[path] = min(least_left[path], rest)
                prices[path] += price
                worth[path] = values[offer]
        for path in range(paths):
            taken[path] = (least_left[path] >= 0) & (worth[path] >= AT_LEAST * prices[path])
            totals[path] += taken[path] * worth[path]
            prices[path] = 0.0
            least_left[path] = 0
        for part in range(len(parts.units)):
            resources, units = parts.resources[part], parts.units[part]
            for path in range(paths):
                left[path, resources[made[path]]] -= taken[path] * units[made[path]]
    return totals
