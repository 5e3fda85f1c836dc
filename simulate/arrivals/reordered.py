"""Counted agents in a random order, or in one that the seller chooses."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.counted import GivenOrder
from simulate.exact.availability import available_at_random, available_in_turn, by_falling_mean
from simulate.exact.counting import Sweep, check_size, sweep
from simulate.exact.subset_dp import optimum_by_slots, play_optimum, solve
from simulate.instances.instance import Instance
from simulate.rules.reordered_rules import ByRemaining, Lattice, Tour, in_turn
from simulate.rules.rule import Rule, Threshold
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Players
from simulate.sampling.out_of_order import OutOfOrder
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit

MOST_STATES = 25 * 10**6


class Reordered(ArrivalModel):
    """A state is who is still to come and the slots left. An optimal rule is a `ByRemaining`."""

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.distributions)

    @property
    def states(self) -> int:
        return self._lattice.states

    def check_work(self) -> None:
        check_size(self.distributions)
        within_limit(
            f"In {self.distributions.order} order, the DP's number of states (slots × the product "
            "of count + 1 over the distinct distributions)",
            self.states,
            MOST_STATES,
            "Let more agents share a distribution, or use a static threshold (--policy static), "
            "which is exact at any size.",
        )

    def marginal_values(self, values: Floats) -> Floats:
        self.check_work()
        return np.diff(optimum_by_slots(self._lattice, values), prepend=0.0)

    def best_rule(self, values: Floats) -> ByRemaining:
        self.check_work()
        return ByRemaining(self._lattice, frozen(values), solve, solve(self._lattice, values))

    def forward_adaptive(self, rule: Any) -> tuple[Floats, float]:
        return play_optimum(rule.lattice, rule.values, rule.optimum())

    def merged(self, parts: Iterable[tuple[float, Any]]) -> Rule:
        return super().merged((share, replace(rule, stored=None)) for share, rule in parts)

    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        return OutOfOrder(instance, plans)


class RandomOrder(Reordered):
    """Every order is equally likely. The seller sees who has come, but not who comes next."""

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        found = sweep(self.distributions, values, cutoffs, tie_breaks)
        return found._replace(available=available_at_random(self.distributions, found.clears))


class ChosenOrder(Reordered):
    """After each decision the seller picks who comes next. A static rule is a `Tour`."""

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        """Each threshold is played with its own best order of visits."""
        found = sweep(self.distributions, values, cutoffs, tie_breaks)
        for clears, worth, available in zip(*found[:3], strict=True):
            visits = by_falling_mean(clears, worth)
            available[:] = available_in_turn(self.distributions, clears, visits)
        return found

    def tour(self, values: Floats, threshold: Threshold) -> Tour:
        """`threshold` with its best order of visits."""
        at = np.array([threshold.cutoff]), np.array([threshold.tie_break])
        found = sweep(self.distributions.with_slots(1), values, *at)
        return Tour(threshold, tuple(by_falling_mean(found.clears[0], found.worth[0]).tolist()))

    def forward_adaptive(self, rule: Any) -> tuple[Floats, float]:
        if isinstance(rule, Tour):
            visited = in_turn(self.distributions, np.array(rule.visits))
            return GivenOrder(visited).forward(rule.threshold)
        return super().forward_adaptive(rule)
