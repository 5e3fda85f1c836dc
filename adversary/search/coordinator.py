"""The loop that asks for trials, has them run, and records them, until it is time to stop."""

import math
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from adversary.search.problem import Problem
from adversary.search.sketch import Sketch
from adversary.search.strategy import Strategy
from adversary.search.study import open_study
from adversary.search.workers import workers
from simulate.support.errors import InputError
from simulate.support.progress import report


@dataclass(frozen=True)
class Budget:
    """Stop at `trials` in all, after `seconds`, or once the ratio is at most `enough`."""

    trials: float = math.inf
    seconds: float = math.inf
    enough: float = -math.inf


def explore(
    problem: Problem,
    budget: Budget,
    seed: int = 0,
    sampler: str = "tpe",
    starts: Sequence[Sketch] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> tuple[Strategy, bool]:
    """Run trials. Returns what was found, and whether Ctrl-C ended it."""
    strategy = Strategy(problem, seed, sampler, starts)
    deadline = time.monotonic() + budget.seconds

    def spent() -> bool:
        if strategy.finished >= budget.trials:
            return True
        tried_all = strategy.finished >= len(starts) and bool(strategy.elites)
        if tried_all and strategy.elites[0].ratio <= budget.enough:
            return True
        return strategy.finished > 0 and time.monotonic() >= deadline

    try:
        with ExitStack() as stack:
            study = None
            if folder is not None:
                settings = _settings(problem, seed, sampler, starts)
                study = stack.enter_context(open_study(folder, settings))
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
        return strategy, True
    return strategy, False


def _report(strategy: Strategy, budget: Budget) -> None:
    best = f"best ratio {strategy.elites[0].ratio:.7f}" if strategy.elites else ""
    report(
        "Searching", strategy.finished, None if math.isinf(budget.trials) else budget.trials, best
    )


def _settings(
    problem: Problem, seed: int, sampler: str, starts: Sequence[Sketch]
) -> dict[str, Any]:
    """All that decides a study's trials."""
    benchmark = problem.benchmark
    return {
        **vars(problem),
        "policy": problem.policy.fingerprint(),
        "benchmark": benchmark if isinstance(benchmark, str) else benchmark.fingerprint(),
        "seed": seed,
        "sampler": sampler,
        "starts": [start.to_lists() for start in starts],
    }
