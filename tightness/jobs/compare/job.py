"""Comparing policies on one instance: exact values, simulation, and the theory beside them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, islice

from adversary.contenders import Policies, resolve_all
from policies.declaration import CLASSES
from policies.protocols import Contender
from simulate.arrivals.playing import play, way_of
from simulate.exact.benchmarks import BENCHMARKS, benchmark_value
from simulate.model.instance import Instance, check_instance
from simulate.model.rules import MOST_STATES, Rule
from simulate.sampling.monte_carlo import check_run
from simulate.support.errors import InputError, InputWarning, whole_number
from simulate.support.progress import quietly, report
from tightness.jobs.compare.findings import Difference, PolicyResult, SweepRow
from tightness.jobs.compare.result import Comparison
from tightness.jobs.evaluate import Simulation, simulate_plans
from tightness.jobs.live_rule import LiveRule

MOST_SWEPT = 1000
_MOST_SIMULATED_AGENTS = 10**7  # by default
# What counts as cheap: a fraction of a second.
_CHEAP_SWEEP = 3 * 10**6
_CHEAP_TYPES, _CHEAP_STATES, _CHEAP_EFFORT = 64, 5000, 1e8
_CHEAP_IID_STATES, _CHEAP_SLOTS = 5000, 200


def compare(
    instance: Instance,
    policies: Policies = CLASSES,
    benchmark: str = "prophet",
    paths: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    *,
    sweep: Iterable[int] | None = None,
) -> Comparison:
    """Evaluate `policies` exactly and by simulation, beside both benchmarks.

    Parameters
    ----------
    policies : list or dict
        Names, ``"FILE.py:NAME"``, functions, classes or rules. A dict gives them labels.
    benchmark : str
        What the guarantees refer to, and what oblivious policies are tuned against.
    paths : int, optional
        The number of simulated paths; 0 turns simulation off. By default 100,000, and fewer with
        many agents or with a callback.
    sweep : list of int, optional
        The numbers of slots at which to evaluate the built-in policies again. By default those
        near the instance's own, if that is cheap.
    """
    check_instance(instance)
    contenders = resolve_all(policies, benchmark)
    if not contenders:
        raise InputError("There is no policy to compare. Name at least one.")
    online = [label for label, contender in contenders.items() if contender.kind == "online"]
    paths = (
        _default_paths(instance, bool(online)) if paths is None else whole_number("paths", paths)
    )
    if online and not paths:
        raise InputError(f"{online[0]} decides online, and can only be simulated. Give some paths.")
    check_run(instance, paths or 2, seed, jobs, bool(online))
    swept = _swept_slots(instance, sweep)
    if any(contender.offers.marginal_values for contender in contenders.values()):
        most = max([instance.slots, *(k + 1 for k in swept)])
        way_of(instance.distributions.with_slots(most)).check_work()
    planned = {label: c for label, c in contenders.items() if _has_room(instance, c)}

    benchmarks = {name: benchmark_value(instance, name) for name in BENCHMARKS}
    plans = {label: contender.plan(instance) for label, contender in planned.items()}
    simulation = simulate_plans(instance, plans, paths, seed, jobs) if paths else None
    results = {}
    for label, contender in contenders.items():
        result = _evaluate(instance, contender, plans.get(label), label, simulation, benchmarks)
        with quietly():
            guarantee = _cheap_guarantee(instance, contender, result, benchmark)
            tight = _cheap_tight_ratio(instance, contender, benchmark)
        results[label] = replace(result, guarantee=guarantee, tight=tight)

    exact = {label: r.value for label, r in results.items() if r.kind == "exact"}
    exact["prophet"] = benchmarks["prophet"]
    disagreements = tuple(
        name
        for name in simulation or ()
        if simulation and name in exact
        if not simulation._agrees(name, exact[name], instance.error_bound)
    )
    differences = tuple(_difference(a, b, exact, simulation) for a, b in combinations(results, 2))
    rows = _sweep(instance, contenders, benchmark, swept, exact)
    return Comparison(
        instance=instance,
        benchmark=benchmark,
        benchmarks=benchmarks,
        policies=results,
        simulation=simulation,
        differences=differences,
        sweep=rows,
        disagreements=disagreements,
    )


def _default_paths(instance: Instance, online: bool) -> int:
    draws, most = (10**6, 20_000) if online else (10**8, 100_000)
    if instance.agents > _MOST_SIMULATED_AGENTS and not online:
        message = "With this many agents, simulation is off unless you give --paths."
        warnings.warn(message, InputWarning, stacklevel=3)
        return 0
    return min(max(draws // instance.agents, 100), most)


def _has_room(instance: Instance, contender: Contender) -> bool:
    """The DP's value is still given when its rule is too large to store."""
    if contender.offers.marginal_values and way_of(instance.distributions).states > MOST_STATES:
        message = "The DP's rule is too large to store, so only its exact value is given."
        warnings.warn(message, InputWarning, stacklevel=3)
        return False
    return True


