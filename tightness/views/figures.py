"""Drawing the charts of `chart_elements` with matplotlib.

Each chart gets a subfigure, and matplotlib's constrained layout fits its title, labels and legend
into that. Import this module only to draw, since matplotlib is slow to load. pyplot is never
loaded, so nothing here changes the state of a user's own plots.
"""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Annotation
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import Bbox

from tightness.formats.output import PathLike, plot_format, write_file
from tightness.views.amounts import PLAIN
from tightness.views.chart_elements import (
    Axis,
    Band,
    Bar,
    Chart,
    Colour,
    Discs,
    Level,
    Line,
    Mark,
    Note,
    Numbers,
)
from tightness.views.display import number, printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999933", "#882255")
_NEUTRALS = {"black": "black", "grey": "#555555", "pale": "#b5b5b5"}
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "tightness",
}
PANEL = (5.4, 3.9)  # inches
_DPI = 160
# What fits on one panel.
_TICK_CHARACTERS = 44  # side by side along the x axis
_MOST_TICKS = 24  # one above another, or turned on end
_LEGEND_CHARACTERS = 15  # in an inch of a legend
_MOST_INSIDE = 3  # entries in a legend that lies on the chart


@contextmanager
def drawn(charts: Sequence[Chart], panel: tuple[float, float] = PANEL) -> Iterator[Figure]:
    """A figure of the charts, two to a row. Our style holds while the block runs."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((panel[0] * columns, panel[1] * rows), dpi=_DPI, layout="constrained")
        FigureCanvasAgg(figure)
        panels = figure.subfigures(rows, columns, squeeze=False)
        for chart, subfigure in zip(charts, panels.flat, strict=False):
            _draw(chart, subfigure)
        _drop_hidden_notes(figure)
        yield figure


def render(charts: Sequence[Chart], kind: str, panel: tuple[float, float] = PANEL) -> bytes:
    """The charts as an image of this kind."""
    with drawn(charts, panel) as figure:
        image = io.BytesIO()
        undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
        figure.savefig(image, format=kind, dpi=_DPI, metadata=undated)
    return image.getvalue()


def save(charts: Sequence[Chart], path: PathLike) -> None:
    """Write the charts as PNG, SVG or PDF, by the file's name."""
    write_file(path, render(charts, plot_format(path)))


