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
from simulate.model.rules import Rule, Table, Threshold, components
from simulate.model.schedules import Schedule, Thresholds, thresholds_of
from simulate.support.arrays import nonnegative
from simulate.support.errors import InputError, whole_number
from tightness.formats.output import PathLike, write_file
from tightness.views.display import Block, Result, counted, number, ratio
from tightness.views.thresholds import describe_rule, rule_in_words, thresholds_csv, thresholds_grid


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
    Agents are numbered from 0. A stream has one number for all of its offers, and `time` is the
    share of it that has passed, from 0 to 1. A mixture draws its part once, from the seed.
    """

    instance: Instance
    ranked: Rule  # the same rule in terms of types
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def threshold(self, agent: int, slots_left: int, time: float = 0.0) -> tuple[float, float]:
        """The threshold and the tie-break in one state."""
        agent = whole_number("agent", agent)
        left = whole_number("slots_left", slots_left)
        if agent >= self.instance.agents or left > self.instance.slots:
            raise InputError(
                f"The rule is for agents 0 to {self.instance.agents - 1} and at most "
                f"{counted(self.instance.slots, 'slot')}, not agent {agent} with {left} left."
            )
        if not isinstance(time, numbers.Real) or not 0 <= time <= 1:
            raise InputError(f"time is a share of a stream, from 0 to 1, but it is {time!r:.40}.")
        if not left:
            return math.inf, 0.0
        played = self._played
        column = max(left - 1 - self.instance.slots + played.prices.shape[1], 0)
        state = played.row(agent, time), column
        return float(played.prices[state]), float(played.ties[state])

    def accepts(self, value: float, agent: int, slots_left: int, time: float = 0.0) -> bool:
        """Whether to accept this offer, which need not be a value that was seen before."""
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"An offer must be a finite number, but it is {value!r}.")
        price, tie = self.threshold(agent, slots_left, time)
        return bool(value >= 0 and (value > price or (value == price and self._rng.random() < tie)))

    def replay(self, offers: ArrayLike, positions: ArrayLike | None = None) -> Replay:
        """Decide on `offers` in order. There may be fewer of them than agents.

        With streams there may be any number, and `positions` says when each came: its agent's
        number, plus the share of that stream's time that had passed.
        """
        values = np.asarray(offers, object).tolist()
        moments = self._moments(len(values) if isinstance(values, list) else None, positions)
        accepted: list[int] = []
        for at, (value, (agent, time)) in enumerate(zip(values, moments, strict=True)):
            if self.accepts(value, agent, self.instance.slots - len(accepted), time):
                accepted.append(at)
        best = heapq.nlargest(self.instance.slots, (value for value in values if value > 0))
        total = math.fsum(values[agent] for agent in accepted)
        return Replay(
            offers=tuple(map(float, values)),
            accepted=tuple(accepted),
            total=total,
            hindsight=math.fsum(best),
        )

    def _moments(self, offers: int | None, positions: ArrayLike | None) -> list[tuple[int, float]]:
        """The agent and the time of each offer."""
        n, streams = self.instance.agents, self.instance.distributions.expected is not None
        if offers is None or (not streams and offers > n):
            most = "offers" if streams else f"at most {counted(n, 'offer')}, one for each agent"
            raise InputError(f"offers must be a list of {most}.")
        if positions is None and not streams:
            return [(agent, 0.0) for agent in range(offers)]
        if positions is None and (isinstance(self.ranked, Threshold) or not offers):
            positions = np.zeros(offers)
        given = np.zeros(0) if positions is None else nonnegative("positions", positions)
        if given.shape != (offers,) or (np.diff(given) < 0).any() or (given > n).any():
            raise InputError(
                f"Say when each offer came: positions must be {offers} rising numbers from 0 to "
                f"{n}, each an agent's number plus the share of its stream that had passed."
            )
        agents = given.astype(int).clip(max=n - 1)
        return list(zip(agents.tolist(), (given - agents).tolist(), strict=True))

    def export(self, path: PathLike) -> None:
        """Write the thresholds as CSV, by agent and slots left."""
        write_file(path, thresholds_csv(self.instance, {"rule": self.ranked}))

    @cached_property
    def _played(self) -> Thresholds:
        weights, parts = zip(*components(self.ranked), strict=True)
        return thresholds_of(self.instance, parts[self._rng.choice(len(parts), p=weights)])

    def to_dict(self) -> dict[str, Any]:
        return describe_rule(self.instance, self.ranked)

    def _blocks(self) -> Iterator[Block]:
        if not isinstance(self.ranked, Table | Schedule) or not self.instance.slots:
            yield f"Accept {rule_in_words(self.instance, self.ranked)}."
            return
        yield thresholds_grid(self.instance, self._played)


def live_rule(
    instance: Instance, policy: PolicyLike = "dp", benchmark: str = "prophet", seed: int = 0
) -> LiveRule:
    """The rule that `policy` chooses on `instance`, ready to decide real offers."""
    check_instance(instance)
    rng = np.random.default_rng(whole_number("seed", seed))
    return LiveRule(instance, resolve(policy, benchmark).rule(instance), rng)
