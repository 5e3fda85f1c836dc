"""Rules in the user's own units: deciding live, replaying, and exporting thresholds."""

from __future__ import annotations

import csv
import heapq
import io
import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversary.catalogue import resolve
from policies.protocols import PolicyLike
from simulate.arrays import Floats
from simulate.errors import InputError, whole_number, within_limit
from simulate.instance import Instance, check_instance
from simulate.rules import Mixture, Rule, Table, Threshold, components
from tightness.display import Block, Grid, Result, counted, number, printable, ratio
from tightness.output import PathLike, write_file

MOST_EXPORTED_ROWS = 3 * 10**6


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
        return Replay(tuple(map(float, values)), tuple(accepted), total, math.fsum(best))

    def export(self, path: PathLike) -> None:
        """Write the thresholds as CSV, by agent and slots left."""
        write_file(path, thresholds_csv({"rule": self}))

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


def in_values(instance: Instance, rule: Threshold | Table) -> tuple[Floats, Floats]:
    """Thresholds and tie-breaks, agents by min(k, n). The last column is for all slots left."""
    distributions = instance.distributions
    shape = instance.agents, distributions.capacity
    if isinstance(rule, Threshold):
        cutoffs, ties = np.full((1, 1), rule.cutoff), np.full((1, 1), rule.tie_break)
    else:
        cutoffs, ties = rule.reachable(distributions)
        if rule.prices is not None:
            unreached = rule.prices.shape[1] - shape[1]
            return rule.prices[:, unreached:], np.broadcast_to(ties, shape)
    prices = np.append(instance.values, 0.0)[cutoffs]
    ties = np.where(cutoffs == instance.types, 1.0, ties)
    if (instance.gains[:-1] == 0).any():
        ties = _ties_among_equals(instance, cutoffs, ties)
    return np.broadcast_to(prices, shape), np.broadcast_to(ties, shape)


def _ties_among_equals(instance: Instance, cutoffs: Any, ties: Floats) -> Floats:
    """An offer shows its value but not its rank, so types of one value share one tie-break."""
    counts, starts, types, probabilities = instance.distributions.sparse
    descending = -np.append(instance.values, 0.0)
    shape = instance.agents, cutoffs.shape[1]
    cutoffs, shared = np.broadcast_to(cutoffs, shape), np.array(np.broadcast_to(ties, shape))
    for b, end in enumerate(np.cumsum(counts)):
        agents, entries = slice(end - counts[b], end), slice(starts[b], starts[b + 1])
        before = np.append(0.0, np.cumsum(probabilities[entries]))
        cutoff = cutoffs[agents]
        first, last = (descending.searchsorted(descending[cutoff], s) for s in ("left", "right"))
        low, at, past, high = (
            before[types[entries].searchsorted(j)] for j in (first, cutoff, cutoff + 1, last)
        )
        taken = at - low + shared[agents] * (past - at)
        np.divide(taken, high - low, out=shared[agents], where=high > low)
    return shared


def describe_rule(instance: Instance, rule: Rule) -> dict[str, Any]:
    """A rule in JSON. An adaptive one is summed up by its first state."""
    if isinstance(rule, Mixture):
        parts = [{"weight": w, **describe_rule(instance, part)} for w, part in components(rule)]
        return {"kind": "mixture", "parts": parts}
    if isinstance(rule, Threshold):
        price = float(np.append(instance.values, 0.0)[rule.cutoff])
        return {"kind": "static", "threshold": price, **vars(rule)}
    if not instance.slots:
        return {"kind": "adaptive", "threshold": None, "tie_break": None}
    prices, ties = in_values(instance, rule)
    first = float(prices[0, -1]) if np.isfinite(prices[0, -1]) else None
    return {"kind": "adaptive", "threshold": first, "tie_break": float(ties[0, -1])}


def rule_in_words(instance: Instance, rule: Rule) -> str:
    """What follows the word "accept"."""
    if not instance.slots:
        return "nothing"
    found = describe_rule(instance, rule)
    if found["kind"] == "mixture":
        return f"by a mixture of {counted(len(found['parts']), 'rule')}"
    price, tie = number(found["threshold"], 7), found["tie_break"]
    if found["kind"] == "adaptive":
        return f"by agent and slots left, from {price}"
    ranked = np.count_nonzero(instance.values == found["threshold"]) > 1
    price += f" (type {found['cutoff']})" if ranked else ""
    if tie in (0, 1):
        return f"{'at least' if tie else 'above'} {price}"
    return f"above {price}, and ties with chance {tie:.4g}"


def check_export(instance: Instance, rules: int) -> None:
    """Refuse an export that is too large for a table."""
    rows = rules * instance.agents * instance.distributions.capacity
    remedy = "Export one policy, or use live_rule in Python."
    within_limit("The number of rows to export", rows, MOST_EXPORTED_ROWS, remedy)


def thresholds_csv(rules: Mapping[str, LiveRule]) -> str:
    """A row for each policy, agent (from 1) and number of slots left."""
    page = io.StringIO()
    writer = csv.writer(page, lineterminator="\n")
    writer.writerow(["policy", "agent", "group", "slots_left", "threshold", "tie_break"])
    for label, live in rules.items():
        instance, parts = live.instance, list(components(live.ranked))
        check_export(instance, len(rules) - 1 + len(parts))
        groups = [as_text_cell(name) for name in instance.names or [""]]
        blocks = np.arange(instance.distributions.blocks) * bool(instance.names)
        owners = np.repeat(blocks, instance.distributions.counts).tolist()
        for part, (weight, plain) in enumerate(parts, 1):
            mixed = f" (part {part}, drawn with chance {weight!r})" if len(parts) > 1 else ""
            name = as_text_cell(label + mixed)
            prices, ties = in_values(instance, plain)
            lefts = range(instance.slots, instance.slots - prices.shape[1], -1)
            for agent, block in enumerate(owners):
                states = zip(
                    lefts, prices[agent, ::-1].tolist(), ties[agent, ::-1].tolist(), strict=True
                )
                writer.writerows((name, agent + 1, groups[block], *state) for state in states)
    text = page.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel garbles names


def as_text_cell(text: str) -> str:
    """`text` in a form that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text
