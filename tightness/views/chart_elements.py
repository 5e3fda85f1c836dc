"""Charts as plain data: a title, two axes and some marks.

A result describes its charts with these classes, and `figures` draws them. So only that module
needs matplotlib. No text here is read as markup.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from simulate.support.arrays import Floats, Ints

Numbers = Sequence[float] | Floats | Ints
# The number of a series; a shade from 0 to 1 for series that have an order; or a neutral's name.
Colour = int | float | Literal["black", "grey", "pale"]


class Axis(NamedTuple):
    """One axis. `ticks` are places and their labels, if they are not to be chosen for it.

    The scale is logarithmic above `log_above`, and linear below. 0 makes it logarithmic throughout.
    """

    label: str = ""
    ticks: tuple[Numbers, Sequence[str]] | None = None
    limits: tuple[float | None, float | None] = (None, None)
    numbers: Literal["plain", "whole", "percent", "money"] = "plain"
    log_above: float | None = None
    reversed: bool = False


class Line(NamedTuple):
    """Points, joined by a line. `dash` numbers its pattern, from 0 for solid; None is no line."""

    x: Numbers
    y: Numbers
    label: str = ""
    colour: Colour = 0
    dash: int | None = 0
    marker: str = ""
    steps: Literal["default", "steps-mid", "steps-post"] = "default"


class Level(NamedTuple):
    """A line across the chart, or a band if it has a `top`."""

    y: float
    label: str = ""
    colour: Colour = "grey"
    dash: int = 1
    top: float | None = None


class Band(NamedTuple):
    """The area between two curves."""

    x: Numbers
    lower: Numbers
    upper: Numbers
    colour: Colour = 0


class Bar(NamedTuple):
    """A bar from the left, at the height `y`."""

    y: float
    length: float
    colour: Colour = 0


class Discs(NamedTuple):
    """Discs whose areas show `shares`, from 0 to 1."""

    x: Numbers
    y: Numbers
    shares: Floats
    colour: Colour = 0


class Note(NamedTuple):
    """Words to the right of a point, or above it. Without `y` they head a vertical line at `x`."""

    text: str
    x: float
    y: float | None = None
    above: bool = False


Mark = Line | Level | Band | Bar | Discs | Note


@dataclass(frozen=True, kw_only=True)
class Chart:
    """One panel. In a report, `caption` says how to read it."""

    title: str
    marks: Sequence[Mark]
    x: Axis
    y: Axis
    caption: str = ""
    legend: Literal["best", "below", "none"] = "best"


def short(name: str, most: int = 28) -> str:
    """A user's name as a label: one line, without the path of its file."""
    text = name.rpartition(".py:")[2].replace("\n", " ")
    return text if len(text) <= most else f"{text[: most - 1]}…"
