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
from policies.fitting import LADDER, fitted
from policies.protocols import PolicyLike
from simulate.histories.history import History, check_history
from simulate.instances.instance import Instance
from simulate.seasons.callback_adapter import CallbackAdapter
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import Decisions, Offers, ThresholdTable, totals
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
    """A policy's rule for a history's seasons. It decides any offer, at any time.

    A `time` is in the history's own terms: a lead, a number, or a timestamp. `seen` holds the
    season's earlier offers, accepted or not, as (time, value). Where a timestamp counts from the
    season's date, give that as `season`, or give the time as a number of days from it.

    The rule keeps no state. A tie is broken by a coin that depends on the seed and on the season's
    offers, so one question always gets one answer, which is the answer that a backtest got.
    """

    policy: str
    seed: int
    _model: Model
    _player: ThresholdTable | CallbackAdapter

    @property
    def instance(self) -> Instance:
        """The fitted model: a stream of offers for each phase of the season."""
        return self._model.instance

    @property
    def remark(self) -> str:
        """What a policy that learns found in the history."""
        return self._player.remark if isinstance(self._player, ThresholdTable) else ""

    @cached_property
    def promised(self) -> float | None:
        """The share of hindsight that the fit expects, or None if it does not say."""
        return (
            self._player.promised(self._model) if isinstance(self._player, ThresholdTable) else None
        )

    def threshold(
        self, time: Any, slots_left: int, seen: Seen = (), season: Any = None
    ) -> tuple[float, float]:
        """The price that an offer must beat, and the chance of accepting one equal to it."""
        found = self._decide(self._offers(0.0, time, seen, season), self._left(slots_left))
        return float(found.prices[0]), float(found.ties[0])

    def accepts(
        self, value: float, time: Any, slots_left: int, seen: Seen = (), season: Any = None
    ) -> bool:
        """Whether to accept this offer."""
        offers = self._offers(_value("An offer", value), time, seen, season)
        left = self._left(slots_left)
        if isinstance(self._player, CallbackAdapter):
            return bool(value >= 0 and self._player.replay(offers, left).accepted[-1])
        return bool(value >= 0 and self._decide(offers, left).accepted[0])

    def decisions(self, history: History) -> Decisions:
        """By offer of `history`: the `prices` and `ties` that it met, and if it was `accepted`."""
        check_history(history)
        check_alike(self._model.history, history)
        cuts = history.starts[:-1].searchsorted(np.arange(0, history.offers, _OFFERS_AT_ONCE))
        parts = [
            self._player.replay(Offers.of(history[part], self._model.clock, self.seed))
            for part in np.split(np.arange(len(history)), np.unique(cuts)[1:])
        ]
        return Decisions(*map(np.concatenate, zip(*parts, strict=True)))

    def totals(self, history: History) -> Floats:
        """What the rule earns in each season of `history`."""
        return totals(history, self.decisions(history).accepted)

    def export(self, path: PathLike) -> None:
        """Write the thresholds before any offer as CSV, by time and slots left."""
        model = self._model
        tariffs = {self.policy: self._tariff}
        export_timetable(path, model.history.timeline, model.clock, tariffs)

    def to_dict(self) -> dict[str, Any]:
        history = self._model.history
        sizes = {"slots": self.instance.slots, "seasons": len(history), "offers": history.offers}
        return {"policy": self.policy, **sizes, "promised": self.promised}

    def _blocks(self) -> Iterator[Block]:
        history, slots = self._model.history, self.instance.slots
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
    def _tariff(self) -> ThresholdTable:
        if isinstance(self._player, CallbackAdapter):
            raise InputError(f"{self.policy} decides online, so it has no thresholds. Use accepts.")
        return self._player

    def _decide(self, offers: Offers, left: int) -> Decisions:
        """The decision on the last of one season's offers."""
        last = Offers(np.arange(2), *(each[-1:] for each in offers[1:]))  # type: ignore[arg-type]
        return self._tariff.decide(last, self._tariff.outlook(offers)[:, -1:], np.array([left]))

    def _left(self, slots_left: int) -> int:
        left = whole_number("slots_left", slots_left)
        if left > self.instance.slots:
            raise InputError(
                f"The rule is for {counted(self.instance.slots, 'slot')}, so {left} cannot be "
                "left. Fit it again with more slots."
            )
        return left

    def _offers(self, value: float, time: Any, seen: Seen, season: Any) -> Offers:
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
        values = [_value("A value in seen", worth) for _, worth in pairs]
        one = History.of([0] * len(pairs), times.clip(-1e300, 1e300), values, [0])
        return Offers.of(one, self._model.clock, self.seed)


def _value(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real | Decimal) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but it is {value!r:.60}.")
    return min(max(float(value), 0.0), LARGEST_NUMBER)


def check_alike(fitted_on: History, replayed: History) -> None:
    """Refuse to replay seasons whose times mean something else."""
    ours, theirs = fitted_on.timeline, replayed.timeline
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


def last(history: History, window: int | None, end: int | None = None) -> History:
    """The `window` seasons before number `end`, or all of them."""
    end = len(history) if end is None else end
    return history[0 if window is None else max(end - whole_number("window", window, 1), 0) : end]


def fit(
    history: History,
    slots: int,
    policy: PolicyLike = LADDER[-1],
    window: int | None = None,
    seed: int = 0,
) -> FittedRule:
    """Fit `policy` to `history`, or to its last `window` seasons, with `slots` in each season."""
    check_history(history)
    slots, seed = whole_number("slots", slots, 0, MOST_SLOTS), whole_number("seed", seed)
    if not len(history):
        raise InputError("The history has no seasons. Give at least one to fit on.")
    contender, model = resolve(policy), Model.of(last(history, window), slots)
    player = fitted(contender, model)
    return FittedRule(policy=contender.name, seed=seed, _model=model, _player=player)
