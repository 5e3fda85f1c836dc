"""Keeping a figure's words apart. They are measured once it is laid out, and then moved."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox, offset_copy

_GAP = 5  # points between neighbours on a horizontal axis
_ROUNDS = 6
_MOST_TURNED = 24  # labels that stand on end, before some are left out


def make_room(figure: Figure) -> None:
    """Wrap, thin out or move whatever overlaps."""
    for _ in range(_ROUNDS):
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        changes = [
            changed
            for axes in figure.axes
            for changed in (_thin(axes.xaxis), _thin(axes.yaxis), _wrap(axes), _clear_legend(axes))
        ]
        if not any(changes):
            break
    for axes in figure.axes:
        _drop_hidden_notes(axes)


def legend_below(axes: Axes) -> None:
    """A legend under the axis and its label, in as many columns as fit."""
    labels = axes.get_legend_handles_labels()[1]
    longest = max(len(line) for label in labels for line in label.splitlines())
    figure: Any = axes.figure
    depth = axes.bbox.y0 - (axes.xaxis.get_tightbbox() or axes.bbox).y0
    under = offset_copy(axes.transAxes, figure, y=-depth / figure.dpi)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        ncols=max(min(len(labels), 54 // (longest + 7)), 1),
        columnspacing=1.2,
    )


def shown_ticks(ruler: Any) -> list[Text]:
    """The labels that an axis draws, in order along it."""
    low, high = sorted(ruler.get_view_interval())
    slack = 1e-9 * (high - low)
    places = [*ruler.get_majorticklocs(), *ruler.get_minorticklocs()]
    labels = [*ruler.get_majorticklabels(), *ruler.get_minorticklabels()]
    pairs = sorted(zip(places, labels, strict=True), key=lambda pair: pair[0])
    return [text for at, text in pairs if low - slack <= at <= high + slack and text.get_text()]


def _crowded(labels: Sequence[Text], gap: float) -> bool:
    boxes = [label.get_window_extent().padded(gap / 2, 0) for label in labels]
    return any(a.overlaps(b) for a, b in pairwise(boxes))


def _thin(ruler: Any) -> bool:
    labels, across = shown_ticks(ruler), ruler.axis_name == "x"
    turned = bool(labels) and labels[0].get_rotation() == 90
    if not _crowded(labels, _GAP * ruler.axes.figure.dpi / 72 * (across and not turned)):
        return False
    locator = ruler.get_major_locator()
    if isinstance(locator, MaxNLocator):
        locator.set_params(nbins=max(len(labels) - 2, 1))
    elif any(label.get_text() for label in ruler.get_minorticklabels()):
        ruler.set_minor_formatter("")
    elif not across and isinstance(locator, FixedLocator) and labels[0].get_fontsize() > 6:  # type: ignore[operator]
        ruler.set_tick_params(labelsize=0.78 * labels[0].get_fontsize())  # type: ignore[operator]
    elif across and isinstance(locator, FixedLocator) and not turned:
        ruler.set_tick_params(labelrotation=90)
    else:
        step = max(-(-len(labels) // _MOST_TURNED), 2)
        places = [label.get_position()[0 if across else 1] for label in labels[::step]]
        ruler.set_ticks(places, [label.get_text() for label in labels[::step]])
    return True


def _wrap(axes: Any) -> bool:
    """A title or an axis label that is wider than its chart goes on a second line."""
    changed = False
    for text in (axes._left_title, axes.xaxis.label):
        room = axes.bbox.width
        if (legend := axes.get_legend()) and text is axes._left_title:
            room = max(room, legend.get_window_extent().x1 - axes.bbox.x0)
        width, words = text.get_window_extent().width, text.get_text()
        if width > 1.02 * room and "\n" not in words:
            text.set_text(textwrap.fill(words, max(int(len(words) * room / width), 12)))
            changed = True
    return changed


def _clear_legend(axes: Axes) -> bool:
    """A legend that covers a curve or the axis's words, or sticks out, goes below."""
    if (legend := axes.get_legend()) is None:
        return False
    box, words = legend.get_window_extent(), axes.xaxis.get_tightbbox()
    if legend.get_bbox_to_anchor() is axes.bbox:
        paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
        hides = box.width > axes.bbox.width or any(
            path.intersects_bbox(box, filled=False) or box.count_contains(np.asarray(path.vertices))
            for path in paths
        )
    else:
        hides = words is not None and box.overlaps(words)
    if hides:
        legend_below(axes)
    return hides


def _drop_hidden_notes(axes: Axes) -> None:
    """A note keeps within its chart's width. Of two in one place, the first stays."""
    taken: list[Bbox] = []
    point = axes.figure.dpi / 72
    for note in [text for text in axes.texts if isinstance(text, Annotation)]:
        beyond = max((note.get_window_extent().x1 - axes.bbox.x1) / point - _GAP, 0)
        note.xyann = note.xyann[0] - beyond, note.xyann[1]
        box = note.get_window_extent().padded(1.5 * point, 0)
        if any(box.overlaps(other) for other in taken):
            note.remove()
        else:
            taken.append(box)
