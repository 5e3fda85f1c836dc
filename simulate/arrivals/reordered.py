"""Counted agents in a random order, or in one that the seller chooses.

The DP's state is who is still to come and the slots left, so its size is exponential in the number
of distinct distributions. A static threshold is exact at any size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NoReturn, cast

import numpy as np

from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.chosen_thresholds import ChosenOrderOracle
from simulate.arrivals.counted import GivenOrder
from simulate.arrivals.meetings import ChosenMeetings, Meetings, RandomMeetings
from simulate.arrivals.reordered_paths import ReorderedPaths
from simulate.exact.availability import available_at_random, available_in_turn, by_falling_mean
from simulate.exact.counting import Sweep, check_size, sweep
from simulate.exact.subset_dp import optimum_by_slots, play_optimum, solve
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.by_remaining import ByRemaining
from simulate.rules.interface import Rule
from simulate.rules.lattice import Lattice, in_turn
from simulate.rules.threshold import Threshold
from simulate.rules.tour import Tour
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Players
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import InputError, within_limit

MOST_STATES = 25 * 10**6


class Reordered(ArrivalModel):
    """What random and chosen order share. The optimal rule is a `ByRemaining`."""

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
        return np.diff(optimum_by_slots(self._lattice, values, self.needs_visits), prepend=0.0)

    def best_rule(self, values: Floats) -> ByRemaining:
        self.check_work()
        solver = partial(solve, chosen=self.needs_visits)
        optimum = solver(self._lattice, values)
        return ByRemaining(self._lattice, frozen(values), solver, self.needs_visits, optimum)

    def merged(self, parts: Iterable[tuple[float, Rule]]) -> Rule:
        """The components keep their values but not their tables, which would not all fit."""
        bare = ((share, replace(cast(ByRemaining, rule), stored=None)) for share, rule in parts)
        return super().merged(bare)

    def forward_adaptive(self, rule: Rule) -> tuple[Floats, float]:
        optimal = cast(ByRemaining, rule)  # no other adaptive rule has an exact value here
        return play_optimum(optimal.lattice, optimal.values, optimal.optimum())

    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        return ReorderedPaths(instance, plans, shuffled=not self.needs_visits)

    def for_certificate(self, keep_blocks: bool) -> tuple[TypeDistributions, dict[str, str]]:
        agents = self.distributions if keep_blocks else self._lattice.groups
        return agents, {"order": self.distributions.order}


class RandomOrder(Reordered):
    """Every order is equally likely. The seller sees who has come, but not who comes next."""

    def has_exact_value(self, rule: Rule) -> bool:
        """The slots that a table has left depend on the whole order so far."""
        by_agent = any(part.goes_by_agent for _, part in rule.components())
        return not (by_agent and self.distributions.slots)

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        found = sweep(self.distributions, values, cutoffs, tie_breaks)
        return found._replace(available=available_at_random(self.distributions, found.clears))

    def meetings(self, instance: Instance, rule: Rule) -> Meetings:
        return RandomMeetings(instance, rule)


class ChosenOrder(Reordered):
    """After each decision the seller picks who comes next. A static rule is a `Tour`."""

    needs_visits = True

    def check_playable(self, rule: Rule) -> None:
        if rule.picks_agents or not self.distributions.slots:
            return
        if rule.static_threshold:
            _refuse(
                "the best visits for a threshold go by the values, which an oblivious one ignores"
            )
        _refuse("a Table only accepts or refuses")

    def check_takes_callbacks(self) -> None:
        if self.distributions.slots:
            _refuse("a callback only accepts or refuses")

    def with_visits(self, values: Floats, rule: Rule) -> Rule:
        if rule.picks_agents or not rule.static_threshold:
            return rule
        threshold = cast(Threshold, rule.static_threshold)
        ranks = np.array([threshold.cutoff]), np.array([threshold.tie_break])
        found = sweep(self.distributions.with_slots(1), values, *ranks)
        return Tour(threshold, tuple(by_falling_mean(found.clears[0], found.worth[0]).tolist()))

    def best_static_rule(self, values: Floats) -> Rule:
        return self.with_visits(values, ChosenOrderOracle(self.distributions, values).best())

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        """Each threshold is played with its own best order of visits."""
        found = sweep(self.distributions, values, cutoffs, tie_breaks)
        return found._replace(available=self._in_best_order(found.clears, found.worth))

    def availability(
        self, cutoffs: Ints, tie_breaks: Floats, rewards: Sequence[Floats]
    ) -> list[Floats]:
        given = self.distributions
        clears = sweep(given.with_slots(1), np.zeros(given.types), cutoffs, tie_breaks).clears
        return [self._in_best_order(clears, each) for each in rewards]

    def _in_best_order(self, clears: Floats, rewards: Floats) -> Floats:
        available = np.empty(clears.shape)
        for at, (own, reward) in enumerate(zip(clears, rewards, strict=True)):
            available[at] = available_in_turn(self.distributions, own, by_falling_mean(own, reward))
        return available

    def forward_static(self, rule: Rule) -> tuple[Floats, float]:
        tour = cast(Tour, rule)  # `check_playable` admits no other static rule
        visited = in_turn(self.distributions, np.array(tour.visits))
        return GivenOrder(visited).forward(tour.threshold)

    def meetings(self, instance: Instance, rule: Rule) -> Meetings:
        return ChosenMeetings(instance, rule)


class IidInAnyOrder(GivenOrder):
    """IID agents are numbered as they come, so any order is played as the given one.

    The order that the user `stated` still decides how a live rule is asked, and what a certificate
    claims.
    """

    def __init__(self, stated: ArrivalModel) -> None:
        super().__init__(stated.distributions)
        self._stated = stated

    def meetings(self, instance: Instance, rule: Rule) -> Meetings:
        return self._stated.meetings(instance, rule)

    def for_certificate(self, keep_blocks: bool) -> tuple[TypeDistributions, dict[str, str]]:
        return self._stated.for_certificate(keep_blocks)


def _refuse(reason: str) -> NoReturn:
    raise InputError(
        f"In chosen order a policy must say whom to see next, but {reason}. Use dp, static, or a "
        "function that takes the instance and returns a threshold; or use another order."
    )
