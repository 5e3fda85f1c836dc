"""Alaei's Magician: the best online contention resolution scheme (OCRS) for k slots.

Agents come in order, and agent i is *active* with probability g_i. An OCRS serves each active agent
with the same probability θ, and never serves more than k. The Magician does so in the states with
the most slots left, taking just enough of them to make up probability θ. The largest θ for which
that never fails is the value of the paper's OCRS LP for g.
"""

import numpy as np

from simulate.support.arrays import Floats, frozen
from simulate.support.kernels import kernel


def best_magician(active: Floats, slots: int) -> tuple[float, Floats]:
    """The largest θ, by bisection, and the Magician's table for it.

    Entry [i, l − 1] is the chance of serving agent i, if it is active and finds l slots left.
    """
    active, served = frozen(active), np.zeros((len(active), slots))
    low, high = 0.0, 1.0
    if _serve(active, high, served):
        return high, served
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if _serve(active, middle, served) else (low, middle)
    _serve(active, low, served)
    return low, served


@kernel
def _serve(active: Floats, theta: float, served: Floats) -> bool:
    """Fill in `served`, and say whether every agent that can be active gets θ."""
    k = served.shape[1]
    x = np.zeros(k + 1)
    x[k] = 1.0
    for i in range(len(active)):
        owed = theta
        arriving = 0.0
        for left in range(k, 0, -1):
            used = min(x[left], owed)
            served[i, left - 1] = used / x[left] if x[left] > 0 else 1.0 if owed > 0 else 0.0
            owed -= used
            x[left] += arriving - used * active[i]
            arriving = used * active[i]
        if owed > 1e-15 and active[i] > 0:
            return False
    return True
