"""The result of a quote: a rate sheet that answers requests, and the files that it can write."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simulate.histories.history import MOST_NIGHTS, MOST_UNITS
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike, write_file
from tightness.jobs.fit import checked_value
from tightness.jobs.quote import charts
from tightness.jobs.quote.sheet import RateSheet, SheetLine, day_of, seasons_on
from tightness.views.chart_elements import Chart
from tightness.views.display import Block, Grid, Result
from tightness.views.heat_map import HeatMap, Tile
from tightness.views.plotting import PlottableResult
from tightness.views.spreadsheets import Cell, write_table

MOST_DAYS_AHEAD = 3660

_TERMS = {
    "Held": "The {slot}s that the {offer}s so far take up. A stay counts on each of its {season}s, "
    "and a cancelled {offer} on none.",
    "Threshold": "What the policy expects one more {slot} to be worth if you keep it for later. "
    "Your own costs, such as cleaning or commission, are not in it.",
    "Sold out": "Once a past {season} was full, the file shows nothing of the demand for it. The "
    "fit counts that time as unobserved, not as time without demand.",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Quote(RateSheet, PlottableResult):
    """A rate sheet: for each coming season, the slots held and left, and the value to beat.

    `quote` makes one. Printing it gives the first four weeks.

    Parameters
    ----------
    as_of : str
        The day of the export, as an ISO date. The sheet starts after it.
    policy : str
        The policy that set the thresholds.
    slots : int
        How many slots each season has.
    seasons : list of dict
        For each coming season: its ISO date as `season`, the slots `held`, the `slots_left`, and
        the `threshold` for the next slot. That is None if none is left, or for a callback.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
    ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
    >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
    >>> sheet.as_of, len(sheet.seasons)
    ('2025-07-10', 14)
    """

    _rows_key = "seasons"

    def accepts(self, value: float, season: Any, nights: int = 1, units: int = 1) -> bool:
        """Whether to accept a request. Asking does not book it.

        It is accepted if every night has room, and its value beats the sum of the thresholds of
        all the slots that it would take.

        Parameters
        ----------
        value : float
            What the whole request pays, for all its nights and units.
        season : str or date
            Its first night. It must be after `as_of`, and may lie beyond the sheet.
        nights, units : int
            It needs `units` slots in each of `nights` seasons in a row.

        Returns
        -------
        bool

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
        ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
        >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
        >>> [sheet.accepts(value, "2025-08-01", nights=3) for value in (230, 250)]
        [False, True]
        """
        return self.answer(value, season, nights, units).accept

    def answer(self, value: float, season: Any, nights: int = 1, units: int = 1) -> QuotedRequest:
        """`accepts`, with the reason.

        Parameters
        ----------
        value, season, nights, units
            As for `accepts`.

        Returns
        -------
        QuotedRequest
            It says whether to `accept`, and gives the `threshold` for the whole request, which is
            None if there is no room. It prints as the thresholds night by night.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
        ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
        >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
        >>> sheet.answer(230, "2025-08-01", nights=3).threshold
        240.0
        """
        worth = checked_value("A request's value", value)
        nights = whole_number("nights", nights, 1, MOST_NIGHTS)
        units = whole_number("units", units, 1, MOST_UNITS)
        first = np.datetime64(self._history.timeline.moment(season, "The request's date"), "s")
        days_ahead = (first - np.datetime64(self.as_of)) // np.timedelta64(1, "D")
        if not 0 < days_ahead <= MOST_DAYS_AHEAD:
            raise InputError(
                f"The request is for {first.item():%Y-%m-%d}, but the sheet is as of {self.as_of}. "
                f"Give a later date, within {MOST_DAYS_AHEAD:,} days."
            )
        dates = self._desk.stay(first, nights)
        return QuotedRequest(
            accept=bool(value >= 0 and self._desk.accepts(worth, dates[0], nights, units)),
            value=float(value),
            units=units,
            seasons=seasons_on(self._desk, self.slots, dates, units),
            _sheet=self,
        )

    def export(self, path: PathLike) -> None:
        """Write the whole sheet for a spreadsheet, with the thresholds rounded down to cents.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.xlsx`` gets a workbook, and any other gets CSV.

        Returns
        -------
        None

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
        ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
        >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
        >>> sheet.export("rates.xlsx")
        """
        rows: list[list[Cell]] = []
        for season in self.seasons:
            row = [
                day_of(season) if self._by_day else season["season"],
                season["held"],
                season["slots_left"],
            ]
            if season["threshold"] is None:
                rows.append([*row, None, self._threshold_text(season)])
            else:
                rows.append([*row, float(self._rounded(season["threshold"])), None])
        notes = [*self._heading().splitlines(), *self._instructions().splitlines()]
        header = ["season", "held", "slots_left", "threshold", "note"]
        write_table(path, header, rows, money=["threshold"], notes=[*notes, *self._cautions()])

    def report(
        self,
        path: PathLike,
        title: str = "Rate sheet",
        inputs: Mapping[str, str] | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        """Write the sheet as one HTML page, with a calendar heat map, that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str
            The page's heading.
        inputs : mapping of str to str, optional
            What the sheet was made from, to list at the foot of the page.
        warnings : iterable of str
            Warnings to show above the calendar.

        Returns
        -------
        None

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
        ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
        >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
        >>> sheet.report("rates.html")  # doctest: +SKIP
        """
        from tightness.views.html_page import page

        words = self._words
        text = page(
            title,
            summary=[self._heading()],
            charts=self._charts() if self.seasons else [],
            details=[self._grid(self.seasons)],
            verdict=self._instructions(),
            warnings=[*warnings, *self._cautions()],
            heat_map=self._heat_map() if self._by_day else None,
            policies={self.policy: words.explain(self._contender)},
            terms={term: words.fill(meaning) for term, meaning in _TERMS.items()},
            inputs=inputs,
        )
        write_file(path, text, "html")

    def to_dict(self) -> dict[str, Any]:
        """What ``tightness quote --json`` prints.

        Returns
        -------
        dict
            With `as_of`, `policy`, `slots` and `seasons`. The thresholds are not rounded.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history("examples/synthetic_stays.csv", "rate",
        ...     season="arrival", time="booked", nights="nights", cancelled="cancelled")
        >>> sheet = tightness.quote(history, slots=20, policy="price(at=80)", ahead=14)
        >>> sheet.to_dict()["seasons"][-1]["threshold"]
        80.0
        """
        seasons = [dict(season) for season in self.seasons]
        return {"as_of": self.as_of, "policy": self.policy, "slots": self.slots, "seasons": seasons}

    def _blocks(self) -> Iterator[Block]:
        return self._screen()

    @cached_property
    def _by_day(self) -> bool:
        """Whether the seasons are dates with no time of day."""
        return all(season["season"] == str(day_of(season)) for season in self.seasons)

    def _charts(self) -> list[Chart]:
        if not self.seasons:
            raise InputError(self._words.fill("There is no coming {season} to draw. Try --ahead."))
        return [
            charts.thresholds_by_date(self.seasons, self._words),
            charts.held_by_date(self.seasons, self.slots, self._words),
        ]

    def _heat_map(self) -> HeatMap:
        tiles = {
            day_of(season): Tile(
                amount=season["threshold"],
                figure=self._threshold_text(season),
                remark=f"{season['slots_left']:,} left",
            )
            for season in self.seasons
        }
        caption = (
            "Each {season} shows its threshold and the {slot}s left. The deeper the blue, the "
            "higher the threshold."
        )
        return HeatMap("Calendar", self._words.fill(caption), tiles)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class QuotedRequest(Result):
    """Whether to accept one request, and why."""

    accept: bool
    value: float
    units: int
    seasons: list[SheetLine]  # of the stay; each threshold is for all its units
    _sheet: Quote

    @property
    def threshold(self) -> float | None:
        """What the whole request must beat. None if there is no room, or for a callback."""
        thresholds = [season["threshold"] for season in self.seasons]
        return None if None in thresholds else math.fsum(thresholds)

    def to_dict(self) -> dict[str, Any]:
        """The sheet's keys, and the `request` with its answer."""
        request = {
            "value": self.value,
            "season": self.seasons[0]["season"],
            "nights": len(self.seasons),
            "units": self.units,
            "threshold": self.threshold,
            "accept": self.accept,
        }
        return self._sheet.to_dict() | {"request": request}

    def _blocks(self) -> Iterator[Block]:
        sheet = self._sheet
        words = sheet._words
        yield (
            f"{'Accept' if self.accept else 'Decline'} {words.slots(self.units)} for "
            f"{words.seasons(len(self.seasons))} from {self.seasons[0]['season']}, at "
            f"{self.value:,.{sheet._places}f} in all.\n{self._reason()}"
        )
        grid = sheet._grid(self.seasons)
        title = f"As of {sheet.as_of}"
        if self.units > 1:
            title += f", with thresholds for {words.slots(self.units)}"
        yield Grid(grid.header, grid.rows, title)

    def _reason(self) -> str:
        sheet = self._sheet
        if short := [each["season"] for each in self.seasons if each["slots_left"] < self.units]:
            return sheet._words.fill("There are too few {slot}s left on ") + f"{short[0]}."
        if self.threshold is None:
            return f"That is the decision of {sheet.policy}."
        outcome = "meets" if self.accept else "does not beat"
        if self.accept and self.value > self.threshold:
            outcome = "beats"
        what = "the sum of the thresholds" if len(self.seasons) > 1 else "the threshold"
        return f"It {outcome} {what}, {sheet._rounded(self.threshold):,f}."
