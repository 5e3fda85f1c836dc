"""The backtest: which seasons are fitted on, which are replayed, and what each policy earns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from adversary.contenders import Policies, resolve_all
from policies.fitting import LADDER, fitted
from policies.protocols import Contender
from simulate.histories.history import History, check_history
from simulate.seasons.demand_model import Model
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning, whole_number
from simulate.support.progress import quietly, report
from tightness.jobs.backtest.findings import findings
from tightness.jobs.backtest.intervals import share_interval
from tightness.jobs.backtest.result import Backtest
from tightness.jobs.backtest.scores import Score, Stage
from tightness.jobs.fit import MOST_SLOTS, FittedRule, check_alike, last
from tightness.views.display import counted

LEAST_SEASONS = 4
_STAGES, _MOST_STAGES = 8, 64  # with a window there are more, so that each fit stays fresh


class _Played(NamedTuple):
    stage: Stage
    totals: dict[str, Floats]
    promised: dict[str, float | None]
    rules: dict[str, FittedRule]


def backtest(
    history: History,
    slots: int,
    test: History | None = None,
    window: int | None = None,
    gap: int = 0,
    policies: Policies | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Backtest:
    """Fit policies on earlier seasons, and replay later ones offer by offer.

    Parameters
    ----------
    history : History
        From `load_history`. Without `test`, its later half is replayed in stages, each fitted on
        the seasons before it.
    test : History, optional
        Seasons to replay, all with one fit on `history`.
    window : int, optional
        Fit on only the last so many seasons.
    gap : int
        Leave so many seasons out, between those fitted on and those replayed.
    policies : optional
        As for `compare`. By default five, from the simplest to one that learns.
    seed, jobs : int
        The seed of the tie-breaks, and the threads. The answer does not depend on `jobs`.
    """
    check_history(history)
    slots, seed = whole_number("slots", slots, 0, MOST_SLOTS), whole_number("seed", seed)
    window = None if window is None else whole_number("window", window, 1)
    gap, jobs = whole_number("gap", gap), whole_number("jobs", jobs, 1)
    contenders = resolve_all(LADDER if policies is None else policies)
    if not contenders:
        raise InputError("There are no policies. Name at least one.")
    replayed, cuts = _plan(history, test, window, gap)

    def play(at: int) -> _Played:
        first, end, fitted_to = cuts[at]
        model = Model.of(last(history, window, fitted_to), slots)
        with quietly():
            found = _play(contenders, model, replayed[first:end], first, seed)
        return found if at == len(cuts) - 1 else found._replace(rules={})

    played = []
    # A user's policy may keep state of its own, so it is never run in two threads.
    threaded = jobs > 1 and all(contender.built_in for contender in contenders.values())
    with ThreadPoolExecutor(min(jobs, len(cuts))) if threaded else nullcontext() as pool:
        report("Backtest", 0, len(replayed))
        for each in (pool.map if pool else map)(play, range(len(cuts))):
            played.append(each)
            report("Backtest", each.stage.end, len(replayed), f"{each.stage.end:,} seasons")

    hindsight = replayed.hindsight(slots)
    scores = {label: _score(label, played, hindsight) for label in contenders}
    stages = tuple(each.stage for each in played)
    return Backtest(
        slots=slots,
        window=window,
        gap=gap,
        seed=seed,
        policies=scores,
        stages=stages,
        findings=tuple(findings(history, replayed, stages, scores, played[-1].rules, gap)),
        _history=history,
        _replayed=replayed,
        _hindsight=hindsight,
        _contenders=contenders,
        _rules=played[-1].rules,
    )


def _plan(
    history: History, test: History | None, window: int | None, gap: int
) -> tuple[History, list[tuple[int, int, int]]]:
    """The seasons to replay; and by stage, its first, its end, and the end of those fitted on."""
    seasons = counted(len(history), "season")
    start = len(history) // 2 if test is None else len(history)
    if test is None and len(history) < LEAST_SEASONS:
        raise InputError(
            f"The history has {seasons}, and a backtest needs at least {LEAST_SEASONS}: half to "
            "fit on, and half to replay. Check the season's column, cut shorter seasons, or give "
            "seasons to replay with --test."
        )
    if gap >= start:
        raise InputError(
            f"The history has {seasons}, so {start:,} come before those replayed, and a gap of "
            f"{gap:,} leaves none to fit on. Use a smaller gap, or more seasons."
        )
    if test is not None:
        check_history(test, "test")
        check_alike(history, test)
        if not len(test):
            raise InputError("There are no seasons to replay. Give at least one.")
        if shared := len(set(_marks(last(history, window, start - gap))) & set(_marks(test))):
            warnings.warn(
                f"{shared:,} of the seasons to replay are also fitted on, which flatters every "
                "policy. Keep them out of the history.",
                InputWarning,
                stacklevel=3,
            )
        return test, [(0, len(test), start - gap)]
    count = len(history) - start
    length = math.ceil(count / _STAGES)
    if window is not None:
        length = max(min(length, window // 4), math.ceil(count / _MOST_STAGES))
    firsts = range(0, count, length)
    return history[start:], [(at, min(at + length, count), start + at - gap) for at in firsts]


def _marks(history: History) -> Iterator[tuple[object, int]]:
    """What tells a season that has offers from any other."""
    for label, first, end in zip(history.labels, history.starts, history.starts[1:], strict=False):
        if end > first:
            yield label, hash(history.values[first:end].tobytes())


def _play(
    contenders: Mapping[str, Contender], model: Model, seasons: History, first: int, seed: int
) -> _Played:
    rules = {
        label: FittedRule(policy=label, seed=seed, _model=model, _player=fitted(each, model))
        for label, each in contenders.items()
    }
    past = model.history
    early, late = past.times.min(initial=np.inf), past.times.max(initial=-np.inf)
    stage = Stage(
        first=first,
        end=first + len(seasons),
        fitted_on=len(past),
        fitted_to=past.labels[-1],
        offers=past.offers / len(past),
        worth=float(past.values.sum()) / len(past),
        hindsight=model.hindsight,
        outside=int(((seasons.times < early) | (seasons.times > late)).sum()),
    )
    return _Played(
        stage=stage,
        totals={label: rule.totals(seasons) for label, rule in rules.items()},
        promised={label: rule.promised for label, rule in rules.items()},
        rules=rules,
    )


def _score(label: str, played: list[_Played], hindsight: Floats) -> Score:
    totals = np.concatenate([each.totals[label] for each in played])
    # Each stage's promise counts for as much hindsight as its model expected.
    promises = [
        (each.promised[label], each.stage.hindsight * each.stage.seasons) for each in played
    ]
    made = np.array([pair for pair in promises if pair[0] is not None]).reshape(-1, 2)
    weights = made[:, 1]
    promised = float(made[:, 0] @ (weights / weights.sum())) if weights.any() else None
    total, whole = float(totals.sum()), float(hindsight.sum())
    share = min(total / whole, 1.0) if whole else None
    lower, upper = share_interval(totals, hindsight) if whole else (None, None)
    return Score(
        total=total, share=share, lower=lower, upper=upper, promised=promised, totals=totals
    )
