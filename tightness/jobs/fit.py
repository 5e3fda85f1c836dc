"""A policy fitted to a history, ready to decide the offers of a live season."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from adversary.contenders import resolve
from policies.catalogue import LADDER
from policies.fitting import fitted
from policies.protocols import PolicyLike
from simulate.histories.history import History, check_history
from simulate.histories.sales_calendar import closed_seasons, exported_on
from simulate.instances.instance import Instance
from simulate.seasons.books import Books
from simulate.seasons.demand_model import Model
from simulate.seasons.ledger import Decisions, PolicyRun
from simulate.seasons.offers import Offers
from simulate.seasons.refits import fitted_nights
from simulate.seasons.replay import Player
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.arrays import LARGEST_NUMBER, Floats
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike
from tightness.views.amounts import percent
from tightness.views.display import Block, Result, counted
from tightness.views.timetable import MOST_SHOWN_SLOTS, export_timetable, timetable_grid

MOST_SLOTS = 10**6
_OFFERS_AT_ONCE = 100_000

Seen = Iterable[tuple[Any, float]]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FittedRule(Result):
    """A policy's rule for a history's seasons. It decides any offer, at any time. See `fit`.

    The rule keeps no state, and sees only the season that it is asked about. A tie is broken by a
    coin that depends on the seed and on that season's offers, so one question always gets one
    answer, which is the answer that a backtest with `test` got.

    Parameters
    ----------
    policy : str
        The policy's name.
    seed : int
        The seed of the tie-breaks.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> rule = tightness.fit(history, 8, "dp")
    >>> rule.policy, rule.instance.slots
    ('dp', 8)
    """

    policy: str
    seed: int
    _model: Model
    _player: Player

    @property
    def instance(self) -> Instance:
        """The fitted model: a stream of offers for each phase of the season."""
        return self._model.instance

    @property
    def remark(self) -> str:
        """What a policy that learns found in the history."""
        return self._player.remark

    @cached_property
    def promised(self) -> float | None:
        """The share of hindsight that the fit expects, or None if it does not say."""
        return self._player.promised(self._model)

    def threshold(
        self, time: Any, slots_left: int, seen: Seen = (), season: Any = None
    ) -> tuple[float, float]:
        """The price that the next offer must beat.

        Parameters
        ----------
        time : number, timestamp or str
            When it comes, in the history's own terms: a lead, a number, or a timestamp.
        slots_left : int
            How many slots the season still has.
        seen : list of (time, value)
            The season's earlier offers, accepted or not.
        season : date or str, optional
            The season's date, if `time` is a timestamp that counts from it.

        Returns
        -------
        tuple of float
            The price, and the chance of accepting an offer equal to it.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> rule = tightness.fit(history, 8, "dp")
        >>> rule.threshold(30, slots_left=2) > rule.threshold(30, slots_left=8)
        True
        """
        found = self._decide_last(self._season(0.0, time, seen, season), self._left(slots_left))
        return float(found.prices[0]), float(found.ties[0])

    def accepts(
        self, value: float, time: Any, slots_left: int, seen: Seen = (), season: Any = None
    ) -> bool:
        """Whether to accept an offer for one slot.

        Parameters
        ----------
        value : float
            What it is worth.
        time, slots_left, seen, season
            As for `threshold`.

        Returns
        -------
        bool

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> rule = tightness.fit(history, 8, "dp")
        >>> rule.accepts(90, time=30, slots_left=2), rule.accepts(250, time=30, slots_left=2)
        (False, True)
        """
        offers = self._season(checked_value("An offer", value), time, seen, season)
        left = self._left(slots_left)
        if isinstance(self._player, ThresholdTable):
            return bool(value >= 0 and self._decide_last(offers, left).accepted[0])
        # A callback keeps notes, so it is first shown the season's earlier offers.
        run = PolicyRun.start(Books.of(offers, self.instance.slots, self.seed))
        stays = np.arange(offers.offers)
        self._player.play(self._model, run, stays[:-1])
        run.ledger.left[:] = left
        self._player.play(self._model, run, stays[-1:])
        return bool(value >= 0 and run.ledger.accepted[-1])

    def decisions(self, history: History) -> Decisions:
        """Replay a history, with every slot free at its start.

        Parameters
        ----------
        history : History
            Its times must mean the same as those of the history that was fitted.

        Returns
        -------
        Decisions
            Three arrays by offer: the `prices` and `ties` that it met, and if it was `accepted`.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> int(tightness.fit(history[:80], 8, "first-come").decisions(history[80]).accepted.sum())
        8
        """
        check_history(history)
        check_alike(self._model.history, history)
        table = self._player
        if (
            isinstance(table, ThresholdTable)
            and history.plain
            and history.offers <= _OFFERS_AT_ONCE
        ):
            # Its seasons do not affect each other, so they need not be put in calendar order.
            offers = Offers.of(history, self._model.clock, self.seed)
            return table.decide(offers, table.forecast(offers), table.slots)
        run = PolicyRun.start(Books.of(history, self.instance.slots, self.seed))
        for first in range(0, history.offers, _OFFERS_AT_ONCE):
            stays = np.arange(first, min(first + _OFFERS_AT_ONCE, history.offers))
            self._player.play(self._model, run, stays)
        return run.decisions()

    def totals(self, history: History) -> Floats:
        """What the rule earns in each season.

        Parameters
        ----------
        history : History
            As for `decisions`.

        Returns
        -------
        array of float
            By season. A stay counts in the season in which it begins.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> tightness.fit(history[:80], 8, "dp").totals(history[80:]).shape
        (80,)
        """
        earned = self.decisions(history).accepted * history.payments
        return np.bincount(history.seasons, earned, len(history)).astype(np.float64)

    def export(self, path: PathLike) -> None:
        """Write the thresholds before any offer, by time and slots left.

        Parameters
        ----------
        path : str or Path
            A CSV or XLSX file.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> tightness.fit(history, 8, "dp").export("thresholds.csv")
        """
        model = self._model
        export_timetable(path, model.history.timeline, model.clock, {self.policy: self._table})

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain data, for JSON.

        Returns
        -------
        dict
            With `policy`, `slots`, the `seasons` and `offers` fitted on, and `promised`.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> tightness.fit(history, 8, "dp", window=30).to_dict()["seasons"]
        30
        """
        history = self._model.history
        sizes = {"slots": self.instance.slots, "seasons": len(history), "offers": history.offers}
        return {"policy": self.policy, **sizes, "promised": self.promised}

    def _blocks(self) -> Iterator[Block]:
        history = self._model.history
        slots = self.instance.slots
        text = f"{self.policy} for {counted(slots, 'slot')}, fitted on "
        text += f"{counted(len(history), 'season')}."
        if self.promised is not None:
            text += f" It promises {percent(self.promised)} of hindsight."
        if self.remark:
            text += f"\nIt {self.remark}."
        yield text
        if isinstance(self._player, ThresholdTable) and 0 < slots <= MOST_SHOWN_SLOTS:
            yield timetable_grid(history.timeline, self._model.clock, self._player)

    @property
    def _table(self) -> ThresholdTable:
        if not isinstance(self._player, ThresholdTable):
            raise InputError(f"{self.policy} decides online, so it has no thresholds. Use accepts.")
        return self._player

    def _decide_last(self, season: History, left: int) -> Decisions:
        """The decision on the last of one season's offers."""
        offers = Offers.of(season, self._model.clock, self.seed)
        readings = self._table.forecast(offers).take(np.array([-1]))
        last = Offers(np.arange(2), *(column[-1:] for column in offers[1:]))  # type: ignore[arg-type]
        return self._table.decide(last, readings, left)

    def _left(self, slots_left: int) -> int:
        left = whole_number("slots_left", slots_left)
        if left > self.instance.slots:
            raise InputError(
                f"The rule is for {counted(self.instance.slots, 'slot')}, so {left} cannot be "
                "left. Fit it again with more slots."
            )
        return left

    def _season(self, value: float, time: Any, seen: Seen, season: Any) -> History:
        """One season, whose last offer is the one to decide."""
        timeline = self._model.history.timeline
        try:
            pairs = [*((when, worth) for when, worth in seen), (time, value)]
        except (TypeError, ValueError):
            raise InputError(
                f"seen must be a list of (time, value) pairs, but it is {seen!r:.60}."
            ) from None
        origin = pairs[0][0] if timeline.kind == "opened" else season
        times = np.array([timeline.rising(when, origin) for when, _ in pairs])
        if times.max() > times[-1]:
            raise InputError(
                f"seen has an offer at {pairs[times.argmax()][0]}, which is later than {time}. "
                "Give only this season's earlier offers."
            )
        values = [checked_value("A value in seen", worth) for _, worth in pairs]
        return History.of([0] * len(pairs), times.clip(-1e300, 1e300), values, [season], timeline)


