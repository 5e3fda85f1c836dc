"""Everything that a callback can reach besides its offer and its own notes.

Starting from the policy, the walk follows the globals that its code names, closures, default
arguments, classes, attributes and containers, and does the same for each function that it finds.
It does not read the code of libraries. The result is a list of the `Place`s that could hold state,
and the first source of randomness or time that was met.
"""

from __future__ import annotations

import array
import gc
import logging
import pickle
import random
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from simulate.probing.mentions import UNPREDICTABLE_NAMES, Mentions, mentions_in
from simulate.probing.places import (
    ArrayNumbers,
    Attribute,
    ClassAttributes,
    DictEntries,
    Items,
    Place,
    Variable,
)

# The types whose objects hold nothing and never change.
ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})
_OUR_PACKAGES = ("tightness", "adversary", "policies", "simulate")
_UNPREDICTABLE_MODULES = (
    *("random", "secrets", "uuid", "numpy.random", "scipy.stats._qmc", "time", "datetime"),
    # These keep their objects' state where no `Place` can see it.
    *("contextvars", "ctypes", "mmap", "multiprocessing", "queue", "sqlite3"),
)
_LINKS = ("__func__", "__self__", "fget", "fset")  # from methods and properties to what they call
_CACHED_FUNCTION = type(mentions_in)  # what functools.cache and lru_cache return
_MOST_OBJECTS = 200_000
_MOST_CACHED_RESULTS = 100


