"""The look that all figures share, and saving them."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tightness.display import printable
from tightness.output import PathLike, plot_format, write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999933", "#882255")
GREY = "#555555"
DASHES = ("-", "--", "-.", ":")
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

Panel = Callable[[Axes], None]


def colour(index: int) -> str:
    """The colour of the series with this number."""
    return COLOURS[index % len(COLOURS)]


def plain(name: str, most: int = 28) -> str:
    """A user's name as a label: no mathematics, no line breaks, and not hidden from a legend."""
    text = printable(name.rpartition(".py:")[2]).replace("\n", " ")
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return text.replace("$", r"\$") if not text.startswith("_") else plain(f" {text}", most + 1)


def render(panels: list[Panel], kind: str) -> bytes:
    """The panels, two to a row, as an image of this kind."""
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
        for place, panel in enumerate(panels, 1):
            panel(figure.add_subplot(rows, columns, place))
        image = io.BytesIO()
        undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
        figure.savefig(image, format=kind, dpi=160, metadata=undated)
    return image.getvalue()


def save(panels: list[Panel], path: PathLike) -> None:
    """Write the panels as PNG, SVG or PDF, by the file's name."""
    write_file(path, render(panels, plot_format(path)))
