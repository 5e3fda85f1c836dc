"""The plan of a backtest: which seasons are replayed, and which nights each fit may use."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulate.histories.history import History, Mask, check_history
from simulate.histories.sales_calendar import closed_seasons
from simulate.seasons.books import NEVER, Books
from simulate.seasons.demand_model import Model
from simulate.seasons.refits import Refit, fitted_nights, in_calendar_time, season_by_season
from simulate.support.arrays import Ints
from simulate.support.errors import InputError, InputWarning
from tightness.jobs.fit import check_alike
from tightness.views.display import counted

LEAST_SEASONS = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """Stage i decides the replayed offers from the day of ``refits[i]`` until the next."""

    past: Books  # that the fits are made on
    books: Books  # that are replayed; the same ones, unless seasons were given to test on
    seasons: Ints  # of `books`: those that are replayed
    refits: list[Refit]
    open_seasons: int
    causal: bool

    @classmethod
    def of(cls, history: History, slots: int, window: int | None, gap: int, seed: int) -> Plan:
        """Replay the later half of the closed seasons."""
        closed = closed_seasons(history)
        count, open_seasons = int(closed.sum()), int((~closed).sum())
        _check_seasons(history, count, LEAST_SEASONS, count // 2, gap)
        books = Books.of(history, slots, seed)
        seasons = np.flatnonzero(closed)[count // 2 :]
        nights = books.complete_nights(closed)
        replayed = books.nights.of_seasons[seasons]
        causal = history.moments is not None
        if causal:
            last_day = int(books.closing_days[replayed].max())
            refits = in_calendar_time(nights, books.closing_days[nights], last_day, window, gap)
        else:
            refits = season_by_season(nights, replayed, window, gap)
        return cls(books, books, seasons, refits, open_seasons, causal)

    @classmethod
    def testing(
        cls, history: History, test: History, slots: int, window: int | None, gap: int, seed: int
    ) -> Plan:
        """Replay `test` with one fit on `history`."""
        check_history(test, "test")
        check_alike(history, test)
        closed, scored = _taken_as_closed(history), _taken_as_closed(test)
        _check_seasons(history, int(closed.sum()), 0, int(closed.sum()), gap)
        if not len(test):
            raise InputError("There are no seasons to replay. Give at least one.")
        past, books = Books.of(history, slots, seed), Books.of(test, slots, seed)
        nights = fitted_nights(past.complete_nights(closed), window, gap)
        _warn_of_overlap(history[np.isin(past.nights.of_seasons, nights)], test)
        dated = history.moments is not None and test.moments is not None
        first_day = int(books.stays.days.min(initial=NEVER))
        causal = dated and int(past.closing_days[nights].max()) < first_day
        refit = Refit(first_day, nights)
        return cls(past, books, np.flatnonzero(scored), [refit], int((~scored).sum()), causal)

    @cached_property
    def replayed(self) -> History:
        """The seasons that are replayed."""
        return self.books.history[self.seasons]

    @cached_property
    def offers(self) -> Mask:
        """By offer of the books' history, whether it is replayed."""
        return np.isin(self.books.history.seasons, self.seasons)

    def model(self, refit: Refit) -> Model:
        """The model of the nights that this fit may use."""
        shared = self.past if self.past is self.books else None
        return Model.of(self.past.spread[refit.nights], self.past.slots, shared)

    def stays_by_stage(self) -> list[Ints]:
        """The replayed stays that come before any fit, and then those of each stage."""
        stays = np.flatnonzero(self.offers[self.books.order])
        return np.split(stays, self.books.stays.days[stays].searchsorted(self._days))

    def season_bounds(self) -> list[int]:
        """Where the replayed seasons that close in each stage begin, and where the last end."""
        closing = self.books.closing_days[self.books.nights.of_seasons[self.seasons]]
        later = np.maximum.accumulate(closing).searchsorted(self._days[1:])
        return [0, *later.tolist(), len(self.seasons)]

    @property
    def _days(self) -> Ints:
        return np.array([refit.day for refit in self.refits])


def _taken_as_closed(history: History) -> Mask:
    """A file that was cut to fit or to test on is taken as complete, unless it has an as-of day."""
    return np.ones(len(history), np.bool_) if history.as_of is None else closed_seasons(history)


def _check_seasons(history: History, closed: int, least: int, before: int, gap: int) -> None:
    seasons = counted(closed, "season")
    if closed < len(history):
        seasons += f" closed by {history.today}, and {len(history) - closed:,} still on sale"
    if closed < least:
        raise InputError(
            f"The history has {seasons}, and a backtest needs at least {least}: half to fit on, "
            "and half to replay. Check the season's column, cut shorter seasons, or give seasons "
            "to replay with --test."
        )
    if gap >= before:
        raise InputError(
            f"The history has {seasons}, so {before:,} come before those replayed, and a gap of "
            f"{gap:,} leaves none to fit on. Use a smaller gap, or more seasons."
        )


def _warn_of_overlap(fitted: History, test: History) -> None:
    if shared := len(set(_fingerprints(fitted)) & set(_fingerprints(test))):
        message = (
            f"{shared:,} of the seasons to replay are also fitted on, which flatters every "
            "policy. Keep them out of the history."
        )
    elif _wholly_earlier(test, fitted):
        message = (
            f"The seasons to replay ({test.labels[0]} to {test.labels[-1]}) are all earlier than "
            "those fitted on, so each policy knows the future. Swap the two files."
        )
    else:
        return
    warnings.warn(message, InputWarning, stacklevel=4)


def _wholly_earlier(first: History, second: History) -> bool:
    """Whether the seasons' dates, or else their offers' or their numbers, show that it is."""
    for ours, theirs in ((first.dates, second.dates), (first.origins, second.origins)):
        if ours is not None and theirs is not None:
            return bool(ours.max() < theirs.min())
    numbered = all(isinstance(label, int | float) for label in (*first.labels, *second.labels))
    return numbered and bool(max(first.labels) < min(second.labels))


def _fingerprints(history: History) -> Iterator[tuple[object, int]]:
    """What tells a season that has offers from any other."""
    for label, first, end in zip(history.labels, history.starts, history.starts[1:], strict=False):
        if end > first:
            yield label, hash(history.values[first:end].tobytes())
