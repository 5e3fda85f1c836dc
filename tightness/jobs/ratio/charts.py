"""Tight ratios against k, or against n if that takes more values."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence

from tightness.jobs.ratio.layouts import reasons, setting
from tightness.jobs.ratio.rows import MissingRatio, SolvedRatio
from tightness.views.chart_elements import Axis, Band, Chart, Level, Line, Mark


def ratios_chart(ratios: Sequence[SolvedRatio], missing: Sequence[MissingRatio] = ()) -> Chart:
    """A curve for each policy, benchmark and fixed size among these ratios."""
    sizes = {name: sorted({getattr(r, name) for r in ratios}) for name in ("slots", "agents")}
    by_agents = len(sizes["agents"]) > len(sizes["slots"])
    along, fixed, letter = ("agents", "slots", "k") if by_agents else ("slots", "agents", "n")
    series = defaultdict(list)
    for each in sorted(ratios, key=lambda r: getattr(r, along)):
        series[each.policy, each.benchmark, getattr(each, fixed)].append(each)
    # Curves that coincide are drawn once, under all their names.
    curves: dict[tuple[object, ...], tuple[list[str], list[SolvedRatio]]] = {}
    for (policy, benchmark, size), curve in series.items():
        shape = (size, *((r.lower, r.upper) for r in curve))
        curves.setdefault(shape, ([], curve))[0].append(f"{policy}/{benchmark}")
    marks: list[Mark] = []
    for place, (names, curve) in enumerate(curves.values()):
        label = ",\n".join(", ".join(names[at : at + 2]) for at in range(0, len(names), 2))
        label += f" ({letter}={getattr(curve[0], fixed)})" if len(sizes[fixed]) > 1 else ""
        finite = [r for r in curve if math.isfinite(getattr(r, along))]
        x, lower, upper = ([getattr(r, key) for r in finite] for key in (along, "lower", "upper"))
        if any(r.upper - r.lower > 1e-4 for r in finite):
            marks.append(Band(x, lower, upper, place))
            label += " (shaded: bracket)"
        marker = "osD^v"[place % 5] if len(x) <= 30 else ""
        marks.append(Line(x, upper, label, place, place, marker))
        if len(finite) < len(curve):
            marks.append(Level(curve[-1].upper, colour=place, dash=3))
    finite_sizes = [size for size in sizes[along] if math.isfinite(size)]
    title = f"Tight ratios, {setting(ratios[0], 'agents').replace('Non', 'non')}"
    title += f", {letter} = {sizes[fixed][0]}".replace("inf", "∞") if len(sizes[fixed]) == 1 else ""
    limit = " (dotted: n = ∞)" if len(finite_sizes) < len(sizes[along]) else ""
    wide = 0 if finite_sizes[-1] >= 100 * finite_sizes[0] else None
    across = f"agents n{limit}" if by_agents else "slots k"
    return Chart(
        title=title,
        marks=marks,
        x=Axis("\n".join([across, *_footnote(missing)]), numbers="whole", log_above=wide),
        y=Axis("ratio"),
        legend="best" if len(curves) <= 12 else "none",
    )


def _footnote(missing: Sequence[MissingRatio]) -> list[str]:
    """Lines that give the first reason for which cases are not drawn."""
    if not missing:
        return []
    first, *others = reasons(missing)
    note = f"{first} The table explains the rest." if others else first
    return ["", *textwrap.wrap(note, 64)]
