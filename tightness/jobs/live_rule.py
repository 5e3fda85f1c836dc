"""Rules in the user's own units: deciding live, and replaying."""

from __future__ import annotations

import heapq
import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversary.contenders import resolve
from policies.protocols import PolicyLike
from simulate.model.instance import Instance, check_instance
from simulate.model.prices import in_values
from simulate.model.rules import Rule, Table, components
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike, write_file
from tightness.views.display import Block, Grid, Result, counted, number, ratio
from tightness.views.thresholds import describe_rule, rule_in_words, thresholds_csv


@dataclass(frozen=True, repr=False)
class Replay(Result):
    """What a rule did on one actual sequence of offers, beside the best choice in hindsight."""

    offers: tuple[float, ...]
    accepted: tuple[int, ...]  # positions in `offers`
    total: float
    hindsight: float

    @property
    def ratio(self) -> float | None:
        """total / hindsight."""
        return self.total / self.hindsight if self.hindsight else None

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "ratio": self.ratio}

    def _blocks(self) -> Iterator[Block]:
        yield (
            f"Accepted {len(self.accepted):,} of {counted(len(self.offers), 'offer')} for "
            f"{number(self.total)}. Hindsight gives {number(self.hindsight)}: "
            f"ratio {ratio(self.ratio, 4)}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class LiveRule(Result):
    """A policy's rule on one instance, as thresholds in the units of the values.

    An offer above the threshold is accepted, and one equal to it with the tie-break's probability.
    Agents are numbered from 0. A mixture draws its part once, from the seed.
    """

    instance: Instance
    ranked: Rule  # the same rule in terms of types
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def threshold(self, agent: int, slots_left: int) -> tuple[float, float]:
        """The threshold and the tie-break in one state."""
        agent = whole_number("agent", agent)
        left = whole_number("slots_left", slots_left)
        if agent >= self.instance.agents or left > self.instance.slots:
            raise InputError(
                f"The rule is for agents 0 to {self.instance.agents - 1} and at most "
                f"{counted(self.instance.slots, 'slot')}, not agent {agent} with {left} left."
            )
        if not left:
            return math.inf, 0.0
        prices, ties = self._played
        column = left - 1 - self.instance.slots + prices.shape[1]
        return float(prices[agent, max(column, 0)]), float(ties[agent, max(column, 0)])

    def accepts(self, value: float, agent: int, slots_left: int) -> bool:
        """Whether to accept this offer, which need not be a value that was seen before."""
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"An offer must be a finite number, but it is {value!r}.")
        price, tie = self.threshold(agent, slots_left)
        return bool(value >= 0 and (value > price or (value == price and self._rng.random() < tie)))

    def replay(self, offers: ArrayLike) -> Replay:
        """Decide on `offers` in order. There may be fewer of them than agents."""
        values = np.asarray(offers, object).tolist()
        if not isinstance(values, list) or len(values) > self.instance.agents:
            most = counted(self.instance.agents, "offer")
            raise InputError(f"offers must be a list of at most {most}, one for each agent.")
        accepted: list[int] = []
        for agent, value in enumerate(values):
            if self.accepts(value, agent, self.instance.slots - len(accepted)):
                accepted.append(agent)
        best = heapq.nlargest(self.instance.slots, (value for value in values if value > 0))
        total = math.fsum(values[agent] for agent in accepted)
        return Replay(
            offers=tuple(map(float, values)),
            accepted=tuple(accepted),
            total=total,
            hindsight=math.fsum(best),
        )

    def export(self, path: PathLike) -> None:
        """Write the thresholds as CSV, by agent and slots left."""
        write_file(path, thresholds_csv(self.instance, {"rule": self.ranked}))

    @cached_property
    def _played(self) -> tuple[Floats, Floats]:
        weights, parts = zip(*components(self.ranked), strict=True)
        return in_values(self.instance, parts[self._rng.choice(len(parts), p=weights)])

    def to_dict(self) -> dict[str, Any]:
        return describe_rule(self.instance, self.ranked)

    def _blocks(self) -> Iterator[Block]:
        if not isinstance(self.ranked, Table) or not self.instance.slots:
            yield f"Accept {rule_in_words(self.instance, self.ranked)}."
            return
        agents = np.unique(np.linspace(0, self.instance.agents - 1, 8).astype(int)).tolist()
        first = self.instance.slots - self.instance.distributions.capacity + 1
        lefts = np.unique(np.linspace(first, self.instance.slots, 6).astype(int)).tolist()
        rows = [[str(i), *(number(self.threshold(i, l)[0], 6) for l in lefts)] for i in agents]
        yield Grid(["agent", *(f"{l} left" for l in lefts)], rows, "Some of the thresholds")


def live_rule(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet", seed: int = 0
) -> LiveRule:
    """The rule that `policy` chooses on `instance`, ready to decide real offers."""
    check_instance(instance)
    rng = np.random.default_rng(whole_number("seed", seed))
    return LiveRule(instance, resolve(policy, benchmark).rule(instance), rng)
