"""How results show themselves: as text in a terminal, as HTML, and as a data frame.

A result lists its content once, as paragraphs and grids of plain text. Both renderers treat all
of it as text, so nothing in a user's file can become markup or a terminal command.
"""

from __future__ import annotations

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING, Any, ClassVar

from simulate.instances.type_distributions import order_phrase
from tightness.views.amounts import PLAIN

if TYPE_CHECKING:
    import pandas

    from simulate.instances.instance import Instance

# Control characters, and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Grid:
    """A table of text. `align` has an ``l`` or ``r`` for each column; by default ``lrr...``."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    align: str = ""

    def sides(self) -> list[str]:
        """``left`` or ``right`` for each column."""
        letters = (self.align or "l").ljust(len(self.header), "r")
        return ["left" if letter == "l" else "right" for letter in letters]


Block = str | Grid


class Result(ABC):
    """The base of public results. Declare them ``@dataclass(frozen=True, repr=False)``."""

    # The key in `to_dict` that holds the rows of `to_frame`. Without one, the result is one row.
    _rows_key: ClassVar[str | None] = None

    @abstractmethod
    def _blocks(self) -> Iterable[Block]:
        """The paragraphs and grids that a person reads."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, at full precision: what its command prints with ``--json``.

        Returns
        -------
        dict
            It holds only what JSON can. docs/api.md lists the keys.

        Examples
        --------
        >>> import tightness
        >>> tightness.guarantee(tightness.load("examples/six_agents.json")).to_dict()["kind"]
        'bounded'
        """

    def to_frame(self) -> pandas.DataFrame:
        """The result's figures as a pandas data frame, at full precision.

        Returns
        -------
        pandas.DataFrame
            A row for each policy, ratio or check, or else one row. The columns are the keys of
            `to_dict`, with nested ones joined by dots. Rules, instances and lists are left out.

        Examples
        --------
        >>> import tightness
        >>> result = tightness.compare(tightness.load("examples/six_agents.json"), paths=0)
        >>> print(result.to_frame().loc["dp", "value"].round(3))
        5.557
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("A data frame needs pandas. Install it, or use to_dict().") from None

        content = self.to_dict()
        rows = content[self._rows_key] if self._rows_key else [content]
        if isinstance(rows, dict):
            return pandas.DataFrame(map(_flattened, rows.values()), index=list(rows))
        return pandas.DataFrame(map(_flattened, rows))

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """``{"ratios": {"prophet": 0.8}}`` as ``{"ratios.prophet": 0.8}``."""
    flat: dict[str, Any] = {}
    for key, item in record.items():
        if key in ("rule", "instance", "dual") or isinstance(item, list | tuple):
            continue
        if isinstance(item, dict):
            flat |= {f"{key}.{inner}": value for inner, value in _flattened(item).items()}
        else:
            flat[key] = item
    return flat


def printable(text: str) -> str:
    """`text` with control characters, other than line breaks, written as escapes."""
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], text)


def number(value: float | None, digits: int = 8) -> str:
    """A value to `digits` significant digits or to the unit, and a dash if it is undefined."""
    if value is None:
        return "-"
    if not PLAIN[0] <= abs(value) < PLAIN[1]:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{places}f}".rstrip("0").rstrip(".") if places > 0 else f"{value:,.0f}"


def ratio(value: float | None, places: int = 7) -> str:
    """A ratio to fixed places, and a dash where the benchmark is zero."""
    return "-" if value is None else f"{value:.{places}f}"


def bracket(lower: float, upper: float, places: int = 9) -> str:
    """``[lower, upper]`` rounded outward, so that what is printed is still true."""
    high = Decimal(repr(float(upper))).quantize(Decimal(1).scaleb(-places), ROUND_CEILING)
    return f"[{rounded_down(lower, places)}, {high:f}]"


def rounded_down(lower: float, places: int) -> str:
    """A lower bound that is still one when printed."""
    return f"{Decimal(repr(float(lower))).quantize(Decimal(1).scaleb(-places), ROUND_FLOOR):f}"


