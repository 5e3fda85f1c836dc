"""The errors that every layer raises, and the checks that word them alike."""

import difflib
import numbers
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class InputWarning(UserWarning):
    """The input was used, but something about it should be known."""


class CheckError(RuntimeError):
    """Two independent routes to one number disagree, or a solver failed: a bug in tightness."""


def whole_number(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int, or refuse it as the setting called `name`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, but it is {value!r}.")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise InputError(f"{name} must be at least {least}, but it is {number}.")
    if most is not None:
        within_limit(name, number, most, "Use a smaller number.")
    return number


def within_limit(what: str, size: float, limit: float, remedy: str) -> None:
    """Refuse work that is too large. Call this before allocating anything of that size."""
    if size > limit:
        shown = f"{size:,.0f}" if size < 10**30 else "over 10^30"
        raise InputError(f"{what} is {shown}, above the limit of {limit:,.0f}. {remedy}")


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: it offers the nearest one and lists the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[near[0]]!r}?" if near else ""
    listed = ", ".join(map(repr, choices[:20])) + (", ..." if len(choices) > 20 else "")
    offer = f"Choose from {listed}." if choices else "There are none."
    return InputError(f"Unknown {what} {name!r}.{hint} {offer}")


def one_of(what: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is among the `known` names, and refuse it otherwise."""
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown(what, name, choices)
    return name


def fields(
    place: str, item: object, allowed: Collection[str], required: Collection[str] = ()
) -> None:
    """Refuse `item` unless it is an object with the `required` keys and only `allowed` ones."""
    if not isinstance(item, dict):
        raise InputError(f"{place} must be an object in braces, but it is {item!r:.40}.")
    for key in item:
        if key not in allowed:
            raise InputError(f"{place}: {unknown('key', str(key)[:60], allowed)}")
    for key in required:
        if key not in item:
            raise InputError(f'{place} has no "{key}". Add it.')
