"""The loop that asks for trials, has them run, and records them, until it is time to stop."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from adversary.search.problem import C, Problem, TrialResult
from adversary.search.strategy import Strategy, StrategySettings
from adversary.search.study import open_study
from adversary.search.workers import workers
from simulate.support.progress import quietly, report

# Called when a search has heard Ctrl-C, and needs a moment to report its best so far.
on_interrupt: ContextVar[Callable[[], None]] = ContextVar("on_interrupt", default=lambda: None)


@dataclass(frozen=True)
class Budget:
    """Stop at `trials` in all, after `seconds`, or once the ratio is at most `enough`."""

    trials: float = math.inf
    seconds: float = math.inf
    enough: float = -math.inf


def explore(
    problem: Problem[C],
    budget: Budget,
    settings: StrategySettings,
    jobs: int = 1,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> tuple[Strategy[C], bool]:
    """Run trials, after any that the study in `folder` holds.

    Returns the strategy, which holds the best results, and whether Ctrl-C ended the search.
    """
    strategy = Strategy(problem, settings)
    deadline = time.monotonic() + budget.seconds

    def done() -> bool:
        if strategy.finished >= budget.trials:
            return True
        if strategy.finished >= len(settings.starts) and strategy.best_ratio <= budget.enough:
            return True
        return strategy.finished > 0 and time.monotonic() >= deadline

    with ExitStack() as stack:
        try:
            study = None
            if folder is not None:
                study = stack.enter_context(open_study(folder, _study_settings(problem, settings)))
                for earlier in study.finished(problem.restore):
                    strategy.tell(earlier)
            run = None if done() else stack.enter_context(workers(problem, jobs, scheduler))
            while run and not done():
                numbers = strategy.rest_of_batch(budget.trials)
                with closing(run(strategy.ask(numbers))) as outcomes:
                    for trial in outcomes:
                        if isinstance(trial, Exception):
                            raise trial
                        if study:
                            study.append(trial, strategy.distributions)
                        strategy.tell(trial)
                        _report(strategy, budget)
                        if strategy.finished in numbers and done():
                            break
        except KeyboardInterrupt:
            if not strategy.elites:
                raise
            on_interrupt.get()()
            return strategy, True
    return strategy, False


def attack(
    problem: Problem[C], pool: Sequence[C], trials: int = 8, seed: int = 0
) -> list[TrialResult[C]]:
    """A short, quiet search, of which half starts from the hardest candidates in `pool`.

    Returns the distinct results, best first. Ctrl-C is left to the caller.
    """
    with quietly():
        hardest = sorted(pool, key=lambda candidate: problem.ratio(candidate, seed))
        settings = StrategySettings(seed=seed, sampler="random", starts=hardest[: trials // 2])
        strategy, interrupted = explore(problem, Budget(trials, enough=0.0), settings)
    if interrupted:
        raise KeyboardInterrupt
    return strategy.elites


def _report(strategy: Strategy[C], budget: Budget) -> None:
    total = None if math.isinf(budget.trials) else budget.trials
    best = f"best ratio {strategy.best_ratio:.7f}" if strategy.elites else ""
    report("Searching", strategy.finished, total, best)


def _study_settings(problem: Problem[C], settings: StrategySettings) -> dict[str, Any]:
    """All that decides a study's trials."""
    return {
        **problem.settings(),
        **vars(settings),
        "policy": problem.fingerprint(problem.policy),
        "benchmark": problem.fingerprint(problem.benchmark),
        "starts": [start.to_lists() for start in settings.starts],
    }
