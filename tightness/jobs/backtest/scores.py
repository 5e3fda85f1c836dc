"""The parts of a backtest's result: each policy's score, each fit, and the winner's lead."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simulate.histories.history import Mask
from simulate.support.arrays import Floats
from tightness.jobs.backtest.intervals import ANY_SHARE, lead_interval
from tightness.jobs.backtest.operations import Sales


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """What one policy earned. The shares are of hindsight, and None if that is nothing."""

    total: float
    share: float | None
    lower: float | None  # with `upper`, a 90% interval for the share
    upper: float | None
    promised: float | None  # the share that its fits expected, if they said
    sales: Sales = field(repr=False)
    totals: Floats = field(repr=False)  # by season; a stay counts where it begins
    accepted: Mask = field(repr=False)  # by replayed offer
    prices: Floats = field(repr=False)  # the threshold that each met, as in `Decisions`

    @property
    def occupancy(self) -> float | None:
        """The share of the replayed seasons' slots that were sold and not cancelled."""
        return self.sales.occupancy

    @property
    def average_rate(self) -> float | None:
        """What a sold slot earned in one season, on average."""
        return self.sales.average_rate

    @property
    def interval(self) -> tuple[float, float] | None:
        """`lower` and `upper`, or None if the data support no interval."""
        if self.lower is None or self.upper is None or (self.lower, self.upper) == ANY_SHARE:
            return None
        return self.lower, self.upper


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One fit. The replayed seasons from `first` up to `end` closed while it was in use."""

    first: int
    end: int
    day: dt.date | None  # in calendar time, the first on which it decided offers
    fitted_on: int  # how many seasons
    fitted_to: Any  # the label of the last of them
    offers: float  # what the model expects of one season: the number of offers,
    worth: float  # their sum,
    hindsight: float  # and the sum of the best
    outside: int  # how many offers came before or after all those fitted on

    @property
    def seasons(self) -> int:
        """How many seasons it replays."""
        return self.end - self.first


@dataclass(frozen=True, kw_only=True)
class Lead:
    """How far the best policy's share is above the next, with a paired 90% interval."""

    over: str
    share: float
    lower: float
    upper: float

    @property
    def clear(self) -> bool:
        """Whether it is more than noise."""
        return self.lower > 0

    @classmethod
    def of(cls, best: str, scores: Mapping[str, Score], hindsight: Floats) -> Lead | None:
        """The lead over the next policy that earned otherwise in any season, if there is one.

        `hindsight` is by night.
        """
        leader = scores[best]
        others = [label for label, score in scores.items() if (score.totals != leader.totals).any()]
        if not others:
            return None
        over = max(others, key=lambda label: scores[label].total)
        lower, upper = lead_interval(leader.sales.revenue - scores[over].sales.revenue, hindsight)
        share = (leader.total - scores[over].total) / float(hindsight.sum())
        return cls(over=over, share=share, lower=lower, upper=upper)
