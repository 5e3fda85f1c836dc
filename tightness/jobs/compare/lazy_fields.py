"""Fields of a frozen result that are computed when they are first read.

A comparison's first screen needs no guarantee, tight ratio or sweep, and those take most of the
time. So the job stores ``later(function, *arguments)`` in such a field, and the call is made when
someone reads it. The result can be pickled before or after.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

_T = TypeVar("_T")


class LazyValue:
    """A call that is made at most once. Its arguments must pickle."""

    def __init__(self, compute: Callable[..., Any], *arguments: Any) -> None:
        self._call = partial(compute, *arguments)

    @cached_property
    def value(self) -> Any:
        """What the call returns."""
        return self._call()


def later(compute: Callable[..., _T], *arguments: Any) -> _T:
    """A stand-in for ``compute(*arguments)``, to be stored in a `when_read` field."""
    return LazyValue(compute, *arguments)  # type: ignore[return-value]


def computed(held: _T) -> _T:
    """A value that may have come from `later`, with its call made."""
    return held.value if isinstance(held, LazyValue) else held


class _LazyField:
    """The descriptor that replaces a `LazyValue` by its value when the field is read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            return self
        vars(result)[self._name] = computed(vars(result)[self._name])
        return vars(result)[self._name]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value


def when_read(*names: str) -> Callable[[type[_T]], type[_T]]:
    """Let these fields of a dataclass take either a value or `later` in its place."""

    def decorate(kind: type[_T]) -> type[_T]:
        for name in names:
            setattr(kind, name, _LazyField(name))
        return kind

    return decorate