def _evaluate(
    instance: Instance,
    contender: Contender,
    plan: object,
    label: str,
    simulation: Simulation | None,
    benchmarks: dict[str, float],
) -> PolicyResult:
    simulated = simulation.get(label) if simulation else None
    rule, filled, sellout = None, None, None
    if isinstance(plan, Rule):
        outcome = play(instance.distributions, plan)
        value, filled, sellout = outcome.value(instance), outcome.filled, outcome.sellout
        rule = LiveRule(instance, plan)
    else:
        value = simulated.mean if simulated else contender.value(instance)
    ratios = {name: value / total if total else None for name, total in benchmarks.items()}
    kind = "estimated" if contender.kind == "online" else "exact"
    return PolicyResult(
        value=value,
        kind=kind,
        ratios=ratios,
        rule=rule,
        filled=filled,
        sellout=sellout,
        simulated=simulated,
    )


def _cheap_guarantee(
    instance: Instance, contender: Contender, result: PolicyResult, benchmark: str
) -> tuple[float, float] | None:
    from adversary.dual import valuations

    distributions = instance.distributions
    if not instance.slots or result.rule is None:
        return None
    if contender.kind == "oblivious":
        found = valuations.of_rule(instance, result.rule.ranked, benchmark)
        return found.lower, found.upper
    small = instance.types <= _CHEAP_TYPES and way_of(distributions).states <= _CHEAP_STATES
    if small and contender.offers.response:
        solved = valuations.solve(instance, contender, benchmark, _CHEAP_EFFORT)
        return (solved.lower, solved.upper) if solved else None
    return None


def _cheap_tight_ratio(
    instance: Instance, contender: Contender, benchmark: str
) -> tuple[float, float | None] | None:
    if not (optimal_in := contender.offers.best_of) or not 0 < instance.slots <= 10**6:
        return None
    from adversary.dual import cells

    cell = cells.Cell(instance.slots, instance.agents, instance.iid, optimal_in, benchmark)
    if cell.contended:
        return (cells.floor(cell), None) if cell.slots <= _CHEAP_SLOTS else None
    if cell.semi_infinite and cell.slots * cell.agents > _CHEAP_IID_STATES:
        return cells.floor(cell), None
    found = cells.answer(cell)
    return found.lower, found.upper


def _difference(
    first: str, second: str, exact: dict[str, float], simulation: Simulation | None
) -> Difference:
    known = exact[first] - exact[second] if first in exact and second in exact else None
    mean = stderr = None
    if simulation and first in simulation and second in simulation:
        paired = simulation.difference(first, second)
        mean, stderr = paired.mean, paired.stderr
    return Difference(first=first, second=second, exact=known, mean=mean, stderr=stderr)


def _swept_slots(instance: Instance, sweep: Iterable[int] | None) -> list[int]:
    if sweep is not None:
        swept = sorted({whole_number("A swept number of slots", k) for k in islice(sweep, 10**5)})
        if len(swept) > MOST_SWEPT:
            raise InputError(f"A sweep takes at most {MOST_SWEPT:,} numbers of slots. Use fewer.")
        return swept
    k, distributions = instance.slots, instance.distributions
    work = (len(distributions.entry_types) + instance.agents) * distributions.capacity
    if work > _CHEAP_SWEEP or k > 10**9:
        return []
    return list(range(max(k - 2, min(k, 1)), k + 3))


def _sweep(
    instance: Instance,
    contenders: dict[str, Contender],
    benchmark: str,
    swept: list[int],
    known: dict[str, float],
) -> tuple[SweepRow, ...]:
    """A user's rule may fit one number of slots only, so the sweep is of the built-in policies."""
    if not swept:
        return ()
    chosen = {n: c for n, c in contenders.items() if c.built_in and not c.offers.costly}
    needed = sorted({*swept, *(k + 1 for k in swept)})
    marginals = {
        label: by_slot(instance.with_slots(needed[-1])).tolist()
        for label, contender in chosen.items()
        if (by_slot := contender.offers.marginal_values)
    }
    values: dict[int, dict[str, float]] = {}
    for done, k in enumerate(needed):
        report("Sweeping the slots", done, len(needed))
        other = instance.with_slots(k)
        values[k] = {benchmark: benchmark_value(other, benchmark)}
        for label, contender in chosen.items():
            if k == instance.slots:
                values[k][label] = known[label]
            elif label in marginals:
                values[k][label] = math.fsum(marginals[label][:k])
            else:
                values[k][label] = contender.value(other)
    return tuple(
        SweepRow(k, values[k], {name: values[k + 1][name] - v for name, v in values[k].items()})
        for k in swept
    )
