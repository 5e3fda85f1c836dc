"""Array types, and the checked conversion of users' numbers into arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.support.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Rounding noise in a sum of probabilities: six printed digits pass, and 0.9999 does not.
SUM_TOLERANCE = 5e-6
# Leaves room to add up a billion values, or divide by a tiny probability, without overflow.
LARGEST_NUMBER = 1e250


def frozen(array: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """A read-only contiguous view. Kernels compile once if they are only handed these."""
    view: NDArray[Any] = np.ascontiguousarray(array, dtype=dtype).view()
    view.setflags(write=False)
    return view


def nonnegative(name: str, numbers: ArrayLike, noun: str = "number") -> Floats:
    """Copy `numbers` into a float array, refusing NaN, infinite and negative entries by place.

    A `noun` other than "number" is a kind of chance, so its remedy is a number up to 1.
    """
    try:
        if np.iscomplexobj(numbers):
            raise TypeError("complex numbers have no order")
        array = np.array(numbers, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length: {error}.") from None
    valid = (array >= 0) & (array <= LARGEST_NUMBER)
    if not valid.all():
        place = np.unravel_index(np.argmin(valid), array.shape)
        most = f"{LARGEST_NUMBER:g}" if noun == "number" else "1"
        raise InputError(
            f"{name}{''.join(f'[{i}]' for i in place)} is {array[place]}. "
            f"Give a finite {noun} from 0 to {most}."
        )
    array += 0.0  # turns -0.0 into 0.0
    return array


def normalised(name: str, probabilities: ArrayLike) -> Floats:
    """Check one distribution, or one in each row, and divide out rounding noise in its sum.

    A sum that is already 1 to working precision is left alone, so saving and loading an instance
    changes no digit.
    """
    array = nonnegative(name, probabilities, noun="probability")
    sums = np.atleast_1d(array).sum(axis=-1, keepdims=True)
    error = np.abs(sums - 1)
    if (error > SUM_TOLERANCE).any():
        row = int(np.argmax(error > SUM_TOLERANCE))
        place = f"{name}[{row}]" if array.ndim > 1 else name
        raise InputError(
            f"{place} must sum to 1, but the sum is {sums.flat[row]:.10g}. "
            "Correct the entries, or divide each by the sum."
        )
    return array / np.where(error > 2e-15, sums, 1.0)
