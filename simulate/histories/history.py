"""A history: the offers that a seller received in past seasons.

A *season* is one set of slots and the offers that compete for it, such as a hotel's night or a
flight. Each offer has a value and a time. It may also be a *stay*, which needs several slots in
each of several seasons in a row, and it may have been cancelled later.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints, frozen, nonnegative
from simulate.support.errors import InputError

Dates = NDArray[np.datetime64]
Mask = NDArray[np.bool_]

MOST_NIGHTS = 3660  # of one stay
MOST_UNITS = 10**6
_MICROSECONDS_IN_A_DAY = 86_400e6
_LONGEST_LEAD = 1e6  # days; a longer one would overflow a timestamp
# What each optional column holds for an offer that takes one slot and is never cancelled.
_PLAIN = {
    "nights": np.int64(1),
    "units": np.int64(1),
    "cancelled": np.False_,
    "cancelled_on": np.datetime64("NaT", "D"),
}
_BY_OFFER = ("times", "values", "rows", "file_rows", "sequence", *_PLAIN)
_BY_SEASON = ("dates", "origins", "unfinished")
_UNSET: Any = None  # a column that `History.__post_init__` fills in, unless it is given


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Offers by season, and within a season in order of arrival. `load_history` makes one.

    ``len(history)`` counts the seasons, and ``history[:100]`` is the history of the first 100.

    Parameters
    ----------
    labels : tuple
        What the user calls each season, earliest first: text or a number. A date is ISO text.
    starts : array of int
        Season s has the offers from ``starts[s]`` up to ``starts[s + 1]``, which may be none.
    times, values : array of float
        By offer. The times rise through a season. A value is for one slot in one season.
    timeline : Timeline
        What the times mean.
    dates : array of datetime64, or None
        When each season is, if the seasons are dates.
    rows : array of int
        By offer, its row in the file. The first row of data is 1.
    file_rows : array of int
        By offer, that row as a spreadsheet numbers it, counting titles and the header.
    sequence : array of int
        By offer, a rank that says which of two offers made at one moment came first.
    nights, units : array of int
        By offer: it needs `units` slots in each of `nights` seasons in a row, from its own.
    cancelled : array of bool
        By offer, whether it was cancelled, and so paid nothing.
    cancelled_on : array of datetime64
        The day of cancelling, or NaT. A cancelled offer with no day is a no-show.
    lead_unit : float or None
        The days in one unit of lead. None means that leads do not measure calendar time.
    origins : array of datetime64, or None
        If the seasons are names and the times are timestamps, when each season's time 0 is.
    unfinished : array of bool, or None
        By named season, whether it had offers after `as_of`.
    as_of : datetime64, or None
        The day on which the file was exported, if the user stated it.
    last_offer_day : datetime64, or None
        In a part of a history, the day of the whole history's last offer.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> len(history), history[:2].labels
    (160, ('2025-03-03', '2025-03-04'))
    """

    labels: tuple[Any, ...]
    starts: Ints
    times: Floats
    values: Floats
    timeline: Timeline
    dates: Dates | None = None
    _: KW_ONLY
    rows: Ints = _UNSET
    file_rows: Ints = _UNSET
    sequence: Ints = _UNSET
    nights: Ints = _UNSET
    units: Ints = _UNSET
    cancelled: Mask = _UNSET
    cancelled_on: Dates = _UNSET
    lead_unit: float | None = 1.0
    origins: Dates | None = None
    unfinished: Mask | None = None
    as_of: np.datetime64 | None = None
    last_offer_day: np.datetime64 | None = None

    def __post_init__(self) -> None:
        for name, plain in _PLAIN.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.broadcast_to(plain, self.offers))
        if self.sequence is None:
            object.__setattr__(self, "sequence", np.arange(self.offers))
        if self.rows is None:
            object.__setattr__(self, "rows", self.sequence + 1)
        if self.file_rows is None:
            object.__setattr__(self, "file_rows", self.rows)

    @classmethod
    def of(
        cls,
        seasons: ArrayLike,
        times: ArrayLike,
        values: ArrayLike,
        labels: Sequence[Any],
        timeline: Timeline | None = None,
        dates: ArrayLike | None = None,
        *,
        rows: ArrayLike | None = None,
        file_rows: ArrayLike | None = None,
        nights: ArrayLike | None = None,
        units: ArrayLike | None = None,
        cancelled: ArrayLike | None = None,
        cancelled_on: ArrayLike | None = None,
        lead_unit: float | None = 1.0,
        origins: ArrayLike | None = None,
    ) -> History:
        """Sort offers into a history. Offers made at one moment keep the order given here.

        Parameters
        ----------
        seasons : array of int
            By offer, the place of its season in `labels`.
        times, values, labels, timeline, dates, rows, file_rows, nights, units, lead_unit, origins
            As in the class, with the offers in any order.
        cancelled, cancelled_on
            As in the class. By default, the offers that have a day of cancelling are cancelled.

        Returns
        -------
        History

        Examples
        --------
        >>> history = History.of([1, 0, 0], [5, 9, 2], [70, 80, 90], ["a", "b"])
        >>> history.values.tolist()
        [90.0, 80.0, 70.0]
        """
        seasons = np.asarray(seasons, np.int64)
        times = np.asarray(times, np.float64)
        values = nonnegative("values", values)
        if not np.isfinite(times).all():
            raise InputError(f"times[{np.argmin(np.isfinite(times))}] is not a finite number.")
        if cancelled is None and cancelled_on is not None:
            cancelled = ~np.isnat(np.asarray(cancelled_on, "datetime64[D]"))
        steps = np.diff(seasons)
        is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(times) >= 0))).all()
        order = np.arange(len(times)) if is_sorted else np.lexsort((times, seasons))

        def in_order(column: ArrayLike | None, dtype: str) -> Any:
            return None if column is None else np.asarray(column, dtype)[order]

        sizes = np.bincount(seasons, minlength=len(labels))
        return cls(
            labels=tuple(labels),
            starts=frozen(np.append(0, np.cumsum(sizes)), np.int64),
            times=frozen(times[order] + 0.0),
            values=frozen(values[order]),
            timeline=timeline or Timeline(),
            dates=None if dates is None else np.asarray(dates, "datetime64[s]"),
            rows=in_order(rows, "int64"),
            file_rows=in_order(file_rows, "int64"),
            sequence=order,
            nights=in_order(nights, "int64"),
            units=in_order(units, "int64"),
            cancelled=in_order(cancelled, "bool"),
            cancelled_on=in_order(cancelled_on, "datetime64[D]"),
            lead_unit=lead_unit,
            origins=None if origins is None else np.asarray(origins, "datetime64[us]"),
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

    @property
    def plain(self) -> bool:
        """Whether every offer takes one slot in one season, and none was cancelled."""
        return not ((self.nights != 1).any() or (self.units != 1).any() or self.cancelled.any())

    @property
    def payments(self) -> Floats:
        """What each offer pays in all, if it is accepted: nothing, if it is cancelled later."""
        return np.where(self.cancelled, 0.0, self.values * (self.nights * self.units))

    @property
    def days_per_time(self) -> float | None:
        """The days in one unit of `times`, or None if the history has no calendar."""
        if self.timeline.kind == "number" or (self.dates is None and self.origins is None):
            return None
        return self.lead_unit if self.timeline.kind == "lead" else 1.0

    @cached_property
    def moments(self) -> Dates | None:
        """When each offer was made, on the wall clock, or None if the history has no calendar."""
        origins = self.origins if self.dates is None else self.dates
        if origins is None or self.days_per_time is None:
            return None
        days = (self.times * self.days_per_time).clip(-_LONGEST_LEAD, _LONGEST_LEAD)
        offsets = np.rint(days * _MICROSECONDS_IN_A_DAY).astype(np.int64).view("timedelta64[us]")
        return np.repeat(origins.astype("datetime64[us]"), self.sizes) + offsets

    @cached_property
    def today(self) -> np.datetime64 | None:
        """The as-of day: as stated, or else that of the last offer. None with no calendar."""
        if self.moments is None:
            return None
        if self.as_of is not None:
            return self.as_of
        if self.last_offer_day is not None or not self.offers:
            return self.last_offer_day
        return np.datetime64(self.moments.max(), "D")

    def hindsight(self, slots: int) -> Floats:
        """The sum of each season's best values, taking each offer as one slot in one season.

        Parameters
        ----------
        slots : int
            How many offers a season can accept.

        Returns
        -------
        array of float
            By season.

        Examples
        --------
        >>> History.of([0, 0, 0], [1, 2, 3], [70, 90, 80], ["a"]).hindsight(2).tolist()
        [170.0]
        """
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
        offers: slice | Ints
        if len(picked) and (np.diff(picked) == 1).all():  # a run of seasons needs no copy
            offers = slice(self.starts[picked[0]], self.starts[picked[-1] + 1])
        else:
            offers = ranges(self.starts[picked], sizes)
        columns = {name: getattr(self, name)[offers] for name in _BY_OFFER}
        for name in _BY_SEASON:
            if getattr(self, name) is not None:
                columns[name] = getattr(self, name)[picked]
        return replace(
            self,
            labels=tuple(self.labels[s] for s in picked.tolist()),
            starts=frozen(np.append(0, np.cumsum(sizes)), np.int64),
            last_offer_day=self.today,
            **columns,
        )

    def __repr__(self) -> str:
        return f"History(seasons={len(self)}, offers={self.offers})"


def only_offers(history: History, kept: Mask) -> History:
    """The same seasons, with only the offers that are marked."""
    if kept.all():
        return history
    starts = frozen(np.append(0, np.cumsum(kept))[history.starts], np.int64)
    columns = {name: getattr(history, name)[kept] for name in _BY_OFFER}
    return replace(history, starts=starts, **columns)


def ranges(firsts: Ints, sizes: Ints) -> Ints:
    """The numbers from each of `firsts` on, so many of each, in one array."""
    ends = np.cumsum(sizes)
    return np.repeat(firsts - (ends - sizes), sizes) + np.arange(sizes.sum())


def check_history(history: object, name: str = "history") -> None:
    """Refuse a path, a table or an instance where a history belongs."""
    if not isinstance(history, History):
        raise InputError(
            f"{name} must be a History, but it is {history!r:.60}. Read one with "
            "tightness.load_history."
        )
