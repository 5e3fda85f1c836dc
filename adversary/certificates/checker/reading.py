"""Reading a certificate's JSON as exact numbers, within limits on size and work.

A certificate can fail in two ways. It is *malformed* if it cannot be read or is too large to check,
and *refuted* if it can be read but its claims do not follow.
"""

import json
import math
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from flint import arb, ctx, fmpq, fmpz

MOST_BYTES = 128 * 2**20
MOST_DIGITS = 800  # the longest number, and the largest power of ten
MOST_WORK = 2 * 10**7  # arithmetic steps in one part of a proof, about a minute
_FLOAT_BITS = 1200  # enough for the denominator of any float that is written in decimal
_DECIMAL = re.compile(r"([-+]?)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d{1,4}))?", re.ASCII)
_FRACTION = re.compile(r"(-?\d+)/(0*[1-9]\d*)", re.ASCII)


class MalformedError(ValueError):
    """The file is no certificate, or is too large to check."""


class RefutedError(ValueError):
    """The file is a certificate, but its claims do not follow from it."""


def require(holds: bool, reason: str) -> None:
    """One step of a proof: refute the certificate for this `reason`, unless the step `holds`."""
    if not holds:
        raise RefutedError(reason)


def budget() -> int:
    """The steps allowed in one part of a proof. A step costs more at a very high precision."""
    return MOST_WORK // math.ceil(ctx.prec / (2 * _FLOAT_BITS + 200)) ** 2


def afford(work: float | fmpq, what: str) -> None:
    """Refuse a proof that would take too long, before starting it."""
    if work > budget():
        raise MalformedError(f"It is too large to check: {what} is above {budget():,}.")


class Sums:
    """Exact addition, with a limit on its work.

    A sum of fractions with unlike denominators grows longer with every term, so a small file could
    otherwise ask for hours of arithmetic.
    """

    def __init__(self) -> None:
        self._words = 0

    def add(self, a: fmpq, b: fmpq) -> fmpq:
        """a + b."""
        total = a + b
        if (extra := total.q.bit_length() - _FLOAT_BITS) > 0:
            self._words += extra // 64
            afford(self._words, "the length of its exact sums")
        return total

    def running(self, terms: Iterable[fmpq]) -> list[fmpq]:
        """0, and each partial sum."""
        return list(accumulate(terms, self.add, initial=fmpq(0)))


def parse(text: str) -> Any:
    """JSON, with each number kept as the text that was written."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return dict(pairs)

    try:
        return json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=once_each
        )
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"It is not valid JSON: {error}.") from None


def field(item: Any, key: str, kind: type = str) -> Any:
    """``item[key]``, which must be of this `kind`. `parse` keeps numbers as strings."""
    if not isinstance(item, dict) or not isinstance(item.get(key), kind):
        names = {str: "a number or word", list: "a list", dict: "an object", bool: "true or false"}
        raise MalformedError(f'"{key}" is missing, or is not {names[kind]}.')
    return item[key]


def choice(item: Any, key: str, allowed: tuple[str, ...]) -> str:
    """A word from a fixed list."""
    if (word := field(item, key)) not in allowed:
        raise MalformedError(f'"{key}" is {word[:40]!r}, but must be one of {", ".join(allowed)}.')
    return str(word)


def rational(text: Any) -> fmpq:
    """A decimal or a fraction, exactly as written."""
    if isinstance(text, str) and len(text) <= MOST_DIGITS:
        if (match := _DECIMAL.fullmatch(text)) and (match[2] or match[3]):
            sign, whole, part, exponent = match.groups("")
            shift = int(exponent or 0) - len(part)
            if abs(shift) <= MOST_DIGITS:
                digits = int(sign + whole + part)
                return fmpq(digits * 10**shift) if shift >= 0 else fmpq(digits, fmpz(10) ** -shift)
        elif match := _FRACTION.fullmatch(text):
            return fmpq(int(match[1]), int(match[2]))
    raise MalformedError(
        f"{text!r:.40} is not a decimal or a fraction within {MOST_DIGITS} digits of the point."
    )


def whole(text: Any) -> int:
    """An integer of at most 10^15 in size."""
    number = rational(text)
    if number.q != 1 or abs(number) > 10**15:
        raise MalformedError(f"{text!r:.40} is not a whole number up to 10^15.")
    return int(number.p)


def chance(text: Any, what: str) -> fmpq:
    """A number that must lie in [0, 1]."""
    number = rational(text)
    if not 0 <= number <= 1:
        side = "negative" if number < 0 else "above 1"
        raise RefutedError(f"{what} is {text:.40}, which is {side} and so outside [0, 1].")
    return number


def size(text: Any, what: str) -> fmpq:
    """A number that must not be negative."""
    number = rational(text)
    require(number >= 0, f"{what} is negative.")
    return number


def shown(number: arb | fmpq) -> str:
    """A number, rounded for a message. It may be beyond the range of a float."""
    return f"{float(arb(number).mid()):.13g}"


def grid(item: Any, key: str, agents: int, slots: int, what: str = "agents") -> list[list[Any]]:
    """A table with a row for each agent and a column for each number of slots left."""
    rows = field(item, key, list)
    if not all(isinstance(row, list) for row in rows):
        raise MalformedError(f'"{key}" must be a list of lists.')
    require(
        len(rows) == agents and all(len(row) == slots for row in rows),
        f'The table "{key}" is not for {agents} {what} and {slots} slots.',
    )
    return list(rows)
