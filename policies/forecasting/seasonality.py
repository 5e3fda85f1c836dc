"""Corrections to a forecast, from its errors on like nights in the past.

Two kinds of night are like a given one: those on the same day of the week, and those around the
same day last year, 364 days before. The correction is a part of the mean error on them, at the same
time of the season. That part is validated causally: it is the slope of each fitted night's error on
the mean error of the like nights before it, kept between 0 and 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from policies.forecasting.regression import between_knots
from simulate.support.arrays import Floats, Ints

_WEEK = 7
_YEAR = 364
_AROUND = np.exp(-np.abs(np.arange(-14, 15)) / 5)  # the weights of last year's nights
_HALF_KNOWN = 0.3  # the weight of offers with which a night counts for a half
_UNSEEN_NIGHTS = 2.0  # with no error, counted with the like nights
# What each slope is taken to be before any evidence, and for how many nights that counts. Last
# year's can be tested only in the second year, and is needed from its start.
_WEEKDAY_PRIOR = 0.0
_YEAR_PRIOR = 0.6
_PRIOR_NIGHTS = 30.0


@dataclass(frozen=True, eq=False)
class Seasonality:
    """The corrections by knot, and by day from `first_day`."""

    first_day: int
    by_weekday: Floats
    by_day: Floats  # from last year; it ends with a 0, which stands for all other days
    weekday_slope: float
    year_slope: float  # 0 while last year's nights do not reach those that come next

    @classmethod
    def of(cls, days: Ints, errors: Floats, weights: Floats) -> Seasonality:
        """By offer: the date of its night, in days from 1970, its error, and its weight by knot."""
        first_day = int(days.min())
        span = ((int(days.max()) - first_day) // _WEEK + 1) * _WEEK  # whole weeks
        amounts = np.array([np.bincount(days - first_day, each, span) for each in weights])
        sums = np.array([np.bincount(days - first_day, each * errors, span) for each in weights])
        # A night counts once at most, however many offers it has.
        known = amounts / (amounts + _HALF_KNOWN)
        means = sums / np.maximum(amounts, 1e-300)

        weeks = (len(weights), -1, _WEEK)
        so_far = (known * means).reshape(weeks).cumsum(axis=1)
        so_far /= known.reshape(weeks).cumsum(axis=1) + _UNSEEN_NIGHTS
        so_far -= so_far.mean(axis=2, keepdims=True)
        # For each night, the mean error on its weekday up to the week before.
        before = np.pad(so_far.reshape(means.shape), ((0, 0), (_WEEK, 0)))[:, :span]
        weekday_slope = _slope(before, means, known, _WEEKDAY_PRIOR)
        by_weekday = weekday_slope * so_far[:, -1]
        means -= np.tile(by_weekday, span // _WEEK)

        around = np.array([np.convolve(each, _AROUND) for each in known * means])
        around /= np.array([np.convolve(each, _AROUND) for each in known]) + _UNSEEN_NIGHTS
        last_year = np.pad(around, ((0, 0), (_YEAR - len(_AROUND) // 2, 1)))
        year_slope = _slope(last_year[:, :span], means, known, _YEAR_PRIOR)
        used = year_slope if span > _YEAR - len(_AROUND) else 0.0
        return cls(first_day, by_weekday, year_slope * last_year, weekday_slope, used)

    def __call__(self, days: Ints, shares: Floats) -> Floats:
        """The correction for each offer."""
        since = days - self.first_day
        yearly = between_knots(self.by_day, since.clip(0, self.by_day.shape[1] - 1), shares)
        return yearly + between_knots(self.by_weekday, since % _WEEK, shares)


def _slope(predicted: Floats, found: Floats, weights: Floats, prior: float) -> float:
    nights = (weights * (predicted != 0)).sum() / len(weights)
    square = (weights * predicted**2).sum()
    if square <= 0:
        return prior
    slope = (weights * predicted * found).sum() / square
    return float(np.clip((nights * slope + _PRIOR_NIGHTS * prior) / (nights + _PRIOR_NIGHTS), 0, 1))
