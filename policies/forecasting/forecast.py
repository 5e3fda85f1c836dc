"""Thresholds that follow a forecast of the rest of the season.

Two regressions on the features forecast the *volume* and the price *level* of the offers to come,
both as logarithms against the usual. The threshold is the level times the DP's marginal value at
that volume, so the table has a layer for each of several volumes.

An offer is itself evidence. If its premium z raises the level's logarithm by β z, then it beats the
threshold that it implies exactly when z > log(θ / usual) / (1 − β), where θ is the threshold at
z = 0. So there is still one price to post, and it is θ / usual to the power 1 / (1 − β).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from policies.forecasting.features import Baseline, OwnFeatures, sums_before
from policies.forecasting.mixture_components import MixtureComponents
from policies.forecasting.nearby_nights import NearbyBaseline
from policies.forecasting.regression import Regression, Smoothing, by_step
from policies.forecasting.seasonality import Seasonality
from simulate.histories.history import History
from simulate.seasons.books import Books
from simulate.seasons.clock import Clock
from simulate.seasons.demand_model import pooled
from simulate.seasons.offers import Offers
from simulate.seasons.recursions import marginal_values
from simulate.seasons.threshold_tables import Readings, ThresholdTable
from simulate.support.arrays import Floats, Ints

MOST_ROWS = 4000  # of a regression: neighbours in a season say much the same
_MOST_COLUMNS = 128  # beyond this many slots, a smaller season of the same shape is solved
_TYPES = 48
_LAYERS = 11
_MARGIN = 0.7  # the layers reach this far beyond the logarithms of the volumes seen
_MOST_OWN_WEIGHT = 0.7  # the largest β
_DOUBT = 0.5  # the part of the volume's error to allow for; later offers will correct the rest
_HALF_WEIGHT = 3  # later offers, with which an offer's row counts for a half
_NOTABLE = 0.3  # the slope above which a correction is mentioned
_FROM_OWN_OFFERS = Smoothing(reach=0.1, ridge=10.0)
_WITH_A_CALENDAR = Smoothing(reach=0.17, ridge=30.0)  # there are more features, and more alike
_OWN_LEVELS = slice(1, 3)  # where the two mean premiums are among the features


class Method(NamedTuple):
    """What a forecast uses beside the season's own offers."""

    calendar: bool = False  # nearby nights, the day of the week, and last year
    kinds: int = 1  # of season


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """The features of one method."""

    baseline: Baseline
    nearby: NearbyBaseline | None
    kinds: MixtureComponents | None

    def stacked(self, offers: Offers, own: OwnFeatures) -> Floats:
        """By feature and offer, starting with a row of ones."""
        rows = [np.ones((1, len(offers.steps))), own.levels, own.volumes]
        if self.nearby:
            rows.append(self.nearby.features(offers))
        if self.kinds:
            rows.append(self.kinds.chances(offers))
        return np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class LearnedForecast:
    """The fitted forecast. Coefficients go by feature and step."""

    features: FeatureSet
    level: Floats
    volume: Floats
    corrections: tuple[Seasonality, ...] = ()  # of the level and the volume, with a calendar
    layer_volumes: Floats = field(default_factory=lambda: np.zeros(_LAYERS))

    def __call__(self, offers: Offers) -> Readings:
        baseline = self.features.baseline
        steps = offers.steps
        own = baseline.features(offers)
        levels, volumes = self.predict(offers, self.features.stacked(offers, own))
        layers = np.interp(volumes, self.layer_volumes, np.arange(_LAYERS))
        own_weight = _applied(self.level[_OWN_LEVELS], steps, own.own_weights)
        powers = 1 / (1 - own_weight.clip(0, _MOST_OWN_WEIGHT))
        scales = baseline.values[steps] * np.exp((levels * powers).clip(-50, 50))
        return Readings(steps, layers, scales, powers)

    def predict(self, offers: Offers, features: Floats) -> tuple[Floats, Floats]:
        """The level and the volume of what follows each offer."""
        levels = _applied(self.level, offers.steps, features)
        volumes = _applied(self.volume, offers.steps, features)
        if self.features.nearby:
            when = self.features.nearby.days(offers), self.features.baseline.shares[offers.steps]
            of_level, of_volume = self.corrections
            levels += of_level(*when)
            volumes += np.log1p(of_volume(*when).clip(min=-0.8))
        return levels, volumes

    def in_words(self) -> str:
        """What it follows, to complete "The policy ..."."""
        text = "follows each season's volume and price level"
        uses = {
            "nearby seasons": self.features.nearby is not None,
            "the day of the week": any(c.weekday_slope > _NOTABLE for c in self.corrections),
            "last year": any(c.year_slope > _NOTABLE for c in self.corrections),
        }
        used = [name for name, is_used in uses.items() if is_used]
        if len(used) > 1:
            text += f", {', '.join(used[:-1])} and {used[-1]}"
        elif used:
            text += f", and {used[0]}"
        if self.features.kinds:
            text += f", and tells {len(self.features.kinds.evidence)} kinds of season apart"
        return text


