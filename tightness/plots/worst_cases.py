"""Figures of tight ratios, guarantees and searches."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulate.benchmarks import benchmark_coverage, benchmark_value
from simulate.exact import play
from simulate.instance import Instance
from tightness.plots.canvas import COLOURS, DASHES, GREY, Panel, colour, plain

if TYPE_CHECKING:
    from tightness.guarantees import Guarantee
    from tightness.ratios import RatioTable, TightRatio
    from tightness.searching import SearchResult


def ratio_panels(table: RatioTable) -> list[Panel]:
    """The ratios against k, or against n if that takes more values."""
    return [partial(_ratios, table)]


def guarantee_panels(result: Guarantee) -> list[Panel]:
    """The dual solution's coverage, and the worst valuations."""
    return [partial(_dual_coverage, result), partial(_valuations, result.instance)]


def search_panels(result: SearchResult) -> list[Panel]:
    """The instance found, and the progress toward the tight ratio."""
    return [partial(_agents, result.instance), partial(_progress, result)]


def _ratios(table: RatioTable, axes: Axes) -> None:
    sizes = {name: sorted({getattr(r, name) for r in table.ratios}) for name in ("slots", "agents")}
    by_agents = len(sizes["agents"]) > len(sizes["slots"])
    along, fixed, letter = ("agents", "slots", "k") if by_agents else ("slots", "agents", "n")
    series: dict[tuple[str, str, float], list[TightRatio]] = defaultdict(list)
    for each in sorted(table.ratios, key=lambda r: getattr(r, along)):
        series[each.policy, each.benchmark, getattr(each, fixed)].append(each)
    # Cells that coincide are drawn once, under all their names.
    curves: dict[tuple[object, ...], tuple[list[str], list[TightRatio]]] = {}
    for (policy, benchmark, size), ratios in series.items():
        shape = (size, *((r.lower, r.upper) for r in ratios))
        curves.setdefault(shape, ([], ratios))[0].append(f"{policy}/{benchmark}")
    for place, (names, ratios) in enumerate(curves.values()):
        label = ",\n".join(", ".join(names[at : at + 2]) for at in range(0, len(names), 2))
        label += f" ({letter}={getattr(ratios[0], fixed)})" if len(sizes[fixed]) > 1 else ""
        finite = [r for r in ratios if math.isfinite(getattr(r, along))]
        x, lower, upper = ([getattr(r, key) for r in finite] for key in (along, "lower", "upper"))
        if any(r.upper - r.lower > 1e-4 for r in finite):
            axes.fill_between(x, lower, upper, color=colour(place), alpha=0.18, lw=0)
            axes.vlines(x[:1] * (len(x) == 1), lower[0], upper[0], color=colour(place))
            label += " (shaded: bracket)"
        marker = "osD^v"[place % 5] if len(x) <= 30 else ""
        axes.plot(
            x, upper, color=colour(place), ls=DASHES[place % 4], marker=marker, ms=4, label=label
        )
        if len(finite) < len(ratios):
            axes.axhline(ratios[-1].upper, color=colour(place), ls=":", lw=1)
    finite_sizes = [size for size in sizes[along] if math.isfinite(size)]
    if finite_sizes[-1] >= 100 * finite_sizes[0]:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    title = f"Tight ratios, {'IID' if table.ratios[0].iid else 'non-IID'} agents"
    title += f", {letter} = {sizes[fixed][0]}".replace("inf", "∞") if len(sizes[fixed]) == 1 else ""
    limit = " (dotted: n = ∞)" if len(finite_sizes) < len(sizes[along]) else ""
    axes.set(title=title, xlabel=f"agents n{limit}" if by_agents else "slots k", ylabel="ratio")
    if len(curves) <= 12:
        axes.legend()


def _dual_coverage(result: Guarantee, axes: Axes) -> None:
    distributions = result.instance.distributions
    target = benchmark_coverage(distributions, result.benchmark)
    types = np.flatnonzero(target)
    covered = play(distributions, result.rule).coverage[types] / target[types]
    axes.plot(types, covered, marker="o" if len(types) <= 40 else "", color=COLOURS[0])
    if result.lower is not None:
        axes.axhline(result.lower, color=GREY, ls="--", lw=1, label=f"guarantee {result.lower:.6f}")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"Coverage of the dual solution, {plain(result.policy, 20)}"
    axes.set(title=title, xlabel="type, best first", ylabel=f"share of {result.benchmark}'s count")


def _valuations(instance: Instance, axes: Axes) -> None:
    marker = "o" if instance.types <= 40 else ""
    axes.plot(instance.values, drawstyle="steps-mid", marker=marker, color=COLOURS[1])
    positive = instance.values[instance.values > 0]
    if len(positive) and positive[0] > 100 * positive[-1]:
        axes.set_yscale("symlog", linthresh=positive[-1])
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="The worst valuations", xlabel="type, best first", ylabel="value")


def _agents(instance: Instance, axes: Axes) -> None:
    """A disc for each value that a block may have. Long shots go on top, by their mean."""
    distributions = instance.distributions
    values, chances = instance.values[distributions.entry_types], distributions.entry_probabilities
    blocks = distributions.entry_blocks
    rare = values > 8 * benchmark_value(instance, "ex-ante")
    top = 1.25 * (values[~rare].max(initial=0) or 1.0)
    axes.scatter(
        blocks[~rare], values[~rare], 8 + 330 * chances[~rare], COLOURS[0], alpha=0.7, lw=0
    )
    note = {"textcoords": "offset points", "fontsize": 8, "va": "center"}
    for b in range(distributions.blocks):
        own = np.flatnonzero((blocks == b) & ~rare)
        for e in own if len(own) <= 6 else []:
            axes.annotate(f"{chances[e]:.3g}", (b, values[e]), (11, 0), **note)  # type: ignore[arg-type]
        if (long_shots := (blocks == b) & rare).any():
            axes.plot(b, top, "^", color=COLOURS[1], ms=8)
            mean = f"long shot,\nmean {values[long_shots] @ chances[long_shots]:.3g}"
            axes.annotate(mean, (b, top), (0, 17), ha="center", **note)  # type: ignore[arg-type]
    last = np.cumsum(distributions.counts)
    first = last - distributions.counts + 1
    labels = [f"{a}–{b}" if a < b else str(a) for a, b in zip(first, last, strict=True)]
    axes.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) > 9))
    axes.set(xlim=(-0.6, len(labels) - 0.3), ylim=(-0.08 * top, 1.2 * top))
    axes.set(title="The worst instance found", xlabel="agents", ylabel="value (area: probability)")


def _progress(result: SearchResult, axes: Axes) -> None:
    trials, ratios = zip(*result.progress, (result.trials, result.progress[-1][1]), strict=True)
    axes.step(trials, ratios, where="post", color=COLOURS[0], label="best so far")
    axes.plot(
        result.trials, result.ratio, "o", color=COLOURS[0], label=f"found: {result.ratio:.7f}"
    )
    lower, upper, kind = result.tight
    if lower is not None and upper is not None and kind == "open":
        axes.axhspan(lower, upper, color=GREY, alpha=0.15, lw=0, label="tight ratio (open bracket)")
    elif lower is not None:
        label = f"{'proved floor' if upper is None else 'tight ratio'}: {lower:.7f}"
        axes.axhline(lower, color=GREY, ls="--", lw=1, label=label)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}" if result.trials < 10 else "")
    ylabel = f"{plain(result.policy, 18)} / {plain(result.benchmark, 18)}"
    axes.set(title="Progress of the search", xlabel="trials", ylabel=ylabel)
    axes.legend()
