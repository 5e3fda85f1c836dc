"""Instances from the two forms of table.

A table of distributions has a row for each agent and value, with its probability. A table of
samples has a row for each value that was seen, and each group of rows gives one distribution.
"""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simulate.distributions.discrete import Discrete
from simulate.instances.agents import Arrival, stream_mean
from simulate.instances.type_distributions import MOST_AGENTS
from simulate.support.arrays import Floats, Ints, normalised
from simulate.support.errors import InputError, unknown, whole_number
from tightness.formats.columns import Columns, find_columns
from tightness.formats.grids.headers import MissingColumnError
from tightness.formats.grids.sheets import Sheet
from tightness.formats.spreadsheet_cells import Cells, Mask, distinct, folded, label, warn
from tightness.formats.table_options import TableOptions

Arrivals = str | Mapping[str, float] | Iterable[tuple[str, float]]
# Groups in order of arrival. An int counts a group's agents, and a float is the mean of a stream.
GroupSizes = list[tuple[str, int | float]]
_SIZES = ["count", "expected"]
_ARRIVAL = re.compile(
    r"\s*(\S.*?)\s*=\s*((?:\d{1,18}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:,|$)", re.DOTALL
)


def demand(name: str, number: Any, poisson: bool, least: int = 0) -> int | float:
    """A count of agents as an int, or the mean of a stream as a float."""
    if poisson:
        return stream_mean(name, number)
    if isinstance(number, float) and 0 < number % 1 < 1:
        raise InputError(
            f"{name} must be a whole number, but it is {number!r}. For a mean, add --poisson."
        )
    return whole_number(name, number, least, MOST_AGENTS)


def parse_arrivals(arrivals: Arrivals, poisson: bool = False) -> GroupSizes:
    """``'groups=30,direct=10'``, a dict or pairs, as pairs. A name may hold commas."""
    if isinstance(arrivals, str):
        pairs = []
        at = 0
        while match := _ARRIVAL.match(arrivals, at):
            pairs.append((match[1], float(match[2])))
            at = match.end()
        if arrivals[at:].strip():
            raise InputError(
                f"Cannot read the arrivals from {arrivals[at:]!r:.60} on. Write each as "
                "GROUP=COUNT, as in 'groups=30,direct=10'."
            )
    else:
        pairs = list(arrivals.items() if isinstance(arrivals, Mapping) else arrivals)
    plan = [(label(g), demand(f"The count of {g!r}", n, poisson)) for g, n in pairs]
    if not (plan if poisson else any(count for _, count in plan)):
        raise InputError("The arrivals hold no agents. Write them as in 'groups=30,direct=10'.")
    return plan


def read_distributions(sheets: list[Sheet], options: TableOptions) -> list[Arrival]:
    """Columns agent, value, probability, and count or expected. Agents arrive as first named."""
    try:
        table = find_columns(sheets, ["agent", "value", "probability"], _SIZES, options, "value")
    except MissingColumnError as error:
        raise InputError(
            f"{error} A table of distributions has the columns agent, value and probability. "
            "For a table of samples, name its column with --value."
        ) from None
    others = [
        title for title in table.header.titles if title and title not in table.titles.values()
    ]
    for title in others:
        near = difflib.get_close_matches(folded(title), _SIZES, 1, 0.8)
        if near and near[0] not in table.titles:
            raise InputError(f"The column {title!r} looks like a misspelt {near[0]!r}. Rename it.")
    if others:
        warn(f"These columns were not used: {', '.join(map(repr, others[:10]))}.")
    everything = np.arange(len(table))
    numeric = [key for key in ("value", "probability", *_SIZES) if key in table.cells]
    for key in ("agent", *numeric):
        table.refuse_errors(key, everything)
    numbers = {key: table.numbers(key, everything) for key in numeric}
    table.check_currencies("value", everything)
    data = ~_checksums(table, numbers)
    for key in ("value", "probability"):
        if (np.isnan(numbers[key]) & data).any():
            at = int(np.argmax(np.isnan(numbers[key]) & data))
            raise InputError(f"{table.place(key, at)}: the cell is empty. Give a number.")
    rows_of: dict[str, list[int]] = defaultdict(list)
    name = ""
    for index in np.flatnonzero(data).tolist():
        name = label(table.cells["agent"][index]) or name  # a name holds until the next
        if not name:
            raise InputError(f"{table.place('agent', index)}: the cell is empty. Name the agent.")
        rows_of[name].append(index)
    arrivals = []
    for name, rows in rows_of.items():
        probabilities = numbers["probability"][rows]
        if "%" in table.titles["probability"] and probabilities.sum() > 50:
            probabilities = probabilities / 100
        place = f"{table.place('probability', rows[0])}: the probabilities of agent {name!r:.60}"
        distribution = Discrete(numbers["value"][rows], normalised(place, probabilities))
        arrivals.append(_arrival(distribution, name, _size(table, numbers, rows)))
    return arrivals


