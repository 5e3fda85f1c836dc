"""The places in which a Python program can keep state: variables, attributes and containers.

A `Place` remembers what it held when it was made. It can tell whether that has changed, and can
put it back. Contents are compared by identity, so a change inside one of them does not count
here; that object is a place of its own.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from itertools import chain
from operator import is_
from typing import Any

import numpy as np

# Python adds these to a class by itself, when it is pickled or inspected.
_ADDED_BY_PYTHON = ("__slotnames__", "__annotations__", "_abc_impl", "__dict__", "__weakref__")


class Place(ABC):
    """Some state in `holder`. `name` is how a message to the user refers to it."""

    def __init__(self, name: str, holder: Any, key: str = "") -> None:
        self.name = name
        self.holder = holder
        self.key = key
        self.contents = self._read()

    @abstractmethod
    def _read(self) -> list[Any]:
        """The objects that it holds now."""

    @abstractmethod
    def restore(self) -> None:
        """Put `contents` back, once it has changed."""

    def changed(self) -> bool:
        """Whether it holds anything but the very objects that it held at first."""
        now = self._read()
        return len(now) != len(self.contents) or not all(map(is_, now, self.contents))

    @property
    def size(self) -> int:
        """About how much work `changed` is."""
        return 1 + len(self.contents)


class Variable(Place):
    """The entry `key` of a module's variables. It may be unset."""

    def _read(self) -> list[Any]:
        return [self.holder[self.key]] if self.key in self.holder else []

    def restore(self) -> None:
        if self.contents:
            self.holder[self.key] = self.contents[0]
        else:
            del self.holder[self.key]


class Attribute(Place):
    """One attribute, such as a slot or the contents of a closure's cell. It may be unset."""

    def _read(self) -> list[Any]:
        try:
            return [getattr(self.holder, self.key)]
        except (AttributeError, ValueError):  # an empty cell raises the second
            return []

    def restore(self) -> None:
        if self.contents:
            setattr(self.holder, self.key, self.contents[0])
        else:
            delattr(self.holder, self.key)


class DictEntries(Place):
    """A dict, which may be an object's attributes. Its contents alternate keys and values."""

    def _read(self) -> list[Any]:
        return list(chain.from_iterable(self.holder.items()))

    def _first_entries(self) -> dict[Any, Any]:
        return dict(zip(self.contents[::2], self.contents[1::2], strict=True))

    def restore(self) -> None:
        self.holder.clear()
        self.holder.update(self._first_entries())


class ClassAttributes(DictEntries):
    """A class's own attributes, its methods among them."""

    def _read(self) -> list[Any]:
        own = (pair for pair in vars(self.holder).items() if pair[0] not in _ADDED_BY_PYTHON)
        return list(chain.from_iterable(own))

    def restore(self) -> None:
        first = self._first_entries()
        for name in set(self._read()[::2]) - set(first):
            delattr(self.holder, name)
        for name, value in first.items():
            if name not in vars(self.holder) or vars(self.holder)[name] is not value:
                setattr(self.holder, name, value)


class Items(Place):
    """A list, a deque or a set."""

    def _read(self) -> list[Any]:
        return list(self.holder)

    def restore(self) -> None:
        self.holder.clear()
        refill = self.holder.update if isinstance(self.holder, set) else self.holder.extend
        refill(self.contents)


class ArrayNumbers(Place):
    """An array. Its numbers are not objects, so they are compared as bytes."""

    def _read(self) -> list[Any]:
        self._first = copy.copy(self.holder)
        holds_objects = isinstance(self.holder, np.ndarray) and self.holder.dtype == object
        return list(self.holder.flat) if holds_objects else []

    def changed(self) -> bool:
        return np.asarray(self.holder).tobytes() != np.asarray(self._first).tobytes()

    def restore(self) -> None:
        everything = ... if isinstance(self.holder, np.ndarray) else slice(None)
        self.holder[everything] = self._first

    @property
    def size(self) -> int:
        return 1 + np.size(self.holder) // 50
