"""How an instance shows its values and probabilities at a prompt or in a notebook."""

import html
from collections.abc import Sequence

import numpy as np

from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats

_MOST_TYPES = 12
_MOST_BLOCKS = 20


def values_text(values: Floats) -> str:
    """The values as a list, without the middle of a long one."""
    shown = ("..." if j is None else f"{values[j]:.10g}" for j in _ends(len(values), _MOST_TYPES))
    return f"[{', '.join(shown)}]"


def probabilities_html(
    title: str, given: TypeDistributions, values: Floats, names: Sequence[str] | None
) -> str:
    """A table with a column for each value and a row for each block of identical agents."""
    types = _ends(given.types, _MOST_TYPES)
    header = ["agents", "how many", *("…" if j is None else f"{values[j]:.10g}" for j in types)]
    lines = [_line("th", header)]
    last_agents = np.cumsum(given.counts) - 1
    for block in _ends(given.blocks, _MOST_BLOCKS):
        if block is None:
            lines.append(_line("td", ["…"] * len(header)))
            continue
        own = slice(given.starts[block], given.starts[block + 1])
        row = np.zeros(given.types)
        row[given.entry_types[own]] = given.entry_probabilities[own]
        last = last_agents[block]
        first = last + 1 - given.counts[block]
        numbers = f"{first}–{last}" if first < last else str(first)
        chances = ("…" if j is None else f"{row[j]:.6g}" for j in types)
        name = names[block] if names else numbers
        lines.append(_line("td", [name, f"{given.arrivals[block]:,.10g}", *chances]))
    caption = html.escape(f"{title}: the chance of each value")
    return f"<table><caption>{caption}</caption>{''.join(lines)}</table>"


def _ends(count: int, most: int) -> list[int | None]:
    """The positions to show. None stands for those left out."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2, count)]


def _line(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
