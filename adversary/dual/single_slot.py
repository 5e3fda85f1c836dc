"""The tight ratio of the DP against the prophet, for IID agents and one slot.

Let z_0 = 1 and n z_{i+1} = (n − 1) z_i^{n/(n−1)} + 1 − 1/θ. The tight ratio for n agents is the θ
that makes z_n = 0 (the paper's Lemmas 6 to 9). As n grows, this becomes the equation
∫_0^1 dH / (H (1 − ln H) + 1/θ − 1) = 1, whose root is 0.7454... (its Theorem 10).
"""

import math

from simulate.support.errors import within_limit
from simulate.support.kernels import kernel
from simulate.support.roots import interior_root

MOST_AGENTS = 2 * 10**7


def recursion_ratio(agents: int) -> float:
    """The tight ratio of the DP against the prophet for n ≥ 2."""
    within_limit("For the recursion, the number of agents", agents, MOST_AGENTS, "Use inf.")
    return interior_root(lambda theta: _last_z(theta, agents), 0.7, 0.9, 1e-15)


def limit_ratio() -> float:
    """The infimum over n, which is also the limit."""
    from scipy.integrate import quad

    def excess(theta: float) -> float:
        def integrand(t: float) -> float:  # H = exp(−t), which removes the logarithm
            return math.exp(-t) / (math.exp(-t) * (1 + t) + 1 / theta - 1)

        return float(quad(integrand, 0, 50, epsabs=1e-13, epsrel=1e-13)[0]) - 1

    return interior_root(excess, 0.7, 0.9, 1e-15)


@kernel
def _last_z(theta: float, n: int) -> float:
    """z_n for this θ. It rises with θ."""
    z = 1.0
    for _ in range(n):
        # Forming the small step first keeps rounding from growing with n. A negative z just falls.
        bend = (n - 1) * z * math.expm1(math.log(z) / (n - 1)) - z if z > 0 else 0.0
        z += (bend + 1 - 1 / theta) / n
    return z
