"""The OCRS limit: the DP's tight ratio against the ex-ante relaxation, over any number of agents.

It is the θ of the Magician (see `magician_rule`) on very many agents, each rarely active. Let time
count the expected number of active agents so far, and let u_l be the probability that fewer than l
slots are used. In phase L the Magician is starting to use slot L. The u_l with l < L then move as
under a Poisson process, and u_L falls at the rate θ − u_{L−1} until it reaches θ. Each phase has a
closed form, and the limit is the θ at which the k phases take time k in all.

The result is from Jiang, Ma and Zhang's earlier paper on multi-unit prophet inequalities.
"""

import math
from functools import cache

import numpy as np

from simulate.support.errors import within_limit
from simulate.support.kernels import kernel
from simulate.support.roots import interior_root

MOST_SLOTS = 10_000
_TERMS = 60  # enough for a Poisson series, since a phase lasts less than 4


@cache
def ocrs_limit(slots: int) -> float:
    """The θ that an online contention resolution scheme can always give with k slots."""
    within_limit("For the OCRS limit, the number of slots", slots, MOST_SLOTS, "Use fewer slots.")
    root = math.sqrt(slots)
    return interior_root(
        lambda theta: -_spare_time(theta, slots), 1 - 0.7 / root, 1 - 0.3 / root, 1e-14 * slots
    )


@kernel
def _spare_time(theta: float, k: int) -> float:
    """The time that the k phases take at this θ, less k. It falls as θ rises."""
    u = np.zeros(k + 1)
    poisson = np.empty(_TERMS)
    elapsed, first = 0.0, 1  # below `first`, u is negligible
    for phase in range(1, k + 1):
        length = 1.0
        for _ in range(100):  # Newton's method: the fall of u_L is convex in the phase's length
            term = math.exp(-length)
            beyond = 1.0
            fallen = theta * length
            rate = theta
            for j in range(_TERMS):
                poisson[j] = term
                beyond -= term
                if phase - 1 - j >= first:
                    fallen -= u[phase - 1 - j] * beyond
                    rate -= u[phase - 1 - j] * term
                term *= length / (j + 1)
            step = (1 - theta - fallen) / rate
            if abs(step) < 1e-14:
                break
            length += step
        for l in range(phase - 1, first - 1, -1):
            moved = 0.0
            for j in range(min(_TERMS, l - first + 1)):
                if poisson[j] < 1e-20:
                    break
                moved += u[l - j] * poisson[j]
            u[l] = moved
        u[phase] = theta
        while u[first] < 1e-20:
            first += 1
        elapsed += length + step
    return elapsed - k
