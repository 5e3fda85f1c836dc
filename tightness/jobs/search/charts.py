"""Charts of the instance that a search found, and of its progress toward the tight ratio."""

from collections.abc import Sequence

import numpy as np

from adversary.search.problem import Bounds
from simulate.instances.instance import Instance, ex_ante_value
from simulate.instances.type_distributions import order_phrase
from tightness.views.chart_elements import Axis, Chart, Discs, Level, Line, Mark, Note


def agents_chart(instance: Instance) -> Chart:
    """A disc for each value that a block may have. Long shots go on top, by their mean."""
    distributions = instance.distributions
    values, chances = instance.values[distributions.entry_types], distributions.entry_probabilities
    blocks = distributions.entry_blocks
    rare = values > 8 * ex_ante_value(instance)
    top = float(1.25 * (values[~rare].max(initial=0) or 1.0))
    marks: list[Mark] = [Discs(blocks[~rare], values[~rare], chances[~rare])]
    for b in range(distributions.blocks):
        own = np.flatnonzero((blocks == b) & ~rare)
        marks += [Note(f"{chances[e]:.3g}", b, values[e]) for e in own if len(own) <= 6]
        if (long_shots := (blocks == b) & rare).any():
            mean = f"long shot,\nmean {values[long_shots] @ chances[long_shots]:.3g}"
            marks += [Line([b], [top], colour=1, dash=None, marker="^"), Note(mean, b, top, True)]
    last = np.cumsum(distributions.counts)
    first = last - distributions.counts + 1
    labels = [f"{a}–{b}" if a < b else str(a) for a, b in zip(first, last, strict=True)]
    return Chart(
        title="The worst instance found",
        marks=marks,
        x=Axis(
            f"agents{order_phrase(instance.order)}",
            (range(len(labels)), labels),
            (-0.6, len(labels) - 0.3),
        ),
        y=Axis("value (area: probability)", limits=(-0.08 * top, 1.2 * top)),
    )


def progress_chart(
    progress: Sequence[tuple[int, float]], trials: int, ratio: float, tight: Bounds, label: str
) -> Chart:
    """The best ratio after each trial, the final `ratio`, and what is proved."""
    x, y = zip(*progress, (trials, progress[-1][1]), strict=True)
    marks: list[Mark] = [Line(x, y, "best so far", steps="steps-post")]
    marks.append(Line([trials], [ratio], f"found: {ratio:.7f}", dash=None, marker="o"))
    lower, upper, kind = tight
    if lower is not None and upper is not None and kind == "open":
        marks.append(Level(lower, "tight ratio (open bracket)", top=float(upper)))
    elif lower is not None:
        marks.append(
            Level(lower, f"{'proved floor' if upper is None else 'tight ratio'}: {lower:.7f}")
        )
    return Chart(
        title="Progress of the search", marks=marks, x=Axis("trials", log_above=0), y=Axis(label)
    )
