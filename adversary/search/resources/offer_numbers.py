"""The numbers that a search on a structure chooses: each offer's value and probability.

A descent moves two free coordinates for each offer. The square of one is the offer's mean, which is
its value times its probability. The other is an angle, whose squared sine is the offer's share of
the probability that the agent's earlier offers have left. So every point is a valid instance. The
extremes that worst cases favour (a sure offer, a worthless one, and a huge one with a tiny chance)
are ordinary interior points.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.support.arrays import Floats, Ints

LEAST_CHANCE = 1e-8


class OfferNumbers(NamedTuple):
    """The value and the probability of every offer, in the structure's order."""

    values: Floats
    probabilities: Floats

    @property
    def means(self) -> Floats:
        """Each offer's value times its probability."""
        return self.values * self.probabilities

    @property
    def layout(self) -> tuple[bool, ...]:
        """Which offers matter."""
        return tuple((self.means > 0.01 * self.means.max()).tolist())

    def to_lists(self) -> dict[str, Any]:
        """The form in which a study stores it."""
        return {key: array.tolist() for key, array in self._asdict().items()}


class Coordinates:
    """Converts between `OfferNumbers` and points. `starts` divides the offers among the agents."""

    def __init__(self, starts: Ints, unit: float) -> None:
        self._agents = [range(first, end) for first, end in pairwise(starts.tolist())]
        self._unit = unit  # the mean that a coordinate of 1 stands for

    def numbers(self, point: Floats) -> OfferNumbers:
        """The offers at `point`, which holds all the roots of the means and then all the angles."""
        roots, angles = point.reshape(2, -1)
        shares = np.sin(angles) ** 2
        probabilities = shares * self._left(shares) + LEAST_CHANCE
        return OfferNumbers(self._unit * roots**2 / probabilities, probabilities)

    def _left(self, shares: Floats) -> Floats:
        """For each offer, the probability that its agent's earlier offers leave."""
        left = np.empty(len(shares))
        for offers in self._agents:
            rest = 1 - LEAST_CHANCE * len(offers)
            for offer in offers:
                left[offer] = rest
                rest *= 1 - shares[offer]
        return left

    def chain_rule(self, point: Floats, gradient: Floats) -> Floats:
        """A gradient in the values (first row) and probabilities, as one in the coordinates."""
        roots, angles = point.reshape(2, -1)
        values, probabilities = self.numbers(point)
        by_value, by_probability = gradient
        by_mean = by_value / probabilities
        by_share = by_probability - by_mean * values  # so far: by probability, at a fixed mean
        shares = np.sin(angles) ** 2
        for offers in self._agents:
            by_left = 0.0
            for offer in reversed(offers):
                by_share[offer] -= by_left
                by_left += shares[offer] * by_share[offer]
        by_angle = by_share * self._left(shares) * np.sin(2 * angles)
        return np.concatenate([2 * self._unit * roots * by_mean, by_angle])

    def point(self, numbers: OfferNumbers) -> Floats:
        """The inverse of `numbers`, but for probabilities below `LEAST_CHANCE`."""
        shares = np.maximum(numbers.probabilities - LEAST_CHANCE, 0.0)
        for offers in self._agents:
            left = 1 - LEAST_CHANCE * len(offers)
            for offer in offers:
                shares[offer], left = shares[offer] / max(left, 1e-300), left - shares[offer]
        roots = np.sqrt(numbers.means / self._unit)
        return np.concatenate([roots, np.arcsin(np.sqrt(shares.clip(0, 1)))])


def simplify(
    structure: ResourceInstance,
    numbers: OfferNumbers,
    ratio_of: Callable[[OfferNumbers], float],
    allowance: float,
) -> OfferNumbers:
    """Merge, drop, rescale and round offers, while the ratio rises by at most `allowance`."""
    ceiling = ratio_of(numbers) + allowance

    def first_good(proposals: Iterator[OfferNumbers]) -> OfferNumbers:
        return next((each for each in proposals if ratio_of(each) <= ceiling), numbers)

    offers = np.flatnonzero(numbers.probabilities).tolist()
    kinds = list(zip(structure.offer_blocks, structure.offer_bundles, strict=True))
    for first, second in combinations(offers, 2):
        if kinds[first] == kinds[second]:
            numbers = first_good(_merged(numbers, first, second))
    for offer in offers:
        numbers = first_good(_other_chances(numbers, offer))
    least = numbers.values[numbers.values > 0].min(initial=np.inf)
    numbers = first_good(iter([numbers._replace(values=numbers.values / least)]))
    for offer in offers:
        for field in numbers._fields:
            numbers = first_good(_rounded(numbers, field, offer))
    return numbers


def _merged(numbers: OfferNumbers, first: int, second: int) -> Iterator[OfferNumbers]:
    """The first offer takes over the second's probability and mean."""
    values, probabilities = numbers.values.copy(), numbers.probabilities.copy()
    both = [first, second]
    if probabilities[both].all():
        chance = probabilities[both].sum()
        values[both] = values[both] @ probabilities[both] / chance, 0.0
        probabilities[both] = chance, 0.0
        yield OfferNumbers(values, probabilities)


def _other_chances(numbers: OfferNumbers, offer: int) -> Iterator[OfferNumbers]:
    """The offer dropped; or made sure, or a long shot, with the same mean."""
    for chance in (0.0, 1.0, LEAST_CHANCE):
        values, probabilities = numbers.values.copy(), numbers.probabilities.copy()
        values[offer] *= probabilities[offer] / chance if chance else 0.0
        probabilities[offer] = chance
        yield OfferNumbers(values, probabilities)


def _rounded(numbers: OfferNumbers, field: str, offer: int) -> Iterator[OfferNumbers]:
    for digits in (2, 4, 6, 8):
        rounded = getattr(numbers, field).copy()
        rounded[offer] = float(f"{rounded[offer]:.{digits}g}")
        yield numbers._replace(**{field: rounded})
