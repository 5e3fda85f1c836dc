"""Descent by gradients on the ratio of the DP to the prophet, for a small structure.

As in `adversary.smooth`, the corner of the DP's max(value − price, 0) is rounded over a width that
shrinks as the descent goes on. This only guides the search: `simulate.resources` gives every ratio
that is reported. With x the chance that an offer's agent finds a state in which it fits,

    ∂V/∂probability = Σ x (value − price)⁺,    ∂V/∂value = the chance that the offer is sold.

The prophet's value is a sum over the *outcomes*, which say what offer each agent makes.
"""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import minimize

from adversary.search.resources.offer_numbers import Coordinates, OfferNumbers
from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.states import state_space
from simulate.support.arrays import Floats

_TEMPERATURES = (3e-2, 3e-3, 3e-4, 3e-5, 3e-6, 3e-7, 3e-8)  # widths, over the prophet's value
_MOST_STEPS = 60  # at one temperature


class DpDescent:
    """The smoothed ratio on one structure. A gradient has a row for values and one for chances."""

    def __init__(self, structure: ResourceInstance) -> None:
        self._agent_of = structure.offer_blocks
        self._states = states = state_space(structure)
        # For each agent and offer: the states in which it fits, and those that selling leads to.
        self._sales = []
        for agent in range(structure.agents):
            own = []
            for offer in structure.offers_of(agent).tolist():
                after = states.after[structure.offer_bundles[offer], : states.reached[agent]]
                own.append((offer, np.flatnonzero(after >= 0), after[after >= 0]))
            self._sales.append(own)

        choices = [[-1, *range(first, end)] for first, end in pairwise(structure.starts.tolist())]
        outcomes = np.array(list(product(*choices)))
        self._silent = outcomes < 0  # by outcome and agent
        self._made = outcomes[:, self._agent_of] == np.arange(len(self._agent_of))  # and by offer
        uses = structure.bundles[structure.offer_bundles]
        left = structure.capacities - self._made @ uses
        grows = self._silent[:, self._agent_of] & (left[:, None] >= uses).all(axis=2)
        self._fullest = 1.0 * self._made[(left >= 0).all(axis=1) & ~grows.any(axis=1)]

    def descend(self, coordinates: Coordinates, point: Floats, record: float) -> Floats:
        """Run BFGS at each temperature in turn, until it is clear that `record` will stand."""

        def objective(point: Floats, temperature: float) -> tuple[float, Floats]:
            ratio, gradient = self.ratio(coordinates.numbers(point), temperature)
            return ratio, coordinates.chain_rule(point, gradient)

        for temperature in _TEMPERATURES:
            options = {"maxiter": _MOST_STEPS, "gtol": temperature / 10}
            found = minimize(objective, point, (temperature,), "BFGS", jac=True, options=options)
            point = found.x
            if found.fun - 2 * temperature > record - 1e-5:
                break
        return point

    def ratio(self, numbers: OfferNumbers, temperature: float) -> tuple[float, Floats]:
        """The smoothed ratio, and its gradient."""
        prophet, of_prophet = self._prophet(numbers)
        if not prophet > 0:
            return 1.0, np.zeros_like(of_prophet)
        dp, of_dp = self._dp(numbers, temperature * prophet)
        # The width grows with the prophet's value, which Euler's theorem accounts for.
        without_width = of_dp[0] @ numbers.values / prophet
        return dp / prophet, (of_dp - without_width * of_prophet) / prophet

    def _dp(self, numbers: OfferNumbers, width: float) -> tuple[float, Floats]:
        values, probabilities = numbers
        to_go = np.zeros(len(self._states))
        gains, slopes = {}, {}  # by offer, over the states in which it fits
        for sales in reversed(self._sales):
            later = to_go.copy()
            for offer, before, after in sales:
                surplus = values[offer] - later[before] + later[after]
                slopes[offer] = slope = np.minimum(np.maximum(0.5 + surplus / (2 * width), 0), 1)
                gains[offer] = width * slope**2 + np.maximum(surplus - width, 0)
                to_go[before] += probabilities[offer] * gains[offer]

        by_value, by_probability = gradient = np.zeros((2, len(values)))
        chances = np.eye(1, len(self._states))[0]
        for sales in self._sales:
            found = chances.copy()
            for offer, before, after in sales:
                sold = probabilities[offer] * found[before] * slopes[offer]
                by_value[offer] = sold.sum()
                by_probability[offer] = found[before] @ gains[offer]
                chances[before] -= sold
                chances[after] += sold
        return float(to_go[0]), gradient

    def _prophet(self, numbers: OfferNumbers) -> tuple[float, Floats]:
        values, probabilities = numbers
        made, silent = self._made, self._silent
        silence = np.maximum(1 - np.bincount(self._agent_of, probabilities, silent.shape[1]), 1e-16)
        chances = np.exp(made @ np.log(probabilities) + silent @ np.log(silence))
        sold = made * self._fullest[((made * values) @ self._fullest.T).argmax(axis=1)]
        worth = chances * (sold @ values)
        by_probability = worth @ made / probabilities - (worth @ silent / silence)[self._agent_of]
        return float(worth.sum()), np.array([chances @ sold, by_probability])
