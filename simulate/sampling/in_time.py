"""Streams, drawn as true Poisson arrivals and shown to rules, callbacks and the prophet.

A stream's number of offers is Poisson, and their times are sorted uniforms, made from exponential
gaps. An offer's *place* is its block's number plus the share of that block that has passed. Rules
decide by comparing true values with prices.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.rules.rule import Rule, Table, Threshold, components
from simulate.rules.schedules import Schedule, thresholds_of
from simulate.sampling.callbacks import Callback, play_path
from simulate.sampling.monte_carlo import SlotPlayers
from simulate.sampling.paths import LANES, Tables, uniforms
from simulate.sampling.rare import RareValues
from simulate.sampling.sampler import Sampler
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel, step

_AT_ONCE = 2**16  # offers, which then stay in the cache
_CELLS = 2**16  # of a guide, beyond one for each row of a rule


class _Prices(NamedTuple):
    """A plain rule. An axis along which its prices or ties do not change has length 1."""

    prices: Floats
    ties: Floats
    ends: Floats  # the place at which each row ends
    cell_starts: Ints  # by block: where its even cells start in `guide`
    guide: Ints  # by cell: the row that holds at its start


class InTime(SlotPlayers):
    """Paths are drawn a few at a time, each as a row of offers that is padded with zeros."""

    def __init__(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> None:
        super().__init__(instance, plans)
        self._sampler, self._rare = Sampler(instance), RareValues.of(instance)
        self._means = cast(Floats, instance.distributions.expected)
        self._streams = ~np.isnan(self._means)
        self._rules = {
            row: [(weight, _prices(instance, plain)) for weight, plain in components(plan)]
            for row, plan in enumerate(plans)
            if isinstance(plan, Rule) and instance.slots
        }

    def reaches(self) -> Floats:
        return np.full(len(self.plans), self._rare.reach)

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        given = self.instance.distributions
        totals, lanes = (
            np.zeros((len(self.plans) + 1, paths)),
            rng.bit_generator.random_raw((4, LANES)),
        )
        seed, picks = int(rng.integers(2**63)), rng.random(paths)
        picked = {
            row: np.cumsum([weight for weight, _ in parts[:-1]]).searchsorted(picks, "right")
            for row, parts in self._rules.items()
        }
        own = {row: np.random.default_rng(seed) for row in range(len(self.plans) * self.online)}
        few = max(int(_AT_ONCE // (given.arrivals.sum() + given.blocks)), 1)
        room = np.empty(8 * _AT_ONCE)  # fresh memory would cost as much as filling it
        for first in range(0, paths, few):
            if abandoned.is_set():
                break
            part = totals[:, first : first + few]
            offers, lengths, part[-1] = self._draw(part.shape[1], rng, lanes, room)
            for row, parts in self._rules.items():
                # On each path, only the part of a mixture that is drawn gets any slots.
                drawn = picked[row][first : first + few]
                for at, (_, rule) in enumerate(parts):
                    slots = given.capacity * (drawn == at)
                    if rule.prices.size == rule.ties.size == 1:
                        _post(rule.prices.item(), rule.ties.item(), offers, slots, part[row])
                    else:
                        rows = np.empty(offers[0].shape, np.uint32)
                        _decide(rule, offers, rows, slots, part[row])
            for row, plan in enumerate(self.plans):
                if isinstance(plan, Callback):
                    part[row] = self._ask(plan, offers, lengths, own[row])
            if prophets := [row for row, plan in enumerate(self.plans) if plan is None]:
                unwanted = max(offers.shape[2] - given.capacity, 0)
                offers[0].partition(min(unwanted, offers.shape[2] - 1))
                part[prophets] = offers[0, :, unwanted:].sum(axis=1)
        return totals

    def _draw(
        self, paths: int, rng: np.random.Generator, lanes: NDArray[np.uint64], room: Floats
    ) -> tuple[Floats, Ints, Floats | float]:
        """The offers' values, places, quantiles and gaps' draws; their number; and the weights."""
        sizes = np.tile(self.instance.distributions.counts, (paths, 1))
        sizes[:, self._streams] = rng.poisson(
            self._means[self._streams], (paths, self._streams.sum())
        )
        forced = self._rare.force(rng, paths)
        sizes[forced.paths, forced.blocks] += self._streams[forced.blocks]
        ends = sizes.cumsum(axis=1)
        size = 4 * paths * (ends[:, -1].max() + 1)
        offers = (room[:size] if size <= len(room) else np.empty(size)).reshape(4, paths, -1)
        uniforms(lanes, offers[2:].reshape(-1))
        with np.errstate(divide="ignore"):
            np.log(offers[3], out=offers[1])
        if len(forced.paths):
            back = rng.integers(sizes[forced.paths, forced.blocks])
            offers[2, forced.paths, ends[forced.paths, forced.blocks] - 1 - back] = forced.quantiles
        _fill(
            self._sampler.tables,
            sizes,
            self._streams,
            rng.standard_exponential(sizes.shape),
            offers,
        )
        values, rare = offers[0], self._rare
        weights = rare.weights((values * (values > rare.above)).sum(axis=1)) if rare.share else 1.0
        for block, source in enumerate(self.instance.sources or ()):
            if source is not None:
                ours = (offers[1] > block) & (offers[1] < block + 1)
                values[ours] = source.value_at(np.maximum(offers[2][ours], 1e-300))
        return offers, ends[:, -1].copy(), weights

    def _ask(
        self, callback: Callback, offers: Floats, lengths: Ints, rng: np.random.Generator
    ) -> list[float]:
        counts, blocks = self.instance.distributions.counts, offers[1].astype(int)
        types = np.zeros(blocks.shape, np.int64)
        for block in np.unique(blocks):
            ours = blocks == block
            types[ours] = self._sampler.types(block[None], offers[2][ours][None])[0]
        shares = offers[1] - blocks
        agents = (np.cumsum(counts) - counts)[blocks] + (shares * counts[blocks]).astype(int)
        shown = offers[0], agents, types, shares * self._streams[blocks]
        return [
            play_path(callback, self.instance, rng, *(each[path, :size].tolist() for each in shown))
            for path, size in enumerate(lengths)
        ]


def _prices(instance: Instance, rule: Threshold | Table | Schedule) -> _Prices:
    found, counts = thresholds_of(instance, rule), instance.distributions.counts
    prices, ties = (
        frozen(table[: None if table.strides[0] else 1, : None if table.strides[1] else 1])
        for table in (found.prices, found.ties)
    )
    ends, cells = np.full(1, np.inf), np.ones(len(counts), np.int64)
    if max(len(prices), len(ties)) > 1:
        starts, firsts = found.starts, np.cumsum(counts) - counts
        blocks = firsts.searchsorted(starts, "right") - 1
        ends = np.append((blocks + (starts - firsts[blocks]) / counts[blocks])[1:], np.inf)
        cells = min(1 + _CELLS // len(blocks), 32) * np.bincount(blocks)
    cell_starts, owners = np.append(0, np.cumsum(cells)), np.repeat(np.arange(len(cells)), cells)
    places = owners + (np.arange(len(owners)) - cell_starts[owners]) / cells[owners]
    return _Prices(prices, ties, ends, cell_starts, ends.searchsorted(places, "right"))


@kernel
def _fill(
    tables: Tables, sizes: Ints, streams: NDArray[np.bool_], last_gaps: Floats, offers: Floats
) -> None:
    """Turn quantiles into values, and the logarithms of uniforms into places."""
    for path in range(len(sizes)):
        at = 0
        for b in range(len(streams)):
            end = at + sizes[path, b]
            _look_up(tables, b, offers[2, path, at:end], offers[0, path, at:end])
            places, elapsed = offers[1, path, at:end], 0.0 if streams[b] else -0.5
            for i in range(len(places)):
                elapsed += min(-places[i], 40.0) if streams[b] else 1.0
                places[i] = elapsed
            unit = (1 - 1e-9) / (elapsed + (last_gaps[path, b] if streams[b] else 0.5))
            for i in range(len(places)):
                places[i] = b + places[i] * unit
            at = end
        for i in range(at, offers.shape[2]):
            offers[0, path, i], offers[1, path, i] = 0.0, 0.0


@step
def _look_up(tables: Tables, b: int, draws: Floats, found: Floats) -> None:
    cell, entry = tables.guide_starts[b], tables.starts[b]
    known, firsts, size = (
        tables.settled[cell:],
        tables.guide[cell:],
        tables.guide_starts[b + 1] - cell,
    )
    edges, worth = tables.through[entry:], tables.values[entry:]
    for i in range(len(draws)):
        at = np.uint32(draws[i] * size)  # unsigned indices spare the check for negative ones
        found[i] = known[at]
        if found[i] < 0:
            e = np.uint64(firsts[at])
            while draws[i] >= edges[e]:
                e += np.uint64(1)
            found[i] = worth[e]


@kernel
def _post(price: float, tie: float, offers: Floats, slots: Ints, totals: Floats) -> None:
    """Add to `totals` what one threshold collects with `slots` on each path."""
    clears, worth = np.empty(offers.shape[2], np.int64), np.empty(offers.shape[2])
    for path in range(len(slots)):
        values, draws, left, total = offers[0, path], offers[3, path], slots[path], 0.0
        for i in range(len(values)):  # apart from the count, this goes several at a time
            tied = (values[i] == price) & (_coin(draws[i]) < tie)
            clears[i] = (values[i] > price) | tied
            worth[i] = values[i] if clears[i] else 0.0
        for i in range(len(values)):
            if not left:
                break
            left -= clears[i]
            total += worth[i]
        totals[path] += total


@kernel
def _decide(
    rule: _Prices, offers: Floats, rows: NDArray[np.uint32], left: Ints, totals: Floats
) -> None:
    """The same for any rule. Paths take turns, so that none waits for its own last decision."""
    prices, ties, ends, cell_starts, guide = rule
    values, places = offers[0], offers[1]
    for path in range(len(left)):
        _find_rows(ends, cell_starts, guide, places[path], rows[path])
    by_row, widest = np.uint32(len(prices) > 1), np.uint64(prices.shape[1] - 1)
    for i in range(values.shape[1]):
        for path in range(len(left)):
            if left[path]:
                value, row, column = values[path, i], rows[path, i], np.uint64(left[path] - 1)
                price = prices[row * by_row, min(column, widest)]
                taken = value > price
                if value == price:
                    tie = ties[row * (len(ties) > 1), (left[path] - 1) * (ties.shape[1] > 1)]
                    taken = _coin(offers[3, path, i]) < tie
                left[path] -= taken
                totals[path] += taken * value


@step
def _coin(draw: float) -> float:
    """The late digits of a gap's draw, on which the gap barely depends."""
    return draw * 2.0**26 - np.floor(draw * 2.0**26)


@step
def _find_rows(
    ends: Floats, cell_starts: Ints, guide: Ints, places: Floats, rows: NDArray[np.uint32]
) -> None:
    begin, end, first, cells = 0.0, -1.0, 0, 0.0
    for i in range(len(places)):
        place = places[i]
        if not begin <= place < end:
            block = int(place)
            begin, end, first = block, block + 1.0, cell_starts[block]
            cells = cell_starts[block + 1] - first
        row = np.uint64(guide[np.uint64(first + int((place - begin) * cells))])
        while place >= ends[row]:
            row += np.uint64(1)
        rows[i] = row
