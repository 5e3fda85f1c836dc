"""An adaptive rule's thresholds as time runs out: a chart, and a small table to work from."""

from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.remaining_prices import typical_prices
from simulate.rules.reordered_rules import ByRemaining
from simulate.rules.rule import Table
from simulate.rules.schedules import Schedule, Thresholds, thresholds_of
from simulate.support.arrays import Floats
from tightness.jobs.compare.records import Findings
from tightness.views.amounts import percent, thresholds_like
from tightness.views.chart_elements import Axis, Chart, Line, Mark, Note, short
from tightness.views.display import Grid, arrival_noun

_POINTS = 400
_FEW_BLOCKS = 8


class ThresholdCurve(NamedTuple):
    """The thresholds of the policy `name`. They are `typical` if each row is a mean."""

    name: str
    thresholds: Thresholds
    typical: bool = False

    @property
    def title(self) -> str:
        """What a chart or a table of them is called."""
        return f"{'Mean thresholds' if self.typical else 'Thresholds'} of {short(self.name)}"


def course(found: Findings) -> ThresholdCurve | None:
    """That of the best policy whose thresholds go by the time and the slots left."""
    instance = found.instance
    for name, result in sorted(found.policies.items(), key=lambda item: -item[1].value):
        rule = result.rule.ranked if result.rule and instance.slots else None
        if isinstance(rule, Table | Schedule):
            return ThresholdCurve(name, thresholds_of(instance, rule))
        if isinstance(rule, ByRemaining) and (means := typical_prices(instance, rule)) is not None:
            return ThresholdCurve(name, Thresholds(means, np.zeros_like(means), None), typical=True)
    return None


def course_chart(instance: Instance, shown: ThresholdCurve) -> Chart:
    """A curve for each of a few numbers of slots left."""
    given, (prices, _, steps) = instance.distributions, shown.thresholds
    k, noun, streams = prices.shape[1], arrival_noun(instance), given.expected is not None
    rows = _spread(0, len(prices) - 1, _POINTS if steps is None else 10 * _POINTS)
    starts = shown.thresholds.starts[rows]
    marks: list[Mark] = []
    lefts = _slots_left(instance, k, 6)
    for shade, left in zip(np.linspace(0, 1, len(lefts)), lefts, strict=True):
        curve, label = prices[rows, left - 1 - instance.slots + k], f"{left:,} left"
        if streams:
            x = _expected_by(instance, np.append(starts, instance.agents))
            marks.append(Line(x, np.append(curve, curve[-1]), label, shade, steps="steps-post"))
        else:
            reached = starts >= instance.slots - left
            marker = "o" * (len(rows) <= 30)
            marks.append(Line(starts[reached] + 1, curve[reached], label, shade, marker=marker))
    if instance.names and 1 < given.blocks <= _FEW_BLOCKS and not shown.typical:
        edges = np.cumsum(given.arrivals) - given.arrivals + (0.0 if streams else 0.5)
        marks += map(Note, (short(name, 16) for name in instance.names), edges)
    return Chart(
        title=f"{shown.title} over time",
        caption="The offer to beat, by arrival and slots left. It falls as time runs out, and "
        "rises as slots grow scarce.",
        marks=marks,
        x=Axis(f"time, as {noun}s expected so far") if streams else Axis(noun, numbers="whole"),
        y=Axis("threshold", numbers="money"),
        legend="below",
    )


def course_grid(instance: Instance, shown: ThresholdCurve) -> Grid:
    """A few thresholds, with arrivals numbered from 1. A dash is a state that cannot occur."""
    given, found = instance.distributions, shown.thresholds
    k, noun = found.prices.shape[1], arrival_noun(instance)
    lefts, ends = _slots_left(instance, k, 5)[::-1], np.cumsum(given.counts)
    streams = np.zeros(given.blocks, bool) if given.expected is None else given.expected >= 0
    agents = _spread(0, instance.agents - 1, 10)
    if given.blocks <= _FEW_BLOCKS and not shown.typical:
        each = max(12 // given.blocks, 2)
        spreads = [
            _spread(end - n, end - 1, each) for end, n in zip(ends, given.counts, strict=True)
        ]
        agents = [agent for spread in spreads for agent in spread]
    labels, table = [], []
    for agent, block in zip(agents, ends.searchsorted(agents, "right"), strict=True):
        name = short(instance.names[block], 16) if instance.names and not shown.typical else ""
        times = np.linspace(0, 1, min(max(12 // given.blocks, 1), 5), endpoint=False)
        for time in times if streams[block] else [0.0]:
            gone = f"{name or f'stream {agent + 1:,}'} at {percent(time, 0)}"
            alone = f"{noun} " * bool(streams.any()) + f"{agent + 1:,}" + f" ({name})" * bool(name)
            labels.append(gone if streams[block] else alone)
            at = found.row(agent, time)
            taken = (found.ties[at] == 1) & (found.prices[at] > 0)  # the price itself is accepted
            prices = np.where(taken, np.nextafter(found.prices[at], 0), found.prices[at])
            used = instance.slots if streams[: block + 1].any() else agent
            table.append(
                [
                    prices[l - 1 - instance.slots + k] if instance.slots - l <= used else None
                    for l in lefts
                ]
            )
    write = thresholds_like(price for row in table for price in row)
    rows = [[label, *map(write, row)] for label, row in zip(labels, table, strict=True)]
    header = ["stream, time" if streams.any() else noun, *(f"{left:,} left" for left in lefts)]
    return Grid(header, rows, f"{shown.title}: the offer to beat")


def _spread(first: int, last: int, count: int) -> list[int]:
    return np.unique(np.linspace(first, last, count).round().astype(int)).tolist()


def _slots_left(instance: Instance, columns: int, count: int) -> list[int]:
    spread = range(1, columns + 1) if columns <= count else [1, *_spread(0, columns, count)[1:]]
    return [instance.slots - columns + column for column in dict.fromkeys(spread)]


def _expected_by(instance: Instance, positions: Floats) -> Floats:
    given = instance.distributions
    ends, expected = (np.append(0, np.cumsum(sizes)) for sizes in (given.counts, given.arrivals))
    return np.interp(positions, ends, expected)