def plus_minus(mean: float | None, stderr: float | None) -> str:
    """An estimate, to the second digit of its standard error."""
    if mean is None or not stderr:
        return number(mean)
    places = 1 - math.floor(math.log10(stderr))
    if places > 9 or max(abs(mean), stderr) >= PLAIN[1]:
        return f"{mean:.6g} ± {stderr:.2g}"
    return f"{mean:,.{max(places, 0)}f} ± {stderr:,.{max(places, 0)}f}"


def arrival_noun(instance: Instance) -> str:
    """``offer`` for an instance from samples or a spreadsheet, and else the paper's ``agent``."""
    return "offer" if instance.samples or instance.names else "agent"


def instance_line(instance: Instance) -> str:
    """An instance's size, how its agents arrive, and how far discretising can move a value."""
    given = instance.distributions
    noun = arrival_noun(instance)
    means = given.stream_means.tolist()
    known = given.agents - len(means)  # the agents who are not in a stream
    coming = []
    if known:
        iid = given.iid and noun == "agent" and not means
        coming.append(counted(known, f"IID {noun}" if iid else noun))
    if means:
        streams = "a Poisson stream" if len(means) == 1 else f"{len(means):,} Poisson streams"
        mean = f"{number(math.fsum(means), 6)} more" if known else counted(math.fsum(means), noun)
        coming.append(f"{mean} expected in {streams}")
    types = "type" if noun == "agent" or instance.sources else "distinct value"
    line = f"{counted(given.slots, 'slot')}, {' and '.join(coming)}{order_phrase(given.order)}, "
    line += counted(given.types, types)
    within = f"within {instance.error_bound:.1e} of the truth"
    if instance.error_bound and instance.sources:
        line += f".\nDiscretised: exact values are {within}."
    elif instance.error_bound:
        line += f".\nDiscretised: dp and the benchmarks are {within}.\n"
        line += "Other values are for the grid alone."
    return line


def counted(count: float, noun: str) -> str:
    """``1 slot``, ``2,000 agents``."""
    if math.isinf(count):
        return f"any number of {noun}s"
    shown = f"{count:,}" if isinstance(count, int) else number(count, 6)
    return f"{shown} {noun}{'' if count == 1 else 's'}"


def as_text(blocks: Iterable[Block]) -> str:
    """Render for a terminal, with a blank line between blocks."""
    return "\n\n".join(printable(b) if isinstance(b, str) else _grid_text(b) for b in blocks)


def as_html(blocks: Iterable[Block]) -> str:
    """Render as an HTML fragment."""
    return "\n".join(
        f"<p>{_escaped(b)}</p>" if isinstance(b, str) else _grid_html(b) for b in blocks
    )


def _grid_text(grid: Grid) -> str:
    lines = [[printable(c).replace("\n", " ") for c in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        gap = " " * (width - _width(cell))
        return cell + gap if side == "left" else gap + cell

    text = ["  ".join(map(padded, line, widths, grid.sides())).rstrip() for line in lines]
    text.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
    return "\n".join([printable(grid.title), *text] if grid.title else text)


def _width(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    if text.replace("±", "").isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _grid_html(grid: Grid) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, grid.sides(), strict=True)
        inner = "".join(
            f'<{tag} style="text-align:{side}">{_escaped(_with_figure_spaces(cell, side))}</{tag}>'
            for cell, side in pairs
        )
        return f"<tr>{inner}</tr>"

    caption = f"<caption>{_escaped(grid.title)}</caption>" if grid.title else ""
    body = "".join(line("td", row) for row in grid.rows)
    return f"<table>{caption}<thead>{line('th', grid.header)}</thead><tbody>{body}</tbody></table>"


def _with_figure_spaces(cell: str, side: str) -> str:
    """HTML collapses the spaces that line up a column of figures. Replace them by ones it keeps."""
    return re.sub("(?<= ) ", "\u2007", cell).replace("/ ", "/\xa0") if side == "right" else cell


def _escaped(text: str) -> str:
    return html.escape(printable(text)).replace("\n", "<br>")
