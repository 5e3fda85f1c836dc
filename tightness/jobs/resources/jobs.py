"""The jobs for an instance with resources. Their twins for slots document the arguments."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import TypeVar

from adversary.contenders import Policies, resolve_all
from adversary.resource_contenders import (
    BENCHMARKS,
    Plan,
    exact_value,
    plan_for,
    resolve_for_resources,
)
from policies.declaration import CLASSES
from policies.protocols import PolicyLike
from policies.resource_policies import RULES
from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.decomposition import DecomposedRule
from simulate.resources.states import OutOfReachError
from simulate.sampling.callbacks import Callback, NotExactError
from simulate.support.errors import InputError, InputWarning, one_of, whole_number
from tightness.jobs.compare.job import difference
from tightness.jobs.compare.records import PolicyResult, Settings
from tightness.jobs.evaluate import Simulation, without_prophet
from tightness.jobs.resources.comparison import ResourceComparison
from tightness.jobs.resources.live import LiveResourceRule
from tightness.jobs.resources.simulation import check_run, simulate

_T = TypeVar("_T")
_ROUNDING = 1e-9  # relative, in a check; the ceiling itself is moved up by a thousandth of this


def expected_value(instance: ResourceInstance, policy: PolicyLike, benchmark: str) -> float:
    """The exact expected total of a policy or a benchmark."""
    if isinstance(policy, str) and policy in BENCHMARKS:
        return _naming(policy, partial(BENCHMARKS[policy], instance))
    contender = resolve_for_resources(policy, benchmark)
    plan = _naming(contender.name, partial(plan_for, contender, instance))
    try:
        return exact_value(plan, instance)
    except NotExactError as error:
        raise NotExactError(error.reason, contender.name) from None


def monte_carlo(
    instance: ResourceInstance, policies: Policies, paths: int, seed: int, jobs: int, benchmark: str
) -> Simulation:
    """Simulate `policies` and the prophet."""
    policies = without_prophet(policies)
    check_run(whole_number("paths", paths, 2), seed, jobs, instance)
    plans, _ = _plans(instance, policies, benchmark)
    return simulate(instance, plans, paths, seed, jobs)


def live_rule(
    instance: ResourceInstance, policy: PolicyLike, benchmark: str, seed: int
) -> LiveResourceRule:
    """A policy's rule, ready to decide real offers. None of them draws from `seed`."""
    contender = resolve_for_resources(policy, benchmark)
    plan = _naming(contender.name, partial(plan_for, contender, instance))
    if isinstance(plan, Callback):
        raise InputError(f"{contender.name} decides online, so it has no rule. Call it yourself.")
    return LiveResourceRule(contender.name, plan)