class TrainingSet:
    """Closed seasons: what was known at each offer, and what followed it.

    A policy sees every offer, but only those whose slots did not come back count in what followed,
    and some of those must be worth something. `worths` are the values to forecast, if they are not
    the offers' own.
    """

    def __init__(
        self,
        requests: History,
        clock: Clock,
        slots: int,
        books: Books | None,
        worths: Floats | None = None,
        most_rows: int = MOST_ROWS,
    ) -> None:
        self._requests, self._clock, self._slots, self._books = requests, clock, slots, books
        self._offers = offers = Offers.of(requests, clock, 0)
        self._worths = offers.values if worths is None else worths
        self._baseline = Baseline.of(offers, clock)
        own = self._baseline.features(offers)
        self._own = own._replace(levels=own.levels + own.own_weights * own.premiums)

        count = requests.offers
        self._rows = rows = np.linspace(0, count - 1, min(count, most_rows)).astype(np.int64)
        premiums = self._baseline.premiums(self._worths, offers.steps)
        amounts = np.array([premiums, offers.values > 0]) * ~requests.cancelled
        so_far = sums_before(offers.starts, amounts) + amounts
        lasts = offers.starts[offers.starts.searchsorted(rows, "right")] - 1
        later_premiums, self._later_counts = so_far[:, lasts] - so_far[:, rows]
        self._later_levels = later_premiums / self._later_counts.clip(min=1)
        self._shares = clock.shares[offers.steps[rows]]
        self._usual_counts = amounts[1].sum() / len(requests) * (1 - self._shares)

    def table(self, method: Method | None, lasting: Floats) -> ThresholdTable:
        """The table that follows this method's forecast, or none. `lasting` is as in `Model`."""
        if method is None:
            return self._table(self._worths, np.zeros(1), lasting)
        feature_set = self._feature_set(method)
        features = feature_set.stacked(self._offers, self._own)
        sampled = features.take(self._rows, axis=1)
        smoothing = _WITH_A_CALENDAR if method.calendar else _FROM_OWN_OFFERS
        regression = Regression(sampled, self._shares, len(self._requests), smoothing)
        forecast = self._forecast(feature_set, sampled, regression)
        levels, volumes = forecast.predict(self._offers, features)

        volumes = volumes[self._rows].clip(-5, 5)
        low, high = np.sort(volumes)[[len(volumes) // 100, -1 - len(volumes) // 100]]
        layer_volumes = np.linspace(low - _MARGIN, high + _MARGIN, _LAYERS)
        # The volume's relative variance, beyond that of a Poisson count.
        expected = self._usual_counts * np.exp(volumes)
        excess = regression.local_ratio(
            (self._later_counts - expected) ** 2 - expected, expected**2
        )
        doubts = _DOUBT * np.sqrt(np.log1p(by_step(excess.clip(min=0), self._clock.shares)))

        table = self._table(self._worths / np.exp(levels.clip(-50, 50)), layer_volumes, lasting)
        prices = _blurred(table.prices, doubts / (layer_volumes[1] - layer_volumes[0]))
        return replace(
            table,
            prices=prices / self._baseline.values[:, None],
            forecast=replace(forecast, layer_volumes=layer_volumes),
            remark=forecast.in_words(),
        )

    def _feature_set(self, method: Method) -> FeatureSet:
        nearby = kinds = None
        if method.calendar:
            assert self._books is not None
            nearby = NearbyBaseline.of(self._books, self._offers, self._clock)
        if method.kinds > 1:
            ranking = self._requests.hindsight(self._slots)
            kinds = MixtureComponents.of(self._offers, self._clock, ranking, method.kinds)
        return FeatureSet(self._baseline, nearby, kinds)

    def _forecast(
        self, feature_set: FeatureSet, sampled: Floats, regression: Regression
    ) -> LearnedForecast:
        """Fit the level and the volume, and then the corrections to their errors."""
        later = self._later_counts
        usual = self._usual_counts
        shares = self._clock.shares
        level_weights = later / (later + _HALF_WEIGHT)
        level = by_step(regression.linear(self._later_levels, level_weights), shares)
        volume = by_step(regression.poisson(later, usual), shares)
        if not feature_set.nearby:
            return LearnedForecast(feature_set, level, volume)
        steps = self._offers.steps[self._rows]
        days = feature_set.nearby.days(self._offers)[self._rows]
        level_errors = self._later_levels - _applied(level, steps, sampled)
        expected = usual * np.exp(_applied(volume, steps, sampled).clip(-5, 5))
        volume_errors = later / np.maximum(expected, 1e-9) - 1
        volume_weights = expected / (expected + _HALF_WEIGHT)
        corrections = (
            Seasonality.of(days, level_errors, regression.near * level_weights),
            Seasonality.of(days, volume_errors, regression.near * volume_weights),
        )
        return LearnedForecast(feature_set, level, volume, corrections)

    def _table(self, values: Floats, layer_volumes: Floats, lasting: Floats) -> ThresholdTable:
        """The DP's marginal values if the offers had these values, at each volume."""
        clock = self._clock
        counted = ~self._requests.cancelled
        values = values[counted]
        columns = min(self._slots, _MOST_COLUMNS)
        width = self._slots / columns
        types, means = pooled(values, _TYPES)
        shape = clock.phases[-1] + 1, len(means)
        cells = clock.phases[self._offers.steps[counted]] * len(means) + types
        counts, worths = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) / len(self._requests)
            for weights in (None, values)
        )
        typical = worths / np.maximum(counts, 1e-300)
        layers = [
            marginal_values(clock, counts * scale, typical, columns, lasting)
            for scale in np.exp(layer_volumes) / width
        ]
        return ThresholdTable(slots=self._slots, prices=np.array(layers), width=width)


def _applied(coefficients: Floats, steps: Ints, features: Floats) -> Floats:
    """One feature at a time, so that an offer's result does not depend on which come with it."""
    total = np.zeros(len(steps))
    for coefficient, feature in zip(coefficients, features, strict=True):
        total += coefficient[steps] * feature
    return total


def _blurred(prices: Floats, spreads: Floats) -> Floats:
    """Average each layer over a normal error of so many layers, by Gauss and Hermite's rule."""
    layers = np.arange(len(prices))
    weights = np.zeros((len(spreads), len(layers), len(layers)))
    for node, weight in ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6)):
        places = (layers + node * spreads[:, None]).clip(0, layers[-1])
        weights += weight * np.maximum(1 - np.abs(places[:, :, None] - layers), 0)
    return np.ascontiguousarray((weights @ prices.swapaxes(0, 1)).swapaxes(0, 1))