def checked_value(name: str, value: Any) -> float:
    """A user's number as a float, moved into the range that a history can hold."""
    if not isinstance(value, numbers.Real | Decimal) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but it is {value!r:.60}.")
    return min(max(float(value), 0.0), LARGEST_NUMBER)


def as_exported(history: History, as_of: Any) -> History:
    """The history as it stood on the day `as_of`, or as it is if that is None."""
    if as_of is None:
        return history
    check_history(history)
    return exported_on(history, np.datetime64(history.timeline.moment(as_of, "as_of"), "D"))


def check_alike(fitted_on: History, replayed: History) -> None:
    """Refuse to replay seasons whose times mean something else."""
    ours = fitted_on.timeline
    theirs = replayed.timeline
    if ours.kind != theirs.kind:
        raise InputError(
            f"The fitted seasons tell the time by {ours.unit} ({ours.kind}), but those to replay "
            f"by {theirs.unit} ({theirs.kind}). Read both with the same options."
        )
    if not ours.keeps_time_with(theirs.hours_ahead):
        raise InputError(
            f"The fitted seasons are on the clock of UTC{ours.hours_ahead:+g}, but those to replay "
            f"on UTC{theirs.hours_ahead:+g}. Read both with one --timezone."
        )


def latest_model(history: History, slots: int, window: int | None) -> Model:
    """The model of the history's closed nights, or of the last `window` of them."""
    closed = closed_seasons(history)
    if history.plain:  # its seasons are the nights, so no books need be laid out
        return Model.of(history[fitted_nights(np.flatnonzero(closed), window)], slots)
    books = Books.of(history, slots, seed=0)
    return Model.of(books.spread[fitted_nights(books.complete_nights(closed), window)], slots)


