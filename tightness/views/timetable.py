"""Fitted rules as tables of thresholds, by time in the user's own terms and slots left."""

from collections.abc import Iterator, Mapping

import numpy as np

from simulate.histories.timeline import Timeline
from simulate.seasons.clock import MOST_STEPS, Clock
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.errors import within_limit
from tightness.formats.output import PathLike
from tightness.views.amounts import thresholds_like
from tightness.views.display import Grid
from tightness.views.spreadsheets import Cell, write_table
from tightness.views.thresholds import MOST_EXPORTED_ROWS

MOST_SHOWN_SLOTS = 10_000
_OPENING = "before any offer"


def check_export(slots: int, rules: int) -> None:
    """Refuse an export that may be too large for a table."""
    rows, remedy = rules * MOST_STEPS * slots, "Export one policy, or use fit in Python."
    within_limit("The number of rows to export", rows, MOST_EXPORTED_ROWS, remedy)


def export_timetable(
    path: PathLike, timeline: Timeline, clock: Clock, tables: Mapping[str, ThresholdTable]
) -> None:
    """Write a row for each policy, time at which its thresholds change, and slots left."""
    for table in tables.values():
        check_export(table.slots, len(tables))
    header = ["policy", "time", "from", "slots_left", "threshold", "tie_break", "note"]
    rows = (row for label, table in tables.items() for row in _rows(timeline, clock, label, table))
    write_table(path, header, rows)


def _rows(
    timeline: Timeline, clock: Clock, label: str, table: ThresholdTable
) -> Iterator[list[Cell]]:
    times = timeline.own(clock.starts).tolist()
    for part, (weight, prices, ties) in enumerate(table.opening(clock), 1):
        note = _OPENING if table.remark else ""
        note = f"part {part} of a mixture: chance {weight!r}" if weight < 1 else note
        changed = ((prices[1:] != prices[:-1]) | (ties[1:] != ties[:-1])).any(axis=1)
        for step in np.flatnonzero(np.append(True, changed)).tolist():
            time = int(times[step]) if times[step].is_integer() else times[step]
            words = timeline.words(clock.starts[step])
            states = list(enumerate(zip(prices[step].tolist(), ties[step].tolist(), strict=True)))
            for column, (price, tie) in reversed(states):
                yield [label, time, words, column + 1, price, tie, note]


def timetable_grid(timeline: Timeline, clock: Clock, tariff: ThresholdTable) -> Grid:
    """A few times and numbers of slots, from the likeliest part of a mixture."""
    _, prices, _ = max(tariff.opening(clock), key=lambda part: part[0])
    steps = np.unique(np.cumsum(clock.masses)[:-1].searchsorted(np.arange(6) / 6, "right"))
    lefts = np.unique(np.linspace(1, tariff.slots, 4).round().astype(int))[::-1]
    shown = prices[steps][:, lefts - 1].tolist()
    write = thresholds_like(price for row in shown for price in row)
    rows = [
        [timeline.words(clock.starts[step]), *map(write, row)]
        for step, row in zip(steps, shown, strict=True)
    ]
    title = "Some of the thresholds" + f", {_OPENING}" * bool(tariff.remark)
    return Grid(["from", *(f"{left:,} left" for left in lefts)], rows, title)
