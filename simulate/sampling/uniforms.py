"""Uniform random numbers, from many generators that run side by side.

Each *lane* is an SFC64 generator, and gives the very numbers that NumPy's would. NumPy steps one
generator at a time, whereas a loop over lanes can be vectorised, and is several times faster.
"""

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Floats
from simulate.support.kernels import in_place_kernel, step

LANES = 128
Lanes = NDArray[np.uint64]  # 4 by LANES: the four words of each generator's state


def new_lanes(rng: np.random.Generator) -> Lanes:
    """Generators that are seeded from `rng`."""
    return rng.bit_generator.random_raw((4, LANES))


@in_place_kernel
def uniforms(lanes: Lanes, out: Floats) -> None:
    """`fill_uniforms`, to be called from Python."""
    fill_uniforms(lanes, out)


@step
def fill_uniforms(lanes: Lanes, out: Floats) -> None:
    """Fill `out` with numbers in [0, 1), taken from the lanes in turn."""
    for start in range(0, len(out), LANES):
        draws = out[start : start + LANES]
        for lane in range(len(draws)):
            a, b, c, counter = lanes[0, lane], lanes[1, lane], lanes[2, lane], lanes[3, lane]
            word = a + b + counter
            lanes[0, lane] = b ^ (b >> np.uint64(11))
            lanes[1, lane] = c + (c << np.uint64(3))
            lanes[2, lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            lanes[3, lane] = counter + np.uint64(1)
            # The top 53 bits, converted in two parts, since only 32-bit conversions are vectorised.
            high = np.int32(word >> np.uint64(33))
            low = np.int32((word >> np.uint64(11)) & np.uint64(2**22 - 1))
            draws[lane] = high * 2.0**-31 + low * 2.0**-53
