"""Fitted rules as tables of thresholds, by time in the user's own terms and slots left."""

from collections.abc import Iterator, Mapping

import numpy as np

from simulate.histories.timeline import Timeline
from simulate.rules.quotes import Batch, Listing, PriceTable
from simulate.seasons.clock import MOST_STEPS, Clock
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.errors import within_limit
from tightness.formats.output import PathLike
from tightness.views.display import Grid
from tightness.views.spreadsheets import write_columns
from tightness.views.thresholds import MOST_EXPORTED_ROWS, thresholds_grid

MOST_SHOWN_SLOTS = 10_000
_OPENING = "before any offer"
_HEADER = ("policy", "time", "from", "slots_left", "threshold", "tie_break", "note")


def check_export(slots: int, rules: int) -> None:
    """Refuse an export that may be too large for a table."""
    remedy = "Export one policy, or use fit in Python."
    rows = rules * MOST_STEPS * slots
    within_limit("The number of rows to export", rows, MOST_EXPORTED_ROWS, remedy)


def export_timetable(
    path: PathLike, timeline: Timeline, clock: Clock, tables: Mapping[str, ThresholdTable]
) -> None:
    """Write a row for each policy, time at which its thresholds change, and slots left."""
    for table in tables.values():
        check_export(table.slots, len(tables))
    write_columns(path, _HEADER, _batches(timeline, clock, tables))


def _batches(
    timeline: Timeline, clock: Clock, tables: Mapping[str, ThresholdTable]
) -> Iterator[Batch]:
    own_times = timeline.own(clock.starts).tolist()
    times = np.array([int(time) if time.is_integer() else time for time in own_times], object)
    words = np.array([timeline.words(start) for start in clock.starts], object)
    for label, table in tables.items():
        for part, (weight, prices, ties) in enumerate(table.opening(clock), 1):
            note = _OPENING if table.remark else ""
            if weight < 1:
                note = f"part {part} of a mixture: chance {weight!r}"
            changed = ((prices[1:] != prices[:-1]) | (ties[1:] != ties[:-1])).any(axis=1)
            steps = np.flatnonzero(np.append(True, changed))
            labels: Batch = {
                "policy": label,
                "time": times[steps],
                "from": words[steps],
                "note": note,
            }
            yield from PriceTable(table.slots, prices, ties).batches(steps, labels)


def timetable_grid(timeline: Timeline, clock: Clock, table: ThresholdTable) -> Grid:
    """A few times and numbers of slots, from the likeliest part of a mixture."""
    _, prices, _ = max(table.opening(clock), key=lambda part: part[0])
    steps = np.unique(np.cumsum(clock.masses)[:-1].searchsorted(np.arange(6) / 6, "right"))
    lefts = np.unique(np.linspace(1, table.slots, 4).round().astype(int))[::-1]
    title = f"Some of the thresholds, {_OPENING}" if table.remark else "Some of the thresholds"
    header = ["from", *(f"{left:,} left" for left in lefts)]
    rows = [(timeline.words(clock.starts[at]), prices[at, lefts - 1].tolist()) for at in steps]
    return thresholds_grid(Listing(title, header, rows))
