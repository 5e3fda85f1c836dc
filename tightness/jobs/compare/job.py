"""Comparing policies on one instance: exact values, simulation, and the theory beside them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

from adversary.contenders import Policies, resolve_all
from policies.built_in.dp import dp_value
from policies.declaration import CLASSES
from policies.protocols import Contender
from simulate.arrivals.evaluation import Earnings
from simulate.arrivals.playing import arrival_model, has_exact_value
from simulate.arrivals.protection_levels import protection_levels
from simulate.exact.benchmarks import BENCHMARKS, benchmark_value
from simulate.instances.instance import Instance, check_instance
from simulate.probing.audit import MOST_QUESTIONS
from simulate.rules.interface import Rule
from simulate.rules.table import MOST_STATES
from simulate.sampling.callbacks import Callback, NotExactError
from simulate.sampling.monte_carlo import (
    MOST_CALLBACK_AGENTS,
    MOST_JOBS,
    check_run,
    offers_per_path,
)
from simulate.support.errors import InputError, InputWarning, whole_number
from tightness.jobs.against_dp import coverage_benchmark
from tightness.jobs.compare.data import summarise_samples
from tightness.jobs.compare.lazy_fields import computed, later
from tightness.jobs.compare.records import Difference, PolicyResult, Settings
from tightness.jobs.compare.resampling import intervals, resample_count
from tightness.jobs.compare.result import Comparison
from tightness.jobs.compare.sweep import checked_slots, nearby_slots, sweep_rows
from tightness.jobs.compare.theory import theory_fields
from tightness.jobs.evaluate import Simulated, Simulation, default_for, simulate_plans
from tightness.jobs.live_rule import LiveRule

# States × types up to which a table of thresholds is made again by default, for other slots or
# for other samples.
_SWEPT_TABLE = 10**8
_REDRAWN_TABLE = 3 * 10**6
_QUESTIONS_BEFORE_SIMULATING = 3 * 10**6  # to a callback: a few seconds


def compare(
    instance: Instance,
    policies: Policies = CLASSES,
    benchmark: str = "prophet",
    paths: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    *,
    sweep: Iterable[int] | None = None,
    resamples: int | None = None,
) -> Comparison:
    """Evaluate policies exactly and by simulation, beside the benchmarks.

    Guarantees, tight ratios, and the default sweep and intervals are computed when first read.

    Parameters
    ----------
    instance : Instance
    policies : list or dict
        Names, ``"FILE.py:NAME"``, functions, classes or rules. A dict gives them labels. By default
        dp, static and oblivious; in chosen order, the first two.
    benchmark : {"prophet", "ex-ante", "dp"}
        What the guarantees refer to, and what oblivious policies are tuned against. Ratios to the
        first two are always given, and ``"dp"`` adds the ratio to the optimal online policy.
    paths : int, optional
        The number of simulated paths; 0 turns simulation off. By default 100,000, and fewer with
        many agents or with a callback.
    seed : int
        For the simulation and the resamples.
    jobs : int
        The number of threads that simulate. The answer does not depend on it.
    sweep : list of int, optional
        The numbers of slots at which to evaluate the built-in policies again. By default those
        near the instance's own, if that is cheap.
    resamples : int, optional
        How often to draw the samples again, for a 90% interval around each exact value; 0 turns
        that off. By default the built-in policies get one, if that is cheap.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2)
    >>> result = tightness.compare(instance, ["dp", "first-come"], paths=0)
    >>> result.benchmarks["prophet"], result.policies["first-come"].value
    (8.5, 7.0)
    """
    check_instance(instance)
    distributions = instance.distributions
    notes: list[str] = []
    against = coverage_benchmark(benchmark)
    contenders = resolve_all(default_for(instance, policies), against)
    if not contenders:
        raise InputError("There is no policy to compare. Name at least one.")
    online = any(contender.kind == "online" for contender in contenders.values())
    if paths is None and not (paths := _default_paths(instance, online)):
        notes.append("With this many agents, simulation is off unless you give --paths.")
    paths = whole_number("paths", paths)
    if paths:
        check_run(instance, paths, seed, jobs, online)
    seed, jobs = whole_number("seed", seed), whole_number("jobs", jobs, 1, MOST_JOBS)
    redraws = resample_count(instance, resamples)
    classes = {name: kind for name, c in contenders.items() if (kind := c.offers.policy_class)}
    by_slot = [label for label, contender in contenders.items() if contender.offers.marginal_values]
    swept = nearby_slots(instance, bool(by_slot)) if sweep is None else checked_slots(sweep)
    for policy_class in classes.values():
        policy_class.check_work(distributions)
        policy_class.check_work(distributions.with_slots(max(swept, default=-1) + 1))
    tolerances = {name: kind.tolerance(distributions) for name, kind in classes.items()}
    unstored = by_slot if by_slot and arrival_model(distributions).states > MOST_STATES else []
    if unstored:
        notes.append("The DP's rule is too large to store, so only its exact value is given.")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)  # past the wrapper in by_instance

    benchmarks = {name: benchmark_value(instance, name) for name in BENCHMARKS}
    if benchmark not in benchmarks:
        benchmarks[benchmark] = dp_value(instance)
    plans = {label: c.plan(instance) for label, c in contenders.items() if label not in unstored}
    chosen = {name: plan for name, plan in plans.items() if not isinstance(plan, Callback)}
    # Before any simulation, in which a callback's hidden state could settle and stop showing.
    earnings, reasons = _exact_earnings(instance, contenders, plans, simulating=paths > 0)
    rules = {name: rule for name, rule in chosen.items() if name in earnings}
    if reasons and not paths:
        check_run(instance, 2, seed, jobs, online)
        label, reason = next(iter(reasons.items()))
        raise InputError(f"{label} can only be simulated, because {reason}. Give some paths.")
    simulation = simulate_plans(instance, plans, paths, seed, jobs) if paths else None
    asked = {label: earned.value for label, earned in earnings.items() if label not in chosen}
    for label in _disagreements(instance, asked, simulation):
        reasons[label] = "simulation contradicts its answers, so it may have some hidden state"
    results = {
        label: _result(
            instance,
            contender,
            chosen.get(label),
            earnings.get(label),
            simulation.get(label) if simulation else None,
            reasons.get(label),
            benchmarks,
        )
        for label, contender in contenders.items()
    }
    exact = {label: r.value for label, r in results.items() if label not in reasons}
    known = {label: contenders[label] for label in exact}
    again = _repeatable(instance, known, rules, _SWEPT_TABLE if sweep is None else math.inf)
    rows = _when(sweep is not None, sweep_rows, instance, again, against, swept, dict(exact))
    redrawn = _repeatable(instance, known, rules, _REDRAWN_TABLE) if resamples is None else known
    resampled = _when(resamples is not None, intervals, instance, redrawn, rules, redraws, seed)
    for label in exact:
        theory = theory_fields(instance, contenders[label], rules.get(label), benchmark)
        results[label] = replace(
            results[label], **theory, resampled=later(_interval_of, resampled, label)
        )

    exact["prophet"] = benchmarks["prophet"]
    return Comparison(
        instance=instance,
        benchmark=benchmark,
        benchmarks=benchmarks,
        policies=results,
        simulation=simulation,
        differences=tuple(difference(*two, exact, simulation) for two in combinations(results, 2)),
        sweep=rows,
        disagreements=_disagreements(instance, exact, simulation),
        data=later(summarise_samples, instance),
        resampled=resampled,
        settings=Settings(
            seed=seed,
            resamples=redraws,
            asked_sweep=sweep is not None,
            warnings=tuple(notes),
            integrated=tuple(name for name, tolerance in tolerances.items() if tolerance),
            tolerance=arrival_model(distributions).tolerance,
        ),
    )


def _default_paths(instance: Instance, online: bool) -> int:
    """As many as take about a second. With `online`, a callback is among the policies."""
    draws, most = (10**6, 20_000) if online else (10**8, 100_000)
    agents = offers_per_path(instance)
    most_agents = arrival_model(instance.distributions).most_simulated
    if agents > (MOST_CALLBACK_AGENTS if online else most_agents):
        return 0
    return min(max(draws // agents, 100), most)


def _exact_earnings(
    instance: Instance,
    contenders: dict[str, Contender],
    plans: dict[str, Rule | Callback],
    simulating: bool,
) -> tuple[dict[str, Earnings], dict[str, str]]:
    """What each plan earns exactly, and for the others, why they must be simulated."""
    earnings: dict[str, Earnings] = {}
    reasons: dict[str, str] = {}
    questions = _QUESTIONS_BEFORE_SIMULATING if simulating else MOST_QUESTIONS
    for label, plan in plans.items():
        try:
            earnings[label] = contenders[label].earnings(instance, plan, most_questions=questions)
        except NotExactError as error:
            reasons[label] = error.reason
    return earnings, reasons


def _result(
    instance: Instance,
    contender: Contender,
    rule: Rule | None,
    earned: Earnings | None,
    simulated: Simulated | None,
    reason: str | None,
    benchmarks: dict[str, float],
) -> PolicyResult:
    """With a `reason` the value is estimated. A rule too large to store has only a value."""
    if reason and simulated:
        value = simulated.mean
        earned = None
    else:
        value = earned.value if earned else contender.value(instance)
    levels = protection_levels(instance, rule) if rule else None
    return PolicyResult(
        value=value,
        kind="estimated" if reason else "exact",
        ratios={name: value / total if total else None for name, total in benchmarks.items()},
        rule=LiveRule(instance, rule) if rule else None,
        filled=earned.filled if earned else None,
        sellout=earned.sellout if earned else None,
        simulated=simulated,
        protection=tuple(levels) if levels else None,
        reason=reason,
    )


def _repeatable(
    instance: Instance, contenders: dict[str, Contender], rules: dict[str, Rule], most: float
) -> dict[str, Contender]:
    """The policies that are cheap to run again, on other slots or other samples.

    A user's policy is left out: it may be slow, fit one number of slots only, or fail to pickle. So
    is a policy that fills a table, if states × types is above `most`.
    """
    one_slot = instance.distributions.with_slots(instance.slots or 1)
    small = arrival_model(instance.distributions).states * instance.types <= most
    return {
        label: contender
        for label, contender in contenders.items()
        if contender.built_in and not contender.offers.costly
        if small or contender.offers.marginal_values or rules[label].static_threshold
        if label not in rules or has_exact_value(one_slot, rules[label])
    }


def _when(asked: bool, compute: Callable[..., Any], *arguments: Any) -> Any:
    """What the user `asked` for is computed at once, so that any failure is this call's."""
    return compute(*arguments) if asked else later(compute, *arguments)


def _interval_of(
    resampled: dict[str, tuple[float, float]] | None, label: str
) -> tuple[float, float] | None:
    found = computed(resampled)
    return found.get(label) if found else None


def _disagreements(
    instance: Instance, exact: dict[str, float], simulation: Simulation | None
) -> tuple[str, ...]:
    """The names whose simulated mean is too far from their `exact` value."""
    return tuple(
        name
        for name in simulation or ()
        if simulation and name in exact
        if not simulation._agrees(name, exact[name], instance.error_bound)
    )


def difference(
    first: str, second: str, exact: dict[str, float], simulation: Simulation | None
) -> Difference:
    """What `first` earns more than `second`, exactly and by simulation, where each is known."""
    known = exact[first] - exact[second] if first in exact and second in exact else None
    mean = stderr = None
    if simulation and first in simulation and second in simulation:
        paired = simulation.difference(first, second)
        mean, stderr = paired.mean, paired.stderr
    return Difference(first=first, second=second, exact=known, mean=mean, stderr=stderr)
