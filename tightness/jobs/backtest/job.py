"""The backtest: replay real offers to policies that were fitted on the past, and score each.

`plan` chooses the seasons and the days of the fits, ``simulate/seasons/replay.py`` plays them, and
this module compares what each policy earned with hindsight.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from adversary.contenders import Policies, resolve_all
from policies.catalogue import LADDER
from policies.fitting import fitted
from policies.protocols import Contender
from simulate.histories.history import History, check_history
from simulate.seasons.hindsight import hindsight
from simulate.seasons.ledger import Decisions
from simulate.seasons.replay import Fit, JointReplay, in_threads
from simulate.seasons.stays import Nights
from simulate.support.arrays import Ints
from simulate.support.errors import CheckError, InputError, whole_number
from simulate.support.progress import quietly, report
from tightness.formats.output import PathLike
from tightness.jobs.backtest.findings import findings
from tightness.jobs.backtest.intervals import ANY_SHARE, fewest_seasons, share_interval
from tightness.jobs.backtest.operations import Sales
from tightness.jobs.backtest.plan import Plan
from tightness.jobs.backtest.result import Backtest
from tightness.jobs.backtest.scores import Score, Stage
from tightness.jobs.fit import MOST_SLOTS, as_exported

_ROUNDING = 1e-7  # relative: sums in another order, and the solver's tolerance


class _ReplayOutcome(NamedTuple):
    """The outcome of a replay. Each dict goes by policy."""

    stages: list[Stage]
    before_any_fit: int
    decisions: dict[str, Decisions]  # by replayed offer
    promises: dict[str, list[float | None]]  # by stage
    remarks: dict[str, str]  # of the last fit


def backtest(
    history: History,
    slots: int,
    test: History | None = None,
    window: int | None = None,
    gap: int = 0,
    policies: Policies | None = None,
    seed: int = 0,
    jobs: int = 1,
    as_of: Any = None,
    decisions: PathLike | None = None,
) -> Backtest:
    """Replay the later half of a history to policies that know only what came before.

    If the history has a calendar, offers are replayed in the order in which they were made, across
    seasons, and policies are fitted again from time to time on the seasons closed by then. Seasons
    still on sale are left out. With no calendar, seasons are replayed one after another.

    Parameters
    ----------
    history : History
        From `load_history`.
    slots : int
        The slots of each season.
    test : History, optional
        Seasons to replay instead, all with one fit on `history`.
    window : int, optional
        Fit on only the last so many closed seasons.
    gap : int
        Leave the last so many closed seasons out of each fit.
    policies : optional
        As for `compare`. By default five, from the simplest to one that learns.
    seed : int
        The seed of the tie-breaks.
    jobs : int
        How many threads fit the policies. The answer does not depend on it.
    as_of : date or str, optional
        The day on which the file was exported, as for `load_history`.
    decisions : str or path, optional
        A file for every policy's decision on every offer, as `Backtest.export_decisions` writes.

    Returns
    -------
    Backtest
        What each policy earned, as a total and as a share of hindsight.

    Examples
    --------
    >>> import tightness
    >>> history = tightness.load_history(
    ...     "examples/synthetic_nights.csv", "price", season="night", lead="days_before"
    ... )
    >>> result = tightness.backtest(history[:60], slots=8, policies=["first-come", "dp"])
    >>> result.seasons, result.causal, result.best
    (30, True, 'dp')
    """
    check_history(history)
    slots = whole_number("slots", slots, 0, MOST_SLOTS)
    window = None if window is None else whole_number("window", window, 1)
    gap = whole_number("gap", gap)
    seed = whole_number("seed", seed)
    jobs = whole_number("jobs", jobs, 1)
    contenders = resolve_all(LADDER if policies is None else policies)
    if not contenders:
        raise InputError("There are no policies. Name at least one.")
    history = as_exported(history, as_of)
    if test is None:
        plan = Plan.of(history, slots, window, gap, seed)
    else:
        plan = Plan.testing(history, as_exported(test, as_of), slots, window, gap, seed)

    played = _play(plan, contenders, jobs)
    replayed = plan.replayed
    today = plan.books.history.today
    report("Hindsight", 0)
    best = hindsight(replayed, slots)
    nights = Nights.of(replayed)
    best_sales = Sales.of(nights, best.chosen, slots)
    if not best.exact:  # shares are of the bound, which is spread as the best choice found is
        scale = best.totals.sum() / (best_sales.revenue.sum() or 1)
        best_sales = best_sales._replace(revenue=scale * best_sales.revenue)
    scores = {
        label: _score(label, played, nights, slots, float(best.totals.sum()), best_sales)
        for label in contenders
    }
    stages = tuple(played.stages)
    result = Backtest(
        slots=slots,
        window=window,
        gap=gap,
        seed=seed,
        policies=scores,
        stages=stages,
        findings=(),
        causal=plan.causal,
        as_of=None if today is None else today.astype(dt.date),
        open_seasons=plan.open_seasons,
        before_any_fit=played.before_any_fit,
        hindsight_exact=best.exact,
        _history=history,
        _replayed=replayed,
        _nights=nights,
        _hindsight=best.totals,
        _hindsight_sales=best_sales,
        _in_hindsight=best.chosen,
        _contenders=contenders,
        _remarks=played.remarks,
    )
    if decisions is not None:
        result.export_decisions(decisions)
    return replace(result, findings=tuple(findings(result)))


def _play(plan: Plan, contenders: Mapping[str, Contender], jobs: int) -> _ReplayOutcome:
    early, *stays = plan.stays_by_stage()
    bounds = plan.season_bounds()
    # A fit is made only if it has offers to decide, or seasons to speak for.
    needed = [at for at in range(len(stays)) if len(stays[at]) or bounds[at + 1] > bounds[at]]

    def fit_stage(at: int) -> Fit:
        with quietly():
            model = plan.model(plan.refits[at])
            return Fit(model, {label: fitted(each, model) for label, each in contenders.items()})

    replay = JointReplay(plan.books, list(contenders))
    replay.take_as_they_come(early)
    stages: list[Stage] = []
    promises: dict[str, list[float | None]] = {label: [] for label in contenders}
    # A model of single nights does not say what a policy will earn on stays.
    plain = plan.replayed.plain and plan.past.history.plain
    # A user's policy may keep state of its own, so it is never run in two threads.
    threads = jobs if all(contender.built_in for contender in contenders.values()) else 1
    done = len(early)
    report("Backtest", done, plan.replayed.offers)
    for at, fit in zip(needed, in_threads(fit_stage, needed, threads), strict=True):
        replay.play(fit, stays[at])
        stages.append(_stage(plan, at, fit, stays[at], bounds))
        for label, player in fit.players.items():
            speaks = plain and stages[-1].seasons
            promises[label].append(player.promised(fit.model) if speaks else None)
        done += len(stays[at])
        report("Backtest", done, plan.replayed.offers, f"{done:,} offers")

    decisions = {label: run.decisions().take(plan.offers) for label, run in replay.runs.items()}
    remarks = {label: player.remark for label, player in fit.players.items() if player.remark}
    return _ReplayOutcome(stages, len(early), decisions, promises, remarks)


def _stage(plan: Plan, at: int, fit: Fit, stays: Ints, bounds: list[int]) -> Stage:
    past = fit.model.history
    times = plan.books.history.times[plan.books.order[stays]]
    early = times < past.times.min(initial=np.inf)
    late = times > past.times.max(initial=-np.inf)
    in_calendar_time = plan.causal and plan.past is plan.books
    return Stage(
        first=bounds[at],
        end=bounds[at + 1],
        day=np.datetime64(plan.refits[at].day, "D").item() if in_calendar_time else None,
        fitted_on=len(past),
        fitted_to=past.labels[-1],
        offers=past.offers / len(past),
        worth=float(past.values.sum()) / len(past),
        hindsight=fit.model.hindsight,
        outside=int((early | late).sum()),
    )


def _score(
    label: str, played: _ReplayOutcome, nights: Nights, slots: int, whole: float, best: Sales
) -> Score:
    """One policy's score against hindsight, whose total is `whole` and whose sales are `best`."""
    replayed = nights.history
    decisions = played.decisions[label]
    sales = Sales.of(nights, decisions.accepted, slots)
    earned = replayed.payments * decisions.accepted
    totals = np.bincount(replayed.seasons, earned, len(replayed)).astype(np.float64)
    total = float(totals.sum())
    if total > whole * (1 + _ROUNDING):
        raise CheckError(f"{label} earned {total!r}, which is more than hindsight, {whole!r}.")
    interval = ANY_SHARE
    if whole and len(replayed) >= fewest_seasons(replayed):
        interval = share_interval(sales.revenue, best.revenue)
    lower, upper = interval if whole else (None, None)
    return Score(
        total=total,
        share=min(total / whole, 1.0) if whole else None,
        lower=lower,
        upper=upper,
        promised=_promised(played.promises[label], played.stages),
        sales=sales,
        totals=totals,
        accepted=decisions.accepted,
        prices=decisions.prices,
    )


def _promised(promises: list[float | None], stages: list[Stage]) -> float | None:
    """Each stage's promise counts for as much hindsight as its model expected."""
    made = [(share, s) for share, s in zip(promises, stages, strict=True) if share is not None]
    weights = np.array([stage.hindsight * stage.seasons for _, stage in made])
    if not weights.any():
        return None
    return float(np.array([share for share, _ in made]) @ (weights / weights.sum()))
