"""The range over which one parameter of a policy is tuned."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

from simulate.support.errors import InputError

_LOGARITHMIC_FROM = 100  # a positive range that spans this factor is searched by its logarithm
_LARGEST = 1e100


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, both included. If `whole`, only the integers."""

    low: float
    high: float
    whole: bool = False

    @property
    def logarithmic(self) -> bool:
        """Whether it spans so many scales that each deserves the same attention."""
        return 0 < _LOGARITHMIC_FROM * self.low <= self.high

    @property
    def size(self) -> float:
        """How many values it has."""
        return self.high - self.low + 1 if self.whole else math.inf

    def place_of(self, value: float) -> float:
        """Where `value` lies, from 0 at `low` to 1 at `high`."""
        scale: Callable[[float], float] = math.log if self.logarithmic else float
        return (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low) or 1)

    def bracket(self, best: float, tried: Sequence[float]) -> Range:
        """From the next value tried below `best` to the next above. A single peak lies inside."""
        low = max((value for value in tried if value < best), default=self.low)
        high = min((value for value in tried if value > best), default=self.high)
        return replace(self, low=low, high=high)


def checked_ends(vary: object) -> dict[str, tuple[float, float]]:
    """The two ends of each range that a user gave."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "Name at least one parameter to vary, as in --vary share=0.1:2, or in Python "
            "{'share': (0.1, 2)}."
        )
    ends = {}
    for name, given in vary.items():
        pair = tuple(given) if isinstance(given, tuple | list) else ()
        if len(pair) != 2 or not all(map(_is_number, pair)):
            raise InputError(
                f"The range of {name} must be two finite numbers, low and high, but it is "
                f"{given!r:.60}."
            )
        low, high = (int(end) if isinstance(end, numbers.Integral) else float(end) for end in pair)
        if not low < high:
            raise InputError(
                f"The range of {name}, from {low} to {high}, is empty: the first number must be "
                "less than the second. To fix a parameter, give it in the policy's brackets."
            )
        ends[str(name)] = (low, high)
    return ends


def range_for(function: Callable[..., Any], name: str, low: float, high: float) -> Range:
    """The range of one of `function`'s parameters.

    It has whole numbers if the parameter is annotated ``int``; or, with no annotation, if its
    default and both ends are written as integers.
    """
    parameter = None
    with suppress(TypeError, ValueError):  # compiled code may have no signature
        parameter = inspect.signature(function).parameters.get(name)
    if parameter is None:
        whole = False
    elif parameter.annotation is parameter.empty:
        whole = all(type(number) is int for number in (parameter.default, low, high))
    else:
        whole = parameter.annotation in (int, "int")
    if not whole:
        return Range(float(low), float(high))
    if math.ceil(low) > high:
        raise InputError(f"{name} is a whole number, but there is none from {low} to {high}.")
    return Range(math.ceil(low), math.floor(high), whole=True)


def _is_number(end: Any) -> bool:
    return isinstance(end, numbers.Real) and cast(float, abs(end)) <= _LARGEST