def fit(
    history: History,
    slots: int,
    policy: PolicyLike = LADDER[-1],
    window: int | None = None,
    seed: int = 0,
) -> FittedRule:
    """Fit a policy to the closed seasons of a history.

    The rule decides one season at a time. For thresholds that also follow the bookings of other
    seasons, and allow for those that sold out, use `quote`.

    Parameters
    ----------
    history : History
        From `load_history`. Seasons that are still on sale are left out.
    slots : int
        The slots of each season.
    policy : optional
        A name, or a policy of your own, as for `compare`.
    window : int, optional
        Fit on only the last so many closed seasons.
    seed : int
        The seed of the tie-breaks.

    Returns
    -------
    FittedRule

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> rule = tightness.fit(history, slots=8, policy="dp")
    >>> rule.accepts(250, time=30, slots_left=2)
    True
    """
    check_history(history)
    slots = whole_number("slots", slots, 0, MOST_SLOTS)
    window = None if window is None else whole_number("window", window, 1)
    seed = whole_number("seed", seed)
    if not len(history):
        raise InputError("The history has no seasons. Give at least one to fit on.")
    contender = resolve(policy)
    model = latest_model(history, slots, window)
    player = fitted(contender, model)
    return FittedRule(policy=contender.name, seed=seed, _model=model, _player=player)
