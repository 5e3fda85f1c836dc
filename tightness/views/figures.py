"""Drawing charts. Import this only to draw, as matplotlib is slow to load. pyplot never loads."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tightness.formats.output import PathLike, plot_format, write_file
from tightness.views.charts import Axis, Band, Bar, Chart, Colour, Discs, Level, Line, Mark, Note
from tightness.views.display import printable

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
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "tightness",
}
_PANEL = (5.4, 3.7)  # inches


def render(charts: Sequence[Chart], kind: str) -> bytes:
    """The charts, two to a row, as an image of this kind."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
        for place, chart in enumerate(charts, 1):
            _draw(chart, figure.add_subplot(rows, columns, place))
        image = io.BytesIO()
        undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
        figure.savefig(image, format=kind, dpi=160, metadata=undated)
    return image.getvalue()


def save(charts: Sequence[Chart], path: PathLike) -> None:
    """Write the charts as PNG, SVG or PDF, by the file's name."""
    write_file(path, render(charts, plot_format(path)))


def _draw(chart: Chart, axes: Axes) -> None:
    for mark in chart.marks:
        _mark(mark, axes)
    axes.set_title(_text(chart.title))
    _axis(chart.x, axes, "x")
    _axis(chart.y, axes, "y")
    if any(isinstance(mark, Bar) for mark in chart.marks):
        axes.grid(axis="y", visible=False)
    if chart.legend == "beside":
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, borderaxespad=0.2)
    elif chart.legend != "none" and axes.get_legend_handles_labels()[0]:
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
            axes.axhline(y, ls=_DASHES[mark.dash], lw=1, **look)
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
            offset |= {"xycoords": ("data", "axes fraction"), "rotation": 90}
            axes.annotate(_text(text), (x, 0), (3, 4), color=look["color"], **offset)
        case Note(text, x, float(y), above):
            shift, side = ((0, 17), "center") if above else ((11, 0), "left")
            axes.annotate(_text(text), (x, y), shift, ha=side, va="center", **offset)


def _axis(axis: Axis, axes: Axes, side: str) -> None:
    drawn = getattr(axes, f"{side}axis")
    drawn.set_label_text(_text(axis.label))
    if axis.log_above == 0:
        getattr(axes, f"set_{side}scale")("log")
        drawn.set_major_formatter("{x:g}")
        drawn.set_minor_formatter("{x:g}" if drawn.get_data_interval()[1] < 10 else "")
    elif axis.log_above:
        getattr(axes, f"set_{side}scale")("symlog", linthresh=axis.log_above)
    elif axis.numbers == "whole":
        drawn.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif axis.numbers == "percent":
        drawn.set_major_formatter(PercentFormatter(1))
    if axis.ticks:
        places, labels = axis.ticks
        crowded = {"rotation": 90} if side == "x" else {"fontsize": 6.5}
        many = len(labels) > (9 if side == "x" else 7)
        drawn.set_ticks(places, [_text(label) for label in labels], **crowded if many else {})
    getattr(axes, f"set_{side}lim")(*axis.limits)
    drawn.set_inverted(axis.reversed)


def _colour(colour: Colour) -> Any:
    if isinstance(colour, str):
        return _NEUTRALS[colour]
    if isinstance(colour, float):
        return matplotlib.colormaps["viridis"](0.85 * colour)
    return _COLOURS[colour % len(_COLOURS)]


def _text(text: str) -> str:
    """No mathematics, and not hidden from a legend."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")
