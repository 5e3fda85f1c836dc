"""Fitted rules as tables of thresholds in the user's values, and deciding real offers by them.

A table has one or more *layers*, each by step of the clock and slots left. For each offer, a
*forecast* says which layer to read, or how far between two, and gives a scale and a power. The
threshold of one slot is then scale × entry ^ power. A policy that does not learn has scale and
power 1.

A stay is accepted if it fits, and if its value beats the sum of the thresholds of all the slots
that it needs.

One kernel computes every threshold, so a live rule, a quote and a backtest cannot disagree.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from simulate.rules.interface import Rule
from simulate.seasons.books import Stays
from simulate.seasons.clock import Clock
from simulate.seasons.demand_model import Model
from simulate.seasons.ledger import Decisions, Ledger, PolicyRun, fits, hear_cancellations, hold
from simulate.seasons.offers import Offers
from simulate.seasons.recursions import LONGEST_STRIDE, marginal_values, table_value
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, step


class Readings(NamedTuple):
    """How to read a table, by offer."""

    steps: Ints
    layers: Floats
    scales: Floats
    powers: Floats

    def take(self, places: Ints) -> Readings:
        """Those of some offers, read-only so that the kernel compiles once."""
        return Readings(*(frozen(column[places], column.dtype.type) for column in self))


class Forecast(Protocol):
    """Says how to read the table for each offer, from what was known before it."""

    def __call__(self, offers: Offers) -> Readings: ...


@dataclass(frozen=True, eq=False)
class NoForecast:
    """For a policy that does not learn. A mixture draws one of its layers for each season."""

    weights: tuple[float, ...] = (1.0,)

    def __call__(self, offers: Offers) -> Readings:
        layers = np.cumsum(self.weights)[:-1].searchsorted(offers.season_coins, "right")
        ones = np.ones(len(layers))
        return Readings(offers.steps, layers.astype(np.float64), ones, ones)


@dataclass(frozen=True, eq=False, kw_only=True)
class ThresholdTable:
    """An offer above the threshold is accepted, and an equal one with the tie-break's chance."""

    slots: int
    prices: Floats  # by layer, step and column
    ties: Floats = field(default_factory=lambda: np.zeros((1, 1, 1)))  # or of the same shape
    forecast: Forecast = field(default_factory=NoForecast)
    width: float = 1.0  # how many slots a column stands for; the last also stands for all beyond
    validated: float | None = None  # its share of hindsight on seasons held out of its fit
    remark: str = ""  # what the fit found, in a sentence

    @classmethod
    def of(cls, model: Model, rule: Rule) -> ThresholdTable:
        """A rule for the model's instance, read at the middle of each step of its clock."""
        weights, parts = zip(*rule.components(), strict=True)
        positions = model.clock.phases + model.clock.within
        layers = []
        for part in parts:
            found = part.price_table(model.instance)
            rows = found.starts.searchsorted(positions, "right") - 1
            layers.append((found.prices[rows], found.ties[rows]))
        prices, ties = (np.array(each, np.float64) for each in zip(*layers, strict=True))
        forecast = NoForecast(weights)
        return cls(slots=model.instance.slots, prices=prices, ties=ties, forecast=forecast)

    @classmethod
    def optimal(cls, model: Model) -> ThresholdTable:
        """The model's marginal values, which turn a tie away."""
        instance = model.instance
        columns = instance.distributions.capacity
        stride = min(0.05 + model.counts.sum() * columns / 10**7, LONGEST_STRIDE)
        prices = marginal_values(
            model.clock, model.counts, instance.values, columns, model.lasting, stride
        )
        return cls(slots=instance.slots, prices=prices[None])

    @property
    def follows(self) -> bool:
        """Whether its thresholds move with the offers that it sees."""
        return not isinstance(self.forecast, NoForecast)

    def promised(self, model: Model) -> float | None:
        """The share of hindsight that `model` expects, or validation if it follows the offers."""
        if not isinstance(self.forecast, NoForecast):
            return self.validated
        layers = zip(self.prices, np.broadcast_to(self.ties, self.prices.shape), strict=True)
        values = [table_value(model.clock, model.counts, model.instance.values, *t) for t in layers]
        total = float(np.dot(self.forecast.weights, values))
        # Where nearly every offer fits, the recursion's error of about 1e-4 can pass hindsight.
        return min(total / model.hindsight, 1.0) if model.hindsight else None

    def play(self, model: Model, run: PolicyRun, stays: Ints) -> None:
        """Decide these stays of the run's books, in order, and enter them in its ledger."""
        offers, places = run.books.rows_until(stays, model.clock)
        readings = self.forecast(offers).take(places)
        self.decide_stays(run.books.stays, stays, readings, run.ledger)

    def decide(self, offers: Offers, readings: Readings, slots_left: int | Ints) -> Decisions:
        """Decide one-slot offers, with each season starting from its `slots_left`."""
        everything = np.arange(len(offers.values))
        ledger = Ledger.empty(len(offers.starts) - 1, 0, len(everything))
        ledger.left[:] = slots_left
        stays = Stays.of_single_slots(offers)
        self.decide_stays(stays, everything, readings.take(everything), ledger)
        return ledger.decisions

    def opening(self, clock: Clock) -> Iterator[tuple[float, Floats, Floats]]:
        """The prices and tie-breaks before any offer, by step and slots left from 1.

        There is a pair of tables, with its chance, for each layer that may be drawn.
        """
        shape = (len(clock.starts), self.slots)
        steps, columns = np.indices(shape).reshape(2, -1)
        zeros = np.zeros(len(steps))
        firsts = Offers(np.arange(len(steps) + 1), steps, zeros, zeros, zeros, steps)
        readings = self.forecast(firsts)
        weights = self.forecast.weights if isinstance(self.forecast, NoForecast) else (1.0,)
        for layer, weight in enumerate(weights):
            if len(weights) > 1:
                readings.layers[:] = layer
            prices, ties, _ = self.decide(firsts, readings, columns + 1)
            yield weight, prices.reshape(shape), ties.reshape(shape)

    def decide_stays(self, stays: Stays, chosen: Ints, readings: Readings, ledger: Ledger) -> None:
        """Decide the `chosen` stays in order, given the readings of their cells."""
        table = frozen(self.prices), frozen(self.ties), float(self.width)
        _decide(stays, frozen(chosen, np.int64), readings, *table, ledger)


