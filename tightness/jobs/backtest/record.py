"""The figures of a backtest. `Backtest` adds the ways of showing them, and documents them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from policies.protocols import Contender
from simulate.histories.history import History, Mask
from simulate.seasons.stays import Nights
from simulate.support.arrays import Floats
from tightness.jobs.backtest.intervals import ANY_LEAD, fewest_seasons
from tightness.jobs.backtest.operations import Sales, largest_differences
from tightness.jobs.backtest.scores import Lead, Score, Stage
from tightness.views.vocabulary import Vocabulary


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BacktestRecord:
    """What the replay found, and the figures that follow from it."""

    slots: int
    window: int | None
    gap: int
    seed: int
    policies: dict[str, Score]
    stages: tuple[Stage, ...]
    causal: bool = False
    as_of: dt.date | None = None
    open_seasons: int = 0
    before_any_fit: int = 0
    hindsight_exact: bool = True
    _history: History
    _replayed: History
    _nights: Nights  # those that the replayed offers use
    _hindsight: Floats  # by replayed season
    _hindsight_sales: Sales
    _in_hindsight: Mask  # by replayed offer, whether hindsight takes it
    _contenders: Mapping[str, Contender]
    _remarks: Mapping[str, str]  # by policy, what it learnt in the last fit

    @property
    def seasons(self) -> int:
        """How many seasons were replayed."""
        return len(self._replayed)

    @property
    def hindsight(self) -> float:
        """The most that could have been earned, knowing every replayed offer in advance."""
        return float(self._hindsight.sum())

    @property
    def best(self) -> str:
        """The policy that earned most, and of equals the first."""
        return max(self.policies, key=lambda label: self.policies[label].total)

    @cached_property
    def lead(self) -> Lead | None:
        """The lead of `best`: `over` whom, its `share`, `lower`, `upper`, and if it is `clear`."""
        lead = Lead.of(self.best, self.policies, self._hindsight_sales.revenue)
        if lead and self.seasons < fewest_seasons(self._replayed):
            return replace(lead, lower=ANY_LEAD[0], upper=ANY_LEAD[1])
        return lead

    @property
    def by_season(self) -> list[dict[str, Any]]:
        """For each replayed `season`: its label, its `hindsight`, and `totals` by policy.

        A stay counts, in full, in the season in which it begins.
        """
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

    @property
    def largest_differences(self) -> list[dict[str, Any]]:
        """The three seasons in which `best` gained most, and the three in which it lost most.

        It is compared with the first policy that earned otherwise, or else with hindsight. Each
        entry has the `season`, the `gain`, the slots `sold`, and those `sold_by_other`. Here a
        stay is spread over its nights.
        """
        _, theirs = self._baseline
        return largest_differences(self._nights, self.policies[self.best].sales, theirs)

    @cached_property
    def _words(self) -> Vocabulary:
        return Vocabulary.of(self._history)

    @property
    def _equals_of_best(self) -> list[str]:
        """The policies that earned what `best` did in every season, itself included."""
        best = self.policies[self.best].totals
        return [label for label, score in self.policies.items() if (score.totals == best).all()]

    @property
    def _baseline(self) -> tuple[str, Sales]:
        """The first policy that differs from `best`, which is the simplest; or else hindsight."""
        equals = self._equals_of_best
        others = ((label, s.sales) for label, s in self.policies.items() if label not in equals)
        return next(others, ("hindsight", self._hindsight_sales))

    @cached_property
    def _everything_fits(self) -> bool:
        """Whether hindsight takes every offer that pays, as on sales at the real capacity."""
        return bool(self.hindsight and self._in_hindsight[self._replayed.payments > 0].all())

    @property
    def _has_promises(self) -> bool:
        return any(score.promised is not None for score in self.policies.values())
