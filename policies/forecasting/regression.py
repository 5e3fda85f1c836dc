"""Ridge regressions whose coefficients move smoothly with the time in the season.

Time is the share of the season's offers that has come. There is one fit at each of nine *knots*,
to the offers near it, and the coefficients are interpolated in between.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Floats, Ints

_KNOTS = np.linspace(0, 1, 9)


class Smoothing(NamedTuple):
    """How far a regression is held back from following noise."""

    reach: float  # an offer informs the knots within about this share of the season
    ridge: float  # every feature is taken to have said nothing in this many further seasons


class Regression:
    """`features` goes by feature and offer, and its first row is all ones.

    `near` says how much each offer counts at each knot.
    """

    def __init__(
        self, features: Floats, shares: Floats, seasons: int, smoothing: Smoothing
    ) -> None:
        self._features = features
        self.near = np.exp(-0.5 * ((shares - _KNOTS[:, None]) / smoothing.reach) ** 2)
        self._pairs = np.triu_indices(len(features))
        self._products = features[self._pairs[0]] * features[self._pairs[1]]
        self._penalty = (features.var(axis=1) + 1e-6) * smoothing.ridge / seasons

    def linear(self, targets: Floats, weights: Floats) -> Floats:
        """The least-squares coefficients, by knot and feature."""
        near = self.near * weights
        return self._solve(near, (near * targets) @ self._features.T, self._ridge(near))

    def poisson(self, counts: Floats, usual: Floats) -> Floats:
        """The coefficients of the logarithm of `counts` over `usual`, by Newton's method."""
        ridge = self._ridge(self.near * usual)
        seen = (self.near * counts) @ self._features.T
        found = np.zeros(ridge.shape)
        for _ in range(4):
            expected = self.near * usual * np.exp((found @ self._features).clip(-10, 10))
            move = self._solve(expected, seen - expected @ self._features.T - ridge * found, ridge)
            found += move / np.abs(move).max(axis=1, keepdims=True).clip(min=1)
        return found

    def local_ratio(self, above: Floats, below: Floats) -> Floats:
        """The sum of `above` over that of `below`, near each knot."""
        return (self.near @ above) / (self.near @ below + 1e-300)

    def _ridge(self, weights: Floats) -> Floats:
        return weights.sum(axis=1, keepdims=True) * self._penalty + 1e-200

    def _solve(self, weights: Floats, right: Floats, ridge: Floats) -> Floats:
        size = len(self._features)
        rows, columns = self._pairs
        gram = np.empty((len(_KNOTS), size, size))
        gram[:, rows, columns] = gram[:, columns, rows] = weights @ self._products.T
        gram += ridge[:, :, None] * np.eye(size)
        return np.asarray(np.linalg.solve(gram, right[:, :, None])[:, :, 0], np.float64)


def by_step(at_knots: Floats, shares: Floats) -> Floats:
    """Interpolate from the knots, along the first axis, to these shares, along the last."""
    return at_knots.T @ np.maximum(1 - np.abs(shares - _KNOTS[:, None]) / _KNOTS[1], 0)


def between_knots(at_knots: Floats, columns: Ints, shares: Floats) -> Floats:
    """For each offer, its own column of a table by knot, interpolated to its share."""
    places = shares * (len(_KNOTS) - 1)
    below = places.astype(np.int64).clip(max=len(_KNOTS) - 2)
    low = at_knots[below, columns]
    return low + (places - below) * (at_knots[below + 1, columns] - low)
