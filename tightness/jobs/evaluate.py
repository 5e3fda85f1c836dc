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
from simulate.arrivals.playing import arrival_model, play_sampled
from simulate.exact.benchmarks import BENCHMARKS, benchmark_value
from simulate.instances.instance import Instance, check_instance
from simulate.rules.interface import Rule
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Runs, check_run
from tightness.views.display import Block, Grid, Result, counted, number, plus_minus

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def expected_value(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet"
) -> float:
    """Compute the exact expected total of a policy or a benchmark.

    Parameters
    ----------
    instance : Instance
    policy : str, function, class or rule
        A built-in's name, ``"FILE.py:NAME"``, a policy of your own, or a fixed rule. For a
        benchmark, give ``"prophet"`` or ``"ex-ante"``.
    benchmark : {"prophet", "ex-ante"}
        What a tuned policy, such as ``"oblivious"``, aims at.

    Returns
    -------
    float
        It is exact up to rounding. For continuous distributions, see ``instance.error_bound``.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4, 0], [0.25, 0.5, 0.25], counts=2)
    >>> tightness.expected_value(instance, "dp"), tightness.expected_value(instance, "prophet")
    (5.875, 6.375)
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
    """What simulation estimates for one policy.

    Attributes
    ----------
    mean, stderr : float
        The estimated expected total, and its standard error.
    quantiles : dict
        The quantiles of one path's total, by level: 0.05, 0.25, 0.5, 0.75 and 0.95.
    """

    mean: float
    stderr: float
    quantiles: dict[float, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The form used in JSON."""
        quantiles = {str(level): total for level, total in self.quantiles.items()}
        return {"mean": self.mean, "stderr": self.stderr, "quantiles": quantiles}


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result, Mapping[str, Simulated]):
    """The result of `monte_carlo`: a mapping from each policy, and ``"prophet"``, to its estimate.

    An estimate has a ``mean``, a ``stderr`` and ``quantiles``. All come from the same paths.

    Attributes
    ----------
    paths, seed : int

    Examples
    --------
    >>> import tightness
    >>> list(tightness.monte_carlo(tightness.Instance(1, [1], [1]), ["dp"], paths=100))
    ['dp', 'prophet']
    """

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
        """Estimate what one policy earns more than another.

        The totals are paired path by path, which usually makes the error smaller than either's.

        Parameters
        ----------
        first, second : str
            Labels of policies, or ``"prophet"``.

        Returns
        -------
        Simulated
            The ``mean`` and ``stderr`` of `first` less `second`.

        Examples
        --------
        >>> import tightness
        >>> found = tightness.monte_carlo(tightness.load("examples/six_agents.json"), ["dp"], 1000)
        >>> found.difference("prophet", "dp").mean > 0
        True
        """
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
    """Simulate policies and the prophet on shared paths.

    Rare large values are importance sampled, so the means stay truthful when much of the value
    hides in events of probability 1e-9.

    Parameters
    ----------
    instance : Instance
    policies : list or dict
        As for `compare`.
    paths : int
        The number of simulated sequences of offers.
    seed : int
        One seed gives one answer, on any number of threads.
    jobs : int
        The number of threads.
    benchmark : {"prophet", "ex-ante"}
        What a tuned policy, such as ``"oblivious"``, aims at.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.load("examples/six_agents.json")
    >>> estimate = tightness.monte_carlo(instance, ["dp"], paths=2000)["dp"]
    >>> abs(estimate.mean - tightness.expected_value(instance, "dp")) < 4 * estimate.stderr
    True
    """
    check_instance(instance)
    policies = default_for(instance, policies)
    policies = without_prophet(policies)
    contenders = resolve_all(policies, benchmark)
    check_run(instance, paths, seed, jobs, any(c.kind == "online" for c in contenders.values()))
    plans = {label: contender.plan(instance) for label, contender in contenders.items()}
    return simulate_plans(instance, plans, paths, seed, jobs)


def default_for(instance: Instance, policies: Policies) -> Policies:
    """`policies`; but the default ones lose oblivious where a policy must pick whom to see."""
    if policies is CLASSES and arrival_model(instance.distributions).needs_visits:
        return [name for name in CLASSES if resolve(name).kind != "oblivious"]
    return policies


def without_prophet(policies: Policies) -> Policies:
    """`policies` less ``"prophet"``, which every simulation has anyway. The default is kept."""
    if policies is CLASSES or not isinstance(policies, str | list | tuple):
        return policies
    listed = [policies] if isinstance(policies, str) else policies
    return [p for p in listed if not (isinstance(p, str) and p == "prophet")]


def simulate_plans(
    instance: Instance, plans: Mapping[str, Rule | Callback], paths: int, seed: int, jobs: int
) -> Simulation:
    """Simulate rules or callbacks that are already chosen, and the prophet."""
    runs = play_sampled(instance, [*plans.values(), None], paths, seed, jobs)
    return Simulation(int(paths), int(seed), (*plans, "prophet"), runs)
