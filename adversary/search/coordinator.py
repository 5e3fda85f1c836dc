"""The loop that asks for trials, has them run, and records them, until it is time to stop."""

import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from contextvars import ContextVar
from dataclasses import dataclass, fields
from typing import Any

from adversary.search.problem import Problem
from adversary.search.strategy import Plan, Strategy
from adversary.search.study import open_study
from adversary.search.workers import workers
from simulate.support.errors import InputError
from simulate.support.progress import report

# Called when a search has heard Ctrl-C, and needs a moment to report its best so far.
on_interrupt: ContextVar[Callable[[], None]] = ContextVar("on_interrupt", default=lambda: None)


@dataclass(frozen=True)
class Budget:
    """Stop at `trials` in all, after `seconds`, or once the ratio is at most `enough`."""

    trials: float = math.inf
    seconds: float = math.inf
    enough: float = -math.inf


def explore(
    problem: Problem,
    budget: Budget,
    plan: Plan,
    jobs: int = 1,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> tuple[Strategy, bool]:
    """Run trials. Returns what was found, and whether Ctrl-C ended it."""
    strategy = Strategy(problem, plan)
    deadline = time.monotonic() + budget.seconds

    def spent() -> bool:
        if strategy.finished >= budget.trials:
            return True
        tried_all = strategy.finished >= len(plan.starts) and bool(strategy.elites)
        if tried_all and strategy.elites[0].ratio <= budget.enough:
            return True
        return strategy.finished > 0 and time.monotonic() >= deadline

    with ExitStack() as stack:
        try:
            study = None
            if folder is not None:
                study = stack.enter_context(open_study(folder, _settings(problem, plan)))
                for earlier in study.finished():
                    strategy.tell(earlier)
            run = None if spent() else stack.enter_context(workers(problem, jobs, scheduler))
            while run and not spent():
                numbers = strategy.lacking(budget.trials)
                with closing(run(strategy.ask(numbers))) as results:
                    for trial in results:
                        if isinstance(trial, InputError):
                            raise trial
                        if study:
                            study.append(trial, strategy.distributions)
                        strategy.tell(trial)
                        _report(strategy, budget)
                        if strategy.finished in numbers and spent():
                            break
        except KeyboardInterrupt:
            if not strategy.elites:
                raise
            on_interrupt.get()()
            return strategy, True
    return strategy, False


def _report(strategy: Strategy, budget: Budget) -> None:
    best = f"best ratio {strategy.elites[0].ratio:.7f}" if strategy.elites else ""
    report(
        "Searching", strategy.finished, None if math.isinf(budget.trials) else budget.trials, best
    )


def _settings(problem: Problem, plan: Plan) -> dict[str, Any]:
    """All that decides a study's trials."""
    benchmark = problem.benchmark
    given = {field.name: getattr(problem, field.name) for field in fields(problem)}
    return {
        **given,
        **vars(plan),
        "policy": problem.policy.fingerprint(),
        "benchmark": benchmark if isinstance(benchmark, str) else benchmark.fingerprint(),
        "starts": [start.to_lists() for start in plan.starts],
    }
