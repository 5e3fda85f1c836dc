"""A rule in words, in JSON and as a CSV table of thresholds."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.prices import in_values
from simulate.rules.reordered_rules import ByRemaining, Tour
from simulate.rules.rule import Mixture, Rule, Table, Threshold, components
from simulate.rules.schedules import Schedule, Thresholds, thresholds_of
from simulate.support.errors import within_limit
from tightness.views.amounts import money, thresholds_like
from tightness.views.chart_elements import short
from tightness.views.display import Grid, arrival_noun, counted, number
from tightness.views.order_rules import (
    block_labels,
    count_rows,
    describe_by_remaining,
    group_labels,
    state_rows,
)
from tightness.views.spreadsheets import csv_file, csv_line

MOST_EXPORTED_ROWS = 3 * 10**6


def describe_rule(instance: Instance, rule: Rule) -> dict[str, Any]:
    """A rule in JSON. An adaptive one is summed up by its first state."""
    if isinstance(rule, Mixture):
        parts = [{"weight": w, **describe_rule(instance, part)} for w, part in components(rule)]
        return {"kind": "mixture", "parts": parts}
    if isinstance(rule, Threshold):
        prices, ties = in_values(instance.with_slots(1), rule)
        found = {"kind": "static", "threshold": _finite(prices[0, 0]), **rule.ranks}
        ranked = rule.price is None and not instance.sources
        return found if ranked else found | {"tie_break": float(ties[0, 0])}
    if isinstance(rule, Tour):
        return describe_rule(instance, rule.threshold) | {"visits": list(rule.visits)}
    if not instance.slots:
        return {"kind": "adaptive", "threshold": None, "tie_break": None}
    if isinstance(rule, ByRemaining):
        return describe_by_remaining(instance, rule)
    prices, ties, _ = thresholds_of(instance, cast(Table, rule))
    return {
        "kind": "adaptive",
        "threshold": _finite(prices[0, -1]),
        "tie_break": float(ties[0, -1]),
    }


def _finite(price: float) -> float | None:
    return float(price) if math.isfinite(price) else None


def rule_in_words(instance: Instance, rule: Rule) -> str:
    """What follows the word "accept"."""
    if not instance.slots:
        return "nothing"
    if isinstance(rule, Mixture):
        return f"by a mixture of {counted(len(list(components(rule))), 'rule')}"
    if isinstance(rule, Tour):
        first = short(block_labels(instance, [rule.visits[0]])[0], 16)
        return f"{rule_in_words(instance, rule.threshold)}; sees {first} first"
    if isinstance(rule, ByRemaining):
        picks = ", and picks who is next" if instance.order == "chosen" else ""
        return f"by who is to come and slots left{picks}"
    found = describe_rule(instance, rule)
    price, tie = number(found["threshold"], 7), found["tie_break"]
    if not isinstance(rule, Threshold):
        state = "time" if isinstance(rule, Schedule) else arrival_noun(instance)
        return f"by {state} and slots left, from {money(found['threshold'])}"
    if rule.cutoff == instance.types or (rule.price is not None and rule.price < 0):
        return "every offer"
    if found["threshold"] is None:
        return "nothing"
    if instance.sources:  # a narrow law needs more digits
        price = number(found["threshold"], 12)
    if rule.price is None and np.count_nonzero(instance.values == found["threshold"]) > 1:
        price += f" (type {found['cutoff']})"
    if tie in (0, 1):
        return f"{'at least' if tie else 'above'} {price}"
    return f"above {price}, and ties with chance {tie:.4g}"


def thresholds_grid(instance: Instance, found: Thresholds) -> Grid:
    """A few of an adaptive rule's thresholds, spread over the agents, the time and the slots."""
    n, k = instance.agents, found.prices.shape[1]
    agents = np.unique(np.linspace(0, n - 1, 8).astype(int)).tolist()
    columns = np.unique(np.linspace(0, k - 1, 6).astype(int))
    rows = []
    for agent in agents:
        moves = found.row(agent) != found.row(agent, 1.0)
        for time in np.linspace(0, 1, max(8 // n, 1), endpoint=False) if moves else [0.0]:
            prices = found.prices[found.row(agent, time), columns]
            rows.append((f"{agent}" + f" at {time:.0%}" * moves, prices.tolist()))
    write = thresholds_like(price for _, prices in rows for price in prices)
    cells = [[label, *map(write, prices)] for label, prices in rows]
    header = ["agent", *(f"{instance.slots - k + 1 + column} left" for column in columns)]
    return Grid(header, cells, "Some of the thresholds")


def check_export(instance: Instance, rules: int) -> None:
    """Refuse, before any work, an export that is sure to be too large for a table."""
    _check_rows(rules * instance.agents * instance.distributions.capacity)


def _check_rows(rows: int) -> None:
    remedy = "Export fewer policies or a static one, or use live_rule in Python."
    within_limit("The number of rows to export", rows, MOST_EXPORTED_ROWS, remedy)


def thresholds_csv(instance: Instance, rules: Mapping[str, Rule]) -> str:
    """A row for each policy, agent (from 1), step of a stream's time and number of slots left.

    A `Tour` also gives each agent's turn. A `ByRemaining` has a row for each state and each group
    that may be met in it, with the number of each group that is waiting.
    """
    plains: list[tuple[str, Any]] = []
    for label, rule in rules.items():
        parts = list(components(rule))
        for part, (weight, plain) in enumerate(parts, 1):
            mixed = f" (part {part}, drawn with chance {weight!r})" if len(parts) > 1 else ""
            plains.append((label + mixed, plain))
    _check_rows(sum(_rows(instance, plain) for _, plain in plains))
    header = ["policy", "agent", "group", "slots_left", "threshold", "tie_break"]
    header += ["time_from", "time_to"] * (instance.distributions.expected is not None)
    touring = any(isinstance(plain, Tour) for _, plain in plains)
    header += ["turn"] * touring
    waiting = []
    if lattice := next((p.lattice for _, p in plains if isinstance(p, ByRemaining)), None):
        groups = group_labels(instance, lattice)
        waiting = [f"waiting: {groups[group]}" for group in lattice.listed]
    lines = [csv_line(header + waiting)]
    for label, plain in plains if instance.slots else ():
        if isinstance(plain, ByRemaining):
            who = [csv_line([label, "", group]) for group in groups]
            lines += [
                f"{who[group]},{left},{price!r},{tie!r},{',' * touring}{','.join(map(str, counts))}"
                for group, left, price, tie, *counts in state_rows(instance, plain)
            ]
        else:
            blanks = len(waiting) + (touring and not isinstance(plain, Tour))
            lines += [line + "," * blanks for line in _lines_by_agent(instance, label, plain)]
    return csv_file(lines)


def _rows(instance: Instance, plain: Any) -> int:
    if isinstance(plain, ByRemaining):
        return count_rows(plain)
    steps = len(plain.starts) if isinstance(plain, Schedule) else instance.agents
    return steps * instance.distributions.capacity


def _lines_by_agent(instance: Instance, label: str, plain: Any) -> Iterator[str]:
    given, touring = instance.distributions, isinstance(plain, Tour)
    found = thresholds_of(instance, plain.threshold if touring else plain)
    lefts = range(instance.slots, instance.slots - given.capacity, -1)
    edges = [*found.starts.tolist(), instance.agents]
    blocks = np.cumsum(given.counts).searchsorted(edges, "right").tolist()
    for turn, row in enumerate(plain.agents(given).tolist() if touring else range(len(edges) - 1)):
        agent, block, more = int(edges[row]), blocks[row], f",{turn + 1}" * touring
        if given.expected is not None:
            stream = not math.isnan(given.expected[block])
            more = f",{edges[row] - agent!r},{edges[row + 1] - agent!r}" if stream else ",,"
        who = csv_line([label, agent + 1, instance.names[block] if instance.names else ""])
        states = zip(
            lefts, found.prices[row, ::-1].tolist(), found.ties[row, ::-1].tolist(), strict=True
        )
        yield from (f"{who},{left},{price!r},{tie!r}{more}" for left, price, tie in states)
