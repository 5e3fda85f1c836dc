"""One policy's exact value, and simulation of several on shared paths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from adversary.contenders import Policies, resolve, resolve_all
from policies.declaration import CLASSES
from policies.protocols import PolicyLike
from policies.value_cache import cached_value
from simulate.arrivals.playing import chooses_order, play_sampled
from simulate.exact.benchmarks import BENCHMARKS, benchmark_value
from simulate.instances.instance import Instance, check_instance
from simulate.sampling.monte_carlo import Runs, check_run
from tightness.views.display import Block, Grid, Result, counted, number, plus_minus

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def expected_value(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet"
) -> float:
    """The exact expected total of a policy, or of ``"prophet"`` or ``"ex-ante"``.

    `benchmark` is the one that a tuned policy, such as ``"oblivious"``, aims at.
    """
    if isinstance(policy, str) and ":" not in policy:  # a benchmark or a built-in, never a file
        return cached_value(_value, instance, policy, benchmark)
    return _value(instance, policy, benchmark)


def _value(instance: Instance, policy: PolicyLike, benchmark: str) -> float:
    check_instance(instance)
    if isinstance(policy, str) and policy in BENCHMARKS:
        return benchmark_value(instance, policy)
    return resolve(policy, benchmark).value(instance)


@dataclass(frozen=True)
class Simulated:
    """An estimated mean, its standard error, and the quantiles of one path's total by level."""

    mean: float
    stderr: float
    quantiles: dict[float, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The form used in JSON."""
        quantiles = {str(level): total for level, total in self.quantiles.items()}
        return {"mean": self.mean, "stderr": self.stderr, "quantiles": quantiles}


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result, Mapping[str, Simulated]):
    """Estimates by name, for each policy and ``"prophet"``, all from the same paths."""

    paths: int
    seed: int
    _names: tuple[str, ...]
    _runs: Runs

    @cached_property
    def _estimates(self) -> dict[str, Simulated]:
        found = {}
        for at, name in enumerate(self._names):
            estimate = self._runs.estimate(at)
            quantiles = dict(zip(LEVELS, self._runs.quantiles(at, LEVELS), strict=True))
            found[name] = Simulated(estimate.mean, estimate.stderr, quantiles)
        return found

    def __getitem__(self, name: str) -> Simulated:
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def difference(self, first: str, second: str) -> Simulated:
        """`first` less `second`. Pairing path by path makes its error smaller than either's."""
        factors = {self._position(first): 1.0}
        at = self._position(second)
        factors[at] = factors.get(at, 0.0) - 1.0
        estimate = self._runs.contrast(factors)
        return Simulated(estimate.mean, estimate.stderr)

    def _agrees(self, name: str, exact: float, error_bound: float) -> bool:
        return self._runs.estimate(self._position(name)).agrees_with(exact, error_bound)

    def _position(self, name: str) -> int:
        if name not in self._names:
            raise KeyError(name)
        return self._names.index(name)

    _rows_key = "estimates"

    def to_dict(self) -> dict[str, Any]:
        estimates = {name: estimate.to_dict() for name, estimate in self.items()}
        return {"paths": self.paths, "seed": self.seed, "estimates": estimates}

    def _blocks(self) -> Iterator[Block]:
        rows = [
            [name, plus_minus(e.mean, e.stderr), *(number(q, 5) for q in e.quantiles.values())]
            for name, e in self.items()
        ]
        title = f"Estimated on {counted(self.paths, 'shared path')}, with standard errors"
        yield Grid(["", "mean", *(f"{level:.0%}" for level in LEVELS)], rows, title)


def monte_carlo(
    instance: Instance,
    policies: Policies = CLASSES,
    paths: int = 100_000,
    seed: int = 0,
    jobs: int = 1,
    benchmark: str = "prophet",
) -> Simulation:
    """Simulate `policies` and the prophet on shared paths.

    One `seed` gives one answer on any number of threads, `jobs`. Rare large values are importance
    sampled, so the means stay truthful when they hide in events of probability 1e-9.
    """
    check_instance(instance)
    if policies is CLASSES and chooses_order(instance.distributions):
        policies = [name for name in CLASSES if resolve(name).kind != "oblivious"]
    if isinstance(policies, str | list | tuple):
        listed = [policies] if isinstance(policies, str) else policies
        policies = [p for p in listed if not (isinstance(p, str) and p == "prophet")]
    contenders = resolve_all(policies, benchmark)
    check_run(instance, paths, seed, jobs, any(c.kind == "online" for c in contenders.values()))
    plans = {label: contender.plan(instance) for label, contender in contenders.items()}
    return simulate_plans(instance, plans, paths, seed, jobs)


def simulate_plans(
    instance: Instance, plans: dict[str, Any], paths: int, seed: int, jobs: int
) -> Simulation:
    """Simulate rules or callbacks that are already chosen, and the prophet."""
    runs = play_sampled(instance, [*plans.values(), None], paths, seed, jobs)
    return Simulation(int(paths), int(seed), (*plans, "prophet"), runs)
