"""Playing a rule, exactly or by simulation. Only `way_of` asks how the agents arrive."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulate.arrivals.counted import Counted
from simulate.arrivals.way import Way
from simulate.exact.counting import check_size
from simulate.model.instance import Instance
from simulate.model.rules import Rule, check_fits
from simulate.model.type_distributions import TypeDistributions
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Runs, check_run, run
from simulate.support.arrays import Floats
from simulate.support.errors import InputError


def way_of(distributions: TypeDistributions) -> Way:
    """The recursions and the sampler for these agents."""
    if distributions.order != "given" or distributions.expected is not None:
        raise InputError("Only counted agents in the given order can be played.")
    return Counted(distributions)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a rule achieves on given type distributions, whatever the valuations."""

    coverage: Floats
    sellout: float  # the probability that no slot is left at the end

    @property
    def filled(self) -> float:
        """The expected number of slots filled."""
        return float(self.coverage[-1])

    def value(self, instance: Instance) -> float:
        """The expected total under the valuations of `instance`."""
        return float(instance.gains @ self.coverage)


def play(distributions: TypeDistributions, rule: Rule) -> Outcome:
    """Evaluate `rule`, exactly up to rounding."""
    check_fits(rule, distributions)
    if distributions.slots == 0:
        return Outcome(np.zeros(distributions.types), 1.0)
    accepted, full = way_of(distributions).forward(rule)
    sellout = min(full, 1.0) if distributions.slots == distributions.capacity else 0.0
    return Outcome(np.cumsum(accepted), sellout)


def worst_ratio(coverage: Floats, benchmark: Floats) -> tuple[float, int]:
    """A fixed rule's guarantee, min C_j / Q_j over the types with Q_j > 0, and that type."""
    ratios = np.divide(coverage, benchmark, out=np.full(len(coverage), np.inf), where=benchmark > 0)
    worst = int(np.argmin(ratios))
    return float(ratios[worst]), worst


def play_sampled(
    instance: Instance,
    plans: Sequence[Rule | Callback | None],
    paths: int,
    seed: int = 0,
    jobs: int = 1,
) -> Runs:
    """Simulate rules, callbacks and the prophet (None) on `paths` shared paths."""
    check_size(instance.distributions)
    check_run(instance, paths, seed, jobs, any(isinstance(plan, Callback) for plan in plans))
    for plan in plans:
        if isinstance(plan, Rule):
            check_fits(plan, instance.distributions)
    players = way_of(instance.distributions).players(instance, plans)
    return run(players, int(paths), int(seed), int(jobs))
