"""The four views of a comparison."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from policies.static import threshold_values
from simulate.benchmarks import benchmark_coverage
from simulate.exact import play
from simulate.rules import Table, Threshold
from tightness.plots.canvas import DASHES, GREY, Panel, colour, plain
from tightness.pricing import in_values

if TYPE_CHECKING:
    from tightness.compared import Comparison

_POINTS = 400
_FEW_TYPES = 12


def panels(result: Comparison) -> dict[str, Panel]:
    """Each view that has something to show, under a sentence that says how to read it."""
    found: dict[str, Panel] = {
        "Each bar is a policy's expected total. Where there is a line, it spans the middle 90% of "
        "simulated outcomes.": partial(_totals, result)
    }
    if not result.benchmarks["prophet"]:
        return found
    found[
        "What one fixed threshold earns as it is loosened. Too strict leaves slots empty; too "
        "lenient fills them early with low offers."
    ] = partial(_by_threshold, result)
    tables = {n: r.rule.ranked for n, r in result.policies.items() if r.rule is not None}
    if adaptive := [(name, rule) for name, rule in tables.items() if isinstance(rule, Table)]:
        found[
            "The offer to beat, by arrival and slots left. It falls as time runs out, and rises as "
            "slots grow scarce."
        ] = partial(_over_time, result, *adaptive[0])
    if tables:
        found[
            "Of the offers of this value or more that the benchmark takes, the share that each "
            "policy gets. A rule's lowest point is its ratio on the worst valuations."
        ] = partial(_coverage, result)
    return found


def _totals(result: Comparison, axes: Axes) -> None:
    prophet = result.benchmarks["prophet"]
    bars = {name: policy.value for name, policy in result.policies.items()} | result.benchmarks
    labels = []
    for place, (name, value) in enumerate(bars.items()):
        policy = result.policies.get(name)
        axes.barh(place, value, 0.62, color=colour(place) if policy else "#b5b5b5")
        share = f" ({value / prophet:.1%})" if policy and prophet else ""
        about = "≈" if policy and policy.kind != "exact" else ""
        labels.append(f"{plain(name, 22)}\n{about}{value:,.6g}{share}")
        if result.simulation and name in result.simulation:
            low, *_, high = result.simulation[name].quantiles.values()
            axes.plot([low, high], [place, place], "|-", color="black", lw=1, ms=6)
    axes.set_yticks(range(len(bars)), labels, fontsize=9 if len(bars) < 8 else 6.5)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    spread = "; lines: 5% to 95% of outcomes" if result.simulation else ""
    axes.set(title="Expected total (share of the prophet's)", xlabel=f"total{spread}")
    axes.set_xlim(left=0)


def _by_threshold(result: Comparison, axes: Axes) -> None:
    """Thresholds are placed by expected demand, in which a tie-break is just a point between."""
    instance = result.instance
    demand = instance.distributions.demand
    occurring = np.flatnonzero(demand)
    through = np.cumsum(demand[occurring])
    marks = {
        name: (place, policy.rule.ranked, policy.value)
        for place, (name, policy) in enumerate(result.policies.items())
        if policy.rule is not None and isinstance(policy.rule.ranked, Threshold)
    }
    at = [
        demand[: r.cutoff].sum() + r.tie_break * demand[r.cutoff :][:1].sum()
        for _, r, _ in marks.values()
    ]
    right = min(max([4.0 * instance.slots + 2, *(1.2 * x for x in at)]), through[-1])
    grid = np.linspace(0, right, _POINTS if instance.distributions.blocks < 2000 else 60)
    corners = through[through <= right]
    grid = np.unique(np.concatenate([grid, at, corners if len(corners) < 50 else []]))
    rank = through.searchsorted(grid).clip(max=len(through) - 1)
    ties = ((grid - np.append(0, through)[rank]) / demand[occurring[rank]]).clip(0, 1)
    axes.plot(grid, threshold_values(instance, occurring[rank], ties)[0], color=GREY)
    for x, (name, (place, _, value)) in zip(at, marks.items(), strict=True):
        axes.plot(x, value, "osD^v"[place % 5], color=colour(place), label=plain(name), zorder=3)
    for place, (name, policy) in enumerate(result.policies.items()):
        if name not in marks:
            axes.axhline(policy.value, color=colour(place), ls="--", lw=1, label=plain(name))
    ticks = np.linspace(0, right, 7)
    prices = instance.values[occurring[through.searchsorted(ticks).clip(max=len(through) - 1)]]
    axes.set_xticks(ticks, [f"{p:.4g}\n({x:.3g})" for p, x in zip(prices, ticks, strict=True)])
    xlabel = "threshold (expected number of offers that clear it)"
    axes.set(title="Value against a fixed threshold", xlabel=xlabel, ylabel="expected total")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower right")


def _over_time(result: Comparison, name: str, rule: Table, axes: Axes) -> None:
    instance = result.instance
    prices = in_values(instance, rule)[0]
    n, k = prices.shape
    agents = np.unique(np.linspace(0, n - 1, _POINTS).round().astype(int))
    columns = np.unique(np.geomspace(1, k, 6).round().astype(int) if k > 6 else range(1, k + 1))
    for shade, column in zip(np.linspace(0, 0.85, len(columns)), columns, strict=True):
        reachable = agents[agents >= k - column]
        line = {"color": colormaps["viridis"](shade), "marker": "o" if n <= 30 else "", "ms": 3.5}
        label = f"{instance.slots - k + column} left"
        axes.plot(reachable + 1, prices[reachable, column - 1], label=label, **line)
    counts = instance.distributions.counts
    if instance.names and 1 < len(counts) <= 6:
        ends = np.cumsum(counts) + 0.5
        for end, count, group in zip(ends, counts, instance.names, strict=True):
            axes.axvline(end - count, color="#bbbbbb", lw=0.8, zorder=1)
            place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            look = {"rotation": 90, "fontsize": 7.5, "color": GREY}
            axes.annotate(plain(group), (end - count, 0), (3, 4), **place, **look)  # type: ignore[arg-type]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"Thresholds of {plain(name)} over time", xlabel="agent", ylabel="threshold")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, borderaxespad=0.2)


def _coverage(result: Comparison, axes: Axes) -> None:
    instance = result.instance
    target = benchmark_coverage(instance.distributions, result.benchmark)
    types = np.flatnonzero(target)
    few = len(types) <= _FEW_TYPES
    if not few:  # a continuous tail would otherwise fill the axis with values that never matter
        types = types[target[types] >= min(1e-3, target[types[-2]])]
        types = types[np.unique(np.linspace(0, len(types) - 1, 2000).round().astype(int))]
    x = np.arange(len(types)) if few else instance.values[types]
    for place, (name, policy) in enumerate(result.policies.items()):
        if policy.rule is not None:
            covered = play(instance.distributions, policy.rule.ranked).coverage[types]
            style = ("o" if few else "") + DASHES[place % 4]
            axes.plot(x, covered / target[types], style, color=colour(place), label=plain(name))
    if few:
        axes.set_xticks(x, [f"{value:.3g}" for value in instance.values[types]])
    else:
        axes.invert_xaxis()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    ylabel = f"share of {result.benchmark}'s count"
    axes.set(title="Coverage by type", xlabel="offers of this value or more", ylabel=ylabel)
    axes.legend()
