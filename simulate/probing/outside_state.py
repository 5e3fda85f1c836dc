"""Everything that a callback can reach besides its offer and its own notes.

Starting from the policy, this follows the globals that its code names, closures, default
arguments, classes, attributes and containers, and the same for each function that it finds. It
does not read the code of libraries. The result is a list of `Place`s that could hold state, each
with a copy of its contents, and the first source of randomness or time that was met.
"""

from __future__ import annotations

import array
import copy
import dis
import gc
import io
import pickle
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain, pairwise
from operator import is_
from types import CellType, CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})
_OUR_PACKAGES = ("tightness", "adversary", "policies", "simulate")
_UNPREDICTABLE_MODULES = ("random", "secrets", "uuid", "time", "datetime", "numpy.random")
_UNPREDICTABLE_NAMES = ("random", "default_rng", "rvs", "urandom", "getrandom", "environ")
# The attributes through which wrappers, methods and properties hold what they call.
_LINKS = ("__wrapped__", "__func__", "__self__", "fget", "fset")
_MOST_OBJECTS = 200_000
_MOST_CACHED = 100
_ABSENT = object()


class Place:
    """Somewhere that state could be kept. It can tell whether it has changed, and undo that."""

    def __init__(
        self, name: str, read: Callable[[], list[Any]], write: Callable[[list[Any]], object]
    ) -> None:
        self.name = name
        self._read = read
        self._write = write
        self.contents = read()

    def changed(self) -> bool:
        """Whether it holds anything but the very objects that it held at first."""
        now = self._read()
        return len(now) != len(self.contents) or not all(map(is_, now, self.contents))

    def restore(self) -> None:
        """Put back what it held at first."""
        if self.changed():
            self._write(self.contents)

    @property
    def size(self) -> int:
        """About how much work `changed` is."""
        return len(self.contents)


class _Numbers(Place):
    """An array, whose numbers are no objects and are compared as bytes."""

    def __init__(self, name: str, numbers: Any) -> None:
        def write(old: list[Any]) -> None:
            numbers[... if isinstance(numbers, np.ndarray) else slice(None)] = old[0]

        super().__init__(name, lambda: [copy.copy(numbers)], write)
        self._numbers = numbers

    def changed(self) -> bool:
        return np.asarray(self._numbers).tobytes() != np.asarray(self.contents[0]).tobytes()

    @property
    def size(self) -> int:
        return 1 + np.size(self._numbers) // 50


