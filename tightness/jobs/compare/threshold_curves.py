"""An adaptive rule's thresholds as time runs out: a chart, and a small table to work from."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.quotes import Listing, PriceTable
from simulate.support.arrays import Floats
from tightness.jobs.compare.records import Findings
from tightness.views.amounts import percent
from tightness.views.chart_elements import Axis, Chart, Line, Mark, Note, short
from tightness.views.display import Grid, arrival_noun
from tightness.views.thresholds import thresholds_grid

_POINTS = 400
_FEW_BLOCKS = 8


class ThresholdCurve(NamedTuple):
    """The prices of the policy `name` over time."""

    name: str
    table: PriceTable

    @property
    def title(self) -> str:
        """What a chart or a table of them is called."""
        return f"{'Mean thresholds' if self.table.averaged else 'Thresholds'} of {short(self.name)}"


def best_curve(found: Findings) -> ThresholdCurve | None:
    """The curve of the best policy whose thresholds go by the time and the slots left."""
    if not found.instance.slots:
        return None
    for name, result in sorted(found.policies.items(), key=lambda item: -item[1].value):
        if result.rule and (table := result.rule.ranked.prices_over_time(found.instance)):
            return ThresholdCurve(name, table)
    return None


def curve_chart(instance: Instance, curve: ThresholdCurve) -> Chart:
    """A line for each of a few numbers of slots left."""
    given = instance.distributions
    table = curve.table
    noun = arrival_noun(instance)
    streams = given.is_stream.any()
    rows = _spread(0, len(table.prices) - 1, _POINTS if table.steps is None else 10 * _POINTS)
    starts = table.starts[rows]
    marks: list[Mark] = []
    lefts = _slots_left(table, 6)
    for shade, left in zip(np.linspace(0, 1, len(lefts)), lefts, strict=True):
        prices = table.prices[rows, table.column(left)]
        label = f"{left:,} left"
        if streams:
            x = _expected_by(instance, np.append(starts, instance.agents))
            marks.append(Line(x, np.append(prices, prices[-1]), label, shade, steps="steps-post"))
        else:
            reached = starts >= instance.slots - left
            marker = "o" if len(rows) <= 30 else ""
            marks.append(Line(starts[reached] + 1, prices[reached], label, shade, marker=marker))
    if instance.names and 1 < given.blocks <= _FEW_BLOCKS and not table.averaged:
        edges = np.cumsum(given.arrivals) - given.arrivals + (0.0 if streams else 0.5)
        marks += map(Note, (short(name, 16) for name in instance.names), edges)
    return Chart(
        title=f"{curve.title} over time",
        caption="The offer to beat, by arrival and slots left. It falls as time runs out, and "
        "rises as slots grow scarce.",
        marks=marks,
        x=Axis(f"time, as {noun}s expected so far") if streams else Axis(noun, numbers="whole"),
        y=Axis("threshold", numbers="money"),
        legend="below",
    )


def curve_grid(instance: Instance, curve: ThresholdCurve) -> Grid:
    """A few thresholds, with arrivals numbered from 1. A dash is a state that cannot occur."""
    table = curve.table
    streams = instance.distributions.is_stream
    lefts = _slots_left(table, 5)[::-1]
    rows = []
    for label, agent, block, time in _shown_arrivals(instance, by_block=not table.averaged):
        at = table.row(agent, time)
        accepted_at_price = (table.ties[at] == 1) & (table.prices[at] > 0)
        to_beat = np.where(accepted_at_price, np.nextafter(table.prices[at], 0), table.prices[at])
        fewest_left = 0 if streams[: block + 1].any() else instance.slots - agent
        prices = [to_beat[table.column(left)] if left >= fewest_left else None for left in lefts]
        rows.append((label, prices))
    corner = "stream, time" if streams.any() else arrival_noun(instance)
    header = [corner, *(f"{left:,} left" for left in lefts)]
    return thresholds_grid(Listing(f"{curve.title}: the offer to beat", header, rows))


def _shown_arrivals(instance: Instance, by_block: bool) -> Iterator[tuple[str, int, int, float]]:
    """About a dozen arrivals: the label, agent, block and share of the stream's time of each."""
    given = instance.distributions
    agents = _spread(0, instance.agents - 1, 10)
    if given.blocks <= _FEW_BLOCKS and by_block:
        each = max(12 // given.blocks, 2)
        edges = pairwise(given.first_agents)
        agents = [agent for first, end in edges for agent in _spread(first, end - 1, each)]
    times = np.linspace(0, 1, min(max(12 // given.blocks, 1), 5), endpoint=False)
    prefix = f"{arrival_noun(instance)} " if given.is_stream.any() else ""
    for agent in agents:
        block = int(given.first_agents.searchsorted(agent, "right")) - 1
        name = short(instance.names[block], 16) if instance.names and by_block else ""
        if given.is_stream[block]:
            stream = name or f"stream {agent + 1:,}"
            yield from ((f"{stream} at {percent(time, 0)}", agent, block, time) for time in times)
        else:
            yield f"{prefix}{agent + 1:,}" + (f" ({name})" if name else ""), agent, block, 0.0


def _spread(first: int, last: int, count: int) -> list[int]:
    return np.unique(np.linspace(first, last, count).round().astype(int)).tolist()


def _slots_left(table: PriceTable, count: int) -> list[int]:
    """About `count` numbers of slots left, from the fewest that the table has to all."""
    columns = table.prices.shape[1]
    spread = range(1, columns + 1) if columns <= count else [1, *_spread(0, columns, count)[1:]]
    return [table.slots - columns + column for column in dict.fromkeys(spread)]


def _expected_by(instance: Instance, positions: Floats) -> Floats:
    """The number of agents who are expected to have come by each position."""
    given = instance.distributions
    ends, expected = (np.append(0, np.cumsum(sizes)) for sizes in (given.counts, given.arrivals))
    return np.interp(positions, ends, expected)
