"""Simulation with resources, in which the players that solve programs get fewer paths.

The prophet solves an integer program on each path, and ``bid-price`` several LPs. So there are two
runs: a short one with every player, and a long one with the quick players alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from adversary.resource_contenders import Plan
from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.paths import Player, play_sampled
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import whole_number, within_limit
from tightness.jobs.evaluate import Simulated, Simulation
from tightness.views.display import Block, counted

MOST_DRAWS = 10**10
_DEFAULT_PATHS = 20_000
_DEFAULT_DRAWS = 10**7  # paths × agents
_DEFAULT_CALLBACK_DRAWS = 10**6
_LEAST_PATHS = 100
_SHORT_RUN = 500  # paths; or a 40th of the long run, if that is more


@dataclass(frozen=True, repr=False, eq=False)
class TwoRuns(Simulation):
    """A long run of the quick players. What it lacks is answered from the `short` run."""

    short: Simulation

    def __getitem__(self, name: str) -> Simulated:
        return super().__getitem__(name) if name in self._names else self.short[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.short)

    def __len__(self) -> int:
        return len(self.short)

    def _paths_of(self, name: str) -> int:
        """The number of paths behind this player's estimate."""
        return self.paths if name in self._names else self.short.paths

    def difference(self, first: str, second: str) -> Simulated:
        both = first in self._names and second in self._names
        return Simulation.difference(self if both else self.short, first, second)

    def _agrees(self, name: str, exact: float, error_bound: float) -> bool:
        run = self if name in self._names else self.short
        return Simulation._agrees(run, name, exact, error_bound)

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        for name, estimate in found["estimates"].items():
            estimate["paths"] = self._paths_of(name)
        return found

    def fewer_paths(self) -> str:
        """Who was simulated on the short run alone, in words."""
        slow = [name for name in self if self._paths_of(name) < self.paths]
        paths = counted(self.short.paths, "path")
        return f"To save time, {' and '.join(slow)} got only {paths}." if slow else ""

    def _blocks(self) -> Iterator[Block]:
        yield from super()._blocks()
        yield from filter(None, [self.fewer_paths()])


def check_run(paths: int | None, seed: int, jobs: int, instance: ResourceInstance) -> None:
    """Refuse settings that make no sense, or too many paths, before any work is done."""
    whole_number("seed", seed)
    whole_number("jobs", jobs, 1, MOST_JOBS)
    if paths is not None:
        draws = whole_number("paths", paths, 2) * instance.agents
        within_limit("Paths × agents", draws, MOST_DRAWS, "Use fewer paths.")


def simulate(
    instance: ResourceInstance, plans: Mapping[str, Plan], paths: int | None, seed: int, jobs: int
) -> TwoRuns:
    """Simulate `plans` and the prophet. If the user gives `paths`, every policy gets them all."""
    quick = dict(plans)
    if paths is None:
        online = any(isinstance(plan, Callback) for plan in plans.values())
        draws = _DEFAULT_CALLBACK_DRAWS if online else _DEFAULT_DRAWS
        paths = min(max(draws // instance.agents, _LEAST_PATHS), _DEFAULT_PATHS)
        quick = {name: p for name, p in plans.items() if isinstance(p, Callback) or not p.reviews}
    paths, seed, jobs = int(paths), int(seed), int(jobs)
    few = min(paths, max(_SHORT_RUN, paths // 40))

    everyone: dict[str, Player] = {**plans, "prophet": None}
    runs = play_sampled(instance, list(everyone.values()), few, seed, jobs)
    short = Simulation(few, seed, tuple(everyone), runs)
    if few == paths or not quick:
        return TwoRuns(few, seed, tuple(everyone), runs, short)
    runs = play_sampled(instance, list(quick.values()), paths, seed, jobs)
    return TwoRuns(paths, seed, tuple(quick), runs, short)