def _draw(chart: Chart, panel: SubFigure) -> None:
    axes = panel.add_subplot()
    for mark in chart.marks:
        _mark(mark, axes)
    dividers = any(isinstance(mark, Note) and mark.y is None for mark in chart.marks)
    axes.set_title(_text(chart.title), pad=16 if dividers else 6, wrap=True)
    _axis(chart.x, axes, "x")
    _axis(chart.y, axes, "y")
    if any(isinstance(mark, Bar) for mark in chart.marks):
        axes.grid(axis="y", visible=False)
    _, labels = axes.get_legend_handles_labels()
    if chart.legend == "none" or not labels:
        return
    if chart.legend == "best" and len(labels) <= _MOST_INSIDE:
        axes.legend(loc="best")
    else:
        longest = max(len(line) for label in labels for line in label.splitlines())
        room = int(_LEGEND_CHARACTERS * panel.bbox.width / _DPI)
        columns = max(min(len(labels), room // (longest + 7)), 1)
        panel.legend(loc="outside lower center", ncols=columns, columnspacing=1.2)


def _mark(mark: Mark, axes: Axes) -> None:
    look: dict[str, Any] = {"color": _colour(getattr(mark, "colour", "grey"))}
    look["label"] = _text(getattr(mark, "label", ""))
    note: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8}
    match mark:
        case Line(x, y, dash=None, marker=marker):
            axes.plot(x, y, ls="", marker=marker, ms=6.5, zorder=3, **look)
        case Line(x, y, dash=int(dash), marker=marker, steps=steps):
            axes.plot(x, y, ls=_DASHES[dash % 4], marker=marker, ms=4.5, ds=steps, **look)
        case Level(y, top=None):
            axes.axhline(y, ls=_DASHES[mark.dash % 4], lw=1, **look)
        case Level(y, top=float(top)):
            axes.axhspan(y, top, alpha=0.15, lw=0, **look)
        case Band(x, lower, upper):
            axes.fill_between(x, lower, upper, alpha=0.18, lw=0 if len(x) > 1 else 6, **look)
        case Bar(y, length):
            axes.barh(y, length, 0.62, **look)
        case Discs(x, y, shares):
            axes.scatter(x, y, 8 + 330 * shares, alpha=0.7, lw=0, **look)
        case Note(text, x, None):
            axes.axvline(x, color="#bbbbbb", lw=0.8, zorder=1)
            note |= {"xycoords": ("data", "axes fraction"), "color": look["color"]}
            axes.annotate(_text(text), (x, 1), (0, 3), in_layout=False, **note)
        case Note(text, x, float(y), above=True):
            axes.annotate(_text(text), (x, y), (0, 17), ha="center", va="center", **note)
        case Note(text, x, float(y)):
            axes.annotate(_text(text), (x, y), (11, 0), ha="left", va="center", **note)


def _axis(axis: Axis, axes: Axes, side: Literal["x", "y"]) -> None:
    ruler: Ruler = getattr(axes, f"{side}axis")
    ruler.set_label_text(_text(axis.label), wrap=side == "x")
    # matplotlib allows each number about three characters, but ours may be long.
    largest = np.abs(ruler.get_data_interval()).max()
    gaps = min(_TICK_CHARACTERS // (len(number(largest, 3)) + 1), 8) if side == "x" else 8
    if axis.log_above == 0:
        getattr(axes, f"set_{side}scale")("log")
        ruler.set_major_formatter(lambda x, _: number(x))
        ruler.set_minor_formatter("{x:g}" if largest < 10 else "")
    elif axis.log_above:
        getattr(axes, f"set_{side}scale")("symlog", linthresh=axis.log_above)
        if axis.numbers == "money":
            ruler.set_major_formatter(lambda x, _: number(x))
    elif axis.numbers == "whole":
        ruler.set_major_locator(MaxNLocator(gaps, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        ruler.set_major_formatter("{x:z,.0f}")
    elif axis.numbers == "money":
        ruler.set_major_locator(MaxNLocator(gaps, steps=[1, 2, 2.5, 5, 10]))
        ruler.set_major_formatter(_Plain())
    elif axis.numbers == "percent":
        ruler.set_major_formatter(_Plain(100, "%"))
    if axis.log_above is not None and side == "x":
        axes.locator_params("x", numticks=gaps)
    if axis.ticks:
        _label_ticks(ruler, *axis.ticks, across=side == "x")
    if axis.log_above:
        axes.autoscale(axis=side)  # the margins, on the new scale
    getattr(axes, f"set_{side}lim")(*axis.limits)
    ruler.set_inverted(axis.reversed)


def _label_ticks(ruler: Ruler, places: Numbers, labels: Sequence[str], across: bool) -> None:
    """Turn the labels on end if they are too wide, and leave some out if they are too many."""
    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    if across and len(labels) * (longest + 1) > _TICK_CHARACTERS * 1.3:
        ruler.set_tick_params(labelrotation=90)
    if len(labels) > _MOST_TICKS // 2:
        ruler.set_tick_params(labelsize=7)
    stride = max(math.ceil(len(labels) / _MOST_TICKS), 1)
    ruler.set_ticks(places[::stride], [_text(label) for label in labels[::stride]])


def _drop_hidden_notes(figure: Figure) -> None:
    """Of notes that overlap, keep only the first. No layout of matplotlib's moves annotations."""
    if any(axes.texts for axes in figure.axes):
        figure.draw_without_rendering()
    for axes in figure.axes:
        kept: list[Bbox] = []
        for note in [text for text in axes.texts if isinstance(text, Annotation)]:
            box = note.get_window_extent().padded(3, 0)
            if box.count_overlaps(kept) or box.x1 > axes.figure.bbox.x1:
                note.remove()
            else:
                kept.append(box)


class _Plain(Formatter):
    """Numbers with separators, all to the fewest places that tell the ticks apart."""

    def __init__(self, factor: float = 1, unit: str = "") -> None:
        self._factor = factor
        self._unit = unit

    def format_ticks(self, values: list[float]) -> list[str]:
        values = [self._factor * value for value in values]
        step = min(np.abs(np.diff(values)), default=1.0)
        top = max(map(abs, values), default=1.0)
        if not PLAIN[0] <= top < PLAIN[1]:
            return [f"{value:z.6g}{self._unit}" for value in values]
        exact = (p for p in range(16) if all(abs(round(v, p) - v) < step / 100 for v in values))
        places = next(exact, 16)
        return [f"{value:z,.{places}f}{self._unit}" for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(self._factor * x) + self._unit


def _colour(colour: Colour) -> Any:
    if isinstance(colour, str):
        return _NEUTRALS[colour]
    if isinstance(colour, float):
        return matplotlib.colormaps["viridis"](0.85 * colour)
    return _COLOURS[colour % len(_COLOURS)]


def _text(text: str) -> str:
    """Text that matplotlib shows as it is, without reading a $ as mathematics."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped  # a legend would leave it out
