"""Charts of the instance that a search found, and of its progress toward the tight ratio."""

from collections.abc import Sequence

import numpy as np

from adversary.search.problem import Bounds
from simulate.support.arrays import Floats, Ints
from tightness.views.chart_elements import Axis, Chart, Discs, Level, Line, Mark, Note

_LONG_SHOT = 8  # times the benchmark; a value beyond it would flatten the rest of the chart
_MOST_LABELLED = 6


def instance_chart(
    title: str,
    labels: Sequence[str],
    noun: str,
    columns: Ints,
    values: Floats,
    chances: Floats,
    scale: float,
) -> Chart:
    """A column for each label, with a disc for each of its values. Long shots go on top.

    `columns`, `values` and `chances` describe the discs, and `scale` is about the benchmark.
    """
    rare = values > _LONG_SHOT * scale
    top = float(1.25 * (values[~rare].max(initial=0) or 1.0))
    marks: list[Mark] = [Discs(columns[~rare], values[~rare], chances[~rare])]
    for column in range(len(labels)):
        own = np.flatnonzero((columns == column) & ~rare)
        if len(own) <= _MOST_LABELLED:
            marks += [Note(_in_percent(chances[e]), column, values[e]) for e in own]
        if (long_shots := (columns == column) & rare).any():
            mean = values[long_shots] @ chances[long_shots]
            marks.append(Line([column], [top], colour=1, dash=None, marker="^"))
            marks.append(
                Note(f"long shot: huge, rare,\nand {mean:.3g} on average", column, top, above=True)
            )
    return Chart(
        title=title,
        marks=marks,
        x=Axis(noun, (range(len(labels)), labels), (-0.6, len(labels) - 0.3)),
        y=Axis("value, with its probability", limits=(-0.08 * top, 1.2 * top)),
        caption="Each disc is a value that an agent may have, and its area is the probability. A "
        "triangle is a value that is very large and very rare, of which only the mean matters.",
    )


def _in_percent(chance: float) -> str:
    text = f"{100 * chance:.3g}%"
    return "otherwise" if text == "100%" and chance < 1 else text


def progress_chart(
    progress: Sequence[tuple[int, float]], trials: int, ratio: float, tight: Bounds, label: str
) -> Chart:
    """The best ratio after each trial, the final `ratio`, and what is proved."""
    x, y = zip(*progress, (trials, progress[-1][1]), strict=True)
    marks: list[Mark] = [Line(x, y, "least so far", steps="steps-post")]
    marks.append(Line([trials], [ratio], f"found: {ratio:.7f}", dash=None, marker="o"))
    lower, upper, kind = tight
    title = "Progress of the search"
    if lower is not None and upper is not None and kind == "open":
        marks.append(Level(lower, "tight ratio (open bracket)", top=float(upper)))
    elif lower is not None and upper is None:
        marks.append(Level(lower, f"proved floor: {lower:.7f}"))
    elif lower is not None:
        marks.append(Level(lower, f"tight ratio, proved: {lower:.7f}"))
        if ratio - lower < 1e-6:
            title = "The search meets the tight ratio"
    # Differences far below what is printed would otherwise fill the chart.
    lowest = min(ratio, *y, ratio if lower is None else lower)
    limits = (lowest - 0.002, lowest + 0.02) if max(y) < lowest + 0.02 else (None, None)
    return Chart(
        title=title,
        marks=marks,
        x=Axis("trials", numbers="whole", log_above=0 if trials > 30 else None),
        y=Axis(label, limits=limits),
        caption="The least ratio that the search had found after each number of trials.",
    )
