"""The figures of a rate sheet, and the words and tables in which they are shown."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np

from policies.protocols import Contender
from simulate.histories.history import Dates, History
from simulate.seasons.front_desk import FrontDesk
from simulate.seasons.stays import date_labels
from tightness.views.display import Block, Grid, counted
from tightness.views.large_rows import large_rows
from tightness.views.vocabulary import Vocabulary

_LINES_ON_SCREEN = 14  # two columns of two weeks, so that a line has one day of the week
_NEAR_ZERO = 0.05  # of the usual value
_MANY_WITHOUT_OFFERS = 0.1  # past seasons, for each that is fitted on
_ROUNDING_DOWN = Context(prec=700, rounding=ROUND_FLOOR)  # enough digits for any float

SheetLine = dict[str, Any]  # its `season`, `held`, `slots_left` and `threshold`


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RateSheet:
    """The fields of a `Quote`, which documents them."""

    as_of: str
    policy: str
    slots: int
    seasons: list[SheetLine]
    _history: History
    _contender: Contender
    _desk: FrontDesk

    @cached_property
    def _words(self) -> Vocabulary:
        return Vocabulary.of(self._history)

    @cached_property
    def _usual_value(self) -> float:
        values = self._history.values[self._history.values > 0]
        return float(np.median(values)) if len(values) else 1.0

    @property
    def _places(self) -> int:
        """The decimals of an amount: cents, unless the usual value needs more for three digits."""
        return max(2, 2 - math.floor(math.log10(self._usual_value)))

    def _rounded(self, threshold: float) -> Decimal:
        """Rounded down, so that a price in cents beats the result just when it beats the exact."""
        unit = Decimal(1).scaleb(-self._places)
        return _ROUNDING_DOWN.quantize(Decimal(repr(threshold)), unit)

    def _threshold_text(self, season: SheetLine) -> str:
        if season["threshold"] is not None:
            return f"{self._rounded(season['threshold']):,f}"
        if not season["slots_left"]:
            return "full"
        return "ask" if self._decides_online else "closed"  # or the policy refuses every price

    @property
    def _decides_online(self) -> bool:
        return self._contender.kind == "online"

    def _heading(self) -> str:
        words, desk = self._words, self._desk
        text = (
            f"Rate sheet as of {self.as_of}, for {words.slots(self.slots)}, from the policy "
            f"{self.policy}.\nIt is based on {counted(desk.fitted_on, f'past {words.season}')}"
        )
        if desk.sold_out:
            text += f", and allows for unseen demand on the {desk.sold_out:,} that sold out"
        return f"{text}."

    def _instructions(self) -> str:
        """How to use the thresholds."""
        if self._decides_online:
            return (
                f"{self.policy} decides each request by itself, so it has no thresholds.\n"
                "Ask it with --ask VALUE --ask-date DATE."
            )
        beats = "at or above" if self._takes_ties() else "above"
        lines = [
            f"Take a new {self._words.offer} if its price is {beats} the threshold. That is a "
            "floor, not a price to ask."
        ]
        if (self._history.nights > 1).any() or self._words.season == "night":
            lines.append(
                "A stay is worth taking if its value beats the sum of its {season}s' thresholds."
            )
        if (self._history.units > 1).any():
            lines.append("Each threshold is for one more {slot}. For several, use --ask.")
        thresholds = (each["threshold"] for each in self.seasons if each["threshold"] is not None)
        if min(thresholds, default=math.inf) < _NEAR_ZERO * self._usual_value:
            lines.append("A threshold near 0 means that no {slot} needs to be kept for later.")
        return self._words.fill("\n".join(lines))

    def _takes_ties(self) -> bool:
        """Whether a value equal to the threshold as shown is accepted, as by a posted price."""
        priced = {each["season"]: each["threshold"] for each in self.seasons if each["threshold"]}
        if not priced or any(float(self._rounded(price)) != price for price in priced.values()):
            return False
        return bool((self._desk.ties(np.array(list(priced), "datetime64[s]")) == 1).all())

    def _cautions(self) -> Iterator[str]:
        over = [season for season in self.seasons if season["held"] > self.slots]
        if over:
            most = max(season["held"] for season in over)
            yield (
                f"More than {self._words.slots(self.slots)} are held on "
                f"{self._words.seasons(len(over))}, up to {most:,}. Check --slots, and that "
                "cancellations are marked."
            )
        if self._desk.without_offers > _MANY_WITHOUT_OFFERS * self._desk.fitted_on:
            yield self._words.fill(
                f"{self._desk.without_offers:,} of the past {{season}}s had no {{offer}}, and are "
                "taken as not on sale. If they were on sale, these thresholds are too high."
            )
        history = self._history
        everything = np.ones(history.offers, np.bool_)
        yield from large_rows(history, everything, history.payments.sum(), "the file's total")

    def _screen(self) -> Iterator[Block]:
        """The sheet, cut to fit one screen."""
        yield self._heading()
        if not self.seasons:
            yield self._words.fill("There is no coming {season} to quote. Try --ahead 30.")
            return
        shown = self.seasons[: 2 * _LINES_ON_SCREEN]
        yield self._grid(shown[:_LINES_ON_SCREEN], shown[_LINES_ON_SCREEN:])
        text = self._instructions()
        if later := len(self.seasons) - len(shown):
            text += (
                f"\nFor the {self._words.seasons(later)} after these, to "
                f"{self.seasons[-1]['season']}, add --export rates.xlsx or --report rates.html."
            )
        yield text
        if cautions := "\n".join(self._cautions()):
            yield cautions

    def _grid(self, seasons: Sequence[SheetLine], beside: Sequence[SheetLine] = ()) -> Grid:
        """A line for each of `seasons`, and those `beside` them in a second set of columns."""
        header = [self._words.season, "held", "left", "threshold"]
        rows = [self._cells(season) for season in seasons]
        if not beside:
            return Grid(header, rows)
        more = [self._cells(season) for season in beside] + [[""] * len(header)] * len(rows)
        rows = [[*left, "", *right] for left, right in zip(rows, more, strict=False)]
        return Grid([*header, " ", *header], rows, align="lrrrllrrr")

    def _cells(self, season: SheetLine) -> list[str]:
        return [
            f"{day_of(season):%a} {season['season']}",
            f"{season['held']:,}",
            f"{season['slots_left']:,}",
            self._threshold_text(season),
        ]


def seasons_on(desk: FrontDesk, slots: int, dates: Dates, units: int = 1) -> list[SheetLine]:
    """The lines of a sheet for these `dates`, with the thresholds for so many `units` at once."""
    held = desk.held(dates).tolist()
    thresholds = desk.thresholds(dates, units).tolist()
    return [
        {
            "season": label,
            "held": taken,
            "slots_left": max(slots - taken, 0),
            "threshold": max(0.0, threshold) if threshold < math.inf else None,  # NaN is None too
        }
        for label, taken, threshold in zip(date_labels(dates), held, thresholds, strict=True)
    ]


def day_of(season: SheetLine) -> dt.date:
    """The date of a line of the sheet."""
    return dt.datetime.fromisoformat(season["season"]).date()