def compare(
    instance: ResourceInstance,
    policies: Policies,
    benchmark: str,
    paths: int | None,
    seed: int,
    jobs: int,
    sweep: Iterable[int] | None,
    resamples: int | None,
) -> ResourceComparison:
    """Evaluate `policies` exactly where feasible, and by simulation, beside the benchmarks."""
    if sweep is not None or resamples:
        raise InputError("An instance with resources has no slots to sweep, and no samples.")
    one_of("benchmark", benchmark, BENCHMARKS)
    check_run(None if paths == 0 else paths, seed, jobs, instance)
    # These come first, so that a benchmark which is out of reach is refused at once.
    others = {
        name: expected_value(instance, name, "prophet")
        for name in ("ex-ante", benchmark)
        if name != "prophet"
    }
    plans, left_out = _plans(instance, policies, "prophet")
    if not plans:
        raise InputError("There is no policy to compare. Name at least one.")
    recursions = {label: partial(exact_value, plan, instance) for label, plan in plans.items()}
    recursions["prophet"] = partial(BENCHMARKS["prophet"], instance)
    exact: dict[str, float] = {}
    reasons: dict[str, str] = {}  # why a figure has no exact value
    for name, compute in recursions.items():
        try:
            exact[name] = compute()
        except NotExactError as error:
            reasons[name] = error.reason

    simulation = None if paths == 0 else simulate(instance, plans, paths, seed, jobs)
    if simulation is None and (label := next((n for n in plans if n in reasons), None)):
        raise InputError(f"{label} can only be simulated, as {reasons[label]}. Give some paths.")
    if simulation is None and "prophet" in reasons:
        left_out["prophet"] = _warn_left_out("prophet", f"{reasons['prophet']} and paths is 0")
    values = {name: estimate.mean for name, estimate in (simulation or {}).items()} | exact
    benchmarks = {"prophet": values["prophet"]} if "prophet" in values else {}
    benchmarks |= others
    ceiling = _ceiling(instance, plans.values(), benchmarks["ex-ante"])
    totals = {"prophet": 0.0} | benchmarks  # a prophet that is left out has no ratio

    results = {
        label: PolicyResult(
            value=values[label],
            kind="exact" if label in exact else "estimated",
            ratios={name: values[label] / of if of else None for name, of in totals.items()},
            rule=None if isinstance(plan, Callback) else LiveResourceRule(label, plan),  # type: ignore[arg-type]
            filled=None,
            sellout=None,
            simulated=simulation[label] if simulation else None,
            reason=reasons.get(label),
        )
        for label, plan in plans.items()
    }
    return ResourceComparison(
        instance=instance,
        benchmark=benchmark,
        benchmarks=benchmarks,
        policies=results,
        simulation=simulation,
        differences=tuple(difference(*two, exact, simulation) for two in combinations(plans, 2)),
        sweep=(),
        disagreements=_disagreements(exact, simulation, ceiling),
        settings=Settings(seed=seed),
        ceiling=ceiling,
        prophet_reason=reasons.get("prophet"),
        left_out=left_out,
    )


def _plans(
    instance: ResourceInstance, policies: Policies, benchmark: str
) -> tuple[dict[str, Plan], dict[str, str]]:
    """What each policy plays, and why any is left out. If all of them are, that is refused."""
    listed = list(RULES) if policies is CLASSES else policies
    contenders = resolve_all(listed, benchmark, resolve_for_resources)
    plans: dict[str, Plan] = {}
    left_out: dict[str, str] = {}
    for label, contender in contenders.items():
        try:
            plans[label] = plan_for(contender, instance)
        except OutOfReachError as error:
            if len(left_out) + 1 == len(contenders):
                raise _out_of_reach(label, error) from None
            left_out[label] = _warn_left_out(label, error.reason)
    return plans, left_out


def _warn_left_out(name: str, reason: str) -> str:
    warnings.warn(f"{name} is left out, because {reason}.", InputWarning, stacklevel=5)
    return reason


def _out_of_reach(name: str, error: OutOfReachError) -> InputError:
    return InputError(
        f"{name} is out of reach here, because {error.reason}. Use compare with its defaults, "
        "which simulates what it can and leaves out the rest."
    )


def _naming(name: str, compute: Callable[[], _T]) -> _T:
    """Call `compute`, and put `name` in the error if that is past a limit of size."""
    try:
        return compute()
    except OutOfReachError as error:
        raise _out_of_reach(name, error) from None


def _ceiling(instance: ResourceInstance, plans: Iterable[Plan], ex_ante: float) -> float:
    """The lower of two bounds on every online policy: the decomposition's, and ex-ante."""
    bounds = [plan.ceiling for plan in plans if isinstance(plan, DecomposedRule)]
    with suppress(OutOfReachError):
        bounds = bounds or [DecomposedRule(instance).ceiling]
    return min([*bounds, ex_ante]) * (1 + _ROUNDING / 1000)


def _disagreements(
    exact: dict[str, float], simulation: Simulation | None, ceiling: float
) -> tuple[str, ...]:
    """The figures that simulation contradicts, and the policies that exceed the ceiling."""
    estimates = dict(simulation or {})
    at_least = {name: each.mean - 5 * each.stderr for name, each in estimates.items()} | exact
    return tuple(
        name
        for name, least in at_least.items()
        if (name != "prophet" and least > ceiling * (1 + _ROUNDING))
        or (simulation and name in exact and not simulation._agrees(name, exact[name], 0.0))
    )
