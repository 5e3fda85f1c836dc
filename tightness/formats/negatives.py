"""What becomes of negative samples, such as refunds: they are refused, left out or made 0."""

from collections.abc import Callable

import numpy as np

from simulate.support.arrays import Floats
from simulate.support.errors import InputError, one_of
from tightness.formats.spreadsheet_cells import warn

_OUTCOMES = {"skip": "were left out", "zero": "count as 0"}


def check_negative(negative: str | None) -> None:
    """Refuse a misspelt choice before anything is read."""
    if negative is not None:
        one_of("choice for --negative", negative, _OUTCOMES)


def without_negatives(samples: Floats, negative: str | None, place: Callable[[int], str]) -> Floats:
    """`samples` with NaN or 0 for each negative one. `place` shows the sample at an index."""
    below = (samples < 0) & np.isfinite(samples)
    if not below.any():
        return samples
    counted = f"{below.sum():,} of {len(samples):,} samples"
    first = place(int(np.argmax(below)))
    if negative is None:
        raise InputError(
            f"{first} is negative ({counted} are). Leave such rows out with --negative skip, or "
            "count them as offers worth nothing with --negative zero."
        )
    warn(f"{counted} are negative, and {_OUTCOMES[negative]}. The first is {first}.")
    return np.where(below, np.nan if negative == "skip" else 0.0, samples)
