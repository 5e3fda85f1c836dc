"""A history: the offers of past seasons, each with its time and its value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints, frozen, nonnegative
from simulate.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Offers by season, and within a season in order of arrival. `load_history` makes one.

    ``len(history)`` counts the seasons, and ``history[:100]`` is the history of the first 100.

    Attributes
    ----------
    labels : tuple
        What the user calls each season, earliest first: text or a number. A date is ISO text.
    starts : array of int
        Season s has the offers from ``starts[s]`` up to ``starts[s + 1]``, which may be none.
    times, values : array of float
        By offer. The times rise through a season, and `timeline` says what they mean.
    dates : array of datetime64, or None
        When each season is, if the seasons are dates.
    """

    labels: tuple[Any, ...]
    starts: Ints
    times: Floats
    values: Floats
    timeline: Timeline
    dates: NDArray[np.datetime64] | None = None

    @classmethod
    def of(
        cls,
        seasons: ArrayLike,
        times: ArrayLike,
        values: ArrayLike,
        labels: Sequence[Any],
        timeline: Timeline | None = None,
        dates: ArrayLike | None = None,
    ) -> History:
        """Sort rows into a history. `seasons` indexes `labels`, and `times` already rise.

        Offers at one time stay in the order of their rows.
        """
        seasons, times = np.asarray(seasons, np.int64), np.asarray(times, np.float64)
        values = nonnegative("values", values)
        if not np.isfinite(times).all():
            raise InputError(f"times[{np.argmin(np.isfinite(times))}] is not a finite number.")
        order = np.lexsort((times, seasons))
        sizes = np.bincount(seasons, minlength=len(labels))
        return cls(
            labels=tuple(labels),
            starts=frozen(np.append(0, np.cumsum(sizes)), np.int64),
            times=frozen(times[order] + 0.0),
            values=frozen(values[order]),
            timeline=timeline or Timeline(),
            dates=None if dates is None else np.asarray(dates, "datetime64[s]"),
        )

    @property
    def offers(self) -> int:
        """How many offers there are in all."""
        return len(self.values)

    @property
    def sizes(self) -> Ints:
        """How many offers each season has."""
        return np.diff(self.starts)

    @property
    def seasons(self) -> Ints:
        """The number of each offer's season."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def hindsight(self, slots: int) -> Floats:
        """The sum of each season's best `slots` offers."""
        seasons = self.seasons
        best_first = self.values[np.lexsort((-self.values, seasons))]
        kept = np.arange(self.offers) - self.starts[seasons] < slots
        return np.bincount(seasons[kept], best_first[kept], len(self)).astype(np.float64)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, chosen: slice | ArrayLike) -> History:
        """The history of some seasons, chosen by a slice, by numbers or by a mask."""
        picked = np.atleast_1d(np.arange(len(self))[chosen])  # type: ignore[index]
        if np.array_equal(picked, np.arange(len(self))):
            return self
        sizes = self.sizes[picked]
        starts = np.append(0, np.cumsum(sizes))
        offers = np.repeat(self.starts[picked] - starts[:-1], sizes) + np.arange(starts[-1])
        return replace(
            self,
            labels=tuple(self.labels[s] for s in picked.tolist()),
            starts=frozen(starts, np.int64),
            times=frozen(self.times[offers]),
            values=frozen(self.values[offers]),
            dates=None if self.dates is None else self.dates[picked],
        )

    def __repr__(self) -> str:
        return f"History(seasons={len(self)}, offers={self.offers})"


def check_history(history: object, name: str = "history") -> None:
    """Refuse a path, a table or an instance where a history belongs."""
    if not isinstance(history, History):
        raise InputError(
            f"{name} must be a History, but it is {history!r:.60}. Read one with "
            "tightness.load_history."
        )
