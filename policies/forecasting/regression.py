"""Ridge regressions whose coefficients move smoothly with the time in the season."""

from __future__ import annotations

import numpy as np

from simulate.support.arrays import Floats

_KNOTS = np.linspace(0, 1, 9)
_REACH = 0.1  # an offer informs the knots within about this share of the season
_RIDGE = 10.0  # every sign is taken to have said nothing in this many further seasons


class Regression:
    """One fit at each knot, to the offers near it. `signs` has a row of ones first."""

    def __init__(self, signs: Floats, shares: Floats, seasons: int) -> None:
        self._signs = signs
        self._near = np.exp(-0.5 * ((shares - _KNOTS[:, None]) / _REACH) ** 2)
        self._pairs = np.triu_indices(len(signs))
        self._products = signs[self._pairs[0]] * signs[self._pairs[1]]
        self._penalty = (signs.var(axis=1) + 1e-6) * _RIDGE / seasons

    def linear(self, targets: Floats, weights: Floats) -> Floats:
        """The least-squares coefficients, by knot and sign."""
        near = self._near * weights
        return self._solve(near, (near * targets) @ self._signs.T, self._ridge(near))

    def poisson(self, counts: Floats, usual: Floats) -> Floats:
        """The coefficients of the logarithm of `counts` over `usual`, by Newton's method."""
        ridge = self._ridge(self._near * usual)
        seen, found = (self._near * counts) @ self._signs.T, np.zeros(ridge.shape)
        for _ in range(4):
            expected = self._near * usual * np.exp((found @ self._signs).clip(-10, 10))
            move = self._solve(expected, seen - expected @ self._signs.T - ridge * found, ridge)
            found += move / np.abs(move).max(axis=1, keepdims=True).clip(min=1)
        return found

    def local_ratio(self, above: Floats, below: Floats) -> Floats:
        """The sum of `above` over that of `below`, near each knot."""
        return (self._near @ above) / (self._near @ below + 1e-300)

    def _ridge(self, weights: Floats) -> Floats:
        return weights.sum(axis=1, keepdims=True) * self._penalty + 1e-200

    def _solve(self, weights: Floats, right: Floats, ridge: Floats) -> Floats:
        size, (rows, columns) = len(self._signs), self._pairs
        gram = np.empty((len(_KNOTS), size, size))
        gram[:, rows, columns] = gram[:, columns, rows] = weights @ self._products.T
        gram += ridge[:, :, None] * np.eye(size)
        return np.asarray(np.linalg.solve(gram, right[:, :, None])[:, :, 0], np.float64)


def by_step(at_knots: Floats, shares: Floats) -> Floats:
    """What is known by knot, along the first axis, as it is at these shares, along the last."""
    return at_knots.T @ np.maximum(1 - np.abs(shares - _KNOTS[:, None]) / _KNOTS[1], 0)
