"""The result of a backtest: its figures, and the files that it can write."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from policies.fitting import fitted
from policies.protocols import Contender
from simulate.histories.history import History, Mask
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.arrays import Floats
from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file
from tightness.jobs.backtest import charts
from tightness.jobs.backtest.scores import Lead, Score, Stage
from tightness.jobs.fit import latest_model
from tightness.views.amounts import money_column, percent, spans
from tightness.views.chart_elements import Chart
from tightness.views.display import Block, Grid, counted
from tightness.views.plotting import PlottableResult
from tightness.views.timetable import MOST_SHOWN_SLOTS, export_timetable, timetable_grid

_TERMS = {
    "Season": "The offers that compete for one set of slots, such as a night or a flight.",
    "Hindsight": "The sum of each season's best offers, one for each slot. No policy earns more.",
    "Earned": "The share of hindsight that a policy took on seasons that it was not fitted on.",
    "90% interval": "Where the share may lie on other seasons like these. It allows for "
    "neighbouring seasons being alike, and not for a future that is unlike the past.",
    "Promised": "The share that the fitted model expects. For a policy that learns, it is the "
    "share on fitted seasons that were held out in turn.",
    "Offers": "Only those in the file. A file of sales lacks the requests that were turned away, "
    "and so understates demand.",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Backtest(PlottableResult):
    """What each policy earned on seasons that it was not fitted on.

    `backtest` makes one. Printing it gives the table and the verdict that the command prints.

    Parameters
    ----------
    slots, window, gap, seed
        As given to `backtest`.
    policies : dict
        Each policy's score, by name. A score has the `total` earned, its `share` of hindsight, a
        90% interval from `lower` to `upper` (0 and 1 if the data support none), the share that the
        fit `promised`, and the `totals` by season.
    stages : tuple
        One for each fit, with the run of seasons that it served.
    findings : tuple of str
        Sentences that say where the data or the fitted model deserve a second look.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
    >>> result.seasons, result.best
    (6, 'first-come')
    """

    slots: int
    window: int | None
    gap: int
    seed: int
    policies: dict[str, Score]
    stages: tuple[Stage, ...]
    findings: tuple[str, ...]
    causal: bool = False
    as_of: dt.date | None = None
    open_seasons: int = 0
    before_any_fit: int = 0
    hindsight_exact: bool = True
    _history: History
    _in_hindsight: Mask
    _replayed: History
    _hindsight: Floats
    _contenders: Mapping[str, Contender]
    _remarks: Mapping[str, str]  # of the last fit

    @property
    def seasons(self) -> int:
        """How many seasons were replayed."""
        return len(self._replayed)

    @property
    def hindsight(self) -> float:
        """The sum of each replayed season's best offers."""
        return float(self._hindsight.sum())

    @property
    def best(self) -> str:
        """The policy that earned most, and of equals the first."""
        return max(self.policies, key=lambda label: self.policies[label].total)

    @cached_property
    def lead(self) -> Lead | None:
        """The lead of `best`: `over` whom, its `share`, `lower`, `upper`, and if it is `clear`."""
        return Lead.of(self.best, self.policies, self._hindsight)

    @property
    def by_season(self) -> list[dict[str, Any]]:
        """For each replayed `season`: its label, its `hindsight`, and `totals` by policy."""
        totals = zip(*(score.totals.tolist() for score in self.policies.values()), strict=True)
        rows = zip(self._replayed.labels, self._hindsight.tolist(), totals, strict=True)
        return [
            {
                "season": label,
                "hindsight": best,
                "totals": dict(zip(self.policies, own, strict=True)),
            }
            for label, best, own in rows
        ]

    def export(self, path: PathLike) -> list[str]:
        """Write thresholds by time and slots left, fitted on the history or on its last window.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.xlsx`` gets a workbook, and any other gets CSV.

        Returns
        -------
        list of str
            What a reader of the file should know, such as which policies have no table.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
        >>> notes = result.export("thresholds.csv")
        """
        model, tables = self._final
        if not tables:
            raise InputError("A policy that decides online has no thresholds to export.")
        export_timetable(path, self._history.timeline, model.clock, tables)
        notes = [f"The thresholds are fitted on {_span(model.history)}."]
        for label in self.policies:
            if label not in tables:
                notes.append(f"{label} decides online, so it has none.")
            elif tables[label].remark:
                notes.append(
                    f"Those of {label} hold only before any offer has come. For its live rule, "
                    "use tightness.fit in Python."
                )
        return notes

    def report(
        self,
        path: PathLike,
        title: str = "Backtest",
        inputs: Mapping[str, str] | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        """Write the verdict, the tables and the figures as one HTML page that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str
            The page's heading.
        inputs : mapping of str to str, optional
            What the backtest was made from, to list at the foot of the page.
        warnings : iterable of str
            Warnings to show under the verdict.

        Returns
        -------
        None

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
        >>> result.report("backtest.html", title="The inn")
        """
        from tightness.views.html_page import page

        summary: list[Block] = [self._setting(), self._table(), *self._findings()]
        parts: dict[str, Any] = {"verdict": self._verdict(), "warnings": warnings, "inputs": inputs}
        text = page(title, summary, self._charts(), self._details(), terms=_TERMS, **parts)
        write_file(path, text)

    _rows_key = "policies"

    def to_dict(self) -> dict[str, Any]:
        """What ``tightness backtest --json`` prints.

        Returns
        -------
        dict
            The attributes of the same names, as plain lists, numbers and text.

        Examples
        --------
        >>> import tightness
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
        >>> result.to_dict()["best"]
        'first-come'
        """
        keys = ("total", "share", "lower", "upper", "promised")
        settings = ("slots", "window", "gap", "seed", "seasons", "hindsight", "best")
        return {
            **{key: getattr(self, key) for key in settings},
            "policies": {
                label: {key: getattr(score, key) for key in keys}
                for label, score in self.policies.items()
            },
            "lead": self.lead and {**vars(self.lead), "clear": self.lead.clear},
            "causal": self.causal,
            "as_of": self.as_of and self.as_of.isoformat(),
            "open_seasons": self.open_seasons,
            "before_any_fit": self.before_any_fit,
            "hindsight_exact": self.hindsight_exact,
            "findings": list(self.findings),
            "stages": [
                {key: getattr(stage, key) for key in ("seasons", "fitted_on", "fitted_to")}
                for stage in self.stages
            ],
            "by_season": self.by_season,
        }

    @cached_property
    def _final(self) -> tuple[Model, dict[str, ThresholdTable]]:
        """The fit to run from here on."""
        model = latest_model(self._history, self.slots, self.window)
        players = {label: fitted(each, model) for label, each in self._contenders.items()}
        return model, {
            label: each for label, each in players.items() if isinstance(each, ThresholdTable)
        }

    def _blocks(self) -> Iterator[Block]:
        yield self._setting()
        yield self._table()
        yield self._verdict()
        yield from self._findings()

    def _setting(self) -> str:
        first, final = self.stages[0], self.stages[-1]
        text = f"{counted(self.slots, 'slot')}. Replayed {_span(self._replayed)}, with "
        text += f"{counted(self._replayed.offers, 'offer')}.\n"
        if len(self.stages) == 1:
            text += f"Fitted once, on {counted(first.fitted_on, 'season')} up to {first.fitted_to}"
        elif self.causal:
            text += f"Fitted {len(self.stages)} times, on the seasons closed by then"
        else:
            sizes = f"{first.fitted_on:,} to " * (first.fitted_on != final.fitted_on)
            every = counted(first.seasons, "season").removeprefix("1 ")
            text += f"Fitted afresh every {every}, on the {sizes}{final.fitted_on:,} before"
        return text + (f", after a gap of {self.gap:,}." if self.gap else ".")

    def _table(self) -> Grid:
        scores = self.policies.values()
        totals = money_column([*(score.total for score in scores), self.hindsight])
        bounds = [
            None if s.lower is None or s.upper is None else (s.lower, s.upper) for s in scores
        ]
        rows = [
            [label, percent(score.share), interval, percent(score.promised), total]
            for (label, score), interval, total in zip(
                self.policies.items(), spans(bounds, percent), totals, strict=False
            )
        ]
        header = ["", "earned", "90% interval", "promised", "total"]
        return Grid(header, [*rows, ["hindsight", "", "", "", totals[-1]]], "Share of hindsight")

    def _verdict(self) -> str:
        if not self.hindsight:
            return "There was nothing to earn, so no policy leads."
        best, lead = self.policies[self.best], self.lead
        lines = [f"Run {self.best}: it earned {percent(best.share)} of hindsight."]
        same = [
            label
            for label, score in self.policies.items()
            if label != self.best and (score.totals == best.totals).all()
        ]
        if same:
            lines[0] += f" So did {', '.join(same)}, in every season."
        if lead:
            places = 1 if min(abs(lead.share), abs(lead.lower)) >= 5e-4 else 2
            gain, low, high = (
                f"{100 * x:z.{places}f}" for x in (lead.share, lead.lower, lead.upper)
            )
            lines.append(
                f"Its lead over {lead.over}, {gain} points (90%: {low} to {high}), "
                f"{'is more than noise' if lead.clear else 'could be noise'}."
            )
        return "\n".join(lines)

    def _findings(self) -> list[str]:
        """A paragraph for each, with its causes listed under it."""
        text = "\n\n".join(self.findings).replace("\n\n- ", "\n- ")
        return text.split("\n\n") if text else []

    def _details(self) -> Iterator[Block]:
        model, tables = self._final
        fixed = [label for label, table in tables.items() if not table.follows]
        if self.best not in fixed:
            yield f"{self.best} follows the offers as they come, so run it with tightness.fit."
        if fixed and 0 < self.slots <= MOST_SHOWN_SLOTS:
            label = max(fixed, key=lambda label: self.policies[label].total)
            yield f"The best that a table can hold is {label}, fitted on {_span(model.history)}."
            yield timetable_grid(self._history.timeline, model.clock, tables[label])

    def _charts(self) -> list[Chart]:
        found = [charts.promised_and_earned(self.policies)]
        if self.hindsight:
            replayed, hindsight = self._replayed, self._hindsight
            found.append(charts.over_the_seasons(self.policies, replayed, hindsight))
            found += charts.one_season(self.policies, self.best, replayed, hindsight)
            found.append(charts.worth_of_seasons(self.stages, replayed, hindsight))
        return found


def _span(history: History) -> str:
    ends = dict.fromkeys(map(str, (history.labels[0], history.labels[-1])))
    return f"{counted(len(history), 'season')} ({' to '.join(ends)})"
