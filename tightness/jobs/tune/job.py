"""Tuning a policy's parameters against the adversary.

`adversary.tuning` scores many choices by short searches. A short search can miss a flaw, and the
choice that looks best is the likeliest to have been missed. So the leader is given a full search,
now and then and again at the end, and only a choice that has had one is reported.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace

from adversary.contenders import resolve
from adversary.search.coordinator import on_interrupt
from adversary.search.slots.slot_problem import SlotProblem
from adversary.tuning.proposals import BATCH
from adversary.tuning.ranges import checked_ends, range_for
from adversary.tuning.tuner import Tuner, TuningProblem, TuningTrial
from policies.protocols import PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import whole_number
from tightness.jobs.search.job import _budget as checked_budget
from tightness.jobs.search.job import _sides as sides_of_ratio
from tightness.jobs.search.job import search
from tightness.jobs.search.result import SearchResult
from tightness.jobs.tune.result import TuningResult

_TRIALS_PER_PARAMETER = 8 * BATCH
_FULL_SEARCH_EVERY = 4 * BATCH  # trials
_MOST_FINALISTS = 4
_CLOSE_ENOUGH = 1e-4  # a choice that may be only this much better is not worth a full search
_SHARE_FOR_TRIALS = 0.75  # of a limit in seconds; the rest is for the last full search


def tune(
    policy: PolicyLike,
    vary: Mapping[str, tuple[float, float]],
    slots: int,
    agents: int,
    iid: bool = False,
    benchmark: PolicyLike = "prophet",
    *,
    order: str | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> TuningResult:
    """Find the parameters with which a policy's worst ratio is highest.

    Ctrl-C returns the best so far.

    Parameters
    ----------
    policy : str, function or class
        A policy that takes keywords. Those that do not vary are given as usual.
    vary : dict
        ``{keyword: (low, high)}``. A keyword takes whole numbers if it is annotated ``int``, or
        if it has no annotation and its default, `low` and `high` are all integers.
    slots, agents : int
        The size of the instances.
    iid : bool
        Whether all agents share one distribution.
    benchmark : str or policy
        ``"prophet"``, ``"ex-ante"`` or another policy.
    order : str, optional
        ``"given"``, the default, ``"random"`` or ``"chosen"``.
    trials : int, optional
        How many choices to try. With no other limit, 64 for each keyword that varies.
    seconds : float, optional
        Stop after about this long.
    seed : int
        Without `seconds`, one seed gives one answer on any number of processes.
    jobs : int
        The number of processes.

    Returns
    -------
    TuningResult
        The best `parameters`, their worst `ratio`, and the `instance` that has it.

    See Also
    --------
    search : The worst case for fixed parameters.

    Examples
    --------
    >>> import tightness
    >>> def price(instance, share):
    ...     prophet = tightness.expected_value(instance, "prophet")
    ...     return tightness.posted_price(instance, share * prophet)
    >>> tuned = tightness.tune(price, {"share": (0.1, 2)}, slots=1, agents=3)  # doctest: +SKIP
    >>> round(tuned.parameters["share"], 2), round(tuned.ratio, 2)  # doctest: +SKIP
    (0.5, 0.5)
    """
    started = time.monotonic()
    ends = checked_ends(vary)
    lows = {name: low for name, (low, _) in ends.items()}
    aim = benchmark if isinstance(benchmark, str) and benchmark in BENCHMARKS else "prophet"
    contender, other = sides_of_ratio(resolve(policy, aim, lows), benchmark)
    function = replace(contender, keywords={}).load()
    ranges = {name: range_for(function, name, *ends[name]) for name in ends}
    budget = checked_budget(trials, seconds)
    tuner = Tuner(
        TuningProblem(
            SlotProblem(slots, agents, bool(iid), contender, other, order=order or "given")
        ),
        ranges,
        seed=whole_number("seed", seed),
        jobs=whole_number("jobs", jobs, 1, MOST_JOBS),
        most_trials=budget.trials if budget else _TRIALS_PER_PARAMETER * len(ranges),
        deadline=started + _SHARE_FOR_TRIALS * (seconds or math.inf),
    )
    finals = _FullSearches(tuner, seconds and (1 - _SHARE_FOR_TRIALS) * seconds)
    interrupted = False
    try:
        while not tuner.done:
            tuner.run_batch()
            if tuner.suggested % _FULL_SEARCH_EVERY == 0 and not tuner.done:
                finals.challenge_leader()
        for _ in range(_MOST_FINALISTS):
            if not finals.challenge_leader() or time.monotonic() >= tuner.deadline:
                break
    except KeyboardInterrupt:
        if not tuner.trials:
            raise
        on_interrupt.get()()
        interrupted = True
        finals.confirm_leader()
    return _result(tuner, *finals.best(), interrupted)


class _FullSearches:
    """The trials that have had a full search, and what it found."""

    def __init__(self, tuner: Tuner, seconds: float | None) -> None:
        self._tuner = tuner
        self._seconds = seconds
        self._found: dict[TuningTrial, SearchResult] = {}

    def challenge_leader(self) -> bool:
        """Give the leader a full search, unless it is no real gain. Returns whether it did."""
        leader = self._tuner.ranked()[0]
        if any(trial.ratio >= leader.ratio - _CLOSE_ENOUGH for trial in self._found):
            return False
        problem = self._tuner.problem.at(leader.parameters)
        trials = None if self._seconds is None else problem.default_trials
        if self._search(leader, trials, self._tuner.jobs).interrupted:
            raise KeyboardInterrupt
        return True

    def confirm_leader(self) -> None:
        """After Ctrl-C: only evaluate the leader on its worst instance so far."""
        leader = max(self._tuner.trials, key=lambda trial: trial.ratio)
        if leader not in self._found:
            self._search(leader, trials=1, jobs=1)

    def best(self) -> tuple[TuningTrial, SearchResult]:
        """The best of those searched, held to any worse instance that has turned up since."""
        trial = max(self._found, key=lambda trial: trial.ratio)
        if (
            trial.ratio < self._found[trial].ratio - 1e-7
            and self._found[trial].kind == "best found"
        ):
            self._search(trial, trials=1, jobs=1)
        return trial, self._found[trial]

    def _search(self, trial: TuningTrial, trials: int | None, jobs: int) -> SearchResult:
        problem = self._tuner.problem.at(trial.parameters)
        found = search(
            problem.slots,
            problem.agents,
            problem.iid,
            problem.policy,
            problem.benchmark,
            trials=trials,
            seconds=self._seconds,
            seed=self._tuner.seed,
            jobs=jobs,
            starts=problem.instance(trial.candidate),
            order=problem.order,
        )
        trial.ratio = found.ratio
        trial.candidate = problem.candidate(found.instance)
        self._tuner.pool.append(trial.candidate)
        self._found[trial] = found
        return found


def _result(
    tuner: Tuner, best: TuningTrial, found: SearchResult, interrupted: bool
) -> TuningResult:
    problem = tuner.problem.base
    return TuningResult(
        policy=found.policy,
        benchmark=found.benchmark,
        parameters=dict(best.parameters),
        ratio=found.ratio,
        kind=found.kind,
        instance=found.instance,
        history=tuple((dict(trial.parameters), trial.ratio) for trial in tuner.trials),
        interrupted=interrupted,
        failures=found.failures,
        iid=problem.iid,
        _ranges=tuner.ranges,
    )