class OutsideState:
    """What `policy` can reach, as it is now."""

    def __init__(self, policy: Any, instance: Any) -> None:
        self.places: list[Place] = [DictEntries("an attribute of offer.instance", vars(instance))]
        self.unpredictable: str | None = None  # such as "the module time"
        self.objects: dict[int, Any] = {}  # by id
        self._home = _package_of(getattr(policy, "func", policy))
        self._variables: set[tuple[int, str]] = set()  # those watched, by their module's id
        self._pending: deque[tuple[str, Any]] = deque([("the policy", policy)])
        while self._pending:
            name, item = self._pending.popleft()
            if id(item) not in self.objects:
                self.objects[id(item)] = item
                if not is_ours(item):
                    self._visit(name, item)
            if len(self.objects) > _MOST_OBJECTS:
                self._distrust(f"over {_MOST_OBJECTS:,} objects, which are too many to watch")
                break

    def changed(self) -> str | None:
        """The name of a place that has changed, if any has."""
        return next((place.name for place in self.places if place.changed()), None)

    def restore(self) -> None:
        """Undo all changes."""
        for place in self.places:
            if place.changed():
                place.restore()

    def _visit(self, name: str, item: Any) -> None:
        if isinstance(item, ModuleType):
            self._check_module(item.__name__)
            return
        if item is np.random.random.__self__:  # type: ignore[attr-defined]
            return  # SciPy's distributions all hold it, so `generator_states` sees if it is used
        if isinstance(item, logging.Handler) or item is sys.stdout or item is sys.stderr:
            return  # a callback may print and log, as it cannot read that back
        self._check_module(_module_of(item))
        if isinstance(item, FunctionType):
            self._visit_function(item)
        elif isinstance(item, type):
            self._visit_class(item)
        elif isinstance(item, Iterator):
            self._distrust(f"an iterator or an open file, in {name}")
        elif isinstance(item, BuiltinFunctionType) and item.__name__ in UNPREDICTABLE_NAMES:
            self._distrust(f"{item.__name__}()")
        else:
            self._visit_contents(name, item)
            self._visit_attributes(name, item)

    def _visit_function(self, function: FunctionType) -> None:
        title = function.__name__
        self._watch(DictEntries(f"an attribute of {title}", vars(function)))
        defaults = (function.__defaults__, function.__kwdefaults__)
        self._follow(f"a default argument of {title}", defaults)
        named = []
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for variable, cell in cells:
            place = Attribute(f"the enclosing variable {variable}", cell, "cell_contents")
            self._watch(place)
            named += place.contents
        if self._is_library(function.__globals__.get("__name__")):
            return

        mentions = mentions_in(function.__code__)
        if mentions.unpredictable:
            self._distrust(mentions.unpredictable)
        self._watch_variables("the global ", function.__globals__, mentions.variables)
        named += map(function.__globals__.get, mentions.variables)
        for module in mentions.modules:
            self._check_module(module)
            named.append(sys.modules.get(module))
        self._visit_modules(named, mentions)

    def _visit_modules(self, items: list[Any], mentions: Mentions) -> None:
        """Watch the variables of any modules among `items` that the function may use."""
        seen = set()
        while items:
            module = items.pop()
            if isinstance(module, ModuleType) and module not in seen:
                seen.add(module)
                library = self._is_library(module.__name__)
                names = mentions.assigned if library else mentions.attributes
                self._watch_variables(f"{module.__name__}.", vars(module), names)
                items += map(vars(module).get, names)  # it may have submodules

    def _visit_class(self, kind: type) -> None:
        has_methods = FunctionType in map(type, vars(kind).values())
        made_by_exec = has_methods and kind.__module__ == "builtins"
        if made_by_exec or not self._is_library(kind.__module__):
            self._watch(ClassAttributes(f"an attribute of the class {kind.__name__}", kind))
            self._follow(kind.__name__, kind.__bases__)

    def _visit_contents(self, name: str, item: Any) -> None:
        if isinstance(item, dict):
            self._watch(DictEntries(name, item))
        elif isinstance(item, list | deque | set):
            self._watch(Items(name, item))
        elif isinstance(item, np.ndarray | array.array | bytearray):
            self._watch(ArrayNumbers(name, item))
        elif isinstance(item, tuple | frozenset):
            self._follow(name, item)
        elif isinstance(item, partial):
            self._follow(name, (item.func, item.args, item.keywords))
        elif isinstance(item, _CACHED_FUNCTION):  # it may fill, but its results must not change
            for part in gc.get_referents(item)[-_MOST_CACHED_RESULTS:]:
                results = list(part.values()) if type(part) is dict else [part]
                self._follow(f"a cached result of {name}", results[-_MOST_CACHED_RESULTS:])

    def _visit_attributes(self, name: str, item: Any) -> None:
        kind = type(item)
        self._follow(name, [kind, *(getattr(item, link) for link in _LINKS if hasattr(kind, link))])
        if isinstance(attributes := getattr(item, "__dict__", None), dict):
            self._watch(DictEntries(name, attributes))
        if not self._is_library(kind.__module__):
            for slot, member in chain.from_iterable(vars(each).items() for each in kind.__mro__):
                if isinstance(member, MemberDescriptorType):
                    self._watch(Attribute(name, item, slot))

    def _watch(self, place: Place) -> None:
        self.places.append(place)
        self._follow(place.name, place.contents)

    def _watch_variables(self, prefix: str, scope: dict[str, Any], names: Iterable[str]) -> None:
        for name in sorted(names):
            if (id(scope), name) not in self._variables:
                self._variables.add((id(scope), name))
                self._watch(Variable(prefix + name, scope, name))

    def _follow(self, name: str, items: Iterable[Any]) -> None:
        self._pending.extend((name, item) for item in items if type(item) not in ATOMS)

    def _check_module(self, module: str) -> None:
        for known in _UNPREDICTABLE_MODULES:
            if f"{module}.".lstrip("_").startswith(f"{known}."):
                self._distrust(f"the module {known}")

    def _distrust(self, source: str) -> None:
        self.unpredictable = self.unpredictable or source

    def _is_library(self, module: str | None) -> bool:
        """Whether the module is Python's, ours or an installed one, but for the policy's own."""
        package = (module or "").partition(".")[0]
        if package in sys.stdlib_module_names or package in _OUR_PACKAGES:
            return True
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package != self._home and ("site-packages" in file or "dist-packages" in file)


def is_ours(item: Any) -> bool:
    """Whether `item` is an instance, a rule or another of our objects, which are all frozen."""
    return _package_of(item) in _OUR_PACKAGES


def generator_states(objects: Iterable[Any] = ()) -> bytes:
    """The state of ``random``, of ``numpy.random``, and of generators inside our own `objects`.

    A `LiveRule`, for one, has a generator with which it breaks ties.
    """
    held = (getattr(item, "__dict__", {}).values() for item in objects if is_ours(item))
    own = [part for part in chain.from_iterable(held) if isinstance(part, np.random.Generator)]
    return pickle.dumps([random.getstate(), np.random.get_state(), own])  # noqa: NPY002


def _module_of(item: Any) -> str:
    """Where a function or class was defined, or else the object's class."""
    return str(getattr(item, "__module__", None) or type(item).__module__)


def _package_of(item: Any) -> str:
    return _module_of(item).partition(".")[0]
