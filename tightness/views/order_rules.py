"""The rules of random and chosen order, in words, in JSON and as rows of thresholds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.remaining_prices import RemainingPrices
from simulate.rules.reordered_rules import ByRemaining, Lattice, Tour
from simulate.support.arrays import Ints
from tightness.views.amounts import money_like
from tightness.views.display import Grid

_NAMED, _SHOWN = 4, 12  # blocks in a label, and in a table


def block_labels(instance: Instance, blocks: Ints | list[int]) -> list[str]:
    """Each block's name, or else its agents, numbered from 1."""
    counts = instance.distributions.counts
    ends = np.cumsum(counts)
    return [
        (instance.names and instance.names[b])
        or (f"agent {ends[b]}" if counts[b] == 1 else f"agents {ends[b] - counts[b] + 1}-{ends[b]}")
        for b in blocks
    ]


def group_labels(instance: Instance, lattice: Lattice) -> list[str]:
    """For each group, the labels of its first few blocks. No two groups share one."""
    found = []
    for group in range(lattice.groups.blocks):
        labels = [
            *dict.fromkeys(block_labels(instance, np.flatnonzero(lattice.block_groups == group)))
        ]
        found.append(" and ".join(labels[:_NAMED] + ["others"] * (len(labels) > _NAMED)))
    return [
        f"{label} (as agent {lattice.members(group)[0] + 1})" if found.count(label) > 1 else label
        for group, label in enumerate(found)
    ]


def visits_grid(instance: Instance, rule: Tour) -> Grid:
    """The first blocks that are visited."""
    rows = [[label] for label in block_labels(instance, list(rule.visits[:_SHOWN]))]
    more = f", the first {_SHOWN} of {len(rule.visits):,}" if len(rule.visits) > _SHOWN else ""
    return Grid(["whom to see"], rows, f"In this order{more}")


def describe_by_remaining(instance: Instance, rule: ByRemaining) -> dict[str, Any]:
    """The first state. In random order its threshold depends on who comes, so each is listed."""
    firsts = [
        {"agent": int(rule.lattice.members(group)[0]), "threshold": price, "tie_break": tie}
        for group, price, tie in RemainingPrices(instance, rule).first()
    ]
    shown = {key: firsts[0][key] for key in ("threshold", "tie_break")}
    return {"kind": "adaptive", **shown, "first": firsts}


def first_grid(instance: Instance, rule: ByRemaining) -> Grid:
    """The threshold for whoever can come first."""
    labels = group_labels(instance, rule.lattice)
    firsts = RemainingPrices(instance, rule).first()
    write = money_like(price for _, price, _ in firsts)
    rows = [[labels[group], write(price)] for group, price, _ in firsts]
    return Grid(["first to come", "threshold"], rows, "With every slot left")


def count_rows(rule: ByRemaining) -> int:
    """At least as many as `state_rows` gives."""
    counts, states = rule.lattice.groups.counts.tolist(), rule.lattice.states
    if rule.lattice.distributions.order == "chosen":
        return states
    return sum(states // (count + 1) * count for count in counts)


def state_rows(instance: Instance, rule: ByRemaining) -> Iterator[tuple[Any, ...]]:
    """(group, slots left, threshold, tie-break, the numbers waiting) for each meeting.

    The numbers go as `Lattice.listed`, and include the agent who is met. States with more accepted
    than seen are left out.
    """
    lattice, prices, k = rule.lattice, RemainingPrices(instance, rule), instance.slots
    capacity = instance.distributions.capacity
    places = np.arange(lattice.states)[::-1]
    sizes = np.append(lattice.groups.counts + 1, capacity)
    *waiting, spare = (places // at % size for at, size in zip(lattice.strides, sizes, strict=True))
    possible = capacity - 1 - spare <= instance.agents - sum(waiting)
    for group in lattice.listed:
        picked = prices.picks[places] == group if len(prices.picks) else True
        met = np.flatnonzero(possible & (waiting[group] > 0) & picked)
        found = prices.at(places[met] - lattice.strides[group], lattice.members(group)[0])
        columns = spare[met] + 1 + k - capacity, *found, *(waiting[g][met] for g in lattice.listed)
        for start in range(0, len(met), 2**14):
            rows = zip(*(column[start : start + 2**14].tolist() for column in columns), strict=True)
            yield from ((group, *row) for row in rows)
