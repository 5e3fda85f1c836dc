"""Drawing charts. Import this only to draw, as matplotlib is slow to load. pyplot never loads."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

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
)
from tightness.views.display import number, printable
from tightness.views.spacing import legend_below, make_room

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


@contextmanager
def drawn(charts: Sequence[Chart], panel: tuple[float, float] = PANEL) -> Iterator[Figure]:
    """The charts, two to a row, laid out so that no labels collide."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((panel[0] * columns, panel[1] * rows), dpi=_DPI, layout="constrained")
        FigureCanvasAgg(figure)
        for place, chart in enumerate(charts, 1):
            _draw(chart, figure.add_subplot(rows, columns, place))
        make_room(figure)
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


def _draw(chart: Chart, axes: Axes) -> None:
    for mark in chart.marks:
        _mark(mark, axes)
    dividers = any(isinstance(mark, Note) and mark.y is None for mark in chart.marks)
    axes.set_title(_text(chart.title), pad=16 if dividers else 6)
    _axis(chart.x, axes, "x")
    _axis(chart.y, axes, "y")
    if any(isinstance(mark, Bar) for mark in chart.marks):
        axes.grid(axis="y", visible=False)
    labels = axes.get_legend_handles_labels()[1]
    if chart.legend == "none" or not labels:
        return
    if chart.legend == "beside":
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, borderaxespad=0.2)
    elif chart.legend == "below":
        legend_below(axes)
    else:
        axes.legend(loc=chart.legend)


def _mark(mark: Mark, axes: Axes) -> None:
    look: dict[str, Any] = {"color": _colour(getattr(mark, "colour", "grey"))}
    look["label"] = _text(getattr(mark, "label", ""))
    offset: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8}
    match mark:
        case Line(x, y, dash=dash, marker=marker, steps=steps):
            style = "" if dash is None else _DASHES[dash % 4]
            size, layer = (4.5, 2) if style else (6.5, 3)
            axes.plot(x, y, ls=style, marker=marker, ms=size, zorder=layer, ds=steps, **look)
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
            offset |= {"xycoords": ("data", "axes fraction"), "color": look["color"]}
            axes.annotate(_text(text), (x, 1), (0, 3), in_layout=False, **offset)
        case Note(text, x, float(y), above):
            shift, side = ((0, 17), "center") if above else ((11, 0), "left")
            axes.annotate(_text(text), (x, y), shift, ha=side, va="center", **offset)


def _axis(axis: Axis, axes: Axes, side: Literal["x", "y"]) -> None:
    ruler = getattr(axes, f"{side}axis")
    ruler.set_label_text(_text(axis.label))
    if axis.log_above == 0:
        getattr(axes, f"set_{side}scale")("log")
        ruler.set_major_formatter(lambda x, _: number(x))
        ruler.set_minor_formatter("{x:g}" if ruler.get_data_interval()[1] < 10 else "")
    elif axis.log_above:
        getattr(axes, f"set_{side}scale")("symlog", linthresh=axis.log_above)
        if axis.numbers == "money":
            ruler.set_major_formatter(lambda x, _: number(x))
    elif axis.numbers == "whole":
        ruler.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        ruler.set_major_formatter("{x:z,.0f}")
    elif axis.numbers == "money":
        ruler.set_major_formatter(_Plain())
    elif axis.numbers == "percent":
        ruler.set_major_formatter(_Plain(100, "%"))
    if axis.ticks:
        places, labels = axis.ticks
        ruler.set_ticks(places, [_text(label) for label in labels])
    if axis.log_above:
        axes.autoscale(axis=side)  # the margins, on the new scale
    getattr(axes, f"set_{side}lim")(*axis.limits)
    ruler.set_inverted(axis.reversed)


class _Plain(Formatter):
    """Numbers with separators, all to the fewest places that tell the ticks apart."""

    def __init__(self, factor: float = 1, unit: str = "") -> None:
        self._factor, self._unit = factor, unit

    def format_ticks(self, values: list[float]) -> list[str]:
        values = [self._factor * value for value in values]
        step, top = min(np.abs(np.diff(values)), default=1.0), max(map(abs, values), default=1.0)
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
    """No mathematics, and not hidden from a legend."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")
