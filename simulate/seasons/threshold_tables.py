"""Fitted rules in the user's values, and replaying real offers against them.

A *tariff* is a stack of tables, its *layers*, each by step of the clock and slots left. The
season's earlier offers give an *outlook*: which layer to read, or how far between two, and a
scale and a power. The threshold is scale × entry ^ power.

One kernel quotes every threshold, so a live rule and a backtest cannot disagree.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simulate.histories.history import History
from simulate.rules.rule import Rule, components
from simulate.rules.schedules import thresholds_of
from simulate.seasons.clock import Clock
from simulate.seasons.demand_model import Model
from simulate.seasons.recursions import LONGEST_STRIDE, marginal_values, table_value
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel


class Offers(NamedTuple):
    """Seasons of offers, as in a `History`, with the step of each and a random coin for each."""

    starts: Ints
    steps: Ints
    values: Floats
    coins: Floats  # from 0 to 1; it depends on the seed, the offer, and those before it
    lots: Floats  # likewise, but one for a whole season, drawn as its first offer comes

    @classmethod
    def of(cls, history: History, clock: Clock, seed: int) -> Offers:
        """Coins are hashes, so that a decision depends on no other season and no later offer."""
        salt = _mixed(np.array([seed % 2**64], np.uint64) + np.uint64(1))
        times = _mixed(history.times.view(np.uint64) ^ salt)
        marks = _mixed(times ^ history.values.view(np.uint64))
        sums, firsts = np.cumsum(marks), np.repeat(history.starts[:-1], history.sizes)
        coins = _mixed(sums - sums[firsts] + marks[firsts])  # the sums wrap, and so are exact
        return cls(
            starts=history.starts,
            steps=clock.steps(history.times),
            values=history.values,
            coins=(coins >> np.uint64(11)) * 2.0**-53,
            lots=(times[firsts] >> np.uint64(11)) * 2.0**-53,
        )


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The last stage of SplitMix64, which spreads each bit over all."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Outlook(Protocol):
    """Gives the layer, scale and power for each offer, as rows, from the offers before it."""

    def __call__(self, offers: Offers) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Drawn:
    """The outlook of a rule that ignores the offers. A mixture draws a layer for each season."""

    weights: tuple[float, ...] = (1.0,)

    def __call__(self, offers: Offers) -> Floats:
        outlook = np.ones((3, len(offers.lots)))
        outlook[0] = np.cumsum(self.weights)[:-1].searchsorted(offers.lots, "right")
        return outlook


class Decisions(NamedTuple):
    """By offer: the threshold and tie-break that it met, and whether it was accepted."""

    prices: Floats
    ties: Floats
    accepted: NDArray[np.bool_]


@dataclass(frozen=True, eq=False, kw_only=True)
class ThresholdTable:
    """An offer above the threshold is accepted, and an equal one with the tie-break's chance."""

    slots: int
    prices: Floats  # by layer, step and column
    ties: Floats = field(default_factory=lambda: np.zeros((1, 1, 1)))  # or of the same shape
    outlook: Outlook = field(default_factory=Drawn)
    width: float = 1.0  # how many slots a column stands for; the last also stands for all beyond
    validated: float | None = None  # its share of hindsight on seasons held out of its fit
    remark: str = ""  # what the fit found, in a sentence

    @classmethod
    def of(cls, model: Model, rule: Rule) -> ThresholdTable:
        """A rule for the model's instance, read at the middle of each step of its clock."""
        weights, parts = zip(*components(rule), strict=True)
        positions = model.clock.phases + model.clock.within
        layers = []
        for part in parts:
            found = thresholds_of(model.instance, part)
            rows = found.starts.searchsorted(positions, "right") - 1
            layers.append((found.prices[rows], found.ties[rows]))
        prices, ties = (np.array(each, np.float64) for each in zip(*layers, strict=True))
        return cls(slots=model.instance.slots, prices=prices, ties=ties, outlook=Drawn(weights))

    @classmethod
    def optimal(cls, model: Model) -> ThresholdTable:
        """The model's marginal values, which turn a tie away."""
        instance, columns = model.instance, model.instance.distributions.capacity
        stride = min(0.05 + model.counts.sum() * columns / 10**7, LONGEST_STRIDE)
        prices = marginal_values(model.clock, model.counts, instance.values, columns, stride)
        return cls(slots=instance.slots, prices=prices[None])

    @property
    def follows(self) -> bool:
        """Whether its thresholds move with the season's offers."""
        return not isinstance(self.outlook, Drawn)

    def promised(self, model: Model) -> float | None:
        """The share of hindsight that `model` expects, or validation if it follows the offers."""
        if not isinstance(self.outlook, Drawn):
            return self.validated
        layers = zip(self.prices, np.broadcast_to(self.ties, self.prices.shape), strict=True)
        values = [table_value(model.clock, model.counts, model.instance.values, *t) for t in layers]
        total = float(np.dot(self.outlook.weights, values))
        return min(total / model.hindsight, 1.0) if model.hindsight else None

    def replay(self, offers: Offers) -> Decisions:
        """Decide each season's offers in order, starting with all the slots."""
        lefts = np.full(len(offers.starts) - 1, self.slots)
        return self.decide(offers, self.outlook(offers), lefts)

    def opening(self, clock: Clock) -> Iterator[tuple[float, Floats, Floats]]:
        """The prices and tie-breaks before any offer, by step and slots left from 1.

        There is a pair of tables, with its chance, for each layer that may be drawn.
        """
        steps = np.repeat(np.arange(len(clock.starts)), self.slots)
        lefts = np.tile(np.arange(1, self.slots + 1), len(clock.starts))
        nothing = np.zeros(len(steps))
        firsts = Offers(np.arange(len(steps) + 1), steps, nothing, nothing, nothing)
        outlook, shape = self.outlook(firsts), (len(clock.starts), self.slots)
        weights = self.outlook.weights if isinstance(self.outlook, Drawn) else (1.0,)
        for layer, weight in enumerate(weights):
            if len(weights) > 1:
                outlook[0] = layer
            prices, ties, _ = self.decide(firsts, outlook, lefts)
            yield weight, prices.reshape(shape), ties.reshape(shape)

    def decide(self, offers: Offers, outlook: Floats, lefts: Ints) -> Decisions:
        """`replay`, given the outlook and the slots with which each season starts."""
        count = len(offers.steps)
        found = Decisions(np.empty(count), np.empty(count), np.empty(count, np.bool_))
        given: list[Any] = [frozen(each, np.int64) for each in (offers.starts, lefts, offers.steps)]
        given += map(frozen, (offers.values, offers.coins, outlook, self.prices, self.ties))
        given += [float(self.width), *found]
        _decide(*given)
        return found


