"""A rule in words, in JSON and as a CSV table of thresholds."""

import csv
import io
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from simulate.model.instance import Instance
from simulate.model.prices import in_values
from simulate.model.rules import Mixture, Rule, Table, Threshold, components
from simulate.support.errors import within_limit
from tightness.views.display import counted, number, printable

MOST_EXPORTED_ROWS = 3 * 10**6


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
    prices, ties = in_values(instance, cast(Table, rule))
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


def thresholds_csv(instance: Instance, rules: Mapping[str, Rule]) -> str:
    """A row for each policy, agent (from 1) and number of slots left."""
    page = io.StringIO()
    writer = csv.writer(page, lineterminator="\n")
    writer.writerow(["policy", "agent", "group", "slots_left", "threshold", "tie_break"])
    for label, rule in rules.items():
        parts = list(components(rule))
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
