"""Tuning a policy's parameters against the adversary.

`adversary.tuning` scores many choices quickly, and `finalists` examines the best of them in full.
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
from adversary.tuning.tuner import Tuner, TuningProblem
from policies.protocols import PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import whole_number
from tightness.jobs.search.job import checked_budget, sides_of_ratio
from tightness.jobs.tune.finalists import ExactFinalists, Finalists
from tightness.jobs.tune.result import TuningResult

_SEARCHED_TRIALS = 64  # by default, for each parameter
_EXACT_TRIALS = 160
_FULL_SEARCH_EVERY = 4 * BATCH  # trials
_MOST_FINAL_SEARCHES = 4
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
        How many choices to try. With no other limit, 64 for each keyword that varies, or 160 if
        the policy is a quantile policy and the agents are IID.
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
    With two slots and ten IID agents, the best single quantile is k / n:

    >>> import tightness
    >>> @tightness.quantiles
    ... def top(slots, agents, share):
    ...     return [share] * agents
    >>> tuned = tightness.tune(top, {"share": (0, 1)}, slots=2, agents=10, iid=True, trials=48)
    >>> round(tuned.parameters["share"], 2), tuned.kind
    (0.2, 'exact')
    """
    started = time.monotonic()
    ends = checked_ends(vary)
    lows = {name: low for name, (low, _) in ends.items()}
    aim = benchmark if isinstance(benchmark, str) and benchmark in BENCHMARKS else "prophet"
    contender, other = sides_of_ratio(resolve(policy, aim, lows), benchmark)
    function = replace(contender, keywords={}).load()
    ranges = {name: range_for(function, name, *ends[name]) for name in ends}
    budget = checked_budget(trials, seconds)
    base = SlotProblem(slots, agents, bool(iid), contender, other, order=order or "given")
    problem = TuningProblem(base)
    default_trials = len(ranges) * (_EXACT_TRIALS if problem.is_exact else _SEARCHED_TRIALS)
    tuner = Tuner(
        problem,
        ranges,
        seed=whole_number("seed", seed),
        jobs=whole_number("jobs", jobs, 1, MOST_JOBS),
        most_trials=budget.trials if budget else default_trials,
        deadline=started + _SHARE_FOR_TRIALS * (seconds or math.inf),
    )
    final_seconds = seconds and (1 - _SHARE_FOR_TRIALS) * seconds
    finalists = ExactFinalists(tuner) if problem.is_exact else Finalists(tuner, final_seconds)
    interrupted = False
    try:
        while not tuner.done:
            tuner.run_batch()
            if tuner.suggested % _FULL_SEARCH_EVERY == 0 and not tuner.done:
                finalists.challenge_leader()
        for _ in range(_MOST_FINAL_SEARCHES):
            if not finalists.challenge_leader() or time.monotonic() >= tuner.deadline:
                break
    except KeyboardInterrupt:
        if not tuner.trials:
            raise
        on_interrupt.get()()
        interrupted = True
        finalists.admit_leader()

    winner, worst = finalists.winner()
    return TuningResult(
        policy=contender.with_keywords(winner.parameters).name,
        benchmark=base.benchmark_name,
        parameters=dict(winner.parameters),
        ratio=worst.ratio,
        kind=worst.kind,
        instance=worst.instance,
        history=tuple((dict(trial.parameters), trial.ratio) for trial in tuner.trials),
        interrupted=interrupted,
        failures=worst.failures,
        iid=base.iid,
        _ranges=ranges,
    )