@kernel
def _decide(
    starts: Ints,
    lefts: Ints,
    steps: Ints,
    values: Floats,
    coins: Floats,
    outlook: Floats,
    table: Floats,
    chances: Floats,
    width: float,
    prices: Floats,
    ties: Floats,
    accepted: NDArray[np.bool_],
) -> None:
    for season in range(len(lefts)):
        left = lefts[season]
        for i in range(starts[season], starts[season + 1]):
            price, tie = np.inf, 0.0
            if left:
                layer, step, column = int(outlook[0, i]), steps[i], int((left - 0.5) / width)
                if column >= table.shape[2]:
                    column = table.shape[2] - 1
                price = table[layer, step, column]
                if outlook[0, i] > layer:
                    price += (outlook[0, i] - layer) * (table[layer + 1, step, column] - price)
                if outlook[2, i] != 1:
                    price **= outlook[2, i]
                price *= outlook[1, i]
                tie = chances[layer, step, column] if chances.size > 1 else chances[0, 0, 0]
            taken = values[i] > price or (values[i] == price and coins[i] < tie)
            prices[i], ties[i], accepted[i] = price, tie, taken
            if taken:
                left -= 1


def totals(offers: Offers | History, accepted: NDArray[np.bool_]) -> Floats:
    """What each season earned."""
    taken = np.flatnonzero(accepted)
    seasons = offers.starts.searchsorted(taken, "right") - 1
    return np.bincount(seasons, offers.values[taken], len(offers.starts) - 1).astype(np.float64)
