"""Alaei's Magician: serve every agent with the same probability θ, given that it is active.

Agent i is active with probability g_i. The Magician serves it in the states with the most slots
left, until they hold probability θ. The largest θ for which a slot is always left that often is
the value of the paper's OCRS LP for g.
"""

import numpy as np

from simulate.support.arrays import Floats, frozen
from simulate.support.kernels import kernel


def best_magician(active: Floats, slots: int) -> tuple[float, Floats]:
    """θ, and the chance of serving an active agent i with l slots left, in column l − 1."""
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
        owed, arriving = theta, 0.0
        for left in range(k, 0, -1):
            used = min(x[left], owed)
            served[i, left - 1] = used / x[left] if x[left] > 0 else 1.0 * (owed > 0)
            owed -= used
            x[left] += arriving - used * active[i]
            arriving = used * active[i]
        if owed > 1e-15 and active[i] > 0:
            return False
    return True