@in_place_kernel
def _decide(
    stays: Stays,
    chosen: Ints,
    readings: Readings,
    prices: Floats,
    ties: Floats,
    width: float,
    ledger: Ledger,
) -> None:
    """`readings` has an entry for each cell of the `chosen` stays, in their order."""
    first_cell = 0
    for stay in chosen:
        hear_cancellations(ledger, stays, stays.days[stay])
        length = stays.cell_starts[stay + 1] - stays.cell_starts[stay]
        ledger.prices[stay] = np.inf
        ledger.ties[stay] = 0.0
        if fits(ledger, stays, stay):
            total = 0.0
            margin = 0.0  # summed slot by slot, so that a rate equal to each price is a true tie
            tie = 1.0
            for later in range(length):
                cell = first_cell + later
                night = stays.first_nights[stay] + later
                layer = int(readings.layers[cell])
                now = readings.steps[cell]
                for unit in range(stays.units[stay]):
                    column = int((ledger.left[night] - unit - 0.5) / width)
                    if column >= prices.shape[2]:
                        column = prices.shape[2] - 1
                    price = _threshold(prices, readings, cell, column)
                    total += price
                    margin += stays.rates[stay] - price
                    chance = ties[layer, now, column] if ties.size > 1 else ties[0, 0, 0]
                    if chance < tie:
                        tie = chance
            ledger.prices[stay] = total
            ledger.ties[stay] = tie
            if margin > 0 or (margin == 0 and stays.coins[stay] < tie):
                ledger.accepted[stay] = True
                hold(ledger, stays, stay, stays.units[stay])
        first_cell += length


@step
def _threshold(prices: Floats, readings: Readings, cell: int, column: int) -> float:
    layer = int(readings.layers[cell])
    now = readings.steps[cell]
    price = prices[layer, now, column]
    if readings.layers[cell] > layer:
        price += (readings.layers[cell] - layer) * (prices[layer + 1, now, column] - price)
    if readings.powers[cell] != 1:
        price **= readings.powers[cell]
    return price * readings.scales[cell]