def read_samples(
    sheets: list[Sheet],
    value: str,
    group: str | None,
    arrivals: GroupSizes,
    options: TableOptions,
) -> tuple[list[Arrival], int]:
    """An empirical distribution for each group, or the whole column; and the number of rows."""
    table = find_columns(sheets, [value] if group is None else [value, group], [], options, value)
    rows_of = {"": np.arange(len(table))}
    if group is not None:
        rows_of = _groups(table.cells[group], table.titles[group], [name for name, _ in arrivals])
    wanted = np.zeros(len(table), bool)
    wanted[np.concatenate(list(rows_of.values()))] = True
    samples = np.full(len(table), np.nan)
    samples[wanted] = table.samples(value, np.flatnonzero(wanted))
    distributions = {}
    for name, rows in rows_of.items():
        present = samples[rows][~np.isnan(samples[rows])]
        if not len(present):
            whose = f" for the group {name!r}" if name else ""
            raise InputError(f"Column {table.titles[value]!r} has no samples{whose}. Add some.")
        distributions[name] = Discrete.empirical(value, present)
    coming = [(name, size) for name, size in arrivals if size or isinstance(size, float)]
    return [_arrival(distributions[name], name, size) for name, size in coming], len(table)


def _checksums(table: Columns, numbers: dict[str, Floats]) -> Mask:
    """The rows that hold no agent and no value, but only the sum of probabilities above them."""
    found = np.isnan(numbers["value"])
    sums = np.cumsum(np.where(found, 0, numbers["probability"]))
    since = 0.0
    for at in np.flatnonzero(found).tolist():
        adds_up = np.isclose([sums[at] - since, sums[at]], numbers["probability"][at]).any()
        found[at] = adds_up and not label(table.cells["agent"][at])
        since = sums[at]
    if found.any():
        where = table.place("probability", int(np.argmax(found)))
        warn(f"{found.sum():,} sums of probabilities were left out. The first is in {where}.")
    return found


def _arrival(distribution: Discrete, name: str, size: int | float) -> Arrival:
    if isinstance(size, int):
        return Arrival(distribution, size, name)
    return Arrival(distribution, name=name, expected=size)


def _size(table: Columns, numbers: dict[str, Floats], rows: list[int]) -> int | float:
    """The one count or mean that an agent's rows give, and 1 if they give none."""
    sizes: list[int | float] = []
    for key in (key for key in _SIZES if key in numbers):
        place = f"{table.place(key, rows[0])}: the {'count' if key == 'count' else 'mean'}"
        given = sorted({size for size in numbers[key][rows].tolist() if size == size})
        if len(given) > 1:
            raise InputError(f"{place} is both {given[0]:g} and {given[1]:g}. Give an agent one.")
        if given and sizes:
            raise InputError(f"{place} stands beside a count. Give an agent one of the two.")
        if given and key == "count":
            sizes.append(whole_number(place, given[0], 1, MOST_AGENTS))
        elif given:
            sizes.append(stream_mean(place, given[0]))
    return sizes[0] if sizes else 1


def _groups(cells: Cells, title: str, names: list[str]) -> dict[str, Ints]:
    """Each name's rows. Letter case and spacing count only where the names themselves differ so."""
    cells, which = distinct(cells)
    labels = [label(cell) for cell in cells]
    by_label: dict[str, list[int]] = defaultdict(list)
    for index, at in enumerate(which.tolist()):
        by_label[labels[at]].append(index)
    if unnamed := by_label.pop("", None):
        warn(f"{len(unnamed):,} rows have no group in column {title!r}, and were left out.")

    def loose(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().replace("_", " ").rstrip(".")

    spellings = defaultdict(list)
    for spelling in by_label:
        spellings[loose(spelling)].append(spelling)
    result = {}
    used = set()
    wanted = dict.fromkeys(names)
    for name in wanted:
        found = spellings[loose(name)]
        if len(found) > 1 and sum(loose(other) == loose(name) for other in wanted) > 1:
            found = [name] if name in found else []
        if not found:
            raise InputError(f"Column {title!r}: {unknown('group', name, by_label)}")
        if len(found) > 1:
            warn(f"In column {title!r}, {' and '.join(map(repr, found))} count as one group.")
        result[name] = np.concatenate([by_label[spelling] for spelling in found])
        used.update(found)
    if unused := [spelling for spelling in by_label if spelling not in used]:
        listed = ", ".join(f"{spelling!r:.40}" for spelling in unused[:5])
        listed += ", ..." if unused[5:] else ""
        count = sum(len(by_label[spelling]) for spelling in unused)
        warn(f"{count:,} rows were not used, as their groups do not arrive: {listed}.")
    return result
