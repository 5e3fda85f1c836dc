"""Fields of a frozen result that are computed when first read, and that pickle either way."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

_T = TypeVar("_T")


class LazyFields:
    """A call that is made at most once. Its arguments must pickle."""

    def __init__(self, compute: Callable[..., Any], *arguments: Any) -> None:
        self._call = partial(compute, *arguments)

    @cached_property
    def value(self) -> Any:
        """What the call returns."""
        return self._call()


def later(compute: Callable[..., _T], *arguments: Any) -> _T:
    """What stands for ``compute(*arguments)`` in a `when_read` field."""
    return LazyFields(compute, *arguments)  # type: ignore[return-value]


class _Field:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            return self
        if isinstance(held := vars(result)[self._name], LazyFields):
            held = vars(result)[self._name] = held.value
        return held

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value


def when_read(*names: str) -> Callable[[type[_T]], type[_T]]:
    """Let these fields of a dataclass take either a value or `later` in its place."""

    def decorate(kind: type[_T]) -> type[_T]:
        for name in names:
            setattr(kind, name, _Field(name))
        return kind

    return decorate
