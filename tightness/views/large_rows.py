"""Naming the rows of a history that are so large that a typing error there would sway a result."""

from collections.abc import Iterator

import numpy as np

from simulate.histories.history import History, Mask
from tightness.views.amounts import money, percent
from tightness.views.vocabulary import Vocabulary

_LARGE_SHARE = 0.03  # of the total
_TIMES_THE_MEDIAN = 5  # in a short file every row has a large share, so a row must also stand out
_MOST_NAMED = 5


def large_rows(history: History, among: Mask, total: float, what: str) -> Iterator[str]:
    """A sentence for each such row `among` the offers. `what` says what the `total` is."""
    payments = np.where(among, history.payments, 0.0)
    large = np.flatnonzero(payments > _LARGE_SHARE * total)
    if not total or not len(large):
        return
    paid = np.sort(payments[payments > 0])
    large = large[payments[large] >= _TIMES_THE_MEDIAN * paid[(len(paid) - 1) // 2]]
    large = large[np.argsort(-payments[large], kind="stable")]
    for offer in large[:_MOST_NAMED]:
        yield (
            f"Check {place(history, offer)}: it alone pays {money(payments[offer])}"
            f"{_size(history, offer)}, which is {percent(payments[offer] / total, 0)} of {what}."
        )
    if len(large) > _MOST_NAMED:
        yield f"Rows that each pay over {percent(_LARGE_SHARE, 0)} of {what}: {len(large)} in all."


def _size(history: History, offer: int) -> str:
    """What a stay pays for, so that a long one can be told from a mistyped price."""
    nights, units = int(history.nights[offer]), int(history.units[offer])
    if nights * units == 1:
        return ""
    words = Vocabulary.of(history)
    return f" for {words.slots(units)} on {words.seasons(nights)}"


def place(history: History, offer: int) -> str:
    """Where an offer stands in its file."""
    row, file_row = history.rows[offer], history.file_rows[offer]
    in_file = "" if file_row == row else f"; line {file_row} of the file"
    return f"row {row} of the data ({history.labels[history.seasons[offer]]}{in_file})"
