"""Uniform draws from many SFC64 generators that advance together.

Each lane gives the very numbers of NumPy's SFC64 from the same state. NumPy steps one generator at
a time, which would be a third of a simulation's work; the compiler vectorises these lanes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from simulate.arrays import Floats
from simulate.kernels import kernel

LANES = 128


def seeded_lanes(rng: np.random.Generator) -> NDArray[np.uint64]:
    """A random state for each lane: three words and a counter, as rows."""
    return rng.bit_generator.random_raw((4, LANES))


@kernel
def fill(state: NDArray[np.uint64], out: Floats) -> None:
    """Advance `state` once for each row of `out`, which has a column for each lane."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for step in range(len(out)):
        draws = out[step]
        for lane in range(LANES):
            second, third = b[lane], c[lane]
            word = a[lane] + second + counter[lane]
            counter[lane] += np.uint64(1)
            a[lane] = second ^ (second >> np.uint64(11))
            b[lane] = third + (third << np.uint64(3))
            c[lane] = ((third << np.uint64(24)) | (third >> np.uint64(40))) + word
            draws[lane] = np.int64(word >> np.uint64(11)) * 2.0**-53
