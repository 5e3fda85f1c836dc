"""The sampler that draws each path whole, and then lets every player walk along it.

An arrival model only says how a path is drawn, by subclassing `WholePaths`. Rules decide by
comparing each offer's true value with their price.

An offer's *place* says whose it is: it is the number of its block, plus the share of the block that
comes before it. In a stream that share is of the time, and otherwise of the agents as listed.
"""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.quotes import PriceTable
from simulate.sampling.callbacks import Callback, play_path
from simulate.sampling.inversion import look_up
from simulate.sampling.monte_carlo import Plan, SlotPlayers
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, step

_RANKED_SLOTS = 8  # up to here the prophet keeps a sorted list; beyond, it partitions
_MOST_CELLS = 2**16  # in the guide to a rule's rows, beyond one for each row


class PathBatch(NamedTuple):
    """A few paths, each as a row of offers in order of arrival. Short rows are padded."""

    places: Floats  # −1 in the padding
    quantiles: Floats
    coins: Floats  # uniform numbers, for breaking ties
    values: Floats  # which the sampler fills in; 0 in the padding


class Chunk(NamedTuple):
    """The randomness of one chunk of paths."""

    seed: int  # for the callbacks
    picks: Floats  # by path: a uniform number that picks the component of each mixture
    batches: Iterator[PathBatch]


# A rule that is ready to play. It walks the listed paths, and writes their totals.
Walker = Callable[[PathBatch, Ints, Floats], None]


class WholePaths(SlotPlayers):
    """Paths are drawn a few at a time, so that they stay in the cache while the players walk."""

    def __init__(self, instance: Instance, plans: Sequence[Plan]) -> None:
        super().__init__(instance, plans)
        self._walkers = {
            row: (np.cumsum(weights[:-1]), [self.walker(rule) for rule in rules])
            for row, (weights, rules) in self.components.items()
            if instance.slots
        }

    @abstractmethod
    def draw(self, paths: int, rng: np.random.Generator) -> Chunk:
        """So many new paths, of which `rare` forces some."""

    def walker(self, rule: Rule) -> Walker:
        """What plays a component of a rule. This one serves any rule that has a price table."""
        given = self.instance.distributions
        table = rule.price_table(self.instance)
        prices, ties = _without_repeats(table.prices), _without_repeats(table.ties)
        visits = rule.visit_order(given)

        slots = given.capacity
        guide = _row_guide(given, table) if max(prices.size, ties.size) > 1 else None

        def walk(offers: PathBatch, paths: Ints, totals: Floats) -> None:
            values, coins = in_turn(offers.values), in_turn(offers.coins)
            if guide is None:
                _walk_static(prices.item(), ties.item(), slots, values, coins, paths, totals)
                return
            rows = np.empty(values.shape, np.uint32)
            left = np.full(len(values), slots)
            places = in_turn(offers.places)
            _walk_table(prices, ties, guide, values, coins, places, paths, rows, left, totals)

        def in_turn(by_offer: Floats) -> Floats:
            return by_offer if visits is None else by_offer.take(visits, axis=1)

        return walk

    def reaches(self) -> Floats:
        return np.full(len(self.plans), self.rare.reach)

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        totals = np.zeros((len(self.plans) + 1, paths))
        totals[-1] = 1.0
        if not self.instance.slots:
            return totals
        chunk = self.draw(paths, rng)
        generators = [np.random.default_rng(chunk.seed) for _ in self.plans if self.online]
        done = 0
        for offers in chunk.batches:
            if abandoned.is_set():
                break
            batch = slice(done, done + len(offers.values))
            done = batch.stop
            totals[-1, batch] = self._fill_values(offers)
            for row, (edges, walkers) in self._walkers.items():
                drawn = edges.searchsorted(chunk.picks[batch], "right")
                for component in np.unique(drawn) if len(edges) else [0]:
                    walkers[component](
                        offers, np.flatnonzero(drawn == component), totals[row, batch]
                    )
            for row, plan in enumerate(self.plans):
                if isinstance(plan, Callback):
                    totals[row, batch] = self._ask(plan, offers, generators[row])
            if prophets := [row for row, plan in enumerate(self.plans) if plan is None]:
                totals[prophets, batch] = self._sum_best(offers.values)
        return totals

    def _fill_values(self, offers: PathBatch) -> Floats | float:
        """Write each offer's true value, and return the paths' weights."""
        values = offers.values
        look_up(
            self.functions.values, offers.places.ravel(), offers.quantiles.ravel(), values.ravel()
        )
        weights: Floats | float = 1.0
        if self.rare.share:
            weights = self.rare.weights((values * (values > self.rare.above)).sum(axis=1))
        if self.instance.sources:
            blocks = offers.places.astype(np.int64).ravel()
            self.functions.restore_true_values(blocks, offers.quantiles.ravel(), values.ravel())
        return weights

    def _ask(self, callback: Callback, offers: PathBatch, rng: np.random.Generator) -> list[float]:
        """What a callback collects on each path."""
        given = self.instance.distributions
        blocks = offers.places.astype(np.int64)
        shares = offers.places - blocks
        agents = given.first_agents[blocks] + (shares * given.counts[blocks]).astype(np.int64)
        types = self.functions.types_at(offers.places, offers.quantiles)
        shown = offers.values, agents, types, shares * given.is_stream[blocks]
        return [
            play_path(callback, self.instance, rng, *(each[path, :size].tolist() for each in shown))
            for path, size in enumerate(np.count_nonzero(blocks >= 0, axis=1))
        ]

    def _sum_best(self, values: Floats) -> Floats:
        """What the prophet collects on each path. This may reorder `values`, so it comes last."""
        slots = min(self.instance.distributions.capacity, values.shape[1])
        if slots > _RANKED_SLOTS:
            values.partition(-slots)
            return values[:, -slots:].sum(axis=1)
        best = np.zeros((len(values), slots))
        _keep_best(values, best)
        return best.sum(axis=1)


