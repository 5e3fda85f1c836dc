"""Totals, prices and shares as people write them: with separators, and one precision to a column.

An amount has cents from 10 up to 100,000, none above, and five significant digits below. Only
sizes that no currency has take an exponent.
"""

import math
from collections.abc import Callable, Iterable
from decimal import ROUND_FLOOR, Decimal, localcontext
from typing import cast

PLAIN = 1e-6, 1e15  # the sizes that are written without an exponent
_DIGITS = 5

Writer = Callable[[float | None], str]


def money_like(values: Iterable[float | None], more: int = 0) -> Writer:
    """A function that writes amounts to the one precision that suits `values`, plus `more` places.

    The median size sets the precision, so that neither an outlier nor a rounding error does. None
    is written as a dash.
    """
    sizes = sorted(abs(v) for v in values if v and math.isfinite(v))
    sizes = [size for size in sizes if size > 1e-13 * sizes[-1]] or [10.0]
    middle = float(f"{sizes[len(sizes) // 2]:.{_DIGITS}g}")
    if middle < PLAIN[0] or sizes[-1] >= PLAIN[1]:
        form = f"z.{_DIGITS - 1 + more}e"
    elif middle < 10:
        form = f"z,.{_DIGITS - 1 - math.floor(math.log10(middle)) + more}f"
    else:
        cents = 2 if middle < 1e5 else 0
        form = f"z,.{cents + more}f"
    return _writer(form)


def money(value: float | None) -> str:
    """One amount: ``2,134.48``, ``1,172,680``, ``5.5570``."""
    return money_like([value])(value)


def money_column(values: Iterable[float | None]) -> list[str]:
    """Amounts at one precision, so that their points line up."""
    listed = list(values)
    return list(map(money_like(listed), listed))


def prices_like(values: Iterable[float | None]) -> Writer:
    """`money_like` for values that were read: it drops the places that none of them uses."""
    listed = [v for v in values if v is not None and math.isfinite(v)]
    for places in (0, 2):
        if all(abs(v) < PLAIN[1] and round(v, places) == v for v in listed):
            return _writer(f"z,.{places}f")
    return money_like(listed)


def thresholds_like(values: Iterable[float | None]) -> Writer:
    """`money_like` for prices to beat. It rounds down, so that a fare of 100 beats 99.999."""
    write = money_like(values)

    def down(value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return write(value)
        with localcontext(rounding=ROUND_FLOOR):
            return write(cast(float, Decimal(repr(float(value)))))

    return down


def percent(share: float | None, places: int = 1) -> str:
    """A share as ``97.5%``, and a dash where it is undefined."""
    return "-" if share is None else f"{share:z,.{places}%}"


def spans(pairs: Iterable[tuple[float, float] | None], write: Writer) -> list[str]:
    """A column of ``lower to upper`` whose ends line up. None is an empty cell."""
    written = [pair and (write(pair[0]), write(pair[1])) for pair in pairs]
    return paired(written, " to ")


def paired(cells: Iterable[tuple[str, str] | None], between: str) -> list[str]:
    """A right-aligned column of two figures to a cell, in which both line up."""
    listed = list(cells)
    width = max((len(pair[1]) for pair in listed if pair), default=0)
    return [f"{pair[0]}{between}{pair[1]:>{width}}" if pair else "" for pair in listed]


def _writer(form: str) -> Writer:
    return lambda value: "-" if value is None else format(value, form)