class OutsideState:
    """What `policy` can reach, as it is now."""

    def __init__(self, policy: Any, instance: Any) -> None:
        self.places: list[Place] = []
        self.unpredictable: str | None = None  # such as "the module time"
        self.objects: dict[int, Any] = {}  # by id
        self._home = _package(getattr(policy, "func", policy))
        self._module_names: set[tuple[int, str]] = set()
        self._pending: deque[tuple[str, Any]] = deque([("the policy", policy)])
        self._watch_mapping("an attribute of offer.instance", vars(instance), descend=False)
        while self._pending:
            name, item = self._pending.popleft()
            if id(item) not in self.objects:
                self.objects[id(item)] = item
                if not is_ours(item):
                    self._visit(name, item)
            if len(self.objects) > _MOST_OBJECTS:
                self.unpredictable = f"over {_MOST_OBJECTS:,} objects, too many to watch"
                break

    def changed(self) -> str | None:
        """The name of a place that has changed."""
        return next((place.name for place in self.places if place.changed()), None)

    def restore(self) -> None:
        """Undo all changes."""
        for place in self.places:
            place.restore()

    def _visit(self, name: str, item: Any) -> None:
        if isinstance(item, ModuleType):
            self._note_module(item.__name__)
            return
        if item is np.random.random.__self__:  # type: ignore[attr-defined]
            return  # SciPy's distributions hold it whether they draw or not; see `generator_states`
        self._note_module(_module_of(item))
        if isinstance(item, FunctionType):
            self._visit_function(item)
        elif isinstance(item, type):
            self._visit_class(item)
        elif isinstance(item, Iterator) and not isinstance(item, io.IOBase):
            self.unpredictable = self.unpredictable or f"{name}, an iterator that may move on"
        else:
            self._visit_object(name, item)

    def _visit_function(self, function: FunctionType) -> None:
        code, title = function.__code__, function.__name__
        self._watch_mapping(f"an attribute of {title}", vars(function))
        defaults = (function.__defaults__, function.__kwdefaults__)
        self._add(f"a default argument of {title}", defaults)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        for variable, cell in cells.items():
            self._add(f"the enclosing variable {variable}", [cell])
        if self._in_library(function.__globals__.get("__name__")):
            return
        names = _names_in(code)
        if names.unpredictable:
            self.unpredictable = self.unpredictable or names.unpredictable
        for imported in names.imported:
            self._note_module(imported)
        self._watch_names("the global", function.__globals__, names.globals)
        enclosed = [contents for cell in cells.values() for contents in _cell_contents(cell)]
        reached = [function.__globals__.get(name) for name in names.globals]
        for module in (*enclosed, *reached, *map(sys.modules.get, names.imported)):
            self._visit_module(module, names.attributes)

    def _visit_module(self, module: Any, attributes: frozenset[str]) -> None:
        """Watch the `attributes` of one of the user's own modules, and of its submodules."""
        if not isinstance(module, ModuleType) or self._in_library(module.__name__):
            return
        names = {name for name in attributes if (id(module), name) not in self._module_names}
        self._module_names |= {(id(module), name) for name in names}
        self._watch_names(f"{module.__name__}'s variable", vars(module), names)
        for name in names:
            self._visit_module(vars(module).get(name), attributes)

    def _visit_class(self, kind: type) -> None:
        if self._in_library(kind.__module__) and not _made_by_exec(kind):
            return
        self._add(kind.__name__, kind.__bases__)

        def items() -> Iterable[tuple[str, Any]]:  # Python itself adds to the special ones
            return [(k, v) for k, v in vars(kind).items() if k not in _ADDED_BY_PYTHON]

        def write(old: list[Any]) -> None:
            for name, _ in items():
                if name not in old[::2]:
                    delattr(kind, name)
            for name, value in zip(old[::2], old[1::2], strict=True):
                if vars(kind).get(name, _ABSENT) is not value:
                    setattr(kind, name, value)

        title = f"an attribute of the class {kind.__name__}"
        self.places.append(Place(title, lambda: list(chain.from_iterable(items())), write))
        for name, value in items():
            self._add(f"{kind.__name__}.{name}", [value])

    def _visit_object(self, name: str, item: Any) -> None:
        if isinstance(item, CellType):
            self._watch(name, partial(_cell_contents, item), partial(_fill_cell, item))
        elif isinstance(item, dict):
            self._watch_mapping(name, item)
        elif isinstance(item, list | deque | set):
            self._watch(name, partial(list, item), partial(_refill, item))
        elif isinstance(item, tuple | frozenset):
            self._add(name, item)
        elif isinstance(item, np.ndarray):
            self.places.append(_Numbers(name, item))
            self._add(name, item.flat if item.dtype == object else ())
        elif isinstance(item, array.array | bytearray):
            self.places.append(_Numbers(name, item))
        elif isinstance(item, partial):
            self._add(name, (item.func, item.args, item.keywords))
        elif type(item) is type(_names_in):  # functools.cache may fill, but its results must hold
            for part in gc.get_referents(item)[-_MOST_CACHED:]:
                results = list(part.values())[-_MOST_CACHED:] if type(part) is dict else [part]
                self._add(f"a cached result of {item.__name__}", results)
        self._add(name, [type(item)])
        self._add(name, [getattr(item, link) for link in _LINKS if hasattr(type(item), link)])
        with suppress(TypeError):  # it has no attributes of its own
            self._watch_mapping(f"an attribute of {name}", vars(item))
        if not self._in_library(type(item).__module__):
            for kind in type(item).__mro__:
                for slot, member in vars(kind).items():
                    if isinstance(member, MemberDescriptorType):
                        self._watch_slot(f"an attribute of {name}", item, slot)

    def _watch(
        self, name: str, read: Callable[[], list[Any]], write: Callable[[list[Any]], object]
    ) -> None:
        self.places.append(Place(name, read, write))
        self._add(name, self.places[-1].contents)

    def _watch_slot(self, name: str, item: Any, slot: str) -> None:
        def write(old: list[Any]) -> None:
            delattr(item, slot) if old[0] is _ABSENT else setattr(item, slot, old[0])

        self._watch(name, lambda: [getattr(item, slot, _ABSENT)], write)

    def _watch_mapping(self, name: str, mapping: Any, descend: bool = True) -> None:
        def write(old: list[Any]) -> None:
            mapping.clear()
            for key, value in zip(old[: len(old) // 2], old[len(old) // 2 :], strict=True):
                mapping[key] = value

        self.places.append(Place(name, lambda: [*mapping, *mapping.values()], write))
        if descend:
            self._add(name, self.places[-1].contents)

    def _watch_names(self, title: str, scope: dict[str, Any], names: Iterable[str]) -> None:
        for name in sorted(names):
            self._watch(
                f"{title} {name}", partial(_look_up, scope, name), partial(_bind, scope, name)
            )

    def _add(self, name: str, items: Iterable[Any]) -> None:
        self._pending.extend((name, item) for item in items if type(item) not in ATOMS)

    def _note_module(self, module: str) -> None:
        for known in _UNPREDICTABLE_MODULES:
            if f"{module}.".lstrip("_").startswith(f"{known}."):
                self.unpredictable = self.unpredictable or f"the module {known}"

    def _in_library(self, module: str | None) -> bool:
        """Whether the module is Python's, ours or an installed one, but for the policy's own."""
        package = (module or "").partition(".")[0]
        if package in sys.stdlib_module_names or package in _OUR_PACKAGES:
            return True
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package != self._home and ("site-packages" in file or "dist-packages" in file)


_ADDED_BY_PYTHON = ("__slotnames__", "__annotations__", "_abc_impl", "__dict__", "__weakref__")


def is_ours(item: Any) -> bool:
    """Whether `item` is an instance, a rule or another object of ours, which never changes."""
    return _package(item) in _OUR_PACKAGES


def generator_states(objects: Iterable[Any] = ()) -> bytes:
    """The state of ``random``, of ``numpy.random``, and of generators inside our own `objects`.

    A `LiveRule`, for one, has a generator with which it breaks ties.
    """
    held = (getattr(item, "__dict__", {}).values() for item in objects if is_ours(item))
    own = [part for part in chain.from_iterable(held) if isinstance(part, np.random.Generator)]
    return pickle.dumps([random.getstate(), np.random.get_state(), own])  # noqa: NPY002


class _Names(NamedTuple):
    """What a function's code mentions, with that of the functions defined inside it."""

    globals: frozenset[str]
    attributes: frozenset[str]
    imported: frozenset[str]
    unpredictable: str | None


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> _Names:
    steps = list(_instructions(code))
    texts = {
        step.argval
        for step in steps
        if step.opname == "LOAD_CONST" and isinstance(step.argval, str)
    }
    attributes = {step.argval for step in steps if step.opname in _ATTRIBUTE_STEPS}
    names = {step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME"))}
    if names & {"globals", "vars", "getattr", "setattr", "__import__"}:  # names as strings
        names |= texts
        attributes |= texts
    imported = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    if "__import__" in names:
        imported |= texts
    drawn = [
        f"{owner.argval}.{step.argval}" if isinstance(owner.argval, str) else step.argval
        for owner, step in pairwise(steps)
        if step.opname in _ATTRIBUTE_STEPS and step.argval in _UNPREDICTABLE_NAMES
        if owner.argval not in ("rng", "self")  # offer.rng is noticed when it is read
    ]
    return _Names(
        frozenset(names), frozenset(attributes), frozenset(imported), next(iter(drawn), None)
    )


_ATTRIBUTE_STEPS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR", "DELETE_ATTR", "IMPORT_FROM")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _module_of(item: Any) -> str:
    """Where a function or class was defined, or else the object's class."""
    owner = item if isinstance(item, type | FunctionType | type(len)) else type(item)
    return str(getattr(owner, "__module__", None) or "")


def _package(item: Any) -> str:
    return _module_of(item).partition(".")[0]


def _made_by_exec(kind: type) -> bool:
    """A class that is defined by `exec` claims to be a built-in."""
    return kind.__module__ == "builtins" and FunctionType in map(type, vars(kind).values())


def _look_up(scope: Mapping[str, Any], name: str) -> list[Any]:
    return [scope[name]] if name in scope else []


def _bind(scope: MutableMapping[str, Any], name: str, old: list[Any]) -> None:
    if old:
        scope[name] = old[0]
    else:
        del scope[name]


def _cell_contents(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # the variable has no value yet
        return []


def _fill_cell(cell: CellType, old: list[Any]) -> None:
    if old:
        cell.cell_contents = old[0]
    else:
        del cell.cell_contents


def _refill(container: Any, old: list[Any]) -> None:
    container.clear()
    container.update(old) if isinstance(container, set) else container.extend(old)