def _without_repeats(table: Floats) -> Floats:
    """`table`, with length 1 along each axis on which it is only broadcast."""
    return frozen(table[tuple(slice(None if stride else 1) for stride in table.strides)])


class _RowGuide(NamedTuple):
    """Which row of a rule holds at each place. Each block is cut into equal cells."""

    ends: Floats  # by row: the place at which it ends
    cell_starts: Ints  # by block: its first cell
    first_rows: Ints  # by cell: the row that holds at its start


def _row_guide(distributions: TypeDistributions, table: PriceTable) -> _RowGuide:
    starts = table.starts
    firsts = distributions.first_agents
    blocks = firsts.searchsorted(starts, "right") - 1
    places = blocks + (starts - firsts[blocks]) / distributions.counts[blocks]
    ends = np.append(places[1:], np.inf)
    cells = min(1 + _MOST_CELLS // len(blocks), 32) * np.bincount(blocks)
    cell_starts = np.append(0, np.cumsum(cells))
    owners = np.repeat(np.arange(len(cells)), cells)
    cell_places = owners + (np.arange(len(owners)) - cell_starts[owners]) / cells[owners]
    return _RowGuide(ends, cell_starts, ends.searchsorted(cell_places, "right"))


@in_place_kernel
def _walk_static(
    price: float,
    tie: float,
    slots: int,
    values: Floats,
    coins: Floats,
    paths: Ints,
    totals: Floats,
) -> None:
    """Play one price and one tie-break."""
    for path in paths:
        own_values, own_coins = values[path], coins[path]
        left = slots
        total = 0.0
        for i in range(len(own_values)):
            value = own_values[i]
            taken = (value > price) | ((value == price) & (own_coins[i] < tie))
            left -= taken
            total += taken * value
            if not left:
                break
        totals[path] = total


@in_place_kernel
def _walk_table(
    prices: Floats,
    ties: Floats,
    guide: _RowGuide,
    values: Floats,
    coins: Floats,
    places: Floats,
    paths: Ints,
    rows: NDArray[np.uint32],
    left: Ints,
    totals: Floats,
) -> None:
    """Play a table, in which an axis of length 1 stands for every row or column.

    The paths take turns, so that the processor need not wait for one path's last decision.
    """
    for path in paths:
        _find_rows(guide, places[path], rows[path])
    by_row = np.uint32(len(prices) > 1)
    by_slots = np.uint64(prices.shape[1] > 1)
    for i in range(values.shape[1]):
        for listed in paths:
            path = np.uint64(listed)
            slots = left[path]
            if slots:
                value = values[path, i]
                row = rows[path, i]
                price = prices[row * by_row, np.uint64(slots - 1) * by_slots]
                taken = value > price
                if value == price:
                    tie = ties[row * (len(ties) > 1), (slots - 1) * (ties.shape[1] > 1)]
                    taken = coins[path, i] < tie
                left[path] = slots - taken
                totals[path] += taken * value


@step
def _find_rows(guide: _RowGuide, places: Floats, rows: NDArray[np.uint32]) -> None:
    for i in range(len(places)):
        place = places[i] if places[i] > 0 else 0.0
        block = np.int64(place)
        first = guide.cell_starts[np.uint64(block)]
        cells = guide.cell_starts[np.uint64(block + 1)] - first
        row = np.uint64(guide.first_rows[np.uint64(first + np.int64((place - block) * cells))])
        while place >= guide.ends[row]:
            row += np.uint64(1)
        rows[i] = row


@in_place_kernel
def _keep_best(values: Floats, best: Floats) -> None:
    """Fill each row of `best`, which starts as zeros, with the largest `values`, rising."""
    for path in range(len(values)):
        kept = best[path]
        for value in values[path]:
            if value > kept[0]:
                for rank in range(len(kept) - 1):
                    kept[rank] = max(kept[rank], min(kept[rank + 1], value))
                kept[-1] = max(kept[-1], value)
