"""The result of a backtest, and the files that it can write."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from policies.fitting import fitted
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file
from tightness.jobs.backtest import summary
from tightness.jobs.backtest.charts import charts
from tightness.jobs.backtest.record import BacktestRecord
from tightness.jobs.fit import latest_model
from tightness.views.chart_elements import Chart
from tightness.views.display import Block
from tightness.views.plotting import PlottableResult
from tightness.views.spreadsheets import write_table
from tightness.views.timetable import MOST_SHOWN_SLOTS, export_timetable, timetable_grid

_SCORE_KEYS = ("total", "share", "lower", "upper", "promised", "occupancy", "average_rate")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Backtest(BacktestRecord, PlottableResult):
    """What each policy earned on seasons that it was not fitted on.

    `backtest` makes one. Printing it gives the table and the verdict that the command prints.

    Parameters
    ----------
    slots, window, gap, seed
        As given to `backtest`.
    policies : dict
        Each policy's score, by name. A score has the `total` earned, its `share` of hindsight, a
        90% interval from `lower` to `upper` (0 and 1 if the data support none), the share that the
        fit `promised`, its `occupancy` and `average_rate`, and its `totals` by season.
    stages : tuple
        One for each fit, with the run of seasons that closed while it was in use.
    findings : tuple of str
        Sentences that say where the data or the fitted model deserve a second look.
    causal : bool
        Whether every decision used only earlier days, and the earlier offers of its own day.
    as_of : date or None
        The day of the export, if the history has a calendar.
    open_seasons : int
        How many seasons were left out because they were still on sale on that day.
    before_any_fit : int
        How many offers came before any season had closed. They went first come, first served.
    hindsight_exact : bool
        False if `hindsight` is only an upper bound, which can happen with several units.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
    >>> result.seasons, result.best, result.policies["first-come"].occupancy
    (6, 'first-come', 1.0)
    """

    findings: tuple[str, ...]

    _rows_key = "policies"

    def export(self, path: PathLike) -> list[str]:
        """Write thresholds by time and slots left, fitted on the closed seasons or their window.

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
        model, tables = self._latest_fit
        if not tables:
            raise InputError("A policy that decides online has no thresholds to export.")
        export_timetable(path, self._history.timeline, model.clock, tables)
        notes = [f"The thresholds are fitted on {summary.span(model.history, self._words)}."]
        for label in self.policies:
            if label not in tables:
                notes.append(f"{label} decides online, so it has none.")
            elif tables[label].remark:
                notes.append(
                    f"Those of {label} hold only before any offer has come. To run it, use "
                    f"{self._way_to_run}."
                )
        return notes

    def export_decisions(self, path: PathLike) -> None:
        """Write a line for each replayed offer: its `row`, and then 1 or 0 for each policy.

        Row 1 is the first row of data in the history's file. A 1 means that the policy accepted
        the offer, even if it was cancelled later.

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
        >>> history = tightness.load_history(
        ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
        ... )
        >>> result = tightness.backtest(history[:12], slots=4, policies="first-come")
        >>> result.export_decisions("decisions.csv")
        """
        rows = self._replayed.rows
        table = np.column_stack([rows, *(score.accepted for score in self.policies.values())])
        write_table(path, ["row", *self.policies], table[np.argsort(rows)].tolist())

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
        >>> result.report("backtest.html", title="The inn")  # doctest: +SKIP
        """
        from tightness.views.html_page import page

        text = page(
            title,
            summary=[
                summary.setting(self),
                summary.table(self, summary.share_columns(self)),  # two tables, to fit a phone
                summary.key_to_table(self),
                summary.table(self, summary.sales_columns(self)),
                *self._commentary(),
            ],
            charts=self._charts(),
            details=self._how_to_run(),
            verdict=summary.verdict(self),
            warnings=warnings,
            policies=summary.policy_lines(self),
            terms=summary.terms(self),
            inputs=inputs,
        )
        write_file(path, text, "html")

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
        keys = ("slots", "window", "gap", "seed", "seasons", "hindsight", "hindsight_exact", "best")
        return {
            **{key: getattr(self, key) for key in keys},
            "causal": self.causal,
            "as_of": self.as_of and self.as_of.isoformat(),
            "open_seasons": self.open_seasons,
            "before_any_fit": self.before_any_fit,
            "policies": {
                label: {key: getattr(score, key) for key in _SCORE_KEYS}
                for label, score in self.policies.items()
            },
            "lead": self.lead and {**vars(self.lead), "clear": self.lead.clear},
            "largest_differences": self.largest_differences,
            "findings": list(self.findings),
            "stages": [
                {key: getattr(stage, key) for key in ("seasons", "fitted_on", "fitted_to")}
                for stage in self.stages
            ],
            "by_season": self.by_season,
        }

    def _blocks(self) -> Iterator[Block]:
        yield summary.setting(self)
        yield "\n".join(f"{label}: {line}" for label, line in summary.policy_lines(self).items())
        yield summary.table(self, summary.share_columns(self) | summary.sales_columns(self))
        yield summary.key_to_table(self)
        yield summary.verdict(self)
        yield from self._commentary()

    def _commentary(self) -> Iterator[Block]:
        """A paragraph for each finding, with its causes under it; then the extreme seasons."""
        if self.findings:
            yield from "\n\n".join(self.findings).replace("\n\n- ", "\n- ").split("\n\n")
        yield from summary.gains_and_losses(self)

    def _charts(self) -> list[Chart]:
        return charts(self)

    @cached_property
    def _latest_fit(self) -> tuple[Model, dict[str, ThresholdTable]]:
        """The fit to run from here on, and the policies that have a table of thresholds in it."""
        model = latest_model(self._history, self.slots, self.window)
        rules = {label: fitted(each, model) for label, each in self._contenders.items()}
        return model, {
            label: rule for label, rule in rules.items() if isinstance(rule, ThresholdTable)
        }

    @property
    def _can_quote(self) -> bool:
        return self._history.moments is not None and self._history.dates is not None

    @property
    def _way_to_run(self) -> str:
        return "tightness quote" if self._can_quote else "tightness.fit in Python"

    def _how_to_run(self) -> Iterator[Block]:
        """Where to go next: to a quote or, where there can be none, to a table of thresholds."""
        if self._can_quote:
            yield (
                f"For today's thresholds, run tightness quote on the same file, with the same "
                f"columns, your real number of {self._words.slot}s, and the policy {self.best}."
            )
            return
        model, tables = self._latest_fit
        fixed = [label for label, table in tables.items() if not table.follows]
        if self.best not in fixed:
            yield f"{self.best} follows the offers as they come, so run it with {self._way_to_run}."
        if fixed and 0 < self.slots <= MOST_SHOWN_SLOTS:
            label = max(fixed, key=lambda label: self.policies[label].total)
            fitted_on = summary.span(model.history, self._words)
            yield f"The best policy that a table can hold is {label}, fitted on {fitted_on}."
            yield timetable_grid(self._history.timeline, model.clock, tables[label])
