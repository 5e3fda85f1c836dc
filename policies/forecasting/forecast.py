"""Thresholds that follow a forecast of the rest of the season.

Two regressions on the signs forecast the *volume* and the price *level* of the offers to come.
The threshold is the level times the DP's marginal value at that volume.

An offer is itself a sign. If its premium z raises the level's logarithm by β z, then it beats the
threshold that it implies exactly when z > log(θ / usual) / (1 − β), where θ is the threshold at
z = 0. So there is still one price to post, and it is θ / usual to the power 1 / (1 − β).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from policies.forecasting.features import Baseline, before
from policies.forecasting.mixture_components import MixtureComponents
from policies.forecasting.regression import Regression, by_step
from simulate.seasons.clock import Clock
from simulate.seasons.demand_model import pooled
from simulate.seasons.offers import Offers
from simulate.seasons.recursions import marginal_values
from simulate.seasons.threshold_tables import Readings, ThresholdTable
from simulate.support.arrays import Floats, Ints

_MOST_ROWS = 4000  # of a regression: neighbours in a season say much the same
_MOST_COLUMNS = 128  # beyond this many slots, a smaller season of the same shape is solved
_TYPES, _LAYERS = 48, 11
_MARGIN = 0.7  # the layers reach this far beyond the logarithms of the volumes seen
_MOST_PULL = 0.7  # the largest β
_DOUBT = 0.5  # the part of the volume's error to allow for; later offers will correct the rest


@dataclass(frozen=True, eq=False)
class Forecast:
    """An `Outlook`. Coefficients go by sign and step. `volumes` has each layer's logarithm."""

    usual: Baseline
    kinds: MixtureComponents | None
    level: Floats
    volume: Floats
    volumes: Floats

    def __call__(self, offers: Offers) -> Readings:
        (signs, pulls, _), steps = self.usual.read(offers), offers.steps
        signs = _with_kinds(signs, self.kinds, offers)
        layers = np.interp(_applied(self.volume, steps, signs), self.volumes, np.arange(_LAYERS))
        powers = 1 / (1 - _applied(self.level[1:3], steps, pulls).clip(0, _MOST_PULL))
        levels = (_applied(self.level, steps, signs) * powers).clip(-50, 50)
        return Readings(steps, layers, self.usual.values[steps] * np.exp(levels), powers)


class TrainingSet:
    """What followed each offer of some seasons, of which some offer is worth something."""

    def __init__(self, offers: Offers, clock: Clock, worths: Floats, slots: int) -> None:
        self._offers, self._clock, self._worths, self._slots = offers, clock, worths, slots
        self._columns = min(slots, _MOST_COLUMNS)
        self._usual = Baseline.of(offers, clock)
        self._signs, pulls, premiums = self._usual.read(offers)
        self._signs[:2] += pulls * premiums
        both = np.array([premiums, offers.values > 0])
        so_far = before(offers.starts, both) + both
        count = len(premiums)
        self._rows = np.linspace(0, count - 1, min(count, _MOST_ROWS)).astype(np.int64)
        lasts = offers.starts[offers.starts.searchsorted(self._rows, "right")] - 1
        self._later_premiums, self._later = so_far[:, lasts] - so_far[:, self._rows]

    def tariff(self, kinds: int) -> ThresholdTable:
        """The tariff that tells this many kinds of season apart. With 0 it forecasts nothing."""
        if not kinds:
            return self._tariff(self._offers.values, np.zeros(1))
        offers, usual, later = self._offers, self._usual, self._later
        found = (
            MixtureComponents.of(offers, self._clock, self._worths, kinds) if kinds > 1 else None
        )
        signs, steps = _with_kinds(self._signs, found, offers), offers.steps[self._rows]
        rows, due = signs.take(self._rows, axis=1), usual.count * (1 - usual.shares[steps])
        regression = Regression(rows, usual.shares[steps], len(self._worths))
        premiums = self._later_premiums / later.clip(min=1)
        level = by_step(regression.linear(premiums, later / (later + 3)), usual.shares)
        volume = by_step(regression.poisson(later, due), usual.shares)

        forecasts = _applied(volume, steps, rows).clip(-5, 5)
        low, high = np.sort(forecasts)[[len(steps) // 100, -1 - len(steps) // 100]]
        volumes = np.linspace(low - _MARGIN, high + _MARGIN, _LAYERS)
        expected = due * np.exp(forecasts)
        excess = regression.local_ratio((later - expected) ** 2 - expected, expected**2)
        doubts = _DOUBT * np.sqrt(np.log1p(by_step(excess.clip(min=0), usual.shares)))

        levels = np.exp(_applied(level, offers.steps, signs).clip(-50, 50))
        tariff = self._tariff(offers.values / levels, volumes)
        prices = _blurred(tariff.prices, doubts / (volumes[1] - volumes[0]))
        outlook = Forecast(usual, found, level, volume, volumes)
        return replace(tariff, prices=prices / usual.values[:, None], forecast=outlook)

    def _tariff(self, values: Floats, volumes: Floats) -> ThresholdTable:
        types, means = pooled(values, _TYPES)
        shape, width = (self._clock.phases[-1] + 1, len(means)), self._slots / self._columns
        cells = self._clock.phases[self._offers.steps] * len(means) + types
        counts, worths = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) / len(self._worths)
            for weights in (None, values)
        )
        typical = worths / np.maximum(counts, 1e-300)
        layers = [
            marginal_values(self._clock, counts * scale, typical, self._columns)
            for scale in np.exp(volumes) / width
        ]
        return ThresholdTable(slots=self._slots, prices=np.array(layers), width=width)


def _with_kinds(signs: Floats, kinds: MixtureComponents | None, offers: Offers) -> Floats:
    chances = [] if kinds is None else [kinds.chances(offers)]
    return np.concatenate([np.ones((1, signs.shape[1])), signs, *chances])


def _applied(coefficients: Floats, steps: Ints, signs: Floats) -> Floats:
    """Sign by sign, so that an offer's result has the same bits whichever others come with it."""
    total = np.zeros(len(steps))
    for coefficient, sign in zip(coefficients, signs, strict=True):
        total += coefficient[steps] * sign
    return total


def _blurred(prices: Floats, spreads: Floats) -> Floats:
    """Average each layer over a normal error of so many layers, by Gauss and Hermite's rule."""
    layers = np.arange(len(prices))
    weights = np.zeros((len(spreads), len(layers), len(layers)))
    for node, weight in ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6)):
        places = (layers + node * spreads[:, None]).clip(0, layers[-1])
        weights += weight * np.maximum(1 - np.abs(places[:, :, None] - layers), 0)
    return np.ascontiguousarray((weights @ prices.swapaxes(0, 1)).swapaxes(0, 1))
