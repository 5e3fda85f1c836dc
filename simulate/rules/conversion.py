"""The arithmetic of going from ranks to prices, and from prices to ranks.

On a discrete instance, cutoff J is the price r_J, and the tie-break carries over. Types of equal
value need care, since an offer shows its value but not its rank. On continuous distributions a
rank becomes the price that the same demand clears: see `price_intervals.prices_at`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints


def prices_of_ranks(
    instance: Instance, cutoffs: NDArray[np.integer], tie_breaks: Floats
) -> tuple[Floats, Floats]:
    """The prices, and the chances of accepting at them, for a table of ranks on the types.

    The table has a row for each agent, or one row that holds for all.
    """
    prices = np.append(instance.values, 0.0)[cutoffs]
    at_prices = np.where(cutoffs == instance.types, 1.0, tie_breaks)
    if (instance.gains[:-1] == 0).any():
        at_prices = _pooled_over_equal_values(instance, cutoffs, at_prices)
    return prices, at_prices


def ranks_of_prices(
    instance: Instance, prices: ArrayLike, at_prices: ArrayLike, old: tuple[ArrayLike, ArrayLike]
) -> tuple[Ints, Floats]:
    """The cutoffs and tie-breaks that these prices come to.

    Where a price falls on several types of one value and accepts only some of those offers, the
    `old` cutoff and tie-break are kept if they already divide those types.
    """
    prices, at_prices = np.asarray(prices), np.asarray(at_prices)
    old_cutoffs, old_tie_breaks = old
    above = np.searchsorted(-instance.values, -prices, "left")
    through = np.searchsorted(-instance.values, -prices, "right")
    on_a_type = through > above
    cutoffs = np.where((at_prices == 0) & on_a_type, above, np.maximum(through - 1, 0))
    tie_breaks = np.where(on_a_type, at_prices, through > 0)

    divides = (through > above + 1) & (at_prices > 0) & (at_prices < 1)
    old_prices = np.append(instance.values, -1.0)[np.minimum(old_cutoffs, instance.types)]
    kept = divides & (old_prices == prices)
    return np.where(kept, old_cutoffs, cutoffs), np.where(kept, old_tie_breaks, tie_breaks)


def _pooled_over_equal_values(
    instance: Instance, cutoffs: NDArray[np.integer], tie_breaks: Floats
) -> Floats:
    """For each agent, the chance of being accepted given only that its value equals the price."""
    distributions = instance.distributions
    rising = -np.append(instance.values, 0.0)
    shape = instance.agents, cutoffs.shape[1]
    cutoffs = np.broadcast_to(cutoffs, shape)
    pooled = np.array(np.broadcast_to(tie_breaks, shape))
    for block in range(distributions.blocks):
        agents = slice(*distributions.first_agents[block : block + 2])
        entries = slice(*distributions.starts[block : block + 2])
        types = distributions.entry_types[entries]
        better = np.append(0.0, np.cumsum(distributions.entry_probabilities[entries]))
        cutoff = cutoffs[agents]
        first_equal = rising.searchsorted(rising[cutoff], "left")
        past_equal = rising.searchsorted(rising[cutoff], "right")
        low, at, past, high = (
            better[types.searchsorted(j)] for j in (first_equal, cutoff, cutoff + 1, past_equal)
        )
        accepted = at - low + pooled[agents] * (past - at)
        np.divide(accepted, high - low, out=pooled[agents], where=high > low)
    return pooled
